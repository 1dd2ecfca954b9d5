"""Where it is not certain what goes into machine code or a run, it is compiled or run again, and nothing hangs."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cdelab
import cec2006
from jitcore.compiler.fingerprint import ROOT, syntax, values

JITTED = """from jitcore import njit
{}
@njit
def search(run, p):
    run.evaluate(run.lower)
    run.report_own_answer({}, 0.0)
"""


def answer(file, tmp_path):
    results = cdelab.run_experiment([file], [cec2006.problem(6)], runs=1, max_evals=1, out=tmp_path, report=False)
    return results.cell(results.columns[0], results.cases[0]).own_fun[0]


@pytest.mark.slow
def test_a_renamed_keyword_takes_effect(tmp_path):
    found = []
    for name in ("loc", "scale"):
        (file := tmp_path / "mine.py").write_text(JITTED.format("", f"run.rng.normal({name}=1e-9)"))
        found.append(answer(file, tmp_path))
    assert abs(found[0]) > 1e-4 and abs(found[1]) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("extension", "call"),
    [
        ("@overload_method(types.Array, 'weight')\ndef _(a):\n    return lambda a: K", "run.lower.weight()"),
        ("@overload(np.isfortran)\ndef _(a):\n    return lambda a: K", "np.isfortran(1.0)"),
    ],
)
def test_an_extension_of_numba_follows_its_helper(extension, call, tmp_path):
    top = "import numpy as np\nfrom numba import types\nfrom numba.extending import *\nfrom constants import K\n"
    (tmp_path / "extension.py").write_text(top + extension)
    (tmp_path / "mine.py").write_text(JITTED.format("import extension, numpy as np", call))
    for K in (1.0, 2.0):
        (tmp_path / "constants.py").write_text(f"K = {K}\n")
        assert answer(tmp_path / "mine.py", tmp_path) == K


@pytest.mark.slow
def test_a_stencil_compiles(tmp_path):
    top = "import numba, numpy as np\n@numba.stencil\ndef smooth(a):\n    return a[-1] + a[1]"
    (tmp_path / "mine.py").write_text(JITTED.format(top, "smooth(np.ones(3))[1]"))
    assert cdelab.solve(cec2006.problem(6), tmp_path / "mine.py", 1, 1).own_fun == 2


class Node:
    def __init__(self, k):
        self.k, self.neighbours = k, set()


def graph(size, last=0):
    nodes = [Node(k) for k in (*range(1, size), last)]
    for node in nodes:
        node.neighbours.update(nodes)
    return nodes


def test_objects_that_hold_sets_of_one_another_are_hashed():
    seen = [values.Fingerprint().add(graph(30, last)) for last in (0, 0, -1)]
    first, again, other = (one.digest.hexdigest() for one in seen)
    assert first == again != other and not seen[0].unseen


def test_a_value_that_takes_too_long_is_unseen(monkeypatch):
    monkeypatch.setattr(values, "MOST_OBJECTS", 5000)
    doubling = ()
    for _ in range(80):
        doubling = doubling, doubling
    assert values.Fingerprint().add(doubling).unseen and values.Fingerprint().add(graph(30)[0]).unseen


def test_a_field_that_a_later_python_adds_counts_only_when_it_is_set(monkeypatch):
    tree = ast.parse("import math")
    before = syntax.tree_digest(tree)
    monkeypatch.setattr(syntax, "_fields", lambda kind, fields=syntax._fields: [*fields(kind), "is_lazy"])
    tree.body[0].is_lazy = 0
    assert syntax.tree_digest(tree) == before
    tree.body[0].is_lazy = 1
    assert syntax.tree_digest(tree) != before


@pytest.mark.slow
def test_our_own_code_under_cdelab_is_in_the_key_of_its_machine_code(tmp_path):
    for package in ("jitcore", "cdelab"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    script = "from cdelab.user_problem import kernel as k; from jitcore.run.evaluator import KERNEL\n"
    script += "print(k._kernel._cache.entry(KERNEL))"

    def entry(file=None):
        if file:
            (tmp_path / file).write_text((tmp_path / file).read_text() + "EDITED = 1\n")
        return subprocess.run([sys.executable, "-Bc", script], cwd=tmp_path, capture_output=True, check=True).stdout

    edited = ["cdelab/user_problem/kernel.py", "cdelab/user_problem/calls.py", "jitcore/errors.py"]
    entries = [entry(), *map(entry, edited)]
    assert len(set(entries)) == 4 and entry("cdelab/outputs/tables.py") == entries[-1]


def test_a_file_of_ours_that_is_saved_meanwhile_puts_both_keys_in_doubt(monkeypatch):
    from jitcore.compiler.fingerprint import sources

    monkeypatch.setitem(sources._stamps, Path(ROOT, "jitcore/run/record.py"), (0, 0, 0))
    with pytest.warns(UserWarning, match="record.py was saved after Python started"):
        assert sources.shared_version([], with_core=True) != sources.shared_version([], with_core=True)
    assert sources.machine_version([]) is None


@pytest.mark.slow
def test_without_a_private_name_of_numba_it_compiles_with_no_cache(spawn, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from numba.core.compiler import CompileResult\ndel CompileResult._rebuild\n"
        "from jitcore import njit\nprint(njit(lambda: 7)())"
    )
    printed, complaint = spawn("mine.py", env={"CDELAB_CACHE": str(tmp_path / "cache")}).communicate()
    assert printed == "7\n" and "_rebuild" in complaint and not (tmp_path / "cache").exists()

"""The compile cache never runs stale code, and code versions follow the code alone."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from jitcore.compiler import fingerprint

ROOT = Path(__file__).resolve().parents[2]
MAIN = """
from pathlib import Path
from helper import scaled
from jitcore import maximum, njit

OFFSET = float(Path("offset.txt").read_text())

@njit
def answer(x):
    return maximum(scaled(x), 0.0) + OFFSET

print(answer(1.0), sum(answer.stats.cache_hits.values()))
"""
HELPER = "from jitcore import njit\n\n@njit\ndef scaled(x):\n    return 2 * x\n"


@pytest.fixture
def project(tmp_path):
    shutil.copytree(ROOT / "jitcore", tmp_path / "jitcore", ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in {"main.py": MAIN, "helper.py": HELPER, "offset.txt": "10"}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def run(folder, *arguments, cache="cache"):
    """The answer, and whether it came from the cache."""
    env = {**os.environ, "CDELAB_CACHE": str(folder / cache), "PYTHONPATH": ""}
    command = [sys.executable, "-B", "main.py", *arguments]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.stderr == ""
    answer, hits = done.stdout.split()
    return float(answer), hits == "1"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
def test_every_edit_that_matters_recompiles_and_no_other(project):
    assert run(project) == (12, False)
    edit(project / "helper.py", "    return", "    # twice\n\n    return")
    assert run(project) == (12, True)
    edit(project / "helper.py", "2 * x", "3 * x")
    assert run(project) == (13, False)
    edit(project / "offset.txt", "10", "20")
    assert run(project) == (23, False)
    edit(project / "jitcore/compiler/lanes.py", 'fcmp_ordered(">", a, b)', 'fcmp_ordered("<", a, b)')
    assert run(project) == (20, False)
    for entry in (project / "cache" / "jit").iterdir():
        entry.write_bytes(entry.read_bytes()[:-100])
    assert run(project) == (20, False)


NESTED = """
from jitcore import njit
from jitcore.compiler.structs import Struct

class Inner(Struct):
    a: float
    b: float

class Outer(Struct):
    inner: Inner

@njit
def answer(outer):
    return outer.inner.a

print(answer(Outer(inner=Inner(a=1.0, b=2.0))), sum(answer.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_a_change_to_the_fields_of_an_inner_struct_recompiles(project):
    (project / "main.py").write_text(NESTED)
    assert [run(project), run(project)] == [(1, False), (1, True)]
    edit(project / "main.py", "a: float\n    b: float", "b: float\n    a: float")
    assert run(project) == (1, False)


OVERLOADS = """
import sys
import numba, numpy as np
from numba.core import event
from jitcore.compiler.overloads import overloads_cached

x = np.array([3, 7, 5], sys.argv[1])
with overloads_cached(), event.install_recorder("numba:compile") as compiled:
    answer = numba.njit(lambda x: x.min() + 10 * x.max(), fastmath=sys.argv[2] == "fast")(x)
print(answer, int(len(compiled.buffer) == 2))  # the start and the end of the one function above
"""


@pytest.mark.slow
def test_numbas_own_functions_are_kept_for_each_type_and_option(project):
    (project / "main.py").write_text(OVERLOADS)
    calls = ("f8", "exact"), ("f8", "exact"), ("i8", "exact"), ("f8", "fast")
    assert [run(project, *call) for call in calls] == [(73, False), (73, True), (73, False), (73, False)]


@pytest.mark.slow
def test_it_runs_with_no_writable_folder(project):
    assert run(project, cache="offset.txt/cache") == (12, False)


def test_code_version_follows_imports_and_ignores_prose(tmp_path):
    main, helper = tmp_path / "main.py", tmp_path / "parts" / "helper.py"
    helper.parent.mkdir()
    (helper.parent / "__init__.py").write_text("")
    helper.write_text("def f(x):\n    return x + 1\n")
    main.write_text("import numpy\n\ndef g():\n    from parts.helper import f\n")
    first = fingerprint.code_version(main)
    assert fingerprint.local_imports(main) == [helper.resolve()]

    helper.write_text('"""Help."""\ndef f(x: int) -> int:\n    """More."""\n    return (x +\n 1)  # one\n')
    fingerprint.read(helper)
    assert fingerprint.code_version(main) == first

    helper.write_text("def f(x):\n    return x + 2\n")
    assert fingerprint.code_version(main) == first  # saved, but this process still runs the old code
    fingerprint.read(helper)
    assert fingerprint.code_version(main) != first

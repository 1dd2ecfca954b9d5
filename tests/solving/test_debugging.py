"""Users' own algorithm files: running uncompiled, common habits, and what mistakes look like."""

import sys
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cdelab
import cec2017

FILE = """import random

import numba
import numpy as np

from jitcore import Parameter, njit

PARAMETERS = (Parameter("size", 5, "points a batch"),)


{decorator}
def sample(run, p):
    X = run.rng.uniform(run.lower, run.upper, (p.size, run.dim))
    {line}
    return X


{decorator}
def search(run, p):
    while run.active():
        run.evaluate(sample(run, p))
"""
LINE = 14


@pytest.fixture
def algorithm(tmp_path):
    def write(line="pass", decorator="@njit", name="mine.py"):
        (tmp_path / name).write_text(FILE.format(line=line, decorator=decorator))
        return tmp_path / name

    return write


def solve(path, seed=1, **options):
    return cdelab.solve(cec2017.problem(1, 10, 0), path, 50, seed, **options)


def test_a_wrong_index_names_the_users_file_and_line(algorithm):
    path = algorithm("X[p.size, 0] = 0.0")
    with pytest.raises(IndexError) as caught:
        solve(path, debug=True)
    frame = traceback.extract_tb(caught.value.__traceback__)[-1]
    assert (frame.filename, frame.lineno) == (str(path), LINE)


def test_print_and_breakpoint_work_in_a_helper_module(algorithm, tmp_path, capsys, monkeypatch):
    (tmp_path / "peeking.py").write_text("import numba\n@numba.njit\ndef peek(X):\n    print(X.shape); breakpoint()\n")
    path = algorithm("peeking.peek(X)")
    path.write_text("import peeking\n" + path.read_text())
    seen = []
    monkeypatch.setattr(sys, "breakpointhook", lambda: seen.append(sys._getframe(1).f_locals["X"].shape))
    solve(path, debug=True)
    assert seen == [(5, 10)] * 10 and capsys.readouterr().out == "(5, 10)\n" * 10


def test_numpys_and_pythons_generators_are_seeded_alike_compiled_or_not(algorithm):
    line = "X[0, np.random.randint(0, 3)] = np.random.rand() + np.random.normal() + random.random()"
    line += "; X[1:, 0] = X[0, 0] + X[0, 1] + X[0, 2]; X[:, 3:] = 0"
    compiled, plain = algorithm(line, "@numba.njit"), algorithm(line, "", "plain.py")
    np.random.seed(7)
    expected = solve(compiled).x
    with ThreadPoolExecutor(2) as pool:
        for x in [solve(compiled, debug=True).x, *pool.map(lambda path: solve(path).x, [plain, compiled] * 2)]:
            np.testing.assert_allclose(x, expected, rtol=1e-13)
    assert solve(compiled, seed=2).fun != solve(compiled).fun
    assert np.random.rand() == np.random.RandomState(7).rand()  # the caller's own state is as it was


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("X[0, 0] = shift", "Untyped global name 'shift'|name 'shift' is not defined"),
        ("X[0.5, 0] = 1.0", r"Numba cannot do setitem\(array"),
        ("X[0, 0] = p.siz", "did you mean 'size'"),
        ("X[0, 0] = run.rng.rand()", "run.rng has no 'rand': did you mean 'random'"),
        ("X[0, 0] = run.rng.random(1, 2)", r"run.rng.random\(size\): too many positional arguments"),
        ("run.evaluate(X > 0)", "X must be a float64 array"),
        ("breakpoint()", "works in uncompiled code only"),
    ],
)
def test_a_compile_error_opens_with_the_users_line(algorithm, line, cause):
    path = algorithm(line)
    with pytest.raises(cdelab.InputError, match=cause) as caught:
        solve(path)
    first, source, mend = str(caught.value).splitlines()
    assert first.startswith(f"{path}, line {LINE} does not compile") and source.strip() == line and "--debug" in mend


@pytest.mark.slow
def test_a_hard_crash_names_the_algorithm_and_points_to_debug(algorithm, spawn):
    path = algorithm("X[2**43, 0] = 0.0")
    process = spawn("-c", f"import cdelab, cec2017; cdelab.solve(cec2017.problem(1, 10, 0), {str(path)!r})")
    complaint = process.communicate()[1]
    assert process.returncode != 0 and "the algorithm mine.py crashed" in complaint and "--debug" in complaint


def test_numba_disable_jit_points_to_debug(spawn):
    complaint = spawn("-c", "import cec2017", env={"NUMBA_DISABLE_JIT": "1"}).communicate()[1]
    assert "--debug" in complaint.splitlines()[-1]

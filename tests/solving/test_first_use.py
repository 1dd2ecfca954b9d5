"""The first use of the local solver says what it waits for, and shares the work."""

import time

import pytest

import cdelab
import cec2006
from cdelab.solving.first_use import USUAL_PARTS
from jitcore.compiler import calls

FILE = """
from jitcore import njit
from jitcore.local.solver import new_solver

@njit
def search(run, p):
    solver = new_solver(run)
    while run.active():
        solver.evaluate(run.rng.uniform(run.lower, run.upper, (10, run.dim)))
"""
SCRIPT = """
import cdelab, cec2006
import gc
from cdelab.solving import first_use

first_use.USUAL_PARTS = first_use.USUAL_PARTS[-2:]  # the short ones
before = gc.get_threshold()
print(cdelab.solve(cec2006.problem(6), "mine.py", 100, seed=1).fun)
assert gc.get_threshold() == before

from jitcore.compiler.cache import is_cached
from jitcore.compiler.calls import compile_part
assert not is_cached(lambda: compile_part("jitcore.local.solver:_swap"))
"""


@pytest.mark.slow
def test_it_is_announced_once_and_compiles_no_part_for_integers(tmp_path, spawn):
    said = []
    for edit in ("", "    run.evaluate(run.lower.copy())\n"):
        (tmp_path / "mine.py").write_text(FILE + edit)
        process = spawn("-c", SCRIPT, env={"CDELAB_CACHE": str(tmp_path / "cache")})
        out, errors = process.communicate()
        assert process.returncode == 0, errors
        assert out == f"{cdelab.solve(cec2006.problem(6), tmp_path / 'mine.py', 100, seed=1).fun}\n", errors
        said.append(errors)
    assert "compiling mine" in said[0] and "happens once" in said[0] and not said[1]


@pytest.mark.slow
def test_the_usual_parts_exist():
    assert all(map(calls.compile_part, USUAL_PARTS))


@pytest.mark.slow
def test_a_time_limit_leaves_out_a_part_that_compiles_on_the_way(monkeypatch):
    """The clocks stand still, but for the 100 seconds that the part takes."""
    now, points = [time.monotonic()], []

    def fun(x):
        points.append(x)
        if len(points) == 50:
            with monkeypatch.context() as patch:
                patch.setattr(calls, "entry_point", lambda *_: now.append(now[-1] + 100))
                calls.compile_part(USUAL_PARTS[-1])
            time.sleep(0.3)  # the timer looks at its clock meanwhile
        return x @ x

    monkeypatch.setattr(calls, "time", type("Clock", (), {"monotonic": lambda: now[-1]}))
    monkeypatch.setattr(calls, "_waits", [])
    result = cdelab.minimize(fun, [(-5, 5)] * 3, max_evals=300, time_limit=0.1, method="de-bin", seed=1)
    assert result.nfev == 300

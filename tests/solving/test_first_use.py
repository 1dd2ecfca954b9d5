"""The first use of the local solver says what it waits for, and shares the work."""

import pytest

import cdelab
import cec2006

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
from cdelab.solving import solver
from jitcore.compiler.cache import only_cached

problem, run_once = cec2006.problem(6), solver.run_once
problem.compile()

def without_compiling(*arguments, interruptible):
    with only_cached():
        return run_once(*arguments)

cdelab.solve(problem, lambda run, p: run.evaluate(run.lower.copy()), 1)  # compiles what every run needs
solver.run_once = without_compiling
print(cdelab.solve(problem, "mine.py", 100, seed=1).fun)
"""


@pytest.mark.slow
def test_it_is_announced_once_and_leaves_nothing_for_the_run_to_compile(tmp_path, spawn):
    said = []
    for edit in ("", "    run.evaluate(run.lower.copy())\n"):
        (tmp_path / "mine.py").write_text(FILE + edit)
        out, errors = spawn("-c", SCRIPT, env={"CDELAB_CACHE": str(tmp_path / "cache")}).communicate()
        assert out == f"{cdelab.solve(cec2006.problem(6), tmp_path / 'mine.py', 100, seed=1).fun}\n", errors
        said.append(errors)
    assert "compiling mine" in said[0] and "happens once" in said[0] and not said[1]

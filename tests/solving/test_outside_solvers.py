"""The examples that make SciPy's and pymoo's solvers columns of an experiment."""

from pathlib import Path

import numpy as np
import pytest

import cdelab
import cec2006

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(params=["scipy_de.py", "pymoo_isres.py"])
def solver(request):
    pytest.importorskip(request.param.partition("_")[0])
    return EXAMPLES / request.param


def test_it_solves_a_problem_with_active_constraints(solver):
    problem = cec2006.problem(24)
    result = cdelab.solve(problem, solver, 5000, seed=1)
    assert result.success and result.fun == pytest.approx(problem.best_f, abs=0.02)


@pytest.mark.slow
def test_a_seed_fixes_its_runs_on_any_number_of_threads(solver, tmp_path):
    job = dict(suite="cec2006", runs=3, max_evals=900, report=False, progress=False)
    one, three = (cdelab.run_experiment([solver], 5, jobs=jobs, out=tmp_path / str(jobs), **job) for jobs in (1, 3))
    points = [results.cell(results.columns[0], results.cases[0]).x() for results in (one, three)]
    np.testing.assert_array_equal(*points)
    assert len(np.unique(points[0], axis=0)) == 3


@pytest.mark.parametrize("budget", [1, 777])
@pytest.mark.parametrize(
    "constraints", [{}, {"ineq": lambda x: np.nan if x[0] < 0 else x[1], "eq": lambda x: x[0] - 1}]
)
def test_it_keeps_to_the_budget_and_the_box_and_pays_for_no_point_twice(solver, constraints, budget):
    seen = []
    problem = cdelab.FunctionProblem(lambda x: seen.append(x.copy()) or x @ x, [(-1, 2)] * 4, **constraints)
    assert cdelab.solve(problem, solver, budget, seed=1).nfev == len(seen) == budget
    assert np.min(seen) >= -1 and np.max(seen) <= 2 and len(np.unique(seen, axis=0)) > 0.95 * budget

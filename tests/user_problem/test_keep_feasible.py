"""`fun` is never called where a constraint with keep_feasible is broken."""

import math
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import cdelab

BOX = [(-2, 3)] * 2
OPTIONS = {"method": "lshade44", "max_evals": 1500, "seed": 2}
KEPT = {
    "linear": LinearConstraint([[1, 0], [0, 1]], [1, 0.5], keep_feasible=[True, False]),
    "nonlinear": NonlinearConstraint(lambda x: x, [1, 0.5], np.inf, keep_feasible=[True, False]),
    "bounds": Bounds([1, 0.5], keep_feasible=[True, False]),
}


def simulator(calls):
    def fun(x):
        calls.extend(np.reshape(x.T, (-1, 2)).tolist())
        return np.sqrt(x[0] - 1) ** 2 + x[1] * x[1]

    return fun


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kept", KEPT.values(), ids=KEPT)
@pytest.mark.slow
def test_in_every_way_of_calling(kept):
    answers = []
    with ThreadPoolExecutor(2) as pool:
        for way in ({}, {"vectorized": True}, {"workers": pool.map}):
            result = cdelab.minimize(
                simulator(calls := []), BOX, ineq=lambda x: x[1] - 2, constraints=kept, **OPTIONS, **way
            )
            least = np.min(calls, axis=0)
            assert least[0] >= 1 and least[1] < 0.5 and len(calls) < result.nfev == 1500
            answers.append(result.fun)
    assert answers == [pytest.approx(0.25, abs=1e-2)] * 3 and len(set(answers)) == 1


@pytest.mark.parametrize("x0", [None, [0, 0], [2, 2]])
@pytest.mark.slow
def test_with_a_combined_function_and_any_start(x0):
    fun = simulator(calls := [])
    kept = NonlinearConstraint(lambda x: x[0], 2.5 if x0 is None else 1, 9, keep_feasible=True)
    problem = cdelab.FunctionProblem(lambda x: (fun(x), [0.5 - x[1], -1]), BOX, combined=True, constraints=kept)
    for result in (cdelab.minimize(problem, x0=x0, **OPTIONS), cdelab.solve(problem, "lshade44", 1500, 2)):
        assert result.success and result.x == pytest.approx([kept.lb, 0.5], abs=0.05)
    assert problem.evaluate([0, 0])[0] == math.inf and np.min(calls, axis=0)[0] >= kept.lb


@pytest.mark.slow
def test_a_jitted_function_is_kept_from_them_too():
    @numba.njit
    def fun(x):
        if x[0] < 1:
            raise ValueError
        return x[0]

    assert cdelab.minimize(fun, BOX, constraints=KEPT["linear"], **OPTIONS).fun == pytest.approx(1, abs=1e-2)


@pytest.mark.slow
def test_where_no_point_meets_them_fun_is_never_called():
    never = NonlinearConstraint(lambda x: math.nan if x[0] > 0 else x[0], 9, 10, keep_feasible=True)
    result = cdelab.minimize(lambda x: 1 / 0, BOX, constraints=never, **OPTIONS)
    assert not result.success and "misses constraints" in result.message
    with pytest.raises(cdelab.InputError, match="keep_feasible"):
        cdelab.minimize(lambda x: 1 / 0, BOX, constraints=never, combined=True, **OPTIONS)


def test_the_method_gets_finite_values_there_but_the_result_does_not():
    seen = []

    def search(run, p):
        seen.extend(run.evaluate_with_constraints(np.array([[2.0, 1.0], [1.5, 1.0], [0.25, 1.0]])))

    def simulate(x):
        return x[0], -x[0]

    kept = {"constraints": KEPT["linear"], "combined": True, "x0": [2, 1]}
    result = cdelab.minimize(simulate, BOX, method=search, max_evals=3, **kept)
    assert seen[0].tolist() == [2, 1.5, 2] and seen[2][2].tolist() == [-1.5, 0.75, -0.5] and result.fun == 1.5


def test_it_has_no_effect_on_an_equality():
    runs = [
        cdelab.minimize(lambda x: x @ x, BOX, constraints=LinearConstraint([1, 1], 1, 1, keep_feasible=keep), **OPTIONS)
        for keep in (True, False)
    ]
    assert runs[0].x.tolist() == runs[1].x.tolist()

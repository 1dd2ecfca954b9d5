"""The default solver on problems that each need one of its parts, and on the faults of real problems."""

import numpy as np
import pytest

import cdelab
import cec2006
import cec2017
from benchmarks.designs import DESIGNS
from benchmarks.solver_awkward import AWKWARD, VALUES, WEIGHTS
from cdelab import FunctionProblem

SEEDS = (1, 2, 3)
awkward = {problem.name: problem for problem in AWKWARD}


def test_it_is_the_default():
    problem = cec2006.problem(2)
    default, named = cdelab.solve(problem, max_evals=2000, seed=1), cdelab.solve(problem, "relay", 2000, seed=1)
    np.testing.assert_array_equal(default.x, named.x)


@pytest.mark.parametrize("k", [4, 5, 7, 10, 14, 19, 23])
def test_smooth_problems_need_few_evaluations(k):
    assert all(cdelab.solve(cec2006.problem(k), "relay", 10_000, seed=seed).first_success for seed in SEEDS)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_designs_reach_their_best_known_values(name):
    result = cdelab.solve(DESIGNS[name], "relay", 20_000, seed=1)
    assert result.success and result.fun == pytest.approx(DESIGNS[name].best_f, rel=1e-5)


@pytest.mark.parametrize("k", [7, 9, 10])
def test_the_units_of_the_constraints_do_not_matter(k):
    plain = cec2006.problem(k)
    units = np.logspace(-6, 6, plain.n_ineq)

    def in_other_units(x):
        f, g, _ = plain.evaluate(x.T)
        return f, (units * g).T

    bounds = np.column_stack([plain.lower, plain.upper])
    result = cdelab.solve(FunctionProblem(in_other_units, bounds, combined=True, vectorized=True), "relay", 10_000, 1)
    assert result.success and result.fun == pytest.approx(plain.best_f, abs=1e-4)


def test_a_knapsack_is_filled_as_well_as_by_dynamic_programming():
    most = np.zeros(601)
    for weight, value in zip(WEIGHTS.astype(int), VALUES, strict=True):
        most[weight:] = np.maximum(most[weight:], most[:-weight] + value)
    result = cdelab.solve(awkward["knapsack"], "relay", 20_000, seed=1)
    assert result.success and -result.fun >= 0.995 * most[-1]


def test_an_optimum_on_the_edge_of_an_undefined_region():
    result = cdelab.solve(awkward["undefined region"], "relay", 20_000, seed=1)
    assert result.success and result.fun == pytest.approx(3, abs=1e-2)


def test_a_problem_with_no_slope_and_badly_scaled_constraints():
    result = cdelab.solve(awkward["staircase"], "relay", 100_000, seed=1)
    assert result.success and result.fun == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize("k", [6, 11, 18, 27])
def test_the_hard_equalities_are_met_on_a_generated_instance(k):
    assert all(cdelab.solve(cec2017.problem(k, 10, 7), "relay", seed=seed).success for seed in SEEDS)


def test_the_finish_finds_the_last_digits_in_a_long_run_only():
    problem = cec2017.problem(1, 10, 7)
    with_it, without = (cdelab.solve(problem, "relay", seed=1, finish=share) for share in (0.08, 0))
    assert with_it.fun < 1e-28 < without.fun
    with_it, without = (cdelab.solve(cec2006.problem(2), "relay", 20_000, 1, finish=share) for share in (0.08, 0))
    np.testing.assert_array_equal(with_it.trace.fun, without.trace.fun)

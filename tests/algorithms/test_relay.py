"""The default solver on problems that each need one of its parts, and on the faults of real problems."""

import itertools
import warnings

import numpy as np
import pytest

import cdelab
import cec2006
import cec2017
from benchmarks.designs import DESIGNS
from benchmarks.solver_awkward import AWKWARD, DISTANCES, VALUES, WEIGHTS, valley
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_problem_with_no_slope_gets_one_long_leg():
    sizes = [cdelab.solve(awkward["staircase"], "relay", 60_000, 1, plateaus=on).series["size"] for on in (True, False)]
    assert np.nanmax(sizes[0]) > 60 > np.nanmax(sizes[1])


@pytest.mark.slow
def test_four_depots_of_forty():
    best = DISTANCES[list(itertools.combinations(range(40), 4))].min(axis=1).sum(axis=1).min()
    assert all(cdelab.solve(awkward["four depots"], "relay", 4000, seed).fun <= 1.02 * best for seed in SEEDS)


@pytest.mark.slow
def test_five_channels_of_thirty_under_an_equality():
    crosstalk = np.triu(np.random.default_rng(3).random((30, 30)), 1)
    choices = np.array(list(itertools.combinations(range(30), 5)))
    best = crosstalk[choices[:, :, None], choices[:, None, :]].sum(axis=(1, 2)).min()
    for seed in SEEDS:
        five = {"eq": lambda x: x.sum() - 5, "integrality": True, "max_evals": 8000, "seed": seed}
        result = cdelab.minimize(lambda x: x @ crosstalk @ x, [(0, 1)] * 30, **five)
        assert result.x.sum() == 5 and result.fun <= 1.02 * best


@pytest.mark.parametrize(
    "blur",
    [
        lambda value, rng: float(f"{value:.6g}"),
        lambda value, rng: np.float32(value),
        lambda value, rng: value * (1 + 1e-6 * rng.normal()),
    ],
    ids=["six digits", "single precision", "noise"],
)
def test_blurred_output_is_solved_on_a_small_budget(blur):
    rng = np.random.default_rng(1)

    def blurred(x):
        f, g = (values[0] for values in valley(x[:, None]))
        return blur(f, rng), blur(g + 3, rng) - 3

    for seed in SEEDS:
        result = cdelab.minimize(blurred, [(-5, 5)] * 10, combined=True, max_evals=1200, seed=seed)
        f, g = valley(result.x[:, None])
        assert result.success and g[0] < 2e-5 and f[0] - 11 < 3e-3


def test_a_box_far_wider_than_the_solution():
    with_it, without = (cdelab.solve(awkward["vast box"], "relay", 3000, 500, reach=reach) for reach in (200, 0))
    assert with_it.fun < 1e-15 < 1e-9 < without.fun


def test_a_thousand_variables():
    centre, weights = np.linspace(-1, 1, 1000)[:, None], np.linspace(1, 4, 1000)
    with warnings.catch_warnings(action="error"):
        keywords = {"ineq": lambda x: x.sum(axis=0) - 10, "vectorized": True, "max_evals": 20_000, "seed": 1}
        assert cdelab.minimize(lambda x: weights @ (x - centre) ** 2, [(-5, 5)] * 1000, **keywords).fun < 1e-3


@pytest.mark.parametrize("k", [6, 11, 18, 27])
def test_the_hard_equalities_are_met_on_a_generated_instance(k):
    assert all(cdelab.solve(cec2017.problem(k, 10, 7), "relay", seed=seed).success for seed in SEEDS)


def test_the_finish_finds_the_last_digits_in_a_long_run_only():
    problem = cec2017.problem(1, 10, 7)
    with_it, without = (cdelab.solve(problem, "relay", seed=1, finish=share) for share in (0.08, 0))
    assert with_it.fun < 1e-28 < without.fun
    with_it, without = (cdelab.solve(cec2006.problem(2), "relay", 20_000, 1, finish=share) for share in (0.08, 0))
    np.testing.assert_array_equal(with_it.trace.fun, without.trace.fun)

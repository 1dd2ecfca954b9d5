"""By default minimize aims at h = 0, and judges an equality by its own scale."""

import numpy as np
import pytest
from scipy import optimize

import cdelab
from cdelab import FunctionProblem

BOX = [(-2, 2)] * 2
RETURNS = np.array([1.2, 2.0, 2.9, 3.6, 4.4, 5.0]) * 1e-4
VOLATILITY = np.array([0.6, 0.8, 1.0, 1.3, 1.6, 2.0])
COVARIANCE = np.outer(VOLATILITY, VOLATILITY) * (0.2 + 0.8 * np.eye(6))


def sphere(x):
    return x @ x


def line(x):
    return x.sum() - 1


def variance(w):
    return w @ COVARIANCE @ w


def run(fun=sphere, bounds=BOX, **options):
    return cdelab.minimize(fun, bounds, **{"max_evals": 3000, "seed": 1} | options)


def portfolio(target, **options):
    return FunctionProblem(variance, [(0, 1)] * 6, eq=lambda w: [line(w), RETURNS @ w - target], **options)


def least_variance(*rows):
    constraint = optimize.LinearConstraint([np.ones(6), *rows], 1, 1)
    return optimize.minimize(variance, np.full(6, 1 / 6), bounds=[(0, 1)] * 6, constraints=constraint, tol=1e-12).fun


def test_weights_sum_to_one():
    result = run(variance, [(0, 1)] * 6, eq=line)
    assert result.success and abs(line(result.x)) < 1e-12 and result.fun == pytest.approx(least_variance(), rel=1e-5)
    assert result.eq_tolerance.tolist() == [1e-4] and result.nfev == 3000


def test_a_small_target_return_is_met():
    result = run(portfolio(3.5e-4), None)
    assert result.success and RETURNS @ result.x == pytest.approx(3.5e-4, rel=1e-9)
    assert result.fun == pytest.approx(least_variance(RETURNS / 3.5e-4), rel=1e-5)
    assert result.h.tolist() == [line(result.x), RETURNS @ result.x - 3.5e-4] and result.fun == variance(result.x)


def test_what_is_impossible_is_no_success():
    assert not run(portfolio(5.8e-4), None).success
    assert "misses eq by" in run(eq=lambda x: 1e-6 * (x @ x + 0.1)).message
    assert not run(bounds=[(-1e6, 1e6)] * 2, eq=lambda x: x @ x + 0.1).success  # large only far from the answer


@pytest.mark.parametrize("unit", [1e-12, 1e-5, 1, 1e6, 1e14])
def test_the_units_of_an_equality_do_not_matter(unit):
    result = run(np.sum, eq=lambda x: unit * (x @ x - 1))
    assert result.success and result.fun == pytest.approx(-(2**0.5), rel=1e-6) and abs(sphere(result.x) - 1) < 1e-11


def test_the_last_evaluations_do_not_trade_an_exact_answer_for_the_edge_of_the_band():
    results = [run(eq=lambda x: 1e12 * line(x), max_evals=600, seed=seed) for seed in range(1, 13)]
    assert max(abs(line(result.x)) for result in results) < 1e-12


@pytest.mark.parametrize("high", [1e-6, 1])
def test_small_variables(high):
    assert run(bounds=[(0, high)] * 2, eq=lambda x: x.sum() - 1e-6).x == pytest.approx([5e-7] * 2, rel=1e-3)


@pytest.mark.parametrize(
    ("problem", "best"),
    [
        ({"fun": lambda x: x @ [1, 2, 3, 4], "bounds": [(0, 1)] * 4, "eq": line}, 1),
        ({"eq": line, "ineq": lambda x: 0.8 - x[0]}, 0.68),
        ({"eq": lambda x: [line(x), 2 * line(x)]}, 0.5),
        ({"eq": lambda x: abs(line(x))}, 0.5),
        ({"eq": lambda x: np.float32(x.sum()) - 1}, 0.5),
        ({"fun": lambda x: sphere(x - 1), "bounds": [(0, 2)] * 2, "eq": lambda x: x[0] * x[1]}, 1),
    ],
    ids=["on bounds", "on an inequality", "redundant", "kink", "single precision", "product"],
)
def test_awkward_equalities(problem, best):
    result = run(**problem, method="lshade44")
    assert result.success and abs(result.h).max() < 1e-11 and result.fun == pytest.approx(best, rel=1e-5)


def test_an_equality_with_a_whole_number_in_it():
    mixed = {"eq": lambda x: x[0] + 10 * x[1] - 4, "integrality": [True, False]}
    default, other = run(**mixed), run(**mixed, method="lshade44")  # a plain DE may settle on the wrong whole number
    assert default.fun == pytest.approx(0.16, rel=1e-5)
    assert all(r.success and r.x[0] % 1 == 0 and abs(r.h).max() < 1e-11 for r in (default, other))


def test_an_equality_that_holds_only_within_the_tolerance_still_succeeds():
    result = run(bounds=[(0, 5)] * 2, eq=lambda x: 0.33333 * x.sum() - 1, integrality=True)
    assert result.success and result.fun == 5
    noise = np.random.default_rng(1)
    result = run(eq=lambda x: line(x) + 1e-6 * noise.normal(), method="lshade44")
    assert result.success and abs(line(result.x)) < 1e-5 and result.fun == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize("stop", [{"tol": 1e-8}, {"target": 0.500001}, {"callback": lambda now: now.nfev > 1500}])
def test_an_early_end_is_exact_too(stop):
    result = run(eq=line, max_evals=10_000, **stop)
    assert result.nfev < 5000 and abs(line(result.x)) < 1e-12 and result.fun <= 0.500001


def test_the_band_does_not_reach_a_target():
    result = run(eq=line, target=0.49995)
    assert result.fun >= 0.5 - 1e-12 and "target" not in result.message


def test_an_exact_start_is_not_given_up_for_a_worse_point():
    assert run(eq=line, x0=[0.5, 0.5]).fun <= 0.5


def test_watching_changes_nothing():
    assert run(eq=line, callback=lambda now: None).x.tolist() == run(eq=line).x.tolist()


def test_a_given_tolerance_is_absolute_and_may_be_spent():
    assert line(run(eq=line, eq_tolerance=1e-4).x) == pytest.approx(-1e-4, rel=1e-3)
    assert run(portfolio(5.8e-4, eq_tolerance=1e-4), None).success
    assert cdelab.solve(portfolio(5.8e-4), max_evals=3000, seed=1).success  # comparisons keep the competitions' rule


@pytest.mark.parametrize("tolerances", [[1e-6, 1e-10], np.array([1e-3, 1e-8])])
def test_a_tolerance_for_each_equality(tolerances):
    problem = portfolio(3.5e-4, eq_tolerance=tolerances)
    for result in run(problem, None), cdelab.solve(problem, max_evals=3000, seed=1):
        h = problem.evaluate(result.x)[2]
        assert h.tolist() == [line(result.x), RETURNS @ result.x - 3.5e-4] == pytest.approx(result.h, rel=1e-9, abs=0)
        assert result.success and all(abs(h) <= tolerances) and abs(h) == pytest.approx(tolerances, rel=0.1)
    assert problem.identity() != portfolio(3.5e-4, eq_tolerance=max(tolerances)).identity()


@pytest.mark.parametrize("own", [0.0, 3e-7])
def test_each_tolerance_holds_to_the_last_bit(own):
    for h, holds in (own, True), (np.nextafter(own, 1), False):
        problem = FunctionProblem(sphere, BOX, eq=lambda x, h=h: [0.1, -h], eq_tolerance=[0.1, own])
        assert run(problem, None, max_evals=5).success == cdelab.solve(problem, max_evals=5).success == holds

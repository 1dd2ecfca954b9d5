"""Relay at walls, on catalogues, in ruggedness, with tiny budgets and with many workers."""

import math
from dataclasses import replace

import numpy as np
import pytest

import cdelab
import cec2006
from benchmarks import solver_simulators as simulators
from benchmarks.solver_regimes import REGIMES, SOLVERS, tried

SEEDS = (1, 2, 3)


def gaps(regime, simulator, solver="relay"):
    return np.array([tried(SOLVERS[solver], REGIMES[regime], simulator, seed).gap for seed in SEEDS])


def infinite_outside(design):
    def values(x):
        f, g = design.values(x)
        return math.inf if g.max() > 0 else f, simulators.NO_CONSTRAINTS

    return replace(design, values=values, has_wall=True)


@pytest.mark.slow
@pytest.mark.parametrize("spoil", [simulators.pass_or_fail, simulators.crashing, infinite_outside])
def test_the_covariance_follows_a_wall(spoil):
    truss = spoil(simulators.truss())
    assert np.median(gaps("crash", truss)) <= 0.01 < np.median(gaps("crash", truss, "no-covariance"))


@pytest.mark.slow
def test_sizes_from_a_catalogue():
    assert np.median(gaps("catalogue", simulators.truss_from())) <= 0.02


@pytest.mark.slow
def test_the_covariance_sees_past_ruggedness():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0] * np.geomspace(1, 3, 10)[:, None]

    def schaffer(x):
        y = axes @ (x - 1.3)
        s = np.hypot(y[1:], y[:-1])
        return np.mean(np.sqrt(s) * (1 + np.sin(50 * s**0.2) ** 2), axis=0) ** 2

    def median(**switch):
        keywords = {"vectorized": True, "max_evals": 10_000, **switch}
        return np.median([cdelab.minimize(schaffer, [(-5, 5)] * 10, seed=seed, **keywords).fun for seed in SEEDS])

    assert median() < 1e-3 < median(covariance=False)


@pytest.mark.parametrize("name", ["RC19", "g07"])
def test_the_surrogate_needs_ten_evaluations_a_variable(name):
    (design,) = simulators.designs(name)
    assert np.median(gaps("expensive", design)) <= 0.01 < np.median(gaps("expensive", design, "no-model"))


@pytest.mark.slow
def test_many_workers_need_few_rounds():
    for design in simulators.designs("RC15 g07"):
        assert np.median([tried(SOLVERS["relay"], REGIMES["parallel"], design, seed).rounds for seed in SEEDS]) <= 12


@pytest.mark.slow
@pytest.mark.parametrize("batch", [2, 7, 64, 300])
@pytest.mark.parametrize("dim", [1, 5, 60])
def test_every_batch_is_full(batch, dim):
    sizes = []

    def bowl(x):
        sizes.append(x.shape[1])
        return ((x - 0.3) ** 2).sum(axis=0), 1 - x.sum(axis=0)

    problem = cdelab.FunctionProblem(bowl, [(-2, 3)] * dim, combined=True, vectorized=True)
    problem.evaluate(np.zeros((1, dim)))  # so that it knows the number of constraints
    sizes.clear()
    result = cdelab.solve(problem, "relay", batch * 400, 1, batch=batch)
    assert all(size % batch == 0 for size in sizes[2:-1]) and len(sizes) > 5
    assert result.success and result.fun == pytest.approx(max(1 / dim - 0.3, 0) ** 2 * dim, abs=1e-6)


@pytest.mark.parametrize("budget", [1, 2, 5, 30, 200])
@pytest.mark.parametrize("batch", [1, 16])
def test_tiny_budgets_with_every_kind_of_variable_and_failure(budget, batch):
    def fussy(x):
        assert np.isfinite(x).all() and x[1] == 2 and x[2] == round(x[2])
        return math.nan if x[0] > 4 else x @ x, 1 - x[0] * x[3], x[0] - x[3]

    bounds, integrality = [(1e-3, 5), (2, 2), (-3, 3), (-1, 4)], [False, False, True, False]
    problem = cdelab.FunctionProblem(fussy, bounds, combined=True, integrality=integrality)
    result = cdelab.solve(problem, "relay", budget, 1, batch=batch)
    assert result.nfev == budget and result.nan_points == 0


@pytest.mark.parametrize("name, value", [("restarts", 5), ("optima", 2), ("coarse", 0.5), ("stencil", 0.1)])
def test_a_retired_parameter_is_noticed_and_changes_nothing(name, value):
    problem = cec2006.problem(2)
    with pytest.warns(Warning, match=name):
        result = cdelab.solve(problem, "relay", 3000, 1, **{name: value})
    assert result.fun == cdelab.solve(problem, "relay", 3000, 1).fun


@pytest.mark.parametrize("k", [5, 7, 10])
def test_an_infeasible_start_is_no_wall(k):
    with_it, without = (cdelab.solve(cec2006.problem(k), "relay", 20_000, 1, covariance=on) for on in (True, False))
    np.testing.assert_array_equal(with_it.x, without.x)

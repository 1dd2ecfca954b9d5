"""The AGA-PPS paper's equations, on inputs small enough to work by hand."""

import numpy as np
import pytest
from worked import official, run_in, settings, verdict_of_six_runs

import cdelab
from algorithms import aga_pps


@pytest.mark.parametrize("strategy", range(4))
def test_the_four_strategies(strategy):
    """Member k is the k-th unit vector, so a trial shows the weight of each member. Member 3 is the best."""
    X, f, v, archive = np.eye(4), np.array([3.0, 0, 2, 1]), np.array([0.0, 1, 0, 0]), np.zeros((1, 4))
    run, choices = run_in(-9, 9, 4), (np.array([strategy]), np.array([0.25]), np.ones(1))
    seen = {tuple(aga_pps.make_trials(run, X, f, v, archive, np.array([3]), 0, *choices, False)[0]) for _ in range(200)}
    base = X[3] if strategy == aga_pps.RANDR1 else 0.75 * X[0] + 0.25 * X[3]
    donors, count = [*X[1:], archive[0]], (4, 3, 2, 2)[strategy]
    pairs = [(a, b) for a in range(min(count, 3)) for b in range(count) if a != b]
    pairs = pairs if strategy <= aga_pps.PBEST else [(1, 0)]  # the tournament's second is member 2, and its third 1
    assert seen == {tuple(base + 0.25 * (donors[a] - donors[b])) for a, b in pairs}


@pytest.mark.parametrize("midpoint, crossed", [(False, 9), (True, 0.75)])
def test_crossover_and_bounds(midpoint, crossed):
    X, zeros = np.array([[0.5] * 3, [9] * 3, [9] * 3, [9] * 3]), np.zeros(4)
    choices = np.array([aga_pps.PBEST]), np.ones(1), np.zeros(1)
    U = aga_pps.make_trials(run_in(0, 1, 3), X, zeros, zeros, X[:0], np.array([1]), 0, *choices, midpoint)
    assert sorted(U[0]) == [0.5, 0.5, crossed]


def test_strategies_follow_their_credit_and_have_their_own_histories():
    centres = np.array([[0.3], [0.4], [0.6], [0.7]])
    strategy, F, CR = np.zeros(20_000, np.int64), np.zeros(20_000), np.zeros(20_000)
    aga_pps.draw_parameters(run_in(0, 1, 1), np.array([1.0, 2, 3, 4]), centres, 1 - centres, strategy, F, CR)
    assert np.bincount(strategy) / 20_000 == pytest.approx([0.1, 0.2, 0.3, 0.4], abs=0.01)
    assert [np.median(F[strategy == k]) for k in range(4)] == pytest.approx(centres[:, 0], abs=0.02)
    assert [np.median(CR[strategy == k]) for k in range(4)] == pytest.approx(1 - centres[:, 0], abs=0.01)
    assert 0 < F.min() < F.max() < 1 and 0 < CR.min() < CR.max() < 1  # redrawn, so none sits on a limit


def test_polynomial_mutation():
    U = np.zeros((10_000, 4))
    aga_pps.polynomial_mutation(run_in(-1, 1, 4), U, 20.0)
    steps = U[U != 0]
    assert len(steps) == pytest.approx(10_000, rel=0.03) and np.mean(steps > 0) == pytest.approx(0.5, abs=0.02)
    assert np.abs(steps).mean() == pytest.approx(2 / 22, rel=0.03)  # the width of the box over (index + 2)


def test_strategy_counts_restart_when_one_starves():
    credit, p = np.array([33.0, 2, 2, 2]), settings("aga-pps")
    aga_pps.reward(credit, 0, p)
    assert credit.tolist() == [34, 2, 2, 2]  # 2/40 is not yet below 0.05
    aga_pps.reward(credit, 0, p)
    assert credit.tolist() == [2, 2, 2, 2]


def test_success_histories():
    M_F, M_CR, slot = np.full((4, 2), 0.5), np.full((4, 2), 0.5), np.array([0, 1, 0, 0])
    F, CR, gain = np.array([0.2, 0.6, 1, 1]), np.array([0.4, 0.8, 0, 0]), np.array([1.0, 3, -5, 0])
    aga_pps.update_histories(M_F, M_CR, slot, np.array([1, 1, 1, 2]), F, CR, gain)
    assert (M_F[1, 1], M_CR[1, 1]) == pytest.approx((1.12 / 2, 0.7))
    assert np.sum(M_F != 0.5) == np.sum(M_CR != 0.5) == 1 and not slot.any()


@pytest.mark.parametrize(
    "lowest_f, expected", [([100, 10, 9.5], True), ([100, 10, 8], False), ([5, 5, 5], False), ([5, 5, 4], False)]
)
def test_stalling(lowest_f, expected):
    for t in (2, 3, 4):
        assert aga_pps.has_stalled(np.roll(np.array(lowest_f, float), t - 2), t, 1, 0.01) == expected
    assert not aga_pps.has_stalled(np.array(lowest_f, float), 1, 1, 0.01)


def test_improved_epsilon():
    p = settings("aga-pps")
    assert aga_pps.improved_epsilon(8.0, 0.4, 20.0, 500, 1000.0, p) == pytest.approx(2)
    assert aga_pps.improved_epsilon(8.0, 0.5, 20.0, 500, 1000.0, p) == pytest.approx(22)
    assert aga_pps.improved_epsilon(8.0, 0.5, 20.0, 1000, 1000.0, p) == 0
    assert aga_pps.relax(np.array([1.0, 2, 3]), 2.0).tolist() == [0, 0, 3]


def test_the_rule_of_the_pps_program():
    p = settings("aga-pps")
    assert aga_pps.pps_epsilon(8.0, 0.4, 20.0, 500, 1000.0, p) == pytest.approx(7.2)
    assert aga_pps.pps_epsilon(8.0, 0.5, 20.0, 500, 1000.0, p) == pytest.approx(5)
    assert aga_pps.pps_epsilon(8.0, 0.5, 20.0, 1000, 1000.0, p) == 0


def test_a_constant_objective_still_meets_its_constraints():
    problem = cdelab.FunctionProblem(lambda x: 1.0, [(-10, 10)] * 3, ineq=lambda x: [(x - 3) @ (x - 3) - 0.01])
    result = cdelab.solve(problem, "aga-pps", 3000, 1)
    assert result.violation == 0
    assert not result.series["pushing"][result.series["evals"] > 15 * 11].any()  # N (2 L + 1)


def test_an_objective_that_never_stalls_is_pulled_at_the_limit():
    falling, p = -np.arange(11.0), settings("aga-pps")
    assert [aga_pps.push_is_futile(falling, 50, progress, p) for progress in (0.79, 0.8)] == [False, True]


@pytest.mark.slow
@official
@pytest.mark.parametrize("k, mean, std", [(8, "-2.84E-04", 3.56e-9), (14, "1.45E+00", 6.09e-2)])
def test_published_means(k, mean, std):
    assert verdict_of_six_runs("aga-pps", k, 30, 600_000, mean, std) in ("agrees", "better")

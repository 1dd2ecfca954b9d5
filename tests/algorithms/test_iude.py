"""The steps of IUDE and of UDE-IV, which grew out of it, on inputs small enough to work by hand."""

import math
from itertools import permutations

import numpy as np
import pytest
from watched import Watched
from worked import official, run_in, settings, verdict_of_six_runs

import cdelab
from algorithms import iude, ude_iv
from jitcore import LARGEST, UNDEFINED

both = pytest.mark.parametrize("algorithm", [iude, ude_iv])


def floats(*values):
    return np.array(values, float)


def trials(algorithm, X, top, parent, strategy, CR, count, **changes):
    same = (np.full(count, value) for value in (parent, strategy, 0.25, CR))
    return algorithm.make_trials(run_in(-9, 9, X.shape[1]), X, top, *same, settings(algorithm.TITLE, **changes))


@both
def test_epsilon_falls_from_the_largest_violation_to_exp_minus_6(algorithm):
    assert algorithm.first_epsilon(floats(1, LARGEST, 7, UNDEFINED)) == 7
    p, first = settings(algorithm.TITLE), 8 * math.exp(-6)  # so the exponent is 3
    found = [algorithm.falling_epsilon(first, progress, p) for progress in (0.0, 0.25, 0.5, 0.51)]
    assert found == pytest.approx([first, first * 27 / 64, math.exp(-6), 0])
    assert algorithm.falling_epsilon(0.0, 0.1, p) == 0


def test_only_ude_iv_caps_the_exponent():
    assert iude.falling_epsilon(2.0**40, 0.5, settings("iude")) == pytest.approx(math.exp(-6))
    assert ude_iv.falling_epsilon(2.0**40, 0.5, settings("ude-iv")) == pytest.approx(2**7)


def test_iude_follows_the_wins_and_ude_iv_the_success_rates():
    wins, losses = np.array([[1.0, 3, 0], [0, 4, 0]]), np.array([[3.0, 7, 0], [0, 0, 0]])
    assert iude.strategy_chances(wins, 99, settings("iude")).tolist() == [0.33, 0.33, 0.34]
    assert iude.strategy_chances(wins, 100, settings("iude")).tolist() == [1 / 8, 7 / 8, 0]
    assert ude_iv.strategy_chances(wins, losses, 25, settings("ude-iv")).tolist() == [0.33, 0.33, 0.34]
    assert ude_iv.strategy_chances(wins, losses, 26, settings("ude-iv")) == pytest.approx(floats(26, 51, 1) / 78)


@both
def test_a_top_member_tries_every_strategy_and_keeps_the_best_trial(algorithm):
    parent, strategy = algorithm.plan_trials(run_in(0, 1, 1), 4, 2, floats(0, 1, 0))
    assert (parent.tolist(), strategy.tolist()) == ([0, 0, 0, 1, 1, 1, 2, 3], [0, 1, 2, 0, 1, 2, 1, 1])
    f, v, wins = floats(5, 4, 0, 1, 1, 1, 9, 9), floats(0, 0, 1e-9, 2, 2, 2, 0, 0), np.zeros(3)
    assert algorithm.choose_children(f, v, 4, 2, wins).tolist() == [1, 3, 6, 7] and wins.tolist() == [1, 1, 0]


def test_iude_draws_ranked_donors_from_the_top_group():
    run = run_in(0, 1, 1)
    counts = np.bincount([iude.ranked(run, 6, 4, 1, 1) for _ in range(5000)], minlength=6)
    assert counts / 5000 == pytest.approx([0.5, 0, 0.3, 0.2, 0, 0], abs=0.025)


@both
def test_the_three_strategies(algorithm):
    """Member k is the k-th unit vector, so a trial shows the weight of each member. The elite is members 0 and 1."""
    X = np.eye(4)
    donors = [(a, b, c) for a, b, c in permutations(X[1:]) if c[3] or algorithm is ude_iv]  # IUDE's top is 3
    seen = [set(map(tuple, trials(algorithm, X, 3, 0, k, CR, 300))) for k, CR in enumerate((1.0, 0.0, 1.0))]
    assert seen[0] == {tuple(a + (b - c) / 4) for a, b, c in donors}
    assert seen[1] == {tuple(0.75 * X[0] + (a + b - c) / 4) for a, b, c in donors}  # with no crossover
    assert seen[2] == {tuple(0.75 * X[0] + (a + b - c) / 4) for a, b, c in donors if a[1]}


def test_only_the_lower_members_of_ude_iv_start_from_another_base():
    own_weight = [trials(ude_iv, np.eye(8), top, 4, ude_iv.CURRENT_TO_PBEST, 1.0, 2000)[:, 4] for top in (5, 4)]
    assert set(own_weight[0]) == {0.75} and set(own_weight[1]) == {0, 0.75}
    assert np.mean(own_weight[1] > 0) == pytest.approx(0.75, abs=0.03)


@both
@pytest.mark.parametrize("forced", [False, True])
def test_no_coordinate_is_forced_unless_asked_for(algorithm, forced):
    X = np.random.default_rng(0).random((6, 5))
    U = trials(algorithm, X, 4, 0, algorithm.RAND, 0.0, 20, force_coordinate=forced)
    assert set(np.sum(X[0] != U, axis=1)) == {int(forced)}


@both
def test_gains_and_histories(algorithm):
    f_trial, v_trial = floats(4, 6, 0, 9, 0, 9), floats(0, 0, 1, 2, 8, 0)
    gain = algorithm.top_gains(floats(5, 5), floats(0, 8), f_trial, v_trial, 2, 2)
    assert gain.tolist() == [1, 0, 0, 3, 0, 4]
    M_F, M_CR, slot = np.full((3, 2), 0.5), np.full((3, 2), 0.5), np.array([1, 0, 0])
    gain[5] = UNDEFINED
    algorithm.update_histories(M_F, M_CR, slot, floats(0.2, 1, 1, 0.6, 1, 1), floats(0.4, 1, 1, 0.8, 1, 1), gain)
    assert (M_F[0, 1], M_CR[0, 1]) == pytest.approx((1.12 / 2, 0.7))
    assert np.sum(M_F != 0.5) == np.sum(M_CR != 0.5) == 1 and not slot.any()


@both
def test_the_duel(algorithm):
    duels = [(5, 0, 4, 1), (5, 0, 5, 0), (5, 1, 6, 0), (5, 0, 4, 2), (5, 3, 4, 3), (5, 3, 9, 2)]
    assert [algorithm.succeeds(*map(float, duel), 1.0) for duel in duels] == [True, False, False, False, True, True]


def test_the_best_stalled_member_goes_if_many_have_stalled_in_a_wide_population():
    X, p = np.array([[0.0, 0], [6, 8], [0, 0], [6, 8], [3, 4]]), settings("ude-iv")
    assert ude_iv.spread(X) == pytest.approx(4)
    assert ude_iv.member_to_replace(X, floats(25, 26, 0, 26, 99), p) == 1
    assert ude_iv.member_to_replace(X, floats(25, 26, 0, 0, 99), p) == -1  # 40% is not enough
    assert ude_iv.member_to_replace(X / 5, floats(25, 26, 0, 26, 99), p) == -1


def test_the_archive_keeps_its_best_points():
    A, f, v = np.arange(5.0)[:, None].copy(), floats(0, 9, 1, 5, -9), floats(2, 0, 1, 0, 0)
    ude_iv.keep_best(A, f, v, 4, 2)
    assert (A[:2, 0].tolist(), f[:2].tolist(), v[:2].tolist()) == ([3, 1], [5, 9], [0, 0])


@pytest.mark.parametrize("name, generation", [("iude", 200), ("ude-iv", 150)])
def test_the_cost_of_a_generation(name, generation):
    problem = Watched([0] * 2, [1] * 2)
    cdelab.solve(problem, name, 100 + 3 * generation, 1)
    assert [len(batch) for batch in problem.points] == [100] + [generation] * 3


@official
@pytest.mark.slow
@pytest.mark.parametrize("name, mean, std", [("iude", "3.8852", None), ("ude-iv", "1.8213", 0.2944)])
def test_the_authors_means_on_c20(name, mean, std):
    assert verdict_of_six_runs(name, 20, 30, 600_000, mean, std) in ("agrees", "better")

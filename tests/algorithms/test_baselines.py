"""The equations of six baselines, on inputs small enough to work by hand."""

import math
from itertools import permutations

import numpy as np
import pytest
from worked import official, run_in, settings, verdict_of_six_runs

import cec2006
import cec2017
from algorithms import cal_shade, de_bin, lshade44, lshade44_ide, sajde, ude
from cdelab import solve
from jitcore import LARGEST, UNDEFINED

UNITS = np.eye(4)  # member k is the k-th unit vector, so that a mutant shows the weight of each member


def floats(*values):
    return np.array(values, float)


def test_rand_1_builds_each_trial_from_three_other_members():
    run, expected = run_in(-9, 9, 4), {tuple(a + 0.5 * (b - c)) for a, b, c in permutations(UNITS[1:])}
    assert {tuple(de_bin.rand_1_bin(run, UNITS, 0.5, 1.0)[0]) for _ in range(100)} == expected
    assert {tuple(sajde.rand_1_bin(run, UNITS, np.full(4, 0.5), np.ones(4))[0]) for _ in range(100)} == expected


def test_de_bin_takes_one_coordinate_at_least_and_repairs_halfway():
    X = np.array([[0.5] * 3, [9] * 3, [9] * 3, [9] * 3])
    assert sorted(de_bin.rand_1_bin(run_in(0, 1, 3), X, 0.5, 0.0)[0]) == [0.5, 0.5, 0.75]


def test_ties_go_to_the_trial_except_in_sajde():
    duels = [(1.0, 0.0, 1.0, 0.0), (2.0, 0.0, 1.0, 0.0), (9.0, 3.0, 0.0, 3.0), (0.0, 1.0, 9.0, 0.0)]
    assert [de_bin.succeeds(*duel) for duel in duels] == [True, False, True, False]
    assert [cal_shade.succeeds(*duel, 1.0) for duel in duels] == [True, False, True, True]
    assert [sajde.succeeds(*duel, 1.0) for duel in duels] == [False, False, False, True]


@pytest.mark.parametrize("module, name", [(lshade44, "lshade44"), (lshade44_ide, "lshade44-ide")])
class TestLshade44:
    def test_strategies_follow_their_credit_until_one_starves(self, module, name):
        run, credit = run_in(0, 1, 1), floats(20, 10, 6, 4)
        shares = np.bincount(module.draw_strategies(run, credit, 20_000, settings(name))) / 20_000
        assert shares == pytest.approx([0.5, 0.25, 0.15, 0.1], abs=0.01)
        credit = floats(35, 2, 2, 2)
        module.draw_strategies(run, credit, 1, settings(name))
        assert credit.tolist() == [2, 2, 2, 2]

    def test_each_strategy_has_its_own_history_and_a_CR_of_zero_stays(self, module, name):
        M_F, M_CR, slot = np.full((4, 2), 0.5), np.full((4, 2), 0.5), np.zeros(4, np.int64)
        M_CR[1, 0] = 0
        F, CR, gain = floats(0.2, 0.6, 0.9, 1), floats(0.4, 0.8, 0.9, 1), floats(1, 3, 2, -1)
        module.update_history(M_F, M_CR, slot, np.array([0, 0, 1, 2]), F, CR, gain)
        assert [*M_F[:, 0], *M_CR[:, 0], *slot] == pytest.approx([0.56, 0.9, 0.5, 0.5, 0.7, 0, 0.5, 0.5, 1, 1, 0, 0])

    def test_crossovers(self, module, name):
        U, strategy = np.ones((8000, 4)), np.arange(8000) % 2
        module.cross(run_in(0, 1, 4), U, np.zeros((8000, 4)), strategy, np.full(8000, 0.5))
        binomial, exponential = U[::2], U[1::2]
        assert U.sum(axis=1).min() == 1
        assert (4 * binomial.mean(), 4 * exponential.mean()) == pytest.approx((2 + 1 / 16, 15 / 8), abs=0.05)
        assert np.sum(exponential != np.roll(exponential, 1, axis=1), axis=1).max() == 2  # one stretch


def test_lshade44s_mutations():
    def mutants(strategy, lower):
        arguments = UNITS, floats(0, 3, 0, 1), floats(1, 0, 2, 0), np.empty((0, 4)), np.full(4, strategy)
        run = run_in(lower, 9, 4)
        return {tuple(lshade44.mutate(run, *arguments, np.full(4, 0.5), settings("lshade44"))[0]) for _ in range(99)}

    assert mutants(lshade44.TOURNAMENT_BIN, -9) == {(0, 0.5, -0.5, 1)}  # the order is 3, 1, 2
    assert mutants(lshade44.TOURNAMENT_BIN, -0.125) == {(0, 0.5, 0.25, 1)}  # reflected
    halfway = (UNITS[0] + UNITS[3]) / 2
    assert mutants(lshade44.PBEST_BIN, -9) == {tuple(halfway + (a - b) / 2) for a, b in permutations(UNITS[1:], 2)}


@pytest.mark.slow
@official
@pytest.mark.parametrize("k, mean", [(16, "148.534"), (20, "1.4034")])
def test_lshade44s_published_means(k, mean):
    assert verdict_of_six_runs("lshade44", k, 30, 600_000, mean) in ("agrees", "better")


def test_ude_gives_the_top_members_all_three_strategies_and_keeps_the_best_trial():
    parent, strategy = ude.plan_trials(run_in(0, 1, 1), 4, 2, floats(0, 5, 0))
    assert (parent.tolist(), strategy.tolist()) == ([0, 0, 0, 1, 1, 1, 2, 3], [0, 1, 2, 0, 1, 2, 1, 1])
    f, v, wins = floats(5, 4, 0, 1, 2, 0, 9, 9), floats(0, 0, 0.05, 0, 0, 0.005, 0, 0), np.zeros(3)
    assert ude.choose_children(f, v, 4, 2, wins, settings("ude")).tolist() == [1, 5, 6, 7]
    assert wins.tolist() == [0, 1, 1]


def test_ude_draws_donors_by_rank():
    run = run_in(0, 1, 1)
    counts = np.bincount([ude.ranked(run, 5, 1, 1) for _ in range(7000)], minlength=5)
    assert counts / 7000 == pytest.approx([4 / 7, 0, 2 / 7, 1 / 7, 0], abs=0.02)


def test_ude_answers_with_its_least_penalised_member():
    """On C11, P = -10 s + 100 s^10 is least at f = -5.995, which is infeasible. The published runs end there."""
    result = solve(cec2017.problem(11, 10, 0), "ude", seed=1)
    assert (result.own_fun, result.own_violation) == pytest.approx((-5.995, 3.0e-3), rel=0.01)
    assert result.violation < result.own_violation


def test_cal_shade_threshold():
    assert cal_shade.violation_quantile(floats(*range(10, 0, -1)), 0.2) == 2
    assert cal_shade.violation_quantile(floats(3, LARGEST, UNDEFINED, UNDEFINED), 0.75) == 3
    levels = [cal_shade.threshold(64.0, progress, settings("cal-shade")) for progress in (0.0, 0.4, 0.8, 0.9)]
    assert levels == pytest.approx([64, 2, 0, 0])


def test_cal_shade_repeats_the_previous_slot_after_a_generation_without_gain():
    M_F, M_CR = floats(0.1, 0.2, 0.3), floats(0.4, 0.5, 0.6)
    assert cal_shade.update_history(M_F, M_CR, 0, floats(1), floats(1), floats(0)) == 1
    assert (*M_F, *M_CR) == (0.3, 0.2, 0.3, 0.6, 0.5, 0.6)


def test_sajde_lowers_its_level_once_the_watched_quantile_is_below_half_of_it():
    v = floats(*range(1, 11))  # the quantile 0.7 is 7
    assert [sajde.adapt_level(v, level, settings("sajde")) for level in (14.0, 15.0)] == [14, 12]


def test_sajde_can_ignore_the_constraints():
    result = solve(cec2006.problem(6), "sajde", max_evals=20_000, seed=0, ignore_constraints=True)
    assert result.own_fun == pytest.approx(3**3 - 20**3) and result.own_violation > 0  # the corner (13, 0)


def test_ide_takes_the_first_feasible_points():
    X_found, f_found, X = np.zeros((2, 4)), np.zeros(2), UNITS.copy()
    assert lshade44_ide.collect_feasible(X_found, f_found, 0, X, floats(5, 6, 7, 8), floats(1, 0, 0, 0)) == 2
    assert f_found.tolist() == [6, 7] and np.array_equal(X_found, X[1:3])


def test_ide_schedule_and_rank_parameters():
    assert [lshade44_ide.superior_share(t) for t in (0.0, 0.8, 1.0)] == pytest.approx([0.100009, 0.19, 1])
    run, p = run_in(0, 1, 1), settings("lshade44-ide")
    middle, last = ([lshade44_ide.near_rank(run, position, p) for _ in range(2000)] for position in (49, 99))
    assert (np.mean(middle), np.std(middle)) == pytest.approx((0.5, 0.1), abs=0.01)
    assert max(last) <= 1 and np.mean(last) == pytest.approx(1 - 0.1 * math.sqrt(2 / math.pi), abs=0.01)


def test_ide_starts_only_once_there_are_enough_feasible_points():
    stages = [solve(cec2006.problem(k), "lshade44-ide", max_evals=30_000, seed=0).series["stage"] for k in (6, 20)]
    assert (stages[0][0], stages[0][-1], set(stages[1])) == (1, 2, {1})


@pytest.mark.parametrize("replacement, expected", [("pool", [0, 1, 2]), ("parent", [0, 2, 9])])
def test_udes_survivors(replacement, expected):
    f, f_trial, zeros = floats(1, 2, 9), floats(3, 2, 10, 0), np.zeros(4)
    X, U, p = f[:, None].copy(), f_trial[:, None].copy(), settings("ude", replacement=replacement)
    X, f, _ = ude.survivors(X, f, zeros[:3], U, f_trial, zeros, np.array([3, 0, 2]), p)
    assert X[:, 0].tolist() == f.tolist() == expected


def test_udes_local_trials_move_the_best_by_a_difference_of_the_very_best():
    X, run, p = np.eye(8), run_in(-9, 9, 8), settings("ude-fitted", F1=0.5, CR1=1, CR2=1)
    seen = {tuple(ude.local_trials(run, X, 2, p)[1]) for _ in range(100)}
    assert seen == {tuple(X[1] + 0.5 * (a - b)) for a, b in permutations(X[[0, 2, 3]], 2)}


def test_udes_local_trials_challenge_the_worst():
    f, f_trial, p = floats(1, 2, 5, 9), floats(0, 3), settings("ude-fitted")
    X, f, _ = ude.challenge_the_worst(
        f[:, None].copy(), f, np.zeros(4), f_trial[:, None].copy(), f_trial, floats(0, 1), p
    )
    assert X[:, 0].tolist() == f.tolist() == [0, 1, 2, 5]  # the second trial is too heavily penalised

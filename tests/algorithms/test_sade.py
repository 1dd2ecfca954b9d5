"""SaDE's equations, on small inputs worked by hand."""

from itertools import permutations

import numpy as np
import pytest

import cec2006
from algorithms import sade
from cdelab import FunctionProblem, solve
from cdelab.solving import registry
from jitcore import UNDEFINED
from jitcore.run.driver import Driver
from jitcore.run.parameters import as_record
from jitcore.run.rng import seeded


def settings(**overrides):
    algorithm = registry.load("sade")
    return as_record(algorithm.parameters, algorithm.settings(**overrides))


def run_in_box(half_width, dim=3):
    return Driver(FunctionProblem(lambda x: 0.0, [(-half_width, half_width)] * dim), 10, 0).run


def test_ties_go_to_the_trial_only_between_feasible_points():
    pairs = [(1, 0, 1, 0), (2, 0, 1, 0), (9, 3, 0, 3), (0, 3, 9, 3), (0, 1, 9, 0), (9, 0, 0, 1)]
    assert [sade.succeeds(*map(float, pair)) for pair in pairs] == [True, False, False, False, False, True]


@pytest.mark.parametrize(
    ("strategy", "CR", "mutant"),
    [
        (sade.RAND_1, 1.0, lambda x, best, r: r[0] + (r[1] - r[2]) / 2),
        (sade.CURRENT_TO_BEST_2, 1.0, lambda x, best, r: x + (best - x + r[0] - r[1] + r[2] - r[3]) / 2),
        (sade.CURRENT_TO_RAND_1, 0.0, lambda x, best, r: x + (r[0] - x + r[1] - r[2]) / 2),
        (sade.RAND_2, 1.0, lambda x, best, r: r[0] + (r[1] - r[2] + r[3] - r[4]) / 2),
    ],
)
def test_each_strategy_builds_its_mutant_from_distinct_other_members(strategy, CR, mutant):
    X = np.random.default_rng(0).random((6, 3))
    U = sade.make_trials(run_in_box(9), X, 2, np.full(6, strategy), np.full(6, CR), settings(F_deviation=0))
    for i in range(6):
        assert any(np.allclose(U[i], mutant(X[i], X[2], r)) for r in permutations(np.delete(X, i, axis=0)))


def test_crossover_forces_a_coordinate_only_if_none_was_taken_and_repair_redraws():
    X, strategy = np.random.default_rng(0).uniform(-1, 1, (4000, 3)), np.full(4000, sade.RAND_1)
    U = sade.make_trials(run_in_box(1), X, 0, strategy, np.full(4000, 0.5), settings())
    taken = (U != X).sum(axis=1)
    assert taken.min() == 1 and taken.mean() == pytest.approx(1.5 + 1 / 8, abs=0.04)
    assert abs(U).max() < 1


def test_each_constraint_is_weighted_by_its_largest_excess_so_far():
    run, largest = Driver(cec2006.problem(6), 10, 0).run, np.array([0.0, 8.0])
    G, v = np.array([[2.0, 4], [-1, 8], [-1, 0], [np.nan, 99]]), np.array([1, 1, 0, UNDEFINED])
    assert sade.note_excesses(run, G, v, largest) and not sade.note_excesses(run, G, v, largest)
    sade.weigh_violations(G, v, largest)
    assert list(v) == pytest.approx([(2 / 2 + 4 / 8) / (5 / 8), 1 / (5 / 8), 0, UNDEFINED])


def test_learning():
    q, successes = np.zeros(4), np.array([[1.0, 2], [0, 0], [4, 4], [0, 0]])
    sade.weigh_strategies(q, successes, np.array([[5.0, 5], [3, 0], [4, 4], [0, 0]]), settings())
    assert q == pytest.approx([0.31, 0.01, 1.01, 0.01])
    assert np.bincount(sade.draw_strategies(seeded(0), q, 20_000)) / 20_000 == pytest.approx(q / q.sum(), abs=0.01)
    assert sade.median(np.array([0.9, 0.1, 0.4, 0.2])) == pytest.approx(0.3)


def test_searches_start_from_the_best_unsearched_member_and_others_of_the_better_half():
    f, searched, rng = np.arange(10.0), np.array([1.0, 0, 1] + [0] * 7), seeded(0)
    starts = {tuple(sade.choose_starts(rng, f, 0 * f, searched, settings(local_share=0.2))) for _ in range(50)}
    assert starts == {(1, 3), (1, 4), (1, 5)}


def test_the_local_search_solves_g07_and_is_paid_for():
    with_it, without = (solve(cec2006.problem(7), "sade", 27_000, 0, local_share=share) for share in (0.05, 0))
    assert with_it.first_success > 501 * 50 and without.first_success == 0
    seen = []
    problem = FunctionProblem(lambda x: seen.append(1) or x @ x, [(-5, 5)] * 3)
    assert solve(problem, "sade", 700, 0, local_period=2).nfev == len(seen) == 700


def test_the_local_search_is_the_same_from_uncompiled_code():
    compiled, plain = (solve(cec2006.problem(7), "sade", 900, 0, debug=d, local_period=3) for d in (False, True))
    np.testing.assert_array_equal(compiled.x, plain.x)

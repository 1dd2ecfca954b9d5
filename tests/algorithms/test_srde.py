"""The steps of CL-SRDE, and of RDEx and RDE26 which grew out of it, on inputs small enough to work by hand."""

import math

import numpy as np
import pytest
from watched import Watched
from worked import official, run_in, settings

import cdelab
import cec2017
from algorithms import cl_srde, rde26, rdex

each = pytest.mark.parametrize("algorithm", [cl_srde, rdex, rde26])


@each
def test_points_within_epsilon_rank_by_f_and_the_others_by_violation_alone(algorithm):
    f, v = np.array([5.0, 3, 9, 1, 0]), np.array([0.0, 2, 4, 4, 3])
    assert algorithm.ranking(f, v, 2.0, 1.0).tolist() == [1, 0, 4, 2, 3]
    assert algorithm.survivors(f, v, 2.0, 4).tolist() == [0, 1, 3, 4]  # of the two worst, the lower slot goes
    assert algorithm.survivors(f, v, 2.0, 1).tolist() == [1]


@each
def test_moving_one_slot_gives_the_ranks_of_a_new_sort(algorithm):
    rng = np.random.default_rng(0)
    f, v = rng.integers(4, size=(2, 9)).astype(float)
    order = algorithm.ranking(f, v, 1.0, 1.0)
    for w in rng.integers(9, size=300):
        f[w], v[w] = rng.integers(4, size=2)
        algorithm.rerank(order, f, v, 1.0, w)
        assert order.tolist() == sorted(range(9), key=lambda i: (0, f[i]) if v[i] <= 1 else (1, v[i]))


@each
def test_epsilon_is_a_falling_quantile(algorithm):
    v = np.arange(21.0, 0, -1)
    assert [algorithm.quantile_epsilon(v, progress, 0.8, 0.8) for progress in (0.0, 0.5, 0.8, 0.81)] == [17, 5, 1, 0]


@each
def test_ranks_are_drawn_with_exponential_weights(algorithm):
    ranks = [algorithm.exponential_rank(chance, 3, 3 * math.log(2)) for chance in (np.arange(70) + 0.5) / 70]
    assert np.bincount(ranks).tolist() == [40, 20, 10]


@each
def test_pbest_is_elite_and_not_the_target_but_the_donor_from_x_may_be(algorithm):
    run, order, p = run_in(0, 1, 1), np.arange(4), settings(algorithm.TITLE, pressure=1)
    seen = {algorithm.draw_donors(run, 3, order, order[::-1].copy(), p) for _ in range(200)}
    assert seen == {(2, 0), (2, 1), (2, 3)}


@each
@pytest.mark.parametrize(
    "target, trial, gain",
    [
        ((10, 1), (7, 2), 3),  # both within epsilon
        ((10, 1), (10, 2), 0),  # a tie succeeds
        ((10, 1), (11, 0), -1),
        ((10, 1), (0, 3), -1),
        ((10, 5), (4, 5), 6),
        ((10, 5), (99, 3), 2),
        ((10, 5), (99, 1), 5),  # the violation within epsilon counts as 0
        ((10, 5), (9, 1), 1),  # f decides first
    ],
)
def test_gains(algorithm, target, trial, gain):
    assert algorithm.epsilon_gain(*map(float, target + trial), 2.0) == gain


@each
def test_lehmer_mean(algorithm):
    values = np.array([0.2, 0.6])
    assert algorithm.lehmer_mean(values, np.array([1.0, 3])) == pytest.approx(1.12 / 2)
    assert [algorithm.lehmer_mean(values, np.full(2, gain)) for gain in (0.0, 1e300)] == [1, 1]
    assert algorithm.lehmer_mean(1e-9 * values, np.ones(2)) == 1


@each
def test_one_coordinate_of_each_trial_always_crosses(algorithm):
    forced = algorithm.draw_chances(run_in(0, 1, 3), 100) < 0
    assert (forced.sum(axis=1) == 1).all() and forced.any(axis=0).all()


def test_cl_srde_trial():
    u, donors = np.empty(4), (np.array([4.0, 40, -40, 9]), np.full(4, 3.0), np.full(4, 2.0))
    share = cl_srde.build_trial(run_in(0, 10, 4), u, np.full(4, 2.0), donors, 0.5, 0.6, np.array([0.5, -1, 0, 0.6]))
    assert (u.tolist(), share) == ([3.5, 6, 1, 2], 0.75)


def test_f_is_redrawn_and_cr_is_clipped():
    run, p, q = run_in(0, 1, 1), settings("cl-srde"), settings("rde26")
    F, CR = np.array([cl_srde.draw_parameters(run, 1.0, 0.9, p) for _ in range(2000)]).T
    assert F.max() < 1 and F.mean() == pytest.approx(1 - 0.05 * math.sqrt(2 / math.pi), abs=0.003)
    assert np.mean(CR == 1) == pytest.approx(0.1587, abs=0.03)  # normal beyond 1 deviation
    for ordered, within in ((False, 0.995), (True, 0.605)):  # 2.8 deviations; atan(1) / atan(0.5 / 0.14)
        F = np.array([rde26.draw_parameters(run, ordered, 0.5, 0.9, q)[0] for _ in range(2000)])
        assert np.mean(abs(F - 0.5) < 0.14) == pytest.approx(within, abs=0.035)


def test_rde26_trial():
    run, u, x, chance = run_in(0, 10, 4), np.empty(4), np.full(4, 2.0), np.array([0.5, -1, 0, 0.6])
    rde26.mutate(u, x, (np.array([4.0, 40, -40, 9]), np.full(4, 3.0), np.full(4, 2.0)), 0.5, 0.25)
    assert rde26.cross(u, x, 0.6, chance) == 0.75
    rde26.repair(run, u, x, 0.25)
    assert u.tolist() == [3.25, 4, 1.5, 2]
    rde26.perturb(run, u, 0.6, chance, 0.3)
    assert (u == [3.25, 4, 1.5, 2]).tolist() == [True, True, True, False]


def test_rdex_trial():
    run, u, x, chance = run_in(0, 10, 4), np.empty(4), np.full(4, 2.0), np.array([0.5, -1, 0, 0.6])
    rdex.mutate(u, x, (np.array([4.0, 40, -40, 9]), np.full(4, 3.0), np.full(4, 2.0)), 0.5)
    assert rdex.cross(u, x, 0.6, chance) == 0.75
    rdex.perturb(run, u, 0.6, chance, 1e9)
    rdex.repair(run, u, x)
    assert u[:3].tolist() == [3.5, 6, 1] and u[3] in (1, 6)  # a perturbed coordinate is repaired too


@pytest.mark.parametrize("progress, elite", [(0.0, 17), (0.9, 9)])
def test_the_elite_of_rdexs_ordered_mutation_narrows(progress, elite):
    run, order = run_in(0, 1, 1), np.arange(101)
    assert {rdex.draw_ordered_donors(run, 0, order, order, progress)[0] for _ in range(300)} == set(range(1, elite))


def test_the_ordered_mutation_draws_by_linear_ranks_and_sorts_by_f():
    run, order = run_in(0, 1, 1), np.arange(10)
    ranks = [rde26.linear_rank(run, 4, 3) for _ in range(3000)]
    assert np.bincount(ranks) / 3000 == pytest.approx([4 / 9, 3 / 9, 2 / 9], abs=0.03)
    drawn = [rde26.draw_ordered_donors(run, 0, order, order, 0.5) for _ in range(200)]
    assert {slots[0] for slots in drawn} == {1, 2} and all(len(set(slots)) == 3 for slots in drawn)
    points = tuple(np.arange(3.0)[:, None])
    for f in np.ndindex(3, 3, 3):
        assert np.concatenate(rde26.sorted_by_f(points, *map(float, f))).tolist() == sorted(range(3), key=f.__getitem__)


def test_second_trial():
    """Slot 1 is the whole elite, and the points of T differ by 0, 1 or 2."""
    run, X, T, order = (
        run_in(-9, 9, 1),
        np.array([[1.0], [3], [7], [7]]),
        np.arange(4.0)[:, None],
        np.array([1, 0, 2, 3]),
    )
    seen = {rde26.second_trial(run, X, T, order, 0, 0.5, 0.0, 0.21)[0][0] for _ in range(100)}
    assert sorted(seen) == pytest.approx([1 + 0.31 * 2 + 0.58 * step for step in (-2, -1, 1, 2)])


@pytest.mark.parametrize("algorithm", [rdex, rde26])
def test_the_ordered_mutation_is_chosen_by_its_share_of_the_gains(algorithm):
    f_start, f_last = np.full(4, 10.0), np.array([7, 9, 50, math.inf])
    assert algorithm.ordered_chance(f_start, f_last, np.array([1.0, 0, 1, 0]), 0.91) == 0.75
    assert algorithm.ordered_chance(f_start, f_last, np.array([1.0, 1, 0, 0]), 0.91) == 0.91


@pytest.mark.parametrize("name, first", [("cl-srde", 600), ("rdex", 40), ("rde26", 39)])
def test_trials_are_evaluated_one_by_one_while_the_population_shrinks(name, first):
    problem = Watched([0] * 4, [1] * 4)
    series = cdelab.solve(problem, name, 2000, 1).series
    assert [len(batch) for batch in problem.points] == [first] + [1] * (2000 - first)
    assert series["size"].tolist() == np.floor(first + (4 - first) * series["evals"] / 2000).tolist()


@official
@pytest.mark.parametrize("name, median", [("cl-srde", 2.0e-6), ("rde26", 5.9e-17)])
@pytest.mark.slow
def test_progress_on_c01_at_a_quarter_of_the_budget_is_that_of_the_authors_programs(name, median):
    trace = cdelab.solve(cec2017.problem(1, 30, "official"), name, seed=1).trace
    assert median / 30 < trace.fun[trace.evals == 150_000].item() < median * 30

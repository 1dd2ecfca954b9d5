"""COLSHADE's steps, on inputs small enough to work by hand."""

import math

import numpy as np
import pytest
from watched import Watched
from worked import run_in, settings

import cdelab
import cec2020
from algorithms import colshade
from algorithms.colshade import ELITE, FROZEN, LEVY
from jitcore import UNDEFINED
from jitcore.run.driver import Driver


def test_tolerances_start_at_the_largest_finite_h():
    run = Driver(Watched([0], [1], 1, 2), 1000, 1).run
    C = np.array([[99, -3, 0], [99, 2, 1e-9], [99, math.inf, math.nan]])
    assert colshade.first_tolerances(run, C).tolist() == [3, 1e-4]


def test_only_a_tolerance_that_a_member_meets_shrinks():
    tolerances, C = np.ones(2), np.array([[0.0, 5, 2], [0, -1, -2]])
    colshade.shrink_tolerances(tolerances, C, 1e-4, 8.0)
    assert tolerances == pytest.approx([0.1, 1])
    colshade.shrink_tolerances(tolerances, C, 1e-4, 0.0)
    assert tolerances.tolist() == [1e-4, 1e-4]


def test_relaxed_violations():
    C, v = np.array([[2, -3, 1], [-2, 1, -2], [0, math.nan, 0]]), np.array([6, 3, UNDEFINED])
    assert colshade.relaxed_violations(C, v, np.array([1.0, 2])).tolist() == [4, 0, UNDEFINED]


def test_each_mutation_draws_from_its_own_history():
    M_F, M_CR = np.array([[0.5], [0.1]]), np.array([[0.9], [FROZEN]])
    drawn = [colshade.draw_parameters(run, M_F, M_CR, 0.25, 25) for run in [run_in(0, 1, 1)] * 200]
    mutation, F, CR = np.concatenate(drawn, axis=1)
    assert np.mean(mutation == LEVY) == pytest.approx(0.25, abs=0.02)
    assert not CR[mutation == LEVY].any() and np.median(CR[mutation == ELITE]) == pytest.approx(0.9, abs=0.01)
    assert 0.2 < F[mutation == LEVY].min() < 0.201 and F.max() == 1  # redrawn up to sqrt(1 / 25), and not raised to it


def test_elite_mutation():
    """Member k is the k-th unit vector, so a mutant shows the weight of each member. The archive holds only 0."""
    run, X, p = run_in(-9, 9, 4), np.eye(4), settings("colshade")
    mutation, F = np.full(4, ELITE), np.full(4, 0.25)
    seen = {tuple(colshade.mutate(run, X, np.zeros((1, 4)), mutation, F, p)[3]) for _ in range(200)}
    base, donors = 0.75 * X[3] + 0.25 * X[0], [*X[:3], np.zeros(4)]
    assert seen == {tuple(base + 0.25 * (donors[a] - donors[b])) for a in range(3) for b in range(4) if a != b}


def test_a_levy_flight_heads_for_pbest():
    X, archive = np.array([[1.0] * 5000] + [[0] * 5000] * 3), np.empty((0, 5000))
    Y = colshade.mutate(run_in(0, 1, 5000), X, archive, np.full(4, LEVY), np.full(4, 0.5), settings("colshade"))
    assert (Y[0] == 1).all() and Y[1:].min() > 0
    assert np.median(Y[1:]) == pytest.approx(0.5 * 0.01 / 0.6745**2, rel=0.06)


def test_repair_lands_near_the_bound_and_one_coordinate_always_crosses():
    U = np.array([[9.0] * 200, [-9] * 200, [0.25] * 200])
    colshade.repair_and_cross(run_in(0, 1, 200), U, np.full((3, 200), 0.5), np.array([1.0, 1, 0]))
    assert [U[0].min(), U[0].max(), U[1].min(), U[1].max()] == pytest.approx([0.95, 1, 0, 0.05], abs=0.002)
    assert sorted(U[2]) == [0.25] + [0.5] * 199


def test_gains():
    rows = [  # f, v and V of the parent, the same of the trial, and the scaled gain
        (10, 1, 0, 0, 2, 0, 0),  # the best member is judged by v, so a lower f within the tolerance does not count
        (10, 1, 0, 4, 2, 0, 1),
        (10, 1, 0, 7, 2, 0, 0.5),
        (10, 9, 5, 99, 9, 1, 1),
        (10, 9, 5, 99, 8, 6, 0.25),  # a lower v succeeds, even with a higher V
        (10, 9, 5, 0, 9, 5, 0),
        (10, 0, 0, 10, 0, 0, 0),
        (UNDEFINED, UNDEFINED, UNDEFINED, 10, 9, 5, 1),  # it sets no scale
    ]
    columns = np.array(rows).T.copy()
    assert colshade.scaled_gains(tuple(columns[:3]), tuple(columns[3:6])).tolist() == columns[6].tolist()


def test_success_history():
    M_F, M_CR, slots = np.full((2, 2), 0.5), np.full((2, 2), 0.5), np.array([1, 0])
    used = np.array([ELITE, ELITE, LEVY]), np.array([0.2, 0.6, 1]), np.array([0.4, 0.8, 0])
    for m, total in ((ELITE, 4), (LEVY, 2)):
        assert colshade.update_history(M_F, M_CR, slots, m, used, np.zeros(3)) == 0
        assert colshade.update_history(M_F, M_CR, slots, m, used, np.array([1.0, 3, 2])) == total
    assert [*M_F.flat, *M_CR.flat] == pytest.approx([0.5, 1.12 / 2, 1, 0.5, 0.5, 2.08 / 2.8, FROZEN, 0.5])
    assert slots.tolist() == [0, 1]
    colshade.update_history(M_F, M_CR, np.array([0, 0]), LEVY, (*used[:2], np.ones(3)), np.ones(3))
    assert M_CR[LEVY, 0] == FROZEN


def test_the_chance_of_a_levy_flight_follows_its_gains():
    found = [colshade.levy_chance(*case, 0.25, 0.001) for case in ((0.5, 3.0, 1.0), (0.5, 0.0, 0.0), (0.001, 1.0, 0.0))]
    assert found == [0.3125, 0.5, 0.001]


def test_the_feasible_rank_by_f_and_the_others_by_violation_alone():
    X, f, v = np.arange(5.0)[:, None], np.array([9.0, 1, 5, 3, 0]), np.array([2.0, 2, 0, 0, 3])
    kept_X, kept_f, kept_v, kept_C = colshade.keep_best(X, f, v, -X, 4)
    assert [*kept_X.flat] == [*-kept_C.ravel()] == [3, 2, 0, 1]
    assert (kept_f.tolist(), kept_v.tolist()) == ([3, 5, 9, 1], [0, 0, 2, 2])


def test_size_and_tolerance_follow_their_schedules():
    series = cdelab.solve(Watched([0] * 4, [1] * 4), "colshade", 5000, 1).series
    assert series["size"] == pytest.approx(72 - 68 * series["evals"] / 5000, abs=0.51)
    assert series["largest_tolerance"][0] > 1e-3 and (series["largest_tolerance"][series["evals"] > 3100] == 1e-4).all()


def test_it_reaches_its_authors_median_on_the_spring_design():
    assert cdelab.solve(cec2020.problem(17), "colshade", seed=1).fun == pytest.approx(0.0126652, abs=1e-7)

"""The steps of HECO-DE, on inputs small enough to work by hand."""

import math

import numpy as np
import pytest
from watched import Watched
from worked import official, run_in, settings

import cdelab
import cec2017
from algorithms import heco_de
from jitcore import LARGEST, UNDEFINED


def floats(*values):
    return np.array(values, float)


def test_the_weights_move_from_f_to_the_other_two_objectives():
    assert heco_de.weights(0.25, 0.0, 0.1) == (0, 0.1, 0.75)
    assert heco_de.weights(0.25, 0.5, 0.1) == (0.125, 0.225, 0.375)
    assert heco_de.weights(0.25, 1.0, 0.1) == (0.25, 0.35, 0)


@pytest.mark.parametrize(
    "weight, expected", [((1, 0, 0), [1, 0, 1 / 3]), ((0, 1, 0), [1, 0, 0]), ((0, 0, 1), [0, 0.75, 1])]
)
def test_each_objective_is_scaled_among_the_finite_points(weight, expected):
    """The best point has f = 6, so e is 6, 0 and 2. The last point is not among those scored."""
    f, v, score = floats(0, 6, 8, UNDEFINED, -LARGEST, -99), floats(5, 1, 1, UNDEFINED, 0, 0), np.zeros(6)
    heco_de.score_points(score, f, v, 5, tuple(map(float, weight)))
    assert score == pytest.approx([*expected, math.inf, math.inf, 0])


def test_strategies_follow_their_credit_which_restarts_when_one_starves():
    credit, p = floats(34, 2, 2, 2), settings("heco-de")
    assert [heco_de.choose_strategy(credit, chance, p) for chance in (0.84, 0.86, 0.91, 0.96)] == [0, 1, 2, 3]
    credit[0] += 1
    assert heco_de.choose_strategy(credit, 0.6, p) == 2 and credit.tolist() == [2, 2, 2, 2]


def test_the_deviate_of_cr_is_the_programs_and_not_a_normal_one():
    run, r = run_in(0, 1, 1), (np.arange(1000) + 0.5) / 1000
    F, CR = np.array([heco_de.draw_parameters(run, 0.5, 0.5) for _ in range(3000)]).T
    deviate = np.sqrt(-2 * np.log(r)) * np.sin(2 * np.pi * r)
    assert (CR.mean(), CR.min()) == pytest.approx((0.5 + deviate.mean() / 10, 0.5 + deviate.min() / 10), abs=0.005)
    assert CR.mean() > 0.52 and 0 < F.min() < F.max() == 1


def test_mutations_and_reflection():
    u, (x, a, b, c) = np.empty(4), np.eye(4)
    heco_de.current_to_qbest(u, x, a, b, c, 0.25)
    assert u.tolist() == [0.75, 0.25, 0.25, -0.25]
    heco_de.rand_1(u, a, b, c, 0.25)
    assert u.tolist() == [0, 1, 0.25, -0.25]
    heco_de.reflect(run_in(0, 0.75, 4), u)
    assert u.tolist() == [0, 0.5, 0.25, 0.25]


@pytest.mark.parametrize(
    "cross, CR, expected",
    [
        (heco_de.keep_binomial, 0.5, [0, 0, 1, 1]),
        (heco_de.keep_binomial, 0.0, [1, 1, 1, 1]),
        (heco_de.keep_exponential, 0.5, [0, 1, 1, 0]),
        (heco_de.keep_exponential, 0.0, [1, 1, 1, 1]),
        (heco_de.keep_exponential, 1.0, [0, 0, 0, 0]),
    ],
)
def test_cr_is_the_chance_of_keeping_the_target(cross, CR, expected):
    u = np.ones(4)
    cross(u, np.zeros(4), CR, floats(0.1, 0.2, 0.9, 0.3), 3)
    assert u.tolist() == expected


def test_success_histories():
    M_F, M_CR, slot, sums = np.full((4, 2), 0.5), np.full((4, 2), 0.5), np.array([0, 1, 0, 0]), np.zeros((4, 4))
    sums[1] = 4, 2, 1.12, 2.8
    heco_de.update_histories(M_F, M_CR, slot, sums)
    assert (M_F[1, 1], M_CR[1, 1]) == pytest.approx((0.56, 0.7))
    assert np.sum(M_F != 0.5) == np.sum(M_CR != 0.5) == 1 and not slot.any()


def test_shrinking_is_random_but_spares_the_best():
    run, kept = run_in(0, 1, 1), set()
    for _ in range(50):
        X, f, v = np.arange(4.0)[:, None].copy(), floats(0, 1, 2, 3), floats(1, 1, 0, 0)
        heco_de.drop_at_random(run, X, f, v, 2)
        assert X[:2, 0].tolist() == f[:2].tolist()
        kept.add(tuple(sorted(f[:2])))
    assert kept == {(0, 2), (1, 2), (2, 3)}


def test_trials_are_evaluated_one_by_one_while_the_population_shrinks():
    problem = Watched([0] * 4, [1] * 4)
    series = cdelab.solve(problem, "heco-de", 2000, 1).series
    assert [len(batch) for batch in problem.points] == [48] + [1] * 1952
    assert series["size"].tolist() == np.floor(48.5 - 28 * series["evals"] / 2000).tolist()


@official
@pytest.mark.slow
def test_it_solves_c03_as_every_run_of_its_authors_does():
    result = cdelab.solve(cec2017.problem(3, 30, "official"), "heco-de", seed=1)
    assert result.violation == 0 and result.fun < 1e-20

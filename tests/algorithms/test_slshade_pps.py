"""The SLSHADE-PPS paper's equations, on inputs small enough to work by hand."""

import math

import numpy as np
import pytest
from worked import official, run_in, settings, verdict_of_six_runs

import cdelab
import cec2017
from algorithms import slshade_pps


def test_current_to_pbest():
    """Member k is the k-th unit vector, so a trial shows the weight of each member. The archive holds only 0."""
    X, F, CR = np.eye(4), np.full(4, 0.25), np.ones(4)
    run = run_in(-9, 9, 4)
    seen = {tuple(slshade_pps.current_to_pbest(run, X, np.zeros((1, 4)), np.array([3]), F, CR)[0]) for _ in range(200)}
    base, donors = 0.75 * X[0] + 0.25 * X[3], [*X[1:], np.zeros(4)]
    assert seen == {tuple(base + 0.25 * (donors[a] - donors[b])) for a in range(3) for b in range(4) if a != b}


def test_crossover_takes_one_coordinate_at_least_and_bounds_are_repaired_halfway():
    X, archive = np.array([[0.5] * 3, [9] * 3, [9] * 3, [9] * 3]), np.empty((0, 3))
    U = slshade_pps.current_to_pbest(run_in(0, 1, 3), X, archive, np.array([1]), np.ones(4), np.zeros(4))
    assert sorted(U[0]) == [0.5, 0.5, 0.75]


def test_parameters_are_drawn_around_the_history():
    F, CR = slshade_pps.draw_parameters(run_in(0, 1, 1), np.array([0.5]), np.array([0.9]), 20_000)
    assert F.min() > 0 and F.max() == CR.max() == 1
    assert np.mean(F == 1) == pytest.approx(0.0670, abs=0.006)  # Cauchy beyond 5 scales, given that F > 0
    assert np.mean(CR == 1) == pytest.approx(0.1587, abs=0.01)  # normal beyond 1 deviation


def test_gains():
    f, v = np.full(4, 10.0), np.array([1.0, 5, 5, 1])
    gain = slshade_pps.epsilon_gain(f, v, np.array([7.0, 99, 4, 0]), np.array([2.0, 3, 5, 3]), 2.0)
    assert gain.tolist() == [3, 2, 6, -2]


def test_success_history():
    M_F, M_CR, F, CR = np.full(2, 0.5), np.full(2, 0.5), np.array([0.2, 0.6, 1]), np.array([0.4, 0.8, 0])
    assert slshade_pps.update_history(M_F, M_CR, 1, F, CR, np.array([0.0, -1, 0])) == 1
    assert slshade_pps.update_history(M_F, M_CR, 1, F, CR, np.array([1.0, 3, -5])) == 0
    assert [*M_F, *M_CR] == pytest.approx([0.5, 1.12 / 2, 0.5, 0.7])


@pytest.mark.parametrize(
    "lowest_f, expected", [([100, 10, 9.5], True), ([100, 10, 8], False), ([5, 5, 5], True), ([5, 5, 4], False)]
)
def test_stalling(lowest_f, expected):
    for t in (2, 3, 4):
        assert slshade_pps.has_stalled(np.roll(np.array(lowest_f, float), t - 2), t, 1, 0.01) == expected
    assert not slshade_pps.has_stalled(np.array(lowest_f, float), 1, 1, 0.01)


def test_s_shaped_epsilon():
    found = [slshade_pps.s_shaped_epsilon(8.0, progress, settings("slshade-pps")) for progress in (0.5, 0.7, 0.8)]
    assert found == pytest.approx([4, 8 / (1 + math.exp(3)), 0])


def test_the_population_shrinks_linearly():
    series = cdelab.solve(cec2017.problem(1, 4, 0), "slshade-pps", 10_000, 1).series
    assert series["size"] == pytest.approx(200 - 150 * series["evals"] / 10_000, abs=0.51)


def test_only_the_relaxed_ranking_keeps_the_push_phase_blind_to_the_constraints():
    def asked(rank_relaxed, sign):
        points = []
        problem = cdelab.FunctionProblem(
            lambda x: points.append(tuple(x)) or x @ x, [(-1, 1)] * 2, ineq=lambda x: [sign * x[0]]
        )
        cdelab.solve(problem, "slshade-pps", 200, 1, debug=True, initial_size=20, final_size=10, cutoff=1,
                     L=100, rank_relaxed=rank_relaxed)  # fmt: skip
        return points

    assert asked(True, 1) == asked(True, -1)
    assert asked(False, 1) != asked(False, -1)


@pytest.mark.slow
@official
@pytest.mark.parametrize("k, mean, std", [(6, "0.00E+00", 0.0), (7, "-1.28E+03", 31.7), (15, "2.36E+00", 9.06e-16)])
def test_published_means(k, mean, std):
    assert verdict_of_six_runs("slshade-pps", k, 30, 10**6, mean, std) in ("agrees", "better")

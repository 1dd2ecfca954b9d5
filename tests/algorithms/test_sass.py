"""SASS's equations, on small inputs worked by hand, and its repair against the whole least-squares system."""

import math
from itertools import permutations

import numpy as np
import pytest
from watched import Watched
from worked import run_in

import cec2017
import cec2020
from algorithms import sass
from cdelab import solve
from jitcore import LARGEST, UNDEFINED
from jitcore.run.driver import Driver


def no_best(dim):
    return np.full((1, dim + 2), math.inf)


def test_epsilon_falls_and_loosens_each_constraint_separately():
    assert sass.first_epsilon(np.array([9.0, 1, UNDEFINED, 2]), 0.9) == 4
    assert [sass.falling_epsilon(8.0, t, 4) for t in range(6)] == pytest.approx([8, 8, 1, 1 / 8, 0, 0])
    run, C = Driver(Watched([0], [1], 2, 1), 9, 0).run, np.array([[3, -5, -2.0001], [1, 1, 1], [np.nan, 0, 0]])
    assert sass.relaxed_violations(run, C, np.array([1, 1, UNDEFINED]), 1.0) == pytest.approx([3, 0, UNDEFINED])


def test_CR_is_spread_by_two_arcsines_and_is_zero_in_a_frozen_slot():
    run, half = run_in(0, 1, 1), np.full(1, 0.5)
    assert np.quantile(np.sin(sass.arcsines(run, 20_000)), [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.01)
    F, CR = sass.draw_parameters(run, half, half, 20_000)
    assert F.min() > 0 and F.max() == 1
    assert CR.std() == pytest.approx(0.1 * math.sqrt(2 * math.pi * (math.pi - 3)), rel=0.02)  # var asin(U) = pi - 3
    assert not sass.draw_parameters(run, half, np.full(1, sass.FROZEN), 1000)[1].any()


def test_a_trial_moves_to_an_elite_member_and_along_a_difference():
    X = np.random.default_rng(0).random((5, 3))
    U = sass.current_to_pbest(run_in(-9, 9, 3), X[:4], X[4:], np.array([2]), np.full(4, 0.5), np.ones(4))
    for i in range(4):
        pairs = [(r1, r2) for r1, r2 in permutations(range(5), 2) if r1 < 4 and i not in (r1, r2)]
        assert any(np.allclose(U[i], X[i] + (X[2] - X[i] + X[r1] - X[r2]) / 2) for r1, r2 in pairs)


def test_the_history_takes_lehmer_means_weighted_by_the_fall_in_f():
    M_F, M_CR, F, CR, f = np.full(2, 0.5), np.full(2, 0.5), np.array([0.5, 1, 0.1]), np.array([1, 0.5, 0.1]), np.ones(3)
    assert sass.update_history(M_F, M_CR, 1, F, CR, f, np.array([-1.0, 0, 5])) == 0
    assert (M_F[1], M_CR[1]) == pytest.approx((1.5 / 2, 2.25 / 2.5))
    assert sass.update_history(M_F, M_CR, 0, F, CR, f, f) == 0
    assert sass.update_history(M_F, M_CR, 0, F, CR, np.array([LARGEST, 1, 1]), f - 1) == 0 and M_F[0] == 0.5
    for rates in (0 * CR, CR):
        assert sass.update_history(M_F, M_CR, 0, F, rates, f, f - 1) == 1 and M_CR[0] == sass.FROZEN


def test_the_archive_holds_each_point_once():
    archive, f_archive, size = np.zeros((4, 2)), np.zeros(4), 0
    for x in ([1.0, 2], [1.0, 3], [1.0, 2], [1.0, 3]):
        size = sass.add_to_archive(archive, f_archive, size, np.array(x), 7.0)
    assert archive[:size].tolist() == [[1, 2], [1, 3]]


@pytest.mark.parametrize(("m", "D", "damping"), [(1, 1, 0.01), (3, 9, 1e-9), (12, 5, 100.0)])
def test_a_step_solves_the_whole_system_with_its_slacks(m, D, damping):
    rng = np.random.default_rng(0)
    J, R, s = rng.normal(size=(m, D)) * (rng.random((m, D)) < 0.7), rng.normal(size=m + 2 * D), rng.random(m + 2 * D)
    s[::3] = 0
    whole = np.hstack([np.vstack([J, -np.eye(D), np.eye(D)]), np.diag(2 * s)])
    damped = np.vstack([whole, math.sqrt(damping) * np.eye(whole.shape[1])])
    expected = np.linalg.lstsq(damped, np.r_[R, np.zeros(whole.shape[1])])[0]
    np.testing.assert_allclose(np.concatenate(sass.marquardt_step(J, R, s, damping)), expected, rtol=1e-6, atol=1e-8)


def test_a_repair_pays_for_its_start_its_differences_and_its_steps():
    problem, start = Watched([0, 0, 0, 7], [1, 1, 1, 7], 1, 0), np.array([0.3, 0.5, 1, 7])
    driver, best = Driver(problem, 1000, 0), no_best(4)
    X, f, v, C = sass.repair(driver.run, start, best, 4, 1000)
    assert driver.run.evals == 1 + 4 * (3 + 1)  # the fixed variable costs nothing
    assert X[0] == pytest.approx([0.4, 0.5, 1, 7], abs=1e-6)
    assert [f[0], *C[0]] == problem.function(X)[0].tolist()
    result = driver.result()
    assert best[0].tolist() == [*result.x, result.fun, result.violation]

    run = Driver(problem, 1000, 0).run
    sass.repair(run, start, no_best(4), 1000, 5)
    assert run.evals == 9


def test_a_repair_ends_where_there_are_no_slopes():
    run = Driver(Watched([0], [1], 1, 0, (1, np.nan, 0.3)), 1000, 0).run
    assert sass.repair(run, np.array([0.2]), no_best(1), 4, 1000)[0] == 0.2 and run.evals == 2


def test_a_population_restarts_once_it_has_converged():
    assert sass.deviation(np.array([1.0, 2, 3])) == 1 and sass.deviation(np.full(3, UNDEFINED)) == math.inf
    problem = Watched([0, 0], [1, 1], 0, 0)
    assert solve(problem, "sass", 9000, 1).series["restarts"][-1] > 0
    assert solve(problem, "sass", 9000, 1, restart_below=0).series["restarts"][-1] == 0


def test_vector_code_gives_the_very_bits_of_plain_python():
    problem, chosen = cec2017.problem(6, 9, 0), {"size": 10, "hard_dim": 9, "trial_evals": 60, "best_evals": 200}
    compiled, plain = (solve(problem, "sass", 900, 1, debug=debug, **chosen) for debug in (False, True))
    assert compiled.series["repair_evals"][-1] > 400
    assert compiled.x.tolist() == plain.x.tolist()


@pytest.mark.parametrize(("k", "published"), [(1, 189.3116), (4, -0.388260), (18, 6059.714)])
def test_the_best_of_five_runs_reaches_the_median_of_its_authors_runs(k, published):
    results = [solve(cec2020.problem(k), "sass", seed=seed) for seed in range(5)]
    assert all(result.success for result in results)
    assert min(result.fun for result in results) == pytest.approx(published, rel=1e-5)

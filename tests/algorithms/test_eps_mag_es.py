"""epsMAg-ES's equations, on small inputs worked by hand, and its matrix work against NumPy's."""

import math

import numpy as np
import pytest
from watched import Watched
from worked import run_in, settings

import cec2006
import cec2017
from algorithms import eps_mag_es as es
from cdelab import solve
from jitcore import LARGEST, UNDEFINED
from jitcore.run.driver import Driver


@pytest.mark.parametrize(("m", "n", "rank"), [(1, 1, 1), (2, 9, 2), (9, 2, 2), (13, 13, 13), (7, 11, 3), (3, 4, 0)])
def test_product_and_pseudo_inverse_are_numpys(m, n, rank):
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n)), rng.normal(size=(m, 5))
    np.testing.assert_allclose(es.product(es.transposed(A), B), A.T @ B, atol=1e-12)
    np.testing.assert_allclose(es.pinv_times(A, B), np.linalg.pinv(A, 1e-12) @ B, atol=1e-9)


def test_the_pseudo_inverse_has_an_absolute_threshold_and_bears_a_bad_condition():
    np.testing.assert_allclose(es.pinv_times(np.diag([1e-13, 1e6, 1e-11]), np.ones((3, 1)))[:, 0], [0, 1e-6, 1e11])
    assert not es.pinv_times(1e-13 * np.eye(2), np.ones((2, 1))).any()
    rng = np.random.default_rng(0)
    (U, V), X = np.linalg.qr(rng.normal(size=(2, 12, 12)))[0], rng.normal(size=(12, 2))
    A = U * np.logspace(0, -10, 12) @ V
    np.testing.assert_allclose(es.pinv_times(A, A @ X), X, atol=1e-4)


def test_epsilon_starts_at_the_mean_of_the_least_violations_and_falls_to_zero():
    assert es.first_epsilon(np.array([9.0, 1, 5, 0]), 0.7) == 2
    assert es.first_epsilon(np.array([LARGEST, 1, UNDEFINED, 3]), 1.0) == 2
    assert [es.falling_epsilon(8.0, t, 4) for t in range(6)] == pytest.approx([8, 8, 1, 1 / 8, 0, 0])
    steep = 20**4 / math.exp(5)  # cp = 4
    assert es.falling_epsilon(steep, 2, 4) == pytest.approx(steep / 16)
    assert es.falling_epsilon(0.0, 2, 4) == 0
    assert es.epsilon_best(np.array([0.0, 3, 2, -1]), np.array([2.0, 0, 1, 3]), 1.0, 3).tolist() == [2, 1, 0]


def test_weights_and_rates():
    w, rates = es.weights_and_rates(2, 2)  # ln 2.5 and ln 1.25, over their sum
    assert w == pytest.approx([0.804163, 0.195837], abs=1e-6)
    assert rates == pytest.approx((1.459790, 0.408969, 0.161946, 0.016589), abs=1e-6)


def test_reflection_mirrors_once_and_then_wraps():
    d = np.array([[0.5, -1, 1.5, -3, 3.5]])
    assert es.make_offspring(run_in(0, 4, 5), np.full(5, 1.0), 2.0, d).tolist() == [[2, 1, 4, 1, 4]]
    assert es.make_offspring(run_in(0, 4, 1), np.ones(1), 1.0, np.array([[8.0]])) == 3
    assert es.make_offspring(run_in(2, 2, 1), np.ones(1), 1.0, np.array([[8.0]])) == 2


def test_a_repair_solves_linear_constraints_in_one_step_and_pays_for_its_differences():
    run = Driver(Watched([0, 0, 7], [1, 1, 7], 1, 1), 100, 0).run  # 0.4 <= y0, and y0 + y1 = 1.5
    y = np.array([0.1, 1.0, 7.0])
    f, v = es.repair(run, y, *run.evaluate_with_constraints(y), settings("eps-mag-es", repair_steps=1))
    assert run.evals == 1 + 2 + 1  # the fixed variable is free, and y1 steps backwards
    assert y == pytest.approx([0.4, 0.9, 7])  # 1.1, reflected
    assert (f, v) == run.evaluate(y)


def test_a_repair_leaves_a_feasible_point_and_one_with_no_slopes():
    for spoil, start, cost in [(None, 0.5, 0), ((1, np.nan, 0.3), 0.2, 1)]:
        run, y = Driver(Watched([0], [1], 1, 0, spoil), 100, 0).run, np.array([start])
        es.repair(run, y, *run.evaluate_with_constraints(y), settings("eps-mag-es"))
        assert (y[0], run.evals) == (start, 1 + cost)


def test_only_a_moved_parent_has_its_steps_worked_back():
    M, c, z = np.array([[2.0, 0], [1, 1]]), np.ones(2), np.array([[1.0, 1], [0, 3], [5, 5]])
    Y = c + 0.5 * z @ M.T
    Y[1] = 3, 1
    d_best, z_best = es.steps_of(np.array([1, 0]), Y, z @ M.T, z, c, 0.5, M)
    np.testing.assert_allclose(d_best, [[4, 0], [2, 2]])
    np.testing.assert_allclose(z_best, [[2, -2], [1, 1]])


def test_the_path_the_matrix_and_sigma_adapt():
    M, path, z = np.array([[2.0, 0], [1, 1]]), np.array([2.0, 0]), np.array([[0.0, 4], [0, -4]])
    factor = es.adapt(M, path, z @ M.T, z, np.array([0.75, 0.25]), (4 / 3, 0.5, 0.2, 0.4))
    assert path == pytest.approx([1, 2])
    np.testing.assert_allclose(M, [[1.4 + 0.2, 0.4], [0.7 + 0.3, 0.7 + 0.6 + 3.2]])  # M p = (2, 3)
    assert factor == pytest.approx(math.exp(0.25 * 1.5))


@pytest.mark.parametrize(
    ("row", "reset"), [([2e12, 0], False), ([2e12, -2e12], False), ([2e12, 2e12], True), ([np.nan, 0], True)]
)
def test_a_matrix_that_has_blown_up_is_reset(row, reset):
    M, path, nothing = np.array([row, [0, 3]]), np.zeros(2), np.zeros((1, 2))
    es.adapt(M, path, nothing, nothing, np.ones(1), (1.0, 0.5, 0.0, 0.0))
    assert (M.tolist() == [[1, 0], [0, 1]] and path.tolist() == [1, 1]) == reset


def test_vector_code_gives_the_very_bits_of_plain_python():
    problem = cec2017.problem(6, 9, 0)
    compiled, plain = (solve(problem, "eps-mag-es", 900, 1, debug=debug, sigma0=9) for debug in (False, True))
    assert compiled.series["sigma"].tolist() == plain.series["sigma"].tolist()


def test_g04_takes_as_many_evaluations_as_with_the_authors_program():
    needed = [solve(cec2006.problem(4), "eps-mag-es", 40_000, seed).first_success for seed in range(5)]
    assert np.median(needed) == pytest.approx(33_500, rel=0.1)

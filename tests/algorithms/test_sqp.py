import math

import pytest

import cec2017
from jitcore import MEAN, njit, random_population
from jitcore.local.model import COARSE, FINE
from jitcore.local.sqp import local_search, new_sqp
from jitcore.run.driver import Driver


@njit
def search_once(run, max_evals, spacing, band):
    pop = random_population(run, 1, MEAN)
    local_search(run, new_sqp(run, MEAN), pop, 0, max_evals, 0.1, spacing, band)
    return pop.x[0].copy(), pop.f[0], pop.v[0]


def end_point(problem, max_evals=20_000, spacing=FINE, band=1e-4, budget=50_000):
    run = Driver(problem, budget, 1).run
    x, f, v = search_once(run, max_evals, spacing, band)
    run.arena.release()
    return x, f, v, run.evals - 1


def test_an_ill_conditioned_quadratic_takes_few_gradients():
    _, f, v, evals = end_point(cec2017.problem(1, 10, 1))
    assert f < 1e-16 and v == 0 and evals < 1500


def test_a_kinked_objective_is_solved_on_the_edge_of_the_equality_band():
    # C10: max(y) with the squares of y's prefix sums adding up to 1e-4 at most. All y are equal at the optimum.
    _, f, v, _ = end_point(cec2017.problem(10, 6, 1))
    assert v == 0
    assert f == pytest.approx(-math.sqrt(1e-4 / sum(i * i for i in range(1, 7))), abs=1e-9)


@pytest.mark.parametrize("band", [0.0, 1e-4])
def test_equalities_are_held_to_the_band_asked_for(band):
    problem = cec2017.problem(14, 10, 1)
    x, _, v, _ = end_point(problem, band=band)
    assert v == 0
    assert abs(problem.evaluate(x)[2][0]) == pytest.approx(band, abs=1e-8)


def test_coarse_differences_see_the_bowl_under_rastrigins_ripple():
    problem = cec2017.problem(12, 10, 1)
    assert end_point(problem, spacing=0.2, band=math.inf)[1] < 1e-9 < 1 < end_point(problem, band=math.inf)[1]


@pytest.mark.parametrize("spacing", [FINE, COARSE])
@pytest.mark.parametrize(("max_evals", "budget"), [(0, 99), (5, 99), (18, 99), (40, 99), (500, 9999), (500, 30)])
def test_a_search_keeps_to_its_cap_and_returns_an_evaluated_point(max_evals, budget, spacing):
    problem = cec2017.problem(11, 10, 1)
    x, f, _, evals = end_point(problem, max_evals, spacing, budget=budget)
    assert evals <= min(max_evals, budget - 1)
    assert (problem.lower <= x).all() and (x <= problem.upper).all()
    assert f == problem.evaluate(x)[0]

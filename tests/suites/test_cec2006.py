import pickle
from pathlib import Path

import numpy as np
import pytest

import cec2006
from jitcore.errors import InputError

VECTORS = np.load(Path(__file__).parents[1] / "data" / "cec2006_vectors.npz")  # outputs of the organisers' program


@pytest.mark.parametrize("name", cec2006.NAMES)
def test_matches_the_organisers_program(name):
    problem, x = cec2006.problem(name), VECTORS[f"{name}_x"]
    assert np.all((problem.lower <= x) & (x <= problem.upper))
    for ours, part in zip(problem.evaluate(x), "fgh", strict=True):
        theirs = VECTORS[f"{name}_{part}"]
        assert ours.shape == theirs.shape
        assert np.all(np.abs(ours - theirs) <= 1e-10 * np.maximum(1, np.abs(theirs)))


@pytest.mark.parametrize("name", cec2006.NAMES)
def test_the_best_known_point_gives_the_best_known_value(name):
    problem, x = cec2006.problem(name), cec2006.best_x(name)
    f, g, h = problem.evaluate(x)
    assert np.array_equal(x, VECTORS[f"{name}_x"][0])
    assert f == pytest.approx(problem.best_f, abs=2e-10)
    excess = max([0, *g, *(np.abs(h) - 1e-4)])
    assert excess == (pytest.approx(0.14375, abs=1e-5) if name == "g20" else pytest.approx(0, abs=1e-11))


def test_the_points_where_the_organisers_program_is_not_finite():
    f, g, _ = cec2006.problem(2).evaluate(np.zeros(20))
    assert (f, *g) == (-np.inf, 0.75, -150)
    assert np.isnan(cec2006.problem(8).evaluate([0, 4])[0])
    assert np.isnan(cec2006.problem(14).evaluate([0] + [1] * 9)[0])
    f, g, h = cec2006.problem(20).evaluate(np.zeros(24))
    assert np.isnan(h[:12]).all() and (f, *g, *h[12:]) == (0, 0, 0, 0, 0, 0, 0, -1, -1.671)


@pytest.mark.parametrize("name", ["g16", "g21", "g22"])
def test_powers_logarithms_and_quotients_are_finite_on_the_bounds(name):
    problem = cec2006.problem(name)
    assert all(np.isfinite(part).all() for part in problem.evaluate([problem.lower, problem.upper]))


def test_names_budget_and_pickling():
    problem = pickle.loads(pickle.dumps(cec2006.problem("G7")))
    assert (problem.name, problem.dim, problem.instance, problem.max_evals) == ("g07", 10, "official", 500_000)
    assert problem.identity() == cec2006.problem(7).identity() != cec2006.problem(3).identity()
    for function in (cec2006.problem, cec2006.best_x):
        with pytest.raises(InputError, match="unknown cec2006 problem 25"):
            function(25)

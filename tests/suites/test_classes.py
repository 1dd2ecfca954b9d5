"""The suites' kinds of problem are true of their formulas."""

import numpy as np
import pytest

import cec2006
import cec2010
import cec2017

pytestmark = pytest.mark.slow


def corners(problem):
    """f at two random points, and at the two that they give when they exchange a random half of their coordinates."""
    rng = np.random.default_rng(0)
    a, b = rng.uniform(problem.lower, problem.upper, (2, 40, problem.dim))
    swapped = rng.random(a.shape) < 0.5
    return [problem.evaluate(x)[0] for x in (a, b, np.where(swapped, a, b), np.where(swapped, b, a), (a + b) / 2)]


@pytest.mark.parametrize("suite", [cec2010, cec2017])
def test_separable_and_rotated(suite):
    for name in suite.NAMES:
        problem = suite.problem(name, 10, 0)
        a, b, c, d, _ = corners(problem)
        separable = any(np.allclose(join(a, b), join(c, d), rtol=1e-12, atol=0) for join in (np.add, np.maximum))
        assert separable == (name in suite.FACTS.classes["Separable f"]), name
        assert bool(problem.matrices) == (name in suite.FACTS.classes["Rotated"]), name


def test_linear():
    for name in cec2006.NAMES:
        a, b, _, _, middle = corners(cec2006.problem(name))
        assert np.allclose(a + b, 2 * middle, rtol=1e-12, atol=0) == (name in cec2006.FACTS.classes["Linear f"]), name

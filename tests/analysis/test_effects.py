"""Vargha and Delaney's A, and the coverage of its intervals."""

import numpy as np
import pytest
from scipy.special import ndtr

from cdelab import InputError
from cdelab.analysis.effects import effects
from cdelab.experiments.results import Cell


def cell(fun, violation=0):
    return Cell.from_arrays(fun, np.broadcast_to(violation, len(fun)))


def test_feasibility_comes_first_and_a_tie_counts_as_half():
    found = effects([(cell([1, 2, -9], [0, 0, 1]), cell([2, 3])), (cell([5, 5]), cell([0, 0], 1))])
    assert [effect.chance for effect in found.each] == [3.5 / 6, 1]
    assert found.overall.chance == pytest.approx(19 / 24)


@pytest.mark.parametrize(
    "first, second, verdict",
    [
        (range(5), range(9, 14), "better"),
        (range(9, 14), range(5), "worse"),
        (range(3), range(9, 12), "too few runs"),  # the exact test gives p = 0.1
        ([0] * 5, [0] * 5, "too few runs"),
        ([0] * 25, [0] * 25, "equivalent"),
        ([0], range(1, 26), "too few runs"),
    ],
)
def test_verdicts(first, second, verdict):
    found = effects([(cell(first), cell(second))])
    assert found.overall.verdict == found.each[0].verdict == verdict


def test_no_problems_are_refused():
    with pytest.raises(InputError, match="pairs"):
        effects([])


@pytest.mark.slow
@pytest.mark.parametrize("runs", [5, 25])
def test_coverage(runs):
    rng = np.random.default_rng(runs)
    laws = [  # the first algorithm's runs, the second's, and the true A
        (lambda: rng.normal(0, 1, runs), lambda: rng.normal(1, 1, runs), ndtr(0.5**0.5)),
        (lambda: rng.normal(0, 1, runs), lambda: rng.normal(0, 6, runs), 0.5),
        (lambda: rng.normal(0, 1, runs), lambda: rng.normal(2.5, 1, runs), ndtr(2.5 * 0.5**0.5)),
        (lambda: np.zeros(runs), lambda: rng.random(runs) < 0.15, 0.575),  # mostly ties
    ]
    truth = [law[2] for law in laws]
    trials = [effects((cell(first()), cell(second())) for first, second, _ in laws) for _ in range(200)]
    intervals = np.array([[*found.each, found.overall] for found in trials])
    truth.append(np.mean(truth))
    covered = np.mean((intervals[..., 1] <= truth) & (truth <= intervals[..., 2]), axis=0)
    assert covered.min() >= 0.92
    assert np.mean(intervals[:, 0, 2] - intervals[:, 0, 1]) < 1.6 / runs**0.5  # and not by being needlessly wide

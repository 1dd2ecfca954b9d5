"""Rankings and scores on hand-worked runs, and the CEC2026 score against a naive twin."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdelab.analysis import scores
from cdelab.experiments.results import Cell, Traces


def cell_of(runs):
    """A cell from lists of (violation, f) over time."""
    violation, fun = np.array(runs, float).transpose(2, 0, 1)
    return Cell.from_arrays(fun[:, -1], violation[:, -1], traces=Traces(np.arange(1, fun.shape[1] + 1), fun, violation))


def at_least_as_good(a, b):
    if (a[0] > 0) != (b[0] > 0):
        return a[0] == 0
    return a[0] <= b[0] + 1e-8 if a[0] > 0 else a[1] <= b[1] + 1e-8


def naive_points(columns):
    accuracy, speed = np.zeros((2, len(columns), len(columns)))
    for (i, a), (j, b) in itertools.permutations([(c, run) for c, runs in enumerate(columns) for run in runs], 2):
        accuracy[i, j] += (1 + at_least_as_good(a[-1], b[-1]) - at_least_as_good(b[-1], a[-1])) / 2
        worse = max(a[-1], b[-1])
        ta, tb = ([at_least_as_good(point, worse) for point in run].index(True) for run in (a, b))
        speed[i, j] += (1 + (ta < tb) - (tb < ta)) / 2
    return accuracy, speed


near_ties = st.sampled_from([0, 6e-9, 12e-9, 1, 2, math.inf])
points = st.tuples(near_ties, near_ties) | st.tuples(st.just(0), near_ties | st.just(-5))
runs = st.lists(points, min_size=4, max_size=4).map(lambda run: sorted(run, reverse=True))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.lists(runs, min_size=1, max_size=4), min_size=1, max_size=3), st.sampled_from([None, 1, 2]))
def test_cec2026_points_match_the_definition(columns, first):
    race = scores.Race([cell_of(runs) for runs in columns])
    found = race.points(first)
    accuracy, speed = naive_points([runs[:first] for runs in columns])
    assert np.array_equal(found.accuracy, accuracy) and np.array_equal(found.speed, speed)

    pool = [columns[c][i] for c, i in zip(race.column, race.index, strict=True)]
    target = len(pool) // 2
    hits = [[at_least_as_good(point, pool[target][-1]) for point in run] for run in pool]
    assert race.times_to(target).tolist() == [1 + hit.index(True) if any(hit) else math.inf for hit in hits]


def test_accuracy_and_speed_can_go_to_different_runs():
    slow_and_exact = cell_of([[(3, -9), (1, -9), (0, 1)]])
    quick_and_rough = cell_of([[(0, 7), (0, 2), (0, 2)]])
    found = scores.cec2026_points([slow_and_exact, quick_and_rough])
    assert found.accuracy.tolist() == [[0, 1], [0, 0]] and found.speed.tolist() == [[0, 0], [1, 0]]
    assert (found + found).score.tolist() == [2, 2] and np.all(found.share == 0.5)


def test_a_low_f_at_an_infeasible_point_never_wins():
    feasible, barely_not, broken = (Cell.from_arrays([f], [v]) for f, v in [(9, 0), (-99, 1e-12), (np.nan, 0)])
    summaries = [scores.summarise(cell.fun, cell.violation) for cell in (barely_not, broken, feasible)]
    assert scores.cec2017_score([summaries]).tolist() == [4, 6, 2]
    assert np.concatenate(scores.pooled_ranks([barely_not, broken, feasible])).tolist() == [2, 3, 1]
    assert scores.superiority(feasible, barely_not) == 1
    assert scores.cec2026_points([feasible, barely_not]).accuracy[0, 1] == 1


def test_the_two_cec2017_ranks_can_disagree():
    steady, uneven = scores.summarise([5, 5, 5], [0, 0, 0]), scores.summarise([1, 2, -7], [0, 0, 3])
    assert (uneven.best, uneven.median, uneven.worst) == ((1, 0), (2, 0), (-7, 3))
    assert scores.rank_by_means([steady, uneven]).tolist() == [1, 2]
    assert scores.rank_by_median([steady, uneven]).tolist() == [2, 1]


def test_near_and_unknown_values_tie():
    near = [scores.summarise([f], [0]) for f in (0, 1e-20, 1)]
    assert scores.rank_by_means(near).tolist() == [1.5, 1.5, 3]
    assert scores.rank_by_means(near, tolerance=0).tolist() == [1, 2, 3]
    assert scores.rank_by_means([scores.summarise([f], [15.5]) for f in (np.nan, 1)]).tolist() == [1.5, 1.5]


def test_acceleration_rate_of_the_published_g02():
    host, armor = [82050] * 21 + [0] * 29, [66890] * 15 + [0] * 35
    assert scores.effort(host) == (0.42, 82050, 0)
    assert scores.acceleration_rate(host, armor) == pytest.approx(0.88, abs=0.005)
    assert math.isnan(scores.acceleration_rate([0, 0], armor))

"""Summaries, rankings and scores of runs. Feasibility always comes before f, and values within 1e-8 tie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cdelab.competition.runs import comparable_violation, each_full_trace
from cdelab.competition.runs import full_traces as full_traces
from cdelab.experiments.results import Cell, Traces

TOLERANCE = 1e-8


class Point(NamedTuple):
    fun: float
    violation: float


class Summary(NamedTuple):
    """One algorithm's runs on one problem. The means and the deviation are over all runs, feasible or not."""

    runs: int
    feasible_rate: float
    mean_violation: float
    mean: float  # NaN if a run's f is unknown, as in a rival's infeasible runs
    std: float  # with n - 1; 0 for one run
    best: Point
    median: Point  # of an even number of runs, the worse of the middle two
    worst: Point


class Effort(NamedTuple):
    """How often, and how soon, runs reach a goal."""

    rate: float
    mean: float  # evaluations, over the runs that reach it; NaN if none does
    std: float

    @property
    def performance(self) -> float:
        """Evaluations per run that reaches the goal: CEC2006's success performance."""
        return self.mean / self.rate if self.rate else math.nan


def summarise(fun: ArrayLike, violation: ArrayLike) -> Summary:
    f, v = np.asarray(fun, float), comparable_violation(fun, violation)
    order = np.lexsort((f, v))
    best, median, worst = (Point(float(f[i]), float(v[i])) for i in order[[0, len(f) // 2, -1]])
    with np.errstate(invalid="ignore", over="ignore"):
        return Summary(len(f), float(np.mean(v == 0)), float(v.mean()), float(f.mean()), _std(f), best, median, worst)


def effort(evaluations: ArrayLike) -> Effort:
    """Summarise a cell's `first_success` or `first_feasible`, in which 0 means never."""
    counts = np.asarray(evaluations, float)
    reached = counts[counts > 0]
    if reached.size == 0:
        return Effort(0.0, math.nan, math.nan)
    return Effort(reached.size / counts.size, float(reached.mean()), _std(reached))


def acceleration_rate(host: ArrayLike, other: ArrayLike) -> float:
    """ARMOR's AR (eq. 24) from two `first_success` arrays, or AR' (eq. 28) from two of `first_feasible`.

    Above 1, `other` is faster. It is NaN unless both reach the goal at least once.
    """
    return effort(host).performance / effort(other).performance


def rank_by_means(summaries: Sequence[Summary], tolerance: float = TOLERANCE) -> np.ndarray:
    """Ranks from 1 on one problem: by feasible rate, then mean violation, then mean f."""
    return _ranks([(-s.feasible_rate, s.mean_violation, s.mean) for s in summaries], tolerance)


def rank_by_median(summaries: Sequence[Summary], tolerance: float = TOLERANCE) -> np.ndarray:
    """Ranks from 1 on one problem, by the median run: its violation, then its f."""
    return _ranks([(s.median.violation > 0, s.median.violation, s.median.fun) for s in summaries], tolerance)


def cec2017_score(problems: Sequence[Sequence[Summary]], tolerance: float = TOLERANCE) -> np.ndarray:
    """Each algorithm's sum of both ranks, from a list of summaries per problem. Lower is better."""
    return np.sum([rank_by_means(row, tolerance) + rank_by_median(row, tolerance) for row in problems], axis=0)


def pooled_ranks(cells: Sequence[Cell]) -> list[np.ndarray]:
    """Each run's rank among all these runs on one problem: the feasible by f, then the others by violation.

    These are the numbers to give the tests in `cdelab.stats`.
    """
    pool = [_standing(cell.fun, cell.violation) for cell in cells]
    infeasible, value = (np.concatenate(part) for part in zip(*pool, strict=True))
    order = np.lexsort((value, infeasible))
    infeasible, value = infeasible[order], value[order]
    steps_up = (infeasible[1:] != infeasible[:-1]) | (value[1:] > value[:-1] + TOLERANCE)
    level = np.concatenate([[0], np.cumsum(steps_up)])
    tied = np.bincount(level)
    ranks = np.empty(len(order))
    ranks[order] = (np.cumsum(tied) - (tied - 1) / 2)[level]
    return np.split(ranks, np.cumsum([len(cell) for cell in cells])[:-1])


def superiority(first: Cell, second: Cell) -> float:
    """The chance that a run of `first` ends better than a run of `second`, with a tie as half."""
    ours, theirs = pooled_ranks([first, second])
    wins = theirs.sum() - len(theirs) * (len(theirs) + 1) / 2
    return float(wins / (len(ours) * len(theirs)))


@dataclass(frozen=True)
class Points:
    """CEC2026 points: entry [a, b] is what algorithm a's runs won against b's. Add them up over problems with +."""

    accuracy: np.ndarray
    speed: np.ndarray

    def __add__(self, other: "Points") -> "Points":
        return Points(self.accuracy + other.accuracy, self.speed + other.speed)

    @property
    def score(self) -> np.ndarray:
        """Higher is better. It grows with the number of runs, so compare it only between equally many."""
        return (self.accuracy + self.speed).sum(axis=1)

    @property
    def share(self) -> np.ndarray:
        """[a, b] is a's fraction of the points contested between a and b, for any numbers of runs."""
        won = self.accuracy + self.speed
        return np.divide(won, won + won.T, out=np.full(won.shape, 0.5), where=won + won.T > 0)


def cec2026_points(cells: Sequence[Cell], runs: int | None = None) -> Points:
    """Contest accuracy and speed between every two runs on one problem. `runs` takes only each cell's first ones."""
    return Race(cells).points(runs)


class Race:
    """The runs on one problem, on one clock, each with a place from the best final result (0) to the worst.

    `matched[t, i]` is the best place whose final result the run in place i has matched by sample t. It has then
    matched every later place too, so pairs can be counted by sorting, without visiting each. Only the samples at
    which something changes are kept, so a longer budget takes no more memory. Where cells were sampled at different
    evaluations, the clock is that of the coarsest, and the others count by their last sample up to each of its ticks.
    """

    def __init__(self, cells: Sequence[Cell], snapshots: Sequence[float] = ()) -> None:
        """Each cell's traces are kept only at the last sample up to each of the evaluation counts `snapshots`."""
        self.columns = len(cells)
        final = [_standing(cell.fun, cell.violation) for cell in cells]
        infeasible, value = (np.concatenate(part) for part in zip(*final, strict=True))
        order = np.lexsort((value, infeasible))
        self.column = np.repeat(np.arange(len(cells)), [len(cell) for cell in cells])[order]
        self.index = np.concatenate([np.arange(len(cell)) for cell in cells])[order]
        self.snapshots: list[Traces] = []

        goals_f, goals_violation = np.split(value[order] + TOLERANCE, [np.sum(~infeasible)])
        end = max(int(cell.nfev.max()) for cell in cells)
        clock = min((next(each_full_trace(cell, end)).evals for cell in cells), key=len)
        kept = np.setdiff1d(clock.searchsorted(snapshots, side="right") - 1, [-1])
        starts, steps = [], []  # by run: its first feasible sample; where `matched` changes, and to what
        for cell in cells:
            seen = np.empty((2, len(cell), len(kept)))
            for i, run in enumerate(each_full_trace(cell, end)):
                fun, violation = _on_clock(run, clock)
                seen[:, i] = fun[kept], violation[kept]
                outside, trace = _standing(fun, violation)
                start = np.count_nonzero(outside)
                before = len(goals_f) + goals_violation.searchsorted(trace[:start])
                matched = np.append(before, goals_f.searchsorted(trace[start:]))
                changes = np.flatnonzero(np.diff(matched, prepend=-1))
                starts.append(start)
                steps.append((changes, matched[changes]))
            self.snapshots.append(Traces(clock[kept], *seen))

        samples = np.unique(np.concatenate([*(changes for changes, _ in steps), starts, [len(clock) - 1]]))
        samples = samples[samples < len(clock)]
        self.evals = clock[samples]
        self.feasible_from = samples.searchsorted(starts)[order]  # a sample; past the last for never
        self.matched = np.empty((len(samples), len(order)), np.int32)
        for place, (changes, values) in enumerate(steps[i] for i in order):
            self.matched[:, place] = values[changes.searchsorted(samples, side="right") - 1]

    def times_to(self, target: int) -> np.ndarray:
        """The evaluations that each run needs to match the final result in place `target`; infinite for never."""
        return np.append(self.evals, np.inf)[np.count_nonzero(self.matched > target, axis=0)]

    def points(self, runs: int | None = None) -> Points:
        """Every pair is settled from the side of its worse run, whose final result is the target of both."""
        size = len(self.index)
        places = np.flatnonzero(self.index < (size if runs is None else runs))
        column = self.column[places]
        offsets = (size + 1) * np.arange(self.columns)  # added to places, so that one sort serves every column

        def count(thresholds: np.ndarray, limits: np.ndarray, among: np.ndarray) -> np.ndarray:
            """[a, b]: the pairs of a run of a, and a run of b in `among`, where a's threshold is at most b's limit."""
            ordered = np.sort(offsets[column] + thresholds)
            found = ordered.searchsorted(offsets + limits[among, None], side="right") - ordered.searchsorted(offsets)
            pairs = np.zeros((self.columns, self.columns))
            np.add.at(pairs.T, column[among], found)
            return pairs

        everyone = np.arange(len(places))
        better = count(places + 1, places, everyone)
        # A run is clearly ahead of a worse one if that one never matches it.
        clearly_better = count(places + 1, self.matched[-1, places], everyone)

        arrival = np.count_nonzero(self.matched > np.arange(size), axis=0)[places]  # at its own final result
        sooner_and_not_later = np.zeros_like(better)
        for sample in np.setdiff1d(np.append(arrival - 1, arrival), [-1]):
            arriving = np.flatnonzero((arrival == sample) | (arrival == sample + 1))
            sooner_and_not_later += count(np.maximum(self.matched[sample, places], places + 1), places, arriving)

        accuracy, speed = (better + clearly_better) / 2, sooner_and_not_later / 2
        return Points(accuracy + (better - accuracy).T, speed + (better - speed).T)


def _on_clock(run: Traces, clock: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One run's f and violation at these evaluations. Before its first sample it has nothing."""
    if np.array_equal(run.evals, clock):
        return run.fun[0], run.violation[0]
    last = np.append(run.evals.searchsorted(clock[:-1], side="right") - 1, len(run.evals) - 1)
    return run.fun[0, last], np.where(last < 0, np.inf, run.violation[0, last])


def _standing(fun: np.ndarray, violation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each point is infeasible, and the number that then decides: its violation, or else its f."""
    v = comparable_violation(fun, violation)
    return v > 0, np.where(v > 0, v, fun)


def _ranks(keys: ArrayLike, tolerance: float) -> np.ndarray:
    """Mean ranks by the first key that differs. Counting pairs keeps near ties and unknown keys (NaN) well defined."""
    table = np.asarray(keys, float)
    behind = np.zeros((len(table), len(table)))
    for key in table.T:
        worse = key[:, None] > key[None, :] + tolerance
        behind = np.where(behind == 0, worse.astype(float) - worse.T, behind)
    return (len(table) + 1 + behind.sum(axis=1)) / 2


def _std(values: np.ndarray) -> float:
    if np.isnan(values).any():
        return math.nan
    return 0.0 if values.min() == values.max() else float(values.std(ddof=1))

"""Watching every evaluation of one run, in memory that does not grow with its budget, and saying how it ended."""

import math
from typing import NamedTuple

import numpy as np

from jitcore import Problem
from jitcore.run.driver import EvaluatedBatch
from jitcore.run.problem import Array

WINDOWS, LEAST_WINDOW, SAMPLE = 200, 20, 60  # a window is a stretch of evaluations; SAMPLE of its points are kept
CONTRACTED = 1e-3  # the spread, as a share of the box; uniform points have 0.29
LATE = 0.2  # the share of the run, at its end, in which it must still gain
GAIN_IN_F, GAIN_IN_VIOLATION = 1e-6, 1e-3  # relative; anything less is no gain


class Window(NamedTuple):
    evals: int  # at its end
    points: Array  # of the population if the algorithm hands one over, else of the trial points
    feasible: Array  # for each of those
    spread: float
    feasible_share: float
    outside_share: float
    bound_share: float  # of the trial points with a coordinate on a bound
    trials: Array  # rows of violation and f
    violations: Array  # the median of each constraint's, over the trial points
    best: tuple[float, float]  # the violation and f so far


class Diagnosis(NamedTuple):
    word: str
    since: int  # the evaluation of the last gain
    spread: float


class Observer:
    """Give it to `run_once`, and call `close` at the end."""

    def __init__(self, problem: Problem, max_evals: int) -> None:
        self.problem, self.has_population = problem, False
        self.windows: list[Window] = []
        self._length, self._evals, self._best = (
            max(max_evals / WINDOWS, min(LEAST_WINDOW, max_evals / 5)),
            0,
            (math.inf,) * 2,
        )
        self._waiting: list[EvaluatedBatch] = []
        self._samples: list[tuple[Array, Array, Array]] = []
        self._sums, self._rows, self._rng = np.zeros(4), 0, np.random.default_rng(0)
        self._population: Array | None = None

    def __call__(self, batch: EvaluatedBatch) -> None:
        self._waiting.append(batch)
        self._evals, self._rows, self._population = (
            self._evals + len(batch.f),
            self._rows + len(batch.f),
            batch.population,
        )
        if self._evals >= (self.windows[-1].evals if self.windows else 0) + self._length:
            self.close()
        elif self._rows >= 2000:
            self._digest()

    def _digest(self) -> None:
        x, f, v, c = (np.concatenate([batch[k] for batch in self._waiting]) for k in range(4))
        lower, upper, f = self.problem.lower, self.problem.upper, np.where(np.isnan(f), math.inf, f)
        on_a_bound = (((x == lower) | (x == upper)) & (lower < upper)).any(axis=1)
        self._sums += len(f), np.sum(v == 0), sum(batch.outside for batch in self._waiting), on_a_bound.sum()
        self._best = min(self._best, (float(v.min()), float(f[v == v.min()].min())))
        picks = np.sort(self._rng.permutation(len(f))[:SAMPLE])
        self._samples = [*self._samples[-3:], (x[picks], np.column_stack([v, f])[picks], c[picks])]
        self._waiting, self._rows = [], 0

    def close(self) -> None:
        """End the present window."""
        if self._waiting:
            self._digest()
        if not self._samples:
            return
        x, trials, c = (np.concatenate(part) for part in zip(*self._samples, strict=True))
        x, trials = x[-SAMPLE:], trials[-SAMPLE:]
        problem, (_, feasible_share, outside, on_a_bound) = self.problem, self._sums / self._sums[0]
        feasible, varies = trials[:, 0] == 0, problem.lower < problem.upper
        if self._population is not None:
            x, feasible = self._population[:, :-1].copy(), self._population[:, -1] == 0
            feasible_share, self.has_population = feasible.mean(), True
        spread = (
            float(np.mean(x.std(axis=0)[varies] / (problem.upper - problem.lower)[varies])) if varies.any() else 0.0
        )
        step = -(-len(x) // SAMPLE)
        shares = float(feasible_share), float(outside), float(on_a_bound)
        violations = np.median(violations_of(problem, c), axis=0)
        self.windows.append(
            Window(self._evals, x[::step].copy(), feasible[::step], spread, *shares, trials, violations, self._best)
        )
        self._samples, self._sums = [], np.zeros(4)


def violations_of(problem: Problem, c: Array) -> Array:
    """By how much each constraint is missed, and 0 where it is met. NaN counts as infinity."""
    is_equality = np.arange(c.shape[-1]) >= problem.n_ineq
    missed = np.where(is_equality, np.where(abs(c) <= problem.tolerance, 0, abs(c)), np.maximum(c, 0))
    return np.where(np.isnan(missed), math.inf, missed)


def diagnose(windows: list[Window]) -> Diagnosis:
    """A run still improves if its best point gains again and again, or if its trial points as a whole get better.

    One lucky point is not enough, since blind sampling finds those too.
    """
    end, feasible_f = windows[-1], [window.best[1] for window in windows if window.best[0] == 0]
    floor = 1e-8 * min(1.0, feasible_f[0] - feasible_f[-1]) if feasible_f and math.isfinite(feasible_f[0]) else 1e-8

    def gains(old: tuple[float, float], new: tuple[float, float]) -> bool:
        if old[0] != new[0]:
            return new[0] < old[0] * (1 - GAIN_IN_VIOLATION)
        return new[1] < old[1] - GAIN_IN_F * abs(new[1]) - floor

    since = next(window.evals for window in windows if not gains(window.best, end.best))
    late = windows[-max(2, round(LATE * len(windows)) + 1) :]
    steps = sum(new.best < old.best for old, new in zip(late, late[1:], strict=False))
    spread = float(np.median([window.spread for window in windows[-max(1, len(windows) // 20) :]]))
    is_gaining = gains(late[0].best, end.best) and (steps >= 4 or spread < CONTRACTED)
    if spread >= CONTRACTED and not is_gaining and len(windows) > 2:
        part = max(1, len(windows) // 3 if len(windows) <= 40 else len(late))  # a short run is compared with its start
        earlier = windows[:part] if len(windows) <= 40 else windows[-2 * part : -part]
        old, new = (np.concatenate([window.trials for window in group]) for group in (earlier, windows[-part:]))
        middles = [tuple(trials[np.lexsort(trials.T[::-1])[len(trials) // 2]]) for trials in (old, new)]
        is_gaining = gains(*middles) and _are_better(new, old, is_short=len(windows) <= 40)
    return Diagnosis("improving" if is_gaining else "converged" if spread < CONTRACTED else "stagnant", since, spread)


def _are_better(new: Array, old: Array, is_short: bool) -> bool:
    """By the rank-sum test, with feasibility first. In a long run the gain must be large, too."""
    _, levels, counts = np.unique(np.concatenate([new, old]), axis=0, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[levels.ravel()]
    chance = (ranks[len(new) :].mean() - (len(old) + 1) / 2) / len(new)
    deviation = math.sqrt((len(ranks) + 1) / (12 * len(new) * len(old)))
    return bool(chance > 0.5 + max(2.5 * deviation, 0.0 if is_short else 0.05))

"""Values that do not repeat. The best of many noisy points is a lucky one, so the answer is measured again.

A repeat moves one real variable in its last digits, so that no cache of the user's can answer it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from cdelab.user_problem.steering.history import Candidate, EvaluationHistory
from cdelab.user_problem.steering.search_box import SearchBox
from jitcore.run.problem import Array

LEAST_BUDGET = 30
SHARE, MOST_RESERVED = 0.2, 400  # of the budget, for measuring
FIRST_REPEATS, MOST_REPEATS = 8, 30  # to tell noise, and of one candidate
MARGINS = (1.5, 3, 4.5, 7, 12)  # inside the constraints, in standard deviations, of the candidates after the best point
HALVINGS = 3  # of the way between a candidate that is sure and one that is not
AIM, SURE = 0.999, 0.99  # the confidence at which a candidate is taken, and the least for a success
RECENT, MOST_FITTED = 500, 50  # points among which to look for neighbours, and variables up to which they are fitted


class Measurement(NamedTuple):
    """A point with the means of its repeats."""

    point: Candidate
    repeats: int
    fun_stderr: float
    confidence: float  # that it meets every constraint, by Student's t and Bonferroni's bound


class Noise:
    """`deviations` holds the standard deviation of f and of each constraint, once `detect` has found any."""

    def __init__(self, history: EvaluationHistory, integer: NDArray[np.bool_], batch: int) -> None:
        self.history, self.integer, self.batch = history, integer, batch
        self.reserve = min(int(SHARE * history.max_evals), MOST_RESERVED) if history.max_evals >= LEAST_BUDGET else 0
        self.deviations = np.zeros(1 + history.n_ineq + history.n_eq)
        self._has_looked, self._repeats = False, 0

    def _slack(self, c: Array) -> Array:
        """How far inside each constraint the values lie."""
        n_ineq = self.history.n_ineq
        return np.concatenate([-c[..., :n_ineq], self.history.tolerances - abs(c[..., n_ineq:])], axis=-1)

    def _values(self, points: Array, again: bool = False) -> Array:
        return np.column_stack(self.history.values_at(points, again)).clip(-1e150, 1e150)

    def _repeat(self, x: Array, count: int) -> Array:
        """The values of those repeats that did not fail, in the order of the variable that moves."""
        points, k = np.tile(x, (count, 1)), self._repeats + np.arange(count)
        self._repeats += count
        if (j := self._variable(x)) is not None:
            low, high = self._box.lower[j], self._box.upper[j]
            offsets = np.sort((k // 2 + 1) * (-1) ** k) * np.spacing(max(abs(x[j]), self._sizes[j]))
            reach = abs(offsets).max(initial=0.0)
            points[:, j] = np.clip(np.clip(x[j], low + reach, high - reach) + offsets, low, high)
        values = self._values(points, again=True)
        return values[(abs(values[:, 0]) < 1e150) & ~np.isnan(values).any(axis=1)]

    def _variable(self, x: Array) -> int | None:
        """The real variable that is farthest inside its bounds."""
        free = np.flatnonzero(~self.integer & (self._sizes > 0))
        room = np.minimum(x - self._box.lower, self._box.upper - x)[free] / self._sizes[free]
        return int(free[room.argmax()]) if len(free) else None

    def _roughness(self, x: Array) -> Array | float:
        """By how much the values near x miss a fitted quadratic. Noise is no larger, and this costs no evaluation."""
        rows, dim = self.history.rows(RECENT), len(x)
        rows = rows[(abs(rows) < 1e150).all(axis=1)]
        if dim > MOST_FITTED or len(rows) < 4 * (dim + 1):
            return math.inf
        steps = (rows[:, :dim] - x) / np.maximum(self._sizes, 1e-150)
        nearest = np.argsort(abs(steps).max(axis=1), kind="stable")[: 4 * (dim + 1)]
        steps = steps[nearest] / np.maximum(abs(steps[nearest]).max(axis=0), 1e-300)
        terms, values = np.column_stack([np.ones(len(steps)), steps, steps**2]), rows[nearest, dim:]
        return abs(values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]).max(axis=0)

    def detect(self, box: SearchBox, sizes: Array) -> bool:
        """Whether there is noise. The first call looks, which without noise costs one evaluation at most, as a rule."""
        self._box, self._sizes, (x, f, c) = box, sizes, self.history.best()
        if self._has_looked or not (self.reserve and math.isfinite(f) and self.history.violation() < math.inf):
            return bool(self.deviations.any())
        self._has_looked, here, j = True, np.r_[f, c].clip(-1e150, 1e150), self._variable(x)
        typical = np.median(np.nan_to_num(abs(self.history.rows(10, earliest=True)[:, len(x) :]), posinf=0), axis=0)
        rounding = 1e-9 * abs(here) + 1e-12 * typical
        harmless = np.r_[math.inf if j is None else 1e-4 * abs(f), abs(self._slack(c)) / 10]
        if (self._roughness(x) <= np.maximum(harmless, rounding)).all():
            return False
        if len(values := self._repeat(x, 1)) and (abs(values - here) <= rounding).all():
            return False
        if len(values := self._repeat(x, min(FIRST_REPEATS, self.reserve // 2))) < 3:
            return False
        if j is not None:  # a steep slope shows in the last digits too
            moved = x.copy()
            moved[j] += math.copysign(1e-4 * sizes[j], box.lower[j] + box.upper[j] - 2 * x[j])
            change = abs(self._values(moved[None])[0] - here)
            rounding += 1e-6 * np.where(change < 1e149, change, 0.0)
        changes = (abs(np.diff(values, axis=0)) > rounding).sum(axis=0)
        self.deviations = np.where(changes > 1, values.std(axis=0, ddof=1), 0.0)  # a step in the function makes one
        if not self.deviations[1:].any():
            self.reserve = min(self.reserve // 4, MOST_REPEATS)
        return bool(self.deviations.any())

    def _measure(self, row: Array, count: int) -> Measurement:
        """`row` is x and its values. The means leave those out, since the point was picked for their being good."""
        x, first = row[: len(self.integer)], min(count, max(count // 3, 3, self.batch))
        measured = self._judge(row, values := self._repeat(x, first))
        if measured.confidence > 0.5 and count > first:
            measured = self._judge(row, np.vstack([values, self._repeat(x, count - first)]))
        return measured

    def _judge(self, row: Array, values: Array) -> Measurement:
        (x, seen), n, noisy = np.split(row, [len(self.integer)]), len(values), self.deviations > 0
        means = np.where(noisy, values.mean(axis=0), seen) if n else seen
        spread = np.maximum(values.std(axis=0, ddof=1) if n > 1 else 0.0, self.deviations)
        errors = noisy * spread / math.sqrt(max(n, 1))
        slack, is_noisy = self._slack(means[1:]), noisy[1:]
        doubts = stdtr(n + 1, -slack[is_noisy] / errors[1:][is_noisy]) if n else np.ones(is_noisy.sum())
        confidence = max(1.0 - float(doubts.sum()), 0.0) * bool((slack[~is_noisy] >= 0).all())
        return Measurement(Candidate(x, float(means[0]), means[1:]), n, float(errors[0]), confidence)

    def _candidates(self, best: Array) -> list[Array]:
        """For each margin, the least f among the points that seemed that far inside, or else the farthest inside."""
        rows, dim, deviations = self.history.rows(), len(self.integer), self.deviations[1:]
        rows = rows[np.isfinite(rows[:, dim]) & ~np.isnan(rows).any(axis=1)]
        slack = self._slack(rows[:, dim + 1 :])
        with np.errstate(all="ignore"):
            depths = np.where(deviations > 0, slack / deviations, np.where(slack >= 0, math.inf, -math.inf))
        depth, found = depths.min(axis=1, initial=math.inf), {best[:dim].tobytes(): best}
        for margin in MARGINS if deviations.any() and len(rows) else ():
            row = rows[np.lexsort((rows[:, dim], -np.minimum(depth, margin)))[0]]
            found.setdefault(row[:dim].tobytes(), row)
        return list(found.values())

    def confirm(self, best: Candidate) -> Measurement:
        """Go inwards until a candidate is surely feasible, and then back towards the last that was not."""
        history, candidates = self.history, self._candidates(np.r_[best])
        end = min(history.calls + self.reserve, history.max_evals)
        if end - history.calls < MOST_REPEATS:  # too few evaluations to try the unlikely ones
            candidates = candidates[len(candidates) // 2 :]
        count = int(np.clip((end - history.calls) // min(len(candidates), 4), 3, MOST_REPEATS))
        tried: list[Measurement] = []
        for row in candidates:
            tried.append(self._measure(row, count))
            if tried[-1].confidence >= AIM or history.calls + 3 > end:
                break
        answer = max(reversed(tried), key=lambda measured: (measured.repeats > 0, measured.confidence))
        outer = tried[-2].point.x if answer.confidence >= AIM and len(tried) > 1 else answer.point.x
        for _ in range(HALVINGS):
            middle = np.where(self.integer, answer.point.x, (outer + answer.point.x) / 2)
            if history.calls + count >= end or np.array_equal(middle, answer.point.x):
                break
            measured = self._measure(np.r_[middle, self._values(middle[None])[0]], count)
            if measured.confidence >= AIM and measured.point.f < answer.point.f:
                answer = measured
            else:
                outer = middle
        return answer

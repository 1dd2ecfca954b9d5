"""Equalities for which the user gave no tolerance: each gets one by its own scale, and the answer is moved onto h = 0.

A method needs a band around h = 0 to search in, and ends at its edge, where f is lowest. So the band stays, and Newton
steps take the best point from there to the middle.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cdelab.user_problem.steering.history import Candidate, EvaluationHistory
from cdelab.user_problem.steering.newton import newton_step
from cdelab.user_problem.steering.search_box import SearchBox
from jitcore.run.problem import Array, Problem

USUAL = Problem.tolerance
SMALL = 1e-2  # an equality of a smaller scale gets the usual tolerance in units of that scale
SHARE_OF_LARGE = 1e-7  # of a large equality's terms
SLACK = 10  # a tolerance changes only by more than this factor, since the method must then start again
SPACING = 1e-4  # of differences, in sizes of the variable; wide enough for single-precision output
STEPS = 12
FEW = 4  # variables to try first, which often suffice to show that no equality is small
EXACT, GOOD, USEFUL = 1e-8, 1e-5, 0.1  # as shares of the tolerance
MAX_ENTRIES = 250_000  # variables times equalities; beyond it, the linear programs take minutes


def _finite(values: Array) -> Array:
    """NaN and infinity say nothing."""
    return np.where(np.isfinite(values), values, 0.0)


class Equalities:
    def __init__(self, history: EvaluationHistory, integer: NDArray[np.bool_], varies: NDArray[np.bool_]) -> None:
        self.history, self.n_ineq, self.integer = history, history.layout.n_ineq, integer
        self.movable, self.free = np.flatnonzero(varies), np.flatnonzero(varies & ~integer)
        self.cost = len(self.free) + STEPS  # the most evaluations of `refine`
        is_affordable = 3 * self.cost <= history.max_evals and len(self.free) * history.layout.n_eq <= MAX_ENTRIES
        self.can_refine = is_affordable and len(self.free) > 0
        self._small = np.full(history.layout.n_eq, USUAL)
        self._widest = np.full(history.layout.n_eq, USUAL)  # as its constant term allows
        self._exact: Candidate | None = None
        self._floor = math.inf  # a feasible f below this is more than the band can explain
        self._refined = np.zeros(0)
        self._is_settled = False

    def answer(self) -> Candidate:
        """The best point on h = 0, unless the search has since found a better place."""
        best = self.history.best()
        is_displaced = best.f < self._floor and not (self._is_settled and self._miss(best) > GOOD)
        return self._exact if self._exact and not is_displaced and self._miss(self._exact) <= USEFUL else best

    def recall(self, rows: Array, paid: Array) -> None:
        """Among earlier points, find one on h = 0. Those `paid` for give the scales until they are measured."""
        dim = len(self.integer)
        if len(paid):
            spread = np.ptp(_finite(paid[:, dim + 1 + self.n_ineq :]), axis=0)
            self._small = np.where((spread > 1e-290) & (spread < SLACK * SMALL), USUAL * spread, USUAL)
            self._adopt(self._small)
        exact = rows[(abs(rows[:, dim + 1 + self.n_ineq :]) <= GOOD * self.history.tolerances).all(axis=1)]
        for row in exact[(exact[:, dim + 1 : dim + 1 + self.n_ineq] <= 0).all(axis=1)]:
            self._offer(Candidate(row[:dim], float(row[dim]), row[dim + 1 :]))

    def settle(self) -> None:
        """No refinement will follow, so from now on an exact answer gives way only to another exact one."""
        self._is_settled = self.answer() is self._exact

    def _miss(self, point: Candidate) -> float:
        """The largest share of its tolerance that an equality uses; infinite if the point is no answer at all."""
        g, h = point.c[: self.n_ineq], point.c[self.n_ineq :]
        if not (math.isfinite(point.f) and (g <= 0).all() and np.isfinite(h).all()):
            return math.inf
        with np.errstate(over="ignore"):
            return float(np.max(abs(h) / self.history.tolerances))

    def _offer(self, point: Candidate) -> None:
        """Keep a point that is close to h = 0, unless the one in hand, or x0, is as close and better."""
        if (miss := self._miss(point)) <= USEFUL:
            rivals = [
                rival for rival in (self._exact, self.history.first()) if rival and self._miss(rival) <= max(miss, GOOD)
            ]
            self._exact, least = min([*rivals, point], key=lambda rival: rival.f), self.history.record.f
            self._floor = least - max(self._exact.f - least, 0.0)

    def _neighbours(self, box: SearchBox, x: Array, variables: NDArray[np.intp], steps: Array) -> Array:
        """x with one variable at a time moved by its step, towards the farther bound."""
        steps = np.where(self.integer, np.ceil(steps), steps)
        moved = np.clip(np.where(box.upper - x >= x - box.lower, x + steps, x - steps), box.lower, box.upper)
        points = np.tile(x, (len(variables), 1))
        points[np.arange(len(variables)), variables] = moved[variables]
        return points

    def _adopt(self, wanted: Array) -> bool:
        now = self.history.tolerances
        differs = (wanted > SLACK * now) | (SLACK * wanted < now)
        if differs.any():
            self.history.set_tolerances(np.where(differs, wanted, now))
        return bool(differs.any())

    def measure(self, box: SearchBox, sizes: Array) -> bool:
        """Narrow the tolerances of small equalities. Returns whether any has changed.

        An equality's scale is the most that one variable changes it. Its value counts too, as it may be flat just here.
        """
        best = self.history.best()
        if not 0 < 4 * len(self.movable) <= self.history.max_evals or not np.isfinite(h := best.c[self.n_ineq :]).all():
            return False
        change = np.zeros(len(h))
        for variables in np.split(self.movable, [FEW]):
            if len(variables) and (change < SLACK * SMALL).any():
                moved = self.history.values_at(self._neighbours(box, best.x, variables, sizes))[1][:, self.n_ineq :]
                with np.errstate(all="ignore"):  # NaN, like no change at all, leaves the usual tolerance
                    change = np.maximum(change, np.max(abs(moved - h), axis=0))
        scale = np.where(change > 0, np.maximum(change, abs(h) / len(self.movable)), math.inf)
        now = self.history.tolerances
        is_small = scale < np.where(now < USUAL, SLACK * SMALL, SMALL)
        self._small = np.clip(np.where(is_small, USUAL * scale, USUAL), 1e-300, self._widest)
        return self._adopt(np.where(now > USUAL, now, self._small))

    def refine(self, box: SearchBox, sizes: Array, *, even_if_infeasible: bool, may_rescale: bool) -> bool:
        """Move the best point onto h = 0. Returns whether a tolerance has changed.

        The slopes there write each equality as a sum of terms, slope times x, that must equal a constant. Large terms
        widen its tolerance. A small constant narrows it, if the band has lowered f by much, and if a point within the
        narrower one is in hand.
        """
        best, free = self.history.best(), self.free
        h = best.c[self.n_ineq :]
        if not self.can_refine or np.array_equal(best.x, self._refined) or not np.isfinite([best.f, *h]).all():
            return False
        if self._miss(best) <= EXACT and not may_rescale:
            self._offer(best)
            return False
        points = self._neighbours(box, best.x, free, SPACING * sizes)
        f, c = self.history.values_at(points)
        with np.errstate(all="ignore"):
            spans = (points - best.x)[np.arange(len(free)), free] / sizes[free]
            slopes = _finite(np.vstack([f - best.f, (c - best.c).T]) / spans)
            terms = slopes[1 + self.n_ineq :] * (best.x[free] / sizes[free])
            total, constant = _finite(abs(terms).sum(axis=1)), _finite(abs(terms.sum(axis=1) - h))
        is_large = (abs(h) <= 1e-3 * total) & (SHARE_OF_LARGE * total > USUAL)
        rescaled = may_rescale and self._adopt(np.where(is_large, SHARE_OF_LARGE * total, self._small))
        if not (even_if_infeasible or self._miss(best) <= 1):
            return rescaled
        exact = self._project(box, best, sizes[free], slopes[0], slopes[1:])
        if may_rescale and self._miss(exact) <= 1 and exact.f - best.f > 1e-3 * abs(exact.f):
            now = self.history.tolerances
            is_swallowed = (constant > 1e-3 * total) & (constant > 1e-12 * now) & (constant < 100 * now)
            is_swallowed &= abs(exact.c[self.n_ineq :]) <= GOOD * USUAL * constant
            self._widest = np.where(is_swallowed, np.minimum(USUAL * constant, USUAL), self._widest)
            self._small = np.minimum(self._small, self._widest)
            rescaled |= self._adopt(np.where(is_swallowed, self._small, now))
        self._offer(exact)
        self._refined = self.history.best().x
        return rescaled

    def _project(self, box: SearchBox, here: Candidate, sizes: Array, gradient: Array, jacobian: Array) -> Candidate:
        """Newton's method with Broyden's update, which stops at the second step that brings it no closer."""
        closest, free, failures = here, self.free, 0
        lengths = abs(jacobian).max(axis=1)
        weights = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 1e-300)

        def distance(point: Candidate) -> float:
            return float(np.max(np.r_[point.c[: self.n_ineq].clip(0), abs(point.c[self.n_ineq :])] * weights))

        for count in range(STEPS):
            if self._miss(closest) <= EXACT or failures == 2:
                break
            with np.errstate(all="ignore"):
                room = (box.lower - here.x)[free] / sizes, (box.upper - here.x)[free] / sizes
                step = newton_step(
                    gradient, jacobian * weights[:, None], here.c * weights, self.n_ineq, room, count > 0
                )
            if step is None:
                break
            x = here.x.copy()
            x[free] = np.clip(x[free] + step * sizes, box.lower[free], box.upper[free])
            f, c = self.history.values_at(x[None])
            trial = Candidate(x, float(f[0]), c[0])
            closest = min(closest, trial, key=self._miss)
            with np.errstate(all="ignore"):
                surprise = trial.c - here.c - (jacobian * step).sum(axis=1)
                update = _finite(np.outer(surprise, step) / (step * step).sum())
                jacobian, is_closer = jacobian + update, distance(trial) < distance(here)
            here, failures = (trial, failures) if is_closer else (here, failures + 1)
        return closest

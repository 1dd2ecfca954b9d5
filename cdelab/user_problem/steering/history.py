"""Stands between a method and the user's functions, and keeps a record in the user's terms that outlasts the runs.

It turns the method's coordinates into points, answers repeated points from a cache, rescales the equalities to the
run's one tolerance, and watches for convergence.
"""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cdelab.user_problem import kernel
from cdelab.user_problem.kernel import FunctionEvaluator, rescaled
from cdelab.user_problem.steering.cache import PointCache, add, look_up, new_cache, place_of, row_of
from cdelab.user_problem.steering.search_box import SearchBox
from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.hints import steps
from jitcore.compiler.pointers import struct_reader
from jitcore.compiler.structs import Floats, Integers, Matrix, Struct
from jitcore.run.driver import Driver
from jitcore.run.evaluator import Evaluator, StopFlag, address_of, call_kernel, call_python
from jitcore.run.population import Population
from jitcore.run.problem import Array, Problem
from jitcore.run.record import MAX_FLOAT, Record, account_outside_run
from jitcore.run.state import Run

LONGEST_SILENCE = 10_000  # points after which Python gets a turn, and so hears Ctrl-C, even if all were repeats
NEAR, NEAR_ON_LOG_SCALE = 1e-4, 1e-3  # shares of a variable's range, and of its value
LOWER, UPPER, STARTS = range(3)


class HistoryState(Struct):
    """What compiled code needs of a `EvaluationHistory`."""

    functions: Evaluator  # the user's
    record: Record  # of their calls
    fresh: Population  # the points of a batch that are not in the cache
    numbers: Integers  # of each point of a batch, in the cache
    cache: PointCache
    first: Floats  # the first point, as a row of the cache
    free: int  # points in the cache that cost no call
    make_room: int  # these three are ids of Python functions
    look: int
    ring: int
    alarm: int  # `ring` is called before the batch that may pass this many calls
    watched: bool  # whether `look` is called after each generation
    aside: bool  # the batch is ours and not the method's: its points and values are the user's own
    again: bool  # and they are evaluated even if the cache has them

    unit: Floats  # these three are a SearchBox, with rows LOWER, UPPER and from STARTS on
    as_point: Matrix
    as_coordinates: Matrix
    tolerance: float  # the run's, for all equalities
    skips_fun: bool  # at points that break a constraint with `keep_feasible`
    worst_f: float  # the greatest finite one that the method has seen, or -inf

    asked: int  # the points that methods have asked for, with repeats
    limit: int  # on the calls
    generation: int  # the calls that make one
    generations: int
    generation_ended: int
    looked: int

    tol: float  # NaN for none
    patience: int
    first_f: float  # of the first feasible point, or NaN
    least_f: float
    gain_f: float  # f, and the points asked, at the last gain beyond tol
    gain_asked: int
    witnesses: int  # points since then that were close to the best, in x or in f


_state_at = struct_reader(HistoryState)


@inlined
def _to_point(state: HistoryState, u: Floats, x: Floats) -> None:
    known_u, known_x = state.as_coordinates, state.as_point
    for j in range(len(x)):
        x[j] = u[j]
        if state.unit[j] > 0.0 and not state.aside:
            x[j] = min(max(state.unit[j] * math.sinh(u[j]), known_x[LOWER, j]), known_x[UPPER, j])
            for k in range(len(known_u)):  # the bounds and the starts are met exactly
                if u[j] == known_u[k, j]:
                    x[j] = known_x[k, j]


@inlined
def _is_near_best(state: HistoryState, x: Floats) -> bool:
    for j in range(len(x)):
        width, unit = state.as_point[UPPER, j] - state.as_point[LOWER, j], state.unit[j]
        if abs(x[j] - state.record.x[j]) > (NEAR_ON_LOG_SCALE * (abs(x[j]) + unit) if unit else NEAR * width):
            return False
    return True


@inlined
def _least_gain(state: HistoryState) -> float:
    """Relative to f. Where f is near 0, relative to 1, or to f's whole fall if the problem's values are smaller."""
    return state.tol * max(abs(state.least_f), min(1.0, state.first_f - state.least_f))


@inlined
def _has_converged(state: HistoryState) -> bool:
    """The best point has stood for long, and not merely because the method is busy elsewhere."""
    has_stood = state.asked - state.gain_asked >= max(state.patience, state.gain_asked // 2)
    is_answer = state.record.violation == 0.0 and math.isfinite(state.record.f)
    return has_stood and state.witnesses > len(state.unit) and is_answer


@njit
def _enter(state: HistoryState, pop: Population) -> None:
    """Enter evaluated points in the record, and note whether they gain more than tol."""
    account_outside_run(state.record, pop)
    for i in range(pop.size if state.tol >= 0.0 else 0):
        f, is_feasible, is_first = pop.f[i], pop.v[i] == 0.0, math.isnan(state.first_f)
        if is_feasible and (is_first or f < state.least_f):
            state.least_f, state.first_f = f, f if is_first else state.first_f
            if is_first or state.gain_f - f > _least_gain(state):
                state.gain_f, state.gain_asked, state.witnesses = f, state.asked, 0
        elif is_feasible and f - state.least_f <= _least_gain(state):
            state.witnesses += 1


@inlined
def _read_row(pop: Population, i: int, row: Floats, dim: int) -> None:
    pop.f[i] = row[dim]
    for k in steps(len(pop.c)):
        pop.c[k, i] = row[dim + 1 + k]


@inlined
def _write_row(row: Floats, pop: Population, i: int, dim: int) -> None:
    x, c, row[dim] = pop.x[i], pop.c, pop.f[i]
    for j in steps(dim):
        row[j] = x[j]
    for k in steps(len(c)):
        row[dim + 1 + k] = c[k, i]


@njit
def _fill_in_skipped(state: HistoryState, pop: Population, n: int) -> None:
    """Give the method finite values where `fun` was not called, so that the other constraints can lead it back."""
    record = state.record
    for i in range(n):
        is_broken = False
        for k in range(record.n_ineq):
            is_broken |= 0.0 < pop.c[k, i] < math.inf
        if pop.f[i] < math.inf:
            state.worst_f = max(state.worst_f, pop.f[i])
        elif pop.f[i] == math.inf and is_broken:
            pop.f[i] = state.worst_f if math.isfinite(state.worst_f) else 0.0
            for k in range(len(pop.c)):
                if pop.c[k, i] == math.inf:
                    pop.c[k, i] = record.c[k] if math.isfinite(record.c[k]) else 0.0


@njit
def _kernel(evaluator: Evaluator, pop: Population, n: int) -> int:
    state: HistoryState = _state_at(evaluator.function)
    if state.record.evals + n > state.alarm and state.asked and not state.aside:
        call_python(state.ring, 0, 0)  # type: ignore[call-arg]
    if n > len(state.numbers):
        call_python(state.make_room, n, 0)  # type: ignore[call-arg]
    record, cache, fresh, dim, known = state.record, state.cache, state.fresh, len(state.unit), state.cache.count
    served = 0
    while served < n and cache.count - state.free < state.limit:
        x = fresh.x[cache.count - known]
        _to_point(state, pop.x[served], x)
        if state.tol >= 0.0 and not state.aside:
            state.witnesses += _is_near_best(state, x)
        place = place_of(cache, x)
        number = state.numbers[served] = (0 if state.again else look_up(cache, x, place)) or add(cache, x, place)
        if number <= known:  # taken now, since this batch may need the row
            _read_row(pop, served, row_of(cache, number), dim)
        served += 1
    if cache.count > known:
        fresh.size = call_kernel(state.functions.kernel, state.functions, fresh, cache.count - known)  # type: ignore[call-arg]
        for i in range(fresh.size):
            _write_row(row_of(cache, known + i + 1), fresh, i, dim)
        if record.evals == 0:
            _write_row(state.first, fresh, 0, dim)
        for i in range(served):
            if state.numbers[i] > known:
                pop.f[i] = fresh.f[state.numbers[i] - known - 1]
                for k in steps(len(pop.c)):
                    pop.c[k, i] = fresh.c[k, state.numbers[i] - known - 1]
        _enter(state, fresh)
    if record.evals + state.free < cache.count:  # after a stop
        return 0
    if state.aside or served == 0:
        return served

    if state.skips_fun:
        _fill_in_skipped(state, pop, served)
    for k in range(record.n_ineq, len(pop.c)):
        for i in range(served):
            pop.c[k, i] = rescaled(pop.c[k, i], record.tolerances[k], state.tolerance)
    state.asked += served
    is_generation = state.generations == 0 or record.evals - state.generation_ended >= state.generation
    if is_generation:
        state.generations, state.generation_ended = state.generations + 1, record.evals
    converged, on_target = _has_converged(state), record.violation == 0.0 and record.f <= record.target
    if (is_generation and state.watched) or converged or on_target or state.asked - state.looked >= LONGEST_SILENCE:
        state.looked = state.asked
        call_python(state.look, int(is_generation), int(converged))  # type: ignore[call-arg]
    return served


@njit
def _remember(cache: PointCache, rows: Matrix, dim: int) -> None:
    for i in range(len(rows)):
        x = rows[i, :dim]
        row = row_of(cache, add(cache, x, place_of(cache, x)))
        for j in range(dim, len(row)):
            row[j] = rows[i, j]


def compile_kernels() -> None:
    """Those that stand between any method and the user's functions."""
    address_of(_kernel)
    address_of(kernel._kernel)


class Candidate(NamedTuple):
    x: Array
    f: float
    c: Array  # every g, then every h


class EvaluationHistory(Problem):
    """The problem as the method sees it.

    `begin(x)` is called with the search's first point, before that is evaluated. `look(is_generation, has_converged)`
    is called after a batch, when there may be something to decide, and `ring` when the state's alarm goes off.
    The cache has room for `n_known` points beside the budget's.
    """

    def __init__(
        self,
        problem: Problem,
        functions: FunctionEvaluator,
        max_evals: int,
        begin: Callable[[Array], None],
        look: Callable[[int, int], int],
        ring: Callable[[int, int], int],
        n_known: int,
    ) -> None:
        self.functions, self.layout, self.max_evals, self._begin = functions, functions.layout, max_evals, begin
        self.lower, self.upper, self.integrality = problem.lower, problem.upper, problem.integrality
        self.n_ineq, self.n_eq, self.tolerance = self.layout.n_ineq, self.layout.n_eq, problem.tolerance
        self._evaluator = Evaluator(kernel=address_of(_kernel), stop=functions.evaluator.stop)
        self.driver = Driver(self, max_evals, 0)  # it runs nothing, and only keeps the record
        self.record, self.tolerances = self.driver.record, self.driver.record.tolerances[self.n_ineq :]
        dim, width = self.dim, self.dim + 1 + len(self.layout.rows)
        self._hooks = {"make_room": self._make_room, "look": look, "ring": ring}
        self.state = HistoryState(
            functions=functions.evaluator,
            record=self.record,
            cache=new_cache(max_evals + n_known, width),
            alarm=sys.maxsize,
            first=np.full(width, math.nan),
            unit=np.zeros(dim),
            tolerance=self.tolerance,
            generation=max(min(max(15 * dim, 30), max_evals // 10), 1),  # SciPy's population is 15 D
            first_f=math.nan,
            worst_f=-math.inf,
            patience=min(max(max_evals // 5, 50 * (dim + 1)), 500 * (dim + 1)),
            **{name: id(hook) for name, hook in self._hooks.items()},
        )
        self._evaluator.function = self.state._address
        self._make_room(1, 0)

    def evaluator(self, stop: StopFlag) -> Evaluator:
        return self._evaluator

    def identity(self) -> str:
        raise TypeError("a problem that belongs to one search cannot be stored")

    def _settle(self, run: Run | None = None, first: Array | None = None) -> None:
        if first is None:
            self.functions.settle(self.driver.run)
        elif self.calls == 0:
            _to_point(self.state, first.copy(), first)
            self._begin(first)

    def _make_room(self, size: int, _: int) -> int:
        self.state.fresh = Population.holding(np.zeros((size, self.dim)), len(self.layout.rows))
        self.state.numbers = np.zeros(size, np.int64)
        return 0

    def begin_run(self, box: SearchBox, starts: Array, limit: int) -> Array:
        """Returns the points `starts` in the method's coordinates."""
        state, known = self.state, np.clip([box.lower, box.upper, *starts], box.lower, box.upper)
        state.unit, state.as_point, state.as_coordinates = box.unit, known, np.array([*map(box.coordinates, known)])
        state.limit, state.gain_asked, state.witnesses = limit, state.asked, 0
        self.lower, self.upper = state.as_coordinates[:STARTS]
        return state.as_coordinates[STARTS:]

    def values_at(self, points: Array, again: bool = False) -> tuple[Array, Array]:
        """f and the constraints, a row for each point, outside any run. After a stop or the budget's end, NaN."""
        state, pop = self.state, Population.holding(points, len(self.layout.rows))
        limit, state.limit, state.aside, state.again = state.limit, self.max_evals, True, again
        try:
            done = 0 if self._evaluator.stop.raised else _kernel(self._evaluator, pop, len(points))
        finally:
            state.limit, state.aside, state.again = limit, False, False
            self._settle()
        pop.f[done:], pop.c[:, done:] = math.nan, math.nan
        return pop.f.copy(), pop.c.T.copy()

    def rows(self, count: int = sys.maxsize, earliest: bool = False) -> Array:
        """x, f and the constraints of the latest points that are remembered, or of the earliest."""
        known, end = self.state.cache.rows, min(self.calls + self.state.free, self.state.cache.count)
        numbers = range(max(end - len(known), 0), end)
        numbers = numbers[:count] if earliest else numbers[-count:]
        return known[np.arange(numbers.start, numbers.stop) % len(known)]

    def judge(self, rows: Array, count: bool = False, afresh: bool = False) -> Array:
        """Let these points compete for the best, or `afresh` only among themselves. Returns their x, best first."""
        record, pop = self.record, Population.holding(rows[:, : self.dim], len(self.layout.rows))
        pop.f[:], pop.c[:] = rows[:, self.dim], rows[:, self.dim + 1 :].T
        counts = record.evals, record.next_trace
        try:
            if afresh:  # a record's first point is its best, whatever came before
                record.evals, self.state.first_f = 0, math.nan
            record.next_trace = record.next_trace if count else sys.maxsize
            _enter(self.state, pop)
        finally:
            if not count:
                record.evals, record.next_trace = counts
        return rows[np.lexsort((pop.f, pop.v)), : self.dim]

    def add(self, rows: Array, count: bool) -> None:
        """Take in points that were evaluated earlier. They `count` as calls, or are free."""
        if len(rows):
            self.judge(rows, count)
            _remember(self.state.cache, np.ascontiguousarray(rows), self.dim)
            self.state.free += 0 if count else len(rows)

    def set_tolerances(self, tolerances: Array) -> None:
        self.tolerances[:] = tolerances
        self.judge(np.vstack([np.r_[self.best()], self.state.first, self.rows()]), afresh=True)

    @property
    def calls(self) -> int:
        return self.record.evals

    def first(self) -> Candidate:
        row = self.state.first.copy()
        return Candidate(row[: self.dim], float(row[self.dim]), row[self.dim + 1 :])

    def best(self) -> Candidate:
        return Candidate(self.record.x.copy(), self.record.raw_f, self.record.c.copy())

    def violation(self) -> float:
        return self.record.violation if self.record.violation < MAX_FLOAT else math.inf

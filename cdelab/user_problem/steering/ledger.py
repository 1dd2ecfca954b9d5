"""Stands between a method and the user's functions, and keeps the books in the user's terms.

It turns the method's coordinates into points, answers repeated points from memory, counts the calls, keeps the best
point, and rescales the equalities to the run's one tolerance. It outlasts the runs that use it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cdelab.user_problem.kernel import Channel, rescaled
from cdelab.user_problem.steering.frames import Frame
from cdelab.user_problem.steering.memory import Memory, add, look_up, new_memory, place_of, row_of
from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.pointers import struct_reader
from jitcore.compiler.structs import Floats, Integers, Matrix, Struct
from jitcore.run.driver import Trace
from jitcore.run.evaluator import Evaluator, address_of, call_kernel, call_python
from jitcore.run.population import Population
from jitcore.run.problem import Array
from jitcore.run.record import MAX_FLOAT, MIN_FLOAT

LONGEST_SILENCE = 10_000  # points after which Python gets a turn, and so hears Ctrl-C, even if all were repeats
NEAR, NEAR_ON_LOG_SCALE = 1e-4, 1e-3  # shares of a variable's range, and of its value
LOWER, UPPER, START = range(3)


class Books(Struct):
    """What compiled code needs of a `Ledger`."""

    source: Evaluator  # the user's functions
    fresh: Population  # the points of a batch that are not in memory
    numbers: Integers  # of each point of a batch, in memory
    memory: Memory
    make_room: int  # these two are ids of Python functions
    look: int
    watched: bool  # whether `look` is called after each generation
    aside: bool  # the batch is ours and not the method's: its points and values are the user's own

    unit: Floats  # these three are a Frame, with rows LOWER, UPPER and START
    as_point: Matrix
    as_coordinates: Matrix
    tolerances: Floats  # of each equality
    tolerance: float  # the run's

    asked: int  # the points that methods have asked for, with repeats
    calls: int
    limit: int  # on the calls
    generation: int  # the calls that make one
    generations: int
    generation_ended: int
    looked: int

    first: Floats  # these two are rows as in memory
    best: Floats
    f: float  # of the best point; both are infinite if it has a NaN
    violation: float
    target: float
    trace: Matrix
    trace_step: int

    tol: float  # NaN for none
    patience: int
    first_f: float  # of the first feasible point
    gain_f: float  # f, and the points asked, at the last gain beyond tol
    gain_asked: int
    witnesses: int  # points since then that were close to the best, in x or in f


_books_at = struct_reader(Books)


@inlined
def _unframe(books: Books, u: Floats, x: Floats) -> None:
    known_u, known_x = books.as_coordinates, books.as_point
    for j in range(len(x)):
        x[j] = u[j]
        if books.unit[j] > 0.0 and not books.aside:
            x[j] = min(max(books.unit[j] * math.sinh(u[j]), known_x[LOWER, j]), known_x[UPPER, j])
            for k in range(len(known_u)):  # the bounds and the start are met exactly
                if u[j] == known_u[k, j]:
                    x[j] = known_x[k, j]


@inlined
def _is_near_best(books: Books, x: Floats) -> bool:
    for j in range(len(x)):
        width, unit = books.as_point[UPPER, j] - books.as_point[LOWER, j], books.unit[j]
        if abs(x[j] - books.best[j]) > (NEAR_ON_LOG_SCALE * (abs(x[j]) + unit) if unit else NEAR * width):
            return False
    return True


@inlined
def _least_gain(books: Books) -> float:
    """Relative to f. Where f is near 0, relative to 1, or to f's whole fall if the problem's values are smaller."""
    return books.tol * max(abs(books.f), min(1.0, books.first_f - books.f))


@inlined
def _has_converged(books: Books) -> bool:
    """The best point has stood for long, and not merely because the method is busy elsewhere."""
    has_stood = books.asked - books.gain_asked >= max(books.patience, books.gain_asked // 2)
    return has_stood and books.witnesses > len(books.unit) and books.violation == 0.0 and math.isfinite(books.f)


@njit
def _judge(books: Books, row: Floats, is_first: bool) -> None:
    """Keep the point if it is the best: the least violation, then the least f. NaN never wins."""
    dim, n_ineq = len(books.unit), books.source.n_ineq
    f, total, count = row[dim], 0.0, len(row) - dim - 1
    for k in range(count):
        value = row[dim + 1 + k] if k < n_ineq else abs(row[dim + 1 + k])
        if not value <= (0.0 if k < n_ineq else books.tolerances[k - n_ineq]):
            total += value
    violation = min(max(total / max(count, 1), min(total, MIN_FLOAT)), MAX_FLOAT)
    if math.isnan(f) or math.isnan(total):
        f = violation = math.inf
    if is_first or violation < books.violation or (violation == books.violation and f < books.f):
        was_feasible, books.f, books.violation = books.violation == 0.0 and not is_first, f, violation
        for j in range(len(row)):
            books.best[j] = row[j]
        if not was_feasible:
            books.first_f = f
        if not was_feasible or books.gain_f - f > _least_gain(books):
            books.gain_f, books.gain_asked, books.witnesses = f, books.asked, 0
    elif violation == 0.0 and f - books.f <= _least_gain(books):
        books.witnesses += 1


@njit
def _judge_again(books: Books) -> None:
    _judge(books, books.best, True)
    _judge(books, books.first, False)
    for number in range(max(books.calls - len(books.memory.rows), 0) + 1, books.calls + 1):
        _judge(books, row_of(books.memory, number), False)


@njit
def _call(books: Books, count: int) -> int:
    """Evaluate and book the first fresh points. Returns how many were done, which is fewer after a stop."""
    fresh, dim = books.fresh, len(books.unit)
    done = call_kernel(books.source.kernel, books.source, fresh, count)  # type: ignore[call-arg]
    for i in range(done):
        books.calls += 1
        row = row_of(books.memory, books.calls)
        for j in range(dim):
            row[j] = fresh.x[i, j]
        row[dim] = fresh.f[i]
        for k in range(len(fresh.c)):
            row[dim + 1 + k] = fresh.c[k, i]
        _judge(books, row, books.calls == 1)
        for j in range(len(row) if books.calls == 1 else 0):
            books.first[j] = row[j]
        if books.calls % books.trace_step == 0:
            column = books.calls // books.trace_step - 1
            books.trace[0, column], books.trace[1, column] = books.best[dim], books.violation
    return done


@njit
def _kernel(evaluator: Evaluator, pop: Population, n: int) -> int:
    books: Books = _books_at(evaluator.function)
    if n > len(books.numbers):
        call_python(books.make_room, n, 0)  # type: ignore[call-arg]
    memory, fresh, dim, known = books.memory, books.fresh, len(books.unit), books.calls
    served = 0
    while served < n and memory.count < books.limit:
        x = fresh.x[memory.count - known]
        _unframe(books, pop.x[served], x)
        if books.tol >= 0.0 and not books.aside:
            books.witnesses += _is_near_best(books, x)
        place = place_of(memory, x)
        number = books.numbers[served] = look_up(memory, x, place) or add(memory, x, place)
        if number <= known:  # taken now, since this batch may need the row
            row = row_of(memory, number)
            pop.f[served] = row[dim]
            for k in range(len(pop.c)):
                pop.c[k, served] = row[dim + 1 + k]
        served += 1
    if memory.count > known and _call(books, memory.count - known) < memory.count - known:
        return 0
    for i in range(served):
        if books.numbers[i] > known:
            pop.f[i] = fresh.f[books.numbers[i] - known - 1]
            for k in range(len(pop.c)):
                pop.c[k, i] = fresh.c[k, books.numbers[i] - known - 1]
    if books.aside or served == 0:
        return served

    for k in range(len(books.tolerances)):
        h = pop.c[evaluator.n_ineq + k]
        for i in range(served):
            h[i] = rescaled(h[i], books.tolerances[k], books.tolerance)
    books.asked += served
    is_generation = books.generations == 0 or books.calls - books.generation_ended >= books.generation
    if is_generation:
        books.generations, books.generation_ended = books.generations + 1, books.calls
    converged, on_target = _has_converged(books), books.violation == 0.0 and books.f <= books.target
    if (is_generation and books.watched) or converged or on_target or books.asked - books.looked >= LONGEST_SILENCE:
        books.looked = books.asked
        call_python(books.look, int(is_generation), int(converged))  # type: ignore[call-arg]
    return served


class Point(NamedTuple):
    x: Array
    f: float
    c: Array  # every g, then every h


class Ledger:
    """`look(is_generation, has_converged)` is called after a batch, when there may be something to decide."""

    def __init__(self, channel: Channel, dim: int, max_evals: int, look: Callable[[bool, bool], None]) -> None:
        self.channel, self.layout, self.dim, self.max_evals = channel, channel.layout, dim, max_evals
        width, step = dim + 1 + len(self.layout.rows), 10 * dim

        def look_now(is_generation: int, has_converged: int) -> int:
            look(bool(is_generation), bool(has_converged))
            return 0

        self._hooks = {"make_room": self._make_room, "look": look_now}
        self.books = Books(
            source=channel.evaluator,
            memory=new_memory(max_evals, width),
            unit=np.zeros(dim),
            tolerances=np.zeros(self.layout.n_eq),
            generation=max(min(max(15 * dim, 30), max_evals // 10), 1),  # SciPy's population is 15 D
            first=np.full(width, math.nan),
            best=np.full(width, math.nan),
            f=math.inf,
            violation=math.inf,
            trace=np.empty((2, max_evals // step)),
            trace_step=step,
            patience=min(max(max_evals // 5, 50 * (dim + 1)), 500 * (dim + 1)),
            **{name: id(hook) for name, hook in self._hooks.items()},
        )
        self._make_room(1, 0)
        self.evaluator = Evaluator(
            kernel=address_of(_kernel),
            function=self.books._address,
            stop=channel.evaluator.stop,
            n_ineq=self.layout.n_ineq,
        )

    def _make_room(self, size: int, _: int) -> int:
        self.books.fresh = Population.holding(np.zeros((size, self.dim)), len(self.layout.rows))
        self.books.numbers = np.zeros(size, np.int64)
        return 0

    def begin_run(self, frame: Frame, start: Array, limit: int) -> Array:
        """Returns the rows LOWER, UPPER and START in the method's coordinates."""
        books, known = self.books, np.array([frame.lower, frame.upper, np.clip(start, frame.lower, frame.upper)])
        books.unit, books.as_point, books.as_coordinates = frame.unit, known, np.array([*map(frame.coordinates, known)])
        books.limit, books.gain_asked, books.witnesses = limit, books.asked, 0
        return books.as_coordinates

    def end_run(self) -> None:
        self.books.limit = 0

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """f and the constraints, a row for each point, outside any run. After a stop or the budget's end, NaN."""
        books, pop = self.books, Population.holding(points, len(self.layout.rows))
        limit, books.limit, books.aside = books.limit, self.max_evals, True
        try:
            done = 0 if self.evaluator.stop.raised else _kernel(self.evaluator, pop, len(points))
        finally:
            books.limit, books.aside = limit, False
        pop.f[done:], pop.c[:, done:] = math.nan, math.nan
        return pop.f.copy(), pop.c.T.copy()

    def set_tolerances(self, tolerances: Array) -> None:
        self.books.tolerances = tolerances
        _judge_again(self.books)

    def settle(self) -> None:
        """Once the search is over, book the points that were evaluated in a batch that never came back."""
        if done := self.channel.unclaimed():
            self._make_room(done, 0)
            self.books.fresh.x[:done] = self.channel.batch.points[:done]
            _call(self.books, done)

    def first(self) -> Point:
        return self._point(self.books.first.copy())

    def best(self) -> Point:
        return self._point(self.books.best.copy())

    def _point(self, row: Array) -> Point:
        return Point(row[: self.dim], float(row[self.dim]), row[self.dim + 1 :])

    def violation(self) -> float:
        return self.books.violation if self.books.violation < MAX_FLOAT else math.inf

    def trace(self) -> Trace:
        step = self.books.trace_step
        f, violation = self.books.trace[:, : self.books.calls // step]
        return Trace(step * np.arange(1, len(f) + 1), f.copy(), np.where(violation < MAX_FLOAT, violation, math.inf))

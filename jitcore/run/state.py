"""A run, and the one door to its problem. Evaluation keeps every guarantee, so that no algorithm can break one."""

import math
from typing import Any

import numpy as np

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.calls import call_kernel, call_python, separately
from jitcore.compiler.hints import blocks, steps
from jitcore.compiler.lanes import WIDTH, floor, lane_numbers, load, maximum, minimum, store, to_bits, to_mask, where
from jitcore.compiler.methods import EACH_A_NUMBER, KEYS, NUMBER, POINTS, ROWS, WHOLE, as_floats, method, writable
from jitcore.compiler.structs import (
    Arena,
    Floats,
    Integers,
    Matrix,
    Strided,
    Struct,
    allocate,
    as_vector,
    floats_at,
    integers_at,
    maker,
    matrix_at,
)
from jitcore.run.population import SORT_BLOCK, Population, copy_point
from jitcore.run.record import EXCESS, MEAN, Record, account, add_row, is_active, row_is_due
from jitcore.run.rng import Rng

MOST_LATE_CALLS = 1000


class RunIsOver(Exception):
    """Ends an algorithm that goes on evaluating long after its run has ended."""


class ShapeError(ValueError):
    def __str__(self) -> str:
        return "run.evaluate: a point has {1} coordinates, not {0}; give an array of shape (n, {1})".format(*self.args)


class Run(Struct):
    """What an algorithm sees. Its fields are copies, so that no write to them can break a guarantee."""

    dim: int
    lower: Floats
    upper: Floats
    integer: Floats  # 1 for a variable that is rounded on its way to the problem, else 0
    has_integers: bool
    n_ineq: int
    n_eq: int
    tolerance: float  # for the equalities
    evals: int
    max_evals: int
    rng: Rng
    halted: bool
    arena: Arena
    _record: Record

    @method("run")
    def active(self) -> bool:
        """Whether any more points may be evaluated."""
        return is_active(self._record)

    @method("run", X=POINTS, measure=WHOLE)
    def evaluate(self, X: Any, measure: int = MEAN) -> tuple[Any, Any]:
        """f and the violation of each row of X, at one evaluation each; for one point, two numbers.

        X is first clipped to the box, in place. A row that the budget did not pay for gets infinity for both.
        """
        if X.ndim == 1:
            paid = _evaluate_rows(self, writable(X)[None], measure)
            return (self._record.batch.f[0], self._record.batch.v[0]) if paid else (math.inf, math.inf)
        f, v = np.empty(len(X)), np.empty(len(X))
        _evaluate_rows(self, writable(X), measure)
        _copy_values(self._record.batch, f, v)
        return f, v

    @method("run", X=POINTS, measure=WHOLE)
    def evaluate_with_constraints(self, X: Any, measure: int = MEAN) -> tuple[Any, Any, Any]:
        """As `evaluate`, and also each point's constraint values as the problem gave them: every g, then every h."""
        f, v = self.evaluate(X, measure)
        if X.ndim == 1:
            c = np.empty(len(self._record.batch.c))
            _copy_constraints(self._record.batch, c[None])
            return f, v, c
        C = np.empty((len(X), len(self._record.batch.c)))
        _copy_constraints(self._record.batch, C)
        return f, v, C

    @method("run", values=EACH_A_NUMBER)
    def log(self, *values: Any) -> None:
        """Log one number for each name in the algorithm's SERIES. About 200 rows are kept, and always the last."""
        add_row(self._record, as_floats(values))

    @method("run")
    def log_is_due(self) -> bool:
        """Whether `log` would keep a row now, for numbers that are costly to work out."""
        return row_is_due(self._record)

    @method("run", X=ROWS, v=KEYS)
    def log_population(self, X: Any, v: Any) -> None:
        """Hand the population and its violations over to `explain`. In any other run this does nothing."""
        if self._record.after_batch:
            _sample_population(self._record, writable(X), np.asarray(v, np.float64))

    @method("run", f=NUMBER, mean_violation=NUMBER)
    def report_own_answer(self, f: float, mean_violation: float) -> None:
        """For a paper whose answer is not the best point evaluated. The run records both."""
        self._record.has_own, self._record.own_f, self._record.own_violation = True, f, mean_violation


@inlined
def floats(run: Run, size: int) -> Floats:
    """Zeros that last until the run ends. They cost less to compile and to pass around than NumPy's."""
    return floats_at(allocate(run.arena, size), size)


@inlined
def integers(run: Run, size: int) -> Integers:
    return integers_at(allocate(run.arena, size), size)


@inlined
def matrix(run: Run, rows: int, columns: int) -> Matrix:
    padded = (columns + WIDTH - 1) & -WIDTH
    return matrix_at(allocate(run.arena, rows * padded), rows, columns, 8 * padded)


_make_population = maker(Population)


@njit
def new_population(run: Run, size: int) -> Population:
    """`size` members, all at zero and not evaluated. It can shrink, and grow back to this size."""
    pop, record = _make_population(run.arena), run._record
    pop.size = size
    pop.x = matrix(run, size + WIDTH, len(record.lower))
    pop.f, pop.v = floats(run, size), floats(run, size)
    pop.c = matrix(run, len(record.c), size)
    pop.order = integers(run, size)
    pop.keys = matrix(run, 5, size + SORT_BLOCK)
    pop.spare = matrix(run, size if record.has_integers else 0, len(record.lower))
    return pop


@separately
def _evaluate_rows(run: Run, X: Matrix, measure: int) -> int:
    """Evaluate into the record's batch. Returns the number of rows that were paid for."""
    record = run._record
    if X.shape[1] != len(record.lower):
        raise ShapeError(X.shape[1], len(record.lower))
    if not MEAN <= measure <= EXCESS:
        raise ValueError("run.evaluate: measure must be MEAN, SUM or EXCESS")
    record.late_calls += not is_active(record)
    if record.late_calls > MOST_LATE_CALLS:
        raise RunIsOver
    if len(X) >= len(record.batch.f):
        record.batch = new_population(run, max(len(X) + 1, 2 * len(record.batch.f)))
    _place_starts(record, X)
    if record.after_batch:
        _count_outside(record, X)
    _clip_and_copy(record, X, record.batch)
    _pay_for(run, record.batch, measure)
    return record.batch.size


@separately
def _count_outside(record: Record, X: Matrix) -> None:
    record.outside = 0
    for i in steps(min(len(X), _affordable(record))):
        is_inside = True
        for j in steps(X.shape[1]):
            is_inside &= record.lower[j] <= X[i, j] <= record.upper[j]
        record.outside += not is_inside


@separately
def _sample_population(record: Record, X: Matrix, v: Strided) -> None:
    if X.shape != (len(v), len(record.lower)):
        raise ValueError("run.log_population: give X of shape (n, D) and v of length n")
    rows = record.population_rows = min(len(X), len(record.population))
    for i in steps(rows):
        for j in steps(X.shape[1]):
            record.population[i, j] = X[i * len(X) // rows, j]
        record.population[i, X.shape[1]] = v[i * len(X) // rows]


@inlined
def _place_starts(record: Record, X: Matrix) -> None:
    for i in steps(min(len(record.starts), len(X)) if record.evals == 0 else 0):
        for j in steps(len(record.lower)):
            X[i, j] = record.starts[i, j]


@inlined
def _affordable(record: Record) -> int:
    return record.max_evals - record.evals if is_active(record) else 0


@inlined
def _clip_and_copy(record: Record, X: Matrix, batch: Population) -> None:
    lower, upper, dim = record.lower, record.upper, len(record.lower)
    batch.size, paid = len(X), _affordable(record)
    for i in steps(len(X)):
        x, copy = X[i], batch.x[i]
        if dim < WIDTH or X.strides[1] != 8:
            has_nan = False
            for j in steps(dim):
                has_nan |= x[j] != x[j]
                x[j] = copy[j] = minimum(maximum(x[j], lower[j]), upper[j])  # NaN becomes the lower bound
            if has_nan:
                record.nan_points += i < paid
            continue
        end = dim - WIDTH  # the last eight coordinates overlap those before, so that nothing beyond X is touched
        last = minimum(maximum(load(x, end), load(lower, end)), load(upper, end))
        nans = load(x, end) != load(x, end)
        for block in steps((dim - 1) // WIDTH):
            j = block * WIDTH
            nans |= load(x, j) != load(x, j)
            inside = minimum(maximum(load(x, j), load(lower, j)), load(upper, j))
            store(x, j, inside)
            store(copy, j, inside)
        store(x, end, last)
        store(copy, end, last)
        if to_bits(nans):
            record.nan_points += i < paid


@separately
def _copy_values(batch: Population, f: Floats, v: Floats) -> None:
    paid, paid_f, paid_v = batch.size, batch.f, batch.v
    for i in range(paid):
        f[i], v[i] = paid_f[i], paid_v[i]
    for i in range(paid, len(f)):
        f[i] = v[i] = math.inf


@separately
def _copy_constraints(batch: Population, C: Matrix) -> None:
    paid, c = batch.size, batch.c
    for k in steps(len(c)):
        for i in steps(len(C)):
            C[i, k] = c[k, i] if i < paid else math.inf


@njit
def evaluate(run: Run, pop: Population, measure: int) -> None:
    """Fill f, v and c for all members, at one evaluation each. `pop.size` is cut to those that the budget paid for.

    Points are first clipped to the box. The f, v and c of any members beyond `pop.size` are overwritten.
    """
    if not 0 <= pop.size <= len(pop.f):
        raise ValueError("evaluate: pop.size exceeds the size that the population was made with")
    record, paid = run._record, _affordable(run._record)
    _place_starts(record, pop.x[: pop.size])
    lower, upper = as_vector(record.lower), as_vector(record.upper)
    for i in range(pop.size - 1, -1, -1):  # the last points made are still in the first-level cache
        x, nans = pop[i], to_mask(0)
        for j in blocks(x):
            nans |= (x[j] != x[j]) & (lane_numbers() < len(record.lower) - WIDTH * j)  # the rest is padding
            x[j] = minimum(maximum(x[j], lower[j]), upper[j])
        if to_bits(nans):
            record.nan_points += i < paid
    _pay_for(run, pop, measure)


@separately
def _pay_for(run: Run, pop: Population, measure: int) -> None:
    """Evaluate points that lie in the box. The problem sees integer variables rounded; `pop` keeps them unrounded."""
    record, first_batch = run._record, run._record.evals == 0
    rounded = pop.size = min(pop.size, _affordable(record))
    if rounded == 0:
        return
    if record.has_integers:
        _round_integers(record, pop)
    record.latest = pop
    if first_batch and record.before_first_batch:
        call_python(record.before_first_batch, 0, 0)
        record.unasked, pop.size = record.evals, min(pop.size, _affordable(record))
    wanted = pop.size
    pop.size = call_kernel(record.evaluator.kernel, record.evaluator, pop, wanted)
    account(record, pop, measure)
    if first_batch:
        record.initial[0], record.initial[1], record.initial[2] = record.evals, record.raw_f, record.violation
    record.halted = pop.size < wanted or (record.violation == 0.0 and record.f <= record.target)
    if record.after_batch and pop.size and call_python(record.after_batch, 0, 0):
        record.halted = True
    for i in range(rounded if record.has_integers else 0):
        copy_point(pop[i], as_vector(pop.spare[i]))
    run.evals, run.halted = record.evals - record.unasked, record.halted


@inlined
def _round_integers(record: Record, pop: Population) -> None:
    integer = as_vector(record.integer)
    for i in range(pop.size):
        x = pop[i]
        copy_point(as_vector(pop.spare[i]), x)
        for j in range(len(x)):
            x[j] = where(integer[j] > 0.0, floor(x[j]) + where(x[j] - floor(x[j]) >= 0.5, 1.0, 0.0), x[j])

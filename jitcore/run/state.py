"""A run, and the one door to its problem. `evaluate` keeps every guarantee, so that no algorithm can break one."""

import math
import sys
from typing import Any

from numba.extending import overload_method

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.hints import blocks, steps
from jitcore.compiler.lanes import WIDTH, Lanes, floor, lane, load, lowest_bit, maximum, minimum, store, to_bits, where
from jitcore.compiler.structs import (
    Arena,
    Floats,
    Integers,
    Matrix,
    Struct,
    StructType,
    allocate,
    as_vector,
    floats_at,
    integers_at,
    maker,
    matrix_at,
)
from jitcore.run.evaluator import Evaluator, call_kernel, call_python
from jitcore.run.population import LARGEST, SORT_BLOCK, UNDEFINED, Population, copy_point
from jitcore.run.rng import Rng

# The measures of violation that an algorithm may steer by. Each is 0 exactly at the feasible points.
MEAN = 0  # the competitions': the mean of max(g, 0) and of those |h| that exceed the tolerance
SUM = 1  # the same, not divided by the number of constraints
EXCESS = 2  # the sum of max(g, 0) and max(|h| - tolerance, 0)

SUCCESS_ERROR = 1e-4
MAX_FLOAT, MIN_FLOAT = sys.float_info.max, sys.float_info.min


class Record(Struct):
    """What a run keeps for its caller. It is no business of the algorithm."""

    f: float  # the best point so far; a NaN point has f and violation infinite, and any other a finite violation
    violation: float
    raw_f: float
    x: Floats
    c: Floats
    trace: Matrix  # rows f and violation
    trace_step: int
    next_trace: int  # the evaluation at which the next column is due
    initial: Floats  # evaluations, f and violation after the first batch
    optimum: float  # NaN if unknown
    first_feasible: int
    first_success: int
    series: Matrix  # a row for each logged generation: evaluations, then the algorithm's SERIES
    series_step: int
    series_rows: int
    next_series: int
    has_own: bool
    own_f: float
    own_violation: float
    target: float  # the run ends once a feasible f is this low; NaN for never
    observer: int  # the id of a Python function to call after each batch, or 0
    start: Floats  # the first point to evaluate, or empty


class Run(Struct):
    """An algorithm reads the fields down to `rng`, and writes none."""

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
    evaluator: Evaluator
    record: Record

    def active(self) -> bool:
        """Whether any more points may be evaluated."""
        return (self.evals < self.max_evals) & (not self.halted) & (not self.evaluator.stop.raised)


@overload_method(StructType, "active", jit_options={"forceinline": True})
def _active(self):  # type: ignore[no-untyped-def]
    return Run.active if self == Run._numba_type_ else None


_active.__annotations__ = Run.active.__annotations__ = {}  # Numba wants the two signatures equal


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
    pop = _make_population(run.arena)
    pop.size = size
    pop.x = matrix(run, size + WIDTH, run.dim)
    pop.f, pop.v = floats(run, size), floats(run, size)
    pop.c = matrix(run, run.n_ineq + run.n_eq, size)
    pop.order = integers(run, size)
    pop.keys = matrix(run, 5, size + SORT_BLOCK)
    pop.spare = matrix(run, size if run.has_integers else 0, run.dim)
    return pop


@njit
def evaluate(run: Run, pop: Population, measure: int) -> None:
    """Fill f, v and c for all members, at one evaluation each. `pop.size` is cut to those that the budget paid for.

    Points are first clipped to the box. The problem sees integer variables rounded, and `pop` keeps them unrounded.
    The f, v and c of any members beyond `pop.size` are overwritten.
    """
    if not 0 <= pop.size <= len(pop.f):
        raise ValueError("evaluate: pop.size exceeds the size that the population was made with")
    record, first_batch = run.record, run.evals == 0
    wanted = pop.size = min(pop.size, run.max_evals - run.evals) if run.active() else 0
    if wanted == 0:
        return
    if first_batch and len(record.start):
        copy_point(pop[0], as_vector(record.start))
    _clip(run, pop)
    if run.has_integers:
        _round_integers(run, pop)
    pop.size = call_kernel(run.evaluator.kernel, run.evaluator, pop, wanted)
    _account(run, pop, measure)
    for i in range(pop.size if run.has_integers else 0):
        copy_point(pop[i], as_vector(pop.spare[i]))
    if first_batch:
        record.initial[0], record.initial[1], record.initial[2] = run.evals, record.raw_f, record.violation
    run.halted = pop.size < wanted or (record.violation == 0.0 and record.f <= record.target)
    if record.observer and pop.size and call_python(record.observer, run.evals, 0):
        run.halted = True


@inlined
def _clip(run: Run, pop: Population) -> None:
    lower, upper = as_vector(run.lower), as_vector(run.upper)
    for i in range(pop.size - 1, -1, -1):  # the last points made are still in the first-level cache
        x = pop[i]
        for j in blocks(x):
            x[j] = minimum(maximum(x[j], lower[j]), upper[j])  # NaN becomes the lower bound


@njit
def _round_integers(run: Run, pop: Population) -> None:
    integer = as_vector(run.integer)
    for i in range(pop.size):
        x = pop[i]
        copy_point(as_vector(pop.spare[i]), x)
        for j in range(len(x)):
            x[j] = where(integer[j] > 0.0, floor(x[j]) + where(x[j] - floor(x[j]) >= 0.5, 1.0, 0.0), x[j])


@inlined
def _violations(run: Run, pop: Population, first: int) -> tuple[Lanes, Lanes, Lanes]:
    """The SUM and EXCESS measures of eight members, and the mask of those where something is NaN."""
    f, c, total, excess = load(pop.f, first), pop.c, 0.0, 0.0
    undefined = f != f
    for k in steps(len(c)):
        value = load(c[k], first)
        undefined |= value != value
        allowed = 0.0 if k < run.n_ineq else run.tolerance
        value = value if k < run.n_ineq else abs(value)
        total += where(value > allowed, value, 0.0)
        excess += maximum(value - allowed, 0.0)
    return total, excess, undefined


@inlined
def _account(run: Run, pop: Population, measure: int) -> None:
    """Count the evaluations, keep the best point and the trace, and give the algorithm its f and v."""
    record, constraints = run.record, max(len(pop.c), 1)
    for first in range(0, pop.size, WIDTH):
        count = min(WIDTH, pop.size - first)
        total, excess, undefined = _violations(run, pop, first)
        mean = maximum(total / constraints, minimum(total, MIN_FLOAT))  # underflow must not make a point feasible
        f = where(undefined, math.inf, load(pop.f, first))
        violation = where(undefined, math.inf, minimum(mean, MAX_FLOAT))
        waiting = (1 << count) - 1
        while True:  # the improving members, in the order of their evaluation
            better = (violation < record.violation) | ((violation == record.violation) & (f < record.f))
            k = lowest_bit((to_bits(better) | (run.evals == 0)) & waiting)
            _extend_trace(record, run.evals + min(k, count))
            if k >= count:
                break
            _keep_best(record, pop, first + k, lane(f, k), lane(violation, k), run.evals + k + 1)
            waiting &= -2 << k
        run.evals += count
        v = mean if measure == MEAN else total if measure == SUM else excess
        store(pop.f, first, where(undefined, UNDEFINED, minimum(maximum(f, -LARGEST), LARGEST)))
        store(pop.v, first, where(undefined, UNDEFINED, minimum(v, LARGEST)))


@inlined
def _extend_trace(record: Record, evals: int) -> None:
    while record.next_trace <= evals:
        column = record.next_trace // record.trace_step - 1
        record.trace[0, column], record.trace[1, column] = record.raw_f, record.violation
        record.next_trace += record.trace_step


@inlined
def _keep_best(record: Record, pop: Population, i: int, f: float, violation: float, evals: int) -> None:
    record.f, record.violation, record.raw_f = f, violation, pop.f[i]
    copy_point(as_vector(record.x), pop[i])
    for k in steps(len(pop.c)):
        record.c[k] = pop.c[k, i]
    if violation == 0.0:
        if record.first_feasible == 0:
            record.first_feasible = evals
        if record.first_success == 0 and f - record.optimum <= SUCCESS_ERROR:
            record.first_success = evals


@inlined
def log_is_due(run: Run) -> bool:
    """Whether `log_series` would keep a row now. It keeps about 200 in a run, and always the last."""
    record = run.record
    return record.series_rows < len(record.series) and run.evals >= min(record.next_series, run.max_evals)


@njit
def log_series(run: Run, values: tuple[Any, ...]) -> None:
    """Log one float for each name in the algorithm's SERIES."""
    record = run.record
    if len(values) != record.series.shape[1] - 1:
        raise ValueError("log_series: give one float for each name in SERIES")
    if log_is_due(run):
        record.series[record.series_rows, 0] = run.evals
        for k in range(len(values)):
            record.series[record.series_rows, k + 1] = values[k]
        record.series_rows += 1
        record.next_series = (run.evals // record.series_step + 1) * record.series_step


@inlined
def report_own_answer(run: Run, f: float, mean_violation: float) -> None:
    """For a paper whose answer is not the best point evaluated. The run records both."""
    run.record.has_own, run.record.own_f, run.record.own_violation = True, f, mean_violation

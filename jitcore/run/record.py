"""A run's record: the count of evaluations, the best point so far, its trace, and the logged series."""

import math
import sys
from typing import Any

import numpy as np

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.hints import steps
from jitcore.compiler.lanes import WIDTH, Lanes, fma, lane, load, lowest_bit, maximum, minimum, store, to_bits, where
from jitcore.compiler.structs import Floats, Matrix, Struct, as_vector
from jitcore.run.evaluator import Evaluator
from jitcore.run.population import LARGEST, UNDEFINED, Population, copy_point

# The measures of violation that an algorithm may steer by. Each is 0 exactly at the feasible points.
MEAN = 0  # the competitions': the mean of max(g, 0) and of those |h| that exceed the tolerance
SUM = 1  # the same, not divided by the number of constraints
EXCESS = 2  # the sum of max(g, 0) and max(|h| - tolerance, 0)

SUCCESS_ERROR = 1e-4
MAX_FLOAT, MIN_FLOAT = sys.float_info.max, sys.float_info.min
HUGE, SQUEEZE = 1e299, 4e-9  # beyond HUGE, values reach the algorithm squeezed in below LARGEST, in their order


class Record(Struct):
    """What a run keeps for its caller. All that a guarantee rests on is here, and the algorithm sees only copies."""

    lower: Floats
    upper: Floats
    integer: Floats
    has_integers: bool
    n_ineq: int
    tolerances: Floats  # one for each constraint, and 0 for an inequality
    evaluator: Evaluator
    batch: Population  # the points of the latest `run.evaluate`, laid out for the problem
    evals: int
    max_evals: int
    halted: bool
    nan_points: int  # that were asked for with a NaN coordinate
    unasked: int  # evaluations that the problem made before the algorithm's first
    late_calls: int  # of `run.evaluate`, since the run ended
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
    starts: Matrix  # points that take the first rows of the first batch
    before_first_batch: int  # these two are ids of Python functions, or 0
    after_batch: int
    latest: Population  # the batch that they are called for
    outside: int  # these three are kept only for an observer: the points of that batch that had left the box,
    population: Matrix  # and a sample of the algorithm's population, in rows of x and v
    population_rows: int


@inlined
def is_active(record: Record) -> bool:
    return (record.evals < record.max_evals) & (not record.halted) & (not record.evaluator.stop.raised)


@inlined
def _violations(record: Record, pop: Population, first: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The MEAN, SUM and EXCESS measures of eight members, and the mask of those where something is NaN."""
    f, c, total, excess = load(pop.f, first), pop.c, 0.0, 0.0
    undefined = f != f
    for k in steps(len(c)):
        value = load(c[k], first)
        undefined |= value != value
        allowed = record.tolerances[k]
        value = value if k < record.n_ineq else abs(value)
        total += where(value > allowed, value, 0.0)
        excess += maximum(value - allowed, 0.0)
    mean = maximum(total / max(len(c), 1), minimum(total, MIN_FLOAT))  # underflow must not make a point feasible
    return mean, total, excess, undefined


@inlined
def _squeezed(value: Lanes) -> Lanes:
    return minimum(minimum(fma(value, SQUEEZE, HUGE), value), LARGEST)


@inlined
def account(record: Record, pop: Population, measure: int) -> None:
    """Count the evaluations, keep the best point and the trace, and give the algorithm its f and v."""
    for first in range(0, pop.size, WIDTH):
        count = min(WIDTH, pop.size - first)
        mean, total, excess, undefined = _violations(record, pop, first)
        f = where(undefined, math.inf, load(pop.f, first))
        violation = where(undefined, math.inf, minimum(mean, MAX_FLOAT))
        waiting = (1 << count) - 1
        while True:  # the improving members, in the order of their evaluation
            better = (violation < record.violation) | ((violation == record.violation) & (f < record.f))
            k = lowest_bit((to_bits(better) | (record.evals == 0)) & waiting)
            _extend_trace(record, record.evals + min(k, count))
            if k >= count:
                break
            _keep_best(record, pop, first + k, lane(f, k), lane(violation, k), record.evals + k + 1)
            waiting &= -2 << k
        record.evals += count
        v = mean if measure == MEAN else total if measure == SUM else excess
        store(pop.f, first, where(undefined, UNDEFINED, -_squeezed(-_squeezed(f))))
        store(pop.v, first, where(undefined, UNDEFINED, _squeezed(v)))


@njit
def account_outside_run(record: Record, pop: Population) -> None:
    account(record, pop, MEAN)


@njit
def copy_latest(record: Record) -> tuple[Matrix, Floats, Floats, Matrix]:
    """x, f, the mean violation and the constraints of the latest batch, with a row for each point."""
    pop = record.latest
    x, c = np.empty((pop.size, len(record.lower))), np.empty((pop.size, len(pop.c)))
    f, violation = np.empty(pop.size), np.empty(pop.size)
    for i in steps(pop.size):
        f[i], violation[i] = pop.f[i], lane(_violations(record, pop, i & -WIDTH)[0], i % WIDTH)
        if pop.v[i] == UNDEFINED:
            f[i], violation[i] = math.nan, math.inf
        elif abs(f[i]) == LARGEST:
            f[i] *= math.inf
        for j in steps(x.shape[1]):
            x[i, j] = pop.x[i, j]
        for k in steps(len(pop.c)):
            c[i, k] = pop.c[k, i]
    return x, f, violation, c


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
def row_is_due(record: Record) -> bool:
    return record.series_rows < len(record.series) and record.evals >= min(record.next_series, record.max_evals)


@inlined
def add_row(record: Record, values: tuple[Any, ...]) -> None:
    """Log one float for each name in the algorithm's SERIES, if a row is due."""
    if len(values) != record.series.shape[1] - 1:
        raise ValueError("run.log: give one number for each name in SERIES")
    if row_is_due(record):
        record.series[record.series_rows, 0] = record.evals
        for k in range(len(values)):
            record.series[record.series_rows, k + 1] = values[k]
        record.series_rows += 1
        record.next_series = (record.evals // record.series_step + 1) * record.series_step

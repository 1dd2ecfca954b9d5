"""Sets a run up, calls the algorithm, and turns the record into a result."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jitcore.compiler.structs import Arena, padded_copy
from jitcore.errors import nan_notice
from jitcore.run.evaluator import StopFlag
from jitcore.run.parameters import Settings
from jitcore.run.population import Population
from jitcore.run.problem import Array, Problem
from jitcore.run.record import MAX_FLOAT, Record, copy_latest
from jitcore.run.rng import seeded
from jitcore.run.state import Run, RunIsOver
from jitcore.run.surroundings import surrounded

SERIES_ROWS, POPULATION_ROWS = 200, 200


class Trace(NamedTuple):
    """The best point so far, at every 10 D-th evaluation."""

    evals: NDArray[np.int64]
    fun: Array
    violation: Array


class EvaluatedBatch(NamedTuple):
    """A row for each point. Where something is NaN, f is NaN and the violation is infinite."""

    x: Array  # as the problem saw it, with integer variables rounded
    f: Array
    violation: Array  # the mean over the constraints
    c: Array  # every g, then every h
    outside: int = 0  # how many of them were clipped to the box
    population: Array | None = (
        None  # rows of x and v, as last given to `run.log_population`; valid until the next batch
    )


@dataclass(frozen=True, eq=False)
class Result:
    """The best point that a run evaluated: the least violation, then the least f."""

    x: Array
    fun: float
    violation: float  # the mean over the constraints; infinite if every point gave NaN
    success: bool  # whether x is feasible
    nfev: int
    message: str
    seed: int
    g: Array
    h: Array
    stopped: bool = field(repr=False)  # before the budget was spent
    trace: Trace = field(repr=False)
    initial: tuple[int, float, float] = field(repr=False)  # evaluations, f and violation after the first batch
    first_feasible: int = field(repr=False)  # the number of that evaluation, or 0 for never
    first_success: int = field(repr=False)
    own_fun: float = field(repr=False)  # the answer as the algorithm's paper defines it
    own_violation: float = field(repr=False)
    series: dict[str, Array] = field(repr=False)
    nan_points: int = field(default=0, repr=False)  # that the algorithm asked for with a NaN coordinate


class Driver:
    """One run. `result()` holds the best point so far at any time, also after an exception.

    The points `start` take the first rows of the first batch. The run ends early when `stop` is set, when a feasible f
    reaches `target`, or when `observer()`, which is called after each batch, returns True.
    """

    def __init__(
        self,
        problem: Problem,
        max_evals: int,
        seed: int,
        series: Sequence[str] = (),
        *,
        stop: StopFlag | None = None,
        start: Array | None = None,
        target: float | None = None,
        observer: Callable[[], bool | None] | None = None,
    ) -> None:
        self.problem, self.seed, self.series_names = problem, seed, ("evals", *series)
        dim, step = problem.dim, 10 * problem.dim
        integer = np.zeros(dim) if problem.integrality is None else problem.integrality
        self._no_batch = Population.holding(np.zeros((0, dim)), problem.n_ineq + problem.n_eq)
        self._after_batch = lambda *_: int(observer is not None and bool(observer()))
        self.record = Record(
            lower=padded_copy(problem.lower),
            upper=padded_copy(problem.upper),
            integer=padded_copy(integer),
            has_integers=integer.any(),
            n_ineq=problem.n_ineq,
            tolerances=np.repeat([0.0, problem.tolerance], [problem.n_ineq, problem.n_eq]),
            evaluator=problem.evaluator(stop or StopFlag()),
            batch=self._no_batch,
            latest=self._no_batch,
            max_evals=max_evals,
            f=math.inf,
            violation=math.inf,
            raw_f=math.nan,
            x=padded_copy(np.full(dim, math.nan)),
            c=np.full(problem.n_ineq + problem.n_eq, math.nan),
            trace=np.empty((2, max_evals // step)),
            trace_step=step,
            next_trace=step,
            initial=np.array([0.0, math.nan, math.inf]),
            optimum=math.nan if problem.best_f is None else problem.best_f,
            series=np.empty((SERIES_ROWS + 2, len(self.series_names))),
            series_step=-(-max_evals // SERIES_ROWS),
            target=math.nan if target is None else target,
            after_batch=0 if observer is None else id(self._after_batch),
            population=np.empty((POPULATION_ROWS * (observer is not None), dim + 1)),
            starts=padded_copy(np.reshape(() if start is None else start, (-1, dim))),
        )
        self.run = Run(
            dim=dim,
            lower=padded_copy(problem.lower),
            upper=padded_copy(problem.upper),
            integer=padded_copy(integer),
            has_integers=integer.any(),
            n_ineq=problem.n_ineq,
            n_eq=problem.n_eq,
            tolerance=problem.tolerance,
            max_evals=max_evals,
            rng=seeded(seed),
            arena=Arena(),
            _record=self.record,
        )

    def execute(self, search: Callable[[Run, Settings], None], settings: Settings) -> None:
        """Spend the budget. An algorithm that returns early is started again."""
        problem, record, arena = self.problem, self.record, self.run.arena

        def before_first_batch(*_: int) -> int:
            problem._settle(self.run, self.latest_batch().x[0])
            return 0

        record.before_first_batch = 0 if type(problem)._settle is Problem._settle else id(before_first_batch)
        with ExitStack() as cleanup, surrounded(search, self.seed) as call, suppress(RunIsOver):
            cleanup.callback(problem._settle, self.run)
            while Run.active(self.run):
                spent = record.evals
                try:
                    call(self.run, settings)
                finally:
                    record.batch = record.latest = self._no_batch
                    arena.release()
                if Run.active(self.run) and record.evals == spent:
                    raise RuntimeError("the algorithm returned without evaluating a point")

    def latest_batch(self) -> EvaluatedBatch:
        """For an observer: the points that have just been paid for."""
        record, rows = self.record, self.record.population_rows
        return EvaluatedBatch(*copy_latest(record), record.outside, record.population[:rows] if rows else None)

    def result(self) -> Result:
        record = self.record
        samples = record.evals // record.trace_step
        violation, stopped = float(_reported(record.violation)), record.evals < record.max_evals
        found = "Found a feasible point" if violation == 0 else "Found no feasible point"
        message = f"{found} in {record.evals:,} evaluations{', and was stopped early' if stopped else ''}."
        logged = record.series[: record.series_rows].T.copy()
        return Result(
            x=record.x.copy(),
            fun=record.raw_f,
            violation=violation,
            success=violation == 0,
            nfev=record.evals,
            message=f"{message} {nan_notice(record.nan_points)}".rstrip(),
            seed=self.seed,
            g=record.c[: record.n_ineq].copy(),
            h=record.c[record.n_ineq :].copy(),
            stopped=stopped,
            trace=Trace(
                np.arange(1, samples + 1) * record.trace_step,
                record.trace[0, :samples].copy(),
                _reported(record.trace[1, :samples]),
            ),
            initial=(int(record.initial[0]), float(record.initial[1]), float(_reported(record.initial[2]))),
            first_feasible=record.first_feasible,
            first_success=record.first_success,
            own_fun=record.own_f if record.has_own else record.raw_f,
            own_violation=record.own_violation if record.has_own else violation,
            series=dict(zip(self.series_names, logged, strict=True)) if record.series_rows else {},
            nan_points=record.nan_points,
        )


def _reported(violation: Array | float) -> Array:
    return np.where(violation >= MAX_FLOAT, math.inf, violation)

"""Sets a run up, calls the algorithm, and turns the record into a result."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jitcore.compiler.structs import Arena, padded_copy
from jitcore.run.evaluator import StopFlag
from jitcore.run.parameters import Settings
from jitcore.run.population import Population
from jitcore.run.problem import Array, Problem
from jitcore.run.record import MAX_FLOAT, Record
from jitcore.run.rng import seeded
from jitcore.run.state import Run, RunIsOver
from jitcore.run.surroundings import surrounded

SERIES_ROWS = 200


class Trace(NamedTuple):
    """The best point so far, at every 10 D-th evaluation."""

    evals: NDArray[np.int64]
    fun: Array
    violation: Array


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


class Driver:
    """One run. `result()` holds the best point so far at any time, also after an exception.

    `start` is evaluated first. The run ends early when `stop` is set, when a feasible f reaches `target`, or when
    `observer()`, which is called after each batch, returns True.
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
        observer: Callable[[], bool] | None = None,
    ) -> None:
        self.seed, self.series_names = seed, ("evals", *series)
        self._observer = lambda *_: int(observer is not None and bool(observer()))
        evaluator = problem.evaluator(stop or StopFlag())
        dim, step = problem.dim, 10 * problem.dim
        integer = np.zeros(dim) if problem.integrality is None else problem.integrality
        self.record = Record(
            lower=padded_copy(problem.lower),
            upper=padded_copy(problem.upper),
            n_ineq=problem.n_ineq,
            tolerance=problem.tolerance,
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
            observer=0 if observer is None else id(self._observer),
            start=padded_copy(np.zeros(0) if start is None else start),
        )
        self._no_batch = Population.holding(np.zeros((0, dim)), problem.n_ineq + problem.n_eq)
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
            evaluator=evaluator,
            record=self.record,
            batch=self._no_batch,
        )

    def execute(self, search: Callable[[Run, Settings], None], settings: Settings) -> None:
        """Spend the budget. An algorithm that returns early is started again."""
        with surrounded(search, self.seed) as call, suppress(RunIsOver):
            while self.run.active():
                spent = self.record.evals
                try:
                    call(self.run, settings)
                finally:
                    self.run.batch = self._no_batch
                    self.run.arena.release()
                if self.run.active() and self.record.evals == spent:
                    raise RuntimeError("the algorithm returned without evaluating a point")

    def result(self) -> Result:
        record = self.record
        samples = record.evals // record.trace_step
        violation, stopped = float(_reported(record.violation)), record.evals < record.max_evals
        found = "Found a feasible point" if violation == 0 else "Found no feasible point"
        logged = record.series[: record.series_rows].T.copy()
        return Result(
            x=record.x.copy(),
            fun=record.raw_f,
            violation=violation,
            success=violation == 0,
            nfev=record.evals,
            message=f"{found} in {record.evals:,} evaluations{', and was stopped early' if stopped else ''}.",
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
        )


def _reported(violation: Array | float) -> Array:
    return np.where(violation >= MAX_FLOAT, math.inf, violation)

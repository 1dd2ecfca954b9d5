"""One run on a `FunctionProblem`, in which every call of the user's functions is counted and none is lost.

A run must know the number of constraints before it starts, and only a call can tell. So the first point that the
algorithm will ask for is evaluated beforehand, and handed over as the run's first evaluation.
"""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any, NoReturn, Protocol

from cdelab.solving.registry import Algorithm
from cdelab.solving.solver import interruptibly
from cdelab.user_problem import box
from cdelab.user_problem.calls import Batch, Caller
from cdelab.user_problem.constraints import Layout
from cdelab.user_problem.kernel import Channel, Fill
from jitcore import Problem, StopFlag
from jitcore.run.driver import Driver
from jitcore.run.evaluator import Evaluator
from jitcore.run.parameters import Value, as_record
from jitcore.run.problem import Array


class Functions(Protocol):
    """What a search needs of a `FunctionProblem`."""

    lower: Array
    upper: Array
    integrality: Any
    tolerance: float
    best_f: float | None

    @property
    def dim(self) -> int: ...
    def identity(self) -> str: ...
    def _first_call(self, x: Array) -> tuple[Layout, Array]: ...
    def _caller(self, layout: Layout) -> Caller: ...
    def _channel(self, layout: Layout, stop: StopFlag, workers: Fill | None = None) -> Channel: ...


class _Connected(Problem):
    """The problem as one run sees it."""

    def __init__(self, problem: Functions, channel: Channel) -> None:
        self.lower, self.upper, self.integrality = problem.lower, problem.upper, problem.integrality
        self.tolerance, self.best_f = problem.tolerance, problem.best_f
        self.n_ineq, self.n_eq = channel.layout.n_ineq, channel.layout.n_eq
        self.problem, self.channel = problem, channel

    def evaluator(self, stop: StopFlag) -> Evaluator:
        return self.channel.evaluator

    def identity(self) -> str:
        return self.problem.identity()


class _Asked(Exception):
    """Ends the rehearsal, at the algorithm's first point."""


def _refuse(batch: Batch, size: int, stopped: Any) -> NoReturn:
    raise _Asked


class Search:
    """`driver` holds the best point so far at any time, also after an exception from `run`."""

    def __init__(
        self, problem: Functions, algorithm: Algorithm, settings: Mapping[str, Value], max_evals: int, seed: int
    ) -> None:
        self.problem, self.algorithm, self.max_evals, self.seed = problem, algorithm, max_evals, seed
        self.settings, self.stop, self.timed_out = as_record(algorithm.parameters, settings), StopFlag(), False
        self._running = False
        algorithm.compile()
        self.channel = Channel(Layout([], [1], problem.dim), [], _refuse, self.stop)
        rehearsal = _Connected(problem, self.channel)
        rehearsal.integrality = None  # the algorithm keeps its points unrounded
        self.driver = Driver(rehearsal, max_evals, seed, algorithm.series)

    def _first_point(self) -> Array:
        """Start the algorithm, and stop it as soon as it asks for a value."""
        with suppress(_Asked):
            self._execute()
        return self.channel.batch.points[0].copy()

    def run(
        self,
        start: Array | None = None,
        target: float | None = None,
        time_limit: float | None = None,
        observer: Callable[[], bool] | None = None,
        workers: int | Callable[..., Any] = 1,
    ) -> None:
        problem, start = self.problem, self._first_point() if start is None else start
        began, x = time.monotonic(), box.rounded(start, problem.integrality)
        layout, values = problem._first_call(x)
        with ExitStack() as cleanup:
            self._connect(Channel(layout, [], _refuse, self.stop), start, x, values, target, None)
            cleanup.callback(self._settle)
            fill = None
            if workers != 1:
                from cdelab.user_problem.workers import Mapped, Pool

                caller = problem._caller(layout)
                spread = Mapped(caller, workers) if callable(workers) else Pool(caller, workers)
                cleanup.callback(spread.close)
                fill = spread.fill
            self._connect(problem._channel(layout, self.stop, fill), start, x, values, target, observer)
            compiled = self.channel.compiled is not None
            if time_limit is not None:
                self._limit_time(time_limit - (0 if compiled else time.monotonic() - began), cleanup)
            if compiled and observer is None:  # no Python would run, so nothing would hear Ctrl-C
                interruptibly(self._execute, self.stop)
            else:
                self._execute()

    def _execute(self) -> None:
        try:
            self._running = True
            self.driver.execute(self.algorithm.search, self.settings)
        finally:
            self._running = False

    def _settle(self) -> None:
        if not self._running:  # after a second Ctrl-C, compiled code may still be at work in its thread
            self.channel.settle(self.driver.run)

    def _connect(
        self,
        channel: Channel,
        start: Array,
        x: Array,
        values: Array,
        target: float | None,
        observer: Callable[[], bool] | None,
    ) -> None:
        channel.begin_with(x, values)
        problem, series = _Connected(self.problem, channel), self.algorithm.series
        driver = Driver(problem, self.max_evals, self.seed, series, start=start, target=target, observer=observer)
        self.channel, self.driver = channel, driver

    def _limit_time(self, seconds: float, cleanup: ExitStack) -> None:
        def time_out() -> None:
            self.timed_out = True
            self.stop.set()

        if seconds <= 0:
            return time_out()
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), time_out)
        timer.daemon = True
        cleanup.callback(timer.cancel)
        timer.start()

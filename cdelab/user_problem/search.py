"""The parts of a run on the user's functions, in which every call is counted and none is lost.

A run must know the number of constraints before it starts, and only a call can tell. So the first point that the
algorithm will ask for is evaluated beforehand, and handed over as the run's first evaluation.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from cdelab.solving.registry import Algorithm
from cdelab.solving.solver import interruptibly
from cdelab.user_problem.calls import Batch
from cdelab.user_problem.constraints import Layout
from cdelab.user_problem.kernel import Channel
from jitcore import Problem, StopFlag
from jitcore.run.driver import Driver
from jitcore.run.evaluator import Evaluator
from jitcore.run.parameters import Settings
from jitcore.run.problem import Array


class Connected(Problem):
    """A problem as one run sees it."""

    def __init__(
        self, lower: Array, upper: Array, integrality: Any, tolerance: float, layout: Layout, evaluator: Evaluator
    ) -> None:
        self.lower, self.upper, self.integrality, self.tolerance = lower, upper, integrality, tolerance
        self.n_ineq, self.n_eq, self._evaluator = layout.n_ineq, layout.n_eq, evaluator

    def evaluator(self, stop: StopFlag) -> Evaluator:
        return self._evaluator

    def identity(self) -> str:
        raise TypeError("a problem that belongs to one run cannot be stored")


class _Asked(BaseException):
    """Ends the rehearsal, at the algorithm's first point."""


def refuse(batch: Batch, size: int, stopped: Any) -> NoReturn:
    raise _Asked


def rehearsal(lower: Array, upper: Array, max_evals: int, seed: int, algorithm: Algorithm) -> tuple[Driver, Channel]:
    """A run that gets no values. It has no integer variables, since an algorithm keeps its points unrounded."""
    channel = Channel(Layout([], [1], len(lower)), [], refuse, StopFlag())
    problem = Connected(lower, upper, None, Problem.tolerance, channel.layout, channel.evaluator)
    return Driver(problem, max_evals, seed, algorithm.series), channel


def first_point(
    lower: Array, upper: Array, algorithm: Algorithm, settings: Settings, max_evals: int, seed: int
) -> Array:
    """Start the algorithm, and stop it as soon as it asks for a value."""
    driver, channel = rehearsal(lower, upper, max_evals, seed, algorithm)
    with suppress(_Asked):
        driver.execute(algorithm.search, settings)
    return channel.batch.points[0].copy()


class Work:
    """Does a search so that Ctrl-C is heard."""

    def __init__(self, stop: StopFlag) -> None:
        self.stop, self._running = stop, False

    def do(self, search: Callable[[], None], algorithm: Algorithm, is_all_compiled: bool) -> None:
        def marked() -> None:
            try:
                self._running = True
                search()
            finally:
                self._running = False

        if is_all_compiled and algorithm.compiled:  # no Python would run, to hear Ctrl-C
            interruptibly(marked, self.stop)
        else:
            marked()

    def afterwards(self, settle: Callable[[], None]) -> None:
        if not self._running:  # after a second Ctrl-C, compiled code may still be at work in its thread
            settle()

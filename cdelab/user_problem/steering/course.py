"""The course of one `minimize`: one or more runs of the method, all booked in one ledger. Read `_search` first.

Most problems take a single run. Another starts from the best point when the frame or an equality's tolerance changes,
and fresh ones spend the evaluations that repeated points have saved.
"""

import math
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from enum import Enum
from typing import Any

import numpy as np

from cdelab.user_problem import box
from cdelab.user_problem.constraints import Layout
from cdelab.user_problem.kernel import Channel, Fill
from cdelab.user_problem.problem import FunctionProblem
from cdelab.user_problem.search import Connected, Work, first_point, refuse
from cdelab.user_problem.steering.equalities import USUAL, Equalities
from cdelab.user_problem.steering.frames import Frames, Scale
from cdelab.user_problem.steering.ledger import Ledger, Point
from cdelab.user_problem.steering.request import Request
from jitcore import StopFlag
from jitcore.local.model import MAX_ENTRIES
from jitcore.run.driver import Driver
from jitcore.run.parameters import as_record
from jitcore.run.problem import Array

SHORTEST_RUN = 100
NEW_SHARE = 0.05  # a fresh run in which fewer of the points are new is the last
FIRST_REFINEMENT = 20  # after this many times its own cost; the wait then doubles


class Ending(Enum):
    SPENT = "Spent max_evals."
    CONVERGED = "Converged: fun has stopped improving by more than tol."
    EXHAUSTED = "The method has stopped finding new points."
    TARGET = "Reached the target."
    CALLBACK = "Stopped by the callback."
    TIME = "Reached the time limit."


class Course:
    """`answer()` is the best point so far at any time, also after an exception."""

    def __init__(self, problem: FunctionProblem, request: Request) -> None:
        self.problem, self.request, self.stop = problem, request, StopFlag()
        self.frames = Frames(problem.lower, problem.upper, problem._integer, request.x0)
        self.ending: Ending | None = None
        self.equalities: Equalities | None = None
        request.algorithm.compile()
        self._settings = as_record(request.algorithm.parameters, request.settings)
        self.ledger = self._new_ledger(Channel(Layout([], [1], problem.dim), [], refuse, self.stop))
        self._observer: Callable[[], bool] | None = None
        self._frame = self.frames.around(problem.lower if request.x0 is None else request.x0, self.frames.plan[0][0])
        self._work, self._runs, self._limit = Work(self.stop), 0, request.max_evals
        self._start_again = self._converged = False
        self._run_began = self._next_edge_check = self._next_refinement = 0

    def answer(self) -> Point:
        return self.ledger.best() if self.equalities is None else self.equalities.answer()

    def run(
        self, workers: int | Callable[..., Any], observer: Callable[[], bool] | None, time_limit: float | None
    ) -> None:
        """Search with the problem's functions. `observer` is called after each generation, and returns True to stop."""
        problem, start, self._observer = self.problem, self._first_point(), observer
        began, x = time.monotonic(), box.rounded(start, problem.integrality)
        layout, values = problem._first_call(x)
        channel = problem._channel(layout, self.stop)
        channel.begin_with(x, values)
        self.ledger = self._new_ledger(channel)
        with ExitStack() as cleanup:
            cleanup.callback(self._work.afterwards, self.ledger.settle)
            self._prepare()
            if workers == 1:
                problem._compile_calls(channel)
            else:
                from cdelab.user_problem.workers import Mapped, Pool

                caller = problem._caller(layout)
                spread = Mapped(caller, workers) if callable(workers) else Pool(caller, workers)
                cleanup.callback(spread.close)
                channel.fill = spread.fill
            if time_limit is not None:
                self._limit_time(time_limit - (0 if channel.compiled else time.monotonic() - began), cleanup)
            self._work.do(lambda: self._search(start), self.request.algorithm, bool(channel.compiled) and not observer)
        self._conclude()

    def run_with(self, layout: Layout, fill: Fill) -> None:
        """The same search, where `fill` supplies all values."""
        start = self._first_point()
        self.ledger = self._new_ledger(Channel(layout, [], fill, self.stop))
        self._prepare()
        self._search(start)
        self._conclude()

    def _first_point(self) -> Array:
        request, frame = self.request, self._frame
        if request.x0 is not None:
            return request.x0
        lower, upper = frame.coordinates(frame.lower), frame.coordinates(frame.upper)
        return frame.point(
            first_point(lower, upper, request.algorithm, self._settings, request.max_evals, request.seed)
        )

    def _new_ledger(self, channel: Channel) -> Ledger:
        return Ledger(channel, self.problem.dim, self.request.max_evals, self._look)

    def _prepare(self) -> None:
        problem, request, books = self.problem, self.request, self.ledger.books
        books.tolerances, books.tolerance = problem._tolerances(self.ledger.layout), problem.tolerance
        books.target = math.nan if request.target is None else request.target
        books.tol = math.nan if request.tol is None else request.tol
        if self.ledger.layout.n_eq and problem._given_tolerances is None and problem.tolerance == USUAL:
            self.equalities = Equalities(self.ledger, problem._integer, problem.lower < problem.upper)
            self._limit -= self.equalities.cost * self.equalities.can_refine
        books.watched = bool(self._observer or self.equalities or self.frames.open.any())
        self._warn_of_size()

    def _warn_of_size(self) -> None:
        problem, layout = self.problem, self.ledger.layout
        n, m = int(np.sum(problem.lower < problem.upper)), layout.n_ineq + layout.n_eq
        if self.request.algorithm.name == "relay" and n * (n + m) > MAX_ENTRIES:
            warnings.warn(
                f"{n:,} variables with {m:,} constraints are too many for relay's local search, so the result may be "
                f"far from the optimum. Combine constraints until at most {MAX_ENTRIES // n - n:,} are left.",
                stacklevel=2,
            )

    def _limit_time(self, seconds: float, cleanup: ExitStack) -> None:
        if seconds <= 0:
            return self.stop.set()
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self.stop.set)
        timer.daemon = True
        cleanup.callback(timer.cancel)
        timer.start()

    def _search(self, start: Array) -> None:
        for scale, share in self.frames.plan:
            self._stage(scale, start, max(int(share * self._limit), 1))
            start = self.ledger.best().x
        if self._converged:
            self.ending = self.ending or Ending.CONVERGED
        self._spend_savings(self._limit)
        if self.equalities and not self.stop.raised:
            self.equalities.refine(self._frame, self._sizes(), even_if_infeasible=True, may_rescale=True)
            self.equalities.settle()
            self._spend_savings(self.request.max_evals)

    def _stage(self, scale: Scale, start: Array, end: int) -> None:
        """Search from `start` until about `end` calls are made, or until convergence."""
        books, self._start_again, self._converged = self.ledger.books, True, False
        while self._start_again and books.calls < end and not self.stop.raised:
            self._frame = self.frames.around(start, scale) if self._runs else self._frame
            self._run_method(start, end - books.calls + (books.calls > 0), self._limit)  # a later start is a repeat
            start = self.ledger.best().x

    def _spend_savings(self, limit: int) -> None:
        books = self.ledger.books
        while books.calls < limit and not (self.ending or self.stop.raised):
            calls, asked, best = books.calls, books.asked, self.ledger.best().x
            self._frame = self.frames.around(best, Scale.FITTED)
            self._run_method(best if self._start_again else None, max(limit - calls, SHORTEST_RUN), limit)
            if self._converged:
                self.ending = self.ending or Ending.CONVERGED
            elif books.calls < limit and books.calls - calls < NEW_SHARE * (books.asked - asked):
                self.ending = self.ending or Ending.EXHAUSTED

    def _run_method(self, start: Array | None, budget: int, limit: int) -> None:
        request, ledger, problem = self.request, self.ledger, self.problem
        lower, upper, first = ledger.begin_run(self._frame, self._frame.lower if start is None else start, limit)
        seen = Connected(lower, upper, problem.integrality, problem.tolerance, ledger.layout, ledger.evaluator)
        seed = request.seed
        if self._runs:
            seed = int(np.random.SeedSequence([seed, self._runs]).generate_state(1, np.uint64)[0]) >> 1
        self._runs, self._start_again, self._converged = self._runs + 1, False, False
        self._run_began = ledger.books.asked
        self._next_edge_check = self._run_began + 10 * (problem.dim + 1)
        driver = Driver(seen, budget, seed, request.algorithm.series, start=None if start is None else first)
        driver.execute(request.algorithm.search, self._settings)

    def _look(self, is_generation: bool, has_converged: bool) -> None:
        """The decisions between two batches. None of them depends on whether anyone is watching."""
        books = self.ledger.books
        if self.equalities and books.calls >= self._next_refinement:
            self._tend_equalities(self.equalities)
        if self.frames.open.any() and (has_converged or books.asked >= self._next_edge_check):
            self._next_edge_check = books.asked + (books.asked - self._run_began) // 4
            self._start_again |= self.frames.confines(self._frame, self.ledger.best().x)
        self._converged = has_converged and not self._start_again
        if books.violation == 0 and books.f <= books.target:
            self._check_target()
        if is_generation:
            self._report()
        if self._start_again or self._converged:
            self.ledger.end_run()

    def _sizes(self) -> Array:
        return self.frames.sizes(self._frame, self.ledger.best().x)

    def _tend_equalities(self, equalities: Equalities) -> None:
        """Refine now and then, so that a search that is stopped early has an exact answer too."""
        books, is_first = self.ledger.books, self._next_refinement == 0
        is_early = 2 * books.calls <= self.request.max_evals
        if is_early:
            self._start_again |= equalities.measure(self._frame, self._sizes())
        if not is_first and books.calls + equalities.cost <= self._limit:
            self._start_again |= equalities.refine(
                self._frame, self._sizes(), even_if_infeasible=False, may_rescale=is_early
            )
        self._next_refinement = max(FIRST_REFINEMENT * equalities.cost, 2 * books.calls)

    def _check_target(self) -> None:
        books, target = self.ledger.books, self.request.target
        if self.equalities:
            self.equalities.refine(self._frame, self._sizes(), even_if_infeasible=False, may_rescale=False)
        if target is not None and (shortfall := self.answer().f - target) > 0:
            books.target = min(books.f - shortfall, math.nextafter(books.f, -math.inf))  # it was the band's doing
        else:
            self._end(Ending.TARGET)

    def _end(self, ending: Ending) -> None:
        self.ending = self.ending or ending
        self.stop.set()

    def _report(self) -> None:
        self.ledger.books.generation_ended = self.ledger.books.calls
        if self._observer and self._observer():
            self._end(Ending.CALLBACK)

    def _conclude(self) -> None:
        books, target = self.ledger.books, self.request.target
        if target is not None and books.violation == 0 and self.answer().f <= target:
            self.ending = Ending.TARGET
        elif books.calls == self.request.max_evals and self.ending is not Ending.CONVERGED:
            self.ending = Ending.SPENT
        elif self.stop.raised and self.ending is not Ending.CALLBACK:
            self.ending = Ending.TIME
        if books.calls > books.generation_ended:
            books.generations += 1
            self._report()

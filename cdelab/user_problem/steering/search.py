"""The search of one `minimize`: one or more runs of the method, with one history. Read `_search` first.

Most problems take a single run. Another starts from the best point when the box or an equality's tolerance changes,
and fresh ones spend the evaluations that repeated points have saved.
"""

import math
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

from cdelab.solving.first_use import compile_for_one_run
from cdelab.solving.solver import run_once
from cdelab.user_problem.box import rounded
from cdelab.user_problem.constraints import Layout
from cdelab.user_problem.kernel import Fill, FunctionEvaluator
from cdelab.user_problem.problem import FunctionProblem, usual_first_point
from cdelab.user_problem.steering.earlier import read_values, spread_out
from cdelab.user_problem.steering.equalities import USUAL, Equalities
from cdelab.user_problem.steering.history import Candidate, EvaluationHistory, compile_kernels
from cdelab.user_problem.steering.noise import SHARE, SURE, Measurement, Noise
from cdelab.user_problem.steering.request import Request
from cdelab.user_problem.steering.search_box import Scale, SearchBoxes
from jitcore import StopFlag
from jitcore.compiler.calls import clock_without_parts
from jitcore.local.model import MAX_ENTRIES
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
    NOISE = "Stopped in time to measure the answer again."
    TIME = "Reached the time limit."


def call_after(seconds: float, action: Callable[[], None]) -> threading.Event:
    """A timer that leaves out the compiling of parts on the way. Set the event to cancel it."""
    end, is_cancelled = clock_without_parts() + seconds, threading.Event()

    def wait() -> None:
        while (left := end - clock_without_parts()) > 0:
            if is_cancelled.wait(min(max(left, 1e-3), threading.TIMEOUT_MAX)):
                return
        action()

    threading.Thread(target=wait, daemon=True).start()
    return is_cancelled


class Search:
    """`answer()` is the best point so far at any time, also after an exception."""

    def __init__(self, problem: FunctionProblem, request: Request, paid: Array | None = None) -> None:
        """`paid` has a row of x and its values for each point that an earlier search has spent of this budget."""
        self.problem, self.request, self.stop = problem, request, StopFlag()
        self.paid = np.zeros((0, problem.dim)) if paid is None else paid
        self._known = np.zeros((0, problem.dim)) if request.known is None else request.known[0]
        self._starts = np.reshape(() if request.x0 is None else request.x0, (-1, problem.dim))
        self._earlier = len(self._known) + len(self.paid)
        self._has_several = self._earlier > 0 or len(self._starts) > 1
        x0 = self._starts[0] if len(self._starts) else None
        self.boxes = SearchBoxes(problem.lower, problem.upper, problem._integer, x0)
        self.ending: Ending | None = None
        self.equalities: Equalities | None = None
        self.measurement: Measurement | None = None  # of the answer, if the values are noisy
        self.nan_points = self._runs = self._run_began = self._next_edge_check = self._next_refinement = 0
        self._limit, self._reserved, self._start_again, self._converged = request.max_evals, 0, False, False
        self._observer: Callable[[], bool] | None = None
        self._is_late = False
        compile_for_one_run(request.algorithm, meanwhile=compile_kernels)
        self._box = box = self.boxes.around(problem.lower if x0 is None else x0, self.boxes.plan[0][0])
        usual = box.point(usual_first_point(box.coordinates(box.lower), box.coordinates(box.upper), self._seed()))
        if x0 is None and box.unit.any() and not self._has_several:
            self._starts = usual[None]
        new = (x for x in rounded(self._starts, problem.integrality) if not (x == self._known).all(axis=1).any())
        self._counting_point = problem._countable(next(new, rounded(usual, problem.integrality)))

    def _seed(self) -> int:
        """The user's own for the first run. After earlier points another, which does not draw them again."""
        if self._runs == self._earlier == 0:
            return self.request.seed
        words = [self.request.seed, self._runs, *[self._earlier] * (self._earlier > 0)]
        return int(np.random.SeedSequence(words).generate_state(1, np.uint64)[0]) >> 1

    @cached_property
    def history(self) -> EvaluationHistory:
        """An empty one, if the call that counts the constraints has failed."""
        self._connect(Layout([], [1], self.problem.dim), lambda *_: None)
        return self.history

    def answer(self) -> Candidate:
        return self.history.best() if self.equalities is None or self.measurement else self.equalities.answer()

    def run(
        self, workers: int | Callable[..., Any], observer: Callable[[], bool] | None, time_limit: float | None
    ) -> None:
        """Search with the problem's functions. `observer` is called after each generation, and returns True to stop."""
        problem, self._observer = self.problem, observer
        is_before_search = problem._needs_counting or self._has_several

        def call_first(x: Array) -> None:
            """This call is made here and now, whatever the workers and the time limit."""
            began, (layout, values) = time.monotonic(), problem._first_call(x)
            if is_before_search:
                self._connect(layout, problem._caller(layout).fill)
            functions = self.history.functions
            functions.begin_with(x, values)
            if workers == 1:
                problem._compile_calls(functions)
            else:
                from cdelab.user_problem.workers import MapWorkers, ProcessWorkers

                spread = (MapWorkers if callable(workers) else ProcessWorkers)(problem._caller(layout), workers)  # type: ignore[arg-type]
                functions.fill = cleanup.enter_context(closing(spread)).fill
            if time_limit is not None:
                self._limit_time(time_limit - (0 if functions.compiled else time.monotonic() - began), cleanup)

        with ExitStack() as cleanup:
            cleanup.callback(lambda: None if self._runs else self.history._settle())
            if is_before_search:
                call_first(self._counting_point)
            else:
                self._connect(problem._layout, problem._caller(problem._layout).fill, call_first)
            self.history._calls_python = problem._calls_python or workers != 1 or observer is not None
            self._search()
        self._conclude()

    def run_with(self, layout: Layout, fill: Fill) -> None:
        """The same search, where `fill` supplies all values."""
        self._connect(layout, fill, None if layout.rows else lambda x: None)
        self.history._calls_python = True
        self._search()
        self._conclude()

    def _connect(self, layout: Layout, fill: Fill, begin: Callable[[Array], None] | None = None) -> None:
        functions = FunctionEvaluator(layout, self.problem._parts, fill, self.stop)
        hooks = begin or self._pay_for_counting, self._look, self._look_for_noise
        self.history = EvaluationHistory(self.problem, functions, self.request.max_evals, *hooks, len(self._known))

    def _pay_for_counting(self, first: Array) -> None:
        """Only a method that begins at another point has not paid for the call that counted the constraints."""
        if not np.array_equal(first, self._counting_point):
            self.history.values_at(self._counting_point[None])

    def _prepare(self) -> None:
        problem, request, history = self.problem, self.request, self.history
        history.tolerances[:] = problem._tolerances(history.layout)
        history.record.target = math.nan if request.target is None else request.target
        history.state.tol = math.nan if request.tol is None else request.tol
        if history.n_eq and problem._given_tolerances is None and problem.tolerance == USUAL:
            self.equalities = Equalities(history, problem._integer, problem.lower < problem.upper)
            self._limit -= self.equalities.cost * self.equalities.can_refine
        history.state.skips_fun = problem._kept is not None
        history.state.watched = bool(self._observer or self.equalities or self.boxes.open.any())
        self._noise = Noise(history, problem._integer, request.batch or 1)
        history.state.alarm = 0 if self._is_late else self._limit - self._noise.reserve
        self._warn_of_size()

    def _warn_of_size(self) -> None:
        problem, layout = self.problem, self.history.layout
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
        for share, action in ((1 - SHARE, self._hurry), (1, self.stop.set)):
            cleanup.callback(call_after(share * seconds, action).set)

    def _hurry(self) -> None:
        """Time runs out, so noise must be looked for now."""
        self._is_late, self.history.state.alarm = True, 0

    def _search(self) -> None:
        self._prepare()
        if self._has_several:
            self._take_in_earlier_points()
        for scale, share in self.boxes.plan:
            self._stage(scale, max(int(share * self._limit), 1))
        if self._converged:
            self.ending = self.ending or Ending.CONVERGED
        self._spend_savings(self._limit)
        if self.equalities and not self.stop.raised:
            self.equalities.refine(self._box, self._sizes(), even_if_infeasible=True, may_rescale=True)
            self.equalities.settle()
            self._spend_savings(self.request.max_evals)
        if not self.stop.raised and self._noise.detect(self._box, self._sizes()):
            self._adopt(self._noise.confirm(self.answer()))

    def _take_in_earlier_points(self) -> None:
        history, known, dim = self.history, self.request.known, self.problem.dim
        given, first = (
            rounded(self._starts, self.problem.integrality),
            self._counting_point[None][: len(self.paid) == 0],
        )
        history.add(self.paid, count=True)
        if known is not None:
            rows = np.hstack(
                [known[0], read_values("known: ", len(known[0]), (1, history.n_ineq, history.n_eq), *known[1:])]
            )
            history.add(rows[(known[0] != self._counting_point).any(axis=1)], count=False)  # that call is made already
        if self.equalities:
            self.equalities.recall(history.rows(), self.paid)
        best_known = np.r_[history.best()]  # the first call takes its place in the record
        history.values_at(np.vstack([first, given]))
        ranked = history.judge(np.vstack([np.r_[history.best()], history.rows(), best_known]))
        self._box = self.boxes.around(history.best().x, self.boxes.plan[0][0])
        best = spread_out(ranked, self._box)
        unique = {x.tobytes(): x for x in (*best, *(() if len(self.paid) else given))}
        self._starts = np.reshape([*unique.values()], (-1, dim))

    def _may_go_on(self, limit: int) -> bool:
        return self.history.calls < limit - self._reserved and not self.stop.raised

    def _stage(self, scale: Scale, end: int) -> None:
        """Search until about `end` calls are made, or until convergence."""
        history, self._start_again, self._converged = self.history, True, False
        while self._start_again and history.calls < end and self._may_go_on(self._limit):
            starts = history.best().x[None] if self._runs else self._starts
            if history.calls:  # then the starts are repeats, which cost the method but not us
                self._box = self.boxes.around(history.best().x, scale)
            self._run_method(starts, end - history.calls + len(starts) * (history.calls > 0), self._limit)

    def _spend_savings(self, limit: int) -> None:
        history, state = self.history, self.history.state
        while self._may_go_on(limit) and not self.ending:
            calls, asked, best = history.calls, state.asked, self.history.best().x
            self._box = self.boxes.around(best, Scale.FITTED)
            self._run_method(best[None][: self._start_again], max(limit - calls, SHORTEST_RUN), limit)
            if self._converged:
                self.ending = self.ending or Ending.CONVERGED
            elif self._may_go_on(limit) and history.calls - calls < NEW_SHARE * (state.asked - asked):
                self.ending = self.ending or Ending.EXHAUSTED

    def _run_method(self, starts: Array, budget: int, limit: int) -> None:
        history, algorithm, settings, seed = self.history, self.request.algorithm, self.request.settings, self._seed()
        for parameter in algorithm.parameters:
            if parameter.name == "starts" and len(starts) > 1:
                settings = settings | {"starts": int(min(len(starts), parameter.high))}
        first = history.begin_run(self._box, starts, limit - self._reserved)
        self._runs, self._start_again, self._converged = self._runs + 1, False, False
        self._run_began = history.state.asked
        self._next_edge_check = self._run_began + 10 * (history.dim + 1)
        result = run_once(history, algorithm, settings, budget, seed, self.stop, start=first, interruptible=True)
        self.nan_points += result.nan_points

    def _look_for_noise(self, *_: int) -> int:
        """If there is any, the method must leave evaluations, or time, for measuring the answer again."""
        state, state.alarm = self.history.state, sys.maxsize
        if self._noise.detect(self._box, self._sizes()):
            if self._is_late:  # as many evaluations as fit into the time left
                self._noise.reserve = min(self._noise.reserve, int(SHARE * self.history.calls))
            self._reserved = self.request.max_evals if self._is_late else self._noise.reserve
            state.limit = min(state.limit, self._limit - self._reserved)
        return 0

    def _adopt(self, measurement: Measurement) -> None:
        self.history.judge(np.r_[measurement.point][None], afresh=True)
        self.measurement = measurement

    def _look(self, is_generation: int, has_converged: int) -> int:
        """The decisions between two batches. None of them depends on whether anyone is watching."""
        history, state, record = self.history, self.history.state, self.history.record
        if self.equalities and history.calls >= self._next_refinement:
            self._tend_equalities(self.equalities)
        if self.boxes.open.any() and (has_converged or state.asked >= self._next_edge_check):
            self._next_edge_check = state.asked + (state.asked - self._run_began) // 4
            self._start_again |= self.boxes.confines(self._box, self.history.best().x)
        self._converged = bool(has_converged) and not self._start_again
        if record.violation == 0 and record.f <= record.target:
            self._check_target()
        if is_generation:
            self._report()
        if self._start_again or self._converged:
            state.limit = 0
        return 0

    def _sizes(self) -> Array:
        return self.boxes.sizes(self._box, self.history.best().x)

    def _tend_equalities(self, equalities: Equalities) -> None:
        """Refine now and then, so that a search that is stopped early has an exact answer too."""
        history, is_first = self.history, self._next_refinement == 0
        is_early = 2 * history.calls <= self.request.max_evals + len(self.paid)
        if is_early:
            self._start_again |= equalities.measure(self._box, self._sizes())
        if not is_first and history.calls + equalities.cost <= self._limit:
            self._start_again |= equalities.refine(
                self._box, self._sizes(), even_if_infeasible=False, may_rescale=is_early
            )
        self._next_refinement = max(FIRST_REFINEMENT * equalities.cost, 2 * history.calls)

    def _check_target(self) -> None:
        record, target = self.history.record, self.request.target or 0.0
        if self.equalities:
            self.equalities.refine(self._box, self._sizes(), even_if_infeasible=False, may_rescale=False)
        f, measured = self.answer().f, None
        if f <= target and self._noise.detect(self._box, self._sizes()):
            if not self._may_go_on(self._limit - 2 * self._noise.reserve):  # only the last measurement is affordable
                record.target = math.nan
                return
            measured = self._noise.confirm(self.answer())
            f = measured.point.f if measured.confidence >= SURE else math.nextafter(target, math.inf)
        if f > target:  # it was the band's doing, or luck
            record.target = min(record.f - (f - target), math.nextafter(record.f, -math.inf))
        else:
            if measured:
                self._adopt(measured)
            self._end(Ending.TARGET)

    def _end(self, ending: Ending) -> None:
        self.ending = self.ending or ending
        self.stop.set()

    def _report(self) -> None:
        self.history.state.generation_ended = self.history.calls
        if self._observer and self._observer():
            self._end(Ending.CALLBACK)

    def _conclude(self) -> None:
        history, state, record, target = self.history, self.history.state, self.history.record, self.request.target
        if target is not None and record.violation == 0 and self.answer().f <= target:
            self.ending = Ending.TARGET
        elif self.measurement and not self.ending:
            self.ending = Ending.NOISE
        elif history.calls == self.request.max_evals and self.ending is not Ending.CONVERGED:
            self.ending = Ending.SPENT
        elif self.stop.raised and self.ending is not Ending.CALLBACK:
            self.ending = Ending.TIME
        if history.calls > state.generation_ended:
            state.generations += 1
            self._report()

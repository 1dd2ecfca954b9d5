"""Joins a run to the user's functions. One compiled kernel serves them all."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from cdelab.user_problem.calls import Batch, wrong_count
from cdelab.user_problem.constraints import Layout
from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.pointers import struct_reader
from jitcore.compiler.structs import Floats, Integers, Matrix, Struct
from jitcore.run.evaluator import Evaluator, StopFlag, address_of, call_kernel, call_python
from jitcore.run.population import Population
from jitcore.run.problem import Array
from jitcore.run.record import account_outside_run
from jitcore.run.state import Run

Fill = Callable[[Batch, int, Any], None]  # as Caller.fill


class CallState(Struct):
    """What the kernel needs of a `FunctionEvaluator`."""

    points: Matrix  # these three are a Batch
    values: Matrix
    done: Integers
    column: Integers  # these four are a Layout
    sign: Floats
    offset: Floats
    linear: Matrix
    counts: Integers
    tolerances: Floats  # of each equality, to rescale them to the run's `tolerance`; or empty
    tolerance: float
    make_room: int  # these three are ids of Python functions
    fill: int
    refuse_count: int
    adapters: Integers  # with @njit functions, a row of addresses for each call; else empty
    arguments: Integers
    call: int  # the adapter at work, and where it writes next
    part: int
    at: int


call_state_at = struct_reader(CallState)


@inlined
def rescaled(h: float, own: float, shared: float) -> float:
    """A run has one tolerance. This is within that `shared` one exactly if h is within its `own`."""
    if own == shared or h == 0.0 or math.isnan(h):
        return h
    size = abs(h) / own * shared if own > 0.0 else abs(h) + shared
    return math.copysign(min(size, shared) if abs(h) <= own else max(size, shared * (1 + 2.3e-16)), h)


@njit
def _kernel(evaluator: Evaluator, pop: Population, n: int) -> int:
    state: CallState = call_state_at(evaluator.function)
    if n > len(state.points):
        call_python(state.make_room, n, 0)  # type: ignore[call-arg]
    points, values, x, done = state.points, state.values, pop.x, state.done
    dim, width = points.shape[1], values.shape[1]
    for i in range(done[0], n):
        for j in range(dim):
            points[i, j] = x[i, j]
    if len(state.adapters):
        while done[0] < n and not evaluator.stop.raised:
            state.part = state.at = 0
            for k in range(len(state.adapters)):
                state.call = k
                call_kernel(state.adapters[k], evaluator, pop, done[0])  # type: ignore[call-arg]
            done[0] += 1
    elif done[0] < n:
        call_python(state.fill, n, 0)  # type: ignore[call-arg]

    count, done[0] = done[0], 0
    for i in range(count if count < n else 0):  # stopped workers may leave gaps, which they close
        for j in range(dim):
            x[i, j] = points[i, j]
    for i in range(count):
        pop.f[i] = values[i, 0]
        for k in range(len(state.column)):
            column, value = state.column[k], 0.0
            if column < width:
                value = values[i, column]
            else:
                for j in range(dim):
                    value += state.linear[column - width, j] * points[i, j]
            pop.c[k, i] = state.sign[k] * (value - state.offset[k]) + 0.0
        for k in range(len(state.tolerances)):
            row = evaluator.n_ineq + k
            pop.c[row, i] = rescaled(pop.c[row, i], state.tolerances[k], state.tolerance)
    return count


class FunctionEvaluator:
    """One run's evaluator, and the memory behind it."""

    def __init__(self, layout: Layout, parts: Sequence[str], fill: Fill, stop: StopFlag) -> None:
        self.layout, self.parts, self.fill, self.stopped = layout, parts, fill, stop._words.data
        self._hooks = {"make_room": self._make_room, "fill": self._fill, "refuse_count": self._refuse_count}
        self.state = CallState(
            column=np.array([row.column for row in layout.rows], np.int64),
            sign=np.array([row.sign for row in layout.rows], float),
            offset=np.array([row.offset for row in layout.rows], float),
            linear=layout.linear,
            tolerances=np.zeros(0),
            counts=np.array(layout.counts, np.int64),
            **{name: id(hook) for name, hook in self._hooks.items()},
        )
        self._use(Batch(np.empty((1, layout.linear.shape[1])), layout.width))
        self.evaluator = Evaluator(
            kernel=address_of(_kernel), function=self.state._address, stop=stop, n_ineq=layout.n_ineq
        )
        self.compiled: object = None  # with @njit functions, what the state's adapters and arguments point to
        vars(self.evaluator)["owner"] = self  # the evaluator's addresses must not outlive their memory

    def _use(self, batch: Batch) -> None:
        self.batch = batch
        self.state.points, self.state.values, self.state.done = batch.points, batch.values, batch.count

    def _make_room(self, size: int, _: int) -> int:
        old, new = self.batch, Batch(np.empty((size, self.batch.points.shape[1])), self.layout.width)
        done = new.done[0] = old.done[0]
        new.points[:done], new.values[:done] = old.points[:done], old.values[:done]
        self._use(new)
        return 0

    def _fill(self, size: int, _: int) -> int:
        self.fill(self.batch, size, self.stopped)
        return 0

    def _refuse_count(self, part: int, count: int) -> NoReturn:
        raise wrong_count(self.parts[part], count, self.layout.counts[part])

    def begin_with(self, x: Array, values: Array) -> None:
        """The next batch begins with x, whose values are known: it pays for them without a second call."""
        self.batch.points[0], self.batch.values[0], self.batch.done[0] = x, values, 1

    def settle(self, run: Run) -> None:
        """Count the points that were evaluated for a batch that the run never got back."""
        self._use(self.batch)  # Ctrl-C may have come in the middle of this
        if done := self.batch.done[0]:
            pop = Population.holding(self.batch.points[:done], len(self.layout.rows))
            _kernel(self.evaluator, pop, done)
            account_outside_run(run._record, pop)


Channel, Link, link_at = FunctionEvaluator, CallState, call_state_at  # their released names

"""Spreads a batch over worker processes, or over the user's own map.

Values come back in the order of their points, so the result does not depend on the workers. When a batch is cut short,
every point that was finished still counts.
"""

import copy
import pickle
import signal
import time
import traceback
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, wait
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from cdelab.user_problem.calls import Array, Batch, Caller
from jitcore.errors import InputError

SECONDS_PER_TASK = 0.02  # cheap points travel in groups that take about this long
NOT_A_MAP = "workers(function, points) must return function(point) for each point in order, as map does."


class WorkerTraceback(Exception):
    """The cause of an exception from another process, which shows where it was raised."""


class TaskResult(NamedTuple):
    """The values of a task's first points, and the exception that ended it, if any."""

    values: Array
    seconds: float
    error: BaseException | None

    def __reduce__(self) -> tuple[Any, ...]:
        if self.error is None:
            return TaskResult, tuple(self)
        text = "\n" + "".join(traceback.format_exception(self.error)).rstrip()
        return _failed_outcome, (self.values, self.seconds, _pickled_error(self.error), text)


def _survives(value: object) -> bool:
    try:
        pickle.loads(cloudpickle.dumps(value))
    except Exception:
        return False
    return True


def _pickled_error(error: BaseException) -> bytes:
    """Pickle calls an exception's class on its `args`, which fails or garbles it if its __init__ takes others."""
    if _survives(error) and str(copy.copy(error)) == str(error):
        return cloudpickle.dumps(error)
    args = tuple(arg if _survives(arg) else repr(arg) for arg in error.args)
    return cloudpickle.dumps((type(error), args, {name: v for name, v in vars(error).items() if _survives(v)}))


def _failed_outcome(values: Array, seconds: float, pickled: bytes, text: str) -> TaskResult:
    error = pickle.loads(pickled)
    if isinstance(error, tuple):
        kind, args, attributes = error
        error = kind.__new__(kind)
        BaseException.__init__(error, *args)
        vars(error).update(attributes)
    BaseException.__setattr__(error, "__cause__", WorkerTraceback(text))
    return TaskResult(values, seconds, error)


class WorkerTask:
    """`task(points) -> TaskResult`. Plain pickle can send it, even if it holds lambdas."""

    def __init__(self, caller: Caller) -> None:
        self.caller, self.failed = caller, False
        self.stopped: Any = (False,)  # a stop reaches the threads of this process only

    def __call__(self, points: Array) -> TaskResult:
        batch, started, error = Batch(np.atleast_2d(points), self.caller.width), time.perf_counter(), None
        try:
            self.caller.fill(batch, 0 if self.failed else len(batch.points), self.stopped)
        except BaseException as raised:
            error, self.failed = raised, True
        return TaskResult(batch.values[: batch.done[0]], time.perf_counter() - started, error)

    @cached_property
    def pickled(self) -> bytes:
        try:
            return cloudpickle.dumps(self.caller)
        except Exception as error:
            raise InputError(
                f"workers: the functions or their args cannot be sent to another process ({error}). "
                "Use threads instead, as in workers=ThreadPoolExecutor(4).map."
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled_task, (self.pickled,)


_unpickled = lru_cache(maxsize=4)(pickle.loads)


def _unpickled_task(pickled: bytes) -> WorkerTask:
    return WorkerTask(_unpickled(pickled))


def _keep(batch: Batch, outcomes: dict[int, TaskResult]) -> None:
    """Put the outcomes, given by their first rows, into the batch without gaps. Raise the earliest exception."""
    ordered = sorted(outcomes.items())
    for first, (values, _, _) in ordered:
        done, count = batch.done[0], len(values)
        batch.points[done : done + count] = batch.points[first : first + count]
        batch.values[done : done + count] = values
        batch.done[0] = done + count
    for _, outcome in ordered:
        if outcome.error is not None:
            raise outcome.error


class MapWorkers:
    """Evaluates through `map_like(function, points)`."""

    def __init__(self, caller: Caller, map_like: Callable[..., Any]) -> None:
        self.task, self.map_like = WorkerTask(caller), map_like

    def fill(self, batch: Batch, size: int, stopped: Any) -> None:
        first, outcomes, self.task.stopped = batch.done[0], {}, stopped
        try:
            for i, outcome in enumerate(self.map_like(self.task, list(batch.points[first:size].copy())), first):
                if i >= size or not isinstance(outcome, TaskResult):
                    raise InputError(NOT_A_MAP)
                outcomes[i] = outcome
            if len(outcomes) < size - first:
                raise InputError(NOT_A_MAP)
        finally:
            _keep(batch, outcomes)

    def close(self) -> None:
        self.task.failed = True  # threads that are still at work start no more points


_functions = b""  # in a worker of a ProcessWorkers


def _start_worker(pickled: bytes) -> None:
    global _functions
    _functions = pickled
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent decides; SIG_IGN would pass to the user's programs


def _work(points: Array) -> TaskResult:
    return _unpickled_task(_functions)(points)


class ProcessWorkers:
    """Evaluates in fresh processes, which need no `if __name__ == "__main__"` and are safe to start among threads."""

    def __init__(self, caller: Caller, size: int) -> None:
        import loky

        self.size, self.seconds_per_point, self.busy = size, SECONDS_PER_TASK, False
        self.executor = loky.ProcessPoolExecutor(
            size, initializer=_start_worker, initargs=(WorkerTask(caller).pickled,)
        )

    def fill(self, batch: Batch, size: int, stopped: Any) -> None:
        """No task waits in a queue, so that none starts after a stop."""
        first, failed, self.busy = batch.done[0], False, True
        share = -(-(size - first) // self.size)
        sent: dict[Any, int] = {}
        running: set[Any] = set()
        try:
            while True:
                while first < size and len(running) < self.size and not (failed or stopped[0]):
                    last = min(size, first + max(1, min(share, int(SECONDS_PER_TASK / self.seconds_per_point))))
                    future = self.executor.submit(_work, batch.points[first:last].copy())
                    sent[future], first = first, last
                    running.add(future)
                if not running:
                    break
                ended, running = wait(running, 0.1, FIRST_COMPLETED)  # on Windows an endless wait is deaf to Ctrl-C
                for values, seconds, error in (future.result() for future in ended):
                    failed |= error is not None
                    self.seconds_per_point = max(seconds, 1e-9) / max(len(values), 1)
            self.busy = False
        finally:
            _keep(batch, {row: task.result() for task, row in sent.items() if task.done() and not task.exception()})

    def close(self) -> None:
        self.executor.shutdown(kill_workers=self.busy)


Mapped, Outcome, Pool, Task = MapWorkers, TaskResult, ProcessWorkers, WorkerTask  # their released names

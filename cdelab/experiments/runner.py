"""Carrying out runs on this machine's threads. The main thread only waits, so that it hears Ctrl-C at once."""

from __future__ import annotations

import math
import queue
import random
import threading
import time
import traceback
from collections import defaultdict
from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple, Protocol

from cdelab.experiments.compiling import Compiler
from cdelab.experiments.selection import Column
from cdelab.experiments.store import FinishedRun
from cdelab.solving import registry
from cdelab.solving.solver import run_once
from jitcore import Problem, StopFlag


class Task(NamedTuple):
    """One run to be made."""

    key: str  # of its configuration in the store
    seed: int
    run: int
    column: Column
    problem: Problem
    max_evals: int


class Crash(NamedTuple):
    """What is left of a run that raised."""

    error: str
    traceback: str

    @classmethod
    def of(cls, error: BaseException) -> Crash:
        first_line = str(error).strip().partition("\n")[0]
        return cls(f"{type(error).__name__}: {first_line}".strip(": "), "".join(traceback.format_exception(error)))


Outcome = tuple[Task, FinishedRun | Crash]


class Runner(Protocol):
    status: str  # what it is waiting for, to show beside the progress bar

    def collect(self, timeout: float) -> list[Outcome]:
        """The runs that have ended, after `timeout` seconds or as soon as all have."""

    def close(self) -> list[Outcome]:
        """Abandon the remaining runs, and return those that had ended since the last `collect`."""


def attempt(
    problem: Problem,
    algorithm: registry.Algorithm,
    settings: dict[str, Any],
    max_evals: int,
    seed: int,
    stop: StopFlag | None = None,
) -> FinishedRun | Crash | None:
    """Make one run. A run that was stopped gives None, since it must never be stored."""
    started = time.perf_counter()
    try:
        result = run_once(problem, algorithm, settings, max_evals, seed, stop)
        if stop is not None and stop.is_set():
            return None
        algorithm.check_inputs()
        return FinishedRun.of(result, time.perf_counter() - started)
    except BaseException as error:  # a user's function may even call sys.exit
        return Crash.of(error)


class ThreadRunner:
    """One thread sees to the compiling, and hands each run to the workers as soon as its code is ready."""

    def __init__(
        self,
        tasks: Sequence[Task],
        jobs: int,
        stored: Container[tuple[str, int]],
        rehearse: Callable[[registry.Algorithm], None] = lambda _: None,
    ) -> None:
        self.status, self._rehearse = "", rehearse
        self._tasks, self._stored = tasks, stored
        self._stop = StopFlag()
        self._ready: queue.PriorityQueue[tuple[float, int]] = queue.PriorityQueue()
        self._ended: queue.SimpleQueue[Outcome] = queue.SimpleQueue()
        self._error: BaseException | None = None
        needed = {id(code): code for task in tasks for code in (task.column.algorithm, task.problem)}
        self._compiler = Compiler(list(needed.values()), jobs, lambda status: setattr(self, "status", status))
        self._workers = [threading.Thread(target=self._work, daemon=True) for _ in range(min(jobs, len(tasks)))]
        for thread in (*self._workers, threading.Thread(target=self._compile, daemon=True)):
            thread.start()

    def _compile(self) -> None:
        lacking = [2] * len(self._tasks)  # its algorithm and its problem
        users: defaultdict[int, list[int]] = defaultdict(list)
        for i, task in enumerate(self._tasks):
            users[id(task.column.algorithm)].append(i)
            users[id(task.problem)].append(i)
        shuffle = random.Random()
        try:
            for code in self._compiler.as_ready():
                if self._stop.is_set():
                    break
                if isinstance(code, registry.Algorithm):
                    self._rehearse(code)
                for i in users[id(code)]:
                    lacking[i] -= 1
                    if not lacking[i]:
                        # Every cell's first run, then the second, each round shuffled: the time remaining is then a
                        # fair estimate, and two processes on one store share the work instead of repeating it.
                        self._ready.put((self._tasks[i].run + shuffle.random(), i))
        except BaseException as error:
            self._error = error
            self._stop.set()
        self.status = ""
        self._dismiss_workers()

    def _dismiss_workers(self) -> None:
        for _ in self._workers:
            self._ready.put((math.inf, -1))

    def _work(self) -> None:
        while (i := self._ready.get()[1]) >= 0 and not self._stop.is_set():
            task = self._tasks[i]
            if (task.key, task.seed) not in self._stored:
                column = task.column
                ending = attempt(task.problem, column.algorithm, column.settings, task.max_evals, task.seed, self._stop)
                if ending is not None:
                    self._ended.put((task, ending))

    def _drain(self, timeout: float) -> list[Outcome]:
        deadline = time.monotonic() + timeout
        for worker in self._workers:
            worker.join(max(0.0, deadline - time.monotonic()))
        return [self._ended.get() for _ in range(self._ended.qsize())]

    def collect(self, timeout: float) -> list[Outcome]:
        if self._error is not None:
            raise self._error
        return self._drain(timeout)

    def close(self) -> list[Outcome]:
        self._stop.set()
        self._compiler.close()
        self._dismiss_workers()
        return self._drain(0.2)  # a compilation, or a user's slow function, is not waited for

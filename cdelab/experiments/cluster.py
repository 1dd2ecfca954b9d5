"""Carrying out runs on a Dask cluster. Workers need cdelab installed; instances and users' files are sent to them."""

from __future__ import annotations

import math
import os
import time
from collections import deque
from collections.abc import Container, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from cdelab.errors import ExperimentError
from cdelab.experiments.parcels import SAME_VERSION, pack_algorithm, pack_problem, unpack
from cdelab.experiments.runner import Crash, Outcome, Task, attempt
from cdelab.experiments.selection import read_number
from cdelab.experiments.store import FinishedRun
from jitcore.errors import InputError

CONNECT_TIMEOUT = 10  # seconds
ANSWER_TIMEOUT = 60
WORKER_WAIT = 1800  # seconds without any worker, unless CDELAB_WORKER_WAIT gives another number
RUNS_PER_THREAD = 2  # known to the scheduler at a time


def _deliver(parcel: bytes) -> bytes:
    """As a task's result, a parcel travels once to each worker, and is made again if its holder dies."""
    return parcel


def _run_on_worker(
    algorithm_bytes: bytes, problem_bytes: bytes, settings: dict[str, Any], max_evals: int, seed: int
) -> FinishedRun | Crash | None:
    return attempt(unpack(problem_bytes), unpack(algorithm_bytes), settings, max_evals, seed)


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler. Closing it cancels the runs that it has sent."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('--scheduler needs Dask: install the extra, as in pip install ".[cluster]"') from error
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler is empty: give an address, such as tcp://127.0.0.1:8786")
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at --scheduler {address} ({error}): give the address that it printed"
        ) from error
    try:
        yield client
    finally:
        with suppress(OSError):  # a scheduler that does not answer
            client.close(timeout=0.5)


class ClusterRunner:
    """Keeps the scheduler supplied with runs. Dask itself repeats those of a worker that dies.

    But it counts each death against every run that the worker had been given, and gives a run up at the fourth.
    So few runs are in flight, and those given up are sent again at the end, fewer at a time, until one dies alone.
    """

    def __init__(self, tasks: Sequence[Task], client: Any, stored: Container[tuple[str, int]]) -> None:
        self.status = ""
        algorithms = {id(task.column.algorithm): task.column.algorithm for task in tasks}
        problems = {id(task.problem): task.problem for task in tasks}
        self._parcels: dict[int, bytes] = {key: pack_algorithm(algorithm) for key, algorithm in algorithms.items()}
        self._parcels |= {key: pack_problem(problem) for key, problem in problems.items()}
        self._client, self._address, self._stored = client, client.scheduler.address, stored
        self._unsent = deque(sorted(tasks, key=lambda task: task.run))
        self._suspects: list[Task] = []
        self._most_in_flight = math.inf
        self._sent: dict[Any, Task] = {}
        self._delivered: dict[int, Any] = {}
        wait = os.environ.get("CDELAB_WORKER_WAIT") or WORKER_WAIT
        self._wait, self._had_workers = read_number("CDELAB_WORKER_WAIT", wait, 1, 10**9), time.monotonic()

    def _send(self, threads: int) -> None:
        if self._suspects and not (self._unsent or self._sent):
            self._most_in_flight = math.ceil(min(self._most_in_flight, len(self._suspects)) / 2)
            self._unsent, self._suspects = deque(self._suspects), []
        while self._unsent and len(self._sent) < min(RUNS_PER_THREAD * threads, self._most_in_flight):
            task = self._unsent.popleft()
            if (task.key, task.seed) not in self._stored:
                parcels = map(self._parcel, (task.column.algorithm, task.problem))
                arguments = (*parcels, task.column.settings, task.max_evals, task.seed)
                self._sent[self._client.submit(_run_on_worker, *arguments, pure=False)] = task

    def _parcel(self, code: object) -> Any:
        if id(code) not in self._delivered or self._delivered[id(code)].status == "error":  # given up, like a run
            self._delivered[id(code)] = self._client.submit(_deliver, self._parcels[id(code)], pure=False)
        return self._delivered[id(code)]

    def _ended(self) -> Iterator[Outcome]:
        from distributed import KilledWorker

        for future in [future for future in self._sent if future.status == "error"]:
            task, error = self._sent.pop(future), future.exception(ANSWER_TIMEOUT)
            if isinstance(error, InputError | ExperimentError):
                raise error
            if isinstance(error, ImportError):
                raise ExperimentError(f"a worker cannot run cdelab ({error}): {SAME_VERSION}")
            if not isinstance(error, KilledWorker):
                yield task, Crash.of(error)
            elif self._most_in_flight > 1:
                self._suspects.append(task)
            else:
                yield task, Crash("it killed every worker that tried it", str(error))
        if finished := [future for future in self._sent if future.status == "finished"]:
            with suppress(TimeoutError, KilledWorker):  # their worker has died since, so Dask makes them again
                gather = partial(self._client.gather, finished, asynchronous=True)
                endings = self._client.sync(gather, callback_timeout=ANSWER_TIMEOUT)
                yield from zip(map(self._sent.pop, finished), endings, strict=True)

    def collect(self, timeout: float) -> list[Outcome]:
        deadline, outcomes = time.monotonic() + timeout, list[Outcome]()
        try:
            if self._client.status != "running" or any(future.cancelled() for future in self._sent):
                raise ConnectionError
            threads = sum(self._client.sync(self._client.scheduler.ncores, callback_timeout=ANSWER_TIMEOUT).values())
            while time.monotonic() < deadline:
                outcomes += self._ended()
                self._send(threads)
                time.sleep(0.002)
        except (OSError, CancelledError) as error:
            raise ExperimentError(
                f"lost the scheduler at {self._address}: once it is back, the same command carries on"
            ) from error
        self.status = "" if threads else "waiting for workers"
        self._had_workers = time.monotonic() if threads or outcomes else self._had_workers
        if time.monotonic() > self._had_workers + self._wait:
            raise ExperimentError(
                f"the scheduler at {self._address} has had no worker for {self._wait} s: start some, and the same "
                "command carries on. To wait longer, set CDELAB_WORKER_WAIT to a number of seconds"
            )
        return outcomes

    def close(self) -> list[Outcome]:
        return []

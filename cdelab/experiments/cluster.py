"""Carrying out runs on a Dask cluster. Workers need cdelab installed; instances and users' files are sent to them."""

from __future__ import annotations

import queue
import time
from collections import deque
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from cdelab.errors import ExperimentError
from cdelab.experiments.parcels import SAME_VERSION, pack_algorithm, pack_problem, unpack
from cdelab.experiments.runner import Crash, Outcome, Task, attempt
from cdelab.experiments.store import Record
from jitcore.errors import InputError

CONNECT_TIMEOUT = 10  # seconds
IN_FLIGHT = 4096  # runs known to the scheduler at a time


def _deliver(parcel: bytes) -> bytes:
    """As a task's result, a parcel travels once to each worker, and is made again if its holder dies."""
    return parcel


def _run_on_worker(
    algorithm_bytes: bytes, problem_bytes: bytes, settings: dict[str, Any], max_evals: int, seed: int
) -> Record | Crash | None:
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
    """Keeps the scheduler supplied with runs. Dask itself repeats those of a worker that dies."""

    def __init__(self, tasks: Sequence[Task], client: Any, stored: Container[tuple[str, int]]) -> None:
        self.status = ""
        algorithms = {id(task.column.algorithm): task.column.algorithm for task in tasks}
        problems = {id(task.problem): task.problem for task in tasks}
        parcels: dict[int, bytes] = {key: pack_algorithm(algorithm) for key, algorithm in algorithms.items()}
        parcels |= {key: pack_problem(problem) for key, problem in problems.items()}
        self._client, self._address, self._stored = client, client.scheduler.address, stored
        self._unsent = deque(sorted(tasks, key=lambda task: task.run))
        self._sent: dict[Any, Task] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._parcels = {key: self._client.submit(_deliver, p, pure=False) for key, p in parcels.items()}

    def _send(self, deadline: float) -> None:
        while self._unsent and len(self._sent) < IN_FLIGHT and time.monotonic() < deadline:
            task = self._unsent.popleft()
            if (task.key, task.seed) not in self._stored:
                parcels = self._parcels[id(task.column.algorithm)], self._parcels[id(task.problem)]
                arguments = (*parcels, task.column.settings, task.max_evals, task.seed)
                future = self._client.submit(_run_on_worker, *arguments, pure=False)
                self._sent[future] = task
                future.add_done_callback(self._done.put)

    def _crash(self, future: Any) -> Crash:
        from distributed import KilledWorker

        error = future.exception()
        if isinstance(error, InputError | ExperimentError):
            raise error
        if isinstance(error, KilledWorker):
            return Crash("it killed every worker that tried it", str(error))
        if isinstance(error, ImportError):
            raise ExperimentError(f"a worker cannot run cdelab ({error}): {SAME_VERSION}")
        return Crash.of(error)

    def collect(self, timeout: float) -> list[Outcome]:
        deadline = time.monotonic() + timeout
        lost = ExperimentError(f"lost the scheduler at {self._address}: once it is back, the same command carries on")
        if self._client.status != "running":
            raise lost
        self._send(deadline)
        time.sleep(max(0.0, deadline - time.monotonic()))
        done = [self._done.get() for _ in range(self._done.qsize())]
        if any(future.cancelled() for future in done):
            raise lost
        outcomes: list[Outcome] = [(self._sent.pop(f), self._crash(f)) for f in done if f.status == "error"]
        finished = [future for future in done if future in self._sent]
        try:
            outcomes += zip([self._sent.pop(f) for f in finished], self._client.gather(finished), strict=True)
            self.status = "" if done or self._client.nthreads() else "waiting for workers"
        except OSError as error:
            raise lost from error
        return outcomes

    def close(self) -> list[Outcome]:
        return []

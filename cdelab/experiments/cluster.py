"""Carrying out runs on a Dask cluster. Workers need cdelab installed; instances and users' files are sent to them."""

from __future__ import annotations

import atexit
import os
import pickle
import queue
import shutil
import tempfile
import threading
import time
from collections import deque
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from cdelab.errors import ExperimentError
from cdelab.experiments.runner import Crash, Outcome, Task, attempt
from cdelab.experiments.store import Record
from cdelab.solving import registry
from jitcore import Problem
from jitcore.compiler.fingerprint import is_own, local_imports, source
from jitcore.errors import InputError

CONNECT_TIMEOUT = 10  # seconds
IN_FLIGHT = 4096  # runs known to the scheduler at a time
SAME_VERSION = "install the same version of cdelab on the workers as here"


class AlgorithmParcel(NamedTuple):
    name: str
    code_version: str
    main_file: str
    files: dict[str, bytes]  # by path, relative to the folder that holds them all


class ProblemParcel(NamedTuple):
    name: str
    identity: str
    pickled: bytes


def _pack_algorithm(algorithm: registry.Algorithm) -> AlgorithmParcel:
    main = algorithm.path
    paths = [main, *(path for path in local_imports(main) if not is_own(path))]
    root = os.path.commonpath([path.parent for path in paths])
    files = {path.relative_to(root).as_posix(): source(path).text for path in paths}
    return AlgorithmParcel(algorithm.name, algorithm.code_version, main.relative_to(root).as_posix(), files)


def _pack_problem(problem: Problem) -> ProblemParcel:
    try:
        return ProblemParcel(problem.name, problem.identity(), cloudpickle.dumps(problem))
    except Exception as error:
        raise InputError(f"the problem {problem.name} cannot be sent to a cluster: {error}") from error


# On a worker. Its threads share what one of them has unpacked and compiled.
_unpacking = threading.Lock()
_algorithms: dict[tuple[str, str], registry.Algorithm] = {}
_problems: dict[tuple[str, str], Problem] = {}


def _unpack_algorithm(parcel: AlgorithmParcel) -> registry.Algorithm:
    algorithm = registry.load(parcel.name) if parcel.name in registry.algorithm_names() else None
    if algorithm is None or algorithm.code_version != parcel.code_version:
        folder = Path(tempfile.mkdtemp(prefix="cdelab-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for name, text in parcel.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(text)
        algorithm = registry.load(str(folder / parcel.main_file))
    if algorithm.code_version != parcel.code_version:
        raise ExperimentError(f"the code that {parcel.name} imports differs on a worker: {SAME_VERSION}")
    algorithm.compile()
    return algorithm


def _unpack_problem(parcel: ProblemParcel) -> Problem:
    try:
        problem: Problem = pickle.loads(parcel.pickled)
    except ImportError as error:
        raise ExperimentError(f"a worker cannot load {parcel.name} ({error}): install that module there") from error
    if problem.suite and problem.identity() != parcel.identity:  # a user's problem brings its code along
        raise ExperimentError(f"the code of {parcel.name} differs on a worker: {SAME_VERSION}")
    problem.compile()
    return problem


def _deliver(parcel: bytes) -> bytes:
    """As a task's result, a parcel travels once to each worker, and is made again if its holder dies."""
    return parcel


def _run_on_worker(
    algorithm_bytes: bytes, problem_bytes: bytes, settings: dict[str, Any], max_evals: int, seed: int
) -> Record | Crash | None:
    algorithm, problem = pickle.loads(algorithm_bytes), pickle.loads(problem_bytes)
    with _unpacking:
        if algorithm[:2] not in _algorithms:
            _algorithms[algorithm[:2]] = _unpack_algorithm(algorithm)
        if problem[:2] not in _problems:
            _problems[problem[:2]] = _unpack_problem(problem)
    return attempt(_problems[problem[:2]], _algorithms[algorithm[:2]], settings, max_evals, seed)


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
        parcels: dict[int, Any] = {key: _pack_algorithm(algorithm) for key, algorithm in algorithms.items()}
        parcels |= {key: _pack_problem(problem) for key, problem in problems.items()}
        self._client, self._address, self._stored = client, client.scheduler.address, stored
        self._unsent = deque(sorted(tasks, key=lambda task: task.run))
        self._sent: dict[Any, Task] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._parcels = {key: self._client.submit(_deliver, pickle.dumps(p), pure=False) for key, p in parcels.items()}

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

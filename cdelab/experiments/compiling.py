"""Compiling an experiment's algorithms and problems on several cores.

Numba compiles one function at a time in a process. So other processes compile into the disk cache, and this one
loads what they leave there. They are given only built-in code, and so never run a file of the user's. Whatever they
fail to do is done here, with the usual message for a fault.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from cdelab.solving.metadata import is_built_in
from cdelab.solving.registry import Algorithm
from jitcore import Problem
from jitcore.compiler.cache import NotCached, cache_folder, only_cached
from jitcore.compiler.fingerprint import is_own
from jitcore.suites.formula import SuiteProblem

Code = Algorithm | Problem

# Work is counted in problems. Starting a process costs about three of them, and 200 MB.
ALGORITHM_WORK, WORK_PER_PROCESS, MAX_PROCESSES = 6, 8, 8
_START = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.serve()"


class Compiler:
    def __init__(self, code: Sequence[Code], jobs: int, announce: Callable[[str], None]) -> None:
        self._code, self._jobs, self._announce = code, jobs, announce
        self._algorithms: deque[Code] = deque()  # built in, and not in the cache
        self._problems: deque[Code] = deque()
        self._returned: queue.SimpleQueue[Code] = queue.SimpleQueue()  # from the other processes
        self._processes: list[subprocess.Popen[bytes]] = []
        self._closed = False

    def as_ready(self) -> Iterator[Code]:
        """Each algorithm and problem once it can run. Users' algorithms come first, so that a slip stops all runs."""
        theirs = [code for code in self._code if not _is_ours(code)]
        ours = [code for code in self._code if _is_ours(code)]
        files = [code for code in theirs if isinstance(code, Algorithm)]
        problems = [code for code in theirs if not isinstance(code, Algorithm)]
        loaded = []
        for code in ours:
            if not _load(code):
                (self._algorithms if isinstance(code, Algorithm) else self._problems).append(code)
            elif files:
                loaded.append(code)
            else:
                yield code
        missing = len(self._algorithms) + len(self._problems)
        self._start_processes(busy_with=len(files))
        yield from [*map(self._compile, files), *loaded]
        yield from map(self._compile, problems)
        if self._algorithms and not self._processes:  # one algorithm and then the problems, so that runs start early
            self._problems.appendleft(self._algorithms.popleft())
        own_order = (self._algorithms, self._problems) if self._processes else (self._problems, self._algorithms)
        for _ in range(missing):
            waiting = _take(*own_order) if self._returned.empty() else None
            yield self._compile(waiting or self._returned.get())

    def _compile(self, code: Code) -> Code:
        self._announce(f"compiling {code.name}")
        code.compile()
        return code

    def _start_processes(self, busy_with: int) -> None:
        """As many as the work repays. `busy_with` counts the user's files, which this process compiles meanwhile."""
        algorithms = {getattr(code, "path", None) for code in self._algorithms}  # variants share their machine code
        formulas = {getattr(code, "formula", None) for code in self._problems}  # and so do dimensions
        work = ALGORITHM_WORK * (len(algorithms) + busy_with) + len(formulas)
        count = min(self._jobs - 1, work // WORK_PER_PROCESS, len(algorithms) + len(formulas), MAX_PROCESSES)
        for i in range(count if count and _can_write(cache_folder() / "jit") else 0):
            try:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )
            except OSError:
                return
            self._processes.append(process)
            # Runs need an algorithm and a problem, so every other process takes the problems first.
            order = (self._algorithms, self._problems) if i % 2 else (self._problems, self._algorithms)
            threading.Thread(target=self._feed, args=(process, order), daemon=True).start()

    def _feed(self, process: subprocess.Popen[bytes], order: tuple[deque[Code], ...]) -> None:
        """Hand the process one piece of work after another, until there is none or the process has ended."""
        assert process.stdin and process.stdout
        with contextlib.suppress(OSError), process:
            while not self._closed and (code := _take(*order)):
                try:
                    process.stdin.write(pickle.dumps(pickle.dumps(code)))
                    process.stdin.flush()
                    if not process.stdout.readline():
                        return
                finally:
                    self._returned.put(code)

    def close(self) -> None:
        self._closed = True
        for process in self._processes:
            process.kill()


def _is_ours(code: Code) -> bool:
    if isinstance(code, Algorithm):
        return is_built_in(code.path)
    return type(code) is SuiteProblem and is_own(code.formula.path)


def _load(code: Code) -> bool:
    """Load the machine code from the cache, if it is there."""
    try:
        with only_cached():
            code.compile()
    except NotCached:
        return False
    return True


def _take(*queues: deque[Code]) -> Code | None:
    for waiting in queues:
        with contextlib.suppress(IndexError):
            return waiting.popleft()
    return None


def _can_write(folder: Path) -> bool:
    return os.access(next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path)), os.W_OK)


def serve() -> None:
    """In another process: compile what arrives, and answer each with a line. It ends as soon as its input does."""
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # on Windows, loading a library can hang while stdin is being read

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            os._exit(0)  # also in the midst of compiling, since the parent may have been killed

    answers, sys.stdout = sys.stdout, sys.stderr
    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            pickle.loads(inbox.get()).compile()
            print(file=answers, flush=True)
    finally:
        os._exit(1)

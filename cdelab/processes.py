"""Processes that take compiling and drawing off this one. They end with it, however it ends."""

import contextlib
import gc
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing import Pipe
from typing import Any

MOST_PROCESSES = 8  # each takes up to 200 MB
RARE_SWEEPS = 50_000  # a threshold for `gc`: importing and compiling make many lasting objects
ENVIRONMENT = {  # also of loky's process that tidies up after a kill
    "PYTHONSAFEPATH": "1",  # no file in the user's folder may be taken for a module
    "PYTHONWARNINGS": "ignore",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12",  # what Numba keeps is no leak
}


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ProcessPool:
    """Its processes start at once, and each calls `prepare`. A task that fails in any way gives None: do it here."""

    def __init__(self, size: int, prepare: Callable[[], object] = int) -> None:
        import loky

        self._threads = ThreadPoolExecutor(size)  # their tasks can be taken back, unlike those that loky has queued
        watched, self._lifeline = Pipe(duplex=False)
        self._processes = None
        added = {name: value for name, value in ENVIRONMENT.items() if name not in os.environ}
        os.environ.update(added)
        try:
            with contextlib.suppress(OSError, NotImplementedError):  # a system that has no semaphores
                self._processes = loky.ProcessPoolExecutor(size, initializer=_start, initargs=(watched, prepare))
                self._processes.submit(int)
        finally:
            for name in added:
                os.environ.pop(name, None)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        def in_a_process() -> Any:
            with contextlib.suppress(Exception):
                return self._processes and self._processes.submit(function, *arguments).result()

        return self._threads.submit(in_a_process)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        if self._processes:
            self._processes.shutdown(kill_workers=True)


def _start(lifeline: Any, prepare: Callable[[], object]) -> None:
    def end_with_parent() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    gc.set_threshold(RARE_SWEEPS)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    threading.Thread(target=end_with_parent, daemon=True).start()
    prepare()

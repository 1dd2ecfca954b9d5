"""Draws figures in other processes, which can load Matplotlib while this one compiles and runs the algorithms.

A worker is this file run as a program. It reads orders from its standard input and writes no file, so nothing is lost
if it dies: the figure is then drawn here. Unlike those of a process pool, it ends with its parent however that ends.
"""

import atexit
import contextlib
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, NamedTuple

from cdelab import bundled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_WORKERS = 8  # each takes about 100 MB
STARTED_EARLY = 4  # the fewest figures that a report has
WORTH_A_START = 12  # fewer figures are drawn here sooner than a worker starts

_idle: list[subprocess.Popen[bytes]] = []


class Order(NamedTuple):
    """A call of a function in `plots`."""

    function: str
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]

    def draw(self) -> "Figure":
        return getattr(bundled.plots, self.function)(*self.arguments, **self.keywords)


class Drawn(NamedTuple):
    png: bytes
    pdf: bytes  # with no title or note
    caption: str
    inches: float


def render(figure: "Figure") -> Drawn:
    return Drawn(*bundled.plots.canvas.png_and_bare_pdf(figure), getattr(figure, "caption", ""), figure.get_figwidth())


def start(jobs: int | None = None) -> None:
    """Start workers now, without waiting for them, so that they are ready when the runs end. None means all cores."""
    if (workers := _workers(jobs)) > 1:
        with contextlib.suppress(OSError):
            _idle.extend(_new_worker() for _ in range(min(workers, STARTED_EARLY) - len(_idle)))


class Studio:
    """Takes orders for about this many `figures`, and draws them on `jobs` cores. Close it afterwards."""

    def __init__(self, jobs: int | None, figures: int) -> None:
        workers = _workers(jobs)
        parallel = workers > 1 and (bool(_idle) or figures >= WORTH_A_START)
        self._threads = ThreadPoolExecutor(workers) if parallel else None

    def submit(self, order: Order) -> Callable[[], Drawn]:
        """The function that is returned waits for the figure."""
        future = self._threads.submit(_draw_in_worker, order) if self._threads else None
        return lambda: (future and future.result()) or render(order.draw())

    def close(self) -> None:
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
        _dismiss_workers()


def _workers(jobs: int | None) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(jobs or cores, cores, MOST_WORKERS)


def _new_worker() -> subprocess.Popen[bytes]:
    """It runs in our own folder, where none of the user's files can be taken for a module."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([sys.executable, "-m", __name__], cwd=bundled.ROOT, **pipes)


def _draw_in_worker(order: Order) -> Drawn | None:
    """None if the worker fails. Drawing the figure here then gives either the figure or the true error."""
    worker = None
    try:
        try:
            worker = _idle.pop()
        except IndexError:
            worker = _new_worker()
        assert worker.stdin and worker.stdout
        worker.stdin.write(pickle.dumps(tuple(order)))
        worker.stdin.flush()
        drawn = Drawn(*pickle.load(worker.stdout))
    except (OSError, EOFError, pickle.PickleError):
        if worker:
            worker.kill()
            worker.communicate()
        return None
    _idle.append(worker)
    return drawn


@atexit.register
def _dismiss_workers() -> None:
    while _idle:
        _idle.pop().communicate(pickle.dumps(None))


def _serve() -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    if hasattr(os, "nice"):
        os.nice(10)  # so that loading does not hold up the compiler
    gc.disable()
    plots = bundled.plots
    render(plots.convergence({"a": plots.band([1, 2], [[1, 0]], [[0, 0]])}))  # the first figure loads much more
    gc.freeze()
    gc.enable()
    while order := pickle.load(sys.stdin.buffer):
        answers.write(pickle.dumps(tuple(render(Order(*order).draw()))))
        answers.flush()
    os._exit(0)  # tidying up would only keep the parent waiting


if __name__ == "__main__":
    _serve()

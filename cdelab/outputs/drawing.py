"""Draws figures in other processes, which can load Matplotlib while this one compiles and runs the algorithms."""

import atexit
import gc
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from cdelab import bundled
from cdelab.processes import MOST_PROCESSES, ProcessPool, cores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WORTH_A_START = 12  # fewer figures are drawn here sooner than a process starts

_pools: list[ProcessPool] = []  # at most one


class PlotCall(NamedTuple):
    """A call of a function in `plots`."""

    function: str
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]

    def draw(self) -> "Figure":
        return getattr(bundled.plots, self.function)(*self.arguments, **self.keywords)


class FigureFiles(NamedTuple):
    png: bytes
    pdf: bytes  # with no title or note
    caption: str
    inches: float


def render(figure: "Figure") -> FigureFiles:
    png, pdf = bundled.plots.canvas.png_and_bare_pdf(figure)
    return FigureFiles(png, pdf, getattr(figure, "caption", ""), figure.get_figwidth())


def start(jobs: int | None = None) -> None:
    """Start the processes without waiting for them, so that they are ready when the runs end. None means all cores."""
    if not _pools and (size := min(jobs or cores(), cores(), MOST_PROCESSES)) > 1:
        _pools.append(ProcessPool(size, _load_matplotlib))


def submit(call: PlotCall, jobs: int | None) -> Callable[[], FigureFiles]:
    """The function that is returned waits for the figure. It draws it here if no other process has."""
    start(jobs)
    future = _pools[0].submit(_draw, call) if _pools else None
    return lambda: (future and future.result()) or _draw(call)


@atexit.register  # an experiment may fail before its figures are drawn
def stop() -> None:
    while _pools:
        _pools.pop().close()


def _draw(call: PlotCall) -> FigureFiles:
    return render(call.draw())


def _load_matplotlib() -> None:
    if hasattr(os, "nice"):
        os.nice(10)  # so that loading does not hold up the compiler
    gc.disable()
    _draw(PlotCall("convergence", ({"a": bundled.plots.band([1, 2], [[1, 0]], [[0, 0]])},), {}))
    gc.freeze()
    gc.enable()

"""Page layout, value axes and saving. Layouts are worked out in inches, as Matplotlib's automatic ones are slow."""

import math
import os
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from plots.style import Style

DPI = 200
PAGE_WIDTH = 7.2  # inches: two columns of a journal
SMALLEST_DECADE = -32
LARGEST_VALUE = 1e150  # Matplotlib's transforms overflow near the largest float
FAINT = "#666666"

_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.size": 2,
    "ytick.major.size": 2,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.handlelength": 3.4,
    "text.parse_math": False,  # a $ in a label is a dollar sign
    "pdf.fonttype": 42,  # publishers reject Type 3 fonts
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextmanager
def paper_style() -> Iterator[None]:
    """The fonts and line widths of these figures, whatever the user's Matplotlib settings. Also a decorator."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


@paper_style()
def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure in the format of the path's suffix. The same figure gives the same bytes."""
    undated = {"CreationDate": None} if Path(path).suffix == ".pdf" else None
    figure.savefig(path, dpi=DPI, metadata=undated)


def new_figure(
    width: float, height: float, title: str = "", legend: Mapping[str, Style] | None = None, note: str = ""
) -> Figure:
    """A figure with a title above, and a legend and a note below, an area of `width` by `height` inches.

    `figure.subplots()` fills that area, less a margin for the axes' labels. Call it inside `paper_style()`.
    """
    legend = legend or {}
    longest = max(map(len, legend), default=0)
    width = max(width, 0.9 + 0.065 * longest)
    columns = max(1, min(len(legend), int(width / (0.65 + 0.06 * longest))))
    rows = math.ceil(len(legend) / columns)
    columns = math.ceil(len(legend) / max(rows, 1))
    title, note = textwrap.fill(title, int(width * 13)), textwrap.fill(note, int(width * 19))
    above = 0.12 + 0.15 * len(title.splitlines())
    note_height = 0.04 + 0.11 * len(note.splitlines())
    below = note_height + 0.16 * rows + 0.05
    total = above + height + below
    figure = Figure(figsize=(width, total))
    figure.subplots_adjust(0.72 / width, (below + 0.38) / total, 1 - 0.18 / width, 1 - above / total)
    figure.text(0.5, 1 - 0.06 / total, title, ha="center", va="top", fontsize=9)
    figure.text(0.5, 0.04 / total, note, ha="center", va="bottom", fontsize=6.5, color=FAINT)
    if legend:
        handles = [Line2D([], [], **style.line()) for style in legend.values()]
        place: dict[str, Any] = {
            "loc": "lower center",
            "bbox_to_anchor": (0.5, note_height / total),
            "borderaxespad": 0,
        }
        box = figure.legend(handles, ["-"] * len(legend), ncols=columns, columnspacing=1.2, **place)
        for text, label in zip(box.get_texts(), legend, strict=True):
            text.set_text(label)  # given directly, a label that starts with _ would be dropped
    return figure


def panel_grid(figure: Figure, count: int, columns: int, gap: tuple[float, float]) -> list[tuple[float, ...]]:
    """The (left, bottom, width, height) of `count` panels in the figure's area, `gap` inches apart."""
    area = figure.subplotpars
    rows = math.ceil(count / columns)
    dx, dy = gap[0] / figure.get_figwidth(), gap[1] / figure.get_figheight()
    width, height = (area.right - area.left + dx) / columns - dx, (area.top - area.bottom + dy) / rows - dy
    places = (divmod(i, columns) for i in range(count))
    return [(area.left + c * (width + dx), area.top - r * (height + dy) - height, width, height) for r, c in places]


def value_axis(axes: Axes, values: np.ndarray, ticks: int, finest: float = 0.0) -> None:
    """Scale the y axis for `values`: linear if their range is narrow, else logarithmic on both sides of a true 0.

    Magnitudes below `finest` need not be told from 0.
    """
    values = np.clip(values[np.isfinite(values)], -LARGEST_VALUE, LARGEST_VALUE)
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    largest = max(abs(low), abs(high))
    smallest = max(float(np.abs(values[values != 0]).min(initial=largest)), finest, 10.0**SMALLEST_DECADE)
    if largest <= 50 * smallest:
        _linear_axis(axes, low, high, ticks)
        return
    first = math.floor(math.log10(smallest))
    tops = {sign: math.log10(end) for sign, end in ((1, high), (-1, -low)) if end >= 10.0**first}
    decades = sum(top - first for top in tops.values())
    with_zero = len(tops) == 2 or bool(np.any(np.abs(values) < 10.0**first))
    stride = max(1, math.ceil(decades / max(ticks - with_zero, 1)))
    axes.set_yscale("symlog", linthresh=10.0**first, linscale=0.6 * stride)
    marks = [0.0] if with_zero else []
    for sign, top in tops.items():
        powers = [e for e in range(first, math.floor(top) + 1) if e % stride == 0]
        powers = [e for e in powers if not with_zero or e - first >= 0.25 * stride or stride == 1]
        marks += [sign * 10.0**e for e in powers or [math.floor(top)]]
    scale = axes.yaxis.get_transform()
    ends = scale.transform(np.array([min(low, 0), max(high, 0)] if with_zero else [low, high]))
    axes.set_ylim(*scale.inverted().transform(ends + 0.06 * np.ptp(ends) * np.array([-1, 1])))
    axes.yaxis.set_major_locator(FixedLocator(sorted(marks)))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(power_of_ten))


def _linear_axis(axes: Axes, low: float, high: float, ticks: int) -> None:
    largest = max(abs(low), abs(high))
    if high - low <= 1e-5 * largest:  # differences in the last digits should look like none
        pad, marks = largest or 1.0, np.array([float(format(high, ".6g" if 0.1 < largest < 1e6 else ".3g"))])
    else:
        pad = 0.08 * (high - low)
        marks = np.array(MaxNLocator(ticks, steps=[1, 2, 5, 10]).tick_values(low - pad, high + pad))
    axes.set_ylim(low - pad, high + pad)
    axes.yaxis.set_major_locator(FixedLocator(marks[(marks >= low - pad) & (marks <= high + pad)].tolist()))
    axes.yaxis.set_major_formatter(FuncFormatter(_short_number))


def _short_number(value: float, _position: int | None = None) -> str:
    plain = np.format_float_positional(value + 0.0, precision=8, fractional=False, trim="-")
    scientific = np.format_float_scientific(value, precision=7, trim="-", exp_digits=1).replace("+", "")
    return (plain if len(plain) <= len(scientific) + 1 else scientific.replace(".e", "e")).replace("-", "−")


def power_of_ten(value: float, _position: int | None = None) -> str:
    """A tick label such as 10⁻⁸, in plain text because mathtext is slow."""
    if value == 0:
        return "0"
    return ("−10" if value < 0 else "10") + str(round(math.log10(abs(value)))).translate(_SUPERSCRIPTS)


def evaluations_axis(axes: Axes, first: float, last: float, log: bool, ticks: int) -> None:
    if log and last >= 10 * first:
        axes.set_xscale("log")
        axes.set_xlim(first, last)
        powers = range(math.ceil(math.log10(first)), math.floor(math.log10(last)) + 1)
        axes.xaxis.set_major_locator(FixedLocator([10.0**e for e in powers]))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(power_of_ten))
    else:
        axes.set_xlim(0, last)
        marks = np.array(MaxNLocator(ticks, integer=True).tick_values(0, last))
        axes.xaxis.set_major_locator(FixedLocator(marks[marks <= last].tolist()))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def remark(axes: Axes, text: str) -> None:
    """Say why a panel is empty."""
    axes.set_yticks([])
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", fontsize=6.5, color=FAINT)

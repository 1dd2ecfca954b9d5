"""Page layout, value axes and saving. Layouts are worked out in inches, as Matplotlib's automatic ones are slow."""

import io
import math
import os
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import EngFormatter, FixedLocator, FuncFormatter, MaxNLocator, NullLocator
from matplotlib.transforms import Bbox

from . import font
from .layout import COLUMN_WIDTH, HEIGHT_ABOVE_CAPTION, MOST_ROWS, PAGE_HEIGHT, PAGE_WIDTH
from .style import Style

DPI, SCREEN_DPI = 200, 140
SMALL_TYPE = 7  # points: nothing is set smaller
LINE = 0.117  # inches from one line of small type to the next
PANEL_GAP = 0.56  # inches between two small panels, for the labels of the second
SMALLEST_DECADE = -32
LARGEST_VALUE = 1e150  # Matplotlib's transforms overflow near the largest float
FAINT = "#666666"

_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.labelsize": SMALL_TYPE,
    "ytick.labelsize": SMALL_TYPE,
    "xtick.major.size": 2,
    "ytick.major.size": 2,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.2,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "legend.fontsize": SMALL_TYPE,
    "legend.handlelength": 3.2,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.3,
    "legend.borderpad": 0,
    "pdf.fonttype": 42,  # publishers reject Type 3 fonts
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Sheet(Figure):
    """A figure that knows its title and note, so that they can move into a caption."""

    caption = ""
    title_height = note_height = 0.0  # inches

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """A notebook shows this, also where pyplot was never imported."""
        png = io.BytesIO()
        with paper_style():
            self.savefig(png, format="png", dpi=DPI)
        return png.getvalue(), {"width": round(SCREEN_DPI * self.get_figwidth())}


@contextmanager
def paper_style() -> Iterator[None]:
    """The fonts and line widths of these figures, whatever the user's Matplotlib settings. Also a decorator.

    $...$ is mathematics, as everywhere in Matplotlib. A name that must stay text is given with `parse_math=False`.
    """
    settings = _SETTINGS | {"font.family": font.families()}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


@paper_style()
def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure in the format of the path's suffix. The same figure gives the same bytes."""
    undated = {"CreationDate": None} if Path(path).suffix == ".pdf" else None
    figure.savefig(path, dpi=DPI, metadata=undated)


@paper_style()
def png_and_bare_pdf(figure: Figure) -> tuple[bytes, bytes]:
    """The whole figure for the screen, and the figure without its title and note for a paper."""
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=DPI, pil_kwargs={"compress_level": 4})
    hidden, box = [], None
    if isinstance(figure, Sheet):
        hidden = figure.texts[:2]
        box = Bbox.from_extents(
            0, figure.note_height, figure.get_figwidth(), figure.get_figheight() - figure.title_height
        )
    for text in hidden:
        text.set_visible(False)
    figure.savefig(pdf, format="pdf", dpi=DPI, metadata={"CreationDate": None}, bbox_inches=box)
    for text in hidden:
        text.set_visible(True)
    return png.getvalue(), pdf.getvalue()


def new_figure(
    width: float,
    height: float,
    title: str = "",
    legend: Mapping[str, Style] | None = None,
    note: str = "",
    *,
    fit_page: bool = False,
) -> Figure:
    """A figure with a title above, and a legend and a note below, an area of `width` by `height` inches.

    `figure.subplots()` fills that area, less a margin for the axes' labels. Call it inside `paper_style()`.
    With `fit_page`, the area gives up as much as a third of its height so that the whole fits on a page.
    """
    legend = legend or {}
    labels, columns, legend_height = _legend_layout(list(legend), width - 0.1)
    title_lines, note_lines = wrap(title, width - 0.1, 8), wrap(note, width - 0.1)
    title_height = 0.05 + 0.14 * len(title_lines.splitlines()) if title else 0.0
    note_height = 0.08 + LINE * len(note_lines.splitlines()) if note else 0.0
    above, below = title_height + 0.07, note_height + legend_height + 0.05
    if fit_page:
        room = min(PAGE_HEIGHT, HEIGHT_ABOVE_CAPTION + title_height + note_height) - above - below
        height = min(height, max(room, 2 / 3 * height))
    total = above + height + below
    figure = Sheet(figsize=(width, total))
    figure.caption = " ".join(f"{title}{'.' if title else ''} {note}".split())
    figure.title_height, figure.note_height = title_height, note_height
    figure.subplots_adjust(0.72 / width, (below + 0.36) / total, 1 - 0.18 / width, 1 - above / total)
    figure.text(0.5, 1 - 0.05 / total, title_lines, ha="center", va="top", fontsize=8, parse_math=False)
    figure.text(0.5, 0.04 / total, note_lines, ha="center", va="bottom", size=SMALL_TYPE, color=FAINT, parse_math=False)
    if legend:
        handles = [Line2D([], [], **style.line()) for style in legend.values()]
        place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, (note_height + 0.03) / total)}
        box = figure.legend(handles, ["-"] * len(legend), ncols=columns, columnspacing=1, borderaxespad=0, **place)
        for text, label in zip(box.get_texts(), labels, strict=True):
            text.set(text=label, parse_math=False)  # given directly, a label that starts with _ would be dropped
    return figure


def _legend_layout(labels: list[str], width: float) -> tuple[list[str], int, float]:
    """The labels as shown, the number of columns that gives the fewest rows within `width`, and the height."""
    if not labels:
        return [], 0, 0.0
    handle, spacing = 3.6 * SMALL_TYPE / 72, SMALL_TYPE / 72
    shown = [wrap(label, width - handle) for label in labels]
    widths = np.array([handle + 1.04 * text_width(label) + spacing for label in shown])  # hinted type is wider
    heights = np.array([0.02 + LINE * (1 + label.count("\n")) for label in shown])
    for rows in range(1, len(labels) + 1):
        columns = math.ceil(len(labels) / rows)
        if sum(part.max() for part in np.array_split(widths, columns)) - spacing <= width:
            break
    return shown, columns, max(float(part.sum()) for part in np.array_split(heights, columns))


def text_width(text: str, size: float = SMALL_TYPE) -> float:
    """In inches, of the longest line."""
    face = FontProperties(size=size)
    return max(text_to_path.get_text_width_height_descent(line, face, False)[0] for line in text.split("\n")) / 72


def wrap(text: str, width: float, size: float = SMALL_TYPE) -> str:
    """The text in lines of at most `width` inches."""
    text = " ".join(text.split())
    if len(text) * size / 72 <= width or (whole := text_width(text, size)) <= width:  # no letter is wider than tall
        return text
    characters = max(1, int(0.97 * len(text) * width / whole))
    while text_width(lines := textwrap.fill(text, characters), size) > width and characters > 1:
        characters -= 1
    return lines


def page_of_panels(
    count: int, columns: int, row_gap: float, foot: float, title: str, legend: Mapping[str, Style], note: str
) -> tuple[Figure, list[tuple[float, ...]]]:
    """A figure with a small titled panel for each of `count` problems, and the panels' places.

    `row_gap` is the inches between two rows, and `foot` those below the last. Up to MOST_ROWS rows fit on a page.
    """
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width = COLUMN_WIDTH if count == 1 and len(legend) <= 15 else PAGE_WIDTH
    figure = new_figure(width, 0.2 + 1.4 * rows, title, legend, note, fit_page=rows <= MOST_ROWS)
    area, height = figure.subplotpars, figure.get_figheight()
    figure.subplots_adjust(
        0.58 / width, area.bottom - (0.36 - foot) / height, 1 - 0.14 / width, area.top - 0.1 / height
    )
    return figure, panel_grid(figure, count, columns, (PANEL_GAP, row_gap))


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
    axes.yaxis.set_major_locator(FixedLocator(_apart(axes, marks)))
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
    shown = _apart(axes, marks[(marks >= low - pad) & (marks <= high + pad)].tolist())
    plain, scientific = (max((len(form(mark)) for mark in shown), default=0) for form in (_plain, _scientific))
    axes.yaxis.set_major_locator(FixedLocator(shown))
    axes.yaxis.set_major_formatter(FuncFormatter(_plain if plain <= max(6, scientific + 1) else _scientific))


def _apart(axes: Axes, marks: list[float]) -> list[float]:
    """The marks, from 0 outwards, whose labels do not run into one another."""
    scale = axes.yaxis.get_transform()
    least = 0.9 * LINE / inches_tall(axes) * np.ptp(scale.transform(np.array(axes.get_ylim())))
    kept: dict[float, float] = {}
    for mark in sorted(marks, key=abs):
        place = float(scale.transform(np.array([mark]))[0])
        if all(abs(place - other) >= least for other in kept.values()):
            kept[mark] = place
    return sorted(kept)


def inches_tall(axes: Axes) -> float:
    return axes.bbox.height / axes.figure.dpi


def start_ticks_at(panels: Sequence[Axes], edge: float, *, may_grow: bool = False) -> None:
    """Move the panels' left sides, so that no label of their y axes begins left of `edge` inches."""
    labels = [axes.yaxis.get_major_formatter()(mark) for axes in panels for mark in axes.yaxis.get_major_locator()()]
    for axes in panels:
        left = (edge + 0.06 + max(map(text_width, labels), default=0)) * axes.figure.dpi / axes.figure.bbox.width
        box = axes.get_position()
        if may_grow or left > box.x0:
            axes.set_position((left, box.y0, box.x1 - left, box.height))


def _plain(value: float, _position: int | None = None) -> str:
    return np.format_float_positional(value + 0.0, precision=8, fractional=False, trim="-").replace("-", "−")


def _scientific(value: float, _position: int | None = None) -> str:
    text = np.format_float_scientific(value, precision=7, trim="-", exp_digits=1)
    return text.replace("+", "").replace(".e", "e").replace("-", "−") if value else "0"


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
        stride = math.ceil(len(powers) / (ticks + 2))
        axes.xaxis.set_major_locator(FixedLocator([10.0**e for e in powers[::-stride]][::-1]))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(power_of_ten))
    else:
        axes.set_xlim(0, last)
        marks = np.array(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]).tick_values(0, last))
        axes.xaxis.set_major_locator(FixedLocator(marks[marks <= last].tolist()))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def finish_panel(panels: Sequence[Axes], text: str) -> None:
    """Give long tick labels room, and set one line above the first axes. A name that is too long keeps its ends."""
    axes = panels[0]
    start_ticks_at(panels, axes.bbox.x0 / axes.figure.dpi - PANEL_GAP + 0.03)
    shown, kept = text, len(text)
    while text_width(shown) > axes.bbox.width / axes.figure.dpi + 0.25 and kept > 2:
        kept -= 1
        shown = f"{text[: kept - kept // 2]}…{text[-(kept // 2) :]}"
    axes.set_title(shown, y=1, pad=2, fontsize=SMALL_TYPE, parse_math=False)


def remark(axes: Axes, text: str) -> None:
    """Say why a panel is empty."""
    axes.set_yticks([])
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", fontsize=SMALL_TYPE, color=FAINT)

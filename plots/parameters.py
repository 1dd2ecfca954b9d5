"""Results against a parameter's value, or against the dimension."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from . import canvas, layout, style
from .style import Style

Interval = tuple[float, float, float]  # a chance, and the two ends of its interval
CURVES_IN_A_ROW = 3
MOST_WRITTEN = 9  # columns of a heat map whose cells have room for their numbers


@canvas.paper_style()
def sensitivity_curves(
    curves: Mapping[str, Mapping[Any, Interval]], defaults: Mapping[str, Any] = {}, *, title: str = "", note: str = ""
) -> Figure:
    """A panel for each parameter, with the chance of a better run at each of its values."""
    columns = min(len(curves), CURVES_IN_A_ROW if len(curves) != 4 else 2)
    held = " The other parameters are held at that setting." * (len(curves) > 1)
    note = f"{note}{held} Bars are 95% intervals." + " A dashed line marks the default." * bool(defaults)
    width = layout.COLUMN_WIDTH if columns == 1 else layout.PAGE_WIDTH
    figure = canvas.new_figure(width, 0.1 + 1.9 * math.ceil(len(curves) / columns), title, note=note, fit_page=True)
    figure.subplots_adjust(left=0.5 / width)
    ends = np.array([interval for curve in curves.values() for interval in curve.values()])
    limits = max(-0.02, min(0.4, ends.min() - 0.03)), min(1.02, max(0.6, ends.max() + 0.03))
    places = canvas.panel_grid(figure, len(curves), columns, (0.45, 0.5))
    for i, ((left, base, wide, tall), (name, curve)) in enumerate(zip(places, curves.items(), strict=True)):
        axes, values = figure.add_axes((left, base, wide, tall)), sorted(curve)
        x = _value_axis(axes, [*values, *([defaults[name]] if name in defaults else [])])
        chance, low, high = np.array([curve[value] for value in values]).T
        line = "-" if _are_numbers(values) else ""
        axes.axhline(0.5, color=canvas.FAINT, linewidth=0.5)
        for default in x[len(values) :]:
            axes.axvline(default, color="black", linewidth=0.7, linestyle=(0, style.DASHED))
        axes.errorbar(x[: len(values)], chance, [chance - low, high - chance], fmt=f"o{line}", color=style.BLUE)
        axes.set(ylim=limits, ylabel="" if i % columns else "A")
        axes.set_xlabel(name, parse_math=False)
    return figure


def _value_axis(axes: Axes, values: list[Any]) -> list[float]:
    """Where these values stand. Numbers over a wide range are placed by their logarithm, and anything else evenly."""
    distinct = sorted(set(values))
    places = np.arange(len(distinct), dtype=float)
    if _are_numbers(distinct):
        positive = [value for value in distinct if value > 0]
        is_wide = len(positive) > 1 and positive[-1] > 15 * positive[0]
        if not is_wide or positive == distinct:
            places = np.log(distinct) if is_wide else np.array(distinct, float)
    margin = np.ptp(places) * (0.06 if _are_numbers(distinct) else 0.5 / (len(distinct) - 1))
    axes.set_xlim(places[0] - margin, places[-1] + margin)
    inches = axes.bbox.width / axes.figure.dpi / (np.ptp(places) + 2 * margin)
    room = canvas.text_width("\n".join(map(_shown, distinct))) + 0.05
    kept = [0]
    for i in range(1, len(distinct)):
        if not _are_numbers(distinct) or (places[i] - places[kept[-1]]) * inches >= room:
            kept.append(i)
    slant: dict[str, Any] = {"rotation": 15} if len(kept) > 1 and np.diff(places[kept]).min() * inches < room else {}
    axes.set_xticks(places[kept], [_shown(distinct[i]) for i in kept], parse_math=False, **slant)
    return [places[distinct.index(value)] for value in values]


@canvas.paper_style()
def sensitivity_map(
    names: tuple[str, str],
    cells: Mapping[tuple[Any, Any], Interval],
    defaults: Mapping[str, Any] = {},
    *,
    title: str = "",
    note: str = "",
) -> Figure:
    """A heat map of the chance of a better run, by the values of two parameters. The default gets its own cell."""
    default = [tuple(defaults[name] for name in names)] if set(names) <= set(defaults) else []
    xs, ys = (sorted(set(values)) for values in zip(*cells, *default, strict=True))
    written = len(xs) <= MOST_WRITTEN and len(ys) <= 2 * MOST_WRITTEN
    note += " A * marks a 95% interval that excludes 0.5." + " The default is framed." * bool(default)
    figure = canvas.new_figure(layout.COLUMN_WIDTH, 0.5 + min(3.6, max(1.3, 0.33 * len(ys))), title, note=note)
    margin = 0.3 + canvas.text_width("\n".join(map(_shown, ys)))
    figure.subplots_adjust(left=min(0.45, margin / layout.COLUMN_WIDTH), right=0.82)
    axes = figure.subplots()
    grid = np.array([[cells.get((x, y), (np.nan,))[0] for x in xs] for y in ys])
    mesh = axes.pcolormesh(grid, cmap=colormaps["RdBu"], vmin=0, vmax=1, edgecolors="white", linewidth=0.5)
    for (x, y), (chance, low, high) in cells.items():
        text = f"{chance:.2f}" * written + "*" * (low > 0.5 or high < 0.5)
        look: dict[str, Any] = {"color": "white" if abs(chance - 0.5) > 0.3 else "black", "size": canvas.SMALL_TYPE}
        axes.text(xs.index(x) + 0.5, ys.index(y) + 0.5, text, ha="center", va="center", **look)
    for x, y in default:
        axes.add_patch(Rectangle((xs.index(x), ys.index(y)), 1, 1, fill=False, linewidth=1.2, clip_on=False, zorder=3))
    across = math.ceil(len(xs) * (canvas.text_width("\n".join(map(_shown, xs))) + 0.04) * figure.dpi / axes.bbox.width)
    for axis, name, values, step in zip(
        (axes.xaxis, axes.yaxis), names, (xs, ys), (across, math.ceil(len(ys) / 24)), strict=True
    ):
        axis.set_ticks(np.arange(0.5, len(values), step), [*map(_shown, values[::step])], parse_math=False)
        axis.set_label_text(name, parse_math=False)
    axes.spines[:].set_visible(False)
    box = axes.get_position()
    figure.colorbar(mesh, figure.add_axes((0.845, box.y0, 0.03, box.height)), label="A", ticks=[0, 0.5, 1])
    return figure


@canvas.paper_style()
def scaling(
    dims: Sequence[int],
    panels: Mapping[str, Mapping[str, Sequence[float]]],
    *,
    title: str = "",
    styles: Mapping[str, Style] | None = None,
    note: str = "",
) -> Figure:
    """A panel for each measure, one below the other. A panel maps labels to a value for each of `dims`."""
    labels = list(dict.fromkeys(label for panel in panels.values() for label in panel))
    looks = {label: (styles or style.styles(labels))[label] for label in labels}
    figure = canvas.new_figure(layout.COLUMN_WIDTH, 0.3 + 1.4 * len(panels), title, looks, note)
    figure.subplots_adjust(left=0.55 / layout.COLUMN_WIDTH)
    for axes, (name, panel) in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels.items(), strict=True):
        x = _value_axis(axes, list(dims))
        for label, values in panel.items():
            axes.plot(x, values, **looks[label].line())
        axes.set_ylabel(name, parse_math=False)
    axes.set_xlabel("dimension D")
    return figure


def _are_numbers(values: Sequence[Any]) -> bool:
    return not any(isinstance(value, str | bool) for value in values)


def _shown(value: Any) -> str:
    return f"{value:.6g}".replace("-", "−") if isinstance(value, float) else str(value)

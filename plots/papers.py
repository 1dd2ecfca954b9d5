"""The kinds of figure that the reproduced papers need, beyond convergence and ranks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from . import canvas, style
from .style import Style

__all__ = ["Curve", "Figure", "curves", "histories", "landscape", "verdict_map"]

Curve = tuple[np.ndarray, np.ndarray]
History = Mapping[str, np.ndarray]  # named series, with their evaluation counts under "evals"

_CURVE_STYLES = (
    Style(style.BLUE, style.SOLID, ""),
    Style(style.VERMILION, style.DASHED, ""),
    Style(style.GREEN, style.DASH_DOT, ""),
    Style(style.BLACK, style.DOTTED, ""),
)
# The colour of a cell, and a marker that says the same without colour.
_VERDICT_LOOKS = {
    "agrees": ("#CDE9DF", ""),
    "better": (style.BLUE, "^"),
    "worse": (style.VERMILION, "v"),
    "not comparable": ("#BBBBBB", "_"),
}


@canvas.paper_style()
def curves(
    panels: Mapping[str, Mapping[str, Curve]], x_label: str, y_label: str, *, title: str = "", note: str = ""
) -> Figure:
    """Up to four labelled curves in each of some panels, side by side."""
    labels = dict.fromkeys(label for panel in panels.values() for label in panel)
    looks = dict(zip(labels, _CURVE_STYLES[: len(labels)], strict=True))
    figure = canvas.new_figure(_width(len(panels)), 2.4, title, looks, note)
    for axes, (name, panel) in zip(_panels(figure, 1, len(panels))[0], panels.items(), strict=True):
        for label, (x, y) in panel.items():
            axes.plot(x, y, **looks[label].line())
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.set_title(name, parse_math=False)
    return figure


@canvas.paper_style()
def histories(
    problems: Mapping[str, Sequence[History]],
    series: Mapping[str, str],
    *,
    color: str = style.BLUE,
    title: str = "",
    note: str = "",
) -> Figure:
    """A column for each problem, and a row for each series (name: axis label). The first run is in colour.

    If that run has a series "pushing", the time until it turns 0 is shaded. That phase is short, so time is
    then logarithmic.
    """
    figure = canvas.new_figure(_width(len(problems)), 0.6 + 1.3 * len(series), title, note=note)
    grid = _panels(figure, len(series), len(problems))
    for column, (problem, runs) in zip(grid.T, problems.items(), strict=True):
        first, last = runs[0], max(run["evals"][-1] for run in runs)
        for axes, (name, label) in zip(column, series.items(), strict=True):
            canvas.evaluations_axis(axes, first["evals"][0], last, log="pushing" in first, ticks=4)
            values = np.concatenate([run[name] for run in runs])
            if name.endswith("share"):
                axes.set_ylim(-0.05, 1.05)
            elif name == "size":
                axes.set_ylim(0, 1.05 * values.max())
            else:
                canvas.value_axis(axes, np.append(values, 0), 5, finest=1e-8)
            lines = [np.column_stack([run["evals"], run[name]])[np.isfinite(run[name])] for run in runs]
            axes.add_collection(LineCollection(lines[1:], colors="#BBBBBB", linewidths=0.4), autolim=False)
            axes.plot(*lines[0].T, color=color)
            if "pushing" in first:
                switch = first["evals"][first["pushing"] == 0].min(initial=last)
                axes.axvspan(first["evals"][0], switch, color=color, alpha=0.12, linewidth=0)
                axes.axvline(switch, color="black", linewidth=0.7, linestyle=(0, style.DASHED))
            if axes in grid[:, 0]:
                axes.set_ylabel(label, parse_math=False)
        column[0].set_title(problem, parse_math=False)
        column[-1].set_xlabel("evaluations")
    return figure


@canvas.paper_style()
def landscape(x1: np.ndarray, x2: np.ndarray, f: np.ndarray, g: np.ndarray, *, title: str = "") -> Figure:
    """An objective and one constraint g <= 0 over a mesh: as two surfaces, and from above."""
    best = np.unravel_index(np.argmin(f), f.shape)
    kind = "feasible" if g[best] <= 0 else "infeasible"
    note = (
        "Left: the objective f (blue net) and the constraint g (red surface). Right: contours of f, with the "
        f"infeasible region, where g > 0, shaded. The star is the lowest f on the mesh, which is {kind}."
    )
    figure = canvas.new_figure(canvas.PAGE_WIDTH, 3.2, title, note=note)
    (left, bottom, width, height), right = canvas.panel_grid(figure, 2, 2, (0.9, 0))
    surfaces: Any = figure.add_axes(
        (left - 0.11, bottom - 0.03, width + 0.09, height + 0.06), projection="3d", computed_zorder=False
    )
    surfaces.plot_surface(x1, x2, g / 1000, color="#FFB090", rcount=80, ccount=80, linewidth=0, rasterized=True)
    surfaces.plot_wireframe(x1, x2, f / 1000, color="#003F7F", rcount=12, ccount=12, linewidth=0.6)
    surfaces.set(xlabel="x₁", ylabel="x₂", zlabel="thousands")
    surfaces.locator_params(nbins=4)
    above = figure.add_axes((right[0], right[1], right[2], right[3]))
    above.contourf(x1, x2, g, [0, np.inf], colors=[style.VERMILION], alpha=0.35)
    above.contour(x1, x2, f, np.quantile(f, np.linspace(0.03, 0.95, 9)), colors=[style.BLUE], linewidths=0.7)
    above.plot(x1[best], x2[best], "*", color="black", markersize=8)
    above.set(xlabel="x₁", ylabel="x₂", aspect="equal")
    return figure


@canvas.paper_style()
def verdict_map(rows: Mapping[str, Mapping[str, str]], *, title: str = "", note: str = "") -> Figure:
    """A square for each row and problem, coloured by its verdict. Problems are placed by the digits in their names."""
    numbers = sorted({int(problem[1:]) for row in rows.values() for problem in row})
    margin = 0.15 + max(map(canvas.text_width, rows))
    side = min(0.19, (canvas.PAGE_WIDTH - margin - 0.1) / len(numbers))
    margin = (canvas.PAGE_WIDTH + margin - side * len(numbers) - 0.1) / 2  # centres the labels and the squares
    figure = canvas.new_figure(canvas.PAGE_WIDTH, side * len(rows) + 0.65, title, note=note)
    width, height = figure.get_figwidth(), figure.get_figheight()
    bottom = figure.subplotpars.top - side * len(rows) / height
    axes = figure.add_axes((margin / width, bottom, side * len(numbers) / width, side * len(rows) / height))
    colors = np.ones((len(rows), len(numbers), 3))
    for y, row in enumerate(rows.values()):
        for problem, verdict in row.items():
            x, (color, marker) = numbers.index(int(problem[1:])), _VERDICT_LOOKS[verdict]
            colors[y, x] = to_rgb(color)
            if marker:
                axes.plot(x + 0.5, y + 0.5, marker, color="white", markersize=4)
    axes.pcolormesh(colors, edgecolors="white", linewidth=1)
    axes.set(xlim=(0, len(numbers)), ylim=(len(rows), 0), xlabel="problem")
    axes.set_xticks(np.arange(len(numbers)) + 0.5, map(str, numbers))
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows, parse_math=False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    keys: list[Any] = [
        (
            Line2D([], [], ls="", marker="s", ms=9, color=color),
            Line2D([], [], ls="", marker=marker, ms=4, color="white"),
        )
        for color, marker in _VERDICT_LOOKS.values()
    ]
    place = (0.5, bottom - 0.36 / height)
    figure.legend(
        keys, _VERDICT_LOOKS, loc="upper center", bbox_to_anchor=place, ncols=4, handlelength=1.2, borderaxespad=0
    )
    return figure


def _width(panels: int) -> float:
    return canvas.COLUMN_WIDTH if panels == 1 else canvas.PAGE_WIDTH


def _panels(figure: Figure, rows: int, columns: int) -> np.ndarray:
    """A (rows, columns) array of axes, with room above for their titles."""
    figure.subplots_adjust(top=figure.subplotpars.top - 0.15 / figure.get_figheight())
    places = canvas.panel_grid(figure, rows * columns, columns, (0.6, 0.28))
    panels: list[Axes] = [figure.add_axes((left, bottom, width, height)) for left, bottom, width, height in places]
    return np.array(panels, dtype=object).reshape(rows, columns)

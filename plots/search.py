"""What went on inside a run: histories against the evaluations, and the points on the landscape."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from . import canvas, style
from .style import Style

COLUMNS, MARKS, MOST_EDGES = 4, 5, 8


class Stage(NamedTuple):
    """One moment of a run, on a mesh of (rows, columns) that spans `extent`."""

    title: str
    extent: tuple[float, float, float, float]
    f: np.ndarray  # NaN outside the box
    g: np.ndarray  # (inequalities, rows, columns)
    h: np.ndarray  # (equalities, rows, columns)
    points: np.ndarray  # (n, 2)
    feasible: np.ndarray  # for each point
    best: np.ndarray


@canvas.paper_style()
def run_histories(
    panels: Mapping[str, Mapping[str, tuple[np.ndarray, np.ndarray]]],
    styles: Mapping[str, Style],
    *,
    title: str = "",
    note: str = "",
) -> Figure:
    """A panel for each quantity, with a line of (evaluations, values) for each label that has it."""
    figure, places = canvas.page_of_panels(len(panels), COLUMNS, 0.45, 0.36, title, styles, note)
    last = max(evals[-1] for lines in panels.values() for evals, _ in lines.values())
    for k, ((name, lines), place) in enumerate(zip(panels.items(), places, strict=True)):
        axes = figure.add_axes(place)  # type: ignore[arg-type]
        canvas.evaluations_axis(axes, 1, last, log=False, ticks=3)
        values = np.concatenate([values for _, values in lines.values()])
        values = values[abs(values) < canvas.LARGEST_VALUE]
        if "share" in name and ((values >= 0) & (values <= 1)).all():
            axes.set(ylim=(-0.05, 1.05), yticks=[0, 0.5, 1])
        else:
            canvas.value_axis(axes, values, 4, finest=1e-12)
        for n, (label, (evals, line)) in enumerate(lines.items()):
            every = max(len(evals) // MARKS, 1)
            shown = np.where(abs(line) < canvas.LARGEST_VALUE, line, np.nan)
            axes.plot(
                evals, shown, markevery=(every * (n + 1) // (len(lines) + 1), every), ms=3, **styles[label].line()
            )
        if k >= len(panels) - COLUMNS:
            axes.set_xlabel("evaluations", size=canvas.SMALL_TYPE)
        canvas.finish_panel([axes], name)
    return figure


@canvas.paper_style()
def run_stages(
    stages: Sequence[tuple[Any, ...]], labels: tuple[str, str], *, title: str = "", note: str = ""
) -> Figure:
    """Each `Stage` side by side: contours of f, the infeasible region, the equalities and the points."""
    figure = canvas.new_figure(canvas.PAGE_WIDTH, 1.85, title, note=note)
    figure.subplots_adjust(
        left=0.62 / figure.get_figwidth(), top=figure.subplotpars.top - 0.15 / figure.get_figheight()
    )
    for stage, place in zip(
        map(Stage._make, stages),
        canvas.panel_grid(figure, len(stages), max(len(stages), COLUMNS), (0.5, 0)),
        strict=True,
    ):
        axes = figure.add_axes(place)  # type: ignore[arg-type]
        mesh = np.linspace(*stage.extent[:2], stage.f.shape[1]), np.linspace(*stage.extent[2:], stage.f.shape[0])
        f, g, h = (np.ma.masked_invalid(values) for values in (stage.f, stage.g, stage.h))
        axes.contourf(*mesh, np.isnan(stage.f), [0.5, 2], colors=["#DDDDDD"])
        if g.count() and g.max() > 0:
            axes.contourf(*mesh, g.max(axis=0), [0, math.inf], colors=[style.VERMILION], alpha=0.25)
        if f.count() and f.min() < f.max():
            levels = np.unique(np.quantile(f.compressed(), np.linspace(0.02, 0.95, 6)))
            axes.contour(*mesh, f, levels, colors=[style.SKY], linewidths=0.5, linestyles="solid")
        for kind, width in ((g, 0.3), (h, 1.0)):  # the edges show a region that is thinner than the mesh
            for values in [one for one in kind if one.count() and one.min() < 0 < one.max()][:MOST_EDGES]:
                axes.contour(*mesh, values, [0], colors=[style.VERMILION], linewidths=width)
        axes.plot(*stage.points[stage.feasible].T, "o", color="black", ms=2, mew=0)
        axes.plot(*stage.points[~stage.feasible].T, "x", color=style.WINE, ms=2.4, mew=0.5)
        axes.plot(*stage.best, "*", color="gold", mec="black", mew=0.4, ms=7, zorder=1.9)
        axes.set(xlim=stage.extent[:2], ylim=stage.extent[2:], xlabel=labels[0])
        for axis, (low, high) in ((axes.xaxis, stage.extent[:2]), (axes.yaxis, stage.extent[2:])):
            digits = max(4, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 2)
            axis.set_major_locator(MaxNLocator(2, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(f"{{x:.{digits}g}}")
        axes.spines[:].set_visible(True)
        axes.set_title(stage.title, size=canvas.SMALL_TYPE, pad=3, parse_math=False)
    figure.axes[0].set_ylabel(labels[1], labelpad=1)
    return figure

"""Box plots of final results, and run-time distributions."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from . import canvas, layout, style
from .progress import error_axis
from .style import Style

Finals = Mapping[str, tuple[ArrayLike, ArrayLike]]  # by label: each run's f, and its violation


@canvas.paper_style()
def box_plots(
    problems: Mapping[str, Finals],
    *,
    title: str = "",
    best_f: Mapping[str, float | None] | None = None,
    styles: Mapping[str, Style] | None = None,
    note: str = "",
) -> Figure:
    """A panel per problem: f of the feasible runs, or the violations if no run at all is feasible."""
    labels = list(dict.fromkeys(label for finals in problems.values() for label in finals))
    looks = {label: (styles or style.styles(labels))[label] for label in labels}
    best_f = best_f or {}
    quantity = "f − f*" if any(value is not None for value in best_f.values()) else "f"
    note = (
        f"Final {quantity} of the feasible runs: median, quartiles and range, in the order of the legend. Where some "
        "runs are infeasible, the box is hollow and the feasible share stands below it. Grey panels have no feasible "
        f"run and show the violation. {note}"
    )
    figure, places = canvas.page_of_panels(
        len(problems), layout.box_columns(len(labels)), 0.42, 0.3, title, looks, note
    )
    for (left, base, width, tall), (name, finals) in zip(places, problems.items(), strict=True):
        _draw_boxes(figure.add_axes((left, base, width, tall)), name, finals, looks, best_f.get(name))
    return figure


def _draw_boxes(axes: Axes, name: str, finals: Finals, looks: Mapping[str, Style], best_f: float | None) -> None:
    runs = {label: (np.asarray(f, float), np.asarray(v, float)) for label, (f, v) in finals.items()}
    samples = {label: f[(v == 0) & ~np.isnan(f)] - (best_f or 0.0) for label, (f, v) in runs.items()}
    solved = any(sample.size for sample in samples.values())
    if not solved:
        samples = {label: v[v > 0] for label, (_, v) in runs.items()}
        axes.set_facecolor("#F3F3F3")
    axes.set(xlim=(-0.6, len(looks) - 0.4), xticks=[])
    values = np.concatenate(list(samples.values()))
    if solved and best_f is not None:
        error_axis(axes, values, 4)
    else:
        canvas.value_axis(axes, values, 4)
    canvas.finish_panel([axes], name if solved else f"{name}: violation")
    upright = axes.bbox.width / axes.figure.dpi / len(looks) > 0.28
    whiskers, boxes, edges, faces = [], [], [], []
    for x, (label, look) in enumerate(looks.items()):
        if label not in runs:
            continue
        share = samples[label].size / runs[label][0].size
        if solved and share < 1:
            text, below = f"{math.floor(100 * share + 1e-9)}%", axes.get_xaxis_transform()
            turn = 0 if upright else 90
            axes.text(x, -0.03, text, transform=below, ha="center", va="top", fontsize=canvas.SMALL_TYPE, rotation=turn)
        if share:
            five = np.percentile(np.clip(samples[label], *axes.get_ylim()), [0, 25, 50, 75, 100])
            whiskers.append(np.column_stack([[x] * 5, [*five[:2], np.nan, *five[3:]]]))
            boxes.append(np.column_stack([x + 0.33 * np.array([-1, 1, 1, -1]), five[[1, 1, 3, 3]]]))
            edges.append(look.color)
            faces.append(to_rgba(look.color, 0.3 if share == 1 else 0))
            axes.plot([x], [five[2]], markersize=3.8, markeredgewidth=0.5, zorder=3, **look.line())
    axes.add_collection(LineCollection(whiskers, colors=edges, linewidths=0.7), autolim=False)
    axes.add_collection(PolyCollection(boxes, facecolors=faces, edgecolors=edges, linewidths=0.6), autolim=False)


@canvas.paper_style()
def ecdf(
    panels: Mapping[str, Mapping[str, ArrayLike]],
    budget: float,
    *,
    title: str = "",
    styles: Mapping[str, Style] | None = None,
    note: str = "",
) -> Figure:
    """Run-time distributions, side by side. A panel maps labels to the evaluations of each attempt, inf for never."""
    labels = list(dict.fromkeys(label for times in panels.values() for label in times))
    looks = {label: (styles or style.styles(labels))[label] for label in labels}
    width = layout.COLUMN_WIDTH if len(panels) == 1 else layout.PAGE_WIDTH
    figure = canvas.new_figure(width, 2.5 if len(labels) <= 12 else 3.4, title, looks, note)
    top = figure.subplotpars.top - 0.12 / figure.get_figheight()
    figure.subplots_adjust(left=0.45 / width, top=top, wspace=0.14)
    soonest = (np.min(np.asarray(values, float)) for times in panels.values() for values in times.values())
    first = max(1.0, min([budget / 10, *soonest]))
    grid = np.geomspace(first, budget, 400)
    for axes, (name, times) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        ordered = {label: np.sort(np.asarray(values, float).ravel()) for label, values in times.items()}
        canvas.evaluations_axis(axes, first, budget, log=True, ticks=5)
        for i, (label, values) in enumerate(ordered.items()):
            reached = np.searchsorted(values, grid, side="right") / len(values)
            marks = (int(100 * (i + 0.5) / len(ordered)), 100)
            axes.plot(grid, reached, drawstyle="steps-post", markevery=marks, **looks[label].line())
        axes.set(ylim=(-0.02, 1.02), xlabel="evaluations")
        axes.set_title(name, y=1, pad=4, parse_math=False)
        axes.grid(axis="y", linewidth=0.4, color="#DDDDDD")
    figure.axes[0].set_ylabel("share reached")
    return figure

"""Convergence figures. f is drawn only where it is feasible, so a low f at an infeasible point cannot look good."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from . import canvas, layout, style
from .bands import Band, band
from .style import Style

__all__ = ["Band", "band", "convergence", "error_axis", "overview"]

SUCCESS = 1e-4  # CEC2006's bound on f - f*
MOST_SHADED = 8  # more bands than this hide one another, and the curves


@canvas.paper_style()
def convergence(
    bands: Mapping[str, Band],
    *,
    title: str = "",
    best_f: float | None = None,
    styles: Mapping[str, Style] | None = None,
    note: str = "",
) -> Figure:
    """f above and the violation below, for one problem. With `best_f`, the error against it on logarithmic time."""
    looks = {label: (styles or style.styles(bands))[label] for label in bands}
    height = 2.6 if len(bands) <= MOST_SHADED else 3.4
    figure = canvas.new_figure(layout.COLUMN_WIDTH, height, title, looks, f"{_reading(looks)} {note}")
    figure.subplots_adjust(right=1 - 0.16 / layout.COLUMN_WIDTH)
    (place,) = canvas.panel_grid(figure, 1, 1, (0, 0))
    top, bottom = _draw_problem(figure, place, bands, looks, best_f, _span(bands), small=False)
    canvas.start_ticks_at([top, bottom], 0.19, may_grow=True)
    for axes, label in ((top, "f" if best_f is None else "f − f*"), (bottom, "violation")):
        box = axes.get_position()
        axes.set_ylabel(label)
        axes.yaxis.set_label_coords((0.15 / layout.COLUMN_WIDTH - box.x0) / box.width, 0.5)
    bottom.set_xlabel("evaluations")
    return figure


@canvas.paper_style()
def overview(
    problems: Mapping[str, Mapping[str, Band]],
    *,
    title: str = "",
    best_f: Mapping[str, float | None] | None = None,
    styles: Mapping[str, Style] | None = None,
    note: str = "",
) -> Figure:
    """A small convergence figure for each problem, four to a row."""
    labels = list(dict.fromkeys(label for bands in problems.values() for label in bands))
    looks = {label: (styles or style.styles(labels))[label] for label in labels}
    best_f = best_f or {}
    upper = "f − f*" if any(value is not None for value in best_f.values()) else "f"
    note = f"Each problem: {upper} above, violation below (grey), against evaluations. {_reading(looks)} {note}"
    spans = np.array([_span(bands) for bands in problems.values()])
    one_budget = np.ptp(spans[:, 1]) == 0  # then only the lowest panel of each column labels its time axis
    if one_budget:
        spans[:, 0] = spans[:, 0].min()
    columns = layout.OVERVIEW_COLUMNS
    figure, places = canvas.page_of_panels(len(problems), columns, 0.2 if one_budget else 0.32, 0.2, title, looks, note)
    for i, (name, bands) in enumerate(problems.items()):
        top, bottom = _draw_problem(figure, places[i], bands, looks, best_f.get(name), tuple(spans[i]), small=True)
        canvas.finish_panel([top, bottom], name)
        if one_budget and i < len(problems) - columns:
            bottom.tick_params(labelbottom=False)
    return figure


def _reading(looks: Mapping[str, Style]) -> str:
    what = "Median and quartiles" if len(looks) <= MOST_SHADED else "Median"
    return f"{what} of the best so far. An infeasible run ranks last; its f is not drawn."


def _span(bands: Mapping[str, Band]) -> tuple[float, float]:
    if not bands:
        raise ValueError("bands: give the runs of at least one algorithm")
    return min(b.evals[0] for b in bands.values()), max(b.evals[-1] for b in bands.values())


def error_axis(axes: Axes, errors: np.ndarray, ticks: int) -> None:
    """A y axis for f - f*, with a line at success. f* itself is known to about 1e-10, so smaller errors look like 0."""
    canvas.value_axis(axes, np.append(errors, [0, 1e-8, SUCCESS]), ticks, finest=1e-8)
    axes.axhline(SUCCESS, color=canvas.FAINT, linewidth=0.5, zorder=0)


def _draw_problem(
    figure: Figure,
    place: tuple[float, ...],
    bands: Mapping[str, Band],
    looks: Mapping[str, Style],
    best_f: float | None,
    span: tuple[float, float],
    small: bool,
) -> tuple[Axes, Axes]:
    solved = any(np.isfinite(b.fun[1]).any() for b in bands.values())
    violated = any(b.violation.any() for b in bands.values())
    share = 0.18 if not solved else 0.62 if violated else 0.8  # the panel with something to show gets the room
    left, base, width, height = place
    gap = (0.07 if small else 0.1) / figure.get_figheight()
    top = figure.add_axes((left, base + height * (1 - share) + gap / 2, width, height * share - gap / 2))
    bottom = figure.add_axes((left, base, width, height * (1 - share) - gap / 2), facecolor="#F3F3F3")
    for axes in (top, bottom):
        canvas.evaluations_axis(axes, *span, log=best_f is not None, ticks=3 if small else 6)
    top.set_xticks([])

    if solved:
        errors = {label: (b.evals, b.fun - (best_f or 0.0)) for label, b in bands.items()}
        _draw_bands(top, errors, looks, small, is_error=best_f is not None)
    else:
        canvas.remark(top, "no feasible median run")
    _draw_bands(bottom, {label: (b.evals, b.violation) for label, b in bands.items()}, looks, small, is_error=False)
    return top, bottom


def _draw_bands(
    axes: Axes,
    curves: Mapping[str, tuple[np.ndarray, np.ndarray]],
    looks: Mapping[str, Style],
    small: bool,
    is_error: bool,
) -> None:
    shaded = len(looks) <= MOST_SHADED
    if not shaded:
        curves = {label: (evals, quartiles[[1, 1, 1]]) for label, (evals, quartiles) in curves.items()}
    ticks = max(2, 1 + round(canvas.inches_tall(axes) / (0.17 if small else 0.24)))
    shown = np.concatenate([q[:, np.isfinite(q[1])].ravel() for _, q in curves.values()])
    if is_error:
        error_axis(axes, shown, ticks)
        if not small:
            where = axes.get_yaxis_transform()
            axes.text(
                0.005, SUCCESS, "success", transform=where, va="bottom", fontsize=canvas.SMALL_TYPE, color=canvas.FAINT
            )
    else:
        # A curve that passes through 0 on its way down should not spend the axis on the values that it passes.
        ends = np.abs([q[1, -1] for _, q in curves.values()])
        canvas.value_axis(axes, shown, ticks, finest=ends.min() if np.any(shown < 0) and ends.min() < np.inf else 0)
    ceiling = axes.get_ylim()[1]
    outlines, colors = [], []
    for i, (label, (evals, quartiles)) in enumerate(curves.items()):
        known = np.isfinite(quartiles[1])
        if not known.any():
            continue
        x, (low, median, high) = evals[known], np.clip(quartiles[:, known], -canvas.LARGEST_VALUE, ceiling)
        outlines.append(np.column_stack([np.append(x, x[::-1]), np.append(low, high[::-1])]))
        colors.append(looks[label].color)
        line = looks[label].line()
        if small or not shaded:
            line.update(linewidth=0.7, markersize=3 if small else 3.8, markeredgewidth=0.5)
        marks = _marker_places(axes, x, (i + 0.5) / len(curves), (2 if small else 4) // (1 if shaded else 2))
        axes.plot(x, median, markevery=marks, clip_on=False, **line)
    if shaded:
        axes.add_collection(PolyCollection(outlines, facecolors=colors, alpha=0.11, linewidths=0), autolim=False)


def _marker_places(axes: Axes, x: np.ndarray, phase: float, count: int) -> list[int]:
    """Evenly spaced, and staggered between curves so that curves that coincide all stay visible."""
    space = np.geomspace if axes.get_xscale() == "log" else np.linspace
    wanted = space(*axes.get_xlim(), 1001)[((np.arange(count) + phase) / count * 1000).astype(int)]
    return np.unique(np.minimum(np.searchsorted(x, wanted), len(x) - 1)).tolist()

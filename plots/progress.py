"""Convergence figures. f is drawn only where it is feasible, so a low f at an infeasible point cannot look good."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from plots import canvas, style
from plots.style import Style

SUCCESS = 1e-4  # CEC2006's bound on f - f*
_READING = "Median and quartiles of the best so far. An infeasible run ranks last; its f is not drawn."


class Band(NamedTuple):
    """The lower quartile, median and upper quartile of runs over time. An infeasible run's f counts as infinite."""

    evals: np.ndarray  # (k,)
    fun: np.ndarray  # (3, k)
    violation: np.ndarray  # (3, k)


def band(evals: ArrayLike, fun: ArrayLike, violation: ArrayLike, points: int = 300) -> Band:
    """Reduce traces of shape (runs, k) to their quartiles, at no more than `points` of the k samples."""
    at, f, v = np.asarray(evals), np.atleast_2d(fun), np.atleast_2d(violation)
    if f.size == 0 or not f.shape == v.shape == (len(f), len(at)):
        raise ValueError(f"fun and violation must have a row per run and {len(at)} columns, one for each of evals")
    if len(at) > points:  # half of them crowd the start, where the curves are steep
        spread = np.append(np.linspace(1, len(at), points // 2), np.geomspace(1, len(at), points // 2))
        keep = np.unique(spread.round().astype(int)) - 1
        at, f, v = at[keep], f[:, keep], v[:, keep]
    v = np.where(np.isnan(v) | ((v == 0) & np.isnan(f)), np.inf, v)
    f = np.where(v == 0, f, np.inf)
    quarter = len(f) // 4
    quartiles = [quarter, len(f) // 2, len(f) - 1 - quarter]  # actual runs: one cannot interpolate to infinity
    return Band(at, np.sort(f, axis=0)[quartiles], np.sort(v, axis=0)[quartiles])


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
    figure = canvas.new_figure(4.8, 3.4, title, looks, f"{_READING} {note}")
    top, bottom = _draw_problem(figure, canvas.panel_grid(figure, 1, 1, (0, 0))[0], bands, looks, best_f, small=False)
    for axes, label in ((top, "f" if best_f is None else "f − f*"), (bottom, "violation")):
        axes.set_ylabel(label)
        axes.yaxis.set_label_coords(-0.135, 0.5)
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
    note = f"Each problem: {upper} above, violation below (grey), against evaluations. {_READING} {note}"
    columns = min(4, len(problems))
    figure = canvas.new_figure(canvas.PAGE_WIDTH, 0.15 + 1.35 * math.ceil(len(problems) / columns), title, looks, note)
    figure.subplots_adjust(
        left=0.55 / figure.get_figwidth(),
        top=figure.subplotpars.top - 0.1 / figure.get_figheight(),
        bottom=figure.subplotpars.bottom - 0.15 / figure.get_figheight(),
    )
    places = canvas.panel_grid(figure, len(problems), columns, (0.5, 0.35))
    for place, (name, bands) in zip(places, problems.items(), strict=True):
        top, _ = _draw_problem(figure, place, bands, looks, best_f.get(name), small=True)
        top.set_title(name, y=1, pad=2)
    return figure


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
    small: bool,
) -> tuple[Axes, Axes]:
    if not bands:
        raise ValueError("bands: give the runs of at least one algorithm")
    solved = any(np.isfinite(b.fun[1]).any() for b in bands.values())
    violated = any(b.violation.any() for b in bands.values())
    share = 0.18 if not solved else 0.62 if violated else 0.82  # the panel with something to show gets the room
    left, base, width, height = place
    top = figure.add_axes((left, base + height * (1 - share), width, height * share))
    bottom = figure.add_axes((left, base, width, height * (0.96 - share)), facecolor="#F3F3F3")
    first, last = min(b.evals[0] for b in bands.values()), max(b.evals[-1] for b in bands.values())
    for axes in (top, bottom):
        canvas.evaluations_axis(axes, first, last, log=best_f is not None, ticks=3 if small else 6)
        if small:
            axes.tick_params(labelsize=6)
    top.set_xticks([])

    ticks = 6 if small else 11
    if solved:
        errors = {label: (b.evals, b.fun - (best_f or 0.0)) for label, b in bands.items()}
        _draw_bands(top, errors, looks, math.ceil(ticks * share), small, is_error=best_f is not None)
    else:
        canvas.remark(top, "no feasible median run")
    violations = {label: (b.evals, b.violation) for label, b in bands.items()}
    _draw_bands(bottom, violations, looks, math.ceil(ticks * (1 - share)), small, is_error=False)
    return top, bottom


def _draw_bands(
    axes: Axes,
    curves: Mapping[str, tuple[np.ndarray, np.ndarray]],
    looks: Mapping[str, Style],
    ticks: int,
    small: bool,
    is_error: bool,
) -> None:
    shown = np.concatenate([q[:, np.isfinite(q[1])].ravel() for _, q in curves.values()])
    if is_error:
        error_axis(axes, shown, ticks)
        if not small:
            where = axes.get_yaxis_transform()
            axes.text(0.005, SUCCESS, "success", transform=where, va="bottom", fontsize=6.5, color=canvas.FAINT)
    else:
        # A curve that passes through 0 on its way down should not spend the axis on the values that it passes.
        ends = np.abs([q[1, -1] for _, q in curves.values()])
        canvas.value_axis(axes, shown, ticks, finest=ends.min() if np.any(shown < 0) and ends.min() < np.inf else 0)
    ceiling = axes.get_ylim()[1]
    for i, (label, (evals, quartiles)) in enumerate(curves.items()):
        known = np.isfinite(quartiles[1])
        if not known.any():
            continue
        x, (low, median, high) = evals[known], np.clip(quartiles[:, known], -canvas.LARGEST_VALUE, ceiling)
        axes.fill_between(x, low, high, color=looks[label].color, alpha=0.13, linewidth=0)
        line = looks[label].line()
        if small:
            line.update(linewidth=0.8, markersize=3, markeredgewidth=0.5)
        marks = _marker_places(axes, x, (i + 0.5) / len(curves), 2 if small else 4)
        axes.plot(x, median, markevery=marks, clip_on=False, **line)


def _marker_places(axes: Axes, x: np.ndarray, phase: float, count: int) -> list[int]:
    """Evenly spaced, and staggered between curves so that curves that coincide all stay visible."""
    space = np.geomspace if axes.get_xscale() == "log" else np.linspace
    wanted = space(*axes.get_xlim(), 1001)[((np.arange(count) + phase) / count * 1000).astype(int)]
    return np.unique(np.minimum(np.searchsorted(x, wanted), len(x) - 1)).tolist()

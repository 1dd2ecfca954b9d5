"""Demsar's (2006) critical-difference diagram."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from . import canvas, layout, style
from .style import Style


def cliques(ranks: list[float], difference: float) -> list[tuple[int, int]]:
    """The first and last index of each longest stretch of ascending `ranks` that spans less than `difference`."""
    found: list[tuple[int, int]] = []
    for first, rank in enumerate(ranks):
        last = sum(other - rank < difference for other in ranks) - 1
        if last > first and (not found or last > found[-1][1]):
            found.append((first, last))
    return found


@canvas.paper_style()
def critical_difference(
    ranks: Mapping[str, float],
    difference: float,
    *,
    title: str = "",
    styles: Mapping[str, Style] | None = None,
    note: str = "",
) -> Figure:
    """Mean ranks on a line, the best at the left. A bar joins algorithms that differ by less than `difference`."""
    looks = styles or style.styles(ranks)
    labels = sorted(ranks, key=lambda label: ranks[label])
    values = [ranks[label] for label in labels]
    bars, worst = cliques(values, difference), max(2, len(labels))

    # Names stand on both sides of the scale if that leaves it long enough, and else all on its left.
    half = math.ceil(len(labels) / 2)
    texts = [f"{' '.join(label.split())}\n{ranks[label]:.2f}" for label in labels]
    left, right = (0.24 + max(map(canvas.text_width, side), default=0) for side in (texts[:half], texts[half:]))
    if layout.COLUMN_WIDTH - left - right < max(1.3, 0.16 * worst):
        half = len(labels)
        texts = [canvas.wrap(f"{label} ({ranks[label]:.2f})", 1.8) for label in labels]
        left, right = 0.28 + max(map(canvas.text_width, texts)), 0.1
    length = layout.COLUMN_WIDTH - left - right

    # The y axis is in inches below the line of ranks.
    rows = np.array([0.04 + canvas.LINE * (1 + text.count("\n")) for text in texts[:half]])
    levels = 0.1 + 0.07 * len(bars) + np.cumsum(rows) - rows / 2
    depth, headroom = levels[-1] + rows[-1] / 2, 0.45
    note = f"Mean rank; lower is better. A bar joins algorithms that do not differ significantly. {note}"
    figure = canvas.new_figure(layout.COLUMN_WIDTH, depth + headroom, title, note=note)
    width, height = figure.get_figwidth(), figure.get_figheight()
    base = figure.subplotpars.top - (depth + headroom) / height
    axes = figure.add_axes((left / width, base, length / width, (depth + headroom) / height))
    axes.set(xlim=(1, worst), ylim=(depth, -headroom))
    axes.set_axis_off()

    def rule(x: list[float], y: list[float], thickness: float = 0.7) -> None:
        axes.plot(x, y, color="black", linewidth=thickness, clip_on=False, solid_capstyle="round", zorder=3)

    rule([1, worst], [0, 0])
    for tick in range(1, worst + 1, math.ceil(0.18 * (worst - 1) / length)):
        rule([tick, tick], [0, -0.05])
        axes.text(tick, -0.07, str(tick), ha="center", va="bottom", fontsize=canvas.SMALL_TYPE)
    fits = difference <= worst - 1
    if fits:
        rule([1, 1 + difference], [-0.26, -0.26], 1.2)
    heading = f"critical difference {difference:.2f}" + ("" if fits else ",\nwider than the scale")
    axes.text(1, -0.3 if fits else -0.21, heading, fontsize=canvas.SMALL_TYPE)
    for level, (first, last) in enumerate(bars):
        rule([values[first], values[last]], [0.09 + 0.07 * level] * 2, 2.2)

    overhang = 0.1 * (worst - 1) / length
    for i, (label, rank, text) in enumerate(zip(labels, values, texts, strict=True)):
        on_left = i < half
        y = levels[i if on_left else len(labels) - 1 - i]
        end, side, align = (1 - overhang, -1, "right") if on_left else (worst + overhang, 1, "left")
        axes.plot([rank, rank, end], [0, y, y], markevery=[2], clip_on=False, **looks[label].line())
        axes.text(end + 0.7 * side * overhang, y, text, ha=align, va="center", size=canvas.SMALL_TYPE, parse_math=False)
    return figure

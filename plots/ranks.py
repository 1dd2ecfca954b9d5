"""Demsar's (2006) critical-difference diagram."""

import math
from collections.abc import Mapping

from matplotlib.figure import Figure

from plots import canvas, style
from plots.style import Style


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
    bars, half, worst = cliques(values, difference), math.ceil(len(labels) / 2), max(2, len(labels))

    # The y axis is in inches below the line of ranks.
    first_label = 0.25 + 0.08 * len(bars)
    depth, headroom = first_label + 0.19 * half, 0.5
    margin = 0.75 + 0.065 * max(map(len, labels))
    note = f"Mean rank; lower is better. A bar joins algorithms that do not differ significantly. {note}"
    figure = canvas.new_figure(3.2 + 2 * margin, depth + headroom, title, note=note)
    width, height = figure.get_figwidth(), figure.get_figheight()
    base = figure.subplotpars.top - (depth + headroom) / height
    axes = figure.add_axes((margin / width, base, 3.2 / width, (depth + headroom) / height))
    axes.set(xlim=(1, worst), ylim=(depth, -headroom))
    axes.set_axis_off()

    def rule(x: list[float], y: list[float], thickness: float = 0.7) -> None:
        axes.plot(x, y, color="black", linewidth=thickness, clip_on=False, solid_capstyle="round", zorder=3)

    rule([1, worst], [0, 0])
    for tick in range(1, worst + 1, math.ceil(worst / 18)):
        rule([tick, tick], [0, -0.05])
        axes.text(tick, -0.08, str(tick), ha="center", va="bottom", fontsize=7)
    fits = difference <= worst - 1
    if fits:
        rule([1, 1 + difference], [-0.3, -0.3], 1.2)
    axes.text(
        1, -0.34, f"critical difference {difference:.2f}" + ("" if fits else ", wider than the scale"), fontsize=7
    )
    for level, (first, last) in enumerate(bars):
        rule([values[first], values[last]], [0.13 + 0.08 * level] * 2, 2.5)

    overhang = 0.05 * (worst - 1)
    for i, (label, rank) in enumerate(zip(labels, values, strict=True)):
        on_left = i < half
        y = first_label + 0.19 * (i if on_left else len(labels) - 1 - i)
        end, side = (1 - overhang, -1) if on_left else (worst + overhang, 1)
        axes.plot([rank, rank, end], [0, y, y], markevery=[2], clip_on=False, **looks[label].line())
        axes.text(end + side * overhang / 2, y, f"{label} ({rank:.2f})", ha="right" if on_left else "left", va="center")
    return figure

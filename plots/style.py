"""One look per algorithm, in every figure. Dashes and markers tell them apart without colour."""

import hashlib
from collections.abc import Iterable
from typing import Any, NamedTuple

SOLID: tuple[float, ...] = ()
DASHED = (4.0, 1.6)
DOTTED = (1.0, 1.3)
DASH_DOT = (5.0, 1.4, 1.0, 1.4)
LONG_DASH = (8.0, 2.0)
DASH_DOT_DOT = (4.0, 1.2, 1.0, 1.2, 1.0, 1.2)

# From Okabe and Ito's and Paul Tol's palettes for colour-blind readers, without the ones too pale for a line.
BLUE, VERMILION, GREEN, ORANGE, PINK, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
INDIGO, WINE, OLIVE, TEAL, PURPLE, FOREST = "#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#117733"
ROSE, BROWN, GREY, BLACK = "#CC6677", "#664400", "#777777", "#000000"
# The lighter colours fade in greyscale, so their markers get a dark outline.
_EDGES = {ORANGE: "#664600", PINK: "#663C53", SKY: "#265068", OLIVE: "#4C4C19", TEAL: "#22554C", ROSE: "#66333B"}


class Style(NamedTuple):
    color: str
    dashes: tuple[float, ...]
    marker: str
    fill: str = "full"  # "none" for a hollow marker, "left" for a half-filled one

    def line(self) -> dict[str, Any]:
        """Keyword arguments for `Axes.plot`."""
        return {
            "color": self.color,
            "linestyle": (0, self.dashes) if self.dashes else "-",
            "marker": self.marker,
            "fillstyle": self.fill,
            "markeredgecolor": _EDGES.get(self.color, self.color),
            "markerfacecoloralt": "white",
        }


# A hollow marker is the plain form of the algorithm with the same marker filled.
FIXED = {
    "relay": Style(BLACK, SOLID, "*"),
    "aga-pps": Style(BLUE, DASHED, "o"),
    "slshade-pps": Style(VERMILION, SOLID, "s"),
    "apde-ns": Style(GREEN, DASH_DOT, "^"),
    "apde-ns-l": Style(FOREST, DOTTED, "^", "none"),
    "armor-echt-de": Style(PINK, LONG_DASH, "D"),
    "echt-de": Style(WINE, DOTTED, "D", "none"),
    "lshade44": Style(ORANGE, DOTTED, "v"),
    "lshade44-ide": Style(BROWN, DASH_DOT, "v", "none"),
    "ude": Style(SKY, DASH_DOT_DOT, "P"),
    "cal-shade": Style(INDIGO, LONG_DASH, "X"),
    "sade": Style(OLIVE, DASHED, "<"),
    "sajde": Style(PURPLE, DASH_DOT_DOT, ">"),
    "de-bin": Style(GREY, SOLID, "o", "none"),
    "armor-mu-lambda-cde": Style(INDIGO, SOLID, "p"),
    "mu-lambda-cde": Style(TEAL, DASHED, "p", "none"),
    "armor-dss-mde": Style(BROWN, SOLID, "d"),
    "dss-mde": Style(ROSE, DASH_DOT, "d", "none"),
    "rde26": Style(WINE, DASHED, "h"),
    "cl-srde": Style(TEAL, LONG_DASH, "s", "none"),
    "colshade": Style(FOREST, DASH_DOT_DOT, "X", "none"),
    "sass": Style(ROSE, SOLID, "<", "none"),
    "eps-mag-es": Style(GREY, DOTTED, ">", "none"),
    "rdex": Style(PURPLE, LONG_DASH, "h", "none"),
    "ude-iv": Style(INDIGO, DASH_DOT, "P"),
    "iude": Style(BLUE, DOTTED, "P", "none"),
    "heco-de": Style(OLIVE, SOLID, "8"),
    "ude-fitted": Style(TEAL, SOLID, "X"),
    "armor-echt-de-cec2010": Style(VERMILION, DASH_DOT, "H"),
    "echt-de-cec2010": Style(BROWN, DASHED, "H", "none"),
}

_COLORS = (INDIGO, WINE, OLIVE, TEAL, PURPLE, GREY, BROWN, ROSE, FOREST, BLUE, ORANGE, SKY, VERMILION)
_DASHES = (SOLID, DASHED, DOTTED, DASH_DOT, LONG_DASH, DASH_DOT_DOT)
_MARKERS = tuple("os^vD<>phd")


def styles(labels: Iterable[str]) -> dict[str, Style]:
    """A style for each label. Built-in algorithms have fixed ones.

    Any other label (a sweep's setting, a user's file, a rival) gets a half-filled marker and a look drawn from its
    name. That changes only where it would share a colour, dash or marker with another of `labels`.
    """
    listed = list(labels)
    chosen = {label: FIXED[label] for label in listed if label in FIXED}
    for label in sorted(set(listed) - set(FIXED)):
        digest = hashlib.sha256(label.encode(errors="replace")).digest()
        taken = list(chosen.values())
        color = _least_used(_COLORS, digest[0], [style.color for style in taken])
        dashes = _least_used(_DASHES, digest[1], [style.dashes for style in taken if style.fill == "left"])
        alike = [style.marker for style in taken if style.dashes == dashes] * len(taken)  # to be avoided first
        marker = _least_used(_MARKERS, digest[2], alike + [style.marker for style in taken])
        chosen[label] = Style(color, dashes, marker, "left")
    return {label: chosen[label] for label in listed}


def _least_used(options: tuple[Any, ...], wish: int, used: list[Any]) -> Any:
    start = wish % len(options)
    return min(options[start:] + options[:start], key=used.count)

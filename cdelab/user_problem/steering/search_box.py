"""The box that a method is given, where the user's own is open or spans many decades.

An open variable is searched in a range around the best point, which moves when that point reaches its edge. A wide one
is searched on a logarithmic scale, then on a linear one, and then on the one that suits its best value.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jitcore.run.problem import Array

OPEN = 1e15  # with an x0, a bound this large stands for none
REACH = 30  # an open variable's range extends this many times its size to each side
EDGE = 1e-3  # the share of a range that counts as its edge
WIDE, WIDE_AROUND_ZERO = 1e4, 1e6  # a range is wide if its far end is this many times its smallest telling value
LOW = 1e-2  # a linear scale gives too little room to values below this share of the range


class Scale(Enum):
    FINE = auto()  # logarithmic where wide; where open, of the variable's own size
    COARSE = auto()  # linear; where open, of size 1 at least
    FITTED = auto()  # as suits the best point


class SearchBox(NamedTuple):
    """A box. The method's coordinate u stands for x = unit * sinh(u), or for x = u where the unit is 0.

    The sinh is exponential above the unit and linear below it, so it also serves a range that includes 0.
    """

    lower: Array
    upper: Array
    unit: Array

    def coordinates(self, x: Array) -> Array:
        pairs = zip(np.clip(x, self.lower, self.upper).tolist(), self.unit.tolist(), strict=True)
        return np.array([math.asinh(value / unit) if unit else value for value, unit in pairs])

    def point(self, u: Array) -> Array:
        pairs = zip(u.tolist(), self.unit.tolist(), strict=True)
        return np.clip([unit * math.sinh(value) if unit else value for value, unit in pairs], self.lower, self.upper)


class SearchBoxes:
    """`plan` lists a run's stages, each with its scale and the share of the budget at which it ends."""

    def __init__(self, lower: Array, upper: Array, integer: NDArray[np.bool_], x0: Array | None) -> None:
        self.lower, self.upper, self.integer = lower, upper, integer
        self.open = (np.maximum(-lower, upper) >= OPEN) & (x0 is not None)
        self.size = (
            np.ones(len(lower)) if x0 is None else np.where(integer | (x0 == 0), np.maximum(abs(x0), 1), abs(x0))
        )
        low, high = self._ranges(lower if x0 is None else x0, self.size)
        nearest, farthest = np.maximum(np.maximum(lower, -upper), 0), np.maximum(-low, high)
        self.one_sign = nearest > 0
        self.unit = np.where(self.one_sign, nearest, np.minimum(self.size, 1)).clip(1e-150)  # x / unit stays finite
        spans_decades = farthest >= self.unit * np.where(self.one_sign, WIDE, WIDE_AROUND_ZERO)
        self.wide = spans_decades & ~integer & (self.one_sign | ~self.open)
        in_doubt = self.wide | (self.open & (self.size < 0.1))  # a small x0 may tell the scale, or just mean 0
        stages = [(Scale.FINE, 0.2), (Scale.COARSE, 0.3), (Scale.FITTED, 1.0)]
        self.plan = stages if in_doubt.any() else stages[-1:]

    def _ranges(self, x: Array, size: Array) -> tuple[Array, Array]:
        reach = np.where(self.open, REACH * np.maximum(abs(x), size), math.inf)
        low = np.where(x - self.lower <= 100 * reach, self.lower, x - reach)  # a bound that is not far off is kept
        high = np.where(self.upper - x <= 100 * reach, self.upper, x + reach)
        return np.where(self.integer, np.floor(low), low), np.where(self.integer, np.ceil(high), high)

    def around(self, x: Array, scale: Scale) -> SearchBox:
        low, high = self._ranges(x, np.maximum(self.size, 1) if scale is Scale.COARSE else self.size)
        if scale is not Scale.FITTED:
            return SearchBox(low, high, self.unit * (self.wide & (scale is Scale.FINE)))
        unit = np.where(self.one_sign, self.unit, np.maximum(abs(x), self.unit))
        return SearchBox(low, high, unit * (self.wide & (abs(x) < LOW * (high - low))))

    def confines(self, box: SearchBox, x: Array) -> bool:
        """Whether x is at an edge of the box that is no bound of the user's."""
        margin = EDGE * (box.upper - box.lower)
        below = (x <= box.lower + margin) & (box.lower > self.lower)
        return bool((below | ((x >= box.upper - margin) & (box.upper < self.upper))).any())

    def runaways(self, x: Array) -> list[int]:
        return np.flatnonzero(self.open & (abs(x) >= OPEN * np.maximum(self.size, 1))).tolist()

    def sizes(self, box: SearchBox, x: Array) -> Array:
        """For each variable, a change that is large for it, and fits into the box on one side of x."""
        least = np.where(self.wide & self.one_sign, self.unit, 1.0)
        return np.minimum(np.maximum(abs(x), least), np.maximum(box.upper - x, x - box.lower))

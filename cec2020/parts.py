"""What the families are written with: a formula with its box, and the functions that only this suite needs.

Like `jitcore.compiler.maths`, the functions are free of branches and give the same bits on every machine.
"""

from collections.abc import Callable, Sequence
from math import pi
from typing import TypeAlias

from jitcore.compiler.cache import inlined
from jitcore.compiler.lanes import Lanes, Vector, copysign, floor, fma, sqrt, to_mask, where
from jitcore.compiler.maths import polynomial
from jitcore.run.problem import Array
from jitcore.suites.formula import Formula, Instance, Values

Function: TypeAlias = Callable[[Vector, Instance], Values]
Reader: TypeAlias = Callable[[str], Array]  # gives the matrix in one of the organisers' files, such as "PS2_G"

TAN_PI_8 = 0.41421356237309503
ATAN = tuple((-1) ** k / (2 * k + 1) for k in range(20, 0, -1))  # the series of (atan(r)/r - 1)/r^2, in r^2


class BoxedFormula(Formula):
    lower: Sequence[float]
    upper: Sequence[float]


def boxed(
    lower: Sequence[float], upper: Sequence[float], ineq: int = 0, eq: int = 0, work: int = 0
) -> Callable[[Function], BoxedFormula]:
    """`@formula` with the problem's bounds. The work space has room for all constraints, unless `work` is given."""

    def decorate(function: Function) -> BoxedFormula:
        formula = BoxedFormula(function, ineq, eq, work or ineq + eq)
        formula.lower, formula.upper = lower, upper
        return formula

    return decorate


@inlined
def lanes(value: Lanes) -> Lanes:
    """A plain number in all eight lanes, which is how a Vector must be given one."""
    return where(to_mask(0), value, value)


@inlined
def rounded(x: Lanes) -> Lanes:
    """The nearest whole number. Halves go away from zero, as in MATLAB."""
    return copysign(floor(abs(x) + 0.49999999999999994), x)  # with 0.5, the float just below a half would round up


@inlined
def pick(table: tuple[float, ...], x: Lanes) -> Lanes:
    """Entry number `rounded(x)` of the table, counted from 1. Outside the table it is the nearest end."""
    entry = table[0]
    for k in range(1, len(table)):
        entry = where(x >= k + 0.5, table[k], entry)
    return entry


@inlined
def atan(x: Lanes) -> Lanes:
    t = abs(x)
    large, small = t > 1 / TAN_PI_8, t < TAN_PI_8
    r = where(large, -1.0, where(small, t, t - 1)) / where(large, t, where(small, 1.0, t + 1))  # |r| <= tan(pi/8)
    start = where(large, pi / 2, where(small, 0.0, pi / 4))
    return copysign(start + fma(r * r * r, polynomial(ATAN, r * r), r), x)


@inlined
def asin(x: Lanes) -> Lanes:
    return atan(x / sqrt((1 - x) * (1 + x)))


@inlined
def acos(x: Lanes) -> Lanes:
    return 2 * atan(sqrt((1 - x) / (1 + x)))

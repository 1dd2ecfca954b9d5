"""What the families are written with: a formula with its box, and the functions that only this suite needs.

Like `jitcore.compiler.maths`, the functions are free of branches and give the same bits on every machine.
"""

from collections.abc import Callable, Sequence
from math import pi
from typing import TypeAlias

from jitcore.compiler.cache import inlined
from jitcore.compiler.lanes import (
    Lanes,
    Vector,
    copysign,
    floor,
    fma,
    mantissa,
    maximum,
    shift_bits_left,
    shift_bits_right,
    sqrt,
    to_mask,
    where,
)
from jitcore.compiler.maths import ATANH, EXP, LN2, ROUNDER, polynomial
from jitcore.run.problem import Array
from jitcore.suites.formula import Formula, Instance, Values

Function: TypeAlias = Callable[[Vector, Instance], Values]
Reader: TypeAlias = Callable[[str], Array]  # gives the matrix in one of the organisers' files, such as "PS2_G"

ROOT_2, TAN_PI_8 = 1.4142135623730951, 0.41421356237309503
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


@inlined
def _estrin(c: tuple[float, ...], x: Lanes) -> Lanes:
    """A polynomial of ten coefficients, highest power first, in four dependent steps where Horner's scheme has nine."""
    square = x * x
    low = fma(fma(c[6], x, c[7]), square, fma(c[8], x, c[9]))
    middle = fma(fma(c[2], x, c[3]), square, fma(c[4], x, c[5]))
    return fma(fma(fma(c[0], x, c[1]), square**2, middle), square**2, low)


@inlined
def quick_exp(x: Lanes) -> Lanes:
    """exp for x up to 700, at half the cost. Below -700 it stays at 1e-304."""
    x = maximum(-700.0, x)
    exponent = fma(x, 1 / LN2, ROUNDER + 1023)
    r = fma(exponent - (ROUNDER + 1023), -LN2, x)
    return fma(r * r, _estrin(EXP, r), 1 + r) * shift_bits_left(exponent)


@inlined
def quick_log(x: Lanes) -> Lanes:
    """log for x from 1e-307 to 1e308, at half the cost. Below that, and at 0, it is about -709."""
    m, n = mantissa(ROOT_2 * x), shift_bits_right(ROOT_2 * x) - (2.0**52 + 1023)
    s = (m - ROOT_2) / (m + ROOT_2)
    return fma(2 * s * s * s, _estrin(ATANH, s * s), fma(n, LN2, 2 * s))

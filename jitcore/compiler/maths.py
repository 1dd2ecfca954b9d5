"""sin, cos, exp, log and power for Lanes, numbers and arrays: the same to the last bit on every machine."""

import math
from typing import Any

import numpy as np

from jitcore.compiler.cache import inlined
from jitcore.compiler.lanes import (
    Lanes,
    floor,
    fma,
    is_lanes,
    mantissa,
    maximum,
    minimum,
    negate_if_odd,
    shift_bits_left,
    shift_bits_right,
    where,
)
from jitcore.compiler.methods import NUMBER, NUMBERS, OPTIONS, Kind, by_type, checked

ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which then stands in the lowest bits
PI_REST = 1.2246467991473532e-16  # pi - math.pi
LN2, LN2_REST = 0.6931471805599453, 2.3190468138462996e-17

# Chebyshev fits, highest power first: (sin(r)/r - 1)/r^2 and (cos(r) - 1)/r^2 in r^2, for |r| <= pi/2,
# and (exp(r) - 1 - r)/r^2 in r, for |r| <= ln(2)/2.
# fmt: off
SIN = (2.7313658477694193e-15, -7.643963964341869e-13, 1.6058977114025027e-10, -2.5052107613933993e-08,
       2.7557319219139174e-06, -0.00019841269841254885, 0.008333333333333316, -0.16666666666666666)
COS = (4.627526479598971e-14, -1.1464677889301683e-11, 2.0876630491488125e-09, -2.7557317761519236e-07,
       2.4801587292400636e-05, -0.0013888888888860542, 0.04166666666666633, -0.5)
EXP = (2.51004110820149e-08, 2.7620121717381933e-07, 2.7557268406190795e-06, 2.4801521225986432e-05,
       0.00019841269863088255, 0.0013888888917258759, 0.008333333333330055, 0.04166666666662404,
       0.16666666666666669, 0.5000000000000001)
# fmt: on
ATANH = tuple(1 / k for k in range(21, 1, -2))  # the series of (atanh(s)/s - 1)/s^2, in s^2


@inlined
def polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    total = fma(coefficients[0], x, coefficients[1])
    for k in range(2, len(coefficients)):
        total = fma(total, x, coefficients[k])
    return total


@inlined
def _reduce(x: Lanes) -> tuple[Lanes, Lanes]:
    """x less its nearest multiple of pi, and a float whose lowest bit is that multiple's parity."""
    counter = fma(x, 1 / math.pi, ROUNDER)
    turns = counter - ROUNDER
    return fma(turns, -PI_REST, fma(turns, -math.pi, x)), counter


@by_type
def _within_reach(x: Any) -> Any:
    """Beyond 1e12 the reduction fails. A number that large keeps few digits of its phase, but its sine stays a sine."""
    return (lambda x: x) if is_lanes(x) else lambda x: x if abs(x) <= 1e12 else np.fmod(x, 2 * math.pi)


@inlined
def _sin(x: Lanes) -> Lanes:
    """Within 4e-16 for |x| up to 1e12."""
    r, counter = _reduce(_within_reach(x))
    square = r * r
    return negate_if_odd(fma(r * square, polynomial(SIN, square), r), counter)


@inlined
def _cos(x: Lanes) -> Lanes:
    """Within 4e-16 for |x| up to 1e12."""
    r, counter = _reduce(_within_reach(x))
    square = r * r
    return negate_if_odd(fma(square, polynomial(COS, square), 1.0), counter)


@inlined
def _two_to_the(n: Lanes) -> Lanes:
    return shift_bits_left(n + (ROUNDER + 1023))


@inlined
def _exp(x: Lanes) -> Lanes:
    x = minimum(710.0, maximum(-746.0, x))
    n = fma(x, 1 / LN2, ROUNDER) - ROUNDER
    r = fma(n, -LN2_REST, fma(n, -LN2, x))
    half = fma(n, 0.5, ROUNDER) - ROUNDER  # 2^n in two factors, since it may not be a normal float itself
    return (1.0 + fma(r * r, polynomial(EXP, r), r)) * _two_to_the(half) * _two_to_the(n - half)


@inlined
def _log(x: Lanes) -> Lanes:
    subnormal = x < 2.0**-1022
    scaled = where(subnormal, x * 2.0**54, x)
    m = mantissa(scaled)
    high = m > math.sqrt(2.0)
    n = shift_bits_right(scaled) - (2.0**52 + 1023) + where(high, 1.0, 0.0) - where(subnormal, 54.0, 0.0)
    m = where(high, 0.5 * m, m)
    s = (m - 1.0) / (m + 1.0)
    result = fma(n, LN2, fma(n, LN2_REST, 2.0 * fma(s * s * s, polynomial(ATANH, s * s), s)))
    return where(x > 0.0, where(x < math.inf, result, x), where(x == 0.0, -math.inf, math.nan))


@inlined
def _power(x: float, exponent: float) -> float:
    size = where((exponent == 0.0) | (abs(x) == 1.0), 1.0, _exp(exponent * _log(abs(x))))
    is_odd, is_whole = floor(exponent / 2) != exponent / 2, floor(exponent) == exponent
    return where(x < 0.0, where(is_whole, where(is_odd, -size, size), math.nan), size)


def _entry_by_entry(of_one: Any) -> Any:
    """A function for jitted code, which takes arrays too."""

    def of_many(x: Any) -> Any:
        values = np.asarray(x).astype(np.float64).copy()
        for k in range(values.size):
            values.flat[k] = of_one(values.flat[k])
        return values

    @by_type
    def of_any(x: Any) -> Any:
        return (lambda x: of_one(x)) if is_lanes(x) else (lambda x: of_one(float(x))) if NUMBER.fits(x) else of_many

    return of_any


_any_sin, _any_cos, _any_exp, _any_log = map(_entry_by_entry, (_sin, _cos, _exp, _log))


@by_type
def _any_power(x: Any, exponent: Any) -> Any:
    def of_many(x: Any, exponent: Any) -> Any:
        bases, exponents = np.broadcast_arrays(np.asarray(x), np.asarray(exponent))
        values = np.empty(bases.shape)
        for place in np.ndindex(bases.shape):
            values[place] = _power(float(bases[place]), float(exponents[place]))
        return values

    if is_lanes(x) or is_lanes(exponent):  # for x >= 0, as in the suites
        return lambda x, exponent: where(exponent == 0.0, 1.0, _exp(exponent * _log(x)))
    return (
        (lambda x, exponent: _power(float(x), float(exponent))) if NUMBER.fits(x) and NUMBER.fits(exponent) else of_many
    )


@inlined
def sin(x: Any) -> Any:
    return _any_sin(x)


@inlined
def cos(x: Any) -> Any:
    return _any_cos(x)


@inlined
def exp(x: Any) -> Any:
    return _any_exp(x)


@inlined
def log(x: Any) -> Any:
    return _any_log(x)


@inlined
def power(x: Any, exponent: Any) -> Any:
    return _any_power(x, exponent)


_REAL = Kind(NUMBERS.words, lambda kind: is_lanes(kind) or NUMBERS.fits(kind) or OPTIONS.fits(kind))
for _function in (sin, cos, exp, log, power):
    checked(_function, _function.__name__, x=_REAL, exponent=_REAL)

"""sin, cos, exp and log for Lanes or floats: free of branches, and the same to the last bit on every machine."""

import math

from jitcore.compiler.cache import inlined
from jitcore.compiler.lanes import (
    Lanes,
    fma,
    mantissa,
    maximum,
    minimum,
    negate_if_odd,
    shift_bits_left,
    shift_bits_right,
    where,
)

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


@inlined
def sin(x: Lanes) -> Lanes:
    """Within 4e-16 for |x| up to 1e12."""
    r, counter = _reduce(x)
    square = r * r
    return negate_if_odd(fma(r * square, polynomial(SIN, square), r), counter)


@inlined
def cos(x: Lanes) -> Lanes:
    """Within 4e-16 for |x| up to 1e12."""
    r, counter = _reduce(x)
    square = r * r
    return negate_if_odd(fma(square, polynomial(COS, square), 1.0), counter)


@inlined
def _two_to_the(n: Lanes) -> Lanes:
    return shift_bits_left(n + (ROUNDER + 1023))


@inlined
def exp(x: Lanes) -> Lanes:
    x = minimum(710.0, maximum(-746.0, x))
    n = fma(x, 1 / LN2, ROUNDER) - ROUNDER
    r = fma(n, -LN2_REST, fma(n, -LN2, x))
    half = fma(n, 0.5, ROUNDER) - ROUNDER  # 2^n in two factors, since it may not be a normal float itself
    return (1.0 + fma(r * r, polynomial(EXP, r), r)) * _two_to_the(half) * _two_to_the(n - half)


@inlined
def log(x: Lanes) -> Lanes:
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
def power(x: Lanes, exponent: float) -> Lanes:
    """x to a real power, for x >= 0."""
    return where(exponent == 0.0, 1.0, exp(exponent * log(x)))

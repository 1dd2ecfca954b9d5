"""RC44: the layout of a wind farm, whose 15 turbines shade each other. Turbine m stands at (x[2 m], x[2 m + 1])."""

from decimal import Context, Decimal
from math import pi

import numpy as np

from jitcore.compiler.cache import inlined
from jitcore.compiler.hints import steps
from jitcore.compiler.lanes import WIDTH, Lanes, Vector, fma, load, minimum, sqrt, store, where
from jitcore.compiler.maths import cos, sin
from jitcore.compiler.structs import floats_at, integers_at
from jitcore.suites.formula import Instance, Values

from .parts import boxed, lanes, quick_exp

# The Weibull scale of the wind's speed, and the wind's frequency, in the directions 7.5, 22.5, ... degrees.
# fmt: off
SCALES = np.array([7, 5, 5, 5, 5, 4, 5, 6, 7, 7, 8, 9.5, 10, 8.5, 8.5, 6.5, 4.6, 2.6, 8, 5, 6.4, 5.2, 4.5, 3.9])
FREQUENCIES = np.array([0.0003, 0.0072, 0.0237, 0.0242, 0.0222, 0.0301, 0.0397, 0.0268, 0.0626, 0.0801, 0.1025, 0.1445,
                        0.1909, 0.1162, 0.0793, 0.0082, 0.0041, 0.0008, 0.0010, 0.0005, 0.0013, 0.0031, 0.0085, 0.0222])
# fmt: on
DEFICIT = 1 - np.sqrt(0.2)  # the share of the wind's speed that is lost just behind a turbine
# The power W between the speeds v[l] = 3.5 + 0.3 l, and its rise at each. Decimal's exp is the same on every machine.
_GROWTH = np.array([float(Decimal(3.65 + 0.3 * step - 7.5).exp(Context(prec=30))) for step in range(35)])
RISES = np.diff([0, *(1500 * _GROWTH / (5 + _GROWTH)), 1500])


@inlined
def expected_power(C: Lanes) -> Lanes:
    """The sum of RISES[l] R(v[l]), less 1500 R(25), where R(v) = exp(-(v/C)^2) is the chance of a speed above v.

    The speeds are evenly spaced, so the ratios R(v[l + 1]) / R(v[l]) are a geometric series. Horner's scheme, here
    with two speeds a step, then needs four exponentials in place of 37.
    """
    t = minimum(20.0, 1 / C**2)  # beyond 20 the power is below 1e-100, and the ratios would underflow
    ratio, growth = quick_exp(-(14**2 - 13.7**2) * t), quick_exp(2 * 0.3**2 * t)
    total, two_ratios = fma(ratio, RISES[35], RISES[34]), ratio**2 * growth**3
    for speed in range(32, -1, -2):
        ratio *= growth**2
        total = fma(total, two_ratios, fma(ratio, RISES[speed + 1], RISES[speed]))
        two_ratios *= growth**4
    return total * quick_exp(-(3.5**2) * t) - 1500 * quick_exp(-(25**2) * t)


@inlined
def find_wakes(x: Vector, theta: float, along: Vector, across: Vector, wakes: Vector) -> None:
    """Sum each turbine's squared deficits: in wakes[:15] for the wind's direction theta, then for the opposite."""
    c, s = cos(theta), sin(theta)
    for m in steps(15):
        along[m], across[m] = x[2 * m] * c + x[2 * m + 1] * s, x[2 * m + 1] * c - x[2 * m] * s
        forward = backward = lanes(0.0)
        for j in steps(m):
            d = along[m] - along[j]
            radius = fma(0.01, abs(d), 80.0)  # of the wake; 1 + |d|/4000 is (radius - 40)/40
            square = (DEFICIT * 40**2) ** 2 / ((radius - 40) ** 2) ** 2
            square = where(abs(across[m] - across[j]) < radius, square, 0.0)
            m_behind, j_behind = where(d > 0, square, 0.0), where(d < 0, square, 0.0)
            forward, backward = forward + m_behind, backward + j_behind
            wakes[j], wakes[15 + j] = wakes[j] + j_behind, wakes[15 + j] + m_behind
        wakes[m], wakes[15 + m] = forward, backward


@inlined
def farm_power(wakes: Vector, scale: float, work: Vector) -> Lanes:
    """The power of all turbines in one direction of the wind.

    Most stand in no wake and give the same power. So the shaded turbines of all eight points are packed into one
    list, behind a single unshaded one, and only that list is evaluated.
    """
    squares = floats_at(wakes.ctypes.data, 15 * WIDTH)
    packed, points = floats_at(work.ctypes.data, 17 * WIDTH), integers_at(work[17:].ctypes.data, 16 * WIDTH)
    packed[0], count = 0.0, np.uint64(1)
    for i in range(15 * WIDTH):
        packed[count], points[count] = squares[i], i % WIDTH
        count += np.uint64(squares[i] > 0)
    store(packed, count, 0.0)
    for i in range(0, int(count), WIDTH):
        store(packed, i, expected_power(scale * (1 - sqrt(load(packed, i)))))
    work[33] = lanes(15 * packed[0])
    totals = floats_at(work[33:].ctypes.data, WIDTH)
    for i in range(np.uint64(1), count):
        totals[np.uint64(points[i])] += packed[i] - packed[0]
    return work[33]


@boxed([40] * 30, [1960] * 30, ineq=91, work=185)
def rc44(x: Vector, instance: Instance) -> Values:
    """The expected power, negated. The program keeps only the first 14 turbines 200 apart.

    f jumps at the edge of a wake, and exactly there rounding decides.
    """
    z, f, pair = instance.z, 0.0, 0
    g, along, across, wakes, work = z[:91], z[91:106], z[106:121], z[121:151], z[151:185]
    for n in steps(12):
        find_wakes(x, (15 * n + 7.5) * pi / 180, along, across, wakes)
        for side in steps(2):
            f -= FREQUENCIES[n + 12 * side] * farm_power(wakes[15 * side :], SCALES[n + 12 * side], work)
    for m in steps(13):
        for j in range(m + 1, 14):
            g[pair] = 200 - sqrt((x[2 * m] - x[2 * j]) ** 2 + (x[2 * m + 1] - x[2 * j + 1]) ** 2)
            pair += 1
    return f, g, ()

"""RC45 to RC50: the switching angles of multilevel inverters, in degrees, for the least harmonic distortion."""

from math import fsum, pi

import numpy as np

from jitcore.compiler.cache import njit
from jitcore.compiler.hints import steps
from jitcore.compiler.lanes import Vector, fma, sqrt
from jitcore.compiler.maths import cos
from jitcore.run.problem import Array
from jitcore.suites.formula import Instance, Values

from .parts import Reader, boxed, lanes

INVERTERS = {  # the L of an inverter with 2 L + 1 levels, its modulation index m, and the sign s of each switching
    45: (1, 0.32, "+-+-+ -+-+- +-+-+ -+-+- +-+-+"),
    46: (2, 0.32, "+-++- +-+-- +-++- +-+-- +-++-"),
    47: (3, 0.36, "+-+++ ---++ --+++ ---++ --+++"),
    48: (4, 0.32, "++++- +---+ --+++ +-+-- -+--+ +++-+"),
    49: (5, 0.3333, "+-+++ ---++ ++--+ ---++ ++-++ --+--"),
    50: (6, 0.32, "+++-+ -+-++ ++--- -+-+- ++++- --+-+"),
}
HARMONICS = [k for n in range(6, 97, 6) for k in (n - 1, n + 1)]  # 5, 7, 11, 13, ..., 97
WEIGHTS = np.array([0.0 if k == 89 else 1 / k**4 for k in HARMONICS])  # the program leaves 89 out
TOTAL_WEIGHT = fsum(WEIGHTS)


def table(k: int, read: Reader) -> Array:
    """One row: L, m and the signs."""
    L, m, signs = INVERTERS[k]
    return np.array([[L, m, *(1.0 if sign == "+" else -1.0 for sign in signs.replace(" ", ""))]])


@njit
def distortion(x: Vector, instance: Instance) -> Values:
    """Harmonic k has the amplitude sum(s cos(k y)) over the angles y. Those must rise, and give a set fundamental.

    One cosine an angle is enough, since cos((k + 6) y) = 2 cos(6 y) cos(k y) - cos((k - 6) y).
    """
    z, inverter, D = instance.z, instance.matrices[0], len(x)
    amplitudes, cosines, g = z[:32], z[32:62], z[62 : 61 + D]
    L, m, fundamental, total = inverter[0], inverter[1], 0.0, 0.0
    for j in steps(D):
        cosines[j] = cos(x[j] * (pi / 180))
    for k in steps(32):
        amplitudes[k] = lanes(0.0)
    for j in steps(D):
        s, cos_1 = inverter[2 + j], cosines[j]
        cos_2 = fma(2 * cos_1, cos_1, -1.0)
        cos_3 = fma(2 * cos_2, cos_1, -cos_1)
        cos_5, twice_cos_6 = fma(2 * cos_2, cos_3, -cos_1), fma(4 * cos_3, cos_3, -2.0)
        fundamental += s * cos_1
        below, above = s * cos_1, s * cos_1  # the terms of k = n - 1 and k = n + 1, for n = 0, 6, 12, ...
        last_below, last_above = fma(twice_cos_6, above, -s * cos_5), s * cos_5
        for n in range(16):
            last_below, below = below, fma(twice_cos_6, below, -last_below)
            last_above, above = above, fma(twice_cos_6, above, -last_above)
            amplitudes[2 * n] += below
            amplitudes[2 * n + 1] += above
    for k in steps(32):
        total += WEIGHTS[k] * amplitudes[k] ** 2
    for j in steps(D - 1):
        g[j] = x[j] - x[j + 1] + 1e-6
    return sqrt(total / TOTAL_WEIGHT) / L, g, (fundamental - L * m,)


@boxed([0] * 25, [90] * 25, ineq=24, eq=1, work=91)
def rc45(x: Vector, instance: Instance) -> Values:
    return distortion(x, instance)


@boxed([0] * 30, [90] * 30, ineq=29, eq=1, work=91)
def rc48(x: Vector, instance: Instance) -> Values:
    return distortion(x, instance)


rc46 = rc47 = rc45  # only their tables differ
rc49 = rc50 = rc48

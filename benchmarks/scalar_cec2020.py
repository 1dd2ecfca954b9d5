"""CEC2020 as one would first write it in Numba: one point at a time, with libm's functions and dense matrices.

The 27 problems where `cec2020` takes a shorter way are written out here as the organisers define them, and the tests
compare the two. The other 30 are the suite's own formulas, compiled for floats.
"""

import math
from collections import namedtuple
from collections.abc import Callable
from functools import cache
from math import acos, atan, cos, exp, pi, sin, sqrt
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import overload, register_jitable

import cec2020
from cec2020 import feed, inverters, simulated, wind
from jitcore.run.problem import Array

njit = numba.njit(error_model="numpy")
BARS, NODES, K0, SCALES, FREQUENCIES = simulated.BARS, simulated.NODES, simulated.K0, wind.SCALES, wind.FREQUENCIES
HARMONICS = np.array([k for k in range(5, 98, 2) if k % 3 and k != 89], dtype=float)
SPEEDS = 3.5 + 0.3 * np.arange(36)
POWERS = 1500 * np.exp(SPEEDS[1:] - 0.15 - 7.5) / (5 + np.exp(SPEEDS[1:] - 0.15 - 7.5))


@register_jitable
def gripper_angles(x: Array, z: float) -> tuple[float, float, float]:
    a, b, e, s = x[0], x[1], x[3], (x[5] - z) ** 2 + x[3] ** 2
    cA, cB = (a * a + s - b * b) / (2 * a * sqrt(s)), (b * b + s - a * a) / (2 * b * sqrt(s))
    return acos(cA) if abs(cA) <= 1 else math.nan, acos(cB) if abs(cB) <= 1 else math.nan, atan(e / (x[5] - z))


@register_jitable
def gripper_force(x: Array, z: float) -> float:
    A, B, phi = gripper_angles(x, z)
    return 100 * x[1] * sin(A + B) / (2 * x[2] * cos(A + phi))


@register_jitable
def brent(x: Array, sign: float) -> float:
    golden, lo, hi, d, older = (3 - sqrt(5)) / 2, 0.0, 99.9999, 0.0, 0.0
    z = w = v = golden * hi
    Uz = Uw = Uv = Uu = sign * gripper_force(x, z)
    while not math.isnan(Uu):
        m, t = (lo + hi) / 2, 2.0**-26 * abs(z) + 1e-4 / 3
        if abs(z - m) <= 2 * t - (hi - lo) / 2:
            return Uz
        r, n = (z - w) * (Uz - Uv), (z - v) * (Uz - Uw)
        p, q = ((z - v) * n - (z - w) * r) * (-1 if n > r else 1), 2 * abs(n - r)
        if abs(older) > t and abs(p) < abs(q * older / 2) and q * (lo - z) < p < q * (hi - z):
            older, d = d, p / q
            if z + d - lo < 2 * t or hi - (z + d) < 2 * t:
                d = t if m >= z else -t
        else:
            older = lo - z if z >= m else hi - z
            d = golden * older
        u = z + (1 if d >= 0 else -1) * max(abs(d), t)
        Uu = sign * gripper_force(x, u)
        if Uu <= Uz:
            lo, hi = (z, hi) if u >= z else (lo, z)
            v, w, z, Uv, Uw, Uz = w, z, u, Uw, Uz, Uu
        else:
            lo, hi = (u, hi) if u < z else (lo, u)
            if Uu <= Uw or w == z:
                v, w, Uv, Uw = w, u, Uw, Uu
            elif Uu <= Uv or v == z or v == w:
                v, Uv = u, Uu
    return math.nan


def gripper(x: Array, data: Any, c: Array) -> float:
    a, b, e, length, Z = x[0], x[1], x[3], x[5], 99.9999
    for i, z in enumerate((Z, 0.0)):
        _, B, phi = gripper_angles(x, z)
        y = 2 * (e + x[4] + x[2] * sin(B - phi + x[6]))
        c[2 * i], c[2 * i + 1] = (1e4, 1e4) if math.isnan(y) else (100 - y, y - 150) if i else (y - 50, -y)
    c[4], c[5], c[6] = length**2 + e**2 - (a + b) ** 2, b**2 - (a - e) ** 2 - (length - Z) ** 2, Z - length
    spread = -brent(x, -1.0) - brent(x, 1.0)
    return 1e4 if math.isnan(spread) else spread


def truss(x: Array, data: Any, c: Array) -> float:
    K, M, f = np.zeros((8, 8)), 454 * np.eye(8), 0.0
    for bar in range(10):
        p, q = BARS[bar]
        span = NODES[q, 0] - NODES[p, 0], NODES[q, 1] - NODES[p, 1]
        L = math.hypot(*span)
        f += 2770 * L * x[bar]
        for m, n in ((p, p), (q, q), (p, q), (q, p)):
            for i in range(2 if max(m, n) < 4 else 0):
                M[2 * m + i, 2 * n + i] += (2 if m == n else 1) * 2770 * L * x[bar] / 6
                for j in range(2):
                    K[2 * m + i, 2 * n + j] += (1 if m == n else -1) * 6.98e10 * x[bar] * span[i] * span[j] / L**3
    inverse = np.linalg.inv(np.linalg.cholesky(M))
    eigenvalues = np.linalg.eigvalsh(inverse @ K @ inverse.T)
    for k, least in enumerate((7, 15, 20)):
        c[k] = least * 2 * pi / sqrt(eigenvalues[k]) - 1
    return f


def plate(x: Array, data: Any, c: Array) -> float:
    K, u, work, offsets = np.zeros((88, 88)), np.zeros(88), np.zeros(30), (0, 1, 22, 23, 24, 25, 2, 3)
    for e in range(30):
        first = 2 * (e + e // 10)
        for r in range(8):
            for s in range(8):
                K[first + offsets[r], first + offsets[s]] += x[e] ** 3 * K0[r, s]
    for i in range(22, 88):  # elimination in the upper band; the load is on the last unknown
        for j in range(i + 1, min(i + 26, 88)):
            factor = K[i, j] / K[i, i]
            for k in range(j, min(i + 26, 88)):
                K[j, k] -= factor * K[i, k]
    for i in range(87, 21, -1):
        rest = -10000.0 if i == 87 else 0.0
        for j in range(i + 1, min(i + 26, 88)):
            rest -= K[i, j] * u[j]
        u[i] = rest / K[i, i]
    for e in range(30):
        first = 2 * (e + e // 10)
        for r in range(8):
            for s in range(8):
                work[e] += x[e] ** 3 * u[first + offsets[r]] * K0[r, s] * u[first + offsets[s]]
    for e in range(30):
        total = weights = 0.0
        for k in range(30):
            weight = max(0.0, 1.5 - sqrt((e // 10 - k // 10) ** 2 + (e % 10 - k % 10) ** 2))
            total, weights = total + weight * work[k], weights + weight
        c[e] = -3 * total / (x[e] * weights)
    return work.sum()


def network(x: Array, data: Any, c: Array) -> float:
    k, Y, P, Q, lines = data
    n, a = len(P), complex(-0.5, sqrt(0.75))
    islanded, first = k in (40, 42, 43), 3 if k == 34 else 1
    V, current, power, m = np.ones(n, np.complex128), np.zeros(n, np.complex128), np.zeros(n, np.complex128), n - first
    V[0], V[1], V[2] = x[75] + 1e-5 if islanded else 1.0, a * a, a
    for i in range(m):
        V[first + i] = complex(x[i], x[m + i])
    for i in range(37 if islanded else 0):
        start, end = int(lines[i, 0]) - 1, int(lines[i, 1]) - 1
        flow = (V[start] - V[end]) / complex(lines[i, 2], x[74] * lines[i, 3])
        current[start], current[end] = current[start] + flow, current[end] - flow
    for i in range(0 if islanded else n):
        for j in range(n):
            current[i] += Y[i, j] * V[j]
    for i in range(n):
        if n == 38:
            size = abs(V[i])
            power[i] = -complex(P[i, 0] * (size / P[i, 4]) ** P[i, 5], Q[i, 0] * (size / Q[i, 4]) ** Q[i, 5])
        else:
            power[i] = complex(P[i, 0], Q[i, 0]) * (1 if k == 34 else -1)
    buses = (9, 16, 21, 24, 30) if k == 34 else (2, 13, 22, 23, 27) if n == 30 else (34, 35, 36, 37, 38)
    for i, bus in enumerate(buses):
        if islanded:
            cp = 1 / (0.005102, 0.001502, 0.004506, 0.002253, 0.002253)[i] if k == 40 else x[76 + i]
            cq = 1 / (0.05, 0.03, 0.05, 0.01, 0.1)[i] if k == 40 else x[81 + i]
            power[bus - 1] += complex(cp * (1 - x[74]), cq * (1 - abs(V[bus - 1])))
        else:
            power[bus - 1] += 0.2 + 0.18j if k == 41 else complex(x[4 * m + i], 0.0 if k == 35 else x[4 * m + 5 + i])
    for i in range(m if k < 40 else 0):
        c[2 * m + i], c[3 * m + i] = x[2 * m + i] - power[first + i].real, x[3 * m + i] - power[first + i].imag
        power[first + i] = complex(x[2 * m + i], x[3 * m + i])
    first, mismatch = 0 if islanded else first, 0.0
    root = V[0] * current[0].conjugate()
    loss = 0j if islanded else root
    for i in range(first, n):
        E, gap = current[i] - (power[i] / V[i]).conjugate(), power[i] - V[i] * current[i].conjugate()
        c[i - first], c[n + i - 2 * first] = E.real, E.imag
        loss, mismatch = loss + power[i], mismatch + gap.real**2 + gap.imag**2
    if k == 34:
        return abs(current[0] + current[1] + current[2]) + abs(current[0] + a * a * current[1] + a * current[2])
    if k in (38, 39):
        f = -0.75 * P.sum() if k == 39 else 0.0
        for i in range(6):
            z = x[115 + i] if i else root.real
            f += (2.0, 1.75, 1.0, 3.25, 3.0, 3.0)[i] * z + (0.02, 0.0175, 0.0625, 0.00834, 0.025, 0.0025)[i] * z * z
            f += 0.75 * z if k == 39 else 0.0
        return f
    return mismatch if k in (40, 41) else (loss.real + loss.imag) / 2 if k in (36, 43) else loss.real


def wind_farm(x: Array, data: Any, c: Array) -> float:
    f, pair = 0.0, 0
    for n in range(24):
        east, north = cos((15 * n + 7.5) * pi / 180), sin((15 * n + 7.5) * pi / 180)
        for m in range(15):
            squares = 0.0
            for j in range(15):
                dx, dy = x[2 * m] - x[2 * j], x[2 * m + 1] - x[2 * j + 1]
                d = dx * east + dy * north
                if d > 0 and sqrt(max(dx * dx + dy * dy - d * d, 0.0)) < 80 + 0.01 * d:
                    squares += ((1 - sqrt(0.2)) / (1 + d / 4000) ** 2) ** 2
            C = SCALES[n] * (1 - sqrt(squares))
            power, above = 0.0, exp(-((3.5 / C) ** 2))
            for step in range(35):
                before, above = above, exp(-((SPEEDS[step + 1] / C) ** 2))
                power += POWERS[step] * (before - above)
            f -= FREQUENCIES[n] * (power + 1500 * (above - exp(-((25 / C) ** 2))))
    for m in range(13):
        for j in range(m + 1, 14):
            c[pair], pair = 200 - sqrt((x[2 * m] - x[2 * j]) ** 2 + (x[2 * m + 1] - x[2 * j + 1]) ** 2), pair + 1
    return f


def inverter(x: Array, data: Any, c: Array) -> float:
    L, m, signs, total, weights = data[0], data[1], data[2:], 0.0, 0.0
    for k in HARMONICS:
        amplitude = 0.0
        for j in range(len(x)):
            amplitude += signs[j] * cos(k * x[j] * (pi / 180))
        total, weights = total + amplitude**2 / k**4, weights + 1 / k**4
    c[-1] = -L * m
    for j in range(len(x)):
        c[-1] += signs[j] * cos(x[j] * (pi / 180))
        if j:
            c[j - 1] = x[j - 1] - x[j] + 1e-6
    return sqrt(total) / (L * sqrt(weights))


def cattle(x: Array, data: Any, c: Array) -> float:
    A, needs = data
    r = A @ x
    if len(x) == 59:
        for i, quantity in enumerate((r[4], r[3], r[5], r[6], x[:17].sum() / x.sum(), r[2] / x.sum(), x[33:].sum())):
            c[2 * i], c[2 * i + 1] = needs[2 * i] - quantity, quantity - needs[2 * i + 1]
        c[14] = r[1] - needs[14]
    else:
        for i, quantity in enumerate((r[11], r[1], r[2], r[12], r[13], r[1:11].sum())):
            c[i] = quantity - needs[i]
    return r[0]


def written_out(k: int) -> tuple[Callable[[Array, Any, Array], float], Any] | None:
    """Problem k's function, which fills c and returns f, and its data. It runs uncompiled too."""
    read = cec2020._read
    if 34 <= k <= 43:
        grid = "PS1" if k == 34 else "PS11" if k in (37, 38, 39) else "PS2"
        Y = read(f"{grid}_G") + 1j * read(f"{grid}_B")
        return network, (k, Y, read(f"{grid}_P"), read(f"{grid}_Q"), read("PS14_linedata"))
    if k >= 51:
        return cattle, (read("RM_feed" if k <= 54 else "RM_dairy"), np.array(feed.NEEDS[k]))
    if k >= 45:
        return inverter, inverters.table(k, read)[0]
    function = {24: gripper, 27: truss, 33: plate, 44: wind_farm}.get(k)
    return (function, None) if function else None


Work = namedtuple("Work", "z")
LIBM = {name: getattr(math, name) for name in ("exp", "log", "sin", "cos", "asin", "acos")}
LIBM |= {"power": math.pow, "pick": njit(lambda table, x: table[int(x + 0.5) - 1])}


def put(c: Array, start: int, values: Any) -> None:
    raise NotImplementedError("for compiled code only")


@overload(put)
def _put(c: Any, start: Any, values: Any) -> Any:
    def copy(c: Any, start: Any, values: Any) -> Any:
        for i in range(len(values)):
            c[start + i] = values[i]

    def nothing(c: Any, start: Any, values: Any) -> Any:  # Numba cannot index an empty tuple
        pass

    return nothing if values == numba.types.Tuple(()) else copy


def on_floats(formula: Any) -> Callable[[Array, Work, Array], float]:
    values_at = njit(FunctionType(formula.__code__, formula.__globals__ | LIBM))

    def function(x: Array, work: Work, c: Array) -> float:
        f, g, h = values_at(x, work)
        put(c, 0, g), put(c, len(g), h)
        return f

    return function


@cache
def over_rows(function: Any) -> Any:
    one = njit(function)

    def evaluate(x: Array, data: Any, f: Array, c: Array) -> None:
        for i in range(len(x)):
            f[i] = one(x[i], data, c[i])

    return njit(evaluate)


def evaluator(k: int) -> Callable[[Array, Array, Array], None]:
    """A compiled `evaluate(x, f, c)`, which fills f[i] and c[i] for each row x[i] of problem k."""
    function, data = written_out(k) or (on_floats(cec2020.problem(k).formula.function), Work(np.zeros(100)))
    return lambda x, f, c: over_rows(function)(x, data, f, c)

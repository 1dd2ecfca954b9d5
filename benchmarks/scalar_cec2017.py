"""CEC2017 in plain scalar Numba, one point at a time with libm's functions: the baseline for our evaluator."""

from math import copysign, cos, e, exp, floor, pi, sin, sqrt

import numpy as np
from numba import njit

from jitcore.run.problem import Array


@njit
def prefix(v: Array) -> float:
    running = total = 0.0
    for t in v:
        running += t
        total += running * running
    return total


@njit
def bowl(v: Array, depth: float, frequency: float, offset: float) -> float:
    total = 0.0
    for t in v:
        total += t * t - depth * cos(frequency * t) + offset
    return total


@njit
def sines(v: Array, frequency: float) -> float:
    total = 0.0
    for t in v:
        total += t * sin(frequency * t)
    return total


@njit
def valley(v: Array, curved: float, straight: float, pull: float) -> float:
    total = 0.0
    for i in range(len(v) - 1):
        total += curved * (v[i] ** 2 - v[i + 1]) ** 2 + straight * (v[i] - v[i + 1]) ** 2 + pull * (v[i] - 1) ** 2
    return total


@njit
def norms(v: Array) -> tuple[float, float, float]:
    """The sum of |v|, the sum of squares, and the largest |v|."""
    size = squares = top = 0.0
    for t in v:
        size, squares, top = size + abs(t), squares + t * t, max(top, abs(t))
    return size, squares, top


@njit
def rotate(M: Array, y: Array, z: Array) -> Array:
    for i in range(len(y)):
        total = 0.0
        for j in range(len(y)):
            total += M[i, j] * y[j]
        z[i] = total
    return z


@njit
def first_eleven(k: int, y: Array, M: Array, z: Array, c: Array) -> float:
    if k <= 3:
        c[0] = bowl(rotate(M[0], y, z) if k == 2 else y, 5000.0, 0.1 * pi, -4000.0)
        if k == 3:
            c[1] = -sines(y, 0.1 * pi)
        return prefix(y)
    if k == 4:
        c[0], c[1] = -sines(y, 2.0), sines(y, 1.0)
        return bowl(y, 10.0, 2 * pi, 10.0)
    if k == 5:
        for which in range(2):
            c[which] = bowl(rotate(M[which], y, z), 50.0, 2 * pi, -40.0)
        return valley(y, 100.0, 0.0, 1.0)
    h3 = h4 = S = 0.0
    if k == 6:
        for t in y:
            h3, h4, S = h3 - t * cos(t), h4 + t * cos(pi * t), S + t * sin(2 * sqrt(abs(t)))
        c[0], c[1], c[2], c[3], c[4], c[5] = -sines(y, 1.0), sines(y, pi), h3, h4, S, -S
        return bowl(y, 10.0, 2 * pi, 10.0)
    if k == 7:
        for t in y:
            S += t - 100 * cos(0.5 * t) + 100
        c[0], c[1] = S, -S
        return sines(y, 1.0)
    if k == 8:
        c[0], c[1] = prefix(y[::2]), prefix(y[1::2])
    elif k == 9:
        c[0], c[1] = y[1::2].prod(), valley(y[::2], 1.0, 0.0, 0.0)
    else:
        c[0], c[1] = prefix(y) if k == 10 else y.prod(), valley(y, 0.0, 1.0, 0.0)
    return y.sum() if k == 11 else y.max()


@njit
def the_rest(k: int, y: Array, c: Array) -> float:
    D, (size, Q, top), f, total, product = len(y), norms(y), 0.0, 0.0, 1.0
    if k == 12:
        f, c[0], c[1] = bowl(y, 10.0, 2 * pi, 10.0), 4 - size, Q - 4
    elif k == 13:
        total = y.sum()
        f, c[0], c[1], c[2] = valley(y, 100.0, 0.0, 1.0), bowl(y, 10.0, 2 * pi, 10.0) - 100, total - 2 * D, 5 - total
    elif k == 14:
        for t in y:
            total += cos(2 * pi * t)
        f, c[0], c[1] = -20 * exp(-0.2 * sqrt(Q / D)) + 20 - exp(total / D) + e, Q - y[0] ** 2 + 1 - abs(y[0]), Q - 4
    elif k <= 16:
        f = top if k == 15 else size
        s = cos(f) + sin(f)
        c[0], c[1] = Q - 100 * D, s if k == 15 else s * s - exp(s) - 1 + e
    elif k == 17:
        for i in range(D):
            product *= cos(y[i] / sqrt(i + 1))
            total += np.sign(abs(y[i]) - (Q - y[i] ** 2) - 1)
        f, c[0], c[1] = Q / 4000 + 1 - product, 1 - total, Q - 4 * D
    elif k == 18:
        for t in y:
            w = t if abs(t) < 0.5 else copysign(floor(2 * abs(t) + 0.5) / 2, t)
            f, product = f + w * w - 10 * cos(2 * pi * w) + 10, product * sin(pi * (t - 1)) ** 2
        c[0], c[1], c[2] = 1 - size, Q - 100 * D, valley(y, 100.0, 0.0, 0.0) + product
    elif k == 19:
        c[0] = 10 * (D - 1) * exp(5)
        for i in range(D):
            f, total = f + sqrt(abs(y[i])) + 2 * sin(y[i] ** 3), total + sin(2 * y[i]) ** 2
            c[0] -= 10 * exp(-0.2 * sqrt(y[i - 1] ** 2 + y[i] ** 2)) if i else 0.0
        c[1] = total - 0.5 * D
    else:
        for i in range(D):
            r = sqrt(y[i - 1] ** 2 + y[i] ** 2)
            f += 0.5 + (sin(r) ** 2 - 0.5) / (1 + 0.001 * r) ** 2
        s = cos(y.sum())
        c[0], c[1] = s * s - 0.25 * s - 0.125, exp(s) - exp(0.25)
    return f


@njit
def evaluate(k: int, x: Array, shift: Array, M: Array, f: Array, c: Array) -> None:
    """Fill f[i] and c[i] for each row x[i] of problem k."""
    y, z = np.empty(len(shift)), np.empty(len(shift))
    for i in range(len(x)):
        for j in range(len(y)):
            y[j] = x[i, j] - shift[j]
        if k <= 11:
            f[i] = first_eleven(k, y, M, z, c[i])
        else:
            f[i] = the_rest(k - 9, rotate(M[0], y, z), c[i]) if k > 20 else the_rest(k, y, c[i])

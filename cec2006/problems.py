"""The 24 formulas, as the organisers' program computes them.

Like that program they have no guards: g02, g08, g14 and g20 give NaN or infinity at some points on their bounds.
"""

from math import pi

from jitcore import cos, exp, inlined, log, power, sin
from jitcore.compiler.lanes import Lanes, Vector, floor, maximum, minimum, sqrt, where
from jitcore.suites.formula import Instance, Values, formula, product, total


@formula(ineq=9)
def g01(x: Vector, instance: Instance) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13 = x
    f = 5 * (x1 + x2 + x3 + x4) - 5 * (x1**2 + x2**2 + x3**2 + x4**2) - (x5 + x6 + x7 + x8 + x9 + x10 + x11 + x12 + x13)
    g1 = 2 * x1 + 2 * x2 + x10 + x11 - 10
    g2 = 2 * x1 + 2 * x3 + x10 + x12 - 10
    g3 = 2 * x2 + 2 * x3 + x11 + x12 - 10
    g4, g5, g6 = x10 - 8 * x1, x11 - 8 * x2, x12 - 8 * x3
    g7, g8, g9 = x10 - 2 * x4 - x5, x11 - 2 * x6 - x7, x12 - 2 * x8 - x9
    return f, (g1, g2, g3, g4, g5, g6, g7, g8, g9), ()


@formula(ineq=2)
def g02(x: Vector, instance: Instance) -> Values:
    fourths, squares, weighted = 0.0, 1.0, 0.0
    for i in range(len(x)):
        square = cos(x[i]) ** 2
        fourths += square**2
        squares *= square
        weighted += (i + 1) * x[i] ** 2
    f = -abs(fourths - 2 * squares) / sqrt(weighted)
    return f, (0.75 - product(x, lambda t: t), total(x, lambda t: t) - 7.5 * len(x)), ()


@formula(eq=1)
def g03(x: Vector, instance: Instance) -> Values:
    return -1e5 * product(x, lambda t: t), (), (total(x, lambda t: t**2) - 1,)  # sqrt(n)^n = 1e5


@formula(ineq=6)
def g04(x: Vector, instance: Instance) -> Values:
    x1, x2, x3, x4, x5 = x
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    f = 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141
    return f, (u - 92, -u, v - 110, 90 - v, w - 25, 20 - w), ()


@formula(ineq=2, eq=3)
def g05(x: Vector, instance: Instance) -> Values:
    x1, x2, x3, x4 = x
    f = 3 * x1 + 1e-6 * x1**3 + 2 * x2 + (2e-6 / 3) * x2**3
    h1 = 1000 * sin(-x3 - 0.25) + 1000 * sin(-x4 - 0.25) + 894.8 - x1
    h2 = 1000 * sin(x3 - 0.25) + 1000 * sin(x3 - x4 - 0.25) + 894.8 - x2
    h3 = 1000 * sin(x4 - 0.25) + 1000 * sin(x4 - x3 - 0.25) + 1294.8
    return f, (x3 - x4 - 0.55, x4 - x3 - 0.55), (h1, h2, h3)


@formula(ineq=2)
def g06(x: Vector, instance: Instance) -> Values:
    x1, x2 = x
    f = (x1 - 10) ** 3 + (x2 - 20) ** 3
    return f, (100 - (x1 - 5) ** 2 - (x2 - 5) ** 2, (x1 - 6) ** 2 + (x2 - 5) ** 2 - 82.81), ()


@formula(ineq=8)
def g07(x: Vector, instance: Instance) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    f = x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2 + (x5 - 3) ** 2
    f = f + 2 * (x6 - 1) ** 2 + 5 * x7**2 + 7 * (x8 - 11) ** 2 + 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2 + 45
    g1 = 4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105
    g2 = 10 * x1 - 8 * x2 - 17 * x7 + 2 * x8
    g3 = -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12
    g4 = 3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120
    g5 = 5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40
    g6 = x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6
    g7 = 0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30
    g8 = -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10
    return f, (g1, g2, g3, g4, g5, g6, g7, g8), ()


@formula(ineq=2)
def g08(x: Vector, instance: Instance) -> Values:
    x1, x2 = x
    f = -(sin(2 * pi * x1) ** 3) * sin(2 * pi * x2) / (x1**3 * (x1 + x2))
    return f, (x1**2 - x2 + 1, 1 - x1 + (x2 - 4) ** 2), ()


@formula(ineq=4)
def g09(x: Vector, instance: Instance) -> Values:
    x1, x2, x3, x4, x5, x6, x7 = x
    f = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6 + 7 * x6**2 + x7**4
    f = f - 4 * x6 * x7 - 10 * x6 - 8 * x7
    g1 = 2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5 - 127
    g2 = 7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5 - 282
    g3 = 23 * x1 + x2**2 + 6 * x6**2 - 8 * x7 - 196
    g4 = 4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7
    return f, (g1, g2, g3, g4), ()


@formula(ineq=6)
def g10(x: Vector, instance: Instance) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8 = x
    g1, g2, g3 = 0.0025 * (x4 + x6) - 1, 0.0025 * (x5 + x7 - x4) - 1, 0.01 * (x8 - x5) - 1
    g4 = -x1 * x6 + 833.33252 * x4 + 100 * x1 - 83333.333
    g5 = -x2 * x7 + 1250 * x5 + x2 * x4 - 1250 * x4
    g6 = -x3 * x8 + 1250000 + x3 * x5 - 2500 * x5
    return x1 + x2 + x3, (g1, g2, g3, g4, g5, g6), ()


@formula(eq=1)
def g11(x: Vector, instance: Instance) -> Values:
    x1, x2 = x
    return x1**2 + (x2 - 1) ** 2, (), (x2 - x1**2,)


@formula(ineq=1)
def g12(x: Vector, instance: Instance) -> Values:
    """The nearest of the 729 balls' centres is found coordinate by coordinate."""
    x1, x2, x3 = x
    f = -(100 - (x1 - 5) ** 2 - (x2 - 5) ** 2 - (x3 - 5) ** 2) / 100
    return f, (total(x, lambda t: (t - minimum(maximum(floor(t + 0.5), 1.0), 9.0)) ** 2) - 0.0625,), ()


@formula(eq=3)
def g13(x: Vector, instance: Instance) -> Values:
    x1, x2, x3, x4, x5 = x
    h = (total(x, lambda t: t**2) - 10, x2 * x3 - 5 * x4 * x5, x1**3 + x2**3 + 1)
    return exp(x1 * x2 * x3 * x4 * x5), (), h


G14_C = (-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179)


@formula(eq=3)
def g14(x: Vector, instance: Instance) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    f, s = 0.0, total(x, lambda t: t)
    for i in range(10):
        f += x[i] * (G14_C[i] + log(x[i] / s))
    return f, (), (x1 + 2 * x2 + 2 * x3 + x6 + x10 - 2, x4 + 2 * x5 + x6 + x7 - 1, x3 + x7 + x8 + 2 * x9 + x10 - 1)


@formula(eq=2)
def g15(x: Vector, instance: Instance) -> Values:
    x1, x2, x3 = x
    f = 1000 - x1**2 - 2 * x2**2 - x3**2 - x1 * x2 - x1 * x3
    return f, (), (x1**2 + x2**2 + x3**2 - 25, 8 * x1 + 14 * x2 + 7 * x3 - 56)


@formula(ineq=38)
def g16(x: Vector, instance: Instance) -> Values:
    x1, x2, x3, x4, x5 = x
    y1 = x2 + x3 + 41.6
    y2 = 12.5 / (0.024 * x4 - 4.62) + 12
    y3 = (0.0003535 * x1**2 + 0.5311 * x1 + 0.08705 * y2 * x1) / (0.052 * x1 + 78 + 0.002377 * y2 * x1)
    y4 = 19 * y3
    c4 = 0.04782 * (x1 - y3) + 0.1956 * (x1 - y3) ** 2 / x2 + 0.6376 * y4 + 1.594 * y3
    y5 = (x1 - y3 - y4) * (0.95 - c4 / (100 * x2))
    y6 = x1 - y5 - y4 - y3
    c8 = 0.995 * (y5 + y4)
    y7, y8 = c8 / y1, c8 / 3798
    y9 = 96.82 / (y7 - 0.0663 * y7 / y8 - 0.3153) + 0.321 * y1
    y10 = 1.29 * y5 + 1.258 * y4 + 2.29 * y3 + 1.71 * y6
    y11 = 1.71 * x1 - 0.452 * y4 + 0.58 * y3
    c12 = 0.995 * y10 + 1998
    y12 = 12.3 / 752.3 * x1 + 1.75 * y2 * 0.995 * x1 / c12
    y13 = c12 - 1.75 * y2
    y14 = 3623 + 64.4 * x2 + 58.4 * x3 + 146312 / (y9 + x5)
    y15 = y13 / (0.995 * y10 + 60.8 * x2 + 48 * x4 - 0.1121 * y14 - 5095)
    y16 = 148000 - 331000 * y15 + 40 * y13 - 61 * y15 * y13
    y17 = 14130000 - 1328 * y10 - 531 * y11 + (2324 * y10 - 28740000 * y2) / c12
    c15, c16 = y13 / y15 - y13 / 0.52, 1.104 - 0.72 * y15
    f = 0.1365 + 0.004324 * y5 + 0.0321 * y12 + 2.358e-5 * y13 + 1.17e-4 * y14 + 1.502e-6 * y16
    f = f - 5.843e-7 * y17 + 1e-4 * c15 / c16 + 37.48 * y2 / c12
    g1_to_4 = (0.28 / 0.72 * y5 - y4, x3 - 1.5 * x2, 3496 * y2 / c12 - 21, 110.6 + y1 - 62212 / (y9 + x5))
    # fmt: off
    g5_to_22 = (213.1 - y1, y1 - 405.23,        17.505 - y2, y2 - 1053.6667,     11.275 - y3, y3 - 35.03,
                214.228 - y4, y4 - 665.585,     7.458 - y5, y5 - 584.463,        0.961 - y6, y6 - 265.916,
                1.612 - y7, y7 - 7.046,         0.146 - y8, y8 - 0.222,          107.99 - y9, y9 - 273.366)
    g23_to_38 = (922.693 - y10, y10 - 1286.105, 926.832 - y11, y11 - 1444.046,   18.766 - y12, y12 - 537.141,
                 1072.163 - y13, y13 - 3247.039, 8961.448 - y14, y14 - 26844.086, 0.063 - y15, y15 - 0.386,
                 71084.33 - y16, y16 - 140000,  2802713 - y17, y17 - 12146108)
    # fmt: on
    return f, g1_to_4 + g5_to_22 + g23_to_38, ()


@formula(eq=4)
def g17(x: Vector, instance: Instance) -> Values:
    """The rates multiply u1 and u2, as in the program that f* belongs to. The report has x1 and x2."""
    x1, x2, x3, x4, x5, x6 = x
    a, b = 1.48477, 1.47588
    u1 = 300 - (x3 * x4 * cos(a - x6) - 0.90798 * x3**2 * cos(b)) / 131.078
    u2 = -(x3 * x4 * cos(a + x6) - 0.90798 * x4**2 * cos(b)) / 131.078
    u3 = -(x3 * x4 * sin(a + x6) - 0.90798 * x4**2 * sin(b)) / 131.078
    u4 = 200 - (x3 * x4 * sin(a - x6) - 0.90798 * x3**2 * sin(b)) / 131.078
    f = where(x1 < 300, 30.0, 31.0) * u1 + where(x2 < 100, 28.0, where(x2 < 200, 29.0, 30.0)) * u2
    return f, (), (u1 - x1, u2 - x2, u3 - x5, u4)


@formula(ineq=13)
def g18(x: Vector, instance: Instance) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    f = -0.5 * (x1 * x4 - x2 * x3 + x3 * x9 - x5 * x9 + x5 * x8 - x6 * x7)
    g1, g2, g3, g4 = x3**2 + x4**2 - 1, x9**2 - 1, x5**2 + x6**2 - 1, x1**2 + (x2 - x9) ** 2 - 1
    g5, g6 = (x1 - x5) ** 2 + (x2 - x6) ** 2 - 1, (x1 - x7) ** 2 + (x2 - x8) ** 2 - 1
    g7, g8 = (x3 - x5) ** 2 + (x4 - x6) ** 2 - 1, (x3 - x7) ** 2 + (x4 - x8) ** 2 - 1
    g9 = x7**2 + (x8 - x9) ** 2 - 1
    return f, (g1, g2, g3, g4, g5, g6, g7, g8, g9, x2 * x3 - x1 * x4, -x3 * x9, x5 * x9, x6 * x7 - x5 * x8), ()


@inlined
def dot(weights: tuple[float, ...], v: Vector) -> Lanes:
    result = 0.0
    for i in range(len(weights)):
        result += weights[i] * v[i]
    return result


G19_A = (  # a column of the report's table in each row
    (-16.0, 0.0, -3.5, 0.0, 0.0, 2.0, -1.0, -1.0, 1.0, 1.0),
    (2.0, -2.0, 0.0, -2.0, -9.0, 0.0, -1.0, -2.0, 2.0, 1.0),
    (0.0, 0.0, 2.0, 0.0, -2.0, -4.0, -1.0, -3.0, 3.0, 1.0),
    (1.0, 0.4, 0.0, -4.0, 1.0, 0.0, -1.0, -2.0, 4.0, 1.0),
    (0.0, 2.0, 0.0, -1.0, -2.8, 0.0, -1.0, -1.0, 5.0, 1.0),
)
G19_B = (-40.0, -2.0, -0.25, -4.0, -4.0, -1.0, -40.0, -60.0, 5.0, 1.0)
G19_C = (
    (30.0, -20.0, -10.0, 32.0, -10.0),
    (-20.0, 39.0, -6.0, -31.0, 32.0),
    (-10.0, -6.0, 10.0, -6.0, -10.0),
    (32.0, -31.0, -6.0, 39.0, -20.0),
    (-10.0, 32.0, -10.0, -20.0, 30.0),
)
G19_D, G19_E = (4.0, 8.0, 10.0, 6.0, 2.0), (-15.0, -27.0, -36.0, -18.0, -12.0)


@inlined
def g19_g(x: Vector, j: int) -> Lanes:
    return dot(G19_A[j], x) - 2 * dot(G19_C[j], x[10:]) - 3 * G19_D[j] * x[10 + j] ** 2 - G19_E[j]


@formula(ineq=5)
def g19(x: Vector, instance: Instance) -> Values:
    w, f = x[10:], -dot(G19_B, x)
    for j in range(5):
        f += dot(G19_C[j], w) * w[j] + 2 * G19_D[j] * w[j] ** 3
    return f, (g19_g(x, 0), g19_g(x, 1), g19_g(x, 2), g19_g(x, 3), g19_g(x, 4)), ()


G20_A = (0.0693, 0.0577, 0.05, 0.2, 0.26, 0.55, 0.06, 0.1, 0.12, 0.18, 0.1, 0.09)
G20_B = (44.094, 58.12, 58.12, 137.4, 120.9, 170.9, 62.501, 84.94, 133.425, 82.507, 46.07, 60.097)
G20_C = (123.7, 31.7, 45.7, 14.7, 84.7, 27.7, 49.7, 7.1, 2.1, 17.7, 0.85, 0.64)
G20_D = (31.244, 36.12, 34.784, 92.7, 82.7, 91.6, 56.708, 82.7, 80.8, 64.517, 49.4, 49.1)


@inlined
def g20_h(x: Vector, i: int, P: Lanes, Q: Lanes) -> tuple[Lanes, Lanes]:
    """The equalities i and i + 1, counted from 0."""
    first = x[i + 12] / (G20_B[i] * Q) - G20_C[i] * x[i] / (40 * G20_B[i] * P)
    return first, x[i + 13] / (G20_B[i + 1] * Q) - G20_C[i + 1] * x[i + 1] / (40 * G20_B[i + 1] * P)


@formula(ineq=6, eq=14)
def g20(x: Vector, instance: Instance) -> Values:
    S, P, Q, R = total(x, lambda t: t), 0.0, 0.0, 0.0
    for i in range(12):
        P += x[i] / G20_B[i]
        Q += x[i + 12] / G20_B[i]
        R += x[i] / G20_D[i]
    g1, g2, g3 = (x[0] + x[12]) / (S + 0.1), (x[1] + x[13]) / (S + 0.3), (x[2] + x[14]) / (S + 0.4)
    g4, g5, g6 = (x[6] + x[18]) / (S + 0.3), (x[7] + x[19]) / (S + 0.6), (x[8] + x[20]) / (S + 0.3)
    h1_to_6 = g20_h(x, 0, P, Q) + g20_h(x, 2, P, Q) + g20_h(x, 4, P, Q)
    h7_to_12 = g20_h(x, 6, P, Q) + g20_h(x, 8, P, Q) + g20_h(x, 10, P, Q)
    h = h1_to_6 + h7_to_12 + (S - 1, R + 0.7302 * 530 * (14.7 / 40) * Q - 1.671)
    return dot(G20_A, x) + dot(G20_A, x[12:]), (g1, g2, g3, g4, g5, g6), h


@formula(ineq=1, eq=5)
def g21(x: Vector, instance: Instance) -> Values:
    x1, x2, x3, x4, x5, x6, x7 = x
    g1 = -x1 + 35 * power(x2, 0.6) + 35 * power(x3, 0.6)
    h1 = -300 * x3 + 7500 * x5 - 7500 * x6 - 25 * x4 * x5 + 25 * x4 * x6 + x3 * x4
    h2 = 100 * x2 + 155.365 * x4 + 2500 * x7 - x2 * x4 - 25 * x4 * x7 - 15536.5
    return x1, (g1,), (h1, h2, log(900 - x4) - x5, log(x4 + 300) - x6, log(700 - 2 * x4) - x7)


@formula(ineq=1, eq=19)
def g22(x: Vector, instance: Instance) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14, x15, x16, x17, x18, x19, x20, x21, x22 = x
    g1 = -x1 + power(x2, 0.6) + power(x3, 0.6) + power(x4, 0.6)
    h1, h2, h3 = x5 - 1e5 * x8 + 1e7, x6 + 1e5 * x8 - 1e5 * x9, x7 + 1e5 * x9 - 5e7
    h4, h5, h6 = x5 + 1e5 * x10 - 3.3e7, x6 + 1e5 * x11 - 4.4e7, x7 + 1e5 * x12 - 6.6e7
    h7, h8, h9 = x5 - 120 * x2 * x13, x6 - 80 * x3 * x14, x7 - 40 * x4 * x15
    h10, h11, h12, h13 = x8 - x11 + x16, x9 - x12 + x17, log(x10 - 100) - x18, log(300 - x8) - x19
    h14, h15, h16 = log(x16) - x20, log(400 - x9) - x21, log(x17) - x22
    h17 = -x8 - x10 + x13 * x18 - x13 * x19 + 400
    h18 = x8 - x9 - x11 + x14 * x20 - x14 * x21 + 400
    h19 = x9 - x12 - 4.60517 * x15 + x15 * x22 + 100
    return x1, (g1,), (h1, h2, h3, h4, h5, h6, h7, h8, h9, h10, h11, h12, h13, h14, h15, h16, h17, h18, h19)


@formula(ineq=2, eq=4)
def g23(x: Vector, instance: Instance) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    f = 6 * x1 + 16 * x2 - 9 * x5 + 10 * (x6 + x7) - 15 * x8
    g = (x9 * x3 + 0.02 * x6 - 0.025 * x5, x9 * x4 + 0.02 * x7 - 0.015 * x8)
    return f, g, (x1 + x2 - x3 - x4, 0.03 * x1 + 0.01 * x2 - x9 * (x3 + x4), x3 + x6 - x5, x4 + x7 - x8)


@formula(ineq=2)
def g24(x: Vector, instance: Instance) -> Values:
    x1, x2 = x
    g1 = -2 * x1**4 + 8 * x1**3 - 8 * x1**2 + x2 - 2
    g2 = -4 * x1**4 + 32 * x1**3 - 88 * x1**2 + 96 * x1 + x2 - 36
    return -x1 - x2, (g1, g2), ()


# fmt: off
FORMULAS = (g01, g02, g03, g04, g05, g06, g07, g08, g09, g10, g11, g12,
            g13, g14, g15, g16, g17, g18, g19, g20, g21, g22, g23, g24)
# fmt: on

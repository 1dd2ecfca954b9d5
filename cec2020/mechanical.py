"""RC15 to RC32: the mechanical designs that have closed formulas. RC24 and RC27 are in `simulated.py`."""

from math import pi

from jitcore.compiler.cache import inlined
from jitcore.compiler.lanes import Lanes, Vector, floor, maximum, sqrt, where
from jitcore.compiler.maths import cos, exp, log, power, sin
from jitcore.suites.formula import Instance, Values

from .parts import ROOT_2, acos, asin, boxed, pick, rounded

LN_10 = 2.302585092994046
SIN_20, COS_20 = 0.3420201433256687, 0.9396926207859084  # of the gears' pressure angle, in degrees
PLANETS, MODULES = (3.0, 4.0, 5.0), (1.75, 2.0, 2.25, 2.5, 2.75, 3.0)
WIDTHS, PLACES = (3.175, 5.715, 8.255, 12.7), (12.7, 25.4, 38.1, 50.8, 63.5, 76.2, 88.9, 101.6, 114.3)
# fmt: off
GAUGES = (0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014, 0.015, 0.0162, 0.0173, 0.018, 0.020, 0.023, 0.025,
          0.028, 0.032, 0.035, 0.041, 0.047, 0.054, 0.063, 0.072, 0.080, 0.092, 0.0105, 0.120, 0.135, 0.148,
          0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394, 0.4375, 0.5)
# fmt: on


@boxed([2.6, 0.7, 17, 7.3, 7.3, 2.9, 5], [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5], ineq=11)
def rc15(x: Vector, instance: Instance) -> Values:
    """Speed reducer. The number of teeth x3 is not rounded."""
    x1, x2, x3, x4, x5, x6, x7 = x
    f = 0.7854 * x1 * x2**2 * (3.3333 * x3**2 + 14.9334 * x3 - 43.0934) - 1.508 * x1 * (x6**2 + x7**2)
    f = f + 7.477 * (x6**3 + x7**3) + 0.7854 * (x4 * x6**2 + x5 * x7**2)
    g = (
        27 - x1 * x2**2 * x3,
        397.5 - x1 * x2**2 * x3**2,
        1.93 - x2 * x6**4 * x3 / x4**3,
        1.93 - x2 * x7**4 * x3 / x5**3,
        10 / x6**3 * sqrt(16.91e6 + (745 * x4 / (x2 * x3)) ** 2) - 1100,
        10 / x7**3 * sqrt(157.5e6 + (745 * x5 / (x2 * x3)) ** 2) - 850,
        x2 * x3 - 40,
        5 - x1 / x2,
        x1 / x2 - 12,
        1.5 * x6 - x4 + 1.9,
        1.1 * x7 - x5 + 1.9,
    )
    return f, g, ()


@boxed([0.001] * 14, [5] * 14, ineq=15)
def rc16(x: Vector, instance: Instance) -> Values:
    """Industrial refrigeration system."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14 = x
    u, v, w = power(x8, 1.8812) * power(x12, 0.3424), power(x7, 1.893) * power(x11, 0.316), power(x13, 2.1195)
    f = 63098.88 * x2 * x4 * x12 + 5441.5 * x2**2 * x12 + 115055.5 * power(x2, 1.664) * x6 + 6172.27 * x2**2 * x6
    f += 63098.88 * x1 * x3 * x11 + 5441.5 * x1**2 * x11 + 115055.5 * power(x1, 1.664) * x5 + 6172.27 * x1**2 * x5
    f += 140.53 * x1 * x11 + 281.29 * x3 * x11 + 70.26 * x1**2 + 281.29 * x1 * x3 + 281.29 * x3**2
    f += 14437 * u * x10 * x1**2 * x7 / (x14 * x9) + 20470.2 * x7 * v * x1**2
    g = (
        1.524 / x7 - 1,
        1.524 / x8 - 1,
        0.07789 * x1 - 2 * x9 / x7 - 1,
        7.05305 * x1**2 * x10 / (x9 * x8 * x2 * x14) - 1,
        0.0833 * x14 / x13 - 1,
        0.04771 * x10 * u - 1,
        0.0488 * x9 * v - 1,
        0.0099 * x1 / x3 - 1,
        0.0193 * x2 / x4 - 1,
        0.0298 * x1 / x5 - 1,
        47.136 * power(x2, 0.333) * x12 / x10 - 1.333 * x8 * w + 62.08 * w * power(x8, 0.2) / (x12 * x10) - 1,
        0.056 * x2 / x6 - 1,
        2 / x9 - 1,
        2 / x10 - 1,
        x12 / x11 - 1,
    )
    return f, g, ()


@boxed([0.05, 0.25, 2], [2, 1.3, 15], ineq=4)
def rc17(x: Vector, instance: Instance) -> Values:
    """Coil spring, case 1."""
    x1, x2, x3 = x
    g1 = 1 - x2**3 * x3 / (71785 * x1**4)
    g2 = (4 * x2**2 - x1 * x2) / (12566 * (x2 * x1**3 - x1**4)) + 1 / (5108 * x1**2) - 1
    g3 = 1 - 140.45 * x1 / (x2**2 * x3)
    return x1**2 * x2 * (x3 + 2), (g1, g2, g3, (x1 + x2) / 1.5 - 1), ()


@boxed([0.51, 0.51, 10, 10], [99.49, 99.49, 200, 200], ineq=4)
def rc18(x: Vector, instance: Instance) -> Values:
    """Pressure vessel. The thicknesses s and t come in sixteenths of an inch."""
    s, t, x3, x4 = 0.0625 * rounded(x[0]), 0.0625 * rounded(x[1]), x[2], x[3]
    f = 0.6224 * s * x3 * x4 + 1.7781 * t * x3**2 + 3.1661 * s**2 * x4 + 19.84 * s**2 * x3
    return f, (0.0193 * x3 - s, 0.00954 * x3 - t, -pi * x3**2 * x4 - 4 / 3 * pi * x3**3 + 1296000, x4 - 240), ()


@boxed([0.125, 0.1, 0.1, 0.1], [2, 10, 10, 2], ineq=5)
def rc19(x: Vector, instance: Instance) -> Values:
    """Welded beam."""
    x1, x2, x3, x4 = x
    P, L, E, S = 6000.0, 14.0, 30e6, 12e6
    R2 = x2**2 / 4 + (x1 + x3) ** 2 / 4
    R = sqrt(R2)
    t1, t2 = P / (ROOT_2 * x1 * x2), P * (L + x2 / 2) * R / (2 * ROOT_2 * x1 * x2 * R2)
    g1 = sqrt(t1**2 + t1 * t2 * x2 / R + t2**2) - 13600
    g2 = 6 * P * L / (x4 * x3**2) - 30000
    g4 = 6 * P * L**3 / (E * x3**2 * x4) - 0.25
    g5 = P - 4.013 * E * sqrt(x3**2 * x4**6 / 30) / L**2 * (1 - x3 / (2 * L) * sqrt(E / (4 * S)))
    return 1.10471 * x1**2 * x2 + 0.04811 * x3 * x4 * (14 + x2), (g1, g2, x1 - x4, g4, g5), ()


@boxed([0, 0], [1, 1], ineq=3)
def rc20(x: Vector, instance: Instance) -> Values:
    """Three-bar truss."""
    x1, x2 = x
    q = ROOT_2 * x1**2 + 2 * x1 * x2
    g = 2 * (ROOT_2 * x1 + x2) / q - 2, 2 * x2 / q - 2, 2 / (ROOT_2 * x2 + x1) - 2
    return 100 * (2 * ROOT_2 * x1 + x2), g, ()


@boxed([60, 90, 1, 0, 2], [80, 110, 3, 1000, 9], ineq=8)
def rc21(x: Vector, instance: Instance) -> Values:
    """Multiple-disk clutch brake. Nothing is rounded."""
    x1, x2, x3, x4, x5 = x
    q2, q3, w = x2**2 - x1**2, x2**3 - x1**3, pi * 250 / 30
    p, v, M = x4 / (pi * q2), w * 2 / 3 * q3 / (x2**2 * x1**2), 2 / 3 * 0.6 * x4 * x5 * q3 / q2
    T = 55 * w / (M + 3)
    g = x1 - x2 + 20, (x5 + 1) * (x3 + 0.5) - 30, p - 1, p * v - 10, v - 10, T - 15, 60 - M, -T
    return pi * q2 * x3 * (x5 + 1) * 0.0000078, g, ()


@boxed(
    [16.51, 13.51, 13.51, 16.51, 13.51, 47.51, 0.51, 0.51, 0.51],
    [96.49, 54.49, 51.49, 46.49, 51.49, 124.49, 3.49, 6.49, 6.49],
    ineq=10,
    eq=1,
)
def rc22(x: Vector, instance: Instance) -> Values:
    """Planetary gear train: six numbers of teeth, the number of planets and two modules."""
    N1, N2, N3, N4, N5, N6 = rounded(x[0]), rounded(x[1]), rounded(x[2]), rounded(x[3]), rounded(x[4]), rounded(x[5])
    p, m1, m2 = pick(PLANETS, x[6]), pick(MODULES, x[7]), pick(MODULES, x[8])
    A, B, C = N6 - N3, N4 + N5, N3 + N5
    q, sine = (A**2 + B**2 - C**2) / (2 * A * B), sin(pi / p)
    second_ratio = N6 * (N1 * N3 + N2 * N4) / (N1 * N3 * (N6 - N4))
    f = maximum(maximum(N6 / N4 - 3.11, second_ratio - 1.84), 3.11 - N2 * N6 / (N1 * N3))
    g = (
        m2 * (N6 + 2.5) - 220,
        m1 * (N1 + N2) + m1 * (N2 + 2) - 220,
        m2 * B + m2 * (N5 + 2) - 220,
        abs(m1 * (N1 + N2) - m2 * A) - m1 - m2,
        N2 + 2.5 - (N1 + N2) * sine,
        N3 + 2.5 - A * sine,
        N5 + 2.5 - B * sine,
        where(abs(q) <= 1, (C + 2.5) ** 2 - (A**2 + B**2 - 2 * A * B * cos(2 * pi / p - acos(q))), 1e6),
        2 * N3 + N4 + 5 - N6,
        2 * N5 + N4 + 5 - N6,
    )
    return f, g, (N6 - N4 - p * floor((N6 - N4) / p),)


@boxed([0] * 5, [60, 60, 90, 90, 90], ineq=8, eq=3, work=12)
def rc23(x: Vector, instance: Instance) -> Values:
    """Step-cone pulley. All four steps need the same length of belt, C."""
    g, C, w, area = instance.z[:8], instance.z[8:12], x[4] * 1e-3, 0.0
    for i, speed in enumerate((750, 450, 250, 150)):
        d, r = x[i] * 1e-3, speed / 350
        C[i] = pi * d / 2 * (1 + r) + (r - 1) ** 2 * d**2 / 12 + 6
        tension_ratio = exp(0.35 * (pi - 2 * asin((r - 1) * d / 6)))
        g[i] = 2 - tension_ratio
        g[4 + i] = 0.75 * 745.6998 - 14000 * w * (1 - 1 / tension_ratio) * pi * d * speed / 60
        area += d**2 * (1 + r**2)
    return 7200 * w * pi / 4 * area, g, (C[0] - C[1], C[0] - C[2], C[0] - C[3])


@boxed([1, 1, 1e-6, 1], [16, 16, 16e-6, 16], ineq=7)
def rc25(x: Vector, instance: Instance) -> Values:
    """Hydrostatic thrust bearing: the oil's rise in temperature T, its film H, the pressure P and the load W."""
    x1, x2, x3, x4 = x
    T = 2 * (exp((log(log(8.122e6 * x3 + 0.8) / LN_10) - 10.04 * LN_10) / -3.55) - 560)
    E = 9336 * x4 * 0.0307 * 0.5 * T
    H = (2 * pi * 750 / 60) ** 2 * 2 * pi * x3 / E * (x1**4 / 4 - x2**4 / 4) - 1e-5
    P = 6 * x3 * x4 / (pi * H**3) * log(x1 / x2)
    W = pi * P / 2 * (x1**2 - x2**2) / (log(x1 / x2) - 1e-5)
    g6 = 0.0307 / (386.4 * P) * (x4 / (2 * pi * x1 * H)) - 0.001
    g7 = W / (pi * (x1**2 - x2**2) + 1e-5) - 5000
    return (x4 * P / 0.7 + E) / 12, (101000 - W, P - 1000, T - 50, 0.001 - H, x2 - x1, g6, g7), ()


@inlined
def arc(teeth: Lanes) -> Lanes:
    return teeth * sqrt(SIN_20**2 / 4 + 1 / teeth + 1 / teeth**2)


@boxed([6.51] * 8 + [0.51] * 14, [76.49] * 8 + [4.49] * 4 + [9.49] * 10, ineq=86)
def rc26(x: Vector, instance: Instance) -> Values:
    """Four-stage gearbox. A stage has a pinion of P teeth, a wheel of W teeth at (X, Y), and a face width b."""
    g, K = instance.z[:86], 55.9 * 1.5 * 1.6
    X0, Y0 = pick(PLACES, x[12]), pick(PLACES, x[17])
    volume, pinions, wheels = 0.0, 1.0, 1.0
    for i in range(4):
        P, W, b = rounded(x[2 * i]), rounded(x[2 * i + 1]), pick(WIDTHS, x[8 + i])
        X, Y = pick(PLACES, x[13 + i]), pick(PLACES, x[18 + i])
        # Three oddities of the program: every c starts at the first pinion, a later pinion stands on its own
        # stage's wheel, and the last two stages take PP from the stage before.
        S, c = P + W, sqrt((X - X0) ** 2 + (Y - Y0) ** 2)
        XP, YP = where(i == 0, X0, X), where(i == 0, Y0, Y)
        PP = rounded(x[2 * (i - 1 if i > 1 else i)])
        V = 366000 / (pi * 5000) * wheels / pinions + 2 * c * P / S
        bending, rp, rw = V * S**2 / (4 * b * c**2 * P), (P + 2) * c / S, (W + 2) * c / S
        A1, A2 = -(b - 5.715) * (b - 8.255) * (b - 12.7), (b - 3.175) * (b - 8.255) * (b - 12.7)
        A3, A4 = -(b - 3.175) * (b - 5.715) * (b - 12.7), (b - 3.175) * (b - 5.715) * (b - 8.255)
        g[i] = where(c > 0, bending - 2090 * 0.2 / (0.0167 * K), 1e6)
        g[4 + i] = where(c > 0, bending * S / (W * P) - (3290 / 464) ** 2 * SIN_20 * COS_20 / (0.0334 * K), 1e6)
        g[8 + i] = 1.4 * pi * COS_20 - arc(P) - arc(W) + SIN_20 * S / 2
        g[12 + i], g[16 + i] = 25.4 - 2 * c * P / S, 25.4 - 2 * c * W / S
        g[20 + i], g[24 + i], g[28 + i], g[32 + i] = XP + rp - 127, rp - XP, YP + rp - 127, rp - YP
        g[36 + i], g[40 + i], g[44 + i], g[48 + i] = X + rw - 127, rw - X, Y + rw - 127, rw - Y
        g[52 + i], g[68 + i] = (0.945 * c - S) * A1, (S - 1.812 * c) * A1
        g[56 + i], g[72 + i] = (0.646 * c - S) * A2, (S - 0.945 * c) * A2
        g[60 + i], g[76 + i] = (0.504 * c - S) * A3, (PP + W - 0.646 * c) * A3
        g[64 + i], g[80 + i] = -S * A4, (S - 0.504 * c) * A4
        volume += b * c**2 * (P**2 + W**2) / S**2
        pinions, wheels = pinions * P, wheels * W
    output_speed = 5000 * pinions / wheels
    g[84], g[85] = 245 - output_speed, output_speed - 255
    return pi / 1000 * volume, g, ()


@boxed(
    [125, 10.5, 4.51, 0.515, 0.515, 0.4, 0.6, 0.3, 0.02, 0.6],
    [150, 31.5, 50.49, 0.6, 0.6, 0.5, 0.7, 0.4, 0.1, 0.85],
    ineq=9,
)
def rc28(x: Vector, instance: Instance) -> Values:
    """Rolling-element bearing. The program minimises the load rating, which the report maximises."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    Z, r, T = rounded(x3), x2 / x1, 70 - 2 * x2
    A, B = 35 - 0.75 * T, 80 - 0.25 * T - x2
    angle = 2 * pi - 2 * acos(A / (2 * B))  # the program's (A^2 + B^2 - C^2)/(2 A B) has C = B, and is 0/0 at A = 0
    q = 1.04 * power((1 - r) / (1 + r), 1.72) * power(x4 * (2 * x5 - 1) / (x5 * (2 * x4 - 1)), 0.41)
    k = 37.91 * power(r / (1 + power(q, 10 / 3)), 0.3) * power(1 - r, 1.39) * power(2 * x4 / (2 * x4 - 1), 0.41)
    small = x2 <= 25.4
    f = where(small, 1.0, 3.647) * k * power(Z**2 / (1 + r), 1 / 3) * exp(where(small, 1.8, 1.4) * log(x2))
    g1 = Z - 1 - angle / (2 * asin(r))
    g2, g3, g4, g5 = 70 * x6 - 2 * x2, 2 * x2 - 70 * x7, 30 * x10 - x2, 125 - x1
    g6, g7, g8, g9 = x1 - 250 * (0.5 + x9), x8 * x2 - 0.5 * (160 - x1 - x2), 0.515 - x4, 0.515 - x5
    return f, (g1, g2, g3, g4, g5, g6, g7, g8, g9), ()


@boxed([20, 1, 20, 0.1], [50, 10, 50, 60], ineq=1)
def rc29(x: Vector, instance: Instance) -> Values:
    """Gas transmission compressor."""
    x1, x2, x3, x4 = x
    f = 8.61e5 * sqrt(x1) * x2 * power(x3, -2 / 3) / sqrt(x4) + 3.69e4 * x3
    return f + 7.72e8 * power(x2, 0.219) / x1 - 765.43e6 / x1, (x4 / x2**2 + 1 / x2**2 - 1,), ()


@boxed([0.51, 0.6, 0.51], [70.49, 3, 42.49], ineq=8)
def rc30(x: Vector, instance: Instance) -> Values:
    """Coil spring, case 2. Gauge 25 is 0.0105 in the program, where the series suggests 0.105."""
    N, x2, d = rounded(x[0]), x[1], pick(GAUGES, x[2])
    C = (4 * x2 / d - 1) / (4 * x2 / d - 4) + 0.615 * d / x2
    K, s = 11.5e6 * d**4 / (8 * N * x2**3), 1.05 * (N + 2) * d
    L = 1000 / K + s
    g7 = 300 / K + 700 / K + s - L  # zero but for rounding, which rejects some points in the program too
    g = 8000 * C * x2 / (pi * d**3) - 189000, L - 14, 0.2 - d, x2 - 3, 3 - x2 / d, 300 / K - 6, g7, 1.25 - 700 / K
    return pi**2 * x2 * d**2 * (N + 2) / 4, g, ()


@boxed([12] * 4, [60] * 4)
def rc31(x: Vector, instance: Instance) -> Values:
    """Gear train. The numbers of teeth are not rounded."""
    x1, x2, x3, x4 = x
    return (1 / 6.931 - x1 * x2 / (x3 * x4)) ** 2, (), ()


@boxed([78, 33, 27, 27, 27], [102, 45, 45, 45, 45], ineq=6)
def rc32(x: Vector, instance: Instance) -> Values:
    """Himmelblau's problem, which is also g04 of CEC2006."""
    x1, x2, x3, x4, x5 = x
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    f = 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141
    return f, (u - 92, -u, v - 110, 90 - v, w - 25, 20 - w), ()

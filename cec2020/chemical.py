"""RC01 to RC07: industrial chemical processes."""

from jitcore.compiler.lanes import Vector, sqrt
from jitcore.compiler.maths import log, power
from jitcore.suites.formula import Instance, Values

from .parts import boxed

LN_100, LN_600 = 4.605170185988092, 6.396929655216146


@boxed([0, 0, 0, 0, 1000, 0, 100, 100, 100], [10, 200, 100, 200, 2e6, 600, 600, 600, 900], eq=8)
def rc01(x: Vector, instance: Instance) -> Values:
    """Heat exchanger network, case 1."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    f = 35 * power(x1, 0.6) + 35 * power(x2, 0.6)
    h1 = 200 * x1 * x4 - x3
    h2 = 200 * x2 * x6 - x5
    h3 = x3 - 10000 * (x7 - 100)
    h4 = x5 - 10000 * (300 - x7)
    h5 = x3 - 10000 * (600 - x8)
    h6 = x5 - 10000 * (900 - x9)
    h7 = x4 * log(abs(x8 - 100) + 1e-8) - x4 * log(600 - x7 + 1e-8) - x8 + x7 + 500
    h8 = x6 * log(abs(x9 - x7) + 1e-8) - x6 * LN_600 - x9 + x7 + 600
    return f, (), (h1, h2, h3, h4, h5, h6, h7, h8)


@boxed(
    [10000] * 3 + [0] * 3 + [100] * 5,
    [819000, 1131000, 2049999.9999999998, 0.05074, 0.05074, 0.05074, 200, 300, 300, 300, 400],
    eq=9,
)
def rc02(x: Vector, instance: Instance) -> Values:
    """Heat exchanger network, case 2."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11 = x
    f = power(x1 / (120 * x4), 0.6) + power(x2 / (80 * x5), 0.6) + power(x3 / (40 * x6), 0.6)
    h1 = x1 - 10000 * (x7 - 100)
    h2 = x2 - 10000 * (x8 - x7)
    h3 = x3 - 10000 * (500 - x8)
    h4 = x1 - 10000 * (300 - x9)
    h5 = x2 - 10000 * (400 - x10)
    h6 = x3 - 10000 * (600 - x11)
    h7 = x4 * log(abs(x9 - 100) + 1e-8) - x4 * log(300 - x7 + 1e-8) - x9 - x7 + 400
    h8 = x5 * log(abs(x10 - x7) + 1e-8) - x5 * log(abs(400 - x8) + 1e-8) - x10 + x7 - x8 + 400
    h9 = x6 * log(abs(x11 - x8) + 1e-8) - x6 * LN_100 - x11 + x8 + 100
    return f, (), (h1, h2, h3, h4, h5, h6, h7, h8, h9)


@boxed([1000, 0, 2000, 0, 0, 0, 0], [2000, 100, 4000, 100, 100, 20, 200], ineq=14)
def rc03(x: Vector, instance: Instance) -> Values:
    """Alkylation unit."""
    x1, x2, x3, x4, x5, x6, x7 = x
    f = -1.715 * x1 - 0.035 * x1 * x6 - 4.0565 * x3 - 10 * x2 + 0.063 * x3 * x5
    g = (
        0.0059553571 * x6**2 * x1 + 0.88392857 * x3 - 0.1175625 * x6 * x1 - x1,
        1.1088 * x1 + 0.1303533 * x1 * x6 - 0.0066033 * x1 * x6**2 - x3,
        6.66173269 * x6**2 + 172.39878 * x5 - 56.596669 * x4 - 191.20592 * x6 - 10000,
        1.08702 * x6 + 0.32175 * x4 - 0.03762 * x6**2 - x5 + 56.85075,
        0.006198 * x7 * x4 * x3 + 2462.3121 * x2 - 25.125634 * x2 * x4 - x3 * x4,
        161.18996 * x3 * x4 + 5000 * x2 * x4 - 489510 * x2 - x3 * x4 * x7,
        0.33 * x7 - x5 + 44.333333,
        0.022556 * x5 - 0.007595 * x7 - 1,
        0.00061 * x3 - 0.0005 * x1 - 1,
        0.819672 * x1 - x3 + 0.819672,
        24500 * x2 - 250 * x2 * x4 - x3 * x4,
        1020.4082 * x4 * x2 + 1.2244898 * x3 * x4 - 100000 * x2,
        6.25 * x1 * x6 + 6.25 * x1 - 7.625 * x3 - 100000,
        1.22 * x3 - x6 * x1 - x1 + 1,
    )
    return f, g, ()


@boxed([0, 0, 0, 0, 1e-5, 1e-5], [1, 1, 1, 1, 16, 16], ineq=1, eq=4)
def rc04(x: Vector, instance: Instance) -> Values:
    """Reactor network."""
    x1, x2, x3, x4, x5, x6 = x
    k1, k3 = 0.09755988, 0.0391908
    k2, k4 = 0.99 * k1, 0.9 * k3
    h1 = x1 + k1 * x2 * x5 - 1
    h2 = x2 - x1 + k2 * x2 * x6
    h3 = x3 + x1 + k3 * x3 * x5 - 1
    h4 = x4 - x3 + x2 - x1 + k4 * x4 * x6
    return -x4, (sqrt(x5) + sqrt(x6) - 4,), (h1, h2, h3, h4)


@boxed([0] * 9, [100, 200, 100, 100, 100, 100, 200, 100, 200], ineq=2, eq=4)
def rc05(x: Vector, instance: Instance) -> Values:
    """Haverly's pooling."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    f = -(9 * x1 + 15 * x2 - 6 * x3 - 16 * x4 - 10 * (x5 + x6))
    g = x9 * x7 + 2 * x5 - 2.5 * x1, x9 * x8 + 2 * x6 - 1.5 * x2
    return f, g, (x7 + x8 - x3 - x4, x1 - x7 - x5, x2 - x8 - x6, x9 * x7 + x9 * x8 - 3 * x3 - x4)


@boxed(
    [0] * 38,
    [90, 150, 90, 150, 90, 90, 150, 90, 90, 90, 150, 150, 90, 90, 150, 90, 150, 90, 150, 90]
    + [1, 1.2, 1, 1, 1, 0.5, 1, 1, 0.5, 0.5, 0.5, 1.2, 0.5, 1.2, 1.2, 0.5, 1.2, 1.2],
    eq=32,
)
def rc06(x: Vector, instance: Instance) -> Values:
    """Blending, pooling and separation. x1 to x20 are flows, and the rest are fractions of three components."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14, x15, x16, x17, x18, x19, x20 = x[:20]
    h, t = instance.z[:32], 1 / 3
    h[0] = x1 + x2 + x3 + x4 - 300
    h[1], h[2], h[3], h[4] = x6 - x7 - x8, x9 - x10 - x11 - x12, x14 - x15 - x16 - x17, x18 - x19 - x20
    for i, demand in enumerate((30, 50, 30)):
        in5, in6, in9 = x[20 + 3 * i], x[21 + 3 * i], x[22 + 3 * i]  # component i's fraction in each flow
        in13, in14, in18 = x[29 + 3 * i], x[30 + 3 * i], x[31 + 3 * i]
        h[5 + i] = x5 * in5 - x6 * in6 - x9 * in9
        h[8 + i] = x13 * in13 - x14 * in14 - x18 * in18
        h[11 + i] = t * x1 + x15 * in14 - x5 * in5
        h[14 + i] = t * x2 + x10 * in9 - x13 * in13
        h[17 + i] = t * x3 + x7 * in6 + x11 * in9 + x16 * in14 + x19 * in18 - demand
        h[20 + i] = x[20 + i] + x[23 + i] + x[26 + i] - 1
        h[23 + i] = x[29 + i] + x[32 + i] + x[35 + i] - 1
    for i, variable in enumerate((25, 28, 23, 37, 32, 35)):
        h[26 + i] = x[variable - 1]
    return 0.9979 + 0.00432 * x5 + 0.01517 * x13, (), h


@boxed(
    [0.849999 if i in (24, 26, 28, 31) else 0 for i in range(1, 49)],
    [35, 90, 90, 140, 90, 35, 35, 35, 35, 35, 35, 35, 90, 90, 90, 35, 35, 35, 35, 35]
    + [30 if i in (25, 27, 29, 32, 35, 37) else 1 for i in range(21, 49)],
    eq=38,
)
def rc07(x: Vector, instance: Instance) -> Values:
    """Non-sharp separation of propane, isobutane and n-butane."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14, x15, x16 = x[:16]
    x17, x18, x19, x20, x21, x22, x23, x24, x25, x26, x27, x28, x29, x30, x31, x32 = x[16:32]
    x33, x34, x35, x36, x37, x38, x39, x40, x41, x42, x43, x44, x45, x46, x47, x48 = x[32:48]
    t = 1 / 3
    first = -0.0139904 + 0.0093514 * x24 + 0.0077308 * x28 - 0.0005719 * x33 + 0.0042656 * x34
    second = -0.0661588 + 0.0338147 * x26 + 0.0373349 * x31 + 0.0016371 * x38 + 0.0288996 * x39
    # fmt: off
    h1_to_h21 = (
        x1 + x2 + x3 + x4 - 300, x6 - x7 - x8, x9 - x10 - x11 - x12, x14 - x15 - x16 - x17, x18 - x19 - x20,
        x6 * x21 - x24 * x25, x14 * x22 - x26 * x27, x9 * x23 - x28 * x29, x18 * x30 - x31 * x32,
        x25 - x5 * x33, x29 - x5 * x34, x35 - x5 * x36,
        x37 - x13 * x38, x27 - x13 * x39, x32 - x13 * x40,
        x25 - x6 * x21 - x9 * x41, x29 - x6 * x42 - x9 * x23, x35 - x6 * x43 - x9 * x44,
        x37 - x14 * x45 - x18 * x46, x27 - x14 * x22 - x18 * x47, x32 - x14 * x48 - x18 * x30,
    )
    h22_to_h38 = (
        t * x1 + x15 * x45 - x25, t * x1 + x15 * x22 - x29, t * x1 + x15 * x48 - x35,
        t * x2 + x10 * x41 - x37, t * x2 + x10 * x23 - x27, t * x2 + x10 * x44 - x32,
        x33 + x34 + x36 - 1, x21 + x42 + x43 - 1, x41 + x23 + x44 - 1,
        x38 + x39 + x40 - 1, x45 + x22 + x48 - 1, x46 + x47 + x30 - 1,
        x43, x46,
        t * x3 + x7 * x21 + x11 * x41 + x16 * x45 + x19 * x46 - 30,
        t * x3 + x7 * x42 + x11 * x23 + x16 * x22 + x19 * x47 - 50,
        t * x3 + x7 * x43 + x11 * x44 + x16 * x48 + x19 * x30 - 30,
    )
    # fmt: on
    return 0.23947 + first * x5 + 0.75835 + second * x13, (), h1_to_h21 + h22_to_h38

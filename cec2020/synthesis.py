"""RC08 to RC14: process synthesis and design, with whole numbers that the formulas round themselves.

A switch has the range [-0.51, 1.49], so it is -1 on [-0.51, -0.5]. The organisers' program does not clip it to 0.
"""

from jitcore.compiler.lanes import Vector
from jitcore.compiler.maths import exp, log, power
from jitcore.suites.formula import Instance, Values

from .parts import boxed, rounded


@boxed([0, -0.51], [1.6, 1.49], ineq=2)
def rc08(x: Vector, instance: Instance) -> Values:
    """Process synthesis 1."""
    x1, y = x[0], rounded(x[1])
    return 2 * x1 + y, (1.25 - x1**2 - y, x1 + y - 1.6), ()


@boxed([0.5, 0.5, -0.51], [1.4, 1.4, 1.49], ineq=1, eq=1)
def rc09(x: Vector, instance: Instance) -> Values:
    """Process synthesis and design."""
    x1, x2, y = x[0], x[1], rounded(x[2])
    return -y + 2 * x1 + x2, (-x1 + x2 + y,), (x1 - 2 * exp(-x2),)


@boxed([0.2, -2.22554, -0.51], [1, -1, 1.49], ineq=3)
def rc10(x: Vector, instance: Instance) -> Values:
    """Process flow sheeting."""
    x1, x2, y = x[0], x[1], rounded(x[2])
    return -0.7 * y + 5 * (x1 - 0.5) ** 2 + 0.8, (-exp(x1 - 0.2) - x2, x2 + 1.1 * y + 1, x1 - y - 0.2), ()


@boxed([0, 0, 0, 0, -0.51, -0.51, 0], [20, 20, 10, 10, 1.49, 1.49, 40], ineq=4, eq=4)
def rc11(x: Vector, instance: Instance) -> Values:
    """Two reactors."""
    x1, x2, x3, x4, x5, x6, x7 = x
    y1, y2 = rounded(x5), rounded(x6)
    z1, z2 = 0.9 * (1 - exp(-0.5 * x3)) * x1, 0.8 * (1 - exp(-0.4 * x4)) * x2
    f = 7.5 * y1 + 5.5 * y2 + 7 * x3 + 6 * x4 + 5 * x7
    g = x3 - 10 * y1, x4 - 10 * y2, x1 - 20 * y1, x2 - 20 * y2
    return f, g, (y1 + y2 - 1, z1 + z2 - 10, x1 + x2 - x7, z1 * y1 + z2 * y2 - 10)


@boxed([0] * 3 + [-0.51] * 4, [100] * 3 + [1.49] * 4, ineq=9)
def rc12(x: Vector, instance: Instance) -> Values:
    """Process synthesis 2. The exponent 22 is the program's."""
    x1, x2, x3, x4, x5, x6, x7 = x
    y1, y2, y3, y4 = rounded(x4), rounded(x5), rounded(x6), rounded(x7)
    f = (y1 - 1) ** 2 + (y2 - 1) ** 2 + (y3 - 1) ** 2 - log(y4 + 1) + (x1 - 1) ** 22 + (x2 - 2) ** 2 + (x3 - 3) ** 2
    g1 = x1 + x2 + x3 + y1 + y2 + y3 - 5
    g2 = y3**2 + x1**2 + x2**2 + x3**2 - 5.5
    g3, g4, g5, g6 = x1 + y1 - 1.2, x2 + y2 - 1.8, x3 + y3 - 2.5, x1 + y4 - 1.2
    g7, g8, g9 = y2**2 + x2**2 - 1.64, y3**2 + x3**2 - 4.25, y2**2 + x3**2 - 4.64
    return f, (g1, g2, g3, g4, g5, g6, g7, g8, g9), ()


@boxed([27, 27, 27, 77.51, 32.51], [45, 45, 45, 102.49, 45.49], ineq=3)
def rc13(x: Vector, instance: Instance) -> Values:
    """Process design. The program's g1 does have y1 twice."""
    x1, x2, x3, y1, y2 = x[0], x[1], x[2], rounded(x[3]), rounded(x[4])
    f = -5.357854 * x1**2 - 0.835689 * y1 * x3 - 37.29329 * y1 + 40792.141
    g1 = 85.334407 + 0.0056858 * y2 * x3 + 0.0006262 * y1 * x2 - 0.0022053 * y1 * y1 * x3 - 92
    g2 = 80.51249 + 0.0071317 * y2 * x3 + 0.0029955 * y1 * x2 + 0.0021813 * x1**2 - 90 - 20
    g3 = 9.300961 + 0.0047026 * y1 * x2 + 0.0012547 * y1 * x1 + 0.0019085 * x1 * x2 - 20 - 5
    return f, (g1, g2, g3), ()


@boxed([0.51] * 3 + [250] * 3 + [6, 4, 40, 10], [3.49] * 3 + [2500] * 3 + [20, 16, 700, 450], ineq=10)
def rc14(x: Vector, instance: Instance) -> Values:
    """Multi-product batch plant: units N and volumes V of three stages, cycles T and batches B of two products."""
    x1, x2, x3, V1, V2, V3, T1, T2, B1, B2 = x
    N1, N2, N3 = rounded(x1), rounded(x2), rounded(x3)
    f = 250 * (N1 * power(V1, 0.6) + N2 * power(V2, 0.6) + N3 * power(V3, 0.6))
    horizon = (40000 * T1 / B1 + 20000 * T2 / B2 - 6000,)
    volumes = 2 * B1 + 4 * B2 - V1, 3 * B1 + 6 * B2 - V2, 4 * B1 + 3 * B2 - V3
    cycles = 8 - N1 * T1, 20 - N2 * T1, 8 - N3 * T1, 16 - N1 * T2, 4 - N2 * T2, 4 - N3 * T2
    return f, horizon + volumes + cycles, ()

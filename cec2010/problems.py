"""The 18 formulas, as the organisers' program of April 2010 computes them. z is x less the shift.

The report multiplies rows, z M. An instance holds the transpose of M, so `rotate` gives the same.

The report gives the two equalities of C16 each other's signs, which changes no violation. It multiplies a row vector
by the matrix, z M, and `problem.matrices` holds the transpose. PlatEMO's C06 shortens a constant.
"""

from math import e, pi

from jitcore import cos, exp, inlined, sin
from jitcore.compiler.lanes import Lanes, Vector, maximum, sqrt
from jitcore.suites.formula import Instance, Values, chained, formula, product, rotate, total

C06_OFFSET = 483.6106156535


@inlined
def top(v: Vector) -> Lanes:
    result = v[0]
    for i in range(1, len(v)):
        result = maximum(v[i], result)
    return result


@inlined
def rosenbrock(v: Vector, offset: float) -> Lanes:
    """Of v + offset."""
    result = 0.0
    for i in range(len(v) - 1):
        t, after = v[i] + offset, v[i + 1] + offset
        result += 100 * (t**2 - after) ** 2 + (t - 1) ** 2
    return result


@inlined
def steps(v: Vector) -> Lanes:
    return chained(v, lambda t, after: (t - after) ** 2)


@inlined
def curved_steps(v: Vector) -> Lanes:
    return chained(v, lambda t, after: (t**2 - after) ** 2)


@inlined
def mean_rastrigin(v: Vector, offset: float) -> Lanes:
    """Of v + offset."""
    result = 0.0
    for i in range(len(v)):
        t = v[i] + offset
        result += t**2 - 10 * cos(2 * pi * t) + 10
    return result / len(v)


@inlined
def griewank(v: Vector) -> Lanes:
    cosines = 1.0
    for i in range(len(v)):
        cosines *= cos(v[i] * (1 / sqrt(i + 1)))
    return total(v, lambda t: t**2) / 4000 - cosines + 1


@inlined
def schwefel_sin(v: Vector, a: float) -> Lanes:
    result = 0.0
    for i in range(len(v)):
        result += v[i] * sin(a * sqrt(abs(v[i])))
    return result


@inlined
def schwefel_cos(v: Vector, a: float) -> Lanes:
    result = 0.0
    for i in range(len(v)):
        result += v[i] * cos(a * sqrt(abs(v[i])))
    return result


@inlined
def rotate_if_given(z: Vector, instance: Instance) -> Vector:
    """C08, C10 and C15 are C07, C09 and C14 with their constraints on z M."""
    return rotate(z, instance, 0) if len(instance.matrices) else z


@formula(ineq=2)
def c01(z: Vector, instance: Instance) -> Values:
    fourths, squares, weighted = 0.0, 1.0, 0.0
    for i in range(len(z)):
        square = cos(z[i]) ** 2
        fourths += square**2
        squares *= square
        weighted += (i + 1) * z[i] ** 2
    f = -abs(fourths - 2 * squares) / sqrt(weighted)
    return f, (0.75 - product(z, lambda t: t), total(z, lambda t: t) - 7.5 * len(z)), ()


@formula(ineq=2, eq=1)
def c02(z: Vector, instance: Instance) -> Values:
    r = mean_rastrigin(z, 0.0)
    return top(z), (10 - r, r - 15), (mean_rastrigin(z, -0.5) - 20,)


@formula(eq=1)
def c03(z: Vector, instance: Instance) -> Values:
    return rosenbrock(z, 0.0), (), (steps(z),)


@formula(eq=4)
def c04(z: Vector, instance: Instance) -> Values:
    D = len(z)
    return top(z), (), (schwefel_cos(z, 1.0) / D, steps(z[: D // 2]), curved_steps(z[D // 2 :]), total(z, lambda t: t))


@formula(eq=2)
def c05(z: Vector, instance: Instance) -> Values:
    return top(z), (), (-schwefel_sin(z, 1.0) / len(z), -schwefel_cos(z, 0.5) / len(z))


@formula(eq=2)
def c06(z: Vector, instance: Instance) -> Values:
    f = top(z)
    for i in range(len(z)):
        z[i] += C06_OFFSET
    y = rotate(z, instance, 0)
    for i in range(len(y)):
        y[i] -= C06_OFFSET
    return f, (), (-schwefel_sin(y, 1.0) / len(y), -schwefel_cos(y, 0.5) / len(y))


@formula(ineq=1)
def c07(z: Vector, instance: Instance) -> Values:
    y, D = rotate_if_given(z, instance), len(z)
    g1 = 0.5 - exp(-0.1 * sqrt(total(y, lambda t: t**2) / D)) - 3 * exp(total(y, lambda t: cos(0.1 * t)) / D) + e
    return rosenbrock(z, 1.0), (g1,), ()


@formula(eq=1)
def c09(z: Vector, instance: Instance) -> Values:
    return rosenbrock(z, 1.0), (), (schwefel_sin(rotate_if_given(z, instance), 1.0),)


@formula(eq=1)
def c11(z: Vector, instance: Instance) -> Values:
    return -schwefel_cos(rotate(z, instance, 0), 2.0) / len(z), (), (rosenbrock(z, 1.0),)


@formula(ineq=1, eq=1)
def c12(z: Vector, instance: Instance) -> Values:
    return schwefel_sin(z, 1.0), (total(z, lambda t: t - 100 * cos(0.1 * t) + 10),), (curved_steps(z),)


@formula(ineq=3)
def c13(z: Vector, instance: Instance) -> Values:
    D = len(z)
    g1, g2 = total(z, lambda t: t**2) / (100 * D) - 50, 50 / D * total(z, lambda t: sin(pi / 50 * t))
    return -schwefel_sin(z, 1.0) / D, (g1, g2, 75 - 50 * griewank(z)), ()


@formula(ineq=3)
def c14(z: Vector, instance: Instance) -> Values:
    y, D = rotate_if_given(z, instance), len(z)
    cosines = schwefel_cos(y, 1.0)
    return rosenbrock(z, 1.0), (-cosines - D, cosines - D, schwefel_sin(y, 1.0) - 10 * D), ()


@formula(ineq=2, eq=2)
def c16(z: Vector, instance: Instance) -> Values:
    sines = schwefel_sin(z, 1.0)
    return griewank(z), (total(z, lambda t: t**2 - 100 * cos(pi * t) + 10), product(z, lambda t: t)), (-sines, sines)


@formula(ineq=2, eq=1)
def c17(z: Vector, instance: Instance) -> Values:
    return steps(z), (product(z, lambda t: t), total(z, lambda t: t)), (schwefel_sin(z, 4.0),)


@formula(ineq=1, eq=1)
def c18(z: Vector, instance: Instance) -> Values:
    mean = schwefel_sin(z, 1.0) / len(z)
    return steps(z), (-mean,), (mean,)


FORMULAS = (c01, c02, c03, c04, c05, c06, c07, c07, c09, c09, c11, c12, c13, c14, c14, c16, c17, c18)

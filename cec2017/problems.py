"""The 28 formulas, as the organisers' programs of September 2024 compute them. y is x less the shift."""

from math import e, pi

from jitcore import cos, exp, inlined, sin
from jitcore.compiler.lanes import Lanes, Vector, copysign, floor, maximum, sqrt, where
from jitcore.suites.formula import Instance, Values, chained, formula, product, rotate, total

E_TO_THE_5, E_TO_THE_QUARTER = 148.4131591025766, 1.2840254166877414


@inlined
def prefix(v: Vector) -> Lanes:
    running = result = 0.0
    for i in range(len(v)):
        running += v[i]
        result += running**2
    return result


@inlined
def rastrigin(v: Vector) -> Lanes:
    return total(v, lambda t: t**2 - 10 * cos(2 * pi * t) + 10)


@inlined
def rosenbrock(v: Vector) -> Lanes:
    return chained(v, lambda t, after: 100 * (t**2 - after) ** 2 + (t - 1) ** 2)


@inlined
def steps(v: Vector) -> Lanes:
    return chained(v, lambda t, after: (t - after) ** 2)


@inlined
def wave(v: Vector) -> Lanes:
    return total(v, lambda t: t**2 - 5000 * cos(0.1 * pi * t) - 4000)


@inlined
def ripple(v: Vector) -> Lanes:
    return total(v, lambda t: t**2 - 50 * cos(2 * pi * t) - 40)


@inlined
def squares(v: Vector) -> Lanes:
    return total(v, lambda t: t**2)


@inlined
def top(v: Vector) -> Lanes:
    result = v[0]
    for i in range(1, len(v)):
        result = maximum(v[i], result)
    return result


@formula(ineq=1)
def c01(y: Vector, instance: Instance) -> Values:
    return prefix(y), (wave(y),), ()


@formula(ineq=1)
def c02(y: Vector, instance: Instance) -> Values:
    return prefix(y), (wave(rotate(y, instance, 0)),), ()


@formula(ineq=1, eq=1)
def c03(y: Vector, instance: Instance) -> Values:
    return prefix(y), (wave(y),), (-total(y, lambda t: t * sin(0.1 * pi * t)),)


@formula(ineq=2)
def c04(y: Vector, instance: Instance) -> Values:
    return rastrigin(y), (-total(y, lambda t: t * sin(2 * t)), total(y, lambda t: t * sin(t))), ()


@formula(ineq=2)
def c05(y: Vector, instance: Instance) -> Values:
    return rosenbrock(y), (ripple(rotate(y, instance, 0)), ripple(rotate(y, instance, 1))), ()


@formula(eq=6)
def c06(y: Vector, instance: Instance) -> Values:
    h1, h2 = -total(y, lambda t: t * sin(t)), total(y, lambda t: t * sin(pi * t))
    h3, h4 = -total(y, lambda t: t * cos(t)), total(y, lambda t: t * cos(pi * t))
    h5 = total(y, lambda t: t * sin(2 * sqrt(abs(t))))
    return rastrigin(y), (), (h1, h2, h3, h4, h5, -h5)


@formula(eq=2)
def c07(y: Vector, instance: Instance) -> Values:
    h1 = total(y, lambda t: t - 100 * cos(0.5 * t) + 100)
    return total(y, lambda t: t * sin(t)), (), (h1, -h1)


@formula(eq=2)
def c08(y: Vector, instance: Instance) -> Values:
    return top(y), (), (prefix(y[::2]), prefix(y[1::2]))


@formula(ineq=1, eq=1)
def c09(y: Vector, instance: Instance) -> Values:
    return top(y), (product(y[1::2], lambda t: t),), (chained(y[::2], lambda t, after: (t**2 - after) ** 2),)


@formula(eq=2)
def c10(y: Vector, instance: Instance) -> Values:
    return top(y), (), (prefix(y), steps(y))


@formula(ineq=1, eq=1)
def c11(y: Vector, instance: Instance) -> Values:
    return total(y, lambda t: t), (product(y, lambda t: t),), (steps(y),)


# C21 to C28 are C12 to C19 on M y, so these eight take y as `rotate_if_given` leaves it.


@inlined
def rotate_if_given(y: Vector, instance: Instance) -> Vector:
    return rotate(y, instance, 0) if len(instance.matrices) else y


@formula(ineq=2)
def c12(y: Vector, instance: Instance) -> Values:
    y = rotate_if_given(y, instance)
    return rastrigin(y), (4 - total(y, lambda t: abs(t)), squares(y) - 4), ()


@formula(ineq=3)
def c13(y: Vector, instance: Instance) -> Values:
    y = rotate_if_given(y, instance)
    plain_sum = total(y, lambda t: t)
    return rosenbrock(y), (rastrigin(y) - 100, plain_sum - 2 * len(y), 5 - plain_sum), ()


@formula(ineq=1, eq=1)
def c14(y: Vector, instance: Instance) -> Values:
    y = rotate_if_given(y, instance)
    Q, D = squares(y), len(y)
    f = -20 * exp(-0.2 * sqrt(Q / D)) + 20 - exp(total(y, lambda t: cos(2 * pi * t)) / D) + e
    return f, (squares(y[1:]) + 1 - abs(y[0]),), (Q - 4,)


@formula(ineq=1, eq=1)
def c15(y: Vector, instance: Instance) -> Values:
    y = rotate_if_given(y, instance)
    f = 0.0
    for i in range(len(y)):
        f = maximum(abs(y[i]), f)
    return f, (squares(y) - 100 * len(y),), (cos(f) + sin(f),)


@formula(ineq=1, eq=1)
def c16(y: Vector, instance: Instance) -> Values:
    y = rotate_if_given(y, instance)
    f = total(y, lambda t: abs(t))
    s = cos(f) + sin(f)
    return f, (squares(y) - 100 * len(y),), (s**2 - exp(s) - 1 + e,)


@formula(ineq=1, eq=1)
def c17(y: Vector, instance: Instance) -> Values:
    y = rotate_if_given(y, instance)
    Q, cosines, signs = squares(y), 1.0, 0.0
    for i in range(len(y)):
        cosines *= cos(y[i] * (1 / sqrt(i + 1)))
        margin = abs(y[i]) - (Q - y[i] ** 2) - 1
        signs += where(margin > 0, 1.0, where(margin < 0, -1.0, 0.0))
    return Q / 4000 + 1 - cosines, (1 - signs,), (Q - 4 * len(y),)


@inlined
def stepped_rastrigin(t: Lanes) -> Lanes:
    w = where(abs(t) < 0.5, t, copysign(0.5 * floor(2 * abs(t) + 0.5), t))
    return w**2 - 10 * cos(2 * pi * w) + 10


@formula(ineq=2, eq=1)
def c18(y: Vector, instance: Instance) -> Values:
    y = rotate_if_given(y, instance)
    f, sines = total(y, stepped_rastrigin), 1.0
    for i in range(len(y)):
        sines = where(sines < 1e-200, 0.0, sines * sin(pi * (y[i] - 1)) ** 2)  # subnormal products are slow
    h = chained(y, lambda t, after: 100 * (t**2 - after) ** 2) + sines
    return f, (1 - total(y, lambda t: abs(t)), squares(y) - 100 * len(y)), (h,)


@formula(ineq=2)
def c19(y: Vector, instance: Instance) -> Values:
    y = rotate_if_given(y, instance)
    f = total(y, lambda t: sqrt(abs(t)) + 2 * sin(t**3))
    g1 = chained(y, lambda t, after: -10 * exp(-0.2 * sqrt(t**2 + after**2))) + 10 * (len(y) - 1) * E_TO_THE_5
    return f, (g1, total(y, lambda t: sin(2 * t) ** 2) - 0.5 * len(y)), ()


@inlined
def schaffer(t: Lanes, after: Lanes) -> Lanes:
    r = sqrt(t**2 + after**2)
    return 0.5 + (sin(r) ** 2 - 0.5) / (1 + 0.001 * r) ** 2


@formula(ineq=2)
def c20(y: Vector, instance: Instance) -> Values:
    c = cos(total(y, lambda t: t))
    f = chained(y, schaffer) + schaffer(y[-1], y[0])
    return f, (c**2 - 0.25 * c - 0.125, exp(c) - E_TO_THE_QUARTER), ()


_TWICE_USED = (c12, c13, c14, c15, c16, c17, c18, c19)
FORMULAS = (c01, c02, c03, c04, c05, c06, c07, c08, c09, c10, c11, *_TWICE_USED, c20, *_TWICE_USED)

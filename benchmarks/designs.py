"""The three engineering designs of docs/minimize.md. `DESIGNS` holds them as problems, by name.

Each `best_f` is the least value known for that formulation.
"""

import math

from cdelab import FunctionProblem


def spring_weight(x):
    wire, coil, turns = x
    return (turns + 2) * coil * wire**2


def spring_limits(x):
    wire, coil, turns = x
    deflection = 1 - coil**3 * turns / (71785 * wire**4)
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2) - 1
    surge = 1 - 140.45 * wire / (coil**2 * turns)
    return [deflection, shear, surge, (wire + coil) / 1.5 - 1]


def vessel_cost(x):
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius


def vessel_limits(x):
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume]


def welded_beam(x, load=6000.0):
    weld, length, height, width = x
    span, E, G = 14.0, 30e6, 12e6
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (span + length)
    arm = math.hypot(length / 2, (weld + height) / 2)
    inertia = 2 * math.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct, twist = load / (math.sqrt(2) * weld * length), load * (span + length / 2) * arm / inertia
    shear = math.sqrt(direct**2 + direct * twist * length / arm + twist**2)
    bending = 6 * load * span / (width * height**2)
    sag = 4 * load * span**3 / (E * height**3 * width)
    buckling = 4.013 * E * height * width**3 / 6 / span**2 * (1 - height / (2 * span) * math.sqrt(E / (4 * G)))
    return cost, [shear / 13_600 - 1, bending / 30_000 - 1, sag / 0.25 - 1, 1 - buckling / load, weld - width]


DESIGNS = {
    problem.name: problem
    for problem in (
        FunctionProblem(
            spring_weight, [(0.05, 2), (0.25, 1.3), (2, 15)], ineq=spring_limits, name="spring", best_f=0.012665233
        ),
        FunctionProblem(
            vessel_cost,
            [(1, 99), (1, 99), (10, 200), (10, 200)],
            ineq=vessel_limits,
            integrality=[True, True, False, False],
            name="pressure vessel",
            best_f=6059.714335,
        ),
        FunctionProblem(
            welded_beam,
            [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
            combined=True,
            name="welded beam",
            best_f=1.724852309,
        ),
    )
}

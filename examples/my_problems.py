"""A suite of your own: copy this file, and put your problems in the list PROBLEMS.

    python run_all.py --suite examples/my_problems.py

A constraint holds where g(x) <= 0, or h(x) = 0. docs/minimize.md describes every argument of FunctionProblem.
"""

import numpy as np
from numpy.typing import NDArray

from cdelab import FunctionProblem

Array = NDArray[np.float64]


def spring_weight(x: Array) -> float:
    wire, coil, turns = x  # two diameters, and the number of active coils
    return (turns + 2) * coil * wire**2


def spring_limits(x: Array) -> list[float]:
    wire, coil, turns = x
    deflection = 1 - coil**3 * turns / (71785 * wire**4)
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2) - 1
    surge = 1 - 140.45 * wire / (coil**2 * turns)
    outer_diameter = (wire + coil) / 1.5 - 1
    return [deflection, shear, surge, outer_diameter]


def can_surface(x: Array) -> float:
    radius, height = x
    return 2 * np.pi * radius * (radius + height)


def can_volume_error(x: Array) -> float:
    radius, height = x
    return np.pi * radius**2 * height - 1


PROBLEMS = [
    FunctionProblem(
        spring_weight,
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        ineq=spring_limits,
        name="spring",
        max_evals=20_000,  # the budget of a run, unless --max-evals gives another
        best_f=0.012665232788,  # the best known value, if there is one; it gives success rates
    ),
    FunctionProblem(can_surface, [(0.1, 2), (0.1, 4)], eq=can_volume_error, name="can", max_evals=10_000),
    FunctionProblem(np.sum, [(-1, 1)] * 5, ineq=lambda x: x @ x - 1, name="ball", max_evals=20_000, best_f=-(5**0.5)),
]

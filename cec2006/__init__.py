"""The CEC2006 constrained suite, g01 to g24.

Liang, Runarsson, Mezura-Montes, Clerc, Suganthan, Coello Coello and Deb, "Problem definitions and evaluation criteria
for the CEC 2006 special session on constrained real-parameter optimization".
"""

import numpy as np

from jitcore.run.problem import Array
from jitcore.suites.facts import SuiteFacts, by_equalities
from jitcore.suites.formula import SuiteProblem, problem_number

from .problems import FORMULAS
from .tables import BEST_F, BEST_X, BOUNDS

__all__ = ["DIMS", "FACTS", "NAMES", "best_x", "problem"]

NAMES = tuple(f"g{k:02}" for k in range(1, 25))
DIMS: tuple[int, ...] = ()  # each problem has a dimension of its own
FACTS = SuiteFacts(
    title="CEC2006",
    problems=NAMES,
    classes={
        **by_equalities({name: formula.n_eq for name, formula in zip(NAMES, FORMULAS, strict=True)}),
        "Linear f": ("g10", "g20", "g21", "g22", "g23", "g24"),
    },
    own_budgets=False,
    best_f_is_bound=True,
    checkpoints=(0.01, 0.1, 1.0),
)


def problem(k: int | str) -> SuiteProblem:
    """Problem k, such as 7 or "g07". Its `best_f` is the official f*."""
    k = problem_number(k, NAMES, "cec2006")
    name = NAMES[k - 1]
    lower, upper = BOUNDS[name]
    return SuiteProblem(
        suite="cec2006",
        name=name,
        formula=FORMULAS[k - 1],
        lower=np.array(lower, dtype=float),
        upper=np.array(upper, dtype=float),
        max_evals=500_000,
        best_f=BEST_F[name],
        has_point_kernel=True,
    )


def best_x(k: int | str) -> Array:
    """The best known point of problem k. Rounding leaves some infeasible by about 1e-12; g20's is so by 0.14."""
    return np.array(BEST_X[NAMES[problem_number(k, NAMES, "cec2006") - 1]], dtype=float)

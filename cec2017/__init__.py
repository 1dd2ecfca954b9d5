"""The CEC2017 constrained suite, C01 to C28.

Wu, Mallipeddi and Suganthan, "Problem definitions and evaluation criteria for the CEC 2017 competition on
constrained real-parameter optimization".
"""

from functools import lru_cache
from pathlib import Path

import numpy as np

from jitcore.errors import InputError, whole_number
from jitcore.run.problem import Array
from jitcore.suites.facts import SuiteFacts, by_equalities
from jitcore.suites.formula import SuiteProblem, problem_number
from jitcore.suites.instances import MAX_DIM, OfficialData, random_matrix

from .problems import FORMULAS

__all__ = ["DIMS", "FACTS", "NAMES", "download", "least_f", "problem"]

NAMES = tuple(f"C{k:02}" for k in range(1, 29))
DIMS = (10, 30, 50, 100)
FACTS = SuiteFacts(
    title="CEC2017",
    problems=NAMES,
    classes={
        **by_equalities({name: formula.n_eq for name, formula in zip(NAMES, FORMULAS, strict=True)}),
        "Rotated": ("C02", "C05", *NAMES[20:]),
        # f is a sum or maximum of terms in one variable each.
        "Separable f": ("C04", *NAMES[5:12], "C15", "C16", "C18", "C19"),
    },
    any_dim=True,
    own_budgets=False,
    feasible_above={"C11": -2},
    never_feasible=("C17", "C19", "C26", "C28"),
    constraints={name: formula.n_ineq + formula.n_eq for name, formula in zip(NAMES, FORMULAS, strict=True)},
    mean_format=".2e",
    competition="CEC2026",
)
_HALF_WIDTHS = dict.fromkeys(range(1, 29), 100) | {4: 10, 5: 10, 6: 20, 7: 50, 9: 10, 19: 50, 28: 50}
_SHIFT_RANGES = dict.fromkeys(range(1, 29), 50) | {4: 5, 5: 5, 6: 10, 7: 10, 8: 10, 9: 10, 11: 10}
_LARGEST_SINGULAR_VALUES = {"M": 3.0, "M1": 3.0, "M2": 5.0}

_DATA = OfficialData(
    suite="cec2017",
    url="https://raw.githubusercontent.com/P-N-Suganthan/CEC2017/a8426383a5afd171ca0474d02c9eb030518e0344/"
    "CEC2017%20Matlab-Sept-2024.zip",
    sha256="5188e0c57a221bec82c7326b0e22cf1524c997e59d5291a04ff309c9f609d8dd",
    size=442_692,
    file_name="CEC2017 Matlab-Sept-2024.zip",
    dims=DIMS,
    members=(*(f"Function{k}.mat" for k in range(1, 12)), "ShiftAndRotation.mat"),
    folder_in_archive="CEC2017 Matlab-Sept-2024/CEC2017 Pure Matlab",
    advice=" The organisers' other archives, such as the C++ one, cannot be read.",
)


def problem(k: int | str, dim: int = 30, instance: str | int = "auto") -> SuiteProblem:
    """Problem k, such as 6 or "C06".

    `instance` is "official" for the organisers' shifts and matrices, a number for generated ones of the same kind
    in any dimension, or "auto" for the official instance if its files are there and otherwise instance 0.
    """
    k, dim = problem_number(k, NAMES, "cec2017"), whole_number("dim", dim, 2, MAX_DIM)
    if k in (8, 9) and (dim < 4 or dim % 2):
        raise InputError(f"dim must be even and at least 4 for {NAMES[k - 1]}, not {dim}.")
    instance = _DATA.choose(instance, dim)
    matrix_names = ("M1", "M2") if k == 5 else ("M",) if k == 2 or k > 20 else ()
    if isinstance(instance, str):
        variables = _DATA.read(_DATA.members[min(k, 12) - 1])
        shift = variables["o"].ravel()[:dim].astype(float)
        matrices = [variables[f"{name}_{dim}"].astype(float) for name in matrix_names]
    else:
        owner = 1 if k == 2 or k >= 12 else k  # the official instance shares this shift too
        shift = _SHIFT_RANGES[k] * np.random.default_rng([2017, instance, owner]).uniform(-1, 1, dim)
        matrices = [_generated_matrix(instance, dim, name).copy() for name in matrix_names]
    bound = np.full(dim, float(_HALF_WIDTHS[k]))
    return SuiteProblem(
        suite="cec2017",
        name=NAMES[k - 1],
        formula=FORMULAS[k - 1],
        lower=-bound,
        upper=bound,
        max_evals=20_000 * dim,
        instance=instance,
        shift=shift,
        matrices=matrices,
        has_point_kernel=True,
    )


def least_f(k: int | str, dim: int = 30, instance: str | int = "official") -> float:
    """A value that f cannot go below anywhere in the box, feasible or not. It is tight on C07 to C11."""
    k = problem_number(k, NAMES, "cec2017")
    if k not in range(7, 12):
        return -2.0 * dim if k in (19, 28) else 0.0
    try:
        given = problem(k, dim, instance)
        lowest, highest = np.array([given.lower, given.upper]) - np.asarray(given.shift)
    except InputError:  # without the official files, allow for any shift
        highest = np.full(dim, _HALF_WIDTHS[k] + _SHIFT_RANGES[k])
        lowest = -highest
    if k == 7:
        y = np.linspace(lowest, highest, 20_001)
        return float((y * np.sin(y)).min(axis=0).sum()) - 1e-3 * dim  # the grid misses each minimum by less
    return float(lowest.sum() if k == 11 else lowest.max())


def download() -> Path:
    """Fetch the organisers' archive into the user's cache."""
    return _DATA.download()


@lru_cache(maxsize=8)
def _generated_matrix(instance: int, dim: int, name: str) -> Array:
    rng = np.random.default_rng([2017, instance, dim, *name.encode()])
    draws = rng.random(dim)
    return random_matrix(rng, 1 + (_LARGEST_SINGULAR_VALUES[name] - 1) * (draws - draws.min()) / np.ptp(draws))

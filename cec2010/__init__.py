"""The CEC2010 constrained suite, C01 to C18.

Mallipeddi and Suganthan, "Problem definitions and evaluation criteria for the CEC 2010 competition on constrained
real-parameter optimization".
"""

from functools import lru_cache
from pathlib import Path

import numpy as np

from jitcore import exp, njit
from jitcore.errors import InputError, whole_number
from jitcore.run.problem import Array
from jitcore.suites.facts import SuiteFacts, by_equalities
from jitcore.suites.formula import SuiteProblem, problem_number
from jitcore.suites.instances import MAX_DIM, OfficialData, random_matrix

from .problems import FORMULAS

__all__ = ["DIMS", "FACTS", "NAMES", "download", "problem"]

NAMES = tuple(f"C{k:02}" for k in range(1, 19))
DIMS = (10, 30)
FACTS = SuiteFacts(
    title="CEC2010",
    problems=NAMES,
    classes={
        **by_equalities({name: formula.n_eq for name, formula in zip(NAMES, FORMULAS, strict=True)}),
        "Rotated": ("C06", "C08", "C10", "C11", "C15"),
        "Separable f": ("C02", "C04", "C05", "C06", "C12", "C13"),  # a sum or maximum of terms in one variable each
    },
    any_dim=True,
    own_budgets=False,
    mean_format=".2e",
)
_UPPER_BOUNDS = (10, 5.12, 1000, 50, 600, 600, 140, 140, 500, 500, 100, 1000, 500, 1000, 1000, 10, 10, 50)
# fmt: off
_SHIFT_RANGES = {
    1: (-0.1, 0.1), 2: (-0.5, 0.5), 3: (0, 500), 4: (-10, 10), 5: (0, 100), 6: (-10, 10), 7: (-50, 50), 9: (-100, 100),
    11: (0, 1), 12: (-100, 100), 13: (0, 100), 14: (-50, 0), 16: (-1, 1), 17: (-1, 1), 18: (-2.5, 2.5),
}
# fmt: on
_SHIFT_OWNERS = {8: 7, 10: 9, 15: 14}  # the official instance shares these shifts too
_MATRIX_OWNERS = {6: 6, 8: 8, 10: 10, 11: 11, 15: 8}
_LOG_100 = 4.605170185988092

# The organisers publish the numbers in RAR archives only. PlatEMO's file holds exactly the same ones.
_DATA = OfficialData(
    suite="cec2010",
    url="https://raw.githubusercontent.com/BIMK/PlatEMO/68e9506affb9bd1d281f94acfb9eda1d1fa926d4/"
    "PlatEMO/Problems/Single-objective%20optimization/CEC%202010/CEC2010.mat",
    sha256="dc8291373fbc29a92d3e16fdce72138afee0531a4d2a4d218669a09fb3e681ae",
    size=43_155,
    file_name="CEC2010.mat",
    dims=DIMS,
)


def problem(k: int | str, dim: int = 30, instance: str | int = "auto") -> SuiteProblem:
    """Problem k, such as 6 or "C06".

    `instance` is "official" for the organisers' shifts and matrices, a number for generated ones of the same kind
    in any dimension, or "auto" for the official instance if its file is there and otherwise instance 0.
    """
    k, dim = problem_number(k, NAMES, "cec2010"), whole_number("dim", dim, 2, MAX_DIM)
    if k == 4 and (dim < 4 or dim % 2):
        raise InputError(f"dim must be even and at least 4 for C04, not {dim}.")
    instance = _DATA.choose(instance, dim)
    if isinstance(instance, str):
        cell = _DATA.read()["Data"][0, k - 1]
        shift = (cell["O"][0, 0] if k in _MATRIX_OWNERS else cell).ravel()[:dim].astype(float)
        matrices = [cell[f"M_{dim}"][0, 0].T.astype(float)] if k in _MATRIX_OWNERS else []  # z M is M^T z
    else:
        owner = _SHIFT_OWNERS.get(k, k)
        low, high = _SHIFT_RANGES[owner]
        shift = low + (high - low) * np.random.default_rng([2010, instance, owner]).random(dim)
        matrices = [_generated_matrix(instance, dim, _MATRIX_OWNERS[k]).copy()] if k in _MATRIX_OWNERS else []
    upper = np.full(dim, float(_UPPER_BOUNDS[k - 1]))
    return SuiteProblem(
        suite="cec2010",
        name=NAMES[k - 1],
        formula=FORMULAS[k - 1],
        lower=np.zeros(dim) if k == 1 else -upper,
        upper=upper,
        max_evals=20_000 * dim,
        instance=instance,
        shift=shift,
        matrices=matrices,
        has_point_kernel=True,
    )


def download() -> Path:
    """Fetch the official shifts and matrices into the user's cache."""
    return _DATA.download()


@njit
def _hundred_to_the(exponent: float) -> float:
    return exp(exponent * _LOG_100)  # NumPy's power rounds differently from one processor to the next


@lru_cache(maxsize=8)
def _generated_matrix(instance: int, dim: int, owner: int) -> Array:
    """Orthogonal, except that the singular values of C08's and C15's run from 1 to 100."""
    rng = np.random.default_rng([2010, instance, dim, owner])
    if owner != 8:
        return random_matrix(rng, np.ones(dim))
    draws = rng.random(dim)
    return random_matrix(rng, np.array([_hundred_to_the(u) for u in (draws - draws.min()) / np.ptp(draws)]))

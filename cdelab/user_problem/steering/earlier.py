"""Points whose values the user gives, and the choice of those that a method starts from."""

from typing import Any

import numpy as np

from cdelab.user_problem import box
from cdelab.user_problem.problem import FunctionProblem
from cdelab.user_problem.steering.search_box import SearchBox
from jitcore.errors import InputError
from jitcore.run.problem import Array

STARTS = 5  # the most earlier points that a method is handed, over D + 1
APART = 0.02  # in widths of the box; the last points of a search are all alike, and would leave a population no spread


def read_points(name: str, given: Any, dim: int) -> Array:
    points = box.as_floats(name, given, "points, one in each row")
    if points.ndim not in (1, 2) or points.shape[-1] != dim:
        raise InputError(f"{name} must have shape (n, {dim}), a point in each row, or ({dim},), not {points.shape}.")
    return points.reshape(-1, dim)


def read_values(prefix: str, n: int, counts: tuple[int, ...], f: Any, g: Any = None, h: Any = None) -> Array:
    """A row of f, every g and every h for each of n points."""
    columns = []
    for name, given, count, counter in zip("fgh", (f, g, h), counts, ("", "n_ineq", "n_eq"), strict=True):
        values = box.as_floats(prefix + name, () if given is None else given, "real numbers, or NaN for none")
        if name != "f" and values.size and np.asarray(given).dtype == bool:
            raise InputError(f"{prefix}{name} holds True or False: give an amount, such as x[0] - 1 for x[0] <= 1.")
        is_flat = values.ndim < 2 and values.size == n * count and (n <= 1 or count <= 1)
        if not (is_flat or values.shape == (n, count)):
            wanted = f"({n}, {count}), since {counter} is {count}" if counter else f"({n},)"
            found = "is missing" if given is None else f"has {values.shape}"
            raise InputError(f"{prefix}{name} must have shape {wanted}; it {found}.")
        columns.append(values.reshape(n, count))
    return np.hstack(columns)


def read_known(known: Any, problem: FunctionProblem) -> tuple[Any, ...]:
    """The points, checked, and their values as given: only a call can tell how many those must be."""
    if not isinstance(known, tuple | list) or not 2 <= len(known) <= 4:
        raise InputError("known must be (X, f), (X, f, g) or (X, f, g, h), with a row for each point.")
    points = read_points("known: X", known[0], problem.dim) + 0.0
    fits = (problem.lower <= points) & (points <= problem.upper) & (points == box.rounded(points, problem._integer))
    for i, j in np.argwhere(~fits)[:1]:
        raise InputError(
            f"known: X[{i}, {j}] is {points[i, j]}, which the bounds or integrality do not allow: leave that point out."
        )
    return points, *known[1:]


def spread_out(best_first: Array, within: SearchBox) -> Array:
    """The best points in the box that are not close to a better one."""
    chosen, rest = (
        [best_first[0]],
        best_first[((within.lower <= best_first) & (best_first <= within.upper)).all(axis=1)],
    )
    while True:
        near = APART * np.where(within.unit > 0, abs(chosen[-1]) + within.unit, within.upper - within.lower)
        rest = rest[(abs(rest - chosen[-1]) > near).any(axis=1)]
        if len(rest) == 0 or len(chosen) == STARTS * (len(near) + 1):
            return np.array(chosen)
        chosen.append(rest[0])

"""Reads the bounds, the integer variables and the starting point."""

from collections.abc import Sized
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jitcore.errors import InputError
from jitcore.run.problem import Array

MAX_VARIABLES = 1000
MAX_BOUND = 1e150  # so that squared distances stay finite
MAX_INTEGER = 2.0**53


def as_floats(name: str, value: Any, form: str) -> Array:
    """A copy in floats, in which None is NaN."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be {form} ({error}).") from None


def read_bounds(bounds: Any) -> tuple[Array, Array]:
    form = "a (low, high) pair for each variable, such as [(0, 1), (-5, 5)], or a scipy.optimize.Bounds"
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.stack(np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub), axis=-1)
    if not np.iterable(bounds) or isinstance(bounds, str | dict):
        raise InputError(f"bounds must be {form}, not {bounds!r}.")
    if not isinstance(bounds, Sized):
        bounds = list(islice(bounds, MAX_VARIABLES + 1))
    if len(bounds) > MAX_VARIABLES:
        raise InputError(f"bounds has more than the limit of {MAX_VARIABLES:,} variables: fix or group some of them.")
    pairs = as_floats("bounds", bounds, form)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) == 0:
        raise InputError(f"bounds must be {form}; it has shape {pairs.shape}.")
    for j, (low, high) in enumerate(pairs.tolist()):
        if not (abs(low) <= MAX_BOUND and abs(high) <= MAX_BOUND):
            raise InputError(
                f"bounds[{j}] is ({low}, {high}): the search samples the whole box, "
                f"so give finite bounds of at most {MAX_BOUND:g} in size."
            )
        if low > high:
            raise InputError(f"bounds[{j}] is reversed: write ({high}, {low}), the lower bound first.")
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def read_integrality(integrality: Any, dim: int) -> NDArray[np.bool_]:
    form = f"True or False for each of the {dim} variables"
    flags = as_floats("integrality", False if integrality is None else integrality, form)
    if flags.shape not in ((), (1,), (dim,)) or not np.isin(flags, (0, 1)).all():
        raise InputError(f"integrality must be {form}, not {integrality!r}.")
    return np.broadcast_to(flags, dim) == 1


def whole_bounds(lower: Array, upper: Array, integer: NDArray[np.bool_]) -> tuple[Array, Array]:
    """The box, with each integer variable's bounds moved inwards to whole numbers."""
    low, high = np.where(integer, np.ceil(lower) + 0.0, lower), np.where(integer, np.floor(upper), upper)
    for j in np.flatnonzero(integer):
        if low[j] > high[j]:
            raise InputError(f"bounds[{j}] is ({lower[j]}, {upper[j]}), which holds no integer: widen it.")
        if max(-low[j], high[j]) > MAX_INTEGER:
            raise InputError(f"bounds[{j}] of an integer variable must stay within 2**53, where floats are exact.")
    return low, high


def read_start(x0: Any, lower: Array, upper: Array) -> Array:
    start = np.atleast_1d(as_floats("x0", x0, "a number for each variable"))
    if start.shape != lower.shape:
        raise InputError(f"x0 must have shape {lower.shape}, a number for each pair of bounds, not {start.shape}.")
    for j in np.flatnonzero(~((lower <= start) & (start <= upper))):
        raise InputError(f"x0[{j}] is {start[j]}: move it inside its bounds, ({lower[j]}, {upper[j]}).")
    return start


def rounded(x: Array, integer: NDArray[np.bool_] | None) -> Array:
    """The point that the problem sees, rounded as a run rounds it."""
    whole = np.floor(x)
    return np.where(False if integer is None else integer, whole + (x - whole >= 0.5), x) + 0.0

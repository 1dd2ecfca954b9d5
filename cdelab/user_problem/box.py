"""Reads the bounds, the integer variables and the starting point."""

import math
from collections.abc import Sized
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdelab.user_problem.calls import Array
from jitcore.errors import InputError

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


def read_bounds(bounds: Any, start_size: int | None = None) -> tuple[Array, Array]:
    """With a starting point of `start_size` variables, one pair serves them all, and a side may be open.

    An open side becomes the largest bound that a run can take.
    """
    form = "a (low, high) pair for each variable, such as [(0, 1), (-5, 5)], or a scipy.optimize.Bounds"
    if bounds is None and start_size:
        bounds = [(None, None)]
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.stack(np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub), axis=-1)
    if not np.iterable(bounds) or isinstance(bounds, str | dict):
        raise InputError(f"bounds must be {form}, not {bounds!r}.{' Or else give x0.' * (bounds is None)}")
    if not isinstance(bounds, Sized):
        bounds = list(islice(bounds, MAX_VARIABLES + 1))
    if (size := max(len(bounds), start_size or 0)) > MAX_VARIABLES:
        name = "bounds" if size == len(bounds) else "x0"
        raise InputError(f"{name} has more than the limit of {MAX_VARIABLES:,} variables: fix or group some of them.")
    pairs = as_floats("bounds", bounds, form)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) == 0:
        hint = " Give a starting point as x0=." if pairs.ndim == 1 and len(pairs) else ""
        hint += " For two arrays, write Bounds(lower, upper)." if pairs.ndim == 2 and len(pairs) == 2 else ""
        raise InputError(f"bounds must be {form}; it has shape {pairs.shape}.{hint}")
    given = np.array(bounds, dtype=object)
    pairs = np.where(np.equal(given, np.array(None)), [-np.inf, np.inf], pairs)
    for j, (low, high) in enumerate(pairs.tolist()):
        shown = f"bounds[{j}] is ({given[j, 0]}, {given[j, 1]})"
        if math.isnan(low) or math.isnan(high):
            raise InputError(f"{shown}: give finite numbers, or None for no bound.")
        if low > high:
            raise InputError(f"bounds[{j}] is reversed: write ({high}, {low}), the lower bound first.")
        if low > MAX_BOUND or high < -MAX_BOUND:
            raise InputError(f"{shown}, which holds no finite value of at most {MAX_BOUND:g} in size: rescale it.")
        if max(-low, high) > MAX_BOUND and not start_size:
            raise InputError(
                f"{shown}, so the search has nowhere to start: give x0 to minimize, "
                f"or finite bounds of at most {MAX_BOUND:g} in size."
            )
    lower, upper = np.broadcast_to(pairs, (size if len(pairs) == 1 else len(pairs), 2)).clip(-MAX_BOUND, MAX_BOUND).T
    return lower.copy(), upper.copy()


def finite_bounds(bounds: Any, x0: Any, integrality: Any) -> Any:
    """The bounds in the form that a `FunctionProblem` takes, which knows of no starting point."""
    if x0 is None:
        return bounds
    pairs = np.column_stack(read_bounds(bounds, as_start(x0).shape[-1]))
    integer = read_integrality(integrality, len(pairs))
    pairs[integer] = np.column_stack([pairs[:, 0].clip(-MAX_INTEGER), pairs[:, 1].clip(None, MAX_INTEGER)])[integer]
    return pairs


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


def as_start(x0: Any) -> Array:
    start = np.atleast_1d(as_floats("x0", x0, "a number for each variable"))
    if start.ndim > 2 or start.size == 0:
        raise InputError(f"x0 must have shape (D,), a number for each variable, or (n, D), not {start.shape}.")
    for at in np.argwhere(~np.isfinite(start)).tolist():
        raise InputError(f"x0{at} is {np.array(x0, dtype=object, ndmin=1)[*at]}: give a finite number.")
    return start


def read_start(x0: Any, lower: Array, upper: Array) -> Array:
    start = as_start(x0)
    if start.shape[-1:] != lower.shape:
        raise InputError(f"x0 must have shape {lower.shape}, a number for each pair of bounds, not {start.shape}.")
    for at in np.argwhere(~((lower <= start) & (start <= upper))).tolist():
        raise InputError(f"x0{at} is {start[*at]}: move it inside its bounds, ({lower[at[-1]]}, {upper[at[-1]]}).")
    return start


def rounded(x: Array, integer: NDArray[np.bool_] | None) -> Array:
    """The point that the problem sees, rounded as a run rounds it."""
    whole = np.floor(x)
    return np.where(False if integer is None else integer, whole + (x - whole >= 0.5), x) + 0.0

"""Turns every way of stating constraints into g <= 0 and h = 0."""

import inspect
import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdelab.user_problem.box import as_floats
from cdelab.user_problem.calls import OBJECTIVE, Array, Call
from jitcore.errors import InputError, unknown

MAX_CONSTRAINTS = 10_000
AT_MOST_ZERO, ZERO, AT_LEAST_ZERO = (-math.inf, 0.0), (0.0, 0.0), (0.0, math.inf)


class Range(NamedTuple):
    """low <= values <= high, where the values are one part of a call, or else matrix @ x."""

    name: str
    low: Any
    high: Any
    matrix: Array | None = None
    keep: Any = False  # for all values or for each: whether `fun` must not be called where it is out of range


def read_functions(
    fun: Any, args: Any, combined: bool, ineq: Any, eq: Any, constraints: Any, dim: int
) -> tuple[list[Call], list[Range]]:
    """The calls to make at each point, and a range for each of their parts but f, and for each linear constraint."""
    ranges = [Range("fun's g", *AT_MOST_ZERO), Range("fun's h", *ZERO)] if combined else []
    calls = [Call(_callable("fun", fun), _arguments(fun, args), (OBJECTIVE, *(r.name for r in ranges)))]
    for argument, given, limits in (("ineq", ineq, AT_MOST_ZERO), ("eq", eq, ZERO)):
        for name, function in _entries(argument, given):
            calls.append(Call(_callable(name, function), _arguments(function, args), (name,)))
            ranges.append(Range(name, *limits))
    linear_rows = 0
    for name, constraint in _entries("constraints", constraints):
        if isinstance(constraint, Mapping):
            function = _callable(f"{name}['fun']", constraint.get("fun"))
            calls.append(Call(function, _arguments(function, constraint.get("args")), (name,)))
            ranges.append(Range(name, *_limits_of_dict(name, constraint)))
        elif hasattr(constraint, "fun") and hasattr(constraint, "lb"):
            calls.append(Call(_callable(f"{name}.fun", constraint.fun), (), (name,)))
            ranges.append(Range(name, *_limits(name, constraint), None, _keep(name, constraint)))
        elif hasattr(constraint, "lb"):
            matrix = _matrix(name, constraint.A, dim) if hasattr(constraint, "A") else np.eye(dim)
            ranges.append(Range(name, *_limits(name, constraint), matrix, _keep(name, constraint)))
            linear_rows += len(matrix)
            _check_count(linear_rows)
            _spread(ranges[-1], len(matrix))
        else:
            raise InputError(
                f"{name} must be a NonlinearConstraint, LinearConstraint, Bounds or dict, not "
                f"{reprlib.repr(constraint)}. Give a plain function as ineq= (<= 0) or eq=."
            )
    return calls, ranges


def _arguments(function: Any, args: Any) -> tuple[Any, ...]:
    """`differential_evolution` unpacks an array, and `scipy.optimize.minimize` does not. The function decides."""
    if isinstance(args, np.ndarray) and args.ndim:
        with suppress(ValueError):  # it has no signature
            try:
                inspect.signature(function).bind("x", args)
            except TypeError:
                return tuple(args)
    return () if args is None else tuple(args) if isinstance(args, tuple | list) else (args,)


def _callable(name: str, function: Any) -> Any:
    if not callable(function):
        hint = " SciPy's constraints go in constraints=." if hasattr(function, "lb") or type(function) is dict else ""
        raise InputError(f"{name} must be a function of x, not {reprlib.repr(function)}.{hint}")
    return function


def _entries(name: str, given: Any) -> Iterator[tuple[str, Any]]:
    if callable(given) or isinstance(given, Mapping | str) or not np.iterable(given):
        yield from [] if given is None else [(name, given)]
    else:
        for k, entry in enumerate(given):
            _check_count(k + 1)
            yield f"{name}[{k}]", entry


def _check_count(count: int) -> None:
    if count > MAX_CONSTRAINTS:
        raise InputError(
            f"there are more than the limit of {MAX_CONSTRAINTS:,} constraints: return the largest of each group."
        )


def _limits_of_dict(name: str, constraint: Mapping[str, Any]) -> tuple[float, float]:
    keys, kinds = ("type", "fun", "args", "jac"), {"ineq": AT_LEAST_ZERO, "eq": ZERO}
    for key in constraint:
        if key not in keys:
            raise unknown(f"key of {name}", key, keys)
    if (kind := str(constraint.get("type")).lower()) not in kinds:
        raise unknown(f"type of {name}", constraint.get("type"), kinds)
    return kinds[kind]


def _limits(name: str, constraint: Any) -> tuple[Array, Array]:
    low, high = (as_floats(f"{name}.{side}", getattr(constraint, side), "numbers").ravel() for side in ("lb", "ub"))
    if len(low) != len(high) and 1 not in (len(low), len(high)):
        raise InputError(f"{name} has {len(low)} values in lb and {len(high)} in ub: give as many of each.")
    if not ((low <= high) & (low < math.inf) & (high > -math.inf)).all():
        raise InputError(f"{name} needs lb <= ub and no NaN; for an open side, use -inf in lb or inf in ub.")
    return low, high


def _keep(name: str, constraint: Any) -> Any:
    keep = as_floats(f"{name}.keep_feasible", getattr(constraint, "keep_feasible", False), "True or False").ravel() != 0
    return keep if keep.any() else False


def meets_kept(ranges: Sequence[Range], points: Array, parts: Sequence[Array]) -> NDArray[np.bool_]:
    """Which points meet the constraints with `keep_feasible`. As in SciPy, it has no effect on an equality.

    `parts` holds the values of all calls after `fun`, with a column for each point.
    """
    allowed, rest = np.ones(len(points), bool), list(parts)
    for limits in reversed(ranges):  # those of a combined `fun` come first, and have no values here
        values: Any = rest.pop().T if limits.matrix is None and rest else None
        if limits.keep is not False:
            values = np.array([limits.matrix @ x for x in points]) if values is None else values
            low, high = np.reshape(_spread(limits, values.shape[1]), (-1, 2)).T
            allowed &= (((low <= values) & (values <= high)) | (low == high) | ~limits.keep).all(axis=1)
    return allowed


def _matrix(name: str, A: Any, dim: int) -> Array:
    shape = np.shape(A)
    if len(shape) != 2 or shape[1] != dim:
        raise InputError(f"{name}.A must have a column for each of the {dim} variables, not shape {shape}.")
    _check_count(shape[0])
    matrix = as_floats(f"{name}.A", A.toarray() if hasattr(A, "toarray") else A, "a matrix of numbers")
    if not np.isfinite(matrix).all():
        raise InputError(f"{name}.A holds NaN or infinity: give finite coefficients.")
    return matrix


def _spread(limits: Range, count: int) -> list[tuple[float, float]]:
    """(low, high) for each of `count` values."""
    sizes = {np.size(limits.low), np.size(limits.high), np.size(limits.keep)} - {1, count}
    if sizes:
        raise InputError(
            f"{limits.name} has {count} values but {sizes.pop()} in lb, ub or keep_feasible: give as many of each."
        )
    return list(zip(*(np.broadcast_to(side, count).tolist() for side in (limits.low, limits.high)), strict=True))


class ConstraintRow(NamedTuple):
    """One of the run's constraints: sign * (values[column] - offset)."""

    column: int
    sign: float
    offset: float
    source: int  # the number of its range
    place: int  # among that range's values


class Layout:
    """How a point's values give its g and h. The values are f, the calls' other parts in order, then `linear` @ x."""

    def __init__(self, ranges: Sequence[Range], counts: Sequence[int], dim: int) -> None:
        self.ranges, self.counts, self.width = ranges, tuple(counts), sum(counts)
        matrices = [limits.matrix for limits in ranges if limits.matrix is not None]
        _check_count(self.width - 1 + sum(map(len, matrices)))
        self.linear = np.ascontiguousarray(np.concatenate([np.zeros((0, dim)), *matrices]))
        self.sizes: list[int] = []
        inequalities, equalities = [], []
        returned, next_returned, next_linear = iter(counts[1:]), 1, self.width
        for source, limits in enumerate(ranges):
            if limits.matrix is None:
                first, size = next_returned, next(returned)
                next_returned += size
            else:
                first, size = next_linear, len(limits.matrix)
                next_linear += size
            self.sizes.append(size)
            for place, (low, high) in enumerate(_spread(limits, size)):
                if low == high:
                    equalities.append(ConstraintRow(first + place, 1.0, low, source, place))
                else:
                    sides = [(sign, side) for sign, side in ((-1.0, low), (1.0, high)) if math.isfinite(side)]
                    inequalities += [ConstraintRow(first + place, sign, side, source, place) for sign, side in sides]
        self.rows, self.n_ineq, self.n_eq = inequalities + equalities, len(inequalities), len(equalities)

    def name(self, k: int) -> str:
        """Constraint k, as the user knows it."""
        row = self.rows[k]
        return self.ranges[row.source].name + (f"[{row.place}]" if self.sizes[row.source] > 1 else "")


Row = ConstraintRow  # its released name, which a pickled AskTell holds

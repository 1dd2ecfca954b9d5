"""Calls the user's functions from Python, and reads what they return.

Worker processes import this module, so it must not import Numba.
"""

import reprlib
import struct
from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jitcore.errors import InputError

Array = NDArray[np.float64]
Allows = Callable[[Array, Sequence[Array]], NDArray[np.bool_]]  # as `meets_kept`, given its ranges
OBJECTIVE = "fun"
IN_COLUMNS = "with vectorized=True, x has shape (D, S), with a point in each column"


class Call(NamedTuple):
    """One of the user's functions. It returns one part, or the three parts f, g and h."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    parts: tuple[str, ...]  # their names, for messages

    def split(self, returned: Any) -> Sequence[Any]:
        if len(self.parts) == 1:
            return (returned,)
        if not isinstance(returned, tuple | list) or len(returned) not in (2, 3):
            raise InputError(f"with combined=True, fun must return (f, g) or (f, g, h), not {reprlib.repr(returned)}.")
        f, g, h = returned if len(returned) == 3 else (*returned, None)
        return f, () if g is None else g, () if h is None else h


def wrong_count(part: str, count: int, expected: int) -> Exception:
    if part == OBJECTIVE:
        return InputError(
            f"fun must return one number, not {count}. If it returns the constraints too, pass combined=True. "
            "If it returns a gradient or residuals, return only the value or their sum of squares."
        )
    return InputError(
        f"{part} changed its number of values from {expected} to {count}: "
        "return the same number at every point, with NaN for any that cannot be computed."
    )


def _as_array(part: str, value: Any) -> Array:
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    array = np.asarray(value)
    if array.dtype.kind == "b" and part != OBJECTIVE:
        raise InputError(f"{part} returned True or False: return an amount, such as x[0] - 1 for x[0] <= 1.")
    if array.dtype.kind in "fiub":
        return array.astype(float)
    if array.dtype.kind == "O" and all(isinstance(item, Number) or hasattr(item, "__float__") for item in array.flat):
        return array.astype(float)
    raise InputError(f"{part} must return real numbers (NaN where it has none), not {reprlib.repr(value)}.")


def _at_point(part: str, value: Any) -> Array:
    if isinstance(value, list | tuple) and not all(isinstance(item, Number) for item in value):
        return np.concatenate([_at_point(part, item) for item in value])  # such as [number, array]
    return _as_array(part, value).ravel()


def _at_batch(part: str, value: Any, size: int) -> Array:
    """A vectorised function's values, as (count, size)."""
    if isinstance(value, list | tuple) and not all(np.ndim(item) == 0 for item in value):
        rows = [_at_batch(part, item, size) for item in value]
        return np.concatenate(rows)
    array = _as_array(part, value)
    is_squeezed = array.shape == (size, 1) or array.size == 0 or (size == 1 and array.ndim < 2)
    if is_squeezed or (array.ndim in (1, 2) and array.shape[-1] == size):
        return array.reshape(-1, size)
    wanted = "(S,)" if part == OBJECTIVE else "(M, S)"
    raise InputError(f"{IN_COLUMNS}, and {part} must return shape {wanted}; it returned {array.shape} for S = {size}.")


def parts_at(call: Call, points: Array, vectorized: bool) -> list[Array]:
    """Each part's values, with a column for each point. Unless `vectorized`, there is one point."""
    try:
        returned = call.function(points.T.copy() if vectorized else points[0].copy(), *call.args)
    except (IndexError, ValueError) as error:
        if vectorized and len(points) == 1:
            error.add_note(f"cdelab: {IN_COLUMNS}. In this call it had shape {points.T.shape}.")
        raise
    pairs = zip(call.parts, call.split(returned), strict=True)
    return [_at_batch(part, v, len(points)) if vectorized else _at_point(part, v)[:, None] for part, v in pairs]


def _all_parts(
    calls: Sequence[Call], points: Array, vectorized: bool, allows: Allows | None, counts: Sequence[int]
) -> list[Array]:
    """Where `allows` forbids a point, `fun` is not called, and its parts are infinite. `counts` begins with theirs."""
    if allows is None:
        return [values for call in calls for values in parts_at(call, points, vectorized)]
    others = _all_parts(calls[1:], points, vectorized, None, ())
    allowed = allows(points, others)
    found = parts_at(calls[0], points[allowed], vectorized) if allowed.any() else []
    own = [np.full((count, len(points)), np.inf) for count in [*map(len, found)] or counts[: len(calls[0].parts)]]
    for whole, values in zip(own, found, strict=False):
        whole[:, allowed] = values
    return own + others


def first_values(calls: Sequence[Call], x: Array, vectorized: bool, allows: Allows | None = None) -> list[Array]:
    """Each part's values at one point, however many they are."""
    found = [values.ravel() for values in _all_parts(calls, x[None], vectorized, allows, (1, 0, 0))]
    if len(found[0]) != 1 and vectorized:
        raise InputError(
            f"{IN_COLUMNS}, and fun must return shape (S,); it returned {len(found[0])} values for S = 1. "
            "Sum over axis 0, or pass combined=True if it returns the constraints too."
        )
    if len(found[0]) != 1:
        raise wrong_count(OBJECTIVE, len(found[0]), 1)
    return found


Writer = Callable[[Any, int, Any], None]


def _part_writer(part: str, count: int) -> Writer:
    """`write(flat, at, value)`, which is quick for the usual forms of value."""
    pack, shape, floats = struct.Struct(f"{count}d").pack_into, (count,), np.dtype(float)

    def write(flat: Any, at: int, value: Any) -> None:
        kind = type(value)
        if kind is np.ndarray and value.dtype is floats and value.shape == shape:
            return pack(flat, 8 * at, *value.tolist())
        if (kind is list or kind is tuple) and len(value) == count:
            for item in value:
                if not (isinstance(item, float) or type(item) is int):
                    break
            else:
                return pack(flat, 8 * at, *value)
        elif count == 1 and (kind is int or isinstance(value, float | np.integer | np.floating)):
            return pack(flat, 8 * at, value)
        values = _at_point(part, value)
        if len(values) != count:
            raise wrong_count(part, len(values), count)
        return pack(flat, 8 * at, *values.tolist())

    return write


def _call_writer(call: Call, counts: Sequence[int]) -> Writer:
    writers = [_part_writer(part, count) for part, count in zip(call.parts, counts, strict=True)]
    if len(writers) == 1:
        return writers[0]
    (write_f, write_g, write_h), before_h = writers, 1 + counts[1]

    def write(flat: Any, at: int, returned: Any) -> None:
        f, g, h = call.split(returned)
        write_f(flat, at, f)
        write_g(flat, at + 1, g)
        write_h(flat, at + before_h, h)

    return write


class Batch:
    """Room for points and for their values, a row each. The first `done[0]` rows of values are complete.

    Whatever ends a batch, those rows can still be counted.
    """

    def __init__(self, points: Array, width: int) -> None:
        self.points, self.values, self.count = points, np.empty((len(points), width)), np.zeros(1, np.int64)
        self.flat: Any = self.values.reshape(-1).data  # a memoryview is quicker than NumPy for single items
        self.done: Any = self.count.data


class Caller:
    """Evaluates batches, once the number of values in each part is known."""

    def __init__(
        self, calls: Sequence[Call], counts: Sequence[int], vectorized: bool = False, allows: Allows | None = None
    ) -> None:
        self.allows, self.parts = allows, [part for call in calls for part in call.parts]
        self.calls, self.counts, self.vectorized, self.width = calls, counts, vectorized, sum(counts)
        self._plan, rest = [], list(counts)
        for call in calls:
            own, rest = rest[: len(call.parts)], rest[len(call.parts) :]
            self._plan.append((call.function, call.args, own == [1], sum(own), _call_writer(call, own)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Caller, (self.calls, self.counts, self.vectorized, self.allows)

    def fill(self, batch: Batch, size: int, stopped: Any) -> None:
        """Complete the first `size` rows, unless `stopped[0]` is set. Each call gets a copy of x to keep or change."""
        if self.vectorized or self.allows:
            return self._fill_by_columns(batch, size, stopped)
        points, flat, done, plan = batch.points, batch.flat, batch.done, self._plan
        i = done[0]
        at = i * self.width
        while i < size and not stopped[0]:
            x = points[i]
            for function, args, single, count, write in plan:
                value = function(x.copy(), *args) if args else function(x.copy())
                if single and isinstance(value, float):
                    flat[at] = value
                else:
                    write(flat, at, value)
                at += count
            done[0] = i = i + 1

    def _fill_by_columns(self, batch: Batch, size: int, stopped: Any) -> None:
        while (first := batch.done[0]) < size and not stopped[0]:
            last = size if self.vectorized else first + 1
            found = _all_parts(self.calls, batch.points[first:last], self.vectorized, self.allows, self.counts)
            for part, values, count in zip(self.parts, found, self.counts, strict=True):
                if len(values) != count:
                    raise wrong_count(part, len(values), count)
            batch.values[first:last] = np.concatenate(found).T
            batch.done[0] = last

"""Calls the user's @njit functions with no Python in the loop.

Each gets a small adapter. Adapters are compiled in memory and never written to our cache, where a change to the
user's code or closure could go unseen. `args` reach them by address, so new values need no new compilation.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba import NumbaError, types
from numba.experimental import structref
from numba.extending import overload

from cdelab.user_problem.calls import Call
from cdelab.user_problem.kernel import CallState, FunctionEvaluator, call_state_at
from jitcore.compiler.cache import njit
from jitcore.compiler.pointers import value_reader
from jitcore.run.evaluator import Evaluator, address_of, call_python
from jitcore.run.population import Population
from jitcore.run.problem import Array

REAL = (types.Integer, types.Float)
NONE_YET: Any = np.int64(0)  # a plain 0 would make Numba compile a copy for that constant


@structref.register
class _BoxType(types.StructRef):
    pass


class _Box(structref.StructRefProxy):
    """Holds a call's `args` in Numba's own form."""


structref.define_proxy(_Box, _BoxType, ["args"])


@njit
def _fresh_point(state: CallState, i: int) -> Array:
    x = np.empty(state.points.shape[1])
    for j in range(len(x)):
        x[j] = state.points[i, j]
    return x


@njit
def _put_number(state: CallState, i: int, count: int, value: float) -> int:
    if count < state.counts[state.part]:
        state.values[i, state.at + count] = value
    return count + 1


@njit
def _end_part(state: CallState, count: int) -> None:
    if count != state.counts[state.part]:
        call_python(state.refuse_count, state.part, count)  # type: ignore[call-arg]
    state.part += 1
    state.at += count


def _put(state: CallState, i: int, count: int, value: Any) -> int:
    """In jitted code: add the numbers in `value` to the `count` that this part has so far, and give the new count."""
    raise NotImplementedError


@overload(_put)
def _put_by_type(state, i, count, value):  # type: ignore[no-untyped-def]
    def put_items(state, i, count, value):  # type: ignore[no-untyped-def]
        for item in value:
            count = _put(state, i, count, item)
        return count

    def put_array(state, i, count, value):  # type: ignore[no-untyped-def]
        for item in value.flat:
            count = _put_number(state, i, count, np.float64(item))
        return count

    if isinstance(value, REAL):
        return lambda state, i, count, value: _put_number(state, i, count, np.float64(value))
    if isinstance(value, types.Array) and isinstance(value.dtype, REAL):
        return put_array
    if value == types.none or (isinstance(value, types.BaseTuple) and len(value) == 0):
        return lambda state, i, count, value: count
    if isinstance(value, types.UniTuple | types.List | types.ListType):
        return put_items
    if isinstance(value, types.BaseTuple):
        return lambda state, i, count, value: _put(state, i, _put(state, i, count, value[0]), value[1:])
    return None


@lru_cache(maxsize=256)
def _adapter(function: Any, args_type: Any, combined: bool) -> Any:
    args_at = value_reader(args_type)

    def one_part(evaluator: Evaluator, pop: Population, i: int) -> int:
        state: CallState = call_state_at(evaluator.function)
        value = function(_fresh_point(state, i), *args_at(state.arguments[state.call]))
        _end_part(state, _put(state, i, NONE_YET, value))
        return 0

    def three_parts(evaluator: Evaluator, pop: Population, i: int) -> int:
        state: CallState = call_state_at(evaluator.function)
        values = function(_fresh_point(state, i), *args_at(state.arguments[state.call]))
        _end_part(state, _put(state, i, NONE_YET, values[0]))
        _end_part(state, _put(state, i, NONE_YET, values[1]))
        _end_part(state, _put(state, i, NONE_YET, values[2:]))
        return 0

    options: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    adapter = numba.njit(three_parts if combined else one_part, **options)
    address_of(adapter)
    return adapter


def attach(channel: FunctionEvaluator, calls: Sequence[Call]) -> None:
    """Have the kernel call these @njit functions itself. If Numba cannot, as in object mode, Python calls them."""
    try:
        boxes: list[Any] = [_Box(call.args) if call.args else None for call in calls]
        adapters = [
            _adapter(call.function, box._type.field_dict["args"] if box else types.Tuple(()), len(call.parts) > 1)
            for call, box in zip(calls, boxes, strict=True)
        ]
    except NumbaError:
        return
    channel.compiled = boxes, adapters
    nothing = channel.state._address  # any valid address serves for an empty tuple
    channel.state.arguments = np.array([box._meminfo.data if box else nothing for box in boxes], np.int64)
    channel.state.adapters = np.array([address_of(adapter) for adapter in adapters], np.int64)

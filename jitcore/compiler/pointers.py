"""Lets jitted code reach a value by its address, so that one compiled function serves whatever lies there."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from jitcore.compiler.structs import POINTER, Struct


def struct_reader(kind: type[Struct]) -> Any:
    """`struct_at(address)` for jitted code, which gives the struct of this kind that lies there."""

    @intrinsic
    def struct_at(typingctx: Any, address: Any) -> Any:
        return kind._numba_type_(types.int64), lambda context, builder, _, values: builder.inttoptr(values[0], POINTER)

    return struct_at


def value_reader(kind: Any) -> Any:
    """`value_at(address)` for jitted code, which gives a new reference to the value of this Numba type."""

    @intrinsic
    def value_at(typingctx: Any, address: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointer = builder.inttoptr(values[0], context.get_data_type(kind).as_pointer())
            value = context.unpack_value(builder, kind, pointer)
            context.nrt.incref(builder, kind, value)
            return value

        return kind(types.int64), lower

    return value_at

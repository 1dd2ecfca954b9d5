"""A single point in the lanes. Its Vector has one lane an entry, and a sum takes a group of entries side by side."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from jitcore.compiler.lanes import DOUBLE, I32, I64, WIDTH, LanesType, VectorType, shuffle, splat, vector_type
from jitcore.compiler.structs import borrowed_array

GROUP = 2 * WIDTH  # coordinates of a single point
POINT = VectorType(LanesType(1), 1, "C")


def _view_as(kind: Any) -> Any:
    @intrinsic
    def view(typingctx: Any, space: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            array = context.make_array(space)(context, builder, values[0])
            return borrowed_array(context, builder, kind, builder.ptrtoint(array.data, I64), [array.nitems])

        return kind(space), lower

    return view


# The start of a work space, as a Vector or as plain floats.
as_eight_points, as_one_point, as_numbers = map(_view_as, (vector_type, POINT, types.float64[::1]))


def _group_type(vector: Any) -> LanesType:
    return LanesType(GROUP) if vector.dtype.width == 1 else vector.dtype


@intrinsic
def group_size(typingctx: Any, vector: Any) -> Any:
    """How many of this Vector's entries make a group. An entry of eight points is a group by itself."""
    return types.int64(vector), lambda *_: I64(_group_type(vector).width // vector.dtype.width)


@intrinsic
def group_at(typingctx: Any, vector: Any, first: Any) -> Any:
    """The group of entries from `first` on. Those beyond the end hold any value."""
    group = _group_type(vector)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, kind = context.make_array(vector)(context, builder, values[0]), context.get_value_type(group)
        start, stride = builder.ptrtoint(array.data, I64), builder.extract_value(array.strides, 0)

        def read(index: Any, kind: Any) -> Any:
            step = I64(8 * vector.dtype.width) if vector.layout == "C" else stride
            return builder.load(
                builder.inttoptr(builder.add(start, builder.mul(index, step)), kind.as_pointer()), align=8
            )

        if group == vector.dtype or vector.layout == "C":  # a single point lies in a work space made for eight
            return read(values[1], kind)
        gathered = kind(None)
        for k in range(GROUP):
            index = builder.add(values[1], I64(k))
            index = builder.select(builder.icmp_signed("<", index, array.nitems), index, values[1])
            gathered = builder.insert_element(gathered, read(index, DOUBLE), I32(k))
        return gathered

    return group(vector, types.int64), lower


@intrinsic
def added(typingctx: Any, result: Any, terms: Any, vector: Any, count: Any) -> Any:
    """`result` plus the terms of a group of this Vector, one after the other; at most `count` of them."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = context.cast(builder, values[0], result, vector.dtype)
        group = context.cast(builder, values[1], terms, _group_type(vector))
        if group.type == value.type:
            return builder.fadd(value, group)
        counts = splat(builder, builder.sitofp(values[3], DOUBLE), GROUP)
        group = builder.select(
            builder.fcmp_ordered("<", group.type([*map(float, range(GROUP))]), counts), group, group.type(None)
        )
        for k in range(GROUP):  # a sum that began at 0.0 is never -0.0, so adding 0.0 leaves it as it is
            value = builder.fadd(value, shuffle(builder, group, group, [k]))
        return value

    return vector.dtype(result, terms, vector, types.int64), lower

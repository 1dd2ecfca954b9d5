"""Hints to LLVM, where its own choices suit long loops and ours are a few vectors long."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model

from jitcore.compiler.lanes import I1, I64


def _hidden(builder: Any, value: Any) -> Any:
    return builder.asm(ir.FunctionType(I64, [I64]), "", "=r,0", [value], side_effect=False)


@intrinsic
def hidden(typingctx: Any, index: Any) -> Any:
    """The same index, with the optimiser unable to tell. It costs no instruction."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _not_negative(builder, _hidden(builder, values[0]))

    return types.int64(types.int64), lower


@intrinsic
def likely(typingctx: Any, condition: Any) -> Any:
    """The condition, which nearly always holds."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        expect = cgutils.get_or_insert_function(builder.module, ir.FunctionType(I1, [I1, I1]), "llvm.expect.i1")
        return builder.call(expect, [values[0], I1(1)])

    return types.boolean(types.boolean), lower


def _not_negative(builder: Any, index: Any) -> Any:
    builder.assume(builder.icmp_signed(">=", index, I64(0)))  # saves the test for Python's negative indices
    return index


class _StepsType(types.SimpleIteratorType):
    pass


@register_model(_StepsType)
class _StepsModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("next", types.EphemeralPointer(types.int64)), ("stop", types.int64)])


_steps_type = _StepsType("Steps", types.int64)


def _iterator(context: Any, builder: Any, stop: Any) -> Any:
    state = context.make_helper(builder, _steps_type)
    state.next, state.stop = cgutils.alloca_once_value(builder, I64(0)), stop
    return state._getvalue()


@intrinsic
def steps(typingctx: Any, stop: Any) -> Any:
    """`range(stop)` as a plain loop: unrolling it, or calling memcpy for it, costs more than its few steps."""
    return _steps_type(types.int64), lambda context, builder, signature, values: _iterator(context, builder, *values)


@intrinsic
def blocks(typingctx: Any, vector: Any) -> Any:
    """`steps(len(vector))`, for a Vector that is not empty."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stop = context.make_array(vector)(context, builder, values[0]).nitems
        builder.assume(builder.icmp_signed(">", stop, I64(0)))
        return _iterator(context, builder, stop)

    return _steps_type(vector), lower


@lower_builtin("iternext", _StepsType)
@iternext_impl(RefType.UNTRACKED)
def _next_step(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    state = context.make_helper(builder, _steps_type, values[0])
    index = _not_negative(builder, builder.load(state.next))
    result.set_valid(builder.icmp_signed("<", index, state.stop))
    result.yield_(index)
    builder.store(_hidden(builder, builder.add(index, I64(1))), state.next)


@intrinsic
def never_inline(typingctx: Any) -> Any:
    """Keeps the function that calls it out of its callers' hot loops."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.function.attributes.add("noinline")

    return types.none(), lower

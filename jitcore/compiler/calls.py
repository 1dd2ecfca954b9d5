"""Calls through an address. The callee is compiled once, and costs its callers no time to compile."""

import contextlib
import functools
import importlib
import inspect
import math
import time
from typing import Any, get_args

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from jitcore.compiler.cache import Function, _meanwhile, _thread, njit

_separate: dict[str, tuple[Any, Any]] = {}  # the parts: by name, a function and its signature
_waits: list[list[float]] = []  # when a part was asked for, and when it came


def entry_point(function: Any, signature: Any) -> int:
    """Compile a jitted function, or load it from the cache, and give its address."""
    if signature.args not in function.overloads:
        function.compile(signature)
    compiled = function.overloads[signature.args]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def call_at(context: Any, builder: Any, signature: Any, address: Any, values: Any) -> Any:
    """Emit a call of the jitted function at an address. Its exceptions pass through."""
    convention = context.call_conv
    kind = convention.get_function_type(signature.return_type, signature.args)
    callee = builder.inttoptr(address, kind.as_pointer())
    status, result = convention.call_function(builder, callee, signature.return_type, signature.args, values)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


@intrinsic
def call_kernel(typingctx: Any, address: Any, first: Any, second: Any, n: Any) -> Any:
    """Call the `kernel(first, second, n) -> int` at an address."""
    kernel = types.int64(first, second, types.int64)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return call_at(context, builder, kernel, values[0], values[1:])

    return types.int64(types.int64, *kernel.args), lower


@intrinsic
def call_python(typingctx: Any, identity: Any, a: Any, b: Any) -> Any:
    """Call the Python function with this `id` on two integers, for an integer. Its exceptions pass through."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        kind = ir.FunctionType(python.pyobj, [python.pyobj, python.cstring], var_arg=True)
        call = cgutils.get_or_insert_function(builder.module, kind, "PyObject_CallFunction")
        two_integers = context.insert_const_string(builder.module, "LL")
        answer = builder.call(call, [builder.inttoptr(values[0], python.pyobj), two_integers, *values[1:]])
        return _integer_or_raise(context, builder, answer, lock)

    return types.int64(types.int64, types.int64, types.int64), lower


def numba_type(hint: Any) -> Any:
    """The type that an annotation stands for: a scalar, a struct, or one of the array aliases."""
    scalars = {float: types.float64, int: types.int64, bool: types.boolean, None: types.none}
    return scalars.get(hint) or getattr(hint, "_numba_type_", None) or get_args(hint)[1]


def separately(function: Function) -> Function:
    """`njit` for a long function with one signature, that of its annotations, for jitted callers only.

    Numba would optimise it again inside each caller. Here a caller asks Python for its address, at its first call.
    """
    jitted, hints = njit(function, no_cpython_wrapper=True), inspect.get_annotations(function)
    name = f"{function.__module__}:{function.__name__}"
    signature = numba_type(hints.pop("return"))(*map(numba_type, hints.values()))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not getattr(_thread, "postpones", False):
            entry_point(jitted, signature)  # so that compiling a caller leaves nothing to compile
        return call_at(context, builder, signature, _address_when_run(context, builder, function), values)

    def typer(*_: Any) -> Any:
        return signature, lower

    first = inspect.Parameter("typingctx", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    vars(typer)["__signature__"] = inspect.Signature([first, *inspect.signature(function).parameters.values()])
    typer.__name__ = function.__name__
    _separate[name] = jitted, signature
    return intrinsic(typer)


def parts_postponed() -> contextlib.AbstractContextManager[None]:
    """Meanwhile, in this thread, compiling a caller leaves the parts that it calls to their first call."""
    return _meanwhile("postpones")


def compile_part(name: str) -> int:
    """Compile a `separately` function, or load it from the cache, and give its address."""
    _waits.append(wait := [time.monotonic(), math.inf])
    try:
        importlib.import_module(name.partition(":")[0])
        with parts_postponed():
            return entry_point(*_separate[name])
    finally:
        wait[1] = time.monotonic()


def clock_without_parts() -> float:
    """A clock in seconds that stands still while a part is being compiled or loaded."""
    now = time.monotonic()
    return now - sum(min(end, now) - start for start, end in _waits)


def _address_when_run(context: Any, builder: Any, function: Any) -> Any:
    """Emit `compile_part`, once for each process. An address cannot stand in machine code that is cached on disk."""
    module, name, word = builder.module, f"{function.__module__}:{function.__name__}", ir.IntType(64)
    known = cgutils.add_global_variable(module, word, module.get_unique_name("address"))
    known.linkage, known.initializer = "internal", word(0)
    with cgutils.if_unlikely(builder, builder.icmp_unsigned("==", builder.load(known), word(0))):
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        find = python.unserialize(python.serialize_object(functools.partial(compile_part, name)))
        builder.store(_integer_or_raise(context, builder, python.call(find), lock, find), known)
    return builder.load(known)


def _integer_or_raise(context: Any, builder: Any, answer: Any, lock: Any, *temporary: Any) -> Any:
    python = context.get_python_api(builder)
    for reference in temporary:
        python.decref(reference)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, answer)):
        python.gil_release(lock)
        context.call_conv.return_exc(builder)
    result = python.long_as_longlong(answer)
    python.decref(answer)
    python.gil_release(lock)
    return result

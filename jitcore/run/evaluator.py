"""How a run reaches its problem: through an address, so that one compiled algorithm serves every problem."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from jitcore.compiler.cache import njit
from jitcore.compiler.lanes import I64
from jitcore.compiler.structs import Floats, LanesArray, Matrix, Struct
from jitcore.run.population import Population


class StopFlag(Struct):
    """Set it from any thread to end the runs that share it, at their next evaluation."""

    raised: bool

    def set(self) -> None:
        self.raised = True

    def is_set(self) -> bool:
        return self.raised


class Evaluator(Struct):
    """One run's link to its problem.

    `kernel(evaluator, pop, n)` fills pop.f and pop.c for the first n points, and returns how many it did. Doing
    fewer ends the run. The other fields are for the kernel to use.
    """

    kernel: int  # from `address_of`
    function: int  # the address of what the kernel calls
    stop: StopFlag
    n_ineq: int
    shift: Floats
    matrices: Matrix  # one below the other, each padded to a multiple of eight rows
    y: LanesArray  # work space, with one entry a coordinate
    z: LanesArray


KERNEL = types.int64(Evaluator._numba_type_, Population._numba_type_, types.int64)


def address_of(kernel: Any) -> int:
    """Compile a jitted `kernel(evaluator, pop, n) -> int`, or load it from the cache, and give its address."""
    if KERNEL.args not in kernel.overloads:
        kernel.compile(KERNEL)
    compiled = kernel.overloads[KERNEL.args]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def call_kernel(typingctx: Any, address: Any, evaluator: Any, pop: Any, n: Any) -> Any:
    """Call the kernel at an address. Its exceptions pass through."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(KERNEL.return_type, KERNEL.args)
        kernel = builder.inttoptr(values[0], kind.as_pointer())
        status, result = convention.call_function(builder, kernel, KERNEL.return_type, KERNEL.args, values[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, *KERNEL.args), lower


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
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, answer)):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        result = python.long_as_longlong(answer)
        python.decref(answer)
        python.gil_release(lock)
        return result

    return types.int64(types.int64, types.int64, types.int64), lower


@intrinsic
def _address(typingctx: Any, struct: Any) -> Any:
    return types.int64(struct), lambda context, builder, signature, values: builder.ptrtoint(values[0], I64)


@njit
def python_kernel(evaluator: Evaluator, pop: Population, n: int) -> int:
    """The kernel of a problem written in Python: `function` is the id of a `function(address of pop, n) -> int`."""
    return call_python(evaluator.function, _address(pop), n)

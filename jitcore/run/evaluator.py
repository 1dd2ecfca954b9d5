"""How a run reaches its problem: through an address, so that one compiled algorithm serves every problem."""

from typing import Any

from numba import types

from jitcore.compiler.cache import njit
from jitcore.compiler.calls import call_kernel, call_python, entry_point
from jitcore.compiler.structs import Floats, LanesArray, Matrix, Struct, address_of_struct
from jitcore.run.population import Population

__all__ = ["KERNEL", "Evaluator", "StopFlag", "address_of", "call_kernel", "call_python", "python_kernel"]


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
    columns: Matrix  # the matrices transposed, for a single point
    single_points: int  # that have come alone so far
    point_function: int  # the address of `function` for a single point, once it has been asked for
    find_point_function: int  # the id of the Python function that gives it, or 0


KERNEL = types.int64(Evaluator._numba_type_, Population._numba_type_, types.int64)


def address_of(kernel: Any) -> int:
    """Compile a jitted `kernel(evaluator, pop, n) -> int`, or load it from the cache, and give its address."""
    return entry_point(kernel, KERNEL)


@njit
def python_kernel(evaluator: Evaluator, pop: Population, n: int) -> int:
    """The kernel of a problem written in Python: `function` is the id of a `function(address of pop, n) -> int`."""
    return call_python(evaluator.function, address_of_struct(pop), n)

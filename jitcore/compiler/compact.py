"""`compact`: `njit` for long call chains, which would otherwise be slow to compile.

Numba optimises a function again inside each of its callers, and each time unrolls and inlines further. A compact
function is optimised for size and stays a call, so its callers have little left to do.
"""

from jitcore.compiler.cache import Function, njit
from jitcore.compiler.pipelines import CompactCompiler


def compact(function: Function) -> Function:
    return njit(function, pipeline_class=CompactCompiler)

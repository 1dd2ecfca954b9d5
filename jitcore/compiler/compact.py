"""`compact`: `njit` for long call chains, which would otherwise be slow to compile.

Numba optimises a function again inside each of its callers, and each time unrolls and inlines further. A compact
function is optimised for size and stays a call, so its callers have little left to do.
"""

from typing import Any

from numba.core import compiler, lowering, typed_passes
from numba.core.compiler_machinery import register_pass

from jitcore.compiler.cache import Function, njit


class _Lower(lowering.Lower):
    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        self.function.attributes.add("optsize")
        self.function.attributes.add("noinline")


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "compact_lowering"
    lowering_class = _Lower


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if stage is typed_passes.NativeLowering else stage, text) for stage, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


def compact(function: Function) -> Function:
    return njit(function, pipeline_class=_Compiler)

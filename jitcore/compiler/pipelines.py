"""Numba's pipeline, with hints that suit our loops. They change the speed of the machine code, never its results."""

from typing import Any

from llvmlite import ir
from numba.core import analysis, compiler, lowering, typed_passes
from numba.core.compiler_machinery import register_pass

from jitcore.compiler.lanes import I32, lanes_type


class _ShortLoops(lowering.Lower):
    """LLVM expects long loops and predictable branches. Ours run over a point's coordinates, and branch at random."""

    def lower_function_body(self) -> Any:
        entry = super().lower_function_body()
        if lanes_type in self.fndesc.typemap.values():  # vector code already
            return entry
        loops = analysis.compute_cfg_from_blocks(self.blocks).loops()
        hints = {self.blkmap[header].name: self._loop_hints() for header in loops}
        for jump in (block.terminator for block in self.function.blocks):
            if isinstance(jump, ir.ConditionalBranch) and "prof" not in jump.metadata:
                jump.set_metadata("unpredictable", self.module.add_metadata([]))
            elif isinstance(jump, ir.Branch) and jump.operands[0].name in hints:
                jump.set_metadata("llvm.loop", hints[jump.operands[0].name])
        return entry

    def _loop_hints(self) -> Any:
        one_vector_a_step = self.module.add_metadata(["llvm.loop.interleave.count", I32(1)])
        not_unrolled = self.module.add_metadata(["llvm.loop.unroll.runtime.disable"])
        node = ir.MDValue(self.module, [], name=str(len(self.module.metadata)))
        node.operands = (node, one_vector_a_step, not_unrolled)  # LLVM tells loops apart by a node that names itself
        return node


class _Compact(lowering.Lower):
    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        self.function.attributes.add("optsize")
        self.function.attributes.add("noinline")


@register_pass(mutates_CFG=True, analysis_only=False)
class _ShortLoopsPass(typed_passes.NativeLowering):
    _name = "short_loops_lowering"
    lowering_class = _ShortLoops


@register_pass(mutates_CFG=True, analysis_only=False)
class _CompactPass(typed_passes.NativeLowering):
    _name = "compact_lowering"
    lowering_class = _Compact


class ShortLoopsCompiler(compiler.CompilerBase):
    lowering_pass: Any = _ShortLoopsPass

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (self.lowering_pass if stage is typed_passes.NativeLowering else stage, text)
            for stage, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class CompactCompiler(ShortLoopsCompiler):
    lowering_pass = _CompactPass

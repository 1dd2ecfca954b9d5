"""Numba's pipeline, with hints that suit our loops. They change the speed of the machine code, never its results."""

from typing import Any

from llvmlite import ir
from numba.core import analysis, compiler, lowering, typed_passes, types
from numba.core.compiler_machinery import register_pass

from jitcore.compiler.borrowing import borrowed_variables
from jitcore.compiler.lanes import I32, is_lanes


class _Borrowing(lowering.Lower):
    """A borrowed variable gives its reference back at once. LLVM then drops the count with its undoing."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self._borrowed = set() if self.generator_info else borrowed_variables(self.blocks, self.fndesc.typemap)
        self._is_counting = True

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._borrowed:
            self.decref(self.typeof(name), value)
        self._is_counting = name not in self._borrowed
        super().storevar(value, name, argidx)
        self._is_counting = True

    def delvar(self, name: str) -> None:
        self._is_counting = name not in self._borrowed
        super().delvar(name)
        self._is_counting = True

    def decref(self, typ: Any, val: Any) -> None:
        if self._is_counting:
            super().decref(typ, val)


class _Freeze(ir.Instruction):
    """The same value. Without it `U[j] = U[j] if ... else x` becomes a masked store, which is slow on AMD's AVX2."""

    def descr(self, buf: list[str]) -> None:
        buf.append(f"freeze {self.type} {self.operands[0].get_reference()}\n")


class _ShortLoops(_Borrowing):
    """LLVM expects long loops and predictable branches. Ours run over a point's coordinates, and branch at random."""

    _stored: str | None = None  # the float that is being written into an array

    def lower_function_body(self) -> Any:
        entry = super().lower_function_body()
        if any(map(is_lanes, self.fndesc.typemap.values())):  # vector code already
            return entry
        loops = analysis.compute_cfg_from_blocks(self.blocks).loops()
        hints = {self.blkmap[header].name: self._loop_hints() for header in loops}
        for jump in (block.terminator for block in self.function.blocks):
            if isinstance(jump, ir.ConditionalBranch) and "prof" not in jump.metadata:
                jump.set_metadata("unpredictable", self.module.add_metadata([]))
            elif isinstance(jump, ir.Branch) and jump.operands[0].name in hints:
                jump.set_metadata("llvm.loop", hints[jump.operands[0].name])
        return entry

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        self._stored = value_var.name if self.typeof(value_var.name) == types.float64 else None
        super().lower_setitem(target_var, index_var, value_var, signature)
        self._stored = None

    def loadvar(self, name: str) -> Any:
        value = super().loadvar(name)
        if name == self._stored:
            self.builder._insert(value := _Freeze(self.builder.block, value.type, "freeze", [value]))
        return value

    def _loop_hints(self) -> Any:
        one_vector_a_step = self.module.add_metadata(["llvm.loop.interleave.count", I32(1)])
        not_unrolled = self.module.add_metadata(["llvm.loop.unroll.runtime.disable"])
        node = ir.MDValue(self.module, [], name=str(len(self.module.metadata)))
        node.operands = (node, one_vector_a_step, not_unrolled)  # LLVM tells loops apart by a node that names itself
        return node


class _Compact(_Borrowing):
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

"""Finds the variables whose references need not be counted.

Numba counts a reference for every array variable, with an atomic instruction behind a call. For `x = X[i]` in a loop
that costs more than the work on the row. A variable is *borrowed* if it holds only arguments, which the caller keeps
alive, or views of variables that outlive it. Whatever else takes its value counts a reference of its own, as ever.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from numba.core import analysis, ir, types

BASIC_INDICES = (types.Integer, types.SliceType, types.NoneType)  # any other may give a copy


def _holds_arrays(kind: Any) -> bool:
    return isinstance(kind, types.Array) or (
        isinstance(kind, types.BaseAnonymousTuple) and len(kind) > 0 and all(map(_holds_arrays, kind))
    )


def _sources(value: Any, kinds: Mapping[str, Any]) -> list[str] | None:
    """The variables whose memory this value shares, or None if it may have memory of its own."""
    if isinstance(value, ir.Arg):
        return [] if _holds_arrays(kinds[f"arg.{value.name}"]) else None
    operation = value.op if isinstance(value, ir.Expr) else None
    if isinstance(value, ir.Var):
        sources = [value]
    elif operation == "build_tuple":
        sources = value.items
    elif operation == "exhaust_iter":
        sources = [value.value]
    elif operation in ("getitem", "static_getitem"):
        variable = value.index if operation == "getitem" else value.index_var
        index = kinds[variable.name] if variable else types.intp if type(value.index) is int else None
        parts = index if isinstance(index, types.BaseTuple) else [index]
        if not all(isinstance(part, BASIC_INDICES) for part in parts):
            return None
        sources = [value.value]
    else:
        return None
    return [source.name for source in sources] if all(_holds_arrays(kinds[one.name]) for one in sources) else None


def _releases(blocks: Mapping[int, Any]) -> Iterator[tuple[str, set[str]]]:
    """Each variable that lets go of its value somewhere, and the variables that are still needed there."""
    graph, uses = analysis.compute_cfg_from_blocks(blocks), analysis.compute_use_defs(blocks)
    at_entry = analysis.compute_live_map(graph, blocks, uses.usemap, uses.defmap)
    for label, block in blocks.items():
        needed = set().union(*(at_entry[after] for after, _ in graph.successors(label)))
        for statement in reversed(block.body):
            if isinstance(statement, ir.Del):
                yield statement.value, needed
            elif isinstance(statement, ir.Assign):
                yield statement.target.name, needed
                needed.discard(statement.target.name)
                value = statement.value
                read = value.list_vars() if isinstance(value, ir.Inst) else [value] * isinstance(value, ir.Var)
                needed.update(variable.name for variable in read)
            else:
                needed.update(variable.name for variable in statement.list_vars())


def borrowed_variables(blocks: Mapping[int, Any], kinds: Mapping[str, Any]) -> set[str]:
    sources: dict[str, set[str]] = defaultdict(set)
    owners = {block.terminator.value.name for block in blocks.values() if isinstance(block.terminator, ir.Return)}
    for assignment in (one for block in blocks.values() for one in block.find_insts(ir.Assign)):
        if _holds_arrays(kinds[name := assignment.target.name]):
            found = _sources(assignment.value, kinds)
            sources[name].update(found or ())
            owners |= {name} if found is None else set()
    borrowed = set(sources) - owners
    outlived_by: dict[str, set[str]] = defaultdict(set)
    for name, needed in _releases(blocks) if borrowed else ():
        if name in sources:
            outlived_by[name] |= needed & borrowed

    def is_safe(name: str) -> bool:
        seen, waiting = {name}, [name]
        while waiting:
            for source in sources[waiting.pop()] - seen:
                seen.add(source)
                if source in borrowed:
                    waiting.append(source)
                elif name in outlived_by[source]:
                    return False
        return True

    # One at a time and in the program's order, since a variable that counts can keep its own views alive.
    while unsafe := next((name for name in sources if name in borrowed and not is_safe(name)), None):
        borrowed.remove(unsafe)
    return borrowed

"""The one long wait of `solve` and `minimize`: compiling the local solver, which other processes share."""

import multiprocessing
import sys
from contextlib import closing
from functools import partial

from cdelab.processes import ProcessPool, cores
from cdelab.solving.registry import Algorithm
from jitcore.compiler.cache import can_store, is_cached
from jitcore.compiler.calls import compile_part, parts_of, parts_postponed

LOCAL_SOLVER = "jitcore.local.solver"
MOST_OTHERS = 3  # processes; it has few long parts


def compile_for_one_run(algorithm: Algorithm) -> None:
    """As `algorithm.compile()`. Whatever the other processes fail to leave in the cache is compiled here."""
    names = algorithm.search.py_func.__globals__.values() if algorithm.compiled else ()
    uses_solver = any(getattr(value, "__module__", None) == LOCAL_SOLVER for value in names)
    if not uses_solver or is_cached(algorithm.compile) or not can_store():
        return algorithm.compile()
    parts = parts_of(LOCAL_SOLVER)
    missing = [part for part in parts if not is_cached(partial(compile_part, part))]
    if not missing or (missing != parts and not algorithm.is_built_in):  # an edited file may never need the rest
        return algorithm.compile()
    print(f"cdelab: compiling {algorithm.name}. This takes up to a minute, and happens once.", file=sys.stderr)
    if cores() == 1 or multiprocessing.parent_process():  # a worker's siblings have the other cores
        return algorithm.compile()
    with closing(ProcessPool(min(cores() - 1, MOST_OTHERS))) as pool:
        sent = {part: pool.submit(compile_part, part) for part in reversed(missing)}
        with parts_postponed() as needed:
            algorithm.compile()
        for part in needed:  # first those that no other process has begun
            if part not in sent or sent[part].cancel():
                compile_part(part)
        for part in needed:
            if part in sent and not sent[part].cancelled():
                sent[part].result()
                compile_part(part)

"""The one long wait of `solve` and `minimize`: compiling the local solver, which other processes share."""

import gc
import multiprocessing
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing

from cdelab.processes import RARE_SWEEPS, ProcessPool, cores
from cdelab.solving.registry import Algorithm
from jitcore.compiler.cache import can_store, is_cached
from jitcore.compiler.calls import compile_part, parts_postponed

LOCAL_SOLVER = "jitcore.local.solver"
# What nearly every problem needs, the longest first. Any other part is compiled when a run first calls it.
USUAL_PARTS = (
    "jitcore.local.solver:_descend",
    "jitcore.local.noise:measure_noise",
    "jitcore.local.projection:projected_search",
    "jitcore.local.trend:follow_trend",
    "jitcore.local.solver:_survey",
    "jitcore.run.ranking:_sort",
    "jitcore.run.rng:_refill_normals",
    "jitcore.run.state:_evaluate_rows",
    "jitcore.local.solver:_prepare",
)
MOST_OTHERS = 3  # processes; there are few long parts


def compile_for_one_run(algorithm: Algorithm, meanwhile: Callable[[], object] = int) -> None:
    """As `algorithm.compile()`. If other processes are at work, `meanwhile` compiles what else the run needs."""
    names = algorithm.search.py_func.__globals__.values() if algorithm.compiled else ()
    if not any(getattr(value, "__module__", None) == LOCAL_SOLVER for value in names) or is_cached(algorithm.compile):
        return algorithm.compile()
    with ExitStack() as stack, parts_postponed():
        if is_cached(lambda: compile_part(USUAL_PARTS[0 if algorithm.is_built_in else -1])):  # only the file is new
            return algorithm.compile()
        once = "happens once" if can_store() else "happens in every process, since the cache folder cannot be written"
        print(f"cdelab: compiling {algorithm.name}. This takes up to a minute, and {once}.", file=sys.stderr)
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(RARE_SWEEPS)
        if cores() == 1 or multiprocessing.parent_process() or not can_store():  # a worker's siblings have the cores
            return algorithm.compile()
        pool = stack.enter_context(closing(ProcessPool(min(cores() - 1, MOST_OTHERS))))
        sent = {part: pool.submit(compile_part, part) for part in USUAL_PARTS}
        algorithm.compile()
        meanwhile()
        for part, future in reversed(sent.items()):  # the others work from one end, and this process from the other
            if future.cancel():
                compile_part(part)
        for future in sent.values():
            if not future.cancelled():
                future.result()

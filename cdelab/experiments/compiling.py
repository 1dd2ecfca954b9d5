"""Compiling an experiment's algorithms and problems on several cores.

Numba compiles one function at a time in a process. So other processes compile into the disk cache, and this one
loads what they leave there. They are given only built-in code, and so never run a file of the user's. Whatever they
fail to do is done here, with the usual message for a fault.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from operator import methodcaller

from cdelab.experiments.suites import is_built_in
from cdelab.processes import MOST_PROCESSES, ProcessPool
from cdelab.solving.registry import Algorithm
from jitcore import Problem
from jitcore.compiler.cache import can_store, is_cached

Code = Algorithm | Problem

ALGORITHM_WORK, WORK_PER_PROCESS = 6, 8  # counted in problems; starting a process costs about three


class Compiler:
    def __init__(self, code: Sequence[Code], jobs: int, announce: Callable[[str], None]) -> None:
        self._code, self._jobs, self._announce = code, jobs, announce
        self._pool: ProcessPool | None = None

    def as_ready(self) -> Iterator[Code]:
        """Each algorithm and problem once it can run. Users' algorithms come first, so that a slip stops all runs."""
        theirs = [code for code in self._code if not _is_ours(code)]
        files = [code for code in theirs if isinstance(code, Algorithm)]
        missing = [code for code in self._code if _is_ours(code) and not is_cached(code.compile)]
        algorithms = [code for code in missing if isinstance(code, Algorithm)]
        problems = [code for code in missing if not isinstance(code, Algorithm)]
        missing = [*algorithms, *problems]  # two first algorithms at once would each compile all that they share
        # Variants share their machine code, and so do dimensions.
        work = ALGORITHM_WORK * (len({a.path for a in algorithms}) + len(files))
        work += len({getattr(problem, "formula", None) for problem in problems})
        size = min(self._jobs - 1, work // WORK_PER_PROCESS, len(missing), MOST_PROCESSES)
        sent = {}
        if size and can_store():
            self._pool = ProcessPool(size)
            sent = {self._pool.submit(methodcaller("compile"), code): code for code in reversed(missing)}
        yield from map(self._compile, files)
        yield from (code for code in self._code if _is_ours(code) and code not in missing)
        yield from (self._compile(code) for code in theirs if not isinstance(code, Algorithm))
        yield from map(self._compile, () if sent else missing)
        while sent:  # the other processes work from one end of the list, and this one from the other
            done = next((f for f in sent if f.done()), None) or next((f for f in reversed(sent) if f.cancel()), None)
            yield self._compile(sent.pop(done or next(as_completed(sent))))
        self.close()

    def _compile(self, code: Code) -> Code:
        self._announce(f"compiling {code.name}")
        code.compile()
        return code

    def close(self) -> None:
        if self._pool:
            self._pool.close()


def _is_ours(code: Code) -> bool:
    return code.is_built_in if isinstance(code, Algorithm) else is_built_in(code)

"""What is set up around an algorithm, so that common habits work: seeded `np.random`, and a crash that names it."""

import faulthandler
import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from jitcore.compiler.cache import njit

Search = Callable[[Any, Any], None]

_global_generators = threading.RLock()  # Python's and NumPy's belong to the process, and Numba's to the thread
_displaced: dict[int, list[Any]] = {}  # by thread, the states that its uncompiled runs must put back


@contextmanager
def surrounded(search: Any, seed: int) -> Iterator[Search]:
    """Gives the function to call in place of `search`."""
    word = int(np.random.SeedSequence([seed, 1]).generate_state(1)[0])
    _seed_compiled_generators(word)
    if is_jitted(search):
        yield _naming_a_crash(search)
        return
    numpy_state = np.random.RandomState(word).get_state()
    python_state = (3, (*numpy_state[1].tolist(), 624), None)  # type: ignore[index] # as Numba seeds it
    _take_generators((numpy_state, python_state))
    try:
        with np.errstate(all="ignore"):  # compiled code overflows silently too
            yield search
    finally:
        _return_generators()


@contextmanager
def outside_run() -> Iterator[None]:
    """For a long wait inside an evaluation: other threads may have the global generators meanwhile."""
    states = [_return_generators() for _ in range(len(_displaced.get(threading.get_ident(), ())))]
    try:
        yield
    finally:
        for state in reversed(states):
            _take_generators(state)


def _take_generators(state: Any) -> None:
    _global_generators.acquire()
    _displaced.setdefault(threading.get_ident(), []).append(_exchange(state))


def _return_generators() -> Any:
    try:
        return _exchange(_displaced[threading.get_ident()].pop())
    finally:
        _global_generators.release()


def _exchange(state: Any) -> Any:
    before = np.random.get_state(legacy=False), random.getstate()
    np.random.set_state(state[0])
    random.setstate(state[1])
    return before


@njit
def _seed_compiled_generators(word: int) -> None:
    np.random.seed(word)
    random.seed(word)


def _naming_a_crash(search: Any) -> Search:
    """After a crash only `faulthandler` can still print, and it prints the names of the functions under way."""
    if not faulthandler.is_enabled():
        with suppress(OSError, ValueError):  # there is no standard error
            faulthandler.enable(2, all_threads=False)

    def call(run: Any, settings: Any) -> None:
        search(run, settings)

    code = search.py_func.__code__
    words = (
        f"<the algorithm {Path(code.co_filename).name} crashed, most likely by an index out of range: "
        "run it with --debug, or solve(..., debug=True), to find the line>"
    )
    named = call.__code__.replace(co_name=words, co_filename=code.co_filename, co_firstlineno=code.co_firstlineno)
    return FunctionType(named, globals(), closure=call.__closure__)

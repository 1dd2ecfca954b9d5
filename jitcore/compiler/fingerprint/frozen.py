"""Numba freezes the values that a function reads into its machine code. This module knows which values those were.

It also gives every compiled function a name of its own. Numba numbers them from 1 in each process, so that namesakes
from two processes, once loaded from a cache into one, would be linked as the same function.
"""

import itertools
import os
import secrets
import warnings
import weakref
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher

from jitcore.compiler import private
from jitcore.compiler.fingerprint.values import Fingerprint, holds_users_code, inner_dispatchers
from jitcore.errors import InputError


class _Record(NamedTuple):
    digest: str  # of the function and all that it read
    callees: frozenset[int]  # the ids of the compiled objects among that


_records: dict[int, _Record] = {}  # by Numba's number for a compilation
_first_numbers: weakref.WeakKeyDictionary[Any, int] = weakref.WeakKeyDictionary()
when_discarded: list[Callable[[], None]] = []  # for those who keep machine code that calls the user's


def _reads(function: Any) -> Fingerprint:
    return Fingerprint(exact=True).add(function)


def note(number: int, function: Any) -> None:
    """Machine code with this number holds the function's present values."""
    if holds_users_code(function):
        seen = _reads(function)
        _records[number] = _Record(seen.digest.hexdigest(), frozenset(map(id, seen.compiled)))
        _first_numbers.setdefault(function, number)


def _number_afresh() -> None:
    private.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(62))


def _watch() -> None:
    identify = private.FunctionIdentity.from_function.__func__  # the first step of every compilation

    def identify_and_note(cls: Any, function: Any) -> Any:
        identity = identify(cls, function)
        note(identity.unique_id, identity.func)
        return identity

    private.FunctionIdentity.from_function = classmethod(identify_and_note)
    _number_afresh()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_number_afresh)


if not private.missing:
    _watch()


def _compilations(holder: Any) -> Iterator[tuple[Any, int]]:
    if isinstance(holder, CFunc):
        yield holder._pyfunc, _first_numbers.get(holder._pyfunc, -1)
    else:
        for dispatcher in [holder] if isinstance(holder, Dispatcher) else inner_dispatchers(holder):
            if holds_users_code(dispatcher.py_func):
                yield from ((dispatcher.py_func, result.fndesc.uid) for result in dispatcher.overloads.values())


def doubts(seen: Fingerprint) -> list[tuple[Any, str, bool]]:
    """Each object whose machine code may hold other values than the present, its name, and whether it surely does."""
    found = []
    for holder in seen.compiled:
        for function, number in _compilations(holder):
            if number not in _records or _records[number].digest != _reads(function).digest.hexdigest():
                found.append((holder, function.__qualname__, number in _records))
    return found


def refresh(seen: Fingerprint) -> None:
    """Make the machine code that `seen` met agree with the values that it hashed.

    Code that Numba compiled unobserved, or that its own cache gave, is in doubt too. Where such code cannot be
    compiled again, its kind is added to `seen.unseen`.
    """
    if not seen.compiled:
        return
    with global_compiler_lock:
        for holder in seen.compiled:
            if isinstance(holder, Dispatcher) and type(holder._cache).__module__.startswith("numba."):
                holder._cache = NullCache()  # it would not notice a change of a value, or in another file
        doubted = doubts(seen)
        for holder, name, is_stale in doubted:
            if not _is_renewable(holder) and is_stale:
                raise InputError(
                    f"{name} was compiled before a value that it reads was changed, and Numba keeps the old value: "
                    "run its definition again, or restart Python."
                )
            if not _is_renewable(holder):
                seen.unseen.add(f"{name}, which was compiled before cdelab was in use")
        if any(_is_renewable(holder) for holder, _, _ in doubted):
            compile_again(seen)
    if stale := sorted({name for _, name, is_stale in doubted if is_stale}):
        warnings.warn(
            f"A value that {', '.join(stale)} reads has changed since Numba compiled it. "
            "It is compiled again, with the present values.",
            stacklevel=2,
        )


def _is_renewable(holder: Any) -> bool:
    return isinstance(holder, Dispatcher) or hasattr(holder, "_compiled_overloads")


def compile_again(seen: Fingerprint) -> None:
    """Renew the machine code that `seen` met. Whatever else was compiled from it is in doubt from now on."""
    holders = list(filter(_is_renewable, seen.compiled))
    gone = set(map(id, holders))
    for number in [number for number, record in _records.items() if record.callees & gone]:
        del _records[number]
    dispatchers = [holder for holder in holders if isinstance(holder, Dispatcher)]
    for template in (holder for holder in holders if not isinstance(holder, Dispatcher)):
        template._impl_cache.clear()
        template._compiled_overloads.clear()
    for dispatcher in sorted(dispatchers, key=lambda one: len(_reads(one).compiled)):  # callees before their callers
        dispatcher.recompile()
    for forget in when_discarded:
        forget()


def forget_unpickled() -> None:
    """Otherwise Numba answers a pickled function with the copy that it got earlier, and with that copy's values."""
    Dispatcher._memo.clear()

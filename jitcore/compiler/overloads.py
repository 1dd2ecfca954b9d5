"""Keeps Numba's own versions of NumPy's functions in the compile cache.

Numba writes `np.min`, `X[rows]` and the like in Python, and compiles them anew in every process. That would be a third
of the wait after an edit to an algorithm.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import sigutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.targetconfig import ConfigStack

from jitcore.compiler import private
from jitcore.compiler.cache import _Cache
from jitcore.compiler.fingerprint.syntax import digest_of

NUMBA = Path(numba.__file__).parent


def _is_plain(kind: Any) -> bool:
    """Whether the type is one that Numba alone defines, and that its name describes in full."""
    if isinstance(kind, types.BaseAnonymousTuple):
        return all(map(_is_plain, kind))
    if type(kind) in (types.Array, types.DType, types.NumberClass):
        return _is_plain(kind.dtype)
    return isinstance(kind, types.Integer | types.Float | types.Boolean | types.NoneType | types.Omitted)


class _OverloadCache(_Cache):
    def entry(self, signature: Any) -> Path | None:
        is_plain = all(map(_is_plain, sigutils.normalize_signature(signature)[0]))
        if not (path := is_plain and super().entry(signature)):
            return None
        # One overload has namesakes for different arguments, and each inherits options from its caller.
        line, caller = self.dispatcher.py_func.__code__.co_firstlineno, ConfigStack.top_or_none()
        return path.with_stem(digest_of(path.stem, line, caller and caller.summary())[:40])


@contextlib.contextmanager
def overloads_cached() -> Iterator[None]:
    """Meanwhile, the implementations that Numba picks for its overloads use the cache."""

    def caching_jit(template: Any) -> Any:
        def compile_later(function: Any, options: dict[str, Any]) -> Any:
            dispatcher = plain_jit(template)(**options)(function)
            if Path(function.__code__.co_filename).is_relative_to(NUMBA):
                dispatcher._cache = _OverloadCache(dispatcher)
            return dispatcher

        return lambda **options: lambda function: compile_later(function, options)

    with global_compiler_lock:
        plain_jit: Any = getattr(private.OverloadTemplate, "_get_jit_decorator", None)
        with private.patched({(private.OverloadTemplate, "_get_jit_decorator"): caching_jit}):
            yield

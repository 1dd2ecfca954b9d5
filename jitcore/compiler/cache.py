"""`njit` with a disk cache that cannot run stale code.

Numba's own cache watches one file per function. Here an entry's name is a hash of everything that goes into the
machine code: the function's file and all it imports, the values it reads, its argument types, the compiler and the
processor. Entries are written whole and never changed, so processes need no lock. With no writable folder,
functions are compiled in memory.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np
import platformdirs
from numba.core import compiler, serialize, types
from numba.core.caching import NullCache
from numba.core.dispatcher import Dispatcher

from jitcore.compiler import fingerprint
from jitcore.files import replacing

Function = TypeVar("Function", bound=Callable[..., Any])
DAYS_KEPT = 14  # after an entry's last use
SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "DEBUGINFO_DEFAULT")


def cache_folder() -> Path:
    """Where compiled code and downloads go: CDELAB_CACHE, or else the user's cache folder."""
    return Path(os.environ.get("CDELAB_CACHE") or platformdirs.user_cache_dir("cdelab"))


@overload
def njit(function: Function, **options: Any) -> Function: ...
@overload
def njit(**options: Any) -> Callable[[Function], Function]: ...
def njit(function: Any = None, **options: Any) -> Any:
    """`numba.njit`, cached on disk, without the GIL, and with NumPy's rules for division by zero."""
    if function is None:
        return lambda later: njit(later, **options)
    defaults = {"nogil": True, "error_model": "numpy", "forceinline": False, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**{**defaults, **options, "cache": False})(function)
    if os.path.isfile(function.__code__.co_filename):
        dispatcher._cache = _Cache(dispatcher)
    resolve = dispatcher.get_call_template
    # One compiled copy for each type of argument; Numba would make one for each constant.
    dispatcher.get_call_template = lambda args, kws: resolve([types.unliteral(arg) for arg in args], kws)
    return dispatcher


def inlined(function: Function) -> Function:
    """`njit` for a small function in a hot loop: it is merged into its callers."""
    return njit(function, forceinline=True)


class _Cache(NullCache):
    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher
        self.source = fingerprint.read(dispatcher.py_func.__code__.co_filename)

    @cached_property
    def version(self) -> tuple[str, str]:
        return self.source.digest, fingerprint.code_version(self.source.path)

    def entry(self, signature: Any) -> Path:
        function = self.dispatcher.py_func
        parts = [
            (sys.version, numba.__version__, np.__version__, [getattr(numba.config, name) for name in SETTINGS]),
            self.dispatcher.targetctx.codegen().magic_tuple(),
            (function.__module__, function.__qualname__, str(signature)),
            fingerprint.code_version(__file__),
            *_frozen_values(self.dispatcher, set()),
        ]
        return cache_folder() / "jit" / f"{hashlib.sha256(repr(parts).encode()).hexdigest()[:40]}.bin"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        path = self.entry(sig)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        with contextlib.suppress(OSError):
            path.touch()
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(content[32:]))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.lifted or cres.library.has_dynamic_globals:  # it holds addresses of this process
            return
        path, payload = self.entry(sig), serialize.dumps(cres._reduce())
        with contextlib.suppress(OSError):
            with replacing(path) as draft:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            _drop_unused_entries(path.parent)


_swept: set[Path] = set()


def _drop_unused_entries(folder: Path) -> None:
    if folder not in _swept:
        _swept.add(folder)
        for entry in (*folder.glob("[0-9a-f]" * 40 + ".*"), *folder.glob(".*.bin")):
            if time.time() - entry.stat().st_mtime > DAYS_KEPT * 86400:
                entry.unlink()


def _frozen_values(value: Any, seen: set[int], names: tuple[str, ...] = ()) -> Iterator[object]:
    """What compiling freezes into the code. Source text misses some, such as a table read from a file."""
    if isinstance(value, bool | int | float | complex | str | bytes | np.generic | None):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, tuple):
        for item in value:
            yield from _frozen_values(item, seen, names)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _frozen_values(value.co_consts, seen)
    elif isinstance(value, ModuleType):
        attributes = vars(value)
        rest = tuple(name for name in names if attributes.get(name) is not value)
        if value.__name__.partition(".")[0] not in (*sys.stdlib_module_names, "numpy", "numba"):
            for name in rest:
                yield from _frozen_values(attributes.get(name), seen, tuple(n for n in rest if n != name))
    elif isinstance(value, Dispatcher) and id(value) not in seen:
        seen.add(id(value))
        yield sorted((name, repr(option)) for name, option in value.targetoptions.items())
        function = cast(FunctionType, value.py_func)
        if isinstance(value._cache, _Cache):
            yield value._cache.version
        used = tuple(_names(function.__code__))
        cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        read = tuple(function.__globals__.get(name) for name in used)
        yield from _frozen_values((function.__code__, function.__defaults__, cells, read), seen, used)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)

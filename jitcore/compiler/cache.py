"""`njit` with a disk cache that cannot run stale code.

Numba's own cache watches one file per function. Here an entry's name is a hash of everything that goes into the
machine code: the function and all that it calls, the values they read, its argument types, the compiler and the
processor. Entries are written whole and never changed, so processes need no lock. With no writable folder, or in any
doubt, functions are compiled in memory.
"""

import contextlib
import hashlib
import operator
import os
import pickle
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
import numpy as np
import platformdirs
from numba.core import compiler, serialize, sigutils, types
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.dispatcher import Dispatcher
from numba.extending import lower_builtin
from numba.np.ufunc.ufuncbuilder import GUFuncBuilder, UFuncDispatcher

from jitcore.compiler.fingerprint import frozen, sources
from jitcore.compiler.fingerprint.syntax import digest_of
from jitcore.compiler.fingerprint.values import Fingerprint
from jitcore.compiler.pipelines import ShortLoopsCompiler
from jitcore.files import replacing

Function = TypeVar("Function", bound=Callable[..., Any])
DAYS_KEPT = 14  # after an entry's last use
EXTENDS_NUMBA = re.compile(rb"numba\.(core|extending)|\bextending\b|\boverload|\blower_\w+\(")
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
    dispatcher: Any = numba.njit(**{**defaults, "pipeline_class": ShortLoopsCompiler, **options, "cache": False})(
        function
    )
    _attach_cache(dispatcher)
    resolve = dispatcher.get_call_template
    # One compiled copy for each type of argument; Numba would make one for each constant.
    dispatcher.get_call_template = lambda args, kws: resolve([types.unliteral(arg) for arg in args], kws)
    return dispatcher


def inlined(function: Function) -> Function:
    """`njit` for a small function in a hot loop: it is merged into its callers."""
    return njit(function, forceinline=True)


if numba.version_info.short < (0, 68):

    @lower_builtin(operator.getitem, types.Array, types.NoneType)
    def _with_new_axis(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """`x[None]`, which earlier versions of Numba compile only as `x[(None,)]`."""
        index = types.Tuple((types.none,))
        get = context.get_function(operator.getitem, signature.return_type(signature.args[0], index))
        return get(builder, (values[0], context.make_tuple(builder, index, values[1:])))


def _attach_cache(dispatcher: Any) -> None:
    file = dispatcher.py_func.__code__.co_filename
    if os.path.isfile(file):
        if sources.origin(file) == "user":
            sources.read(file)
        dispatcher._cache = _Cache(dispatcher)


@contextlib.contextmanager
def instead_of_numbas_cache() -> Iterator[None]:
    """Meanwhile, `cache=True` means this cache for a jitted function, and none for Numba's other kinds."""
    build = GUFuncBuilder.__init__

    def build_uncached(builder: Any, *arguments: Any, **options: Any) -> None:
        build(builder, *arguments, **options)
        builder.cache = False  # its wrapper would be loaded without the function that it calls

    changes = {
        (Dispatcher, "enable_caching"): _attach_cache,
        (UFuncDispatcher, "enable_caching"): lambda _: None,
        (CFunc, "enable_caching"): lambda _: None,
        (GUFuncBuilder, "__init__"): build_uncached,
    }
    before = {place: getattr(*place) for place in changes}
    try:
        for place, method in changes.items():
            setattr(*place, method)
        yield
    finally:
        for place, method in before.items():
            setattr(*place, method)


class NotCached(BaseException):
    """Raised inside `only_cached`. It is no Exception, so that it passes those who explain compile errors."""


_thread = threading.local()


@contextlib.contextmanager
def only_cached() -> Iterator[None]:
    """Meanwhile, in this thread, a function that the cache lacks raises NotCached and is not compiled."""
    before, _thread.only_cached = getattr(_thread, "only_cached", False), True
    try:
        yield
    finally:
        _thread.only_cached = before


class _Cache(NullCache):
    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher
        self.missed: dict[Any, Path | None] = {}

    def entry(self, signature: Any) -> Path | None:
        """Where the machine code belongs, or None if it is not certain what goes into it."""
        seen = Fingerprint(exact=True).add((self.dispatcher, sigutils.normalize_signature(signature)[0]))
        if seen.unseen or seen.has_displaced_class or frozen.doubts(seen):
            return None
        try:
            key = digest_of(
                (sys.version, numba.__version__, np.__version__, [getattr(numba.config, name) for name in SETTINGS]),
                self.dispatcher.targetctx.codegen().magic_tuple(),
                (self.dispatcher.py_func.__qualname__, str(signature)),
                seen.version(with_core=True),
                sorted({digest for names in seen.homes.values() for digest in _extensions(names)}),
            )
        except (OSError, SyntaxError):  # a file has been removed or spoilt since its import
            return None
        return cache_folder() / "jit" / f"{key[:40]}.bin"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        path = self.entry(sig)
        if path is not None and (payload := _read_entry(path)):
            with contextlib.suppress(ImportError):  # of a module that was run under a name and not imported
                result = compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
                frozen.note(result.fndesc.uid, self.dispatcher.py_func)
                return result
        if getattr(_thread, "only_cached", False):
            raise NotCached
        self.missed[sig] = path
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self.missed.pop(sig, None)
        holds_this_process = cres.lifted or cres.library.has_dynamic_globals or cres.fndesc.global_dict
        if path is None or holds_this_process or path != self.entry(sig):
            return
        payload = serialize.dumps(cres._reduce())
        with contextlib.suppress(OSError):
            with replacing(path) as draft:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            _drop_unused_entries(path.parent)


def _extensions(names: Mapping[str, Any]) -> list[str]:
    """Hashes of a user's module and of its helpers, where they extend Numba: no name in a function leads to that."""
    if inputs := names.get("__inputs__"):  # of a file that cdelab has loaded
        files = list(inputs.code.values())
    elif os.path.isfile(file := names.get("__file__") or "") and sources.origin(file) == "user":
        files = [sources.source(path) for path in (file, *sources.local_imports(file))]
    else:
        files = []
    return [one.digest for one in files if sources.origin(str(one.path)) == "user" and EXTENDS_NUMBA.search(one.text)]


def _read_entry(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return content[32:] if hashlib.sha256(content[32:]).digest() == content[:32] else None


_swept: set[Path] = set()


def _drop_unused_entries(folder: Path) -> None:
    if folder not in _swept:
        _swept.add(folder)
        for entry in (*folder.glob("[0-9a-f]" * 40 + ".*"), *folder.glob(".*.bin")):
            if time.time() - entry.stat().st_mtime > DAYS_KEPT * 86400:
                entry.unlink()

"""`njit` with a disk cache that cannot run stale code.

Numba's own cache watches one file per function. Here an entry's name is a hash of everything that goes into the
machine code: the function and all that it calls, the values they read, its argument types, the compiler and the
processor. Entries are written whole and never changed, so processes need no lock. With no writable folder, or in any
doubt, functions are compiled in memory.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, overload

import numba
import numpy as np
import platformdirs
from numba.core import event, serialize, sigutils, types
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import builtin_registry

from jitcore.compiler import private
from jitcore.compiler.fingerprint import frozen, sources
from jitcore.compiler.fingerprint.syntax import digest_of
from jitcore.compiler.fingerprint.values import Fingerprint, holds_users_code
from jitcore.compiler.pipelines import ShortLoopsCompiler
from jitcore.files import replacing

Function = TypeVar("Function", bound=Callable[..., Any])
DAYS_KEPT = 14  # after an entry's last use
EXTENDS_NUMBA = re.compile(rb"numba\.(core|extending)|import .*\bextending\b")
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
    if not isinstance(function, FunctionType):
        raise TypeError(f"njit takes a Python function, not {function!r}: for a signature, use numba.njit")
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


def _attach_cache(dispatcher: Any) -> None:
    file = dispatcher.py_func.__code__.co_filename
    if os.path.isfile(file):
        if sources.origin(file) == "user":
            sources.read(file)
        dispatcher._cache = _Cache(dispatcher)


_extensions: dict[tuple[Any, Any], list[Any]] = {}  # the overloads that users' files have made, by what they overload


@contextlib.contextmanager
def instead_of_numbas_cache() -> Iterator[None]:
    """For running a user's file. Meanwhile `cache=True` means this cache, or none for Numba's other kinds of function.

    The file's overloads displace those of files that were run before, since Numba would go on using the oldest.
    """
    build, registered = private.GUFuncBuilder.__init__, (builtin_registry.functions, builtin_registry.attributes)
    counts = list(map(len, registered))

    def build_uncached(builder: Any, *arguments: Any, **options: Any) -> None:
        build(builder, *arguments, **options)
        builder.cache = False  # its wrapper would be loaded without the function that it calls

    changes = {(kind, "enable_caching"): lambda _: None for kind in (private.UFuncDispatcher, CFunc)}
    with private.patched(
        changes | {(Dispatcher, "enable_caching"): _attach_cache, (private.GUFuncBuilder, "__init__"): build_uncached}
    ):
        yield
    news: dict[tuple[Any, Any], list[Any]] = {}
    for template in (one for templates, count in zip(registered, counts, strict=True) for one in templates[count:]):
        if holds_users_code(getattr(template, "_overload_func", None)):
            news.setdefault((template.key, getattr(template, "_attr", None)), []).append(template)
    for old in (template for key in news for template in _extensions.get(key, ())):
        old.generic = old._resolve = lambda *_: None
    _extensions.update(news)


class NotCached(BaseException):
    """Raised inside `only_cached`. It is no Exception, so that it passes those who explain compile errors."""


_thread = threading.local()


@contextlib.contextmanager
def _meanwhile(name: str) -> Iterator[None]:
    before, vars(_thread)[name] = getattr(_thread, name, False), True
    try:
        yield
    finally:
        vars(_thread)[name] = before


def only_cached() -> contextlib.AbstractContextManager[None]:
    """Meanwhile, in this thread, a function that the cache lacks raises NotCached and is not compiled."""
    return _meanwhile("only_cached")


def is_cached(compile: Callable[[], object]) -> bool:
    """Call it, unless it would have to compile something."""
    try:
        with only_cached():
            compile()
    except NotCached:
        return False
    return True


@contextlib.contextmanager
def compiler_use() -> Iterator[list[Any]]:
    """A list that stays empty unless something is compiled or loaded meanwhile."""
    with event.install_recorder("numba:compiler_lock") as recorder:
        yield recorder.buffer


def can_store() -> bool:
    """Whether what one process compiles can reach another."""
    folder = cache_folder() / "jit"
    return os.access(next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path)), os.W_OK)


def compile_from_nothing(function: Any) -> None:
    """Compile a jitted function and the user's that it calls again, and overwrite their entries."""
    with _meanwhile("ignores_cache"):
        frozen.compile_again(Fingerprint(exact=True).add(function))


class _Cache(NullCache):
    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher
        self.missed: dict[Any, Path | None] = {}

    def entry(self, signature: Any) -> Path | None:
        """Where the machine code belongs, or None if it is not certain what goes into it."""
        seen = Fingerprint(exact=True).add((self.dispatcher, sigutils.normalize_signature(signature)[0]))
        try:
            if private.missing or seen.unseen or seen.has_displaced_class or frozen.doubts(seen):
                return None
            if any(map(extends_numba, seen.homes.values())) or not (ours := sources.machine_version(seen.shared_files)):
                return None
        except (OSError, SyntaxError):  # a file has been removed or spoilt since its import
            return None
        key = digest_of(
            (sys.version, numba.__version__, np.__version__, [getattr(numba.config, name, 0) for name in SETTINGS]),
            self.dispatcher.targetctx.codegen().magic_tuple(),
            (self.dispatcher.py_func.__qualname__, str(signature), seen.digest.hexdigest(), ours),
        )
        return cache_folder() / "jit" / f"{key[:40]}.bin"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            path = self.entry(sig)
        except AttributeError as error:
            private.lacks(error)
            return None
        if path is not None and not getattr(_thread, "ignores_cache", False) and (payload := _read_entry(path)):
            with contextlib.suppress(ImportError):  # of a module that was run under a name and not imported
                result = private.CompileResult._rebuild(target_context, *pickle.loads(payload))
                frozen.note(result.fndesc.uid, self.dispatcher.py_func)
                return result
        if getattr(_thread, "only_cached", False):
            raise NotCached
        self.missed[sig] = path
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self.missed.pop(sig, None)
        if path is None or path != self.entry(sig):
            return
        if cres.lifted or cres.library.has_dynamic_globals or cres.fndesc.global_dict:  # it holds this process
            return
        payload = serialize.dumps(cres._reduce())
        with contextlib.suppress(OSError):
            with replacing(path) as draft:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            _drop_unused_entries(path.parent)


def extends_numba(names: Mapping[str, Any]) -> bool:
    """Whether a user's module or a helper of it does. No name in a function need lead to what they have added."""
    if inputs := names.get("__inputs__"):  # of a file that cdelab has loaded
        files = list(inputs.code.values())
    elif os.path.isfile(file := names.get("__file__") or "") and sources.origin(file) == "user":
        is_ours = sources.is_own(Path(file))
        files = [sources.source(path) for path in (file, *([] if is_ours else sources.local_imports(file)))]
    else:
        files = []
    return any(sources.origin(str(one.path)) == "user" and EXTENDS_NUMBA.search(one.text) for one in files)


def _read_entry(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return content[32:] if hashlib.sha256(content[32:]).digest() == content[:32] else None


@functools.cache
def _drop_unused_entries(folder: Path) -> None:
    for entry in (*folder.glob("[0-9a-f]" * 40 + ".*"), *folder.glob(".*.bin")):
        if time.time() - entry.stat().st_mtime > DAYS_KEPT * 86400:
            entry.unlink()

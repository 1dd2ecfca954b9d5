"""A hash of everything that a function's values can be seen to depend on, which is the same in every process.

The user's code counts by its bytecode and by the values that it reads: defaults, closures, globals, attributes, and so
on through the functions that it calls. Installed libraries count by name and version.
"""

import contextlib
import copyreg
import dis
import functools
import hashlib
import importlib
import io
import logging
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from jitcore import Problem
from jitcore.compiler import fingerprint

OURS = ("cdelab", "plots", *fingerprint.OWN_PACKAGES)
PLAIN = (bool, int, float, complex, str, bytes, type(None), type(...))
WITHOUT_VALUE = (type(threading.Lock()), type(threading.RLock()), logging.Logger)


@functools.cache
def _is_installed(file: str) -> bool:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    folders += [str(fingerprint.ROOT / package) for package in OURS]
    return any(Path(file).resolve().is_relative_to(Path(folder).resolve()) for folder in folders)


def _is_library(module: str | None) -> bool:
    name = module or "builtins"
    top, file = name.partition(".")[0], getattr(sys.modules.get(name), "__file__", None)
    return name != "__main__" and (_is_installed(file) if file else top in sys.stdlib_module_names)


def _version(module: str | None) -> object:
    """Of an installed package; of an extension module that the user builds, its machine code."""
    name = module or "builtins"
    top, file = name.partition(".")[0], getattr(sys.modules.get(name), "__file__", None)
    if file and not file.endswith(".py") and not _is_library(name):
        return Path(file).read_bytes()
    return None if top in (*sys.stdlib_module_names, *OURS) else _package_version(top)


@functools.cache
def _package_version(top: str) -> str:
    import importlib.metadata

    if version := getattr(sys.modules.get(top), "__version__", None):
        return str(version)
    return str([importlib.metadata.version(name) for name in importlib.metadata.packages_distributions().get(top, ())])


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


class Fingerprint:
    """`add` values, then read `digest`. `unseen` names the types of objects whose state could not be read."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.unseen: set[str] = set()
        self._met: dict[int, tuple[int, object]] = {}  # it keeps each object alive, so that no id is used twice

    def add(self, value: Any) -> None:
        waiting: list[Any] = [value]  # a stack, since the user's data may be deeper than Python recurses
        while waiting:
            value = waiting.pop()
            kind = type(value)
            if kind in PLAIN:
                text = value if kind is bytes else (hex(value) if kind is int else ascii(value)).encode()
                self.digest.update(b"%s %d %s" % (kind.__name__.encode(), len(text), text))
            elif id(value) in self._met:
                self.digest.update(b"again %d " % self._met[id(value)][0])
            else:
                if kind not in (tuple, frozenset, CodeType):  # whether equal constants are shared is chance
                    self._met[id(value)] = len(self._met), value
                try:
                    contents = list(self._contents(value))
                except Exception:
                    self.unseen.add(kind.__name__)
                    contents = []
                self.digest.update(b"%s %d " % (kind.__name__.encode(), len(contents)))
                waiting += reversed(contents)

    def _contents(self, value: Any) -> Any:
        kind = type(value)
        if kind in (tuple, list):
            return value
        if kind in (dict, MappingProxyType):
            return value.items()
        if kind in (set, frozenset):
            return sorted(map(self._alone, value))
        if kind in (np.ndarray, np.memmap) or isinstance(value, np.generic):
            return str(value.dtype), value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()
        if isinstance(value, WITHOUT_VALUE) or (isinstance(value, io.IOBase) and not value.readable()):
            return ()
        if isinstance(value, Problem):
            return (value.identity(),)
        if isinstance(value, Dispatcher):
            return value.py_func, value.targetoptions, value._can_compile or str(value.signatures)
        if isinstance(value, CodeType):
            return self._code(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, property):
            return (value.fget,)
        if isinstance(value, functools.cached_property):
            return (value.func,)
        if isinstance(value, staticmethod | classmethod):
            return (value.__func__,)
        return self._object(value)

    def _alone(self, value: object) -> str:
        other = Fingerprint()
        other.add(value)
        self.unseen |= other.unseen
        return other.digest.hexdigest()

    def _code(self, code: CodeType) -> Iterator[object]:
        """Instructions with the constants that they load, so that docstrings, comments and layout do not count."""
        yield code.co_argcount, code.co_flags & 0x2C, code.co_varnames, code.co_exceptiontable  # *, ** and yield
        for step in dis.get_instructions(code):
            if step.opname != "NOP":
                loads = step.opcode in dis.hasconst
                yield step.opname, code.co_consts[step.arg or 0] if loads else (step.arg, step.argrepr)

    def _function(self, function: FunctionType) -> Iterator[object]:
        for cell in function.__closure__ or ():  # a library's decorator holds the user's function here
            with contextlib.suppress(ValueError):
                yield cell.cell_contents
        home = function.__globals__.get("__name__", "__main__")
        if _is_library(home):
            yield home, function.__qualname__, _version(home), function.__code__, vars(function).get("__wrapped__")
            return
        yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        steps = [step for code in _codes(function.__code__) for step in dis.get_instructions(code)]
        for k, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                yield self._attribute(function.__globals__[step.argval], steps[k + 1 : k + 9])
            elif step.opname == "IMPORT_NAME":
                level = next(
                    s.argval for s in reversed(steps[:k]) if type(s.argval) is int and s.opname != "EXTENDED_ARG"
                )
                with contextlib.suppress(ImportError):
                    yield importlib.import_module("." * level + step.argval, function.__globals__.get("__package__"))

    def _attribute(self, value: object, following: list[dis.Instruction]) -> object:
        """For `module.name`, that value and not the whole of the user's module."""
        for step in following:
            if step.opname not in ("LOAD_ATTR", "LOAD_METHOD") or not isinstance(value, ModuleType):
                break
            if _is_library(value.__name__) or step.argval not in vars(value):
                break
            value = vars(value)[step.argval]
        return value

    def _module(self, module: ModuleType) -> Iterator[object]:
        yield module.__name__, _version(module.__name__)
        if not _is_library(module.__name__):
            yield from (item for item in vars(module).items() if not item[0].startswith("__"))

    def _class(self, kind: type) -> Iterator[object]:
        yield kind.__qualname__
        # Classes made by exec or by a factory claim a standard module that does not hold them.
        is_made = kind.__module__ in ("builtins", "types", "abc") and "__module__" in vars(kind)
        if _is_library(kind.__module__) and not (is_made and kind.__name__ not in vars(sys.modules[kind.__module__])):
            yield kind.__module__, _version(kind.__module__)
            return
        yield kind.__bases__
        for name, member in vars(kind).items():
            is_bookkeeping = name == "_abc_impl" or (name.startswith("__") and not callable(member))
            if not is_bookkeeping and not type(member).__name__.endswith("_descriptor"):
                yield name, member

    def _object(self, value: Any) -> Iterator[object]:
        """What pickle would keep."""
        reducer: Any = copyreg.dispatch_table.get(type(value))
        state = reducer(value) if reducer else value.__reduce_ex__(4)
        yield type(value)
        if isinstance(state, str):
            module = getattr(value, "__module__", None)
            yield state, module, _version(module), getattr(value, "__wrapped__", None)
        else:
            yield from (list(item) if isinstance(item, Iterator) else item for item in state)

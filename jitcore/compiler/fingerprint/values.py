"""A hash of everything that a function's results can be seen to depend on, which is the same in every process.

The user's code counts by its text and by the values that it reads: defaults, closures, globals, attributes, and so on
through the functions that it calls. Our shared code counts by its files, and an installed library by its version.
"""

import builtins
import contextlib
import copyreg
import dis
import functools
import hashlib
import io
import itertools
import logging
import os
import random
import sys
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, Self

import numpy as np
from numba.core import types
from numba.core.ccallback import CFunc
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import builtin_registry
from numba.experimental.jitclass.base import JitClassType
from numba.np.ufunc.dufunc import DUFunc
from numba.np.ufunc.gufunc import GUFunc

from jitcore.compiler.fingerprint import sources, syntax
from jitcore.compiler.private import Intrinsic

PLAIN = (bool, int, float, complex, str, bytes, type(None), type(...))
WITHOUT_VALUE = (type(threading.Lock()), type(threading.RLock()), logging.Logger)
FOUNDATIONS = ("numpy", "numba", "llvmlite")  # their versions are no part of a run's identity
OF_AN_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR")  # any other instruction's name may be that of a global
MOST_OBJECTS = 500_000  # in one walk, which then takes a few seconds
READ_ANY_GLOBAL = ("globals", "eval", "exec")
# What Python adds to a class, and each version in its own way.
BOOKKEEPING = ("_abc_impl", "__annotate__", "__annotate_func__", "__repr__", "__replace__")
OF_A_NAMED_TUPLE = ("__new__", "__getnewargs__", "_asdict", "_make", "_replace")


def origin_of(names: Mapping[str, Any]) -> str:
    """Whose the module with these globals is: see `sources.origin`."""
    name, file = names.get("__name__") or "__main__", names.get("__file__") or next(iter(names.get("__path__", ())), "")
    if name == "__main__":
        return "user"
    top = name.partition(".")[0]
    if file and top not in FOUNDATIONS:
        return sources.origin(str(file))
    is_library = top in sys.stdlib_module_names or top in FOUNDATIONS or name.startswith("namedtuple_")
    return "library" if is_library else "shared" if top == "jitcore" else "user"


def globals_of(module: str | None) -> Mapping[str, Any]:
    return getattr(sys.modules.get(module or "builtins"), "__dict__", {"__name__": module})


@functools.cache
def library_version(top: str) -> str:
    if version := getattr(sys.modules.get(top), "__version__", None):
        return str(version)
    import importlib.metadata

    return str([importlib.metadata.version(name) for name in importlib.metadata.packages_distributions().get(top, ())])


def holds_users_code(function: Any) -> bool:
    """Whether the function is the user's, or one that we have made around a jitted function of theirs."""
    origin = origin_of(function.__globals__) if isinstance(function, FunctionType) else "library"
    if origin == "shared":
        with contextlib.suppress(ValueError):  # a cell that is still empty
            held = [cell.cell_contents for cell in function.__closure__ or ()]
            return any(isinstance(one, Dispatcher) and origin_of(one.py_func.__globals__) == "user" for one in held)
    return origin == "user"


def inner_dispatchers(value: Any) -> list[Any]:
    """The jitted functions that a vectorised function, a jitted class or an overload's template is made of."""
    if isinstance(value, DUFunc):
        return [value._dispatcher]
    if isinstance(value, GUFunc):
        return [value.gufunc_builder.nb_func]
    if isinstance(value, JitClassType):
        kind = value.class_type
        accessors = [accessor for pair in kind.jit_props.values() for accessor in pair.values()]
        return [*kind.jit_methods.values(), *kind.jit_static_methods.values(), *accessors]
    return [dispatcher for dispatcher, _ in value._impl_cache.values() if dispatcher is not None]


class Fingerprint:
    """`add` values, then read `digest`, or `version()`, which also covers the files of ours that they use.

    With `exact`, code counts by its code object and its module's name, as machine code needs. Paths within the folder
    `here` count from that folder.
    """

    def __init__(self, exact: bool = False, here: Path | None = None) -> None:
        self.exact, self.here = exact, os.path.join(here, "") if here else None
        self.digest = hashlib.sha256()
        self.unseen: set[str] = set()  # the types of objects whose state could not be read, or not in time
        self.has_displaced_class = False  # pickle would find a namesake of it, or nothing
        self.has_generator = False  # of random numbers, which no run seeds
        self.shared_files: set[str] = set()
        self.libraries: dict[str, str] = {}  # with their versions
        self.imported_late: set[str] = set()  # the user's modules that functions import when they run
        self.homes: dict[int, Mapping[str, Any]] = {}  # the globals of the user's functions
        self.compiled: list[Any] = []  # the user's objects that can hold machine code
        self._met: dict[int, tuple[int, object]] = {}  # it keeps each object alive, so that no id is used twice
        self._steps = itertools.count()

    def version(self, with_core: bool = False) -> str:
        return syntax.digest_of(self.digest.hexdigest(), sources.shared_version(self.shared_files, with_core))[:24]

    def add(self, value: Any) -> Self:
        self._walk(value)
        return self

    def _walk(self, value: Any) -> None:
        waiting = deque([value])  # a stack, since the user's data may be deeper than Python recurses
        while waiting:
            value = waiting.pop()
            kind = type(value)
            if kind in PLAIN:
                if kind is str and self.here:
                    value = self._from_here(value)
                text = value if kind is bytes else (hex(value) if kind is int else ascii(value)).encode()
                self.digest.update(b"%s %d %s" % (kind.__name__.encode(), len(text), text))
            elif id(value) in self._met:
                self.digest.update(b"again %d " % self._met[id(value)][0])
            else:
                if kind not in (tuple, frozenset, slice, CodeType):  # whether equal constants are shared is chance
                    self._met[id(value)] = len(self._met), value
                if kind is set:  # it waits until the end, when most of its members have their numbers
                    waiting.appendleft(frozenset(value))
                try:
                    if next(self._steps) > MOST_OBJECTS or kind.__name__ == "StencilFunc":
                        raise TimeoutError
                    contents = [] if kind is set else list(self._contents(value))
                except Exception:
                    self.unseen.add(kind.__name__)
                    contents = []
                self.digest.update(b"%s %d " % (kind.__name__.encode(), len(contents)))
                waiting += reversed(contents)

    def _from_here(self, text: str) -> str:
        whole = text + os.sep
        return f"<here>{whole[len(self.here) :]}" if self.here and whole.startswith(self.here) else text

    def _contents(self, value: Any) -> Any:
        kind = type(value)
        if kind in (tuple, list):
            return value
        if kind in (dict, MappingProxyType):
            return value.items()
        if kind is frozenset:
            return sorted(map(self._alone, value))
        if kind in (np.ndarray, np.memmap) or isinstance(value, np.generic):
            layout = self.exact and value.flags.f_contiguous
            return str(value.dtype), value.shape, layout, value.tolist() if value.dtype.hasobject else value.tobytes()
        if isinstance(value, WITHOUT_VALUE) or (isinstance(value, io.IOBase) and not value.readable()):
            return ()
        if kind.__name__ in ("Random", "RandomState") and _is_global_generator(value):  # each run seeds these
            return ()
        self.has_generator |= isinstance(value, np.random.Generator | np.random.RandomState | random.Random)
        if isinstance(value, PurePath):
            return (str(value),)
        if isinstance(value, CodeType):
            return (self._code(value),)
        if isinstance(value, FunctionType):
            return self._function(value, origin_of(value.__globals__))
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, Dispatcher | DUFunc | GUFunc | CFunc | JitClassType | Intrinsic | types.Type):
            return self._numba_object(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return (value.func,)
        if isinstance(value, staticmethod | classmethod):
            return (value.__func__,)
        return self._object(value)

    def _alone(self, value: object) -> str:
        """For the members of a set, whose order is chance."""
        digest, known, self.digest = self.digest, len(self._met), hashlib.sha256()
        try:
            self._walk(value)
            return self.digest.hexdigest()
        finally:
            self.digest = digest
            while len(self._met) > known:
                self._met.popitem()

    def _code(self, code: CodeType, module_file: str = "") -> str:
        if code.co_qualname.startswith("__create_fn__") and not self.exact:  # a dataclass's method
            return f"{code.co_name}{code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]}"
        return syntax.code_digest(code) if self.exact else syntax.portable_digest(code, module_file)

    def _place(self, names: Mapping[str, Any]) -> object:
        """What stands for the code of a module that is not looked into."""
        name, file, origin = names.get("__name__") or "", names.get("__file__"), origin_of(names)
        top = name.partition(".")[0]
        if origin == "shared":
            if file:
                self.shared_files.add(file)
            return name.removeprefix("cdelab.bundled.")
        if origin == "user":  # an extension module that the user builds counts by its machine code
            return Path(file).read_bytes() if file and not file.endswith(".py") and name != "__main__" else None
        if top in sys.stdlib_module_names or top in FOUNDATIONS or name.startswith("namedtuple_"):
            return name.partition("._")[0]  # private modules move between versions
        return name, self.libraries.setdefault(top, library_version(top))

    def _numba_object(self, value: Any) -> Iterator[object]:
        if isinstance(value, types.Type):
            yield str(value), getattr(value, "instance_class", None)
            yield tuple(value) if isinstance(value, types.BaseTuple) else getattr(value, "dispatcher", None)
            if self.exact:  # a struct's name does not tell where its fields lie
                yield getattr(value, "layout", None)
        elif isinstance(value, Intrinsic):
            yield value._defn
        elif isinstance(value, Dispatcher):
            origin = origin_of(value.py_func.__globals__)
            if holds_users_code(value.py_func):
                self.compiled.append(value)
            yield sorted(value.targetoptions.items()), value.locals, value._can_compile or str(value.signatures)
            yield value._compiler.pipeline_class
            yield from self._function(value.py_func, "user" if origin == "library" else origin)
        else:
            self.compiled.append(value)
            if isinstance(value, CFunc):
                yield value._pyfunc, str(value._sig)
                return
            yield [(inner.py_func, sorted(inner.targetoptions.items())) for inner in inner_dispatchers(value)]
            if isinstance(value, JitClassType):
                yield dict(value.class_type.struct)
            else:
                yield value._frozen and value.types, getattr(value, "signature", None), value.identity

    def _function(self, function: FunctionType, origin: str) -> Iterator[object]:
        code, names = function.__code__, function.__globals__
        if not code.co_qualname.startswith("__create_fn__") or code.co_name == "__init__":
            for cell in function.__closure__ or ():  # a library's decorator holds the user's function here
                with contextlib.suppress(ValueError):
                    yield cell.cell_contents
        if origin != "user":
            yield self._place(names), code.co_qualname, vars(function).get("__wrapped__")
            yield self._code(code, names.get("__file__") or "") if code.co_name == "<lambda>" else None
            return
        self.homes[id(names)] = names
        yield self._code(code, names.get("__file__") or "")
        yield function.__defaults__, function.__kwdefaults__, self.exact and function.__module__
        yield {name: value for name, value in vars(function).items() if name not in BOOKKEEPING}
        yield sorted(self._read_by(function).items())
        for template in _overloads_of(function):
            self.compiled.append(template)
            yield template._overload_func, template._jit_options

    def _read_by(self, function: FunctionType) -> dict[str, object]:
        """The globals and the modules that a function loads, by name."""
        names, found = function.__globals__, {}
        for steps in map(_instructions, syntax.nested(function.__code__)):
            for k, step in enumerate(steps):
                if step.opcode not in dis.hasname or step.opname in OF_AN_ATTRIBUTE:
                    pass
                elif step.argval in names:
                    name, value = _attribute(step.argval, names[step.argval], steps[k + 1 : k + 9])
                    found[name] = value
                elif step.argval in READ_ANY_GLOBAL:
                    found |= {name: value for name, value in names.items() if not name.startswith("_")}
                if request := _import_at(steps, k):
                    importer = vars(builtins) | function.__builtins__  # type: ignore[attr-defined]
                    with contextlib.suppress(ImportError):
                        module = importer["__import__"](
                            request[0], names, None, request[1] or ("__name__",), request[2]
                        )
                        if origin_of(vars(module)) == "user":
                            self.imported_late.add(module.__name__)
                        found[f"import {request}"] = module, [getattr(module, part, None) for part in request[1]]
        return found

    def _module(self, module: ModuleType) -> Iterator[object]:
        yield self._place(vars(module))
        if origin_of(vars(module)) == "user":
            yield from sorted(item for item in vars(module).items() if not item[0].startswith("__"))

    def _class(self, kind: type) -> Iterator[object]:
        home = globals_of(kind.__module__)
        yield kind.__qualname__, self._place(home)
        # Classes made by exec or by a factory claim a standard module that does not hold them.
        is_made = kind.__module__ in ("builtins", "types", "abc") and "__module__" in vars(kind)
        if origin_of(home) != "user" and not (is_made and kind.__name__ not in home):
            return
        self.has_displaced_class |= home.get(kind.__qualname__) is not kind
        yield kind.__bases__
        made = BOOKKEEPING + (OF_A_NAMED_TUPLE if issubclass(kind, tuple) and "_fields" in vars(kind) else ())
        for name, member in sorted(vars(kind).items()):
            is_bookkeeping = name in made or (name.startswith("__") and not callable(member))
            if not is_bookkeeping and not type(member).__name__.endswith(("_descriptor", "_tuplegetter")):
                yield name, member

    def _object(self, value: Any) -> Iterator[object]:
        """What pickle would keep."""
        reducer: Any = copyreg.dispatch_table.get(type(value))
        state = reducer(value) if reducer else value.__reduce_ex__(4)
        yield type(value)
        if isinstance(state, str):
            home = globals_of(getattr(value, "__module__", None) or type(value).__module__)
            yield state, self._place(home), getattr(value, "__wrapped__", None)
        else:
            yield from (list(item) if isinstance(item, Iterator) else item for item in state)


@functools.lru_cache(maxsize=512)
def _instructions(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in ("NOP", "EXTENDED_ARG")]


def _is_global_generator(value: object) -> bool:
    return value is vars(random)["_inst"] or value is vars(np.random.mtrand)["_rand"]


def _attribute(name: str, value: object, following: list[dis.Instruction]) -> tuple[str, object]:
    """For `module.name`, that value and not the whole of the module."""
    for step in following:
        if step.opname not in ("LOAD_ATTR", "LOAD_METHOD") or not isinstance(value, ModuleType):
            break
        if origin_of(vars(value)) == "library" or not hasattr(value, step.argval):
            break
        name, value = f"{name}.{step.argval}", getattr(value, step.argval)
    return name, value


def _import_at(steps: list[dis.Instruction], k: int) -> tuple[str, tuple[str, ...], int] | None:
    """The module, the names from it and the level that this instruction imports, if it does."""
    if steps[k].opname == "IMPORT_NAME":
        return steps[k].argval, steps[k - 1].argval or (), steps[k - 2].argval
    if steps[k].opname.startswith("LOAD_") and steps[k].argrepr and steps[k].argval in ("import_module", "__import__"):
        first = next(step for step in steps[k + 1 :] if step.opname != "PUSH_NULL")
        if first.opname == "LOAD_CONST" and isinstance(first.argval, str) and first.argval[:1].isidentifier():
            return first.argval, (), 0
    return None


def _overloads_of(function: FunctionType) -> list[Any]:
    """The templates that `overload` and `register_jitable` have made for the function."""
    kinds = [kind for value, kind in builtin_registry.globals if value is function]
    return [template for kind in kinds for template in kind.templates if hasattr(template, "_compiled_overloads")]

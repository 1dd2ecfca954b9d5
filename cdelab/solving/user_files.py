"""Runs a user's Python file as a module, with fresh copies of its helpers, and records all that it reads."""

import ast
import builtins
import contextlib
import importlib.util
import itertools
import re
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from cdelab.solving.inputs import Inputs, called
from cdelab.solving.metadata import FOLDER
from jitcore.compiler.cache import instead_of_numbas_cache
from jitcore.compiler.fingerprint import sources
from jitcore.compiler.fingerprint.syntax import digest_of
from jitcore.compiler.private import patched
from jitcore.errors import InputError

IMPORTS_LATE = re.compile(rb"(^[ \t]+|[:;] *)(import|from) |import_module|__import__", re.MULTILINE)

lock = threading.RLock()
_loaded: dict[Path, ModuleType] = {}
_tried: dict[Path, Inputs] = {}  # of the latest attempt to load each file, which may have failed


def load_module(path: Path, folders: Sequence[Path] = (), again: bool = False, traced: bool = True) -> ModuleType:
    """The file as a module, whose `__inputs__` says what it has read. It is run again once any of that has changed.

    It imports helpers from `folders`, from its own folder and from `sys.path`.
    """
    path = path.resolve()
    with lock, explained(path):
        inputs = _loaded[path].__inputs__ if path in _loaded else None
        if again or inputs is None or (traced and not inputs.can_be_traced()) or inputs.have_changed():
            _tried[path] = Inputs(path, traced)
            _loaded[path] = _Importer(_tried[path], folders).run()
        return _loaded[path]


def files_read() -> set[Path]:
    """By all the files that have been loaded, or have failed to load."""
    return {file for inputs in list(_tried.values()) for file in (inputs.path, *list(inputs.code), *list(inputs.data))}


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns a fault in the file into one line that gives its place."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"could not load {place}: {type(error).__name__}: {error}") from error


def users_modules() -> dict[str, ModuleType]:
    """The imported modules that are the user's and can be run again: those of packages in plain Python."""
    places = {name: _place_of(module) for name, module in list(sys.modules.items()) if name != "__main__"}
    theirs = {name: place for name, place in places.items() if _is_users(place)}
    built = {name.partition(".")[0] for name, place in theirs.items() if place.endswith((".so", ".pyd"))}
    return {name: sys.modules[name] for name in theirs if name.partition(".")[0] not in built}


def _place_of(module: object) -> str:
    """A module's file, or a namespace package's folder. Nothing is asked of the module, which may be a lazy one."""
    names = object.__getattribute__(module, "__dict__") if issubclass(type(module), ModuleType) else {}
    return str(names.get("__file__") or next(iter(getattr(names.get("__path__"), "_path", ())), ""))


def _is_users(place: str) -> bool:
    if not place or sources.origin(place) != "user":
        return False
    return not sources.is_own(Path(place)) or Path(place).resolve().is_relative_to(FOLDER)


class _Importer:
    """While a file is run, it finds the user's modules. Afterwards it serves the imports inside their functions."""

    def __init__(self, inputs: Inputs, folders: Sequence[Path]) -> None:
        self.inputs, self.first, self.last = inputs, list(map(str, folders)), list[str]()
        self.thread, self.sys_path = threading.get_ident(), list(sys.path)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

    def run(self) -> ModuleType:
        path = self.inputs.path
        source = sources.read(path)
        # The name goes into the machine code, so it must outlast an edit.
        module = ModuleType(f"_algorithm_{digest_of(path.name, path.parent == FOLDER)[:16]}")
        module.__file__ = str(path)
        with self._apart(), instead_of_numbas_cache(), self._loaders():
            sys.modules[module.__name__] = module
            self.execute(module, source)
            self._import_early()
        sys.modules[module.__name__] = module
        self.inputs.loaded()
        return module

    def _loaders(self) -> contextlib.AbstractContextManager[None]:
        """Meanwhile a module of the user's runs the very text that is hashed, and no bytecode from an earlier one."""
        usual = SourceFileLoader.exec_module

        def exec_module(loader: SourceFileLoader, module: ModuleType) -> None:
            if threading.get_ident() == self.thread and _is_users(loader.path):
                return self.execute(module, sources.read(loader.path))
            return usual(loader, module)

        return patched({(SourceFileLoader, "exec_module"): exec_module})

    def execute(self, module: ModuleType, source: sources.Source) -> None:
        self.inputs.code[source.path] = source
        vars(module)["__inputs__"] = self.inputs
        if IMPORTS_LATE.search(source.text):
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        exec(
            compile(source.tree, str(getattr(module, "__file__", source.path)), "exec", dont_inherit=True), vars(module)
        )

    @contextlib.contextmanager
    def _apart(self) -> Iterator[None]:
        """Hide the user's modules meanwhile: they may be outdated, or namesakes from another folder."""
        hidden = users_modules()
        for name in hidden:
            del sys.modules[name]
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)  # type: ignore[arg-type]
        try:
            yield
        finally:
            sys.meta_path.remove(self)  # type: ignore[arg-type]
            sys.path[:] = self.sys_path
            self.inputs.modules = users_modules()
            # What the user's program imported itself stays its own; a helper of an earlier file gives way.
            tops = {name.partition(".")[0] for name in self.inputs.modules}
            kept = {top for top in tops if top in hidden and "__loaded_for__" not in vars(hidden[top])}
            for name, module in self.inputs.modules.items():
                vars(module)["__loaded_for__"] = str(self.inputs.path)
                if name.partition(".")[0] in kept and name not in hidden:
                    del sys.modules[name]
            sys.modules.update({name: old for name, old in hidden.items() if name.partition(".")[0] not in tops - kept})

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        top = name.partition(".")[0]
        if threading.get_ident() != self.thread or top in sys.stdlib_module_names:
            return None
        if path is None:
            inserted = itertools.takewhile(lambda entry: entry not in self.sys_path, sys.path)
            beside = [] if name == self.inputs.path.stem else [str(self.inputs.path.parent)]
            path = [*self.first, *inserted, *beside, *sys.path, *self.last]
        elif not _is_users(_place_of(sys.modules.get(top))):
            return None
        for folder in filter(_is_users, path):  # a folder's listing is kept, and may be older than a new helper
            sys.path_importer_cache.pop(folder, None)
        spec = PathFinder.find_spec(name, path)
        if spec is not None and spec.origin is None and spec.submodule_search_locations is not None:
            is_ours = any(map(_is_users, vars(spec.submodule_search_locations)["_path"]))
            return spec if is_ours and top not in sources.OWN_PACKAGES else None
        return spec

    def _import_early(self) -> None:
        """Import now the user's modules that functions will import when they run, so that their code counts."""
        done: set[str] = set()
        while waiting := [(name, module) for name, module in users_modules().items() if name not in done]:
            for name, module in waiting:
                done.add(name)
                source = self.inputs.code.get(Path(_place_of(module)).resolve())
                for wanted, parts, level in _late_imports(source) if source else ():
                    self.last = self.last or list(map(str, self.inputs.named_folders()))  # for a late sys.path.insert
                    with contextlib.suppress(Exception):  # the function may never get there
                        spec = None if level else importlib.util.find_spec(wanted.partition(".")[0])
                        if level or (spec and _is_users(spec.origin or [*(spec.submodule_search_locations or ())][0])):
                            builtins.__import__(wanted, vars(module), None, parts, level)

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Sequence[str] = (), level: int = 0
    ) -> ModuleType:
        """The `__import__` of the loaded modules. It gives them their own helpers, whatever was loaded since."""
        whole = importlib.util.resolve_name("." * level + name, globals["__package__"]) if level else name
        if not self.inputs.is_loading and whole in self.inputs.modules:
            return self.inputs.modules[whole if fromlist else whole.partition(".")[0]]
        module = builtins.__import__(name, globals, locals, fromlist, level)
        if not self.inputs.is_loading and _is_users(place := _place_of(module)) and place.endswith(".py"):
            self.inputs.opened(Path(place).resolve())
        if module is importlib:
            module = ModuleType("importlib")
            vars(module).update(vars(importlib), import_module=self._import_module, __getattr__=vars(importlib).get)
        return module

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        return self._import(importlib.util.resolve_name(name, package), fromlist=("__name__",))


def _late_imports(source: sources.Source) -> Iterator[tuple[str, list[str], int]]:
    """The module, the names from it and the level of each import inside a function."""
    nodes = ast.walk(source.tree) if IMPORTS_LATE.search(source.text) else ()
    for function in (node for node in nodes if isinstance(node, ast.FunctionDef | ast.Lambda)):
        for node in ast.walk(function):
            if isinstance(node, ast.Import):
                yield from ((alias.name, [], 0) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module or "", [alias.name for alias in node.names], node.level
            elif called(node) in ("import_module", "__import__"):
                yield from ((str(getattr(name, "value", "")), [], 0) for name in vars(node)["args"][:1])

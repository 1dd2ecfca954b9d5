"""An algorithm's functions as plain Python, in which `print`, `breakpoint()` and index checks work."""

import sys
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any

from numba.extending import is_jitted

from jitcore.compiler.fingerprint.syntax import nested
from jitcore.errors import InputError

POPULATION_MAKERS = ("new_population", "random_population")  # of the first toolkit
LIBRARIES = {"jitcore", "cdelab", "numba", "numpy", "scipy", *sys.stdlib_module_names}


def uncompiled(search: Any, path: Path) -> FunctionType:
    """A copy of `search` and of the user's functions that it reaches. Those of jitcore stay compiled."""
    return _Copier(path).copy(search)


class _Copier:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.copies: dict[int, Any] = {}

    def copy(self, value: Any) -> Any:
        if id(value) in self.copies:
            return self.copies[id(value)]
        if type(value) is tuple:
            return tuple(map(self.copy, value))
        if isinstance(value, ModuleType):
            return self._module(value) if _has_jitted(vars(value)) else value
        function = value.py_func if is_jitted(value) else value
        if isinstance(function, FunctionType) and (is_jitted(value) or _has_jitted(function.__globals__)):
            return value if _is_library(function.__module__) else self._function(value, function)
        return value

    def _module(self, module: ModuleType) -> ModuleType:
        twin = self.copies[id(module)] = ModuleType(module.__name__)
        self.copies[id(vars(module))] = vars(twin)
        vars(twin).update({name: self.copy(value) for name, value in vars(module).items()})
        return twin

    def _function(self, original: Any, function: FunctionType) -> FunctionType:
        is_new = id(function.__globals__) not in self.copies
        names = self.copies.setdefault(id(function.__globals__), dict(function.__globals__))
        cells = tuple(CellType() for _ in function.__closure__ or ())
        twin = self.copies[id(original)] = FunctionType(function.__code__, names, None, function.__defaults__, cells)
        twin.__kwdefaults__ = function.__kwdefaults__
        for cell, old in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self.copy(old.cell_contents)
        self._refuse_first_toolkit(function)
        if is_new:
            names.update({name: self.copy(value) for name, value in function.__globals__.items()})
        return twin

    def _refuse_first_toolkit(self, function: FunctionType) -> None:
        for name in (name for code in nested(function.__code__) for name in code.co_names):
            value: Any = function.__globals__.get(name)
            if is_jitted(value) and value.__module__.startswith("jitcore.") and value.__name__ in POPULATION_MAKERS:
                raise InputError(
                    f"{self.path} cannot run uncompiled: it uses {name}, whose populations exist only compiled. "
                    "Start from a present file of algorithms/, or set NUMBA_BOUNDSCHECK=1 to check its arrays' indices."
                )


def _has_jitted(names: dict[str, Any], seen: tuple[str, ...] = ()) -> bool:
    """Whether a module of the user's holds a jitted function, or a module of the same package that does."""
    name = names.get("__name__", "")
    if _is_library(name) or name in seen:
        return False
    modules = [vars(value) for value in names.values() if isinstance(value, ModuleType)]
    inner = [module for module in modules if not seen or module.get("__name__", "").startswith(f"{name}.")]
    return any(map(is_jitted, names.values())) or any(_has_jitted(module, (*seen, name)) for module in inner)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in LIBRARIES

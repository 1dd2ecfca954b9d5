"""Keeps released import paths working where their code has moved, and lets packages import their names late."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def names_from(package: str, *modules: str) -> Callable[[str], Any]:
    """A `__getattr__` for `package`, which looks for a name in each of these modules in turn."""

    def find(name: str) -> Any:
        if not name.startswith("__") and not _is_module_of(package, name):
            for module in map(import_module, modules):
                if hasattr(module, name):
                    return getattr(module, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find


def _is_module_of(package: str, name: str) -> bool:
    """`from package import module` asks for an attribute first, and must not set off other imports."""
    places = vars(sys.modules[package]).get("__path__")
    return places is not None and any(finder.find_spec(f"{package}.{name}", places) for finder in sys.meta_path)


class _Finder:
    def __init__(self) -> None:
        self.homes: dict[str, list[str]] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self.homes else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = self.homes[module.__name__]
        if len(homes) == 1:
            sys.modules[module.__name__] = import_module(homes[0])
        else:
            names = {name: value for home in reversed(homes) for name, value in vars(import_module(home)).items()}
            vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})


_finder = _Finder()
sys.meta_path.insert(0, _finder)


def keep_paths(package: str, homes: Mapping[str, str]) -> None:
    """Make each old module of `package` importable. Its new homes are full names, with blanks between them."""
    _finder.homes |= {f"{package}.{old}": new.split() for old, new in homes.items()}


def is_kept(path: str) -> bool:
    return path in _finder.homes

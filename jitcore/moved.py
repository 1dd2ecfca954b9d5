"""Keeps released import paths working, and lets packages import their names late."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import PathFinder
from typing import Any


def moved_to(former: str, home: str) -> None:
    """The former path gives the very module, so that a program can still set one of its names."""
    sys.modules[former] = import_module(home)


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
    return places is not None and PathFinder.find_spec(f"{package}.{name}", places) is not None

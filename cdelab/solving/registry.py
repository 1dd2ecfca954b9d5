"""Finds algorithms by name or path, and loads them. Nothing is compiled until one runs."""

import ast
import contextlib
import hashlib
import importlib.util
import re
import sys
import threading
import traceback
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

from cdelab.solving import compiling, debugging, metadata
from cdelab.solving.metadata import FOLDER
from jitcore import Parameter
from jitcore.compiler import fingerprint
from jitcore.errors import InputError, unknown
from jitcore.run.parameters import Value

PAPER_SPELLINGS = {
    "ECHT-ARMOR-DE": "armor-echt-de",
    "(mu+lambda)-ARMOR-CDE": "armor-mu-lambda-cde",
    "DSS-ARMOR-MDE": "armor-dss-mde",
    "L-S44+IDE": "lshade44-ide",
    "DE/rand/1/bin": "de-bin",
    "jDEsoco": "sajde",
    "ECHT-ARMOR-DE1": "armor-echt-de",
}
RESERVED = {"problem", "algorithm", "max_evals", "seed", "_"}  # `solve` takes parameters beside these

_lock = threading.RLock()
_loaded: dict[Path, tuple[tuple[bytes, ...], list["Algorithm"]]] = {}


@dataclass(frozen=True)
class Algorithm:
    name: str
    path: Path
    summary: str = field(repr=False)
    basis: str = field(repr=False)  # what it rests on, and what is missing
    parameters: tuple[Parameter, ...] = field(repr=False)
    series: tuple[str, ...] = field(repr=False)
    code_version: str = field(repr=False)
    search: Any = field(repr=False, compare=False)
    title: str = field(default="", repr=False)  # the name as papers print it

    def settings(self, /, **overrides: object) -> dict[str, Value]:
        """The value of every parameter, checked."""
        by_name = {parameter.name: parameter for parameter in self.parameters}
        settings = {parameter.name: parameter.default for parameter in self.parameters}
        for name, value in overrides.items():
            if name not in by_name:
                raise unknown(f"{self.name} parameter", name, by_name)
            settings[name] = by_name[name].checked(value, self.name)
        return settings

    @property
    def compiled(self) -> bool:
        """False for a `search` in plain Python."""
        return numba.extending.is_jitted(self.search)

    def uncompiled(self) -> "Algorithm":
        """The same algorithm as plain Python, for debugging."""
        return replace(self, search=debugging.uncompiled(self.search, self.path))

    def compile(self) -> None:
        """Compile now what the first run would, or load it from the cache."""
        compiling.compile_search(self.search, self.parameters, self.path)

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_file, (self.name, None if self.path.parent == FOLDER else self.path)


def algorithm_names() -> list[str]:
    """The names of the algorithms in the folder `algorithms`."""
    return list(metadata.catalogue())


def load(name: "str | Path | Algorithm") -> Algorithm:
    """An algorithm by its name, in any letter case or punctuation, or by the path of its file."""
    if isinstance(name, Algorithm):
        return name
    if isinstance(name, Path) or str(name).lower().endswith(".py"):
        path = Path(name).expanduser()
        if not path.is_file():
            raise InputError(f"algorithm file {str(name)!r} does not exist: give a path from {Path.cwd()}.")
        return _algorithms_in(path.resolve())[0]
    path = FOLDER / f"{str(name).replace('-', '_')}.py"
    if path.stem in metadata.BUILT_IN and path.is_file():  # the usual case needs no look at the other files
        return _algorithms_in(path)[0]
    catalogue = metadata.catalogue()
    spellings = {_letters(found.title): found.name for found in catalogue.values()}
    spellings |= {_letters(text): meant for text, meant in PAPER_SPELLINGS.items()} | {
        _letters(n): n for n in catalogue
    }
    meant = name if name in catalogue else spellings.get(_letters(str(name)), "")
    if meant not in catalogue:
        raise unknown("algorithm", name, catalogue)
    return _from_file(meant, catalogue[meant].path)


def _from_file(name: str, path: Path | None) -> Algorithm:
    return load(name) if path is None else next(found for found in _algorithms_in(path) if found.name == name)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower().replace("μ", "mu").replace("λ", "lambda"))


def _algorithms_in(path: Path) -> list[Algorithm]:
    """The file's algorithm and its variants. A file is run again once it, or a helper of the user's, has changed."""
    with _lock:
        try:
            fingerprint.read(path)
            helpers = [file for file in fingerprint.local_imports(path) if not fingerprint.is_own(file)]
            texts = tuple(fingerprint.read(file).text for file in (path, *helpers))
            if path not in _loaded or _loaded[path][0] != texts:
                _loaded[path] = texts, _describe(_execute(path, helpers), path)
        except InputError:
            raise
        except Exception as error:
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
            place = f"{path}, line {lines[-1]}" if lines else path
            raise InputError(f"could not load {place}: {type(error).__name__}: {error}") from error
        return _loaded[path][1]


def _execute(path: Path, helpers: list[Path]) -> ModuleType:
    """Run the text that was fingerprinted, as a module named after its code, so that two versions never collide."""
    stale = set(map(str, helpers))
    for file in helpers:  # bytecode is dated to the second only
        with contextlib.suppress(OSError):
            Path(importlib.util.cache_from_source(str(file))).unlink()
    beside = {file.relative_to(path.parent).parts[0] for file in helpers if file.is_relative_to(path.parent)}
    namesakes = {name.removesuffix(".py") for name in beside} - {"__main__"}  # perhaps imported from another folder
    for name, imported in list(sys.modules.items()):
        if not stale or not isinstance(imported, ModuleType):
            continue
        if vars(imported).get("__file__") in stale or name.partition(".")[0] in namesakes:
            del sys.modules[name]
    version = hashlib.sha256(f"{path.name}{fingerprint.code_version(path)}".encode()).hexdigest()[:16]
    module = sys.modules[f"_algorithm_{version}"] = ModuleType(f"_algorithm_{version}")
    module.__file__ = str(path)
    neighbours = [str(path.parent)] if helpers else []
    sys.path[:0] = neighbours
    try:
        exec(compile(ast.parse(fingerprint.source(path).text), str(path), "exec"), vars(module))
    finally:
        for folder in neighbours:
            sys.path.remove(folder)
    return module


def _describe(module: ModuleType, path: Path) -> list[Algorithm]:
    search, parameters = compiling.adopted(getattr(module, "search", None)), tuple(getattr(module, "PARAMETERS", ()))
    if not callable(search):
        raise InputError(f"{path} is no algorithm: it needs a `def search(run, p)`. Start from a built-in file.")
    for parameter in parameters:
        parameter.checked(parameter.default, metadata.name_of(path))
        if parameter.name in RESERVED or [p.name for p in parameters].count(parameter.name) > 1:
            raise InputError(f"{path}: the parameter name {parameter.name!r} is taken; choose another.")
    series, version = tuple(getattr(module, "SERIES", ())), fingerprint.code_version(path)
    found = []
    for name, title, summary, basis, defaults, _ in metadata.describe(path, vars(module)):
        for stranger in defaults.keys() - {p.name for p in parameters}:
            raise unknown(f"{name} parameter", stranger, [p.name for p in parameters])
        its_own = tuple(replace(p, default=p.checked(defaults[p.name], name)) for p in parameters)
        found.append(Algorithm(name, path, summary, basis, its_own, series, version, search, title))
    return found

"""Finds algorithms by name or path, and loads them. Nothing is compiled until one runs."""

import re
import secrets
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

from cdelab.solving import compiling, debugging, metadata
from cdelab.solving.inputs import Inputs
from cdelab.solving.metadata import FOLDER
from cdelab.solving.user_files import explained, load_module, lock
from jitcore import Parameter
from jitcore.compiler.fingerprint.frozen import refresh
from jitcore.compiler.fingerprint.syntax import digest_of
from jitcore.compiler.fingerprint.values import Fingerprint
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

_loaded: dict[Path, tuple[ModuleType, str, list["Algorithm"]]] = {}  # with a hash of the values that it reads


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
    inputs: Inputs | None = field(default=None, repr=False, compare=False)  # what loading the file has read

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

    def check_inputs(self) -> None:
        """After a run, and before it is stored: raise if it has read anything that `code_version` does not cover."""
        if self.inputs is not None:
            self.inputs.check()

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
        return algorithms_in(path.resolve())[0]
    path = FOLDER / f"{str(name).replace('-', '_')}.py"
    if path.stem in metadata.BUILT_IN and path.is_file():  # the usual case needs no look at the other files
        return algorithms_in(path)[0]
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
    return load(name) if path is None else next(found for found in algorithms_in(path) if found.name == name)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower().replace("μ", "mu").replace("λ", "lambda"))


def algorithms_in(path: Path, folders: Sequence[Path] = ()) -> list[Algorithm]:
    """The file's algorithm and its variants. The file is run again once anything that it has read has changed."""
    with lock, explained(path):
        module = load_module(path, folders)
        if path in _loaded and _loaded[path][0] is module:
            # The user's program may have imported a helper of the file's, and changed its globals.
            if len(module.__inputs__.code) == 1 or _read_by(module).digest.hexdigest() == _loaded[path][1]:
                return _loaded[path][2]
            module = load_module(path, folders, again=True)
        seen = _read_by(module)
        _loaded[path] = module, seen.digest.hexdigest(), _describe(module, path, _code_version(module, seen))
        return _loaded[path][2]


def _read_by(module: ModuleType) -> Fingerprint:
    choices = sorted((parameter.name, list(parameter.choices)) for parameter in getattr(module, "PARAMETERS", ()))
    read = getattr(module, "search", None), choices, list(getattr(module, "SERIES", ()))
    return Fingerprint(here=module.__inputs__.path.parent).add(read)


def _code_version(module: ModuleType, seen: Fingerprint) -> str:
    """A hash of all that determines the algorithm's results, but for its parameters' values."""
    inputs: Inputs = module.__inputs__
    refresh(seen)
    variables = []
    is_jitted = numba.extending.is_jitted(getattr(module, "search", None))
    if not is_jitted or any(b"objmode" in source.text for source in inputs.code.values()):  # it can read as it runs
        inputs.note_named_files()
        variables = sorted((name, value) for name, value in inputs.variables.items() if value is not None)
    if seen.unseen:
        warnings.warn(
            f"{inputs.path} uses objects whose state cannot be read ({', '.join(sorted(seen.unseen))}), "
            "so its stored runs will not be used again.",
            stacklevel=4,
        )
    parts = inputs.code_version(), inputs.data_version(), variables, secrets.token_hex(8) if seen.unseen else None
    return digest_of(seen.version(with_core=True), *parts)[:24]


def _describe(module: ModuleType, path: Path, version: str) -> list[Algorithm]:
    search, parameters = compiling.adopted(getattr(module, "search", None)), tuple(getattr(module, "PARAMETERS", ()))
    if not callable(search):
        raise InputError(f"{path} is no algorithm: it needs a `def search(run, p)`. Start from a built-in file.")
    for parameter in parameters:
        parameter.checked(parameter.default, metadata.name_of(path))
        if parameter.name in RESERVED or [p.name for p in parameters].count(parameter.name) > 1:
            raise InputError(f"{path}: the parameter name {parameter.name!r} is taken; choose another.")
    series = tuple(getattr(module, "SERIES", ()))
    found = []
    for name, title, summary, basis, defaults, _ in metadata.describe(path, vars(module)):
        for stranger in defaults.keys() - {p.name for p in parameters}:
            raise unknown(f"{name} parameter", stranger, [p.name for p in parameters])
        its_own = tuple(replace(p, default=p.checked(defaults[p.name], name)) for p in parameters)
        found.append(Algorithm(name, path, summary, basis, its_own, series, version, search, title, module.__inputs__))
    return found

"""Finds algorithms by name or path, or takes them as functions, and loads them. Nothing is compiled until one runs."""

import inspect
import json
import re
import secrets
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

import numba
import numpy as np

from cdelab.solving import compiling, debugging, metadata
from cdelab.solving.inputs import Inputs
from cdelab.solving.metadata import FOLDER
from cdelab.solving.user_files import explained, load_module, lock
from jitcore import Parameter
from jitcore.compiler.cache import extends_numba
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
OF_A_FILE = re.compile(r"(.*\.py)(?::([^/\\]+))?", re.IGNORECASE | re.DOTALL)  # with the name of a variant
READS_WHILE_RUNNING = re.compile(r"objmode|forceobj|extending|ctypes|cffi")  # in spite of being compiled
UNSEEDED = re.compile(r"(default_rng|RandomState|\bRandom|seed)\((None)?\)|urandom|secrets\.")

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
    retired: tuple[str, ...] = field(default=(), repr=False)  # former parameters, which are accepted and do nothing
    variant: int = field(default=0, repr=False)  # its place among its file's algorithms
    # As JSON, a hash of its files and the defaults of all their algorithms: together they make a version of the file.
    edition: str = field(default="", repr=False, compare=False)
    is_earlier: bool = field(default=False, repr=False)  # a version that a store has kept

    def settings(self, /, **overrides: object) -> dict[str, Value]:
        """The value of every parameter, checked."""
        by_name = {parameter.name: parameter for parameter in self.parameters}
        settings = {parameter.name: parameter.default for parameter in self.parameters}
        for name, value in overrides.items():
            if name in by_name:
                settings[name] = by_name[name].checked(value, self.name)
            elif name in self.retired:
                warnings.warn(f"{self.name} no longer has the parameter {name}, so it is ignored.", stacklevel=2)
            else:
                raise unknown(f"{self.name} parameter", name, by_name)
        return settings

    @property
    def compiled(self) -> bool:
        """False for a `search` in plain Python."""
        return numba.extending.is_jitted(self.search)

    @property
    def is_built_in(self) -> bool:
        return self.inputs is not None and metadata.is_built_in(self.path)

    @property
    def source(self) -> str:
        """What `load` takes to find it again. Nothing does for a function or an earlier version."""
        return (
            ""
            if self.inputs is None or self.is_earlier
            else self.name
            if self.path.parent == FOLDER
            else str(self.path)
        )

    @cached_property
    def code_text(self) -> str:
        """The code of its file and helpers, or of its function, without comments and docstrings."""
        texts = [source.text.decode(errors="replace") for source in self.inputs.code.values()] if self.inputs else []
        with suppress(OSError, TypeError):
            texts = texts or [inspect.getsource(inspect.unwrap(self.search))]
        return re.sub(r'(?s)""".*?"""|#[^\n]*', "", "\n".join(texts))

    @property
    def reads_while_running(self) -> bool:
        """False if it is compiled through and through, and so cannot read a file or a variable."""
        return not self.compiled or bool(READS_WHILE_RUNNING.search(self.code_text))

    @cached_property
    def own_randomness(self) -> bool:
        """Whether its code plainly draws numbers that a run's seed does not fix."""
        in_threads = re.search(r"parallel *= *True", self.code_text) and re.search(r"\brandom\.", self.code_text)
        return bool(in_threads or UNSEEDED.search(self.code_text) or Fingerprint(True).add(self.search).has_generator)

    @property
    def seed_notice(self) -> str:
        return (
            f"The seed does not fix the runs of {self.name}, so they cannot be repeated. Draw every random number from "
            "run.rng: not from a generator of your own, and not inside prange."
        )

    def uncompiled(self) -> "Algorithm":
        """The same algorithm as plain Python, for debugging."""
        return replace(self, search=debugging.uncompiled(self.search, self.path))

    def compile(self) -> None:
        """Compile now what the first run would, or load it from the cache."""
        if not vars(self).get("_is_compiled"):
            compiling.compile_search(self.search, self.parameters, self.path)
            vars(self)["_is_compiled"] = True

    def check_inputs(self) -> None:
        """After a run, and before it is stored: raise if it has read anything that `code_version` does not cover."""
        if self.inputs is not None:
            self.inputs.check()

    def __reduce__(self) -> tuple[Any, ...]:
        if self.inputs is None:
            return Algorithm, tuple(getattr(self, name) for name in self.__dataclass_fields__)
        return _from_file, (self.name, None if self.path.parent == FOLDER else self.path)


AlgorithmLike: TypeAlias = str | Path | Callable[..., Any] | ModuleType | Algorithm


def algorithm_names() -> list[str]:
    """The names of the algorithms in the folder `algorithms`."""
    return list(metadata.catalogue())


def load(name: AlgorithmLike, stored: bool = True) -> Algorithm:
    """An algorithm by its name, in any letter case or punctuation, by the path of its file, or as a function or module.

    "my_de.py:other" is one of the file's VARIANTS. Unless its runs will be `stored`, it needs no `code_version`.
    """
    if isinstance(name, Algorithm):
        return name
    if callable(name) or isinstance(name, ModuleType):
        return in_memory(name, stored)[0]
    if (of_a_file := OF_A_FILE.fullmatch(str(name))) or isinstance(name, Path):
        file, variant = of_a_file.groups() if of_a_file else (name, None)
        if not (path := Path(file).expanduser()).is_file():
            raise InputError(f"algorithm file {str(file)!r} does not exist: give a path from {Path.cwd()}.")
        return named(variant, algorithms_in(path.resolve(), stored=stored))
    path = FOLDER / f"{str(name).replace('-', '_')}.py"
    if path.stem in metadata.BUILT_IN and path.is_file():  # the usual case needs no look at the other files
        return algorithms_in(path, stored=stored)[0]
    catalogue = metadata.catalogue()
    spellings = {_letters(found.title): found.name for found in catalogue.values()}
    spellings |= {_letters(text): meant for text, meant in PAPER_SPELLINGS.items()} | {
        _letters(n): n for n in catalogue
    }
    meant = name if name in catalogue else spellings.get(_letters(str(name)), "")
    if meant not in catalogue:
        raise unknown("algorithm", name, catalogue)
    return named(str(meant), algorithms_in(catalogue[str(meant)].path, stored=stored))


def named(name: str | None, found: Sequence[Algorithm]) -> Algorithm:
    """The one of this name among a file's algorithms; without a name, the first."""
    for algorithm in found:
        if name is None or _letters(name) in (
            _letters(algorithm.name),
            _letters(algorithm.name).removeprefix(_letters(found[0].name)),
        ):
            return algorithm
    raise unknown(f"variant of {found[0].name}", name, [algorithm.name for algorithm in found])


def _from_file(name: str, path: Path | None) -> Algorithm:
    return load(name, stored=False) if path is None else named(name, algorithms_in(path, stored=False))


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower().replace("μ", "mu").replace("λ", "lambda").replace("*", "star"))


def algorithms_in(path: Path, folders: Sequence[Path] = (), stored: bool = True) -> list[Algorithm]:
    """The file's algorithm and its variants. The file is run again once anything that it has read has changed."""
    with lock, explained(path):
        module = load_module(path, folders, traced=stored)
        if path in _loaded and _loaded[path][0] is module and (_loaded[path][2][0].code_version or not stored):
            # The user's program may have imported a helper of the file's, and changed its globals.
            if len(module.__inputs__.code) == 1 or _values_of(module) == _loaded[path][1]:
                return _loaded[path][2]
            module = load_module(path, folders, again=True, traced=stored)
        found = _describe(vars(module), path, module.__inputs__, module.__inputs__.is_traced)
        _loaded[path] = module, _values_of(module), found
        if extends_numba(vars(module)):  # the next file may extend it otherwise
            with suppress(InputError):
                found[0].compile()
        return found


def _values_of(module: ModuleType) -> str:
    return Fingerprint(exact=True).add(len(module.__inputs__.code) > 1 and module.search).digest.hexdigest()


def in_memory(given: Any, stored: bool = True) -> list[Algorithm]:
    """A module or a function as it stands. A function takes PARAMETERS and SERIES from its own globals."""
    if isinstance(given, ModuleType):
        return _describe(vars(given), Path(getattr(given, "__file__", None) or f"{given.__name__}.py"), None, stored)
    function = inspect.unwrap(given)
    home, name = getattr(function, "__globals__", {}), getattr(function, "__name__", "search").strip("<>")
    path = Path(home.get("__file__") or "search.py")
    shared = ("PARAMETERS", "SERIES", *(("RETIRED", "TITLE", "VARIANTS") if name == "search" else ()))
    names = {key: home[key] for key in shared if key in home} | {"search": given, "__doc__": function.__doc__}
    return _describe(names, path if name == "search" else path.with_name(f"{name}.py"), None, stored)


def _describe(names: Mapping[str, Any], path: Path, inputs: Inputs | None, stored: bool) -> list[Algorithm]:
    search, parameters = compiling.adopted(names.get("search")), names.get("PARAMETERS", ())
    if not callable(search):
        raise InputError(f"{path} is no algorithm: it needs a `def search(run, p)`. Start from a built-in file.")
    parameters, series = (
        _listed(path, "PARAMETERS", parameters, Parameter),
        _listed(path, "SERIES", names.get("SERIES", ()), str),
    )
    for kind, taken, listed in (("parameter", RESERVED, [p.name for p in parameters]), ("series", {"evals"}, series)):
        for name in (name for name in listed if name in taken or listed.count(name) > 1):
            raise InputError(f"{path}: the {kind} name {name!r} is taken; choose another.")
    found, retired = list[Algorithm](), _listed(path, "RETIRED", names.get("RETIRED", ()), str)
    for name, title, summary, basis, defaults, _ in metadata.describe(path, names):
        for stranger in defaults.keys() - {p.name for p in parameters}:
            raise unknown(f"{name} parameter", stranger, [p.name for p in parameters])
        its_own = tuple(replace(p, default=p.checked(defaults[p.name], name)) for p in parameters)
        found.append(
            Algorithm(name, path, summary, basis, its_own, series, "", search, title, inputs, retired, len(found))
        )
    read = inputs.version(found[0].reads_while_running) if inputs and stored else ""
    version = _code_version(found[0], stored, read) if stored or inputs is None else ""
    edition = read and json.dumps({"code": read, "defaults": [algorithm.settings() for algorithm in found]})
    return [replace(algorithm, code_version=version, edition=edition) for algorithm in found]


def _listed(path: Path, name: str, given: Any, kind: type) -> tuple[Any, ...]:
    if isinstance(given, str) or not np.iterable(given) or not all(isinstance(one, kind) for one in given):
        raise InputError(f"{path}: {name} must be a tuple of {kind.__name__}; after a single one, write a comma.")
    return tuple(given)


def _code_version(algorithm: Algorithm, stored: bool, read: str) -> str:
    """A hash of all that determines the algorithm's results, but for its parameters' values."""
    inputs, choices = algorithm.inputs, sorted((one.name, list(one.choices)) for one in algorithm.parameters)
    seen = Fingerprint(not stored, inputs.path.parent if inputs else None).add(
        (algorithm.search, choices, list(algorithm.series))
    )
    refresh(seen)  # in a notebook, a value may have changed since Numba compiled it
    if not stored:
        return ""
    if seen.unseen:
        warnings.warn(
            f"{algorithm.name} uses objects whose state cannot be read ({', '.join(sorted(seen.unseen))}), "
            "so its stored runs will not be used again.",
            stacklevel=4,
        )
    return digest_of(seen.version(with_core=True), read, secrets.token_hex(8) if seen.unseen else None)[:24]

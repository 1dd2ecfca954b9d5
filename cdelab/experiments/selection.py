"""From what the user typed to the columns and problems of an experiment. Bad input stops here, before any work."""

from __future__ import annotations

import contextlib
import itertools
import math
import numbers
import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from cdelab import bundled
from cdelab.experiments import suite_file, versions
from cdelab.experiments.settings import LIMITS
from cdelab.experiments.suites import SUITES
from cdelab.solving import metadata, registry
from jitcore import Problem
from jitcore.errors import InputError, unknown, whole_number
from jitcore.suites.instances import MAX_DIM

DEFAULT_DIM = 30
MAX_COLUMNS = 1000

Sweeps = str | Iterable[str] | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Column:
    """An algorithm with a value for each of its parameters, under the label that tables and figures show."""

    label: str
    algorithm: registry.Algorithm
    settings: dict[str, Any]
    variant_of: str = ""  # in an ablation, the label of the whole algorithm

    @classmethod
    def of(cls, algorithm: registry.AlgorithmLike, label: str | None = None, /, **parameters: Any) -> Column:
        """`Column.of("slshade-pps", alpha=10)`, labelled "slshade-pps alpha=10" unless a label is given."""
        loaded = registry.load(algorithm)
        return _column(loaded, loaded.name, parameters, label)


def _column(algorithm: registry.Algorithm, name: str, changes: Mapping[str, Any], label: str | None = None) -> Column:
    settings = algorithm.settings(**changes)
    if label is None:
        label = " ".join([name, *(f"{key}={str(settings[key]).removesuffix('.0')}" for key in changes)])
    return Column(label, algorithm, settings)


def read_number(name: str, value: Any, low: int, high: int) -> int:
    """`whole_number`, which also reads text such as "600000", "600_000" and "6e5"."""
    for kind in (int, float) if isinstance(value, str) else ():
        with contextlib.suppress(ValueError):
            value = kind(value)
            break
    return whole_number(name, value, low, high)


def read_budget(name: str, value: Any, dim: int = 1) -> int:
    """`read_number`, which also reads "2000D" as 2000 times the dimension."""
    if isinstance(value, str) and (scaled := re.fullmatch(r"(.*\d) *\*? *[dD]", value.strip())):
        return dim * read_number(name, scaled[1], *LIMITS["max_evals"])
    return read_number(name, value, *LIMITS["max_evals"])


def items(name: str, value: Any) -> list[Any]:
    """A list from a comma-separated text, from a sequence, or from a single value."""
    if isinstance(value, str):
        parts = [value] if value.endswith(".py") and os.path.isfile(value) else value.split(",")
        found = [part.strip() for part in parts if part.strip()]
    elif isinstance(value, Iterable):
        found = list(itertools.islice(value, 100_001))
    else:
        found = [value]
    if not 0 < len(found) <= 100_000:
        raise InputError(f"{name} must list from 1 to 100,000 items, separated by commas")
    return found


def select_columns(algorithms: Any, sweeps: Sweeps = (), out: str | Path | None = None) -> list[Column]:
    """A column for each algorithm, or for each combination of the values that `sweeps` gives its parameters.

    "my_de.py@3" is the file's third version in the store under `out`.
    """
    ready: list[Column | registry.Algorithm] = []
    typed: dict[object, str] = {}
    for entry in items("algorithms", algorithms):
        if isinstance(entry, Column):
            ready.append(entry)
            continue
        for given in registry.algorithm_names() if str(entry).lower() == "all" else [entry]:
            if isinstance(given, str | Path) and versions.NUMBERED.fullmatch(str(given)):
                algorithm = versions.load(str(given), out)
            else:
                algorithm = _variant_of_earlier(given, ready) or registry.load(given)
            if _identity(algorithm) not in typed:
                typed[_identity(algorithm)] = str(given)
                ready.append(algorithm)
    loaded = [entry for entry in ready if not isinstance(entry, Column)]
    grids = _grids(sweeps, loaded)
    if sum(math.prod(map(len, grid.values())) for grid in grids.values()) > MAX_COLUMNS:
        raise InputError(f"the algorithms and sweeps give more than {MAX_COLUMNS} columns: sweep fewer values")

    columns: dict[str, Column] = {}
    for entry in ready:
        if isinstance(entry, Column):
            new = [entry]
        else:
            text, grid = typed[_identity(entry)], grids[_identity(entry)]
            has_namesake = sum(other.name == entry.name for other in loaded) > 1
            name = text if has_namesake and text.lower().endswith(".py") else entry.name
            new = [_column(entry, name, dict(zip(grid, v, strict=True))) for v in itertools.product(*grid.values())]
        for column in new:
            check_same_label(columns.setdefault(column.label, column), column)
    return list(columns.values())


def _variant_of_earlier(name: object, earlier: Iterable[Any]) -> registry.Algorithm | None:
    """After a file, its variants go by their names alone."""
    files = [one.path for one in earlier if getattr(one, "inputs", None) and not one.is_built_in]
    return next((one for path in files for one in registry.algorithms_in(path)[1:] if one.name == name), None)


def unused_suite_variants(columns: Collection[Column], suites: Iterable[str]) -> list[str]:
    """A notice for each built-in algorithm NAME that runs at its defaults where there is a variant NAME-SUITE."""
    notices = {}
    for column, suite in itertools.product(columns, suites):
        algorithm = column.algorithm
        if algorithm.is_built_in and column.settings == algorithm.settings():
            for variant in metadata.skim(algorithm.path):
                if variant.name == f"{algorithm.name}-{suite}" and all(c.settings != variant.defaults for c in columns):
                    notices[variant.name] = (
                        f"{algorithm.name} ran with its defaults, which were not made for {suite.upper()}. "
                        f"The name {variant.name} selects {variant.summary}"
                    )
    return list(notices.values())


def check_same_label(first: Column, second: Column) -> None:
    if first is not second and (
        first.settings != second.settings or first.algorithm.code_version != second.algorithm.code_version
    ):
        raise InputError(f"two different columns are labelled {first.label!r}: give each its own label")


def _identity(algorithm: registry.Algorithm) -> object:
    return algorithm.name, Path(algorithm.path).resolve(), algorithm.inputs is None and algorithm.code_version


def swept_values(sweeps: Sweeps, algorithms: list[registry.Algorithm]) -> list[dict[str, list[Any]]]:
    """For each algorithm, the values of each parameter as they were typed."""
    grids = _grids(sweeps, algorithms)
    return [grids[_identity(algorithm)] for algorithm in algorithms]


def _grids(sweeps: Sweeps, algorithms: list[registry.Algorithm]) -> dict[object, dict[str, list[Any]]]:
    """For each algorithm, the values to try for each swept parameter."""
    grids: dict[object, dict[str, list[Any]]] = {_identity(algorithm): {} for algorithm in algorithms}
    if isinstance(sweeps, Mapping):
        pairs = list(sweeps.items())
    else:
        pairs = [_split_sweep(text) for text in ([sweeps] if isinstance(sweeps, str) else sweeps)]
    for target, values in pairs:
        owner, _, parameter = target.strip().rpartition(".")
        tried = items(f"the values of {target}", values)
        for algorithm in _owners(owner, parameter, algorithms):
            grids[_identity(algorithm)].setdefault(parameter, []).extend(tried)
    return grids


def _split_sweep(text: str) -> tuple[str, str]:
    target, equals, values = str(text).rpartition("=")
    if not (equals and target):
        raise InputError(f"--set takes ALGORITHM.PARAMETER=VALUES, such as slshade-pps.alpha=10,20, not {text!r}")
    return target, values


def _owners(owner: str, parameter: str, algorithms: list[registry.Algorithm]) -> list[registry.Algorithm]:
    """The selected algorithms that a sweep applies to. Without an owner, those are all that have the parameter."""
    if not owner:
        names = {p.name for algorithm in algorithms for p in algorithm.parameters}
        if parameter not in names:
            raise unknown("parameter", parameter, sorted(names))
        return [algorithm for algorithm in algorithms if any(p.name == parameter for p in algorithm.parameters)]
    found = [a for a in algorithms if _plain(owner) == _plain(a.name)]
    if not found:
        try:
            meant = registry.load(owner)  # a path, or a paper's spelling
        except InputError:
            found = [a for a in algorithms if owner == Path(a.path).name]
            if not found:
                raise unknown("algorithm in --set", owner, [a.name for a in algorithms]) from None
        else:
            found = [a for a in algorithms if _identity(a) == _identity(meant)]
            if not found:
                raise InputError(f"--set names {meant.name}, which is not selected: add it to --algorithms")
    return found


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


def load_suite(name: str) -> ModuleType:
    if _plain(str(name)) not in SUITES:
        raise InputError(f"{unknown('suite', str(name), SUITES)} A suite of your own is a file that ends in .py.")
    return bundled.load(_plain(name))


def takes_dims(suite: str | Path) -> bool:
    """Whether the suite's problems come in any dimension and instance."""
    return not suite_file.is_suite_file(suite) and bool(load_suite(str(suite)).DIMS)


def select_problems(
    suite: str | Path = "cec2017", problems: Any = "all", dims: Any = None, instance: str | int = "auto"
) -> list[Problem]:
    """The problems named by numbers, names and ranges ("1-5,C07"), at each dimension, then any `Problem` objects.

    `suite` is one of `SUITES`, or the path of a Python file with a list PROBLEMS.
    """
    entries = items("problems", "all" if problems is None else problems)
    own = [entry for entry in entries if isinstance(entry, Problem)]
    named = [entry for entry in entries if not isinstance(entry, Problem)]
    if not named:
        if dims is not None:
            raise InputError("dims applies to a suite's problems only: a Problem has its own dimension")
        return own
    if suite_file.is_suite_file(suite):
        _refuse_dims_and_instance(str(suite), dims, instance)
        listed = suite_file.read_problems(suite)
        return [*{id(problem): problem for entry in named for problem in suite_file.pick(entry, listed)}.values(), *own]
    package = load_suite(str(suite))
    if hasattr(package, "available"):  # "all" leaves out the problems whose data is absent, with a notice
        named = [part for entry in named for part in (package.available() if str(entry).lower() == "all" else [entry])]
    names = dict.fromkeys(name for entry in named for name in _problem_names(entry, package.NAMES))
    if not package.DIMS:
        _refuse_dims_and_instance(_plain(str(suite)), dims, instance)
        return [package.problem(name) for name in names] + own
    sizes = dict.fromkeys(
        read_number("dims", d, 2, MAX_DIM) for d in items("dims", DEFAULT_DIM if dims is None else dims)
    )
    return [package.problem(name, dim, instance) for dim in sizes for name in names] + own


def _refuse_dims_and_instance(suite: str, dims: Any, instance: str | int) -> None:
    if dims is not None:
        raise InputError(f"each problem of {suite} has its own dimension: leave out --dims")
    if str(instance).lower() not in ("auto", "official"):
        raise InputError(f"{suite} has no instance {instance!r}, only its own: leave out --instance")


def _problem_names(entry: Any, names: tuple[str, ...]) -> tuple[str, ...]:
    if not isinstance(entry, str | numbers.Integral):
        raise InputError(f"problems takes names, numbers and Problem objects, not {entry!r}")
    text = str(entry)
    if text.lower() == "all":
        return names
    ends = [end.strip() for end in text.split("-")]
    if len(ends) > 2 or not all(ends):
        raise InputError(f"cannot read the problems {text!r}: write them like 1-5,{names[6]}")
    first, last = _problem_index(ends[0], names), _problem_index(ends[-1], names)
    if first > last:
        raise InputError(f"the range of problems {text} runs backwards: write {ends[1]}-{ends[0]}")
    return names[first : last + 1]


def _problem_index(text: str, names: tuple[str, ...]) -> int:
    prefix = re.escape(names[0].rstrip("0123456789"))
    match = re.fullmatch(rf"(?:{prefix})?(\d{{1,30}})", text, re.IGNORECASE)
    if match is None:
        raise unknown("problem", text, names)
    if not 1 <= int(match[1]) <= len(names):
        raise InputError(f"unknown problem {text!r}: this suite has {names[0]} to {names[-1]}")
    return int(match[1]) - 1

"""What --list prints."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Any, NamedTuple

from cdelab.solving.metadata import FOLDER, catalogue

INDENT = " " * 23
THE_REST = """  --list --algorithms NAME gives each parameter's meaning and range.

Suites
  cec2017              C01 to C28; official instances at D = 10, 30, 50 and 100
  cec2010              C01 to C18; official instances at D = 10 and 30
  cec2006              g01 to g24; each has its own dimension
  cec2020              RC01 to RC57, real-world problems; each has its own dimension and budget, and 17 need --download
  FILE.py              the list PROBLEMS in a file of your own

Papers
  aga-pps, slshade-pps, apde-ns, armor, all"""


class ListedAlgorithm(NamedTuple):
    summary: str
    basis: str
    defaults: dict[str, Any]


Entry = ListedAlgorithm  # its released name


def overview() -> str:
    lines = ["Algorithms"]
    for name, (summary, basis, defaults) in skim_algorithms(FOLDER).items():
        lines.append(f"  {name:<20} {summary}")
        for text in (f"Basis: {basis}", " ".join(f"{key}={_short(value)}" for key, value in defaults.items())):
            lines += textwrap.wrap(text, 120, initial_indent=INDENT, subsequent_indent=INDENT)
    return "\n".join([*lines, THE_REST])


def details(algorithms: str) -> str:
    from cdelab.experiments.selection import select_columns
    from cdelab.solving.registry import algorithms_in

    lines = []
    for algorithm in (column.algorithm for column in select_columns(algorithms)):
        lines += [f"{algorithm.name}: {algorithm.summary}", f"  Basis: {algorithm.basis}"]
        lines += [f"  {p.name} = {_short(p.default)}: {p.meaning} ({p.describe_range()})" for p in algorithm.parameters]
        file = "" if algorithm.path.parent == FOLDER else f"{algorithm.path.name}:"
        variants = [one for one in algorithms_in(algorithm.path)[1:] if one.name != algorithm.name]
        lines += [f"  Variant {file}{one.name}: {one.summary}" for one in variants]
    return "\n".join(lines)


def _short(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def skim_algorithms(folder: Path) -> dict[str, ListedAlgorithm]:
    """Read the files' constants alone. Loading them would import Numba, which takes several times as long."""
    return {name: ListedAlgorithm(one.summary, one.basis, one.defaults) for name, one in catalogue(folder).items()}

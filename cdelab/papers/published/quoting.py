"""`--published`: the columns to quote, from a user's file or from a table that we ship, named like "aga-pps:1"."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from cdelab.analysis.published import Quoted, read_file, read_lines
from cdelab.experiments.results import Case
from cdelab.papers.published import _read
from cdelab.solving.metadata import catalogue
from jitcore.errors import InputError, unknown

MEANS_OF_F = ("cec2017_tables.csv", "armor_tables.csv")
_NOT_BUILT_IN = {"epsilon-de": "εDE", "epsilon-deg": "εDEg"}


def read_published(sources: str | Path | Iterable[str | Path], cases: Sequence[Case]) -> list[Quoted]:
    """The columns of each source: a file, a table ("aga-pps:1"), or one algorithm in a table ("aga-pps:1:ude")."""
    tables: dict[str, list[dict[str, str]]] = {}
    for row in (row for file in MEANS_OF_F for row in _read(file)):
        tables.setdefault(f"{row['paper']}:{row['table']}", []).append(row)
    columns: list[Quoted] = []
    for source in dict.fromkeys(map(str, [sources] if isinstance(sources, str | Path) else sources)):
        paper, *parts = source.lower().split(":", 2)
        if Path(source).exists() or not any(name.startswith(f"{paper}:") for name in tables):
            columns += read_file(source, cases)
            continue
        name = next((name for name in tables if name.lower() == ":".join([paper, *parts[:1]])), None)
        if name is None:
            raise unknown("table for --published", source, tables)
        rows = [row for row in tables[name] if parts[1:] in ([], [row["algorithm"]])]
        if not rows:
            raise unknown(f"algorithm in {name}", parts[1], (row["algorithm"] for row in tables[name]))
        columns += _shipped(name, rows, cases)
    uses = Counter(column.name for column in columns)
    columns = [c if uses[c.name] == 1 else dataclasses.replace(c, name=f"{c.name}, {c.source}") for c in columns]
    for name, count in Counter(column.name for column in columns).items():
        if count > 1:
            raise InputError(f"--published gives {count} columns named {name!r}: leave one out, or rename its file.")
    return columns


def _shipped(name: str, rows: list[dict[str, str]], cases: Sequence[Case]) -> list[Quoted]:
    first = rows[0]
    suite = "cec2017" if first["paper"] != "armor" else "cec2010" if first["dim"] else "cec2006"
    problems = {row["problem"] for row in rows}
    fitting = [c for c in cases if c.suite == suite and first["dim"] in ("", str(c.dim)) and c.problem in problems]
    if not fitting:
        flags = f"--suite {suite}" + (f" --dims {first['dim']}" if first["dim"] else "")
        raise InputError(f"--published {name} has none of this experiment's problems. It is a table for {flags}.")
    titles = _NOT_BUILT_IN | {algorithm: about.title for algorithm, about in catalogue().items()}
    header = ["problem", "mean", "std", "feasible_rate"]
    columns = []
    for algorithm, setting in dict.fromkeys((row["algorithm"], row["setting"]) for row in rows):
        own = [row for row in rows if (row["algorithm"], row["setting"]) == (algorithm, setting)]
        if any(row["mean"] and row["problem"] == case.problem for row in own for case in fitting):
            lines = list(enumerate([header, *([row[field] for field in header] for row in own)], 1))
            (column,) = read_lines(lines, name, fitting, f"{titles.get(algorithm, algorithm)} {setting}".strip())
            columns.append(dataclasses.replace(column, max_evals=int(own[0]["max_evals"]), account=""))
    return columns

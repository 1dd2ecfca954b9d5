"""What --list prints."""

from __future__ import annotations

import ast
import contextlib
import math
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

FOLDER = Path(__file__).resolve().parents[2] / "algorithms"
INDENT = " " * 23
THE_REST = """  --list --algorithms NAME gives each parameter's meaning and range.

Suites
  cec2017              C01 to C28; official instances at D = 10, 30, 50 and 100
  cec2010              C01 to C18; official instances at D = 10 and 30
  cec2006              g01 to g24; each has its own dimension

Papers
  aga-pps, slshade-pps, apde-ns, armor, all"""


class Entry(NamedTuple):
    summary: str
    basis: str
    defaults: dict[str, Any]


def overview() -> str:
    lines = ["Algorithms"]
    for name, (summary, basis, defaults) in sorted(skim_algorithms(FOLDER).items()):
        lines.append(f"  {name:<20} {summary}")
        for text in (f"Basis: {basis}", " ".join(f"{key}={_short(value)}" for key, value in defaults.items())):
            lines += textwrap.wrap(text, 120, initial_indent=INDENT, subsequent_indent=INDENT)
    return "\n".join([*lines, THE_REST])


def details(algorithms: str) -> str:
    from cdelab.experiments.selection import select_columns

    lines = []
    for algorithm in (column.algorithm for column in select_columns(algorithms)):
        lines += [f"{algorithm.name}: {algorithm.summary}", f"  Basis: {algorithm.basis}"]
        lines += [f"  {p.name} = {_short(p.default)}: {p.meaning} ({p.describe_range()})" for p in algorithm.parameters]
    return "\n".join(lines)


def _short(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def skim_algorithms(folder: Path) -> dict[str, Entry]:
    """Read the files' constants alone. Loading them would import Numba, which takes several times as long."""
    found = {}
    for path in folder.glob("[!_.]*.py"):
        name = path.stem.lower().replace("_", "-")
        try:
            tree = ast.parse(path.read_bytes())
        except SyntaxError as error:
            found[name] = Entry(f"cannot be read: {error.msg}, in line {error.lineno} of {path}", "unknown", {})
            continue
        if any(isinstance(node, ast.FunctionDef) and node.name == "search" for node in tree.body):
            constants = _constants(tree, folder)
            paragraphs = [" ".join(text.split()) for text in (ast.get_docstring(tree) or "").split("\n\n")]
            basis = next((p.removeprefix("Basis: ") for p in paragraphs if p.startswith("Basis: ")), "not stated")
            found[name] = Entry(paragraphs[0], basis, dict(constants.get("PARAMETERS", ())))
            for template, (summary, changes) in constants.get("VARIANTS", {}).items():
                found[template.format(name)] = Entry(summary, basis, found[name].defaults | changes)
    return found


def _constants(tree: ast.Module, folder: Path) -> dict[str, Any]:
    """The top-level values that need no library, with each Parameter as a (name, default) pair."""
    names: dict[str, Any] = {"math": math, "Parameter": lambda name, default: (name, default)}
    for node in tree.body:
        with contextlib.suppress(Exception):  # such a value is only left out of the list
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("algorithms."):
                helper = folder / f"{str(node.module).removeprefix('algorithms.')}.py"
                names |= _constants(ast.parse(helper.read_bytes()), folder)
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                _drop_ranges(node)
                exec(compile(ast.Module([node], []), "<constants>", "exec"), names)
    return names


def _drop_ranges(statement: ast.stmt) -> None:
    """Keep each Parameter's name and default only: a bound may be a constant of jitcore."""
    for call in ast.walk(statement):
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and call.func.id == "Parameter":
            call.args, call.keywords = call.args[:2], [k for k in call.keywords if k.arg in ("name", "default")]

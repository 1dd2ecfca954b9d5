"""A user's own suite: a Python file with a list named PROBLEMS."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from cdelab.solving.inputs import Inputs
from cdelab.solving.user_files import load_module
from jitcore import Problem
from jitcore.errors import InputError, unknown

inputs_of: dict[int, tuple[Problem, Inputs]] = {}  # by its id, each problem of a suite file, and what that has read


def is_suite_file(suite: object) -> bool:
    return isinstance(suite, Path) or str(suite).lower().endswith(".py")


def read_problems(file: str | Path, folders: Sequence[Path] = ()) -> list[Problem]:
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError(f"suite file {str(file)!r} does not exist: give a path from {Path.cwd()}")
    module = load_module(path, folders)
    problems = getattr(module, "PROBLEMS", None)
    if not isinstance(problems, list | tuple) or not problems:
        raise InputError(f"{file} is no suite: it needs a list PROBLEMS = [cdelab.FunctionProblem(...), ...]")
    for i, problem in enumerate(problems):
        if not isinstance(problem, Problem):
            raise InputError(
                f"{file}: PROBLEMS[{i}] is a {type(problem).__name__}, not a problem: "
                "make one with cdelab.FunctionProblem(function, bounds, ...)"
            )
    inputs_of.update({id(problem): (problem, module.__inputs__) for problem in problems})
    return list(problems)


def pick(entry: object, problems: Sequence[Problem]) -> Sequence[Problem]:
    """The problems that one entry of --problems means: a name, "all", or a place or range of places in the list."""
    text = str(entry)
    exact = [problem for problem in problems if problem.name == text]
    if named := exact or [problem for problem in problems if problem.name.lower() == text.lower()]:
        return named
    if text.lower() == "all":
        return problems
    places = re.fullmatch(r"(\d{1,30})(?: *- *(\d{1,30}))?", text)
    if places is None:
        raise unknown("problem", text, [problem.name for problem in problems])
    first, last = int(places[1]), int(places[2] or places[1])
    if not 1 <= first <= last <= len(problems):
        raise InputError(f"cannot take the problems {text}: this suite has 1-{len(problems)}")
    return problems[first - 1 : last]

"""Read a CEC2020 entry: for each problem a file of f and one of violations, with ten rows, or one file of both."""

import re

import numpy as np

from cdelab.competition import cec2020
from cdelab.competition.conventions import ParsedEntry
from cdelab.competition.entry import EntryFile, EntryMetadata, blamed_on, check_problems
from cdelab.competition.runs import comparable_violation, credit_only_what_was_kept
from cdelab.competition.text import read_table
from cdelab.experiments.results import Case, Cell, Traces
from jitcore.errors import InputError

# X_RC05_F, X_RC5_F, X_RC5__F, X5_F and X_RC05_F-wbC have all been submitted.
NAME = re.compile(r"(?P<entrant>.*?)[ _-]*(?:rc[ _-]?)?(?P<k>\d\d?)[ _-]+(?P<kind>f|cv)(?:[^a-z0-9]\D*)?", re.I)
# UDE-III's X_15_7 holds both, and ends in the problem's dimension.
NAME_OF_BOTH = re.compile(
    r"(?P<entrant>.*?)[ _-]*(?:rc[ _-]?|(?<=[ _-]))(?P<k>\d\d?)(?:[ _-]d?(?P<dim>\d+)d?)?(?P<kind>)", re.I
)


def is_entry(files: list[EntryFile]) -> bool:
    return any(name["kind"].upper() == "CV" for _, name in _named(files, NAME))


def read(files: list[EntryFile], cases: list[Case], about: EntryMetadata) -> ParsedEntry:
    named = _named(files, NAME) or _named(files, NAME_OF_BOTH)
    if not named:
        seen = f"found {files[0].name}" if files else "it is empty"
        raise InputError(f"no file is named as on CEC2020, like NAME_RC05_F.txt and NAME_RC05_CV.txt ({seen})")
    wanted = [case for case in cases if case.facts.competition == "CEC2020"]
    if not wanted:
        raise InputError("its files hold CEC2020 results; run it with --suite cec2020, or pass cases of that suite")
    pairs: dict[str, dict[str, EntryFile]] = {}
    for file, name in named:
        problem = f"RC{int(name['k']):02d}"
        other = pairs.setdefault(problem, {}).setdefault(name["kind"].upper(), file)
        if other is not file:
            raise InputError(f"{file.name}: {other.name} is for {problem} too; give one entrant's files at a time")
    check_problems((case.problem for case in wanted), sorted(pairs))

    cells = {}
    for problem, dim in {case.problem: case.dim for case in wanted}.items():
        budget = (about.max_evals or {}).get(problem, cec2020.budget(dim))
        case = next((case for case in wanted if (case.problem, case.max_evals) == (problem, budget)), None)
        if case is None:
            mend = f"use --max-evals {budget}" if budget != cec2020.budget(dim) else "leave out --max-evals"
            raise InputError(f"its runs on {problem} have {budget} evaluations, and ours do not; {mend}")
        cells[case] = _cell(pairs[problem], case)
    return ParsedEntry(named[0][1]["entrant"], cells, about.violation)


def _named(files: list[EntryFile], pattern: re.Pattern[str]) -> list[tuple[EntryFile, re.Match[str]]]:
    """The text files with such names, or else the MATLAB files."""
    named = [(file, name) for file in files if (name := pattern.fullmatch(file.path.stem))]
    return [pair for pair in named if pair[0].is_text] or [pair for pair in named if pair[0].is_matlab]


def _cell(pair: dict[str, EntryFile], case: Case) -> Cell:
    fun, violation = _from_one_file(pair[""], case) if "" in pair else _from_two_files(pair)
    violation = comparable_violation(fun, violation)
    credit_only_what_was_kept(fun, violation)
    return Cell.from_arrays(fun[:, -1], violation[:, -1], traces=Traces(cec2020.checkpoints(case), fun, violation))


def _from_one_file(file: EntryFile, case: Case) -> tuple[np.ndarray, np.ndarray]:
    columns = _runs(file, -np.inf)
    fun, violation = columns[0::2], columns[1::2]
    name = NAME_OF_BOTH.fullmatch(file.path.stem)
    if name and name["dim"] and int(name["dim"]) != case.dim:
        raise InputError(f"{file.name}: its name says D = {name['dim']}, and {case.problem} has D = {case.dim}")
    if len(columns) % 2 or np.any(violation < 0) or _are_alike(fun[:, -1], violation[:, -1]):
        raise InputError(
            f"{file.name}: its {len(columns)} columns are not pairs of f and the violation, one for each run"
        )
    return fun, violation


def _are_alike(fun: np.ndarray, violation: np.ndarray) -> bool:
    """Whether the first half of the "violations" are really f, as in a file of f alone, or of all f and then all v."""
    half = max(1, len(fun) // 2)
    return bool(np.median(np.isclose(fun[:half], violation[:half], rtol=0.1, atol=0) & (violation[:half] > 0)) == 1)


def _from_two_files(pair: dict[str, EntryFile]) -> tuple[np.ndarray, np.ndarray]:
    if len(pair) < 2:
        ((kind, file),) = pair.items()
        lacking = "violations (_CV)" if kind == "F" else "f (_F)"
        raise InputError(f"{file.name}: its file of {lacking} is missing; give a folder or zip file that has both")
    fun, violation = _runs(pair["F"], -np.inf), _runs(pair["CV"], 0)
    if len(fun) != len(violation):
        raise InputError(f"{pair['F'].name} has {len(fun)} runs and {pair['CV'].name} has {len(violation)}")
    if np.all(violation[0, 1:] > violation[0, :-1]):  # f may well rise while a run is infeasible, but this cannot
        raise InputError(f"{pair['CV'].name}: its first column labels the rows; delete that column from both files")
    return fun, violation


def _runs(file: EntryFile, lowest: float) -> np.ndarray:
    """(runs, checkpoints)."""
    with blamed_on(file.name):
        table, lines = read_table(file)
        if len(table) != cec2020.CHECKPOINTS:
            raise InputError(f"it has {len(table)} rows; it needs one for each tenth of the budget, and a column a run")
        if np.any(table < lowest):
            row, run = np.argwhere(table < lowest)[0]
            raise InputError(f"line {lines[row]}, run {run + 1}: the violation is negative; are the two files swapped?")
    return table.T

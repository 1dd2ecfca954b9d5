"""Read a CEC2020 entry: for each problem a file of f and a file of violations, each with ten rows of runs."""

import re

import numpy as np

from cdelab.competition import cec2020
from cdelab.competition.conventions import ParsedEntry
from cdelab.competition.entry import EntryFile, EntryMetadata, blamed_on, check_problems
from cdelab.competition.runs import comparable_violation
from cdelab.competition.text import read_table
from cdelab.experiments.results import Case, Cell, Traces
from jitcore.errors import InputError

# X_RC05_F, X_RC5_F, X_RC5__F, X5_F and X_RC05_F-wbC have all been submitted.
NAME = re.compile(r"(?P<entrant>.*?)[ _-]*(?:rc[ _-]?)?(?P<k>\d\d?)[ _-]+(?P<kind>f|cv)(?:[^a-z0-9]\D*)?", re.I)


def is_entry(files: list[EntryFile]) -> bool:
    return any(name["kind"].upper() == "CV" for _, name in _named(files))


def read(files: list[EntryFile], cases: list[Case], about: EntryMetadata) -> ParsedEntry:
    named = _named(files)
    if not named:
        seen = f"found {files[0].name}" if files else "it is empty"
        raise InputError(f"no text file is named as on CEC2020, like NAME_RC05_F.txt and NAME_RC05_CV.txt ({seen})")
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
    return ParsedEntry(named[0][1]["entrant"], cells, "mean" if about.name else "")


def _named(files: list[EntryFile]) -> list[tuple[EntryFile, re.Match[str]]]:
    return [(file, name) for file in files if file.is_text and (name := NAME.fullmatch(file.path.stem))]


def _cell(pair: dict[str, EntryFile], case: Case) -> Cell:
    if len(pair) < 2:
        ((kind, file),) = pair.items()
        lacking = "violations (_CV)" if kind == "F" else "f (_F)"
        raise InputError(f"{file.name}: its file of {lacking} is missing; give a folder or zip file that has both")
    fun, violation = _runs(pair["F"], -np.inf), _runs(pair["CV"], 0)
    if len(fun) != len(violation):
        raise InputError(f"{pair['F'].name} has {len(fun)} runs and {pair['CV'].name} has {len(violation)}")
    if np.all(violation[0, 1:] > violation[0, :-1]):  # f may well rise while a run is infeasible, but this cannot
        raise InputError(f"{pair['CV'].name}: its first column labels the rows; delete that column from both files")
    violation = comparable_violation(fun, violation)
    # In real entries the violation sometimes rises. The last row is the result, so a run is credited only with what
    # it kept: a checkpoint that is better than the next takes the next one's values.
    for t in reversed(range(cec2020.CHECKPOINTS - 1)):
        lost = violation[:, t] < violation[:, t + 1]
        lost |= (violation[:, t] == violation[:, t + 1]) & (fun[:, t] < fun[:, t + 1])
        fun[lost, t], violation[lost, t] = fun[lost, t + 1], violation[lost, t + 1]
    return Cell.from_arrays(fun[:, -1], violation[:, -1], traces=Traces(cec2020.checkpoints(case), fun, violation))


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

"""Another paper's table, as columns to quote. It is read whole, and only then matched to the experiment's problems."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdelab.competition.conventions import below_the_box
from cdelab.competition.quoted.blocks import BlockFinder
from cdelab.competition.quoted.choices import TableChoices, ask
from cdelab.competition.quoted.columns import QuotedResult, ResultFinder
from cdelab.competition.quoted.grids import LARGEST_FILE, TextGrid, grids_of
from cdelab.competition.quoted.roles import PrintedFigure, RoleFinder
from cdelab.competition.quoted.words import Line, heading_of, problem_of, tidy, without_dimension
from cdelab.experiments.results import Case
from jitcore.errors import InputError

LISTED = 20  # of the things that were left out
_LATER_COMPETITIONS = {"24": "17", "25": "17", "26": "17"}  # on the problems of 2017
_MEASURES = {"mean": "means", "std": "deviations", "rate": "feasible rates", "violation": "violations"}


@dataclass(frozen=True)
class Quoted:
    """A column that was read from a paper, not run."""

    name: str
    source: str
    cells: dict[Case, QuotedResult]
    max_evals: int | None = None  # the paper's budget, if it is known
    account: str = ""  # what was read from its file, and what was left out

    @property
    def label(self) -> str:
        return f"{self.name} (quoted)"


def read_file(path: str | Path, cases: Sequence[Case]) -> list[Quoted]:
    """A column for each algorithm in a file, on those of its problems that are among `cases`.

    Choices among its readings follow the path, as in "table.csv::C=algorithm::N=skip".
    """
    name, *written = str(path).split("::")
    file = Path(name).expanduser()
    try:
        with file.open("rb") as stream:
            data = stream.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"--published: cannot read {name} ({error.strerror}).") from error
    try:
        choices = TableChoices(written)
        return _read(grids_of(data, choices), file.name, cases, choices.name or file.stem, choices)
    except InputError as error:
        raise InputError(f"--published {path}: {error}") from None


def read_lines(lines: Sequence[Line], source: str, cases: Sequence[Case], unnamed: str = "") -> list[Quoted]:
    """The columns of a table that is split into cells. `unnamed` names a column that is headed just "mean"."""
    return _read([TextGrid(list(lines))], source, cases, unnamed, TableChoices())


def _read(
    grids: list[TextGrid], source: str, cases: Sequence[Case], unnamed: str, choices: TableChoices
) -> list[Quoted]:
    figures = _figures(grids, source, cases, unnamed, choices)
    finder = ResultFinder(figures, any(case.best_f is not None for case in cases), choices)
    columns: dict[str, dict[Case, QuotedResult]] = {f.of.name: {} for f in figures}
    not_run: dict[str, None] = {}
    for f, result in finder.results():
        if not (matching := _cases_named(f, cases)):
            not_run[f.problem + f" at D = {f.of.dim}" * bool(f.of.dim)] = None
        for case in matching:
            if columns[f.of.name].setdefault(case, result) is not result:
                raise InputError(f"{f.place} gives {f.of.name} a second mean on {case.problem}. Keep one.")
    columns = {name: cells for name, cells in columns.items() if cells}
    _explain_marks(finder.figures, grids, choices)
    choices.check_all_used()
    left_out = f" Left out: {_listed(choices.left_out)}." * bool(choices.left_out)
    left_out += f" Not in this experiment: {_listed(not_run)}." * bool(not_run)
    if not columns:
        example = "".join(f", such as {case.problem} at D = {case.dim}" for case in cases[:1])
        mend = "If its dimension is misread, add ::dim=N" if not_run else "To name its means, add ::HEADING=mean"
        raise InputError(f"it has no mean for any problem of this experiment{example}.{left_out} {mend} to its name.")
    for name, cells in columns.items():
        means = {case: np.array([result.mean]) for case, result in cells.items()}
        choices.remarks += [f"{name}: {remark}" for remark in below_the_box(means)]
    read = [
        f"{text} ({_listed(words)})"
        for measure, text in _MEASURES.items()
        if (
            words := [
                repr(f.of.word) for f in finder.figures if f.of.measure.replace("partial", "violation") == measure
            ]
        )
    ]
    runs = ", run by run," * any(f.of.run for f in finder.figures)
    whose = ", ".join(f"{name} on {len(cells)} problem{'s' * (len(cells) > 1)}" for name, cells in columns.items())
    account = " ".join([f"From {source}, read {', '.join(read)}{runs} of {whose}.", *choices.remarks]) + left_out
    return [Quoted(name, source, cells, _budget(figures), account) for name, cells in columns.items()]


def _figures(
    grids: list[TextGrid], source: str, cases: Sequence[Case], unnamed: str, choices: TableChoices
) -> list[PrintedFigure]:
    own_names = frozenset(tidy(case.problem).lower() for case in cases if not case.suite)
    any_dim = any(case.facts.any_dim for case in cases)  # otherwise a title's "3D" is no problem's dimension
    by_sheet: dict[str, list[PrintedFigure]] = {}
    for grid in grids:
        finder = BlockFinder(grid, own_names, choices)
        for block in finder.blocks():
            block.dim = choices.dim or any_dim * (block.dim or without_dimension(source)[1])
            roles = RoleFinder(block, finder.is_named, bool(own_names), choices)
            found = list(roles.figures())
            if roles.keys:
                by_sheet.setdefault(grid.sheet, []).extend(found)
    if not by_sheet:
        raise InputError('found no table. It needs a header such as "problem,mean,std", and a line for each problem.')
    figures = []
    for sheet, own in by_sheet.items():  # of several sheets, each may be named for its algorithm
        name = heading_of(sheet).name if len(by_sheet) > 1 else ""
        name = unnamed if re.fullmatch(r"(?i)(sheet ?\d*)?", name) else name
        figures += [f._replace(of=f.of._replace(name=f.of.name or name)) for f in own]
    return figures


def _cases_named(f: PrintedFigure, cases: Sequence[Case]) -> list[Case]:
    matching = [case for case in cases if f.of.dim in (0, case.dim) and _names(f.problem, case)]
    if len({(case.suite, case.dim) for case in matching}) > 1:
        ask(
            f"{f.place}: {f.problem} is run at several dimensions. Add a column headed dim", "dim", str(matching[0].dim)
        )
    return matching


def _names(text: str, case: Case) -> bool:
    """Whether the text names the case's problem. C01 may also be written C1, F1, 1 or CEC2017_F1."""
    given, own = problem_of(text), problem_of(case.problem)
    if not (given and own and case.suite):
        return text.lower() == tidy(case.problem).lower()
    is_same_suite = case.suite.endswith(_LATER_COMPETITIONS.get(given.year, given.year))
    is_same_series = given.letters == own.letters or given.letters not in ("c", "g", "rc")
    return given.number == own.number and is_same_suite and is_same_series


def _explain_marks(figures: list[PrintedFigure], grids: list[TextGrid], choices: TableChoices) -> None:
    """A mark on a mean is a test's verdict in some papers, and says in others that runs were infeasible."""
    cells = [(grid.place(line), " ".join(row)) for grid in grids for line, row in grid.lines]
    means = [f for f in figures if f.of.measure == "mean"]
    if not any(re.search(r"^-|[+=≈~]$", f.text) for f in means) and not choices.role("-"):
        for f in (f for f in means if re.fullmatch(r"[\d.,]+-", f.text)):
            ask(
                f"{f.place}: the minus in {f.text!r} could be its sign. Write a sign in front; else it is a mark",
                "-",
                "skip",
            )
    for mark in "*†‡§":
        if any(mark in f.text for f in means) and not choices.role(mark):
            for place, text in cells:
                if mark in text and re.search("(?i)feasib", text):
                    ask(f"{place} suggests that {mark} marks infeasible runs", mark, "infeasible", "skip")
            choices.remarks.append(
                f"The mark {mark} is ignored; if it stands for infeasible runs, add ::{mark}=infeasible."
            )


def _budget(figures: list[PrintedFigure]) -> int | None:
    stated = {f.text for f in figures if f.of.measure == "budget"}
    return int(min(stated)) if len(stated) == 1 and min(stated).isdecimal() else None


def _listed(things: Iterable[str]) -> str:
    listed = list(dict.fromkeys(things))
    return ", ".join(listed[:LISTED]) + f" and {len(listed) - LISTED} more" * (len(listed) > LISTED)

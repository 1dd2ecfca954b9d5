"""A paper's protocol as data, the cuts that a quick look makes to it, and its runs as a grid."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cdelab.analysis.comparison import scope_of
from cdelab.experiments import selection
from cdelab.experiments.experiment import case_of
from cdelab.experiments.results import Case, Cell, Results
from cdelab.experiments.selection import Column
from cdelab.experiments.settings import LIMITS
from jitcore import Problem
from jitcore.errors import InputError
from jitcore.suites.instances import MAX_DIM


class Entrant(NamedTuple):
    """A column of a paper's tables."""

    label: str
    algorithm: str
    setting: str = ""  # such as "transform=apf model=power"; with the algorithm, it names the published column
    reading: str = ""  # more settings, which are ours and not the paper's; such a label ends in a star

    def column(self) -> Column:
        pairs = f"{self.setting} {self.reading}".split()
        return Column.of(self.algorithm, self.label, **dict(pair.split("=") for pair in pairs))


class Study(NamedTuple):
    """Every entrant, `runs` times on every problem."""

    suite: str
    dim: int | None  # None for CEC2006
    max_evals: int
    runs: int
    entrants: tuple[Entrant, ...]
    problems: str = "all"

    def problem_names(self) -> list[str]:
        names = selection.load_suite(self.suite).NAMES
        return [name for part in self.problems.split(",") for name in selection._problem_names(part, names)]


class PlannedStudy(NamedTuple):
    """What is left of a study after the cuts."""

    problems: list[Problem]
    runs: int


class ProtocolCuts:
    """What --runs, --dims and --problems leave of some studies. A cut that fits none of them is refused."""

    def __init__(self, studies: Sequence[Study], runs: object, dims: object, problems: object) -> None:
        self.runs = None if runs is None else selection.read_number("runs", runs, *LIMITS["runs"])
        self.dims = None if dims is None else _read_dims(dims, studies)
        self.problems = None if problems is None else _read_problems(problems, [s for s in studies if self._fits(s)])

    def _fits(self, study: Study) -> bool:
        return self.dims is None or study.dim is None or study.dim in self.dims

    def apply(self, studies: Iterable[Study], instance: str | int) -> dict[Study, PlannedStudy]:
        @functools.cache
        def problem(suite: str, name: str, dim: int | None) -> Problem:
            return selection.select_problems(suite, name, dim, instance if dim else "official")[0]

        plan = {}
        for study in filter(self._fits, studies):
            names = [name for name in study.problem_names() if self.problems is None or name in self.problems]
            if names:
                plan[study] = PlannedStudy([problem(study.suite, n, study.dim) for n in names], self.runs or study.runs)
        return plan


def _read_dims(dims: object, studies: Sequence[Study]) -> set[int]:
    wanted = {selection.read_number("dims", dim, 2, MAX_DIM) for dim in selection.items("dims", dims)}
    offered = {study.dim for study in studies if study.dim}
    if strange := wanted - offered:
        listed = ", ".join(map(str, sorted(offered)))
        raise InputError(f"the protocol has no runs at D = {min(strange)}: choose --dims among {listed}")
    return wanted


def _read_problems(problems: object, studies: Sequence[Study]) -> set[str]:
    """A name belongs to its own suite, and a number or a range to each suite as far as that goes."""
    suites = sorted({selection.load_suite(study.suite).NAMES for study in studies}, key=len, reverse=True)
    wanted: set[str] = set()
    for entry in selection.items("problems", problems):
        errors = []
        for names in suites:
            try:
                found = selection._problem_names(entry, names)
            except InputError as error:
                errors.append(error)
                continue
            wanted.update(found)
            if not any(character.isalpha() for character in str(entry)):
                wanted.update(other[0][0] + name[1:] for name in found for other in suites)
        if len(errors) == len(suites):
            raise errors[0]
    return wanted


def departures(study: Study, planned: PlannedStudy) -> dict[str, str]:
    """How these runs fall short of the paper's, in general words and in figures, for the titles."""
    found, everything = {}, len(study.problem_names())
    if planned.runs < study.runs:
        found["fewer runs"] = f"{planned.runs} of {study.runs} runs"
    if len(planned.problems) < everything:
        found["fewer problems"] = f"{len(planned.problems)} of {everything} problems"
    if planned.problems[0].instance != "official":
        found["a generated instance"] = "not the paper's instance"
    return found


@dataclass(frozen=True)
class Grid:
    """A study's runs. Each run's result is the answer as its algorithm's paper defines it."""

    study: Study
    cases: dict[str, Case]  # by problem; one on which some entrant has no run is left out
    cells: dict[str, dict[str, Cell]]  # by label, then by problem
    scope: str  # such as "CEC2017, D = 30, official instance, 600,000 evaluations, 25 runs"
    own_answers: tuple[str, ...]  # the entrants whose answer is not always the best point that they evaluated

    @classmethod
    def of(cls, study: Study, planned: PlannedStudy, results: Results) -> "Grid":
        labels = [entrant.label for entrant in study.entrants]
        wanted = [case_of(problem, study.max_evals) for problem in planned.problems]
        made = sorted(set(wanted) & set(results.cases), key=lambda case: case.problem)
        cases = {case.problem: case for case in made if all(results.cell(label, case) for label in labels)}
        cells: dict[str, dict[str, Cell]] = {label: {} for label in labels}
        own_answers = {}
        for label, (name, case) in itertools.product(labels, cases.items()):
            if cell := results.cell(label, case):
                cells[label][name] = dataclasses.replace(cell, fun=cell.own_fun, violation=cell.own_violation)
                if (cell.own_fun != cell.fun).any():
                    own_answers[label] = True

        short = list(departures(study, planned).values())
        if any(failure.column in labels and failure.case.max_evals == study.max_evals for failure in results.failures):
            short.append("some runs failed")
        runs = f", {planned.runs} runs" if planned.runs >= study.runs else ""
        scope = scope_of(wanted) + runs + (f" (partial: {', '.join(short)})" if short else "")
        return cls(study, cases, cells, scope, tuple(own_answers))

    def select(self, entrants: Sequence[Entrant], problems: Iterable[str] | None = None) -> "Grid":
        """The part with these entrants, and those of `problems` that were run."""
        wanted = set(self.cases if problems is None else problems)
        cases = {name: case for name, case in self.cases.items() if name in wanted}
        cells = {e.label: {name: self.cells[e.label][name] for name in cases} for e in entrants}
        own_answers = tuple(label for label in self.own_answers if label in cells)
        return Grid(self.study._replace(entrants=tuple(entrants)), cases, cells, self.scope, own_answers)

    def __bool__(self) -> bool:
        return bool(self.cases)


Cuts, Planned = ProtocolCuts, PlannedStudy  # their released names

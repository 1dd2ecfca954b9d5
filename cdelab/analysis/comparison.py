"""Split results into comparisons (a suite at one dimension, instance and budget) and reduce their traces."""

import functools
import operator
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdelab.analysis import scores, stats
from cdelab.competition import rivals
from cdelab.experiments.results import Case, Cell, Results
from cdelab.outputs.output_folder import file_stem

TARGET_QUANTILES = np.linspace(0.1, 0.9, 9)
CHECKPOINTS = {"cec2006": (0.01, 0.1, 1.0)}  # shares of the budget
DEFAULT_CHECKPOINTS = (0.1, 0.5, 1.0)


class Timeline(NamedTuple):
    """The little that is kept of one cell's traces."""

    to_feasible: np.ndarray  # evaluations; infinite for never
    to_targets: np.ndarray
    medians: dict[int, scores.Point]  # the median run, by checkpoint


@dataclass
class Row:
    """One case, with an entry for each column that has runs on it."""

    name: str
    case: Case
    cells: dict[str, Cell]
    summaries: dict[str, scores.Summary]
    timelines: dict[str, Timeline]


class Comparison:
    """Everything that the tables and figures say about cases that belong together."""

    def __init__(self, name: str, results: Results, cases: list[Case]) -> None:
        self.name = name  # the start of its files' names
        self.suite = cases[0].suite
        self.budget = max(case.max_evals for case in cases)
        self.has_optima = all(case.best_f is not None for case in cases)
        found = {
            case: {column: cell for column in results.columns if (cell := results.cell(column, case))} for case in cases
        }
        self.columns = [column for column in results.columns if any(column in cells for cells in found.values())]
        full = [cells for cells in found.values() if len(cells) == len(self.columns)]
        self.equal_runs = min((len(cell) for cells in full for cell in cells.values()), default=0)
        self.runs = sorted({len(cell) for cells in found.values() for cell in cells.values()})
        self.scope = _scope(cases)
        self.caveat = " ".join(rivals.caveats(self.columns))

        self.rows: list[Row] = []
        self.points = self.equal_points = scores.Points(*np.zeros((2, len(self.columns), len(self.columns))))
        for label, case in zip(_row_names(cases), cases, strict=True):
            self._add_row(label, case, found[case])
        # Rankings need every column on every problem that they count.
        self.complete = [row for row in self.rows if len(row.cells) == len(self.columns)]

    def _add_row(self, name: str, case: Case, cells: dict[str, Cell]) -> None:
        checkpoints = [round(share * case.max_evals) for share in CHECKPOINTS.get(case.suite, DEFAULT_CHECKPOINTS)]
        race = scores.Race(list(cells.values()), checkpoints)  # the only large array, and dropped on return
        if len(cells) == len(self.columns):
            points = race.points()
            self.points += points
            self.equal_points += points if len(self.runs) == 1 else race.points(self.equal_runs)
        summaries = {column: scores.summarise(cell.fun, cell.violation) for column, cell in cells.items()}
        self.rows.append(Row(name, case, cells, summaries, dict(zip(cells, _timelines(race), strict=True))))

    @functools.cached_property
    def ranks_by_means(self) -> np.ndarray:
        """(complete problems, columns), like the two below."""
        return np.array([scores.rank_by_means(list(row.summaries.values())) for row in self.complete])

    @functools.cached_property
    def ranks_by_median(self) -> np.ndarray:
        return np.array([scores.rank_by_median(list(row.summaries.values())) for row in self.complete])

    @functools.cached_property
    def run_ranks(self) -> np.ndarray:
        """The mean rank of each column's runs among all runs on the problem, scaled into (0, 1)."""
        pools = [scores.pooled_ranks(list(row.cells.values())) for row in self.complete]
        return np.array([[ranks.mean() / (1 + sum(map(len, pool))) for ranks in pool] for pool in pools])

    @functools.cached_property
    def friedman(self) -> stats.RankTest:
        return stats.friedman(self.ranks_by_means)

    @functools.cached_property
    def cec2017_score(self) -> np.ndarray:
        return (self.ranks_by_means + self.ranks_by_median).sum(axis=0)

    def warnings(self) -> list[str]:
        left_out = ", ".join(row.name for row in self.rows if len(row.cells) < len(self.columns))
        return [f"{self.scope}: rankings leave out {left_out}, where some algorithm has no runs."] if left_out else []


def comparisons(results: Results) -> list[Comparison]:
    groups: dict[tuple[str, int, str, int], list[Case]] = {}
    for case in results.cases:
        if any(results.cell(column, case) for column in results.columns):
            dim = case.dim if case.suite not in ("", "cec2006") else 0
            groups.setdefault((case.suite, dim, case.instance, case.max_evals if case.suite else 0), []).append(case)
    alike = Counter(map(operator.itemgetter(0, 1), groups))
    made = []
    for (suite, dim, instance, budget), cases in groups.items():
        name = (
            (suite or "own") + (f"_d{dim}" if dim else "") + (f"_{instance}_{budget}" if alike[suite, dim] > 1 else "")
        )
        made.append(Comparison(file_stem(name), results, cases))
    return made


def _scope(cases: list[Case]) -> str:
    """Such as "CEC2017, D = 30, official instance, 600,000 evaluations"."""
    case = cases[0]
    parts = [case.suite.upper() or "Own problems"]
    if case.suite != "cec2006" and len({c.dim for c in cases}) == 1:
        parts.append(f"D = {case.dim}")
    if case.suite:
        parts.append(f"generated instance {case.instance}" if case.instance.isdigit() else f"{case.instance} instance")
    if len({c.max_evals for c in cases}) == 1:
        parts.append(f"{case.max_evals:,} evaluations")
    return ", ".join(parts)


def _row_names(cases: list[Case]) -> list[str]:
    uses = Counter(case.problem for case in cases)
    return [c.problem if uses[c.problem] == 1 else f"{c.problem} (D = {c.dim}, {c.max_evals} evals)" for c in cases]


def _timelines(race: scores.Race) -> list[Timeline]:
    to_feasible = np.append(race.evals, np.inf)[race.feasible_from]
    targets = np.rint(TARGET_QUANTILES * (len(race.column) - 1)).astype(int)
    to_targets = np.array([race.times_to(target) for target in targets])
    timelines = []
    for column, (evals, fun, violation) in enumerate(race.snapshots):
        own = race.column == column
        medians = {int(at): scores.summarise(fun[:, i], violation[:, i]).median for i, at in enumerate(evals)}
        timelines.append(Timeline(to_feasible[own], to_targets[:, own].ravel(), medians))
    return timelines

"""Split results into comparisons (a suite at one dimension, instance and budget) and reduce their traces."""

import functools
import itertools
import operator
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cdelab.analysis import means, scores, stats
from cdelab.analysis.caveats import caveats
from cdelab.analysis.effects import Effect, effects
from cdelab.analysis.means import Mean
from cdelab.analysis.published import Quoted
from cdelab.experiments.results import Case, Cell, Results
from cdelab.experiments.suites import ALTERED
from jitcore.errors import InputError, unknown

MEANS_ORDER = "feasible rate, then mean violation, then mean f"
LONGEST_LIST = 60  # characters, of the problems that a caption names
TARGET_QUANTILES = np.linspace(0.1, 0.9, 9)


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
    means: dict[str, Mean] = field(default_factory=dict)  # also of the quoted columns that are comparable here


class Comparison:
    """Everything that the tables and figures say about cases that belong together."""

    def __init__(
        self,
        name: str,
        results: Results,
        cases: list[Case],
        control: str | None = None,
        published: Sequence[Quoted] = (),
    ) -> None:
        self.name = name  # the start of its files' names, once it is made safe for that
        self.suite = cases[0].suite
        self.facts = cases[0].facts
        self.budget = max(case.max_evals for case in cases)
        self.has_optima = self.facts.best_f_is_goal and all(case.best_f is not None for case in cases)
        found = {
            case: {column: cell for column in results.columns if (cell := results.cell(column, case))} for case in cases
        }
        self.columns = [column for column in results.columns if any(column in cells for cells in found.values())]
        self.control = control if control in self.columns else self.columns[0]
        self.others = [column for column in self.columns if column != self.control]
        self.quoted = [column for column in published if any(case in column.cells for case in cases)]
        self.all_columns = [*self.columns, *(column.label for column in self.quoted)]
        self.titles = titles(results) | {column.label: column.label for column in self.quoted}
        full = [cells for cells in found.values() if len(cells) == len(self.columns)]
        self.equal_runs = min((len(cell) for cells in full for cell in cells.values()), default=0)
        self.runs = sorted({len(cell) for cells in found.values() for cell in cells.values()})
        self.scope = scope_of(cases)
        self.caveats = caveats(found)
        self.caveat = " ".join(self.caveats)

        self._verdicts: dict[tuple[str, str], tuple[stats.Verdict, stats.Verdict]] = {}
        self._effects: dict[tuple[str, str], tuple[dict[str, Effect], Effect]] = {}
        self.rows: list[Row] = []
        self.points = self.equal_points = scores.Points(*np.zeros((2, len(self.columns), len(self.columns))))
        for label, case in zip(_row_names(cases), cases, strict=True):
            self._add_row(label, case, found[case])
        # Rankings need every column on every problem that they count.
        self.complete = [row for row in self.rows if len(row.cells) == len(self.columns)]

    def _add_row(self, name: str, case: Case, cells: dict[str, Cell]) -> None:
        checkpoints = [round(share * case.max_evals) for share in self.facts.checkpoints]
        race = scores.Race(list(cells.values()), checkpoints)  # the only large array, and dropped on return
        if len(cells) == len(self.columns):
            points = race.points()
            self.points += points
            self.equal_points += points if len(self.runs) == 1 else race.points(self.equal_runs)
        summaries = {column: scores.summarise(cell.fun, cell.violation) for column, cell in cells.items()}
        timelines = dict(zip(cells, _timelines(race), strict=True))
        row_means = means.comparable_means(case, summaries, self.quoted)
        self.rows.append(Row(name, case, cells, summaries, timelines, row_means))

    def verdicts(self, row: Row, column: str) -> tuple[stats.Verdict, stats.Verdict]:
        """The rank-sum test and the sign test of the control against a column."""
        if (row.name, column) not in self._verdicts:
            control, other = row.cells[self.control], row.cells[column]
            ours, theirs = scores.pooled_ranks([control, other])
            _, i, j = np.intersect1d(control.run, other.run, return_indices=True)
            paired = stats.sign_test(ours[i], theirs[j]) if len(i) else stats.Verdict("=", 1.0)
            self._verdicts[row.name, column] = stats.rank_sum(ours, theirs), paired
        return self._verdicts[row.name, column]

    def effects(self, column: str, against: str) -> tuple[dict[str, Effect], Effect]:
        """The chance that a run of `column` is the better one, by complete row and overall."""
        if (column, against) not in self._effects:
            rows = self.complete
            each, overall = effects((row.cells[column], row.cells[against]) for row in rows)
            self._effects[column, against] = {row.name: one for row, one in zip(rows, each, strict=True)}, overall
        return self._effects[column, against]

    @functools.cached_property
    def all_ranks(self) -> np.ndarray:
        """The ranks by means of `all_columns`, with a row for each problem on which all of them are comparable."""
        rows = [row for row in self.rows if len(row.means) == len(self.all_columns)]
        return np.array([means.ranks(list(row.means.values())) for row in rows])

    @functools.cached_property
    def quoted_from(self) -> str:
        """What must be said beside the quoted columns."""
        sources = ", ".join(dict.fromkeys(column.source for column in self.quoted))
        return " ".join([f"Quoted columns are from {sources}, and were not run here.", *self._quoted_doubts()])

    def _quoted_doubts(self) -> list[str]:
        doubts = []
        for column in self.quoted:
            if column.max_evals not in (None, self.budget):
                doubts.append(f"{column.source} had {column.max_evals:,} evaluations, not {self.budget:,}.")
        if self.quoted and self.rows[0].case.instance.isdigit():
            doubts.append("Our runs are on a generated instance, while papers use the official one.")
        if self.quoted and ALTERED in self.rows[0].case.instance:
            doubts.append("Our runs are on altered problems, while papers use the suite's own.")
        return list(dict.fromkeys(doubts))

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
        texts = [f"rankings leave out {left_out}, where some algorithm has no runs."] if left_out else []
        for column in self.quoted:
            if absent := ", ".join(row.name for row in self.rows if row.case not in column.cells):
                texts.append(f"{column.source} has no mean of {column.name} on {absent}.")
        return [f"{self.scope}: {text}" for text in [*texts, *self._quoted_doubts()]]


def comparisons(results: Results, control: str | None = None, published: Sequence[Quoted] = ()) -> list[Comparison]:
    """`control` is the column that the others are tested against; by default, and where it has no runs, the first."""
    if control is not None:
        by_title = {title: column for column, title in titles(results).items()}
        control = find_control(by_title.get(control, control), results.columns)
    if clash := set(results.columns) & {column.label for column in published}:
        raise InputError(f"a quoted column and one with runs are both labelled {clash.pop()!r}: rename one of them.")
    groups: dict[tuple[str, int, str, int], list[Case]] = {}
    scaled = {
        suite
        for suite in {case.suite for case in results.cases if not case.facts.any_dim}
        if _per_dim([case for case in results.cases if case.suite == suite])
    }
    for case in results.cases:
        if any(results.cell(column, case) for column in results.columns):
            dim = case.dim if case.facts.any_dim else 0
            budget = 0 if case.facts.own_budgets or case.suite in scaled else case.max_evals
            groups.setdefault((case.suite, dim, case.instance, budget), []).append(case)
    alike = Counter(map(operator.itemgetter(0, 1), groups))
    made = []
    for (suite, dim, instance, budget), cases in groups.items():
        name = (
            (suite or "own") + (f"_d{dim}" if dim else "") + (f"_{instance}_{budget}" if alike[suite, dim] > 1 else "")
        )
        made.append(Comparison(name, results, cases, control, published))
    return made


def find_control(name: str, labels: Iterable[str]) -> str:
    """The label that `name` means. Case is ignored, unless it tells two labels apart."""
    labels = list(labels)
    found = [name] if name in labels else [label for label in labels if label.lower() == str(name).lower()]
    if len(found) != 1:
        raise unknown("column for --control", name, labels)
    return found[0]


def titles(results: Results) -> dict[str, str]:
    """What tables and figures call each column, such as "SLSHADE-PPS alpha=10". No two are the same."""
    shown = {}
    for column in results.columns:
        facts = results.provenance.get(column, {})
        name, blank, settings = column.partition(" ")
        shown[column] = (facts.get("title") or name) + blank + settings if name == facts.get("algorithm") else column
    uses = Counter([*shown.values(), *(column for column in shown if shown[column] != column)])
    return {column: title if uses[title] == 1 else column for column, title in shown.items()}


def scope_of(cases: Sequence[Case], name_problems: bool = True) -> str:
    """Such as "CEC2017, 3 of 28 problems (C01–C03), D = 30, official instance, 600,000 evaluations"."""
    case = cases[0]
    parts = [case.facts.title + (which_problems(cases) if name_problems else "")]
    if (case.facts.any_dim or not case.suite) and len({c.dim for c in cases}) == 1:
        parts.append(f"D = {case.dim}")
    if case.instance.isdigit():
        parts.append(f"generated instance {case.instance}")
    elif ALTERED in case.instance or (case.instance and not case.facts.own_budgets):
        parts.append(f"{case.instance} instance")
    if len({c.max_evals for c in cases}) == 1:
        parts.append(f"{case.max_evals:,} evaluations")
    elif per_dim := _per_dim(cases):
        parts.append(f"{per_dim:,} D evaluations")
    return ", ".join(parts)


def which_problems(cases: Sequence[Case]) -> str:
    """What follows a suite's name in a caption: nothing, if these are all of its problems."""
    names, every = list(dict.fromkeys(case.problem for case in cases)), cases[0].facts.problems
    listed = abridged(sorted(names) if every else names)
    if not every:  # the user's own
        return f" ({listed if len(listed) <= LONGEST_LIST else len(names)})"
    if set(every) <= set(names):
        return ""
    return f", {len(names)} of {len(every)} problems" + (f" ({listed})" if len(listed) <= LONGEST_LIST else "")


def abridged(problems: Sequence[str]) -> str:
    """Such as "C01–C04, C07"."""

    def series(item: tuple[int, str]) -> object:
        place, name = item
        return (name[:-2], int(name[-2:]) - place) if len(name) > 2 and name[-2:].isdecimal() else place

    groups = ([name for _, name in group] for _, group in itertools.groupby(enumerate(problems), series))
    return ", ".join(f"{names[0]}–{names[-1]}" if len(names) > 2 else ", ".join(names) for names in groups)


def _per_dim(cases: Sequence[Case]) -> int:
    """The N of budgets that are N D in several dimensions; or else 0."""
    factor = cases[0].max_evals // cases[0].dim
    return factor if len({c.dim for c in cases}) > 1 and all(c.max_evals == factor * c.dim for c in cases) else 0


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

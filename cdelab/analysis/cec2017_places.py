"""The place that an algorithm would have had among the entrants on CEC2017."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from cdelab.analysis import scores
from cdelab.competition import cec2017
from cdelab.competition.cec2017 import EntrantResult
from cdelab.competition.quoted.numbers import rounding_margin
from cdelab.experiments.results import Case, Cell, Results
from jitcore.errors import InputError

PROBLEMS = 28
# Most entrants had a faulty evaluator of C18 and C27. CAL-SHADE's violations on C19 and C28 are below the least one.
UNEQUAL = ("C18", "C19", "C27", "C28")
BY_MEANS = ("feasible_rate", "mean_violation", "mean")
BY_MEDIAN = ("median_violation", "median")


class RankSums(NamedTuple):
    """Sums of ranks over the problems, in a pool of one column and some entrants. Lower is better."""

    own: float
    entrants: dict[str, float]

    @property
    def place(self) -> int:
        return 1 + sum(total < self.own for total in self.entrants.values())


def rank_sums(results: Results, column: str, dim: int, *, levelled: bool = False, means_only: bool = False) -> RankSums:
    """Rank a column with the entrants by the competition's rule: on each problem, by the means and by the median run.

    `levelled` leaves out the `UNEQUAL` problems. `means_only` lets in UDE-III and UDE-IV, whose medians are unknown.
    """
    cells = full_entry(results, column, dim)
    if not cells:
        raise InputError(
            f"{column} needs runs on all of CEC2017's official instance at D = {dim}, one of {cec2017.DIMS}"
        )
    entrants = {name: own for name, own in cec2017.entrant_results(dim).items() if means_only or own["C01"].median}
    totals = np.zeros(1 + len(entrants))
    for case, cell in cells.items():
        if not (levelled and case.problem in UNEQUAL):
            s = scores.summarise(cell.fun, cell.violation)
            theirs = [own[case.problem] for own in entrants.values()]
            totals += _ranks((s.feasible_rate, s.mean_violation, s.mean), theirs, BY_MEANS)
            totals += 0 if means_only else _ranks((s.median.violation, s.median.fun), theirs, BY_MEDIAN)
    return RankSums(float(totals[0]), dict(zip(entrants, totals[1:].tolist(), strict=True)))


def full_entry(results: Results, column: str, dim: int) -> dict[Case, Cell]:
    """A column's cells if it has all the official problems at this dimension, at its largest such budget; or none."""
    by_budget: dict[int, dict[Case, Cell]] = {}
    for case in results.cases:
        is_official = (case.facts.competition, case.instance, case.dim) == (
            "CEC2026",
            "official",
            dim,
        ) and dim in cec2017.DIMS
        if is_official and (cell := results.cell(column, case)):
            by_budget.setdefault(case.max_evals, {})[case] = cell
    full: Mapping[int, dict[Case, Cell]] = {n: cells for n, cells in by_budget.items() if len(cells) == PROBLEMS}
    return full.get(cec2017.budget(dim)) or (full[max(full)] if full else {})


def _ranks(ours: Sequence[float], theirs: Sequence[EntrantResult], fields: Sequence[str]) -> np.ndarray:
    """Ranks from 1, ours first, by the first field that differs in the digits that were printed."""
    behind = np.zeros((1 + len(theirs),) * 2)
    for own, field in zip(ours, fields, strict=True):
        values = np.array([own, *(result.number(field) for result in theirs)])
        margins = np.array([0, *(rounding_margin(Decimal(getattr(result, field) or 0)) for result in theirs)])
        margins = np.maximum(np.maximum.outer(margins, margins), scores.TOLERANCE)
        if field == "feasible_rate":
            values, margins = -values, np.zeros_like(margins)
        elif field == "mean_violation":  # CAL-SHADE also counts what lies within the equalities' tolerance
            values[1:][[result.number("feasible_rate") == 1 for result in theirs]] = 0
        worse = values[:, None] > values + margins
        if field == "median_violation":
            worse |= np.outer(values > 0, values == 0)
        behind = np.where(behind == 0, worse.astype(float) - worse.T, behind)
    return (len(behind) + 1 + behind.sum(axis=1)) / 2

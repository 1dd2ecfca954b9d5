"""Comparing algorithms by their means alone, which is all that a column quoted from a paper allows."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cdelab.analysis.published import Quoted
from cdelab.analysis.scores import TOLERANCE, Summary
from cdelab.experiments.results import Case


class Mean(NamedTuple):
    feasible_rate: float
    violation: float  # NaN for a quoted column with infeasible runs
    fun: float
    margin: float = TOLERANCE  # another mean ties with this one if it is as near


def comparable_means(case: Case, summaries: Mapping[str, Summary], quoted: Sequence[Quoted]) -> dict[str, Mean]:
    """The means on one problem, by column. A quoted one is left out if it may owe its value to infeasible runs."""
    means = {name: Mean(s.feasible_rate, s.mean_violation, s.mean) for name, s in summaries.items()}
    solved_here = any(mean.feasible_rate > 0 for mean in means.values())
    for column in quoted:
        if (printed := column.cells.get(case)) is None:
            continue
        rate = printed.feasible_rate
        if math.isnan(rate):
            below_optimum = case.best_f is not None and printed.mean < case.best_f - max(printed.margin, 1e-4)
            if (
                printed.has_infeasible_runs
                or not solved_here
                or (case.facts.best_f_is_bound and below_optimum)
                or printed.mean < case.facts.feasible_above.get(case.problem, -math.inf)
            ):
                continue
            rate = 1.0
        means[column.label] = Mean(rate, 0.0 if rate == 1 else math.nan, printed.mean, max(printed.margin, TOLERANCE))
    return means


def lead(first: Mean, second: Mean) -> float:
    """How far the first is ahead in mean f: 0 for a tie, and infinite where feasibility decides."""
    for gap in (first.feasible_rate - second.feasible_rate, second.violation - first.violation):
        if abs(gap) > TOLERANCE:
            return math.copysign(math.inf, gap)
    if math.isnan(first.violation + second.violation):
        return 0.0
    gap = second.fun - first.fun
    return gap if abs(gap) > max(first.margin, second.margin) else 0.0


def ranks(means: Sequence[Mean]) -> np.ndarray:
    """Ranks from 1. Without quoted columns, they are those of `scores.rank_by_means`."""
    leads = np.sign([[lead(first, second) for second in means] for first in means])
    return (len(means) + 1 - leads.sum(axis=1)) / 2

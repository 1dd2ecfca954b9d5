"""The CEC2020 competition's weighted score, and the place that an algorithm would have had among its entrants."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cdelab.competition import cec2020
from cdelab.competition.runs import comparable_violation
from cdelab.experiments.results import Case, Cell, Results
from jitcore.errors import InputError

FEWEST_DIGITS = 7  # that any entrant printed
OLDER_FORMS = ("RC22", "RC28", "RC30")  # some entrants' results on these cannot come from the final problems


class Score(NamedTuple):
    """Each part runs from 0, for the best of the pool on every problem, to 1."""

    best: float
    mean: float
    median: float

    @property
    def total(self) -> float:
        return 0.5 * self.best + 0.3 * self.mean + 0.2 * self.median


class Placing(NamedTuple):
    """One column in a pool with the eight entrants."""

    place: int  # from 1 to 9; equal totals share a place
    score: Score
    entrants: dict[str, Score]  # in this pool, so not their published scores
    cases: list[Case]  # those that count
    caveats: list[str]  # what makes the comparison unequal; show it beside the place


def weighted_scores(problems: Sequence[Sequence[Cell]], dims: Sequence[int], digits: int = 17) -> list[Score]:
    """Each algorithm's score, from a list of cells for each problem. The weights are scaled to sum to 1.

    The competition compares values exactly. With fewer `digits`, they are rounded to that many significant ones first.
    """
    parts = []
    for cells in problems:
        points = np.array([_best_mean_median(cell) for cell in cells])
        points = np.reshape([float(f"{value:.{digits}g}") for value in points.flat], points.shape)
        parts.append([_normalised(*points[:, which].T) for which in range(3)])
    weighted = np.average(parts, axis=0, weights=[cec2020.size_class(dim) for dim in dims])
    return [Score(*row) for row in weighted.T.tolist()]


def place(results: Results, column: str, *, levelled: bool = False) -> Placing:
    """Score a column together with the entrants of 2020, on the CEC2020 problems on which it has runs.

    `levelled` departs from the competition's rule to remove two inequalities: every value is rounded to seven
    digits, and RC22, RC28 and RC30 are left out.
    """
    cells = {case: cell for case in scored_cases(results) if (cell := results.cell(column, case))}
    cells = {case: cell for case, cell in cells.items() if not (levelled and case.problem in OLDER_FORMS)}
    if not cells:
        raise InputError(f"column {column!r} has no runs on a CEC2020 problem that counts; run it with --suite cec2020")
    pools = [[cell, *(cec2020.entrant_runs(e, case.problem) for e in cec2020.ENTRANTS)] for case, cell in cells.items()]
    own, *others = weighted_scores(pools, [case.dim for case in cells], FEWEST_DIGITS if levelled else 17)
    ahead = sum(other.total < own.total for other in others)
    entrants = dict(zip(cec2020.ENTRANTS, others, strict=True))
    return Placing(1 + ahead, own, entrants, list(cells), _caveats(cells, levelled))


def scored_cases(results: Results) -> list[Case]:
    """The CEC2020 cases. Of a problem that was run with several budgets, the one nearest the competition's counts."""
    cases = [case for case in results.cases if case.facts.competition == "CEC2020"]
    nearest = {c.problem: c for c in sorted(cases, key=lambda c: -abs(c.max_evals - cec2020.budget(c.dim)))}
    return [nearest[problem] for problem in sorted(nearest)]


def _best_mean_median(cell: Cell) -> list[tuple[float, float]]:
    """Three pairs of f and violation."""
    order = np.lexsort((cell.fun, comparable_violation(cell.fun, cell.violation)))
    f, v = cell.fun[order], cell.violation[order]
    with np.errstate(invalid="ignore", over="ignore"):
        return [(f[0], v[0]), (f.mean(), v.mean()), (f[len(f) // 2], v[len(f) // 2])]


def _normalised(f: np.ndarray, v: np.ndarray) -> np.ndarray:
    """From 0 for the pool's best to 1 for its worst. A value that is not finite gets 1, and does not set the scale."""
    worst_feasible = max(f[(v == 0) & np.isfinite(f)], default=0.0)
    adjusted = np.where(v == 0, f, worst_feasible + v)
    known = np.isfinite(adjusted)
    normalised = np.ones(len(f))
    if known.any():
        normalised[known] = (adjusted[known] - adjusted[known].min()) / (np.ptp(adjusted[known]) or 1)
    return normalised


def _caveats(cells: dict[Case, Cell], levelled: bool) -> list[str]:
    said = []
    if len(cells) < 57:
        said.append(f"The score covers {len(cells)} of the competition's 57 problems.")
    if any(len(cell) != cec2020.RUNS for cell in cells.values()):
        said.append("The entrants made 25 runs a problem and this experiment did not; more runs favour the best run.")
    if any(case.max_evals != cec2020.budget(case.dim) for case in cells):
        said.append("The budget here is not the one that the entrants had.")
    if not levelled:
        said.append(
            "The score has no tolerance, and most entrants printed only 7 or 8 digits, so where all reach the optimum "
            "their rounding decides."
        )
    if older := [case.problem for case in cells if case.problem in OLDER_FORMS]:
        said.append(
            f"On {', '.join(older)}, some entrants report values that the final problems cannot give, mostly from "
            "older forms of them."
        )
    return [
        *said,
        "SASS and sCMAgES used hand-written gradients of the constraints, which a black-box algorithm must pay for.",
        "EnMODE's published results are worse than the files that it submitted.",
    ]

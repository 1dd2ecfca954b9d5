"""Our cells beside the published ones, each with its verdict, and the tables that list and count them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cdelab.analysis import scores, stats
from cdelab.experiments.results import Case, Cell
from cdelab.experiments.suites import facts
from cdelab.outputs.tables import Entry, Table, number
from cdelab.papers import published
from cdelab.papers.common.protocol import Grid
from cdelab.papers.published import Printed

FINAL_F, TO_SUCCESS, TO_FEASIBLE = "f", "evaluations to success", "evaluations to a feasible point"
VERDICTS = ("agrees", "better", "worse", "not comparable")
RULE = (
    "A cell is not comparable if the published runs are infeasible. If the paper prints a feasible (or success) rate "
    "and ours differs by Fisher's exact test at 0.01, the rate decides. Otherwise the cell agrees if the means lie "
    "within three standard errors, or the paper's rounding, of each other, and our typical run could be one of the "
    "paper's: our median is within three published deviations of its mean or, where no deviation is printed, its mean "
    "is within the range of our runs. A cell that does not agree is better if our result is lower and, where no rate "
    "is printed, all our runs are feasible. Every other cell is worse."
)


class JudgedCell(NamedTuple):
    """One of our cells. These are the columns of cells.csv."""

    table: str
    column: str
    suite: str
    problem: str
    dim: int
    instance: str
    max_evals: int
    measure: str
    runs: int
    rate: float  # of feasible runs, or of runs that reach the goal
    mean: float
    std: float
    median: float
    mean_violation: float
    paper_mean: str
    paper_std: str
    paper_rate: str
    paper_median: str
    paper_runs: int
    verdict: str  # empty where nothing is published
    lowest: float = -math.inf  # of our runs
    highest: float = math.inf


def judge(paper: str, table: str, grid: Grid, measure: str = FINAL_F) -> list[JudgedCell]:
    """Every cell of a grid against a published table, problem by problem."""
    columns = {e.label: published.column(paper, table, e.algorithm, e.setting) for e in grid.study.entrants}
    return [
        _judged(table, label, case, grid.cells[label][name], measure, printed.get(name, Printed()), grid.study.runs)
        for name, case in grid.cases.items()
        for label, printed in columns.items()
    ]


def goal(cell: Cell, measure: str) -> Sequence[int]:
    """The evaluation at which each run reached the goal of `measure`; 0 for never."""
    return (cell.first_success if measure == TO_SUCCESS else cell.first_feasible).tolist()


def _judged(
    table: str, label: str, case: Case, cell: Cell, measure: str, printed: Printed, paper_runs: int
) -> JudgedCell:
    if measure == FINAL_F:
        final, values = scores.summarise(cell.fun, cell.violation), cell.fun
        rate, mean, std, violation = final.feasible_rate, final.mean, final.std, final.mean_violation
    else:
        values = np.array([float(evals) for evals in goal(cell, measure) if evals] or [math.nan])
        (rate, mean, std), violation = scores.effort(goal(cell, measure)), math.nan
    where = (case.suite, case.problem, case.dim, case.instance, case.max_evals)
    ours = (len(cell), rate, mean, std, float(np.median(values)), violation)
    theirs = (printed.mean, printed.std, printed.rate, printed.median, paper_runs)
    judged = JudgedCell._make(
        (table, label, *where, measure, *ours, *theirs, "", float(values.min()), float(values.max()))
    )
    return judged._replace(verdict=verdict(judged))


def verdict(cell: JudgedCell) -> str:
    """`stats.agreement`, extended to the ARMOR paper's tables. It reads nothing that cells.csv lacks."""
    if not (cell.paper_mean or cell.paper_rate):
        return ""
    if cell.paper_rate == "<1":  # some published runs are infeasible, and the paper does not say how many
        return "not comparable"
    their_rate = float(cell.paper_rate) if cell.paper_rate else None
    if cell.measure == FINAL_F:
        return _agreement(cell, their_rate)

    # The rates are over all runs, but the means only over those that reach the goal. Equal means leave the rates alone.
    reached = 1.0 if their_rate is None else their_rate
    by_rate = _agreement(cell._replace(mean=0.0, std=0.0, median=0.0, paper_mean="0", paper_std="0"), reached)
    if by_rate != "agrees":
        return by_rate
    if not (cell.rate and reached):
        return "worse" if reached else "not comparable"
    runs, paper_runs = round(cell.runs * cell.rate), round(cell.paper_runs * reached)
    return _agreement(cell._replace(runs=runs, paper_runs=paper_runs, rate=1.0), None)


def _agreement(cell: JudgedCell, their_rate: float | None) -> str:
    return stats.agreement(
        cell.mean,
        cell.std,
        cell.runs,
        cell.paper_mean,
        float(cell.paper_std) if cell.paper_std else None,
        median=cell.median,
        lowest=cell.lowest,
        highest=cell.highest,
        feasible_rate=cell.rate,
        published_feasible_rate=their_rate,
        cec2017_problem=cell.problem if facts(cell.suite).never_feasible else "",
        published_runs=cell.paper_runs,
    )


def side_by_side(name: str, title: str, cells: Sequence[JudgedCell], note: str = "") -> Table:
    """A row for each cell: our figures, then the paper's, then the verdict."""
    is_f = cells[0].measure == FINAL_F
    form = ".6e" if facts(cells[0].suite).best_f_is_bound else ".4e"
    rate = "success rate" if cells[0].measure == TO_SUCCESS else "feasible rate"
    columns: dict[str, list[Entry]] = {
        "Mean": [number(c.mean, form if is_f else ".0f") for c in cells],
        "Std": [number(c.std, ".2e" if is_f else ".0f") for c in cells],
        rate.capitalize(): [number(c.rate, ".2f") for c in cells],
    }
    if is_f:
        columns["Violation"] = [number(c.mean_violation, ".2e") for c in cells]
    if any(c.paper_median for c in cells):
        columns["Median"] = [number(c.median) for c in cells]
    theirs = {
        "Paper's mean": [Entry(c.paper_mean) for c in cells],
        "Paper's std": [Entry(c.paper_std) for c in cells],
        "Paper's rate": [Entry(c.paper_rate) for c in cells],
        "Paper's median": [Entry(c.paper_median) for c in cells],
        "Verdict": [Entry(c.verdict, bold=c.verdict == "worse") for c in cells],
    }
    columns |= {head: entries for head, entries in theirs.items() if any(entry.text for entry in entries)}
    rows = [[c.problem, c.column, *row] for c, *row in zip(cells, *columns.values(), strict=True)]
    about = "Final f over all runs." if is_f else f"{cells[0].measure.capitalize()}, over the runs that get there."
    return Table(name, title, ["Problem", "Algorithm", *columns], rows, f"{about} {note}".strip(), labels=2)


def by_column(cells: Sequence[JudgedCell]) -> dict[tuple[str, str], dict[str, str]]:
    """The verdicts by table and column, then by problem."""
    grouped: dict[tuple[str, str], dict[str, str]] = {}
    for cell in cells:
        if cell.verdict:
            grouped.setdefault((cell.table, cell.column), {})[cell.problem] = cell.verdict
    return grouped


def scoreboard(title: str, cells: Sequence[JudgedCell]) -> Table:
    rows: list[list[Entry | str]] = []
    for (table, column), verdicts in by_column(cells).items():
        counts = [number(list(verdicts.values()).count(kind), "d") for kind in VERDICTS]
        rows.append([table, column, *counts, " ".join(name for name, kind in verdicts.items() if kind == "worse")])
    return Table(
        "scoreboard", title, ["Table", "Algorithm", *map(str.capitalize, VERDICTS), "Worse on"], rows, labels=2
    )


def listing(cells: Sequence[JudgedCell]) -> Table:
    """Every field of every cell, for cells.csv."""
    rows = [[value if isinstance(value, str) else number(value, "g") for value in cell] for cell in cells]
    return Table("cells", "Every cell", JudgedCell._fields, rows)


Judged = JudgedCell  # its released name

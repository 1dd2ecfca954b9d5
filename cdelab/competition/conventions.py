"""What an entry's numbers show of its program: whether violations are means or sums, and whether it left the box."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdelab import bundled
from cdelab.experiments.results import Case, Cell, Traces

CHOICES = ("auto", "mean", "sum")
TELLING = ("C19", "C28", "C17", "C26")  # CEC2017 problems with two constraints and a known least violation


class ParsedEntry(NamedTuple):
    """An entry as its files stand."""

    name: str
    cells: dict[Case, Cell]
    convention: str = ""  # "mean" or "sum", where the files show which
    evidence: str = ""  # the problem that shows it
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class RivalCell(Cell):
    """A cell that carries what must be said about it, wherever it is compared."""

    remarks: tuple[str, ...] = ()  # each follows the column's name
    may_be_sums: bool = False


def shown_by(case: Case, violation: np.ndarray) -> str:
    """The convention, "mean" or "sum", that final violations on a `TELLING` problem give away; or else ""."""
    if case.problem in ("C19", "C28"):
        # Anywhere in the box, the sum is within 1% of its least value.
        for convention, least in (("sum", _least_sum(case)), ("mean", _least_sum(case) / 2)):
            if np.all(np.abs(violation / least - 1) < 0.02):
                return convention
        return ""
    # On C17 and C26, g is at least D - 1. Runs that satisfy h end with g = D - 1 or D + 1.
    if np.any((violation > 0) & (violation < case.dim - 1.001)):
        return "mean"
    return "sum" if np.mean(np.abs(np.abs(violation - case.dim) - 1) < 0.001) > 0.5 else ""


def below_the_box(values: Mapping[Case, np.ndarray]) -> list[str]:
    """A remark on those of these values of f that no point of their problem's box can have, if there are any."""
    found = []
    for case, fun in values.items():
        if case.facts.competition == "CEC2026" and np.min(fun, initial=0) < -1e-6:
            least = bundled.cec2017.least_f(case.problem, case.dim, case.instance)
            if fun.min() < least - 1e-6:
                found.append(f"{case.problem} ({fun.min():.5g}, where the least is {least:.5g})")
    cause = "Its program may have left the box, or have had another form of the problem."
    return [f"its f lies below what the box allows on {', '.join(found)}. {cause}"] if found else []


def as_means(reading: ParsedEntry, stated: str) -> dict[Case, Cell]:
    convention = reading.convention if stated == "auto" else stated
    remarks = list(reading.remarks)
    if reading.convention not in ("", convention):
        shown = f"its results on {reading.evidence} are" if reading.evidence else "cdelab wrote them as"
        remarks.append(f"its violations are read as {stated}s, as you asked, but {shown} {reading.convention}s.")
    elif convention == "sum":
        shown = f", as its results on {reading.evidence} show" if stated == "auto" else ""
        remarks.append(f"its files give sums of violations{shown}. Each is divided by the number of constraints.")
    if rounded := [c.problem for c, cell in reading.cells.items() if _too_few_digits(c, cell.traces().violation)]:
        remarks.append(f"its violations on {', '.join(rounded)} have so few digits that rounding can decide points.")
    cells = {case: rescaled(cell, case, convention == "sum") for case, cell in reading.cells.items()}
    return {
        case: RivalCell(**vars(cell), remarks=tuple(remarks), may_be_sums=not convention)
        for case, cell in cells.items()
    }


def rescaled(cell: Cell, case: Case, are_sums: bool) -> Cell:
    """The cell with mean violations, given whether it now has sums."""
    evals, fun, violation = cell.traces()
    count = max(1, case.facts.constraints[case.problem]) if are_sums else 1
    means = violation / count
    if digits := _too_few_digits(case, violation):
        least = _least_sum(case) / 2
        means[violation == float(f"{least * count:.{digits}g}")] = least
    return Cell.from_arrays(cell.fun, means[:, -1], traces=Traces(evals, fun, means))


def printed_digits(values: np.ndarray) -> int:
    """The significant digits, from 6 to 12, to which these values were rounded; 0 if they have more."""
    printed = np.unique(values[np.isfinite(values)]).tolist()
    return next((digits for digits in range(6, 13) if all(float(f"{v:.{digits}g}") == v for v in printed)), 0)


def _too_few_digits(case: Case, violation: np.ndarray) -> int:
    """On C19 and C28, the digits printed if their rounding would break the tie at the least violation; or else 0."""
    return printed_digits(violation) if case.problem in ("C19", "C28") else 0


def _least_sum(case: Case) -> float:
    """g1 of C19 and C28 at y = 0, where g2 is satisfied."""
    return 10 * (case.dim - 1) * math.expm1(5)

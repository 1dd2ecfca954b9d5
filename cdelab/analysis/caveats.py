"""What must be said beside a comparison with runs that were made elsewhere."""

from collections.abc import Mapping

import numpy as np

from cdelab.analysis import scores
from cdelab.competition import conventions, rivals
from cdelab.competition.conventions import RivalCell
from cdelab.experiments.results import Case, Cell


def caveats(cells: Mapping[Case, Mapping[str, Cell]]) -> list[str]:
    """Whole sentences, for cells that are given by case and then by column."""
    said = rivals.caveats(column for row in cells.values() for column in row)
    in_doubt: dict[str, list[str]] = {}
    rounded: dict[str, list[str]] = {}
    for case, row in cells.items():
        for column, cell in row.items():
            if isinstance(cell, RivalCell):
                said += [f"{column}: {remark}" for remark in cell.remarks]
                if cell.may_be_sums and _convention_decides(case, row, column):
                    in_doubt.setdefault(column, []).append(case.problem)
                if _rounding_decides(cell, row):
                    rounded.setdefault(column, []).append(case.problem)
    said += [
        f"{column}: its files do not show whether their violations are means or sums. They are read as means, and "
        f"sums would change the comparison on {', '.join(problems)}. State which with --rival-violation."
        for column, problems in in_doubt.items()
    ]
    said += [
        f"{column}: on {', '.join(problems)}, its f equals another algorithm's in every digit that its files give. "
        "The difference that is ranked and tested there may be only its rounding."
        for column, problems in rounded.items()
    ]
    return list(dict.fromkeys(said))


def _rounding_decides(rival: Cell, row: Mapping[str, Cell]) -> bool:
    """Whether a run that does not tie with one of the rival's would have been printed just as that one is."""
    finals = set(rival.fun[rival.violation == 0].tolist())
    digits = conventions.printed_digits(rival.traces().fun) if finals else 0
    others = [f for cell in row.values() for f in cell.fun[cell.violation == 0].tolist()] if digits else []
    return any((printed := float(f"{f:.{digits}g}")) in finals and abs(printed - f) > scores.TOLERANCE for f in others)


def _convention_decides(case: Case, row: Mapping[str, Cell], column: str) -> bool:
    """Whether any rank or any point would change if this column's violations were sums."""
    if len(row) < 2 or not any(cell.violation.any() for cell in row.values()):
        return False  # between feasible runs, only f and the time to reach it count
    other_reading = {**row, column: conventions.rescaled(row[column], case, are_sums=True)}
    if case.facts.competition == "CEC2020" and np.any(row[column].violation != other_reading[column].violation):
        return True  # the weighted score uses the size of a violation, and not only its rank
    return not np.array_equal(_outcome(list(row.values())), _outcome(list(other_reading.values())))


def _outcome(cells: list[Cell]) -> np.ndarray:
    summaries = [scores.summarise(cell.fun, cell.violation) for cell in cells]
    ranks = [scores.rank_by_means(summaries), scores.rank_by_median(summaries), *scores.pooled_ranks(cells)]
    return np.concatenate([*ranks, scores.cec2026_points(cells).speed.ravel()])

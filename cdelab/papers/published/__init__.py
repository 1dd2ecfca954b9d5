"""The papers' own figures, kept as printed, since the last digit of a mean sets part of the margin of agreement.

Sources:
- cec2017_tables.csv: Tables 1 and 3 of the AGA-PPS paper, I, III and VI of the SLSHADE-PPS paper, and III and IV of
  the APDE-NS paper. A feasible rate is empty where none is printed, or where our copy does not let it be read.
  That copy has lost some rates of Tables III and IV; a mean violation of 0 is then entered as a rate of 1. Where only
  a lone 0 is left of a cell, the counts of failures in Table II tell whether it is the rate or the violation.
- armor_tables.csv (final f) and armor_evaluations.csv (evaluations to success; in Table XIII, to a feasible point):
  the supplement to the ARMOR paper, and section V-E of its text. CEC2010 values are cut to six digits.
  The evaluations of epsilon-DE are from Table V of Takahama and Sakai, "Constrained optimization by the epsilon
  constrained differential evolution with gradient-based mutation and feasible elites", CEC 2006. The results of
  epsilon-DEg are from the summaries in those authors' source release of 2010-04-30.
- statistics.csv: the ranks, p values, counts, signs and times in the four papers' other tables and text.
  The AGA-PPS paper lists three p values for two dimensions; the two here are those that fit its tables.
  Its Table 4 is as printed, although its first two rows appear to be swapped. In our copy of
  the APDE-NS paper's Table VII, the signs of 20NP hold one more minus than its printed total.

Each paper's citation is in its own file, one folder up.
"""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

CELL_FILES = ("cec2017_tables.csv", "armor_tables.csv", "armor_evaluations.csv")


class Printed(NamedTuple):
    """One cell of a published table. What is not known is empty."""

    mean: str = ""
    std: str = ""
    rate: str = ""  # of feasible runs, or of runs that reach the goal; "<1" where only that is known
    median: str = ""
    acceleration: str = ""


def column(paper: str, table: str, algorithm: str, setting: str = "") -> dict[str, Printed]:
    """A published column, by problem. It is empty if we have none."""
    return dict(_columns().get((paper, table, algorithm, setting), {}))


def statistic(paper: str, table: str, row: str, name: str) -> str:
    """A published rank, p value, count or time, or "" if we have none."""
    return _statistics().get((paper, table, row, name), "")


@cache
def _columns() -> dict[tuple[str, ...], dict[str, Printed]]:
    columns: dict[tuple[str, ...], dict[str, Printed]] = {}
    for row in (row for name in CELL_FILES for row in _read(name)):
        row.setdefault("rate", row.get("feasible_rate", ""))
        key = (row["paper"], row["table"], row["algorithm"], row["setting"])
        columns.setdefault(key, {})[row["problem"]] = Printed(*(row.get(field, "") for field in Printed._fields))
    return columns


@cache
def _statistics() -> dict[tuple[str, ...], str]:
    return {(r["paper"], r["table"], r["row"], r["column"]): r["printed"] for r in _read("statistics.csv")}


def _read(name: str) -> list[dict[str, str]]:
    with Path(__file__).with_name(name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))

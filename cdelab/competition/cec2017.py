"""The published figures of the entrants on CEC2017, from 25 runs of 20,000 D evaluations on the official instance.

In cec2017_entrants.csv, those of 2017 and 2018 are second hand: the author of HECO-DE typed them into its ranking
program (GitHub, burningxt/HECO-DE-NewVersion, commit 0106eb8). Those of UDE-III and UDE-IV are from the UDE-IV report
by Chauhan and Trivedi (GitHub, ChauhanDikshit/UDE-IV, commit d6ee9dc). It has no medians, and we take UDE-III to be
always feasible where it prints no rate. Sums of violations were turned into means.
"""

import csv
import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

from jitcore.errors import InputError

RUNS = 25
DIMS = (10, 30, 50, 100)
YEARS = {
    **dict.fromkeys(["LSHADE44", "LSHADE44+IDE", "UDE", "CAL-SHADE"], 2017),
    **dict.fromkeys(["IUDE", "epsMAg-ES", "LSHADE44-IEpsilon"], 2018),
    "UDE-III": 2024,
    "UDE-IV": 2025,
}


class EntrantResult(NamedTuple):
    """An entrant's figures on one problem, as text, since their digits say how exact they are. Unknown is empty."""

    feasible_rate: str
    mean_violation: str
    mean: str
    median_violation: str
    median: str

    def number(self, field: str) -> float:
        return float(getattr(self, field) or math.nan)


def budget(dim: int) -> int:
    return 20_000 * dim


def entrant_results(dim: int) -> dict[str, dict[str, EntrantResult]]:
    """By entrant and problem, as in `entrant_results(30)["IUDE"]["C05"]`. UDE-III and UDE-IV have only D = 30."""
    if dim not in DIMS:
        raise InputError(f"dim must be one of {', '.join(map(str, DIMS))}, not {dim!r}")
    found: dict[str, dict[str, EntrantResult]] = {}
    for row in _rows():
        if int(row["dim"]) == dim:
            found.setdefault(row["algorithm"], {})[row["problem"]] = EntrantResult(
                *map(row.__getitem__, EntrantResult._fields)
            )
    return found


@cache
def _rows() -> list[dict[str, str]]:
    with Path(__file__).with_name("cec2017_entrants.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))

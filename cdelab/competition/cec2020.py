"""The CEC2020 real-world competition: its protocol, its result files, and its entrants' final results.

cec2020_entrants.csv holds the results that the eight entrants submitted, as the organisers (Kumar, Wu, Ali, Mallipeddi,
Suganthan and Das) published them in the workbooks of their ranking program. docs/competition.md names each paper.
"""

import csv
import json
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from cdelab.competition.runs import comparable_violation, each_full_trace
from cdelab.experiments.results import Case, Cell
from jitcore.errors import InputError

RUNS = 25
CHECKPOINTS = 10
ENTRANTS = ("SASS", "COLSHADE", "sCMAgES", "BPMAgES", "EnMODE", "VMCH", "DEQL", "FCHA")


def size_class(dim: int) -> int:
    """From 1 to 5. It sets a problem's budget, and is its weight in the score."""
    return 1 + bisect_left((10, 30, 50, 150), dim)


def budget(dim: int) -> int:
    return (100_000, 200_000, 400_000, 800_000, 1_000_000)[size_class(dim) - 1]


def checkpoints(case: Case) -> np.ndarray:
    return np.arange(1, CHECKPOINTS + 1) * case.max_evals // CHECKPOINTS


def entrant_runs(entrant: str, problem: str | int) -> Cell:
    """The final results of one of `ENTRANTS` on a problem such as "RC05" or 5: 25 runs, the least violation first."""
    names = {name.lower(): name for name in ENTRANTS}
    if entrant.lower() not in names:
        raise InputError(f"entrant must be one of {', '.join(ENTRANTS)}, not {entrant!r}")
    runs = _published().get((names[entrant.lower()], "RC" + str(problem).upper().removeprefix("RC").zfill(2)))
    if runs is None:
        raise InputError(f"problem must be one of RC01 to RC57, or its number, not {problem!r}")
    fun, violation = np.array(runs).T
    return Cell.from_arrays(fun, violation)


def result_file(cell: Cell, case: Case, kind: str) -> str:
    """The file of f (`kind` "F") or of the violation ("CV"): a row for each checkpoint, a column for each run."""
    fun, violation = np.full((2, min(len(cell), RUNS), CHECKPOINTS), np.nan)
    for i, run in enumerate(islice(each_full_trace(cell, case.max_evals), RUNS)):
        latest = run.evals.searchsorted(checkpoints(case), side="right") - 1  # never a sample from after the checkpoint
        known = latest >= 0
        fun[i, known], violation[i, known] = run.fun[0, latest[known]], run.violation[0, latest[known]]
    table = fun if kind == "F" else comparable_violation(fun, violation)
    text = "".join(" ".join(map(repr, row)) + "\n" for row in table.T.tolist())
    return text.replace("nan", "NaN").replace("inf", "Inf")


def about(entrant: str, cases: Iterable[Case]) -> str:
    """What `read_rival` needs to know of our own files, and the format cannot say."""
    budgets = {case.problem: case.max_evals for case in cases}
    return json.dumps({"written_by": "cdelab", "name": entrant, "max_evals": budgets, "violation": "mean"}) + "\n"


@cache
def _published() -> dict[tuple[str, str], list[tuple[float, float]]]:
    runs = defaultdict(list)
    with Path(__file__).with_name("cec2020_entrants.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            runs[row["algorithm"], row["problem"]].append((float(row["fun"]), float(row["violation"])))
    return dict(runs)

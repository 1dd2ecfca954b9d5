"""The CEC2026 competition's result files."""

import json

import numpy as np

from cdelab.competition.rivals import Rival, read_rival
from cdelab.competition.runs import comparable_violation, full_traces
from cdelab.experiments.results import Case, Cell

__all__ = ["Rival", "read_rival", "result_file"]

RUNS = 25


def file_name(entrant: str, case: Case) -> str:
    return f"{entrant}_CEC26_CSOP_F{int(case.problem[1:])}.txt"


def about(entrant: str, case: Case) -> str:
    """What `read_rival` needs to know of our own files, and the format cannot say."""
    return json.dumps({"written_by": "cdelab", "name": entrant, "dim": case.dim, "instance": case.instance}) + "\n"


def result_file(cell: Cell, case: Case) -> str:
    """The competition's file for a cell's first 25 runs: evaluations, then each run's feasible f and violation."""
    evals, fun, violation = full_traces(cell, case.max_evals)
    fun, violation = fun[:RUNS], violation[:RUNS]
    initial = cell.initial()[:RUNS]
    if not np.isnan(initial[:, 0]).any():
        evals = np.append(int(initial[:, 0].max()), evals)
        fun, violation = np.column_stack([initial[:, 1], fun]), np.column_stack([initial[:, 2], violation])
    violation = comparable_violation(fun, violation)
    table = np.empty((len(evals), 1 + 2 * len(fun)))
    table[:, 0], table[:, 1::2], table[:, 2::2] = evals, np.where(violation == 0, fun, np.nan).T, violation.T
    values, where = np.unique(table, return_inverse=True)  # traces are mostly flat: format each value once
    words = np.array(["NaN" if v != v else repr(v).removesuffix(".0") for v in values.tolist()], dtype=object)
    return "".join("\t".join(row) + "\n" for row in words[where.reshape(table.shape)].tolist())

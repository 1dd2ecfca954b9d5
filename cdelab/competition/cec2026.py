"""The CEC2026 competition's result files."""

import json
import tempfile
from collections.abc import Iterator

import numpy as np

from cdelab.competition.rivals import Rival, read_rival
from cdelab.competition.runs import comparable_violation, each_full_trace
from cdelab.experiments.results import Case, Cell

__all__ = ["Rival", "read_rival", "result_file"]

RUNS = 25
BLOCK = 2048  # lines of a file that are held in memory at once


def file_name(entrant: str, case: Case) -> str:
    return f"{entrant}_CEC26_CSOP_F{int(case.problem[1:])}.txt"


def about(entrant: str, case: Case) -> str:
    """What `read_rival` needs to know of our own files, and the format cannot say."""
    return json.dumps({"written_by": "cdelab", "name": entrant, "dim": case.dim, "instance": case.instance}) + "\n"


def result_file(cell: Cell, case: Case) -> str:
    """The competition's file for a cell's first 25 runs: evaluations, then each run's feasible f and violation."""
    return "".join(result_blocks(cell, case))


def result_blocks(cell: Cell, case: Case) -> Iterator[str]:
    """That file in pieces. It has a line for each sample, but runs are read whole, so they wait on the disk."""
    initial = cell.initial()[:RUNS]
    if not np.isnan(initial[:, 0]).any():
        yield _lines(np.array([int(initial[:, 0].max())]), initial[:, None, 1:])
    with tempfile.TemporaryFile() as waiting:
        for _, (evals, fun, violation) in zip(initial, each_full_trace(cell, case.max_evals), strict=False):
            waiting.write(np.column_stack([fun[0], violation[0]]).tobytes())
            clock = evals
        for start in range(0, len(clock), BLOCK):
            block = np.empty((len(initial), len(clock[start : start + BLOCK]), 2))
            for i, samples in enumerate(block):
                waiting.seek(samples[0].nbytes * (i * len(clock) + start))
                waiting.readinto(samples.data)
            yield _lines(clock[start : start + BLOCK], block)


def _lines(evals: np.ndarray, samples: np.ndarray) -> str:
    """`samples` is (runs, evals, 2): f and the violation."""
    fun, violation = samples[..., 0], comparable_violation(samples[..., 0], samples[..., 1])
    table = np.empty((len(evals), 1 + 2 * len(fun)))
    table[:, 0], table[:, 1::2], table[:, 2::2] = evals, np.where(violation == 0, fun, np.nan).T, violation.T
    values, where = np.unique(table, return_inverse=True)  # traces are mostly flat: format each value once
    words = np.array(["NaN" if v != v else repr(v).removesuffix(".0") for v in values.tolist()], dtype=object)
    return "".join("\t".join(row) + "\n" for row in words[where.reshape(table.shape)].tolist())

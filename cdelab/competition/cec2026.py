"""The CEC2026 competition's result files."""

import json
import tempfile
from collections.abc import Iterator

import numpy as np

from cdelab.competition.entry import CONVENTIONS
from cdelab.competition.rivals import Rival, read_rival
from cdelab.competition.runs import comparable_violation, each_full_trace
from cdelab.experiments.results import Case, Cell
from jitcore.errors import InputError

__all__ = ["Rival", "read_rival", "result_file"]

RUNS = 25
BLOCK = 2048  # lines of a file that are held in memory at once
ZERO = 1e-8  # the rules record a smaller f as 0; some optima are negative, so it is applied to |f|


def file_name(entrant: str, case: Case) -> str:
    return f"{entrant}_CEC26_CSOP_F{int(case.problem[1:])}.txt"


def about(entrant: str, case: Case, violation: str = "mean") -> str:
    """What `read_rival` needs to know of our own files, and the format cannot say."""
    facts = {"name": entrant, "dim": case.dim, "instance": case.instance, "violation": violation, "f_zero_below": ZERO}
    return json.dumps({"written_by": "cdelab", **facts}) + "\n"


def result_file(cell: Cell, case: Case, violation: str = "mean") -> str:
    """The competition's file for a cell's first 25 runs: evaluations, then each run's feasible f and violation.

    `violation` says whether that is the "mean" or the "sum" over the constraints.
    """
    return "".join(result_blocks(cell, case, violation))


def result_blocks(cell: Cell, case: Case, violation: str = "mean") -> Iterator[str]:
    """That file in pieces. It has a line for each sample, but runs are read whole, so they wait on the disk."""
    if violation not in CONVENTIONS:
        raise InputError(f"violation must be mean or sum, not {violation!r}")
    scale = case.facts.constraints[case.problem] if violation == "sum" else 1
    initial = cell.initial()[:RUNS]
    if not np.isnan(initial[:, 0]).any():
        yield _lines(np.array([int(initial[:, 0].max())]), initial[:, None, 1:], scale)
    with tempfile.TemporaryFile() as waiting:
        for _, (evals, fun, means) in zip(initial, each_full_trace(cell, case.max_evals), strict=False):
            waiting.write(np.column_stack([fun[0], means[0]]).tobytes())
            clock = evals
        for start in range(0, len(clock), BLOCK):
            block = np.empty((len(initial), len(clock[start : start + BLOCK]), 2))
            for i, samples in enumerate(block):
                waiting.seek(samples[0].nbytes * (i * len(clock) + start))
                waiting.readinto(samples.data)
            yield _lines(clock[start : start + BLOCK], block, scale)


def _lines(evals: np.ndarray, samples: np.ndarray, scale: int) -> str:
    """`samples` is (runs, evals, 2): f and the mean violation, which is multiplied by `scale`."""
    fun = np.where(np.abs(samples[..., 0]) < ZERO, 0.0, samples[..., 0])
    violation = scale * comparable_violation(fun, samples[..., 1])
    table = np.empty((len(evals), 1 + 2 * len(fun)))
    table[:, 0], table[:, 1::2], table[:, 2::2] = evals, np.where(violation == 0, fun, np.nan).T, violation.T
    values, where = np.unique(table, return_inverse=True)  # traces are mostly flat: format each value once
    words = np.array(["NaN" if v != v else repr(v).removesuffix(".0") for v in values.tolist()], dtype=object)
    return "".join("\t".join(row) + "\n" for row in words[where.reshape(table.shape)].tolist())

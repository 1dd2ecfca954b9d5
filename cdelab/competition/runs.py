"""Runs as the competitions see them. Both their files and their scores start from here."""

import numpy as np
from numpy.typing import ArrayLike

from cdelab.experiments.results import Cell, Traces


def comparable_violation(fun: ArrayLike, violation: ArrayLike) -> np.ndarray:
    """The violation, made infinite at points with a NaN so that they lose. An infeasible point's f may be unknown."""
    f, v = np.asarray(fun, float), np.asarray(violation, float)
    return np.where(np.isnan(v) | ((v == 0) & np.isnan(f)), np.inf, v)


def full_traces(cell: Cell, end: int) -> Traces:
    """A cell's traces, closed by its final results if the budget `end` is not a sampling point."""
    traces = cell.traces()
    if len(traces.evals) and traces.evals[-1] >= end:
        return traces
    return Traces(
        np.append(traces.evals, end),
        np.column_stack([traces.fun, cell.fun]),
        np.column_stack([traces.violation, cell.violation]),
    )

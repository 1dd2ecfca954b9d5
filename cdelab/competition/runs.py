"""Runs as the competitions see them. Both their files and their scores start from here."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from cdelab.experiments.results import Cell, Traces


def comparable_violation(fun: ArrayLike, violation: ArrayLike) -> np.ndarray:
    """The violation, made infinite at points with a NaN so that they lose. An infeasible point's f may be unknown."""
    f, v = np.asarray(fun, float), np.asarray(violation, float)
    return np.where(np.isnan(v) | ((v == 0) & np.isnan(f)), np.inf, v)


def credit_only_what_was_kept(fun: np.ndarray, violation: np.ndarray) -> bool:
    """Make (runs, samples) of the current best into a best so far, in place, and return whether anything changed.

    The last sample is the run's result, so a sample that is better than the next takes the next one's values.
    """

    def is_lost(now: int | slice, then: int | slice) -> np.ndarray:
        same = violation[:, now] == violation[:, then]
        return (violation[:, now] < violation[:, then]) | (same & (fun[:, now] < fun[:, then]))

    samples = np.flatnonzero(is_lost(slice(None, -1), slice(1, None)).any(axis=0))
    for t in range(samples.max(initial=-1), -1, -1):
        lost = is_lost(t, t + 1)
        fun[lost, t], violation[lost, t] = fun[lost, t + 1], violation[lost, t + 1]
    return len(samples) > 0


def full_traces(cell: Cell, end: int) -> Traces:
    """A cell's traces, closed by its final results if the budget `end` is not a sampling point."""
    return _closed(cell.traces(), cell.fun, cell.violation, end)


def each_full_trace(cell: Cell, end: int) -> Iterator[Traces]:
    """The same, one run at a time."""
    for i, trace in enumerate(cell.each_trace()):
        yield _closed(trace, cell.fun[i : i + 1], cell.violation[i : i + 1], end)


def _closed(traces: Traces, fun: np.ndarray, violation: np.ndarray, end: int) -> Traces:
    if len(traces.evals) and traces.evals[-1] >= end:
        return traces
    return Traces(
        np.append(traces.evals, end), np.column_stack([traces.fun, fun]), np.column_stack([traces.violation, violation])
    )

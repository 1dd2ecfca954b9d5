"""Logging, as functions of the run."""

from typing import Any

from jitcore.compiler.cache import inlined, njit
from jitcore.run.record import add_row, row_is_due
from jitcore.run.state import Run


@inlined
def log_is_due(run: Run) -> bool:
    return row_is_due(run._record)


@njit
def log_series(run: Run, values: tuple[Any, ...]) -> None:
    add_row(run._record, values)


@inlined
def report_own_answer(run: Run, f: float, mean_violation: float) -> None:
    run.report_own_answer(f, mean_violation)

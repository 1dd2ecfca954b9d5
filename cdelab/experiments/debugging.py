"""Carrying out runs for `--debug`: uncompiled, one by one, in the calling thread, and with nothing stored."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from types import TracebackType
from typing import Any

from cdelab.experiments.results import Case, Cell, Results, Traces
from cdelab.experiments.runner import Task
from cdelab.solving.registry import Algorithm
from cdelab.solving.solver import run_once
from jitcore.run.driver import Result

PER_RUN = ("seed", "nfev", "first_feasible", "first_success", "own_fun", "own_violation")


def run_one_by_one(cases: Sequence[Case], tasks: Mapping[str, Mapping[Case, Sequence[Task]]]) -> Results:
    """Make each column's runs, and print a line for each. The first exception ends it all."""
    every = [task for cells in tasks.values() for cell in cells.values() for task in cell]
    plain = {
        label: column.algorithm.uncompiled() for label, column in {t.column.label: t.column for t in every}.items()
    }
    print(f"Debugging: {len(every)} to make, uncompiled and so much slower. Nothing is stored.", file=sys.stderr)
    results = Results(cases)
    for label, cells in tasks.items():
        made = {case: [_run(task, plain[label]) for task in cell] for case, cell in cells.items()}
        results.add_column(label, {case: _cell([task.run for task in cells[case]], made[case]) for case in cells})
    return results


def _run(task: Task, algorithm: Algorithm) -> Result:
    where = f"{task.column.label} on {task.problem.name}, D = {task.problem.dim}, run {task.run}, seed {task.seed}"
    try:
        result = run_once(task.problem, algorithm, task.column.settings, task.max_evals, task.seed)
    except BaseException as error:
        error.add_note(f"Raised in {where}.")
        raise
    print(f"{where}: f = {result.fun}, violation = {result.violation}", flush=True)
    return result


def _cell(runs: Sequence[int], made: Sequence[Result]) -> Cell:
    def column(name: str) -> list[Any]:
        return [getattr(result, name) for result in made]

    evals, fun, violation = zip(*column("trace"), strict=True)
    traces = Traces(evals[0], fun, violation) if len(evals[0]) else None  # type: ignore[arg-type]
    arrays = {name: column(name) for name in ("fun", "violation", "initial", "x", "series", *PER_RUN)}
    return Cell.from_arrays(traces=traces, run=runs, **arrays)


def frames_of_run(error: BaseException) -> TracebackType | None:
    """The error's traceback from the algorithm's file on, or None if it was not raised in a run."""
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_code is not _run.__code__:
        frames = frames.tb_next
    if frames is None:
        return None
    file, below = str(frames.tb_frame.f_locals["algorithm"].path), frames.tb_next
    while below is not None and below.tb_frame.f_code.co_filename != file:
        below = below.tb_next
    return below or frames

"""How long a paper's missing runs will take, from a few short runs on this machine."""

import time
from collections.abc import Sequence
from contextlib import suppress

from cdelab.experiments.rehearsal import rehearse
from cdelab.experiments.runner import Task
from cdelab.solving.solver import run_once

SAMPLES, EVALUATIONS = 5, 50_000
OVERHEAD = 20  # an evaluation, with its share of the algorithm, costs in proportion to D plus this


def estimate(tasks: Sequence[Task], threads: int | None) -> str:
    """`threads` is None on a cluster, whose size is not known yet."""
    if not tasks:
        return "Estimated time: every run is stored, so only the drawing is left, at up to a minute a paper."
    seconds = _pace(tasks) * sum(_work(task, task.max_evals) for task in tasks) / (threads or 1)
    span = f"{max(1, round(seconds))} s" if seconds < 90 else f"{seconds / 60:.0f} min"
    where = "of one core, shared among the workers" if threads is None else f"on {threads} thread{'s' * (threads > 1)}"
    work = f"{len(tasks):,} runs, {sum(task.max_evals for task in tasks):.2g} evaluations"
    return f"Estimated time: about {span} {where} ({work}), plus first-time compilation and the drawing."


def _work(task: Task, evals: int) -> int:
    return evals * (task.problem.dim + OVERHEAD)


def _pace(tasks: Sequence[Task]) -> float:
    """Seconds for a unit of work. One algorithm stands for all, so that little is compiled before the estimate."""
    first = tasks[0]
    own = [task for task in tasks if task.column is first.column]
    rehearse(first.column, first.problem, first.max_evals, is_stored=True)  # an edit may have made it unsafe to run
    seconds, work = 0.0, 1
    for task in own[:: -(-len(own) // SAMPLES)]:
        with suppress(Exception):  # the real runs will tell of that
            for _ in ("compiling", "timed"):
                began, budget = time.perf_counter(), min(task.max_evals, EVALUATIONS)
                made = run_once(task.problem, task.column.algorithm, task.column.settings, budget, 0).nfev
            seconds, work = seconds + time.perf_counter() - began, work + _work(task, made)
    return seconds / work

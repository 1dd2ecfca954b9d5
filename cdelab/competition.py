"""The CEC2026 competition's result files and its T1/T2 timing."""

import json
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from cdelab.results import Case, Cell
from cdelab.rivals import Rival, read_rival
from cdelab.scores import comparable_violation, full_traces

__all__ = ["Rival", "Timing", "read_rival", "result_file", "timing"]

RUNS = 25
TIMED_EVALUATIONS = 10_000
TIMED_BATCH = 250


class Timing(NamedTuple):
    """CPU seconds for 10,000 evaluations, as means over the problems."""

    t1: float  # the evaluations alone
    t2: float  # a whole run

    @property
    def overhead(self) -> float:
        return (self.t2 - self.t1) / self.t1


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


def timing(algorithm: str, problems: Iterable[Any], **parameters: Any) -> Timing:
    """Measure T1 and T2 for an algorithm (a name or a file) on some problems, leaving compilation out.

    T1 evaluates in batches, as the algorithms do. Each time is the least of three, which removes most noise.
    """
    from cdelab import registry, solver  # Numba is slow to import, and only this function needs it

    loaded = registry.load(algorithm)
    settings = loaded.settings(**parameters)
    rng = np.random.default_rng(0)
    times = []
    for problem in problems:
        batch = rng.uniform(problem.lower, problem.upper, (TIMED_BATCH, problem.dim))
        repeats = []
        for seed in range(3):
            start = time.thread_time()
            for _ in range(TIMED_EVALUATIONS // TIMED_BATCH):
                problem.evaluate(batch)
            middle = time.thread_time()
            solver.run_once(problem, loaded, settings, TIMED_EVALUATIONS, seed)
            repeats.append((middle - start, time.thread_time() - middle))
        times.append(np.min(repeats, axis=0))
    return Timing(*np.mean(times, axis=0).tolist())

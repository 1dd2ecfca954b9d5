"""The competitions' measure of an algorithm's own cost: T1 and T2."""

import math
import sys
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from cdelab.solving import registry, solver
from jitcore import Problem, StopFlag
from jitcore.compiler.cache import njit
from jitcore.run.evaluator import Evaluator, call_kernel
from jitcore.run.population import Population

EVALUATIONS = 10_000
BATCH = 200
REPEATS = 3

_clock = time.perf_counter if sys.platform == "win32" else time.thread_time  # Windows counts CPU time in 16 ms steps


class Timing(NamedTuple):
    """CPU seconds for the evaluations asked for, as means over the problems."""

    t1: float  # the evaluations alone
    t2: float  # a whole run

    @property
    def overhead(self) -> float:
        return (self.t2 - self.t1) / self.t1 if self.t1 else math.nan


def measure(
    algorithm: str, problems: Iterable[Problem], evaluations: int = EVALUATIONS, /, **parameters: Any
) -> Timing:
    """Time an algorithm (a name or a file). The least of three times counts, which leaves out compilation."""
    loaded = registry.load(algorithm)
    settings = loaded.settings(**parameters)
    rng = np.random.default_rng(0)
    times = []
    for problem in problems:
        points = rng.uniform(problem.lower, problem.upper, (BATCH, problem.dim))
        batch = Population.holding(points, problem.n_ineq + problem.n_eq)
        evaluator = problem.evaluator(StopFlag())
        repeats = []
        for seed in range(REPEATS):
            start = _clock()
            _evaluate_repeatedly(evaluator, batch, evaluations // BATCH)
            middle = _clock()
            solver.run_once(problem, loaded, settings, evaluations, seed)
            repeats.append((middle - start, _clock() - middle))
        times.append(np.min(repeats, axis=0))
    return Timing(*np.mean(times, axis=0).tolist())


@njit
def _evaluate_repeatedly(evaluator: Evaluator, batch: Population, times: int) -> None:
    """In compiled code and in batches, as the algorithms evaluate: through Python, T1 would mostly time the calls."""
    for _ in range(times):
        call_kernel(evaluator.kernel, evaluator, batch, batch.size)  # type: ignore[call-arg]

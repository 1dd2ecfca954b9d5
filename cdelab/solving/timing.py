"""The competitions' measure of an algorithm's own cost: T1 and T2."""

import math
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cdelab.solving import registry, solver
from jitcore import Problem, StopFlag
from jitcore.compiler.cache import compiler_use, njit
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
    """Time an algorithm (a name or a file). The least of three times counts."""
    listed = list(problems)
    return Timing(of_evaluations(listed, evaluations), of_runs(algorithm, parameters, listed, evaluations))


def of_evaluations(problems: Iterable[Problem], evaluations: int, repeats: int = REPEATS) -> float:
    """T1, which is the same for every algorithm."""
    times = []
    for problem in problems:
        points = np.random.default_rng(0).uniform(problem.lower, problem.upper, (BATCH, problem.dim))
        batch = Population.holding(points, problem.n_ineq + problem.n_eq)
        evaluate = partial(_evaluate_repeatedly, problem.evaluator(StopFlag()), batch)
        evaluate(0)  # compiles
        times.append(min(_seconds(evaluate, evaluations // BATCH) for _ in range(repeats)))
    return float(np.mean(times))


def of_runs(
    algorithm: Any, parameters: dict[str, Any], problems: Iterable[Problem], evaluations: int, repeats: int = REPEATS
) -> float:
    """T2."""
    loaded = registry.load(algorithm, stored=False)
    times = []
    for problem in problems:
        run = partial(solver.run_once, problem, loaded, loaded.settings(**parameters))
        run(1, 0)  # compiles
        times.append(min(_seconds(run, evaluations, seed) for seed in range(repeats)))
    return float(np.mean(times))


def _seconds(function: Callable[..., object], *arguments: int) -> float:
    for _ in range(2):  # again if it had to compile, as a run does once it has evaluated many single points
        with compiler_use() as compiling:
            start = _clock()
            function(*arguments)
            seconds = _clock() - start
        if not compiling:
            break
    return seconds


@njit
def _evaluate_repeatedly(evaluator: Evaluator, batch: Population, times: int) -> None:
    """In compiled code and in batches, as the algorithms evaluate: through Python, T1 would mostly time the calls."""
    for _ in range(times):
        call_kernel(evaluator.kernel, evaluator, batch, batch.size)  # type: ignore[call-arg]

"""What the benchmarks share: our evaluator for peers, interleaved timing, our own timed runs, and tables."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cdelab.solving import registry
from cdelab.solving.solver import run_once
from cdelab.solving.timing import _evaluate_repeatedly
from jitcore import Problem, StopFlag
from jitcore.run.population import Population
from jitcore.run.problem import Array, _evaluate
from jitcore.suites.formula import SINGLE_POINTS

ROOT = Path(__file__).resolve().parents[1]
CORE = ("aga-pps", "slshade-pps", "apde-ns", "armor-echt-de", "lshade44", "ude")

Work = Callable[[], int]  # does something, and returns how many evaluations that took


class Evaluations:
    """Our evaluator for a peer, with its buffers made once. It gives f and a row a constraint, and counts points."""

    def __init__(self, problem: Problem, most_points: int) -> None:
        self.evaluator, self.count = problem.evaluator(StopFlag()), 0
        self.pop = Population.holding(np.zeros((most_points, problem.dim)), problem.n_ineq + problem.n_eq)
        self.x, self.f, self.c = self.pop.x, self.pop.f, self.pop.c

    def __call__(self, points: Any) -> tuple[Array, Array]:
        self.pop.size = n = len(points)
        self.x[:n] = points
        _evaluate(self.evaluator, self.pop)
        self.count += n
        return self.f[:n].copy(), self.c[:, :n].copy()


def nanoseconds(contestants: Mapping[str, Work], rounds: int = 3) -> dict[str, float]:
    """Each contestant's processor time for one evaluation. They take turns, and the best round counts."""
    best = dict.fromkeys(contestants, float("inf"))
    for _ in range(rounds):
        for name, work in contestants.items():
            start = time.process_time_ns()
            evaluations = work()
            best[name] = min(best[name], (time.process_time_ns() - start) / evaluations)
    return best


def our_run(problem: Problem, name: str, max_evals: int, **parameters: object) -> Work:
    """A whole run, set-up and result included, compiled beforehand."""
    algorithm = registry.load(name)
    settings = algorithm.settings(**parameters)
    run_once(problem, algorithm, settings, 1, seed=1)
    return lambda: run_once(problem, algorithm, settings, max_evals, seed=1).nfev


def evaluations_alone(problem: Problem, points: Array, batches: int) -> Work:
    """The bare evaluator on the same batch of points again and again, compiled beforehand."""
    pop = Population.holding(points, problem.n_ineq + problem.n_eq)
    evaluator = problem.evaluator(StopFlag())
    _evaluate_repeatedly(evaluator, pop, SINGLE_POINTS)

    def work() -> int:
        _evaluate_repeatedly(evaluator, pop, batches)
        return batches * len(points)

    return work


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)

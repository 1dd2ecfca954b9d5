"""Relay against SLSQP with restarts, pycma and COBYQA on COCO's bbob-constrained suite.

python -m benchmarks.solver_coco [--instances 1-3] [--solvers relay,slsqp,pycma,cobyqa]

The problems are the 27 odd-numbered functions at D = 10. Every solver starts from COCO's feasible initial solution, and
one evaluation gives f and all constraints at a point. A run's score is the share of 41 targets for f - f_opt, from 1e2
down to 1e-6, that its best truly feasible point reaches. The rows of solvers that are not named are kept.
"""

import argparse
import math
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir, suppress
from typing import Any

import cma
import cocoex
import numpy as np

import cdelab
from benchmarks.solver_rivals import OutOfEvaluations, restarted
from benchmarks.solver_tables import update

DIM = 10
TARGETS = np.logspace(2, -6, 41)
FAMILIES = (
    *("sphere", "ellipsoid", "linear", "rotated ellipsoid", "discus", "bent cigar", "different powers"),
    *("Rastrigin", "rotated Rastrigin"),
)
Blur = Callable[[np.ndarray, np.random.Generator], np.ndarray]  # of f followed by the constraints
SETTINGS: dict[str, tuple[int, Blur]] = {
    "20 D": (20, lambda values, rng: values),
    "100 D": (100, lambda values, rng: values),
    "1000 D": (1000, lambda values, rng: values),
    "1000 D, six digits": (1000, lambda values, rng: np.array([float(f"{value:.6g}") for value in values.tolist()])),
    "1000 D, noise": (1000, lambda values, rng: np.append(values[0] * (1 + 1e-6 * rng.normal()), values[1:])),
}


class CocoEvaluator:
    """Gives a solver the blurred values, pays for each new point, and keeps the true f of the best feasible one."""

    def __init__(self, problem: Any, setting: str, seed: int) -> None:
        self.problem, self.rng, self.best = problem, np.random.default_rng(seed), math.inf
        self.budget, self.blur = SETTINGS[setting][0] * DIM, SETTINGS[setting][1]
        self.lower, self.upper, self.start = problem.lower_bounds, problem.upper_bounds, problem.initial_solution
        self.seen: dict[bytes, np.ndarray] = {}

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if (key := x.tobytes()) not in self.seen:
            if len(self.seen) == self.budget:
                raise OutOfEvaluations
            values = np.empty(1 + self.problem.number_of_constraints)
            values[0], values[1:] = self.problem(x), self.problem.constraint(x)
            if values[0] < self.best and values[1:].max() <= 0:
                self.best = values[0]
            self.seen[key] = self.blur(values, self.rng)
        return self.seen[key]


def run_relay(meter: CocoEvaluator, seed: int, **keywords: Any) -> None:
    def both(x: np.ndarray) -> tuple[float, np.ndarray]:
        values = meter(x)
        return values[0], values[1:]

    bounds = np.column_stack([meter.lower, meter.upper])
    cdelab.minimize(both, bounds, combined=True, x0=meter.start, max_evals=meter.budget, seed=seed, **keywords)


def run_pycma(meter: CocoEvaluator, seed: int) -> None:
    """CMA-ES on pycma's augmented Lagrangian, started again with twice the population whenever it stops."""
    for restart in range(20):
        fitness = cma.ConstrainedFitnessAL(lambda x: meter(x)[0], lambda x: meter(x)[1:], logging=0, archives=())
        options = {"seed": 100 * seed + restart, "verbose": -9, "popsize": 10 * 2**restart, "tolstagnation": 0}
        strategy = cma.CMAEvolutionStrategy(meter.start, 1.0, options)
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, [fitness(x) for x in points])
            fitness.update(strategy)


def run_scipy(method: str) -> Callable[[CocoEvaluator, int], None]:
    return lambda meter, seed: restarted(method, meter, meter.lower, meter.upper, seed, meter.start)


SOLVERS: dict[str, Callable[[CocoEvaluator, int], None]] = {
    "relay": run_relay,
    "slsqp": run_scipy("SLSQP"),
    "pycma": run_pycma,
    "cobyqa": run_scipy("COBYQA"),
}


def optimum(problem: Any) -> float:
    """COCO tells the best point only by writing it to a file."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        problem._best_parameter("print")
        return float(problem(np.loadtxt("._bbob_problem_best_parameter.txt")))


def scores(
    solver: Callable[[CocoEvaluator, int], None], setting: str, instances: str
) -> Iterator[tuple[int, int, float]]:
    """The function's number, the instance and the share of the targets reached, for each problem."""
    odd = ",".join(map(str, range(1, 54, 2)))
    for problem in cocoex.Suite(
        "bbob-constrained", f"instances:{instances}", f"dimensions:{DIM} function_indices:{odd}"
    ):
        meter = CocoEvaluator(problem, setting, problem.id_instance)
        with suppress(OutOfEvaluations), warnings.catch_warnings(action="ignore"):
            solver(meter, problem.id_instance)
        yield problem.id_function, problem.id_instance, float(np.mean(meter.best - optimum(problem) <= TARGETS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--instances", default="1-3")
    parser.add_argument("--solvers", default=",".join(SOLVERS))
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    options = parser.parse_args()
    rows = []
    for name in options.solvers.split(","):
        for setting in options.settings:
            shares = np.array([share for _, _, share in scores(SOLVERS[name], setting, options.instances)])
            means = [shares.mean(), *shares.reshape(len(FAMILIES), -1).mean(axis=1)]
            rows.append([name, setting, options.instances, *(f"{mean:.3f}" for mean in means)])
    update("coco", ["solver", "setting", "instances", "all", *FAMILIES], rows, 3)


if __name__ == "__main__":
    main()

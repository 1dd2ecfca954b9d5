"""Relay on the regimes of real simulators: walls, catalogues, ruggedness, tiny budgets and many workers.

python -m benchmarks.solver_regimes [--regimes NAME ...] [--solvers NAME ...] [--runs 10]

A run's gap is that of the best feasible point that it evaluated, and a repeated point is free. Relay was developed on
each regime's first problems with other seeds; the second are held back. The rows that are not named are kept.
"""

import argparse
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

import cdelab
from benchmarks.solver_rivals import OutOfEvaluations
from benchmarks.solver_simulators import (
    AISC_AREAS,
    Simulator,
    bbob,
    crashing,
    designs,
    maxquad,
    pass_or_fail,
    truss,
    truss_from,
    with_kinks,
)
from benchmarks.solver_tables import update

SLACK = 1e-6  # on the constraints
TARGETS = np.logspace(2, -6, 41)


class Trial:
    """One run. A batch of new points costs one round for each `workers` of them."""

    def __init__(self, simulator: Simulator, rounds: int, workers: int, target: float, seed: int) -> None:
        self.simulator, self.budget, self.workers, self.target, self.seed = simulator, rounds, workers, target, seed
        self.rng, self.rounds, self.gap = np.random.default_rng(seed), 0, math.inf
        self.seen: dict[bytes, tuple[float, np.ndarray]] = {}
        self.x0 = self.random_point()
        while simulator.has_wall and not is_feasible(*simulator.values(self.x0)):
            self.x0 = self.random_point()

    def random_point(self) -> np.ndarray:
        return self.allowed(self.rng.uniform(self.simulator.lower, self.simulator.upper))

    def allowed(self, x: np.ndarray) -> np.ndarray:
        return np.clip(np.rint(x) if self.simulator.is_integer else x, self.simulator.lower, self.simulator.upper) + 0.0

    def evaluate(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f and g of each row."""
        points, known = self.allowed(X), len(self.seen)
        for x in points:
            if x.tobytes() in self.seen:
                continue
            if (len(self.seen) - known) % self.workers == 0:
                if self.rounds == self.budget or self.gap <= self.target:
                    raise OutOfEvaluations
                self.rounds += 1
            f, g = self.seen[x.tobytes()] = self.simulator.values(x)
            if is_feasible(f, g):
                self.gap = min(self.gap, self.simulator.gap(f))
        values = [self.seen[x.tobytes()] for x in points]
        return np.array([f for f, _ in values]), np.array([g for _, g in values])

    def penalised(self, X: np.ndarray) -> np.ndarray:
        """The feasibility rules as one number."""
        f, g = self.evaluate(X)
        violation = np.maximum(g, 0).sum(axis=1)
        return np.where(np.isnan(f), 1e30, np.where(violation > 0, 1e9 * (1 + violation), f))


def is_feasible(f: float, g: np.ndarray) -> bool:
    return f < math.inf and g.max(initial=0) <= SLACK


def run_relay(trial: Trial, **parameters: Any) -> None:
    def columns(X: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        f, g = trial.evaluate(X.T)
        return f, g.T if g.size else None

    simulator, options = trial.simulator, {"combined": True, "vectorized": True, "batch": trial.workers} | parameters
    bounds, budget = np.column_stack([simulator.lower, simulator.upper]), trial.budget * trial.workers
    keywords: dict[str, Any] = {"x0": trial.x0, "integrality": simulator.is_integer, "seed": trial.seed, **options}
    cdelab.minimize(columns, bounds, max_evals=budget, **keywords)


def run_pycma(trial: Trial) -> None:
    """With the feasibility rules, and twice the population at each restart. Points beyond a wall rank by nearness."""
    import cma

    simulator, dim = trial.simulator, len(trial.x0)
    width, margin = simulator.upper - simulator.lower, 0.499 * simulator.is_integer
    options = {"bounds": [simulator.lower - margin, simulator.upper + margin], "CMA_stds": width, "verbose": -9}
    options["integer_variables"] = list(range(dim * simulator.is_integer))
    for restart in range(20):
        options["popsize"] = max(int(4 + 3 * math.log(dim)) * 2**restart, trial.workers)
        start = trial.random_point() if restart and not simulator.has_wall else trial.x0
        strategy = cma.CMAEvolutionStrategy(start, 0.2, options | {"seed": 1000 * trial.seed + restart})
        while not strategy.stop():
            points = strategy.ask()
            values = trial.penalised(np.array(points))
            nearness = 1 + np.linalg.norm((points - trial.x0) / width, axis=1)
            strategy.tell(points, list(np.where(simulator.has_wall & (values >= 1e9), values * nearness, values)))


def run_de(trial: Trial) -> None:
    """SciPy's, with a population that fills the workers."""
    simulator = trial.simulator
    bounds = np.column_stack([simulator.lower, simulator.upper])
    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 1e-10, "seed": trial.rng}
    for restart in range(1000):
        first = np.array([trial.random_point() for _ in range(max(trial.workers, 32))])
        first[0] = first[0] if restart else trial.x0
        integrality = np.full(len(bounds), simulator.is_integer)
        differential_evolution(lambda X: trial.penalised(X.T), bounds, init=first, integrality=integrality, **options)


SOLVERS: dict[str, Callable[[Trial], None]] = {
    "relay": run_relay,
    "no-model": partial(run_relay, model=0),
    "no-covariance": partial(run_relay, covariance=False),
    "no-batch": partial(run_relay, batch=1),
    "pycma": run_pycma,
    "de": run_de,
}


class Regime(NamedTuple):
    first: Callable[[], list[Simulator]]
    held_back: Callable[[], list[Simulator]]
    budget: int  # evaluations over D, or with several workers rounds
    target: float  # the gap at which a run ends
    workers: int = 1


def engineering() -> list[Simulator]:
    return [*designs("RC15 RC17 RC19 g04 g09"), truss()]


def other_engineering() -> list[Simulator]:
    return designs("RC20 RC29 RC32 g16 g19 g24")


def rough() -> list[Simulator]:
    return [maxquad(), *map(with_kinks, designs("g09 g07")), truss_from(), *designs("g02"), *bbob((15, 17), 10, 7)]


def spoilt(spoil: Callable[[Simulator], Simulator]) -> Regime:
    return Regime(lambda: [*map(spoil, engineering())], lambda: [*map(spoil, other_engineering())], 200, 0.01)


def even_catalogue() -> list[Simulator]:
    return [truss_from([0.1, *np.arange(0.5, 32, 0.5)], 5067.33)]


EXPENSIVE = "RC15 RC17 RC19 RC20 RC25 RC29 g01 g04 g06 g07 g09 g10"
REGIMES = {
    "passfail": spoilt(pass_or_fail),
    "crash": spoilt(crashing),
    "catalogue": Regime(lambda: [truss_from()], even_catalogue, 200, 1e-6),
    "unordered": Regime(lambda: [truss_from(np.random.default_rng(0).permutation(AISC_AREAS))], list, 200, 1e-6),
    "rugged": Regime(partial(bbob, (7, 15, 16, 17, 18), 10, 8), partial(bbob, (7, 15, 16, 17, 18), 20, 11), 1000, 1e-6),
    "expensive": Regime(partial(designs, EXPENSIVE), partial(designs, "RC32 g08 g16 g18 g19 g24"), 10, 0.01),
    "parallel": Regime(lambda: engineering() + designs("g07 g10"), other_engineering, 100, 1e-4, 64),
    "parallel-rough": Regime(rough, lambda: even_catalogue() + bbob((7, 13, 16, 18, 21), 10, 11), 100, 1e-4, 64),
}


def tried(solver: Callable[[Trial], None], regime: Regime, simulator: Simulator, seed: int) -> Trial:
    rounds = regime.budget * (len(simulator.lower) if regime.workers == 1 else 1)
    trial = Trial(simulator, rounds, regime.workers, regime.target, seed)
    with suppress(OutOfEvaluations), warnings.catch_warnings(action="ignore"):
        solver(trial)
    return trial


def summary(trials: list[Trial], rivals: list[Trial]) -> list[object]:
    """A run is ahead of its rival if its gap is less, or if both reached the target and it took fewer rounds."""
    gaps, rounds = np.array([trial.gap for trial in trials]), [trial.rounds for trial in trials]
    ahead = [
        (max(ours.gap, ours.target), ours.rounds) < (max(theirs.gap, theirs.target), theirs.rounds)
        for ours, theirs in zip(trials, rivals, strict=False)
    ]
    busy = sum(len(trial.seen) for trial in trials) / (sum(rounds) * trials[0].workers)
    missed = sorted({trial.simulator.name for trial in trials if trial.gap > 0.01})
    figures = np.mean(gaps <= 0.01), np.median(gaps), np.mean(gaps[:, None] <= TARGETS), np.median(rounds), busy
    return [len(trials), *(f"{x:.3g}" for x in figures), f"{np.mean(ahead):.3g}" if ahead else "", "; ".join(missed)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--regimes", nargs="+", choices=REGIMES, default=list(REGIMES))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--runs", type=int, default=10)
    options, rows = parser.parse_args(), []
    for name in options.regimes:
        regime = REGIMES[name]
        for problems, simulators in ("first", regime.first()), ("held back", regime.held_back()):
            runs = [(regime, simulator, seed) for simulator in simulators for seed in range(1, options.runs + 1)]
            rivals = [tried(run_de, *run) for run in runs if name == "parallel-rough"]
            for solver in options.solvers if runs else ():
                trials = rivals if solver == "de" and rivals else [tried(SOLVERS[solver], *run) for run in runs]
                rows.append([name, problems, solver, *summary(trials, rivals)])
    figures = ["runs", "within_1_percent", "median_gap", "targets", "median_rounds", "busy", "ahead_of_de"]
    update("regimes", ["regime", "problems", "solver", *figures, "some_run_misses_1_percent_on"], rows, 3)


if __name__ == "__main__":
    main()

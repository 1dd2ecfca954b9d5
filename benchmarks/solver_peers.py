"""Relay against SLSQP with restarts, and against SciPy's differential_evolution and pymoo's DE and ISRES.

python -m benchmarks.solver_peers [--runs 25] [--peer-runs 25]

The problems are CEC2006 and the designs of docs/minimize.md. Every solver is credited with the best of the first
20,000 different points that it asks about, whatever it returns, and is given the equalities as |h| <= 1e-4.
The peers' slow runs are kept in results/solver_peer_runs.csv, and all of them count; delete it to make them again.
"""

import argparse
import csv
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pymoo.core.problem
import pymoo.optimize
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.isres import ISRES
from scipy.optimize import Bounds, NonlinearConstraint, differential_evolution

import cdelab
import cec2006
from benchmarks.designs import DESIGNS
from benchmarks.measure import Evaluations
from benchmarks.solver_rivals import OutOfEvaluations, restarted
from benchmarks.solver_scores import show
from benchmarks.solver_tables import FOLDER, save
from cdelab.analysis.scores import rank_by_means, summarise
from jitcore import Problem

BUDGET, LARGEST_BATCH = 20_000, 1000
PEER_RUNS = FOLDER / "solver_peer_runs.csv"


class BudgetedProblem:
    """Stands between a peer and the problem, and keeps the different points that it asks about."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.evaluations = problem, Evaluations(problem, LARGEST_BATCH)
        self.seen: dict[bytes, np.ndarray] = {}

    def many(self, points: np.ndarray) -> np.ndarray:
        """A row for each point: f, then values that must be <= 0."""
        problem = self.problem
        if problem.integrality is not None:
            points = np.where(problem.integrality, np.floor(points + 0.5), points)
        f, c = self.evaluations(points)
        rows = np.concatenate([f[None], c[: problem.n_ineq], abs(c[problem.n_ineq :]) - problem.tolerance]).T
        rows[np.isnan(rows)] = math.inf
        for x, row in zip(points, rows, strict=True):
            if len(self.seen) == BUDGET:
                raise OutOfEvaluations
            self.seen[x.tobytes()] = row
        return rows

    def one(self, x: np.ndarray) -> np.ndarray:
        row = self.seen.get(x.tobytes())
        return self.many(x[None])[0] if row is None else row

    def best(self) -> tuple[float, float]:
        """f and the violation of the best point seen inside the box."""
        problem, points = self.problem, np.array([np.frombuffer(x) for x in self.seen])
        f, g, h = problem.evaluate(points[((problem.lower <= points) & (points <= problem.upper)).all(axis=1)])
        violation = np.column_stack([np.maximum(g, 0), abs(h) * (abs(h) > problem.tolerance)]).mean(axis=1)
        first = np.lexsort((f, violation, np.isnan(f)))[0]  # NaN sorts last
        return float(f[first]), float(violation[first])


def run_scipy(meter: BudgetedProblem, seed: int) -> None:
    problem = meter.problem
    differential_evolution(
        lambda x: meter.one(x)[0],
        Bounds(problem.lower, problem.upper),
        constraints=NonlinearConstraint(lambda x: meter.one(x)[1:], -np.inf, 0),
        integrality=problem.integrality,
        rng=seed,
    )


def run_pymoo(algorithm: Any, meter: BudgetedProblem, seed: int) -> None:
    class Metered(pymoo.core.problem.Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, np.ndarray], *_: object, **__: object) -> None:
            rows = meter.many(x)
            out["F"], out["G"] = rows[:, 0], rows[:, 1:]

    ours = meter.problem
    theirs = Metered(n_var=ours.dim, n_ieq_constr=ours.n_ineq + ours.n_eq, xl=ours.lower, xu=ours.upper)
    pymoo.optimize.minimize(theirs, algorithm(), ("n_eval", BUDGET), seed=seed)


PEERS: dict[str, Callable[[BudgetedProblem, int], None]] = {
    "slsqp": lambda meter, seed: restarted("SLSQP", meter.one, meter.problem.lower, meter.problem.upper, seed),
    "scipy-de": run_scipy,
    "pymoo-de": partial(run_pymoo, DE),
    "pymoo-isres": partial(run_pymoo, ISRES),
}


def peer_runs(problems: list[Problem], runs: int) -> dict[tuple[str, str, int], tuple[float, float]]:
    """(f, violation) by solver, problem and seed. Each new run is added to the file at once."""
    FOLDER.mkdir(exist_ok=True)
    if not PEER_RUNS.exists():
        PEER_RUNS.write_text("solver,problem,seed,fun,violation\n", encoding="utf-8")
    with PEER_RUNS.open("r+", newline="", encoding="utf-8", buffering=1) as file:
        done = {(s, p, int(seed)): (float(f), float(v)) for s, p, seed, f, v in list(csv.reader(file))[1:]}
        for seed in range(1, runs + 1):
            for problem in problems:
                for name, solver in PEERS.items():
                    if (key := (name, problem.name, seed)) not in done:
                        meter = BudgetedProblem(problem)
                        with suppress(OutOfEvaluations), warnings.catch_warnings(action="ignore"):
                            solver(meter, seed)
                        done[key] = meter.best()
                        csv.writer(file, lineterminator="\n").writerow([*key, *done[key]])
    return done


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=25)
    parser.add_argument("--peer-runs", type=int, default=25)
    options = parser.parse_args()
    problems: list[Problem] = [*DESIGNS.values(), *map(cec2006.problem, cec2006.NAMES)]
    theirs, rows = peer_runs(problems, options.peer_runs), []
    for problem in problems:
        ours = [cdelab.solve(problem, "relay", max_evals=BUDGET, seed=seed) for seed in range(1, options.runs + 1)]
        finals = {"relay": np.array([(result.fun, result.violation) for result in ours]).T}
        for name in PEERS:
            finals[name] = np.array([final for key, final in theirs.items() if key[:2] == (name, problem.name)]).T
        summaries = {name: summarise(*final) for name, final in finals.items()}
        for name, summary in summaries.items():
            f, violation = finals[name]
            solved = np.mean((violation == 0) & (f - problem.best_f <= 1e-4))
            first, second = rank_by_means([summaries["relay"], summary])
            verdict = "" if name == "relay" else "better" if first < second else "worse" if first > second else "tied"
            rows.append(
                [problem.name, name, summary.runs, summary.feasible_rate, solved, f"{summary.mean:.10g}"]
                + [show(summary.median), verdict]
            )
    save("peers", ["problem", "solver", "runs", "feasible_rate", "success_rate", "mean", "median", "relay_is"], rows)


if __name__ == "__main__":
    main()

"""Our cost of one evaluation beside pygmo, minionpy, SciPy and pymoo, at equal population sizes and budgets."""

import statistics
from collections.abc import Callable
from typing import Any

import numpy as np

import cec2006
import cec2017
from benchmarks.measure import Evaluations, Work, nanoseconds, our_run, table
from jitcore import Problem
from jitcore.run.problem import Array

BUDGET = 100_000
FIRST_SIZE, LAST_SIZE = 200, 50  # SLSHADE-PPS's; peers with a constant size get the first, which suits them best


def penalised(evaluations: Evaluations, points: Any) -> Array:
    f, g = evaluations(points)
    return f + 1e3 * np.maximum(g, 0).sum(axis=0)


def counted(problem: Problem, optimise: Callable[[Problem, Evaluations], object]) -> Work:
    def work() -> int:
        evaluations = Evaluations(problem, FIRST_SIZE)
        optimise(problem, evaluations)
        return evaluations.count

    return work


def minionpy_lshade(problem: Problem, evaluations: Evaluations) -> None:
    import minionpy

    options = {"population_size": FIRST_SIZE, "minimum_population_size": LAST_SIZE, "x_tol": 0.0}
    bounds = list(zip(problem.lower, problem.upper, strict=True))
    minionpy.LSHADE(lambda x: penalised(evaluations, x).tolist(), bounds, None, BUDGET, None, 1, options).optimize()


def scipy_de(problem: Problem, evaluations: Evaluations) -> None:
    """With a penalty, which is faster than SciPy's own constraint handling."""
    from scipy.optimize import Bounds, differential_evolution

    differential_evolution(
        lambda x: penalised(evaluations, x.T),
        Bounds(problem.lower, problem.upper),
        init=np.random.default_rng(1).uniform(problem.lower, problem.upper, (FIRST_SIZE, problem.dim)),
        maxiter=BUDGET // FIRST_SIZE - 1,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=1,
    )


def pymoo_de(problem: Problem, evaluations: Evaluations) -> None:
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.core.problem import Problem as PymooProblem
    from pymoo.optimize import minimize

    class Vectorised(PymooProblem):
        def _evaluate(self, x: Array, out: dict[str, Array]) -> None:
            f, g = evaluations(x)
            out["F"], out["G"] = f, g.T

    wrapped = Vectorised(n_var=problem.dim, n_ieq_constr=problem.n_ineq, xl=problem.lower, xu=problem.upper)
    minimize(wrapped, DE(pop_size=FIRST_SIZE), ("n_eval", BUDGET), seed=1, copy_algorithm=False)


def pygmo_de(k: int) -> Work:
    """DE/rand/1/bin with de-bin's settings, all in C++."""
    import pygmo

    def work() -> int:
        problem = pygmo.problem(pygmo.unconstrain(pygmo.cec2006(prob_id=k), method="kuri"))
        algorithm = pygmo.de(gen=BUDGET // 100 - 1, F=0.5, CR=0.9, variant=7, ftol=0, xtol=0, seed=1)
        return pygmo.algorithm(algorithm).evolve(pygmo.population(problem, 100, seed=1)).problem.get_fevals()

    return work


def report() -> str:
    rows, ratios = [], []
    for k in (1, 2, 7, 10):
        cost = nanoseconds({"ours": our_run(cec2006.problem(k), "de-bin", BUDGET), "peer": pygmo_de(k)}, rounds=5)
        ratios.append(cost["peer"] / cost["ours"])
        rows.append((f"`de-bin`, g{k:02}", "pygmo `de`", f"{cost['ours']:.0f}", f"{cost['peer']:,.0f}", ratios[-1]))
    rows.append(("`de-bin`, geometric mean", "pygmo `de`", "", "", statistics.geometric_mean(ratios)))
    problem = cec2017.problem(12, 30)
    peers = {"minionpy `LSHADE`": minionpy_lshade, "SciPy `differential_evolution`": scipy_de, "pymoo `DE`": pymoo_de}
    contestants = {name: counted(problem, optimise) for name, optimise in peers.items()}
    cost = nanoseconds({"ours": our_run(problem, "slshade-pps", BUDGET), **contestants})
    for name in peers:
        rows.append(
            ("`slshade-pps`, C12", name, f"{cost['ours']:.0f}", f"{cost[name]:,.0f}", cost[name] / cost["ours"])
        )
    return table(("ours", "peer", "our ns", "peer's ns", "ratio"), [(*row[:-1], f"{row[-1]:.1f}x") for row in rows])

"""The cost of CEC2017's evaluations alone and of whole runs, as means over the 28 problems at D = 30."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import cec2017
from benchmarks import scalar_cec2017
from benchmarks.measure import CORE, Work, evaluations_alone, nanoseconds, our_run, table
from cdelab.solving.timing import BATCH
from jitcore.suites.formula import SuiteProblem

BATCHES = 1000
RECENT, RECENT_BUDGET = ("sass", "colshade", "eps-mag-es", "cl-srde", "rde26"), 50_000
PLAIN = "plain scalar evaluator"


def evaluators(k: int, problem: SuiteProblem) -> dict[str, Work]:
    """Our evaluator and the scalar one, after checking that they compute the same."""
    x = np.random.default_rng(k).uniform(problem.lower, problem.upper, (50 * BATCH, problem.dim))
    m = problem.n_ineq + problem.n_eq
    f, c, M = np.empty(len(x)), np.empty((len(x), m)), np.array(problem.matrices).reshape(-1, problem.dim, problem.dim)

    def plain() -> int:
        scalar_cec2017.evaluate(k, x, problem.shift, M, f, c)
        return len(x)

    plain()
    np.testing.assert_allclose(np.column_stack([f, c]), np.column_stack(problem.evaluate(x)), rtol=1e-7, atol=1e-5)
    return {"evaluations alone": evaluations_alone(problem, x[:BATCH], BATCHES), PLAIN: plain}


def report() -> str:
    costs = []
    for k in range(1, 29):
        problem = cec2017.problem(k, 30)
        runs = {f"`{name}`": our_run(problem, name, problem.max_evals) for name in (*CORE, "de-bin")}
        costs.append(nanoseconds(evaluators(k, problem) | runs, rounds=1))
    means = {name: statistics.mean(cost[name] for cost in costs) for name in costs[0]}
    rows = [(name, f"{mean:.0f}", f"{mean / means['evaluations alone']:.1f}x") for name, mean in means.items()]
    return table(("what", "ns an evaluation", "over the evaluations alone"), sorted(rows, key=lambda r: float(r[1])))


def recent_report() -> str:
    """Shorter runs and geometric means, for the recent winners. Some of them evaluate one point at a time."""
    costs = []
    for k in range(1, 29):
        problem = cec2017.problem(k, 30)
        x = np.random.default_rng(k).uniform(problem.lower, problem.upper, (1, problem.dim))
        runs = {f"`{name}`": our_run(problem, name, RECENT_BUDGET) for name in RECENT}
        single = {"the evaluator, one point at a time": evaluations_alone(problem, x, RECENT_BUDGET)}
        costs.append(nanoseconds(single | runs, rounds=1))
    rows = [(name, f"{statistics.geometric_mean(cost[name] for cost in costs):.0f}") for name in costs[0]]
    return table(("what", "ns an evaluation"), rows)


def threads_report() -> str:
    """A loop that shares nothing shows how much the second processor can give on this machine."""
    problems = [cec2017.problem(k, 30) for k in range(1, 29)]
    jobs = {"`slshade-pps`": [our_run(p, "slshade-pps", p.max_evals) for p in problems]}
    jobs["evaluations alone"] = [
        evaluators(k, p)["evaluations alone"] for _ in range(3) for k, p in enumerate(problems, 1)
    ]
    rows = []
    for name, works in jobs.items():
        seconds = {1: float("inf"), 2: float("inf")}
        for threads in (1, 2, 1, 2):
            start = time.perf_counter()
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(lambda work: work(), works))
            seconds[threads] = min(seconds[threads], time.perf_counter() - start)
        rows.append((name, f"{seconds[1] / seconds[2]:.2f}x"))
    return table(("what", "two threads against one"), rows)

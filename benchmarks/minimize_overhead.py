"""What `cdelab.minimize` costs beside the user's functions: for each evaluation, and for a whole new process.

python -m benchmarks.minimize_overhead [METHOD ...]
"""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np

import cdelab
from cdelab.solving.solver import DEFAULT_ALGORITHM

DIM, EVALUATIONS, REPEATS = 10, 100_000, 5
SMALL_PROBLEM = """
import cdelab
result = cdelab.minimize(lambda x: x[0] ** 2 + x[1] ** 2, [(-5, 5)] * 2, ineq=lambda x: 1 - x[0] - x[1], seed=1)
assert result.success and abs(result.fun - 0.5) < 1e-6
"""


def objective(x):
    return x[0] * x[0] + x[1] * x[1]


def constraint(x):
    return 1.0 - x[0] - x[1]


def microseconds(work):
    """CPU time for each evaluation."""
    started = time.process_time()
    work()
    return (time.process_time() - started) / EVALUATIONS * 1e6


def per_evaluation(method):
    """The median of each time, over rounds that take them all in turn."""
    points, bounds = list(np.random.default_rng(0).uniform(-5, 5, (EVALUATIONS, DIM))), [(-5, 5)] * DIM
    jitted = numba.njit(objective), numba.njit(constraint)

    def functions_alone():
        for x in points:
            objective(x)
            constraint(x)

    def run(fun, ineq, **more):
        return lambda: cdelab.minimize(fun, bounds, ineq=ineq, method=method, max_evals=EVALUATIONS, seed=1, **more)

    works = [functions_alone, run(objective, constraint), run(objective, constraint, vectorized=True), run(*jitted)]
    rounds = [[microseconds(work) for work in works] for _ in range(1 + REPEATS)]
    return np.median(rounds[1:], axis=0)  # the first round compiles


def new_process():
    """The wall-clock and CPU seconds of a process that solves a small problem."""
    before, started = os.times(), time.perf_counter()
    subprocess.run([sys.executable, "-c", SMALL_PROBLEM], cwd=Path(__file__).parents[1], check=True)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - started, cpu


def main():
    print(f"CPU microseconds for each of {EVALUATIONS:,} evaluations at D = {DIM}; the median of {REPEATS} runs")
    print(f"{'method':22}{'functions':>10}{'Python run':>12}{'our own':>10}{'vectorized':>12}{'@njit':>8}")
    for method in sys.argv[1:] or [DEFAULT_ALGORITHM]:
        alone, plain, vectorized, jitted = per_evaluation(method)
        print(f"{method:22}{alone:10.2f}{plain:12.2f}{plain - alone:10.2f}{vectorized:12.2f}{jitted:8.2f}")
    new_process()  # fills the compile cache
    wall, cpu = map(statistics.median, zip(*(new_process() for _ in range(REPEATS)), strict=True))
    print(f"A second process, from start to end: {wall:.2f} s ({cpu:.2f} s of CPU)")


if __name__ == "__main__":
    main()

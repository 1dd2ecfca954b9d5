"""What relay costs: CPU time for each evaluation, the gain from a second thread, and the first compilation.

python -m benchmarks.solver_cost

SLSHADE-PPS is timed beside it, as a yardstick for the machine. The threads need two idle cores.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import cdelab
import cec2017
from benchmarks.solver_tables import FOLDER, save
from jitcore import Problem

COMPILE = "import time, cdelab.registry as r; r.load({!r}).compile(); print(time.process_time())"


def nanoseconds(algorithm: str, problem: Problem, max_evals: int) -> float:
    cdelab.solve(problem, algorithm, max_evals=100, seed=1)
    started = time.process_time()
    cdelab.solve(problem, algorithm, max_evals=max_evals, seed=1)
    return (time.process_time() - started) / max_evals * 1e9


def seconds(algorithm: str, problems: list[Problem], threads: int) -> float:
    started = time.perf_counter()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda problem: cdelab.solve(problem, algorithm, seed=1), problems))
    return time.perf_counter() - started


def measure(algorithm: str) -> dict[str, float]:
    problems: list[Problem] = [cec2017.problem(name, 30, 0) for name in cec2017.NAMES]
    costs = [nanoseconds(algorithm, problem, problem.max_evals) for problem in problems]
    with tempfile.TemporaryDirectory() as empty:
        command, environment = [sys.executable, "-c", COMPILE.format(algorithm)], {**os.environ, "CDELAB_CACHE": empty}
        cold = float(subprocess.check_output(command, env=environment, cwd=FOLDER.parents[1]))
    return {
        "ns an evaluation at D = 30: mean of the problems": statistics.mean(costs),
        "ns an evaluation at D = 30: dearest problem": max(costs),
        "ns an evaluation at D = 300: C12": nanoseconds(algorithm, cec2017.problem(12, 300, 0), 600_000),
        "speed-up on two threads": seconds(algorithm, problems, 1) / seconds(algorithm, problems, 2),
        "CPU seconds to import and compile from an empty cache": cold,
    }


if __name__ == "__main__":
    ours, yardstick = measure("relay"), measure("slshade-pps")
    save("cost", ["measure", "relay", "slshade-pps"], [[k, f"{ours[k]:.4g}", f"{yardstick[k]:.4g}"] for k in ours])

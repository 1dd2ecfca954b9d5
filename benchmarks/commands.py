"""Whole commands: how to time one, and how time and memory grow with the job. It needs Linux or macOS."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import table

ROOT = Path(__file__).resolve().parents[1]
RUNS_ONLY = """
import sys, time, cdelab, cec2017
k, dim, max_evals, runs = map(int, sys.argv[1:])
problems = [cec2017.problem(k, dim, 0)]
cdelab.solve(problems[0], "slshade-pps", 1)
start = time.perf_counter()
cdelab.run_experiment(["slshade-pps"], problems, runs=runs, max_evals=max_evals, jobs=1, out="out", report=False)
print(time.perf_counter() - start)
"""
# A child's peak memory starts at its parent's, so a small process stands between.
LAUNCH = """
import resource, subprocess, sys
status = subprocess.call([sys.executable, *sys.argv[1:]])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def timed(folder: Path, *arguments: object, **environment: str) -> tuple[float, float, str]:
    """Run Python in a folder: the seconds that it took, its peak memory in MB, and what it printed."""
    command = [sys.executable, "-c", LAUNCH, *map(str, arguments)]
    env, start = {**os.environ, "PYTHONPATH": str(ROOT), **environment}, time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(f"{arguments} failed:\n{done.stderr}")
    printed, _, peak = done.stdout.rstrip().rpartition("\n")
    return seconds, int(peak) / (2**20 if sys.platform == "darwin" else 2**10), printed


def growth_report() -> str:
    """SLSHADE-PPS into the result store, with no report. Times leave out the start of the process; memory does not."""
    rows = []
    jobs = {
        "dimension, C12": ((12, 30, 600_000, 10), (12, 300, 600_000, 10)),
        "dimension, C21 (a D x D rotation)": ((21, 30, 600_000, 5), (21, 300, 600_000, 5)),
        "budget": ((12, 30, 600_000, 10), (12, 30, 6_000_000, 10)),
        "runs": ((12, 30, 600_000, 10), (12, 30, 600_000, 100)),
    }
    for what, sizes in jobs.items():
        measured = []
        for size in sizes:
            with tempfile.TemporaryDirectory() as scratch:
                _, megabytes, printed = timed(Path(scratch), "-c", RUNS_ONLY, *size)
            measured.append((float(printed.splitlines()[-1]), megabytes))
        (seconds, megabytes), (more_seconds, more_megabytes) = measured
        rows.append((what, f"{more_seconds / seconds:.1f}x", f"{megabytes:.0f} to {more_megabytes:.0f}"))
    return table(("ten times the", "time", "peak MB"), rows)

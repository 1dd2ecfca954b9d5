"""Whole commands: the waits of the usual ones, and how time and memory grow with the job. It needs Linux or macOS."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from benchmarks.measure import ROOT, table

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


def waits_report() -> str:
    """In a copy of the project with its own compile cache. The best of three rounds counts; the cold run has one."""
    found = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch) / "copy"
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "results", "build", "docs", "tests"))

        def step(what: str, *arguments: str) -> None:
            found[what].append(timed(copy, *arguments, CDELAB_CACHE=f"{scratch}/cache", PYTHONPATH=str(copy))[:2])

        single = ("run_all.py", "--algorithms", "slshade-pps", "--problems", "12", "--runs", "1", "--out", "single")
        file = copy / "algorithms" / "slshade_pps.py"
        step("the default run, from a cold cache", "run_all.py")
        for _ in range(3):
            step("the same again, with nothing changed", "run_all.py")
        for elite in 3, 4, 5:
            step("`--list`", "run_all.py", "--list")
            step("one run by `solve`", "-c", "import cdelab, cec2017; cdelab.solve(cec2017.problem(12), 'ude')")
            shutil.rmtree(copy / "single", ignore_errors=True)
            step("one run by `run_all.py`, with its report", *single)
            text, count = re.subn(r"(elite = .*max\()\d", rf"\g<1>{elite}", file.read_text(encoding="utf-8"))
            assert count, "the line to edit is gone"
            file.write_text(text, encoding="utf-8")
            step("the same after an edit to the algorithm", *single)
    rows = [(what, f"{min(rounds)[0]:.1f}", f"{min(rounds)[1]:.0f}") for what, rounds in found.items()]
    return table(("command", "seconds", "peak MB"), rows)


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

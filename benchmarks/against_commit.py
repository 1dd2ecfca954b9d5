"""The time of this tree over that of another commit, and whether the results are the same.

python -m benchmarks.against_commit COMMIT [ALGORITHM ...] [--cold]

Both make whole seeded runs on every third problem of CEC2017, and de-bin on four of CEC2006. They make each run at the
same time on one core, so that a busy machine slows both alike, and their processor times are compared.
`--cold` compares instead the wall-clock times of the default run and of a first `minimize`, with nothing compiled.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.commands import timed
from benchmarks.measure import CORE, ROOT, table

PROBLEMS = {10: range(1, 29, 3), 30: range(1, 29, 3), 0: (1, 2, 7, 10) * 3}  # by D, where 0 stands for CEC2006
# Answers each line "NAME PROBLEM DIM BUDGET" with the processor time of a run, and its result.
TIMER = """
import os, sys, time, cdelab, cec2006, cec2017
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
for line in sys.stdin:
    name, *numbers = line.split()
    k, dim, budget = map(int, numbers)
    problem = cec2017.problem(k, dim, 0) if dim else cec2006.problem(k)
    start = time.process_time()
    result = cdelab.solve(problem, name, budget or None, seed=1)
    print(time.process_time() - start, result.x.tobytes().hex(), flush=True)
"""
MINIMIZE = "import cdelab; cdelab.minimize(lambda x: x @ x, [(-5, 5)] * 2, ineq=lambda x: 1 - x[0] - x[1], seed=1)"


def start_timer(root: Path) -> subprocess.Popen:
    environment, pipe = {**os.environ, "PYTHONPATH": str(root)}, subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-c", TIMER], cwd=root, env=environment, stdin=pipe, stdout=pipe, text=True
    )


def timed_runs(timers: list[subprocess.Popen], task: str) -> list[tuple[float, str]]:
    for timer in timers:
        print(task, file=timer.stdin, flush=True)
    if not all(answers := [timer.stdout.readline().split() for timer in timers]):
        raise SystemExit(f"The run '{task}' failed.")
    return [(float(seconds), result) for seconds, result in answers]


def report(other: Path, names: list[str]) -> str:
    rows = []
    with start_timer(other) as then, start_timer(ROOT) as now:
        for name, dim in [*((name, dim) for name in names for dim in (10, 30)), ("de-bin", 0)]:
            before = after = same = 0
            for k in PROBLEMS[dim]:
                timed_runs([then, now], f"{name} {k} {dim} 5000")  # compiles
                old, new = timed_runs([then, now], f"{name} {k} {dim} 0")
                before, after, same = before + old[0], after + new[0], same + (old[1] == new[1])
            rows.append((f"`{name}`", dim or "CEC2006", f"{after / before:.2f}", f"{same} of {len(PROBLEMS[dim])}"))
    return table(("algorithm", "D", "time over the commit's", "same results"), rows)


def cold_report(other: Path) -> str:
    def seconds(root: Path, arguments: list[str]) -> float:
        with tempfile.TemporaryDirectory() as folder:
            command = [str(root / word) if word.endswith(".py") else word for word in arguments]
            return timed(Path(folder), *command, CDELAB_CACHE=f"{folder}/cache", PYTHONPATH=str(root))[0]

    rows = []
    for what, arguments in {"the default run": ["run_all.py"], "the first `minimize`": ["-c", MINIMIZE]}.items():
        first, second, third, fourth = (seconds(root, arguments) for root in (other, ROOT, ROOT, other))
        before, after = (first + fourth) / 2, (second + third) / 2
        rows.append((what, f"{before:.0f}", f"{after:.0f}", f"{after / before:.2f}"))
    return table(("from a cold cache", "the commit's seconds", "ours", "ratio"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("algorithms", nargs="*", default=list(CORE), help="by default the core six")
    parser.add_argument("--cold", action="store_true")
    given = parser.parse_args()
    archive = subprocess.run(["git", "archive", given.commit], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        parser.error(f"git cannot export {given.commit!r}; give a commit of this repository")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        print(cold_report(Path(folder)) if given.cold else report(Path(folder), given.algorithms))


if __name__ == "__main__":
    main()

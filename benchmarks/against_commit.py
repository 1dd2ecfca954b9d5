"""The processor time of this tree's runs over that of another commit, and whether the results are the same.

python -m benchmarks.against_commit COMMIT [ALGORITHM ...]

Both make whole seeded runs on every third problem of CEC2017. They take turns, and the better of two rounds counts.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import CORE, ROOT, table

DIMS, PROBLEMS, ROUNDS = (10, 30), range(1, 29, 3), 2
# Answers each line "NAME PROBLEM DIM" with the processor time of a run, compiled beforehand, and its result.
TIMER = """
import sys, time, cdelab, cec2017
for line in sys.stdin:
    name, k, dim = line.split()
    problem = cec2017.problem(int(k), int(dim), 0)
    cdelab.solve(problem, name, 1, seed=1)
    start = time.process_time()
    result = cdelab.solve(problem, name, seed=1)
    print(time.process_time() - start, result.x.tobytes().hex(), flush=True)
"""


def start_timer(root: Path) -> subprocess.Popen:
    environment, pipe = {**os.environ, "PYTHONPATH": str(root)}, subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-c", TIMER], cwd=root, env=environment, stdin=pipe, stdout=pipe, text=True
    )


def timed_run(timer: subprocess.Popen, task: str) -> tuple[float, str]:
    print(task, file=timer.stdin, flush=True)
    if not (answer := timer.stdout.readline().split()):
        raise SystemExit(f"The run '{task}' failed.")
    return float(answer[0]), answer[1]


def report(other: Path, names: list[str]) -> str:
    rows = []
    with start_timer(other) as then, start_timer(ROOT) as now:
        for name, dim in ((name, dim) for name in names for dim in DIMS):
            before = after = same = 0
            for k in PROBLEMS:
                runs = [timed_run(timer, f"{name} {k} {dim}") for timer in (then, now) * ROUNDS]
                before, after = before + min(runs[0::2])[0], after + min(runs[1::2])[0]
                same += runs[0][1] == runs[1][1]
            rows.append((f"`{name}`", dim, f"{after / before:.2f}", f"{same} of {len(PROBLEMS)}"))
    return table(("algorithm", "D", "time over the commit's", "same results"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("algorithms", nargs="*", default=list(CORE), help="by default the core six")
    given = parser.parse_args()
    archive = subprocess.run(["git", "archive", given.commit], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        parser.error(f"git cannot export {given.commit!r}; give a commit of this repository")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        print(report(Path(folder), given.algorithms))


if __name__ == "__main__":
    main()

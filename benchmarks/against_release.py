"""Today's code beside the first release: the time for a run, and the waits of two whole commands."""

import re
import shutil
import statistics
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from benchmarks import release
from benchmarks.commands import timed
from benchmarks.measure import table

# Answers each line "NAME SUITE PROBLEM DIM" with the processor time of a whole run, compiled beforehand.
TIMER = """
import sys, time, cdelab, cec2006, cec2017
for line in sys.stdin:
    name, suite, k, dim = line.split()
    problem = cec2006.problem(int(k)) if suite == "cec2006" else cec2017.problem(int(k), int(dim), 0)
    cdelab.solve(problem, name, 1, seed=1)
    start = time.process_time()
    cdelab.solve(problem, name, seed=1)
    print(time.process_time() - start, flush=True)
"""
ROUNDS = 2
EVERY_THIRD = {"cec2006": range(1, 25, 3), "cec2017": range(1, 29, 3)}


def runs_report() -> str:
    """The two versions take turns on each problem, and the better of two rounds counts."""
    with release.python_in(release.checkout(), TIMER) as then, release.python_in(release.ROOT, TIMER) as now:

        def seconds(task: str) -> list[float]:
            found = []
            for version in (then, now) * ROUNDS:
                print(task, file=version.stdin, flush=True)
                found.append(float(version.stdout.readline()))
            return [min(found[0::2]), min(found[1::2])]

        def ratio(name: str, suite: str, dim: int) -> float:
            before, after = zip(*(seconds(f"{name} {suite} {k} {dim}") for k in EVERY_THIRD[suite]), strict=True)
            return sum(after) / sum(before)

        ratios = {}
        for name in release.PUBLISHED:
            small = ratio(name, "cec2006", 0) if name in release.ON_CEC2006 else ratio(name, "cec2017", 10)
            ratios[f"`{name}`"] = small, ratio(name, "cec2017", 30)
    core = zip(*(ratios[f"`{name}`"] for name in release.CORE), strict=True)
    ratios["the six core algorithms, geometric mean"] = tuple(map(statistics.geometric_mean, core))
    rows = [(name, *(f"{value:.2f}" for value in pair)) for name, pair in ratios.items()]
    return table(("algorithm", "small problems", "CEC2017, D = 30"), rows)


def waits(root: Path) -> Iterator[tuple[str, tuple[float, float]]]:
    """Each command in turn with its seconds and peak MB, in a copy of the project with its own compile cache."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch) / "copy"
        shutil.copytree(root, copy, ignore=shutil.ignore_patterns(".*", "results", "build", "docs", "tests"))

        def step(*arguments: str) -> tuple[float, float]:
            return timed(copy, *arguments, CDELAB_CACHE=str(Path(scratch) / "cache"), PYTHONPATH=str(copy))[:2]

        def after_an_edit(elite: int) -> tuple[float, float]:
            file = copy / "algorithms" / "slshade_pps.py"
            text, count = re.subn(r"(elite = .*max\()\d", rf"\g<1>{elite}", file.read_text(encoding="utf-8"))
            assert count, "the line to edit is gone"
            file.write_text(text, encoding="utf-8")
            return step(*single)

        single = ("run_all.py", "--algorithms", "slshade-pps", "--problems", "12", "--runs", "1", "--out", "single")
        yield "the default run, from a cold cache", step("run_all.py")
        for _ in range(3):
            yield "the same again, with nothing changed", step("run_all.py")
        for elite in 3, 4, 5:
            yield "`--list`", step("run_all.py", "--list")
            yield "one run by `solve`", step("-c", "import cdelab, cec2017; cdelab.solve(cec2017.problem(12), 'ude')")
            shutil.rmtree(copy / "single", ignore_errors=True)
            yield "one run by `run_all.py`, with its report", step(*single)
            yield "the same after an edit to the algorithm", after_an_edit(elite)


def waits_report() -> str:
    """The two versions take turns, and the best of three rounds counts. The cold run is made once."""
    then, now = defaultdict(list), defaultdict(list)
    for (what, before), (_, after) in zip(waits(release.checkout()), waits(release.ROOT), strict=True):
        then[what].append(before)
        now[what].append(after)
    rows = []
    for what in now:
        (seconds, megabytes), (released, _) = min(now[what]), min(then[what])
        rows.append((what, f"{seconds:.1f}", f"{megabytes:.0f}", f"{released:.1f}", f"{seconds / released:.2f}"))
    return table(("command", "seconds", "peak MB", "first release, seconds", "ratio"), rows)

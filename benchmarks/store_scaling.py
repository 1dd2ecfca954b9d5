"""How the time and memory of run_all.py grow from 5,000 to 50,000 stored runs.

    python benchmarks/store_scaling.py

Six algorithms on the 28 CEC2017 problems at D = 10 and the full budget, so each trace has 2,000 points. Each cell's
runs are replays of three real ones: that leaves the optimisation out, and measures all that is done around it.
It needs a POSIX system and about 1 GB of temporary disk.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

ALGORITHMS = "aga-pps,slshade-pps,apde-ns,armor-echt-de,lshade44,ude"
CELLS, REAL_RUNS, SIZES = 6 * 28, 3, (30, 300)


def record(file: str) -> None:
    import cdelab

    runs = {
        (name, problem.name, seed): cdelab.solve(problem, name, seed=seed)
        for name in ALGORITHMS.split(",")
        for problem in cdelab.select_problems(dims=10, instance=0)
        for seed in range(REAL_RUNS)
    }
    Path(file).write_bytes(pickle.dumps(runs))


def replay(file: str, runs: str, out: str) -> None:
    import run_all
    from cdelab.experiments import runner

    real = pickle.loads(Path(file).read_bytes())
    runner.run_once = lambda problem, algorithm, _, __, seed, stop: real[algorithm.name, problem.name, seed % REAL_RUNS]
    sys.argv[1:] = ["--algorithms", ALGORITHMS, "--dims", "10", "--instance", "0", "--runs", runs, "--out", out]
    sys.exit(run_all.main())


def measure(*arguments: object) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak megabytes of one step, in a process of its own."""
    started = time.perf_counter()
    child = subprocess.Popen([sys.executable, __file__, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"the step {arguments[0]} failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, megabytes


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        real, cpu_seconds = Path(folder, "real.pickle"), {}
        measure("record", real)
        print(f"{'runs':>7} {'step':<20} {'wall s':>7} {'CPU s':>7} {'peak MB':>8} {'store MB':>9}")
        for runs in SIZES:
            out = Path(folder, str(runs))
            for step in ("store and report", "rerun, unchanged"):
                wall, cpu, peak = measure("replay", real, runs, out)
                cpu_seconds.setdefault(step, []).append(cpu)
                size = (out / "store.sqlite").stat().st_size / 2**20
                print(f"{runs * CELLS:>7} {step:<20} {wall:>7.1f} {cpu:>7.1f} {peak:>8.0f} {size:>9.0f}", flush=True)
        for step, (small, large) in cpu_seconds.items():
            print(f"{step}: {SIZES[1] // SIZES[0]} times the runs take {large / small:.1f} times the CPU time")


if __name__ == "__main__":
    {"main": main, "record": record, "replay": replay}[(sys.argv[1:] or ["main"])[0]](*sys.argv[2:])

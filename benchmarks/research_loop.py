"""The research loop's figures: the wait for a verdict, what the checks cost, and what `tune` gains.

python -m benchmarks.research_loop [wait] [checks] [tune]
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

import cdelab
from cdelab.experiments import experiment, replay

ROOT = Path(__file__).resolve().parents[1]
FLAGS = "--algorithms my_de.py --problems 1-4 --dims 10 --runs 5 --instance 0".split()
ROUNDS = 5


def edit(file: Path, original: str) -> None:
    """A change of eq. 14 that no cache has seen."""
    file.write_text(original.replace("s = 1 / (1 +", f"s = 0.{uuid.uuid4().int % 10**9} / (1 +"))


def wait(tree: Path = ROOT) -> None:
    """From saving an edit to its verdict under --watch, beside the whole command of `tree`. They take turns."""
    waits, wholes = [], []
    with tempfile.TemporaryDirectory() as watched, tempfile.TemporaryDirectory() as plain:
        texts = [(root / "algorithms/slshade_pps.py").read_text(encoding="utf-8") for root in (ROOT, tree)]
        edit(Path(watched, "my_de.py"), texts[0])
        command = [sys.executable, ROOT / "run_all.py", *FLAGS, "--watch"]
        process = subprocess.Popen(command, cwd=watched, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)

        def until(start: str) -> None:
            next(line for line in process.stdout or () if line.startswith(start))

        try:
            until("Watching")
            for _ in range(ROUNDS + 1):  # the first fills the cache
                edit(Path(watched, "my_de.py"), texts[0])
                began = time.perf_counter()
                until("my_de.py @")
                waits.append(time.perf_counter() - began)
                until("Watching")
                edit(Path(plain, "my_de.py"), texts[1])
                began, env = time.perf_counter(), os.environ | {"PYTHONPATH": str(tree)}
                subprocess.run(
                    [sys.executable, tree / "run_all.py", *FLAGS], cwd=plain, env=env, capture_output=True, check=True
                )
                wholes.append(time.perf_counter() - began)
        finally:
            process.kill()
    verdict, whole = statistics.median(waits[1:]), statistics.median(wholes[1:])
    print(f"verdict after {verdict:.2f} s; the whole command takes {whole:.2f} s; ratio {verdict / whole:.2f}")


def checks() -> None:
    """The seconds inside the rehearsal of an edited file, compiling aside, and inside the replay of its stored runs."""
    seconds: dict[str, list[float]] = {"rehearse": [], "code_version": []}

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = time.perf_counter()
            try:
                return function(*arguments)
            finally:
                seconds[function.__name__].append(time.perf_counter() - began)

        return call

    for name in ("aga_pps", "slshade_pps", "apde_ns", "armor_echt_de", "lshade44", "ude"):
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            stack.enter_context(mock.patch.object(experiment, "rehearse", timed(experiment.rehearse)))
            stack.enter_context(mock.patch.object(replay, "code_version", timed(replay.code_version)))
            file = Path(shutil.copy(ROOT / f"algorithms/{name}.py", folder))
            file.write_text(f"{file.read_text(encoding='utf-8')}\nNEW = '{uuid.uuid4()}'\n", encoding="utf-8")
            for _ in ("made", "stored"):
                cdelab.run_experiment([file], "1-4", instance=0, runs=1, out=folder, report=False, progress=False)
        print(f"{name}: rehearsal {seconds['rehearse'][-2]:.2f} s, replay {seconds['code_version'][-1]:.2f} s")


def tune() -> None:
    """On the official instance at D = 10. The progress bar ends with the tuner's own share of the time."""
    for seed in (2031, 2032, 2033):  # nothing was chosen on these
        with tempfile.TemporaryDirectory() as folder:
            options: dict[str, Any] = {"dims": 10, "max_evals": 50_000, "runs": 25, "instance": "official"}
            for tuned in cdelab.tune("de-bin,slshade-pps", out=folder, report=False, seed=seed, **options).values():
                print(tuned.sentence, tuned.flags, sep="\n    ")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("wait", "checks", "tune"):
        {"wait": wait, "checks": checks, "tune": tune}[part]()

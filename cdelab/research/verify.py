"""`verify`: make a sample of a bundle's runs again, from the bundle's own code."""

import hashlib
import json
import random
import shutil
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from cdelab.errors import ExperimentError
from cdelab.experiments import parcels, suite_file, suites
from cdelab.experiments.results import Case
from cdelab.experiments.selection import read_number
from cdelab.experiments.store import FILE_NAME, Store
from cdelab.research.bundle import FORMAT, INDEX, contents
from cdelab.solving import registry
from cdelab.solving.solver import run_once
from jitcore import Problem
from jitcore.errors import InputError

SAMPLE = 3  # runs of each column of each study
REMAKE = (
    "import sys; sys.path.insert(0, 'code'); from cdelab.research.verify import remake; sys.exit(remake(sys.argv[1]))"
)


def verify(path: str | Path, sample: int | str = SAMPLE) -> bool:
    """Whether the runs of a bundle, packed or not, or of a results folder, come out the same. It runs their code.

    `sample` is the number of runs of each column of each study, or "all".
    """
    sample = sample if sample == "all" else read_number("--sample", sample, 1, 10**9)
    if not (given := Path(path).expanduser()).exists():
        raise InputError(f"{path} does not exist: name a bundle.zip, or a folder")
    print(f"This will run the code in {path}, so verify only what you trust.", flush=True)
    with _unpacked(given) as root:
        try:
            index = json.loads((root / INDEX).read_bytes())
            if index["format"] > FORMAT or not (root / "code/cdelab/research/verify.py").is_file():
                raise ValueError("it needs a newer cdelab, or lacks its code")
            changed = [name for name, digest in index["outputs"].items() if _digest(root / name) != digest]
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise ExperimentError(f"{path} is damaged or is no bundle ({error}): ask for it again") from error
        with closing(Store(root / "results" / FILE_NAME)) as store:
            store.check_every_run()
        for name in changed:
            print(f"DIFFERS: {name} is not the file that was bundled")
        command = sys.executable, "-B", "-P", "-u", "-c", REMAKE, str(sample)
        with subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE, text=True, errors="replace") as process:
            for line in process.stdout or ():
                print(line, end="", flush=True)
    return process.returncode == 0 and not changed


def _digest(file: Path) -> str | None:
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else None


@contextmanager
def _unpacked(given: Path) -> Iterator[Path]:
    """A copy in a temporary folder, so that nothing that is given is changed."""
    with tempfile.TemporaryDirectory(prefix="cdelab-") as scratch:
        root = Path(scratch, "bundle")
        if (given / INDEX).is_file():
            shutil.copytree(given, root, ignore=shutil.ignore_patterns(".venv", "__pycache__"))
        elif given.is_dir():
            for name, content in contents(given, Path(scratch)):
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                (root / name).write_bytes(content.read_bytes() if isinstance(content, Path) else content)
        else:
            try:
                with zipfile.ZipFile(given) as archive:
                    for name in archive.namelist():
                        if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
                            raise ValueError(f"{name!r} leads out of the archive")
                    if sum(entry.file_size for entry in archive.infolist()) > shutil.disk_usage(scratch).free / 2:
                        raise ValueError("it would fill the disk")
                    archive.extractall(root)
            except (zipfile.BadZipFile, zlib.error, OSError, ValueError, EOFError, RuntimeError) as error:
                raise ExperimentError(f"{given} is damaged or is no bundle ({error}): ask for it again") from error
        yield root


def remake(sample: str) -> int:
    """In a bundle's folder, as its own code: make the runs again, print how they compare, and give the exit status."""
    same = different = 0
    with closing(Store(Path("results", FILE_NAME))) as store:
        plans = {plan.get("study"): plan for plan in map(store.plan, range(store.plans()))}
        for study in json.loads(Path(INDEX).read_bytes())["studies"]:
            plan = plans[study["name"]]
            results = store.results(plan)
            for column in plan["columns"]:
                label, chance = column["label"], random.Random(column["label"])
                runs = [
                    (chance.random() + k, case, cell, i)
                    for case, cell in results._cells[label].items()
                    for k, i in enumerate(chance.sample(range(len(cell)), len(cell)))
                ]
                for _, case, cell, i in sorted(runs, key=lambda run: run[0])[
                    : None if sample == "all" else int(sample)
                ]:
                    where = f"{label} on {case.problem}, D = {case.dim}, run {cell.run[i]}"
                    where += f" of the study {study['name']}" if study["name"] else ""
                    try:
                        algorithm = _algorithm(json.dumps(study["columns"][label]), column.get("variant", 0))
                        problem = _problem(json.dumps(study["problems"].get(str(results.cases.index(case)), {})), case)
                        made = run_once(
                            problem,
                            algorithm,
                            algorithm.settings(**column["parameters"]),
                            case.max_evals,
                            int(cell.seed[i]),
                        )
                    except Exception as error:
                        different += 1
                        print(f"CANNOT BE MADE AGAIN: {where}: {' '.join(str(error).split())}")
                        continue
                    stored = cell.fun[i], cell.violation[i], cell.own_fun[i], *cell.x()[i]
                    if np.allclose((made.fun, made.violation, made.own_fun, *made.x), stored, 1e-9, 0, equal_nan=True):
                        same += 1
                    else:
                        different += 1
                        now, then = f"f = {made.fun}, violation = {made.violation}", "{} and {}".format(*stored)
                        print(f"DIFFERS: {where}: {now}, but {then} are stored")
    print(f"Of {same + different} runs, {same} came out the same and {different} did not.")
    return int(different > 0 or same == 0)


@cache
def _algorithm(place: str, variant: int) -> registry.Algorithm:
    if (found := json.loads(place)) is None:
        raise InputError("the bundle lacks its source")
    if "main" in found:
        return registry.algorithms_in(
            Path(found["main"]).resolve(), [Path(name).resolve() for name in found["folders"]]
        )[variant]
    return registry.load(found["name"]) if "name" in found else parcels.unpack(Path(found["pickled"]).read_bytes())


@cache
def _problem(place: str, case: Case) -> Problem:
    found: dict[str, Any] | None = json.loads(place)
    if found is None:
        raise InputError("the bundle lacks the source of this problem")
    if "main" in found:
        listed = suite_file.read_problems(found["main"], [Path(name).resolve() for name in found["folders"]])
        return next(
            one
            for one in listed
            if (one.name, one.dim, suites.instance_of(one)) == (case.problem, case.dim, case.instance)
        )
    return (
        parcels.unpack(Path(found["pickled"]).read_bytes())
        if found
        else suites.problem(case.suite, case.problem, case.dim, case.instance)
    )

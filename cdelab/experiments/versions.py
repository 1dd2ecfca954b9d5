"""What the store remembers beside the runs: every version of an algorithm's file, and where an experiment was made."""

import contextlib
import functools
import inspect
import json
import os
import platform
import re
import subprocess
import sys
import warnings
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numba
import numpy as np

from cdelab import bundled
from cdelab.errors import StoreError
from cdelab.experiments import parcels, suite_file
from cdelab.experiments.settings import program
from cdelab.experiments.store import FILE_NAME, FileVersion, Store, digest
from cdelab.solving import metadata as descriptions
from cdelab.solving import registry
from cdelab.solving.inputs import Inputs
from cdelab.solving.registry import Algorithm
from cdelab.terminal import quoted
from jitcore import Problem
from jitcore.compiler.fingerprint.sources import origin
from jitcore.errors import InputError

NUMBERED = re.compile(r"(.+)@(\d{1,9}|previous)", re.IGNORECASE | re.DOTALL)
LAYOUT, PICKLED = ".layout.json", "pickled"  # among the kept files: which is the main one; a function or an object
MOST_BYTES = 2**24  # of a data file or a pickled object that is kept


def source_key(algorithm: Algorithm) -> str:
    """Under this key the store keeps its files. An upgrade of cdelab does not change it."""
    return digest(algorithm.edition) if algorithm.edition else algorithm.code_version


def remember(store: Store, algorithm: Algorithm, code_version: str) -> tuple[int | None, bool]:
    """Keep its source. Returns the number of this version of its file, and whether that is new."""
    store.keep(source_key(algorithm), lambda: _files_of(algorithm.inputs) if algorithm.inputs else _pickled(algorithm))
    if not algorithm.source:
        return None, False
    defaults = json.loads(algorithm.edition)["defaults"]
    return store.add_version(file_key(store, algorithm.path), source_key(algorithm), code_version, defaults)


def remember_problem(store: Store, problem: Problem, version: str) -> str:
    _, inputs = suite_file.inputs_of.get(id(problem), (problem, None))
    return store.keep(version, lambda: _files_of(inputs) if inputs else _pickled(problem))


def _files_of(inputs: Inputs) -> dict[str, bytes]:
    main, files, folders = parcels.gather(inputs, MOST_BYTES)
    return files | {LAYOUT: json.dumps({"main": main, "folders": folders}).encode()}


def _pickled(thing: Algorithm | Problem) -> dict[str, bytes]:
    """With the text of the function, where there is one, for a reader. The organisers' data is never kept."""
    files = {}
    with contextlib.suppress(OSError, TypeError):
        if isinstance(thing, Algorithm):
            files["search.py"] = inspect.getsource(inspect.unwrap(thing.search)).encode()
    with contextlib.suppress(InputError):
        parcel = parcels.pack_problem(thing)
        if len(parcel) <= MOST_BYTES and not (b"SuiteProblem" in parcel and b"official" in parcel):
            files[PICKLED] = parcel
    return files


def file_key(store: Store, path: Path) -> str:
    """Relative to the store, so that a project's folder can move."""
    if path.parent == descriptions.FOLDER:
        return f"cdelab:{path.name}"
    with contextlib.suppress(ValueError):  # on another drive
        return Path(os.path.relpath(path, store.path.parent)).as_posix()
    return path.as_posix()


def versions_of(store: Store, name: str) -> list[FileVersion]:
    """Of a file, or of a built-in algorithm by its name. The file need not exist any more."""
    of_a_file = registry.OF_A_FILE.fullmatch(name)
    path = Path(of_a_file[1]).expanduser().resolve() if of_a_file else registry.load(name).path
    if found := store.versions(file_key(store, path)):
        return found
    raise InputError(f"{store.path} has no version of {name}: run it with this --out first")


def find(store: Store, text: str) -> FileVersion:
    """The version that "my_de.py@3" or "my_de.py@previous" means."""
    name, which = NUMBERED.fullmatch(text).groups()  # type: ignore[union-attr]
    found = versions_of(store, name)
    if which.isdigit():
        number = int(which)
    else:  # a file that has been edited since its last run is the next version
        number = found[-1].number
        with contextlib.suppress(InputError):
            number -= source_key(registry.load(name)) == found[-1].source
    if not 1 <= number <= len(found):
        raise InputError(f"there is no {text}: {store.path} has {name}@1" + f" to @{len(found)}" * (len(found) > 1))
    return found[number - 1]


def open_store(out: str | Path) -> closing[Store]:
    if not (path := Path(out).expanduser() / FILE_NAME).is_file():
        raise InputError(f"there is no result store at {path}: name the --out that has the runs")
    return closing(Store(path))


def load(text: str, out: str | Path | None) -> Algorithm:
    """An earlier version, which can make new runs. This runs source that the store has kept."""
    if out is None:
        raise InputError(f"{text} is a version in a store: say which, as in select_columns(..., out='results')")
    with open_store(out) as store:
        version = find(store, text)
        files = store.kept(version.source)
    name = text.rpartition("@")[0]
    if LAYOUT not in files:
        raise StoreError(f"{store.path} has lost the source of {text}")
    layout = json.loads(files.pop(LAYOUT))
    found = _opened(layout["main"], tuple(files.items()), tuple(layout["folders"]))
    if of_a_file := registry.OF_A_FILE.fullmatch(name):
        old = registry.named(of_a_file[2], found)
        title, name = old.title, old.name
    else:  # a copy of a built-in file names its variants otherwise
        present = registry.load(name)
        old, title, name = found[min(present.variant, len(found) - 1)], present.title, present.name
    if source_key(old) != version.source:
        warnings.warn(
            f"{text} reads a file or a variable that has changed since, so it may behave otherwise.", stacklevel=2
        )
    return replace(old, name=f"{name}@{version.number}", title=f"{title}@{version.number}", is_earlier=True)


@functools.cache
def _opened(main: str, files: tuple[tuple[str, bytes], ...], folders: tuple[str, ...]) -> list[Algorithm]:
    root = parcels.unfold(dict(files))
    return registry.algorithms_in(root / main, [root / folder for folder in folders])


def environment(store: Store, command: str) -> Mapping[str, object]:
    """What an experiment was made with. A script that made it is kept too."""
    script = Path(getattr(sys.modules.get("__main__"), "__file__", None) or "")
    found: dict[str, object] = {"facts": _facts(), "command": command}
    if not command and Path(sys.argv[0]).stem in ("run_all", "cdelab"):
        found["command"] = " ".join([program(), *map(quoted, sys.argv[1:])])
    elif not command and script.suffix == ".py" and script.is_file():
        found["command"] = " ".join(map(quoted, ["python", script.name, *sys.argv[1:]]))
        if origin(str(script.resolve())) == "user":
            text = script.read_bytes()
            found["script"] = store.keep(digest(text.hex()), lambda: {script.name: text})
    return found


def requirements() -> list[str]:
    return [re.split(r"[^\w-]", line)[0] for line in metadata.requires("cdelab") or () if "extra" not in line]


@functools.cache
def _facts() -> dict[str, str]:
    version, commit, processor = "not installed", "unknown", platform.processor() or platform.machine()
    with contextlib.suppress(metadata.PackageNotFoundError):
        version = metadata.version("cdelab")
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        if (bundled.ROOT / ".git").exists():
            ask = "git", "--no-optional-locks", "describe", "--always", "--dirty=, with changes", "--exclude=*"
            commit = subprocess.check_output(ask, cwd=bundled.ROOT, text=True, stderr=subprocess.DEVNULL, timeout=5)
    with contextlib.suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    libraries = {"Python": platform.python_version(), "NumPy": np.__version__, "Numba": numba.__version__}
    return {"cdelab": version, "commit": commit.strip(), **libraries, "processor": processor, "system": sys.platform}

"""Algorithms and problems as bytes for a cluster's workers, which run the code that was sent or else refuse."""

import atexit
import functools
import importlib
import io
import math
import operator
import os
import pickle
import secrets
import shutil
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from cdelab.errors import ExperimentError
from cdelab.solving import metadata, registry
from cdelab.solving.inputs import Inputs
from cdelab.solving.user_files import users_modules
from jitcore import Problem
from jitcore.compiler.fingerprint import frozen, sources
from jitcore.compiler.fingerprint.values import Fingerprint, globals_of, library_version, origin_of
from jitcore.errors import InputError
from jitcore.suites.formula import SuiteProblem

SAME_VERSION = "install the same version of cdelab on the workers as here"


class AlgorithmParcel(NamedTuple):
    name: str
    code_version: str
    main_file: str
    files: dict[str, bytes]  # by path, relative to the folder that holds them all
    folders: Sequence[str] = ()  # from which its helpers were imported

    def open(self) -> registry.Algorithm:
        algorithm = None
        if self.name in metadata.catalogue():
            with suppress(InputError):
                algorithm = registry.load(self.name)
        if algorithm is None or algorithm.code_version != self.code_version:
            algorithm = self._load_files()
        if algorithm.code_version != self.code_version:
            raise ExperimentError(
                f"the code that {self.name} imports, or a value that it reads, differs on a worker: {SAME_VERSION}, "
                "and the same libraries, and give the paths of data files from the algorithm's own folder"
            )
        return algorithm

    def _load_files(self) -> registry.Algorithm:
        root = unfold(self.files)
        try:
            return registry.algorithms_in(root / self.main_file, [root / folder for folder in self.folders])[0]
        except InputError as error:
            raise ExperimentError(
                f"a worker {error}. Workers get the data files that {self.name} finds from its own folder, "
                'as in Path(__file__).with_name("data.txt"), and need its libraries installed'
            ) from error


class ProblemParcel(NamedTuple):
    name: str
    identity: str | None  # of a suite's problem, whose code is the worker's own
    pickled: bytes
    our_code: str = ""
    libraries: Mapping[str, str] = {}
    left_behind: Mapping[tuple[str, str], str] = {}  # by module and name, a hash of what the worker must import itself
    token: str = ""  # each experiment opens its own parcel, since opening another can change a class that both use

    def open(self) -> Problem:
        frozen.forget_unpickled()
        try:
            problem: Problem = pickle.loads(self.pickled)
            outdated = [place[0] for place, digest in self.left_behind.items() if _imported_digest(*place) != digest]
            for name, version in self.libraries.items():
                importlib.import_module(name)
                if library_version(name) != version:
                    raise ExperimentError(f"{self.name} uses {name} {version}: install that version on the workers")
        except (ImportError, AttributeError) as error:
            raise ExperimentError(
                f"a worker cannot load {self.name} ({error}): install that module there, and restart the workers"
            ) from error
        if outdated:
            raise ExperimentError(
                f"the module {outdated[0]}, which {self.name} uses, differs on a worker and cannot be sent along: "
                "give the workers its present version, and restart them"
            )
        if _our_code(problem) != self.our_code or (self.identity and self.identity != problem.identity()):
            raise ExperimentError(f"the code of {self.name} differs on a worker: {SAME_VERSION}, and restart them")
        return problem


def gather(inputs: Inputs, most_bytes: float = math.inf) -> tuple[str, dict[str, bytes], list[str]]:
    """The main file, all the files, and the folders of the helpers, relative to a folder that holds them all."""
    files = {path: source.text for path, source in inputs.code.items()}
    folders = [
        file.parents[name.count(".") + (file.name == "__init__.py")]
        for name, module in inputs.modules.items()
        if (file := Path(vars(module).get("__file__") or "").resolve()) in files and file != inputs.path
    ]
    data = [path for path, digest in inputs.data.items() if digest and path.is_file()]
    files |= {path: path.read_bytes() for path in data if path.stat().st_size <= most_bytes}
    files = {path: text for path, text in files.items() if path.anchor == inputs.path.anchor}
    folders = [folder for folder in dict.fromkeys(folders) if folder.anchor == inputs.path.anchor]
    root = os.path.commonpath([*(path.parent for path in files), *folders])
    relative = {path: path.relative_to(root).as_posix() for path in (*files, *folders)}
    return (
        relative[inputs.path],
        {relative[path]: text for path, text in files.items()},
        [*map(relative.__getitem__, folders)],
    )


def unfold(files: Mapping[str, bytes]) -> Path:
    """A new temporary folder with these files."""
    root = Path(tempfile.mkdtemp(prefix="cdelab-")).resolve()
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(text)
    return root


def pack_algorithm(algorithm: registry.Algorithm) -> bytes:
    if algorithm.inputs is None:  # a function travels as a problem does
        return pack_problem(algorithm)
    return pickle.dumps(AlgorithmParcel(algorithm.name, algorithm.code_version, *gather(algorithm.inputs)))


def pack_problem(problem: Any) -> bytes:
    try:
        try:
            pickler = _Pickler.of(problem, by_value=True)
        except Exception:  # such as for a module's open connection, which a worker can make for itself
            pickler = _Pickler.of(problem, by_value=False)
    except Exception as error:
        raise InputError(f"{problem.name} cannot be sent to a cluster: {error}") from error
    identity = problem.identity() if isinstance(problem, SuiteProblem) else None
    seen = Fingerprint(exact=True).add(None if identity else getattr(problem, "search", problem))
    places = pickler.by_name | {(module, "") for module in seen.imported_late}
    left_behind = {place: _imported_digest(*place) for place in sorted(places)}
    parts = _our_code(problem), seen.libraries, left_behind, secrets.token_hex(8)
    return pickle.dumps(ProblemParcel(problem.name, identity, pickler.stream.getvalue(), *parts))


class _Pickler(cloudpickle.Pickler):
    """It notes which of the user's objects it writes by name only, so that a worker would use its own."""

    def __init__(self) -> None:
        self.stream = io.BytesIO()
        self.by_name: set[tuple[str, str]] = set()
        self.modules = {name: module for name, module in users_modules().items() if not _is_own(module)}
        super().__init__(self.stream)

    @classmethod
    def of(cls, problem: Any, by_value: bool) -> "_Pickler":
        pickler = cls()
        with ExitStack() as stack:
            for name in pickler.modules.keys() - cloudpickle.list_registry_pickle_by_value() if by_value else ():
                with suppress(ValueError):  # a module under another name than its own
                    cloudpickle.register_pickle_by_value(pickler.modules[name])
                    stack.callback(cloudpickle.unregister_pickle_by_value, pickler.modules[name])
            pickler.dump(problem)
        return pickler

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, ModuleType):
            if value.__name__ not in cloudpickle.list_registry_pickle_by_value() and _is_users(value.__name__):
                self.by_name.add((value.__name__, ""))
        elif reduced is NotImplemented and callable(value) and _is_users(module := getattr(value, "__module__", "")):
            if isinstance(value, functools._lru_cache_wrapper):
                return _cached, (value.__wrapped__, value.cache_parameters())
            if _is_written_by_name(value):
                self.by_name.add((module, value.__qualname__))
        return reduced


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _is_written_by_name(value: Any) -> bool:
    try:
        return isinstance(value, type | type(_cached)) or isinstance(value.__reduce_ex__(4), str)
    except Exception:  # the pickler may know a way of its own
        return False


def _is_users(module: object) -> bool:
    return isinstance(module, str) and module != "__main__" and origin_of(globals_of(module)) == "user"


def _is_own(module: ModuleType) -> bool:
    return sources.is_own(Path(vars(module).get("__file__") or ""))


def _imported_digest(module: str, name: str) -> str:
    imported = importlib.import_module(module)
    here = Path(vars(imported).get("__file__") or "").absolute().parent
    seen = Fingerprint(exact=True, here=here).add(operator.attrgetter(name)(imported) if name else imported)
    frozen.refresh(seen)
    return seen.digest.hexdigest()


def _our_code(problem: Problem) -> str:
    """A hash of our classes of this problem and all that they import."""
    homes = [globals_of(kind.__module__) for kind in type(problem).__mro__]
    return sources.shared_version([home["__file__"] for home in homes if origin_of(home) == "shared"], with_core=True)


_unpacking = threading.Lock()


def unpack(parcel: bytes) -> Any:
    """On a worker: the algorithm or problem, compiled. Its threads share what one of them has unpacked."""
    with _unpacking:
        return _unpacked(parcel)


@functools.lru_cache(maxsize=256)
def _unpacked(parcel: bytes) -> Any:
    content = pickle.loads(parcel).open()
    content.compile()
    return content

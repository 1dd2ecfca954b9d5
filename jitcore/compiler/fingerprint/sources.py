"""Versions of source files, and whose they are. A file counts as it was when this process read it."""

import ast
import hashlib
import importlib.util
import os
import re
import secrets
import stat
import sys
import sysconfig
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Literal

from jitcore.compiler.fingerprint.syntax import digest_of, tree_digest

ROOT = Path(__file__).resolve().parents[3]
SUITES = ("cec2006", "cec2010", "cec2017", "cec2020")
OWN_PACKAGES = ("jitcore", "algorithms", *SUITES)
# Every run passes through these rooms, though an algorithm's file need not import them.
CORE_ROOMS = ("jitcore/run", "jitcore/compiler")
# No edit of these can change a result. They are left out of a run's key, and never out of the key of machine code.
WITHOUT_EFFECT = (
    *("jitcore/__init__.py", "jitcore/errors.py", "jitcore/files.py", "jitcore/moved.py"),
    *("jitcore/compiler/fingerprint/", "jitcore/compiler/overloads.py", "jitcore/compiler/private.py"),
    "jitcore/compiler/cache.py",  # the options that it gives a function count with that function
    "jitcore/suites/instances.py",  # the data that it gives count with their problem
)
_STANDARD = sysconfig.get_path("stdlib"), os.path.dirname(ast.__file__), os.path.join(sys.base_exec_prefix, "DLLs")
STANDARD_FOLDERS = tuple(os.path.join(name, "") for folder in _STANDARD for name in (folder, os.path.realpath(folder)))
INSTALLED = re.compile(r"[/\\](site|dist)-packages([/\\]|$)")
# These describe an algorithm. What they decide, such as a parameter's value, counts by that value.
DESCRIPTIONS = ("PARAMETERS", "RETIRED", "TITLE", "VARIANTS")


class Source:
    """One file's text, as it was read."""

    def __init__(self, path: Path, text: bytes) -> None:
        self.path, self.text = path, text

    @cached_property
    def tree(self) -> ast.Module:
        return ast.parse(self.text, str(self.path))

    @cached_property
    def imports(self) -> list[Path]:
        return list(dict.fromkeys(_imported_files(self.tree, self.path)))

    @cached_property
    def digest(self) -> str:
        return tree_digest([statement for statement in self.tree.body if not _is_description(statement)])


def _is_description(statement: ast.stmt) -> bool:
    targets = getattr(statement, "targets", None) or [getattr(statement, "target", None)]
    return all(getattr(target, "id", "") in DESCRIPTIONS for target in targets)


_sources: dict[Path, Source] = {}


def read(path: str | Path) -> Source:
    """Read a file now, because it is being run now."""
    path = Path(path).resolve()
    text = path.read_bytes()
    if path not in _sources or _sources[path].text != text:
        _sources[path] = Source(path, text)
    return _sources[path]


def source(path: str | Path) -> Source:
    """The file as this process last read it."""
    return _sources.get(Path(path)) or _sources.get(Path(path).resolve()) or read(path)


def local_imports(path: str | Path) -> list[Path]:
    """Our files and the user's that the import statements in `path` name, directly or not."""
    return _with_imports([path], has_effect)[1:]


def _with_imports(paths: Iterable[str | Path], counts: Callable[[Path], bool]) -> list[Path]:
    found = [source(path).path for path in paths]
    for file in found:
        found += [imported for imported in source(file).imports if imported not in found and counts(imported)]
    return found


def code_version(path: str | Path) -> str:
    """A hash of the code in `path` and in all of its local imports."""
    return digest_of(source(path).digest, sorted(source(file).digest for file in local_imports(path)))[:24]


def stamp(file: Path) -> tuple[int, ...]:
    """It changes whenever the file does. Of a folder, it tells only which one that is."""
    try:
        status = file.stat()
    except OSError:
        return ()
    return (status.st_ino,) if stat.S_ISDIR(status.st_mode) else (status.st_ino, status.st_size, status.st_mtime_ns)


# If one of our files is saved while this process lives, nobody can tell which version of it runs.
_stamps = {file: stamp(file) for package in ("jitcore", "cdelab") for file in sorted((ROOT / package).rglob("*.py"))}
_JITCORE = dict.fromkeys(file for file in _stamps if file.is_relative_to(ROOT / "jitcore"))


def _edited(files: Iterable[Path]) -> Path | None:
    return next((file for file in files if file in _stamps and stamp(file) != _stamps[file]), None)


def machine_version(paths: Iterable[str]) -> str | None:
    """For machine code: a hash of all of jitcore, of these other files of ours, and of all that they import."""
    others = [path for path in paths if source(path).path not in _JITCORE]
    files = [*_JITCORE, *sorted(_with_imports(others, lambda file: file not in _JITCORE))]
    return None if _edited(files) else _text_digest(tuple(source(file).text for file in files))


@cache
def _text_digest(texts: tuple[bytes, ...]) -> str:
    return digest_of([hashlib.sha256(text).digest() for text in texts])


def shared_version(paths: Iterable[str | Path], with_core: bool) -> str:
    """For runs: a hash of these files of ours and their imports, and perhaps of the rooms that all runs pass."""
    core = [file for file in _JITCORE if with_core and _within_root(str(file)).startswith(CORE_ROOMS)]
    files = {*core, *_with_imports((path for path in paths if source(path).path not in core), has_effect)}
    if edited := _edited(filter(has_effect, files)):
        warnings.warn(f"{edited} was saved after Python started: restart it, or no run is used again.", stacklevel=1)
    return digest_of(sorted(source(file).digest for file in files if has_effect(file)), edited and secrets.token_hex())


def is_own(path: Path) -> bool:
    """Whether the file belongs to one of our packages."""
    return _within_root(str(path)).partition("/")[0] in OWN_PACKAGES


def has_effect(path: str | Path) -> bool:
    return not _within_root(str(path)).startswith(WITHOUT_EFFECT)


@cache
def origin(file: str) -> Literal["shared", "library", "user"]:
    """Our shared code counts by its files, a library by its version, and the user's by all that it reads.

    Users edit the algorithms and the suites' formulas, so these count as theirs. The path decides, not the name.
    """
    package, _, rest = _within_root(file).partition("/")
    if package in ("jitcore", "cdelab", "plots") or (package in SUITES and rest == "__init__.py"):
        return "shared"
    if package in OWN_PACKAGES:
        return "user"
    is_standard = file.startswith(("<frozen ", *STANDARD_FOLDERS)) or _real(file).startswith(STANDARD_FOLDERS)
    return "library" if is_standard or INSTALLED.search(file) or INSTALLED.search(_real(file)) else "user"


@cache
def _real(file: str) -> str:
    folder, name = os.path.split(file)
    return os.path.join(_real_folder(folder), name) if folder else file


_real_folder = cache(os.path.realpath)


@cache
def _within_root(file: str) -> str:
    """The file's path from ROOT, or nothing if it lies elsewhere."""
    real, root = _real(file), os.path.join(ROOT, "")
    return real[len(root) :].replace(os.sep, "/") if real.startswith(root) else ""


def _imported_files(tree: ast.Module, path: Path) -> Iterator[Path]:
    statements: list[ast.AST] = list(tree.body)
    for node in statements:
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _files(_root_of(alias.name, path), alias.name)
        elif isinstance(node, ast.ImportFrom):
            module = node.module or ""
            root = path.parents[node.level - 1] if node.level else _root_of(module, path)
            for name in (module, *(f"{module}.{alias.name}" for alias in node.names)):
                yield from _files(root, name)
        elif getattr(getattr(node, "test", None), "id", "") != "TYPE_CHECKING":
            for block in ("body", "orelse", "handlers", "finalbody"):
                statements += getattr(node, block, [])


def _files(root: Path | None, module: str) -> list[Path]:
    if root is None:
        return []
    stem = root.joinpath(*module.split("."))
    # Names are compared as listed: on some file systems the class `Run` would find run.py.
    candidates = (stem / "__init__.py", stem.with_name(stem.name + ".py"))
    return [file.resolve() for file in candidates if file.is_file() and file in file.parent.iterdir()][:1]


def _root_of(module: str, importer: Path) -> Path | None:
    """The folder from which `module` is imported, or None for a library."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names or top in ("numpy", "numba", "llvmlite"):
        return None
    if origin(str(importer)) == "user" and not is_own(importer) and _files(importer.parent, top):
        return importer.parent
    if top in ("cdelab", *OWN_PACKAGES):
        return None if top == "cdelab" and origin(str(importer)) == "user" else ROOT
    try:
        spec: Any = importlib.util.find_spec(top)
        place = [*(spec.submodule_search_locations or ()), spec.origin or ""][0]
    except (AttributeError, ImportError, ValueError):
        return None
    return None if origin(place) == "library" else Path(place).resolve().parent

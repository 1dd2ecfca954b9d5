"""What a user's file has read: its helpers' code, data files and environment variables.

For runs that are stored, the files are traced: Python reports each one that is opened to an audit hook. The call stack
tells for whom it is opened, since each module that `user_files` has loaded holds its Inputs in the global `__inputs__`.
"""

import ast
import contextlib
import functools
import hashlib
import itertools
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePath
from types import FrameType, ModuleType
from typing import Any

from jitcore.compiler.fingerprint import sources
from jitcore.compiler.fingerprint.syntax import digest_of
from jitcore.errors import InputError

SYSTEM_FOLDERS = ("/dev/", "/etc/", "/proc/", "/sys/", "/usr/lib/", "/usr/share/", "/System/", "/Library/")
WRITERS = ("save", "savez", "savetxt", "savefig", "to_csv")
MOST_NEIGHBOURS = 2000  # of the files in a folder that are watched


class Inputs:
    def __init__(self, path: Path, is_traced: bool) -> None:
        self.path, self.is_traced, self.is_loading = path, is_traced, True
        self.code: dict[Path, sources.Source] = {}
        self.data: dict[Path, str | None] = {}  # a hash of each file, or None for one that was missing
        self.modules: dict[str, ModuleType] = {}
        self.complaints: list[str] = []
        self._written: set[Path] = set()
        if is_traced:
            _listen()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # a module that is sent to another process travels without it

    def loaded(self) -> None:
        self.is_loading, reaches_out = False, len(self.code) > 1 or _may_read(self.code[self.path])
        self._folders = self.named_folders() if reaches_out else []
        self._state = self._surroundings()

    def can_be_traced(self) -> bool:
        """Trace it from now on, unless it may have read something untraced."""
        if not (self.is_traced or self._folders):
            self.is_traced = True
            _listen()
        return self.is_traced

    def _surroundings(self) -> object:
        """All that may decide what the file finds when it is run, if it looks for anything."""
        listed = (file for folder in self._folders for file in itertools.islice(folder.glob("*"), MOST_NEIGHBOURS))
        neighbours = {file: sources.stamp(file) for file in listed if file.name != "__pycache__"}
        return self._folders and (neighbours, os.getcwd(), list(sys.path), dict(os.environ))

    def have_changed(self) -> bool:
        """Whether running the file again could give another module, or another version."""
        try:
            return bool(
                any(file.read_bytes() != source.text for file, source in self.code.items())
                or any(_file_digest(file) != digest for file, digest in self.data.items())
                or self._state != self._surroundings()
                or self.complaints
            )
        except OSError:
            return True

    def version(self, reads_while_running: bool) -> str:
        """If it may read as it runs, each file and environment variable counts that a text in the code names."""
        texts, folder = self._texts() if reads_while_running else [], self.path.parent
        for file in (folder / text for folder in (self.named_folders() if texts else ()) for text in texts):
            if os.path.isfile(file) and (file := file.resolve()) not in self.code and file not in self._written:
                self.data.setdefault(file, _file_digest(file))
        places = {file: file.relative_to(folder if file.is_relative_to(folder) else file.parent) for file in self.data}
        has_variables = any(b"environ" in source.text or b"getenv" in source.text for source in self.code.values())
        return digest_of(
            sorted(source.digest for source in self.code.values()),
            sorted((places[file].as_posix(), digest) for file, digest in self.data.items() if digest),
            [(name, os.environ[name]) for name in texts if has_variables and name in os.environ],
        )

    def check(self) -> None:
        """Raise if the code has read anything while it ran that is not as it was recorded at loading."""
        if self.complaints:
            raise InputError(f"the run is not stored, because {self.path.name} {self.complaints[0]}")

    def opened(self, file: Path, to_write: bool = False) -> None:
        if to_write:
            self._written.add(file)
        elif file in self.code or file in self._written:
            return
        elif self.is_loading and file.suffix == ".py" and file.is_file():
            self.code[file] = sources.read(file)
        elif self.is_loading:
            self.data[file] = _file_digest(file)
        elif file not in self.data and file.is_file():
            self.complaints.append(
                f"reads {file} while it runs, and later edits of that file would go unseen. "
                "Read or import it at the top of the algorithm's file, or write its path there in quotes."
            )
        elif file in self.data and self.data[file] != _file_digest(file):
            self.complaints.append(f"reads {file}, which has changed since the experiment began. Run it again.")

    def named_folders(self) -> list[Path]:
        bases = list(dict.fromkeys([*(file.parent for file in self.code), Path.cwd()]))
        named = [base / text for text in self._texts() if text.strip("./\\") for base in bases]
        return bases + [place if os.path.isdir(place) else place.parent for place in named if os.path.exists(place)]

    def _texts(self) -> list[str]:
        """The short texts in the code, and the paths among its globals."""
        found = {text for source in self.code.values() for text in _literals(source.tree)}
        for module in self.modules.values():
            values = [value for name, value in vars(module).items() if not name.startswith("__")]
            found |= {str(value) for value in values if isinstance(value, str | PurePath)}
        return sorted(text for text in found if 0 < len(text) < 260 and text.isprintable())


def called(node: ast.AST) -> str:
    """The last name of the function, if the node is a call."""
    return getattr(node.func, "attr", None) or getattr(node.func, "id", "?") if isinstance(node, ast.Call) else ""


def _may_read(source: sources.Source) -> bool:
    """False if all that the file does at import is to define constants, parameters and compiled functions."""
    run = (line.args if isinstance(line, ast.FunctionDef) else line for line in source.tree.body)
    calls = {called(node) for line in run for node in ast.walk(line)} - {"", "Parameter", "range", "sqrt"}
    return bool(calls or re.search(rb"environ|getenv", source.text) or b"njit" not in source.text)


def _literals(tree: ast.AST) -> Iterator[str]:
    """Without the names of files that are plainly written to: a log would make every run a new one."""
    written: set[ast.AST] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and node.args:
            modes = [*node.args[1:2], *(keyword.value for keyword in node.keywords if keyword.arg == "mode")]
            is_writing = any(str(getattr(mode, "value", "r"))[:1] in ("w", "a", "x") for mode in modes)
            if called(node) in WRITERS or (called(node) == "open" and is_writing):
                written.update(ast.walk(node.args[0]))
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in written:
            yield node.value


def _file_digest(file: Path) -> str | None:
    with contextlib.suppress(OSError):
        if os.path.isfile(file):  # reading a pipe would empty it
            return _digest(file, sources.stamp(file) if file.stat().st_size > 2**24 else object())
    return None


@functools.lru_cache
def _digest(file: Path, _state: object) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@functools.cache
def _listen() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or isinstance(arguments[0], int):
        return
    caller = sys._getframe().f_back
    if (inputs := _asking(caller)) is None or not inputs.is_traced:
        return
    name, to_write = os.path.abspath(os.fsdecode(arguments[0])), bool(arguments[2] & (os.O_WRONLY | os.O_TRUNC))
    is_hidden = f"{os.sep}." in name.removeprefix(str(inputs.path.parent))  # such as a library's settings
    is_direct = caller is not None and "__inputs__" in caller.f_globals
    if sources.origin(name) != "user" or name.startswith(SYSTEM_FOLDERS) or (is_hidden and not is_direct):
        return
    with contextlib.suppress(OSError, ValueError):  # the caller will meet the same fault
        inputs.opened(Path(name).resolve(), to_write)


def _asking(frame: FrameType | None) -> Inputs | None:
    """Whose code opens the file. None if it is ours, a library that is being imported, or a message's quotation."""
    while frame is not None:
        if inputs := frame.f_globals.get("__inputs__"):
            return inputs
        origin, is_import = sources.origin(frame.f_code.co_filename), frame.f_code.co_name == "<module>"
        if origin == "shared" or (origin == "library" and is_import) or frame.f_globals.get("__name__") == "linecache":
            return None
        frame = frame.f_back
    return None

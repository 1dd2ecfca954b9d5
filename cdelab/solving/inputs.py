"""What a user's file has read: its helpers' code, data files and environment variables.

Python reports every file that is opened to an audit hook. The call stack then tells for whom it is opened, since each
module that `user_files` has loaded holds its Inputs in the global `__inputs__`.
"""

import ast
import contextlib
import functools
import hashlib
import os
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


class Inputs:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.code: dict[Path, sources.Source] = {}
        self.data: dict[Path, str | None] = {}  # a hash of each file, or None for one that was missing
        self.variables: dict[str, str | None] = {}
        self.modules: dict[str, ModuleType] = {}
        self.is_loading = True
        self._written: set[Path] = set()
        self._complaints: list[str] = []
        self._surroundings = os.getcwd(), list(sys.path)
        _listen()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # a module that is sent to another process travels without it

    def code_version(self) -> str:
        return digest_of(sorted(source.digest for source in self.code.values()))

    def data_version(self) -> str:
        folder = self.path.parent
        places = {file: file.relative_to(folder if file.is_relative_to(folder) else file.parent) for file in self.data}
        return digest_of(sorted((places[file].as_posix(), digest) for file, digest in self.data.items() if digest))

    def have_changed(self) -> bool:
        """Whether running the file again could give another module."""
        reaches_out = self.data or any(not sources.is_own(file) for file in self.code if file != self.path)
        try:
            return bool(
                any(file.read_bytes() != source.text for file, source in self.code.items())
                or any(_file_digest(file) != digest for file, digest in self.data.items())
                or any(os.environ.get(name) != value for name, value in self.variables.items())
                or (reaches_out and self._surroundings != (os.getcwd(), sys.path))
                or self._complaints
            )
        except OSError:
            return True

    def check(self) -> None:
        """Raise if the code has read anything while it ran that is not as it was recorded at loading."""
        if self._complaints:
            raise InputError(f"the run is not stored, because {self.path.name} {self._complaints[0]}")

    def complain(self, file: Path) -> None:
        self._complaints.append(
            f"reads {file} while it runs, and later edits of that file would go unseen. "
            "Read or import it at the top of the algorithm's file, or write its path there in quotes."
        )

    def opened(self, file: Path, to_write: bool) -> None:
        if to_write:
            self._written.add(file)
        elif file in self.code or file in self._written:
            return
        elif self.is_loading and file.suffix == ".py" and file.is_file():
            self.code[file] = sources.read(file)
        elif self.is_loading:
            self.data[file] = _file_digest(file)
        elif file not in self.data and file.is_file():
            self.complain(file)
        elif file in self.data and self.data[file] != _file_digest(file):
            self._complaints.append(f"reads {file}, which has changed since the experiment began. Run it again.")

    def note_variables(self) -> None:
        if any(b"environ" in source.text or b"getenv" in source.text for source in self.code.values()):
            self.variables = {name: os.environ.get(name) for name in self._texts() if name.isidentifier()}

    def note_named_files(self) -> None:
        """For code that may open files while it runs: count each file that a text in the code names."""
        texts = self._texts()
        for file in (folder / text for folder in self.named_folders() for text in texts):
            if os.path.isfile(file) and (file := file.resolve()) not in self.code and file not in self._written:
                self.data.setdefault(file, _file_digest(file))

    def named_folders(self) -> list[Path]:
        bases = list(dict.fromkeys([*(file.parent for file in self.code), Path.cwd()]))
        named = [base / text for text in self._texts() if text.strip("./\\") for base in bases]
        return bases + [folder for folder in named if os.path.isdir(folder)]

    def _texts(self) -> list[str]:
        """The short texts in the code, and the paths among its globals."""
        found = {text for source in self.code.values() for text in _literals(source.tree)}
        for module in self.modules.values():
            values = [value for name, value in vars(module).items() if not name.startswith("__")]
            found |= {str(value) for value in values if isinstance(value, str | PurePath)}
        return sorted(text for text in found if 0 < len(text) < 260 and text.isprintable())


def _literals(tree: ast.AST) -> Iterator[str]:
    """Without the names of files that are plainly written to: a log would make every run a new one."""
    written: set[ast.AST] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and node.args:
            name = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
            modes = [*node.args[1:2], *(keyword.value for keyword in node.keywords if keyword.arg == "mode")]
            is_writing = any(str(getattr(mode, "value", "r"))[:1] in ("w", "a", "x") for mode in modes)
            if name in WRITERS or (name == "open" and is_writing):
                written.update(ast.walk(node.args[0]))
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in written:
            yield node.value


def _file_digest(file: Path) -> str | None:
    if not os.path.isfile(file):  # reading a pipe would empty it
        return None
    try:
        status = file.stat()
        is_large = status.st_size > 2**24
        return (_kept_digest if is_large else _digest)(file, status.st_size, status.st_mtime_ns)
    except OSError:
        return None


def _digest(file: Path, *_state: int) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


_kept_digest = functools.cache(_digest)


@functools.cache
def _listen() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or isinstance(arguments[0], int):
        return
    caller = sys._getframe().f_back
    if (inputs := _asking(caller)) is None:
        return
    name, to_write = os.path.abspath(os.fsdecode(arguments[0])), bool(arguments[2] & (os.O_WRONLY | os.O_TRUNC))
    is_hidden = f"{os.sep}." in name.removeprefix(str(inputs.path.parent))  # such as a library's settings
    is_direct = caller is not None and "__inputs__" in caller.f_globals
    if sources.origin(name) != "user" or name.startswith(SYSTEM_FOLDERS) or (is_hidden and not is_direct):
        return
    if name.endswith(".pyc") and not to_write and f"{os.sep}__pycache__{os.sep}" in name:
        raise FileNotFoundError(name)  # bytecode is dated to the second only, so Python must read the source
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

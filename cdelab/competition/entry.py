"""An entry is one entrant's result files: a zip file, a folder or a single file."""

import json
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from jitcore.errors import InputError

ABOUT = "about.json"  # beside our own files: what the competition's format cannot express
CONVENTIONS = ("mean", "sum")  # of the constraints' violations
TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", "")


class EntryFile(NamedTuple):
    name: str
    size: int
    read: Callable[[], bytes]

    @property
    def path(self) -> PurePosixPath:
        return PurePosixPath(self.name.replace("\\", "/"))

    @property
    def is_text(self) -> bool:
        return self.path.suffix.lower() in TEXT_SUFFIXES

    @property
    def is_matlab(self) -> bool:
        return self.path.suffix.lower() == ".mat"


class EntryMetadata(NamedTuple):
    """What our own folders say of themselves. Other people's entries have the defaults."""

    name: str = ""
    instance: str = "official"
    dim: int = 0
    max_evals: dict[str, int] | None = None  # by problem
    violation: str = ""  # "mean" or "sum"


@contextmanager
def opened(source: Path) -> Iterator[list[EntryFile]]:
    """The files of an entry, without hidden ones. They can be read inside the `with` block."""

    def visible(files: Iterable[EntryFile]) -> list[EntryFile]:
        return [f for f in files if not f.name.endswith("/") and not f.path.name.startswith((".", "~$"))]

    try:
        if source.suffix.lower() in (".xlsx", ".xls"):
            raise InputError("a workbook has no record of the runs' progress; give its final results with --published")
        if source.is_file() and (source.suffix.lower() == ".zip" or zipfile.is_zipfile(source)):
            with zipfile.ZipFile(source) as archive:
                yield visible(EntryFile(i.filename, i.file_size, partial(archive.read, i)) for i in archive.infolist())
        elif source.exists():
            paths = [source] if source.is_file() else sorted(p for p in source.rglob("*") if p.is_file())
            root = source if source.is_dir() else source.parent
            yield visible(EntryFile(p.relative_to(root).as_posix(), p.stat().st_size, p.read_bytes) for p in paths)
        else:
            raise InputError("there is no such file or folder")
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"cannot unpack it ({error}); unpack it yourself and give the folder") from None
    except OSError as error:
        raise InputError(f"cannot read it ({error})") from None


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Put a name in front of any complaint about the input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def read_about(files: list[EntryFile]) -> EntryMetadata:
    found = [file for file in files if file.path.name == ABOUT and file.size < 10_000]
    try:
        about = json.loads(found[0].read()) if found else {}
        if not isinstance(about, dict) or about.get("written_by") != "cdelab":
            return EntryMetadata()
        ours = EntryMetadata(
            str(about["name"]), violation=CONVENTIONS[CONVENTIONS.index(about.get("violation", "mean"))]
        )
        if "max_evals" in about:
            return ours._replace(max_evals={k: int(n) for k, n in dict(about["max_evals"]).items()})
        return ours._replace(instance=str(about["instance"]), dim=int(about["dim"]))
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{found[0].name} is damaged; restore or delete it") from None


def check_problems(wanted: Iterable[str], found: Iterable[str]) -> None:
    if missing := sorted(set(wanted) - set(found)):
        raise InputError(f"no file for {', '.join(missing)}; it has {', '.join(found)}: choose with --problems")

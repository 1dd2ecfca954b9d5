"""The folder that `--out` names: checking that it can be written, and making it."""

from __future__ import annotations

import contextlib
import os
import uuid
from pathlib import Path

from cdelab.experiments.store import FILE_NAME
from jitcore.errors import InputError

FILES = (FILE_NAME, "runs.csv", "report.html", ".lock")
FOLDERS = ("tables", "figures", "competition")


def check_folder(out: str | Path, create: bool = False) -> Path:
    """Make sure now, and not after the runs, that the results can be written."""
    if not str(out).strip():
        raise InputError("--out is empty: name a folder, such as results")
    folder = Path(os.path.expanduser(out))
    try:
        if create:
            folder.mkdir(parents=True, exist_ok=True)
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        for path in (nearest, *(folder / name for name in FOLDERS if (folder / name).exists())):
            _try_writing(path)
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError | NotADirectoryError) else error.strerror
        raise InputError(f"cannot write to --out {out} ({cause}): choose another folder") from error
    for path in (folder / name for name in FILES):
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"cannot write to --out {out} ({path.name} is not a writable file): choose another folder")
    return folder


def _try_writing(folder: Path) -> None:
    """Not by `tempfile`: on Windows it takes a refusal for a name that is in use, and tries 2**31 other names."""
    probe = folder / f".{uuid.uuid4().hex[:12]}"
    probe.touch(exist_ok=False)
    with contextlib.suppress(OSError):
        probe.unlink()


def check_report_files(out: str | Path) -> None:
    """As `check_folder`, and that no program holds the report's files. Excel does so with a file that it shows."""
    folder = check_folder(out)
    for path in (folder / "runs.csv", folder / "report.html"):
        try:
            path.open("r+b").close()
        except FileNotFoundError:
            pass
        except OSError as error:
            raise InputError(
                f"cannot write {path} ({error.strerror}): if it is open in a program such as Excel, close it there"
            ) from error


def make_folder(out: str | Path) -> Path:
    return check_folder(out, create=True)

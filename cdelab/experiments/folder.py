"""The folder that `--out` names: checking that it can be written, and making it."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

from cdelab.experiments.store import FILE_NAME
from jitcore.errors import InputError

FILES = (FILE_NAME, "runs.csv", "report.html")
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
            tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError | NotADirectoryError) else error.strerror
        raise InputError(f"cannot write to --out {out} ({cause}): choose another folder") from error
    for path in (folder / name for name in FILES):
        if path.is_dir() or (path.exists() and not os.access(path, os.W_OK)):
            raise InputError(f"cannot write to --out {out} ({path.name} is not a writable file): choose another folder")
    return folder


def make_folder(out: str | Path) -> Path:
    return check_folder(out, create=True)

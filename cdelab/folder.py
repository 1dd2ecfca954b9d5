"""The folder that `--out` names: making it, and writing runs.csv and the report into it."""

from __future__ import annotations

import csv
import io
import json
import os
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from cdelab.errors import ExperimentError
from cdelab.results import Results
from cdelab.store import FILE_NAME, SCALARS, is_busy
from jitcore.errors import InputError

PER_RUN = ("run", "seed", *SCALARS)
HEADER = ("algorithm", "problem", "dim", *PER_RUN, "suite", "instance", "max_evals", "parameters", "code_version")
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


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Keep other processes from writing files under `folder` meanwhile, and explain a full disk."""
    try:
        # SQLite's lock works on every system, and ends with a killed process.
        with closing(sqlite3.connect(folder / ".lock", timeout=0.2, isolation_level=None)) as lock:
            while not _acquire(lock):
                pass
            yield
    except (OSError, sqlite3.Error) as error:
        raise ExperimentError(
            f"cannot write the files under {folder}: {error}. The runs are safe in the store: "
            "free some space or mend the permissions, and the same command carries on"
        ) from error


def _acquire(lock: sqlite3.Connection) -> bool:
    try:
        lock.execute("PRAGMA journal_mode = MEMORY")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if is_busy(error):
            return False
        raise
    return True


def _text(value: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def write_runs(results: Results, path: Path) -> None:
    """A row for each of our runs. It holds no time or date, so the same experiment always gives the same file."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(HEADER)
    for column, facts in results.provenance.items():
        parameters = json.dumps(facts["parameters"], sort_keys=True)
        for case in results.cases:
            if (cell := results.cell(column, case)) is not None:
                first = (_text(column), _text(case.problem), case.dim)
                last = (case.suite, case.instance, case.max_evals, parameters, facts["code_version"])
                rows = zip(*(getattr(cell, name).tolist() for name in PER_RUN), strict=True)
                writer.writerows((*first, *row, *last) for row in rows)
    _replace(path, text.getvalue())


def _replace(path: Path, text: str) -> None:
    """Write the whole file or, on a crash or a full disk, leave the old one."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_report(results: Results, folder: Path, settings: Mapping[str, str], command: str = "") -> str:
    """Write runs.csv, any failures, the tables, the figures and report.html. Return the short ranking."""
    with writing(folder):
        write_runs(results, folder / "runs.csv")
        if results.failures:
            _replace(folder / "failures.txt", "\n".join(f"{f}\n{f.traceback}" for f in results.failures))
        else:
            (folder / "failures.txt").unlink(missing_ok=True)

        from cdelab.outputs import write_outputs  # slow to import

        return write_outputs(results, folder, settings=settings, command=command)

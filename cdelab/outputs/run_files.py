"""Writing runs.csv, the list of failures and the report, one process at a time."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock

from cdelab.analysis.published import Quoted
from cdelab.errors import ExperimentError
from cdelab.experiments.results import Results
from cdelab.experiments.store import SCALARS
from cdelab.outputs.output_folder import FilesInUse, replace_file, study_folder
from cdelab.outputs.spreadsheet import as_text

PER_RUN = ("run", "seed", *SCALARS)
HEADER = ("algorithm", "problem", "dim", *PER_RUN, "suite", "instance", "max_evals", "parameters", "code_version")


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Keep other processes from writing files under `folder` meanwhile, and explain a full disk."""
    try:
        with FileLock(folder / ".lock"):
            yield
    except OSError as error:
        raise ExperimentError(
            f"cannot write the files under {folder}: {error}. The runs are safe in the store: "
            "free some space or mend the permissions, and the same command carries on"
        ) from error


def write_runs(results: Results, path: Path) -> None:
    """A row for each of our runs. It holds no time or date, so the same experiment always gives the same file."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(HEADER)
    for column, facts in results.provenance.items():
        parameters = json.dumps(facts["parameters"], sort_keys=True)
        for case in results.cases:
            if (cell := results.cell(column, case)) is not None:
                first = (as_text(column), as_text(case.problem), case.dim)
                last = (case.suite, case.instance, case.max_evals, parameters, facts["code_version"])
                rows = zip(*(getattr(cell, name).tolist() for name in PER_RUN), strict=True)
                writer.writerows((*first, *row, *last) for row in rows)
    _replace(path, text.getvalue())


def _replace(path: Path, text: str) -> None:
    replace_file(path, [text.encode(errors="backslashreplace")])


def _write_failures(results: Results, path: Path) -> None:
    if results.failures:
        _replace(path, "\n".join(f"{failure}\n{failure.traceback}" for failure in results.failures))
        return
    try:
        path.unlink(missing_ok=True)
    except PermissionError as error:
        raise FilesInUse([path]) from error


def write_report(
    results: Results,
    folder: Path,
    settings: Mapping[str, str],
    command: str = "",
    *,
    control: str | None = None,
    published: Sequence[Quoted] = (),
    jobs: int | None = None,
    study: str | None = None,
    **more: Any,
) -> str:
    """Write runs.csv, any failures, the tables, the figures and report.html. Return the short ranking."""
    in_use: list[Path] = []

    @contextmanager
    def carrying_on() -> Iterator[None]:
        try:
            yield
        except FilesInUse as error:
            in_use.extend(error.paths)

    with writing(folder):
        own = study_folder(folder, study)
        with carrying_on():
            write_runs(results, own / "runs.csv")
        with carrying_on():
            _write_failures(results, own / "failures.txt")
        with carrying_on():
            from cdelab.outputs import write_outputs

            more |= {"control": control, "published": published, "jobs": jobs, "study": study}
            ranking = write_outputs(results, folder, settings=settings, command=command, **more)
    if in_use:
        raise FilesInUse(in_use)
    return ranking

"""Studies: named experiments that share a folder and its store, and keep their own files under studies/NAME."""

import contextlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cdelab.outputs.report import Report

FOLDER, RECORD = "studies", "study.json"


class StudyRecord(NamedTuple):
    """What the front page and paper.tex need of a study."""

    place: int  # studies stay in the order in which they were first made
    name: str
    folder: str  # from the folder that all share
    floats: list[str]  # likewise
    summary: str
    command: str


def read_all(out: Path) -> list[StudyRecord]:
    found = []
    for file in out.glob(f"{FOLDER}/*/{RECORD}"):
        with contextlib.suppress(OSError, ValueError, TypeError):  # it is written anew when its study is run again
            record = StudyRecord(**json.loads(file.read_bytes()))
            if out / record.folder == file.parent:  # and not a copy that the user has kept
                found.append(record)
    return sorted(found)


def front_page(out: Path, records: Sequence[StudyRecord], has_unnamed: bool) -> str:
    page = Report("cdelab studies", out)
    page.links({"paper.tex, with the tables and figures of all of them": out / "paper.tex"})
    if has_unnamed:
        page.links({"The report of the experiment that has no name": out / "report.html"})
    for record in records:
        page.section(record.name)
        page.links({name: out / record.folder / name for name in ("report.html", "runs.csv")})
        for text in filter(None, (record.summary.strip(), record.command)):
            page.code(text)
    return page.html()

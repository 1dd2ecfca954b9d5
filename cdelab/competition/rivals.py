"""Another entrant's result files, as a column of an experiment."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cdelab.competition import cec2020_reader, cec2026_reader, conventions
from cdelab.competition.cec2026_reader import COMPETITION_DIM, PROBLEMS
from cdelab.competition.entry import ABOUT, TEXT_SUFFIXES, blamed_on, opened, read_about
from cdelab.competition.text import MAX_FILE_BYTES, NO_VALUE
from cdelab.experiments.results import Case, Cell
from jitcore.errors import InputError

__all__ = ["RDE26_CAVEAT", "Rival", "caveats", "read_rival"]
__all__ += ["ABOUT", "COMPETITION_DIM", "MAX_FILE_BYTES", "NO_VALUE", "PROBLEMS", "TEXT_SUFFIXES"]  # released here

RDE26_CAVEAT = (
    "RDE26 was tuned with an older evaluator, in which C09, C15 and C24 differ from the corrected problems used here."
)


class Rival(NamedTuple):
    """A column for `Results.add_column`."""

    name: str
    cells: dict[Case, Cell]


def caveats(columns: Iterable[str]) -> list[str]:
    """What must be said beside any comparison of these columns."""
    return [RDE26_CAVEAT] if any(column.upper().startswith("RDE26") for column in columns) else []


def read_rival(path: str | Path, cases: Iterable[Case] | None = None, violation: str = "auto") -> Rival:
    """Read a CEC2026 or CEC2020 entry (a zip file, a folder or one file), for those of `cases` that it can serve.

    Without `cases`, every problem of a CEC2026 entry is read as the competition sets it: D = 30, 600,000
    evaluations, official. `violation` says whether the files give the "mean" or the "sum" of the constraints'
    violations; "auto" looks for the answer in the files. The cells always hold means.
    """
    source = Path(path).expanduser()
    listed = None if cases is None else list(cases)
    with blamed_on(f"rival {path}"):
        if violation not in conventions.CHOICES:
            raise InputError(f"its violation must be one of {', '.join(conventions.CHOICES)}, not {violation!r}")
        with opened(source) as files:
            about = read_about(files)
            if cec2020_reader.is_entry(files) or {case.facts.competition for case in listed or ()} == {"CEC2020"}:
                reading = cec2020_reader.read(files, listed or [], about)
            else:
                reading = cec2026_reader.read(files, listed, about)
    name = about.name or reading.name or source.resolve().name.removesuffix(".zip") or "rival"
    return Rival(name, conventions.as_means(reading, violation))

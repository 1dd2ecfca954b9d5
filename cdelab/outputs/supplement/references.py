"""references.bib: the sources of the algorithms, suites and tests that an experiment used."""

import re
from collections.abc import Iterable
from pathlib import Path

SOURCES = Path(__file__).with_name("references.bib")


def bibliography(used: Iterable[str]) -> str:
    """`used` holds names of algorithms and suites, and "tests". Each entry of `SOURCES` says whom it serves."""
    opening, *entries = re.split(r"^(?=% For: )", SOURCES.read_text(encoding="utf-8"), flags=re.MULTILINE)
    names = set(used)
    return opening + "".join(entry for entry in entries if names & set(entry.partition("\n")[0].split()[2:]))

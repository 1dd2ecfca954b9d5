"""What differs between users' terminals: the characters that they can show, and how their shells quote a word."""

from __future__ import annotations

import codecs
import io
import os
import re
import shlex
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast

SPELLINGS = {"≤": "<=", "≥": ">=", "≈": "~", "±": "+-", "−": "-", "–": "-", "×": "x", "→": "->", "λ": "lambda"}


def _spelled(character: str) -> str:
    greek = re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(character, ""))
    return SPELLINGS.get(character) or (greek[1].lower() if greek else ascii(character)[1:-1])


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    error = cast(UnicodeEncodeError, error)
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error("cdelab.spell", _spell_out)


@contextmanager
def any_character() -> Iterator[None]:
    """Meanwhile `print` spells out what the output's encoding lacks: in Windows' cp1252, β becomes beta."""
    before = {stream: stream.errors for stream in (sys.stdout, sys.stderr) if isinstance(stream, io.TextIOWrapper)}
    for stream in before:
        stream.reconfigure(errors="cdelab.spell")
    try:
        yield
    finally:
        for stream, errors in before.items():
            with suppress(OSError):  # this flushes, and the reader may have gone
                stream.reconfigure(errors=errors)


def quoted(word: str) -> str:
    """The word as the user must type it. On Windows one form serves both cmd and PowerShell, wherever one can."""
    if sys.platform != "win32" or "MSYSTEM" in os.environ:  # Git Bash sets this
        return shlex.quote(word)
    if re.fullmatch(r"[\w.:/\\-]+", word):
        return word
    if re.search("[$`]", word) and "PROMPT" not in os.environ:  # cmd sets this; PowerShell expands these in "..."
        return "'" + word.replace("'", "''") + "'"
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'

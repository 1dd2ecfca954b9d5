"""The file from which a search carries on: a line of JSON with its settings, then a line for each point told."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from cdelab.user_problem.asking.search_thread import Told, key
from jitcore.errors import InputError
from jitcore.files import replacing

FORMAT = "cdelab ask and tell 1"


class Checkpoint:
    """`settings` is None until the file exists."""

    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike) or not Path(path).name or Path(path).expanduser().is_dir():
            raise InputError(f"checkpoint must be the path of a file, such as 'search.jsonl', not {path!r}.")
        self.path = Path(path).expanduser().resolve()
        self.settings: dict[str, Any] | None = None
        content = self.path.read_bytes() if self.path.exists() else b""
        self._lines = content.splitlines()
        if content.strip():
            first = _parsed(self._lines[0])
            if not isinstance(first, dict) or first.pop("format", None) != FORMAT:
                raise InputError(f"checkpoint {self.path} is not a file that AskTell wrote: name a new file.")
            self.settings = first

    def open(self, settings: dict[str, Any], dim: int, width: int) -> Told:
        """Start the file, or else check that it belongs to these settings. Returns what it holds."""
        if self.settings is None:
            with replacing(self.path) as draft:
                draft.write_text(json.dumps({"format": FORMAT} | settings) + "\n", encoding="utf-8")
            return {}
        for name, value in settings.items():
            if self.settings.get(name) != value:
                raise InputError(
                    f"checkpoint {self.path} belongs to a search with {name} = {self.settings.get(name)}, not {value}: "
                    "give the same arguments as before, or name a new file."
                )
        told: Told = {}
        for number, line in enumerate(self._lines[1:], 2):
            if not line.rstrip().endswith(b"}"):
                continue  # a crash cut it short, so its point is asked for again
            try:
                entry = _parsed(line)
                x, values = np.array(entry["x"], float).reshape(dim), np.array(entry["values"], float).reshape(width)
            except (TypeError, KeyError, ValueError):
                raise InputError(
                    f"checkpoint {self.path} is damaged in line {number}: delete that line to evaluate its point again."
                ) from None
            told.setdefault(key(x), values)
        return told

    def add(self, told: Told) -> None:
        entries = ({"x": np.frombuffer(x).tolist(), "values": values.tolist()} for x, values in told.items())
        text = "".join(json.dumps(entry) + "\n" for entry in entries).encode()
        with self.path.open("r+b") as file:
            file.seek(-1, os.SEEK_END)
            is_cut_short = file.read(1) != b"\n"
            file.write(b"\n" * is_cut_short + text)
            file.flush()
            os.fsync(file.fileno())


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None

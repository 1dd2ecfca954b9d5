"""The file from which a search carries on: a line of JSON with its settings, then a line for each point told.

Where the method was started again, a further line gives the budget from there on, and how many points it started from.
"""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from cdelab.user_problem.asking.search_thread import Told, new_key
from jitcore.errors import InputError
from jitcore.files import replacing

FORMAT = "cdelab ask and tell 1"
MAY_CHANGE = ("max_evals", "options")  # the options include defaults, which another version may not have


class Checkpoint:
    """`settings` is None until the file exists."""

    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike) or not Path(path).name or Path(path).expanduser().is_dir():
            raise InputError(f"checkpoint must be the path of a file, such as 'search.jsonl', not {path!r}.")
        self.path = Path(path).expanduser().resolve()
        self.settings: dict[str, Any] | None = None
        self.restart = {"max_evals": 0, "restart_from": 0}  # the latest
        content = self.path.read_bytes() if self.path.exists() else b""
        self._lines = content.splitlines()
        if content.strip():
            first = _parsed(self._lines[0])
            if not isinstance(first, dict) or first.pop("format", None) != FORMAT:
                raise InputError(f"checkpoint {self.path} is not a file that AskTell wrote: name a new file.")
            self.settings = first

    def open(self, settings: dict[str, Any], dim: int, width: int) -> Told:
        """Start the file, or else check that it belongs to these settings. Returns what it holds."""
        self.restart["max_evals"] = (self.settings or settings).get("max_evals", 0)
        if self.settings is None:
            with replacing(self.path) as draft:
                draft.write_text(json.dumps({"format": FORMAT} | settings) + "\n", encoding="utf-8")
            return {}
        for name, value in settings.items():
            if self.settings.get(name) != value and name not in MAY_CHANGE:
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
                if "restart_from" in entry:
                    self.restart = {name: int(entry[name]) for name in self.restart}
                    continue
                x, values = np.array(entry["x"], float).reshape(dim), np.array(entry["values"], float).reshape(width)
            except (TypeError, KeyError, ValueError):
                raise InputError(
                    f"checkpoint {self.path} is damaged in line {number}: delete that line to evaluate its point again."
                ) from None
            told[new_key(x, told)] = values
        if settings["max_evals"] < self.restart["max_evals"]:
            raise InputError(
                f"checkpoint {self.path} belongs to a search with max_evals = {self.restart['max_evals']}, not "
                f"{settings['max_evals']}: give that budget or a larger one, or name a new file."
            )
        return told

    def add(self, told: Told, max_evals: int, restart_from: int) -> None:
        restart = {"max_evals": max_evals, "restart_from": restart_from}
        entries: list[Any] = [] if restart == self.restart else [restart]
        entries += [{"x": np.frombuffer(x).tolist(), "values": values.tolist()} for (x, _), values in told.items()]
        text = "".join(json.dumps(entry) + "\n" for entry in entries).encode()
        with self.path.open("r+b") as file:
            file.seek(-1, os.SEEK_END)
            is_cut_short = file.read(1) != b"\n"
            file.write(b"\n" * is_cut_short + text)
            file.flush()
            os.fsync(file.fileno())
        self.restart = restart


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None

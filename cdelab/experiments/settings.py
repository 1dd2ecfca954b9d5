"""The settings of run_all.py, and how to write them as a command: `max_evals` is the flag `--max-evals`."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cdelab.terminal import quoted

LIMITS = {"runs": (1, 100_000), "max_evals": (1, 10**12), "seed": (0, 2**64 - 1), "jobs": (1, 1024)}
REPEATABLE = ("set", "published", "rival")


@dataclass(frozen=True, kw_only=True)
class Settings:
    algorithms: str | Sequence[str]
    suite: str
    problems: str | Sequence[str | int]
    dims: str | Sequence[int] | None
    runs: int
    max_evals: int | str | None
    set: Sequence[str]
    instance: str | int
    seed: int
    rival: Sequence[str]
    jobs: int | None
    scheduler: str | None
    out: str
    # Those below have defaults, since users' copies of run_all.py may not name them.
    control: str | None = None
    published: Sequence[str] = ()
    rival_violation: str | Sequence[str] = "auto"
    debug: bool = False
    timing: bool = False
    export_violation: str = "mean"
    study: str | None = None


def arguments(settings: Settings, names: Sequence[str]) -> dict[str, Any]:
    """These settings, as the keywords of `run_experiment`."""
    return {"sweeps" if name == "set" else name: getattr(settings, name) for name in names}


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def program() -> str:
    return "cdelab" if Path(sys.argv[0]).stem == "cdelab" else "python run_all.py"


def as_text(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple | range) else str(value)


def command(values: Mapping[str, Any], subcommand: str = "") -> str:
    """The command line that gives these settings."""
    words = [subcommand] if subcommand else []
    for name, value in values.items():
        words += [flag(name)] * (value is True)
        for one in value if name in REPEATABLE else [] if value is None or isinstance(value, bool) else [value]:
            text = as_text(one)
            words += [f"{flag(name)}={text}"] if text.startswith("-") else [flag(name), text]
    return " ".join([program(), *map(quoted, words)])

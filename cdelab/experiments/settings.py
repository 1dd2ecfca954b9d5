"""The settings of run_all.py. Each is also a flag: `max_evals` is `--max-evals`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

LIMITS = {"runs": (1, 100_000), "max_evals": (1, 10**12), "seed": (0, 2**64 - 1), "jobs": (1, 1024)}


@dataclass(frozen=True, kw_only=True)
class Settings:
    algorithms: str | Sequence[str]
    suite: str
    problems: str | Sequence[str | int]
    dims: str | Sequence[int] | None
    runs: int
    max_evals: int | None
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

"""What run_all.py does around its loop: checks, messages, exit status, and the flags that replace the comparison.

Numba and NumPy are imported inside the functions, so that --help and --list need not wait for them.
"""

from __future__ import annotations

import dataclasses
import gc
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cdelab.cli import flags, listing
from cdelab.cli.interrupt import prompt_exit
from cdelab.cli.terminal import any_character
from cdelab.errors import ExperimentError
from cdelab.experiments.settings import LIMITS, Settings
from jitcore.errors import InputError

if TYPE_CHECKING:
    from cdelab.competition.rivals import Rival
    from cdelab.experiments.results import Case, Results
    from cdelab.experiments.selection import Column
    from jitcore import Problem

__all__ = ["Settings", "check_size", "main", "read_rivals", "report"]

PAPER_CUTS = ("runs", "dims", "problems")
PAPER_SETTINGS = ("instance", "seed", "jobs", "scheduler", "out")


@any_character()
def main(defaults: Settings, compare: Callable[[Settings], int], argv: Sequence[str] | None = None) -> int:
    """Read the flags over `defaults`, do what they ask, and return the exit status."""
    gc.set_threshold(50_000)  # importing and compiling make many lasting objects, which need no sweeping
    given = flags.parse(defaults, argv)
    try:
        with prompt_exit(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = _dispatch(defaults, compare, given)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as in `--list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, ExperimentError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"note: {message}", file=sys.stderr)


def _dispatch(defaults: Settings, compare: Callable[[Settings], int], given: dict[str, Any]) -> int:
    if given.pop("list", False):
        print(listing.details(given["algorithms"]) if "algorithms" in given else listing.overview())
        return 0
    if given.pop("download", False):
        return _download(given.get("suite", defaults.suite))
    paper = given.pop("paper", None)
    settings = _checked(dataclasses.replace(defaults, **given))
    if "rival_violation" in given and not settings.rival:
        raise InputError("--rival-violation describes a rival's files: name those with --rival")
    if paper is not None:
        return _reproduce(paper, settings, given)

    from cdelab.experiments.folder import check_report_files
    from cdelab.experiments.selection import load_suite

    check_report_files(settings.out)
    if "dims" not in given and not load_suite(settings.suite).DIMS:
        settings = dataclasses.replace(settings, dims=None)
    return compare(settings)


def _checked(settings: Settings) -> Settings:
    """The settings with their numbers read and `out` tried. Names are checked as they are looked up."""
    from cdelab.experiments.folder import check_folder
    from cdelab.experiments.selection import read_number

    changes: dict[str, Any] = {}
    for name, value in vars(settings).items():
        if name in LIMITS and not (value is None and name in flags.UNSET):
            changes[name] = read_number(flags.flag(name), value, *LIMITS[name])
        if name in flags.REPEATABLE:
            changes[name] = [value] if isinstance(value, str) else list(value or ())
    check_folder(settings.out)
    return dataclasses.replace(settings, **changes)


def _download(suite: str) -> int:
    from cdelab.experiments.selection import load_suite

    package = load_suite(suite)
    if hasattr(package, "download"):
        print(f"The official {suite} data is at {package.download()}")
    else:
        print(f"{suite} needs no data files.")
    return 0


def _reproduce(paper: str, settings: Settings, given: Mapping[str, Any]) -> int:
    """A paper has its own protocol, which only flags cut down: the settings for a comparison do not."""
    if extra := [name for name in given if name not in PAPER_CUTS + PAPER_SETTINGS]:
        raise InputError(f"--paper runs the paper's own protocol: leave out {flags.flag(extra[0])}")

    from cdelab.papers import reproduce

    cuts: dict[str, Any] = {name: getattr(settings, name) if name in given else None for name in PAPER_CUTS}
    return reproduce(paper, **cuts, **{name: getattr(settings, name) for name in PAPER_SETTINGS})


def check_size(columns: Sequence[Column], problems: Sequence[Problem], settings: Settings) -> None:
    """Refuse an experiment that is too large to plan."""
    from cdelab.experiments import experiment

    experiment.check_size(len(columns) * len(problems) * settings.runs)


def read_rivals(settings: Settings, cases: Sequence[Case]) -> list[Rival]:
    """Read before the runs, so that a bad file is found at once."""
    from cdelab.experiments.selection import items

    words = [str(word).lower() for word in items("--rival-violation", settings.rival_violation)]
    if not settings.rival:
        return []
    if len(words) == 1:
        words *= len(settings.rival)
    if len(words) != len(settings.rival):
        raise InputError(f"--rival-violation has {len(words)} words: give one, or one for each --rival in its order")

    from cdelab.competition.rivals import read_rival

    return [read_rival(path, cases, word) for path, word in dict(zip(settings.rival, words, strict=True)).items()]


def report(results: Results, rivals: Sequence[Rival], settings: Settings) -> int:
    """Write everything under `out`, print the ranking and where the files are, and return the exit status."""
    from cdelab.experiments.experiment import print_failures
    from cdelab.experiments.folder import make_folder
    from cdelab.outputs.run_files import write_report

    values = {name: value for name, value in vars(settings).items() if name not in ("jobs", "scheduler")}
    if not rivals:
        del values["rival_violation"]
    if instances := {case.instance for case in results.cases if case.suite}:
        values["instance"] = instances.pop() if len(instances) == 1 else settings.instance
    shown = {name: "; ".join(v) if name in flags.REPEATABLE else flags.as_text(v) for name, v in values.items()}
    shown["max_evals"] = ", ".join(dict.fromkeys(str(case.max_evals) for case in results.cases))
    shown["dims"] = ", ".join(dict.fromkeys(str(case.dim) for case in results.cases))
    for name, cells in rivals:
        while name in results.columns:
            name += " (rival)"
        results.add_column(name, cells)

    folder = make_folder(settings.out)
    try:
        shown = {name: text for name, text in shown.items() if text}
        print(write_report(results, folder, shown, flags.command(values)))
        print(f"\nOpen {folder / 'report.html'}. Beside it are runs.csv, tables{os.sep} and figures{os.sep}.")
    finally:
        print_failures(results.failures)
    return 1 if results.failures else 0

"""What run_all.py does around its loop: checks, messages, exit status, and the flags that replace the comparison.

Numba and NumPy are imported inside the functions, so that --help and --list need not wait for them.
"""

from __future__ import annotations

import dataclasses
import gc
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from cdelab.cli import flags, listing
from cdelab.cli.interrupt import prompt_exit
from cdelab.errors import ExperimentError
from cdelab.experiments.settings import LIMITS, REPEATABLE, Settings, as_text, command, flag
from cdelab.processes import RARE_SWEEPS
from cdelab.terminal import any_character
from jitcore.errors import InputError

if TYPE_CHECKING:
    from cdelab.analysis.published import Quoted
    from cdelab.competition.rivals import Rival
    from cdelab.experiments.experiment import Experiment
    from cdelab.experiments.results import Case, Results
    from cdelab.experiments.selection import Column
    from jitcore import Problem

__all__ = ["Settings", "check", "check_size", "main", "read_rivals", "report", "run"]

PAPER_CUTS = ("runs", "dims", "problems")
PAPER_SETTINGS = tuple(name for name in flags.ALSO_FLAGS["paper"][1] if name not in PAPER_CUTS)


@any_character()
def main(defaults: Settings, compare: Callable[[Settings], int], argv: Sequence[str] | None = None) -> int:
    """Read the flags over `defaults`, do what they ask, and return the exit status."""
    gc.set_threshold(RARE_SWEEPS)
    given = flags.parse(defaults, argv)
    try:
        # In a debugger, Ctrl-C must not end the process.
        with nullcontext() if given.get("debug", defaults.debug) else prompt_exit(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = _dispatch(defaults, compare, given)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return 130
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
    paper, name = given.pop("paper", None), given.pop("command", None)
    extra = {key: given.pop(key) for key in list(given) if not hasattr(defaults, key)}  # a command's own flags
    settings = _checked(dataclasses.replace(defaults, **given))
    if "rival_violation" in given and not settings.rival:
        raise InputError("--rival-violation describes a rival's files: name those with --rival")
    if settings.export_violation not in ("mean", "sum"):
        raise InputError(f"--export-violation must be mean or sum, not {settings.export_violation!r}")
    if paper is not None:
        return _reproduce(paper, settings, given)

    from cdelab.experiments.folder import check_report_files
    from cdelab.experiments.selection import takes_dims

    if "dims" not in given and not takes_dims(settings.suite):
        settings = dataclasses.replace(settings, dims=None)
    if name is not None:
        return import_module(f"cdelab.cli.{name}").main(settings, **extra)
    if settings.debug:
        if extra.get("watch"):
            raise InputError("--debug stores no run to judge an edit by: leave out --watch")
        if "scheduler" in given:
            raise InputError("--debug makes the runs in this process: leave out --scheduler")
        return _debug(compare, settings)
    check_report_files(settings.out)
    if extra.get("watch"):
        from cdelab.cli.watch import watch

        return watch(partial(compare, settings), settings)
    return compare(settings)


def _debug(compare: Callable[[Settings], int], settings: Settings) -> int:
    """An exception in a run, and Ctrl-C too, ends the command with a traceback from the algorithm's file on."""
    from bdb import BdbQuit

    from cdelab.experiments.debugging import frames_of_run
    from cdelab.experiments.experiment import UNCOMPILED

    try:
        return compare(dataclasses.replace(settings, scheduler=UNCOMPILED))
    except BdbQuit:
        return 130
    except (Exception, KeyboardInterrupt) as error:
        if (frames := frames_of_run(error)) is None:
            raise
        traceback.print_exception(type(error), error, frames)
        return 130 if isinstance(error, KeyboardInterrupt) else 1


def _checked(settings: Settings) -> Settings:
    """The settings with their numbers read. Names are checked as they are looked up."""
    from cdelab.experiments.selection import read_budget, read_number

    changes: dict[str, Any] = {}
    for name, value in vars(settings).items():
        if name == "max_evals" and str(value).strip().lower().endswith("d"):
            changes[name] = f"{read_budget(flag(name), value)}D"
        elif name in LIMITS and not (value is None and name in flags.UNSET):
            changes[name] = read_number(flag(name), value, *LIMITS[name])
        if name in REPEATABLE:
            changes[name] = [str(one) for one in ([value] if isinstance(value, str | os.PathLike) else value or ())]
    return dataclasses.replace(settings, **changes)


def _download(suite: str) -> int:
    from cdelab.experiments.selection import load_suite
    from cdelab.experiments.suite_file import is_suite_file

    if is_suite_file(suite):
        raise InputError("--download fetches a built-in suite's data: name one, as in --download --suite cec2017")
    package = load_suite(suite)
    if hasattr(package, "download"):
        print(f"The official {suite} data is at {package.download()}")
    else:
        print(f"{suite} needs no data files.")
    return 0


def _reproduce(paper: str, settings: Settings, given: Mapping[str, Any]) -> int:
    """A paper has its own protocol, which only flags cut down: the settings for a comparison do not."""
    if settings.debug:
        raise InputError(
            "--paper is too long to run uncompiled: debug one of its algorithms, with --debug --algorithms NAME"
        )
    if extra := [name for name in given if name not in PAPER_CUTS + PAPER_SETTINGS]:
        raise InputError(f"--paper runs the paper's own protocol: leave out {flag(extra[0])}")

    from cdelab.papers import reproduce

    cuts: dict[str, Any] = {name: getattr(settings, name) if name in given else None for name in PAPER_CUTS}
    return reproduce(paper, **cuts, **{name: getattr(settings, name) for name in PAPER_SETTINGS})


def check(columns: Sequence[Column], problems: Sequence[Problem], settings: Settings) -> None:
    """Refuse an experiment that is too large to plan, or whose control is no column of it."""
    from cdelab.experiments import experiment

    experiment.checked_study(settings.study)
    experiment.check_size(len(columns) * len(problems) * settings.runs)
    if settings.control is None:
        return

    from cdelab.script import check_control

    labels = [column.label for column in columns]
    if settings.control not in labels:
        cases = [experiment.case_of(problem, experiment.budget_of(problem, settings.max_evals)) for problem in problems]
        for name, _ in _read_rivals(settings, cases):
            labels.append(_rival_label(name, labels))
    check_control(settings.control, columns, labels[len(columns) :])


check_size = check  # its name in the first run_all.py


def read_rivals(settings: Settings, cases: Sequence[Case]) -> list[Rival]:
    """Read the rivals' files, and try the published tables, before the runs: a bad file is then found at once."""
    _read_published(settings, cases)
    return _read_rivals(settings, cases)


def _read_published(settings: Settings, cases: Sequence[Case]) -> list[Quoted]:
    if not settings.published:
        return []
    from cdelab.papers.published.quoting import read_published

    return read_published(settings.published, cases)


def _rival_label(name: str, taken: Sequence[str]) -> str:
    while name in taken:
        name += " (rival)"
    return name


def _read_rivals(settings: Settings, cases: Sequence[Case]) -> list[Rival]:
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


def _values(settings: Settings, cases: Sequence[Case]) -> dict[str, Any]:
    """The settings that a command needs to make this experiment again."""
    from cdelab.experiments.suite_file import is_suite_file

    values = {name: value for name, value in vars(settings).items() if name not in ("jobs", "scheduler", "debug")}
    if not settings.timing:
        del values["timing"]
    if settings.export_violation == "mean":
        del values["export_violation"]
    if settings.study is None:
        del values["study"]
    if not settings.rival:
        del values["rival_violation"]
    if is_suite_file(settings.suite):
        del values["instance"]
    elif instances := {case.instance for case in cases if case.suite}:
        values["instance"] = instances.pop() if len(instances) == 1 else settings.instance
    return values


def run(experiment: Experiment, settings: Settings) -> Results:
    """Make the runs that the store lacks. Meanwhile the processes that will draw the figures start."""
    from cdelab.outputs import drawing

    warm_up, experiment._command = partial(drawing.start, settings.jobs), command(_values(settings, experiment.cases))
    experiment._first_look = partial(_first_report, settings)
    return experiment.run(settings.jobs, settings.scheduler, debug=settings.debug, before_runs=warm_up)


def _first_report(settings: Settings, results: Results) -> None:
    from tqdm import tqdm

    from cdelab.experiments.folder import make_folder
    from cdelab.outputs.first_report import write_first_report
    from cdelab.outputs.output_folder import study_folder

    with suppress(OSError, ExperimentError):  # the runs go on, and the whole report will name the fault
        page = write_first_report(results, study_folder(make_folder(settings.out), settings.study))
        tqdm.write(f"A first report, from one run of each algorithm on each problem, is in {page}.", file=sys.stderr)


def report(results: Results, rivals: Sequence[Rival], settings: Settings, *, name: str = "") -> int:
    """Write everything under `out`, print the ranking and where the files are, and return the exit status.

    `name` is that of the command, if it is no plain comparison.
    """
    if settings.debug:
        return 0

    from cdelab.analysis.edits import judge_edits
    from cdelab.experiments.experiment import print_failures
    from cdelab.experiments.folder import make_folder
    from cdelab.outputs.output_folder import study_folder
    from cdelab.outputs.run_files import write_report

    results.edits = judge_edits(results)
    for edit in results.edits:
        if edit.is_news and not name:  # a command has printed its own
            print(edit.verdict, flush=True)
    values = _values(settings, results.cases)
    shown = {name: "; ".join(v) if name in REPEATABLE else as_text(v) for name, v in values.items()}
    shown["max_evals"] = ", ".join(dict.fromkeys(str(case.max_evals) for case in results.cases))
    shown["dims"] = ", ".join(dict.fromkeys(str(case.dim) for case in results.cases))
    for rival, cells in rivals:
        results.add_column(_rival_label(rival, results.columns), cells)

    folder = make_folder(settings.out)
    try:
        shown = {name: text for name, text in shown.items() if text}
        published = _read_published(settings, results.cases)
        choices: dict[str, Any] = {"control": settings.control, "published": published, "jobs": settings.jobs}
        choices["export_violation"] = settings.export_violation
        choices |= {"timing": settings.timing, "study": settings.study}
        print(write_report(results, folder, shown, command(values, name), **choices))
        page, paper = study_folder(folder, settings.study) / "report.html", "" if settings.study else " paper.tex,"
        print(f"\nOpen {page}. Beside it are runs.csv,{paper} tables{os.sep} and figures{os.sep}.")
        if settings.study:
            print(f"{folder / 'index.html'} and {folder / 'paper.tex'} cover all the studies.")
    finally:
        print_failures(() if name else results.failures)  # a command has printed its own
    return 1 if results.failures else 0

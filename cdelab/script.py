"""`run_experiment`: what the command line does, as one call for a script."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cdelab.analysis.comparison import find_control
from cdelab.analysis.edits import judge_edits
from cdelab.experiments.experiment import Experiment, check_size, count_jobs, print_failures
from cdelab.experiments.folder import check_report_files, make_folder
from cdelab.experiments.results import Results
from cdelab.experiments.selection import Column, Sweeps, read_number, select_columns, select_problems
from cdelab.experiments.settings import LIMITS
from cdelab.outputs import drawing
from cdelab.outputs.run_files import write_report


def run_experiment(
    algorithms: Any,
    problems: Any = "all",
    *,
    suite: str | Path = "cec2017",
    dims: Any = None,
    runs: int = 5,
    max_evals: int | str | None = None,
    sweeps: Sweeps = (),
    instance: str | int = "auto",
    seed: int = 0,
    control: str | None = None,
    published: str | Path | Iterable[str | Path] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path = "results",
    report: bool = True,
    progress: bool = True,
    debug: bool = False,
    timing: bool = False,
    study: str | None = None,
) -> Results:
    """Run each algorithm `runs` times on each problem, as the command line does, and return the results as arrays.

    `algorithms` holds names, paths, functions, modules and `Column`s. `problems` holds numbers, names and ranges in
    `suite` (at `dims`, by default 30), and `Problem` objects. `sweeps` is like {"slshade-pps.alpha": [10, 20]}.
    Runs that the store under `out` already holds are not made again. With `report`, `out` also gets runs.csv, the
    tables, the figures and report.html. Runs that raise are printed, and listed in `failures` of the results.

    The tables test every column against `control`, by default the first, and quote the means in `published`: CSV files,
    or tables such as "aga-pps:1". With `debug` the runs are made uncompiled and one by one, nothing is stored or
    written, and the first exception is raised. `timing` asks for the competition's T1 and T2, whatever they cost.
    A `study` keeps its files under `out`/studies, beside those of others.
    """
    report = report and not debug
    jobs = count_jobs(jobs)
    if report:
        check_report_files(out)
    where: dict[str, Any] = {"suite": suite, "dims": dims, "instance": instance, "out": out, "study": study}
    experiment = plan_experiment(
        algorithms, problems, runs=runs, max_evals=max_evals, sweeps=sweeps, seed=seed, **where
    )
    if control is not None:
        check_control(control, list(experiment._columns.values()))
    quoted = []
    if published:
        from cdelab.papers.published.quoting import read_published

        quoted = read_published(published, experiment.cases)
        for account in dict.fromkeys(column.account for column in quoted if column.account):
            print(account, file=sys.stderr)
    warm_up = partial(drawing.start, jobs) if report else None
    results = experiment.run(jobs, scheduler, progress, debug=debug, before_runs=warm_up)
    print_failures(results.failures)
    results.edits = judge_edits(results)
    for edit in results.edits if progress else ():
        if edit.is_news:
            print(edit.verdict, file=sys.stderr)
    if report:
        names = ", ".join(dict.fromkeys(case.problem for case in results.cases))
        shown = {"made by": "cdelab.run_experiment", "problems": names, "runs": str(runs), "seed": str(seed)}
        choices: dict[str, Any] = {"control": control, "published": quoted, "timing": timing, "study": study}
        write_report(results, make_folder(out), shown, jobs=jobs, **choices)
    return results


def plan_experiment(
    algorithms: Any,
    problems: Any = "all",
    *,
    suite: str | Path = "cec2017",
    dims: Any = None,
    runs: int = 5,
    max_evals: int | str | None = None,
    sweeps: Sweeps = (),
    instance: str | int = "auto",
    seed: int = 0,
    out: str | Path = "results",
    study: str | None = None,
) -> Experiment:
    """Every column on every problem, `runs` times."""
    runs, experiment = read_number("runs", runs, *LIMITS["runs"]), Experiment(out, seed, study)
    columns, chosen = select_columns(algorithms, sweeps, out), select_problems(suite, problems, dims, instance)
    check_size(len(columns) * len(chosen) * runs)
    for column in columns:
        for problem in chosen:
            for run in range(1, runs + 1):
                experiment.add(column, problem, run, max_evals)
    return experiment


def check_control(name: str, columns: Sequence[Column], rivals: Sequence[str] = ()) -> None:
    """Refuse now a control that the report would not find. It may be a label, or an algorithm's title."""
    labels = {column.algorithm.title: column.label for column in columns if column.label == column.algorithm.name}
    find_control(labels.get(name, name), [*(column.label for column in columns), *rivals])

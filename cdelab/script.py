"""`run_experiment`: what the command line does, as one call for a script."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from cdelab.experiments.experiment import Experiment, check_size, print_failures
from cdelab.experiments.folder import check_report_files, make_folder
from cdelab.experiments.results import Results
from cdelab.experiments.selection import Sweeps, read_number, select_columns, select_problems
from cdelab.experiments.settings import LIMITS
from cdelab.outputs.run_files import write_report


def run_experiment(
    algorithms: Any,
    problems: Any = "all",
    *,
    suite: str = "cec2017",
    dims: Any = None,
    runs: int = 5,
    max_evals: int | None = None,
    sweeps: Sweeps = (),
    instance: str | int = "auto",
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path = "results",
    report: bool = True,
    progress: bool = True,
) -> Results:
    """Run each algorithm `runs` times on each problem, as the command line does, and return the results as arrays.

    `algorithms` holds names, paths of algorithm files and `Column`s. `problems` holds numbers, names and ranges in
    `suite` (at `dims`, by default 30), and `Problem` objects. `sweeps` is like {"slshade-pps.alpha": [10, 20]}.
    Runs that the store under `out` already holds are not made again. With `report`, `out` also gets runs.csv, the
    tables, the figures and report.html. Runs that raise are printed, and listed in `failures` of the results.
    """
    runs = read_number("runs", runs, *LIMITS["runs"])
    if report:
        check_report_files(out)
    experiment = Experiment(out, seed)
    columns = select_columns(algorithms, sweeps)
    chosen = select_problems(suite, problems, dims, instance)
    check_size(len(columns) * len(chosen) * runs)
    for column in columns:
        for problem in chosen:
            for run in range(1, runs + 1):
                experiment.add(column, problem, run, max_evals)
    results = experiment.run(jobs, scheduler, progress)
    print_failures(results.failures)
    if report:
        names = ", ".join(dict.fromkeys(problem.name for problem in chosen))
        shown = {"made by": "cdelab.run_experiment", "problems": names, "runs": str(runs), "seed": str(seed)}
        write_report(results, make_folder(out), shown)
    return results

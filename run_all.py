"""Compare constrained optimisers: algorithms x problems x runs -> tables, figures and a report.

Change the settings below, or override them by flags (see --help). Finished runs are kept under `out`, so a rerun
makes only those that are new: more runs, another setting, or an algorithm whose code you have edited.
"""

import sys

import cdelab
from cdelab import cli

SETTINGS = cli.Settings(
    # Names from --list, or your own files, such as "my_de.py". Our own solver is "relay".
    algorithms=["aga-pps", "slshade-pps", "apde-ns", "armor-echt-de", "lshade44", "ude"],
    suite="cec2017",  # or "cec2010", "cec2006", "cec2020", or your own file, such as "examples/my_problems.py"
    problems="all",  # or numbers, names and ranges: "1-5,C07"
    dims=[30],  # for CEC2017 and CEC2010; every other problem has its own dimension
    runs=5,  # the papers use 25
    max_evals=None,  # None: the suite's own budget, 20000 D for CEC2017; "2000D" grows with D
    set=[],  # parameter sweeps, a column for each setting: ["slshade-pps.alpha=10,15,20"]
    instance="auto",  # "official", a number for a generated one, or "auto": official if its data is there, else 0
    seed=0,  # each run's seed follows from this one
    control=None,  # the column against which the tables test every other; None: the first
    published=[],  # other papers' means to quote: CSV files, or tables that we ship, such as "aga-pps:1"
    rival=[],  # other entrants' competition files, as zips or folders
    jobs=None,  # cores to use; None: all
    scheduler=None,  # a Dask scheduler's address, to run on a cluster
    out="results",
    study=None,  # a name, to keep this experiment's files beside those of others in `out`
)


def compare(settings: cli.Settings) -> int:
    """Run the experiment and write its files. The exit status is 0 unless a run failed."""
    columns = cdelab.select_columns(settings.algorithms, settings.set, settings.out)
    problems = cdelab.select_problems(settings.suite, settings.problems, settings.dims, settings.instance)
    cli.check(columns, problems, settings)

    experiment = cdelab.Experiment(settings.out, settings.seed, settings.study)
    for column in columns:
        for problem in problems:
            for run in range(1, settings.runs + 1):
                experiment.add(column, problem, run, settings.max_evals)

    rivals = cli.read_rivals(settings, experiment.cases)
    results = cli.run(experiment, settings)  # makes the runs that the store lacks, in parallel
    return cli.report(results, rivals, settings)  # runs.csv, tables, figures, report.html and a short ranking


def main() -> int:
    return cli.main(SETTINGS, compare)


if __name__ == "__main__":
    sys.exit(main())

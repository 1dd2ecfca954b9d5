"""Change one thing at a time: each switch, each choice, and each value given by --set.

The table `ablation` gives each variant's effect against the whole algorithm, and the problems on which it matters.
"""

from dataclasses import replace

from cdelab.cli.command import report
from cdelab.experiments.settings import Settings, arguments

FLAGS = (
    *("algorithms", "suite", "problems", "dims", "runs", "max_evals", "set", "instance", "seed"),
    *("study", "jobs", "scheduler", "out"),
)


def main(settings: Settings) -> int:
    from cdelab.experiments.folder import check_report_files
    from cdelab.research.ablate import ablate

    check_report_files(settings.out)
    results = ablate(**arguments(settings, FLAGS), report=False)
    own = replace(settings, control=None, published=(), rival=(), debug=False, timing=False, export_violation="mean")
    return report(results, [], own, name="ablate")

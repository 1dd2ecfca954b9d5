"""Change one thing at a time: each switch, each choice, and each value given by --set.

The table `ablation` gives each variant's effect against the whole algorithm, and the problems on which it matters.
"""

from dataclasses import replace

from cdelab.cli.command import report
from cdelab.cli.flags import OF_AN_EXPERIMENT as FLAGS
from cdelab.experiments.settings import Settings, arguments


def main(settings: Settings) -> int:
    from cdelab.experiments.folder import check_report_files
    from cdelab.research.ablate import ablate

    check_report_files(settings.out)
    results = ablate(**arguments(settings, FLAGS), report=False)
    own = replace(settings, control=None, published=(), rival=(), debug=False, timing=False, export_violation="mean")
    return report(results, [], own, name="ablate")

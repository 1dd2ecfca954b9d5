"""Give each algorithm the same number of runs to find a better setting, and judge that on held-out problems.

--set de-bin.F=0.1:1 gives a range, a list gives the options, and one value stays fixed. Any other number is tried from
a third of its default to three times that, and a switch or a choice in every position.
"""

import argparse

from cdelab.cli.flags import OF_AN_EXPERIMENT as FLAGS
from cdelab.experiments.settings import Settings, arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tuning-runs", metavar="N", help="runs to spend on each algorithm (default: 2000)")


def main(settings: Settings, tuning_runs: int = 2000) -> int:
    from cdelab.outputs.output_folder import study_folder
    from cdelab.research.tune import tune

    for tuned in tune(tuning_runs=tuning_runs, **arguments(settings, FLAGS)).values():
        print(tuned.sentence + f"\n    {tuned.flags}" * bool(tuned.flags))
    print(f"\nOpen {study_folder(settings.out, settings.study) / 'report.html'}. Beside it is tuned.json.")
    return 0

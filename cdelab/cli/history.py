"""List the versions of an algorithm's file that the store has kept, or print the source of one."""

import argparse

from cdelab.experiments.settings import Settings

FLAGS = ("out",)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE.py[@N]", help="a file or a built-in algorithm; with @3, its third version"
    )


def main(settings: Settings, file: str) -> int:
    from cdelab.research.history import history

    print(history(file, settings.out), end="")
    return 0

"""Make a sample of a bundle's runs again from its own sources, and end with status 1 if any differs.

This runs the code in the bundle.
"""

import argparse

from cdelab.experiments.settings import Settings

FLAGS = ()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path", metavar="BUNDLE", help="a bundle.zip, the folder that it unpacks to, or a results folder"
    )
    parser.add_argument("--sample", metavar="N", help="runs of each column of each study, or all (default: 3)")


def main(settings: Settings, path: str, sample: int | str = 3) -> int:
    from cdelab.research.verify import verify

    return 0 if verify(path, sample) else 1

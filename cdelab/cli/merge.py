"""Add a co-author's runs to the store in --out, and name any run on which the two stores disagree."""

import argparse

from cdelab.experiments.settings import Settings

FLAGS = ("out",)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="THEIR_FOLDER", help="the folder that was their --out; it is left untouched")


def main(settings: Settings, folder: str) -> int:
    from cdelab.research.merge import merge

    added, shared, disagreements = merge(folder, settings.out)
    print(f"Added {added} runs. Both stores had {shared} more, and disagree on {len(disagreements)} of those.")
    for line in disagreements:
        print(f"  {line}; ours is kept")
    return 0

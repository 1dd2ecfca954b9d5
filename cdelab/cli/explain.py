"""Make each median run again while watching every evaluation, draw what went on, and say how it ended."""

from cdelab.cli.flags import OF_AN_EXPERIMENT as FLAGS
from cdelab.experiments.settings import Settings, arguments


def main(settings: Settings) -> int:
    from cdelab.research.explain import explain, page_of

    found = explain(**arguments(settings, FLAGS))
    print(*found, f"\nOpen {page_of(settings.out, settings.study)}. Beside it is explain.csv.", sep="\n")
    return 0 if found else 1

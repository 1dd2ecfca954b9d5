"""Write bundle.zip into --out: the sources, the versions, each study's command, the runs and the outputs."""

from cdelab.experiments.settings import Settings, program

FLAGS = ("out",)


def main(settings: Settings) -> int:
    from cdelab.research.bundle import bundle

    path = bundle(settings.out)
    print(f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB). Check it with: {program()} verify {path}")
    return 0

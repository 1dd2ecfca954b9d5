"""Every speed figure in docs/speed.md, as Markdown tables. Run it on an idle machine, with the extra `bench`.

python -m benchmarks.speed [peers] [costs] [threads] [processors] [release] [waits] [growth]
"""

import argparse
import os

for _library in ("OMP", "OPENBLAS", "MKL"):  # one core each, set before NumPy is imported
    os.environ[f"{_library}_NUM_THREADS"] = "1"


def main() -> None:
    from benchmarks import against_release, commands, costs, peers, processors

    parts = {
        "peers": peers.report,
        "costs": costs.report,
        "threads": costs.threads_report,
        "processors": processors.report,
        "release": against_release.runs_report,
        "waits": against_release.waits_report,
        "growth": commands.growth_report,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    chosen = parser.parse_args().parts or list(parts)
    if not set(chosen) <= set(parts):
        parser.error(f"choose parts from {', '.join(parts)}")
    for name in chosen:
        print(f"## {name}\n\n{parts[name]()}\n", flush=True)


if __name__ == "__main__":
    main()

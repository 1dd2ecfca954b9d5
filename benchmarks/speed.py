"""Every speed figure in docs/results/speed.md, as Markdown tables. Run it on an idle machine, with the extra `bench`.

python -m benchmarks.speed [peers] [costs] [recent] [threads] [processors] [waits] [growth]
"""

import argparse
import os

for _library in ("OMP", "OPENBLAS", "MKL"):  # one core each, set before NumPy is imported
    os.environ[f"{_library}_NUM_THREADS"] = "1"


def main() -> None:
    from benchmarks import commands, costs, peers, processors

    parts = {
        "peers": peers.report,
        "costs": costs.report,
        "recent": costs.recent_report,
        "threads": costs.threads_report,
        "processors": processors.report,
        "waits": commands.waits_report,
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

"""The check of docs/results/entrants.md: four of our algorithms against their own entries on CEC2017.

python -m benchmarks.cec2017_entrants [--out DIR] [--jobs N]

It prints the page's table, and writes a row for each problem to results/cec2017_entrants.csv.
"""

import argparse
import csv
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import cdelab
from cdelab.analysis import scores, stats
from cdelab.analysis.cec2017_places import rank_sums
from cdelab.competition.cec2017 import entrant_results
from cdelab.experiments.results import Results

ENTRIES = {"lshade44": "LSHADE44", "cal-shade": "CAL-SHADE", "lshade44-ide": "LSHADE44+IDE", "eps-mag-es": "epsMAg-ES"}
RUNS = {10: 25, 30: 25, 50: 10}
SEED = 2018
FAULTY = ("C18", "C27")  # where an entry is never feasible on these, it had the faulty evaluator


def verdicts(results: Results, name: str, dim: int) -> Iterator[dict[str, object]]:
    for case in results.cases:
        cell, theirs = results.cell(name, case), entrant_results(dim)[ENTRIES[name]][case.problem]
        ours, rate = scores.summarise(cell.fun, cell.violation), theirs.number("feasible_rate")
        verdict = stats.agreement(
            *(ours.mean, ours.std, ours.runs, theirs.mean),
            median=float(np.median(cell.fun)),
            lowest=cell.fun.min(),
            highest=cell.fun.max(),
            feasible_rate=ours.feasible_rate,
            published_feasible_rate=rate,
            cec2017_problem=case.problem,
        )
        yield {
            **{"algorithm": name, "dim": dim, "problem": case.problem},
            **{"our mean": f"{ours.mean:.6g}", "our std": f"{ours.std:.3g}", "our rate": ours.feasible_rate},
            **{"their mean": theirs.mean, "their rate": rate},
            "verdict": "not comparable" if case.problem in FAULTY and rate == 0 else verdict,
        }


def check(results_of: Callable[[str, int], Results]) -> None:
    rows = []
    for name, entry in ENTRIES.items():
        for dim in RUNS:
            results = results_of(name, dim)
            rows += (own := list(verdicts(results, name, dim)))
            agree, better, worse = (
                [r["problem"] for r in own if r["verdict"] == v] for v in ("agrees", "better", "worse")
            )
            sums = rank_sums(results, name, dim, levelled=True)
            cells = [f"`{name}`", dim, len(agree), *(", ".join(found) or "none" for found in (better, worse))]
            print("|", " | ".join(map(str, [*cells, sums.own, sums.entrants[entry]])), "|")
    with (Path(__file__).parent / "results/cec2017_entrants.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default="results/entrants")
    parser.add_argument("--jobs", type=int)
    choices = {"suite": "cec2017", "instance": "official", "seed": SEED, "report": False, **vars(parser.parse_args())}
    check(lambda name, dim: cdelab.run_experiment(name, dims=dim, runs=RUNS[dim], **choices))

"""Relay on the official instances: against RDE26, our other algorithms, epsilon-DE and the entrants of CEC2020.

python -m benchmarks.solver_scores rde26 --rival rde26_cec2017_d30.zip
python -m benchmarks.solver_scores ranking [--algorithms NAME ...] [--dims D ...] [--per-dim EVALUATIONS ...]
python -m benchmarks.solver_scores cec2006
python -m benchmarks.solver_scores cec2020

Runs are kept in the store under --out, and those that are there already are not made again.
"""

import argparse
import statistics
from typing import Any

import numpy as np

import cdelab
from benchmarks.solver_tables import save
from cdelab.analysis.cec2020_score import place
from cdelab.analysis.scores import Point, cec2017_score, cec2026_points, effort, rank_by_means, summarise
from cdelab.competition.cec2020 import entrant_runs
from cdelab.competition.cec2026 import read_rival
from cdelab.experiments.results import Cell, Results

# Mean evaluations to success, from Table V of Takahama and Sakai, "Constrained optimization by the epsilon
# constrained differential evolution with gradient-based mutation and feasible elites", CEC 2006.
EPSILON_DE = {
    "g01": 59308, "g02": 149825, "g03": 89407, "g04": 26216, "g05": 97431, "g06": 7381, "g07": 74303, "g08": 1139,
    "g09": 23121, "g10": 105234, "g11": 16420, "g12": 4124, "g13": 34738, "g14": 113439, "g15": 84216, "g16": 12986,
    "g17": 98861, "g18": 59153, "g19": 356350, "g21": 135143, "g23": 200765, "g24": 2952,
}  # fmt: skip
HARD_REAL_PROBLEMS = "RC03,RC22,RC26,RC44,RC45,RC47"


def run(options: argparse.Namespace, algorithms: list[str], **protocol: Any) -> Results:
    results = cdelab.run_experiment(
        algorithms, runs=options.runs, instance="official", jobs=options.jobs, out=options.out, report=False, **protocol
    )
    if results.failures:
        raise SystemExit("Some runs failed.")
    return results


def cells(results: Results, column: str) -> list[Cell]:
    return [cell for case in results.cases if (cell := results.cell(column, case)) is not None]


def show(point: Point) -> str:
    return f"violation {point.violation:.7g}" if point.violation else f"{point.fun:.7g}"


def against_rde26(options: argparse.Namespace) -> None:
    results, rows, points = run(options, ["relay"], dims=30), [], []
    rival = read_rival(options.rival, results.cases).cells
    for case, cell in zip(results.cases, cells(results, "relay"), strict=True):
        points.append(cec2026_points([cell, rival[case]]))
        ours, theirs = (summarise(side.fun, side.violation) for side in (cell, rival[case]))
        rows.append(
            [case.problem, f"{100 * points[-1].share[0, 1]:.1f}", ours.feasible_rate, show(ours.median)]
            + [show(ours.worst), theirs.feasible_rate, show(theirs.median)]
        )
    rows.append(["all", f"{100 * sum(points[1:], points[0]).share[0, 1]:.1f}", *[""] * 5])
    save("rde26", ["problem", "share_percent", "feasible_rate", "median", "worst", "rde26_rate", "rde26_median"], rows)


def ranking(options: argparse.Namespace) -> None:
    """Each budget is run on its own, as the algorithms schedule themselves by it."""
    names, rows = options.algorithms, []
    for per_dim in options.per_dim:
        for dim in options.dims:
            results = run(options, names, dims=dim, max_evals=per_dim * dim)
            columns = [[summarise(cell.fun, cell.violation) for cell in cells(results, name)] for name in names]
            table = list(zip(*columns, strict=True))
            scores, exact = cec2017_score(table), cec2017_score(table, tolerance=0)
            ranks = np.array([rank_by_means(row) for row in table])
            behind = ranks > ranks.min(axis=1, keepdims=True)
            for position, k in enumerate(np.argsort(scores, kind="stable"), 1):
                lost = " ".join(case.problem for case, lost in zip(results.cases, behind[:, k], strict=True) if lost)
                rows.append([dim, per_dim * dim, position, names[k], scores[k], exact[k], lost * (names[k] == "relay")])
    save("ranking", ["dim", "max_evals", "place", "algorithm", "score", "score_without_tolerance", "behind_on"], rows)


def against_epsilon_de(options: argparse.Namespace) -> None:
    results, rows, ratios = run(options, ["relay"], suite="cec2006"), [], []
    for case, cell in zip(results.cases, cells(results, "relay"), strict=True):
        success, summary = effort(cell.first_success), summarise(cell.fun, cell.violation)
        published = EPSILON_DE.get(case.problem)
        ratios += [success.mean / published] if published else []
        rows.append(
            [case.problem, success.rate, f"{success.mean:.0f}", cell.first_success.max(), published or ""]
            + [f"{ratios[-1]:.4f}" if published else "", show(summary.worst)]
        )
    rows.append(["geometric mean", *[""] * 4, f"{statistics.geometric_mean(ratios):.4f}", ""])
    save("cec2006", ["problem", "success_rate", "mean_evals", "most_evals", "epsilon_de", "ratio", "worst"], rows)


def against_the_entrants(options: argparse.Namespace) -> None:
    results, rows = run(options, ["relay"], suite="cec2020", problems="1-57"), []
    for case, cell in zip(results.cases, cells(results, "relay"), strict=True):
        sides = cell, *(entrant_runs(entrant, case.problem) for entrant in ("SASS", "COLSHADE"))
        ours, *theirs = (summarise(side.fun, side.violation) for side in sides)
        rows.append([case.problem, ours.feasible_rate, *(show(summary.median) for summary in (ours, *theirs))])
    save("cec2020", ["problem", "feasible_rate", "median", "sass_median", "colshade_median"], rows)
    rows = []
    for levelled in False, True:
        placing = place(results, "relay", levelled=levelled)
        best = min(placing.entrants, key=lambda entrant: placing.entrants[entrant].total)
        rows.append(
            [levelled, placing.place, f"{placing.score.total:.4f}", best, f"{placing.entrants[best].total:.4f}"]
        )
    save("cec2020_place", ["levelled", "place", "score", "best_entrant", "its_score"], rows)


def main() -> None:
    parts = {"rde26": against_rde26, "ranking": ranking, "cec2006": against_epsilon_de, "cec2020": against_the_entrants}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--rival", help="RDE26's runs, in the competition's format")
    parser.add_argument("--algorithms", nargs="+", default=cdelab.algorithm_names(), help="for the ranking")
    parser.add_argument("--dims", nargs="+", type=int, default=[10, 30, 50])
    parser.add_argument("--per-dim", nargs="+", type=int, default=[1000, 20_000], help="its budgets, over D")
    parser.add_argument("--runs", type=int, default=25)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", default="results")
    options = parser.parse_args()
    if options.part == "rde26" and not options.rival:
        parser.error("rde26 needs --rival")
    parts[options.part](options)


if __name__ == "__main__":
    main()

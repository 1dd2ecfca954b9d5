"""The tables and the figure of docs/results/standings.md: the published algorithms on CEC2017 and on CEC2020.

python -m benchmarks.standings [--runs-2017 N] [--runs-2020 N] [--out DIR]
"""

import argparse
from pathlib import Path

import numpy as np

import cdelab
import plots
from benchmarks.measure import table
from cdelab.analysis import cec2020_score, stats
from cdelab.analysis.comparison import Comparison, comparisons

PICTURE = Path(__file__).resolve().parents[1] / "plots" / "gallery" / "standings.png"
LEFT_OUT = ("relay", "ude-fitted", "armor-echt-de-cec2010", "echt-de-cec2010")  # our solver and our fitted settings


def mean_ranks(found: Comparison) -> dict[str, float]:
    """By title, the best first."""
    ranks = zip(found.ranks_by_means.mean(axis=0), found.columns, strict=True)
    return {found.titles[name]: rank for rank, name in sorted(ranks)}


def feasible(found: Comparison, name: str) -> str:
    return f"{np.mean([row.summaries[name].feasible_rate for row in found.rows]):.0%}"


def cec2017_table(found: Comparison) -> str:
    ranks, score = mean_ranks(found), found.cec2017_score
    shares = (found.points.share.sum(axis=1) - 0.5) / (len(found.columns) - 1)
    rows = []
    for k in np.argsort(score, kind="stable"):
        name = found.columns[k]
        title = found.titles[name]
        rows.append((title, f"{score[k]:g}", f"{ranks[title]:.1f}", f"{shares[k]:.0%}", feasible(found, name)))
    return table(("algorithm", "CEC2017 score", "mean rank", "share of points", "feasible runs"), rows)


def cec2020_table(found: Comparison, results: cdelab.Results) -> str:
    pools, dims = [list(row.cells.values()) for row in found.rows], [row.case.dim for row in found.rows]
    ranks, totals = mean_ranks(found), [score.total for score in cec2020_score.weighted_scores(pools, dims)]
    rows = []
    for total, name in sorted(zip(totals, found.columns, strict=True)):
        title, place = found.titles[name], cec2020_score.place(results, name).place
        rows.append((title, f"{total:.3f}", f"{ranks[title]:.1f}", place, feasible(found, name)))
    return table(("algorithm", "weighted score", "mean rank", "place in 2020", "feasible runs"), rows)


@plots.paper_style()
def draw(panels: dict[str, dict[str, float]]) -> None:
    titles = list(next(iter(panels.values())))
    figure = plots.new_figure(7.14, 0.6 + 0.15 * len(titles))
    figure.subplots_adjust(left=0.19, top=0.94, wspace=0.06)
    for axes, (suite, ranks) in zip(figure.subplots(1, len(panels), sharey=True), panels.items(), strict=True):
        bars = axes.barh(titles, [ranks[title] for title in titles], color=plots.style.SKY, height=0.7)
        axes.bar_label(bars, fmt="%.1f", padding=2)
        axes.set(
            title=suite, xlabel="mean rank; lower is better", xlim=(0, len(titles)), ylim=(len(titles) - 0.4, -0.6)
        )
        axes.grid(False, axis="y")
    plots.save(figure, PICTURE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs-2017", type=int, default=5)
    parser.add_argument("--runs-2020", type=int, default=7)
    parser.add_argument("--out", default="results")
    given = parser.parse_args()
    names = [name for name in cdelab.algorithm_names() if name not in LEFT_OUT]
    shared = {"algorithms": names, "out": given.out, "report": False}
    (synthetic,) = comparisons(cdelab.run_experiment(dims=30, runs=given.runs_2017, instance="official", **shared))
    results = cdelab.run_experiment(problems="1-57", suite="cec2020", runs=given.runs_2020, **shared)
    real = Comparison("cec2020", results, list(results.cases))
    for found, text in (synthetic, cec2017_table(synthetic)), (real, cec2020_table(real, results)):
        difference = stats.critical_difference(len(found.columns), len(found.complete))
        print(f"{found.scope}; runs: {found.runs}; critical difference: {difference:.1f}\n\n{text}\n")
    draw({"CEC2017, D = 30": mean_ranks(synthetic), "CEC2020": mean_ranks(real)})


if __name__ == "__main__":
    main()

"""Relay without each of its parts, against the whole.

python -m benchmarks.solver_ablation [--runs 3] [--jobs N] [--out results]

A share is the variant's CEC2026 share against the whole solver: under 50%, the part helps. A problem is listed as
worse or better where a run of the variant ends so in at least 80% of the pairs of runs, with a tie as half.
Those tie within 1e-8. The last two columns count the problems whose median run is worse or better, compared exactly.
The surrogate and the batch play no part at these budgets: solver_regimes.py measures them.
"""

import argparse
from typing import Any

import cdelab
from benchmarks.solver_awkward import AWKWARD
from benchmarks.solver_scores import HARD_REAL_PROBLEMS, cells
from benchmarks.solver_tables import save
from cdelab.analysis.scores import cec2026_points, rank_by_median, summarise, superiority

WITHOUT = {
    "descent": False, "push": False, "covariance": False, "survey": 0, "signal": 0, "corrections": 0, "reach": 0,
    "sweeps": 0, "dives": 0, "swaps": 0, "kicks": 0, "reward": 0, "growth": 1,
    "hasty": False, "lead": 1, "evolution": False, "push_share": 0, "plateaus": False, "finish": 0,
}  # fmt: skip
GROUPS: dict[str, dict[str, Any]] = {
    "cec2017": {"suite": "cec2017", "dims": 10, "instance": 100, "max_evals": 120_000},
    "cec2006": {"suite": "cec2006", "max_evals": 50_000},
    "cec2020": {"suite": "cec2020", "problems": HARD_REAL_PROBLEMS, "max_evals": 100_000},
    "awkward": {"problems": AWKWARD, "max_evals": 8000},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", default="results")
    options = parser.parse_args()
    rows = []
    for group, protocol in GROUPS.items():
        results = cdelab.ablate("relay", sweeps=WITHOUT, **protocol, **vars(options), report=False)
        for label in results.columns[1:]:
            pairs = list(zip(cells(results, label), cells(results, "relay"), strict=True))
            points = [cec2026_points(pair) for pair in pairs]
            ahead = {case.problem: superiority(*pair) for case, pair in zip(results.cases, pairs, strict=True)}
            worse = "; ".join(name for name, chance in ahead.items() if chance <= 0.2)
            better = "; ".join(name for name, chance in ahead.items() if chance >= 0.8)
            places = [rank_by_median([summarise(c.fun, c.violation) for c in pair], 0)[0] for pair in pairs]
            share = f"{100 * sum(points[1:], points[0]).share[0, 1]:.1f}"
            rows.append([label, group, share, worse, better, places.count(2), places.count(1)])
    header = ["variant", "problems", "share_percent", "ends_worse_on", "ends_better_on"]
    save("ablation", [*header, "medians_worse", "medians_better"], rows)


if __name__ == "__main__":
    main()

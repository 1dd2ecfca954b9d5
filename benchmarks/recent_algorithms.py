"""The checks of docs/results/recent-algorithms.md: each algorithm against its authors' runs.

python -m benchmarks.recent_algorithms [CHECK ...] [--out DIR] [--runs-2017 N] [--runs-2020 N] [--rde26 ZIP]

Runs that the store in DIR holds are not made again. Each check prints its summary, and writes a row for each problem
to results/recent_algorithms/. data/cl_srde_cec2017_d30.csv holds the final results that Stanovov and Semenkin publish
with their program (GitHub, VladimirStanovov/CL-SRDE_CEC-2024), with each sum of violations turned into a mean.

data/authors_means.csv holds figures from three more GitHub repositories. Those of UDE-IV are from its report
(ChauhanDikshit/UDE-IV). Those of RDEx are from a rerun by others, less C07, on which the program leaves the box
(ChauhanDikshit/DE-2LS-CSOPs-IEEE-CEC-2026-Competition). Those of HECO-DE sum up its author's runs
(burningxt/HECO-DE-NewVersion), on the problems that their evaluator shares with the organisers'.
"""

import argparse
import csv
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import binom

import cdelab
from benchmarks.measure import table
from cdelab.analysis import scores, stats
from cdelab.analysis.cec2020_score import FEWEST_DIGITS
from cdelab.competition import read_rival
from cdelab.competition.cec2017 import entrant_results
from cdelab.competition.cec2020 import entrant_runs
from cdelab.experiments.results import Case, Cell

HERE = Path(__file__).resolve().parent
CL_SRDE_MEDIANS = {  # of f in the authors' runs, by evaluations
    150_000: {"C01": 2.0e-6, "C04": 215, "C05": 11.0, "C13": 20.5, "C22": 23.4},
    300_000: {"C01": 1.7e-20, "C04": 47.8, "C05": 3.4e-12, "C13": 5.3e-8, "C22": 1.4e-3},
}
# Kumar et al., Swarm and Evolutionary Computation 56, 2020, Tables 5 to 7: mean f, its deviation, the feasible share.
EPS_MAG_ES_PUBLISHED = {
    "RC01": ("190", 0.796, 1.0),
    "RC02": ("1.05e4", 6540, 0.68),
    "RC03": ("32.1", 143, 1.0),
    "RC04": ("-0.388", 7.55e-4, 1.0),
    "RC05": ("-244", 93.0, 1.0),
    "RC12": ("3.64", 0.672, 1.0),
    "RC16": ("0.0340", 4.09e-3, 1.0),
    "RC17": ("0.0127", 1.63e-7, 1.0),
    "RC19": ("1.67", 2.08e-16, 1.0),
}

# No entrant of 2017 or 2018 is feasible on the first four, and they had a faulty evaluator for the last two.
LEFT_OUT = ("C17", "C19", "C26", "C28", "C18", "C27")
HECO_ON_CEC2006 = {"initial_size": 450, "L": 45, "gamma": 0.7}

Rows = list[dict[str, object]]
Published = dict[tuple[int, str], tuple[str, float | None, float]]  # mean, deviation and feasible rate by D and problem


def our_runs(name: str, suite: str, given: argparse.Namespace) -> dict[Case, Cell]:
    """On the whole suite, with CEC2017 at D = 30."""
    if suite == "cec2017":
        chosen = {"dims": 30, "instance": "official", "runs": given.runs_2017}
    else:
        chosen = {"problems": "1-57", "runs": given.runs_2020}
    results = cdelab.run_experiment(name, suite=suite, out=given.out, jobs=given.jobs, report=False, **chosen)
    if results.failures:
        raise SystemExit(f"{name}: {len(results.failures)} runs failed")
    return {case: results.cell(name, case) for case in results.cases}


def rounded(cell: Cell) -> Cell:
    """To the digits that all authors print, so that their rounding decides nothing."""

    def as_printed(x: float) -> float:
        # Most print one digit more, and 2994.42447 must end where its print, 2994.4245, does.
        return float(f"{float(f'{x:.{FEWEST_DIGITS + 1}g}'):.{FEWEST_DIGITS}g}")

    return Cell.from_arrays(*(list(map(as_printed, row)) for row in (cell.fun, cell.violation)))


def described(whose: str, cell: Cell) -> dict[str, object]:
    median = scores.summarise(cell.fun, cell.violation).median
    return {
        f"{whose} runs": len(cell),
        f"{whose} feasible runs": np.count_nonzero(cell.violation == 0),
        f"{whose} median f": f"{median.fun:.7g}",
        f"{whose} median violation": f"{median.violation:.4g}",
    }


def compare_final_results(ours: Mapping[Case, Cell], theirs: Mapping[Case, Cell]) -> Rows:
    """A rank-sum test at 5% on each problem, and the count of differences that chance exceeds once in twenty times."""
    rows, ahead, tested = [], [], 0
    for case, cell in ours.items():
        pair = rounded(cell), rounded(theirs[case])
        ranks = scores.pooled_ranks(pair)
        test = stats.rank_sum(*ranks)
        tested += np.ptp(np.concatenate(ranks)) > 0
        ahead.append(scores.superiority(*pair))
        verdict = {"ahead": f"{ahead[-1]:.3f}", "p": f"{test.p:.2g}", "sign": test.sign}
        rows.append({"problem": case.problem, **described("our", cell), **described("their", theirs[case]), **verdict})
    better, worse = (" ".join(row["problem"] for row in rows if row["sign"] == sign) for sign in "+-")
    feasible = (np.mean([side[case].violation == 0 for case in ours]) for side in (ours, theirs))
    header = "not all tied", "better", "worse", "chance allows", "ours ahead", "our feasible runs", "theirs"
    counts = tested, better, worse, f"{binom.ppf(0.95, tested, stats.ALPHA):.0f}"
    print(table(header, [(*counts, *(f"{share:.1%}" for share in (np.mean(ahead), *feasible)))]), end="\n\n")
    return rows


def median_f(cells: Mapping[Case, Cell], problem: str, evals: int) -> float:
    (traces,) = (cell.traces() for case, cell in cells.items() if case.problem == problem)
    at = traces.evals.searchsorted(evals)
    return scores.summarise(traces.fun[:, at], traces.violation[:, at]).median.fun


def compare_progress(ours: Mapping[Case, Cell], theirs: Callable[[str, int], float]) -> None:
    """Medians in mid-run test an algorithm's schedules better than its final results do."""
    rows = [
        (f"{evals:,}", whose, *(f"{median(problem, evals):.3g}" for problem in problems))
        for evals, problems in CL_SRDE_MEDIANS.items()
        for whose, median in (("ours", partial(median_f, ours)), ("theirs", theirs))
    ]
    print(table(("evaluations", "runs", *CL_SRDE_MEDIANS[150_000]), rows), end="\n\n")


def check_rde26(given: argparse.Namespace) -> Rows:
    ours = our_runs("rde26", "cec2017", given)
    theirs = read_rival(given.rde26, ours, "mean").cells
    points = [scores.cec2026_points([cell, theirs[case]]) for case, cell in ours.items()]
    print(f"Our share of the CEC2026 points: {sum(points[1:], points[0]).share[0, 1]:.1%}\n")
    compare_progress(ours, partial(median_f, theirs))
    rows = compare_final_results(ours, theirs)
    return [row | {"share": f"{won.share[0, 1]:.3f}"} for row, won in zip(rows, points, strict=True)]


def check_cl_srde(given: argparse.Namespace) -> Rows:
    ours = our_runs("cl-srde", "cec2017", given)
    runs = np.genfromtxt(HERE / "data" / "cl_srde_cec2017_d30.csv", delimiter=",", names=True, dtype=None)
    theirs = {
        c: Cell.from_arrays(*(runs[key][runs["problem"] == c.problem] for key in ("fun", "violation"))) for c in ours
    }
    compare_progress(ours, lambda problem, evals: CL_SRDE_MEDIANS[evals][problem])
    return compare_final_results(ours, theirs)


def check_entrant(name: str, entrant: str, given: argparse.Namespace) -> Rows:
    """An algorithm against the results that its authors entered in the CEC2020 competition."""
    ours = our_runs(name, "cec2020", given)
    return compare_final_results(ours, {case: entrant_runs(entrant, case.problem) for case in ours})


def judged(cell: Cell, case: Case, mean: str, std: float | None, rate: float) -> tuple[scores.Summary, str]:
    """The summary of an algorithm's own answers, and its verdict by the agreement rule."""
    f, problem = cell.own_fun, case.problem if case.suite == "cec2017" else ""
    ours = scores.summarise(f, cell.own_violation)
    spread = {"median": np.median(f), "lowest": f.min(), "highest": f.max()}
    rates = {"feasible_rate": ours.feasible_rate, "published_feasible_rate": rate}
    return ours, stats.agreement(ours.mean, ours.std, ours.runs, mean, std, cec2017_problem=problem, **spread, **rates)


def authors_means(name: str) -> Published:
    with (HERE / "data" / "authors_means.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["algorithm"] == name]
    return {(int(r["dim"]), r["problem"]): (r["mean"], float(r["std"]), float(r["feasible_rate"])) for r in rows}


def entry_means(entrant: str, *dims: int) -> Published:
    results = ((dim, *item) for dim in dims for item in entrant_results(dim)[entrant].items())
    return {(dim, name): (r.mean, None, r.number("feasible_rate")) for dim, name, r in results if name not in LEFT_OUT}


def check_means(name: str, published: Published, given: argparse.Namespace) -> Rows:
    """An algorithm against published means on CEC2017, with a line of the summary for each dimension."""
    rows, summary = [], []
    where = {"instance": "official", "out": given.out, "jobs": given.jobs, "report": False}
    for dim in dict.fromkeys(dim for dim, _ in published):
        problems = [problem for its_dim, problem in published if its_dim == dim]
        results = cdelab.run_experiment(name, problems, dims=dim, runs=given.runs_2017, **where)
        if results.failures:
            raise SystemExit(f"{name}: {len(results.failures)} runs failed")
        by_verdict = defaultdict(list)
        for case in results.cases:
            mean, _, rate = theirs = published[dim, case.problem]
            ours, verdict = judged(results.cell(name, case), case, *theirs)
            by_verdict[verdict].append(case.problem)
            figures = {"our runs": ours.runs, "our mean": f"{ours.mean:.7g}", "our feasible rate": ours.feasible_rate}
            figures |= {"their mean": mean, "their feasible rate": rate}
            rows.append({"algorithm": name, "dim": dim, "problem": case.problem, **figures, "verdict": verdict})
        better, worse = (" ".join(by_verdict[verdict]) for verdict in ("better", "worse"))
        summary.append((f"`{name}`", dim, len(by_verdict["agrees"]), better, worse))
    print(table(("Algorithm", "D", "Agrees", "Better", "Worse"), summary), end="\n\n")
    return rows


def check_ude(given: argparse.Namespace) -> Rows:
    """Both forms against the entry of 2017. The fitted one was chosen at D = 30, on other seeds."""
    return [row for name in ("ude", "ude-fitted") for row in check_means(name, entry_means("UDE", 10, 30, 50), given)]


def check_heco_de_on_cec2006(given: argparse.Namespace) -> Rows:
    """Its author's 25 runs all succeed on each of these problems."""
    column, where = cdelab.Column.of("heco-de", **HECO_ON_CEC2006), {"out": given.out, "jobs": given.jobs}
    results = cdelab.run_experiment([column], "1-19,21,23,24", suite="cec2006", runs=25, report=False, **where)
    counts = {case.problem: np.count_nonzero(results.cell(column.label, case).first_success) for case in results.cases}
    print(table(("problem", "successes of 25"), [item for item in counts.items() if item[1] < 25]), end="\n\n")
    return [{"problem": problem, "successes of 25": count} for problem, count in counts.items()]


def check_eps_mag_es(given: argparse.Namespace) -> Rows:
    """No runs of its authors are at hand, so it meets a table by others, who do not state their largest step size."""
    where = {"suite": "cec2020", "out": given.out, "jobs": given.jobs, "report": False}
    steps = {"eps-mag-es.sigma_max": [0, 100]}
    results = cdelab.run_experiment("eps-mag-es", ",".join(EPS_MAG_ES_PUBLISHED), runs=25, sweeps=steps, **where)
    rows: Rows = []
    for case in results.cases:
        mean, std, rate = EPS_MAG_ES_PUBLISHED[case.problem]
        rows.append({"problem": case.problem, "published": f"{mean} ({rate:.0%})"})
        for column in results.columns:
            ours, verdict = judged(results.cell(column, case), case, mean, std, rate)
            rows[-1][column] = f"{ours.mean:.3g} ({ours.feasible_rate:.0%}) {verdict}"
    print(table(list(rows[0]), (list(row.values()) for row in rows)), end="\n\n")
    return rows


CHECKS: dict[str, Callable[[argparse.Namespace], Rows]] = {
    "rde26": check_rde26,
    "cl-srde": check_cl_srde,
    "colshade": partial(check_entrant, "colshade", "COLSHADE"),
    "sass": partial(check_entrant, "sass", "SASS"),
    "eps-mag-es": check_eps_mag_es,
    "ude": check_ude,
    "iude": partial(check_means, "iude", entry_means("IUDE", 10, 30)),
    **{name: partial(check_means, name, authors_means(name)) for name in ("ude-iv", "rdex", "heco-de")},
    "heco-de-cec2006": check_heco_de_on_cec2006,
}


def write(name: str, rows: Sequence[Mapping[str, object]]) -> None:
    folder = HERE / "results" / "recent_algorithms"
    folder.mkdir(exist_ok=True)
    with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"{', '.join(CHECKS)}; by default all")
    parser.add_argument("--out", default="results", help="the folder of the store")
    parser.add_argument("--runs-2017", type=int, default=25)
    parser.add_argument("--runs-2020", type=int, default=25)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--rde26", type=Path, metavar="ZIP", help="result files of the program of RDE26's authors")
    given = parser.parse_args()
    names = given.checks or list(CHECKS)
    if unknown := set(names) - set(CHECKS):
        parser.error(f"there is no check {', '.join(sorted(unknown))}; choose from {', '.join(CHECKS)}")
    if "rde26" in names and not (given.rde26 and given.rde26.exists()):
        parser.error("the check rde26 needs --rde26 with the path of its authors' runs; give it, or name other checks")
    for name in names:
        print(f"## {name}\n")
        write(name, CHECKS[name](given))


if __name__ == "__main__":
    main()

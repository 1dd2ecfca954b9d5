"""The tables of an experiment: rankings, results and tests."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from cdelab.analysis import scores, stats
from cdelab.analysis.comparison import Comparison, Row
from cdelab.experiments.results import Cell
from cdelab.outputs.tables import MISSING, Entry, Table, number, numbers
from cdelab.solving.timing import Timing

Rows = list[list[Entry | str]]
MEANS_ORDER = "feasible rate, then mean violation, then mean f"


def ranking(c: Comparison) -> Table:
    always_feasible = [sum(row.summaries[name].feasible_rate == 1 for row in c.complete) for name in c.columns]
    columns = {
        "CEC2017 score": numbers(c.cec2017_score, ".1f", best="min"),
        "Friedman rank": numbers(c.friedman.ranks, ".2f", best="min"),
        "CEC2026 score": numbers(c.equal_points.score, ".1f", best="max"),
        "Always feasible": numbers(always_feasible, "d", best="max"),
    }
    if c.has_optima:
        rates = [[np.mean(cell.first_success > 0) for cell in row.cells.values()] for row in c.complete]
        columns["Success rate"] = numbers(np.mean(rates, axis=0), ".3f", best="max")
    note = (
        f"Over {_count(len(c.complete), 'problem')}, {_runs(c)}. Feasibility comes before f, and values within 1e-8 "
        "tie. CEC2017 score, which sets the order: the ranks by means and by the median run, summed; lower is better. "
        "CEC2026 score: accuracy and speed points; higher is better. Always feasible: problems where every run is."
    )
    if len(c.runs) > 1:
        note += f" The CEC2026 score counts each algorithm's first {_count(c.equal_runs, 'run')}."
    return _table(c, "ranking", "Ranking", ["Algorithm", "Place", *columns], _placed(c.columns, columns), note)


def overall_ranking(parts: Sequence[Comparison]) -> Table:
    """Comparisons with the same columns, taken together."""
    columns = {"CEC2017 score": numbers(sum(c.cec2017_score for c in parts), ".1f", best="min")}  # type: ignore[arg-type]
    columns |= {c.name: numbers(c.cec2017_score, ".1f", best="min") for c in parts}
    note = f"The sum of the CEC2017 scores on: {'; '.join(c.scope for c in parts)}. Lower is better. {parts[0].caveat}"
    header = ["Algorithm", "Place", *columns]
    return Table("overall_ranking", "Overall ranking", header, _placed(parts[0].columns, columns), note.strip())


def results(c: Comparison) -> Table:
    rows: Rows = []
    for row in c.rows:
        # Bold goes on what earned it, and never on a mean f that infeasible runs have lowered.
        judged = [s if s.feasible_rate == 1 else s._replace(mean=math.nan) for s in row.summaries.values()]
        ranks = scores.rank_by_means(judged)
        blocks = {
            name: [
                number(s.mean, ".7e" if c.has_optima else ".4e", bold=best and s.feasible_rate == 1, mark=_dagger(s)),
                number(s.std, ".2e"),
                number(s.feasible_rate, ".2f", bold=best and 0 < s.feasible_rate < 1),
                number(s.mean_violation, ".2e", bold=best and s.feasible_rate < 1),
            ]
            for (name, s), best in zip(row.summaries.items(), ranks == ranks.min(), strict=True)
        }
        rows += _block(c, row, ["mean f", "deviation", "feasible rate", "mean violation"], blocks)
    note = (
        f"Final results, {_runs(c)}. Bold: the best by {MEANS_ORDER}, with ties within 1e-8. "
        "† The mean includes infeasible runs, so a low value is no merit."
    )
    if any(math.isnan(s.mean) for row in c.rows for s in row.summaries.values()):
        note += " n/a: f is unknown, as competition files give none for an infeasible run."
    return _table(c, "results", "Results", ["Problem", "Measure", *c.columns], rows, note, labels=2)


def spread(c: Comparison) -> Table:
    rows: Rows = []
    for row in c.rows:
        for which in ("best", "median", "worst"):
            points = {name: getattr(summary, which) for name, summary in row.summaries.items()}
            rows.append([row.name, which, *_standings(c, row, points)])
    header = ["Problem", "Run", *c.columns]
    return _table(c, "spread", "Best, median and worst run", header, rows, _standings_note(c), labels=2)


def checkpoints(c: Comparison) -> Table:
    rows: Rows = []
    for row in c.rows:
        for evals in next(iter(row.timelines.values())).medians:
            points = {name: timeline.medians[evals] for name, timeline in row.timelines.items()}
            rows.append([row.name, str(evals), *_standings(c, row, points)])
    header = ["Problem", "Evaluations", *c.columns]
    return _table(c, "checkpoints", "Median run at the checkpoints", header, rows, _standings_note(c), labels=2)


def rates(c: Comparison) -> Table:
    """CEC2006's success and feasible rates."""
    rows: Rows = []
    goals = {"success rate": _to_success, "feasible rate": _to_feasible}
    for row in c.rows:
        for label, goal in goals.items():
            rows.append([row.name, label, *numbers([e.rate for e in _efforts(c, row, goal)], ".2f", best="max")])
    for label, goal in goals.items() if c.complete else ():
        means = np.mean([[e.rate for e in _efforts(c, row, goal)] for row in c.complete], axis=0)
        rows.append(["mean", label, *numbers(means, ".3f", best="max")])
    note = f"A run succeeds on finding a feasible point with f − f* ≤ 1e-4; {_runs(c)}."
    return _table(c, "rates", "Success and feasible rates", ["Problem", "Measure", *c.columns], rows, note, labels=2)


def evaluations_to_success(c: Comparison) -> Table:
    rows: Rows = []
    for row in c.rows:
        efforts = _efforts(c, row, _to_success)
        counts = {name: cell.first_success[cell.first_success > 0] for name, cell in row.cells.items()}
        for label, q in (("best", 0), ("median", 0.5), ("worst", 1)):
            values = [np.quantile(counts[n], q) if len(counts.get(n, ())) else math.nan for n in c.columns]
            rows.append([row.name, label, *numbers(values, ".0f")])
        rows.append([row.name, "mean", *numbers([e.mean for e in efforts], ".0f")])
        rows.append([row.name, "deviation", *numbers([e.std for e in efforts], ".0f")])
        rows.append([row.name, "performance", *numbers([e.performance for e in efforts], ".0f", best="min")])
    note = "Over the successful runs; n/a if there is none. Performance is the mean divided by the success rate."
    header = ["Problem", "Measure", *c.columns]
    return _table(c, "evaluations", "Evaluations to success", header, rows, note, labels=2)


def acceleration(c: Comparison) -> Table:
    """Each ARMOR version against its host; with no such pair, every column against the first."""
    pairs = [(name, f"armor-{name}") for name in c.columns if f"armor-{name}" in c.columns]
    pairs = pairs or [(c.columns[0], name) for name in c.columns[1:]]
    rows: Rows = []
    found: dict[str, list[list[float]]] = {"AR": [], "AR'": []}
    for row in c.rows:
        for label, goal in (("AR", _to_success), ("AR'", _to_feasible)):
            cost = {name: e.performance for name, e in zip(c.columns, _efforts(c, row, goal), strict=True)}
            found[label].append([cost[host] / cost[other] for host, other in pairs])
            rows.append([row.name, label, *numbers(found[label][-1], ".2f")])
    for label, values in found.items():
        rows.append(["mean", label, *numbers(np.ma.masked_invalid(values).mean(axis=0).filled(math.nan), ".2f")])
    note = (
        "AR: the second algorithm's mean evaluations to success over its success rate, divided by the same for the "
        "first. Above 1, the first is faster. AR' is the same for the first feasible point. n/a: one of the two never "
        "got there. The means are over the problems that have a ratio."
    )
    header = ["Problem", "Measure", *(f"{other} vs {host}" for host, other in pairs)]
    return _table(c, "acceleration", "Acceleration rates", header, rows, note, labels=2)


def shares(c: Comparison) -> Table:
    rows: Rows = [
        [
            name,
            *(Entry("") if a == b else number(100 * s, ".1f", bold=s > 0.5) for b, s in enumerate(c.points.share[a])),
        ]
        for a, name in enumerate(c.columns)
    ]
    note = "The row's share, in percent, of the points contested between its runs and the column's. 50 is a draw."
    return _table(c, "cec2026_share", "CEC2026 shares", ["Algorithm", *c.columns], rows, note)


def rank_tests(c: Comparison) -> list[Table]:
    """Both Friedman tests, and the adjusted p values of the first column against the others."""
    tests = {"Friedman": c.friedman, "Aligned ranks": stats.friedman_aligned(c.run_ranks.round(12))}
    ranks = [numbers(test.ranks, ".3f", best="min") for test in tests.values()]
    rows: Rows = [[name, *entries] for name, *entries in zip(c.columns, *ranks, strict=True)]
    rows.append(["statistic", *numbers([test.statistic for test in tests.values()], ".3f")])
    rows.append(["p", *numbers([test.p for test in tests.values()], ".3g")])
    note = (
        f"Mean ranks over {_count(len(c.complete), 'problem')}; lower is better. Friedman's test ranks by "
        f"{MEANS_ORDER}. The aligned test starts from the mean rank of an algorithm's runs among all runs on a problem."
    )
    adjusted: Rows = []
    for label, test in tests.items():
        unadjusted = test.p_against(0)[1:]
        p_values = np.column_stack([unadjusted, *stats.adjust(unadjusted).values()])
        for name, z, row in zip(c.columns[1:], test.z_against(0)[1:], p_values, strict=True):
            adjusted.append([label, name, number(z, ".2f"), *map(_p_value, row)])
    header = ["Test", "Against", "z", "Unadjusted", *stats.ADJUSTMENTS]
    about = f"The control is {c.columns[0]}; z is positive where it ranks better. Bold: p < {stats.ALPHA}."
    return [
        _table(c, "friedman", "Friedman tests", ["Algorithm", *tests], rows, note),
        _table(c, "adjusted_p", "Adjusted p values", header, adjusted, about, labels=2),
    ]


def pairwise_tests(c: Comparison) -> list[Table]:
    """The first column against each other one: over all problems, and on each."""
    control, *others = c.columns
    verdicts = {name: [_verdicts(row.cells[control], row.cells[name]) for row in c.complete] for name in others}
    totals: Rows = []
    for name in others:
        # Rounding lets equal margins of opposite sign tie.
        margins = [round(scores.superiority(row.cells[control], row.cells[name]) - 0.5, 12) for row in c.complete]
        test = stats.wilcoxon(np.zeros(len(margins)), margins)
        counts = [sum(pair[i].sign == sign for pair in verdicts[name]) for i in (0, 1) for sign in "+=-"]
        totals.append([name, *numbers(test[:2], ".1f"), _p_value(test.p), *numbers(counts, "d")])
    each: Rows = [
        [row.name, label, *(f"p = {verdicts[name][r][i].p:.2g} ({verdicts[name][r][i].sign})" for name in others)]
        for r, row in enumerate(c.complete)
        for i, label in enumerate(("rank-sum", "sign"))
    ]
    signs = (
        f"+ means that {control} is significantly better (two-sided, {stats.ALPHA}, unadjusted), - worse, = neither. "
        "Runs are compared with feasibility first; the sign test pairs them by number."
    )
    if c.equal_runs < 6:
        signs += " With fewer than 6 runs the sign test cannot reach significance."
    wilcoxon = f"R+, R- and p: the multi-problem Wilcoxon test, with R+ in favour of {control}. Then problem counts:"
    header = ["Against", "R+", "R-", "p", *(f"{test} {sign}" for test in ("Rank-sum", "Sign") for sign in "+=-")]
    return [
        _table(c, "wilcoxon", f"{control} against the others", header, totals, f"{wilcoxon} {signs}"),
        _table(c, "per_problem", f"{control} problem by problem", ["Problem", "Test", *others], each, signs, labels=2),
    ]


def timing(c: Comparison, timings: Mapping[str, Timing]) -> Table:
    rows: Rows = [[name, *numbers(t, ".2e"), number(t.overhead, ".2f")] for name, t in timings.items()]
    note = (
        f"CPU seconds on one core of this machine, as means over {_count(len(c.rows), 'problem')}. "
        "T1: 10,000 evaluations alone, in batches. T2: a whole run of 10,000 evaluations."
    )
    return Table(f"{c.name}_timing", f"Timing: {c.scope}", ["Algorithm", "T1", "T2", "(T2 − T1)/T1"], rows, note)


def _table(c: Comparison, name: str, title: str, header: list[str], rows: Rows, note: str, labels: int = 1) -> Table:
    return Table(f"{c.name}_{name}", f"{title}: {c.scope}", header, rows, f"{note} {c.caveat}".strip(), labels)


def _placed(names: list[str], columns: dict[str, list[Entry]]) -> Rows:
    """Rows in the order of the first of `columns`, with their places. Equal scores share a place."""
    score = np.array([entry.value for entry in next(iter(columns.values()))])
    return [
        [names[i], number(1 + np.sum(score < score[i]), "d"), *(entries[i] for entries in columns.values())]
        for i in np.argsort(score, kind="stable")
    ]


def _block(c: Comparison, row: Row, measures: list[str], entries: Mapping[str, list[Entry]]) -> Rows:
    return [
        [row.name, measure, *(entries[name][i] if name in entries else number(None) for name in c.columns)]
        for i, measure in enumerate(measures)
    ]


def _standings(c: Comparison, row: Row, points: Mapping[str, scores.Point]) -> list[Entry]:
    standings = {name: (p.violation == 0, p.violation or p.fun) for name, p in points.items()}
    any_feasible, lowest = max(standings.values(), key=lambda standing: (standing[0], -standing[1]))
    offset = (row.case.best_f or 0.0) if c.has_optima else 0.0
    entries = {}
    for name, (feasible, value) in standings.items():
        bold = feasible == any_feasible and value <= lowest + scores.TOLERANCE
        entries[name] = number(value - offset, bold=bold) if feasible else Entry(f"v = {value:.4e}", bold=bold)
    return [entries.get(name, Entry(MISSING, math.nan)) for name in c.columns]


def _standings_note(c: Comparison) -> str:
    quantity = "The error f − f*" if c.has_optima else "f"
    return f"{quantity} of a feasible run, or the violation v of an infeasible one; {_runs(c)}. Bold: the best."


def _verdicts(control: Cell, other: Cell) -> tuple[stats.Verdict, stats.Verdict]:
    ours, theirs = scores.pooled_ranks([control, other])
    _, i, j = np.intersect1d(control.run, other.run, return_indices=True)
    return stats.rank_sum(ours, theirs), stats.sign_test(ours[i], theirs[j]) if len(i) else stats.Verdict("=", 1.0)


def _efforts(c: Comparison, row: Row, goal: Callable[[Cell], np.ndarray]) -> list[scores.Effort]:
    unknown = scores.Effort(math.nan, math.nan, math.nan)
    return [scores.effort(goal(row.cells[name])) if name in row.cells else unknown for name in c.columns]


def _to_success(cell: Cell) -> np.ndarray:
    return cell.first_success


def _to_feasible(cell: Cell) -> np.ndarray:
    return cell.first_feasible


def _dagger(summary: scores.Summary) -> str:
    return "†" if summary.feasible_rate < 1 else ""


def _p_value(p: float) -> Entry:
    return number(p, ".3g", bold=p < stats.ALPHA)


def _runs(c: Comparison) -> str:
    return f"{_count(c.runs[0], 'run')} each" if len(c.runs) == 1 else f"{c.runs[0]} to {c.runs[-1]} runs each"


def _count(n: int, noun: str) -> str:
    return f"{n} {noun}" + ("" if n == 1 else "s")

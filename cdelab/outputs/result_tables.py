"""The tables of an experiment: rankings, results and tests."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from cdelab.analysis import means, scores, stats
from cdelab.analysis.comparison import MEANS_ORDER, Comparison, Row, which_problems
from cdelab.experiments.results import Cell
from cdelab.outputs.output_folder import file_stem
from cdelab.outputs.tables import MISSING, Entry, Table, number, numbers
from cdelab.solving.timing import Timing

Rows = list[list[Entry | str]]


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
        f"Over {_count(len(c.complete), 'problem')}, {runs_each(c)}. Feasibility comes before f, and values within "
        "1e-8 tie. CEC2017 score, which sets the order: the ranks by means and by the median run, summed; lower is "
        "better. CEC2026 score: accuracy and speed points; higher is better. Always feasible: problems where every "
        "run is."
    )
    if len(c.runs) > 1:
        note += f" The CEC2026 score counts each algorithm's first {_count(c.equal_runs, 'run')}."
    return table_of(c, "ranking", "Ranking", ["Algorithm", "Place", *columns], _placed(_titles(c), columns), note)


def overall_ranking(parts: Sequence[Comparison]) -> Table:
    """Comparisons with the same columns, taken together."""
    columns = {"CEC2017 score": numbers(sum(c.cec2017_score for c in parts), ".1f", best="min")}  # type: ignore[arg-type]
    columns |= {c.name: numbers(c.cec2017_score, ".1f", best="min") for c in parts}
    note = f"The sum of the CEC2017 scores on: {'; '.join(c.scope for c in parts)}. Lower is better. {parts[0].caveat}"
    header = ["Algorithm", "Place", *columns]
    suites = dict.fromkeys(c.facts.title + which_problems([row.case for row in c.complete]) for c in parts)
    title = f"Overall ranking: {'; '.join(suites)}"
    return Table("overall_ranking", title, header, _placed(_titles(parts[0]), columns), note.strip())


def ranking_with_quoted(c: Comparison) -> Table:
    columns = {"Friedman rank": numbers(c.all_ranks.mean(axis=0), ".2f", best="min")}
    note = (
        f"Mean ranks by {MEANS_ORDER}, over {_count(len(c.all_ranks), 'problem')}; lower is better. {_quoted_note(c)}"
    )
    rows = _placed(_titles(c, c.all_columns), columns)
    return table_of(
        c, "ranking_with_quoted", "Ranking with the quoted columns", ["Algorithm", "Place", *columns], rows, note
    )


def mean_and_deviation(c: Comparison) -> Table:
    """The table that the field's papers print: a row for each problem, with the tests and ranks at its foot."""
    rows: Rows = []
    data: Rows = []
    signs: dict[str, list[str]] = {name: [] for name in c.all_columns}
    any_beaten = False
    for row in c.rows:
        figures = {name: (s.mean, s.std, s.feasible_rate) for name, s in row.summaries.items()}
        figures |= {column.label: column.cells[row.case][:3] for column in c.quoted if row.case in column.cells}
        best = _best_by_means(row)
        tested = {name: _sign(c, row, name) for name in c.all_columns}
        beaten = {name for name in best if tested[name] == "+" or (name == c.control and "-" in tested.values())}
        any_beaten |= bool(beaten)
        rows.append([row.name])
        data.append([row.name])
        for name in c.all_columns:
            mean, std, rate = figures.get(name, (math.nan,) * 3)
            sign = tested[name]
            signs[name].append(sign.strip("()"))
            mark = "†" if rate < 1 else "?" if name in figures and name not in row.means else ""
            text = number(mean, c.facts.mean_format).text + mark + "‡" * (name in beaten)
            deviation = "" if math.isnan(std) else number(std).text if std == 0 else f"{std:.2e}"
            rows[-1].append(Entry(text, mean, name in best - beaten and len(c.all_columns) > 1, deviation, sign))
            data[-1] += [*numbers([mean, std, rate]), sign]
    note = (
        f"Mean f ± standard deviation, {runs_each(c)}. † The mean includes infeasible runs, so a low value is no merit."
    )
    if len(c.all_columns) > 1:
        counts = ("/".join(str(signs[name].count(sign)) for sign in "+=-") for name in c.all_columns)
        rows.append(
            ["+/=/−", *("control" if n == c.control else t for n, t in zip(c.all_columns, counts, strict=True))]
        )
        note += (
            f" Bold: the best by {MEANS_ORDER}, before rounding and with ties within 1e-8. +, =, −: "
            f"{c.titles[c.control]} is significantly better, not significantly different, or worse (rank-sum test, "
            f"two-sided, {stats.ALPHA}, feasibility first)."
        )
        if any_beaten:
            note += (
                " ‡ The best by these means, but not bold, because the test finds its runs significantly worse: a few "
                "runs can decide a mean, while the test weighs every run alike."
            )
        if len(c.all_ranks):
            rows.append(["Mean rank", *numbers(c.all_ranks.mean(axis=0), ".2f", best="min")])
            note += f" The mean ranks are over {_count(len(c.all_ranks), 'problem')}."
    if c.quoted:
        note += (
            f" {_quoted_note(c)} A sign in brackets compares means, and is no test. ? marks a mean that is left out."
        )
    titles = _titles(c, c.all_columns)
    fields = [f"{title} {field}" for title in titles for field in ("mean", "deviation", "feasible rate", "sign")]
    table = table_of(c, "means", "Mean ± deviation", ["Problem", *titles], rows, note)
    return replace(table, foot=len(rows) - len(c.rows), data=Table(table.name, "", ["Problem", *fields], data))


def results(c: Comparison) -> Table:
    decimals = 7 if c.has_optima else 4
    rows: Rows = []
    for row in c.rows:
        # Bold goes on what earned it, and never on a mean f that infeasible runs have lowered.
        judged = {n: m if m.feasible_rate == 1 else m._replace(fun=math.nan) for n, m in row.means.items()}
        best = _best_by_means(replace(row, means=judged))
        figures = {name: (s.mean, s.std, s.feasible_rate, s.mean_violation) for name, s in row.summaries.items()}
        figures |= {q.label: (*q.cells[row.case][:3], math.nan) for q in c.quoted if row.case in q.cells}
        forms = {q.label: f".{min(q.cells[row.case].digits - 1, decimals)}e" for q in c.quoted if row.case in q.cells}
        blocks = {
            name: [
                number(
                    mean,
                    forms.get(name, f".{decimals}e"),
                    bold=name in best and not rate < 1,
                    mark="†" if rate < 1 else "",
                ),
                number(std, ".2e"),
                number(rate, ".2f", bold=name in best and 0 < rate < 1),
                number(violation, ".2e", bold=name in best and rate < 1),
            ]
            for name, (mean, std, rate, violation) in figures.items()
        }
        rows += _block(c, row, ["mean f", "deviation", "feasible rate", "mean violation"], blocks)
    note = (
        f"Final results, {runs_each(c)}. Bold: the best by {MEANS_ORDER}, with ties within 1e-8. "
        "† The mean includes infeasible runs, so a low value is no merit."
    )
    if any(math.isnan(s.mean) for row in c.rows for s in row.summaries.values()):
        note += " n/a: f is unknown, as competition files give none for an infeasible run."
    if c.quoted:
        note += f" {_quoted_note(c)}"
    return table_of(c, "results", "Results", ["Problem", "Measure", *_titles(c, c.all_columns)], rows, note, labels=2)


def spread(c: Comparison) -> Table:
    rows: Rows = []
    for row in c.rows:
        for which in ("best", "median", "worst"):
            points = {name: getattr(summary, which) for name, summary in row.summaries.items()}
            rows.append([row.name, which, *_standings(c, row, points)])
    header = ["Problem", "Run", *_titles(c)]
    return table_of(c, "spread", "Best, median and worst run", header, rows, _standings_note(c), labels=2)


def checkpoints(c: Comparison) -> Table:
    rows: Rows = []
    for row in c.rows:
        for evals in next(iter(row.timelines.values())).medians:
            points = {name: timeline.medians[evals] for name, timeline in row.timelines.items()}
            rows.append([row.name, str(evals), *_standings(c, row, points)])
    header = ["Problem", "Evaluations", *_titles(c)]
    return table_of(c, "checkpoints", "Median run at the checkpoints", header, rows, _standings_note(c), labels=2)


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
    note = f"A run succeeds on finding a feasible point with f − f* ≤ 1e-4; {runs_each(c)}."
    return table_of(c, "rates", "Success and feasible rates", ["Problem", "Measure", *_titles(c)], rows, note, labels=2)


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
    header = ["Problem", "Measure", *_titles(c)]
    return table_of(c, "evaluations", "Evaluations to success", header, rows, note, labels=2)


def acceleration(c: Comparison) -> Table:
    """Each ARMOR version against its host; with no such pair, every column against the control."""
    pairs = [(name, f"armor-{name}") for name in c.columns if f"armor-{name}" in c.columns]
    pairs = pairs or [(c.control, name) for name in c.others]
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
    header = ["Problem", "Measure", *(f"{c.titles[other]} vs {c.titles[host]}" for host, other in pairs)]
    return table_of(c, "acceleration", "Acceleration rates", header, rows, note, labels=2)


def shares(c: Comparison) -> Table:
    rows: Rows = [
        [
            name,
            *(Entry("") if a == b else number(100 * s, ".1f", bold=s > 0.5) for b, s in enumerate(c.points.share[a])),
        ]
        for a, name in enumerate(_titles(c))
    ]
    note = "The row's share, in percent, of the points contested between its runs and the column's. 50 is a draw."
    return table_of(c, "cec2026_share", "CEC2026 shares", ["Algorithm", *_titles(c)], rows, note)


def rank_tests(c: Comparison) -> list[Table]:
    """Both Friedman tests, and the adjusted p values of the control against the others."""
    tests: dict[str, stats.RankTest] = {}
    note = "Mean ranks; lower is better."
    if c.others:
        tests = {"Friedman": c.friedman, "Aligned ranks": stats.friedman_aligned(c.run_ranks)}
        note = (
            f"Mean ranks over {_count(len(c.complete), 'problem')}; lower is better. Friedman's test ranks by "
            f"{MEANS_ORDER}. The aligned test starts from the mean rank of an algorithm's runs among all runs on a "
            "problem."
        )
    about = f"The control is {c.titles[c.control]}; z is positive where it ranks better. Bold: p < {stats.ALPHA}."
    if c.quoted and len(c.all_ranks):
        tests["Friedman with quoted"] = stats.friedman(c.all_ranks)
        note += f" With the quoted columns, the test is over {_count(len(c.all_ranks), 'problem')}. {_quoted_note(c)}"
        about += f" {c.quoted_from}"
    if not tests:
        return []
    titles = _titles(c, c.all_columns[: max(len(test.ranks) for test in tests.values())])
    ranks = [numbers([*test.ranks, *[math.nan] * len(c.quoted)], ".3f", best="min") for test in tests.values()]
    rows: Rows = [[title, *(entries[i] for entries in ranks)] for i, title in enumerate(titles)]
    rows.append(["statistic", *numbers([test.statistic for test in tests.values()], ".3f")])
    rows.append(["p", *numbers([test.p for test in tests.values()], ".3g")])

    control = c.columns.index(c.control)
    adjusted: Rows = []
    for label, test in tests.items():
        others = np.delete(np.arange(len(test.ranks)), control)
        unadjusted = test.p_against(control)[others]
        p_values = np.column_stack([unadjusted, *stats.adjust(unadjusted).values()])
        for i, z, row in zip(others, test.z_against(control)[others], p_values, strict=True):
            adjusted.append([label, titles[i], number(z, ".2f"), *map(_p_value, row)])
    header = ["Test", "Against", "z", "Unadjusted", *stats.ADJUSTMENTS]
    return [
        replace(table_of(c, "friedman", "Friedman tests", ["Algorithm", *tests], rows, note), foot=2),
        table_of(c, "adjusted_p", "Adjusted p values", header, adjusted, about, labels=2),
    ]


def pairwise_tests(c: Comparison) -> list[Table]:
    """The control against each other column: over all problems, and on each."""
    control = c.titles[c.control]
    verdicts = {name: [c.verdicts(row, name) for row in c.complete] for name in c.others}
    totals: Rows = []
    for name in c.others:
        # Rounding lets equal margins of opposite sign tie.
        margins = [round(scores.superiority(row.cells[c.control], row.cells[name]) - 0.5, 12) for row in c.complete]
        counts = [sum(pair[i].sign == sign for pair in verdicts[name]) for i in (0, 1) for sign in "+=-"]
        totals.append([c.titles[name], *_signed_ranks(margins), *numbers(counts, "d")])
    for name in c.all_columns[len(c.columns) :]:
        if leads := [means.lead(row.means[c.control], row.means[name]) for row in c.complete if name in row.means]:
            totals.append([name, *_signed_ranks(leads), *numbers([math.nan] * 6)])
    each: Rows = [
        [row.name, label, *(f"p = {verdicts[name][r][i].p:.2g} ({verdicts[name][r][i].sign})" for name in c.others)]
        for r, row in enumerate(c.complete)
        for i, label in enumerate(("rank-sum", "sign"))
    ]
    signs = (
        f"+ means that {control} is significantly better (two-sided, {stats.ALPHA}, unadjusted), - worse, = neither. "
        "Runs are compared with feasibility first; the sign test pairs them by number."
    )
    if c.equal_runs < 6:
        signs += " With fewer than 6 runs the sign test cannot reach significance."
    note = (
        f"R+, R- and p: the multi-problem Wilcoxon test, with R+ in favour of {control}. Then problem counts: {signs}"
    )
    if c.quoted:
        note += f" {c.quoted_from} Against them, the Wilcoxon test takes the differences of mean f."
    header = ["Against", "R+", "R-", "p", *(f"{test} {sign}" for test in ("Rank-sum", "Sign") for sign in "+=-")]
    tables = [table_of(c, "wilcoxon", f"{control} against the others", header, totals, note)] if totals else []
    if c.others:
        header = ["Problem", "Test", *_titles(c, c.others)]
        tables.append(table_of(c, "per_problem", f"{control} problem by problem", header, each, signs, labels=2))
    return tables


def timing(c: Comparison, timings: Mapping[str, Timing]) -> Table:
    count = c.facts.timed_evaluations
    rows: Rows = [[c.titles[name], *numbers(t, ".2e"), number(t.overhead, ".2f")] for name, t in timings.items()]
    note = (
        f"CPU seconds on one core of this machine, as means over {_count(len(c.rows), 'problem')}. "
        f"T1: {count:,} evaluations alone, in batches. T2: a whole run of {count:,} evaluations."
    )
    return Table(
        f"{file_stem(c.name)}_timing", f"Timing: {c.scope}", ["Algorithm", "T1", "T2", "(T2 − T1)/T1"], rows, note
    )


def table_of(c: Comparison, name: str, title: str, header: list[str], rows: Rows, note: str, labels: int = 1) -> Table:
    note = f"{note} {c.caveat}".strip()
    return Table(f"{file_stem(c.name)}_{name}", f"{title}: {c.scope}", header, rows, note, labels)


def _titles(c: Comparison, columns: Sequence[str] = ()) -> list[str]:
    return [c.titles[name] for name in columns or c.columns]


def _quoted_note(c: Comparison) -> str:
    return (
        f"{c.quoted_from} A quoted mean ties with any that rounds to it. If it has no feasible rate it counts as "
        "feasible, except where that is in doubt, as when no run here is feasible: it is then left out."
    )


def _best_by_means(row: Row) -> set[str]:
    ranks = means.ranks(list(row.means.values()))
    return {name for name, rank in zip(row.means, ranks, strict=True) if rank == ranks.min()}


def _sign(c: Comparison, row: Row, name: str) -> str:
    """The control against a column: by the rank-sum test, or in brackets by the means if the column is quoted."""
    if name == c.control or not {name, c.control} <= row.means.keys():
        return ""
    if name in row.cells:
        return c.verdicts(row, name)[0].sign
    lead = means.lead(row.means[c.control], row.means[name])
    return "(+)" if lead > 0 else "(-)" if lead < 0 else "(=)"


def _signed_ranks(margins: list[float]) -> list[Entry]:
    test = stats.wilcoxon(np.zeros(len(margins)), margins)
    return [*numbers(test[:2], ".1f"), _p_value(test.p)]


def _placed(names: list[str], columns: dict[str, list[Entry]]) -> Rows:
    """Rows in the order of the first of `columns`, with their places. Equal scores share a place."""
    score = np.array([entry.value for entry in next(iter(columns.values()))])
    return [
        [names[i], number(1 + np.sum(score < score[i]), "d"), *(entries[i] for entries in columns.values())]
        for i in np.argsort(score, kind="stable")
    ]


def _block(c: Comparison, row: Row, measures: list[str], entries: Mapping[str, list[Entry]]) -> Rows:
    return [
        [row.name, measure, *(entries[name][i] if name in entries else number(None) for name in c.all_columns)]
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
    return f"{quantity} of a feasible run, or the violation v of an infeasible one; {runs_each(c)}. Bold: the best."


def _efforts(c: Comparison, row: Row, goal: Callable[[Cell], np.ndarray]) -> list[scores.Effort]:
    unknown = scores.Effort(math.nan, math.nan, math.nan)
    return [scores.effort(goal(row.cells[name])) if name in row.cells else unknown for name in c.columns]


def _to_success(cell: Cell) -> np.ndarray:
    return cell.first_success


def _to_feasible(cell: Cell) -> np.ndarray:
    return cell.first_feasible


def _p_value(p: float) -> Entry:
    return number(p, ".3g", bold=p < stats.ALPHA)


def runs_each(c: Comparison) -> str:
    return f"{_count(c.runs[0], 'run')} each" if len(c.runs) == 1 else f"{c.runs[0]} to {c.runs[-1]} runs each"


def _count(n: int, noun: str) -> str:
    return f"{n} {noun}" + ("" if n == 1 else "s")

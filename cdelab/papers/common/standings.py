"""A paper's rank tests on our runs: by mean f, as the papers do them, and with feasibility first."""

import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np

from cdelab.analysis import scores, stats
from cdelab.outputs.tables import Entry, Table, number, numbers
from cdelab.papers.common.protocol import Grid
from cdelab.papers.published import Printed

MEAN_F, RANKED_F, FEASIBILITY_FIRST = "mean f", "rank of mean f", "feasibility first"
VIEWS_NOTE = (
    '"Mean f" feeds the test the unrounded means, as the paper does. "Rank of mean f" feeds it each problem\'s ranks, '
    'with ties within 1e-8. "Feasibility first" ranks by feasible rate and mean violation before that, so the last '
    "two differ by feasibility alone."
)

Test = Callable[[np.ndarray], stats.RankTest]
Finding = tuple[str, bool]  # what our runs give, and whether a claim holds
Rows = list[list[Entry | str]]


class Standings:
    """A (problems, columns) array of numbers to test for each view. The first column is the control."""

    def __init__(self, grid: Grid, quoted: Mapping[str, Mapping[str, Printed]] | None = None) -> None:
        quoted = quoted or {}
        self.labels, self.problems, self.scope = [*grid.cells, *quoted], list(grid.cases), grid.scope
        self.summaries = []
        for name in self.problems:
            row = [scores.summarise(cells[name].fun, cells[name].violation) for cells in grid.cells.values()]
            for column in quoted.values():
                row = [*(_rounded_like(summary, column[name]) for summary in row), _quoted(column[name])]
            self.summaries.append(row)
        blind = [[s._replace(feasible_rate=1.0, mean_violation=0.0) for s in row] for row in self.summaries]
        self.views = {
            MEAN_F: np.array([[summary.mean for summary in row] for row in self.summaries]),
            RANKED_F: np.array([scores.rank_by_means(row) for row in blind]),
            FEASIBILITY_FIRST: np.array([scores.rank_by_means(row) for row in self.summaries]),
        }

    def ranks(self, name: str, title: str, test: Test, printed: Callable[[str], str], note: str = "") -> Table:
        """Mean ranks and the test's p value. `printed` gives the paper's entry for a label, or for "p"."""
        tests = [test(values) for values in self.views.values()]
        ours = [[*numbers(t.ranks, ".2f", best="min"), number(t.p, ".3g")] for t in tests]
        theirs = {label: printed(label) for label in [*self.labels, "p"]}
        shown = any(theirs.values())
        rows: Rows = [[label, *[text] * shown, *row] for (label, text), *row in zip(theirs.items(), *ours, strict=True)]
        header = ["Algorithm", *["Paper"] * shown, *map(str.capitalize, self.views)]
        return Table(name, f"{title}: {self.scope}", header, rows, f"Lower is better. {VIEWS_NOTE} {note}".strip())

    def adjusted_p(self, name: str, title: str, test: Test, printed: Callable[[str, str], str], note: str) -> Table:
        """The control against each other column. `printed` gives the paper's entry for a label and a heading."""
        headings = ["Unadjusted", *stats.ADJUSTMENTS]
        rows: Rows = []
        for i, label in enumerate(self.labels[1:]):
            if printed(label, headings[0]):
                rows.append([label, "paper", "", *(printed(label, heading) for heading in headings)])
            for view, values in self.views.items():
                result = test(values)
                unadjusted = result.p_against(0)[1:]
                found = [p[i] for p in (unadjusted, *stats.adjust(unadjusted).values())]
                rows.append([label, view, number(result.z_against(0)[i + 1], ".2f"), *map(_p_value, found)])
        about = f"z is positive where {self.labels[0]} ranks better. Bold: p < {stats.ALPHA}. {VIEWS_NOTE} {note}"
        return Table(name, f"{title}: {self.scope}", ["Against", "By", "z", *headings], rows, about.strip(), labels=2)

    def wilcoxon(self, name: str, title: str, printed: Callable[[str, str], str] | None, note: str = "") -> Table:
        """The control against each other column beside the paper's figures or, without any, every pair."""
        rows: Rows = []
        for a, b in itertools.combinations(range(len(self.labels)), 2):
            pair = f"{self.labels[a]} against {self.labels[b]}"
            if printed and a:
                break
            if printed:
                rows.append([pair, "paper", *(printed(self.labels[b], heading) for heading in ("R+", "R-", "p"))])
            for view, values in self.views.items():
                test = stats.wilcoxon(values[:, a], values[:, b])
                rows.append([pair, view, *numbers(test[:2], ".1f"), _p_value(test.p)])
        about = f"R+ is in favour of the first of a pair. Bold: p < {stats.ALPHA}. {VIEWS_NOTE} {note}".strip()
        return Table(name, f"{title}: {self.scope}", ["Pair", "By", "R+", "R-", "p"], rows, about, labels=2)

    def changed_winners(self, name: str) -> Table:
        """The problems on which the lowest mean f is not the best result."""
        rows: Rows = []
        for i, problem in enumerate(self.problems):
            before, after = (
                np.flatnonzero(v[i] == v[i].min()) for v in map(self.views.__getitem__, (RANKED_F, FEASIBILITY_FIRST))
            )
            if not np.array_equal(before, after):
                row: list[Entry | str] = [problem]
                for winners in (before, after):
                    weakest = min(
                        (self.summaries[i][w] for w in winners), key=lambda s: (s.feasible_rate, -s.mean_violation)
                    )
                    row += [", ".join(self.labels[w] for w in winners), number(weakest.feasible_rate, ".2f")]
                    row.append(number(weakest.mean_violation, ".7g"))
                rows.append(row)
        header = ["Problem", "Lowest mean f", "Feasible rate", "Violation", "Best, feasibility first"]
        note = "Where several tie, the feasible rate and mean violation are those of the least feasible."
        title = f"Winners that change when feasibility comes first: {self.scope}"
        return Table(name, title, [*header, "Its feasible rate", "Its violation"], rows, note)

    def ranks_first(self, label: str, test: Test) -> Callable[[np.ndarray], Finding]:
        """The claim that a column has the best mean rank, and has it alone."""

        def check(values: np.ndarray) -> Finding:
            ranks = test(values).ranks
            order = np.argsort(ranks, kind="stable")
            holds = self.labels[order[0]] == label and ranks[order[0]] < ranks[order[1]]
            return ", ".join(f"{self.labels[i]} ({ranks[i]:.2f})" for i in order), bool(holds)

        return check

    def beats(self, first: str, second: str) -> Callable[[np.ndarray], Finding]:
        """The claim that one column is significantly better than another by the multi-problem Wilcoxon test."""

        def check(values: np.ndarray) -> Finding:
            plus, minus, p = stats.wilcoxon(values[:, self.labels.index(first)], values[:, self.labels.index(second)])
            return f"R+ {plus:g}, R- {minus:g}, p = {p:.2g}", plus > minus and p < stats.ALPHA

        return check


def _quoted(printed: Printed) -> scores.Summary:
    rate, unknown = float(printed.rate or 1), scores.Point(math.nan, math.nan)
    return scores.Summary(0, rate, 0.0 if rate == 1 else math.nan, float(printed.mean), math.nan, *[unknown] * 3)


def _rounded_like(summary: scores.Summary, printed: Printed) -> scores.Summary:
    """A mean that would be printed as the quoted one ties with it: rounding must not decide a rank."""
    same = stats.agreement(summary.mean, 0.0, 1, printed.mean, 0.0) == "agrees"
    return summary._replace(mean=float(printed.mean)) if same else summary


def _p_value(p: float) -> Entry:
    return number(p, ".3g", bold=bool(p < stats.ALPHA))

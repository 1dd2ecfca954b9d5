"""What a paper's file writes to: its tables, figures and claims, gathered into files and one report."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cdelab.analysis.comparison import Comparison
from cdelab.bundled import paper_plots as drawings
from cdelab.bundled import plots
from cdelab.experiments.results import Results
from cdelab.outputs.output_folder import OutputFolder
from cdelab.outputs.report import Report
from cdelab.outputs.result_figures import Figures
from cdelab.outputs.tables import Entry, Table
from cdelab.outputs.writing import _describe
from cdelab.papers.common import verdicts
from cdelab.papers.common.protocol import Entrant, Grid, PlannedStudy, Study, departures
from cdelab.papers.common.standings import FEASIBILITY_FIRST, MEAN_F, Finding, Standings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PUSH_AND_PULL = {"epsilon": "ε", "feasible_share": "feasible share"}


class Paper(NamedTuple):
    name: str
    title: str
    citation: str
    studies: tuple[Study, ...]
    present: Callable[["Page"], None]


class Page:
    """The scoreboard and the claims open the report; the rest follows in the order in which it is added."""

    def __init__(
        self, paper: Paper, plan: Mapping[Study, PlannedStudy], results: Results, folder: OutputFolder
    ) -> None:
        self.paper, self.plan, self.results, self.folder = paper, plan, results, folder
        self.cells: list[verdicts.JudgedCell] = []
        self._claims: list[tuple[str, str, str, Entry, str]] = []
        self._report = Report(f"{paper.title}, reproduced", folder.root)
        self._body: list[Callable[[], None]] = []
        short = [text for study, planned in plan.items() for text in departures(study, planned)]
        if left_out := sorted({s.dim for s in paper.studies if s.dim} - {s.dim for s in plan}):
            short.append(f"no runs at D = {', '.join(map(str, left_out))}")
        elif len(plan) < len(paper.studies):
            short.append("some tables left out")
        if results.failures:
            short.append(f"{len(results.failures)} failed runs left out")
        self.shortfall = ", ".join(dict.fromkeys(short))

    def grid(self, study: Study) -> Grid | None:
        """None if the study was cut, or no problem has runs of all its entrants."""
        return (Grid.of(study, self.plan[study], self.results) or None) if study in self.plan else None

    def labelled(self, title: str) -> str:
        """The title of something that spans the studies."""
        return f"{title} (partial: {self.shortfall})" if self.shortfall else title

    def section(self, heading: str) -> None:
        self._body.append(partial(self._report.section, heading))

    def paragraph(self, text: str) -> None:
        self._body.append(partial(self._report.paragraph, text))

    def table(self, table: Table, folded: bool = False) -> None:
        self._body.append(partial(self._report.table, table, self.folder.table(table), folded=folded))

    def figure(self, name: str, caption: str, draw: Callable[[], "Figure"]) -> None:
        self._body.append(partial(self._report.figures, {caption: self.folder.figure(name, draw)}))

    def compare(
        self,
        table: str,
        what: str,
        grid: Grid,
        note: str = "",
        measure: str = verdicts.FINAL_F,
        variant: str = "",
    ) -> list[verdicts.JudgedCell]:
        """Write a grid beside the paper's table, and enter it on the scoreboard. `variant` names a second go at it."""
        shown = f"{table}, {variant}" if variant else table
        cells = [cell._replace(table=shown) for cell in verdicts.judge(self.paper.name, table, grid, measure)]
        if grid.own_answers:
            note += (
                f" {' and '.join(grid.own_answers)}: the answer as its own paper defines it, which can be infeasible "
                "although a feasible point was evaluated."
            )
        name = "_".join(["table", table, *"".join(filter(lambda c: c.isalnum() or c == " ", variant)).split()])
        self.table(verdicts.side_by_side(name, f"Table {shown}. {what}: {grid.scope}", cells, note.strip()), True)
        self.cells += cells
        return cells

    def claim(self, text: str, printed: str, ours: Finding, feasibility_first: Finding | None = None) -> None:
        """A claim of the paper, its own evidence, and ours."""
        second = "" if feasibility_first is None else f"{_word(feasibility_first)}: {feasibility_first[0]}"
        self._claims.append((text, printed, ours[0], Entry(_word(ours), bold=not ours[1]), second))

    def ranking_claim(self, text: str, printed: str, on: Standings, check: Callable[[np.ndarray], Finding]) -> None:
        """A claim that the paper bases on mean f alone, checked that way and with feasibility first."""
        self.claim(text, printed, check(on.views[MEAN_F]), check(on.views[FEASIBILITY_FIRST]))

    def convergence(self, name: str, grid: Grid, caption: str = "Convergence", enlarged: Sequence[str] = ()) -> None:
        """All problems in one figure, and one figure for each of those `enlarged`."""
        cases = list(grid.cases.values())
        compared = Comparison(name, self.results.select(grid.cells, cases), cases)
        compared.scope = grid.scope
        figures = Figures(compared, self.folder, styles(grid.study.entrants))
        self._body.append(partial(self._report.figures, {f"{caption}: {grid.scope}": figures.overview()}))
        if each := {f"{caption} on {r.name}": figures.convergence(r) for r in compared.rows if r.name in enlarged}:
            self._body.append(partial(self._report.figures, each))

    def histories(
        self,
        name: str,
        caption: str,
        grid: Grid,
        entrant: Entrant,
        problems: Sequence[str],
        series: Mapping[str, str],
    ) -> None:
        """What an entrant logged on these problems or, if none of them was run, on the first that were."""
        cells = grid.cells[entrant.label]
        runs = {}
        for problem in [p for p in problems if p in cells] or list(cells)[: len(problems)]:
            cell = cells[problem]
            order = np.lexsort((cell.fun, cell.violation))
            runs[problem] = [cell.series(i) for i in np.roll(order, -(len(cell) // 2))]  # the median run first
        note = "The run with the median result is drawn in colour, and the others in grey."
        if "epsilon" in series:
            note += " Shaded: its push phase, where ε is infinite. Dashed: the first sample after its switch."
        color, title = styles([entrant])[entrant.label].color, f"{caption}: {grid.scope}"
        self.figure(name, caption, lambda: drawings.histories(runs, series, color=color, title=title, note=note))

    def finish(self, command: str) -> str:
        """Write the report and cells.csv. Return the scoreboard and the claims as text."""
        report, paper = self._report, self.paper
        title = self.labelled(f"{paper.title}: our cells against the published ones")
        scoreboard = verdicts.scoreboard(title, self.cells)
        header = ["Claim", "The paper", "Ours", "Verdict", "With feasibility first"]
        width = 5 if any(row[-1] for row in self._claims) else 4
        title = self.labelled(f"{paper.title}: its claims on our runs")
        claims = Table("claims", title, header[:width], [row[:width] for row in self._claims], labels=width)
        self.folder.text("cells.csv", verdicts.listing(self.cells).csv())
        self.folder.table(claims)

        report.paragraph(paper.citation)
        if self.shortfall:
            report.paragraph(f"Partial: {self.shortfall}. This is a quick look, not a reproduction.", warning=True)
        report.section("Scoreboard")
        report.paragraph(verdicts.RULE)
        if columns := verdicts.by_column(self.cells):
            rows = {f"{column}, Table {table}": found for (table, column), found in columns.items()}
            files = self.folder.figure("scoreboard", lambda: drawings.verdict_map(rows, title=scoreboard.title))
            report.figures({scoreboard.title: files})
        report.table(scoreboard, self.folder.table(scoreboard))
        report.section("Claims")
        for claim, printed, ours, word, second in self._claims:
            sentence = f"{word.text.capitalize()}: {claim}. The paper: {printed}. Ours: {ours}."
            report.paragraph(sentence + f" With feasibility first it {second}." * bool(second), warning=word.bold)
        for add in self._body:
            add()
        report.section("Settings")
        report.paragraph("This command remakes the page. Beside it, cells.csv lists every cell and runs.csv every run.")
        report.code(command)
        report.facts({column: _describe(made_by) for column, made_by in self.results.provenance.items()})
        self.folder.text("report.html", report.html())
        return "\n".join([scoreboard.text(), "", claims.title, *(f"{r[3].text:>13}  {r[0]}" for r in self._claims)])


def styles(entrants: Sequence[Entrant]) -> dict[str, plots.Style]:
    """An algorithm at its defaults looks as it does everywhere else."""
    names = {entrant.label: f"{entrant.algorithm} {entrant.setting}".strip() for entrant in entrants}
    looks = plots.styles(names.values())
    return {label: looks[name] for label, name in names.items()}


def _word(finding: Finding) -> str:
    return "holds" if finding[1] else "does not hold"

"""The figures of an experiment. Each is drawn only if its runs, or the code that draws it, have changed."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cdelab.analysis import comparison, means, scores, stats
from cdelab.analysis.comparison import Comparison, Row
from cdelab.bundled import plots
from cdelab.competition import runs
from cdelab.experiments.results import Cell
from cdelab.outputs.drawing import PlotCall
from cdelab.outputs.output_folder import OutputFolder, file_stem, file_stems, source_key


class Figures:
    """Each method writes its figure, and returns the PNG and PDF files. A figure of several pages has a pair for each.

    `styles` is by column. Inside `OutputFolder.drawing`, the files are there only when that block has ended.
    """

    def __init__(self, compared: Comparison, folder: OutputFolder, styles: dict[str, plots.Style]) -> None:
        self.c, self.folder, self.styles = compared, folder, styles
        self.best_f = {row.name: row.case.best_f for row in compared.rows} if compared.has_optima else {}
        self._stems = file_stems(row.name for row in compared.rows)
        self._bands: dict[str, dict[str, plots.Band]] = {}

    def convergence(self, row: Row) -> list[Path]:
        name, title = f"convergence_{self._stems[row.name]}", f"Convergence on {row.name}"
        return self._write(name, title, [row], "convergence", lambda: [self._bands_of(row)], self.best_f.get(row.name))

    def overview(self) -> list[Path]:
        return self._pages("overview", "Convergence", plots.layout.OVERVIEW_COLUMNS, self._bands_of)

    def box_plots(self) -> list[Path]:
        def finals(row: Row) -> dict[str, tuple[np.ndarray, np.ndarray]]:
            return {self.c.titles[name]: (cell.fun, cell.violation) for name, cell in row.cells.items()}

        return self._pages("box_plots", "Final results", plots.layout.box_columns(len(self.c.columns)), finals)

    def critical_difference(self) -> list[Path]:
        """With the quoted columns, unless no problem has a mean of each."""
        c = self.c
        columns, table = (c.all_columns, c.all_ranks) if len(c.all_ranks) else (c.columns, c.ranks_by_means)
        ranks = {c.titles[name]: rank for name, rank in zip(columns, table.mean(axis=0).tolist(), strict=True)}
        note = f"Nemenyi's test at {stats.ALPHA}, feasibility first. Problems: {len(table)}."
        if len(columns) > len(c.columns):
            note += f" {c.quoted_from}"

        def arguments() -> list[Any]:
            return [ranks, stats.critical_difference(len(columns), len(table))]

        function = "critical_difference"
        return self._write(function, "Friedman ranks", [], function, arguments, note=note, columns=columns, key=ranks)

    def ecdf(self) -> list[Path]:
        c = self.c

        def pooled(times: Callable[[Row, str], np.ndarray]) -> dict[str, np.ndarray]:
            return {c.titles[name]: np.concatenate([times(row, name) for row in c.complete]) for name in c.columns}

        def never_as_infinite(evaluations: np.ndarray) -> np.ndarray:
            return np.where(evaluations > 0, evaluations, np.inf)

        if c.has_optima:
            panels = {
                "a feasible point": pooled(lambda row, name: never_as_infinite(row.cells[name].first_feasible)),
                "success": pooled(lambda row, name: never_as_infinite(row.cells[name].first_success)),
            }
            note = "Shares of all runs on all problems. Success is a feasible point with f − f* ≤ 1e-4."
        else:  # from the traces, as a rival's files have no exact counts
            panels = {
                "a feasible point": pooled(lambda row, name: row.timelines[name].to_feasible),
                "the targets": pooled(lambda row, name: row.timelines[name].to_targets),
            }
            note = (
                "Left: share of all runs on all problems. Right: share of (run, target) pairs; a problem's nine "
                "targets are the deciles of the final results of all runs shown, feasibility first."
            )
        return self._write("ecdf", "Run times", c.complete, "ecdf", lambda: [panels, c.budget], note=note, key=c.budget)

    def _bands_of(self, row: Row) -> dict[str, plots.Band]:
        if row.name not in self._bands:
            self._bands[row.name] = {self.c.titles[n]: _band(cell, row.case.max_evals) for n, cell in row.cells.items()}
        return self._bands[row.name]

    def _pages(self, function: str, title: str, columns: int, panel: Callable[[Row], object]) -> list[Path]:
        pages = plots.layout.pages(self.c.rows, columns)

        def page(number: int, rows: Sequence[Row]) -> list[Path]:
            name = function if number == 1 else f"{function}_{number}"
            heading = title if len(pages) == 1 else f"{title}, part {number} of {len(pages)}"
            return self._write(name, heading, rows, function, lambda: [{r.name: panel(r) for r in rows}], self.best_f)

        return [file for number, rows in enumerate(pages, 1) for file in page(number, rows)]

    def _write(
        self,
        name: str,
        title: str,
        rows: Sequence[Row],
        function: str,
        arguments: Callable[[], list[Any]],
        best_f: object = None,
        note: str = "",
        columns: Sequence[str] = (),
        key: object = None,
    ) -> list[Path]:
        """Order `plots.FUNCTION(*arguments())`, which depends on the runs of `rows` and on `key`."""
        c = self.c
        scope = comparison.scope_of([row.case for row in c.rows], name_problems=function != "convergence")
        keywords: dict[str, Any] = {
            "title": f"{title}: {scope}",
            "styles": {c.titles[column]: self.styles[column] for column in columns or c.columns},
            "note": f"{note} {c.caveat}".strip(),
        }
        if best_f is not None:
            keywords["best_f"] = best_f
        cells = [(row.name, row.case, [(column, cell.key) for column, cell in row.cells.items()]) for row in rows]
        code = source_key(Path(__file__), *(Path(str(m.__file__)) for m in (comparison, means, runs, scores, stats)))
        return self.folder.order_figure(
            f"{file_stem(c.name)}_{name}",
            lambda: PlotCall(function, tuple(arguments()), keywords),
            (keywords, cells, key, code),
        )


def _band(cell: Cell, end: int) -> plots.Band:
    """Each run is thinned as it is read, so that a long budget takes no more memory."""
    fun, violation = [], []
    for trace in runs.each_full_trace(cell, end):
        shown = plots.bands.samples_shown(len(trace.evals))
        fun.append(trace.fun[0, shown])
        violation.append(trace.violation[0, shown])
    return plots.band(trace.evals[shown], fun, violation)

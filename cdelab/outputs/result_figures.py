"""The figures of an experiment. Each is drawn only if its runs, or the code that draws it, have changed."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import plots
from cdelab.analysis import comparison, scores, stats
from cdelab.analysis.comparison import Comparison, Row
from cdelab.outputs.output_folder import OutputFolder, file_stem, source_key


class Figures:
    """Each method writes its figure as PNG and PDF, and returns the files."""

    def __init__(self, compared: Comparison, folder: OutputFolder, styles: dict[str, plots.Style]) -> None:
        self.c, self.folder, self.styles = compared, folder, styles
        self.best_f = {row.name: row.case.best_f for row in compared.rows} if compared.has_optima else {}
        self._bands: dict[str, dict[str, plots.Band]] = {}

    def convergence(self, row: Row) -> list[Path]:
        def draw(**labels: Any) -> Any:
            return plots.convergence(self._bands_of(row), best_f=self.best_f.get(row.name), **labels)

        return self._write(f"convergence_{file_stem(row.name)}", row.name, [row], draw)

    def overview(self) -> list[Path]:
        def draw(**labels: Any) -> Any:
            return plots.overview({row.name: self._bands_of(row) for row in self.c.rows}, best_f=self.best_f, **labels)

        return self._write("overview", "Convergence", self.c.rows, draw)

    def box_plots(self) -> list[Path]:
        finals = {row.name: {n: (cell.fun, cell.violation) for n, cell in row.cells.items()} for row in self.c.rows}
        draw = functools.partial(plots.box_plots, finals, best_f=self.best_f)
        return self._write("box_plots", "Final results", self.c.rows, draw)

    def critical_difference(self) -> list[Path]:
        c = self.c
        ranks = dict(zip(c.columns, c.friedman.ranks.tolist(), strict=True))
        difference = stats.critical_difference(len(c.columns), len(c.complete))
        note = f"Nemenyi's test at {stats.ALPHA}, feasibility first. Problems: {len(c.complete)}."
        draw = functools.partial(plots.critical_difference, ranks, difference)
        return self._write("critical_difference", "Friedman ranks", c.complete, draw, note)

    def ecdf(self) -> list[Path]:
        c = self.c

        def pooled(times: Callable[[Row, str], np.ndarray]) -> dict[str, np.ndarray]:
            return {name: np.concatenate([times(row, name) for row in c.complete]) for name in c.columns}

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
        return self._write("ecdf", "Run times", c.complete, functools.partial(plots.ecdf, panels, c.budget), note)

    def _bands_of(self, row: Row) -> dict[str, plots.Band]:
        if row.name not in self._bands:
            end = row.case.max_evals
            self._bands[row.name] = {n: plots.band(*scores.full_traces(cell, end)) for n, cell in row.cells.items()}
        return self._bands[row.name]

    def _write(self, name: str, title: str, rows: list[Row], draw: Callable[..., Any], note: str = "") -> list[Path]:
        shown = {column: self.styles[column] for column in self.c.columns}
        labels = {"title": f"{title}: {self.c.scope}", "styles": shown, "note": f"{note} {self.c.caveat}".strip()}
        runs = [(row.name, row.case, [(column, cell.key) for column, cell in row.cells.items()]) for row in rows]
        code = source_key(
            *(Path(str(file)) for file in (__file__, comparison.__file__, scores.__file__, stats.__file__))
        )
        key = (labels, runs, bool(self.best_f), code)
        return self.folder.figure(f"{self.c.name}_{name}", lambda: draw(**labels), key)

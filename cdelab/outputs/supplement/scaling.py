"""The table and the figure `scaling`, for a suite that was run in several dimensions."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from cdelab.analysis.comparison import MEANS_ORDER, Comparison, scope_of
from cdelab.bundled import plots
from cdelab.outputs.drawing import PlotCall
from cdelab.outputs.output_folder import OutputFolder, file_stem
from cdelab.outputs.result_tables import Rows
from cdelab.outputs.tables import Table, numbers

MEASURES = {"mean rank": "min", "feasible rate": "max"}  # with the end that is best


def write(
    compared: Sequence[Comparison], folder: OutputFolder, styles: Mapping[str, plots.Style]
) -> tuple[list[Table], dict[str, list[Path]]]:
    """Order the figures. Return the tables, and the figures' files by caption."""
    groups: dict[tuple[str, str, tuple[str, ...]], dict[int, Comparison]] = {}
    for c in compared:
        if c.facts.any_dim and c.complete:  # of several budgets in one dimension, the first counts
            case = c.rows[0].case
            groups.setdefault((c.suite, case.instance, tuple(c.columns)), {}).setdefault(case.dim, c)
    series = [dict(sorted(group.items())) for group in groups.values() if len(group) > 1]
    tables, drawn = [], {}
    for i, by_dim in enumerate(series, 1):
        shared = set.intersection(*({row.case.problem for row in c.complete} for c in by_dim.values()))
        if not shared:
            continue
        first = by_dim[min(by_dim)]
        titles = {name: first.titles[name] for name in first.columns}
        values = np.array([_measures(c, shared) for c in by_dim.values()])  # (dimensions, measures, columns)
        rows: Rows = [
            [measure, str(dim), *numbers(values[d, m], ".2f", best=best)]
            for m, (measure, best) in enumerate(MEASURES.items())
            for d, dim in enumerate(by_dim)
        ]
        cases = [row.case for c in by_dim.values() for row in c.complete if row.case.problem in shared]
        name = f"{file_stem(first.suite)}_scaling" + f"_{i}" * (len(series) > 1)
        title = f"Scaling with the dimension: {scope_of(cases)}"
        budgets = "; ".join(f"{c.budget:,} at D = {dim}" for dim, c in by_dim.items())
        note = f"Means over the problems. Ranks are by {MEANS_ORDER}; lower is better. Evaluations: {budgets}."
        tables.append(Table(name, title, ["Measure", "D", *titles.values()], rows, note, labels=2))
        panels = {m: dict(zip(titles.values(), values[:, k].T.tolist(), strict=True)) for k, m in enumerate(MEASURES)}
        looks = {shown: styles[column] for column, shown in titles.items()}
        call = PlotCall("scaling", (list(by_dim), panels), {"title": title, "note": note, "styles": looks})
        drawn[title] = folder.order_figure(name, partial(PlotCall, *call), call)
    return tables, drawn


def _measures(c: Comparison, problems: set[str]) -> list[np.ndarray]:
    among = [i for i, row in enumerate(c.complete) if row.case.problem in problems]
    rates = [[summary.feasible_rate for summary in c.complete[i].summaries.values()] for i in among]
    return [c.ranks_by_means[among].mean(axis=0), np.mean(rates, axis=0)]

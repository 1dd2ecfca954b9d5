"""Turn results into tables/, figures/, competition/ and report.html."""

import json
import platform
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import cec2017
import plots
from cdelab.analysis import scores
from cdelab.analysis.comparison import Comparison, comparisons
from cdelab.competition import cec2026 as competition
from cdelab.competition import rivals
from cdelab.experiments.results import Results
from cdelab.outputs import result_tables
from cdelab.outputs.output_folder import OutputFolder, file_stem, source_key
from cdelab.outputs.report import Report
from cdelab.outputs.result_figures import Figures
from cdelab.outputs.tables import Table
from cdelab.solving import registry, timing

FAILURES_SHOWN = 10


def write_outputs(
    results: Results,
    out: str | Path,
    *,
    settings: Mapping[str, str] | None = None,
    command: str = "",
    notes: Sequence[str] = (),
) -> str:
    """Write everything under `out`, and return the ranking as text.

    Files that are up to date are left alone, and files of an earlier call that no longer apply are removed.
    `settings`, `command` and `notes` are shown in the report.
    """
    compared = comparisons(results)
    ranked = [c for c in compared if c.complete]
    rankings = [result_tables.ranking(c) for c in ranked]
    if len(ranked) > 1 and all(c.columns == ranked[0].columns for c in ranked):
        rankings.insert(0, result_tables.overall_ranking(ranked))
    warnings = [*(text for c in compared for text in c.warnings()), *rivals.caveats(results.columns)]
    if not compared:
        warnings.append("There are no finished runs to compare.")

    with OutputFolder(out) as folder:
        report = Report("cdelab results", folder.root)
        report.section("Ranking")
        for table in rankings:
            report.table(table, folder.table(table))
        for text in [*notes, *warnings, *_failures(results)]:
            report.paragraph(text, warning=True)

        report.section("Tables")
        for c in compared:
            for table in [*_tables(c), *_timing_table(c, results, folder, report)]:
                report.table(table, folder.table(table), folded=len(compared) > 1 or _is_detail(c, table))

        report.section("Figures")
        styles = plots.styles(results.columns)
        for c in compared:
            _add_figures(c, Figures(c, folder, styles), report)
            _write_competition_files(c, results, folder)

        report.section("Settings")
        if command:
            report.paragraph("This command remakes the page:")
            report.code(command)
        report.facts(settings or {})
        report.facts({column: _describe(results.provenance.get(column)) for column in results.columns})
        folder.text("report.html", report.html())

    guide = ["The order is by CEC2017 score, where lower is better. A higher CEC2026 score is better."] * bool(rankings)
    return "\n\n".join([*(table.text() for table in rankings), "\n".join(guide + warnings)])


def _tables(c: Comparison) -> list[Table]:
    tables = [result_tables.results(c), result_tables.spread(c), result_tables.checkpoints(c)]
    if c.has_optima:
        tables += [result_tables.rates(c), result_tables.evaluations_to_success(c)]
        if len(c.columns) > 1:
            tables.append(result_tables.acceleration(c))
    if c.complete and len(c.columns) > 1:
        tables += [result_tables.shares(c), *result_tables.rank_tests(c), *result_tables.pairwise_tests(c)]
    return tables


def _is_detail(c: Comparison, table: Table) -> bool:
    return table.name.removeprefix(f"{c.name}_") in ("spread", "checkpoints", "evaluations", "per_problem")


def _add_figures(c: Comparison, figures: Figures, report: Report) -> None:
    if c.complete and len(c.columns) > 1:
        report.figures({f"Critical differences: {c.scope}": figures.critical_difference()})
    if c.complete:
        report.figures({f"Run-time distributions: {c.scope}": figures.ecdf()})
    report.figures({f"Convergence: {c.scope}": figures.overview()})
    each = {f"Convergence on {row.name}": figures.convergence(row) for row in c.rows}
    report.figures(each, folded_as=f"Convergence, problem by problem: {c.scope}")
    report.figures({f"Box plots: {c.scope}": figures.box_plots()})


def _write_competition_files(c: Comparison, results: Results, folder: OutputFolder) -> None:
    if c.suite != "cec2017":
        return
    code = source_key(Path(competition.__file__), Path(scores.__file__))
    for column in filter(results.provenance.__contains__, c.columns):  # a rival has its own
        entrant = file_stem(column)
        place = f"competition/{c.name}/{entrant}"
        folder.text(f"{place}/{rivals.ABOUT}", competition.about(column, c.rows[0].case))
        for row in c.rows:
            if cell := row.cells.get(column):
                text = partial(competition.result_file, cell, row.case)
                folder.text(f"{place}/{competition.file_name(entrant, row.case)}", text, (cell.key, row.case, code))


def _timing_table(c: Comparison, results: Results, folder: OutputFolder, report: Report) -> list[Table]:
    """T1 and T2 of our own columns, measured once for each version of an algorithm and each machine."""
    if c.suite != "cec2017":
        return []
    cases = [row.case for row in c.rows]
    instance = int(cases[0].instance) if cases[0].instance.isdigit() else cases[0].instance

    def measure(made_by: Mapping[str, Any]) -> str:
        if registry.load(made_by["source"]).code_version != made_by["code_version"]:
            raise ValueError("its code has changed since these runs")
        problems = (cec2017.problem(case.problem, case.dim, instance) for case in cases)
        return json.dumps(timing.measure(made_by["source"], problems, **made_by["parameters"])._asdict()) + "\n"

    timings = {}
    for column in filter(results.provenance.__contains__, c.columns):
        made_by = results.provenance[column]
        key = (made_by, cases, platform.node(), source_key(Path(timing.__file__)))
        try:
            file = folder.text(f"competition/{c.name}/{file_stem(column)}/timing.json", partial(measure, made_by), key)
        except Exception as error:  # a user's algorithm may raise anything, and the other outputs must still appear
            report.paragraph(f"{column} has no T1/T2 timing: {error}", warning=True)
        else:
            timings[column] = timing.Timing(**json.loads(file.read_text()))
    return [result_tables.timing(c, timings)] if timings else []


def _failures(results: Results) -> list[str]:
    lines = [f"Failed, and left out: {failure}" for failure in results.failures[:FAILURES_SHOWN]]
    more = len(results.failures) - len(lines)
    return [*lines, f"{more} more runs failed."] if more else lines


def _describe(made_by: Mapping[str, Any] | None) -> str:
    if made_by is None:
        return "runs made elsewhere"
    parameters = ", ".join(f"{name}={value}" for name, value in made_by["parameters"].items())
    return f"{made_by['algorithm']}, code version {made_by['code_version'][:12]}: {parameters}"

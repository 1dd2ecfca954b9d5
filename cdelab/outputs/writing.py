"""Turn results into tables/, figures/, competition/, paper.tex and report.html."""

import json
import platform
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cdelab import bundled
from cdelab.analysis.comparison import Comparison, comparisons
from cdelab.analysis.published import Quoted
from cdelab.competition import cec2020, rivals, runs
from cdelab.competition import cec2026 as competition
from cdelab.experiments.results import Results
from cdelab.outputs import cec2020_tables, result_tables
from cdelab.outputs.output_folder import OutputFolder, file_stem, file_stems, source_key
from cdelab.outputs.report import Report
from cdelab.outputs.result_figures import Figures
from cdelab.outputs.tables import Table
from cdelab.solving import registry, timing

FAILURES_SHOWN = 10
DETAILS = ("_results", "_spread", "_checkpoints", "_evaluations", "_per_problem")  # tables that the report folds


def write_outputs(
    results: Results,
    out: str | Path,
    *,
    settings: Mapping[str, str] | None = None,
    command: str = "",
    notes: Sequence[str] = (),
    control: str | None = None,
    published: Sequence[Quoted] = (),
    jobs: int | None = None,
) -> str:
    """Write everything under `out`, and return the ranking as text.

    Files that are up to date are left alone, and files of an earlier call that no longer apply are removed.
    `settings`, `command` and `notes` are shown in the report. The other columns are tested against `control`, by
    default the first. `published` holds columns to quote. Figures are drawn on `jobs` cores, by default on all.
    """
    compared = comparisons(results, control, published)
    ranked = [c for c in compared if c.complete]
    rankings = [result_tables.ranking(c) for c in ranked]
    if len(ranked) > 1 and all(c.columns == ranked[0].columns for c in ranked):
        rankings.insert(0, result_tables.overall_ranking(ranked))
    rankings += [result_tables.ranking_with_quoted(c) for c in ranked if c.quoted and len(c.all_ranks)]
    warnings = [
        *(text for c in compared for text in c.warnings()),
        *dict.fromkeys(t for c in compared for t in c.caveats),
    ]
    if not compared:
        warnings.append("There are no finished runs to compare.")

    with OutputFolder(out) as folder:
        timed = [_timings(c, results, folder) for c in compared]  # before the drawing competes for the processor
        warnings_of_timing = [text for _, texts in timed for text in texts]
        styles = bundled.plots.styles([*results.columns, *(column.label for column in published)])
        report = Report("cdelab results", folder.root)
        with folder.drawing(jobs, sum(len(c.rows) + 4 for c in compared)):
            galleries = [gallery for c in compared for gallery in _order_figures(c, Figures(c, folder, styles))]

            headline, details = cec2020_tables.write(results, folder)
            for text in results.notes:
                report.paragraph(text, warning=True)
            report.section("Ranking")
            for table in [*headline, *rankings]:
                report.table(table, folder.table(table))
            for text in [*notes, *warnings, *_failures(results), *warnings_of_timing]:
                report.paragraph(text, warning=True)
            report.section("Tables")
            for c, (timings, _) in zip(compared, timed, strict=True):
                for table in _tables(c, timings):
                    report.table(table, folder.table(table), folded=len(compared) > 1 or table.name.endswith(DETAILS))
                _write_competition_files(c, results, folder)
            for table in details:
                report.table(table, folder.table(table), folded=True)

        report.section("Figures")
        for figures, folded_as in galleries:
            report.figures(figures, folded_as=folded_as)
        folder.paper()

        report.section("Settings")
        if command:
            report.paragraph("This command remakes the page:")
            report.code(command)
        report.facts(settings or {})
        report.facts({column: _describe(results.provenance.get(column)) for column in results.columns})
        report.facts({column.label: f"read from {column.source}, not run" for column in published})
        folder.text("report.html", report.html())

    guide = ["The order is by CEC2017 score, where lower is better. A higher CEC2026 score is better."] * bool(rankings)
    first = [table.text() + (f"\n{table.note}" if table.name == "cec2020_places" else "") for table in headline]
    return "\n\n".join([*first, *(table.text() for table in rankings), "\n".join(guide + warnings)])


def _tables(c: Comparison, timings: Mapping[str, timing.Timing]) -> list[Table]:
    """What a paper prints comes first, and what its supplement prints comes last."""
    tables = [result_tables.mean_and_deviation(c)]
    if c.complete and len(c.all_columns) > 1:
        tables += [*result_tables.rank_tests(c), *result_tables.pairwise_tests(c)]
    if c.complete and c.others:
        tables.append(result_tables.shares(c))
    if timings:
        tables.append(result_tables.timing(c, timings))
    if c.has_optima:
        tables += [result_tables.rates(c), result_tables.evaluations_to_success(c)]
        if c.others:
            tables.append(result_tables.acceleration(c))
    tables += [result_tables.results(c), result_tables.spread(c), result_tables.checkpoints(c)]
    return sorted(tables, key=lambda table: table.name.endswith(DETAILS))


def _order_figures(c: Comparison, figures: Figures) -> list[tuple[dict[str, list[Path]], str]]:
    """Groups of figures by caption, each with the heading that the report folds it under, if any."""
    # The slowest figures come first, so that no core is left with one at the end.
    shown = {"Convergence": figures.overview(), "Box plots": figures.box_plots()}
    if c.complete and (c.others or (c.quoted and len(c.all_ranks))):
        shown["Critical differences"] = figures.critical_difference()
    if c.complete:
        shown["Run-time distributions"] = figures.ecdf()
    each = {f"Convergence on {row.name}": figures.convergence(row) for row in c.rows}
    groups = [({f"{caption}: {c.scope}": files}, "") for caption, files in shown.items()]
    return [*groups, (each, f"Convergence, problem by problem: {c.scope}")]


def _entrants(c: Comparison, results: Results) -> dict[str, str]:
    """Our own columns, with their names in the competition's files. A rival has its own files."""
    return file_stems(filter(results.provenance.__contains__, c.columns)) if c.suite == "cec2017" else {}


def _write_competition_files(c: Comparison, results: Results, folder: OutputFolder) -> None:
    code = source_key(Path(competition.__file__), Path(runs.__file__))
    for column, entrant in _entrants(c, results).items():
        place = f"competition/{file_stem(c.name)}/{entrant}"
        folder.text(f"{place}/{rivals.ABOUT}", competition.about(column, c.rows[0].case))
        for row in c.rows:
            if cell := row.cells.get(column):
                text = partial(competition.result_blocks, cell, row.case)
                folder.text(f"{place}/{competition.file_name(entrant, row.case)}", text, (cell.key, row.case, code))


def _timings(c: Comparison, results: Results, folder: OutputFolder) -> tuple[dict[str, timing.Timing], list[str]]:
    """T1 and T2 by column, measured once for each version of an algorithm and each machine, and any warnings."""
    cases = [row.case for row in c.rows]
    entrants, evaluations = _entrants(c, results), timing.EVALUATIONS
    # CEC2020's measurement costs as much as several runs, so only a full entry gets it.
    if c.suite == "cec2020" and c.runs[0] >= cec2020.RUNS and all(k.max_evals == cec2020.budget(k.dim) for k in cases):
        entrants = {n: stem for n, stem in file_stems(c.columns).items() if n in results.provenance}
        evaluations = cec2020.TIMED_EVALUATIONS
    instance = int(cases[0].instance) if cases[0].instance.isdigit() else cases[0].instance

    def measure(made_by: Mapping[str, Any]) -> str:
        if registry.load(made_by["source"]).code_version != made_by["code_version"]:
            raise ValueError("its code has changed since these runs")
        problems = (
            bundled.cec2017.problem(case.problem, case.dim, instance)
            if c.suite == "cec2017"
            else bundled.cec2020.problem(case.problem)
            for case in cases
        )
        measured = timing.measure(made_by["source"], problems, evaluations, **made_by["parameters"])
        return json.dumps(measured._asdict()) + "\n"

    timings, warnings = {}, []
    for column, entrant in entrants.items():
        made_by = results.provenance[column]
        key = (made_by, cases, platform.node(), source_key(Path(timing.__file__)))
        try:
            file = folder.text(f"competition/{file_stem(c.name)}/{entrant}/timing.json", partial(measure, made_by), key)
        except Exception as error:  # a user's algorithm may raise anything, and the other outputs must still appear
            warnings.append(f"{column} has no T1/T2 timing: {error}")
        else:
            timings[column] = timing.Timing(**json.loads(file.read_bytes()))
    return timings, warnings


def _failures(results: Results) -> list[str]:
    lines = [f"Failed, and left out: {failure}" for failure in results.failures[:FAILURES_SHOWN]]
    more = len(results.failures) - len(lines)
    return [*lines, f"{more} more runs failed."] if more else lines


def _describe(made_by: Mapping[str, Any] | None) -> str:
    if made_by is None:
        return "runs made elsewhere"
    parameters = ", ".join(f"{name}={value}" for name, value in made_by["parameters"].items())
    return f"{made_by['algorithm']}, code version {made_by['code_version'][:12]}: {parameters}"

"""Turn results into tables/, figures/, competition/, paper.tex and report.html."""

import json
import platform
from collections.abc import Mapping, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from tqdm import tqdm

from cdelab import bundled
from cdelab.analysis.comparison import Comparison, comparisons
from cdelab.analysis.published import Quoted
from cdelab.competition import cec2026 as competition
from cdelab.competition import rivals, runs
from cdelab.experiments import suites
from cdelab.experiments.results import Results
from cdelab.outputs import cec2017_tables, cec2020_tables, result_tables
from cdelab.outputs.output_folder import OutputFolder, file_stem, file_stems, source_key
from cdelab.outputs.report import Report
from cdelab.outputs.result_figures import Figures
from cdelab.outputs.supplement import effect_tables, iohprofiler, references, scaling, sensitivity
from cdelab.outputs.tables import Table
from cdelab.solving import registry
from cdelab.solving.timing import REPEATS, Timing, of_evaluations, of_runs

FAILURES_SHOWN = 10
TIMING_SHARE = 0.1  # of the experiment's evaluations, unless the timing is asked for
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
    timing: bool = False,
    export_violation: str = "mean",
    study: str | None = None,
    leading: Sequence[Table] = (),
) -> str:
    """Write everything under `out`, and return the ranking as text.

    Files that are up to date are left alone, and files of an earlier call that no longer apply are removed.
    `settings`, `command` and `notes` are shown in the report. The other columns are tested against `control`, by
    default the first. `published` holds columns to quote. Figures are drawn on `jobs` cores, by default on all.
    `timing` asks for the competitions' T1 and T2 also where they cost more than a tenth of the experiment.
    `export_violation` says whether CEC2026's files hold the "mean" or the "sum" of the constraints' violations.
    A `study` keeps its files apart from those of others. The `leading` tables stand first.
    """
    compared = comparisons(results, control, published)
    ranked = [c for c in compared if c.complete]
    rankings = [result_tables.ranking(c) for c in ranked]
    if len(ranked) > 1 and all(c.columns == ranked[0].columns for c in ranked):
        rankings.insert(0, result_tables.overall_ranking(ranked))
    rankings += [result_tables.ranking_with_quoted(c) for c in ranked if c.quoted and len(c.all_ranks)]
    warnings = [
        *dict.fromkeys(column.account for column in published if column.account),
        *(text for c in compared for text in c.warnings()),
        *dict.fromkeys(t for c in compared for t in c.caveats),
    ]
    if not compared:
        warnings.append("There are no finished runs to compare.")

    ablations = [table for c in compared for table in effect_tables.ablation(c, results.provenance)]
    with OutputFolder(out, study) as folder:
        timed = [_timings(c, results, folder, timing) for c in compared]  # before the drawing competes for the cores
        warnings_of_timing = [text for _, texts in timed for text in texts]
        styles = bundled.plots.styles([*results.columns, *(column.label for column in published)])
        report = Report("cdelab results" if study is None else f"cdelab results: {study}", folder.root)
        with folder.drawing(jobs, sum(len(c.rows) + 4 for c in compared)):
            galleries = [gallery for c in compared for gallery in _order_figures(c, Figures(c, folder, styles))]
            swept = [sensitivity.write(c, results.provenance, folder) for c in compared]
            swept.append(scaling.write(compared, folder, styles))
            galleries = [({caption: files}, "") for _, drawn in swept for caption, files in drawn.items()] + galleries

            headline, details = cec2020_tables.write(results, folder)
            places, behind_places = cec2017_tables.leaderboards(results)
            headline, details = headline + places, details + behind_places
            for text in results.notes:
                report.paragraph(text, warning=True)
            if results.edits:
                report.section("Edits")
            for diff in dict.fromkeys(edit.diff for edit in results.edits):
                for edit in (edit for edit in results.edits if edit.diff == diff):
                    report.paragraph(edit.verdict)
                report.code(diff)
            report.section("Ranking")
            headline = [*leading, *ablations, *headline]
            for table in [*headline, *rankings]:
                report.table(table, folder.table(table))
            for text in [*notes, *warnings, *_failures(results), *warnings_of_timing]:
                report.paragraph(text, warning=True)
            report.section("Tables")
            for table in (table for tables, _ in swept for table in tables):
                report.table(table, folder.table(table))
            for c, (timings, _) in zip(compared, timed, strict=True):
                against = c.control if control else sensitivity.default_beside_control(c, results.provenance)
                for table in _tables(c, timings, against):
                    report.table(table, folder.table(table), folded=len(compared) > 1 or table.name.endswith(DETAILS))
                _write_competition_files(c, results, folder, export_violation)
                iohprofiler.write(c, folder)
                if _entrants(c, results) and not timings:
                    report.paragraph(f"{c.scope}: a small experiment has its T1 and T2 measured only with --timing.")
            for table in details:
                report.table(table, folder.table(table), folded=True)

        report.section("Figures")
        for figures, folded_as in galleries:
            report.figures(figures, folded_as=folded_as)
        summary = _summary(headline, rankings, warnings)
        folder.paper(summary, command)
        used = [*(made_by["algorithm"] for made_by in results.provenance.values()), *(c.suite for c in compared)]
        used += ["tests"] * any(len(c.all_columns) > 1 for c in compared)
        report.links({"references.bib": folder.text("references.bib", references.bibliography(used))})

        report.section("Settings")
        if command:
            report.paragraph("This command remakes the page:")
            report.code(command)
        report.facts(settings or {})
        report.facts(results.environment)
        report.facts({column: _describe(results.provenance.get(column)) for column in results.columns})
        report.facts({column.label: f"read from {column.source}, not run" for column in published})
        folder.text("report.html", report.html())
    return summary


def ranking_html(results: Results) -> str:
    """For a notebook."""
    tables = [result_tables.ranking(c) for c in comparisons(results) if c.complete]
    parts = [f"<p><b>{escape(table.title)}</b></p>{table.html()}" for table in tables]
    return "".join([*parts, f"<p>{escape(repr(results))}</p>"])


def _summary(headline: Sequence[Table], rankings: Sequence[Table], warnings: list[str]) -> str:
    guide = ["The order is by CEC2017 score, where lower is better. A higher CEC2026 score is better."] * bool(rankings)
    first = [table.text() + (f"\n{table.note}" if table.name.endswith("_places") else "") for table in headline]
    return "\n\n".join([*first, *(table.text() for table in rankings), "\n".join(guide + warnings)])


def _tables(c: Comparison, timings: Mapping[str, Timing], against: str) -> list[Table]:
    """What a paper prints comes first, and what its supplement prints comes last."""
    tables = [result_tables.mean_and_deviation(c)]
    if c.complete and len(c.all_columns) > 1:
        tables += [*result_tables.rank_tests(c), *result_tables.pairwise_tests(c)]
    if c.complete and c.others:
        tables += [*effect_tables.effects(c, against), *effect_tables.classes(c), result_tables.shares(c)]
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
    return file_stems(filter(results.provenance.__contains__, c.columns)) if c.facts.competition else {}


def _write_competition_files(c: Comparison, results: Results, folder: OutputFolder, violation: str) -> None:
    code = source_key(Path(competition.__file__), Path(runs.__file__))
    for column, entrant in _entrants(c, results).items() if c.facts.competition == "CEC2026" else ():
        place = f"competition/{file_stem(c.name)}/{entrant}"
        folder.text(f"{place}/{rivals.ABOUT}", competition.about(column, c.rows[0].case, violation))
        for row in c.rows:
            if cell := row.cells.get(column):
                text = partial(competition.result_blocks, cell, row.case, violation)
                key = (cell.key, row.case, code, violation)
                folder.text(f"{place}/{competition.file_name(entrant, row.case)}", text, key)


def _timings(c: Comparison, results: Results, folder: OutputFolder, asked: bool) -> tuple[dict[str, Timing], list[str]]:
    """T1 and T2 by column, measured once for each version of an algorithm and each machine, and any warnings."""
    entrants, evaluations, cases = _entrants(c, results), c.facts.timed_evaluations, [row.case for row in c.rows]
    spent = sum(int(cell.nfev.sum()) for row in c.rows for name, cell in row.cells.items() if name in entrants)
    affordable = int(TIMING_SHARE * spent / ((len(entrants) + 1) * len(cases) * (evaluations + 1)))
    repeats = REPEATS if asked else min(REPEATS, affordable)

    def measure(t1: float | None = None, made_by: Mapping[str, Any] = {}, column: str = "") -> str:
        problems = [suites.problem(case.suite, case.problem, case.dim, case.instance) for case in cases]
        shown = tqdm(problems, "Timing", leave=False, delay=2, mininterval=1, unit=" problems")
        if t1 is None:
            return json.dumps({"t1": of_evaluations(shown, evaluations, repeats)}) + "\n"
        algorithm = results._algorithms.get(column) or registry.load(made_by["source"])
        if algorithm.code_version != made_by["code_version"]:
            raise ValueError("its code has changed since these runs")
        t2 = of_runs(algorithm, made_by["parameters"], shown, evaluations, repeats)
        return json.dumps({"t1": t1, "t2": t2}) + "\n"

    def measured(name: str, *arguments: Any) -> dict[str, float]:
        key = (arguments, cases, repeats, platform.node(), source_key(bundled.ROOT / "cdelab/solving/timing.py"))
        file = folder.text(f"competition/{file_stem(c.name)}/{name}", partial(measure, *arguments), key)
        return json.loads(file.read_bytes())

    timings, warnings, t1 = {}, [], 0.0
    for column, entrant in entrants.items() if repeats else ():
        try:
            t1 = t1 or measured("timing.json")["t1"]
            timings[column] = Timing(**measured(f"{entrant}/timing.json", t1, results.provenance[column], column))
        except Exception as error:  # a user's algorithm may raise anything, and the other outputs must still appear
            warnings.append(f"{column} has no T1/T2 timing: {error}")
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

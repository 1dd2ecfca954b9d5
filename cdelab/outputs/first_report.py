"""A short report.html from each cell's first run, to read while the other runs are made."""

from pathlib import Path

from cdelab.analysis.comparison import comparisons
from cdelab.experiments.results import Results
from cdelab.outputs import result_tables
from cdelab.outputs.output_folder import replace_file
from cdelab.outputs.report import Report


def write_first_report(results: Results, folder: Path) -> Path:
    """It has no figures, tests or other files, which would hold the runs up."""
    report, compared = Report("cdelab results: a first look", folder), comparisons(results)
    report.paragraph(
        "These tables rest on one run of each algorithm on each problem, so their order may still change. "
        "The whole report replaces this page when the runs have ended.",
        warning=True,
    )
    report.section("Ranking")
    for comparison in compared:
        if comparison.complete:
            report.table(result_tables.ranking(comparison))
    report.section("Tables")
    for comparison in compared:
        report.table(result_tables.mean_and_deviation(comparison))
    replace_file(folder / "report.html", [report.html().encode(errors="replace")])
    return folder / "report.html"

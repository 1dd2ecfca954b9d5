"""What a killed experiment leaves behind, and what the timing may cost."""

import csv

import pytest

from cdelab.experiments.results import Case, Cell, Results
from cdelab.outputs import writing
from cdelab.outputs.output_folder import MANIFEST, OutputFolder
from cdelab.solving import registry

KILLED = """import os, pathlib, sys
from cdelab.outputs.output_folder import OutputFolder
with OutputFolder("out") as folder:
    folder.text("tables/new.md", "new")
    folder.text("tables/edited.md", "new")
    replace = pathlib.Path.replace
    pathlib.Path.replace = lambda *paths: (sys.argv[1] == "after" and replace(*paths), os._exit(9))
    folder.text("tables/old.md", "changed")
"""


@pytest.mark.parametrize("moment", ["before", "after"])
def test_the_files_of_a_killed_experiment_are_removed_by_the_next(spawn, tmp_path, moment):
    out = tmp_path / "out"
    with OutputFolder(out) as folder:
        folder.text("tables/old.md", "old")
    assert spawn("-c", KILLED, moment).wait() == 9
    (out / "tables/edited.md").write_text("the user's")
    with OutputFolder(out) as folder:
        folder.text("tables/next.md", "next")
    assert {path.name for path in out.rglob("*")} == {MANIFEST, "tables", "next.md", "edited.md"}


@pytest.mark.parametrize(
    "suite, problem, runs, budget, asked, repeats",
    [
        ("cec2017", "C01", 2, 400, False, 0),
        ("cec2017", "C01", 2, 400, True, 3),
        ("cec2017", "C01", 2, 100_000, False, 1),
        ("cec2017", "C01", 5, 600_000, False, 3),
        ("cec2020", "RC20", 5, 100_000, False, 0),
        ("cec2020", "RC20", 25, 100_000, False, 1),
        ("cec2010", "C01", 25, 600_000, True, 0),
    ],
)
def test_timing_costs_at_most_a_tenth_unless_it_is_asked_for(
    tmp_path, monkeypatch, suite, problem, runs, budget, asked, repeats
):
    spent = []

    def measuring(*arguments):
        spent.append(arguments[-2] * arguments[-1])
        return float(len(spent))

    monkeypatch.setattr(writing, "of_evaluations", measuring)
    monkeypatch.setattr(writing, "of_runs", measuring)
    monkeypatch.setattr(writing, "_order_figures", lambda *_: [])
    results, case = Results(), Case(suite, problem, 10, "0", budget)
    for name in ("ude", "de-bin"):
        results.add_column(name, {case: Cell.from_arrays([264.0] * runs, [0] * runs, nfev=budget)})
        version = registry.load(name).code_version
        results.provenance[name] = {"algorithm": name, "source": name, "parameters": {}, "code_version": version}
    for _ in range(2):  # the second time, nothing is measured
        writing.write_outputs(results, tmp_path, timing=asked)
    assert sum(spent) == 3 * repeats * case.facts.timed_evaluations
    assert asked or sum(spent) <= 0.1 * 2 * runs * budget
    tables = [list(csv.reader(path.read_text("utf-8").splitlines())) for path in tmp_path.glob("tables/*timing.csv")]
    assert [[row[1:3] for row in table[1:]] for table in tables] == [[["1", "2"], ["1", "3"]]] * bool(repeats)

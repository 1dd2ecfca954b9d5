"""Changing one thing at a time."""

import csv
import html
import re
import shlex

import pytest

import cdelab
from cdelab.outputs import writing
from cdelab.research.ablate import ablation_columns

SHRINKING = """from jitcore import Parameter

PARAMETERS = (
    Parameter("learn", True, "sample round the best point"),
    Parameter("idle", "a", "has no effect", choices=("a", "b", "c")),
    Parameter("rate", 0.8, "by which the radius shrinks", 0, 1),
)


def search(run, p):
    best, radius = run.rng.uniform(run.lower, run.upper), 1.0
    while run.active():
        X = (best + radius * run.rng.normal(size=(10, run.dim))).clip(-1, 1)
        f, v = run.evaluate(X)
        if p.learn:
            best, radius = X[f.argmin()], radius * p.rate
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "mine.py").write_text(SHRINKING)
    return tmp_path / "mine.py"


@pytest.mark.parametrize("sweeps", [["rate=0.8,1", "learn=off"], {"mine.rate": [0.8, 1]}, "rate=1"])
def test_each_variant_changes_one_thing(file, sweeps):
    labels = [column.label for column in ablation_columns([file], sweeps)]
    assert labels == ["mine", "mine learn=False", "mine idle=b", "mine idle=c", "mine rate=1"]


def test_each_algorithm_is_its_own_whole(file):
    columns = ablation_columns(["de-bin", cdelab.Column.of(file, learn=False)], ["F=0.9"])
    assert [(column.label, column.variant_of) for column in columns[:4]] == [
        ("de-bin", ""),
        ("de-bin F=0.9", "de-bin"),
        ("mine learn=False", ""),
        ("mine learn=False learn=True", "mine learn=False"),
    ]


def test_nothing_to_change():
    with pytest.raises(cdelab.InputError, match="nothing to change in de-bin.*--set"):
        cdelab.ablate("de-bin")


@pytest.mark.slow
def test_the_table_finds_the_part_that_matters_and_can_be_made_again(file, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_order_figures", lambda *_: [])
    bowl = cdelab.FunctionProblem(lambda x: x @ x, [(-1, 1)] * 3, name="bowl")
    cdelab.ablate([file], bowl, runs=6, max_evals=300, jobs=1, out=tmp_path, study="parts", progress=False)
    table = (tmp_path / "studies/parts/tables/own_ablation.csv").read_text(encoding="utf-8")
    assert [[row[0], row[1], *row[4:]] for row in csv.reader(table.splitlines())][1:3] == [
        ["mine learn=False", "0", "worse", "bowl", "none"],
        ["mine idle=b", "0.5", "too few runs", "none", "none"],
    ]
    writing.write_outputs(cdelab.load_experiment(tmp_path), tmp_path / "again")
    assert (tmp_path / "again/tables/own_ablation.csv").read_text(encoding="utf-8") == table


@pytest.mark.slow
def test_the_command_prints_the_table_and_the_report_says_how_to_repeat_it(command, file, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_order_figures", lambda *_: [])
    flags = ("--suite", "cec2006", "--problems", 8, "--runs", 2, "--max-evals", 50, "--jobs", 1, "--set", "rate=0.5")
    status, printed, _ = command("ablate", "--algorithms", file.name, *flags, report=True)
    assert status == 0 and printed.startswith("Ablation: CEC2006") and "mine rate=0.5" in printed
    page = (tmp_path / "results/report.html").read_text(encoding="utf-8")
    again = shlex.split(html.unescape(re.search("<pre>python run_all.py (.*?)</pre>", page)[1]))
    assert again[0] == "ablate" and command(*again, report=True)[:2] == (0, printed)

"""The agreement that the docs report is that of the recorded cells, and starred settings can be told from defaults."""

import re
import warnings
from pathlib import Path

import pytest

import cdelab
from cdelab.papers import armor
from cdelab.papers.common import verdicts
from cdelab.solving import registry

ROOT = Path(__file__).parents[2]


@pytest.fixture
def headline(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "papers")
    return __import__("headline")


def test_the_scoreboard_is_that_of_the_recorded_cells(headline):
    reported, others = headline.recorded()
    assert all(cell.verdict == verdicts.verdict(cell) for cell in reported)
    table = headline.scoreboard(reported, others)
    assert table.markdown().split("\n\n")[1] in (ROOT / "docs/papers/README.md").read_text(encoding="utf-8")
    counts = []  # a row of the README may hold a default's counts, and after commas the starred ones
    for row in re.findall(r"(?m)^\| \S+ \| \w+: CEC[^|]*\|(.*)\|", (ROOT / "README.md").read_text(encoding="utf-8")):
        counts += zip(*(re.findall(r"\d+", cell) for cell in row.split("|")), strict=True)
    changes = [len(set(re.findall(r"\w\d\d", row[-1]))) for row in table.rows]
    assert counts == [tuple(map(str, [*row[2:5], n])) for row, n in zip(table.rows, changes, strict=True)]


def test_a_verdict_that_changes_with_the_seeds_is_marked(headline):
    first, second = (cell._replace(verdict="agrees") for cell in headline.recorded()[0][:2])
    others = [first, second._replace(verdict="worse"), first._replace(column="a rival", verdict="worse")]
    assert headline.scoreboard([first, second], others).rows[0][-1] == "C02 worse"


@pytest.mark.parametrize("entrant", [armor.DE1_2010, armor.ECHT_2010])
def test_the_starred_settings_have_names(entrant):
    for name in (entrant.label, f"{entrant.algorithm}-cec2010"):
        assert registry.load(name).settings() == entrant.column().settings
    assert registry.load(entrant.label.rstrip("*")).name == entrant.algorithm


@pytest.mark.parametrize(
    "algorithms, suite, told",
    [
        ("armor-echt-de", "cec2010", ["armor-echt-de-cec2010"]),
        ("echt-de,armor-echt-de-cec2010", "cec2010", ["echt-de-cec2010"]),
        ("armor-echt-de,armor-echt-de-cec2010", "cec2010", []),
        ("armor-echt-de", "cec2017", []),
    ],
)
def test_the_default_on_cec2010_tells_of_the_starred_setting(algorithms, suite, told, tmp_path):
    small = {"dims": 10, "instance": 0, "runs": 1, "max_evals": 400, "jobs": 1, "report": False, "out": tmp_path}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = cdelab.run_experiment(algorithms, "1,2", suite=suite, **small)
    for texts in results.notes, [str(warning.message) for warning in caught]:
        assert re.findall(r"The name (\S+) selects", " ".join(texts)) == told

"""`tune` finds a planted setting, spends what it is given, repeats, resumes, and admits when it gains nothing."""

import json
import shlex
import sqlite3
from contextlib import closing

import pytest

import cdelab
from cdelab.research.search_space import regions

pytest.importorskip("optuna")
SMALL = {"dims": 4, "instance": 0, "max_evals": 1500, "tuning_runs": 200, "report": False, "runs": 10}


def configurations(out, what):
    with closing(sqlite3.connect(out / "store.sqlite")) as db:
        return dict(
            db.execute(f"SELECT {what}, count(*) FROM runs JOIN configurations c ON c.id = configuration GROUP BY 1")
        )


@pytest.mark.slow
def test_it_gains_on_a_held_out_instance_and_repeats(tmp_path, stored_runs):
    tuned = cdelab.tune("de-bin", "1,2,12", out=tmp_path / "a", **SMALL)["de-bin"]
    assert tuned.effect.low > 0.5 and "tuning gained:" in tuned.sentence and tuned.settings["size"] < 100
    assert json.loads((tmp_path / "a/tuned.json").read_text()) == {"de-bin": tuned.settings}
    by_instance = configurations(tmp_path / "a", "instance")
    assert by_instance.pop("0") == 60 and 190 <= sum(by_instance.values()) <= 200
    sweeps = shlex.split(tuned.flags)[1::2]
    assert cdelab.select_columns("de-bin", sweeps)[0].settings == tuned.settings
    made = stored_runs(tmp_path / "a")
    with closing(sqlite3.connect(tmp_path / "a/store.sqlite")) as db, db:  # as if it had been killed
        db.execute("DELETE FROM runs WHERE id > 90"), db.execute("DELETE FROM arrays WHERE run > 90")
    assert cdelab.tune("de-bin", "1,2,12", out=tmp_path / "a", jobs=1, **SMALL)["de-bin"] == tuned
    assert stored_runs(tmp_path / "a") == made


@pytest.mark.slow
def test_it_holds_out_problems_and_says_when_it_gains_nothing(my_de, command, tmp_path):
    my_de.edit("SCALE * p.F", "SCALE * 0.6")
    flags = "--suite", "cec2006", "--problems", "1,4,7,9", "--max-evals", 200, "--set", "N=20", "--jobs", 1
    status, printed, errors = command("tune", "--algorithms", "my_de.py", "--tuning-runs", 60, *flags, report=True)
    assert status == 0 and "tuning gained nothing" in printed, errors
    assert [case.problem for case in cdelab.load_experiment("results").cases] == ["g04", "g09"]
    assert "my-de,F,0.2 to 1.8,0.6" in (tmp_path / "results/tables/tuned_settings.csv").read_text()


def test_the_regions():
    columns = cdelab.select_columns("de-bin")
    assert {name: str(region) for name, region in regions(columns, ())[0][1].items()} == {
        "size": "34 to 300",
        "F": "0.167 to 1.5",
        "CR": "0.3 to 1",
    }
    ((column, space),) = regions(columns, ["de-bin.F=0.1:1", "size=50", "CR=0.1,0.9"])
    assert column.settings["size"] == 50 and list(map(str, space.values())) == ["0.1 to 1", "0.1, 0.9"]


@pytest.mark.parametrize(
    ("sweep", "words"),
    [("F=1:0.1", "runs backwards"), ("F=0:9", "from 0 to 2"), ("de-bin.G=0:1", "unknown"), ("size=4.5:9", "whole")],
)
def test_a_bad_range_is_refused(sweep, words, command):
    status, _, errors = command("tune", "--algorithms", "de-bin", "--set", sweep)
    assert status == 2 and words in errors

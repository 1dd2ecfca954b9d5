"""The store remembers each version, an edit gets a verdict, and --watch does that at each save."""

import os
import re
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing

import numba
import pytest

import cdelab
import run_all

FLAGS = ("--suite", "cec2006", "--problems", "1,7", "--max-evals", 1000, "--jobs", 1)
MINE = ("--algorithms", "my_de.py", *FLAGS)
VERDICT = r"my_de.py @2 against @1: better on 0, the same on 0, worse on 2 \(g01 g07\); chance of a better run 0.0\d \("


def test_an_edit_gets_a_verdict_from_the_runs_that_both_have(my_de, command, stored_runs, tmp_path):
    assert "against" not in command(*MINE)[1]
    my_de.edit("SCALE = 1.0", "SCALE = 0.001")
    assert re.match(VERDICT, command(*MINE, "--runs", 6)[1]) and stored_runs(tmp_path / "results") == 10 + 12
    my_de.edit("import numpy", "# a comment\nimport numpy")
    assert "against" not in command(*MINE)[1]
    my_de.edit('"F", 0.6', '"F", 0.7')
    assert "@3 against @2: too few runs to tell" in command(*MINE, "--runs", 2)[1]
    assert "no runs in common" in command(*MINE, "--seed", 1)[1]


def test_an_edit_with_no_effect_is_called_that_and_a_broken_one_gets_no_number(my_de, command):
    command(*MINE)
    my_de.edit("X[a] +", "X[a + p.N] +")
    assert command(*MINE)[0] == 2
    my_de.edit("X[a + p.N] +", "X[a + 0] +")
    assert "@2 against @1: the same on 2, since every run is identical" in command(*MINE)[1]


@pytest.mark.slow
def test_the_report_has_the_verdict_the_diff_and_the_environment(my_de, command, tmp_path):
    command(*MINE)
    my_de.edit("SCALE = 1.0", "SCALE = 0.001  # <b>")
    command(*MINE)
    assert command(*MINE, report=True)[0] == 0
    page = (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert re.search(VERDICT, page) and "+SCALE = 0.001  # &lt;b&gt;" in page
    assert f"<dt>Numba</dt><dd>{numba.__version__}" in page and "<dt>processor" in page and "<dt>commit" in page
    assert cdelab.load_experiment(tmp_path / "results").environment["Numba"] == numba.__version__


def test_versions_are_columns_and_make_new_runs(my_de, command, stored_runs, tmp_path):
    command(*MINE)
    first = cdelab.load_experiment("results")
    my_de.edit("SCALE = 1.0", "SCALE = 0.001")
    for which in ("previous", "previous", "1"):  # before the edit has run, and after
        assert command("--algorithms", f"my_de.py,my_de.py@{which}", *FLAGS, "--runs", 6)[0] == 0
        results = cdelab.load_experiment("results")
        assert results.columns == ["my-de", "my-de@1"] and stored_runs(tmp_path / "results") == 24
    old, case = results.cell("my-de@1", results.cases[0]), first.cases[0]
    assert old.fun[:5].tolist() == first.cell("my-de", case).fun.tolist()
    my_de.edit("SCALE = 0.001", "SCALE = 1.0")
    assert cdelab.solve(cdelab.select_problems("cec2006", 1)[0], my_de, 1000, old.seed[5]).fun == old.fun[5]
    status, _, errors = command("--algorithms", "my_de.py@7", *FLAGS)
    assert status == 2 and "my_de.py@1 to @2" in errors


def test_history_lists_and_prints_and_runs_no_kept_source(my_de, command, tmp_path):
    my_de.edit("import numpy as np", "import numpy as np; print('loaded')")
    original = my_de.read_text()
    for scale in ("1.0", "0.001", "1.0"):
        (tmp_path / "steps.py").write_text(f"SCALE = {scale}\n")
        command(*MINE)
    my_de.unlink()
    shutil.copytree(tmp_path, moved := tmp_path / "elsewhere")
    listing = command("history", moved / "my_de.py", "--out", moved / "results")[1]
    assert re.findall(r"^@(\d)  20\d\d-", listing, re.MULTILINE) == ["1", "2", "3"] and "the same code as @1" in listing
    assert "+SCALE = 0.001" in listing and "against @1: better on 0" in listing and "against @2: better on 2" in listing
    printed = command("history", "my_de.py@2")[1]
    assert printed.startswith(original) and printed.endswith("steps.py\nSCALE = 0.001\n")
    assert command("history", "other.py")[0] == 2


def test_a_kept_path_never_leads_out_of_its_folder(my_de, command, tmp_path):
    command(*MINE)
    with closing(sqlite3.connect(tmp_path / "results/store.sqlite")) as db, db:
        db.execute("UPDATE sources SET path = '../steps.py' WHERE path = 'steps.py'")
    status, _, errors = command("--algorithms", "my_de.py@1", *FLAGS)
    assert status == 1 and "damaged" in errors


@pytest.mark.slow
def test_an_edited_built_in_file_has_versions(spawn, tmp_path):
    for package in ("algorithms", "cdelab", "jitcore", "cec2006"):
        shutil.copytree(cdelab.bundled.ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "job.py").write_text(
        "import cdelab, pathlib\nfile = pathlib.Path('algorithms/de_bin.py')\n"
        "run = lambda names: cdelab.run_experiment(names, '6', suite='cec2006', max_evals=900, report=False)\n"
        "run('de-bin')\nfile.write_text(file.read_text().replace('\"F\", 0.5', '\"F\", 0.6'))\n"
        "print(run('de-bin,de-bin@1').columns, cdelab.history('algorithms/de_bin.py'))"
    )
    printed, errors = spawn("job.py", env={"PYTHONPATH": ""}).communicate()
    assert "['de-bin', 'de-bin@1']" in printed and '+    Parameter("F", 0.6' in printed, errors
    assert "de_bin.py @2 against @1: better on" in errors and "10 in all, 5 stored" in errors


def test_results_in_a_notebook(my_de, command):
    command("--algorithms", "my_de.py", "--set", "F=0.5,0.9", *FLAGS)
    results = cdelab.load_experiment("results")
    assert "<table>" in results._repr_html_() and "my-de F=0.9" in results._repr_html_()
    pytest.importorskip("pandas")
    frame = results.to_frame().query("algorithm == 'my-de F=0.9' and problem == 'g07'")
    assert frame.fun.tolist() == results.cell("my-de F=0.9", results.case("g07")).fun.tolist()


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it sends Ctrl-C")
def test_watch(my_de, spawn, tmp_path):
    process = spawn(run_all.__file__, *MINE, "--watch", errors=subprocess.STDOUT)

    def round_until(start="Watching"):
        lines = []
        while not (line := process.stdout.readline()).startswith(start):
            assert line, lines
            lines.append(line)
        return "".join(lines)

    assert "report.html" in round_until()
    (tmp_path / "draft").write_text("SCALE = 0.001\n")
    (tmp_path / "draft").replace(tmp_path / "steps.py")  # as many editors save
    printed = round_until()
    assert re.search(VERDICT, printed).start() < printed.index("Ranking")
    my_de.edit("def search(run, p):", "def search(run, p)")
    assert "error: could not load" in round_until()
    my_de.edit(
        "def search(run, p)", "def search(run, p):\n    import time; time.sleep(0.1); run.evaluate(run.lower); return"
    )
    round_until("Runs:")  # these would take minutes
    my_de.edit("import time; time.sleep(0.1); run.evaluate(run.lower); return", "run.evaluate(run.lower)")
    assert "@3 against @2" in round_until()
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130

"""A bundle makes its runs again elsewhere, and two stores merge."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing

import pytest
import surface

import cdelab

FLAGS = ("--algorithms", "my_de.py", "--suite", "cec2006", "--max-evals", 200, "--runs", 2, "--jobs", 1)
SUITE = "import cdelab\nPROBLEMS = [cdelab.FunctionProblem(lambda x: x @ x, [(-2, 2)] * 2, name='bowl')]\n"


def files_in(folder):
    return {file: (file.read_bytes(), file.stat().st_mtime_ns) for file in folder.rglob("*") if file.is_file()}


@pytest.mark.slow
def test_a_bundle_verifies_until_a_source_is_changed(my_de, command, tmp_path):
    def blind(run, p):
        run.evaluate(run.rng.uniform(run.lower, run.upper))

    (tmp_path / "suite.py").write_text(SUITE)
    command(*FLAGS, "--problems", 1)
    my_de.edit("SCALE = 1.0", "SCALE = 0.9  # an idea that was dropped")
    command(*FLAGS, "--problems", 1)
    my_de.edit("SCALE = 0.9  # an idea that was dropped", "SCALE = 0.8")
    command(*FLAGS, "--problems", 6, "--algorithms", "my_de.py,my_de.py@1,de-bin")
    command(*FLAGS, "--suite", "suite.py", "--study", "own")
    height = 3.0
    ridge = cdelab.FunctionProblem(lambda x: x[0] + height, [(0, 1)], name="ridge")
    cdelab.run_experiment([blind], [ridge], runs=2, max_evals=20, study="from Python", report=False)
    (tmp_path / "results/Function1.mat").write_text("the organisers'")
    assert command("bundle")[0] == 0
    for file in ("my_de.py", "steps.py", "suite.py"):
        (tmp_path / file).unlink()

    with zipfile.ZipFile(tmp_path / "results/bundle.zip") as archive:
        archive.extractall(there := tmp_path / "there")
    texts = b"".join(content for content, _ in files_in(there).values())
    assert b"an idea that was dropped" not in texts and not list(there.rglob("*.mat"))
    assert "--suite suite.py" in (there / "README.md").read_text() and (there / "results/runs.csv").is_file()
    assert [study["runs"] for study in json.loads((there / "bundle.json").read_text())["studies"]] == [6, 2, 2]
    status, printed, _ = command("verify", "results/bundle.zip")
    assert status == 0 and printed.startswith("This will run the code") and "Of 10 runs, 10 came out" in printed

    (helper,) = (file for file in there.glob("sources/*/steps.py") if "1.0" in file.read_text())
    helper.write_text("SCALE = 1.1\n")
    before = files_in(there)
    status, printed, _ = command("verify", there, "--sample", 1)
    assert status == 1 and printed.count("DIFFERS") == 1 and "DIFFERS: my-de@1 on g06" in printed
    assert files_in(there) == before


@pytest.mark.parametrize("harm", ["cut short", "text", "a path that leads out", "no bundle", "a damaged store"])
def test_a_damaged_archive_gets_one_line(harm, command, tmp_path):
    path = tmp_path / "deep" / "bundle.zip"
    path.parent.mkdir()
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("../escaped" if "out" in harm else "notes", "text" * 100)
        if "store" in harm:
            archive.writestr("bundle.json", '{"format": 1, "outputs": {}}')
            archive.writestr("code/cdelab/research/verify.py", "")
            archive.writestr("results/store.sqlite", "no database" * 100)
    path.write_bytes({"cut short": path.read_bytes()[:-30], "text": b"text"}.get(harm, path.read_bytes()))
    status, _, errors = command("verify", path)
    assert status == 1 and "damaged" in errors and errors.count("\n") == 1 and list(files_in(tmp_path)) == [path]


def test_merge_adds_their_runs_and_names_a_disagreement(my_de, command, tmp_path, stored_runs):
    command(*FLAGS, "--problems", "1,6", "--out", "theirs")
    command(*FLAGS, "--problems", "6,7")
    with closing(sqlite3.connect(tmp_path / "theirs/store.sqlite")) as db, db:
        db.create_function("checksum", -1, cdelab.experiments.store.checksum)
        of_g06 = "SELECT min(runs.id) FROM runs JOIN configurations c ON c.id = configuration WHERE problem = 'g06'"
        db.execute(f"UPDATE runs SET fun = 12.5 WHERE id = ({of_g06})")
        db.execute(cdelab.experiments.schema.TO_FORMAT_2.split(";")[2])  # so that it is another result, and no damage
    before = files_in(tmp_path / "theirs")
    for added, shared in ((2, 2), (0, 4)):
        status, printed, _ = command("merge", "theirs")
        assert status == 0 and f"Added {added} runs. Both stores had {shared} more, and disagree on 1" in printed
        assert "my-de on g06" in printed and "theirs f = 12.5" in printed
    assert files_in(tmp_path / "theirs") == before and stored_runs(tmp_path / "results") == 6
    assert [case.problem for case in cdelab.load_experiment("results").cases] == ["g06", "g07"]
    assert "6 stored, 0 to make" in command(*FLAGS, "--problems", "1,6,7")[2]
    ours, theirs = (cdelab.load_experiment(out) for out in ("results", "theirs"))
    assert (ours.cell("my-de", ours.cases[0]).x() == theirs.cell("my-de", theirs.cases[0]).x()).all()


def test_merge_takes_format_1_and_refuses_damage(command, tmp_path):
    (tmp_path / "theirs").mkdir()
    theirs = shutil.copyfile(surface.PINS / "store_18d051c.sqlite", tmp_path / "theirs/store.sqlite")
    assert cdelab.merge("theirs", "results").added == 8 and len(cdelab.load_experiment("results").columns) == 2
    assert theirs.read_bytes() == (surface.PINS / "store_18d051c.sqlite").read_bytes()
    with closing(sqlite3.connect(theirs)) as db, db:
        db.execute("UPDATE arrays SET x = x'00' WHERE run = 3")
    status, _, errors = command("merge", "theirs", "--out", "new")
    assert status == 1 and "theirs" in errors and "damaged" in errors and errors.count("\n") == 1
    assert not list((tmp_path / "new").iterdir())

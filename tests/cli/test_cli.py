"""The command line: flags, bad input, exit status and what it prints."""

import csv
import dataclasses
import html
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import cdelab
import run_all
from cdelab.cli import listing
from cdelab.solving import registry
from jitcore.suites import instances

SMALL = ("--algorithms", "lshade44", "--problems", 1, "--dims", 10, "--runs", 2, "--max-evals", 500, "--instance", 0)
SMALL += ("--jobs", 1)


def rows(out="results"):
    return list(csv.DictReader(Path(out, "runs.csv").read_text(encoding="utf-8").splitlines()))


@pytest.mark.slow
def test_a_whole_job_with_a_rival_and_the_command_that_remakes_it(command, monkeypatch):
    status, printed, errors = command(*SMALL, "--out", "first", report=True)
    assert status == 0 and "LSHADE44" in printed and str(Path("first", "report.html")) in printed
    assert "2/2 runs" in errors and "left" in errors
    assert {path.suffix for path in Path("first/figures").iterdir()} == {".png", ".pdf", ".tex"}

    (entry,) = Path("first/competition").glob("*/lshade44")
    assert "lshade44 (rival)" in command(*SMALL, "--rival", entry, "--out", "my results", report=True)[1]
    before = rows("my results")
    shown = html.unescape(
        re.search(r"python run_all\.py([^<]*)", Path("my results/report.html").read_text(encoding="utf-8"))[1]
    )
    monkeypatch.setattr(run_all, "SETTINGS", dataclasses.replace(run_all.SETTINGS, seed=5, suite="cec2010"))
    status, _, errors = command(*shlex.split(shown))
    assert status == 0 and "0 to make" in errors and rows("my results") == before and len(before) == 2


@pytest.mark.slow
def test_the_settings_are_the_defaults_of_the_flags(command, monkeypatch):
    mine = dict(algorithms=["L-SHADE44"], problems=[1, "C06"], dims=10, runs=1, max_evals=3e2, set="H=2", instance=0)
    monkeypatch.setattr(run_all, "SETTINGS", dataclasses.replace(run_all.SETTINGS, **mine))
    assert command("--runs", 2)[0] == 0
    assert [(r["algorithm"], r["problem"], r["run"], r["nfev"]) for r in rows()] == [
        ("lshade44 H=2", problem, run, "300") for problem in ("C01", "C06") for run in "12"
    ]
    assert "(default: L-SHADE44)" in " ".join(command("--help")[1].split())


def test_problems_and_dimensions_as_people_type_them(command):
    assert command(*SMALL, "--problems", " c6, 1 ,C01-C01,", "--dims", "10,12,10", "--max-evals", "1e2")[0] == 0
    assert [(r["problem"], r["dim"]) for r in rows()[::2]] == [(p, d) for d in ("10", "12") for p in ("C06", "C01")]


def test_cec2006_has_its_own_dimensions(command):
    job = ("--suite", "CEC2006", "--algorithms", "lshade44", "--problems", "g06", "--runs", 1, "--max-evals", 100)
    assert command(*job)[0] == 0 and [(r["problem"], r["dim"]) for r in rows()] == [("g06", "2")]
    assert "leave out --dims" in command(*job, "--dims", 10)[2]
    assert "leave out --instance" in command(*job, "--instance", 1)[2]


def test_cec2020_has_its_own_dimensions_and_budgets(command):
    job = ("--suite", "cec2020", "--algorithms", "lshade44", "--problems", "rc8,RC08-8", "--runs", 1)
    assert command(*job)[0] == 0
    assert [(r["problem"], r["dim"], r["nfev"]) for r in rows()] == [("RC08", "2", "100000")]
    assert "leave out --dims" in command(*job, "--dims", 10)[2]
    assert "RC01 to RC57" in command(*job, "--problems", 58)[2]


def test_all_of_cec2020_is_forty_problems_without_the_organisers_files(monkeypatch):
    monkeypatch.setattr(instances.OfficialData, "locate", lambda _: None)
    instances.notify_once.cache_clear()
    with pytest.warns(instances.InstanceNotice, match="--download --suite cec2020") as notices:
        assert len(cdelab.select_problems("cec2020")) == 40
    assert len(notices) == 1
    with pytest.raises(cdelab.InputError, match="RC34 needs the organisers' files"):
        cdelab.select_problems("cec2020", "33-35")


@pytest.mark.parametrize(("words", "each"), [("sum", ["sum", "sum"]), ("Mean, auto", ["mean", "auto"])])
def test_each_rival_gets_its_convention_of_violation(command, monkeypatch, words, each):
    asked = []
    monkeypatch.setattr(
        "cdelab.competition.rivals.read_rival", lambda path, _, word: asked.append((path, word)) or (path, {})
    )
    assert command(*SMALL, "--rival", "a", "--rival", "b", "--rival-violation", words)[0] == 0
    assert asked == list(zip("ab", each, strict=True))


@pytest.fixture(params=["present", "released"])
def script(request, monkeypatch):
    """The command with today's run_all.py, and with a user's copy of the first one."""
    if request.param == "released":
        copy = runpy.run_path(str(Path(__file__).parents[1] / "data" / "first_run_all.py"))
        monkeypatch.setattr(run_all, "main", copy["main"])


def test_the_control_and_published_means_reach_the_report(command, script, monkeypatch, tmp_path):
    (tmp_path / "smith.csv").write_text("problem,mean\nC01,1.5\n")
    job = (*SMALL, "--algorithms", "lshade44,ude", "--control", "UDE", "--published", "smith.csv", "--jobs", 1)
    assert command(*job, "--control", "ud")[0] == command(*job, "--published", "jones.csv")[0] == 2
    assert not (tmp_path / "results").exists()
    given = {}
    monkeypatch.setattr("cdelab.outputs.write_outputs", lambda *_, **choices: given.update(choices) or "")
    monkeypatch.setattr(sys, "argv", ["run_all.py", *map(str, job)])
    assert run_all.main() == 0
    assert (given["control"], given["jobs"], len(given["published"])) == ("UDE", 1, 1)
    assert "--control UDE --published smith.csv" in given["command"] and "debug" not in given["command"]

    given.clear()
    job = dict(problems=1, dims=10, runs=2, max_evals=500, instance=0, jobs=1)
    cdelab.run_experiment("lshade44,ude", control="ude", published=tmp_path / "smith.csv", **job)
    assert given["control"] == "ude" and "smith" in given["published"][0].label
    for bad in ({"control": "ud"}, {"published": "jones.csv"}):
        with pytest.raises(cdelab.InputError, match="ud|jones"):
            cdelab.run_experiment("lshade44,ude", out="other", **job, **bad)
    assert not (tmp_path / "other").exists()


def test_a_rival_can_be_the_control(command, monkeypatch):
    monkeypatch.setattr("cdelab.competition.rivals.read_rival", lambda path, *_: (path, {}))
    assert command(*SMALL, "--rival", "lshade44", "--control", "lshade44 (rival)")[0] == 0
    assert "Choose from lshade44, RDE26" in command(*SMALL, "--rival", "RDE26", "--control", "nobody")[2]


DEBUGGED = """import threading

import numpy as np

from jitcore import njit


@njit
def search(run, p):
    while run.active():
        X = run.lower + run.rng.random((10, run.dim)) * (run.upper - run.lower)
        f, v = run.evaluate(X)
"""


def test_debug_repeats_the_stored_runs_in_the_main_thread_and_writes_nothing(command, script, tmp_path):
    (tmp_path / "mine.py").write_text(DEBUGGED)
    job = (*SMALL, "--algorithms", "mine.py", "--jobs", 1)
    assert command(*job)[0] == 0
    files = {path: path.read_bytes() for path in Path("results").iterdir()}
    lines = [
        f"mine on C01, D = 10, run {r['run']}, seed {r['seed']}: f = {r['fun']}, violation = {r['violation']}"
        for r in rows()
    ]
    status, printed, errors = command(*job, "--debug")
    assert status == 0 and printed.splitlines() == lines and "%" not in errors
    assert {path: path.read_bytes() for path in Path("results").iterdir()} == files

    (tmp_path / "mine.py").write_text(DEBUGGED + "    print(threading.current_thread().name)\n")
    assert command(*job, "--debug", "--out", "other")[1].split("\n")[:2] == ["MainThread", lines[0]]
    results = cdelab.run_experiment("mine.py", 1, dims=10, runs=2, max_evals=500, instance=0, out="other", debug=True)
    cell, stored = (found.cell("mine", results.cases[0]) for found in (results, cdelab.load_experiment("results")))
    assert (cell.x() == stored.x()).all() and (cell.traces().fun == stored.traces().fun).all()
    assert not (tmp_path / "other").exists()


@pytest.mark.parametrize(("slip", "error"), [("f[10] = 0", "IndexError"), ("run.evaluate(X[:, :3])", "coordinates")])
def test_debug_ends_at_the_first_exception_with_the_users_line(command, tmp_path, slip, error):
    (tmp_path / "mine.py").write_text(f"{DEBUGGED}        {slip}\n")
    status, printed, errors = command(*SMALL, "--algorithms", "mine.py", "--debug")
    assert (status, printed, errors.count("Traceback")) == (1, "", 1) and error in errors
    assert 'mine.py", line 13, in search' in errors.partition("File ")[2].splitlines()[0]
    assert "Raised in mine on C01, D = 10, run 1, seed" in errors


@pytest.mark.slow
def test_debug_stops_at_a_breakpoint(tmp_path):
    (tmp_path / "mine.py").write_text(f"{DEBUGGED}        breakpoint()\n")
    job = [sys.executable, run_all.__file__, *map(str, SMALL), "--algorithms", "mine.py", "--debug"]
    done = subprocess.run(job, cwd=tmp_path, input="p X.shape\nq\ny\n", capture_output=True, text=True, timeout=300)
    assert "(10, 10)" in done.stdout and "Traceback" not in done.stderr and done.returncode != 0


def test_numba_disable_jit_gets_one_line_that_points_to_debug(spawn):
    process = spawn(run_all.__file__, *SMALL, env={"NUMBA_DISABLE_JIT": "1"})
    errors = process.communicate()[1]
    assert process.returncode == 2 and errors.count("\n") == 1 and "--debug" in errors


BAD_INPUT = {
    "--algorithms slshade-ps": "did you mean 'slshade-pps'",
    "--algorithms missing.py": "does not exist",
    "--algorithms ,": "algorithms must list",
    "--algorithms ude lshade44": "join a list with commas",
    "--algoritms ude": "did you mean --algorithms",
    "--suite cec2107": "did you mean 'cec2017'",
    "--problems C29": "C01 to C28",
    "--problems 0": "C01 to C28",
    "--problems C07x": "did you mean 'C07'",
    "--problems 1-99999999999999": "C01 to C28",
    "--problems 5-2": "write 2-5",
    "--problems 1-": "like 1-5",
    "--dims ten": "dims must be a whole number",
    "--dims 1000000": "dims must be a whole number from 2",
    "--dims 11 --problems 8": "even",
    "--dims 20 --instance official": "official",
    "--instance oficial": "instance must be auto, official or",
    "--runs 0": "--runs must be a whole number from 1",
    "--runs 2.5": "--runs must be",
    "--runs": "expected one argument",
    "--runs 100000 --problems all": "up to 1,000,000 runs",
    "--max-evals nan": "--max-evals must be",
    "--max-evals 1e11": "max_evals must be",
    "--seed -1": "--seed must be",
    "--jobs 0": "--jobs must be",
    "--set lshade44.p": "ALGORITHM.PARAMETER=VALUES",
    "--set lshade44.p=": "values of lshade44.p",
    "--set lshade44.delt=0.1": "did you mean 'delta'",
    "--set delt=0.1": "did you mean 'delta'",
    "--set lshade44.p=0.1,7": "from 0 to 1",
    "--set lshade4.p=0.1": "did you mean 'lshade44'",
    "--set ude.size=50": "add it to --algorithms",
    " ".join(f"--set {name}=1,2,3,4,5,6" for name in ("H", "n0", "F_scale", "archive_rate")): "more than 1000 columns",
    "--rival missing.zip": "missing.zip",
    "--rival-violation sum": "name those with --rival",
    "--rival taken --rival-violation sum,mean": "one for each --rival",
    "--rival taken --rival-violation total": "must be one of",
    "--control lshade4": "did you mean 'lshade44'",
    "--published missing.csv": "missing.csv",
    "--published aga-pps:99": "unknown table",
    "--suite missing.py": "leave out --dims",
    "--debug --paper armor": "--debug --algorithms NAME",
    "--debug --scheduler elsewhere": "leave out --scheduler",
    "--out taken": "a file is in the way",
    "--out taken/below": "a file is in the way",
    "--out ''": "--out is empty",
    "--scheduler ''": "--scheduler is empty",
    "--paper armor": "leave out --algorithms",
    "--list --download": "not allowed with",
}


@pytest.mark.parametrize("flags", BAD_INPUT)
def test_bad_input_gets_one_line_before_any_work(command, tmp_path, flags):
    (tmp_path / "taken").touch()
    status, printed, errors = command(*SMALL, *shlex.split(flags))
    assert (status, printed) == (2, "") and errors.startswith("error: ") and errors.count("\n") == 1
    assert BAD_INPUT[flags] in errors and [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_a_file_that_does_not_compile_stops_everything_before_any_run(command, my_search, tmp_path, stored_runs):
    my_search.write_text(my_search.read_text(encoding="utf-8").replace("p.risk", "p.rsik"))
    status, _, errors = command(*SMALL, "--algorithms", f"lshade44,{my_search}")
    assert (
        status == 2
        and re.search(r"my_search.py, line \d+ does not compile", errors)
        and "did you mean 'risk'" in errors
    )
    assert stored_runs(tmp_path / "results") == 0


def test_failed_runs_set_the_exit_status_and_are_listed_with_their_seeds(command, my_search):
    job = (*SMALL, "--algorithms", f"lshade44,{my_search}")
    status, _, errors = command(*job, "--set", "risk=1")
    assert status == 1 and [row["algorithm"] for row in rows()] == ["lshade44"] * 2
    for row in rows():
        assert f"seed {row['seed']}" in errors and f"seed {row['seed']}" in Path("results/failures.txt").read_text(
            encoding="utf-8"
        )
    assert command(*job)[0] == 0 and not Path("results/failures.txt").exists()


@pytest.mark.slow
def test_the_list_agrees_with_the_loaded_algorithms(command):
    loaded = [registry.load(name) for name in registry.algorithm_names()]
    assert listing.skim_algorithms(registry.FOLDER) == {a.name: (a.summary, a.basis, a.settings()) for a in loaded}
    listed = "".join(command("--list")[1].split())
    assert all("".join(f"{a.name} {a.summary} Basis: {a.basis}".split()) in listed for a in loaded)
    assert "H = 6: slots in each success history" in command("--list", "--algorithms", "lshade44")[1]


@pytest.mark.parametrize("flag", ["--help", "--list"])
def test_help_and_list_import_nothing_heavy(spawn, flag):
    printed, imports = spawn("-X", "importtime", run_all.__file__, flag).communicate()
    assert "slshade-pps" in printed and "cdelab.cli" in imports
    assert not re.search(r"\| +(numpy|numba|scipy|matplotlib|distributed)$", imports, re.MULTILINE)


def test_download_fetches_the_chosen_suite(command, monkeypatch):
    monkeypatch.setattr("cec2017.download", lambda: "the 2017 file")
    monkeypatch.setattr("cec2010.download", lambda: "the 2010 file")
    assert "the 2017 file" in command("--download")[1]
    assert "the 2010 file" in command("--download", "--suite", "cec2010")[1]
    assert "needs no data" in command("--download", "--suite", "cec2006")[1]


def test_a_paper_is_cut_down_by_flags_but_not_by_the_settings(command, monkeypatch):
    calls = []
    monkeypatch.setattr("cdelab.papers.reproduce", lambda name, **given: calls.append((name, given)) or 0)
    assert command("--paper", "armor", "--problems", "1-3", "--jobs", 2)[0] == 0
    cuts = {"runs": None, "dims": None, "problems": "1-3"}
    assert calls == [("armor", cuts | {"instance": "auto", "seed": 0, "jobs": 2, "scheduler": None, "out": "results"})]

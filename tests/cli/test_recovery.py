"""Real processes that are interrupted, killed, short of disk or not alone must end with the same runs.csv."""

import os
import signal
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")

RUN_ALL = Path(__file__).parents[2] / "run_all.py"
RUNS = 60
FLAGS = ("--algorithms", "lshade44", "--problems", 1, "--dims", 10, "--instance", 0, "--jobs", 1)
JOB = (*FLAGS, "--runs", RUNS, "--max-evals", 60_000)
_unbroken = []


@pytest.fixture
def carry_on(command, tmp_path, stored_runs):
    """Give the same command again, and compare with an experiment that was never disturbed."""
    if not _unbroken:
        assert command(*JOB, "--out", "unbroken")[0] == 0
        _unbroken.append((tmp_path / "unbroken" / "runs.csv").read_bytes())

    def check():
        kept = stored_runs(tmp_path / "results")
        status, _, errors = command(*JOB)
        assert status == 0 and f"{kept} stored, {RUNS - kept} to make" in errors
        assert (tmp_path / "results" / "runs.csv").read_bytes() == _unbroken[0]

    return check


@pytest.mark.slow
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_process_carries_on(carry_on, spawn, stored_runs, tmp_path, name, status):
    process = spawn(RUN_ALL, *JOB)
    stored_runs(tmp_path / "results", at_least=1)
    process.send_signal(getattr(signal, name))
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == status and "Traceback" not in errors
    carry_on()


@pytest.mark.slow
def test_a_full_disk_gets_a_message_and_the_command_carries_on(carry_on, spawn):
    import resource

    process = spawn(RUN_ALL, *JOB, before=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)))
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1 and "free some space" in errors and "Traceback" not in errors
    carry_on()


@pytest.mark.slow
def test_two_processes_on_one_folder_store_each_run_once(carry_on, spawn, stored_runs, tmp_path):
    script = (
        "import run_all, sys, types\n"
        "sys.modules['cdelab.outputs.writing'] = types.SimpleNamespace(write_outputs=lambda *a, **k: '')\n"
        "sys.exit(run_all.main())"
    )
    pair = [spawn("-c", script, *JOB) for _ in range(2)]
    assert [process.wait(timeout=120) for process in pair] == [0, 0]
    assert (tmp_path / "results" / "runs.csv").read_bytes() == _unbroken[0]
    assert stored_runs(tmp_path / "results") == RUNS
    carry_on()


@pytest.mark.slow
def test_ctrl_c_waits_for_no_compilation(spawn, my_search, tmp_path, stored_runs):
    my_search.write_text(
        "import time\nfrom numba.extending import overload\nfrom jitcore import njit\n"
        "def endless(): ...\n"
        "@overload(endless)\ndef _():\n    print('compiling', flush=True)\n    while True: pass\n"
        "@njit\ndef search(run, p): endless()\n"
    )
    process = spawn(RUN_ALL, *FLAGS, "--algorithms", my_search)
    assert process.stdout.readline() == "compiling\n"
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=60) == 130


@pytest.mark.slow
def test_ctrl_c_is_heard_while_the_main_thread_is_in_machine_code(spawn):
    script = (
        "import hashlib, run_all\n"
        "run_all.compare = lambda _: print('busy', flush=True) or hashlib.pbkdf2_hmac('sha256', b'', b'', 2**31 - 1)\n"
        "run_all.main()"
    )
    process = spawn("-c", script)
    assert process.stdout.readline() == "busy\n"
    time.sleep(0.2)
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=60) == 130


@pytest.mark.slow
def test_ctrl_c_stores_no_unfinished_run(spawn, tmp_path, stored_runs):
    script = (
        "import run_all, cdelab.runner as r; once = r.run_once\n"
        "r.run_once = lambda *a: print('running', flush=True) or once(*a); exit(run_all.main())"
    )
    process = spawn("-c", script, *FLAGS, "--max-evals", "1e9")
    assert process.stdout.readline() == "running\n"
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=60) == 130 and stored_runs(tmp_path / "results") == 0


@pytest.mark.slow
def test_a_first_report_comes_while_runs_remain_and_the_whole_one_replaces_it(command, tmp_path, monkeypatch):
    from cdelab.experiments import experiment
    from cdelab.outputs import first_report

    pages, write = [], first_report.write_first_report

    def noting(results, folder):
        runs = {len(results.cell(column, case).run) for column in results.columns for case in results.cases}
        pages.append((runs, write(results, folder).read_text(encoding="utf-8")))
        return folder / "report.html"

    monkeypatch.setattr(first_report, "write_first_report", noting)
    monkeypatch.setattr(experiment, "WORTH_A_FIRST_LOOK", 0.0)
    flags = ("--algorithms", "de-bin,lshade44", "--problems", "1,2", "--dims", 10, "--jobs", 1, "--study", "a <b>")
    status, _, errors = command(*flags, "--runs", 30, report=True)
    (page,) = (tmp_path / "results").rglob("report.html")
    assert status == 0 and "A first report" in errors and str(page.relative_to(tmp_path)) in errors
    assert [runs for runs, _ in pages] == [{1}] and "LSHADE44" in pages[0][1] and "a first look" in pages[0][1]
    assert "a first look" not in page.read_text(encoding="utf-8")
    assert "A first report" not in command(*flags, "--runs", 50)[2]  # the report that is there rests on more

"""What Windows and macOS do otherwise, as far as any system can imitate it."""

import errno
import io
import os
import re
import shlex
import sys
from pathlib import Path

import pytest

import cdelab
import run_all
from cdelab import terminal
from cdelab.experiments import settings

ROOT = Path(__file__).parents[2]
SMALL = ("--algorithms", "lshade44", "--problems", 1, "--dims", 10, "--runs", 1, "--max-evals", 100, "--instance", 0)


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", r"beta ± <= \u4e2d"), ("ascii", r"beta +- <= \u4e2d")])
def test_a_console_that_lacks_a_character_gets_it_spelled_out(monkeypatch, tmp_path, encoding, shown):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    assert cdelab.cli.main(run_all.SETTINGS, lambda _: print("β ± ≤ 中") or 0, ["--out", str(tmp_path)]) == 0
    assert console.buffer.getvalue().decode(encoding).strip() == shown and console.errors == "strict"


@pytest.mark.parametrize(
    ("word", "variable", "typed"),
    [
        (r"C:\runs\my_de.py", "", r"C:\runs\my_de.py"),
        ("my results", "", '"my results"'),
        ("ude.size=10,20", "", '"ude.size=10,20"'),
        ("R&D's", "", '"R&D\'s"'),
        ("C:\\my results\\", "", '"C:\\my results\\\\"'),
        (r"\\lab\c$\it's", "", r"'\\lab\c$\it''s'"),
        (r"\\lab\c$\out", "PROMPT", r'"\\lab\c$\out"'),
        (r"C:\runs", "MSYSTEM", r"'C:\runs'"),
    ],
)
def test_the_command_is_quoted_for_the_shells_of_windows(monkeypatch, word, variable, typed):
    with monkeypatch.context() as windows:
        windows.setattr(terminal.os, "environ", {variable: "set"})
        windows.setattr(sys, "platform", "win32")
        command = settings.command({"out": word})
    assert command.endswith(f" --out {typed}")


def test_the_command_is_quoted_for_posix(monkeypatch):
    monkeypatch.setenv("MSYSTEM", "MINGW64")
    assert shlex.split(settings.command({"out": "it's $HOME; a\\b"}))[-1] == "it's $HOME; a\\b"


def test_a_folder_that_refuses_files_is_tried_once(command, monkeypatch, tmp_path):
    """On Windows `os.access` calls every folder writable, so `tempfile` goes on trying other names."""
    tried, really_open = [], os.open

    def refuse(path, *rest, **more):
        if not Path(path).absolute().is_relative_to(tmp_path):
            return really_open(path, *rest, **more)
        tried.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "open", refuse)
    monkeypatch.setattr("tempfile.TemporaryFile", None)
    status, _, errors = command(*SMALL)
    assert status == 2 and "cannot write to --out results (Access is denied)" in errors and len(tried) == 1


def test_a_file_that_excel_holds_is_named_before_the_runs(command, monkeypatch, tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "runs.csv").write_text("kept")
    really_open = Path.open

    def as_with_excel(path, mode="r", *rest, **more):
        if path.name == "runs.csv" and mode not in ("r", "rb"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return really_open(path, mode, *rest, **more)

    monkeypatch.setattr(Path, "open", as_with_excel)
    status, _, errors = command(*SMALL)
    assert status == 2 and "runs.csv" in errors and "Excel" in errors
    with pytest.raises(cdelab.InputError, match="Excel"):
        cdelab.run_experiment("lshade44", 1, instance=0)
    assert {path.name: path.read_text() for path in (tmp_path / "results").iterdir()} == {"runs.csv": "kept"}
    (tmp_path / "results/papers/armor").mkdir(parents=True)
    (tmp_path / "results/runs.csv").rename(tmp_path / "results/papers/armor/runs.csv")
    status, out, errors = command("--paper", "armor", "--problems", "g24", "--runs", 1)
    assert status == 2 and "Excel" in errors and not out


def test_the_workflow_runs_the_test_command_of_the_readme():
    readme, workflow = (
        (ROOT / name).read_text(encoding="utf-8") for name in ("README.md", ".github/workflows/tests.yml")
    )
    line = re.search(r"^python3 .*pytest.*", readme, re.MULTILINE)[0]
    assert line in workflow and line.replace("python3", "python").replace("/bin/", "/Scripts/") in workflow

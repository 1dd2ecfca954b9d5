"""The examples in the docs run, the tutorial's commands work, and the links lead somewhere."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import cdelab
import cec2006
import jitcore
from jitcore.run.rng import Rng
from jitcore.run.state import Run

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.filterwarnings("ignore::jitcore.suites.instances.InstanceNotice")
@pytest.mark.parametrize("page", ["README.md", "docs/solve.md"])
def test_examples_end_feasible(page):
    names = {}
    exec(blocks(page, "python")[-1], names)
    assert names["result"].success


@pytest.mark.slow
def test_the_example_algorithm_solves_g06_compiled_or_not(tmp_path):
    (tmp_path / "my_de.py").write_text(*blocks("docs/adding-an-algorithm.md", "python"))
    result, plain = (
        cdelab.solve(cec2006.problem(6), tmp_path / "my_de.py", 20_000, seed=1, debug=debug) for debug in (False, True)
    )
    assert result.first_success > 0 and result.series["feasible_share"][-1] == 1
    assert (plain.fun, plain.first_success) == (result.fun, result.first_success)


def test_the_table_of_the_interface_is_complete_and_true():
    page = (ROOT / "docs/adding-an-algorithm.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`.*?) \| (.*)", page.partition("**The problem**")[2], re.MULTILINE)
    names = {name for first, _ in rows for name in re.findall(r"(?:^|, )`([\w.]+)", first)}
    fields = list(Run.__annotations__)
    of_run = [*fields[: fields.index("rng") + 1], *methods(Run)]
    assert {name for name in names if "." in name} == {f"run.{name}" for name in of_run}
    assert {name for name in names if "." not in name} <= set(jitcore.__all__)
    assert set(re.findall(r"`(\w+)`", dict(rows)["`run.rng`"])) == {"Generator", *methods(Rng)}


def methods(kind):
    return [name for name, value in vars(kind).items() if callable(value) and not name.startswith("_")]


@pytest.mark.slow
def test_the_tutorial_at_a_small_size(command, tmp_path, monkeypatch):
    pytest.importorskip("optuna")
    text, mine, said = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), tmp_path / "my_pps.py", ""
    for language, block in re.findall(r"```(sh|diff)\n(.*?)```", text, re.DOTALL):
        if language == "diff":
            old, new = (line[1:] for line in block.splitlines())
            assert mine.read_text().count(old) == 1
            mine.write_text(mine.read_text().replace(old, new))
        for words in map(shlex.split, block.splitlines() if language == "sh" else ()):
            if words[0] == "cp":
                shutil.copy(ROOT / words[1], tmp_path / words[2])
                continue
            if "--runs" in words:
                words += ["--runs", 5, "--max-evals", 3000, "--problems", "1,3", "--jobs", 1]
            if "verify" in words:  # as a stranger would
                monkeypatch.setenv("CDELAB_CACHE", str(tmp_path / "empty"))
            status, printed, errors = command(
                *words[2:], *["--tuning-runs", 40] * ("tune" in words), report="--study" in words
            )
            assert status == 0, printed + errors
            said += printed
    assert "my_pps.py @2 against @1: better on" in said and "@3 against @2" in said and "my-pps@1 on C03" in said
    assert "Of 42 runs, 42 came out the same" in said
    assert "Linear-PPS" in (tmp_path / "paper/studies/main/report.html").read_text(encoding="utf-8")

    (tmp_path / "paper/mine.tex").write_text(*blocks("docs/tutorial.md", "latex"))
    assert all((tmp_path / "paper" / name).is_file() for name in re.findall(r"\\input\{(.*)\}", text))
    if not (shutil.which("pdflatex") and subprocess.run(["kpsewhich", "IEEEtran.cls"]).returncode == 0):
        pytest.skip("the last step needs pdflatex and IEEEtran")
    for _ in range(2):
        subprocess.run(["pdflatex", "mine"], cwd=tmp_path / "paper", stdin=subprocess.DEVNULL, check=True)
    assert "undefined" not in (tmp_path / "paper/mine.log").read_text(errors="replace")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        file = page.parent / name if name else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], target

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


def test_the_tutorial(command, tmp_path):
    page, mine = "docs/tutorial.md", tmp_path / "my_pps.py"
    copy, debug, compare, typeset = (shlex.split(line) for line in blocks(page, "sh"))
    shutil.copy(ROOT / copy[1], tmp_path / copy[2])
    for change in blocks(page, "diff"):
        old, new = (line[1:] for line in change.splitlines())
        assert mine.read_text().count(old) == 1
        mine.write_text(mine.read_text().replace(old, new))

    status, printed, _ = command(*debug[2:])
    assert status == 0 and "violation =" in printed
    assert command(*compare[2:], report=True)[0] == 0
    assert "Linear-PPS" in (tmp_path / "linear/report.html").read_text(encoding="utf-8")

    if not (shutil.which("pdflatex") and subprocess.run(["kpsewhich", "IEEEtran.cls"]).returncode == 0):
        pytest.skip("the last step needs pdflatex and IEEEtran")
    (tmp_path / "linear/my_paper.tex").write_text(*blocks(page, "latex"))
    subprocess.run(" ".join(typeset), shell=True, cwd=tmp_path, stdin=subprocess.DEVNULL, check=True)
    assert "undefined" not in (tmp_path / "linear/my_paper.log").read_text(errors="replace")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        file = page.parent / name if name else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], target

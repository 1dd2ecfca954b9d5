"""The examples in the README and in two docs pages run, and the docs' links lead somewhere."""

import re
from pathlib import Path

import pytest

import cdelab
import cec2006
import jitcore

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.filterwarnings("ignore::jitcore.instances.InstanceNotice")
@pytest.mark.parametrize("page", ["README.md", "docs/solve.md"])
def test_examples_end_feasible(page):
    assert examples(page)
    for code in examples(page):
        names = {}
        exec(code, names)
        assert names["result"].success


def test_the_example_algorithm_solves_g06_with_either_mutation(tmp_path):
    algorithm, mutation = examples("docs/adding-an-algorithm.md")
    call = "mutate_twice(trials[i], pop[i], p.F, best, pop[i], p.F, pop[r1], pop[r2])"
    assert call in algorithm
    both = (
        f"{call}\n            if i == 0:\n                mutate_towards_middle(trials[i], pop[i], best, pop[r1], p.F)"
    )
    (tmp_path / "my_de.py").write_text(f"{algorithm.replace(call, both)}\nfrom jitcore import inlined\n{mutation}")
    result = cdelab.solve(cec2006.problem(6), tmp_path / "my_de.py", 30_000, seed=1, size=40)
    assert result.first_success > 0
    assert result.series["feasible_share"][-1] == 1


def test_the_toolkit_table_names_real_functions():
    page = (ROOT / "docs/adding-an-algorithm.md").read_text(encoding="utf-8")
    names = re.findall(r"`(\w+)`", page.partition("## The toolkit")[2].partition("A new mutation")[0])
    assert set(names) - set(jitcore.__all__) == {"jitcore"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        file = page.parent / name if name else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], target

"""Users' files and folders that have the names of our packages."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

from cdelab import bundled

ROOT = Path(__file__).parents[1]
FILES = [file for folder in ("cdelab", *bundled.PACKAGES) for file in sorted((ROOT / folder).rglob("*.py"))]


def python(folder, script, name="script.py"):
    """Run a script in the folder, with the project later on the path, as an installed package is."""
    (folder / name).write_text(script)
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, name], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_nothing_imports_our_packages_by_a_name_that_a_user_may_take():
    for file in (file for file in FILES if file != Path(bundled.__file__) and file.parent.name != "algorithms"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module] if isinstance(node, ast.ImportFrom) and not node.level else names:
                assert name.partition(".")[0] not in bundled.PACKAGES, f"{file} imports {name}: see cdelab/bundled.py"


@pytest.mark.slow
def test_an_experiment_and_its_report_beside_users_files_of_every_such_name(tmp_path):
    for name in ("algorithms", "cec2017", "cec2010"):
        (tmp_path / f"{name}.py").write_text("WHOSE = 'mine'")
    for name in ("cec2006", "cec2020"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("WHOSE = 'mine'")
    script = (
        "import algorithms, cdelab, cdelab.papers\n"
        "print('begun')\n"
        "results = cdelab.run_experiment('lshade44,ude', 1, dims=10, runs=2, max_evals=500, instance=0, jobs=2)\n"
        "print(results.failures, [cdelab.select_problems(f'cec{year}', 8)[0].name for year in (2006, 2010, 2020)])\n"
        "import cec2006, cec2010, cec2017, cec2020\n"
        "print({module.WHOSE for module in (algorithms, cec2006, cec2010, cec2017, cec2020)})\n"
    )
    assert python(tmp_path, script, "plots.py").splitlines() == ["begun", "[] ['g08', 'C08', 'RC08']", "{'mine'}"]
    assert list((tmp_path / "results" / "figures").glob("*.png"))


def test_a_folder_with_no_init_file_joins_ours(tmp_path):
    for name in ("plots", "algorithms"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "mine.py").write_text("WHOSE = 'mine'")
    script = (
        "import algorithms.mine, plots.mine, cdelab.bundled\n"
        "print(algorithms.mine.WHOSE, plots.mine.WHOSE, cdelab.bundled.plots is plots, hasattr(plots, 'Style'))"
    )
    assert python(tmp_path, script).split() == ["mine", "mine", "True", "True"]


@pytest.mark.slow
@pytest.mark.parametrize("use", ["cdelab.stats.rank_sum", "cdelab.timing.Timing"])
def test_modules_are_there_after_a_plain_import(tmp_path, use):
    assert python(tmp_path, f"import cdelab\nprint({use}.__name__)").strip() == use.rpartition(".")[2]

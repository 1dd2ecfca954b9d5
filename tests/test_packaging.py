"""What an install would hold."""

import ast
import subprocess
import sys
import tomllib
from fnmatch import fnmatch
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
SETUP = PROJECT["tool"]["setuptools"]
PACKAGES = [pattern.removesuffix("*") for pattern in SETUP["packages"]["find"]["include"]]


def test_requirements_hold_the_dependencies():
    assert set(PROJECT["project"]["dependencies"]) <= set(
        (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    )


def test_every_package_and_data_file_is_shipped():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} - {"tests", "benchmarks"} == set(PACKAGES)
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git clone")
    tracked = subprocess.check_output(["git", "ls-files", *PACKAGES, ":!plots/gallery"], cwd=ROOT, text=True)
    patterns = ["*.py", *SETUP["package-data"]["*"]]
    assert [name for name in tracked.splitlines() if not any(fnmatch(Path(name).name, p) for p in patterns)] == []


@pytest.mark.slow
def test_every_library_that_is_imported_is_declared():
    imported = set()
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    declared = {line.partition(">")[0] for line in PROJECT["project"]["dependencies"]}
    brought_along = {"llvmlite", "distributed", "optuna"}  # by Numba, and by the extras `cluster` and `tune`
    asked_for = {"pandas"}  # by the one method that returns a DataFrame
    libraries = imported - {*sys.stdlib_module_names, *PACKAGES, *brought_along, *asked_for}
    distributions = packages_distributions()
    assert [name for name in libraries if not declared & {d.lower() for d in distributions.get(name, [])}] == []


def test_the_citation_names_this_version():
    assert f"\nversion: {PROJECT['project']['version']}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")

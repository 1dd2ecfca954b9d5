"""Imports point one way, and importing compiles nothing."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SUITES = {"cec2006", "cec2010", "cec2017"}
MAY_IMPORT = {
    "run_all.py": {"cdelab"},
    "cdelab": {"cdelab", "algorithms", "plots", "jitcore", *SUITES},
    "algorithms": {"jitcore", "algorithms.armor"},
    "plots": {"plots"},
    "jitcore": {"jitcore"},
    **{suite: {suite, "jitcore"} for suite in SUITES},
}


@pytest.mark.parametrize("part", sorted(MAY_IMPORT))
def test_imports_point_one_way(part):
    files = [ROOT / part] if part.endswith(".py") else list((ROOT / part).rglob("*.py"))
    assert files
    ours = {name.removesuffix(".py") for name in MAY_IMPORT} | {"benchmarks", "tests"}
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for module in [node.module or part] if isinstance(node, ast.ImportFrom) else modules:
                top = module.partition(".")[0]
                assert top not in ours or {top, module} & MAY_IMPORT[part], f"{file} imports {module}"


def test_loading_algorithms_and_problems_compiles_nothing(spawn, tmp_path):
    script = (
        "import cdelab, cec2006, cec2010, cec2017\n"
        "from cdelab.registry import load\n"
        "cec2006.problem(1), cec2010.problem(1, 10, 0), cec2017.problem(1, 10, 0)\n"
        "print(sum(len(load(name).search.signatures) for name in cdelab.algorithm_names()))"
    )
    assert spawn("-c", script, env={"CDELAB_CACHE": str(tmp_path / "cache")}).communicate() == ("0\n", "")
    assert not (tmp_path / "cache").exists()

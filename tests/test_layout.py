"""Imports point one way, algorithm files stand alone, and importing compiles nothing."""

import ast
import graphlib
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SUITES = {"cec2006", "cec2010", "cec2017", "cec2020"}
MAY_IMPORT = {
    "run_all": {"cdelab"},
    "cdelab": {"cdelab", "algorithms", "plots", "jitcore", *SUITES},
    "algorithms": {"jitcore"},
    "plots": {"plots"},
    "jitcore": {"jitcore"},
    **{suite: {suite, "jitcore"} for suite in SUITES},
}
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for file in sorted([ROOT / "run_all.py", *(file for part in MAY_IMPORT for file in (ROOT / part).rglob("*.py"))])
    if "former" not in file.parts
}
ALGORITHMS = [name for name in FILES if name.startswith("algorithms.")]
PLAIN = {"Parameter", "Rng", "Run", "Settings", "njit", "inlined", "MEAN", "SUM", "EXCESS", "LARGEST", "UNDEFINED"}
PLAIN |= {"best_first", "other", "three_others", "exp", "log", "power", "sin", "cos"}


def imports(module):
    """(module, name) for each import, inside functions too. The name is "" where a whole module is imported."""
    file = FILES[module]
    package = module if file.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield (f"{source}.{alias.name}", "") if f"{source}.{alias.name}" in FILES else (source, alias.name)


def own_imports(module):
    return {source for source, _ in imports(module) if source.partition(".")[0] in MAY_IMPORT}


def room(module):
    return ".".join(module.split(".")[:2])


@pytest.mark.parametrize("part", sorted(MAY_IMPORT))
def test_imports_point_one_way_between_packages(part):
    modules = [module for module in FILES if module.partition(".")[0] == part]
    assert modules
    for module in modules:
        for source, _ in imports(module):
            top = source.partition(".")[0]
            assert top not in {*MAY_IMPORT, "benchmarks", "tests"} or top in MAY_IMPORT[part], f"{module}: {source}"
            assert top not in MAY_IMPORT or source in FILES, f"{module} imports {source} by a former path"


@pytest.mark.parametrize("unit", [room, str], ids=["rooms", "modules"])
def test_there_is_no_cycle(unit):
    graph = {}
    for module in FILES:
        if module.startswith(("cdelab.", "jitcore.")):
            graph.setdefault(unit(module), set()).update(
                {unit(source) for source in own_imports(module)} - {unit(module)}
            )
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 20


@pytest.mark.slow
def test_nothing_of_ours_imports_the_first_toolkit():
    users = {module for module in FILES if "jitcore.legacy" in map(room, own_imports(module))}
    assert set(map(room, users)) == {"jitcore.legacy"}
    names = {name for module in FILES for source, name in imports(module) if source == "jitcore"}
    assert names <= PLAIN | {"", "Problem", "StopFlag", "Floats", "Integers", "Matrix"}


def test_only_the_compiler_room_knows_numbas_internals():
    for module in FILES:
        inner = [s for s, _ in imports(module) if s.startswith(("numba.core", "numba.np", "llvmlite"))]
        assert not inner or room(module) == "jitcore.compiler", f"{module} imports {inner}"


def test_each_room_says_what_belongs_in_it():
    assert all(ast.get_docstring(ast.parse(file.read_bytes())) for file in FILES.values())


@pytest.mark.parametrize("module", ALGORITHMS)
def test_an_algorithm_file_stands_alone(module):
    found = list(imports(module))
    names = {name for source, name in found if source == "jitcore"}
    others = {source for source, _ in found} - {"jitcore", "numpy", *sys.stdlib_module_names}
    assert len(names) <= 10 and names <= PLAIN
    assert set(map(room, others)) <= ({"jitcore.local"} if module in ("algorithms.relay", "algorithms.sade") else set())


@pytest.mark.slow
def test_loading_algorithms_and_problems_compiles_nothing(spawn, tmp_path):
    script = (
        "import sys, cdelab, cec2006, cec2010, cec2017\n"
        "from cdelab.solving.registry import load\n"
        "cec2006.problem(1), cec2010.problem(1, 10, 0), cec2017.problem(1, 10, 0)\n"
        "compiled = sum(len(load(name).search.signatures) for name in cdelab.algorithm_names())\n"
        "print(compiled, 'jitcore.legacy' in sys.modules)"
    )
    assert spawn("-c", script, env={"CDELAB_CACHE": str(tmp_path / "cache")}).communicate() == ("0 False\n", "")
    assert not (tmp_path / "cache").exists()

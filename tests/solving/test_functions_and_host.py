"""An algorithm may be a function or a module, and one run leaves the program that asked for it alone."""

import pickle
import types

import cloudpickle
import pytest

import cdelab
import cec2006
from algorithms import de_bin
from cdelab.experiments import parcels
from cdelab.solving import registry

CELL = """
from jitcore import Parameter, njit
PARAMETERS = (Parameter("height", 1.0, "what it reports"),)
VARIANTS = {"{}-tall": ("Taller.", {"height": 5.0})}
RETIRED = ("width",)
K = 10.0
def search(run, p):
    run.evaluate(run.rng.uniform(run.lower, run.upper))
    run.report_own_answer(K + p.height, 0.0)
"""
PROBLEM = cec2006.problem(6)


def notebook(text=CELL):
    exec(text, names := {"__name__": "__main__"})
    return names


def experiment(algorithms, out, **options):
    results = cdelab.run_experiment(algorithms, [PROBLEM], runs=1, max_evals=3, out=out, report=False, **options)
    return {column: results.cell(column, results.cases[0]).own_fun[0] for column in results.columns}


def test_every_way_in_takes_a_function_or_a_module(tmp_path):
    names, module = notebook(), types.ModuleType("mine")
    exec(CELL, vars(module))
    for algorithm in (names["search"], module):
        assert cdelab.solve(PROBLEM, algorithm, 3, height=2).own_fun == 12
        assert cdelab.minimize(sum, [(0, 1)], method=algorithm, max_evals=3).nfev == 3
        assert pickle.loads(cloudpickle.dumps(cdelab.AskTell([(0, 1)], method=algorithm))).ask().shape == (1, 1)
    assert experiment([names["search"], module], tmp_path, sweeps={"mine.height": 3}) == {
        "search": 11,
        "mine height=3": 13,
    }
    assert cdelab.solve(PROBLEM, de_bin, 300, 1).fun == cdelab.solve(PROBLEM, "de-bin", 300, 1).fun


@pytest.mark.filterwarnings("ignore:A value that")
@pytest.mark.parametrize("decorator", ["", pytest.param("@njit\n", marks=pytest.mark.slow)])
def test_a_value_that_a_function_reads_takes_effect(decorator, tmp_path, stored_runs):
    names = notebook(CELL.replace("def search", f"{decorator}def search"))
    for names["K"] in (10.0, 20.0, 10.0):
        assert cdelab.solve(PROBLEM, names["search"], 3).own_fun == names["K"] + 1
        assert experiment(names["search"], tmp_path) == {"search": names["K"] + 1}
    assert stored_runs(tmp_path) == 2


def test_a_function_travels_to_a_cluster():
    sent = parcels.unpack(parcels.pack_algorithm(registry.load(notebook()["search"])))
    assert cdelab.solve(PROBLEM, sent, 3).own_fun == 11


def test_a_files_variants_are_selected_and_listed_wherever_it_lies(tmp_path, command):
    (tmp_path / "mine.py").write_text(CELL)
    assert experiment("mine.py:mine-tall", tmp_path) == experiment("mine.py:tall", tmp_path) == {"mine-tall": 15}
    assert experiment("mine.py,mine-tall", tmp_path) == {"mine": 11, "mine-tall": 15}
    assert "mine.py:mine-tall: Taller." in command("--list", "--algorithms", "mine.py")[1]
    with pytest.raises(cdelab.InputError, match="did you mean 'mine-tall'"):
        registry.load("mine.py:mine-tal")


def test_a_retired_parameter_is_accepted_with_a_notice():
    with pytest.warns(UserWarning, match="no longer has the parameter width"):
        assert cdelab.solve(PROBLEM, notebook()["search"], 3, width=2).own_fun == 11


def test_solve_sees_an_edit_of_a_file_that_is_read_at_import(tmp_path):
    top = "from pathlib import Path\nK = float(Path(__file__).with_name(f'k{1}.txt').read_text())\ndef search"
    (tmp_path / "mine.py").write_text(CELL.replace("def search", top))
    for K in (1, 20):
        (tmp_path / "k1.txt").write_text(str(K))
        assert cdelab.solve(PROBLEM, tmp_path / "mine.py", 3).own_fun == K + 1


@pytest.mark.slow
def test_one_run_installs_no_audit_hook_and_no_finder(spawn, tmp_path):
    (tmp_path / "mine.py").write_text(CELL)
    script = (
        "import sys\nfinders, sys.addaudithook = list(sys.meta_path), None\nimport cdelab, cec2006\n"
        "cdelab.solve(cec2006.problem(6), 'mine.py', 3), cdelab.minimize(sum, [(0, 1)], method='de-bin', max_evals=9)\n"
        "from cdelab.stats import wilcoxon\nprint([one for one in sys.meta_path if one not in finders])"
    )
    assert spawn("-c", script).communicate() == ("[]\n", "")


def test_editors_see_the_names_that_are_imported_late():
    import ast

    nodes = ast.walk(ast.parse(open(cdelab.__file__, encoding="utf-8").read()))
    typed = {node.names[0].asname: node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert typed.items() >= cdelab._MODULES.items()

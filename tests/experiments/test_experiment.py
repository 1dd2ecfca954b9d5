"""Experiments from Python: what is run again, what is loaded, and what a failing run does."""

import csv
import hashlib
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import cdelab
import cec2017
from cdelab.experiments import runner
from cdelab.experiments.results import Cell, Traces
from cdelab.outputs.run_files import write_runs


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    """A small `run_experiment`. The results' `made` lists the algorithm of each run that was really made."""
    made, run_once = [], runner.run_once

    def counted(problem, algorithm, *rest):
        made.append(algorithm.name)
        return run_once(problem, algorithm, *rest)

    def run(algorithms, problems="1,6", **changes):
        made.clear()
        small = dict(dims=[10], runs=2, max_evals=1000, instance=0, out=tmp_path / "out", report=False, progress=False)
        results = cdelab.run_experiment(algorithms, problems, **small | changes)
        results.made = sorted(made)
        return results

    monkeypatch.setattr(runner, "run_once", counted)
    return run


def values(results, column):
    return [results.cell(column, case).fun.tolist() for case in results.cases]


def test_a_stored_run_is_what_solve_gives_for_its_seed(experiment):
    results = experiment(["lshade44"], sweeps={"lshade44.H": 3})
    cell = results.cell("lshade44 H=3", results.case("c06"))
    alone = cdelab.solve(cec2017.problem(6, 10, 0), "lshade44", 1000, int(cell.seed[1]), H=3)
    for name in ("fun", "violation", "nfev", "first_feasible", "first_success", "own_fun", "own_violation"):
        assert getattr(cell, name)[1] == getattr(alone, name)
    evals, fun, violation = pickle.loads(pickle.dumps(cell)).traces()
    np.testing.assert_equal((evals, fun[1], violation[1]), tuple(alone.trace))
    np.testing.assert_equal((cell.x()[1], cell.initial()[1], cell.series(1)), (alone.x, alone.initial, alone.series))


def test_seeds_follow_the_documented_rule_for_every_algorithm(experiment, my_search):
    results = experiment(["lshade44", my_search], seed=7)
    expected = [int(hashlib.sha256(f"7/cec2017/C06/10/{run}".encode()).hexdigest()[:12], 16) for run in (1, 2)]
    assert [results.cell(column, results.case("C06")).seed.tolist() for column in results.columns] == [expected] * 2


def test_results_do_not_depend_on_threads_or_on_company(experiment, tmp_path, my_search):
    alone = experiment(["lshade44"], "6", jobs=1, out=tmp_path / "a")
    together = experiment([my_search, "lshade44"], "1,6", jobs=4, out=tmp_path / "b")
    assert values(alone, "lshade44") == values(together, "lshade44")[1:]


def test_more_runs_add_only_the_new_ones(experiment):
    five, more, fewer = (experiment("lshade44", "1", runs=n) for n in (5, 25, 5))
    assert [len(r.made) for r in (five, more, fewer)] == [5, 20, 0]
    assert values(five, "lshade44") == values(fewer, "lshade44") == [values(more, "lshade44")[0][:5]]
    keys = [r.cell("lshade44", r.cases[0]).key for r in (five, more, fewer)]
    assert keys[0] == keys[2] != keys[1]


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"max_evals": 900}, {"instance": 1}, {"dims": [12]}, {"sweeps": "lshade44.p=0.3"}]
)
def test_whatever_determines_a_result_identifies_it(experiment, change):
    experiment("lshade44")
    assert len(experiment("lshade44", **change).made) == 4


def test_an_edit_reruns_that_algorithm_only_and_keeps_the_older_runs(experiment, my_search, tmp_path, stored_runs):
    both, helper = ["lshade44", my_search], my_search.with_name("search_helper.py")
    before, text = experiment(both), helper.read_text(encoding="utf-8")
    my_search.write_text(
        my_search.read_text(encoding="utf-8").replace("Random search", "Reworded") + "\n# A comment.\n"
    )
    assert experiment(both).made == []

    helper.write_text(text.replace("p.size", "p.size + 1"))
    after = experiment(both)
    assert after.made == ["my-search"] * 4
    assert after.cell("my-search", after.cases[0]).initial()[:, 0].tolist() == [21, 21]
    assert stored_runs(tmp_path / "out") == 12
    older = cdelab.load_experiment(tmp_path / "out", -2)
    assert older.cell("my-search", older.cases[0]).initial()[:, 0].tolist() == [20, 20]

    helper.write_text(text)
    undone = experiment(both)
    assert (undone.made, values(undone, "my-search")) == ([], values(before, "my-search"))


def test_two_helpers_of_one_name_are_kept_apart(experiment, my_search, tmp_path):
    other = shutil.copytree(my_search.parent, tmp_path / "other")
    (other / "search_helper.py").write_text(
        (other / "search_helper.py").read_text(encoding="utf-8").replace("p.size", "p.size + 1")
    )
    results = experiment([my_search, other / my_search.name], "1")
    assert [results.cell(column, results.cases[0]).initial()[0, 0] for column in results.columns] == [20, 21]


def test_loading_needs_no_algorithm_file(experiment, my_search, tmp_path):
    ran = experiment([my_search])
    my_search.unlink()
    loaded = cdelab.load_experiment(tmp_path / "out")
    assert (loaded.columns, loaded.cases, loaded.provenance) == (ran.columns, ran.cases, ran.provenance)
    assert values(loaded, "my-search") == values(ran, "my-search")
    with pytest.raises(RuntimeError, match="holds 1 experiments"):
        cdelab.load_experiment(tmp_path / "out", 1)


def test_sweeps_give_every_combination_and_equal_settings_share_runs(experiment):
    experiment("lshade44", "1", runs=1)
    results = experiment("lshade44", "1", runs=1, sweeps=["L-SHADE44.H=6,3,3.0", "p=0.11,0.5"])
    assert results.columns == [f"lshade44 H={H} p={p}" for H in (6, 3) for p in (0.11, 0.5)]
    assert len(results.made) == 3
    twins = experiment([cdelab.Column.of("lshade44", label, H=2) for label in "ab"], "1", runs=1)
    assert (len(twins.made), values(twins, "a")) == (1, values(twins, "b"))


def test_namesakes_are_never_mixed(my_search):
    copy = my_search.rename(my_search.with_name("ude.py"))
    assert [c.label for c in cdelab.select_columns(["ude", "UDE", copy])] == ["ude", str(copy)]
    assert [c.label for c in cdelab.select_columns([copy], "ude.py.size=5")] == ["ude size=5"]
    with pytest.raises(ValueError, match="two different columns are labelled 'a'"):
        cdelab.select_columns([cdelab.Column.of("ude", "a"), cdelab.Column.of("lshade44", "a")])


def test_a_run_that_raises_is_reported_and_the_others_finish(experiment, my_search, capsys):
    results = experiment([my_search], "1", runs=12, sweeps={"risk": [0.5, 1]})
    cell = results.cell("my-search risk=0.5", results.cases[0])
    failed = [f for f in results.failures if f.column == "my-search risk=0.5"]
    assert 0 < len(failed) < 12 and sorted([*cell.run, *(f.run for f in failed)]) == list(range(1, 13))
    assert results.cell("my-search risk=1", results.cases[0]) is None
    assert f"seed {failed[0].seed}: ValueError: unlucky" in capsys.readouterr().err
    assert len(experiment([my_search], "1", runs=12, sweeps={"risk": 0.5}).made) == len(failed)


def test_a_users_problem_is_stored_by_its_code_and_data(experiment):
    def bowl(centre, name="bowl"):
        return cdelab.FunctionProblem(lambda x: (x[0] - centre) ** 2, [(-1, 1)], ineq=lambda x: -x[0], name=name)

    first, again, moved = (experiment("lshade44", [bowl(centre)], dims=None) for centre in (0.5, 0.5, 0.25))
    assert [len(r.made) for r in (first, again, moved)] == [2, 0, 2]
    assert moved.cell("lshade44", moved.case("bowl")).x() == pytest.approx(0.25, abs=1e-3)
    assert [case.problem for case in experiment("lshade44", [bowl(0.5), "C01"]).cases] == ["C01", "bowl"]
    with pytest.raises(ValueError, match="two different problems are named 'bowl'"):
        experiment("lshade44", [bowl(0.5), bowl(0.25)], dims=None)


def test_a_budget_below_the_first_sampling_point(experiment):
    results = experiment("lshade44", "1", max_evals=3)
    cell = results.cell("lshade44", results.cases[0])
    assert (cell.nfev.tolist(), cell.traces().fun.shape) == ([3, 3], (2, 0))


def test_runs_csv_is_exact_and_keeps_labels_as_text(experiment, tmp_path):
    label = '=cmd, "x"; DROP TABLE runs'
    results = experiment([cdelab.Column.of("lshade44", label)])
    results.add_column("a rival", {results.cases[0]: Cell.from_arrays([1.0], [0.0])})
    write_runs(results, tmp_path / "runs.csv")
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text(encoding="utf-8").splitlines()))
    assert [(r["algorithm"], r["problem"], r["run"], r["instance"]) for r in rows] == [
        ("'" + label, problem, run, "0") for problem in ("C01", "C06") for run in "12"
    ]
    assert [float(r["fun"]) for r in rows] == sum(values(results, label), [])


def test_a_cell_from_arrays_finds_the_first_feasible_sample():
    traces = Traces(np.array([10, 20]), np.ones((2, 2)), np.array([[1.0, 0.0], [2.0, 1.0]]))
    cell = Cell.from_arrays([1, 1], [0, 1], traces=traces)
    assert (cell.first_feasible.tolist(), cell.nfev.tolist()) == ([20, 0], [20, 20])
    assert cell.key != Cell.from_arrays([1, 2], [0, 1], traces=traces).key


def test_the_examples_in_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for page in ("experiments.md", "store.md"):
        text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
        examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
        exec("".join(examples[:2]) if page == "experiments.md" else examples[0], names)
    assert names["PROBLEMS"][0].name == "disc"
    names["db"].close()
    results = names["results"]
    assert results.columns == ["slshade-pps alpha=10", "slshade-pps alpha=20", "lshade44"]
    points = [results.cell(column, case).x() for column in results.columns for case in results.cases]
    assert names["x"].tolist() in np.concatenate(points).tolist()


def test_a_problem_that_changes_after_it_was_added_is_run_again(tmp_path):
    offset = np.zeros(1)
    problem = cdelab.FunctionProblem(lambda x: x[0] + offset[0], [(0, 1)], name="offset")
    experiment = cdelab.Experiment(tmp_path)
    experiment.add(cdelab.Column.of("lshade44"), problem, 1, 50)
    for offset[0] in (10, 20, 0):
        results = experiment.run(jobs=1, progress=False)
        assert offset[0] <= results.cell("lshade44", results.cases[0]).fun[0] <= offset[0] + 1

"""The two checks that stand outside the hashes, and the warnings about an algorithm's random numbers."""

import itertools
import os
import uuid

import numpy as np
import pytest

import cdelab
import cec2006
from cdelab.experiments import rehearsal
from cdelab.solving import registry

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FILE = """import os, pathlib
import numba, numpy as np
from jitcore import njit
HERE = pathlib.Path(__file__).parent
{top}
{decorator}
def search(run, p):
    X = run.rng.uniform(run.lower, run.upper, (20, run.dim))
    while run.active():
        f, v = run.evaluate(X)
        X = run.rng.uniform(run.lower, run.upper, (20, run.dim))
        {line}
"""
LINE = 12


@pytest.fixture
def run(tmp_path):
    """An experiment on an algorithm with one more line. Its version is new to the cache, and so gets a rehearsal."""
    unique = f"UNIQUE = '{uuid.uuid4().hex}'"

    def experiment(line="pass", decorator="", top="", problem=None, **options):
        (tmp_path / "mine.py").write_text(FILE.format(line=line, decorator=decorator, top=f"{unique}; {top}"))
        options = {"runs": 2, "max_evals": 200, "out": tmp_path / "out", "report": False, "jobs": 1} | options
        return cdelab.run_experiment([tmp_path / "mine.py"], [problem or cec2006.problem(6)], **options)

    return experiment


def cell(results):
    return results.cell(results.columns[0], results.cases[0])


@pytest.mark.slow
def test_an_index_out_of_range_stops_the_command_with_the_users_line(run, command, tmp_path, stored_runs):
    with pytest.raises(cdelab.InputError):
        run("X[0, 0] += 0 * f[20 if run.evals > 150 else 0]", "@njit")
    status, _, errors = command("--algorithms", "mine.py", "--suite", "cec2006", "--problems", 6, "--out", "out")
    assert status == 2 and f"mine.py, line {LINE}: IndexError" in errors and "f[20 if" in errors
    assert stored_runs(tmp_path / "out") == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "X[:, 0] = np.sum(np.sqrt(X)) / 7 + np.mean(f) * 1e-5 + np.std(X)",
        "X[0] = X[np.argsort(np.zeros(20) * f)[9]] / 2",
    ],
)
def test_last_bits_and_the_order_of_ties_raise_no_alarm(line, run, monkeypatch):
    monkeypatch.setattr(rehearsal, "compile_from_nothing", None)
    assert not run(line, "@njit").notes


@pytest.mark.slow
def test_a_disagreement_that_stays_is_a_warning(run):
    with pytest.warns(UserWarning, match="other points compiled than as plain Python"):
        assert len(cell(run("X[0, 0] = 20 + (run.dim << 63 > 0)", "@njit"))) == 2


@pytest.mark.slow
def test_stale_machine_code_is_compiled_again_from_nothing(run, tmp_path):
    def entry(number):
        (tmp_path / "mine.py").write_text(FILE.format(line=f"X[:, 0] = {number}", decorator="@njit", top=""))
        algorithm = registry.load(tmp_path / "mine.py")
        algorithm.compile()
        return algorithm.search._cache.entry(algorithm.search.signatures[0])

    stale = entry(99.0).read_bytes()
    entry(14.5).write_bytes(stale)
    assert cell(run("X[:, 0] = 14.5", "@njit", max_evals=2000)).x()[:, 0].tolist() == [14.5, 14.5]


def test_each_version_is_rehearsed_once_and_never_on_the_users_problem(run, monkeypatch):
    calls, rehearsed, run_once = [], [], rehearsal.run_once
    monkeypatch.setattr(rehearsal, "run_once", lambda *given, **more: rehearsed.append(1) or run_once(*given, **more))
    monkeypatch.setattr(os, "count_a_call", calls.append, raising=False)
    problem = cdelab.FunctionProblem(lambda x: os.count_a_call(1) or x @ x, [(0, 1)] * 3)
    run(problem=problem)
    assert (len(calls), len(rehearsed)) == (400, 3)
    run(problem=problem, runs=3)
    assert len(rehearsed) == 3


@pytest.mark.parametrize(
    ("top", "line", "words"),
    [
        ("", "X += np.random.default_rng().random()", "seed does not fix"),
        ("G = np.random.default_rng(0)", "X += G.random()", "seed does not fix"),
        ("import time", "X += time.perf_counter_ns() % 1000 / 100", "seed does not fix"),
        ("", "X[:] = np.nan", "360 points with a NaN"),
    ],
)
def test_a_warning_is_given_by_each_command(top, line, words, run):
    for _ in ("made", "stored"):
        with pytest.warns(UserWarning, match=words):
            assert words in run(line, top=top).notes[0]


def test_runs_that_are_all_one_run_are_named():
    def search(run, p):
        np.random.seed(7)
        run.evaluate(np.random.uniform(run.lower, run.upper, (200, run.dim)))

    results = cdelab.Results()
    made = [cdelab.solve(cec2006.problem(6), search, 200, seed) for seed in (1, 2)]
    for name, x in (("same", [r.x for r in made]), ("other", [made[0].x, made[0].x + 1])):
        results.add_column(name, {"case": rehearsal.Cell.from_arrays([r.fun for r in made], [0, 0], x=x)})
        results.provenance[name] = {}
    assert [note.split()[3] for note in rehearsal.repeated_runs(results)] == ["same"]


@pytest.mark.slow
def test_solve_warns_of_random_numbers_in_prange(tmp_path):
    (tmp_path / "mine.py").write_text(
        FILE.format(
            top="", decorator="@njit(parallel=True)", line="for i in numba.prange(20): X[i, 0] = np.random.rand()"
        )
    )
    with pytest.warns(RuntimeWarning, match="prange"):
        cdelab.solver.load_for_one_run(tmp_path / "mine.py")


def link(folder, k):
    (folder / f"v{k}.py").write_text(f"K = {k}\n")
    (folder / "helper.py").unlink(missing_ok=True)
    (folder / "helper.py").symlink_to(f"v{k}.py")


def listing(folder, k):
    (folder / "1.dat").touch()
    (folder / "2.dat").touch() if k == 2 else (folder / "2.dat").unlink(missing_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("top", "value", "change"),
    [
        ("from helper import K", "K", link),
        ("", "os.environ[f'STEP_{run.dim}']", lambda _, k: os.environ.update(STEP_2=str(k))),
        ("", "len(list(HERE.glob('*.dat')))", listing),
    ],
    ids=["a link", "a variable", "a listing"],
)
@pytest.mark.parametrize("problem", [None, cdelab.FunctionProblem(sum, [(0, 1)] * 2)], ids=["suite", "own"])
def test_what_no_hash_sees_takes_effect(top, value, change, problem, run, tmp_path, stored_runs, monkeypatch):
    monkeypatch.setenv("STEP_2", "")
    for k, stored in ((1, 2), (1, 2), (2, 4), (2, 4), (1, 4)):
        change(tmp_path, k)
        results = run(f"run.report_own_answer(float({value}), 0.0)", top=top, problem=problem, max_evals=40)
        assert cell(results).own_fun.tolist() == [k, k] and stored_runs(tmp_path / "out") == stored


def test_a_problem_that_reads_a_file_is_replayed_at_one_point(tmp_path, stored_runs, monkeypatch):
    calls, file = [], str(tmp_path / "height")
    monkeypatch.setattr(os, "count_a_call", calls.append, raising=False)

    def height(x):
        os.count_a_call(1)
        with open(file) as stream:
            return float(stream.read())

    for k, stored in ((1, 1), (2, 2), (1, 2)):
        (tmp_path / "height").write_text(str(k))
        calls.clear()
        problem = cdelab.FunctionProblem(height, [(0, 1)], ineq=min)
        results = cdelab.run_experiment("de-bin", [problem], runs=1, max_evals=20, out=tmp_path, report=False)
        assert cell(results).fun[0] == k and stored_runs(tmp_path) == stored
    assert len(calls) == 1


def test_a_noisy_problem_keeps_its_runs(run, tmp_path, stored_runs, monkeypatch):
    monkeypatch.setattr(os, "noise", itertools.cycle([-1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0]).__next__, raising=False)
    for _ in range(4):
        run(problem=cdelab.FunctionProblem(lambda x: x @ x + os.noise(), [(0, 1)] * 2))
    assert stored_runs(tmp_path / "out") == 2

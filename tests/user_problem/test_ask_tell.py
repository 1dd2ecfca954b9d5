"""Ask and tell gives the result of minimize, however the values arrive and wherever the process is restarted."""

import gc
import math
import pickle
import threading

import numpy as np
import pytest

import cdelab
from cdelab import AskTell, InputError

BOX = [(-2, 3)] * 2
OPTIONS = {"max_evals": 300, "seed": 1}


def model(x):
    return math.nan if x[0] < -1.5 else x @ x, [0.7 - x[0], x[1] - 2], [1e-6 * (x.sum() - 1)]


def new_search(bounds=BOX, **options):
    return AskTell(bounds, **{"n_ineq": 2, "n_eq": 1} | OPTIONS | options)


def advance(search, points=math.inf):
    """Tell one point at a time, the last first."""
    while points > 0 and not search.done:
        x, points = search.ask()[-1], points - 1
        search.tell(x, *model(x))
    return search


def summary(result):
    return result.x.tolist(), result.fun, result.nfev, result.nit, result.message, result.trace.fun.tolist()


def expected(bounds=BOX, **options):
    return summary(cdelab.minimize(model, bounds, combined=True, **OPTIONS | options))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": None, "x0": [5, 5]},
        {"bounds": [(1e-9, 10)] * 2},
        {"integrality": [True, False]},
        {"eq_tolerance": [1e-9], "target": 0.6},
        {"tol": 1e-3, "max_evals": 1000},
        {"method": "lshade44", "H": 3},
    ],
)
def test_the_result_is_that_of_minimize(options):
    search = advance(new_search(**options))
    assert summary(search.result()) == expected(**options) and search.ask().shape == (0, 2)


@pytest.mark.slow
def test_a_search_carries_on_from_its_file_in_another_process(tmp_path, spawn):
    script = f"""
import os, cdelab
search = cdelab.AskTell({BOX}, n_ineq=2, n_eq=1, max_evals=300, seed=1, checkpoint="search.jsonl")
for _ in range(53):
    x = search.ask()[0]
    search.tell(x, float("nan") if x[0] < -1.5 else x @ x, [0.7 - x[0], x[1] - 2], [1e-6 * (x.sum() - 1)])
"""
    process = spawn("-c", script)
    assert process.communicate() == ("", "") and process.returncode == 0
    file = tmp_path / "search.jsonl"
    file.write_bytes(file.read_bytes()[:-20])  # a crash in the middle of a line
    advance(new_search(checkpoint=file, seed=None), 10)
    assert summary(advance(new_search(checkpoint=file)).result()) == expected()
    assert len(file.read_bytes().splitlines()) == 1 + 300 + 1 and new_search(checkpoint=file).done


def test_a_search_can_be_pickled_while_points_are_out():
    search = advance(new_search(), 3)
    out = search.ask()
    copy = pickle.loads(pickle.dumps(search))
    copy.tell(out, *zip(*map(model, out), strict=True))
    assert "waiting" in copy.result().message and copy.result().nfev == 3 + len(out)
    assert summary(advance(copy).result()) == expected() and search.ask().tolist() == out.tolist()


def test_a_file_of_another_search_is_refused_and_left_alone(tmp_path):
    file = tmp_path / "search.jsonl"
    advance(new_search(checkpoint=file), 5)
    good = file.read_bytes()
    for content, options, words in [
        (good, {"seed": 2}, "seed = 1, not 2"),
        (good, {"bounds": [(0, 1)] * 2}, "bounds = "),
        (b"x,y\n1,2\n", {}, "not a file that AskTell wrote"),
        (good + b'{"x": [1]}\n', {}, "line 7"),
        (good, {"max_evals": 200}, "max_evals = 300, not 200"),
    ]:
        file.write_bytes(content)
        with pytest.raises(InputError, match=words):
            new_search(checkpoint=file, **options)
        assert file.read_bytes() == content


def test_a_bad_tell_changes_nothing():
    search = advance(new_search(), 1)
    X = search.ask()
    x, (f, g, h) = X[0], model(X[0])
    for arguments, words in [
        ((x.round(6), f, g, h), "17 digits"),
        ((np.array([x, x, x]).T, f, g, h), r"x must have shape \(n, 2\)"),
        ((x, [f, f], g, h), r"f must have shape \(1,\)"),
        ((x, f, g), "n_eq is 1; it is missing"),
        ((x, f, [True, False], h), "True or False"),
        ((x, "failed", g, h), "real numbers"),
        (([x, x], [1, 2], [g, g], [h, h]), "other values already"),
    ]:
        with pytest.raises(InputError, match=words):
            search.tell(*arguments)
    assert search.ask().tolist() == X.tolist()
    for _ in ("once", "and again, as after a crash"):
        search.tell(x, f, g, h)
    assert summary(advance(search).result()) == expected()


@pytest.mark.parametrize(
    ("options", "words"),
    [({"n_eq": -1}, "n_eq"), ({"checkpoint": "."}, "path of a file"), ({"n_ieq": 1}, "did you mean 'n_")],
)
def test_bad_arguments(options, words):
    with pytest.raises(InputError, match=words):
        new_search(**options)


@pytest.mark.slow
def test_a_dropped_search_leaves_no_thread():
    gc.collect()
    before = threading.active_count()
    advance(new_search(), 20)
    assert threading.active_count() == before


def test_a_waiting_python_method_shares_no_random_numbers(tmp_path):
    method = tmp_path / "mine.py"
    method.write_text(
        "import numpy as np\n"
        "def search(run, p):\n"
        "    run.evaluate(np.random.uniform(run.lower, run.upper, (7, run.dim)))\n",
        encoding="utf-8",
    )
    np.random.seed(5)
    first, second, draws = new_search(method=method), new_search(method=method), []
    while not first.done:
        advance(first, 5), advance(second, 5)
        assert first.done == second.done  # both now stand still
        draws.append(np.random.random())
    assert summary(first.result()) == summary(second.result()) == expected(method=method)
    assert draws == np.random.RandomState(5).random(len(draws)).tolist()

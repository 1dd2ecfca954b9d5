"""Known points, several starts, batches, and checkpoints that go on with another budget or another method."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import surface

import cdelab
from cdelab import AskTell, InputError

BOX = [(-2, 3)] * 2
OPTIONS = {"method": "lshade44", "max_evals": 200, "seed": 1}
ECHO = """
import numpy as np
from jitcore import Parameter
PARAMETERS = (Parameter("batch", 1, "rows", 1, 99), Parameter("starts", 1, "rows given", 1, 99))
def search(run, p):
    X = run.rng.uniform(run.lower, run.upper, (max(p.starts, p.batch), run.dim))
    run.evaluate(X)
    print(X.tolist())
"""


def fun(X):
    return (X * X).sum(axis=-1)


def limit(X):
    return 1 - X.sum(axis=-1)


def run(calls, bounds=BOX, **options):
    return cdelab.minimize(lambda x: calls.append(x.tolist()) or fun(x), bounds, **{"ineq": limit} | OPTIONS | options)


def advance(search, rounds=10**6):
    asked = []
    while rounds and not search.done:
        X, rounds = search.ask(), rounds - 1
        search.tell(X, fun(X), limit(X))
        asked += X.tolist()
    return asked


@pytest.fixture
def echo(tmp_path):
    (path := tmp_path / "echo.py").write_text(ECHO)
    return path


@pytest.mark.parametrize("options", [{}, {"x0": [0.5, 0.5]}, {"time_limit": 0}, {"max_evals": 1}])
def test_known_points_are_free_and_may_be_the_answer(options):
    run(before := [])
    X = np.array([*before, [0.5, 0.5]])
    result = run(calls := [], known=(X, fun(X), limit(X)), **options)
    assert result.x.tolist() == [0.5, 0.5] and result.success and not any(x in X.tolist() for x in calls)
    assert result.nfev == len(calls) == (1 if "time_limit" in options else options.get("max_evals", 200))
    assert result.trace.fun.tolist() == [0.5] * (len(calls) // 20)


def test_a_method_starts_from_the_best_known_points_that_differ(echo, capsys):
    X = np.array([[3, 3], [0.5001, 0.5], [0, 0], [0.5, 0.5], [2, 1]])
    run([], known=(X, fun(X), limit(X)), method=echo, max_evals=3, x0=[-2, -2])
    assert json.loads(capsys.readouterr().out.splitlines()[0]) == [[0.5, 0.5], [2, 1], [3, 3], [0, 0], [-2, -2]]


@pytest.mark.parametrize("bounds", [BOX, None, [(1e-9, 1e3)] * 2])
@pytest.mark.parametrize("ineq", [None, limit])
def test_several_starts_are_evaluated_first_and_once(bounds, ineq):
    x0 = [[1.0, 2.0], [0.3, 0.1], [1.0, 2.0], [2.5, 900.0 if bounds != BOX else 3.0]]
    result = run(calls := [], bounds, x0=x0, ineq=ineq)
    assert calls[:3] == [x0[0], x0[1], x0[3]] and result.nfev == len({*map(tuple, calls)}) == len(calls) == 200


def test_ask_and_tell_takes_them_as_minimize_does():
    X = np.array([[1.0, 1.0], [0.0, 2.0]])
    more = {"known": (X, fun(X), limit(X)), "x0": [[1, 1], [2, 2], [3, 3]]}
    run(calls := [], **more)
    assert advance(AskTell(BOX, n_ineq=1, **OPTIONS, **more)) == calls and calls[:2] == [[2, 2], [3, 3]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"known": np.zeros((2, 2))}, r"known must be \(X, f\)"),
        ({"known": ([[0, 0, 0]], [1], [1])}, r"known: X must have shape \(n, 2\)"),
        ({"known": ([[0, 0], [0, 9]], [1, 1], [1, 1])}, r"X\[1, 1\] is 9"),
        ({"known": ([[0.5, 0]], [1], [1]), "integrality": True}, r"X\[0, 0\] is 0.5"),
        ({"known": ([[0, 0]], [1, 2], [1])}, r"known: f must have shape \(1,\)"),
        ({"known": ([[0, 0]], [1])}, "known: g must have shape .* missing"),
        ({"x0": [[0, 0], [0, 9]]}, r"x0\[1, 1\] is 9"),
        ({"batch": 0}, "batch must be a whole number"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        run([], **options)


def test_batch_reaches_a_method_that_declares_it_and_limits_ask(echo):
    assert len(AskTell(BOX, method=echo, batch=7).ask()) == 7
    search, whole = AskTell(BOX, n_ineq=1, batch=7, **OPTIONS), AskTell(BOX, n_ineq=1, **OPTIONS)
    assert len(search.ask()) == 7 < len(whole.ask()) and advance(search) == advance(whole)


def test_workers_alone_change_nothing_and_point_to_batch(echo):
    with ThreadPoolExecutor(2) as pool:
        alone, spread, filled = (
            run([], method=echo, max_evals=20, **more)
            for more in ({}, {"workers": pool.map}, {"workers": pool.map, "batch": 2})
        )
    assert alone.x.tolist() == spread.x.tolist()
    assert "as batch" in spread.message and "batch" not in alone.message + filled.message


def test_a_finished_checkpoint_goes_on_with_a_larger_budget(tmp_path):
    def opened(name, max_evals):
        return AskTell(BOX, n_ineq=1, checkpoint=tmp_path / name, **OPTIONS | {"max_evals": max_evals})

    first = advance(before := opened("a", 200))
    (tmp_path / "b").write_bytes((tmp_path / "a").read_bytes())
    longer = opened("a", 500)
    assert (longer.result().nfev, longer.result().fun) == (200, before.result().fun)
    second = advance(longer)
    assert (
        len({*map(tuple, first + second)}) == longer.result().nfev == 500 and longer.result().fun < before.result().fun
    )

    again = []
    while not (search := pickle.loads(pickle.dumps(opened("b", 500)))).done:  # a new process for every few rounds
        again += advance(search, 9)
    assert again == second and "from 200 earlier" in search.result().message
    with pytest.raises(InputError, match="max_evals = 500, not 200"):
        opened("a", 200)


def test_a_small_equality_keeps_its_scale_with_no_budget_left_to_measure_it(tmp_path):
    for max_evals in (200, 201):
        search = AskTell(BOX, n_eq=1, checkpoint=tmp_path / "a", **OPTIONS | {"max_evals": max_evals})
        while not search.done:
            X = search.ask()
            search.tell(X, fun(X), h=1e-6 * limit(X))
        assert search.result().success and abs(limit(search.result().x)) < 1e-8
    assert "started again" in search.result().message


def test_a_checkpoint_keeps_its_points_when_the_method_asks_for_others(echo, tmp_path):
    def opened():
        return AskTell(BOX, n_ineq=1, checkpoint=tmp_path / "a", method=echo, max_evals=60, seed=1)

    first = advance(opened(), 25)
    echo.write_text(ECHO.replace("run.evaluate(X)", "run.evaluate(X / 2)").replace('"batch", 1', '"batch", 3'))
    assert opened().result().nfev == 25
    out = opened().ask()
    opened().tell(out[0], fun(out[0]), limit(out[0]))
    assert opened().ask().tolist() == out[1:].tolist()
    assert len(first) + 1 + len(advance(opened())) == opened().result().nfev == 60


def test_a_pickle_of_18d051c_goes_on():
    search = pickle.loads((surface.PINS / "ask_tell_18d051c.pickle").read_bytes())
    told = search.result().nfev
    assert told == 15 and told + len(advance(search)) == 300 and search.result().fun == pytest.approx(0.5, abs=1e-4)

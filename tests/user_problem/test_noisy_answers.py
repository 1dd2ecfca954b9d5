"""In noise the answer is measured again, and a success is truly feasible. Values that repeat are left alone."""

import functools
import math
import pickle
import threading

import numpy as np
import pytest

import cdelab

BOX = [(0.1, 3)] * 3
OPTIONS = {"method": "lshade44", "max_evals": 1500}


def truth(x):
    """The optimum is 3, at (1, 1, 1)."""
    return x.sum(), 1 / x - 1


def noisy(seed, on_g=0.01, calls=None):
    rng = np.random.default_rng(seed)

    def model(x):
        f, g = truth(x)
        if calls is not None:
            calls.append(x)
        return f * (1 + 0.01 * rng.normal()), g + on_g * rng.normal(size=3)

    return model


def run(model, bounds=BOX, **options):
    return cdelab.minimize(model, bounds, combined=True, **OPTIONS | {"seed": 1} | options)


@pytest.mark.parametrize("options", [{}, {"target": 3.2}, {"tol": 0.05}, {"max_evals": 200}])
def test_a_success_is_truly_feasible_and_its_value_is_no_lucky_one(options):
    results = []
    for seed in range(6):
        result = run(noisy(seed, calls=(calls := [])), seed=seed, **options)
        f, g = truth(result.x)
        assert result.success and g.max() < 0 and result.confidence > 0.99 and "noisy" in result.message
        assert (
            abs(result.fun - f) < 5 * result.fun_stderr
            and len(calls) == result.nfev <= (OPTIONS | options)["max_evals"]
        )
        results.append(result)
    assert "max_evals" in options or np.median([result.fun for result in results]) < 3.25
    assert "target" not in options or any("Reached the target" in r.message and r.nfev < 1200 for r in results)


def test_a_cache_of_the_users_does_not_hide_the_noise():
    model = noisy(0)
    cached = functools.cache(lambda key: model(np.frombuffer(key)))
    result = run(lambda x: cached(x.tobytes()))
    assert result.confidence > 0.99 and truth(result.x)[1].max() < 0


def test_a_point_that_only_luck_makes_feasible_is_no_success():
    rng = np.random.default_rng(0)
    for name in ("ineq", "eq"):
        result = cdelab.minimize(np.sum, BOX, **{name: lambda x: 0.01 + 0.01 * rng.normal()}, **OPTIONS, seed=1)
        assert not result.success and result.status == 1 and result.confidence < 0.5


def test_noise_in_fun_alone_costs_few_evaluations_and_no_margin():
    result = run(noisy(0, on_g=0))
    assert result.confidence == 1 and result.g.tolist() == truth(result.x)[1].tolist() and result.fun_stderr > 0
    assert result.nfev == 1500 and "means of 30" in result.message


def test_a_time_limit_leaves_time_to_measure(monkeypatch):
    timers, calls = [], []
    model = noisy(0, calls=calls)
    monkeypatch.setattr(
        "cdelab.user_problem.steering.search.call_after", lambda *timer: timers.append(timer) or threading.Event()
    )

    def one_second_each(x):
        for seconds, action in timers:
            if len(calls) == round(seconds, -1):
                action()
        return model(x)

    result = run(one_second_each, max_evals=10**5, time_limit=1000)
    assert 800 < result.nfev <= 1001 and result.confidence > 0.99 and truth(result.x)[1].max() < 0


@pytest.mark.parametrize("integrality", [False, True])
def test_ask_and_tell_measures_again_as_minimize_does(integrality, tmp_path):
    options = {"bounds": [(0.6, 30)] * 3, "integrality": integrality, "max_evals": 600, "seed": 1, "method": "lshade44"}
    model, search = noisy(0), cdelab.AskTell(n_ineq=3, checkpoint=tmp_path / "a", **options)
    while not search.done:
        X = search.ask()
        search.tell(X, *zip(*map(model, X), strict=True))
    copies = search, pickle.loads(pickle.dumps(search)), cdelab.AskTell(n_ineq=3, checkpoint=tmp_path / "a", **options)
    direct = run(noisy(0), **options)
    assert {copy.result().message for copy in copies} == {direct.message} and "noisy" in direct.message
    assert not direct.success or truth(direct.x)[1].max() < 0


@pytest.mark.parametrize(
    "spoil",
    [
        lambda f, g: (f, g),
        lambda f, g: (1e12 * f, 1e12 * (g + 1) - 1e12),
        lambda f, g: (np.float32(f), g.round(6)),
        lambda f, g: (f, np.sign(g)),
        lambda f, g: (math.nan if g.max() > 0 else f, None),
    ],
    ids=["smooth", "large", "rounded", "yes or no", "crash"],
)
@pytest.mark.parametrize("max_evals", [100, 12_000])
@pytest.mark.slow
def test_values_that_repeat_are_not_taken_for_noise(spoil, max_evals):
    result = run(lambda x: spoil(*truth(x)), max_evals=max_evals)
    assert result.success and result.confidence is None and result.fun_stderr is None

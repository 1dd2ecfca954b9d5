"""What users of other optimisers expect of minimize: open and wide bounds, ways to stop, and SciPy's forms."""

import math
import threading

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import cdelab
from cdelab.user_problem.steering import cache

INF = math.inf
SEEDS = range(1, 6)


def sphere(x):
    return x @ x


def rippled(x):
    return np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3)))


def run(fun, bounds=None, **options):
    return cdelab.minimize(fun, bounds, **{"max_evals": 3000, "seed": 1} | options)


def recorded(function, points):
    return lambda x: points.append(tuple(x)) or function(x)


@pytest.mark.parametrize(
    "bounds",
    [
        None,
        optimize.Bounds(),
        [(-1e10, 1e10)] * 3,
        [(-1e20, 1e20)] * 3,
        [(-1e308, 1e308)] * 3,
        [(-INF, INF), (0, INF), (-INF, 50)],
        [(None, None), (0, None), (None, 50)],
    ],
)
@pytest.mark.slow
def test_a_start_needs_no_bounds(bounds):
    result = run(lambda x: optimize.rosen(x / 20), bounds, x0=[1.0, 2.0, 1.0], max_evals=5000)
    assert result.success and result.fun <= 1e-5


@pytest.mark.parametrize(("start", "unit"), [(1, 1e7), (1e-9, 1e-9), (1e-9, 100), (0, 1e4), (1e5, 1)])
def test_the_answer_may_be_far_from_the_start(start, unit):
    result = run(lambda x: sphere(x / unit - [1, -2, 3]), x0=[start] * 3)
    assert result.x == pytest.approx([unit, -2 * unit, 3 * unit], rel=1e-4)


def test_open_whole_numbers():
    assert run(lambda x: sphere(x - [7000, -3]), x0=[0, 0], integrality=True).x.tolist() == [7000, -3]


def test_an_open_search_stays_near_a_good_start_and_reports_a_runaway():
    assert run(lambda x: math.cosh(x[0] - 2), x0=[1]).fun == pytest.approx(1)  # it overflows beyond 710
    assert "may be unbounded: x[1]" in run(lambda x: -x[1], [(0, 1), (0, None)], x0=[0, 0]).message


def test_rate_constants_over_twelve_decades():
    times, rates = np.geomspace(1e-2, 1e8, 60), np.array([5, 2e-3, 3e-7])

    def signal(k):
        return np.exp(-np.outer(times, k)) @ [1, 2, 4]

    data = signal(rates)
    fits = [run(lambda k: sphere(signal(k) - data), [(1e-9, 1e3)] * 3, max_evals=1500, seed=s).x for s in SEEDS]
    assert np.median([abs(fit / rates - 1).max() for fit in fits]) <= 0.01


def test_other_wide_bounds():
    wanted = np.array([-1e-7, 1e-2, 1e4])
    result = run(lambda x: sphere(np.log(x / wanted)), [(-1, -1e-12), (1e-9, 1e3), (1e-12, None)], x0=[-1, 1, 1])
    assert result.x == pytest.approx(wanted, rel=1e-4)
    assert run(lambda x: sphere(x - 3), [(1e-9, 10)] * 10).fun < 1e-10  # here 1e-9 only means positive
    assert run(lambda x: optimize.rosen(x / 20), [(-1e20, 1e20)] * 3, max_evals=5000).fun < 1e-5


NUMBERS = st.builds(lambda sign, power: sign * 10.0**power, st.sampled_from([-1, 0, 1]), st.floats(-320, 150))


@settings(max_examples=60)
@pytest.mark.filterwarnings("error")
@given(st.lists(st.lists(NUMBERS, min_size=3, max_size=3).map(sorted), min_size=1, max_size=3), st.booleans())
@pytest.mark.slow
def test_any_box_holds_every_point_and_the_start_comes_first(triples, with_equality):
    (low, x0, high), points = np.transpose(triples), []
    eq = (lambda x: x[0] - x[-1] / 2) if with_equality else None
    result = run(recorded(np.sum, points), optimize.Bounds(low, high), x0=x0, eq=eq, max_evals=400)
    assert points[0] == tuple(x0) and np.all((low <= points) & (points <= high)) and tuple(result.x) in points
    assert len(points) == len(set(points)) == result.nfev <= 400


@pytest.mark.parametrize(("offset", "unit"), [(1, 1), (0, 1), (1e-12, 1e-12), (-1e6, 1e6)])
def test_tol_ends_an_easy_run(offset, unit):
    def gap(x):
        return [1, 3, 9] @ (x - [0.4, -1.1, 2.3]) ** 2

    for method in ("relay", "lshade44"):
        result = run(lambda x: offset + unit * gap(x), [(-5, 5)] * 3, tol=1e-8, max_evals=None, method=method)
        assert result.success and gap(result.x) <= 1e-6 and result.nfev <= 10_000 and "Converged" in result.message


def test_tol_waits_for_a_method_that_is_busy_elsewhere_and_for_a_feasible_point():
    options = {"bounds": [(-5, 5)] * 3, "tol": 1e-6, "max_evals": 20_000}
    assert run(sphere, ineq=lambda x: 1 - x[0] - x[1], method="slshade-pps", **options).fun < 0.50001
    assert "Converged" not in run(sphere, ineq=lambda x: 1, **options).message


def test_a_methods_own_tol_is_still_its_own(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from jitcore import Parameter\n"
        "PARAMETERS = (Parameter('tol', 0.5, 'where to look', 0, 1),)\n"
        "def search(run, p):\n"
        "    run.evaluate(run.lower + p.tol)\n",
        encoding="utf-8",
    )
    assert run(sphere, [(0, 1)], method=tmp_path / "mine.py", tol=0.25, max_evals=5).x.tolist() == [0.25]


def test_points_are_not_repeated():
    points = []
    result = run(recorded(lambda x: sphere(x - [6.2, 13.9, 2.7]), points), [(0, 19)] * 3, integrality=True)
    assert result.x.tolist() == [6, 14, 3] and len(points) == len(set(points)) == result.nfev
    result = run(sphere, [(0, 2)] * 2, integrality=True)
    assert result.nfev == 9 and "stopped finding new points" in result.message


@pytest.mark.parametrize("size", [1, 3, 20])
def test_a_full_memory_gives_the_right_values(size, monkeypatch, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "def search(run, p):\n"
        "    X = np.floor(6 * run.rng.random((10, 2)))\n"
        "    f, v = run.evaluate(X)\n"
        "    assert not run.active() or ((f == X @ [6, 1]).all() and (v == X[:, 0]).all())\n",
        encoding="utf-8",
    )
    monkeypatch.setattr(cache, "MAX_POINTS", size)
    fun = recorded(lambda x: x @ [6, 1], points := [])
    run(fun, [(0, 5)] * 2, ineq=lambda x: x[0], method=tmp_path / "mine.py", max_evals=500)
    assert len(points) == 500 and all(x not in points[max(i - size, 0) : i] for i, x in enumerate(points))


def test_a_patience_rule_lets_the_search_run():
    def solve(seed):
        history = []

        def is_out_of_patience(intermediate_result):
            history.append(intermediate_result.fun)
            return len(history) > 30 and history[-31] == history[-1]

        result = run(rippled, [(-5, 5)] * 3, callback=is_out_of_patience, max_evals=30_000, seed=seed)
        assert result.nit == len(history) and 40 < result.nfev / result.nit < 120
        return result.fun

    assert np.median([solve(seed) for seed in SEEDS]) <= 1e-3


def test_one_pair_of_bounds_takes_the_size_of_the_start():
    centre = np.array([0.3, 1.7, -0.4, 0.8])
    result = run(lambda x: sphere(x - centre), optimize.Bounds(0, 1), x0=np.full(4, 0.5))
    assert result.x == pytest.approx(centre.clip(0, 1), abs=1e-4)


def test_it_serves_as_a_method_of_scipy():
    def with_gradient(x, centre):
        return sphere(x - centre), 2 * (x - centre)

    seen, call = [], {"method": cdelab.minimize, "args": (np.array([2.0, 1.0]),), "jac": True}
    options = {"max_evals": 5000, "seed": 1}
    half_plane = {"type": "ineq", "fun": lambda x: 1 - x.sum()}
    result = optimize.minimize(
        with_gradient,
        [9, 0],
        bounds=[(-3, 3)] * 2,
        constraints=half_plane,
        callback=seen.append,
        options=options,
        **call,
    )
    assert result.success and result.status == 0 and result.x == pytest.approx([1, 0], abs=1e-4)
    assert seen[-1].tolist() == result.x.tolist()
    result = optimize.minimize(with_gradient, [0, 0], tol=1e-8, options=options | {"method": "lshade44"}, **call)
    assert result.method == "lshade44" and result.x == pytest.approx([2, 1], abs=1e-3)


def test_a_callback_from_scipy_gets_x_and_only_true_stops():
    def search(callback):
        options = {"max_evals": 300, "seed": 1, "method": "lshade44"}
        return optimize.minimize(sphere, [3, 4], method=cdelab.minimize, callback=callback, options=options)

    seen = []
    for number in (lambda xk: optimize.rosen(xk), lambda xk: 1, lambda xk: xk, lambda intermediate_result: 2.5):
        assert search(number).nfev == 300
    for stop in (lambda xk: True, lambda xk: xk[0] < INF):
        assert search(stop).nit == 1
    for form in (lambda p, log=None: seen.append((p, log)), lambda *given: seen.append((*given, None))):
        assert search(form).x.tolist() == seen[-1][0].tolist() and seen[-1][1] is None


def test_args_as_an_array_are_unpacked_if_the_function_needs_that():
    centre, options = np.array([1.0, 2.0]), {"max_evals": 200, "method": "lshade44", "bounds": [(-3, 3)] * 2}
    whole = run(lambda x, c: sphere(x - c), args=centre, ineq=lambda x, c: x[0] - c[1], **options)
    limit = {"type": "ineq", "fun": lambda x, a, b: b - x[0], "args": centre}
    unpacked = run(lambda x, a, b: sphere(x - [a, b]), args=centre, constraints=limit, **options)
    assert (whole.x.tolist(), whole.g.tolist()) == (unpacked.x.tolist(), unpacked.g.tolist())


def test_points_in_rows_are_explained():
    with pytest.raises(IndexError) as caught:
        run(lambda X: X[:, 0] + X[:, 1], [(-1, 1)] * 3, vectorized=True)
    assert "a point in each column" in caught.value.__notes__[0]


@pytest.mark.parametrize("sign", [1, -1])
def test_values_beyond_1e300_are_ranked(sign):
    for method in ("relay", "lshade44"):
        result = run(lambda x: 1e302 * (20 * sign + sphere(x - 0.3)), [(-2, 2)] * 3, max_evals=4000, method=method)
        assert result.x == pytest.approx([0.3] * 3, abs=1e-2)


def test_an_uncompiled_method_stays_in_the_calling_thread(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "import threading\n"
        "def search(run, p):\n"
        "    run.evaluate(run.lower + run.rng.random((5, run.dim)))\n"
        "    print(threading.get_ident())\n",
        encoding="utf-8",
    )
    problem = cdelab.FunctionProblem(numba.njit(lambda x: x[0]), [(0, 1)])
    solved = cdelab.solve(problem, tmp_path / "mine.py", 10, 1, debug=True)
    assert solved.fun == run(problem, method=tmp_path / "mine.py", max_evals=10).fun
    assert set(capsys.readouterr().out.split()) == {str(threading.get_ident())}

"""The faults that users of optimisers report, each against every algorithm."""

import math
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cdelab
from cdelab import InputError

pytestmark = pytest.mark.parametrize("method", cdelab.algorithm_names())

BOX = [(-2.0, 3.0)] * 2
BUDGET = 600


def sphere(x):
    return float(x @ x)


def half_plane(x):
    return 1.0 - x[0] - x[1]


class Spy:
    def __init__(self, function=sphere):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.function(x)


def best_of(points, fun=sphere, ineq=half_plane):
    """The naive twin of a run's bookkeeping."""
    defined = [x for x in points if not (math.isnan(fun(x)) or math.isnan(ineq(x)))]
    return min(defined, key=lambda x: (max(ineq(x), 0.0), fun(x)))


def run(method, fun=sphere, bounds=BOX, **options):
    return cdelab.minimize(fun, bounds, **{"method": method, "max_evals": BUDGET, "seed": 3} | options)


def same(a, b):
    return (a.x.tolist(), a.fun, a.nfev, a.trace.fun.tolist()) == (b.x.tolist(), b.fun, b.nfev, b.trace.fun.tolist())


def inside(points, bounds):
    low, high = np.transpose(bounds)
    return bool(np.all((low <= points) & (points <= high)))


@pytest.mark.slow
@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_nan_and_infinity_in_part_of_the_box(method, bad):
    def spoilt(function):
        return lambda x: bad if x[0] < 0.4 else function(x)

    for fun, ineq in [(spoilt(sphere), half_plane), (sphere, spoilt(half_plane))]:
        spy = Spy(fun)
        result = run(method, spy, ineq=ineq)
        assert result.success and result.nfev == len(spy.points) == BUDGET and inside(spy.points, BOX)
        assert result.x.tolist() == best_of(spy.points, fun, ineq).tolist()


@pytest.mark.slow
def test_nan_and_infinity_everywhere(method):
    cases = [
        (lambda x: math.nan, {}, False, "NaN, as x does in fun"),
        (sphere, {"eq": lambda x: [0, math.nan]}, False, "NaN, as x does in eq[1]"),
        (sphere, {"ineq": lambda x: math.inf}, False, "ineq by inf"),
        (lambda x: math.inf, {"ineq": half_plane}, True, "fun is inf at every feasible point"),
    ]
    for fun, constraints, feasible, words in cases:
        spy = Spy(fun)
        result = run(method, spy, **constraints)
        assert not result.success and words in result.message
        assert result.violation == (0 if feasible else math.inf)
        assert len(spy.points) == BUDGET and inside([*spy.points, result.x], BOX)


@pytest.mark.slow
@pytest.mark.parametrize(
    "bounds",
    [[(0.1, 0.1), (-1, 1)], [(0.1, 0.1), (7, 7)], [(-1, 2)], [(1e-12, 3e-12), (-1e12, 1e12)], [(-1e150, 1e150)] * 2],
    ids=["one fixed", "all fixed", "one variable", "scales", "huge"],
)
def test_odd_boxes(method, bounds):
    low, high = np.transpose(bounds)
    spy = Spy(lambda x: sphere((x - low) / np.where(high > low, high - low, 1) - 0.3 * (high > low)))
    result = run(method, spy, bounds, max_evals=2000)
    assert result.success and len(spy.points) == result.nfev and inside(spy.points, bounds)
    assert result.nfev == 1 if (low == high).all() else result.nfev > 1000
    assert result.fun == min(map(spy.function, spy.points)) < 2e-3


def test_reversed_bounds_and_open_ones_without_a_start_are_refused_before_any_call(method):
    spy = Spy()
    for pair, words in [((2, 1), "reversed"), ((0, math.inf), "finite"), ((None, 1), "finite")]:
        with pytest.raises(InputError, match=rf"bounds\[1\].*{words}"):
            run(method, spy, [(0, 1), pair])
    assert not spy.points


def test_integer_variables_with_fractional_bounds(method):
    spy, bounds = Spy(), [(0.2, 4.9), (-3.7, -0.5), (1.5, 2.4), (0.25, 0.75)]
    result = run(method, spy, bounds, integrality=[True, True, True, False], max_evals=2000)
    whole = np.array(spy.points)[:, :3]
    assert inside(spy.points, bounds) and (whole == np.round(whole)).all()
    assert result.x[:3].tolist() == [1, -1, 2] and result.fun == sphere(result.x)


def test_contradictory_constraints(method):
    spy = Spy()
    result = run(method, spy, ineq=[lambda x: x[0] + 5, lambda x: 10 - x[0], lambda x: -1])
    assert not result.success and result.violation == pytest.approx(5)
    assert result.message.index("ineq[1] by") < result.message.index("ineq[0] by") and "ineq[2]" not in result.message


@pytest.mark.slow
def test_functions_may_change_or_keep_their_argument(method):
    kept = []

    def vandal(function):
        def call(x):
            value = function(x)
            x[:] = 1e9
            return value

        return call

    def keeper(x):
        kept.append((x, x.tolist()))
        return sphere(x)

    plain = run(method, ineq=half_plane)
    assert same(plain, run(method, vandal(sphere), ineq=vandal(half_plane)))
    assert same(plain, run(method, keeper, ineq=vandal(half_plane)))
    assert all(x.tolist() == then for x, then in kept)


@pytest.mark.slow
def test_every_form_of_a_number(method):
    def steps(function, form):
        return lambda x: form(round(1000 * function(x)))

    plain = run(method, steps(sphere, float), ineq=steps(half_plane, float))
    for form in (int, np.array, lambda value: [value]):
        assert same(plain, run(method, steps(sphere, form), ineq=steps(half_plane, form)))


def test_a_changing_number_of_outputs(method):
    spy = Spy()
    with pytest.raises(InputError, match="ineq changed its number of values from 1 to 2") as caught:
        run(method, spy, ineq=lambda x: [half_plane(x)] * (1 + (len(spy.points) > 50)))
    assert len(spy.points) == 51 and caught.value.result.x.tolist() == best_of(spy.points[:50]).tolist()


@pytest.mark.slow
def test_the_budget_is_spent_exactly(method):
    for budget in (1, 2, 3, 5, 9, 37, 101, 433):
        fun, ineq = Spy(), Spy(half_plane)
        result = run(method, fun, ineq=ineq, max_evals=budget)
        assert result.nfev == len(fun.points) == len(ineq.points) == budget and inside(fun.points, BOX)
        assert result.x.tolist() == best_of(fun.points).tolist()


def test_no_call_comes_after_a_stop(method):
    spy, seen = Spy(), []
    options = {"ineq": half_plane, "max_evals": 2 * BUDGET}  # CL-SRDE's first population takes all of BUDGET
    result = run(method, spy, **options, callback=lambda now: seen.append(now.nfev) or len(seen) == 2)
    assert len(seen) == 2 and result.nfev == len(spy.points) == seen[-1]
    spy = Spy()
    result = run(method, spy, ineq=half_plane, time_limit=0)
    assert result.nfev == len(spy.points) == 1 and result.fun == sphere(spy.points[0])
    spy, seen = Spy(), []
    result = run(method, spy, target=0.5, callback=lambda now: seen.append(now.fun))
    assert [fun <= 0.5 for fun in seen].index(True) == len(seen) - 1 and result.nfev == len(spy.points)


@pytest.mark.parametrize("kind", [LookupError, KeyboardInterrupt])
@pytest.mark.slow
def test_an_exception_surfaces_and_keeps_the_best_point(method, kind):
    for good in (0, 1, 2, 311):
        error, points = kind("mine"), []

        def fragile(x, error=error, points=points, good=good):
            if len(points) == good:
                raise error
            points.append(x)
            return -len(points)  # the last point is the best, so a lost batch would show

        with pytest.raises(kind) as caught:
            run(method, fragile, ineq=lambda x: -1)
        assert caught.value is error and traceback.extract_tb(error.__traceback__)[-1].name == "fragile"
        assert error.result.nfev == good
        if good:
            assert error.result.fun == -good and error.result.x.tolist() == points[-1].tolist()


@pytest.mark.slow
def test_the_way_of_calling_does_not_change_the_result(method):
    def fun(x):
        return x[0] * x[0] + x[1] * x[1]

    plain = run(method, fun, ineq=half_plane)
    with ThreadPoolExecutor(3) as pool:
        assert same(plain, run(method, fun, ineq=half_plane, workers=pool.map))
    assert same(plain, run(method, fun, ineq=half_plane, vectorized=True))
    assert same(plain, run(method, lambda x: (fun(x), half_plane(x)), combined=True))
    assert not same(plain, run(method, fun, ineq=half_plane, seed=4))


def test_minimize_begins_as_solve_does_but_repeats_no_point(method):
    alone, steered = Spy(), Spy()
    cdelab.solve(cdelab.FunctionProblem(alone, BOX, ineq=half_plane), method, BUDGET, 3)
    run(method, steered, ineq=half_plane)
    distinct = list(dict.fromkeys(map(tuple, alone.points)))
    assert list(map(tuple, steered.points[: len(distinct)])) == distinct
    assert len(set(map(tuple, steered.points))) == len(alone.points) == BUDGET


@pytest.mark.slow
def test_an_equality_is_met_exactly_in_any_units(method):
    for unit in (1e-9, 1.0, 1e12):
        spy = Spy()
        result = run(method, spy, eq=lambda x, unit=unit: unit * half_plane(x))
        assert result.success and abs(half_plane(result.x)) < 1e-12 and result.nfev == len(spy.points) <= BUDGET


@pytest.mark.slow
def test_open_bounds(method):
    spy = Spy(lambda x: sphere(x - [500, -1]))
    result = run(method, spy, [(None, None), (0, math.inf)], x0=[1, 1], max_evals=10_000)
    assert result.x == pytest.approx([500, 0], abs=1) and np.min(spy.points, axis=0)[1] >= 0


@pytest.mark.slow
def test_ask_and_tell_gives_the_same_result(method):
    search = cdelab.AskTell(BOX, n_ineq=1, method=method, max_evals=BUDGET, seed=3)
    while not search.done:
        X = search.ask()
        search.tell(X, [sphere(x) for x in X], [half_plane(x) for x in X])
    assert same(search.result(), run(method, ineq=half_plane))


@pytest.mark.slow
def test_calls_from_several_threads(method):
    problem = cdelab.FunctionProblem(sphere, BOX, ineq=half_plane)

    def one(seed):
        return cdelab.minimize(problem, method=method, max_evals=BUDGET, seed=seed)

    with ThreadPoolExecutor(3) as pool:
        assert all(map(same, list(pool.map(one, range(3))), map(one, range(3))))


@pytest.mark.slow
def test_minimize_inside_an_objective(method):
    inner = {}

    def outer(x):
        inner[x[0]] = run(method, lambda y: (y[0] - x[0]) ** 2 + x[0], [(-2, 3)], max_evals=30).fun
        return inner[x[0]]

    nested = run(method, outer, [(0, 1)], max_evals=4)
    assert same(nested, run(method, lambda x: inner[x[0]], [(0, 1)], max_evals=4))

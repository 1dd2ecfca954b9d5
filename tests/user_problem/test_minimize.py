"""The arguments and the result of minimize, and the guide's examples."""

import math
import re
import threading
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, differential_evolution

import cdelab
from benchmarks.designs import DESIGNS
from cdelab import FunctionProblem, InputError

BOX = [(-2, 3)] * 2
INF = math.inf


def sphere(x):
    return x[0] * x[0] + x[1] * x[1]


def run(fun=sphere, bounds=BOX, *args, **options):
    return cdelab.minimize(fun, bounds, *args, **{"max_evals": 3000, "seed": 1} | options)


@pytest.mark.slow
def test_the_guide(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs" / "minimize.md").read_text(encoding="utf-8")
    code, names = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {}
    monkeypatch.chdir(tmp_path)
    exec(code, names)
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)
    assert "welded beam" in (tmp_path / "beam" / "report.html").read_text(encoding="utf-8")
    assert list((tmp_path / "beam" / "figures").rglob("*.*"))
    answers = [names["spring"], names["vessel"], cdelab.minimize(names["beam"], seed=1)]
    for answer, design in zip(answers, DESIGNS.values(), strict=True):  # the benchmarks' designs are the guide's
        f, g, _ = design.evaluate(answer.x)
        assert f == answer.fun == pytest.approx(design.best_f, rel=1e-5) and g == pytest.approx(answer.g, abs=1e-6)


def test_a_call_written_for_scipy():
    def fun(x, a, b):
        return (x[0] - a) ** 2 + (x[1] - b) ** 2 + x[2]

    call = {
        "func": fun,
        "bounds": Bounds([-4, -4, 0.5], 4),
        "args": [2, 3],
        "constraints": (NonlinearConstraint(sphere, 1, 4), LinearConstraint([1, -1, 0], -INF, -1)),
        "integrality": [0, 0, 1],
        "x0": [0, 1.5, 2],
    }
    theirs = differential_evolution(**call, polish=False, tol=1e-4, rng=1)
    ours = cdelab.minimize(**call, rng=1, max_evals=10_000)
    assert isinstance(ours, OptimizeResult) and ours.success and ours.nit > 1
    assert ours.fun == pytest.approx(theirs.fun, rel=1e-3) and ours.x == pytest.approx(theirs.x, abs=1e-2)
    assert [c.tolist() for c in ours.constr] == [c.tolist() for c in theirs.constr] and ours.maxcv == theirs.maxcv


def test_every_kind_of_constraint_at_one_point():
    result = run(
        lambda x, a: (a, [x[0] - a], x[1] - a),
        [(1, 1), (2, 2)],
        10,
        combined=True,
        ineq=lambda x, a: (x[0] + a, -x),
        eq=[lambda x, a: 5e-5],
        constraints=[
            LinearConstraint(sparse.csr_array([[1, 1], [1, -1]]), [0, 4], [2.5, 4]),
            {"type": "ineq", "fun": lambda x, b: x[0] - b, "args": (8,)},
            {"type": "eq", "fun": lambda x: x[1], "jac": None},
            NonlinearConstraint(lambda x: x * 100, [-INF, -INF], [INF, 199]),
            Bounds([0, -INF], INF),
        ],
        max_evals=1,
    )
    assert result.g.tolist() == [-9, 11, -1, -2, -3, 0.5, 7, 1, -1] and result.h.tolist() == [-8, 5e-5, -5, 2]
    assert result.violation == pytest.approx((11 + 0.5 + 7 + 1 + 8 + 5 + 2) / 13) and result.maxcv == 11
    assert result.constr[4].tolist() == [0.5, 5] and result.fun == 10 and not result.success
    assert "misses ineq[0] by 11, fun's h by 8, constraints[1] by 7 and 4 more" in result.message


SIDES = st.sampled_from([(-INF, INF), (-INF, 0.5), (-0.5, INF), (-0.5, 0.5), (0.25, 0.25)])


@settings(max_examples=25)
@given(st.lists(SIDES, min_size=1, max_size=4), st.integers(0, 1000))
def test_linear_and_nonlinear_constraints_measure_as_in_scipy(sides, seed):
    (low, high), A = np.transpose(sides), np.random.default_rng(seed).normal(size=(len(sides), 2))
    for constraint in LinearConstraint(A, low, high), NonlinearConstraint(lambda x: A @ x, low, high):
        result = run(constraints=constraint, max_evals=3, seed=seed)
        missed = np.maximum(low - A @ result.x, 0) + np.maximum(A @ result.x - high, 0)
        assert result.constr[0] == pytest.approx(missed)
        assert result.success == (missed <= np.where(low == high, 1e-4, 0)).all()


def test_the_equality_tolerance():
    assert run(eq=lambda x: 1e-4).success and not run(eq=lambda x: 1.1e-4).success
    assert run(eq=lambda x: x[0] - 1, eq_tolerance=0.25).x[0] == pytest.approx(0.75, abs=1e-2)


def test_rarer_forms_of_a_number():
    forms = [np.float32(2), np.int8(2), Fraction(2), np.array([[2]]), (2,), [np.array(2.0)], np.array([2.0], ">f8")]
    for value in forms:
        result = run(lambda x, v=value: v, ineq=lambda x, v=value: v, max_evals=3)
        assert result.fun == 2 and result.g.tolist() == [2]
    assert math.isnan(run(lambda x: np.ma.masked, max_evals=3).fun)
    assert run(lambda x: (1, None, []), combined=True, ineq=lambda x: [], max_evals=3).g.size == 0


@pytest.mark.parametrize("value", [None, "1", 1j, [None], np.array([1j]), {0.0}, True, [True]])
@pytest.mark.parametrize("good_calls", [0, 5])
def test_a_value_that_is_no_amount(value, good_calls):
    values = iter([0.0] * good_calls + [value])
    with pytest.raises(InputError, match="^ineq (must return real numbers|returned True)") as caught:
        run(ineq=lambda x: next(values))
    assert caught.value.result.nfev == good_calls


def test_batches_are_in_scipys_layout():
    shapes = []

    def fun(x):
        shapes.append(x.shape)
        values = sphere(x), [1 - x[0], x[1] - 2], x[:1] - x[1:]
        x[:] = math.nan
        return values

    result = run(fun, combined=True, vectorized=True, constraints=NonlinearConstraint(lambda x: x, -INF, 9))
    assert {d for d, _ in shapes} == {2} and sum(s for _, s in shapes) == result.nfev == 3000 > len(shapes)
    assert result.x == pytest.approx([1, 1], abs=1e-2) and result.g[2:].tolist() == (result.x - 9).tolist()


def test_x0_is_the_first_point():
    points = []
    result = run(lambda x: points.append(x) or sphere(x), [(-2, 3), (0.5, 3)], x0=[0, 0.5], integrality=[0, 1])
    assert points[0].tolist() == result.x.tolist() == [0, 1] and len(points) == 3000


def test_seeds():
    def x(**options):
        return run(max_evals=50, method="lshade44", **{"seed": None} | options).x.tolist()

    fresh = run(max_evals=50, method="lshade44", seed=None)
    assert x(seed=fresh.seed) == x(rng=fresh.seed) == fresh.x.tolist() != x()
    for kind in (np.random.default_rng, np.random.RandomState, np.random.SeedSequence):
        assert x(rng=kind(1)) == x(seed=kind(1)) != x(rng=kind(2))


def test_the_method_and_its_parameters(my_search):
    assert run(max_evals=1).method == cdelab.solver.DEFAULT_ALGORITHM
    assert run(max_evals=1, method="L-SHADE44").method == "lshade44"
    assert run(method=my_search, size=100).nit == run(method=my_search, options={"size": 100}).nit == 30


def test_the_forms_of_a_callback():
    seen = []

    def by_name(intermediate_result):
        seen.append(intermediate_result.x)
        raise StopIteration

    for callback in (by_name, lambda r: not seen.append(r.x), lambda xk: not seen.append(xk)):
        result = run(callback=callback)
        assert seen.pop().tolist() == result.x.tolist() and result.nit == 1 and "callback" in result.message
    for callback in (lambda x, convergence=0: seen.append(convergence), lambda x, share: seen.append(share)):
        assert run(callback=callback).nfev == 3000 and seen[-1] == 1


def test_a_callback_that_raises_keeps_the_best_point():
    with pytest.raises(ZeroDivisionError) as caught:
        run(callback=lambda now: 1 / (now.nit - 2) is None)
    assert caught.value.result.nit == 2 and caught.value.result.fun == sphere(caught.value.result.x)


@pytest.mark.slow
def test_the_time_limit_ends_a_batch_in_the_middle():
    calls = []

    def slow(x):
        calls.append(threading.current_thread())
        time.sleep(1.0 if len(calls) == 3 else 0)
        return -len(calls)

    result = run(slow, time_limit=0.3, method="lshade44")
    assert -result.fun == result.nfev == len(calls) <= 3 and "time limit" in result.message
    assert set(calls) == {threading.current_thread()}


def test_only_a_feasible_point_reaches_the_target():
    reached = run(ineq=lambda x: 1 - x[0], target=1.5)
    assert 1 <= reached.fun <= 1.5 and reached.nfev < 3000 and "target" in reached.message
    assert run(ineq=lambda x: 1 - x[0], target=0.9).nfev == 3000


def test_the_progress_bar_is_on_request(capsys):
    quiet = run()
    assert capsys.readouterr() == ("", "")
    assert run(progress=True).fun == quiet.fun and "3000/3000" in capsys.readouterr().err


def test_the_trace_is_the_best_so_far():
    values = []
    trace = run(lambda x: values.append(sphere(x)) or values[-1], max_evals=205).trace
    assert trace.evals.tolist() == list(range(20, 201, 20)) and not trace.violation.any()
    assert trace.fun.tolist() == [min(values[:n]) for n in trace.evals]


def test_an_exception_from_a_nested_run_holds_the_outer_best_point():
    calls = []

    def outer(x):
        calls.append(x)
        return 7 if len(calls) < 3 else run(lambda y: 1 / (y[0] > 0.5).item(), [(0, 1)], x0=[1]).fun

    with pytest.raises(ZeroDivisionError) as caught:
        run(outer)
    assert (caught.value.result.fun, caught.value.result.nfev) == (7, 2)
    assert len(caught.value.__notes__) == 1 and "fun = 7" in caught.value.__notes__[0]


def test_an_exception_keeps_a_result_of_its_own():
    error = StopIteration()
    error.result = "mine"

    def fun(x):
        raise error

    with pytest.raises(StopIteration):
        run(fun)
    assert error.result == "mine" and error.cdelab_result.nfev == 0


def test_solve_makes_no_extra_call_and_loses_no_point():
    budget = iter(range(0, -6, -1))
    problem = FunctionProblem(lambda x: (next(budget), -1), BOX, combined=True)
    assert cdelab.solve(problem, max_evals=1).fun == 0
    with pytest.raises(StopIteration) as caught:
        cdelab.solve(problem)
    assert (caught.value.result.fun, caught.value.result.nfev) == (-5, 5)


def test_the_largest_problem_runs_and_is_told_that_it_gets_no_local_search():
    with pytest.warns(UserWarning, match="1,000 variables with 10,000 constraints .* at most 1,000 are left"):
        result = cdelab.minimize(np.sum, [(0, 1)] * 1000, ineq=lambda x: np.full(10_000, -1.0), max_evals=3)
    assert result.success and result.g.shape == (10_000,) and result.fun == result.x.sum()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fun": 3}, "fun must be a function"),
        ({"fun": lambda x: x}, "one number, not 2.*combined=True"),
        ({"fun": FunctionProblem(sphere, BOX)}, "has its own bounds"),
        ({"combined": True}, r"must return \(f, g\)"),
        ({"bounds": None}, "bounds must be"),
        ({"bounds": []}, "bounds must be"),
        ({"bounds": (0, 1)}, "pair for each variable"),
        ({"bounds": [(0, 1), (0, 1, 2)]}, "pair for each variable"),
        ({"bounds": Bounds()}, "finite"),
        ({"bounds": [(0, 1), (0, None)]}, r"bounds\[1\] is \(0, None\).*give x0"),
        ({"bounds": [(0, math.nan)], "x0": [0]}, "None for no bound"),
        ({"bounds": [(INF, INF)], "x0": [0]}, "holds no finite value"),
        ({"bounds": None, "x0": [INF]}, r"x0\[0\] is inf"),
        ({"bounds": None, "x0": np.zeros(1001)}, "x0 has more than the limit"),
        ({"bounds": [1.0, 2.0]}, "starting point as x0"),
        ({"bounds": [(0, 0, 0), (1, 1, 1)]}, r"Bounds\(lower, upper\)"),
        ({"fun": lambda x: (0, 2 * x)}, "gradient"),
        ({"method": "SLSQP"}, "one of SciPy's"),
        ({"options": {"tol": 1e-3}}, "pass tol as a keyword"),
        ({"options": {"ftol": 1e-3}}, "use tol"),
        ({"jac": True}, "derivatives"),
        ({"tol": -1}, "tol must be"),
        ({"eq": sphere, "eq_tolerance": [1, 2]}, "2 values, but the equalities have 1"),
        ({"eq_tolerance": [1, math.nan]}, r"eq_tolerance\[1\]"),
        ({"vectorized": True, "fun": lambda X: X.sum(axis=1)}, "a point in each column"),
        ({"bounds": [(0, 1e151)]}, "1e\\+150"),
        ({"bounds": [(0, 1)] * 1001}, "limit of 1,000 variables"),
        ({"bounds": iter(lambda: (0, 1), None)}, "limit of 1,000 variables"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "holds no integer"),
        ({"bounds": [(0, 1e17)], "integrality": True}, r"2\*\*53"),
        ({"integrality": [0, 2]}, "integrality must be"),
        ({"integrality": [True] * 3}, "integrality must be"),
        ({"ineq": lambda x: np.zeros(10_001)}, "limit of 10,000 constraints"),
        ({"ineq": [sphere] * 10_001}, "limit of 10,000 constraints"),
        ({"constraints": LinearConstraint(np.ones((10_001, 2)))}, "limit of 10,000 constraints"),
        ({"ineq": NonlinearConstraint(sphere, 0, 1)}, "go in constraints="),
        ({"constraints": sphere}, "as ineq="),
        ({"constraints": {"type": "inequality", "fun": sphere}}, "did you mean 'ineq'"),
        ({"constraints": {"type": "eq", "fun": sphere, "arg": 1}}, "did you mean 'args'"),
        ({"constraints": [{"type": "eq"}]}, r"constraints\[0\]\['fun'\] must be a function"),
        ({"constraints": NonlinearConstraint(sphere, 2, 1)}, "lb <= ub"),
        ({"constraints": NonlinearConstraint(sphere, None, 1)}, "use -inf"),
        ({"constraints": NonlinearConstraint(sphere, [0, 0], 1)}, "1 values but 2"),
        ({"constraints": LinearConstraint([1, 2, 3], 0, 1)}, "column for each of the 2"),
        ({"vectorized": True, "fun": np.sum}, r"must return shape \(S,\)"),
        ({"vectorized": True, "ineq": lambda x: x.T}, r"must return shape \(M, S\)"),
        ({"vectorized": True, "workers": 2}, "leave one of them out"),
        ({"vectorized": "no"}, "True or False"),
        ({"eq_tolerance": -1}, "eq_tolerance"),
        ({"method": "lshade4"}, "did you mean 'lshade44'"),
        ({"maxiter": 10}, "give the budget as max_evals"),
        ({"max_eval": 10}, "did you mean 'max_evals'"),
        ({"options": 3}, "options must be"),
        ({"method": "lshade44", "H": 0}, "lshade44.H must be"),
        ({"method": "lshade44", "H": 2, "options": {"H": 3}}, "both"),
        ({"max_evals": 0}, "max_evals"),
        ({"seed": -1}, "seed"),
        ({"rng": 1}, "two names"),
        ({"x0": [0]}, "x0 must have shape"),
        ({"x0": [0, 9]}, r"x0\[1\]"),
        ({"x0": [math.nan, 0]}, r"x0\[0\]"),
        ({"callback": 3}, "callback"),
        ({"time_limit": -1}, "time_limit"),
        ({"target": math.nan}, "target"),
        ({"workers": 0}, "workers"),
        ({"workers": lambda function, points: []}, "as map does"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        run(**options)

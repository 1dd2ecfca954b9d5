"""What every run guarantees, as seeded properties over every algorithm."""

import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from watched import Watched

import cdelab
import cec2017
from cdelab.solving import registry
from cdelab.solving.solver import run_once
from jitcore import StopFlag
from jitcore.run.driver import Driver
from jitcore.run.parameters import as_record

every_algorithm = pytest.mark.parametrize("name", cdelab.algorithm_names())


@st.composite
def problems(draw):
    dim = draw(st.sampled_from([1, 2, 3, 7, 8, 9, 35]))
    lower = np.array(draw(st.lists(st.sampled_from([-1e6, -3.0, 0.0, 1e-9, 40.0]), min_size=dim, max_size=dim)))
    width = np.array(draw(st.lists(st.sampled_from([1.0, 0.0, 1e-6, 1e7]), min_size=dim, max_size=dim)))
    bad_values = st.sampled_from([np.nan, np.inf, -np.inf])
    spoil = draw(st.none() | st.tuples(st.integers(0, 3), bad_values, st.sampled_from([0.35, 1.0])))
    return Watched(lower, lower + width, draw(st.integers(0, 3)), draw(st.integers(0, 2)), spoil)


def check_guarantees(problem, result, budget):
    points = np.concatenate(problem.points)
    assert len(points) == result.nfev == budget
    assert ((problem.lower <= points) & (points <= problem.upper)).all()
    history, step = problem.history(), 10 * problem.dim
    np.testing.assert_array_equal(result.x, points[int(history[-1, 0])])
    np.testing.assert_array_equal([result.fun, result.violation], history[-1, 1:])
    np.testing.assert_array_equal(result.trace.evals, np.arange(step, budget + 1, step))
    np.testing.assert_array_equal(result.trace.fun, history[step - 1 :: step, 1])
    np.testing.assert_array_equal(result.trace.violation, history[step - 1 :: step, 2])
    feasible = history[:, 2] == 0
    assert result.success == feasible[-1]
    assert result.first_feasible == (feasible.argmax() + 1 if feasible[-1] else 0)
    assert not any(np.isnan(series).any() for series in result.series.values())


@pytest.mark.slow
@every_algorithm
@settings(max_examples=30)
@given(problem=problems(), budget=st.integers(1, 250) | st.integers(1000, 3000), seed=st.integers(0, 2**64))
def test_budget_box_best_point_and_trace(name, problem, budget, seed):
    check_guarantees(problem, cdelab.solve(problem, name, budget, seed), budget)


@pytest.mark.slow
@every_algorithm
@settings(max_examples=25)
@given(problem=problems(), data=st.data())
def test_they_hold_at_the_ends_of_every_parameter_range(name, problem, data):
    chosen = {}
    for p in registry.load(name).parameters:
        ends = p.choices or ((True, False) if isinstance(p.default, bool) else (max(p.low, -50), min(p.high, 50)))
        valid = [end for end in ends if isinstance(end, str | bool) or p.low <= end <= p.high]
        chosen[p.name] = data.draw(st.sampled_from([p.default, *valid]), label=p.name)
    check_guarantees(problem, cdelab.solve(problem, name, 1200, 1, **chosen), 1200)


@pytest.mark.slow
@every_algorithm
@pytest.mark.parametrize("spoil", [(0, np.nan, 0.25), (1, np.nan, 0.25), (0, np.inf, 0.25), (1, np.inf, 0.25)])
def test_a_region_of_nan_or_infinity_does_not_derail_the_search(name, spoil):
    result = cdelab.solve(Watched([0, -5], [1, 5], 1, 0, spoil), name, 20_000, 1)
    assert result.success
    assert result.fun == pytest.approx(0.01, abs=1e-3)  # at t = (0.4, 0.3)


@every_algorithm
def test_a_seed_fixes_the_result_whatever_the_threads(name):
    problem, algorithm = cec2017.problem(12, 10, 0), registry.load(name)

    def run(seed):
        return run_once(problem, algorithm, algorithm.settings(), 3000, seed).x.tolist()

    alone = [run(seed) for seed in (1, 2, 3)]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(run, (3, 2, 1))) == alone[::-1]
    assert alone[0] != alone[1]


@every_algorithm
@pytest.mark.parametrize("batches", [1, 2, 7])
def test_nothing_is_evaluated_after_a_stop(name, batches):
    problem, algorithm, stop = Watched([0] * 3, [1] * 3), registry.load(name), StopFlag()

    def stop_in_time():
        if len(problem.points) == batches:
            stop.set()

    driver = Driver(problem, 10**6, 1, algorithm.series, stop=stop, observer=stop_in_time)
    driver.execute(algorithm.search, as_record(algorithm.parameters, algorithm.settings()))
    assert len(problem.points) == batches
    assert driver.result().stopped
    check_guarantees(problem, driver.result(), driver.result().nfev)


def test_first_success_is_the_exact_evaluation():
    problem = Watched([0, 0], [1, 1], 1, 0)
    problem.best_f = 0.01
    result = cdelab.solve(problem, "lshade44", 5000, 1)
    _, f, violation = problem.history().T
    assert result.first_success == np.flatnonzero((violation == 0) & (f - 0.01 <= 1e-4))[0] + 1


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
def test_ctrl_c_stops_solve_and_keeps_the_best_point():
    problem = cec2017.problem(12, 10, 0)
    cdelab.solve(problem, "ude", 10, 1)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.5)
        with pytest.raises(KeyboardInterrupt) as caught:
            cdelab.solve(problem, "ude", 10**9, 1)
    finally:
        signal.signal(signal.SIGALRM, before)
    result = caught.value.result
    assert 0 < result.nfev < 10**9
    assert problem.evaluate(result.x)[0] == result.fun


@pytest.mark.slow
@every_algorithm
@pytest.mark.parametrize("k", [6, 12])
def test_an_uncompiled_run_is_the_same_run(name, k):
    problem = cec2017.problem(k, 4, 0)
    compiled, plain = (cdelab.solve(problem, name, 2500, 3, debug=debug) for debug in (False, True))
    np.testing.assert_allclose(plain.x, compiled.x, rtol=1e-9)
    np.testing.assert_allclose(plain.trace.fun, compiled.trace.fun, rtol=1e-9)
    for series in compiled.series:
        np.testing.assert_allclose(plain.series[series], compiled.series[series], rtol=1e-9)

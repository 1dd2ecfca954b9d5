"""A run that evaluates point by point gets its own kernel, with the same values to the last bit."""

import dataclasses

import numpy as np
import pytest

import cdelab
import cec2006
import cec2010
import cec2017
from cdelab.solving import timing
from jitcore import StopFlag, sin
from jitcore.suites.formula import SINGLE_POINTS, formula, rotate, total


def one_by_one(problem, points):
    """The points' values after the evaluator has seen enough single ones, and whether it then has the kernel."""
    evaluator = problem.evaluator(StopFlag())
    for _ in range(SINGLE_POINTS):
        problem._values(evaluator, points[:1])
    return np.vstack([problem._values(evaluator, x[None]) for x in points]), evaluator.point_function != 0


def check(problem, has_kernel=True):
    points = np.random.default_rng(problem.dim).uniform(problem.lower, problem.upper, (40, problem.dim))
    points[0], points[1] = problem.lower, problem.upper
    if problem.shift is not None:  # near the optimum, where terms vanish
        points[2], points[3] = problem.shift, problem.shift + 1e-9 * points[3]
    values, found = one_by_one(problem, points)
    assert found == has_kernel
    np.testing.assert_array_equal(values, np.column_stack(problem.evaluate(points)))


@pytest.mark.slow
@pytest.mark.parametrize(("suite", "step"), [(cec2017, 1), (cec2010, 5)])
def test_formulas_in_any_dimension(suite, step):
    for name in suite.NAMES[::step]:
        for dim in (4, 10, 16, 18, 30, 32, 34, 100):
            check(suite.problem(name, dim, 0))


@pytest.mark.slow
def test_formulas_of_cec2006():
    for name in cec2006.NAMES[1::6]:
        check(cec2006.problem(name))


@formula(ineq=1)
def reads_the_work_space(y, instance):
    rotate(y, instance, 0)
    return instance.z[1], (y[0],), ()


@formula(ineq=1)
def writes_to_its_point(y, instance):
    y[0] = instance.z[5] * 0.0
    return total(y, lambda t: sin(t)), (y[1],), ()


@pytest.mark.slow
@pytest.mark.parametrize("edited", [reads_the_work_space, writes_to_its_point])
def test_an_edited_formula_that_needs_eight_lanes_keeps_them(edited):
    check(dataclasses.replace(cec2017.problem(2, 10, 0), formula=edited), has_kernel=False)


@pytest.mark.slow
def test_only_runs_that_go_point_by_point_ask_for_it_and_no_timing_holds_the_wait(monkeypatch):
    problem, clock = cec2017.problem(8, 6, 0), [0.0]
    monkeypatch.setattr(problem.formula, "point_functions", {})
    cdelab.solve(problem, "slshade-pps", 20_001, seed=1)
    assert problem.formula.point_functions == {}

    def slow_to_find(*_):
        from numba.core.compiler_lock import global_compiler_lock

        if not clock[0]:
            with global_compiler_lock:
                clock[0] += 5.0
        return 0

    monkeypatch.setattr(problem, "_point_function", slow_to_find)
    monkeypatch.setattr(timing, "_clock", lambda: clock[0])
    assert timing.of_runs("cl-srde", {}, [problem], 2000, repeats=1) == 0.0
    assert clock == [5.0]

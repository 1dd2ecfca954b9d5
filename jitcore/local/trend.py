"""The trend of a problem over its whole box, from random points: a response surface, which averages ripples away.

The objective gets a parabola in each variable, and each constraint a plane. The terms are orthonormal over the box,
so each point can correct the coefficients by its own error (Widrow and Hoff's rule), and none needs to be stored.
"""

import math

from jitcore.compiler.calls import separately
from jitcore.compiler.compact import compact
from jitcore.compiler.words import uniform
from jitcore.local.linalg import add_multiple, clear, dot, set_multiple
from jitcore.local.model import Sqp, aim, evaluate_for, may_spend, solve_for_step, start_afresh, try_move
from jitcore.local.qp import COLD
from jitcore.run.population import Population, copy_point, replace
from jitcore.run.state import Run

LINEAR, SQUARE = math.sqrt(12.0), math.sqrt(180.0)  # give u and u^2 - 1/12 unit variance, for u from -1/2 to 1/2
STEPS = 6  # towards the trend's optimum, each of which corrects the planes' heights by the true constraints


@compact
def _place(run: Run, sqp: Sqp, pop: Population, member: int, i: int) -> float:
    """u: where this free variable is between its bounds."""
    return (pop.x[member, sqp.free[i]] - run.lower[sqp.free[i]]) / sqp.width[i] - 0.5


@compact
def _learn(run: Run, sqp: Sqp, member: int, rate: float) -> None:
    """Correct the model by one probe. Constant terms are relative to the current point's values."""
    probe, here, linear, square, m = sqp.probe, sqp.here, sqp.move, sqp.correction, sqp.qp.m
    for i in range(len(sqp.free)):
        u = _place(run, sqp, probe, member, i)
        linear[i], square[i] = LINEAR * u, SQUARE * (u * u - 1 / 12)
    for k in range(m + 1):
        row = sqp.qp.rows[k] if k < m else sqp.step
        rise = probe.c[k, member] - here.c[k, 0] if k < m else probe.f[member] - here.f[0] - dot(sqp.change, square)
        error = rise - sqp.heights[k] - dot(row, linear)
        if abs(error) < 1e140:  # NaN and infinity say nothing, and squares must stay finite
            sqp.heights[k] += rate * error
            add_multiple(row, rate * error, linear)
            if k == m:
                add_multiple(sqp.change, rate * error, square)


@compact
def _fit(run: Run, sqp: Sqp) -> None:
    """Leave the constraints' slopes in qp.rows. The objective is step . u + change . u^2."""
    n, m, probe, seen = len(sqp.free), sqp.qp.m, sqp.probe, 0
    clear(sqp.change)
    for k in range(m + 1):
        sqp.heights[k] = 0.0
        clear(sqp.qp.rows[k] if k < m else sqp.step)
    while may_spend(run, sqp, 2 * n):
        probe.size = 2 * n
        for member in range(2 * n):
            copy_point(probe[member], sqp.here[0])
            for i in range(n):
                probe.x[member, sqp.free[i]] = run.lower[sqp.free[i]] + uniform(run.rng) * sqp.width[i]
        evaluate_for(run, sqp, probe)
        for member in range(probe.size):
            _learn(
                run, sqp, member, 2.0 / (seen + 4 * n + 2)
            )  # twice a running mean's rate, to forget the first errors
            seen += 1
    set_multiple(sqp.change, SQUARE, sqp.change)
    for k in range(m + 1):
        row = sqp.qp.rows[k] if k < m else sqp.step
        set_multiple(row, LINEAR, row)


@separately
def follow_trend(run: Run, sqp: Sqp, point: Population, max_evals: int) -> None:
    """Move the evaluated member 0 to the trend's optimum under the constraints. Integer variables keep their values."""
    n, qp, sqp.last = len(sqp.free), sqp.qp, min(run.evals + max_evals, run.max_evals)
    if n == 0:
        return
    qp.m, sqp.start = run.n_ineq + run.n_eq, COLD
    for i in range(n):
        sqp.width[i] = run.upper[sqp.free[i]] - run.lower[sqp.free[i]]
    replace(sqp.here, 0, point, 0)
    _fit(run, sqp)
    scale = math.sqrt(dot(sqp.step, sqp.step) + dot(sqp.change, sqp.change)) + 1e-150
    for _ in range(STEPS):
        aim(run, sqp, run.tolerance, 0.0, 0.0)
        start_afresh(run, sqp, 1.0)
        set_multiple(qp.price, 100.0, qp.price)
        for i in range(n):
            sqp.slope[i] = sqp.step[i] + 2.0 * sqp.change[i] * _place(run, sqp, sqp.here, 0, i)
            qp.root[i, i] = 1.0 / math.sqrt(max(2.0 * sqp.change[i] / scale, 1e-3))  # the program must be convex
        solve_for_step(run, sqp, 1.0 / scale, sqp.hessian_step)
        if not try_move(run, sqp, qp.d):
            break
        replace(sqp.here, 0, sqp.probe, 0)
    replace(point, 0, sqp.here, 0)

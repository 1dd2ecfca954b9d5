"""A step for integer variables: solve the local model as if they were real, then round them a few at a time.

This is the diving heuristic of mixed-integer programming, with randomised rounding. It evaluates only whole values.
"""

import math

from jitcore.compiler.compact import compact
from jitcore.compiler.words import below, uniform
from jitcore.local.model import FINE, Sqp, aim, differentiate, solve_for_step, start_afresh
from jitcore.local.qp import breaks_a_row, solve_program
from jitcore.run.population import LARGEST, Population, replace
from jitcore.run.state import Run

ROUNDS = 20  # about the most quadratic programs in one dive


@compact
def _pick_fractional(run: Run, sqp: Sqp) -> int:
    """A random integer variable that is not yet fixed and whose step is not whole, or -1."""
    qp, pick, seen = sqp.qp, -1, 0
    for i in range(len(sqp.free)):
        step, side = qp.d[i] * sqp.width[i], 2 * (qp.m + i)
        if run.integer[sqp.free[i]] and qp.limit[side] > qp.limit[side + 1] and 1e-6 < step % 1.0 < 1 - 1e-6:
            seen += 1
            pick = i if below(run.rng, seen) == 0 else pick
    return pick


@compact
def _fix(sqp: Sqp, i: int, step: float) -> None:
    side = 2 * (sqp.qp.m + i)
    sqp.qp.limit[side] = sqp.qp.limit[side + 1] = step / sqp.width[i]


@compact
def rounded_step(run: Run, sqp: Sqp, point: Population, radius: float) -> None:
    """Move the evaluated member 0, at one evaluation a variable. The new point is left for the caller to evaluate.

    `sqp` is a work space made with the integer variables. Without constraints the step would be `radius` long.
    """
    qp, here, n = sqp.qp, sqp.here, len(sqp.free)
    if n == 0 or not abs(point.f[0]) < LARGEST:
        return
    replace(here, 0, point, 0)
    for j in range(run.dim):
        if run.integer[j]:
            here.x[0, j] = (here.x[0, j] + 0.5) // 1.0
    differentiate(run, sqp, FINE)
    aim(run, sqp, run.tolerance, 0.0, 0.0)
    start_afresh(run, sqp, 100.0 * radius)  # with the low price below, only a hopeless constraint is broken
    solve_for_step(run, sqp, 0.01 * sqp.f_price, sqp.hessian_step)
    for fixed in range(n):
        i = _pick_fractional(run, sqp)
        if i < 0:
            break
        step = qp.d[i] * sqp.width[i]
        whole = (step + uniform(run.rng)) // 1.0
        _fix(sqp, i, whole)
        if fixed % (1 + n // ROUNDS) == 0 or _pick_fractional(run, sqp) < 0:
            solve_program(qp)
            if breaks_a_row(qp):
                _fix(sqp, i, whole + math.copysign(1.0, step - whole))
                solve_program(qp)
    for i in range(n):
        point.x[0, sqp.free[i]] = here.x[0, sqp.free[i]] + qp.d[i] * sqp.width[i]

"""A line search that follows curved constraints, by moving each trial point back onto the active ones.

A correction costs one evaluation, and reuses the factors that the quadratic program has left. Corrections are kept as
coordinates in the first rows of qp.basis, in which lengths are those of the Hessian.
"""

import math

from jitcore.compiler.calls import separately
from jitcore.compiler.compact import compact
from jitcore.local.linalg import add_multiple, clear, dot, set_multiple
from jitcore.local.model import Sqp, excess, longest_multiple, may_spend, merit_gain, try_move
from jitcore.local.noise import noise_of_sum
from jitcore.run.population import replace
from jitcore.run.state import Run


@compact
def _find_correction(run: Run, sqp: Sqp, t: float) -> float:
    """Put into qp.normal the correction that probe 0 needs. Returns the merit that it should gain."""
    qp, gain = sqp.qp, 0.0
    clear(qp.normal)
    for i in range(qp.count):
        k, miss = qp.active[i] // 2, 0.0
        if k < qp.m:
            seen, wanted = sqp.probe.c[k, 0], sqp.here.c[k, 0] + min(t, 1.0) * dot(qp.rows[k], sqp.step)
            miss = seen - wanted
            gain += sqp.weight[k] * (excess(run, sqp, k, seen) - excess(run, sqp, k, wanted)) - qp.multipliers[k] * miss
        qp.normal[i] = (-qp.sign[qp.active[i]] * miss - dot(qp.triangle[i], qp.normal)) / qp.triangle[i, i]
    return gain


@compact
def _add_correction(sqp: Sqp, is_first: bool) -> None:
    """Add qp.normal to sqp.correction. The slopes are those of another point, so a secant step mends it (Anderson)."""
    needed, before, last_change = sqp.qp.normal, sqp.qp.shift, sqp.qp.direction
    share = 0.0
    if not is_first:
        add_multiple(before, -1.0, needed)
        share = min(max(dot(needed, before) / (dot(before, before) + 1e-300), -0.9), 3.0)
        add_multiple(last_change, -1.0, before)
    set_multiple(last_change, share, needed if is_first else last_change)
    add_multiple(last_change, 1.0, needed)
    add_multiple(sqp.correction, 1.0, last_change)
    set_multiple(before, 1.0, needed)


@compact
def _set_move(sqp: Sqp, t: float) -> None:
    set_multiple(sqp.move, t, sqp.step)
    for i in range(sqp.qp.count):
        if sqp.correction[i] != 0.0:
            add_multiple(sqp.move, sqp.correction[i], sqp.qp.basis[i])


@compact
def _set_hessian_step(sqp: Sqp, t: float) -> None:
    """The Hessian times the move. For the correction, that is a combination of the active normals."""
    qp = sqp.qp
    set_multiple(sqp.hessian_step, t, sqp.hessian_step)
    for i in range(qp.count - 1, -1, -1):
        k, amount = qp.active[i] // 2, sqp.correction[i] / qp.triangle[i, i]
        add_multiple(sqp.correction, -amount, qp.triangle[i])
        if k < qp.m:
            add_multiple(sqp.hessian_step, qp.sign[qp.active[i]] * amount, qp.rows[k])
        else:
            sqp.hessian_step[k - qp.m] += qp.sign[qp.active[i]] * amount


@compact
def _try_length(run: Run, sqp: Sqp, t: float, enough: float) -> float:
    """The best gain of t times the step and its corrections. If it is `enough`, that point is kept."""
    best = -math.inf
    clear(sqp.correction)
    for corrections in range(sqp.corrections + 1):
        _set_move(sqp, t)
        is_near = dot(sqp.move, sqp.move) <= 4.0 * t * t * dot(sqp.step, sqp.step)
        if not (is_near and may_spend(run, sqp, 1) and try_move(run, sqp, sqp.move)):
            break
        gain = merit_gain(run, sqp, sqp.probe)
        if gain > max(best, enough):
            replace(sqp.kept, 0, sqp.probe, 0)
            set_multiple(sqp.hessian_correction, 1.0, sqp.correction)
        if corrections > 1 and not gain > best:
            break
        best, hoped = max(best, gain), gain + _find_correction(run, sqp, t)
        if not (hoped > abs(enough) and best < 0.7 * hoped):
            break
        _add_correction(sqp, corrections == 0)
    return best


@separately
def projected_search(run: Run, sqp: Sqp, promised: float, shortest: float) -> float:
    """Does the job of sqp.py's `_line_search`, under the same conditions. It also leaves the merit gained in sqp.gain.

    A gain that the noise would hide is taken on trust, since wide differences are more exact than single values.
    """
    t, taken, too_long, noise = 1.0, 0.0, math.inf, 2.0 * noise_of_sum(sqp, sqp.weight)
    length, rounding = math.sqrt(dot(sqp.step, sqp.step)), 1e-15 * sqp.f_price * abs(sqp.here.f[0])
    sqp.gain = 0.0
    while t * promised > rounding and shortest < t * length < math.inf and may_spend(run, sqp, 1):
        is_hidden = t * promised < 2.0 * noise
        enough = -2.0 * noise if is_hidden else 1e-4 * t * promised
        gain = _try_length(run, sqp, t, enough)
        if gain > enough:
            taken, sqp.gain = t, gain
            if is_hidden or gain < 0.7 * t * promised or (too_long == math.inf and 2.0 * t > longest_multiple(sqp)):
                break
        else:
            too_long = t
        if too_long < 1.1 * taken:
            break
        if taken == 0.0 and gain > -math.inf:  # the top of the parabola
            t *= min(max(0.5 * t * promised / (t * promised - gain), 0.1), 0.5)
        else:
            t = min(2.0 * t, 0.5 * (taken + too_long))
    if taken == 0.0:
        return 0.0
    replace(sqp.here, 0, sqp.kept, 0)
    set_multiple(sqp.correction, 1.0, sqp.hessian_correction)
    _set_move(sqp, taken)
    _set_hessian_step(sqp, taken)
    return taken * length

"""Sequential quadratic programming from finite differences: a local search that pays for every point it sees.

Start at `local_search`. Each iteration solves an l1-penalised quadratic program (Fletcher), lowers the objective's
price while it stands in the way of feasibility (the steering of Byrd, Nocedal and Waltz), searches along the step
with a second-order correction, and makes Powell's damped BFGS update. Integer variables, and those with equal
bounds, keep their values. `LocalSolver.extend` adds the parts in noise.py and projection.py, `_narrow_widths`,
and warm starts of the quadratic programs.
"""

import math

from jitcore.compiler.compact import compact
from jitcore.compiler.structs import Floats
from jitcore.local.linalg import add_multiple, clear, dot, set_multiple
from jitcore.local.model import (
    COARSE,
    FINE,
    FINEST,
    RESERVE,
    Sqp,
    aim,
    differentiate,
    longest_multiple,
    may_spend,
    merit_gain,
    new_work_space,
    predicted_relief,
    solve_for_step,
    start_afresh,
    try_move,
)
from jitcore.local.noise import differentiate_in_noise, drowns_curvature, measure_noise, noise_of_sum
from jitcore.local.projection import projected_search
from jitcore.local.qp import COLD, breaks_a_row
from jitcore.run.population import LARGEST, Population, replace
from jitcore.run.state import Run

NOISE = 2e-14  # a hundred rounding errors
HOPELESS = 1e-2  # a hasty search gives up when its steps promise this share of its gap to the best point
STALLS = 6  # iterations in a row whose gain is lost in the noise, after which a search has stalled


@compact
def new_sqp(run: Run, measure: int) -> Sqp:
    """`measure` is the violation that the searches give to their points."""
    return new_work_space(run, measure, False)


@compact
def _narrowest_spacing(sqp: Sqp) -> float:
    """The spacing under which rounding in the Lagrangian's terms would spoil their differences."""
    size, slope = sqp.f_price * abs(sqp.here.f[0]), sqp.f_price * math.sqrt(dot(sqp.slope, sqp.slope))
    for k in range(sqp.qp.m):
        size += abs(sqp.multipliers[k] * sqp.here.c[k, 0])
        slope += abs(sqp.multipliers[k]) * sqp.qp.length[k]
    return max(NOISE * size / slope, FINEST) if NOISE * size < FINE * slope else FINE


@compact
def _add_lagrangian_slope(sqp: Sqp, total: Floats, sign: float) -> None:
    add_multiple(total, sign * sqp.f_price, sqp.slope)
    for k in range(sqp.qp.m):
        add_multiple(total, sign * sqp.multipliers[k], sqp.qp.rows[k])


@compact
def _steer(run: Run, sqp: Sqp) -> float:
    """Choose the step and the merit function. Returns the fall in merit that the slopes promise.

    The objective's price drops until the step makes half the progress to feasibility that it could without it.
    """
    qp, attainable = sqp.qp, 0.0
    for attempt in range(5):
        solve_for_step(run, sqp, sqp.f_price, sqp.hessian_step)
        if not breaks_a_row(qp) or attempt == 4:
            break
        relief = predicted_relief(run, sqp, qp.price)
        if attempt == 0:
            solve_for_step(run, sqp, 0.0, sqp.hessian_step)
            attainable = predicted_relief(run, sqp, qp.price)
        if relief >= 0.5 * attainable:
            if attempt == 0:
                solve_for_step(run, sqp, sqp.f_price, sqp.hessian_step)
            break
        sqp.f_price *= 0.3
    for k in range(qp.m):
        needed, sqp.multipliers[k] = 1.5 * abs(qp.multipliers[k]), qp.multipliers[k]
        sqp.weight[k] = min(max(needed, 0.5 * (sqp.weight[k] + needed)), qp.price[k])  # Powell's rule
    set_multiple(sqp.step, 1.0, qp.d)
    return predicted_relief(run, sqp, sqp.weight) - sqp.f_price * dot(sqp.slope, sqp.step)


@compact
def _correct_step(run: Run, sqp: Sqp) -> bool:
    """The second-order correction: solve again, less the constraints' curvature as probe 0 showed it."""
    for k in range(sqp.qp.m):
        sqp.values[k] = sqp.probe.c[k, 0] - dot(sqp.qp.rows[k], sqp.step)
    solve_for_step(run, sqp, sqp.f_price, sqp.hessian_correction)
    add_multiple(sqp.hessian_correction, -1.0, sqp.hessian_step)
    set_multiple(sqp.correction, 1.0, sqp.qp.d)
    add_multiple(sqp.correction, -1.0, sqp.step)
    return 0.0 < dot(sqp.correction, sqp.correction) < dot(sqp.step, sqp.step)


@compact
def _line_search(run: Run, sqp: Sqp, promised: float, shortest: float) -> float:
    """Move to a point of lower merit, and return the distance, or 0. Leaves the move and the Hessian times it.

    Goldstein's conditions also refuse a step that gains nearly all that the slopes promise. The step taken thus
    passes the next bend or kink, which is what BFGS must see to work on non-smooth functions (Lewis and Overton).
    """
    t, taken, too_long, may_correct, corrected = 1.0, 0.0, math.inf, sqp.qp.m > 0, False
    length, rounding = math.sqrt(dot(sqp.step, sqp.step)), 1e-15 * sqp.f_price * abs(sqp.here.f[0])
    while t * promised > rounding and shortest < t * length < math.inf and may_spend(run, sqp, 1):
        set_multiple(sqp.move, t, sqp.step)
        if corrected:
            add_multiple(sqp.move, t * t, sqp.correction)
        gain = merit_gain(run, sqp, sqp.probe) if try_move(run, sqp, sqp.move) else -math.inf
        if may_correct:
            may_correct, corrected = False, -math.inf < gain < 0.3 * promised and _correct_step(run, sqp)
            if corrected:
                continue
        if gain > 1e-4 * t * promised:
            taken = t
            replace(sqp.kept, 0, sqp.probe, 0)
            if gain < 0.7 * t * promised or (too_long == math.inf and (corrected or 2.0 * t > longest_multiple(sqp))):
                break
        else:
            too_long = t
        if too_long < 1.1 * taken:
            break
        t = min(2.0 * t, 0.5 * (taken + too_long))
    if taken == 0.0:
        return 0.0
    replace(sqp.here, 0, sqp.kept, 0)
    set_multiple(sqp.move, taken, sqp.step)
    set_multiple(sqp.hessian_step, taken, sqp.hessian_step)
    if corrected:
        add_multiple(sqp.move, taken * taken, sqp.correction)
        add_multiple(sqp.hessian_step, taken * taken, sqp.hessian_correction)
    return taken * length


@compact
def _update_curvature(sqp: Sqp, first: bool) -> None:
    """The damped BFGS update, in the product form of Brodlie, Gourlay and Greenstadt, which stays positive."""
    root, v, expected, seen = sqp.qp.root, sqp.change, dot(sqp.move, sqp.hessian_step), dot(sqp.move, sqp.change)
    if not (0.0 < expected < LARGEST and abs(seen) < LARGEST):
        return
    stretch = 1.0  # of the whole inverse Hessian: BFGS alone is slow to unlearn too much curvature (Al-Baali)
    if seen > 0.0:
        stretch = min(expected / seen, 10.0) if first else min(max(expected / seen, 1.0), 2.0)
    expected /= stretch
    trust = 1.0 if seen >= 0.2 * expected else 0.8 * expected / (expected - seen)
    seen = trust * seen + (1.0 - trust) * expected
    set_multiple(v, trust / seen, v)
    add_multiple(v, ((1.0 - trust) / seen - 1.0 / (math.sqrt(seen) * math.sqrt(expected))) / stretch, sqp.hessian_step)
    for i in range(len(root)):
        add_multiple(root[i], -dot(v, root[i]), sqp.move)
        set_multiple(root[i], math.sqrt(stretch), root[i])


@compact
def _lengthen_steps(sqp: Sqp) -> None:
    for i in range(len(sqp.qp.root)):
        set_multiple(sqp.qp.root[i], 1.5, sqp.qp.root[i])


@compact
def _narrow_widths(run: Run, sqp: Sqp) -> bool:
    """Where the box is far wider than the variable is large, count less of it. True if some width falls tenfold."""
    has_fallen = False
    for i in range(len(sqp.free) if sqp.reach > 0.0 else 0):
        j = sqp.free[i]
        width = min(run.upper[j] - run.lower[j], sqp.reach * max(abs(sqp.here.x[0, j]), 1.0))
        has_fallen, sqp.width[i] = has_fallen or width < 0.1 * sqp.width[i], width
    return has_fallen


@compact
def _step_inside(run: Run, sqp: Sqp, band: float) -> None:
    """Iterates near a curved boundary lie just outside it. Take Newton steps in, with a growing margin."""
    f_price, rounding, distance = sqp.f_price, 1e-15, 0.0
    share = 0.01  # of a step's length, as the next one's margin
    if not sqp.noisy and may_spend(run, sqp, len(sqp.free)):
        differentiate(run, sqp, FINE)  # the last differences may have been narrow enough to be noise
    start_afresh(run, sqp, 1e-3)
    sqp.f_price = 0.0
    set_multiple(sqp.weight, 1.0, sqp.qp.price)
    for _ in range(RESERVE):
        aim(run, sqp, band, rounding, distance)
        solve_for_step(run, sqp, 0.0, sqp.hessian_step)
        length = math.sqrt(dot(sqp.qp.d, sqp.qp.d))
        if not 0.0 < length < math.inf:
            break
        if try_move(run, sqp, sqp.qp.d) and (sqp.probe.v[0] == 0.0 or merit_gain(run, sqp, sqp.probe) > 0.0):
            replace(sqp.here, 0, sqp.probe, 0)
        if sqp.here.v[0] == 0.0:
            break
        rounding, distance = 10.0 * rounding, max(share * length, rounding)
        share *= 3.0 if sqp.corrections else 1.0
    sqp.f_price = f_price


@compact
def local_search(
    run: Run, sqp: Sqp, pop: Population, i: int, max_evals: int, radius: float, spacing: float, band: float
) -> None:
    """Replace the evaluated member i by the point, evaluated too, that a search of at most max_evals ends at.

    The first step is about `radius` box widths long. The first differences are `spacing` box widths wide: FINE, or
    COARSE and more for implicit filtering (Kelley), which narrows them as the search slows. Equalities are held to
    |h| <= band. An infinite band drops all constraints. The textbook search has radius 0.1, FINE and band 0.
    """
    n, sqp.last, sqp.f_price = len(sqp.free), min(run.evals + max_evals, run.max_evals), 0.0
    m = run.n_ineq + run.n_eq if band < math.inf else 0
    sqp.qp.m, sqp.start = m, sqp.start if m == sqp.qp.m else COLD
    if n == 0 or not abs(pop.f[i]) < LARGEST:
        return
    replace(sqp.here, 0, pop, i)
    _narrow_widths(run, sqp)
    if sqp.noise_checks_left > 0:
        measure_noise(run, sqp)
    age, travelled = 0, math.inf  # iterations and distance since the last fresh start
    failures, hopeless, length = 0, 0, 0.0
    while may_spend(run, sqp, 1 + (2 * n if spacing >= COARSE or sqp.noisy else n)):
        in_noise = sqp.noisy and spacing < COARSE
        clear(sqp.change)
        _add_lagrangian_slope(sqp, sqp.change, -1.0)
        if in_noise:
            differentiate_in_noise(run, sqp)
        else:
            differentiate(run, sqp, spacing)
        _add_lagrangian_slope(sqp, sqp.change, 1.0)
        aim(run, sqp, band, 2e-16, 0.0)
        if age == 0:
            start_afresh(run, sqp, radius)
        elif length > 0.0 and in_noise and drowns_curvature(sqp):
            _lengthen_steps(sqp)
        elif length > 0.0:
            _update_curvature(sqp, age == 1)
        promised = _steer(run, sqp)
        if sqp.rechecks_noise and 1e-6 < sqp.f_price * math.sqrt(dot(sqp.slope, sqp.slope)) < 1e-3:
            sqp.rechecks_noise = False  # steep slopes at the start may have hidden a faint noise
            measure_noise(run, sqp)
        hopeless = hopeless + 1 if sqp.hasty and promised < HOPELESS * merit_gain(run, sqp, sqp.best) else 0
        if hopeless == 3:
            break
        age, shortest, has_stalled = age + 1, max(0.01 * spacing, 0.1 * FINEST), False
        if sqp.corrections or sqp.noisy:
            length = projected_search(run, sqp, promised, shortest)
        else:
            length = _line_search(run, sqp, promised, shortest)

        if spacing >= COARSE:
            if length < 0.1 * spacing:
                spacing = 0.25 * spacing if 0.25 * spacing >= COARSE else FINE
        elif in_noise:
            has_gained = sqp.gain > 4.0 * noise_of_sum(sqp, sqp.weight)
            failures, travelled = (0, travelled + length) if has_gained else (failures + 1, travelled)
            has_stalled = failures >= STALLS
            if failures == 2 or not 0.1 * sqp.measured_f <= abs(sqp.here.f[0]) <= 10.0 * sqp.measured_f:
                measure_noise(run, sqp)  # rounding errors grow and shrink with the values
        elif length > 0.0:
            # Differences narrow with the steps, so that their error, or a kink, stays small beside them.
            spacing, failures, travelled = min(max(1e-4 * length, _narrowest_spacing(sqp)), FINE), 0, travelled + length
        elif failures == 0 and spacing > _narrowest_spacing(sqp):
            spacing, failures = max(0.01 * spacing, _narrowest_spacing(sqp)), 1
        else:
            has_stalled = True
        if has_stalled:
            if not (_narrow_widths(run, sqp) or travelled > 100.0 * FINE):
                break
            age, failures, travelled, radius, spacing = 0, 0, 0.0, min(radius, 1e-3), FINE
    if sqp.qp.m > 0 and sqp.f_price > 0.0 and sqp.here.v[0] > 0.0:
        _step_inside(run, sqp, band)
    replace(pop, i, sqp.here, 0)

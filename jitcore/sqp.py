"""Sequential quadratic programming from finite differences: a local search that pays for every point it sees.

Start at `local_search`. Each iteration solves an l1-penalised quadratic program (Fletcher), lowers the objective's
price while it stands in the way of feasibility (the steering of Byrd, Nocedal and Waltz), searches along the step
with a second-order correction, and makes Powell's damped BFGS update. Steps are measured in widths of the box.
Integer variables, and those with equal bounds, keep their values.
"""

import math

from jitcore.cache import inlined
from jitcore.compact import compact
from jitcore.linalg import add_multiple, clear, dot, set_multiple
from jitcore.population import LARGEST, UNDEFINED, Population, copy_point, replace
from jitcore.qp import Program, new_program, solve_program
from jitcore.ranking import beats
from jitcore.run import Run, evaluate, floats, integers, new_population
from jitcore.structs import Floats, Integers, Struct, maker

FINE = 1e-8  # the usual forward difference: the square root of the rounding error
FINEST = 1e-15
NOISE = 2e-14  # a hundred rounding errors
COARSE = 1e-4  # differences at least this wide are central, and see the trend under a ripple
PRICE = 10.0  # first price of a constraint against the objective, both scaled to unit slope
MAX_ENTRIES = 1_000_000  # variables times (variables + constraints); a larger problem gets no local search
RESERVE = 6  # evaluations kept for the last steps into the feasible region


class Sqp(Struct):
    """Work space for any number of searches in one run. Callers may read the first four fields."""

    best: Population  # one member: the best point that the searches have evaluated
    free: Integers  # the variables that a search moves
    f_price: float  # the Lagrangian where the last search ended is f_price * f + multipliers . c
    multipliers: Floats
    measure: int
    last: int  # the evaluation at which this search must end
    qp: Program  # its rows are the constraints' slopes, and its root is the BFGS estimate
    here: Population  # the current point
    kept: Population  # the line search's choice so far
    probe: Population
    width: Floats
    slope: Floats  # of the objective
    target: Floats  # each g, and each |h|, aims at this or less
    weight: Floats  # of each constraint in the merit function
    values: Floats  # the constraints, as the quadratic program is to take them at d = 0
    step: Floats
    force: Floats  # the Hessian times the step
    bend: Floats  # the line search follows t * step + t^2 * bend
    bend_force: Floats
    move: Floats
    change: Floats  # in the Lagrangian's gradient


_make_sqp = maker(Sqp)


@compact
def new_sqp(run: Run, measure: int) -> Sqp:
    """`measure` is the violation that the searches give to their points."""
    sqp, free, m, n = _make_sqp(run.arena), integers(run, run.dim), run.n_ineq + run.n_eq, 0
    for j in range(run.dim):
        if run.upper[j] > run.lower[j] and not run.integer[j]:
            free[n], n = j, n + 1
    n = n if n * (n + m) <= MAX_ENTRIES else 0
    sqp.free, sqp.width, sqp.measure, sqp.qp = integers(run, n), floats(run, n), measure, new_program(run, m, n)
    for i in range(n):
        sqp.free[i], sqp.width[i] = free[i], run.upper[free[i]] - run.lower[free[i]]
    sqp.best, sqp.here, sqp.kept = new_population(run, 1), new_population(run, 1), new_population(run, 1)
    sqp.best.f[0] = sqp.best.v[0] = math.inf
    sqp.probe, sqp.multipliers = new_population(run, 2 * n), floats(run, m)
    sqp.target, sqp.weight, sqp.values = floats(run, m), floats(run, m), floats(run, m)
    sqp.slope, sqp.step, sqp.force, sqp.move = floats(run, n), floats(run, n), floats(run, n), floats(run, n)
    sqp.bend, sqp.bend_force, sqp.change = floats(run, n), floats(run, n), floats(run, n)
    return sqp


@compact
def evaluate_for(run: Run, sqp: Sqp, pop: Population) -> None:
    """Evaluate points, and keep sqp.best up to date."""
    evaluate(run, pop, sqp.measure)
    for i in range(pop.size):
        if beats(pop, i, sqp.best, 0, 0.0):
            replace(sqp.best, 0, pop, i)


@inlined
def _may_spend(run: Run, sqp: Sqp, evals: int) -> bool:
    return run.evals + evals + RESERVE <= sqp.last and run.active()


@compact
def _try(run: Run, sqp: Sqp, move: Floats) -> bool:
    """Evaluate the current point plus `move` as probe 0. False if the search is over, or if a value is NaN."""
    probe = sqp.probe
    copy_point(probe[0], sqp.here[0])
    for i in range(len(move)):
        probe.x[0, sqp.free[i]] += move[i] * sqp.width[i]
    probe.size = int(run.evals < sqp.last)
    evaluate_for(run, sqp, probe)
    return probe.size == 1 and probe.v[0] < UNDEFINED


@inlined
def _slope(ahead: float, behind: float, span: float) -> float:
    slope = (ahead - behind) / span
    return slope if abs(slope) < 1e150 else 0.0  # NaN and infinity say nothing, and squares must stay finite


@compact
def _differentiate(run: Run, sqp: Sqp, spacing: float) -> None:
    """Find all slopes from one batch of points."""
    n, central, here, probe = len(sqp.free), spacing >= COARSE, sqp.here, sqp.probe
    probe.size = 2 * n if central else n
    for i in range(probe.size):
        j = sqp.free[i % n]
        h = max(spacing * sqp.width[i % n], 1e-15 * abs(here.x[0, j]))
        copy_point(probe[i], here[0])
        probe.x[i, j] += -h if (i >= n if central else here.x[0, j] + h > run.upper[j]) else h
    evaluate_for(run, sqp, probe)
    for i in range(n):
        base, b = (probe, n + i) if central else (here, 0)
        span = (probe.x[i, sqp.free[i]] - base.x[b, sqp.free[i]]) / sqp.width[i]
        sqp.slope[i] = _slope(probe.f[i], base.f[b], span)
        for k in range(sqp.qp.m):
            sqp.qp.rows[k, i] = _slope(probe.c[k, i], base.c[k, b], span)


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
def _aim(run: Run, sqp: Sqp, band: float, rounding: float, distance: float) -> None:
    """Set the targets inside the limits, by what this relative error in x, or a move this long, could change."""
    for k in range(sqp.qp.m):
        margin = 0.0
        for i in range(len(sqp.free)):
            margin += abs(sqp.qp.rows[k, i]) * (distance + rounding * abs(sqp.here.x[0, sqp.free[i]]) / sqp.width[i])
        sqp.target[k] = -margin if k < run.n_ineq else max(band - margin, 0.0)
        sqp.values[k] = sqp.here.c[k, 0]


@inlined
def _excess(run: Run, sqp: Sqp, k: int, value: float) -> float:
    return max((value if k < run.n_ineq else abs(value)) - sqp.target[k], 0.0)


@compact
def _relief(run: Run, sqp: Sqp, weight: Floats, predicted: bool) -> float:
    """The fall in weighted violation from the current point: as predicted for qp.d, or as seen at probe 0."""
    relief = 0.0
    for k in range(sqp.qp.m):
        now = sqp.here.c[k, 0]
        then = now + dot(sqp.qp.rows[k], sqp.qp.d) if predicted else sqp.probe.c[k, 0]
        relief += weight[k] * (_excess(run, sqp, k, now) - _excess(run, sqp, k, then))
    return relief


@compact
def _start_afresh(run: Run, sqp: Sqp, radius: float) -> None:
    """Scale everything to unit slope, and forget the curvature so that the objective's step is `radius` long."""
    qp, scale = sqp.qp, math.sqrt(dot(sqp.slope, sqp.slope))
    sqp.f_price = 1.0 / scale if scale > 1e-150 else 1.0
    for k in range(qp.m):
        scale = max(math.sqrt(dot(qp.rows[k], qp.rows[k])), _excess(run, sqp, k, sqp.here.c[k, 0]))
        qp.price[k], sqp.weight[k] = PRICE / scale if scale > 1e-150 else 1.0, 0.0
    for i in range(len(qp.root)):
        clear(qp.root[i])
        qp.root[i, i] = math.sqrt(radius)


@compact
def _solve(run: Run, sqp: Sqp, f_price: float, force: Floats) -> None:
    """Solve the quadratic program for qp.d, and put the Hessian times that step in `force`."""
    qp, m = sqp.qp, sqp.qp.m
    for k in range(m):
        qp.limit[2 * k] = sqp.target[k] - sqp.values[k]
        qp.limit[2 * k + 1] = -math.inf if k < run.n_ineq else -sqp.target[k] - sqp.values[k]
    for i in range(len(force)):
        j = sqp.free[i]
        qp.limit[2 * (m + i)] = (run.upper[j] - sqp.here.x[0, j]) / sqp.width[i]
        qp.limit[2 * (m + i) + 1] = (run.lower[j] - sqp.here.x[0, j]) / sqp.width[i]
    set_multiple(qp.gradient, f_price, sqp.slope)
    solve_program(qp)
    set_multiple(force, -1.0, qp.gradient)
    for k in range(m + len(force)):
        if k < m:
            add_multiple(force, -qp.multipliers[k], qp.rows[k])
        else:
            force[k - m] -= qp.multipliers[k]


@compact
def _steer(run: Run, sqp: Sqp) -> float:
    """Choose the step and the merit function. Returns the fall in merit that the slopes promise.

    The objective's price drops until the step makes half the progress to feasibility that it could without it.
    """
    qp, attainable = sqp.qp, 0.0
    for attempt in range(5):
        _solve(run, sqp, sqp.f_price, sqp.force)
        paid_in_full = False
        for k in range(qp.m):
            paid_in_full |= abs(qp.multipliers[k]) > 0.999 * qp.price[k]
        if not paid_in_full or attempt == 4:
            break
        relief = _relief(run, sqp, qp.price, True)
        if attempt == 0:
            _solve(run, sqp, 0.0, sqp.force)
            attainable = _relief(run, sqp, qp.price, True)
        if relief >= 0.5 * attainable:
            if attempt == 0:
                _solve(run, sqp, sqp.f_price, sqp.force)
            break
        sqp.f_price *= 0.3
    for k in range(qp.m):
        needed, sqp.multipliers[k] = 1.5 * abs(qp.multipliers[k]), qp.multipliers[k]
        sqp.weight[k] = min(max(needed, 0.5 * (sqp.weight[k] + needed)), qp.price[k])  # Powell's rule
    set_multiple(sqp.step, 1.0, qp.d)
    return _relief(run, sqp, sqp.weight, True) - sqp.f_price * dot(sqp.slope, sqp.step)


@compact
def _bend_step(run: Run, sqp: Sqp) -> bool:
    """The second-order correction: solve again, less the constraints' curvature as probe 0 showed it."""
    for k in range(sqp.qp.m):
        sqp.values[k] = sqp.probe.c[k, 0] - dot(sqp.qp.rows[k], sqp.step)
    _solve(run, sqp, sqp.f_price, sqp.bend_force)
    add_multiple(sqp.bend_force, -1.0, sqp.force)
    set_multiple(sqp.bend, 1.0, sqp.qp.d)
    add_multiple(sqp.bend, -1.0, sqp.step)
    return 0.0 < dot(sqp.bend, sqp.bend) < dot(sqp.step, sqp.step)


@compact
def _longest_multiple(sqp: Sqp) -> float:
    """How many times the step fits into the box."""
    longest, first = math.inf, 2 * sqp.qp.m
    for i in range(len(sqp.step)):
        if abs(sqp.step[i]) > FINEST:
            longest = min(longest, sqp.qp.limit[first + 2 * i + (sqp.step[i] < 0.0)] / sqp.step[i])
    return longest


@compact
def _line_search(run: Run, sqp: Sqp, promised: float, shortest: float) -> float:
    """Move to a point of lower merit, and return the distance, or 0. Leaves the move and the Hessian times it.

    Goldstein's conditions also refuse a step that gains nearly all that the slopes promise. The step taken thus
    passes the next bend or kink, which is what BFGS must see to work on non-smooth functions (Lewis and Overton).
    """
    t, taken, too_long, may_bend, bent = 1.0, 0.0, math.inf, sqp.qp.m > 0, False
    length, rounding = math.sqrt(dot(sqp.step, sqp.step)), 1e-15 * sqp.f_price * abs(sqp.here.f[0])
    while t * promised > rounding and shortest < t * length < math.inf and _may_spend(run, sqp, 1):
        set_multiple(sqp.move, t, sqp.step)
        if bent:
            add_multiple(sqp.move, t * t, sqp.bend)
        gain = -math.inf
        if _try(run, sqp, sqp.move):
            gain = sqp.f_price * (sqp.here.f[0] - sqp.probe.f[0]) + _relief(run, sqp, sqp.weight, False)
        if may_bend:
            may_bend, bent = False, -math.inf < gain < 0.3 * promised and _bend_step(run, sqp)
            if bent:
                continue
        if gain > 1e-4 * t * promised:
            taken = t
            replace(sqp.kept, 0, sqp.probe, 0)
            if gain < 0.7 * t * promised or (too_long == math.inf and (bent or 2.0 * t > _longest_multiple(sqp))):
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
    set_multiple(sqp.force, taken, sqp.force)
    if bent:
        add_multiple(sqp.move, taken * taken, sqp.bend)
        add_multiple(sqp.force, taken * taken, sqp.bend_force)
    return taken * length


@compact
def _update_curvature(sqp: Sqp, first: bool) -> None:
    """The damped BFGS update, in the product form of Brodlie, Gourlay and Greenstadt, which stays positive."""
    root, v, expected, seen = sqp.qp.root, sqp.change, dot(sqp.move, sqp.force), dot(sqp.move, sqp.change)
    if not (0.0 < expected < LARGEST and abs(seen) < LARGEST):
        return
    stretch = 1.0  # of the whole inverse Hessian: BFGS alone is slow to unlearn too much curvature (Al-Baali)
    if seen > 0.0:
        stretch = min(expected / seen, 10.0) if first else min(max(expected / seen, 1.0), 2.0)
    expected /= stretch
    trust = 1.0 if seen >= 0.2 * expected else 0.8 * expected / (expected - seen)
    seen = trust * seen + (1.0 - trust) * expected
    set_multiple(v, trust / seen, v)
    add_multiple(v, ((1.0 - trust) / seen - 1.0 / (math.sqrt(seen) * math.sqrt(expected))) / stretch, sqp.force)
    for i in range(len(root)):
        add_multiple(root[i], -dot(v, root[i]), sqp.move)
        set_multiple(root[i], math.sqrt(stretch), root[i])


@compact
def _step_inside(run: Run, sqp: Sqp, band: float) -> None:
    """Iterates near a curved boundary lie just outside it. Take Newton steps in, with a growing margin."""
    f_price, rounding, distance = sqp.f_price, 1e-15, 0.0
    if _may_spend(run, sqp, len(sqp.free)):
        _differentiate(run, sqp, FINE)  # the last differences may have been narrow enough to be noise
    _start_afresh(run, sqp, 1e-3)
    sqp.f_price = f_price
    for _ in range(RESERVE):
        _aim(run, sqp, band, rounding, distance)
        _solve(run, sqp, 0.0, sqp.force)
        length = math.sqrt(dot(sqp.qp.d, sqp.qp.d))
        if not 0.0 < length < math.inf:
            return
        if _try(run, sqp, sqp.qp.d) and (sqp.probe.v[0] == 0.0 or _relief(run, sqp, sqp.qp.price, False) > 0.0):
            replace(sqp.here, 0, sqp.probe, 0)
        if sqp.here.v[0] == 0.0:
            return
        rounding, distance = 10.0 * rounding, max(0.01 * length, rounding)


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
    sqp.qp.m = run.n_ineq + run.n_eq if band < math.inf else 0
    if n == 0 or not abs(pop.f[i]) < LARGEST:
        return
    replace(sqp.here, 0, pop, i)
    age, failures, length, travelled = 0, 0, 0.0, math.inf  # age and travelled count from the last fresh start
    while _may_spend(run, sqp, 1 + (2 * n if spacing >= COARSE else n)):
        clear(sqp.change)
        _add_lagrangian_slope(sqp, sqp.change, -1.0)
        _differentiate(run, sqp, spacing)
        _add_lagrangian_slope(sqp, sqp.change, 1.0)
        _aim(run, sqp, band, 2e-16, 0.0)
        if age == 0:
            _start_afresh(run, sqp, radius)
        elif length > 0.0:
            _update_curvature(sqp, age == 1)
        length, age = _line_search(run, sqp, _steer(run, sqp), max(0.01 * spacing, 0.1 * FINEST)), age + 1
        if spacing >= COARSE:
            if length < 0.1 * spacing:
                spacing = 0.25 * spacing if 0.25 * spacing >= COARSE else FINE
        elif length > 0.0:
            # Differences narrow with the steps, so that their error, or a kink, stays small beside them.
            spacing, failures, travelled = min(max(1e-4 * length, _narrowest_spacing(sqp)), FINE), 0, travelled + length
        elif failures == 0 and spacing > _narrowest_spacing(sqp):
            spacing, failures = max(0.01 * spacing, _narrowest_spacing(sqp)), 1
        elif travelled > 100.0 * FINE:
            age, failures, travelled, radius, spacing = 0, 0, 0.0, min(radius, 1e-3), FINE
        else:
            break
    if sqp.qp.m > 0 and sqp.f_price > 0.0 and sqp.here.v[0] > 0.0:
        _step_inside(run, sqp, band)
    replace(pop, i, sqp.here, 0)

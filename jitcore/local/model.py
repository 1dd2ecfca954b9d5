"""A linear model of the problem at one point, from finite differences, and the quadratic program that it gives.

Steps are measured in widths of the box. sqp.py iterates on this model, and rounding.py and swaps.py take whole
steps in it.
"""

import math

from jitcore.compiler.cache import inlined
from jitcore.compiler.compact import compact
from jitcore.compiler.structs import Floats, Integers, Matrix, Struct, maker
from jitcore.local.covariance import EvolutionStrategy, draw, learn
from jitcore.local.linalg import add_multiple, clear, dot, set_multiple
from jitcore.local.qp import COLD, HOT, WARM, QuadraticProgram, new_program, solve_program
from jitcore.local.surrogate import Surrogate, memorise, predict
from jitcore.run.population import LARGEST, UNDEFINED, Population, copy_point, replace
from jitcore.run.ranking import precedes
from jitcore.run.state import Run, evaluate, floats, integers, matrix, new_population

FINE = 1e-8  # the usual forward difference: the square root of the rounding error
COARSE = 1e-4  # differences at least this wide are central, and see the trend under a ripple
PRICE = 10.0  # first price of a constraint against the objective, both scaled to unit slope
MAX_ENTRIES = 2_000_000  # variables times (variables + constraints); a larger problem gets no model
FINEST = 1e-15  # the narrowest difference
RESERVE = 6  # evaluations kept for the last steps into the feasible region
MARGIN = 4.0  # inside a noisy constraint, in standard deviations of the noise
MOST_WALLS = 4.0  # a search gives up when about this many trial points in a row are beyond a wall
REMEMBERED = 16384  # points that swaps have led to
SAMPLES = 8  # along the line on which noise is measured


class Sqp(Struct):
    """Work space for any number of searches in one run. Callers may read the first five fields, and set `hasty`."""

    hasty: bool  # give up a search that is settling at a point worse than `best`
    best: Population  # one member: the best point that the searches have evaluated
    free: Integers  # the variables that a search moves
    f_price: float  # the Lagrangian where the last search ended is f_price * f + multipliers . c
    multipliers: Floats
    measure: int
    last: int  # the evaluation at which this search must end
    qp: QuadraticProgram  # its rows are the constraints' slopes, and its root is the BFGS estimate
    here: Population  # the current point
    kept: Population  # the line search's choice so far
    probe: Population
    width: Floats
    slope: Floats  # of the objective
    target: Floats  # each g, and each |h|, aims at this or less
    weight: Floats  # of each constraint in the merit function
    values: Floats  # the constraints, as the quadratic program is to take them at d = 0
    step: Floats
    hessian_step: Floats  # the Hessian times the step
    correction: Floats  # the line search follows t * step + t^2 * correction
    hessian_correction: Floats
    move: Floats
    change: Floats  # in the Lagrangian's gradient
    # What `LocalSolver.extend` adds to the textbook method. All is 0 without it.
    is_warm: bool  # each quadratic program starts from the last
    start: int  # of the next one
    corrections: int  # the most for one trial point of projection.py's line search
    gain: float  # in merit, by that search
    reach: float  # a variable's width counts as at most this many times its size
    signal: float  # second differences are to be this many times the noise
    noise_checks_left: int  # how many more measurements must find no noise before they stop
    rechecks_noise: bool  # the first time that the slope has fallen far
    noisy: bool
    noise: Floats  # the standard deviation of each constraint, and then of f
    measured_f: float  # |f| where that was measured
    samples: Matrix
    spacings: Floats  # of each variable's differences in noise
    heights: Floats  # of the trend: each constraint's, and then f's
    tried: Floats  # the points that swaps have led to
    # What `LocalSolver.prepare` adds. All is 0 without it.
    batch: int  # each evaluation is filled up to a multiple of this, with points of the strategy
    strategy: EvolutionStrategy
    filled: Population
    surrogate: Surrogate
    is_memorising: bool  # the surrogate gets every point
    is_imagined: bool  # the surrogate stands in for the problem
    least_spacing: float  # of the differences
    walls: float  # rises with each trial point beyond a wall, and falls with each other
    has_met_wall: bool


_make_sqp = maker(Sqp)


@compact
def new_work_space(run: Run, measure: int, with_integers: bool) -> Sqp:
    sqp, free, m, n = _make_sqp(run.arena), integers(run, run.dim), run.n_ineq + run.n_eq, 0
    for j in range(run.dim):
        if run.upper[j] > run.lower[j] and (with_integers or not run.integer[j]):
            free[n], n = j, n + 1
    n = n if n * (n + m) <= MAX_ENTRIES else 0
    sqp.free, sqp.width, sqp.measure, sqp.qp = integers(run, n), floats(run, n), measure, new_program(run, m, n)
    for i in range(n):
        sqp.free[i], sqp.width[i] = free[i], run.upper[free[i]] - run.lower[free[i]]
    sqp.best, sqp.here, sqp.kept = new_population(run, 1), new_population(run, 1), new_population(run, 1)
    sqp.best.f[0] = sqp.best.v[0] = math.inf
    sqp.probe, sqp.multipliers = new_population(run, 2 * n), floats(run, m)
    sqp.target, sqp.weight, sqp.values = floats(run, m), floats(run, m), floats(run, m)
    sqp.slope, sqp.step, sqp.hessian_step, sqp.move = floats(run, n), floats(run, n), floats(run, n), floats(run, n)
    sqp.correction, sqp.hessian_correction, sqp.change = floats(run, n), floats(run, n), floats(run, n)
    sqp.noise, sqp.samples, sqp.spacings = floats(run, m + 1), matrix(run, m + 1, SAMPLES), floats(run, n)
    sqp.heights, sqp.tried = floats(run, m + 1), floats(run, REMEMBERED * with_integers)
    for i in range(n):
        sqp.spacings[i] = 1e-3
    return sqp


@inlined
def may_spend(run: Run, sqp: Sqp, evals: int) -> bool:
    return run.evals + evals + RESERVE <= sqp.last and run.active()


@inlined
def remember_best(sqp: Sqp, pop: Population) -> None:
    for i in range(pop.size):
        if precedes(pop.v[i], pop.f[i], sqp.best.v[0], sqp.best.f[0]):
            replace(sqp.best, 0, pop, i)


@compact
def evaluate_with_strategy(run: Run, sqp: Sqp, pop: Population, extra: int) -> None:
    """Evaluate the members, and with them `extra` points of the strategy, which do not count against sqp.last."""
    own = pop.size
    if own + extra > len(sqp.filled.f):
        sqp.filled = new_population(run, 2 * (own + extra))
    filled = sqp.filled
    filled.size = own + extra
    for member in range(own):
        copy_point(filled[member], pop[member])
    draw(run, sqp.strategy, filled, own, sqp.batch)
    evaluate(run, filled, sqp.measure)
    remember_best(sqp, filled)
    learn(run, sqp.strategy, filled, own)
    pop.size, sqp.last = min(own, filled.size), min(sqp.last + extra, run.max_evals)
    for member in range(pop.size):
        replace(pop, member, filled, member)


@compact
def evaluate_for(run: Run, sqp: Sqp, pop: Population) -> None:
    """Evaluate points, and keep sqp.best up to date."""
    if sqp.is_imagined:
        predict(run, sqp.surrogate, pop)
        return
    if sqp.batch > 1 and pop.size % sqp.batch and run.evals:
        evaluate_with_strategy(run, sqp, pop, -pop.size % sqp.batch)
    else:
        evaluate(run, pop, sqp.measure)
        remember_best(sqp, pop)
    if sqp.is_memorising:
        memorise(run, sqp.surrogate, pop)


@compact
def _count_walls(run: Run, sqp: Sqp) -> None:
    """Slopes cannot show a wall: beyond it f is undefined or infinite, or a constraint that has no slope breaks."""
    breaks_flat = has_slope = False
    for k in range(sqp.qp.m):
        has_slope |= sqp.qp.length[k] > 0.0
        breaks_flat |= sqp.qp.length[k] == 0.0 and k < run.n_ineq and sqp.probe.c[k, 0] > 0.0
    has_way_in = has_slope and sqp.best.v[0] > 0.0  # other constraints still lead towards the feasible region
    is_beyond = (breaks_flat and not has_way_in) or not sqp.probe.f[0] < LARGEST
    sqp.walls = sqp.walls + 1.0 if is_beyond else max(sqp.walls - 0.4, 0.0)
    sqp.has_met_wall |= is_beyond
    if sqp.walls > MOST_WALLS:
        sqp.last = run.evals


@compact
def try_move(run: Run, sqp: Sqp, move: Floats) -> bool:
    """Evaluate the current point plus `move` as probe 0. False if the search is over, or if a value is NaN."""
    probe = sqp.probe
    copy_point(probe[0], sqp.here[0])
    for i in range(len(move)):
        probe.x[0, sqp.free[i]] += move[i] * sqp.width[i]
    probe.size = int(run.evals < sqp.last)
    evaluate_for(run, sqp, probe)
    if sqp.batch > 0 and probe.size == 1 and sqp.f_price > 0.0:  # without a price there are no slopes yet
        _count_walls(run, sqp)
    return probe.size == 1 and probe.v[0] < UNDEFINED


@inlined
def finite_slope(ahead: float, behind: float, span: float) -> float:
    slope = (ahead - behind) / span
    return slope if abs(slope) < 1e150 else 0.0  # NaN and infinity say nothing, and squares must stay finite


@compact
def differentiate(run: Run, sqp: Sqp, spacing: float) -> None:
    """Find all slopes from one batch of points."""
    n, central, here, probe = len(sqp.free), spacing >= COARSE, sqp.here, sqp.probe
    probe.size = 2 * n if central else n
    for i in range(probe.size):
        j = sqp.free[i % n]
        h = max(max(spacing, sqp.least_spacing) * sqp.width[i % n], 1e-15 * abs(here.x[0, j]), run.integer[j])
        copy_point(probe[i], here[0])
        probe.x[i, j] += -h if (i >= n if central else here.x[0, j] + h > run.upper[j]) else h
    evaluate_for(run, sqp, probe)
    for i in range(n):
        base, b = (probe, n + i) if central else (here, 0)
        span = (probe.x[i, sqp.free[i]] - base.x[b, sqp.free[i]]) / sqp.width[i]
        sqp.slope[i] = finite_slope(probe.f[i], base.f[b], span)
        for k in range(sqp.qp.m):
            sqp.qp.rows[k, i] = finite_slope(probe.c[k, i], base.c[k, b], span)


@compact
def aim(run: Run, sqp: Sqp, band: float, rounding: float, distance: float) -> None:
    """Set the targets inside the limits, by what this relative error in x, or a move this long, could change."""
    sqp.start = min(sqp.start, WARM)  # the slopes are new
    for k in range(sqp.qp.m):
        margin = MARGIN * sqp.noise[k]
        for i in range(len(sqp.free)):
            margin += abs(sqp.qp.rows[k, i]) * (distance + rounding * abs(sqp.here.x[0, sqp.free[i]]) / sqp.width[i])
        sqp.target[k] = -margin if k < run.n_ineq else max(band - margin, 0.0)
        sqp.values[k] = sqp.here.c[k, 0]


@inlined
def excess(run: Run, sqp: Sqp, k: int, value: float) -> float:
    return max((value if k < run.n_ineq else abs(value)) - sqp.target[k], 0.0)


@compact
def predicted_relief(run: Run, sqp: Sqp, weight: Floats) -> float:
    """The fall in weighted violation that the slopes predict for qp.d."""
    relief = 0.0
    for k in range(sqp.qp.m):
        now = sqp.here.c[k, 0]
        relief += weight[k] * (excess(run, sqp, k, now) - excess(run, sqp, k, now + dot(sqp.qp.rows[k], sqp.qp.d)))
    return relief


@compact
def merit_gain(run: Run, sqp: Sqp, pop: Population) -> float:
    """The fall in merit from the current point to member 0."""
    gain = sqp.f_price * (sqp.here.f[0] - pop.f[0])
    for k in range(sqp.qp.m):
        gain += sqp.weight[k] * (excess(run, sqp, k, sqp.here.c[k, 0]) - excess(run, sqp, k, pop.c[k, 0]))
    return gain


@compact
def start_afresh(run: Run, sqp: Sqp, radius: float) -> None:
    """Scale everything to unit slope, and forget the curvature so that the objective's step is `radius` long."""
    qp, scale = sqp.qp, math.sqrt(dot(sqp.slope, sqp.slope))
    sqp.f_price = 1.0 / scale if scale > 1e-150 else 1.0
    for k in range(qp.m):
        scale = max(math.sqrt(dot(qp.rows[k], qp.rows[k])), excess(run, sqp, k, sqp.here.c[k, 0]))
        qp.price[k], sqp.weight[k] = PRICE / scale if scale > 1e-150 else 1.0, 0.0
    for i in range(len(qp.root)):
        clear(qp.root[i])
        qp.root[i, i] = math.sqrt(radius)


@compact
def solve_for_step(run: Run, sqp: Sqp, f_price: float, force: Floats) -> None:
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
    solve_program(qp, sqp.start)
    sqp.start = HOT if sqp.is_warm else COLD
    set_multiple(force, -1.0, qp.gradient)
    for k in range(m + len(force)):
        if k < m:
            add_multiple(force, -qp.multipliers[k], qp.rows[k])
        else:
            force[k - m] -= qp.multipliers[k]


@compact
def longest_multiple(sqp: Sqp) -> float:
    """How many times the step fits into the box."""
    longest, first = math.inf, 2 * sqp.qp.m
    for i in range(len(sqp.step)):
        if abs(sqp.step[i]) > FINEST:
            longest = min(longest, sqp.qp.limit[first + 2 * i + (sqp.step[i] < 0.0)] / sqp.step[i])
    return longest

"""A search on the surrogate: each step costs one evaluation, where a gradient would cost one for each variable.

A step goes to the surrogate's optimum within a box around the best point, as in COBRA (Regis, Eng. Optim. 46, 2014).
SQP finds that optimum in a run of its own, in which the surrogate stands in for the problem.
"""

from jitcore.compiler.calls import separately
from jitcore.compiler.compact import compact
from jitcore.compiler.maths import power
from jitcore.compiler.structs import Floats, maker
from jitcore.compiler.words import uniform
from jitcore.local.model import FINE, Sqp, evaluate_for, new_work_space
from jitcore.local.sqp import local_search
from jitcore.local.surrogate import fit, nearest
from jitcore.run.population import Population, copy_point, replace
from jitcore.run.ranking import precedes
from jitcore.run.rng import normal
from jitcore.run.state import Run, floats, new_population

ITERATIONS = 25  # of SQP on the surrogate, about
SHRINK, LEAST_RADIUS = 0.7, 1e-3
MOST_STEPS = 16  # in one batch
SAME = 1e-7  # points this close count as one

_make_run = maker(Run)


@compact
def _imagined(run: Run) -> Run:
    """A run with its own box and count, and with no integer variables."""
    inner = _make_run(run.arena)
    inner.dim, inner.n_ineq, inner.n_eq, inner.max_evals = run.dim, run.n_ineq, run.n_eq, 2**62
    inner.rng, inner.arena, inner._record = run.rng, run.arena, run._record
    inner.lower, inner.upper, inner.integer = floats(run, run.dim), floats(run, run.dim), floats(run, run.dim)
    for j in range(run.dim):
        inner.lower[j], inner.upper[j] = run.lower[j], run.upper[j]
    return inner


@compact
def _propose(run: Run, inner: Run, search: Sqp, radius: float) -> None:
    """Make search.here the surrogate's optimum within this many box widths of the best point."""
    best, point = search.surrogate.best, search.here
    for i in range(len(search.free)):
        j = search.free[i]
        reach = max(radius * (run.upper[j] - run.lower[j]), run.integer[j])
        inner.lower[j] = max(best.x[0, j] - reach, run.lower[j])
        inner.upper[j] = min(best.x[0, j] + reach, run.upper[j])
        search.width[i] = inner.upper[j] - inner.lower[j]
    copy_point(point[0], best[0])
    evaluate_for(inner, search, point)
    local_search(inner, search, point, 0, ITERATIONS * (len(search.free) + 3), 0.3, FINE, 0.0)
    for j in search.free:
        point.x[0, j] = (point.x[0, j] + 0.5) // 1.0 if run.integer[j] else point.x[0, j]


@compact
def _longest_move(run: Run, sqp: Sqp, first: Floats, second: Floats) -> float:
    move = 0.0
    for j in sqp.free:
        move = max(move, abs(first[j] - second[j]) / (run.upper[j] - run.lower[j]))
    return move


@compact
def _scatter(run: Run, sqp: Sqp, x: Floats, spread: float) -> None:
    for j in sqp.free:
        y = x[j] + max(spread * (run.upper[j] - run.lower[j]), 0.5 * run.integer[j]) * normal(run.rng)
        x[j] = 2.0 * min(max(y, run.lower[j]), run.upper[j]) - y  # mirrored in the bound


@compact
def _choose(run: Run, inner: Run, search: Sqp, trials: Population, steps: int, radius: float) -> bool:
    """Make the trials: first the steps, and then points around them. Returns whether the first step is a new point.

    The steps after the first have random, smaller boxes and wider margins, so that one of them is likely feasible.
    """
    model, has_moved = search.surrogate, True
    for member in range(trials.size):
        x, is_new = trials.x[member], False
        if member < steps:
            model.caution = 0.3 * power(100.0, uniform(run.rng)) if member else 1.0
            _propose(run, inner, search, radius * power(0.05, uniform(run.rng)) if member else radius)
            copy_point(trials[member], search.here[0])
            is_new = nearest(model, x)[1] > SAME
            for earlier in range(member):
                is_new &= _longest_move(run, search, x, trials.x[earlier]) > SAME
            has_moved = has_moved if member else is_new
        else:
            copy_point(trials[member], trials[member % steps])
        if not is_new:
            length = _longest_move(run, search, x, model.best.x[0]) if member >= steps else radius
            _scatter(run, search, x, 0.1 * max(length, 0.1 * radius))
    return has_moved


@separately
def surrogate_search(run: Run, sqp: Sqp, max_evals: int) -> None:
    """Step on from the best point until the box has shrunk away. `sqp` is a work space with the integer variables."""
    model, best, inner, end = sqp.surrogate, sqp.best, _imagined(run), run.evals + max_evals
    search, steps = new_work_space(inner, sqp.measure, True), min(1 + sqp.batch // 4, MOST_STEPS)
    search.surrogate, search.is_imagined, search.is_warm = model, True, True
    search.least_spacing = 1e-6  # the surrogate's sums lose many digits
    trials, before = new_population(run, min(sqp.batch, len(model.kernel) // 2)), new_population(run, 1)
    radius, latest = 1.0, -1
    while run.active() and run.evals < end and radius > LEAST_RADIUS and model.known.size > 1:
        fit(model, latest)
        has_moved = _choose(run, inner, search, trials, steps, radius)
        replace(before, 0, best, 0)
        evaluate_for(run, sqp, trials)
        latest = nearest(model, trials.x[0])[0]
        if not has_moved:
            radius *= 0.5
        elif precedes(best.v[0], best.f[0], before.v[0], before.f[0]):
            move = _longest_move(run, sqp, best.x[0], before.x[0])
            radius = min(max(radius if steps == 1 else SHRINK * radius, 2.0 * move), 1.0)
        else:  # a step that only overshot a constraint has taught the model where that is
            has_overshot = before.v[0] == 0.0 and trials.f[0] < before.f[0]
            radius *= power(SHRINK, min(steps, 2) * (0.3 if has_overshot else 1.0))

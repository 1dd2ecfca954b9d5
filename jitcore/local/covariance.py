"""An evolution strategy that adapts a covariance, which finds the way along a wall and through ruggedness.

It is CMA-ES (Hansen) in the matrix form of Beyer and Sendhoff (IEEE Trans. Evol. Comput. 21, 2017), which needs no
eigenvectors. It only ranks points. A wall is a border beyond which all points have the same violation, as when a
simulator crashes or only says "no". Steps beyond one become less likely (after Arnold and Hansen, GECCO 2012).
The caller evaluates what `draw` gives, in batches of any size, and hands the values to `learn`.
"""

import math

from jitcore.compiler.calls import separately
from jitcore.compiler.compact import compact
from jitcore.compiler.maths import exp, log
from jitcore.compiler.structs import Floats, Integers, Matrix, Struct, maker
from jitcore.local.linalg import add_multiple, clear, dot, set_multiple
from jitcore.run.population import LARGEST, UNDEFINED, Population, copy_point, replace
from jitcore.run.ranking import best_first, precedes
from jitcore.run.rng import normal
from jitcore.run.state import Run, floats, matrix, new_population

FIRST_STEP = 0.2  # in widths of the box
CORNER = 0.25  # the share of a variable's range, at each end, in which `_fold` bends
LEAST_WHOLE_STEP = 0.2  # the least standard deviation of an integer variable
NEAR, TINY = 1e-3, 1e-11  # steps at which a search ends: if it is behind the best point, and in any case
HOPELESS = 0.01  # it also ends if a generation's values differ by this share of their gap to the best point
PARENTS = 0.38  # the share of a generation that moves the mean
WALLED = 0.36  # sigma grows while a lesser share is beyond a wall, lest the search stop short along it
LARGEST_SIZE = 512


class EvolutionStrategy(Struct):
    """A point is `_placed(mean + sigma * z @ root)`, for a standard normal z."""

    free: Integers  # the variables that it moves
    best: Population  # one member: the best point of the whole run, which the caller keeps up to date
    size: int  # the least number of points in a generation
    has_ended: bool  # the next `draw` then starts a new search from the best point, with twice the size
    own_best: Population  # of this search
    idle: int  # generations since that changed
    wall: float  # the violation of points beyond a wall, or infinity if none has been seen
    sigma: float
    mean: Floats
    root: Matrix
    sigma_path: Floats
    root_path: Floats
    count: int  # the points of this generation so far; the next five fields have a row for each
    z: Matrix
    steps: Matrix  # z @ root
    f: Floats
    v: Floats
    weights: Floats  # by rank
    shift: Floats


_make_strategy = maker(EvolutionStrategy)


@compact
def new_strategy(run: Run, free: Integers, best: Population) -> EvolutionStrategy:
    """It takes no room before its first `draw`."""
    es = _make_strategy(run.arena)
    es.free, es.best, es.has_ended = free, best, True
    return es


@compact
def _fold(y: float) -> float:
    """Mirror the real line into [0, 1], with rounded corners, so that an optimum on a bound is a smooth one."""
    y = (y + CORNER) % (2.0 + 4.0 * CORNER)
    y = min(y, 2.0 + 4.0 * CORNER - y)
    near = min(y, 1.0 + 2.0 * CORNER - y)
    u = near * near / (4.0 * CORNER) if near < 2.0 * CORNER else near - CORNER
    return u if near == y else 1.0 - u


@compact
def _growth(run: Run, j: int) -> float:
    """A positive real variable is likely a size, so its steps grow with it: by this logarithm over its range."""
    width = run.upper[j] - run.lower[j]
    return log(1.0 + width / (run.lower[j] + 0.02 * width)) if run.lower[j] > 0.0 and not run.integer[j] else 0.0


@compact
def _placed(run: Run, y: float, j: int) -> float:
    """The value of variable j that y stands for. An integer variable's range is half a unit wider at each end."""
    u, growth = _fold(y), _growth(run, j)
    u = (exp(growth * u) - 1.0) / (exp(growth) - 1.0) if growth > 0.01 else u
    return run.lower[j] + u * (run.upper[j] - run.lower[j]) + (u - 0.5) * run.integer[j]


@compact
def _unplaced(run: Run, x: float, j: int) -> float:
    """The inverse of `_placed`."""
    u = (x - run.lower[j] + 0.5 * run.integer[j]) / (run.upper[j] - run.lower[j] + run.integer[j])
    growth = _growth(run, j)
    u = min(log(1.0 + u * (exp(growth) - 1.0)) / growth, 1.0) if growth > 0.01 else u
    near = min(u, 1.0 - u)
    y = math.sqrt(4.0 * CORNER * near) - CORNER if near < CORNER else near
    return y if near == u else 1.0 - y


@compact
def _start(run: Run, es: EvolutionStrategy, batch: int) -> None:
    n, is_first = len(es.free), es.sigma == 0.0
    if is_first:
        es.own_best, es.root = new_population(run, 1), matrix(run, n, n)
        es.mean, es.shift, es.sigma_path, es.root_path = floats(run, n), floats(run, n), floats(run, n), floats(run, n)
    else:
        es.size = max(min(2 * es.size, LARGEST_SIZE), es.size)
    room = es.size + batch
    if room > len(es.f):
        es.z, es.steps = matrix(run, room, n), matrix(run, room, n)
        es.f, es.v, es.weights = floats(run, room), floats(run, room), floats(run, room)
    es.sigma, es.count, es.idle, es.has_ended = FIRST_STEP, 0, 0, False
    es.own_best.f[0] = es.own_best.v[0] = es.wall = math.inf
    clear(es.sigma_path)
    clear(es.root_path)
    for i in range(n):
        clear(es.root[i])
        es.root[i, i], es.mean[i] = 1.0, _unplaced(run, es.best.x[0, es.free[i]], es.free[i])


@compact
def _set_step(es: EvolutionStrategy, step: Floats, z: Floats) -> None:
    clear(step)
    for i in range(len(z)):
        add_multiple(step, z[i], es.root[i])


@separately
def draw(run: Run, es: EvolutionStrategy, pop: Population, first: int, batch: int) -> None:
    """Make the members from `first` on, which are `batch` at most. Each n steps in a row are orthogonal."""
    if es.has_ended:
        _start(run, es, batch)
    n = len(es.free)
    for member in range(first, pop.size):
        row = es.count + member - first
        z, step = es.z[row], es.steps[row]
        for i in range(n):
            z[i] = normal(run.rng)
        squares = dot(z, z)
        for earlier in range(row - row % n, row):
            add_multiple(z, -dot(z, es.z[earlier]) / dot(es.z[earlier], es.z[earlier]), es.z[earlier])
        set_multiple(z, math.sqrt(squares / dot(z, z)), z)
        _set_step(es, step, z)
        copy_point(pop[member], es.best[0])
        for i in range(n):
            pop.x[member, es.free[i]] = _placed(run, es.mean[i] + es.sigma * step[i], es.free[i])


@compact
def _stretch(es: EvolutionStrategy, amount: float, z: Floats, step: Floats) -> None:
    """Add amount * outer(step, step) to the covariance, to first order."""
    for i in range(len(z)):
        add_multiple(es.root[i], 0.5 * amount * z[i], step)


@compact
def _adapt(es: EvolutionStrategy, order: Integers, usable: int) -> None:
    """Move the mean, and adapt sigma and the root. The points ranked after the first `usable` are beyond a wall."""
    n, size, w, shift = len(es.free), es.count, es.weights, es.shift
    parents, walled = min(int(PARENTS * size + 0.49), usable), size - usable
    plus = minus = squares = minus_walled = 0.0
    for rank in range(size):
        w[rank] = log((PARENTS * size + 0.5) / (rank + 1))
        if rank < parents:
            plus, squares = plus + w[rank], squares + w[rank] * w[rank]
        else:
            w[rank] = min(w[rank], 0.0)
            minus, minus_walled = minus - w[rank], minus_walled + w[rank] * (rank >= usable)

    # Hansen's rates, but for a rank-mu update that is faster, most of all at a wall, and a sigma that is slower.
    mu_eff = 0.2 * size + 0.7
    c_sigma, c_path = 0.75 * (mu_eff + 2.0) / (n + mu_eff + 5.0), 5.0 / (n + 5.0)
    c_one = 1.0 / ((n + 1.3) * (n + 1.3) + mu_eff)
    c_mu = min((6.0 if walled else 3.5) * (mu_eff - 1.75 + 1.0 / mu_eff) / ((n + 2.0) * (n + 2.0) + mu_eff), 0.5)
    c_wall = min(1.0, 2.0 * n / max(walled, 1)) / (n + 2.0)

    clear(shift)
    for rank in range(parents):
        add_multiple(shift, w[rank] / plus, es.z[order[rank]])
        add_multiple(es.mean, 0.9 * es.sigma * w[rank] / plus, es.steps[order[rank]])
    for path, rate in ((es.sigma_path, c_sigma), (es.root_path, c_path)):
        set_multiple(path, 1.0 - rate, path)
        add_multiple(path, math.sqrt(rate * (2.0 - rate) / squares) * plus, shift)
    change = 0.7 * c_sigma / (1.0 + c_sigma) * (math.sqrt(dot(es.sigma_path, es.sigma_path) / (n - 0.5)) - 1.0)
    es.sigma *= exp(min(change, 1.0) + (0.17 * (WALLED - walled / size) if walled else 0.0))

    _set_step(es, shift, es.root_path)
    for i in range(n):
        set_multiple(es.root[i], 1.0 + 0.5 * (0.9 * c_wall * walled / n - c_one), es.root[i])
    _stretch(es, c_one, es.root_path, shift)
    for rank in range(size):
        z, amount = es.z[order[rank]], c_mu * w[rank] / plus
        if rank >= usable:
            amount = (c_mu * n * minus_walled / walled / minus - c_wall) / dot(z, z)
        elif rank >= parents:
            amount = c_mu * n * w[rank] / minus / dot(z, z)
        _stretch(es, amount, z, es.steps[order[rank]])


@compact
def _limit_steps(run: Run, es: EvolutionStrategy) -> float:
    """Keep each variable's steps within half the box, and an integer one's from vanishing. Returns the longest."""
    longest, n = 0.0, len(es.free)
    clear(es.shift)
    for k in range(n):
        for i in range(n):
            es.shift[i] += es.root[k, i] * es.root[k, i]
    for i in range(n):
        j, spread = es.free[i], es.sigma * math.sqrt(es.shift[i])
        least = run.integer[j] * LEAST_WHOLE_STEP / (run.upper[j] - run.lower[j] + 1.0)
        longest, es.shift[i] = max(longest, spread), min(max(spread, least), 0.5) / spread
    for k in range(n):
        for i in range(n):
            es.root[k, i] *= es.shift[i]
    return longest


@separately
def learn(run: Run, es: EvolutionStrategy, pop: Population, first: int) -> None:
    """Take in the members that `draw` made. Once they make up a generation, adapt."""
    own, best = es.own_best, es.best
    for member in range(first, pop.size):
        has_failed = pop.v[member] == 0.0 and pop.f[member] >= LARGEST  # an infinite f is a wall too
        es.f[es.count], es.v[es.count] = pop.f[member], UNDEFINED if has_failed else pop.v[member]
        es.count += 1
        if precedes(pop.v[member], pop.f[member], own.v[0], own.f[0]):
            replace(own, 0, pop, member)
            es.idle = 0
    if es.count < es.size:
        return
    f, v, usable = es.f[: es.count], es.v[: es.count], 0
    order = best_first(v, f, es.count)
    worst = v[order[-1]]
    if worst > 0.0 and (worst == UNDEFINED or worst == v[order[-3]]):
        es.wall = worst
    while usable < es.count and v[order[usable]] != es.wall:
        usable += 1
    if usable:
        _adapt(es, order, usable)
    elif best.v[0] < v[0]:  # all are beyond a wall, so step back
        es.sigma *= 0.8
        anchor = own if own.v[0] < v[0] else best
        for i in range(len(es.free)):
            es.mean[i] += 0.5 * (_unplaced(run, anchor.x[0, es.free[i]], es.free[i]) - es.mean[i])
    longest, top, middle = _limit_steps(run, es), order[0], order[es.count // 2]
    is_behind = precedes(best.v[0], best.f[0], own.v[0], own.f[0])
    is_hopeless = v[middle] == 0.0 and f[middle] - f[top] < HOPELESS * (f[top] - best.f[0])
    has_stalled = es.idle > (0.4 if run.has_integers else 1.0) * (10 + 30 * len(es.free) // es.size)
    es.has_ended = has_stalled or not longest > (NEAR if is_behind else TINY) or (is_behind and is_hopeless)
    es.count, es.idle = 0, es.idle + 1

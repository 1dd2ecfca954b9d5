"""A local search on the integer variables, by swaps: chains of unit steps that keep the constraints.

A swap starts with one random step, such as choosing an item. The constraints' slopes then say which further steps mend
the damage, such as dropping another item. Only the end of a chain is evaluated.
"""

import math

from jitcore.compiler.compact import compact
from jitcore.compiler.words import below, uniform
from jitcore.local.linalg import clear, dot
from jitcore.local.model import FINE, Sqp, aim, differentiate, excess, try_move
from jitcore.run.population import LARGEST, Population, replace
from jitcore.run.ranking import precedes
from jitcore.run.state import Run

LONGEST = 6  # chain
PATIENCE = 20  # swaps without a gain that end a search, for each variable
CANDIDATES = 200  # the most steps that are compared for one link of a chain


@compact
def _predicted_violation(run: Run, sqp: Sqp, i: int, step: float) -> float:
    """The violation that the slopes predict once this step is added to the chain."""
    total = 0.0
    for k in range(sqp.qp.m):
        total += sqp.weight[k] * excess(run, sqp, k, sqp.values[k] + step * sqp.qp.rows[k, i])
    return total


@compact
def _draw_swap(run: Run, sqp: Sqp) -> None:
    """Put a chain into sqp.move."""
    n = len(sqp.free)
    clear(sqp.move)
    for k in range(sqp.qp.m):
        sqp.values[k] = sqp.here.c[k, 0]
    allowed, shortest = _predicted_violation(run, sqp, 0, 0.0) + 1e-9, 1 + below(run.rng, 2)
    for link in range(LONGEST):
        pick, pick_step, least = -1, 0.0, math.inf
        for _ in range(min(6 * n, CANDIDATES)):
            i, sign = below(run.rng, n), 2.0 * below(run.rng, 2) - 1.0
            j = sqp.free[i]
            if run.integer[j] and sqp.move[i] == 0.0 and run.lower[j] <= sqp.here.x[0, j] + sign <= run.upper[j]:
                violation = _predicted_violation(run, sqp, i, sign / sqp.width[i])
                if violation < least:
                    pick, pick_step, least = i, sign / sqp.width[i], violation
                if link == 0 or violation <= allowed:
                    break
        if pick < 0:
            break
        sqp.move[pick] = pick_step
        for k in range(sqp.qp.m):
            sqp.values[k] += pick_step * sqp.qp.rows[k, pick]
        if least <= allowed and link + 1 >= shortest:
            break


@compact
def _is_new(sqp: Sqp) -> bool:
    """Whether the move leads to a point that this search has not tried. A point is known by a random sum."""
    key = 0.0
    for i in range(len(sqp.free)):
        key += sqp.correction[i] * ((sqp.here.x[0, sqp.free[i]] + sqp.move[i] * sqp.width[i] + 0.5) // 1.0)
    place = int(abs(key) % 1.0 * len(sqp.tried))
    is_new, sqp.tried[place] = sqp.tried[place] != key, key
    return is_new


@compact
def _move_there(run: Run, sqp: Sqp, pop: Population) -> None:
    replace(sqp.here, 0, pop, 0)
    for j in range(run.dim):
        if run.integer[j]:
            sqp.here.x[0, j] = (sqp.here.x[0, j] + 0.5) // 1.0


@compact
def swap_search(run: Run, sqp: Sqp, point: Population, max_evals: int, forced: int) -> None:
    """Make `forced` swaps from the evaluated member 0 whatever they cost, and then those that gain.

    `sqp` is a work space made with the integer variables.
    """
    n, sqp.last, idle = len(sqp.free), min(run.evals + max_evals, run.max_evals), 0
    if n == 0 or not abs(point.f[0]) < LARGEST:
        return
    _move_there(run, sqp, point)
    differentiate(run, sqp, FINE)
    aim(run, sqp, run.tolerance, 0.0, 0.0)
    for k in range(sqp.qp.m):
        sqp.weight[k] = 1.0 / math.sqrt(dot(sqp.qp.rows[k], sqp.qp.rows[k]) + 1e-200)
        sqp.weight[k] *= sqp.weight[k] < 1e99  # no step can mend a constraint that has no slope
    for i in range(n):
        sqp.correction[i] = uniform(run.rng)
    while idle < PATIENCE * n and run.evals < sqp.last and run.active():
        _draw_swap(run, sqp)
        idle += 1
        if _is_new(sqp) and try_move(run, sqp, sqp.move):
            if forced > 0 or precedes(sqp.probe.v[0], sqp.probe.f[0], sqp.here.v[0], sqp.here.f[0]):
                _move_there(run, sqp, sqp.probe)
                forced, idle = forced - 1, 0
    replace(point, 0, sqp.here, 0)

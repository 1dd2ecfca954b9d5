"""`best_first`: a stable ranking by one or two keys, several times as fast as `np.argsort` on a population.

It is a quicksort without branches, which leaves short stretches to a counting sort in vector code.
"""

import math
from typing import Any

import numpy as np

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.calls import separately
from jitcore.compiler.hints import steps
from jitcore.compiler.lanes import WIDTH, lane_numbers, load, minimum, next_up, store, where
from jitcore.compiler.methods import KEYS, WHOLE, checked
from jitcore.compiler.structs import Floats, Integers, Strided, flat, floats_at, integers_at

SHORT = 64  # keys that are sorted by counting


@inlined
def precedes(v: float, f: float, other_v: float, other_f: float) -> bool:
    """Whether (v, f) comes strictly before the other pair. It also takes Lanes."""
    return (v < other_v) | ((v == other_v) & (f < other_f))


@njit
def best_first(key: Any, tie_breaker: Any = None, count: Any = None) -> Integers:
    """Indices by ascending key, then ascending `tie_breaker`, then index; with `count`, only the first so many.

    So `best_first(v, f)` ranks by the feasibility rules. NaN counts as infinity.
    """
    first = np.asarray(key, np.float64)
    if tie_breaker is None:
        second = first[:0]
    else:
        second = np.asarray(tie_breaker, np.float64)
        if len(second) != len(first):
            raise ValueError("best_first: the two keys differ in length")
    wanted = len(key)
    if count is not None:
        wanted = max(0, min(count, wanted))
    order = np.empty(len(key), np.int64)
    _sort(first, second, order, wanted)
    return order[:wanted]


checked(best_first, "best_first", key=KEYS, tie_breaker=KEYS, count=WHOLE)


@inlined
def _count_ahead(work: Floats, n: int, one_key: bool, first: int) -> None:
    """How many of the n keys precede each of sixteen. `work` holds rows of SHORT: v, f and these counts."""
    v0, v1 = load(work, first), load(work, first + WIDTH)
    f0, f1 = load(work, SHORT + first), load(work, SHORT + first + WIDTH)
    n0 = n1 = 0.0 * lane_numbers()
    if one_key:
        for k in steps(n):
            f = work[SHORT + k]
            n0, n1 = n0 + where(f < f0, 1.0, 0.0), n1 + where(f < f1, 1.0, 0.0)
    else:
        above0, above1 = next_up(v0), next_up(v1)
        for k in steps(n):
            v, f = work[k], work[SHORT + k]  # `precedes`, without joining masks, which is slow on AVX2
            n0 += where(v >= where(f < f0, above0, v0), 0.0, 1.0)
            n1 += where(v >= where(f < f1, above1, v1), 0.0, 1.0)
    store(work, 2 * SHORT + first, n0)
    store(work, 2 * SHORT + first + WIDTH, n1)


@inlined
def _sort_short(v: Floats, f: Floats, order: Integers, work: Floats, spare: Integers) -> None:
    n, one_key, taken = len(order), True, integers_at(work.ctypes.data + 8 * 3 * SHORT, SHORT)
    first_v = v[order[0]]
    for k in steps(n):
        i = np.uint64(order[k])
        spare[k], work[k], work[SHORT + k], taken[k] = i, v[i], f[i], 0
        one_key &= work[k] == first_v
    for block in steps((n + 2 * WIDTH - 1) // (2 * WIDTH)):
        _count_ahead(work, n, one_key, 2 * WIDTH * block)
    for k in steps(n):  # full ties have the same count, and take the places from there on
        place = np.uint64(int(work[2 * SHORT + k]))
        order[place + np.uint64(taken[place])] = spare[k]
        taken[place] += 1


@inlined
def _split(v: Floats, f: Floats, order: Integers, wanted: int, work: Floats, spare: Integers) -> int:
    """Move the better part to the front and give its size: about half, or a little over `wanted` if that is less."""
    n, sample = len(order), spare[:WIDTH]
    for k in steps(WIDTH):
        sample[k] = order[(2 * k + 1) * n // (2 * WIDTH)]
    _sort_short(v, f, sample, work, spare[WIDTH:])
    pivot = sample[min(WIDTH // 2, 1 + (WIDTH + 1) * wanted // n)]
    pivot_v, pivot_f, front, back = v[pivot], f[pivot], np.uint64(0), np.uint64(0)
    for k in steps(n):  # apart from the moves, since a read may have to wait for the address of an earlier write
        i = np.uint64(order[k])
        ahead = (v[i] < pivot_v) | ((v[i] <= pivot_v) & ((f[i] < pivot_f) | ((f[i] <= pivot_f) & (order[k] <= pivot))))
        spare[k] = 2 * order[k] + ahead
    for k in steps(n):
        ahead = spare[k] & 1
        order[front] = spare[back] = spare[k] >> 1
        front, back = front + np.uint64(ahead), back + np.uint64(1 - ahead)
    for k in range(back):
        order[front + k] = spare[k]
    return np.int64(front)  # type: ignore[return-value]


@separately
def _sort(key: Strided, tie_breaker: Strided, order: Integers, wanted: int) -> None:
    n = len(order)
    memory = np.empty(4 * n + 5 * SHORT)
    address = memory.ctypes.data
    v, f, work = floats_at(address, n), floats_at(address + 8 * n, n), floats_at(address + 16 * n, 4 * SHORT)
    ends, spare = (
        integers_at(address + 16 * n + 32 * SHORT, n + 1),
        integers_at(address + 24 * n + 32 * SHORT + 8, n + 16),
    )
    order, last = flat(order), tie_breaker if len(tie_breaker) else key  # a single key goes second, where it is faster
    for i in range(n):
        order[i] = i
        v[i], f[i] = minimum(key[i], math.inf) if len(tie_breaker) else 0.0, minimum(last[i], math.inf)
    for k in range(2 * SHORT):
        work[k] = 0.0
    start, depth, ends[0] = 0, 0, n
    while start < wanted:
        stretch = order[start : ends[depth]]
        if len(stretch) > SHORT:
            depth += 1
            ends[depth] = start + _split(v, f, stretch, wanted - start, work, spare)
        else:
            _sort_short(v, f, stretch, work, spare)
            start, depth = ends[depth], depth - 1
    memory[0] = 0.0  # this last use keeps it alive

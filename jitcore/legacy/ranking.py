"""Comparing and sorting members: by violation and then f, with violations up to epsilon counting as none.

Epsilon 0 gives the feasibility rules, and infinity compares by f alone. Full ties keep the order of their indices.
"""

import math

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.hints import steps
from jitcore.compiler.lanes import (
    WIDTH,
    count_bits,
    lane_min,
    lane_numbers,
    load,
    maximum,
    minimum,
    store,
    to_bits,
    where,
)
from jitcore.compiler.structs import Floats, Integers
from jitcore.run.population import LARGEST, SORT_BLOCK, Population, replace
from jitcore.run.ranking import precedes

COUNTING_LIMIT = 400  # up to this many keys, counting in vector code beats a merge sort


@inlined
def relaxed(v: float, epsilon: float) -> float:
    return where(v <= epsilon, 0.0, v)


@inlined
def beats(first: Population, i: int, second: Population, k: int, epsilon: float) -> bool:
    """Whether member i of the first population is strictly better than member k of the second."""
    return precedes(relaxed(first.v[i], epsilon), first.f[i], relaxed(second.v[k], epsilon), second.f[k])


@inlined
def best_of_three(pop: Population, a: int, b: int, c: int, epsilon: float) -> tuple[int, int, int]:
    """The three members with the best of them first, and the other two in random order if they came so."""
    swap = beats(pop, b, pop, a, epsilon)
    a, b = where(swap, b, a), where(swap, a, b)
    swap = beats(pop, c, pop, a, epsilon)
    return where(swap, c, a), b, where(swap, a, c)


@njit
def rank(pop: Population, epsilon: float) -> Integers:
    """The indices of all members, best first. The array is `pop.order`, which the next ranking overwrites."""
    v, f, index = pop.keys[0], pop.keys[1], pop.keys[2]
    for i in range(0, pop.size, WIDTH):
        store(v, i, relaxed(load(pop.v, i), epsilon))
        store(f, i, load(pop.f, i))
        store(index, i, lane_numbers() + i)
    return _sort(pop, pop.size)


@njit
def rank_by(pop: Population, key: Floats) -> Integers:
    """As `rank`, by ascending key. No key may be NaN."""
    v, f, index = pop.keys[0], pop.keys[1], pop.keys[2]
    for i in range(pop.size):
        v[i], f[i], index[i] = 0.0, key[i], i
    return _sort(pop, pop.size)


@njit
def rank_best(pop: Population, count: int, epsilon: float) -> Integers:
    """As `rank`, with only the first `count` entries meaningful.

    It sorts just the members that are no worse than the worst of last time's leaders, who change slowly.
    """
    member_v, member_f, order = pop.v, pop.f, pop.order
    bound_v, bound_f = -math.inf, -math.inf
    for position in range(min(count, pop.size)):
        leader_v, leader_f = relaxed(member_v[order[position]], epsilon), member_f[order[position]]
        worse = precedes(bound_v, bound_f, leader_v, leader_f)
        bound_v, bound_f = where(worse, leader_v, bound_v), where(worse, leader_f, bound_f)
    found = ties = 0
    for first in range(0, pop.size, WIDTH):
        block_v, block_f = relaxed(load(member_v, first), epsilon), load(member_f, first)
        chosen = to_bits(precedes(block_v, block_f, bound_v, bound_f))
        if ties < count:  # a converged population is all ties, and only the first few can lead
            tied = to_bits((block_v == bound_v) & (block_f == bound_f))
            chosen, ties = chosen | tied, ties + count_bits(tied)
        chosen &= (1 << min(WIDTH, pop.size - first)) - 1
        for k in range(WIDTH):
            order[found] = first + k
            found += (chosen >> k) & 1
    v, f, index = pop.keys[0], pop.keys[1], pop.keys[2]
    for position in range(found):
        i = order[position]
        v[position], f[position], index[position] = relaxed(member_v[i], epsilon), member_f[i], i
    order = _sort(pop, found)
    return order if found >= count else rank(pop, epsilon)


@njit
def _sort(pop: Population, n: int) -> Integers:
    """Write the first n indices in pop.keys[2] to pop.order, by ascending pop.keys[0] and then pop.keys[1]."""
    v, f, index, order = pop.keys[0], pop.keys[1], pop.keys[2], pop.order
    taken, ahead = pop.keys[3], pop.keys[4]
    if n > COUNTING_LIMIT:
        _merge_sort(pop, n)
        return order
    same_v = True
    for i in range(n):
        same_v &= v[i] == v[0]
        taken[i] = 0.0
    for first in range(0, n, SORT_BLOCK):
        _count_ahead(v, f, n, same_v, first, ahead)
    for i in range(n):
        place = int(ahead[i])
        order[min(place + int(taken[place]), n - 1)] = int(index[i])
        taken[place] += 1.0
    return order


@inlined
def _count_ahead(v: Floats, f: Floats, n: int, same_v: bool, first: int, ahead: Floats) -> None:
    """How many of the n keys precede each key of one SORT_BLOCK. Four separate counts keep the adders busy."""
    at = (first, first + WIDTH, first + 2 * WIDTH, first + 3 * WIDTH)
    f0, f1, f2, f3 = load(f, at[0]), load(f, at[1]), load(f, at[2]), load(f, at[3])
    n0 = n1 = n2 = n3 = 0.0 * lane_numbers()
    if same_v:
        for k in steps(n):
            n0, n1 = where(f[k] < f0, n0 + 1.0, n0), where(f[k] < f1, n1 + 1.0, n1)
            n2, n3 = where(f[k] < f2, n2 + 1.0, n2), where(f[k] < f3, n3 + 1.0, n3)
    else:
        v0, v1, v2, v3 = load(v, at[0]), load(v, at[1]), load(v, at[2]), load(v, at[3])
        for k in steps(n):
            n0 = where(precedes(v[k], f[k], v0, f0), n0 + 1.0, n0)
            n1 = where(precedes(v[k], f[k], v1, f1), n1 + 1.0, n1)
            n2 = where(precedes(v[k], f[k], v2, f2), n2 + 1.0, n2)
            n3 = where(precedes(v[k], f[k], v3, f3), n3 + 1.0, n3)
    store(ahead, at[0], n0)
    store(ahead, at[1], n1)
    store(ahead, at[2], n2)
    store(ahead, at[3], n3)


@njit
def _merge_sort(pop: Population, n: int) -> None:
    v, f, index, source, target = pop.keys[0], pop.keys[1], pop.keys[2], pop.keys[3], pop.keys[4]
    for i in range(n):
        source[i] = i
    width = 1
    while width < n:
        for start in range(0, n, 2 * width):
            middle, end = min(start + width, n), min(start + 2 * width, n)
            left, right = start, middle
            for position in range(start, end):
                a, b = int(source[min(left, n - 1)]), int(source[min(right, n - 1)])
                from_right = (left == middle) | ((right < end) & precedes(v[b], f[b], v[a], f[a]))
                target[position] = where(from_right, b, a)
                left, right = left + 1 - from_right, right + from_right
        source, target, width = target, source, 2 * width
    for position in range(n):
        pop.order[position] = int(index[int(source[position])])


@njit
def lowest(values: Floats, n: int) -> float:
    """The least of the first n values of a padded array, such as pop.f."""
    least = lane_numbers() + math.inf
    for first in range(0, n, WIDTH):
        least = minimum(where(lane_numbers() < n - first, load(values, first), math.inf), least)
    return lane_min(least)


@njit
def highest(values: Floats, n: int) -> float:
    """The greatest of them that did not come from NaN or infinity, or else 0."""
    greatest = lane_numbers() - math.inf
    for first in range(0, n, WIDTH):
        block = load(values, first)
        greatest = maximum(where((lane_numbers() < n - first) & (block < LARGEST), block, -math.inf), greatest)
    result = -lane_min(-greatest)
    return result if result > -math.inf else 0.0


@njit
def keep_best(pop: Population, size: int, epsilon: float) -> None:
    """Shrink the population to its best `size` members. The last member moves into each gap."""
    while pop.size > size:
        worst_v, worst_f, worst = lane_numbers() - math.inf, lane_numbers(), lane_numbers()
        for first in range(0, pop.size, WIDTH):
            v, f, index = relaxed(load(pop.v, first), epsilon), load(pop.f, first), lane_numbers() + first
            worse = ~precedes(v, f, worst_v, worst_f) & (index < pop.size)
            worst_v, worst_f, worst = where(worse, v, worst_v), where(worse, f, worst_f), where(worse, index, worst)
        worst_f = where(-worst_v == lane_min(-worst_v), worst_f, -math.inf)
        gap = -lane_min(where(-worst_f == lane_min(-worst_f), -worst, 0.0))
        pop.size -= 1
        replace(pop, int(gap), pop, pop.size)

"""The latest points and their values, in a hash table that compiled code can search."""

import numpy as np

from jitcore.compiler.cache import inlined
from jitcore.compiler.structs import Floats, Integers, Matrix, Struct

MAX_NUMBERS = 2**22  # 32 MB
MAX_POINTS = 2**18
MIXER = 0x2545F4914F6CDD1D


class PointCache(Struct):
    """Points are numbered from 1. A new one takes the row of the oldest."""

    rows: Matrix  # x, f, then every g and h
    latest: Integers  # for each hash, the number of its latest point
    earlier: Integers  # for each row, the number of the point before it with that hash
    count: int


def new_cache(points: int, width: int) -> PointCache:
    size = max(min(points + 1, MAX_POINTS, MAX_NUMBERS // width), 1)
    latest, earlier = np.zeros(1 << size.bit_length(), np.int64), np.zeros(size, np.int64)
    return PointCache(rows=np.empty((size, width)), latest=latest, earlier=earlier)


@inlined
def row_of(cache: PointCache, number: int) -> Floats:
    return cache.rows[(number - 1) % len(cache.rows)]


@inlined
def place_of(cache: PointCache, x: Floats) -> int:
    mixed = 0
    for j in range(len(x)):
        mixed = (mixed ^ np.float64(x[j] + 0.0).view(np.int64)) * MIXER  # type: ignore[assignment]
        mixed ^= mixed >> 32
    return ((mixed * MIXER) >> 32) & (len(cache.latest) - 1)


@inlined
def look_up(cache: PointCache, x: Floats, place: int) -> int:
    """The number of the point x, or 0."""
    number = cache.latest[place]
    while number > max(cache.count - len(cache.rows), 0):
        row, j = row_of(cache, number), 0
        while j < len(x) and row[j] == x[j]:
            j += 1
        if j == len(x):
            return number
        number = cache.earlier[(number - 1) % len(cache.rows)]
    return 0


@inlined
def add(cache: PointCache, x: Floats, place: int) -> int:
    """Give x a row, whose values are still to be filled in, and return its number."""
    cache.earlier[cache.count % len(cache.rows)] = cache.latest[place]
    cache.count += 1
    cache.latest[place], row = cache.count, row_of(cache, cache.count)
    for j in range(len(x)):
        row[j] = x[j]
    return cache.count

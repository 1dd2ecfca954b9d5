"""Euclidean distances within a population."""

import math

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.lanes import WIDTH, Lanes, fma, lane_min, lane_numbers, lane_sum, load, minimum, where
from jitcore.compiler.structs import Floats, Matrix
from jitcore.run.population import Population
from jitcore.run.state import Run, matrix

GROUP = 7 * WIDTH  # points measured in one pass; seven sums fill the multipliers, and cover the usual 50


@njit
def spread(pop: Population) -> float:
    """The root mean square distance of the members from their centre."""
    total = 0.0
    for j in range(len(pop[0])):
        offsets = squares = 0.0
        for i in range(pop.size):
            offset = pop[i][j] - pop[0][j]  # measured from a member, so that little cancels below
            offsets += offset
            squares += offset * offset
        total += squares / pop.size - (offsets / pop.size) ** 2
    return math.sqrt(max(lane_sum(total), 0.0))


@njit
def new_sites(run: Run, count: int) -> Matrix:
    """Room for the points that `nearest_site` chooses among, one a column."""
    sites = matrix(run, run.dim, -(-count // GROUP) * GROUP)
    for k in range(count, sites.shape[1]):
        sites[0, k] = math.inf
    return sites


@inlined
def place_site(sites: Matrix, k: int, x: Floats) -> None:
    for j in range(len(x)):
        sites[j, k] = x[j]


@inlined
def _add_square(total: Lanes, row: Floats, start: int, coordinate: float) -> Lanes:
    gap = load(row, start) - coordinate
    return fma(gap, gap, total)


@njit
def nearest_site(sites: Matrix, x: Floats) -> int:
    """The column nearest to x; of several, the first."""
    least, nearest = lane_numbers() + math.inf, lane_numbers() * 0.0
    for k in range(0, sites.shape[1], GROUP):
        a = b = c = d = e = f = g = 0.0
        for j in range(len(x)):
            row, t = sites[j], x[j]
            a, b, c = _add_square(a, row, k, t), _add_square(b, row, k + 8, t), _add_square(c, row, k + 16, t)
            d, e = _add_square(d, row, k + 24, t), _add_square(e, row, k + 32, t)
            f, g = _add_square(f, row, k + 40, t), _add_square(g, row, k + 48, t)
        distances = (a, b, c, d, e, f, g)
        for block in range(7):
            nearest = where(distances[block] < least, lane_numbers() + (k + WIDTH * block), nearest)
            least = minimum(distances[block], least)
    return int(lane_min(where(least == lane_min(least), nearest, math.inf)))

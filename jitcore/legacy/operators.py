"""The textbook operators of differential evolution. Points are Vectors such as `pop[i]`; the trial u comes first.

Crossovers write to `u[hidden(j)]`. To plain `u[j]`, LLVM would use a masked store, which the next load must wait for.
"""

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.hints import blocks, hidden
from jitcore.compiler.lanes import (
    WIDTH,
    Vector,
    fma,
    lane_numbers,
    lowest_bit,
    maximum,
    minimum,
    to_bits,
    to_mask,
    where,
)
from jitcore.compiler.structs import as_vector
from jitcore.compiler.words import below, random_bits, uniform_lanes
from jitcore.run.population import Population, copy_point
from jitcore.run.rng import Rng
from jitcore.run.state import Run, evaluate, new_population


@inlined
def sample_uniform(run: Run, u: Vector) -> None:
    lower, upper = as_vector(run.lower), as_vector(run.upper)
    for j in blocks(u):
        u[j] = lower[j] + uniform_lanes(run.rng) * (upper[j] - lower[j])


@njit
def random_population(run: Run, size: int, measure: int) -> Population:
    """Points drawn uniformly in the box, and evaluated."""
    pop = new_population(run, size)
    for i in range(size):
        sample_uniform(run, pop[i])
    evaluate(run, pop, measure)
    return pop


@inlined
def mutate(u: Vector, base: Vector, F: float, a: Vector, b: Vector) -> None:
    """u = base + F (a - b)"""
    for j in blocks(u):
        u[j] = fma(F, a[j] - b[j], base[j])


@inlined
def mutate_twice(u: Vector, base: Vector, K: float, a: Vector, b: Vector, F: float, c: Vector, d: Vector) -> None:
    """u = base + K (a - b) + F (c - d)"""
    for j in blocks(u):
        u[j] = fma(F, c[j] - d[j], fma(K, a[j] - b[j], base[j]))


@inlined
def cross(run: Run, u: Vector, x: Vector, CR: float, forced: int) -> None:
    """Keep each coordinate of u with probability CR, and coordinate `forced` anyway (-1 for none). x gives the rest."""
    bits = 0
    for j in blocks(u):
        if j & 3 == 0:
            bits = random_bits(run.rng, CR) | (int(forced >> 5 == j >> 2) << (forced & 31))
        u[hidden(j)] = where(to_mask(bits), u[j], x[j])
        bits >>= WIDTH


@inlined
def binomial(run: Run, u: Vector, x: Vector, CR: float) -> None:
    """Binomial crossover, with one random coordinate always taken from the mutant."""
    cross(run, u, x, CR, below(run.rng, run.dim))


@inlined
def binomial_at_least_one(run: Run, u: Vector, x: Vector, CR: float) -> None:
    """Binomial crossover that forces a coordinate only if chance took none from the mutant."""
    forced = below(run.rng, run.dim)
    mutant_block, bits, taken = u[forced >> 3], 0, 0
    for j in blocks(u):
        if j & 3 == 0:
            bits = random_bits(run.rng, CR)
            taken |= bits & ((1 << min(32, run.dim - WIDTH * j)) - 1)
        u[hidden(j)] = where(to_mask(bits), u[j], x[j])
        bits >>= WIDTH
    u[forced >> 3] = where(to_mask(int(taken == 0) << (forced & 7)), mutant_block, u[forced >> 3])


@inlined
def exponential(run: Run, u: Vector, x: Vector, CR: float) -> None:
    """Exponential crossover: the mutant gives one stretch, which goes on with probability CR and wraps round."""
    start, length, streak = below(run.rng, run.dim), 1, 32
    while streak == 32 and length < run.dim:
        streak = lowest_bit(~random_bits(run.rng, CR))
        length += streak
    offset = lane_numbers() - start
    for j in blocks(u):
        u[hidden(j)] = where(where(offset < 0.0, offset + run.dim, offset) < length, u[j], x[j])
        offset += WIDTH


@inlined
def repair_midpoint(run: Run, u: Vector, x: Vector) -> None:
    """Put a coordinate that left the box halfway between the parent's and the bound."""
    lower, upper = as_vector(run.lower), as_vector(run.upper)
    for j in blocks(u):
        inside = minimum(maximum(u[j], lower[j]), upper[j])
        u[j] = where(inside == u[j], inside, 0.5 * (inside + x[j]))


@inlined
def repair_reflect(run: Run, u: Vector) -> None:
    """Mirror it in the bound. `evaluate` clips what is still outside, and all of it if there is no repair."""
    lower, upper = as_vector(run.lower), as_vector(run.upper)
    for j in blocks(u):
        u[j] = 2.0 * minimum(maximum(u[j], lower[j]), upper[j]) - u[j]


@inlined
def repair_redraw(run: Run, u: Vector) -> None:
    """Draw it afresh, uniformly between its bounds."""
    lower, upper = as_vector(run.lower), as_vector(run.upper)
    for j in blocks(u):
        outside = (u[j] < lower[j]) | (u[j] > upper[j])
        if to_bits(outside):
            u[j] = where(outside, lower[j] + uniform_lanes(run.rng) * (upper[j] - lower[j]), u[j])


@njit
def new_archive(run: Run, capacity: int) -> Population:
    """An empty store of points, as in JADE. It keeps no f or v."""
    archive = new_population(run, capacity)
    archive.size = 0
    return archive


@inlined
def add_to_archive(rng: Rng, archive: Population, capacity: int, x: Vector) -> None:
    """Add a point; to a full archive, in place of a random one."""
    if archive.size < min(capacity, len(archive.f)):
        copy_point(archive[archive.size], x)
        archive.size += 1
    elif archive.size:
        copy_point(archive[below(rng, archive.size)], x)


@njit
def trim_archive(rng: Rng, archive: Population, capacity: int) -> None:
    """Drop random points until it fits."""
    while archive.size > max(capacity, 0):
        copy_point(archive[below(rng, archive.size)], archive[archive.size - 1])
        archive.size -= 1


@inlined
def from_either(pop: Population, archive: Population, index: int) -> Vector:
    """Point `index` of the population followed by the archive."""
    archived = index >= pop.size
    return where(archived, archive, pop)[index - archived * pop.size]


@inlined
def nearest_whole(value: float) -> int:
    """Rounding with halves up, as the papers mean it."""
    return int(value + 0.5)


@inlined
def linear_size(run: Run, first: int, last: int) -> int:
    """L-SHADE's population size, which falls from `first` to `last` as the budget is spent."""
    return nearest_whole(first + (last - first) * (run.evals / run.max_evals))

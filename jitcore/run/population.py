"""A population: points with their objective values, violations and constraint values."""

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.hints import blocks, steps
from jitcore.compiler.lanes import WIDTH, Vector
from jitcore.compiler.structs import (
    Floats,
    Integers,
    Matrix,
    Struct,
    padded_zeros,
)

# Algorithms see finite numbers only, so that their differences are finite too.
LARGEST = 1e300  # stands for infinity
UNDEFINED = 2e300  # the f and v of a point where something is NaN: it loses every comparison

SORT_BLOCK = 4 * WIDTH  # keys that a ranking takes at once; the rows of `keys` have this much spare room


class Population(Struct):
    """`pop[i]` is member i's point as a Vector, for the operators. `pop.x[i, j]` is one of its coordinates."""

    size: int  # the members are the first `size` of the len(f) that there is room for
    x: Matrix
    f: Floats
    v: Floats  # the violation, by the measure given to `evaluate`
    c: Matrix  # c[k, i] is constraint k at member i, as the problem gave it; inequalities come first
    order: Integers  # the latest ranking, best first
    keys: Matrix  # work space of the rankings
    spare: Matrix  # work space of `evaluate`, for integer variables

    @classmethod
    def holding(cls, points: Matrix, constraints: int) -> "Population":
        """A population made in Python, fit for an evaluator."""
        size, dim = points.shape
        x = padded_zeros(size + WIDTH, dim)
        x[:size] = points
        return cls(size=size, x=x, f=padded_zeros(size), v=padded_zeros(size), c=padded_zeros(constraints, size))

    def __getitem__(self, i: int) -> Vector:
        return self.x[i]


@inlined
def copy_point(target: Vector, source: Vector) -> None:
    for j in blocks(target):
        target[j] = source[j]


@inlined
def replace(pop: Population, i: int, source: Population, k: int) -> None:
    """Make member i a copy of member k of `source`."""
    copy_point(pop[i], source[k])
    pop.f[i], pop.v[i] = source.f[k], source.v[k]
    target, values = pop.c, source.c
    for row in steps(len(target)):
        target[row, i] = values[row, k]


@njit
def append(pop: Population, source: Population) -> None:
    """Add copies of all members of `source`."""
    if pop.size + source.size > len(pop.f):
        raise ValueError("append: the population has no room; give new_population a larger size")
    for k in range(source.size):
        replace(pop, pop.size + k, source, k)
    pop.size += source.size


@njit
def gather(pop: Population, source: Population, picks: Integers, count: int) -> None:
    """Make `pop` hold the members picks[:count] of another population."""
    if count > len(pop.f):
        raise ValueError("gather: the population has no room; give new_population a larger size")
    for i in range(count):
        replace(pop, i, source, picks[i])
    pop.size = count


@njit
def feasible_share(pop: Population) -> float:
    v, count = pop.v, 0
    for i in range(pop.size):
        count += v[i] == 0.0
    return count / max(pop.size, 1)

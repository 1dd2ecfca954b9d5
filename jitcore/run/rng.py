"""`run.rng`: each run's own random numbers, under the names of NumPy's `Generator`.

Normal and Cauchy numbers are made in bulk by vector code, and handed out from a pool.
"""

import math
from typing import Any

import numpy as np

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.calls import separately
from jitcore.compiler.hints import likely, steps
from jitcore.compiler.lanes import WIDTH, Lanes, lane, load, sqrt, store
from jitcore.compiler.maths import cos, log, sin
from jitcore.compiler.methods import (
    ARRAY,
    KEYS,
    NUMBER,
    NUMBERS,
    OPTIONS,
    SIZE,
    WHOLE,
    checked,
    count_of,
    fitted,
    method,
    one_or_many,
    picked,
    size_for,
)
from jitcore.compiler.structs import Floats, Integers, Struct, flat, padded_copy, padded_zeros
from jitcore.compiler.words import below, uniform, uniform_lanes, xoshiro

POOL = 256
MOST_TRIES = 10_000  # of `other`, which would else never end where there is no other


class Rng(Struct):
    """With a `size`, or with arrays as arguments, a method gives an array; otherwise it gives one number."""

    single_counter: int  # the generators find their counters in the first two words
    vector_counter: int
    normals_left: int
    cauchys_left: int
    normals: Floats
    cauchys: Floats
    streams: Floats  # the state of xoshiro

    @method("run.rng", size=SIZE)
    def random(self, size: Any = None) -> Any:
        """Uniform in [0, 1)."""
        return _random(size, self)

    @method("run.rng", low=NUMBERS, high=NUMBERS, size=SIZE)
    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return fitted(low + (high - low) * self.random(size_for(size, low, high)), size)

    @method("run.rng", low=WHOLE, high=WHOLE, size=SIZE, endpoint=NUMBER)
    def integers(self, low: int, high: Any = None, size: Any = None, endpoint: bool = False) -> Any:
        """From low to high - 1, or from 0 to low - 1."""
        if high is None:
            first, count = 0, np.int64(low) + int(bool(endpoint))
        else:
            first, count = int(low), np.int64(high) - np.int64(low) + int(bool(endpoint))
        if count <= 0:
            raise ValueError("run.rng.integers: the range is empty; high must be above low")
        return _integers(size, self, first, count)

    @method("run.rng", size=SIZE)
    def standard_normal(self, size: Any = None) -> Any:
        return _normal(size, self)

    @method("run.rng", loc=NUMBERS, scale=NUMBERS, size=SIZE)
    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return fitted(loc + scale * self.standard_normal(size_for(size, loc, scale)), size)

    @method("run.rng", size=SIZE)
    def standard_cauchy(self, size: Any = None) -> Any:
        return _cauchy(size, self)

    @method("run.rng", x=OPTIONS)
    def permutation(self, x: Any) -> Any:
        """0 to x - 1, or the rows of the array x, in random order."""
        order = np.empty(count_of(x), np.int64)
        for k in range(len(order)):  # Fisher and Yates, inside out
            place = below(self, k + 1)
            order[k] = order[place]
            order[place] = k
        return picked(x, order)

    @method("run.rng", in_place=True, x=ARRAY)
    def shuffle(self, x: Any) -> None:
        x[:] = self.permutation(x)

    @method("run.rng", a=OPTIONS, size=WHOLE, replace=NUMBER, p=KEYS)
    def choice(self, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
        """Draws from 0 to a - 1, or from the rows of the array a, with the probabilities p if they are given."""
        return picked(a, _choice(size, self, count_of(a), replace, p))


def seeded(seed: int) -> Rng:
    words = np.random.SeedSequence(seed).generate_state(2 + 4 * WIDTH, np.uint64).view(np.int64)
    return Rng(
        single_counter=words[0],
        vector_counter=words[1],
        normals=padded_zeros(POOL),
        cauchys=padded_zeros(POOL),
        streams=padded_copy(words[2:].view(np.float64)),
    )


@separately
def _fill_uniform(rng: Rng, out: Floats) -> None:
    state, whole = rng.streams, len(out) & -WIDTH
    a, b, c, d = load(state, 0), load(state, WIDTH), load(state, 2 * WIDTH), load(state, 3 * WIDTH)
    for block in steps(whole // WIDTH):
        draws, a, b, c, d = xoshiro(a, b, c, d)
        store(out, block * WIDTH, draws)
    draws, a, b, c, d = xoshiro(a, b, c, d)
    for k in steps(len(out) - whole):
        out[whole + k] = lane(draws, k)
    store(state, 0, a)
    store(state, WIDTH, b)
    store(state, 2 * WIDTH, c)
    store(state, 3 * WIDTH, d)


@njit
def _choose(rng: Rng, n: int, replace: bool, p: Floats | None, count: int) -> Integers:
    if (count > 0 and n < 1) or (count > n and not replace):
        raise ValueError("run.rng.choice: there are too few to choose from")
    picks = np.empty(count, np.int64)
    if p is None:
        rest = np.arange(0 if replace else n)
        for k in range(count):
            pick = below(rng, n if replace else n - k)
            picks[k] = pick if replace else rest[pick]
            if not replace:
                rest[pick] = rest[n - k - 1]
    else:
        weights = p.astype(np.float64)
        if len(p) != n or not (weights.min() >= 0 and abs(weights.sum() - 1) < 1e-6):
            raise ValueError("run.rng.choice: p must hold a probability for each option, and sum to 1")
        sums = np.cumsum(weights)
        for k in range(count):
            if not sums[-1] > 0:
                raise ValueError("run.rng.choice: too few options have a probability above 0")
            picks[k] = min(np.searchsorted(sums, uniform(rng) * sums[-1], side="right"), n - 1)
            if not replace:
                weights[picks[k]] = 0.0
                sums = np.cumsum(weights)
    return picks


@inlined
def normal_lanes(rng: Rng) -> tuple[Lanes, Lanes]:
    """Sixteen standard normal numbers, by Box and Muller's method."""
    radius, angle = sqrt(-2.0 * log(1.0 - uniform_lanes(rng))), 2.0 * math.pi * uniform_lanes(rng)
    return radius * cos(angle), radius * sin(angle)


@separately
def _refill_normals(rng: Rng) -> None:
    for k in range(0, POOL, 2 * WIDTH):
        first, second = normal_lanes(rng)
        store(rng.normals, k, first)
        store(rng.normals, k + WIDTH, second)
    rng.normals_left = POOL


@separately
def _refill_cauchys(rng: Rng) -> None:
    for k in range(0, POOL, WIDTH):
        angle = math.pi * (uniform_lanes(rng) + 2.0**-53)  # above 0, so the sine is too
        store(rng.cauchys, k, cos(angle) / sin(angle))
    rng.cauchys_left = POOL


@inlined
def normal(rng: Rng) -> float:
    """A standard normal number."""
    if not likely(rng.normals_left != 0):
        _refill_normals(rng)
    rng.normals_left -= 1
    return rng.normals[rng.normals_left & (POOL - 1)]


@inlined
def cauchy(rng: Rng) -> float:
    """A standard Cauchy number."""
    if not likely(rng.cauchys_left != 0):
        _refill_cauchys(rng)
    rng.cauchys_left -= 1
    return rng.cauchys[rng.cauchys_left & (POOL - 1)]


@inlined
def _uniforms(rng: Rng, size: Any) -> Any:
    draws = np.empty(size)
    _fill_uniform(rng, flat(draws))
    return draws


@inlined
def _integer(rng: Rng, first: int, count: int) -> int:
    return first + below(rng, count)


@njit
def _many_integers(rng: Rng, first: int, count: int, size: Any) -> Any:
    draws = np.empty(size, np.int64)
    for k in steps(draws.size):
        flat(draws)[k] = first + below(rng, count)
    return draws


@njit
def _normals(rng: Rng, size: Any) -> Any:
    draws = np.empty(size)
    for k in steps(draws.size):
        flat(draws)[k] = normal(rng)
    return draws


@njit
def _cauchys(rng: Rng, size: Any) -> Any:
    draws = np.empty(size)
    for k in steps(draws.size):
        flat(draws)[k] = cauchy(rng)
    return draws


@inlined
def _choose_one(rng: Rng, n: int, replace: bool, p: Floats | None) -> int:
    return _choose(rng, n, True, p, 1)[0]


_random, _integers = one_or_many(uniform, _uniforms), one_or_many(_integer, _many_integers)
_normal, _cauchy = one_or_many(normal, _normals), one_or_many(cauchy, _cauchys)
_choice = one_or_many(_choose_one, _choose)


@separately
def _other_again(rng: Rng, n: int, a: int, b: int, c: int, d: int, e: int) -> int:
    for _ in steps(MOST_TRIES * (n > 0)):
        pick = below(rng, n)
        if (pick != a) & (pick != b) & (pick != c) & (pick != d) & (pick != e):
            return pick
    raise ValueError("other: every number below n is excluded; the population is too small")


@inlined
def other(rng: Rng, n: int, a: int, b: int = -1, c: int = -1, d: int = -1, e: int = -1) -> int:
    """A whole number in [0, n) other than those given."""
    pick = below(rng, max(n, 0))
    if (
        likely(pick < n)
        and likely(pick != a)
        and likely(pick != b)
        and likely(pick != c)
        and likely((pick != d) & (pick != e))
    ):
        return pick
    return _other_again(rng, n, a, b, c, d, e)


@inlined
def three_others(rng: Rng, n: int, i: int) -> tuple[int, int, int]:
    """Three different whole numbers in [0, n), none of them i."""
    a = other(rng, n, i)
    b = other(rng, n, i, a)
    return a, b, other(rng, n, i, a, b)


checked(other, "other", n=WHOLE, a=WHOLE, b=WHOLE, c=WHOLE, d=WHOLE, e=WHOLE)
checked(three_others, "three_others", n=WHOLE, i=WHOLE)

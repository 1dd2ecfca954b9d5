"""Each run's own random numbers, from two generators whose n-th word is a hash of n.

Wang Yi's wyrand gives single words, for one multiplication. SplitMix64 (Steele, Lea and Flood, 2014) gives eight in
one pass of vector code. Normal and Cauchy numbers are made in bulk that way, and handed out one at a time.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.hints import never_inline, steps
from jitcore.compiler.lanes import DOUBLES, I64, WIDTH, WORDS, Lanes, lanes_type, splat, sqrt, store, where
from jitcore.compiler.maths import cos, log, sin
from jitcore.compiler.structs import Floats, Struct, padded_zeros

GAMMA = 0x9E3779B97F4A7C15
POOL = 256
CHANCES = 2**15  # `random_bits` rounds its probability to a multiple of 1 / CHANCES


class Rng(Struct):
    single_counter: int  # the intrinsics below find the counters in the first two words
    vector_counter: int
    normals_left: int
    cauchys_left: int
    normals: Floats
    cauchys: Floats


def seeded(seed: int) -> Rng:
    single, vector = np.random.SeedSequence(seed).generate_state(2, np.uint64).view(np.int64)
    return Rng(single_counter=single, vector_counter=vector, normals=padded_zeros(POOL), cauchys=padded_zeros(POOL))


def _wide_product(builder: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """The high and low words of a b."""
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide(64)), I64), builder.trunc(product, I64)


def _next_word(builder: Any, rng: Any) -> Any:
    counter = builder.add(builder.load(rng), I64(0xA0761D6478BD642F))
    builder.store(counter, rng)
    return builder.xor(*_wide_product(builder, counter, builder.xor(counter, I64(0xE7037ED1A0B428DB))))


def _next_words(builder: Any, rng: Any) -> Any:
    place = builder.gep(rng, [I64(1)])
    counter = builder.load(place)
    builder.store(builder.add(counter, I64(WIDTH * GAMMA % 2**64)), place)
    z = builder.add(splat(builder, counter), WORDS([(k + 1) * GAMMA % 2**64 for k in range(WIDTH)]))
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = builder.mul(builder.xor(z, builder.lshr(z, WORDS([shift] * WIDTH))), WORDS([factor] * WIDTH))
    return builder.xor(z, builder.lshr(z, WORDS([31] * WIDTH)))


@intrinsic
def uniform(typingctx: Any, rng: Any) -> Any:
    """A float in [0, 1)."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        top_bits = builder.lshr(_next_word(builder, values[0]), I64(11))
        return builder.fmul(builder.sitofp(top_bits, ir.DoubleType()), ir.DoubleType()(2.0**-53))

    return types.float64(Rng._numba_type_), lower


@intrinsic
def uniform_lanes(typingctx: Any, rng: Any) -> Any:
    """Eight floats in [0, 1)."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        fraction = builder.lshr(_next_words(builder, values[0]), WORDS([12] * WIDTH))
        one_to_two = builder.bitcast(builder.or_(fraction, WORDS([0x3FF << 52] * WIDTH)), DOUBLES)
        return builder.fsub(one_to_two, DOUBLES([1.0] * WIDTH))

    return lanes_type(Rng._numba_type_), lower


@intrinsic
def below(typingctx: Any, rng: Any, n: Any) -> Any:
    """A whole number in [0, n)."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pick, _ = _wide_product(builder, _next_word(builder, values[0]), values[1])
        builder.assume(builder.icmp_signed(">=", pick, I64(0)))
        return pick

    return types.int64(Rng._numba_type_, types.int64), lower


@intrinsic
def random_bits(typingctx: Any, rng: Any, probability: Any) -> Any:
    """32 bits, each set with this probability, which must lie in [0, 1]."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        double, short = ir.DoubleType(), ir.IntType(16)
        shorts = ir.VectorType(short, 32)
        scaled = builder.fadd(builder.fmul(values[1], double(float(CHANCES))), double(0.5))
        threshold = splat(builder, builder.trunc(builder.fptosi(scaled, I64), short), 32)
        draws = builder.lshr(builder.bitcast(_next_words(builder, values[0]), shorts), shorts([1] * 32))
        return builder.zext(builder.bitcast(builder.icmp_unsigned("<", draws, threshold), ir.IntType(32)), I64)

    return types.int64(Rng._numba_type_, types.float64), lower


@inlined
def normal_lanes(rng: Rng) -> tuple[Lanes, Lanes]:
    """Sixteen standard normal numbers, by Box and Muller's method."""
    radius, angle = sqrt(-2.0 * log(1.0 - uniform_lanes(rng))), 2.0 * math.pi * uniform_lanes(rng)
    return radius * cos(angle), radius * sin(angle)


@njit
def _refill_normals(rng: Rng) -> None:
    never_inline()
    for k in range(0, POOL, 2 * WIDTH):
        first, second = normal_lanes(rng)
        store(rng.normals, k, first)
        store(rng.normals, k + WIDTH, second)
    rng.normals_left = POOL


@njit
def _refill_cauchys(rng: Rng) -> None:
    never_inline()
    for k in range(0, POOL, WIDTH):
        angle = math.pi * (uniform_lanes(rng) + 2.0**-53)  # above 0, so the sine is too
        store(rng.cauchys, k, cos(angle) / sin(angle))
    rng.cauchys_left = POOL


@inlined
def normal(rng: Rng) -> float:
    """A standard normal number."""
    if rng.normals_left == 0:
        _refill_normals(rng)
    rng.normals_left -= 1
    return rng.normals[rng.normals_left & (POOL - 1)]


@inlined
def cauchy(rng: Rng) -> float:
    """A standard Cauchy number."""
    if rng.cauchys_left == 0:
        _refill_cauchys(rng)
    rng.cauchys_left -= 1
    return rng.cauchys[rng.cauchys_left & (POOL - 1)]


@inlined
def other(rng: Rng, n: int, a: int, b: int = -1, c: int = -1, d: int = -1, e: int = -1) -> int:
    """A whole number in [0, n) other than those given."""
    while True:
        pick = below(rng, n)
        if (pick != a) & (pick != b) & (pick != c) & (pick != d) & (pick != e):
            return pick


@inlined
def three_others(rng: Rng, n: int, i: int) -> tuple[int, int, int]:
    """Three different whole numbers in [0, n), none of them i."""
    a = other(rng, n, i)
    b = other(rng, n, i, a)
    return a, b, other(rng, n, i, a, b)


@inlined
def roulette(rng: Rng, weights: Floats) -> int:
    """An index, drawn with probability in proportion to its weight."""
    total = 0.0
    for k in steps(len(weights)):
        total += weights[k]
    mark, passed, pick = uniform(rng) * total, 0.0, 0
    for k in steps(len(weights) - 1):
        passed += weights[k]
        pick += mark >= passed
    return pick


@njit
def make_alias_table(keep: Floats, alias: Floats) -> None:
    """Turn the descending weights in `keep` into Walker's table, for `draw_by_alias`."""
    n, total = len(keep), 0.0
    for k in range(n):
        total += keep[k]
    for k in range(n):
        keep[k], alias[k] = keep[k] * n / total, k
    giver = 0
    while giver + 1 < n and keep[giver + 1] >= 1.0:
        giver += 1
    for k in range(n - 1, giver, -1):  # the light entries, filled from the heavy ones in turn
        alias[k] = giver
        keep[giver] -= 1.0 - keep[k]
        while keep[giver] < 1.0 and giver > 0:
            alias[giver] = giver - 1
            keep[giver - 1] -= 1.0 - keep[giver]
            giver -= 1


@inlined
def draw_by_alias(rng: Rng, keep: Floats, alias: Floats) -> int:
    mark = uniform(rng) * len(keep)
    k = int(mark)
    return where(mark - k < keep[k], k, int(alias[k]))

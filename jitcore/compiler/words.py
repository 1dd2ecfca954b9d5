"""The generators of random words, as machine instructions.

Wang Yi's wyrand gives single words, for one multiplication. SplitMix64 (Steele, Lea and Flood, 2014) gives eight at
once. Both keep a counter, in the first two words of the struct `Rng`. Eight streams of xoshiro256+ (Blackman and
Vigna, 2021) fill whole arrays: they need no multiplication, which most processors' vector units are slow at.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from jitcore.compiler.lanes import DOUBLES, I64, WIDTH, WORDS, lanes_type, splat
from jitcore.compiler.methods import Misuse

GAMMA = 0x9E3779B97F4A7C15
CHANCES = 2**15  # `random_bits` rounds its probability to a multiple of 1 / CHANCES


def _generator(kind: Any) -> Any:
    if getattr(kind, "title", "") != "Rng":
        raise Misuse(f"random numbers come from run.rng, not from {kind}")
    return kind


def _fractions(builder: Any, words: Any) -> Any:
    """The top 52 bits of eight words, as floats in [0, 1)."""
    one_to_two = builder.or_(builder.lshr(words, WORDS([12] * WIDTH)), WORDS([0x3FF << 52] * WIDTH))
    return builder.fsub(builder.bitcast(one_to_two, DOUBLES), DOUBLES([1.0] * WIDTH))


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

    return types.float64(_generator(rng)), lower


@intrinsic
def uniform_lanes(typingctx: Any, rng: Any) -> Any:
    """Eight floats in [0, 1)."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _fractions(builder, _next_words(builder, values[0]))

    return lanes_type(_generator(rng)), lower


@intrinsic
def below(typingctx: Any, rng: Any, n: Any) -> Any:
    """A whole number in [0, n)."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pick, _ = _wide_product(builder, _next_word(builder, values[0]), values[1])
        builder.assume(builder.icmp_signed(">=", pick, I64(0)))
        return pick

    return types.int64(_generator(rng), types.int64), lower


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

    return types.int64(_generator(rng), types.float64), lower


@intrinsic
def xoshiro(typingctx: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Eight floats in [0, 1), and the next state. The state is the bits of four Lanes."""
    result = types.UniTuple(lanes_type, 5)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = (builder.bitcast(value, WORDS) for value in values)
        draws, shifted = _fractions(builder, builder.add(a, d)), builder.shl(b, WORDS([17] * WIDTH))
        c, d = builder.xor(c, a), builder.xor(d, b)
        a, b, c = builder.xor(a, d), builder.xor(b, c), builder.xor(c, shifted)
        d = builder.or_(builder.shl(d, WORDS([45] * WIDTH)), builder.lshr(d, WORDS([19] * WIDTH)))
        return context.make_tuple(builder, result, [draws, *(builder.bitcast(s, DOUBLES) for s in (a, b, c, d))])

    return result(*[lanes_type] * 4), lower

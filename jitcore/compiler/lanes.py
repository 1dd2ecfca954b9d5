"""`Lanes`: eight floats that jitted code treats as one number.

Arithmetic on them is vector code by construction, on any processor, and each lane gets exactly the scalar result.
A problem puts eight points in the lanes; a DE operator puts eight coordinates there. A comparison gives a mask, for
`where`. Plain numbers mix in freely, and the functions here also take plain numbers alone.

The arithmetic also works at other widths, which `groups.py` makes. Where widths meet, the narrower value is repeated.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import box, intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

WIDTH = 8
Lanes: TypeAlias = Any
Vector: TypeAlias = Any  # a one-dimensional array of Lanes

DOUBLE, I1, I32, I64 = ir.DoubleType(), ir.IntType(1), ir.IntType(32), ir.IntType(64)
DOUBLES, WORDS, BITS = (ir.VectorType(element, WIDTH) for element in (DOUBLE, I64, I1))


class LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__("Lanes" if width == WIDTH else f"Lanes{width}")

    def unify(self, typingctx: Any, other: Any) -> Any:
        return self if isinstance(other, types.Float | types.Integer) else None  # so that a sum can start at 0.0


class MaskType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__("Mask" if width == WIDTH else f"Mask{width}")

    def unify(self, typingctx: Any, other: Any) -> Any:
        return self if isinstance(other, types.Boolean) else None


class VectorType(types.Array):
    def copy(self, dtype: Any = None, ndim: Any = None, layout: Any = None, readonly: Any = None) -> Any:
        return VectorType(self.dtype, 1, layout or self.layout)


@box(VectorType)
def _box_vector(kind: Any, value: Any, c: Any) -> Any:
    c.pyapi.err_set_string("PyExc_TypeError", "a Vector cannot leave jitted code")
    return c.pyapi.get_null_object()


lanes_type, mask_type = LanesType(WIDTH), MaskType(WIDTH)
vector_type = VectorType(lanes_type, 1, "C")
register_model(VectorType)(models.ArrayModel)
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(DOUBLE, kind.width)))
register_model(MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(I1, kind.width)))


def is_lanes(kind: Any) -> bool:
    return isinstance(kind, LanesType)


def _widest(*kinds: Any) -> int:
    """0 if all are plain numbers."""
    return max(getattr(kind, "width", 0) for kind in kinds)


def shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(picks)), picks))


def splat(builder: Any, value: Any, count: int = WIDTH) -> Any:
    single = builder.insert_element(ir.Constant(ir.VectorType(value.type, count), ir.Undefined), value, I32(0))
    return shuffle(builder, single, single, [0] * count)


@lower_cast(types.Number, LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return splat(builder, context.cast(builder, value, source, types.float64), target.width)


@lower_cast(types.Boolean, MaskType)
def _broadcast_truth(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return splat(builder, value, target.width)


@lower_cast(LanesType, LanesType)
@lower_cast(MaskType, MaskType)
def _repeat(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return shuffle(builder, value, value, [k % source.width for k in range(target.width)])


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        full_name = f"llvm.{name}.{'f64' if kind == DOUBLE else f'v{kind.count}f64'}"
        signature = ir.FunctionType(kind, [kind] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), values)

    return emit


def _define_operator(function: Any, arity: int, own: Any, result: Any, emit: Callable[..., Any]) -> None:
    def result_of(*kinds: Any) -> Any:
        mixes = (types.Float, types.Integer) if own is LanesType else ()
        fits = _widest(*kinds) and all(isinstance(kind, (own, *mixes)) for kind in kinds)
        return result(_widest(*kinds)) if fits else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, common = zip(values, signature.args, strict=True), own(signature.return_type.width)
        return emit(builder, *(context.cast(builder, value, kind, common) for value, kind in pairs))

    if arity == 1:
        type_callable(function)(lambda context: lambda a: result_of(a))
        lower_builtin(function, own)(lower)
    else:
        type_callable(function)(lambda context: lambda a, b: result_of(a, b))
        for kinds in ((own, own), (own, types.Number), (types.Number, own)):
            lower_builtin(function, *kinds)(lower)


def _comparison(symbol: str) -> Callable[..., Any]:
    compare = ir.IRBuilder.fcmp_unordered if symbol == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, a, b: compare(builder, symbol, a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, "i" + _name)):
        _define_operator(_function, 2, LanesType, LanesType, getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_operator(getattr(operator, _name), 2, LanesType, MaskType, _comparison(_symbol))
for _name, _instruction in {"and_": "and_", "iand": "and_", "or_": "or_", "ior": "or_"}.items():
    _define_operator(getattr(operator, _name), 2, MaskType, MaskType, getattr(ir.IRBuilder, _instruction))
_define_operator(operator.invert, 1, MaskType, MaskType, lambda builder, a: builder.xor(a, a.type([1] * a.type.count)))
_define_operator(operator.neg, 1, LanesType, LanesType, ir.IRBuilder.fneg)
_define_operator(abs, 1, LanesType, LanesType, _llvm("fabs"))


@type_callable(operator.pow)
def _type_power(context: Any) -> Any:
    return lambda a, b: a if is_lanes(a) and isinstance(b, types.Integer) else None


@lower_builtin(operator.pow, LanesType, types.Integer)
def _power(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """A whole power, by multiplying. The loop vanishes for a constant exponent."""
    exponent = context.cast(builder, values[1], signature.args[1], types.int64)
    negative = builder.icmp_signed("<", exponent, I64(0))
    one = values[0].type([1.0] * signature.return_type.width)
    product = cgutils.alloca_once_value(builder, one)
    with cgutils.for_range(builder, builder.select(negative, builder.neg(exponent), exponent)):
        builder.store(builder.fmul(builder.load(product), values[0]), product)
    return builder.select(negative, builder.fdiv(one, builder.load(product)), builder.load(product))


def _elementwise(emit: Callable[..., Any], *kinds: Any) -> Any:
    """An intrinsic's signature and code: on Lanes if any argument is, and otherwise on floats."""
    common = LanesType(_widest(*kinds)) if _widest(*kinds) else types.float64

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(context.cast(builder, v, kind, common) for v, kind in zip(values, kinds, strict=True)))

    return common(*kinds), lower


def _on_bits(emit: Callable[..., Any], *kinds: Any) -> Any:
    """As `_elementwise`, on the floats' bits. `emit` gets the builder, a maker of constants, and the values."""

    def wrapped(builder: Any, *values: Any) -> Any:
        width = _widest(*kinds)
        word = ir.VectorType(I64, width) if width else I64
        constant = (lambda number: word([number] * width)) if width else I64
        words = [builder.bitcast(value, word) for value in values]
        return builder.bitcast(emit(builder, constant, *words), values[0].type)

    return _elementwise(wrapped, *kinds)


@intrinsic
def fma(typingctx: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, rounded once."""
    return _elementwise(_llvm("fma"), a, b, c)


@intrinsic
def sqrt(typingctx: Any, a: Any) -> Any:
    return _elementwise(_llvm("sqrt"), a)


@intrinsic
def floor(typingctx: Any, a: Any) -> Any:
    return _elementwise(_llvm("floor"), a)


@intrinsic
def copysign(typingctx: Any, size: Any, sign: Any) -> Any:
    return _elementwise(_llvm("copysign"), size, sign)


@intrinsic
def minimum(typingctx: Any, a: Any, b: Any) -> Any:
    """The smaller; b if either is NaN."""
    return _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), a, b)


@intrinsic
def maximum(typingctx: Any, a: Any, b: Any) -> Any:
    """The larger; b if either is NaN."""
    return _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), a, b)


@intrinsic
def negate_if_odd(typingctx: Any, a: Any, counter: Any) -> Any:
    """-a where the lowest bit of `counter` is set."""
    return _on_bits(lambda builder, word, a, counter: builder.xor(a, builder.shl(counter, word(63))), a, counter)


@intrinsic
def shift_bits_left(typingctx: Any, a: Any) -> Any:
    """The float whose exponent field holds the low bits of `a`."""
    return _on_bits(lambda builder, word, a: builder.shl(a, word(52)), a)


@intrinsic
def shift_bits_right(typingctx: Any, a: Any) -> Any:
    """2^52 plus the exponent field of a positive `a`."""
    return _on_bits(lambda builder, word, a: builder.or_(builder.lshr(a, word(52)), word(0x433 << 52)), a)


@intrinsic
def mantissa(typingctx: Any, a: Any) -> Any:
    """`a` scaled by a power of two into [1, 2)."""
    return _on_bits(lambda builder, word, a: builder.or_(builder.and_(a, word(2**52 - 1)), word(0x3FF << 52)), a)


@intrinsic
def next_up(typingctx: Any, a: Any) -> Any:
    """The next float above; NaN for infinity."""

    def emit(builder: Any, word: Any, bits: Any) -> Any:
        is_negative = builder.icmp_unsigned(">", bits, word(2**63))
        return builder.select(
            is_negative, builder.sub(bits, word(1)), builder.add(builder.and_(bits, word(2**63 - 1)), word(1))
        )

    return _on_bits(emit, a)


@intrinsic
def where(typingctx: Any, condition: Any, a: Any, b: Any) -> Any:
    """a where the condition holds and b elsewhere, without a branch."""
    width = _widest(condition, a, b)
    common = LanesType(width) if width else types.unliteral(typingctx.unify_types(a, b))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = (context.cast(builder, value, kind, common) for value, kind in zip(values[1:], (a, b), strict=True))
        return builder.select(values[0], *chosen)

    return common(MaskType(width) if isinstance(condition, MaskType) else types.boolean, a, b), lower


@intrinsic
def to_bits(typingctx: Any, mask: Any) -> Any:
    """A mask as an integer, with lane 0 in the lowest bit."""
    return types.int64(mask_type), lambda c, builder, s, v: builder.zext(builder.bitcast(v[0], ir.IntType(WIDTH)), I64)


@intrinsic
def to_mask(typingctx: Any, bits: Any) -> Any:
    """The mask in an integer's lowest eight bits."""
    return mask_type(types.int64), lambda c, builder, s, v: builder.bitcast(builder.trunc(v[0], ir.IntType(8)), BITS)


@intrinsic
def count_bits(typingctx: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, values: builder.ctpop(values[0])


@intrinsic
def lowest_bit(typingctx: Any, bits: Any) -> Any:
    """The position of the lowest set bit, or 64."""
    return types.int64(types.int64), lambda context, builder, signature, values: builder.cttz(values[0], I1(0))


@intrinsic
def lane(typingctx: Any, a: Any, index: Any) -> Any:
    """One of the eight floats."""
    return types.float64(lanes_type, types.int64), lambda context, builder, s, values: builder.extract_element(*values)


@intrinsic
def lane_numbers(typingctx: Any) -> Any:
    """0, 1, ..., 7."""
    return lanes_type(), lambda context, builder, signature, values: DOUBLES([float(k) for k in range(WIDTH)])


def _across(combine: Callable[..., Any]) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = values[0]
        for step in (4, 2, 1):  # a fixed order, so that every processor rounds alike
            value = combine(builder, value, shuffle(builder, value, value, [k ^ step for k in range(WIDTH)]))
        return builder.extract_element(value, I32(0))

    return types.float64(lanes_type), lower


@intrinsic
def lane_sum(typingctx: Any, a: Any) -> Any:
    return _across(ir.IRBuilder.fadd)


@intrinsic
def lane_min(typingctx: Any, a: Any) -> Any:
    return _across(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def transposed(typingctx: Any, rows: Any) -> Any:
    """A tuple of eight Lanes, flipped about its diagonal."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = cgutils.unpack_tuple(builder, values[0])
        for step in (1, 2, 4):
            low = [k - step + WIDTH if k & step else k for k in range(WIDTH)]
            high = [pick + step for pick in low]
            block = [shuffle(builder, block[i & ~step], block[i | step], high if i & step else low) for i in range(8)]
        return context.make_tuple(builder, rows, block)

    return rows(rows), lower


def _lanes_at(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), DOUBLES.as_pointer())


@intrinsic
def load(typingctx: Any, array: Any, start: Any) -> Any:
    """array[start : start + 8], unchecked. Arrays from `floats`, `matrix` and populations are padded for it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_lanes_at(context, builder, array, *values), align=8)

    return lanes_type(array, types.int64), lower


@intrinsic
def store(typingctx: Any, array: Any, start: Any, value: Any) -> Any:
    """array[start : start + 8] = value, unchecked."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        content = context.cast(builder, values[2], value, lanes_type)
        builder.store(content, _lanes_at(context, builder, array, *values[:2]), align=8)

    return types.none(array, types.int64, value), lower

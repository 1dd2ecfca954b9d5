"""Mutable records for jitted code, passed as one pointer.

Numba counts references to every array that it passes or slices, which would cost more than a DE trial does. The
arrays in a `Struct` are borrowed instead: Python, or the run's `Arena`, owns them until the run is over.
"""

import ctypes
import difflib
import hashlib
import inspect
import operator
from typing import Annotated, Any, ClassVar, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.calls import numba_type
from jitcore.compiler.lanes import DOUBLES, I64, WIDTH, lanes_type, vector_type
from jitcore.compiler.methods import Misuse, bind

Floats: TypeAlias = Annotated[NDArray[np.float64], types.float64[::1]]
Integers: TypeAlias = Annotated[NDArray[np.int64], types.int64[::1]]
Matrix: TypeAlias = Annotated[NDArray[np.float64], types.float64[:, :]]  # each row is padded to whole Lanes
Strided: TypeAlias = Annotated[NDArray[np.float64], types.Array(types.float64, 1, "A", readonly=True)]  # any floats
LanesArray: TypeAlias = Annotated[Any, vector_type]  # in Python, an array of shape (n, 8)

POINTER = I64.as_pointer()
ALIGNMENT = 8 * WIDTH


class StructType(types.Type):
    """Eight-byte words: one for a number or a struct; for an array its address, shape and row stride."""

    def __init__(self, title: str, kinds: dict[str, Any]) -> None:
        self.title, self.fields, self.words = title, {}, 0
        for name, kind in kinds.items():
            self.fields[name] = (kind, self.words)
            self.words += 2 * kind.ndim if isinstance(kind, types.Array) else 1
        self.layout = tuple(kinds.items())
        super().__init__(title)

    @property
    def key(self) -> Any:
        return self.title, self.layout


_methods: dict[StructType, dict[str, tuple[str, Any]]] = {}


class Struct:
    """Subclass it and annotate the fields, which start at zero. Instances can be made and read in Python too."""

    _numba_type_: ClassVar[StructType]

    def __init_subclass__(cls) -> None:
        kinds = {name: numba_type(hint) for name, hint in inspect.get_annotations(cls).items()}
        cls._numba_type_ = StructType(cls.__name__, kinds)
        _methods[cls._numba_type_] = {
            name: (member.owner, bind(cls._numba_type_, name, member))
            for name, member in vars(cls).items()
            if hasattr(member, "jitted")
        }
        for name, (kind, offset) in cls._numba_type_.fields.items():
            setattr(cls, name, _python_field(name, kind, offset))

    def __init__(self, **fields: Any) -> None:
        self._words = np.zeros(self._numba_type_.words, np.int64)
        self._address = self._words.ctypes.data
        self._owned: dict[str, Any] = {}
        for name, value in fields.items():
            setattr(self, name, value)


def _python_field(name: str, kind: Any, offset: int) -> property:
    dtype = np.float64 if kind == types.float64 else np.int64

    def get(self: Struct) -> Any:
        if isinstance(kind, types.Array | StructType):
            return self._owned[name]
        value = self._words.view(dtype)[offset].item()
        return bool(value) if kind == types.boolean else value

    def put(self: Struct, value: Any) -> None:
        self._owned[name] = value
        if isinstance(kind, types.Array):
            words = (value.ctypes.data, *value.shape[: kind.ndim], *value.strides[: kind.ndim - 1])
            self._words[offset : offset + len(words)] = words
        else:
            self._words.view(dtype)[offset] = value._address if isinstance(kind, StructType) else value

    return property(get, put)


def padded_zeros(*shape: int) -> NDArray[np.float64]:
    """Zeros for a field, made in Python: aligned, with the last axis padded to whole Lanes out of sight."""
    padded = (*shape[:-1], -(-shape[-1] // WIDTH) * WIDTH)
    size = int(np.prod(padded))
    memory = np.zeros(size + WIDTH)
    start = -memory.ctypes.data % ALIGNMENT // 8
    return memory[start : start + size].reshape(padded)[..., : shape[-1]]


def padded_copy(values: NDArray[Any]) -> NDArray[np.float64]:
    copy = padded_zeros(*values.shape)
    copy[...] = values
    return copy


register_model(StructType)(lambda manager, kind: models.PrimitiveModel(manager, kind, POINTER))


@unbox(StructType)
def _unbox(kind: StructType, instance: Any, c: Any) -> Any:
    attribute = c.pyapi.object_getattr_string(instance, "_address")
    address = c.pyapi.long_as_voidptr(attribute)
    c.pyapi.decref(attribute)
    return NativeValue(c.builder.bitcast(address, POINTER))


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:
        methods = _methods.get(kind, {})
        if name in kind.fields or name in methods:
            return kind.fields[name][0] if name in kind.fields else methods[name][1]
        if methods:
            (owner, _), near = next(iter(methods.values())), difflib.get_close_matches(name, [*kind.fields, *methods])
            hint = f"did you mean {near[0]!r}? " if near else ""
            raise Misuse(f"{owner} has no {name!r}: {hint}Its methods are {', '.join(methods)}")
        return None


def borrowed_array(context: Any, builder: Any, kind: Any, address: Any, shape: list[Any], *row_stride: Any) -> Any:
    """An array with no owner, so that Numba has no references to count."""
    array = context.make_array(kind)(context, builder)
    size = I64(8 * getattr(kind.dtype, "width", 1))
    data = builder.inttoptr(address, array.data.type)
    populate_array(array, data=data, shape=shape, strides=[*row_stride, size], itemsize=size, meminfo=None)
    return array._getvalue()


def field_words(builder: Any, kind: StructType, struct: Any, name: str, count: int) -> list[Any]:
    return [builder.load(builder.gep(struct, [I64(kind.fields[name][1] + k)])) for k in range(count)]


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, kind: StructType, struct: Any, name: str) -> Any:
    if name not in kind.fields:  # a bound method is its struct
        return struct
    field, offset = kind.fields[name]
    if isinstance(field, types.Array):
        address, *rest = field_words(builder, kind, struct, name, 2 * field.ndim)
        return borrowed_array(context, builder, field, address, rest[: field.ndim], *rest[field.ndim :])
    pointer = builder.bitcast(builder.gep(struct, [I64(offset)]), context.get_data_type(field).as_pointer())
    return context.unpack_value(builder, field, pointer)


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    field, offset = signature.args[0].fields[name]
    value = context.cast(builder, values[1], signature.args[1], field)
    pointer = builder.gep(values[0], [I64(offset)])
    if isinstance(field, types.Array):
        context.nrt.incref(builder, field, value)  # an array from NumPy is kept for good rather than left dangling
        array = context.make_array(field)(context, builder, value)
        shape, strides = cgutils.unpack_tuple(builder, array.shape), cgutils.unpack_tuple(builder, array.strides)
        for k, word in enumerate([builder.ptrtoint(array.data, I64), *shape, *strides[:-1]]):
            builder.store(word, builder.gep(pointer, [I64(k)]))
    else:
        context.pack_value(builder, field, value, builder.bitcast(pointer, context.get_data_type(field).as_pointer()))


def _has_points(kind: Any) -> bool:
    """In a struct with a matrix `x`, `struct[i]` is row i as a Vector."""
    return isinstance(kind, StructType) and "x" in kind.fields and kind.fields["x"][0] == types.float64[:, :]


@type_callable(operator.getitem)
def _type_member(context: Any) -> Any:
    return lambda pop, i: vector_type if _has_points(pop) and isinstance(i, types.Integer) else None


@lower_builtin(operator.getitem, StructType, types.Integer)
def _member(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, _, _, stride = field_words(builder, signature.args[0], values[0], "x", 4)
    row = builder.add(address, builder.mul(context.cast(builder, values[1], signature.args[1], types.int64), stride))
    return borrowed_array(context, builder, vector_type, row, [builder.lshr(stride, I64(6))])


@intrinsic
def store_constraints(typingctx: Any, pop: Any, first: Any, first_row: Any, constraints: Any) -> Any:
    """pop.c[first_row + k, first : first + 8] = constraints[k], for a tuple or a Vector of them."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, _, _, stride = field_words(builder, pop, values[0], "c", 4)
        start = builder.add(address, builder.add(builder.mul(values[1], I64(8)), builder.mul(values[2], stride)))

        def put(k: Any, lanes: Any) -> None:
            place = builder.add(start, builder.mul(stride, k))
            builder.store(lanes, builder.inttoptr(place, DOUBLES.as_pointer()), align=8)

        if isinstance(constraints, types.Array):
            vector = context.make_array(constraints)(context, builder, values[3])
            with cgutils.for_range(builder, vector.nitems) as loop:
                put(loop.index, builder.load(builder.gep(vector.data, [loop.index])))
        else:
            for k, value in enumerate(cgutils.unpack_tuple(builder, values[3], len(constraints))):
                put(I64(k), context.cast(builder, value, constraints[k], lanes_type))

    return types.none(pop, types.int64, types.int64, constraints), lower


class Arena(Struct):
    """Memory that lasts as long as a run: a chain of blocks, each starting with the address of the one before."""

    _last_block: int

    def release(self) -> None:
        free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))
        while block := self._last_block:
            self._last_block = ctypes.c_int64.from_address(block).value
            free(block)


@intrinsic
def _calloc(typingctx: Any, words: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(POINTER, [I64, I64])
        calloc = cgutils.get_or_insert_function(builder.module, kind, "PyMem_RawCalloc")
        return builder.ptrtoint(builder.call(calloc, [values[0], I64(8)]), I64)

    return types.int64(types.int64), lower


def _array_at(kind: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, *rest = values
        return borrowed_array(context, builder, kind, address, rest[: kind.ndim], *rest[kind.ndim :])

    return kind(*[types.int64] * (2 * kind.ndim)), lower


@intrinsic
def floats_at(typingctx: Any, address: Any, size: Any) -> Any:
    return _array_at(types.float64[::1])


@intrinsic
def integers_at(typingctx: Any, address: Any, size: Any) -> Any:
    return _array_at(types.int64[::1])


@intrinsic
def matrix_at(typingctx: Any, address: Any, rows: Any, columns: Any, row_stride: Any) -> Any:
    return _array_at(types.float64[:, :])


@intrinsic
def as_vector(typingctx: Any, array: Any) -> Any:
    """A padded, aligned array of floats, seen as an array of Lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        blocks = builder.lshr(builder.add(source.nitems, I64(WIDTH - 1)), I64(3))
        return borrowed_array(context, builder, vector_type, builder.ptrtoint(source.data, I64), [blocks])

    return vector_type(array), lower


@intrinsic
def flat(typingctx: Any, array: Any) -> Any:
    """All entries of a contiguous array, in one dimension. The caller must keep the array alive."""
    kind = types.Array(array.dtype, 1, "C")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        return borrowed_array(context, builder, kind, builder.ptrtoint(source.data, I64), [source.nitems])

    return kind(array), lower


@njit
def allocate(arena: Arena, words: int) -> int:
    """The address of that many aligned zeros, and of eight more as padding."""
    block = _calloc(words + 2 * WIDTH + 1) if words >= 0 else 0
    if block == 0:
        raise MemoryError("no memory for the population: lower its size")
    integers_at(block, 1)[0] = arena._last_block
    arena._last_block = block
    return (block + ALIGNMENT) & -ALIGNMENT


@intrinsic
def address_of_struct(typingctx: Any, struct: Any) -> Any:
    return types.int64(struct), lambda context, builder, signature, values: builder.ptrtoint(values[0], I64)


def maker(cls: type[Struct]) -> Any:
    """A jitted `make(arena)` for a zeroed struct of this class."""
    kind, words = cls._numba_type_, cls._numba_type_.words

    @intrinsic
    def struct_at(typingctx: Any, address: Any) -> Any:
        return kind(types.int64), lambda context, builder, signature, values: builder.inttoptr(values[0], POINTER)

    def make(arena: Arena) -> Any:
        return struct_at(allocate(arena, words))

    layout = hashlib.sha256(str(kind.key).encode()).hexdigest()[:12]
    make.__qualname__ = f"make_{cls.__name__}_{layout}"  # the cache tells makers apart by name
    return inlined(make)

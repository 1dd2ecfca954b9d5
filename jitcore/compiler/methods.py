"""Methods of structs, such as `run.evaluate`: one jitted function serves both compiled and uncompiled callers."""

import functools
import inspect
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from numba import types
from numba.core import imputils, sigutils
from numba.core.typing.templates import AbstractTemplate
from numba.extending import intrinsic, lower_builtin, overload

from jitcore.compiler.cache import Function, inlined

if numba.version_info.short < (0, 68):

    @lower_builtin(operator.getitem, types.Array, types.NoneType)
    def _with_new_axis(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """`x[None]`, which earlier versions of Numba compile only as `x[(None,)]`."""
        index = types.Tuple((types.none,))
        get = context.get_function(operator.getitem, signature.return_type(signature.args[0], index))
        return get(builder, (values[0], context.make_tuple(builder, index, values[1:])))


class Misuse(TypeError):
    """A wrong use of the run. It is none of Numba's own errors, so the compiler lets it through unchanged."""


class Kind(NamedTuple):
    """What an argument must be: in words, and as a test of its Numba type."""

    words: str
    fits: Callable[[Any], bool]


def _is_number(kind: Any) -> bool:
    return isinstance(kind, types.Integer | types.Float | types.Boolean)


def _is_whole(kind: Any) -> bool:
    return isinstance(kind, types.Integer)


def _is_numbers(kind: Any) -> bool:
    return isinstance(kind, types.Array) and _is_number(kind.dtype)


WHOLE = Kind("a whole number", _is_whole)
NUMBER = Kind("a number", _is_number)
NUMBERS = Kind("a number or an array of numbers", lambda k: _is_number(k) or _is_numbers(k))
EACH_A_NUMBER = Kind("one number for each name in SERIES", lambda k: len(k) > 0 and all(map(_is_number, k)))
ARRAY = Kind("an array of numbers", _is_numbers)
KEYS = Kind("a one-dimensional array of numbers", lambda k: _is_numbers(k) and k.ndim == 1)
SIZE = Kind(
    "a whole number or a tuple of them",
    lambda k: _is_whole(k) or (isinstance(k, types.BaseTuple) and len(k) > 0 and all(map(_is_whole, k))),
)
POINTS = Kind(
    "a float64 array of shape (n, D), or (D,) for one point",
    lambda k: isinstance(k, types.Array) and k.dtype == types.float64 and k.ndim in (1, 2),
)
ROWS = Kind("a float64 array of shape (n, D)", lambda k: POINTS.fits(k) and k.ndim == 2)
OPTIONS = Kind(
    "a whole number or an array",
    lambda k: _is_whole(k) or _is_numbers(k) or (isinstance(k, types.UniTuple | types.List) and _is_number(k.dtype)),
)


def _in_words(kind: Any) -> str:
    if isinstance(kind, types.Array):
        return f"a {kind.ndim}-dimensional array of {kind.dtype}"
    if isinstance(kind, types.BaseTuple):
        return f"({', '.join(map(_in_words, kind))})"
    return "a list" if isinstance(kind, types.List) else "another object" if kind == types.pyobject else str(kind)


def checked(dispatcher: Any, title: str, **kinds: Kind) -> Any:
    """Make a jitted function refuse arguments of other kinds in one line, before Numba tries to compile it."""
    parameters, compile_it = inspect.signature(dispatcher.py_func).parameters, dispatcher.compile

    def compile_if_fit(signature: Any) -> Any:
        for (name, parameter), kind in zip(parameters.items(), sigutils.normalize_signature(signature)[0], strict=True):
            left_out = isinstance(kind, types.Omitted) or (kind == types.none and parameter.default is None)
            if name in kinds and not left_out and not kinds[name].fits(kind):
                raise Misuse(f"{title}: {name} must be {kinds[name].words}, not {_in_words(kind)}")
        return compile_it(signature)

    dispatcher.compile = compile_if_fit
    return dispatcher


def method(owner: str, in_place: bool = False, **kinds: Kind) -> Callable[[Function], Function]:
    """Mark a function in a `Struct`'s body. `owner` is the struct as users write it, such as "run.rng".

    With `in_place`, it reorders its one argument.
    """

    def decorate(function: Function) -> Function:
        jitted = checked(inlined(function), f"{owner}.{function.__name__}", **kinds)

        @functools.wraps(function)
        def from_python(*values: Any, **named: Any) -> Any:
            if in_place and type(items := [*values, *named.values()][-1]) is list:  # it would change only a copy
                jitted(values[0], order := np.arange(len(items)))
                items[:] = [items[k] for k in order]
                return None
            return _as_numpy(jitted(*map(_as_array, values), **{k: _as_array(value) for k, value in named.items()}))

        vars(from_python).update(jitted=jitted, owner=owner)
        return cast(Function, from_python)

    return decorate


def _as_array(value: Any) -> Any:
    return np.array(value) if type(value) is list else value


def _as_numpy(value: Any) -> Any:
    """NumPy's floats divide by zero as compiled code does; Python's raise."""
    return (
        np.float64(value) if type(value) is float else tuple(map(_as_numpy, value)) if type(value) is tuple else value
    )


def bind(struct: Any, name: str, from_python: Any) -> Any:
    """The Numba type of a method of this struct type. Calls go straight to the cached function."""
    callee, title = types.Dispatcher(from_python.jitted), f"{from_python.owner}.{name}"
    signature = inspect.signature(from_python)

    class Call(AbstractTemplate):
        key = title

        def generic(self, args: Any, kws: Any) -> Any:
            try:
                signature.bind(struct, *args, **kws)
            except TypeError as error:
                raise Misuse(f"{title}({', '.join(list(signature.parameters)[1:])}): {error}") from None
            return callee.get_call_type(self.context, (struct, *args), kws).as_method()

    @lower_builtin(title, type(struct), types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        call = context.get_function(callee, signature)
        context.add_linking_libs(getattr(call, "libs", ()))
        return imputils.impl_ret_new_ref(context, builder, signature.return_type, call(builder, values))

    return types.BoundFunction(Call, struct)


@intrinsic
def as_floats(typingctx: Any, numbers: Any) -> Any:
    """A tuple of any numbers as one of floats, which a loop can index."""
    floats = types.UniTuple(types.float64, len(numbers))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [
            context.cast(builder, builder.extract_value(values[0], k), n, types.float64) for k, n in enumerate(numbers)
        ]
        return context.make_tuple(builder, floats, parts)

    return floats(numbers), lower


def by_type(choose: Function) -> Function:
    """A function for jitted code only. `choose` gets the types of its arguments, and returns the body for them."""
    overload(choose, strict=False, jit_options={"forceinline": True})(choose)
    return choose


def _is_left_out(kind: Any) -> bool:
    return kind is None or isinstance(kind, types.NoneType | types.Omitted)


def one_or_many(one: Any, many: Any) -> Any:
    """A function `(size, *arguments)` for jitted code: `one(*arguments)` without a size, else `many(*arguments, size)`.

    An `if` would not do, since Numba wants one type from both of its branches.
    """

    @by_type
    def draw(size: Any, *arguments: Any) -> Any:
        if _is_left_out(size):
            return lambda size, *arguments: one(*arguments)
        return lambda size, *arguments: many(*arguments, size)

    return draw


@by_type
def size_for(size: Any, a: Any, b: Any) -> Any:
    """NumPy's rule: without a size, there is one draw for each entry of the arguments."""
    if not _is_left_out(size):
        return lambda size, a, b: size
    if isinstance(a, types.Array) or isinstance(b, types.Array):
        return lambda size, a, b: np.broadcast_shapes(np.shape(a), np.shape(b))
    return lambda size, a, b: None


@by_type
def fitted(values: Any, size: Any) -> Any:
    """NumPy's rule: the arguments must fit into the size, or else several entries would share one draw."""

    def unless_larger(values: Any, size: Any) -> Any:
        if values.shape != np.empty(size, np.bool_).shape:
            raise ValueError("run.rng: the shapes of the arguments do not fit into size; give the shape of the result")
        return values

    return unless_larger if isinstance(values, types.Array) and not _is_left_out(size) else lambda values, size: values


@by_type
def count_of(a: Any) -> Any:
    """NumPy's rule: a whole number n stands for the options 0 to n - 1."""
    return (lambda a: a) if _is_whole(a) else lambda a: len(a)


@by_type
def picked(a: Any, picks: Any) -> Any:
    """The options at these positions."""
    return (lambda a, picks: picks) if _is_whole(a) else lambda a, picks: np.asarray(a)[picks]


@by_type
def writable(array: Any) -> Any:
    """The array if it can be changed in place, and else a copy."""
    return (lambda array: array) if array.mutable else lambda array: array.copy()

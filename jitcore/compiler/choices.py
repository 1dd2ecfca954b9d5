"""A parameter with `choices`, as compiled code sees it: an index, which also equals the name of its choice."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core.registry import cpu_target
from numba.core.typeconv import Conversion
from numba.extending import models, overload, register_model
from numba.np.numpy_support import from_dtype

from jitcore.compiler.methods import Misuse
from jitcore.errors import unknown


class ChoiceType(types.Integer):
    def __init__(self, choices: tuple[str, ...]) -> None:
        super().__init__("int64")
        self.layout = choices
        _compare_with_text()

    @property
    def key(self) -> Any:
        return self.layout

    def can_convert_to(self, typingctx: Any, other: Any) -> Any:
        conversion = typingctx.can_convert(types.int64, other)
        return Conversion.promote if conversion == Conversion.exact else conversion


register_model(ChoiceType)(models.IntegerModel)


def record_type(dtype: np.dtype[Any]) -> Any:
    """The title of a field, if it has one, is its name and its choices."""
    fields = []
    for name, (kind, offset, *title) in (dtype.fields or {}).items():
        its_type = ChoiceType(title[0][1:]) if title else from_dtype(kind)
        fields.append((name, {"type": its_type, "offset": offset, "title": ascii(title[0]) if title else None}))
    return types.Record(fields, dtype.itemsize, aligned=True)


def _comparison(compare: Callable[[Any, Any], bool], a: Any, b: Any) -> Any:
    if isinstance(b, ChoiceType) and isinstance(a, types.StringLiteral | types.UnicodeType):
        return lambda a, b: compare(b, a)
    if not isinstance(a, ChoiceType):
        return None
    choices = a.layout
    if isinstance(b, types.StringLiteral):
        if b.literal_value not in choices:
            raise Misuse(str(unknown("choice", b.literal_value, choices)))
        index = choices.index(b.literal_value)
        return lambda a, b: compare(a, index)
    return (lambda a, b: compare(choices[a], b)) if isinstance(b, types.UnicodeType) else None


@functools.cache
def _compare_with_text() -> None:
    """Numba holds any number to differ from any text, and takes the first rule that fits. So ours goes in front."""
    overload(operator.eq, prefer_literal=True)(lambda a, b: _comparison(operator.eq, a, b))
    overload(operator.ne, prefer_literal=True)(lambda a, b: _comparison(operator.ne, a, b))
    cpu_target.target_context.refresh()
    for compare in (operator.eq, operator.ne):
        rules = cpu_target.typing_context.resolve_value_type(compare)
        is_ours = lambda rule: getattr(getattr(rule, "_overload_func", None), "__module__", "") == __name__  # noqa: E731
        rules.templates = tuple(sorted(rules.templates, key=is_ours, reverse=True))

"""An algorithm's parameters, declared once for the command line, the docs and the checks."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from jitcore.errors import InputError, unknown

Value: TypeAlias = bool | int | float | str
Settings: TypeAlias = Any  # in jitted code, a record with one field for each parameter
TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """The default's type is the parameter's. `search` sees a choice as its index, which equals its name."""

    name: str
    default: Value
    meaning: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()

    def describe_range(self) -> str:
        if self.choices:
            return " or ".join(self.choices)
        if isinstance(self.default, bool):
            return "true or false"
        kind = "a whole number" if isinstance(self.default, int) else "a number"
        if math.isfinite(self.low) and math.isfinite(self.high):
            return f"{kind} from {self.low:g} to {self.high:g}"
        if math.isfinite(self.low):
            return f"{kind} of at least {self.low:g}"
        return f"{kind} of at most {self.high:g}" if math.isfinite(self.high) else kind

    def checked(self, value: object, owner: str) -> Value:
        """`value`, which may be text from a command line, in this parameter's type."""
        text = str(value).strip().lower()
        if self.choices:
            for choice in self.choices:
                if choice.lower() == text:
                    return choice
            raise unknown(f"{owner}.{self.name}", value, self.choices)
        if isinstance(self.default, bool):
            if text in TRUTH:
                return TRUTH[text]
        elif isinstance(value, str | Real) and not isinstance(value, bool):
            try:
                number = float(value)
            except (ValueError, OverflowError):
                number = math.nan
            if math.isfinite(number) and self.low <= number <= self.high:
                if isinstance(self.default, float):
                    return number
                if number.is_integer() and abs(number) < 2**53:
                    return int(number)
        raise InputError(f"{owner}.{self.name} must be {self.describe_range()}, not {value!r}.")


class Choice(int):
    """The index of a choice, in uncompiled code."""

    choices: tuple[str, ...]

    def __eq__(self, other: object) -> Any:
        if isinstance(other, str) and other not in self.choices:
            raise unknown("choice", other, self.choices)
        return self.choices[self] == other if isinstance(other, str) else int(self) == other

    def __ne__(self, other: object) -> Any:
        return np.logical_not(self == other)

    __hash__ = int.__hash__


class _SettingsRecord(np.record):  # type: ignore[misc]
    """Uncompiled, `p.size` must be the parameter too, and not NumPy's attribute."""

    def __getattribute__(self, name: str) -> Any:
        if name == "dtype" or name not in (self.dtype.names or ()):
            return super().__getattribute__(name)
        field: Any = self.dtype.fields[name]  # type: ignore[index]
        if len(field) == 2:
            return self[name]
        choice = Choice(self[name])
        choice.choices = field[2][1:]
        return choice


@functools.cache
def _teach_numba() -> None:
    """Not at import, since --list needs no Numba."""
    from numba.extending import typeof_impl

    from jitcore.compiler.choices import ChoiceType, record_type

    typeof_impl.register(_SettingsRecord)(lambda value, _: record_type(value.dtype))
    typeof_impl.register(Choice)(lambda value, _: ChoiceType(value.choices))


def as_record(parameters: Sequence[Parameter], settings: Mapping[str, Value]) -> Settings:
    """Checked settings in the form that jitted code takes. Its type does not depend on the values."""
    _teach_numba()
    fields = [
        (((p.name, *p.choices), p.name), np.int64) if p.choices else (p.name, type(p.default)) for p in parameters
    ]
    values = [p.choices.index(str(settings[p.name])) if p.choices else settings[p.name] for p in parameters]
    layout = np.dtype([*fields, ("_", np.int64)], align=True)  # a record needs a field
    return np.array([(*values, 0)], np.dtype((_SettingsRecord, layout)))[0]

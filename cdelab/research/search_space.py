"""What `tune` may try: for each parameter a range or a list, from `--set` or else from around its default."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from cdelab.experiments.selection import Column, Sweeps, swept_values
from jitcore import Parameter
from jitcore.errors import InputError

FACTOR = 3  # without --set, a number is tried from a third of its default to three times that


class Region(NamedTuple):
    """Either some `options`, or the numbers from `low` to `high`."""

    options: tuple[Any, ...] = ()
    low: float = 0
    high: float = 0

    def __str__(self) -> str:
        return ", ".join(map(str, self.options)) if self.options else f"{self.low:.3g} to {self.high:.3g}"

    def holds(self, value: Any) -> bool:
        return value in self.options if self.options else self.low <= value <= self.high

    def suggest(self, trial: Any, name: str) -> Any:
        """A wide range of one sign is searched on a logarithmic scale. Three digits keep the flags short."""
        if self.options:
            return trial.suggest_categorical(name, self.options)
        is_wide = 0 < self.low * 5 <= self.high
        if isinstance(self.low, int):
            return trial.suggest_int(name, self.low, self.high, log=is_wide)
        digits = 3 + max(0, round(math.log10(max(abs(self.low), abs(self.high)) / (self.high - self.low))))
        value = float(f"{trial.suggest_float(name, self.low, self.high, log=is_wide):.{digits}g}")
        return min(max(value, self.low), self.high)


def regions(columns: list[Column], sweeps: Sweeps) -> list[tuple[Column, dict[str, Region]]]:
    """Each column with the values that `sweeps` fixes, and the regions of its other parameters."""
    found = []
    for column, given in zip(columns, swept_values(sweeps, [column.algorithm for column in columns]), strict=True):
        name = column.algorithm.name
        column.algorithm.settings(**{key: None for key in given.keys() - column.settings.keys()})  # refuses a stranger
        space = {
            p.name: _given(p, given[p.name], name) if p.name in given else _around(p, column.settings[p.name])
            for p in column.algorithm.parameters
        }
        fixed: Mapping[str, Any] = {key: region.options[0] for key, region in space.items() if len(region.options) == 1}
        if len(fixed) == len(space):
            raise InputError(f"{name} has nothing to tune: give it PARAMETERS, or a range as in --set {name}.F=0.1:1")
        column = Column(column.label, column.algorithm, column.settings | dict(fixed))
        found.append((column, {key: region for key, region in space.items() if key not in fixed}))
    return found


def _given(parameter: Parameter, values: list[Any], owner: str) -> Region:
    if len(values) > 1 or ":" not in str(values[0]) or isinstance(parameter.default, bool | str):
        return Region(tuple(dict.fromkeys(parameter.checked(value, owner) for value in values)))
    low, high = (parameter.checked(end, owner) for end in str(values[0]).split(":", 1))
    assert not isinstance(low, str) and not isinstance(high, str)
    if low > high:
        raise InputError(f"the range of {owner}.{parameter.name} runs backwards: write {high}:{low}")
    return Region((low,)) if low == high else Region((), low, high)


def _around(parameter: Parameter, default: Any) -> Region:
    """A default of 0 has no scale of its own, so it stays unless the valid range is within -1 to 1."""
    if isinstance(default, bool | str):
        return Region(parameter.choices or (False, True))
    reach = 1 if max(-parameter.low, parameter.high) <= 1 else 0
    low, high = sorted((default / FACTOR, default * FACTOR)) if default else (-reach, reach)
    low, high = float(max(low, parameter.low)), float(min(high, parameter.high))
    if isinstance(default, int):
        low, high = math.ceil(low), math.floor(high)
    return Region((default,)) if low >= high else Region((), low, high)

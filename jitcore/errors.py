"""The error for bad input, and the messages that several rooms give."""

import difflib
from collections.abc import Iterable
from numbers import Integral


class InputError(ValueError):
    """Bad input. The message is one line that names the argument and the mend."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the nearest one that is."""
    by_lower_case = {choice.lower(): choice for choice in valid}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f"did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    choices = f"Choose from {', '.join(by_lower_case.values())}" if by_lower_case else "There are none"
    return InputError(f"unknown {kind} {name!r}{':' if hint else '.'} {hint}{choices}.")


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    """`value` as an int in [low, high]. A float such as 1e6 passes if it is whole."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    allowed = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    raise InputError(f"{name} must be a whole number {allowed}, not {value!r}.")


def nan_notice(count: int) -> str:
    """The sentence that tells the user of `nan_points`, or none."""
    return (count > 0) * (
        f"The algorithm asked for {count:,} point{'s' * (count > 1)} with a NaN coordinate, which was replaced by its "
        "lower bound: look for a division of 0 by 0, or a mean of no values."
    )

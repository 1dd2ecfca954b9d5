"""Numbers as papers print them, with their deviations and marks."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from jitcore.errors import InputError

MARKS = "-+=≈~*†‡§↑↓"
_NUMBER = r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?"
_NONE = r"(?i:-{1,3}|/|na|n/a|n\.a\.|nan|nf|null|none|#n/a|#num!|#div/0!|\+?inf|infeasible)"
_MARKED = rf"(?:[(\[^]?[{MARKS}]+[)\]]?)?"
_ENTRY = re.compile(
    rf"(?P<value>{_NUMBER})(?P<percent>%)?{_MARKED}"
    rf"(?:(?:\(?±|\+/?-|\()(?P<std>{_NUMBER}|{_NONE})\)?)?(?:[(\[](?P<rate>{_NUMBER}%)[)\]])?{_MARKED}"
)
_MISSING = re.compile(rf"[(±]?{_NONE}\)?(?:[(±](?:{_NONE}|0[.,0]*%?)\)?)?{_MARKED}")


class PrintedNumber(NamedTuple):
    """A cell such as "1.2", "96%", "1.2 ± 0.3", "1.2 (0.3) +" or "1.2 (96%)"."""

    value: Decimal
    is_percent: bool
    std: Decimal | None
    rate: Decimal | None  # in percent


def is_missing(text: str) -> bool:
    return not text or bool(_MISSING.fullmatch(_joined(text)))


def is_number(text: str) -> bool:
    return bool(_ENTRY.fullmatch(_joined(text).lstrip("(±<")))


def is_figure(text: str) -> bool:
    """Whether a cell holds a number, or says that there is none."""
    return bool(text) and (is_number(text) or is_missing(text))


def has_deviation(text: str) -> bool:
    return bool((entry := _ENTRY.fullmatch(_joined(text))) and entry["std"])


def decimal_mark(texts: Iterable[str]) -> str:
    """The mark that a file's numbers show to be its decimal one, or "" if all of them could be read both ways."""
    numbers = [number for text in texts for number in re.findall(_NUMBER, text)]
    doubtful = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 and 1.234
    marks = {
        last[1]
        for number in numbers
        if (last := re.search(r"([.,])[^.,]*$", number))
        and number.count(last[1]) == 1
        and not re.fullmatch(doubtful, number)
    }
    return marks.pop() if len(marks) == 1 else "" if any("," in number for number in numbers) else "."


def rounding_margin(printed: Decimal) -> float:
    """Half a unit of the last digit. Spreadsheets drop trailing zeros, so at least three are assumed. A 0 is exact."""
    return 0.5 * 10.0 ** min(int(printed.as_tuple().exponent), printed.adjusted() - 2) if float(printed) else 0.0


def read_number(text: str, mark: str) -> PrintedNumber:
    """`mark` is the file's decimal mark."""

    def read(number: str) -> Decimal:
        if not mark and "," in number:
            raise InputError(f"the comma in {text!r} could mean decimals or thousands. Write 1234.5.")
        point, grouping = ",." if mark == "," else ".,"
        digits = rf"[-+]?(\d*|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+)([{point}]\d*)?([eE][-+]?\d{{1,3}})?"
        if not re.fullmatch(digits, number):
            raise InputError(f"{text!r} is not a number. Write it as 1234.5 or 1.2345e3.")
        value = Decimal(number.replace(grouping, "").replace(point, "."))
        if not math.isfinite(value):
            raise InputError(f"{text!r} is too large.")
        return value

    entry = _ENTRY.fullmatch(_joined(text))
    if not entry:
        raise InputError(f"{text[:40]!r} is not a number. Write 1.2e3 or 1.2e3 ± 4e1, or leave the cell empty.")
    std = None if is_missing(entry["std"] or "") else read(entry["std"])
    rate = read(entry["rate"][:-1]) if entry["rate"] else None
    return PrintedNumber(read(entry["value"]), bool(entry["percent"]), std, rate)


@lru_cache(maxsize=4096)
def _joined(text: str) -> str:
    """Plain digits, and no blanks but those between two numbers. 2×10³ becomes 2e3, and 2³ no number."""
    text = unicodedata.normalize("NFKC", re.sub("(?<![⁰¹²³⁴-⁹⁺⁻])(?=[⁰¹²³⁴-⁹⁺⁻])", "^", text[:200])).replace("−", "-")
    text = re.sub(r"(?<=\d) (?=\d{3}\b(?![.,]\d*[eE]))|(?<!\d) | (?!\d)", "", text)
    return re.sub(r"^(-?)10\^+(?=-?\d)", r"\g<1>1e", re.sub(r"[×x·*]10\^+", "e", text))

"""Reads another paper's table of means, in the shapes that people type or save it. docs/outputs.md lists them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from cdelab.competition.text import decode
from cdelab.experiments.results import Case
from jitcore.errors import InputError

LARGEST_FILE = 5_000_000  # bytes
Line = tuple[int, list[str]]  # its number in the file, and its fields

# What a heading may be called, once it is in lower case with single blanks for punctuation.
_KEYS = {
    "problem": r"(test )?(problems?|prob|functions?|func|fun|fn|benchmark)( (name|no|id|number))?",
    "algorithm": r"algorithms?|alg|methods?|solver",
    "dim": r"d|dim|dimensions?",
    "measure": r"measure|metric|statistic|stats?|criterion|criteria|index",
}
_MEASURES = {
    "other": r"best|worst|median|min|max|sign|rank|runs|time|notes?|comments?|(mean )?(violation|vio)|c|v",
    "mean": r"(mean|average|avg|ave)( f| value)?( (std|sd|deviation)( dev)?)?",
    "std": r"(standard |std |st )?(deviation|dev)|std|stdev|stddev|sd",
    "rate": r"(feasible|feasibility) rate|fr",
}
_MISSING = ("", "-", "--", "---", "na", "n/a", "n.a.", "nan", "nf", "null", "none", "#n/a")
_NUMBER = r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?"
_ENTRY = re.compile(rf"({_NUMBER})[*†]?(?:(?:±|\+/?-|\()({_NUMBER})\)?)?\(?[-+=≈~*†]?\)?")


class QuotedResult(NamedTuple):
    """A paper's figures for one algorithm on one problem. What it does not give is NaN."""

    mean: float
    std: float
    feasible_rate: float
    margin: float  # half a unit of the mean's last digit
    has_infeasible_runs: bool = False  # known, although the rate is not

    @property
    def digits(self) -> int:
        """The significant digits of the mean."""
        return 1 + Decimal(repr(self.mean)).adjusted() - round(math.log10(2 * self.margin)) if self.margin else 1


@dataclass(frozen=True)
class Quoted:
    """A column that was read from a paper, not run."""

    name: str
    source: str
    cells: dict[Case, QuotedResult]
    max_evals: int | None = None  # the paper's budget, if it is known

    @property
    def label(self) -> str:
        return f"{self.name} (quoted)"


def read_file(path: str | Path, cases: Sequence[Case]) -> list[Quoted]:
    """A column for each algorithm in a CSV file, on those of its problems that are among `cases`."""
    file = Path(path).expanduser()
    try:
        with file.open("rb") as stream:
            data = stream.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"--published: cannot read {path} ({error.strerror}).") from error
    try:
        return read_lines(_lines(_decode(data), cases), file.name, cases, unnamed=file.stem)
    except (InputError, csv.Error) as error:
        raise InputError(f"--published {path}: {error}") from None


def read_lines(lines: Sequence[Line], source: str, cases: Sequence[Case], unnamed: str = "") -> list[Quoted]:
    """The columns of a table whose first line is its header. `unnamed` names a column that is headed just "mean"."""
    texts: dict[tuple[str, Case], dict[str, tuple[int, str]]] = {}
    for line, name, case, measure, text in _entries(lines, cases, unnamed):
        earlier = texts.setdefault((name, case), {}).setdefault(measure, (line, text))
        if earlier[1] != text:
            raise InputError(
                f"line {line} gives {name} a second {measure} on {case.problem}, {text} after {earlier[1]}. "
                "Keep one, or tell them apart in a column headed algorithm, dim or measure."
            )
    decimal_mark = _decimal_mark([text for measures in texts.values() for _, text in measures.values()])
    columns: dict[str, dict[Case, QuotedResult]] = {}
    for (name, case), measures in texts.items():
        if "mean" in measures:
            columns.setdefault(name, {})[case] = _printed(measures, decimal_mark)
    if not columns:
        example = f"{cases[0].problem} at D = {cases[0].dim}"
        raise InputError(f"it has no mean for any problem of this experiment, such as {example}.")
    return [Quoted(name, source, cells) for name, cells in columns.items()]


def _decode(data: bytes) -> str:
    if len(data) > LARGEST_FILE:
        raise InputError(f"it is larger than {LARGEST_FILE // 10**6} MB, so it is no table of means.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF")):
        raise InputError("this is a workbook or a PDF. Save the table as CSV.")
    text = decode(data)
    if strange := re.search("[\0\ufffd]", text):
        line = text[: strange.start()].count("\n") + 1
        raise InputError(f'line {line} is not UTF-8. Save the file as "CSV UTF-8".')
    return text


def _lines(text: str, cases: Sequence[Case]) -> list[Line]:
    """The header and what follows it. The separator is the first one that gives a header."""
    unheaded: list[Line] = []
    for separator in "\t;,| ":
        if separator == " " and unheaded:
            break  # a title such as "Means for each problem" is no header
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
        lines = [(reader.line_num, [_tidy(field) for field in fields]) for fields in reader]
        lines = [(line, fields) for line, fields in lines if "".join(fields).strip("-:= ")]
        for start, (_, fields) in enumerate(lines[:-1]):
            headed = any(_kind(field, _KEYS) == "problem" for field in fields)
            if len(fields) > 1 and headed and not fields[0].startswith("# "):
                return lines[start:]
        if not unheaded:  # the problems' column may have some other heading, or none
            named = [i for i, (_, f) in enumerate(lines) if len(f) > 1 and any(_names(f[0], case) for case in cases)]
            if named and named[0] > 0 and not any(map(_ENTRY.fullmatch, lines[named[0] - 1][1][1:])):
                (line, header), *rest = lines[named[0] - 1 :]
                unheaded = [(line, ["problem", *header[1:]]), *rest]
    if not unheaded:
        raise InputError('found no table. It needs a header such as "problem,mean,std", and a line for each problem.')
    return unheaded


def _columns(lines: Sequence[Line]) -> tuple[list[str], dict[str, int], list[Line]]:
    """The headings, the columns that say what a line is about, and the lines below the header."""
    (_, header), *body = lines
    keys = {kind: i for i, field in reversed([*enumerate(header)]) if (kind := _kind(field, _KEYS))}
    second = body[0][1] if body else []
    if sum(bool(_kind(field, _MEASURES)) for field in second) > 1:  # algorithms above, "mean" and "std" below them
        above, header, name = [*header, *[""] * len(second)], [], ""
        for i, measure in enumerate(second):
            name = "" if i in keys.values() else above[i] or name
            header.append(f"{name} {measure}".strip())
        body = body[1:]
    body = [(line, [*fields, *[""] * (len(header) - len(fields))]) for line, fields in body]
    for i, field in enumerate(header):
        if not field and any(_kind(fields[i], _MEASURES) == "mean" for _, fields in body):
            keys.setdefault("measure", i)
    return header, keys, body


def _figures(header: list[str], keys: dict[str, int], body: list[Line]) -> dict[int, tuple[str, str]]:
    """The algorithm and the measure of each column of numbers. Either may be empty."""
    headings = {
        i: _heading(field)
        for i, field in enumerate(header)
        if field and i not in keys.values() and any(re.search(r"\d", fields[i]) for _, fields in body)
    }
    if ("", "mean") in headings.values():  # then a heading that is no measure is no algorithm either
        return {i: heading for i, heading in headings.items() if heading[1]}
    name = ""
    for i, (own, measure) in headings.items():
        name = own or name  # a plain "std" belongs to the algorithm on its left
        headings[i] = name, measure
    return headings


def _entries(lines: Sequence[Line], cases: Sequence[Case], unnamed: str) -> Iterator[tuple[int, str, Case, str, str]]:
    """Each figure as (line, algorithm, case, measure, text), whatever the table's shape."""
    header, keys, body = _columns(lines)
    figures = _figures(header, keys, body)
    known: dict[str, str] = {}
    for line, fields in body:
        given = {kind: fields[i] for kind, i in keys.items()}
        if "measure" not in keys and not given["problem"]:
            continue
        known |= {kind: text for kind, text in given.items() if text or kind == "measure"}  # cells merged downwards
        if not (matching := _cases_named(line, known.get("problem", ""), known.get("dim", ""), cases)):
            continue
        for i, field in enumerate(fields):
            if (
                i > keys["problem"]
                and i not in keys.values()
                and not any(header[i : i + 1])
                and re.search(r"\d", field)
            ):
                raise InputError(
                    f"line {line}: {field!r} stands under no heading. Give its column one or, if a number holds a "
                    "comma, write it with a point."
                )
        for i, (name, measure) in figures.items():
            name = " ".join(filter(None, [known.get("algorithm"), name])) or unnamed
            measure = measure or _kind(known.get("measure", "mean"), _MEASURES)
            if not measure:
                raise InputError(
                    f"line {line}: {known['measure']!r} is not mean, std or feasible rate. Rename the line."
                )
            if measure != "other" and fields[i].lower() not in _MISSING:
                yield from ((line, name, case, measure, fields[i]) for case in matching)


def _cases_named(line: int, problem: str, dim: str, cases: Sequence[Case]) -> list[Case]:
    matching = [case for case in cases if _names(problem, case)]
    if matching and dim:
        if not (number := re.fullmatch(r"(?:D ?=? ?)?(\d{1,9})(?:\.0*)? ?D?", dim, re.IGNORECASE)):
            raise InputError(f"line {line}: {dim!r} is not a dimension.")
        matching = [case for case in matching if case.dim == int(number[1])]
    if len({(case.suite, case.dim) for case in matching}) > 1:
        raise InputError(f"line {line}: {problem} is run at several dimensions. Add a column headed dim.")
    return matching


def _tidy(field: str) -> str:
    """Plain blanks, digits and minus signs. The ^ keeps the exponent of 2×10³ apart once it is lowered."""
    field = unicodedata.normalize("NFKC", re.sub("(?<![⁰¹²³⁴-⁹⁺⁻])(?=[⁰¹²³⁴-⁹⁺⁻])", "^", field))
    return " ".join(re.sub("[−–—‐‑]", "-", field).split()).removeprefix("'")


def _kind(text: str, kinds: dict[str, str]) -> str:
    plain = " ".join(re.findall(r"[^\W_]+", text.lower()))
    return next((kind for kind, pattern in kinds.items() if re.fullmatch(pattern, plain)), "")


def _heading(text: str) -> tuple[str, str]:
    """The algorithm and the measure in a heading such as "UDE", "std" or "UDE mean". Either may be empty."""
    for start in (0, *(gap.end() for gap in re.finditer(r"[ _.:(]+", text))):
        if measure := _kind(text[start:], _MEASURES):
            return text[:start].rstrip(" _.:(").removesuffix(" (quoted)"), measure
    return text.removesuffix(" (quoted)"), ""


def _names(text: str, case: Case) -> bool:
    """Whether the text names the case's problem. C01 may also be written C1, F1 or 1."""
    given, own = (re.fullmatch(r"([a-z]*)[ _]?(\d{1,4})", name.lower()) for name in (text, case.problem))
    if given and own and case.suite:
        return int(given[2]) == int(own[2]) and given[1] in ("", "f", own[1])
    return text.lower() == _tidy(case.problem).lower()


def _decimal_mark(texts: Sequence[str]) -> str:
    """The mark that the file's numbers show to be its decimal one, or "" if all of them could be read both ways."""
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


def _printed(measures: dict[str, tuple[int, str]], decimal_mark: str) -> QuotedResult:
    mean, std = _numbers(*measures["mean"], decimal_mark)
    if "std" in measures:
        line, text = measures["std"]
        std, _ = _numbers(line, text.strip("±()"), decimal_mark)
    if std is not None and std < 0:
        raise InputError(f"line {measures.get('std', measures['mean'])[0]}: a deviation cannot be negative.")
    line, text = measures.get("rate", (0, ""))
    rate = math.nan
    if text not in ("", "<1"):
        rate = float(_numbers(line, text.removesuffix("%"), decimal_mark)[0]) / (100 if text.endswith("%") else 1)
        if not 0 <= rate <= 1:
            raise InputError(f"line {line}: a feasible rate lies from 0 to 1, or has a % sign; {text} does not.")
    # A spreadsheet drops trailing zeros, so a mean is taken to have at least three digits. A printed 0 is exact.
    last_digit = min(int(mean.as_tuple().exponent), mean.adjusted() - 2)
    margin = 0.5 * 10.0**last_digit if mean else 0.0
    return QuotedResult(float(mean), math.nan if std is None else float(std), rate, margin, text == "<1")


def _numbers(line: int, text: str, decimal_mark: str) -> tuple[Decimal, Decimal | None]:
    """A figure, and the deviation if one follows it as in "1.2 ± 0.3" or "1.2 (0.3)"."""

    def read(number: str) -> Decimal:
        mark = decimal_mark or "."
        if not decimal_mark and "," in number:
            raise InputError(f"line {line}: the comma in {text!r} could mean decimals or thousands. Write 1234.5.")
        grouping = "," if mark == "." else "."
        digits = rf"[-+]?(\d*|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d{{1,3}})?"
        if not re.fullmatch(digits, number):
            raise InputError(f"line {line}: {text!r} is not a number. Write it as 1234.5 or 1.2345e3.")
        value = Decimal(number.replace(grouping, "").replace(mark, "."))
        if not math.isfinite(value):
            raise InputError(f"line {line}: {text!r} is too large.")
        return value

    joined = re.sub(r"(?<=\d) (?=\d{3}\b(?![.,]\d*[eE]))|(?<!\d) | (?!\d)", "", text)
    entry = _ENTRY.fullmatch(re.sub(r"[×x]10\^+", "e", joined))
    if not entry:
        raise InputError(f"line {line}: {text!r} is not a number. Write 1.2e3 or 1.2e3 ± 4e1, or leave the cell empty.")
    return read(entry[1]), read(entry[2]) if entry[2] else None

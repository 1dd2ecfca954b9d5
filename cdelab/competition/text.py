"""A table of numbers from a MATLAB file, or from text in any encoding and spelling that people's programs write."""

import codecs
import io
import math
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from cdelab.competition.entry import EntryFile
from jitcore.errors import InputError

MAX_FILE_BYTES = 50_000_000  # a real file has about 1 MB
NO_VALUE = re.compile(r"|n/?a|#n/a|#num!|none|null|-|[-+]?nan\(ind\)|[-+]?1\.#(ind|qnan)0*", re.IGNORECASE)


def read_table(file: EntryFile) -> tuple[np.ndarray, list[int]]:
    """A file's numbers, and the line that each row stands on."""
    if file.size > MAX_FILE_BYTES:
        raise InputError(f"it is larger than {MAX_FILE_BYTES // 10**6} MB, the limit for one problem's results")
    if file.is_matlab:
        matrix = _matrix(file.read())
        return matrix, list(range(1, len(matrix) + 1))
    rows: list[list[float]] = []
    lines: list[int] = []
    for line, fields in _split(decode(file.read())):
        values = [_number(field) for field in fields]
        if None in values:
            bad = [field for field, value in zip(fields, values, strict=True) if value is None]
            if not rows and _is_heading(fields, bad):
                continue
            mend = "write plain ones, such as 1234.5 or NaN"
            raise InputError(f"line {line}: {bad[0].strip()[:30]!r} is not a number; {mend}")
        row = [value for value in values if value is not None]
        if not rows and len(row) > 2 and row in (list(range(len(row))), list(range(1, len(row) + 1))):
            continue  # a header that numbers the columns
        rows.append(row)
        lines.append(line)
    if not rows:
        raise InputError("it holds no rows of numbers; save the results as plain text")
    width = Counter(map(len, rows)).most_common(1)[0][0]
    for line, row in zip(lines, rows, strict=True):
        if len(row) != width:
            raise InputError(f"line {line} has {len(row)} values and most lines have {width}; is the file complete?")
    return np.array(rows), lines


def _matrix(data: bytes) -> np.ndarray:
    """The one matrix of a MATLAB file. Scalars, vectors and text beside it are passed over."""
    from scipy.io import loadmat, whosmat

    try:
        shapes = {name: shape for name, shape, _ in whosmat(io.BytesIO(data)) if len(shape) == 2 and min(shape) > 1}
        is_one = len(shapes) == 1 and 8 * math.prod(*shapes.values()) <= MAX_FILE_BYTES
        matrix = loadmat(io.BytesIO(data), variable_names=list(shapes))[min(shapes)] if is_one else None
    except Exception as error:  # SciPy raises many kinds for a damaged file, and cannot read version 7.3
        raise InputError(f"cannot read it ({str(error)[:80]}); in MATLAB, save it again with -v7") from None
    if not isinstance(matrix, np.ndarray) or matrix.dtype.kind not in "fiu":
        found = ", ".join(f"{name} ({rows} by {columns})" for name, (rows, columns) in shapes.items()) or "no matrix"
        raise InputError(
            f"it holds {found}; save just one matrix of real numbers, of up to {MAX_FILE_BYTES // 10**6} MB"
        )
    return matrix.astype(float)


def decode(data: bytes) -> str:
    """Text in any Unicode encoding. The letters of a legacy code page, except ±, become U+FFFD."""
    encoding = "utf-8"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data.count(0) > len(data) / 3:  # UTF-16 without its mark
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    elif data.replace(b"\xb1", b"").isascii():
        encoding = "latin-1"  # the Western code pages agree on ±
    return re.sub("[\ufeff\u200b\x1a]", "", data.decode(encoding, "replace"))


def _split(text: str) -> Iterator[tuple[int, list[str]]]:
    """The numbered lines that hold anything, as fields with decimal points."""
    text = text.replace("\u2212", "-").replace("\xa0", " ").replace('"', "")
    lines = [(i, line) for i, line in enumerate(text.splitlines(), 1) if not line.lstrip().startswith(("#", "%"))]
    lines = [(i, line) for i, line in lines if line.strip(" \t,;|")]
    sample = lines[len(lines) // 2 :][-3:]
    separator = next((s for s in ";|\t" if all(s in line.strip() for _, line in sample)), None)
    if separator is None and any(re.search(r",\D|\D,|^\S*,\S*$", line.strip()) for _, line in sample):
        separator = ","
    # "1,5" is a decimal only where the data has no point and nothing like the thousands of "600,000".
    data = "\n".join(line for _, line in lines[len(lines) // 2 :])
    decimal_comma = separator != "," and "," in data and "." not in data
    decimal_comma = decimal_comma and not re.search(r"^\s*[1-9]\d{0,2},\d00\b", data, re.MULTILINE)
    for i, line in lines:
        line = line.rstrip(" \t,;|")
        yield i, (line.replace(",", ".") if decimal_comma else line).split(separator)


def _number(field: str) -> float | None:
    try:
        return float(field)
    except ValueError:
        return np.nan if NO_VALUE.fullmatch(field.strip()) else None


def _is_heading(fields: list[str], bad: list[str]) -> bool:
    """Whether a line is a title or a header, rather than data with a faulty value."""
    words = [field for field in bad if not re.fullmatch(r"[-+\d.,eE ]+", field)]
    rest = [field.strip() for field in fields if field not in words and field.strip()]
    return bool(words) and (len(words) >= len(rest) or all(field.isdigit() for field in rest))

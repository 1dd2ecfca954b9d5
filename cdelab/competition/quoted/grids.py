"""From a file to grids of text: separated values, rows of LaTeX, text pasted from a PDF, or a workbook's sheets."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from cdelab.competition.quoted import pasted
from cdelab.competition.quoted.choices import TableChoices
from cdelab.competition.quoted.numbers import is_number
from cdelab.competition.quoted.words import Line, key_of, measure_of, problem_of, tidy
from cdelab.competition.text import decode
from jitcore.errors import InputError

LARGEST_FILE = 5_000_000  # bytes
MOST_CELLS = 500_000
CEC2020_PROBLEMS = 57

_SYMBOLS = {"pm": "±", "times": "×", "cdot": "×", "approx": "≈", "sim": "~", "dagger": "†", "dag": "†", "ddagger": "‡"}
_SYMBOLS |= {"ast": "*", "star": "*", "uparrow": "↑", "downarrow": "↓", "textpm": "±", "textminus": "-", "S": "§"}
_RAISED = str.maketrans("0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")
_GROUP = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_LAYOUT = re.compile(  # commands that print nothing, with their arguments
    rf"\\begin\{{tabular[x*]\}}{_GROUP * 2}|\\begin\{{(?:tabular|longtable)\}}(?:\[\w\])?{_GROUP}"
    rf"|\\multirow(?:\[\w\])?\{{-?[\d.]+\}}(?:\[[^]]*\])?(?:{_GROUP}|\*)(?:\[[^]]*\])?"
    r"|\\(?:begin|end|label|cite[a-z]*|c(?:line|midrule)|(?:cell|row|text)?color|[hv]?phantom|[hv]space|rotatebox)"
    rf"\*?(?:\([a-z]*\))?(?:\[[^]]*\])?{_GROUP}(?:\[[a-z!]*\])?"
    r"|\\(?:hline|(?:top|mid|bottom)rule|addlinespace|bigstrut|makebox|bf|it|rm|em|bfseries|boldmath|centering|left|right|q?quad"
    r"|small|tiny|scriptsize|footnotesize)(?![a-zA-Z])(?:\[[^]]*\])*"
)


class TextGrid(NamedTuple):
    lines: list[Line]
    sheet: str = ""
    pasted: dict[int, str] | None = None  # the lines' text, if only blanks part the cells

    def place(self, line: int) -> str:
        return f"{self.sheet} line {line}".strip()


def grids_of(data: bytes, choices: TableChoices) -> list[TextGrid]:
    if len(data) > LARGEST_FILE:
        raise InputError(f"it is larger than {LARGEST_FILE // 10**6} MB, so it is no table of means.")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, choices)
    if data.startswith((b"\xd0\xcf\x11\xe0", b"%PDF", b"MATLAB")):
        raise InputError("this is an old workbook, a PDF or a MATLAB file. Save the table as CSV or .xlsx.")
    text = re.sub("\r\n?", "\n", decode(data))
    if strange := re.search("[\0\ufffd]", text):
        line = text[: strange.start()].count("\n") + 1
        raise InputError(f'line {line} is not UTF-8. Save the file as "CSV UTF-8".')
    readers: list[Callable[[str], TextGrid]] = [partial(_separated, separator=one) for one in "\t;,|"]
    readers.append(lambda text: TextGrid(list(_latex(text))))
    start = text[:20_000]
    best = max(readers, key=lambda reader: _labelled(reader(start)))
    _check_size(text.count("\n"))
    grid = best(text) if 2 * _labelled(best(start)) >= _labelled(_by_blanks(start)) else _by_blanks(text)
    _check_size(len(grid.lines) * max((len(cells) for _, cells in grid.lines), default=0))
    return [grid]


def _labelled(grid: TextGrid) -> int:
    """The rows of several cells that have a label of their own. Only the right separator sets labels apart."""
    return sum(
        len(cells) > 1 and (any(map(key_of, cells[:4])) or any(map(measure_of, cells[:3])) or _is_labelled(cells))
        for _, cells in grid.lines
    )


def _is_labelled(cells: list[str]) -> bool:
    numbered = [i for i, cell in enumerate(cells[:4]) if (name := problem_of(cell)) and (name.letters or i == 0)]
    return bool(numbered) or (not re.search(r"[\s;&|]", cells[0]) and is_number(cells[1]))


def _separated(text: str, separator: str) -> TextGrid:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return TextGrid([(reader.line_num, list(map(tidy, cells))) for cells in reader])
    except csv.Error:  # a cell of over 128 kB
        return TextGrid([])


def _by_blanks(text: str) -> TextGrid:
    lines = dict(enumerate(text.split("\n"), 1))
    return TextGrid([(i, pasted.cells_of(line)) for i, line in lines.items()], pasted=lines)


def _latex(text: str) -> Iterator[Line]:
    text = re.sub(r"(?<![\d\\])%.*", "", text)
    text = re.sub(rf"\\(?:makecell|shortstack)(?:\[\w*\])?({_GROUP})", lambda m: m[1].replace("\\\\", " "), text)
    text = re.sub(
        r"\\multicolumn\{(\d\d?)\}" + _GROUP + r"(.*?)(?=(?<!\\)&|\\\\|$)", _spanned, text, flags=re.MULTILINE
    )
    row, first = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        if row and not (row.rstrip().endswith("&") or line.lstrip().startswith("&") and "\\\\" in text):
            yield first, _latex_cells(row)
            row = ""
        first = first if row else number
        *ended, row = re.split(r"\\\\(?:\[[^]]*\])?|\\tabularnewline", f"{row} {line}")
        yield from ((first, _latex_cells(one)) for one in ended)
        if "&" not in row or "\\\\" not in text:
            yield number, _latex_cells(row)
            row = ""
    yield first, _latex_cells(row)


def _spanned(found: re.Match[str]) -> str:
    return found[2] + "&" * (int(found[1]) - 1)


def _latex_cells(row: str) -> list[str]:
    def symbol(found: re.Match[str]) -> str:
        name = found[1]
        with suppress(KeyError):
            return _SYMBOLS.get(name) or unicodedata.lookup(f"GREEK SMALL LETTER {name.removeprefix('var')}")
        return "" if found[0].endswith("{") else name  # a font, or else the author's name for an algorithm

    cells = []
    for cell in re.split(r"(?<!\\)&", _LAYOUT.sub("", row)):
        cell = re.sub(r"\\([a-zA-Z]+)(?: ?\{(?!\}))?", symbol, re.sub(r"(?<!\\)~|\\[ ,;!]", " ", cell))
        cell = re.sub(r"\^(?:\{([-+]?\d+)\}|(\d))", lambda m: (m[1] or m[2]).translate(_RAISED), cell)
        cell = re.sub(r"(?<!\\)(?:[{}$^]|(?<!\d)_|_(?=\{?±))|\\(?=[%&_#$])", "", cell)
        cells.append(tidy(cell))
    return cells


def _workbook(data: bytes, choices: TableChoices) -> list[TextGrid]:
    from openpyxl import load_workbook

    grids, cells = [], 0
    try:
        _check_size(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) // 100)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs record them wrongly
                grids.append(TextGrid([], sheet.title))
                for number, row in enumerate(sheet.iter_rows(), 1):
                    _check_size(cells := cells + len(row))
                    grids[-1].lines.append((number, list(map(_cell_text, row))))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in the zip or XML libraries
        raise InputError(f"it is no readable .xlsx workbook ({error}). Save the table as CSV.") from None
    grids = [grid for grid in grids if any(any(cells) for _, cells in grid.lines)]
    if wanted := choices.sheet:
        if wanted not in (titles := [grid.sheet for grid in grids]):
            raise InputError(f"it has no sheet {wanted!r}. Choose from {', '.join(titles)}.")
        choices.left_out += [f"sheet {title!r}" for title in titles if title != wanted]
        grids = [grid for grid in grids if grid.sheet == wanted]
    return _organisers_form(grids, choices) or grids


def _cell_text(cell: Any) -> str:
    if isinstance(cell.value, int | float) and "%" in cell.number_format:
        return f"{100 * cell.value:.12g}%"
    return "" if cell.value is None else tidy(str(cell.value))


def _organisers_form(grids: list[TextGrid], choices: TableChoices) -> list[TextGrid]:
    """CEC2020's workbooks have no labels: a sheet of f and one of violations, with a column for each problem."""
    sheets = [[(line, cells) for line, cells in grid.lines if any(cells)] for grid in grids]
    rows = [cells for sheet in sheets for _, cells in sheet]
    if len(sheets) != 2 or not all(len(cells) == CEC2020_PROBLEMS and is_number(cells[0]) for cells in rows):
        return []
    choices.remarks.append("It has no labels, and is read as a CEC2020 entry's workbook: f, and then the violations.")
    header = ["problem", *(f"RC{k + 1:02d}" for k in range(CEC2020_PROBLEMS))]
    return [
        TextGrid([(0, header), *((line, [f"run {line} {measure}", *cells]) for line, cells in sheet)], measure)
        for sheet, measure in zip(sheets, ("f", "violation"), strict=True)
    ]


def _check_size(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"it has over {MOST_CELLS:,} cells, which is the limit. Keep only the table.")

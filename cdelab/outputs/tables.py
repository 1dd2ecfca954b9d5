"""One table type, written as Markdown, CSV, LaTeX or HTML. Text in a table always stays text."""

import csv
import html
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cdelab.outputs import latex
from cdelab.outputs.latex import latex_text as latex_text
from cdelab.outputs.spreadsheet import as_text

MISSING = "n/a"


@dataclass(frozen=True)
class Entry:
    """A table cell. Readers see `text`; the CSV file holds `value` in full, or `text` if there is none."""

    text: str
    value: float | None = None
    bold: bool = False
    deviation: str = ""  # follows the text, after a ±
    sign: str = ""  # a test's verdict, which comes last

    def __str__(self) -> str:
        deviation = f" ± {self.deviation}" if self.deviation else ""
        return self.text + deviation + (f" {self.sign.replace('-', '−')}" if self.sign else "")


def number(value: float | None, form: str = ".4e", *, bold: bool = False, mark: str = "") -> Entry:
    """A cell for a number, formatted by `form` and followed by `mark`. None and NaN show as "n/a"."""
    if value is None or math.isnan(value):
        return Entry(MISSING, math.nan, bold)
    return Entry(("0" if value == 0 and form.endswith("e") else format(value, form)) + mark, float(value), bold)


def numbers(values: Iterable[float], form: str = ".4e", *, best: str = "") -> list[Entry]:
    """Cells for several numbers. `best` is "min" or "max" to put that one, and its equals, in bold."""
    listed = list(values)
    known = [value for value in listed if not math.isnan(value)]
    winner = {"min": min, "max": max}[best](known) if best and known else None
    return [number(value, form, bold=bool(value == winner)) for value in listed]


@dataclass(frozen=True)
class Table:
    """`name` is the stem of its files. The first `labels` columns name the row; a repeated first one shows once."""

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Entry | str]]
    note: str = ""
    labels: int = 1
    foot: int = 0  # how many of the last rows sum up the others
    data: "Table | None" = None  # stands in for this table in the CSV file, where a cell holds only one number

    def __post_init__(self) -> None:
        for row in self.rows:
            if len(row) != len(self.header):
                raise ValueError(f"table {self.name}: a row has {len(row)} cells, and the header {len(self.header)}")

    def csv(self) -> str:
        if self.data:
            return self.data.csv()
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_csv_field, self.header))
        writer.writerows(map(_csv_field, row) for row in self.rows)
        return text.getvalue()

    def markdown(self) -> str:
        rows = [[_markdown(name) for name in self.header]]
        rows += [[f"**{_markdown(str(e))}**" if e.bold else _markdown(str(e)) for e in row] for row in self._shown()]
        rows.insert(1, [":--" if i < self.labels else "--:" for i in range(len(self.header))])
        grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return "\n\n".join(filter(None, [f"### {_markdown(self.title)}", grid, _markdown(self.note)])) + "\n"

    def text(self) -> str:
        """Aligned columns for a terminal, without the note."""
        rows = [list(self.header), *(list(map(str, row)) for row in self._shown())]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        align = [str.ljust if i < self.labels else str.rjust for i in range(len(widths))]
        lines = ("  ".join(align[i](text, widths[i]) for i, text in enumerate(row)).rstrip() for row in rows)
        return "\n".join([self.title, *lines])

    def html(self) -> str:
        def line(row: Sequence[Entry], tag: str) -> str:
            cells = []
            for i, entry in enumerate(row):
                text = html.escape(str(entry))
                text = text.replace(" ± ", "<br>± ") if entry.deviation else text
                text = f"<b>{text}</b>" if entry.bold else text
                cells.append(f'<{tag} class="label">{text}</{tag}>' if i < self.labels else f"<{tag}>{text}</{tag}>")
            return ("<tr>" if row[0].text else '<tr class="more">') + "".join(cells) + "</tr>"

        head = line([Entry(name) for name in self.header], "th")
        rows = [line(row, "td") for row in self._shown()]
        body, foot = ("\n".join(part) for part in (rows[: len(rows) - self.foot], rows[len(rows) - self.foot :]))
        return f"<table><thead>{head}</thead><tbody>\n{body}\n</tbody>{foot and f'<tfoot>{foot}</tfoot>'}</table>"

    def latex(self) -> str:
        """Booktabs floats of at most a page each, labelled tab:NAME. The file compiles alone, and can be \\input."""
        rows = [
            [latex.Field(e.text, e.bold, e.value is not None, e.deviation, e.sign) for e in r] for r in self._shown()
        ]
        return latex.table(self.name, self.title, self.header, rows, self.note, self.labels, self.foot)

    def _shown(self) -> list[list[Entry]]:
        rows = [[cell if isinstance(cell, Entry) else Entry(cell) for cell in row] for row in self.rows]
        if self.labels > 1:
            for i in range(len(rows) - 1, 0, -1):
                if rows[i][0].text == rows[i - 1][0].text:
                    rows[i][0] = Entry("")
        return rows


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", html.escape(_one_line(text), quote=False))


def _csv_field(cell: Entry | str) -> str:
    if isinstance(cell, Entry) and cell.value is not None:
        return "" if math.isnan(cell.value) else repr(float(cell.value)).removesuffix(".0")
    return as_text(_one_line(str(cell)))

"""One table type, written as Markdown, CSV, LaTeX or HTML. Text in a table always stays text."""

import csv
import html
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cdelab.outputs.spreadsheet import as_text

MISSING = "n/a"
LATEX_PAGE_ROWS = 56
LATEX_PAGE_CHARACTERS = 130  # what fits 17 cm in \scriptsize


@dataclass(frozen=True)
class Entry:
    """A table cell. Readers see `text`; the CSV file holds `value` in full, or `text` if there is none."""

    text: str
    value: float | None = None
    bold: bool = False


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

    def __post_init__(self) -> None:
        for row in self.rows:
            if len(row) != len(self.header):
                raise ValueError(f"table {self.name}: a row has {len(row)} cells, and the header {len(self.header)}")

    def csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_csv_field, self.header))
        writer.writerows(map(_csv_field, row) for row in self.rows)
        return text.getvalue()

    def markdown(self) -> str:
        rows = [[_markdown(name) for name in self.header]]
        rows += [[f"**{_markdown(e.text)}**" if e.bold else _markdown(e.text) for e in row] for row in self._shown()]
        rows.insert(1, [":--" if i < self.labels else "--:" for i in range(len(self.header))])
        grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return "\n\n".join(filter(None, [f"### {_markdown(self.title)}", grid, _markdown(self.note)])) + "\n"

    def text(self) -> str:
        """Aligned columns for a terminal, without the note."""
        rows = [list(self.header), *([entry.text for entry in row] for row in self._shown())]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        align = [str.ljust if i < self.labels else str.rjust for i in range(len(widths))]
        lines = ("  ".join(align[i](text, widths[i]) for i, text in enumerate(row)).rstrip() for row in rows)
        return "\n".join([self.title, *lines])

    def html(self) -> str:
        def line(row: Sequence[Entry], tag: str) -> str:
            cells = []
            for i, entry in enumerate(row):
                text = f"<b>{html.escape(entry.text)}</b>" if entry.bold else html.escape(entry.text)
                cells.append(f'<{tag} class="label">{text}</{tag}>' if i < self.labels else f"<{tag}>{text}</{tag}>")
            return ("<tr>" if row[0].text else '<tr class="more">') + "".join(cells) + "</tr>"

        head = line([Entry(name) for name in self.header], "th")
        body = "\n".join(line(row, "td") for row in self._shown())
        return f"<table><thead>{head}</thead><tbody>\n{body}\n</tbody></table>"

    def latex(self) -> str:
        """Booktabs floats of at most a page each. The file compiles alone, and can be \\input into a paper."""
        parts = [(rows, columns) for columns in self._column_pages() for rows in self._row_pages()]
        lines = [_LATEX_OPENING]
        for index, (rows, columns) in enumerate(parts):
            caption = f"{self.title}." if index == 0 else f"{self.title} (continued)."
            lines += [r"\begin{table*}[tp]", r"\centering", rf"\caption{{{latex_text(caption)}}}"]
            lines += [r"\smallskip\scriptsize\setlength{\tabcolsep}{4pt}"]
            lines += [rf"\begin{{tabular}}{{{''.join('l' if i < self.labels else 'r' for i in columns)}}}"]
            lines += [r"\toprule", _latex_row([Entry(self.header[i]) for i in columns]), r"\midrule"]
            grouped = any(not row[0].text for row in rows)
            for position, row in enumerate(rows):
                if grouped and position and row[0].text:
                    lines.append(r"\addlinespace[2pt]")
                lines.append(_latex_row([row[i] for i in columns]))
            lines += [r"\bottomrule", r"\end{tabular}"]
            if self.note and index == 0:
                lines.append(rf"\par\smallskip\parbox{{0.85\linewidth}}{{{latex_text(self.note)}}}")
            lines.append(r"\end{table*}")
            if index % 12 == 11:
                lines.append(r"\clearpage")  # LaTeX holds only so many floats
        return "\n".join([*lines, r"\cdelabend", ""])

    def _shown(self) -> list[list[Entry]]:
        rows = [[cell if isinstance(cell, Entry) else Entry(cell) for cell in row] for row in self.rows]
        if self.labels > 1:
            for i in range(len(rows) - 1, 0, -1):
                if rows[i][0].text == rows[i - 1][0].text:
                    rows[i][0] = Entry("")
        return rows

    def _row_pages(self) -> list[list[list[Entry]]]:
        pages: list[list[list[Entry]]] = [[]]
        for row in self._shown():
            if len(pages[-1]) >= LATEX_PAGE_ROWS + (0 if row[0].text else 8):  # break between groups if possible
                pages.append([])
            pages[-1].append(row)
        return pages

    def _column_pages(self) -> list[list[int]]:
        rows = self._shown()
        widths = [
            2 + max([len(name), *(len(row[i].text) + row[i].bold for row in rows)])
            for i, name in enumerate(self.header)
        ]
        pages = [list(range(self.labels))]
        for i in range(self.labels, len(widths)):
            if len(pages[-1]) > self.labels and sum(widths[j] for j in pages[-1]) + widths[i] > LATEX_PAGE_CHARACTERS:
                pages.append(list(range(self.labels)))
            pages[-1].append(i)
        return pages


# \begin{document} makes \@nodocument \relax, which tells an \input file from one that is compiled alone.
_LATEX_OPENING = r"""% Compile this file with pdflatex, or \input it into a document that loads booktabs.
\expandafter\ifx\csname @nodocument\endcsname\relax \def\cdelabend{}\else
\documentclass{article}\usepackage{booktabs}\usepackage[margin=18mm]{geometry}
\def\cdelabend{\end{document}}\begin{document}\fi"""

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi rho varsigma sigma tau"
_LATEX_SYMBOLS = {
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    **{chr(ord("α") + i): f"$\\{name}$" for i, name in enumerate(f"{_GREEK} upsilon phi chi psi omega".split())},
    **{symbol: f"${symbol}$" for symbol in "<>|"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\`{}", '"': "''"},
    **{"±": r"$\pm$", "×": r"$\times$", "≤": r"$\leq$", "≥": r"$\geq$", "≈": r"$\approx$", "−": "$-$", "µ": r"$\mu$"},
    **{"–": "--", "—": "---", "†": r"$\dagger$", "’": "'", "ß": r"\ss{}", "ø": r"\o{}", "ł": r"\l{}"},
}
_LATEX_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def latex_text(text: str) -> str:
    """Text that pdflatex prints as it stands. A character that it has no font for becomes its code point."""

    def convert(character: str) -> str:
        if character in _LATEX_SYMBOLS:
            return _LATEX_SYMBOLS[character]
        if " " <= character <= "~":
            return character
        parts = unicodedata.normalize("NFD", character)
        if parts[0].isascii() and parts[1:] in _LATEX_ACCENTS:
            return f"\\{_LATEX_ACCENTS[parts[1:]]}{{{parts[0]}}}"
        return f"(U+{ord(character):04X})"

    converted = "".join(map(convert, unicodedata.normalize("NFC", _one_line(text))))
    return converted if "--" not in text else re.sub("-(?=-)", "-{}", converted)


def _latex_row(row: Sequence[Entry]) -> str:
    def cell(entry: Entry) -> str:
        text = latex_text(entry.text)
        if text == "-" or (entry.value is not None and text.startswith("-")):
            text = "$-$" + text[1:]
        if entry.bold:
            return rf"\textbf{{{text}}}"
        return f"{{{text}}}" if text.startswith(("[", "*", "(")) else text  # else an argument of the rule before it

    return " & ".join(map(cell, row)) + r" \\"


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", html.escape(_one_line(text), quote=False))


def _csv_field(cell: Entry | str) -> str:
    if isinstance(cell, Entry) and cell.value is not None:
        return "" if math.isnan(cell.value) else repr(float(cell.value)).removesuffix(".0")
    return as_text(_one_line(cell.text if isinstance(cell, Entry) else cell))

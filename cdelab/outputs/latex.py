"""LaTeX: users' text made safe, tables laid out for a two-column page, figure environments, and paper.tex."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

# In points. The page is IEEEtran's, and the type is its \scriptsize: Times of 7 on 8 points.
COLUMN, PAGE, HEIGHT, LINE = 252, 516, 660, 8
WIDEST_GAP, NARROWEST_GAP = 8, 4  # between two columns
LEAST_SCALE = 0.96  # a table that is only a little too wide is shrunk, not split
GROUP_GAP = 2
NARROWEST_PARAGRAPH = 100  # a column is not broken into lines that are shorter

_WIDTHS = {
    character: 7 * ems
    for characters, ems in {
        " .,'": 0.25,
        "ijlt/:;": 0.28,
        "frI()[]-": 0.34,
        "sJ": 0.39,
        "acez": 0.45,
        "0123456789bdghknopquvxy†‡*_": 0.5,
        "FPS+=": 0.57,
        "ELTZ": 0.62,
        "BCR": 0.67,
        "mMW%−±<>≤≥×": 0.9,
    }.items()
    for character in characters
}
_SIGNS = {"+": "$+$", "=": "$=$", "-": "$-$"}


class Field(NamedTuple):
    """A table cell, as `tables.Entry` describes it."""

    text: str
    bold: bool = False
    is_number: bool = False
    deviation: str = ""
    sign: str = ""


Rows = Sequence[Sequence[Field]]


class _Grid:
    """One way to set a table: its headings on one line or broken, and its deviations beside or below their means."""

    def __init__(self, header: Sequence[str], rows: Rows, broken: bool, stacked: bool) -> None:
        self.stacked = stacked
        self.least_scale = LEAST_SCALE if broken else 1  # breaking the headings comes before shrinking
        self.sign_widths = [max((_sign_width(row[i].sign) for row in rows), default=0) for i in range(len(header))]
        bodies = [max((self._width(row[i], i) for row in rows), default=0) for i in range(len(header))]
        self.headings = [_broken(name, body) if broken else [name] for name, body in zip(header, bodies, strict=True)]
        natural = np.maximum(bodies, [max(map(_width, lines)) for lines in self.headings])
        room = 0.96 * PAGE - WIDEST_GAP * (len(header) - 1)
        limits = (limit for limit in range(PAGE, NARROWEST_PARAGRAPH, -2) if np.minimum(natural, limit).sum() <= room)
        self.widest = next(limits, PAGE // 3)  # longer text is set as a paragraph
        self.widths = np.minimum(natural, self.widest)

    def width(self, columns: Sequence[int], gap: float) -> float:
        return float(self.widths[list(columns)].sum()) + gap * (len(columns) - 1)

    def fits_page(self, columns: Sequence[int]) -> bool:
        return self.least_scale * self.width(columns, NARROWEST_GAP) <= PAGE

    def height(self, row: Sequence[Field]) -> float:
        if self.stacked and any(field.deviation for field in row):
            return 2 * LINE + GROUP_GAP
        longest = max(_width(field.text) for field in row)
        return LINE * (math.ceil(1.15 * longest / self.widest) if longest > self.widest else 1)

    def heading(self, columns: Sequence[int], labels: int) -> str:
        cells = []
        for i in columns:
            first, *more = (self._text(Field(line)) for line in self.headings[i])
            lines = r"\\".join([first, *more])
            side = "l" if i < labels else "r"
            cells.append(rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{lines}\end{{tabular}}" if more else first)
        return " & ".join(cells) + r" \\"

    def row(self, row: Sequence[Field], columns: Sequence[int]) -> str:
        first, second = [], []
        for i in columns:
            field, slot = row[i], rf"\makebox[{self.sign_widths[i]}pt][r]" if self.sign_widths[i] else ""
            text = self._text(field)
            deviation = rf"$\pm${self._text(Field(field.deviation, field.bold))}" if field.deviation else ""
            sign = "".join(_SIGNS.get(character) or latex_text(character) for character in field.sign)
            first.append(text + ("" if self.stacked else deviation) + (f"{slot}{{{sign}}}" if slot else ""))
            second.append(deviation + (f"{slot}{{}}" if slot and deviation else ""))
        below = [" & ".join(second) + rf" \\[{GROUP_GAP}pt]"] if self.stacked and any(second) else []
        return "\n".join([" & ".join(first) + r" \\", *below])

    def _text(self, field: Field) -> str:
        text = latex_text(field.text)
        if text == "-" or (field.is_number and text.startswith("-")):
            text = "$-$" + text[1:]
        if field.bold:
            text = rf"\textbf{{{text}}}"
        if _width(field.text) > self.widest:
            return rf"\parbox[t]{{{self.widest}pt}}{{\raggedright {text}\strut}}"
        return f"{{{text}}}" if text.startswith(("[", "*", "(")) else text  # else an argument of the rule before it

    def _width(self, field: Field, column: int) -> float:
        text = _width(re.sub("^-", "−", field.text) if field.is_number else field.text)
        deviation = _width(f"±{field.deviation}") if field.deviation else 0
        return (max(text, deviation) if self.stacked else text + deviation) + self.sign_widths[column]


def table(name: str, title: str, header: Sequence[str], rows: Rows, note: str, labels: int, foot: int) -> str:
    """Floats of at most a page each, under one number. A table that fits a column takes only a column."""
    every = range(len(header))
    grids = [_Grid(header, rows, broken, stacked) for stacked in (False, True) for broken in (False, True)]
    narrow = [grid for grid in grids[:2] if grid.width(every, NARROWEST_GAP) <= 0.95 * COLUMN]
    grid = [*narrow, *(grid for grid in grids if grid.fits_page(every)), grids[-1]][0]  # the plainest that fits
    float_name, room = ("table", COLUMN) if narrow else ("table*", PAGE)
    caption_height = 30 + 12 * math.ceil(1.7 * _width(f"Table 10: {title} (continued).") / room)
    frame_height = 25 + LINE * (max(map(len, grid.headings)) + math.ceil(1.2 * _width(note) / room))
    grouped = any(not row[0].text for row in rows)
    pages = _row_pages([grid.height(row) for row in rows], rows, foot, grouped, HEIGHT - caption_height - frame_height)

    lines = [_OPENING]
    for part, (columns, page) in enumerate((c, p) for c in _column_pages(grid, labels) for p in pages):
        lines += [rf"\begin{{{float_name}}}[!tp]", r"\centering"]
        if part == 0:
            lines.append(rf"\caption{{{latex_text(title)}.}}\label{{tab:{_label(name)}}}")
        else:  # \theHtable keeps hyperref's anchors apart
            lines.append(rf"\addtocounter{{table}}{{-1}}\def\theHtable{{\arabic{{table}}.{part}}}")
            lines.append(rf"\caption{{{latex_text(title)} (continued).}}")
        gap = np.clip((room - grid.width(columns, 0)) / max(1, len(columns) - 1), NARROWEST_GAP, WIDEST_GAP)
        lines.append(rf"\scriptsize\setlength{{\tabcolsep}}{{{math.floor(5 * gap) / 10}pt}}")
        lines.append(rf"\cdelabfit{{\begin{{tabular}}{{@{{}}{''.join('lr'[i >= labels] for i in columns)}@{{}}}}")
        lines += [r"\toprule", grid.heading(columns, labels), r"\midrule"]
        for i in page:
            if i == len(rows) - foot:
                lines.append(r"\midrule")
            elif grouped and i != page[0] and rows[i][0].text:
                lines.append(rf"\addlinespace[{GROUP_GAP}pt]")
            lines.append(grid.row(rows[i], columns))
        lines += [r"\bottomrule", r"\end{tabular}}"]
        if note and part == 0:
            lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{\raggedright {latex_text(note)}}}")
        lines.append(rf"\end{{{float_name}}}")
        if part % 12 == 11:
            lines.append(r"\clearpage")  # LaTeX holds only so many floats
    return "\n".join([*lines, r"\cdelabend", ""])


def _column_pages(grid: _Grid, labels: int) -> list[list[int]]:
    """As few parts as fit, with about as many columns in each. Each repeats the columns that name the rows."""
    values = np.arange(labels, len(grid.widths))
    pages = [list(range(labels))]
    for count in range(1, len(values) + 1):
        pages = [[*range(labels), *part.tolist()] for part in np.array_split(values, count)]
        if all(map(grid.fits_page, pages)):
            break
    return pages


def _row_pages(heights: list[float], rows: Rows, foot: int, grouped: bool, room: float) -> list[list[int]]:
    """The rows of each page, shared about evenly. A problem's rows stay together, and the foot with the last row."""
    groups: list[list[int]] = []
    for i, row in enumerate(rows):
        if not groups or (row[0].text and i < len(rows) - foot) or sum(heights[j] for j in groups[-1]) > room / 3:
            groups.append([])
        groups[-1].append(i)
    sizes = [sum(heights[i] for i in group) + GROUP_GAP * grouped for group in groups]
    share = sum(sizes) / max(1, math.ceil(sum(sizes) / max(room, LINE)))
    pages: list[list[int]] = [[]]
    used = 0.0
    for group, size in zip(groups, sizes, strict=True):
        if used and (used >= share or used + size > room):
            pages.append([])
            used = 0
        pages[-1] += group
        used += size
    return pages


@lru_cache(4096)
def _width(text: str) -> float:
    return sum(_WIDTHS.get(character) or (35 if "U+" in latex_text(character) else 5.1) for character in text)


def _sign_width(sign: str) -> int:
    return 0 if not sign else 8 if len(sign) == 1 else 13


def _broken(heading: str, width: float) -> list[str]:
    """The heading in lines of about `width`, broken at blanks and after hyphens."""
    lines = [""]
    for word in re.findall(r"[^ -]*[ -]|[^ -]+", heading):
        if lines[-1] and _width((lines[-1] + word).rstrip()) > max(width + 2, 36):
            lines.append("")
        lines[-1] += word
    return [line.strip() for line in lines]


def figure(name: str, caption: str, inches: float, folder: str = "figures", label: str = "") -> str:
    """A float for FOLDER/NAME.pdf, at the size at which it was drawn unless the text is narrower."""
    float_name = "figure" if 72 * inches <= COLUMN + 1 else "figure*"
    width = rf"\ifdim\linewidth<{inches:.2f}in\linewidth\else{inches:.2f}in\fi"
    lines = [
        rf"% \input this file into a document that loads graphicx, and keep {folder}/ beside the document.",
        rf"\begin{{{float_name}}}[!tp]",
        r"\centering",
        rf"\includegraphics[width={width}]{{{folder}/{name}.pdf}}",
        rf"\caption{{{latex_text(caption)}}}\label{{fig:{_label(label or name)}}}",
        rf"\end{{{float_name}}}",
    ]
    return "\n".join([*lines, ""])


def paper(floats: Mapping[str, str], studies: Mapping[str, Mapping[str, str]] = {}) -> str:
    """A two-column document that inputs these files, given by name with their text. A study gets its own section."""
    sections = [("Results", floats)] * bool(floats or not studies) + list(studies.items())
    parts = sum(text.count(r"\caption") for _, files in sections for text in files.values())
    lines = [
        r"% Compile this file with pdflatex, in its own folder. It is written anew by each experiment, so edit a copy.",
        r"\documentclass[journal]{IEEEtran}",
        r"\usepackage{booktabs,graphicx}",
        rf"\extrafloats{{{parts}}}",
        r"\renewcommand{\floatpagefraction}{0.8}\renewcommand{\dblfloatpagefraction}{0.8}",
        r"\begin{document}",
    ]
    for number, (heading, files) in enumerate(sections):
        lines += [r"\clearpage"] * bool(number) + [rf"\section{{{latex_text(heading)}}}"]
        lines.append(r"Each table and figure stands in a file of its own. Copy its \verb|\input| line into your paper.")
        # LaTeX keeps floats in order, so a narrow one between two wide ones would get a page to itself.
        for kind in ("table", "table*", "figure*", "figure"):
            lines += [r"\clearpage"] * (kind == "figure*")
            lines += [rf"\input{{{name}}}" for name, text in files.items() if rf"\begin{{{kind}}}" in text]
    return "\n".join([*lines, r"\end{document}", ""])


def _label(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_=.+:-]", "-", name)


# \begin{document} makes \@nodocument \relax, which tells an \input file from one that is compiled alone.
_OPENING = r"""% Compile this file with pdflatex, or \input it into a document that loads booktabs.
\expandafter\ifx\csname @nodocument\endcsname\relax \def\cdelabend{}\else
\documentclass{article}\usepackage{booktabs,graphicx,times}\usepackage[margin=17mm]{geometry}
\def\cdelabend{\end{document}}\begin{document}\fi
% \cdelabfit shrinks a table only if it is wider than the text, as it may be in another font.
\providecommand{\cdelabfit}[1]{\smallskip\sbox0{#1}\ifdim\wd0>\linewidth
\ifdefined\resizebox\resizebox{\linewidth}{!}{\usebox0}\else{\tiny\setlength{\tabcolsep}{1pt}#1}\fi\else\usebox0\fi}"""

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi rho varsigma sigma tau"
_MORE = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega epsilon phi infty to cdot ddagger"
_SYMBOLS = {
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    **{chr(ord("α") + i): f"$\\{name}$" for i, name in enumerate(f"{_GREEK} upsilon phi chi psi omega".split())},
    **{letter: f"$\\{name}$" for letter, name in zip("ΓΔΘΛΞΠΣΦΨΩϵϕ∞→·‡", _MORE.split(), strict=True)},
    **{symbol: f"${symbol}$" for symbol in "<>|"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\`{}", '"': "''"},
    **{"±": r"$\pm$", "×": r"$\times$", "≤": r"$\leq$", "≥": r"$\geq$", "≈": r"$\approx$", "−": "$-$", "µ": r"$\mu$"},
    **{"–": "--", "—": "---", "†": r"$\dagger$", "’": "'", "…": r"\dots{}", "ß": r"\ss{}", "ø": r"\o{}", "ł": r"\l{}"},
}
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def latex_text(text: str) -> str:
    """Text that pdflatex prints as it stands. A character that it has no font for becomes its code point."""

    def convert(character: str) -> str:
        if character in _SYMBOLS:
            return _SYMBOLS[character]
        if " " <= character <= "~":
            return character
        if (plain := unicodedata.normalize("NFKC", character)) != character:  # such as ², ₁ or a ligature
            command = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0], "")
            return f"{command}{{{''.join(map(convert, plain))}}}"
        parts = unicodedata.normalize("NFD", character)
        if parts[0].isascii() and parts[1:] in _ACCENTS:
            return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
        return f"(U+{ord(character):04X})"

    converted = "".join(map(convert, unicodedata.normalize("NFC", " ".join(text.split()))))
    return converted if "--" not in text else re.sub("-(?=-)", "-{}", converted)

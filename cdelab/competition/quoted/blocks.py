"""From a grid to blocks: rows of figures under one header, turned so that the problems run down the side."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, takewhile, zip_longest
from operator import itemgetter

from cdelab.competition.quoted import pasted
from cdelab.competition.quoted.choices import TableChoices, ask
from cdelab.competition.quoted.grids import TextGrid
from cdelab.competition.quoted.numbers import is_figure, is_number
from cdelab.competition.quoted.words import (
    Line,
    heading_of,
    is_foot,
    key_of,
    measure_of,
    names_nothing,
    problem_of,
    without_dimension,
)

_CAPTION = re.compile(r"#(?: |$)|(table|tab\.|fig\.|figure|page)\b", re.IGNORECASE)


@dataclass
class TableBlock:
    """Its rows all have the same length. The places say where its rows and columns stand in the file."""

    header: list[list[str]]
    body: list[list[str]]
    row_places: list[str]
    column_places: list[str]
    dim: int = 0  # from a title or the sheet's name, like the next
    measure: str = ""

    def place(self, row: int, column: int) -> str:
        return self.column_places[column] if "line " in self.column_places[column] else self.row_places[row]


@dataclass
class _Section:
    header: list[Line] = field(default_factory=list)
    body: list[Line] = field(default_factory=list)


class BlockFinder:
    def __init__(self, grid: TextGrid, own_names: frozenset[str], choices: TableChoices) -> None:
        """`own_names` are those of a user's own problems, in lower case."""
        self.grid, self.own_names, self.choices = grid, own_names, choices
        self.notes: list[Line] = []

    def blocks(self) -> Iterator[TableBlock]:
        sections = self._sections()
        context = self._context([line for section in sections for line, _ in section.body])
        for section in sections:
            block = self._padded(section)
            is_across = self._has_problems_across(block.header, block.body)
            rows = zip((context[line] for line, _ in section.body), block.body, block.row_places, strict=True)
            for (dim, measure), group in groupby(rows, itemgetter(0)):
                _, body, places = zip(*group, strict=True)
                part = replace(block, body=list(body), row_places=list(places), dim=dim, measure=measure)
                yield from _side_by_side(self._turned(part) if is_across else part)
        for line, cells in sorted(self.notes):
            self.choices.left_out.append(f"{self.grid.place(line)} ({' '.join(filter(None, cells))[:40].strip()!r})")

    def is_named(self, cell: str) -> bool:
        """Whether this can only be a problem. A bare number can be anything."""
        return cell.lower() in self.own_names or bool((name := problem_of(cell)) and (name.letters or name.year))

    def _may_be_problem(self, cell: str) -> bool:
        return self.is_named(cell) or bool(problem_of(cell))

    def _labels_a_row(self, cell: str) -> bool:
        return self._may_be_problem(cell) or bool(self.own_names and not is_foot(cell))

    def _sections(self) -> list[_Section]:
        found = [_Section()]
        for line, cells in self.grid.lines:
            if not "".join(cells).strip("-:=_+ "):
                continue
            is_skipped = self.choices.role(self.grid.place(line), f"line {line}") == "skip"
            kind = "note" if is_skipped else self._kind(cells, found[-1])
            if kind == "header":
                found += [_Section()] * bool(found[-1].body)
                found[-1].header.append((line, cells))
            elif kind == "figures" and found[-1].header:
                found[-1].body.append((line, cells))
            elif is_skipped:
                self.choices.left_out.append(self.grid.place(line))
            else:
                self.notes.append((line, cells))
        sections: list[_Section] = []
        for section in found:
            if section.body and (header := self._header(section, sections[-1] if sections else None)):
                sections.append(_Section(header, section.body))
            else:
                self.notes += section.header
                if sections:
                    sections[-1].body += section.body
        for line, cells in self.notes if sections else []:
            if len(cells) > 1 and self.is_named(cells[0]) and is_number(cells[1]):
                ask(f"{self.grid.place(line)} has figures, but no header above it", f"line {line}", "skip")
            if self.grid.pasted is None and sum(map(self.is_named, cells)) > 1:
                ask(f"{self.grid.place(line)} names problems, but heads no figures", f"line {line}", "skip")
        return sections

    def _kind(self, cells: list[str], section: _Section) -> str:
        """Whether a line is a "note", part of a "header", or a row of "figures"."""
        filled, is_pasted = list(filter(None, cells)), self.grid.pasted is not None
        if self.is_named(cells[0]) and not (len(filled) > 1 and all(map(self.is_named, filled))):
            return "figures"
        if _CAPTION.match(" ".join(filled)) and not (cells[0] == "#" and any(map(key_of, filled))):
            return "note"
        if len(filled) == 1 and (cells[0] or without_dimension(filled[0])[1]):
            return "note"
        if key_of(filled[0]) == "problem" and not (section.body and measure_of(filled[0]) and filled[0].islower()):
            return "header"  # but "fun" may also label a row of f
        if _counts_up(cells[1:]) and (not section.body or _counts_up(section.header[-1][1][1:])):
            if key_of(cells[0]) or not cells[0]:
                return "header"
        labels = list(takewhile(lambda cell: not is_figure(cell), cells))
        if not section.body and not is_pasted and key_of(filled[0]) and "problem" in map(key_of, labels):
            return "header"
        if any(map(is_figure, cells[1:])) and (not is_pasted or is_figure(cells[-1]) or problem_of(cells[0])):
            return "figures"
        if not section.body:
            return "figures" if section.header and problem_of(cells[0]) else "header"
        if key_of(filled[0]) or sum(map(self.is_named, cells)) > 1:
            return "header"
        over_figures = any(cell and is_figure(last) for cell, last in zip(cells, section.body[-1][1], strict=False))
        is_wordy = any(re.search(r"[^\W\d_]", cell) for cell in cells[1:])
        is_label = is_foot(cells[0]) or problem_of(cells[0]) or any(map(self.is_named, cells))
        return "header" if (is_pasted or over_figures) and is_wordy and not is_label else "figures"

    def _header(self, section: _Section, previous: _Section | None) -> list[Line]:
        """Those of the lines of words above some figures that are their header. The others are titles."""
        *above, lowest = section.header
        header = [lowest]
        while above and self._is_above(above[-1][1], header[0][1]):
            header.insert(0, above.pop())
        cells = [cell for _, row in header for cell in row]
        is_plain = "problem" in map(key_of, cells) or any(map(self.is_named, cells))
        if not is_plain and (previous or any(key_of(row[0]) == "problem" for _, row in above)):
            corner, line = lowest[1][0], lowest[0]
            if not (previous and (corner == previous.header[-1][1][0] or names_nothing(corner))):
                if previous and without_dimension(" ".join(lowest[1]))[1]:
                    return []
                ask(f"{self.grid.place(line)} could be a header or a remark", f"line {line}", "skip")
        self.notes += above + [(line, row[:1]) for line, row in header if without_dimension(row[0])[1]]
        return header

    def _is_above(self, upper: list[str], lower: list[str]) -> bool:
        """Whether a line of words is the upper part of a header, and no title."""
        below = [heading_of(cell) for cell in lower if cell and not key_of(cell)]
        needs_names = sum(not heading.name for heading in below) >= len(below) / 2 or len(set(below)) < len(below)
        if self.grid.pasted is not None:
            fits = not key_of(lower[0]) and len(upper) in (len(lower), sum(h.measure == "mean" for h in below))
            return needs_names and bool(key_of(upper[0]) or fits)
        is_corner = key_of(upper[0]) or names_nothing(upper[0]) or (not lower[0] and any(upper[1:]))
        return bool(is_corner and (needs_names or any(map(key_of, upper)) or sum(map(bool, upper)) > 1))

    def _context(self, lines: list[int]) -> dict[int, tuple[int, str]]:
        """For each line of figures, the dimension and the statistic that the titles above it name."""
        titles = [(line, " ".join(filter(None, cells))) for line, cells in sorted(self.notes)]
        dims = [(line, dim) for line, text in titles if (dim := without_dimension(text)[1])]
        if len({dim for _, dim in dims}) == 1:  # a caption may stand below its table
            dims = [(0, dims[0][1])]
        elif dims and lines and not self.choices.dim and (dims[0][0] > lines[0] or dims[-1][0] > lines[-1]):
            line = dims[-1][0] if dims[-1][0] > lines[-1] else dims[0][0]
            ask(f"{self.grid.place(line)} names a dimension, but for which lines is unclear", f"line {line}", "skip")
        dims.insert(0, (-1, without_dimension(self.grid.sheet)[1]))
        headings = [(line, heading_of(text)) for line, text in [(-1, self.grid.sheet), *titles]]
        words = [(-2, ""), *((line, h.word) for line, h in headings if not h.name and h.measure not in ("", "value"))]
        first = itemgetter(0)
        return {
            line: (dims[bisect_right(dims, line, key=first) - 1][1], words[bisect_right(words, line, key=first) - 1][1])
            for line in lines
        }

    def _padded(self, section: _Section) -> TableBlock:
        header, body = section.header, section.body
        (top, names), (_, first) = header[-1], body[0]
        if len(names) == len(first) and all(map(self.is_named, names)) and is_figure(first[0]):
            if self.choices.role("lines") != "run":
                ask(f"the lines below {self.grid.place(top)} have no labels, and could be runs", "lines", "run")
            header = [(top, ["problem", *names])]
            lines = [*header, *((line, ["f", *cells]) for line, cells in body)]
        elif self.grid.pasted is None:
            lines = [*header, *body]
        elif self._has_problems_across([header[-1][1]], [cells for _, cells in body]):
            lines = pasted.with_problems_across(header, body, self._may_be_problem)
        else:
            lines = pasted.with_problems_down(header, body, self.grid.pasted[header[-1][0]], self._labels_a_row)
        columns = list(zip_longest(*(cells for _, cells in lines), fillvalue=""))
        used = [i for i, column in enumerate(columns) if any(column)]
        rows = [list(row) for row in zip(*(columns[i] for i in used), strict=True)]
        places = [self.grid.place(line) for line, _ in body]
        return TableBlock(rows[: len(header)], rows[len(header) :], places, [f"column {i + 1}" for i in used])

    def _has_problems_across(self, header: list[list[str]], body: list[list[str]]) -> bool:
        if any(self.is_named(cell) for row in body for cell in row[:4]):
            return False
        if 2 * sum(bool(problem_of(row[0])) for row in body) > sum(bool(row[0]) for row in body):
            return any(key_of(row[0]) == "run" and any(map(self.is_named, row)) for row in header)
        return any(self._may_be_problem(cell) for row in header for cell in row)

    def _turned(self, block: TableBlock) -> TableBlock:
        across = max(block.header, key=lambda row: sum(map(self._may_be_problem, row)))
        first_problem = next(i for i, cell in enumerate(across) if self._may_be_problem(cell))
        first_figure = min(
            (i for row in block.body for i, cell in enumerate(row) if i and is_figure(cell)), default=first_problem
        )
        is_keyed = any(key_of(cell) in ("run", "dim") for row in block.header for cell in row[:first_problem])
        labels = first_problem if is_keyed else min(first_problem, first_figure)
        columns = [list(column) for column in zip(*block.header, *block.body, strict=True)]
        height, header = len(block.header), []
        for column in columns[:labels]:
            key = next((key for cell in column[:height] if (key := key_of(cell)) in ("run", "dim")), "")
            cells = [f"{key} {cell}" if key and cell.isdigit() else cell for cell in column[height:]]
            header.append(["problem" if row is across else "" for row in block.header] + cells)
        places = [f"header {i + 1}" for i in range(height)] + block.row_places
        return replace(
            block, header=header, body=columns[labels:], row_places=block.column_places[labels:], column_places=places
        )


def _counts_up(cells: Sequence[str]) -> bool:
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 5]
    return len(numbers) == sum(map(bool, cells)) > 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _side_by_side(block: TableBlock) -> Iterator[TableBlock]:
    """A table that is folded into halves repeats its problems' heading."""
    corners = list(zip(*block.header, strict=True))
    starts = [i for i, corner in enumerate(corners) if corner == corners[0] and "problem" in map(key_of, corner)] or [0]
    for part in map(slice, starts, [*starts[1:], None]):
        header, body = ([row[part] for row in rows] for rows in (block.header, block.body))
        yield replace(block, header=header, body=body, column_places=block.column_places[part])

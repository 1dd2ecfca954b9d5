"""Give every cell of a block a role. A figure's row and column together say whose it is, and of what."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from cdelab.competition.quoted.blocks import TableBlock
from cdelab.competition.quoted.choices import TableChoices, ask
from cdelab.competition.quoted.headings import FigureColumn, HeadingJudge
from cdelab.competition.quoted.numbers import is_missing, is_number
from cdelab.competition.quoted.words import (
    FEASIBILITY,
    Heading,
    heading_of,
    is_foot,
    key_of,
    measure_of,
    names_nothing,
    problem_of,
    without_dimension,
)
from jitcore.errors import InputError

KEYS = ("problem", "algorithm", "dim", "run", "measure")
UNUSED = ("other", "skip")


class PrintedFigure(NamedTuple):
    problem: str
    of: Heading  # the algorithm, the measure, the dimension and the run
    text: str
    place: str


class RoleFinder:
    def __init__(
        self, block: TableBlock, is_named: Callable[[str], bool], any_name: bool, choices: TableChoices
    ) -> None:
        """`is_named` knows problems' names. With `any_name`, any label but a foot's is one."""
        self.block, self.is_named, self.any_name, self.choices = block, is_named, any_name, choices
        self.above = [list(column) for column in zip(*block.header, strict=True)]
        self.titles = [" ".join(filter(None, column)) for column in self.above]
        self.columns = [list(column) for column in zip(*block.body, strict=True)]
        self.rows = list(range(len(block.body)))
        self.keys: dict[str, int] = {}

    def figures(self) -> Iterator[PrintedFigure]:
        if not self.above or not self._find_problems():
            self.choices.left_out += self.block.row_places
            return
        self._find_keys()
        labels = self._row_labels()
        columns = self._figure_columns()
        for row, (problem, side) in labels.items():
            for column, top in ((column.index, column.heading) for column in columns):
                if not (text := self.columns[column][row]):
                    continue
                place = self.block.place(row, column)
                if side.measure and top.measure not in ("", "value", side.measure) and "measure" in self.keys:
                    ask(f"{place}: {text!r} is both {side.word!r} and {top.word!r}", self._key(column), "skip")
                stated = next((h for h in (side, top) if h.measure), heading_of(self.block.measure or "mean"))
                name = " ".join(filter(None, [side.name, top.name]))
                of = Heading(
                    name, stated.measure, stated.word, side.dim or top.dim or self.block.dim, side.run or top.run
                )
                yield PrintedFigure(problem, of, text, place)

    def _cells(self, column: int) -> list[str]:
        return [cell for row in self.rows if (cell := self.columns[column][row])]

    def _key(self, column: int) -> str:
        """How the user can name a column."""
        return self.titles[column] if self.titles[column] and "::" not in self.titles[column] else self._place(column)

    def _place(self, column: int) -> str:
        return self.block.column_places[column]

    def _said(self, column: int, *words: str) -> str:
        return self.choices.role(self._place(column), self.titles[column], *self.above[column], *words)

    def _find_problems(self) -> bool:
        def fitness(i: int) -> tuple[bool, bool, int]:
            cells, is_headed = self._cells(i), "problem" in map(key_of, self.above[i])
            named = sum(map(self.is_named, cells))
            if key_of(self.titles[i]) == "algorithm" and not all(self.is_named(c) or is_foot(c) for c in cells):
                named = 0  # an algorithm may be called P2
            is_numbered = any(map(problem_of, cells)) and all(problem_of(c) or not is_number(c) for c in cells)
            heading = heading_of(self.titles[i])
            is_corner = i == 0 and not key_of(self.titles[i]) and (not heading.measure or len(self.titles[i]) < 4)
            fits = named or (is_headed and (is_numbered or self.any_name)) or (is_corner and is_numbered)
            return self._said(i) == "problem", bool(fits and is_headed), bool(fits) + named

        column = max(range(len(self.columns)), key=fitness)
        if not any(fitness(column)):
            return False
        self.keys["problem"] = column
        labels = [label for label in self.columns[column] if label and not is_foot(label)]
        strange = [label for label in labels if not (self.any_name or problem_of(label))]
        if len(strange) > len(labels) / 2:
            row = self.columns[column].index(strange[0])
            raise InputError(
                f"{self.block.place(row, column)}: {strange[0][:40]!r} is no problem. Name them as C01 or F1."
            )
        self.rows, is_kept = [], True
        for row, label in enumerate(self.columns[column]):
            if label in ("0", "0.0") and not self.any_name:
                raise InputError(f"{self.block.place(row, column)}: there is no problem 0. Number them from 1.")
            if label:
                is_kept = bool(self.is_named(label) or problem_of(label) or (self.any_name and not is_foot(label)))
            # A row without a label goes with the one above, unless the problems are named in the middle of theirs.
            if is_kept or not (label or self.columns[column][0]):
                self.rows.append(row)
            else:
                self.choices.left_out.append(self.block.row_places[row] + f" ({label[:40]!r})" * bool(label))
        return True

    def _find_keys(self) -> None:
        for i, title in enumerate(self.titles):
            cells = self._cells(i)
            is_text = not any(map(is_number, cells))
            key = key_of(next(filter(None, reversed(self.above[i])), ""))
            if said := self._said(i):
                key = said if said != "algorithm" or is_text or key == said else ""
            elif is_text and key != "algorithm" and {"mean", "value"} & set(map(measure_of, cells)):
                key = "measure" if not measure_of(title) or title.lower() == "index" else ""
            elif cells and all(names_nothing(cell) and heading_of(cell).dim for cell in cells):
                key = "dim"
            elif title.lower() == "seed" and "run" not in map(key_of, self.titles):
                key = "run"
            elif title == "n" and "dim" not in map(key_of, self.titles) and set(cells) <= {"10", "30", "50", "100"}:
                ask(f"{self._place(i)}: 'n' could be the dimension", "n", "dim", "skip")
            if key in KEYS and i not in self.keys.values():
                self.keys.setdefault(key, i)

    def _row_labels(self) -> dict[int, tuple[str, Heading]]:
        """The problem of each row, and what else its labels say."""
        self.rows = [r for r in self.rows if any(self.block.body[r])]
        labels = {key: [self.columns[i][row] for row in self.rows] for key, i in self.keys.items()}
        if "measure" not in labels:  # a row of deviations in brackets may stand below the means
            rest = [[cell for cell in self.block.body[row] if cell] for row in self.rows]
            if any(is_std := [all(re.match(r"\(.*\)$|±", cell) for cell in cells) for cells in rest]):
                labels["measure"] = ["std" if one else "mean" for one in is_std]
        inner: list[str] = []
        for key in sorted(labels, key=lambda key: labels[key].count("")):
            if key not in ("measure", "run") and (inner or key != "problem"):
                within = ["\t".join(labels[k][i] for k in inner) for i in range(len(self.rows))]
                labels[key] = _spread(labels[key], within)
            inner.append(key)
        found = {}
        for i, row in enumerate(self.rows):
            given, place = {key: cells[i] for key, cells in labels.items()}, self.block.row_places[row]
            is_total = given.get("algorithm", "").lower() in ("total", "sum", "mean", "average")
            if is_total or self.choices.role(place) == "skip":
                self.choices.left_out.append(place)
                continue
            if lacking := [key for key in given if not given[key]]:
                if any(is_number(cell) for j, cell in enumerate(self.block.body[row]) if j not in self.keys.values()):
                    ask(f"{place} has figures, but its {lacking[0]} is not named. Write it in", place, "skip")
                continue
            problem, dim = (given["problem"], 0) if self.any_name else without_dimension(given["problem"])
            word = given.get("measure", "")
            measure = word and (self.choices.role(word) or measure_of(word))
            if word and not measure:
                ask(
                    f"{place}: {word!r} is no statistic that is known", word, "mean", "std", "rate", "violation", "skip"
                )
            if "dim" in given:
                number = re.fullmatch(r"(\d{1,9})(\.0*)?", given["dim"])
                if not (dim := int(number[1]) if number else without_dimension(given["dim"])[1]):
                    ask(
                        f"{place}: {given['dim']!r} is not a dimension",
                        self._key(self.keys["dim"]),
                        "algorithm",
                        "skip",
                    )
            name = given.get("algorithm", "").removesuffix(" (quoted)")
            found[row] = problem, Heading(name, measure, word, dim, given.get("run", ""))
        self.rows = list(found)
        return found

    def _spread_upper_headings(self, columns: list[int]) -> None:
        """A heading with others below it spans their columns."""
        for level in reversed(range(len(self.block.header) - 1)):
            spanned = [i for i in columns if any(self.above[i][level + 1 :])]
            outer = [self.above[i][level] for i in spanned]
            names = _spread(outer, [" ".join(self.above[i][level + 1 :]) for i in spanned])
            for i, name in zip(spanned, names, strict=True):
                if any(outer) and not name and heading_of(self.titles[i]).measure not in UNUSED and not self._said(i):
                    fault = f"{self._place(i)}: which heading {self.titles[i]!r} stands under is unclear"
                    ask(fault, self._place(i), "skip")
                self.above[i][level] = name
        for i in columns:
            parts = dict.fromkeys(cell for cell in self.above[i] if cell and (len(cell) == 1 or not key_of(cell)))
            self.titles[i] = " ".join(parts) or self.titles[i]

    def _figure_columns(self) -> list[FigureColumn]:
        indices = [i for i in range(len(self.columns)) if i not in self.keys.values()]
        self._spread_upper_headings(indices)
        columns = [
            FigureColumn(i, self._place(i), self.titles[i], heading_of(self.titles[i]), self._cells(i)) for i in indices
        ]
        for column in columns:
            if role := self._said(column.index, column.heading.word):
                column.give(role)
            elif not self._holds_figures(column):
                column.give("skip")
        HeadingJudge(columns, self.keys).settle(self.choices)
        for column in columns:
            if column.heading.measure in UNUSED and (column.title or column.cells):
                self.choices.left_out.append(repr(column.title) if column.title else column.place)
        return [column for column in columns if column.heading.measure not in UNUSED]

    def _holds_figures(self, column: FigureColumn) -> bool:
        title, (name, measure, *_) = column.title, column.heading
        has_text = not all(map(is_missing, column.cells))
        numeric = next((row for row in self.rows if re.match(r"[-+(±.]*\d", self.columns[column.index][row])), None)
        if numeric is not None and not title and column.index > self.keys["problem"]:
            place, text = self.block.place(numeric, column.index), self.columns[column.index][numeric]
            mend = "Give it one or, if a number holds a comma, write it with a point"
            ask(f"{place}: {text!r} stands under no heading. {mend}", column.place, "std", "skip")
        if numeric is None and has_text and not measure and FEASIBILITY.search(title):
            ask(f"{column.place}: {title!r} may say which runs are feasible", title, "rate", "skip")
        if not title or (key_of(title) and not measure):
            return False
        if numeric is None and not measure:  # an algorithm without a figure still owns the statistics on its right
            return bool(name and not has_text)
        return numeric is not None or measure not in ("best", "value", "other")


def _spread(outer: Sequence[str], inner: Sequence[str]) -> list[str]:
    """Labels that each span several cells, written in every one. Those that cannot be placed stay empty.

    A label stands first in its span or, if the first has none, anywhere in a round of the `inner` labels.
    """
    spans: list[list[int]] = []
    seen: set[str] = set()
    for i, (label, within) in enumerate(zip(outer, inner, strict=True)):
        if not spans or (label if outer[0] else within in seen):
            spans.append([])
            seen = set()
        spans[-1].append(i)
        seen.add(within)
    filled: list[str] = []
    for span in spans:
        labels = {outer[i] for i in span} - {""}
        filled += [min(labels)] * len(span) if len(labels) == 1 else [outer[i] for i in span]
    return filled

"""Which columns of figures are algorithms, and whose each statistic is. Where that is in doubt, the user is asked."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from cdelab.competition.quoted.choices import TableChoices, ask
from cdelab.competition.quoted.numbers import has_deviation, is_number
from cdelab.competition.quoted.words import FEASIBILITY, Heading, heading_of, measure_of, problem_of

Doubt = tuple[str, ...]  # what the column could be, and then the roles to choose from; empty if there is none
EITHER: Doubt = ("an algorithm or a statistic", "algorithm")
FEASIBLE: Doubt = ("about feasibility", "rate", "violation", "algorithm")
ACRONYM = re.compile(r"[A-Z]{2}|^[A-Z]$")  # as algorithms' names have


@dataclass
class FigureColumn:
    index: int
    place: str
    title: str
    heading: Heading
    cells: list[str]
    is_given: bool = False  # its role comes from the user

    @property
    def key(self) -> str:
        """How the user can name it."""
        return self.title if self.title and "::" not in self.title else self.place

    def give(self, role: str) -> None:
        if role == "run":
            self.heading = Heading(run=self.key)
        elif role == "algorithm":
            parts = heading_of(self.title, has_name=True)
            self.heading = parts if parts.measure not in ("", "best", "other") else Heading(self.key, dim=parts.dim)
        else:
            name = self.heading.name if self.heading.measure else ""
            self.heading = self.heading._replace(name=name, measure=role, word=self.heading.word or self.key)
        self.is_given = True


class HeadingJudge:
    def __init__(self, columns: Sequence[FigureColumn], keys: Collection[str]) -> None:
        """`keys` are what the labels of the rows give, such as "problem" and "run"."""
        self.columns, self.keys = columns, keys
        split = [heading_of(column.title, has_name=True) for column in columns]
        self.short_names = {h.name for h in split if h.measure == "mean" and len(h.name) < 3}  # as in "SR mean"
        for column, parts in zip(columns, split, strict=True):
            if parts.name in self.short_names & set("CMNPS") and not column.is_given:  # no setting has a mean
                column.heading = parts
        headings = [column.heading for column in columns]
        self.has_runs = "run" in keys or any(heading.run for heading in headings)
        self.bare = {heading.measure for heading in headings if not heading.name} - {"", "skip"}
        # A mean without a name shows that the columns are one algorithm's statistics.
        means = {"mean", "value", "best"} if self.has_runs else {"mean", "value"}
        self.is_of_one = "measure" not in keys and bool(self.bare & means)
        self.with_mean = {h.name for h in headings if h.name and (h.measure == "mean" or h.run)}
        for column in columns:  # an algorithm's name, and then a letter or a word that is not known
            name = max(
                (n for n in self.with_mean if re.match(rf"{re.escape(n)}[ _]", column.title)), key=len, default=""
            )
            word = column.title[len(name) + 1 :]
            if name and not column.heading.run and not (column.heading.measure or column.is_given):
                column.heading = column.heading._replace(name=name, measure=measure_of(word) or "unknown", word=word)
        self.plain = [column for column in columns if column.heading.name and not column.heading.measure]
        self.has_names = any(heading.name for heading in headings)
        self.names = self.with_mean | {column.heading.name for column in self.plain}

    def settle(self, choices: TableChoices) -> None:
        owner = ""  # of a statistic without a name: the algorithm on its left
        for column in self.columns:
            if doubt := () if column.is_given else self._doubt(column, owner):
                if not (role := choices.role("others")):
                    fault = f"{column.place}: {column.title!r} could be {doubt[0]}"
                    for_all = ". The word others, in place of a heading, covers every column in doubt"
                    ask(fault + for_all * (len(self.columns) > 4), column.key, *doubt[1:], "skip")
                column.give(role)
            if column.heading.measure in ("", "mean"):
                owner = column.heading.name
            elif column.heading.measure == "skip":
                is_algorithm = not heading_of(column.title).measure and any(map(is_number, column.cells))
                owner = "" if is_algorithm else owner
            elif not column.heading.name and not self.is_of_one:
                column.heading = column.heading._replace(name=owner)

    def _doubt(self, column: FigureColumn, owner: str) -> Doubt:
        heading = column.heading
        if heading.measure == "unknown":
            return FEASIBLE if FEASIBILITY.search(heading.word) else EITHER
        if heading.name in self.names and all(
            re.fullmatch(r"(?i)[r#x] ?\d+", name) or problem_of(name.split()[0]) for name in self.names
        ):
            return ("a run, a problem or an algorithm", "run", "algorithm")
        if not heading.name and self.with_mean and heading_of(column.title, has_name=True).name in self.short_names:
            return EITHER
        if not heading.name:
            return (
                self._of_statistic(column, owner) if heading.measure and self.has_names and not self.is_of_one else ()
            )
        if heading.name in self.with_mean and (heading.measure or heading.run):
            is_odd = self.is_of_one and not ACRONYM.search(heading.name)  # as "diversity mean" is beside "f mean"
            return EITHER if is_odd or (self.plain and not column.title.startswith(heading.name)) else ()
        if self.is_of_one:
            return self._of_unknown_statistic(column)
        return self._of_name_and_statistic(column) if heading.measure else self._of_algorithm(column)

    def _of_unknown_statistic(self, column: FigureColumn) -> Doubt:
        if column.heading.measure in ("rate", "success", "violation", "partial") or FEASIBILITY.search(column.title):
            return FEASIBLE
        has_rows_of_own = self.has_runs or "algorithm" in self.keys
        is_statistic = len(self.bare) > 1 and not ACRONYM.search(column.heading.name)
        if any(map(has_deviation, column.cells)) or not (has_rows_of_own or is_statistic):
            return EITHER
        column.heading = column.heading._replace(measure="other")
        return ()

    def _of_name_and_statistic(self, column: FigureColumn) -> Doubt:
        """Such as "DE best", where no column is headed "DE mean"."""
        name, measure = column.heading[:2]
        is_one_word = not re.search(r"[ _(]", column.title) and measure != "std" and ACRONYM.search(name)
        if name in self.names:
            return (f"an algorithm or a statistic of {name}", "algorithm") if measure == "best" or is_one_word else ()
        if not is_one_word:
            return FEASIBLE if FEASIBILITY.search(column.title) else EITHER
        column.heading = Heading(column.title, dim=column.heading.dim)
        return ()

    def _of_algorithm(self, column: FigureColumn) -> Doubt:
        cells = list(filter(is_number, column.cells))
        others = [
            found for other in self.plain if other is not column and (found := list(filter(is_number, other.cells)))
        ]
        if not cells:
            return ()
        if "algorithm" in self.keys and "measure" not in self.keys:
            return ("a statistic that is not known", "mean")
        if FEASIBILITY.search(column.title) and not ACRONYM.search(column.title):
            return FEASIBLE
        if "measure" not in self.keys and any(cell.endswith("%") for cell in cells):
            return FEASIBLE
        is_flat = len(cells) > 3 and (len(set(cells)) == 1 or all(map(str.isdecimal, cells))) and set(cells) != {"0"}
        if is_flat and not ACRONYM.search(column.title):
            is_odd = any(len(set(other)) > 1 and not all(map(str.isdecimal, other)) for other in others)
        elif all(map(str.isdecimal, cells)) and set(cells) != {"0"}:
            is_odd = any(all(re.search("[eE±(]", cell) for cell in other) for other in others)
        else:
            is_odd = any(all(map(has_deviation, other)) for other in others)
            is_odd = is_odd and not any(map(has_deviation, cells)) and not ACRONYM.search(column.title)
        return ("something other than an algorithm, as its figures are written differently", "algorithm") * is_odd

    def _of_statistic(self, column: FigureColumn, owner: str) -> Doubt:
        """A heading without a name, among algorithms."""
        measure, title = column.heading.measure, column.title
        looks_like_means = any(map(has_deviation, column.cells))
        if measure in ("other", "budget", "best", "value"):
            is_whole = [all(map(str.isdecimal, c.cells)) for c in (column, *self.plain)]
            is_setting = is_whole[0] and not all(is_whole[1:] or [False])
            is_letter = len(title) < 3 and title.isalpha() and title != "p" and not is_setting
            column.heading = column.heading._replace(measure="budget" if measure == "budget" else "other")
            return (
                ("an algorithm or a setting", "algorithm") if is_letter or (looks_like_means and len(title) < 4) else ()
            )
        # FR and SR are also the names of ways to handle constraints.
        is_for_each = sum(other.title == title for other in self.columns) == len(self.names)
        is_for_each &= title not in ("SR", "V") or len(self.names) > 1 or "%" in "".join(column.cells)
        if owner and not looks_like_means and (is_for_each or len(title) > 2):
            return ()
        role = {"success": "rate", "partial": "violation"}.get(measure, measure)
        return ("an algorithm, or a statistic of the one on its left", "algorithm", *[role] * bool(owner))

"""Text pasted from a PDF. Only blanks part its cells, so none can be empty, and all the counts must agree."""

import re
from collections.abc import Callable
from itertools import takewhile
from typing import NoReturn

from cdelab.competition.quoted.choices import ask
from cdelab.competition.quoted.numbers import is_figure, is_number
from cdelab.competition.quoted.words import Line, heading_of, is_foot, key_of, measure_of, tidy

_CORNER = re.compile(r"(?i)name|no\.?|id|#|f|row|instance|case|test|cec\S*")  # may head the problems
_FOLLOWS = r"[±×\[(%]|\+/?- |[+=≈~*†‡§↑↓]+(?: |$)"
_JOINING_BLANK = re.compile(rf" (?={_FOLLOWS})|(?<=[±×]) |(?<=\+/-) |(?<=\d\+-) |(?<=\b[Dd] =) ")


def cells_of(line: str) -> list[str]:
    """A deviation, a mark or a citation stays with what it follows, and so do the words of "Std. dev."."""
    cells: list[str] = []
    for word in _JOINING_BLANK.sub("\0", tidy(line)).split():
        word = word.replace("\0", " ")
        pair = f"{cells[-1]} {word}" if cells else ""
        if word[0].isalpha() and (re.fullmatch(r"(?i)\S+ (rate|ratio|dev\.?|deviation)", pair) or key_of(pair)):
            cells[-1] = pair
        else:
            cells.append(word)
    return cells


def with_problems_across(header: list[Line], body: list[Line], is_problem: Callable[[str], bool]) -> list[Line]:
    """All the lines, with a cell for the algorithm, one for the statistic, and one for each problem."""
    (top, names), *others = reversed(header)
    if others:
        _refuse(others[0][0], "is a second header")
    count = len(list(takewhile(is_problem, reversed(names))))
    lines = [(top, ["", " ".join(names[: len(names) - count]), *names[len(names) - count :]])]
    for line, cells in body:
        if cells[0] == "c" and len(cells) > count + 1:  # three counts of violated constraints for each problem
            cells = ["c", *[""] * count]
        label = " ".join(cells[:-count])
        heading = heading_of(label, has_name=bool(re.match(r"\w\w?[ _]", label)))
        if not label or (len(cells) > count + 1 and is_figure(cells[-count - 1]) and not heading.run):
            _refuse(line, f"does not have a label and {count} figures")
        is_split = heading.word and not (heading.dim or heading.run)
        labels = [heading.name, heading.word] if is_split else [label, ""] if heading.name else ["", label]
        lines.append((line, [*labels, *cells[-count:]]))
    return lines


def with_problems_down(
    header: list[Line], body: list[Line], text: str, is_problem: Callable[[str], bool]
) -> list[Line]:
    """All the lines, with a cell for each column. `text` is the header's last line."""
    *upper, (top, words) = header
    at = next((i for i, word in enumerate(takewhile(key_of, words)) if key_of(word) == "problem"), 0)
    rows = [cells for _, cells in body if any(map(is_problem, cells[at : at + 1]))]
    if not rows:
        return [(line, [" ".join(cells)]) for line, cells in [*header, *body]]
    labels = max(at + 1 + len(_words_before_figures(row[at + 1 :])) for row in rows)
    # A lone minus is a missing figure, unless the counts and the other marks show that it is a test's verdict.
    has_column_of_marks = len(rows) > 1 and any(set(column) == {"-"} for column in zip(*rows, strict=False))
    has_marks = has_column_of_marks or any(row[-1] == "-" or any(cell[-1] in "+=≈~" for cell in row) for row in rows)
    by_wide_gaps = list(map(tidy, re.split(r"\s\s+|\t", text.strip())))
    for names, is_marked in ((by_wide_gaps, False), (words, False), (by_wide_gaps, has_marks), (words, has_marks)):
        keys = list(takewhile(key_of, names)) or names[: bool(_CORNER.fullmatch(names[0]))]
        lengths = {len(_with_marks(row) if is_marked else row) for row in rows}
        # The labels' columns may lack headings, but a first word that is not known may be part of a name.
        is_headed = keys and len(names) in lengths and all(map(measure_of, names[len(keys) : labels]))
        width = len(names) if is_headed else len(names) + max(0, labels - len(keys))
        if lengths == {width} and len(names) > 1 and (is_marked or not has_column_of_marks):
            break
    lines = [(top, [*keys, *[""] * (width - len(names)), *names[len(keys) :]])]
    if upper:  # algorithms above, and equally many statistics below each
        above = upper[0][1][len(list(takewhile(key_of, upper[0][1][:labels]))) :]
        each, rest = divmod(width - labels, len(above) or 1)
        if rest or len(upper) > 1 or sum(measure_of(name) == "mean" for name in names) != len(above):
            _refuse(upper[0][0], "does not fit the header below it")
        spread = [cell for name in above for cell in [name, *[""] * (each - 1)]]
        lines.insert(0, (upper[0][0], ["problem", *[""] * (labels - 1), *spread]))
    for line, row in body:
        row = _with_marks(row) if is_marked else row
        is_unnamed, words = not any(map(is_problem, row[at : at + 1])), _words_before_figures(row)
        if is_unnamed and 0 < len(words) < labels and len(row) - len(words) == width - labels:
            row = [*[""] * (width - len(row)), *row]  # its problem stands on another line
        elif is_unnamed and len(row) != width and (is_foot(row[0]) or is_foot(" ".join(words))) and not at:
            row = [" ".join(words or row[:1])]
        elif len(row) != width:
            _refuse(line, f"has {len(row)} cells between blanks, and its header has {width}")
        lines.append((line, row))
    return lines


def _words_before_figures(cells: list[str]) -> list[str]:
    return list(takewhile(lambda cell: not is_figure(cell), cells))


def _with_marks(cells: list[str]) -> list[str]:
    joined: list[str] = []
    for cell in cells:
        if cell == "-" and len(joined) > 1 and is_number(joined[-1]) and joined[-1][-1] not in "-+=≈~":
            joined[-1] += " -"
        else:
            joined.append(cell)
    return joined


def _refuse(line: int, fault: str) -> NoReturn:
    mend = "Part the cells with tabs or commas, so that it is clear which heading each stands under"
    ask(f"line {line} {fault}. {mend}, unless the line is a remark", f"line {line}", "skip")

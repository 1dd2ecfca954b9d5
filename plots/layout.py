"""The size of a figure on a two-column page, in inches, and how many panels it holds."""

import math
from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")

COLUMN_WIDTH = 3.5
PAGE_WIDTH = 7.14  # the text width of IEEEtran
PAGE_HEIGHT = 9.0
HEIGHT_ABOVE_CAPTION = 8.3
MOST_ROWS = 7
OVERVIEW_COLUMNS = 4


def box_columns(algorithms: int) -> int:
    """The panels in a row of box plots, so that a box has room for a line of type below it."""
    return 4 if algorithms <= 10 else 3 if algorithms <= 15 else 2 if algorithms <= 25 else 1


def pages(panels: Sequence[T], columns: int) -> list[Sequence[T]]:
    """Share the panels evenly among as few pages as hold them."""
    rows = math.ceil(len(panels) / columns)
    size = columns * math.ceil(rows / math.ceil(rows / MOST_ROWS))
    return [panels[start : start + size] for start in range(0, len(panels), size)]

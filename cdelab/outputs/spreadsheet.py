"""Keeps users' text in a CSV file from being run as a formula."""

import re


def as_text(field: str) -> str:
    """The field, behind an apostrophe if a spreadsheet would take it for a formula. Signs and numbers are safe."""
    is_formula = len(field) > 1 and field[0] in "=+-@\t\r" and not re.fullmatch(r"[-+][\d.]+([eE][-+]?\d+)?", field)
    return f"'{field}" if is_formula else field

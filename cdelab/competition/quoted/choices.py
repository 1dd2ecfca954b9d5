"""What the user has said about a table, as in FILE::C=algorithm, and what was left out of it."""

import re
from collections.abc import Iterable
from typing import NoReturn

from jitcore.errors import InputError

ROLES = "algorithm, problem, dim, run, measure, mean, std, rate, rate/N, violation, infeasible, skip"


class TableChoices:
    def __init__(self, written: Iterable[str] = ()) -> None:
        self._roles: dict[str, str] = {}
        self.name = self.sheet = ""
        self.dim = 0
        self._used: set[str] = set()
        self.left_out: list[str] = []
        self.remarks: list[str] = []
        for choice in written:
            key, _, role = (part.strip() for part in choice.rpartition("="))
            if key and re.fullmatch(ROLES.replace(", ", "|").replace("N", r"[1-9]\d{0,5}"), role):
                self._roles[key.casefold()] = role
            elif key in ("name", "sheet") and role:
                setattr(self, key, role)
            elif key == "dim" and re.fullmatch(r"[1-9]\d{0,5}", role):
                self.dim = int(role)
            else:
                raise InputError(f"::{choice} is not understood. Write ::HEADING=ROLE, with a role among {ROLES}.")

    def role(self, *keys: str) -> str:
        """The role given to the first of these headings or places that has one."""
        key = next((key for key in map(str.casefold, keys) if key in self._roles), "")
        self._used.add(key)
        return self._roles.get(key, "")

    def check_all_used(self) -> None:
        for key in self._roles.keys() - self._used:
            raise InputError(
                f"::{key}={self._roles[key]} applies to nothing in it. Name a heading, a line or a column."
            )


def ask(fault: str, key: str, *roles: str) -> NoReturn:
    """Refuse the table, and say how to choose among its readings."""
    options = " or ".join(f"::{key}={role}" for role in roles)
    quotes = "" if re.fullmatch(r"[\w.+-]+", key) else ", all in quotes"
    raise InputError(f"{fault}. Say what is meant: add {options} to the file's name{quotes}.")

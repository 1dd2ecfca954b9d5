"""The built-in suites by name, and whether a problem is really one of theirs."""

import contextlib
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from cdelab import bundled
from jitcore.errors import InputError
from jitcore.suites.facts import SuiteFacts

if TYPE_CHECKING:
    from jitcore import Problem

SUITES = ("cec2017", "cec2010", "cec2006", "cec2020")
ALTERED = "altered"  # starts the instance of a suite's problem that the user has changed
_DEFINING = ("formula", "lower", "upper", "shift", "matrices", "tolerance", "integrality", "best_f")


@cache
def facts(suite: str, instance: str = "") -> SuiteFacts:
    """An altered problem is tabulated like its suite's, but nothing that is known of those holds for it."""
    if suite not in SUITES:  # problems that the user has given a suite's name are compared dimension by dimension
        return SuiteFacts(title=suite.upper() or "Own problems", any_dim=bool(suite), own_budgets=not suite)
    known = bundled.load(suite).FACTS
    if ALTERED in instance:
        return replace(known, competition="", classes={}, feasible_above={}, best_f_is_bound=False)
    return known


def problem(suite: str, name: str, dim: int, instance: str) -> "Problem":
    """A suite's problem, as its package makes it."""
    return bundled.load(suite).problem(name, *((dim, instance) if facts(suite).any_dim else ()))


def is_built_in(given: "Problem") -> bool:
    """Whether its function is one of our suites', and so cheap, compiled and free of noise."""
    from jitcore.compiler.fingerprint import is_own
    from jitcore.suites.formula import SuiteProblem

    return type(given) is SuiteProblem and is_own(given.formula.path)


def instance_of(given: "Problem") -> str:
    """What results call a problem's instance. Only a built-in problem that is unchanged can be "official"."""
    instance = str(given.instance)
    if given.suite not in SUITES:
        return "" if instance == "official" else instance
    with contextlib.suppress(InputError):
        made = problem(given.suite, given.name, given.dim, instance)
        if type(made) is type(given) and all(np.array_equal(getattr(made, n), getattr(given, n)) for n in _DEFINING):
            return instance
    return f"{ALTERED}-{instance}".removesuffix("-official")

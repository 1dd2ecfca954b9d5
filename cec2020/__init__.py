"""The CEC2020 suite of real-world constrained problems, RC01 to RC57, as the organisers' final program computes it.

Kumar, Wu, Ali, Mallipeddi, Suganthan and Das, "A test-suite of non-convex constrained optimization problems from the
real-world and some baseline results", Swarm and Evolutionary Computation, 2020.
"""

from pathlib import Path

import numpy as np

from jitcore.errors import InputError
from jitcore.run.problem import Array
from jitcore.suites.facts import SuiteFacts, by_equalities
from jitcore.suites.formula import SuiteProblem, problem_number
from jitcore.suites.instances import OfficialData, notify_once

from . import chemical, feed, inverters, mechanical, power, simulated, synthesis, wind
from .parts import BoxedFormula

__all__ = ["BEST_F", "DIMS", "FACTS", "NAMES", "NEED_FILES", "SIZES", "available", "download", "problem"]

NAMES = tuple(f"RC{k:02}" for k in range(1, 58))
DIMS: tuple[int, ...] = ()  # each problem has a dimension of its own
NEED_FILES = NAMES[33:43] + NAMES[50:]  # the power networks and the feeds

_FAMILIES = {
    name: family
    for name in NAMES
    for family in (chemical, synthesis, mechanical, simulated, power, wind, inverters, feed)
    if hasattr(family, name.lower())
}
_FORMULAS: dict[str, BoxedFormula] = {name: getattr(family, name.lower()) for name, family in _FAMILIES.items()}
SIZES = {name: (len(f.lower), f.n_ineq, f.n_eq) for name, f in _FORMULAS.items()}  # D, inequalities, equalities
FACTS = SuiteFacts(
    title="CEC2020",
    problems=NAMES,
    classes={
        **by_equalities({name: formula.n_eq for name, formula in _FORMULAS.items()}),
        "Chemical processes": NAMES[:7],
        "Process synthesis": NAMES[7:14],
        "Mechanical design": NAMES[14:33],
        "Power systems": NAMES[33:44],
        "Inverters": NAMES[44:50],
        "Cattle feed": NAMES[50:],
    },
    best_f_is_goal=False,  # it is only a record
    constraints={name: formula.n_ineq + formula.n_eq for name, formula in _FORMULAS.items()},
    competition="CEC2020",
    timed_evaluations=100_000,
)

# The organisers' list of 22 July 2020. These are records, not bounds: docs/suites.md names those that mislead.
# The table in their report is older, and has higher values on 15 problems.
# fmt: off
BEST_F = dict(zip(NAMES, (
    189.31162966, 7049.036954, -4529.1197395, -0.38826043623, -400.0056, 1.8638304088, 1.5670451, 2.0, 2.557654574,
    1.0765430833, 99.238463653, 2.9248305537, 26887.0, 53638.942722, 2994.4244658, 0.032213000814, 0.012665232788,
    5885.3327736, 1.6702177263, 263.89584338, 0.2352424579, 0.52576870748, 16.069868725, 2.5287918415, 1616.1197651,
    35.359231973, 524.45076066, 14614.135715, 2964895.4173, 2.6138840583, 0.0, -30665.538672, 2.639346497, 0.0,
    0.079963854, 0.047733529, 0.018593563, 2.7139366, 2.7515909, 0.0, 0.0, 0.077027102, 0.07983597, -6273.1715,
    0.03073936, 0.020240335, 0.012783068, 0.016787535766, 0.00931187418, 0.01505147, 4550.8511497, 3348.9821493,
    4997.606929, 4240.5482538, 6696.4145128, 14746.58, 3213.2917019,
), strict=True))
# fmt: on
_BUDGETS = {10: 100_000, 30: 200_000, 50: 400_000, 150: 800_000, 158: 1_000_000}  # up to each dimension

_SHAPES = {
    **{f"{grid}_{part}": (n, n) for grid, n in (("PS1", 30), ("PS2", 38), ("PS11", 30)) for part in "GB"},
    **{f"{grid}_{part}": (n, m) for grid, n, m in (("PS1", 30, 1), ("PS2", 38, 6), ("PS11", 30, 1)) for part in "PQ"},
    "PS14_linedata": (37, 6),
    "RM_feed": (7, 59),
    "RM_dairy": (14, 64),
}
_DATA = OfficialData(
    suite="cec2020",
    url="https://raw.githubusercontent.com/P-N-Suganthan/2020-RW-Constrained-Optimisation/"
    "a148874a233f9fb8fa82fdae3b5739d1bba7020d/SOFTWARE.zip",
    sha256="ad5f679d6cf46e690fce27f0e5cd79fdceb3aa4323948adb1b65e4863ed9b825",
    size=42_941,
    file_name="SOFTWARE.zip",
    dims=DIMS,
    members=tuple(f"Function{stem}.txt" for stem in _SHAPES),
    folder_in_archive="Software/CEC2020/input data",
)


def problem(k: int | str) -> SuiteProblem:
    """Problem k, such as 5 or "RC05", with its own budget. Its `best_f` is the organisers' best known value."""
    k = problem_number(k, NAMES, "cec2020")
    name = NAMES[k - 1]
    if name in NEED_FILES and _DATA.locate() is None:
        raise InputError(f"{name} needs the organisers' files, but {_DATA.absence()}")
    family, formula = _FAMILIES[name], _FORMULAS[name]
    return SuiteProblem(
        suite="cec2020",
        name=name,
        formula=formula,
        lower=np.array(formula.lower, dtype=float),
        upper=np.array(formula.upper, dtype=float),
        max_evals=next(budget for dim, budget in _BUDGETS.items() if len(formula.lower) <= dim),
        best_f=BEST_F[name],
        matrices=[family.table(k, _read)] if hasattr(family, "table") else [],
    )


def available(notice: bool = True) -> tuple[str, ...]:
    """The problems that can run now: all 57, or 40 without the organisers' files, which one notice then says."""
    if _DATA.locate() is not None:
        return NAMES
    if notice:
        notify_once(f"Leaving out RC34 to RC43 and RC51 to RC57, since {_DATA.absence()}")
    return tuple(name for name in NAMES if name not in NEED_FILES)


def download() -> Path:
    """Fetch the organisers' archive into the user's cache."""
    return _DATA.download()


def _read(stem: str) -> Array:
    return _DATA.read_matrix(f"Function{stem}.txt", _SHAPES[stem])

"""What experiments and their tables need to know of a suite. Each suite's package holds its own record, as FACTS."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class SuiteFacts:
    """The defaults are those of a user's own problems."""

    title: str
    problems: tuple[str, ...] = ()
    classes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the problems of each kind
    any_dim: bool = False  # its problems come in any dimension and instance; otherwise each has its own
    own_budgets: bool = True  # its problems are compared together although their budgets differ
    best_f_is_goal: bool = True  # reaching a problem's best_f counts as success
    best_f_is_bound: bool = False  # no feasible point lies below it
    feasible_above: Mapping[str, float] = field(default_factory=dict)  # by problem: no feasible point has a lower f
    never_feasible: tuple[str, ...] = ()  # the problems on which no published run is feasible
    constraints: Mapping[str, int] = field(default_factory=dict)  # by problem, for the competition's mean violation
    checkpoints: tuple[float, ...] = (0.1, 0.5, 1.0)  # shares of the budget
    mean_format: str = ".8g"  # as its papers print f; on small problems, algorithms differ only in the later digits
    competition: str = ""  # whose files and score apply: "CEC2026" or "CEC2020"
    timed_evaluations: int = 10_000  # of that competition's T1 and T2


def by_equalities(equalities: Mapping[str, int]) -> dict[str, tuple[str, ...]]:
    """The two classes that every suite has, from each problem's number of equalities."""
    return {
        "With equalities": tuple(name for name, count in equalities.items() if count),
        "Without equalities": tuple(name for name, count in equalities.items() if not count),
    }

"""A search's best point as SciPy's result, with a message that says what happened."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from cdelab.user_problem.constraints import Layout
from cdelab.user_problem.steering.course import Course
from jitcore.run.problem import Array

CONSTRAINTS_NAMED = 3
NOTE = "cdelab: the best point"


def _amounts(g: Array, h: Array) -> Array:
    """By how much a point misses each constraint, with no tolerance."""
    return np.concatenate([np.maximum(g, 0.0), np.abs(h)])


def so_far(course: Course) -> OptimizeResult:
    """The fields that are cheap enough to give a callback after each generation."""
    (x, f, c), ledger = course.answer(), course.ledger
    g, h, violation = c[: ledger.layout.n_ineq].copy(), c[ledger.layout.n_ineq :].copy(), ledger.violation()
    largest, success = float(_amounts(g, h).max(initial=0.0)), violation == 0 and f < math.inf
    return OptimizeResult(
        x=x.copy(),
        fun=f,
        violation=violation,
        success=success,
        status=int(not success),
        nfev=ledger.books.calls,
        nit=ledger.books.generations,
        g=g,
        h=h,
        eq_tolerance=ledger.books.tolerances.copy(),
        maxcv=largest,
        constr_violation=largest,
        seed=course.request.seed,
    )


def final(course: Course, ending: str = "") -> OptimizeResult:
    """`ending` says why the search is where it is, if it has not ended by itself."""
    result, layout = so_far(course), course.ledger.layout
    missed = [np.zeros(size) for size in layout.sizes]
    for row, amount in zip(layout.rows, _amounts(result.g, result.h), strict=True):
        missed[row.source][row.place] += amount
    message = f"{_finding(layout, result)} {ending or (course.ending.value if course.ending else '')}"
    if runaways := course.frames.runaways(result.x):
        message += f" The problem may be unbounded: {_some([f'x[{j}]' for j in runaways])} went very far from x0."
    result.update(message=message, method=course.request.algorithm.name, constr=missed, trace=course.ledger.trace())
    return result


def _finding(layout: Layout, result: OptimizeResult) -> str:
    spent = f"{result.nfev:,} evaluation{'' if result.nfev == 1 else 's'}"
    if result.nfev == 0:
        return "No point was evaluated."
    if result.violation == 0 and not result.success:
        return f"Found no finite value in {spent}: fun is inf at every feasible point that was tried."
    if result.success:
        return f"Found a feasible point in {spent}{'' if math.isfinite(result.fun) else f', but fun is {result.fun}'}."
    amounts = _amounts(result.g, result.h)
    undefined = ["fun"] * math.isnan(result.fun) + [layout.name(int(k)) for k in np.flatnonzero(np.isnan(amounts))]
    if undefined:
        names = _some(list(dict.fromkeys(undefined)))
        return f"Found no feasible point in {spent}: every point gave NaN, as x does in {names}."
    allowed = np.concatenate([np.zeros(layout.n_ineq), result.eq_tolerance])
    worst = [int(k) for k in np.argsort(-amounts, kind="stable") if amounts[k] > allowed[k]]
    names = _some([f"{layout.name(k)} by {amounts[k]:.3g}" for k in worst])
    return f"Found no feasible point in {spent}: x is the least violating one, and misses {names}."


def _some(names: list[str]) -> str:
    more = len(names) - CONSTRAINTS_NAMED
    return ", ".join(names[:CONSTRAINTS_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def attach(error: BaseException, course: Course) -> None:
    """Give the exception the best point so far, and a note that shows it under the traceback."""
    result, attributes = final(course, f"Ended by {type(error).__name__}."), vars(error)
    notes = attributes.get("__notes__", [])
    others = [note for note in notes if not str(note).startswith(NOTE)]  # ours is from a minimize inside this one
    is_ours = isinstance(attributes.get("result"), OptimizeResult) and "trace" in attributes["result"]
    name = "result" if is_ours or not hasattr(error, "result") else "cdelab_result"
    attributes[name] = result
    if result.nfev:
        others.append(
            f"{NOTE} in {result.nfev:,} evaluations is this exception's `{name}`: "
            f"fun = {result.fun}, violation = {result.violation}, x = {result.x.tolist()}"
        )
    if others or notes:
        attributes["__notes__"] = others

"""A search's best point as SciPy's result, with a message that says what happened."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from cdelab.user_problem.constraints import Layout
from cdelab.user_problem.steering.noise import SURE
from cdelab.user_problem.steering.search import Search
from jitcore.errors import nan_notice
from jitcore.run.driver import Result
from jitcore.run.problem import Array

CONSTRAINTS_NAMED = 3
NOTE = "cdelab: the best point"


def _amounts(g: Array, h: Array) -> Array:
    """By how much a point misses each constraint, with no tolerance."""
    return np.concatenate([np.maximum(g, 0.0), np.abs(h)])


def so_far(search: Search) -> OptimizeResult:
    """The fields that are cheap enough to give a callback after each generation."""
    (x, f, c), history = search.answer(), search.history
    g, h, violation = c[: history.layout.n_ineq].copy(), c[history.layout.n_ineq :].copy(), history.violation()
    largest, success = float(_amounts(g, h).max(initial=0.0)), violation == 0 and f < math.inf
    measured = search.measurement
    success &= measured is None or measured.confidence >= SURE
    return OptimizeResult(
        x=x.copy(),
        fun=f,
        violation=violation,
        success=success,
        status=int(not success),
        nfev=history.calls,
        nit=history.state.generations,
        g=g,
        h=h,
        eq_tolerance=history.tolerances.copy(),
        maxcv=largest,
        constr_violation=largest,
        fun_stderr=measured and measured.fun_stderr,
        confidence=measured and measured.confidence,
        seed=search.request.seed,
    )


def final(search: Search, ending: str = "") -> OptimizeResult:
    """`ending` says why the search is where it is, if it has not ended by itself."""
    result, layout = so_far(search), search.history.layout
    missed = [np.zeros(size) for size in layout.sizes]
    for row, amount in zip(layout.rows, _amounts(result.g, result.h), strict=True):
        missed[row.source][row.place] += amount
    message = f"{_finding(layout, result)} {ending or (search.ending.value if search.ending else '')}"
    if measured := search.measurement:
        error = f", and fun has a standard error of {measured.fun_stderr:.2g}" if measured.fun_stderr else ""
        percent = math.floor(1000 * min(measured.confidence, 0.999)) / 10
        message += f" The values are noisy: they are means of {measured.repeats} repeats at x{error}."
        message += f" The confidence that x is feasible is {percent}%." * bool(layout.rows)
    if len(search.paid):
        message += f" The method started again from {len(search.paid):,} earlier evaluations."
    if runaways := search.boxes.runaways(result.x):
        message += f" The problem may be unbounded: {_some([f'x[{j}]' for j in runaways])} went very far from x0."
    message = f"{message} {nan_notice(search.nan_points)}".rstrip()
    result.update(
        message=message,
        method=search.request.algorithm.name,
        constr=missed,
        trace=search.history.driver.result().trace,
        nan_points=search.nan_points,
    )
    return result


def _finding(layout: Layout, result: OptimizeResult) -> str:
    spent = f"{result.nfev:,} evaluation{'' if result.nfev == 1 else 's'}"
    if np.isnan(result.x).any():
        return "No point was evaluated."
    if result.violation == 0 and result.confidence is not None and not result.success:
        return f"Found no point in {spent} that is surely feasible."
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


def attach(error: BaseException, search: Search) -> None:
    """Give the exception the best point so far, and a note that shows it under the traceback."""
    result, attributes = final(search, f"Ended by {type(error).__name__}."), vars(error)
    notes = attributes.get("__notes__", [])
    others = [note for note in notes if not str(note).startswith(NOTE)]  # ours is from a minimize inside this one
    is_ours = isinstance(found := attributes.get("result"), Result | OptimizeResult) and hasattr(found, "trace")
    name = "result" if is_ours or not hasattr(error, "result") else "cdelab_result"
    attributes[name] = result
    if result.nfev:
        others.append(
            f"{NOTE} in {result.nfev:,} evaluations is this exception's `{name}`: "
            f"fun = {result.fun}, violation = {result.violation}, x = {result.x.tolist()}"
        )
    if others or notes:
        attributes["__notes__"] = others

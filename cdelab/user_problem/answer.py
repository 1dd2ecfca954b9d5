"""A search's best point as SciPy's result, with a message that says what happened."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from cdelab.user_problem.search import Search
from jitcore.run.problem import Array
from jitcore.run.record import MAX_FLOAT

CONSTRAINTS_NAMED = 3
NOTE = "cdelab: the best point"


def _amounts(search: Search) -> Array:
    """By how much the best point misses each constraint, with no tolerance."""
    c, n_ineq = search.driver.record.c, search.channel.layout.n_ineq
    return np.concatenate([np.maximum(c[:n_ineq], 0.0), np.abs(c[n_ineq:])])


def so_far(search: Search) -> OptimizeResult:
    """The fields that are cheap enough to give a callback after each batch."""
    record, n_ineq = search.driver.record, search.channel.layout.n_ineq
    violation, largest = record.violation, float(_amounts(search).max(initial=0.0))
    return OptimizeResult(
        x=record.x.copy(),
        fun=record.raw_f,
        violation=violation if violation < MAX_FLOAT else math.inf,
        success=violation == 0,
        nfev=search.driver.run.evals,
        nit=search.channel.link.batches,
        g=record.c[:n_ineq].copy(),
        h=record.c[n_ineq:].copy(),
        maxcv=largest,
        constr_violation=largest,
        seed=search.seed,
    )


def final(search: Search, ending: str) -> OptimizeResult:
    result, layout = so_far(search), search.channel.layout
    missed = [np.zeros(size) for size in layout.sizes]
    for row, amount in zip(layout.rows, _amounts(search), strict=True):
        missed[row.source][row.place] += amount
    message = f"{_finding(search, result)} {ending}"
    result.update(message=message, method=search.algorithm.name, constr=missed, trace=search.driver.result().trace)
    return result


def _finding(search: Search, result: OptimizeResult) -> str:
    spent = f"{result.nfev:,} evaluation{'' if result.nfev == 1 else 's'}"
    if result.nfev == 0:
        return "No point was evaluated."
    if result.success:
        return f"Found a feasible point in {spent}{'' if math.isfinite(result.fun) else f', but fun is {result.fun}'}."
    layout, amounts = search.channel.layout, _amounts(search)
    undefined = ["fun"] * math.isnan(result.fun) + [layout.name(int(k)) for k in np.flatnonzero(np.isnan(amounts))]
    if undefined:
        names = _some(list(dict.fromkeys(undefined)))
        return f"Found no feasible point in {spent}: every point gave NaN, as x does in {names}."
    allowed = np.repeat([0.0, search.problem.tolerance], [layout.n_ineq, layout.n_eq])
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

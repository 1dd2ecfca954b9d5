"""The arguments that say how to search, checked. `minimize` and `AskTell` share them."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cdelab.solving import registry, solver
from cdelab.solving.registry import Algorithm
from cdelab.user_problem import box
from cdelab.user_problem.problem import FunctionProblem, real_number
from cdelab.user_problem.steering.earlier import read_known
from cdelab.user_problem.steering.scipy_habits import SCIPY_METHODS, SCIPY_ONLY
from jitcore.errors import InputError, unknown, whole_number
from jitcore.run.parameters import Value
from jitcore.run.problem import Array


class Request(NamedTuple):
    algorithm: Algorithm
    settings: dict[str, Value]
    max_evals: int
    seed: int
    x0: Array | None  # one point, or several in rows
    target: float | None
    tol: float | None
    batch: int | None = None
    known: tuple[Any, ...] | None = None  # X, f and perhaps g and h


def read_request(
    problem: FunctionProblem,
    arguments: Sequence[str],
    parameters: dict[str, Any],
    *,
    method: Any,
    options: Any,
    max_evals: int | None,
    seed: int,
    x0: Any,
    target: float | None,
    tol: float | None,
    batch: Any,
    known: Any,
) -> Request:
    """`arguments` are the caller's own, as suggestions for a misspelt keyword."""
    algorithm = _algorithm(method)
    if tol is not None and any(parameter.name == "tol" for parameter in algorithm.parameters):
        parameters, tol = parameters | {"tol": tol}, None
    if batch is not None and (own := [parameter for parameter in algorithm.parameters if parameter.name == "batch"]):
        parameters = parameters | {"batch": batch}
        batch = batch if type(own[0].default) is int and own[0].low >= 1 else None  # else it means something else
    return Request(
        algorithm,
        _settings(algorithm, parameters, options, arguments),
        solver.checked_budget(problem, max_evals),
        seed,
        None if x0 is None else np.clip(box.read_start(x0, *problem._bounds), problem.lower, problem.upper),
        None if target is None else real_number("target", target),
        None if tol is None else real_number("tol", tol, 0),
        None if batch is None else whole_number("batch", batch, 1),
        None if known is None else read_known(known, problem),
    )


def _algorithm(method: Any) -> Algorithm:
    try:
        return solver.load_for_one_run(solver.DEFAULT_ALGORITHM if method is None else method)
    except InputError:
        if str(method).lower() not in SCIPY_METHODS:
            raise
    names = ", ".join(registry.algorithm_names())
    raise InputError(f"method {method!r} is one of SciPy's: leave it out, or choose from {names}.")


def _settings(
    algorithm: Algorithm, keywords: dict[str, Any], options: Any, arguments: Sequence[str]
) -> dict[str, Value]:
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dict of the method's parameters, not {options!r}.")
    own = [parameter.name for parameter in algorithm.parameters]
    for name in (*keywords, *(options or ())):
        if name in keywords and name in (options or ()):
            raise InputError(f"{name} is given both as a keyword and in options: leave one out.")
        if name in own or name in algorithm.retired:
            continue
        if name in SCIPY_ONLY:
            raise InputError(f"{name} is a setting of SciPy's, which {algorithm.name} lacks: {SCIPY_ONLY[name]}.")
        if name in arguments:
            raise InputError(f"options holds only the method's parameters: pass {name} as a keyword.")
        raise unknown(f"argument or {algorithm.name} parameter", name, [*own, *(arguments if name in keywords else ())])
    return algorithm.settings(**keywords, **(options or {}))


def read_seed(seed: Any, rng: Any = None) -> int:
    """A whole number, with which the run can be repeated."""
    if seed is not None and rng is not None:
        raise InputError("seed and rng are two names for one thing: leave one out.")
    name, given = ("seed", seed) if rng is None else ("rng", rng)
    if given is None:
        return secrets.randbits(63)
    if isinstance(given, np.random.SeedSequence | np.random.BitGenerator):
        given = np.random.default_rng(given)
    if isinstance(given, np.random.Generator | np.random.RandomState):
        return int.from_bytes(given.bytes(8)) >> 1
    return whole_number(name, given, 0)

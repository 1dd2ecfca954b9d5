"""Takes calls and callbacks in the forms that SciPy's users write, and those that SciPy itself makes."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec

import numpy as np
from scipy.optimize import OptimizeResult

from cdelab.user_problem import box
from jitcore.errors import InputError

Arguments = ParamSpec("Arguments")

SCIPY_ONLY = {
    **dict.fromkeys(("strategy", "popsize", "mutation", "recombination", "updating", "polish", "eps"), "leave it out"),
    **dict.fromkeys(("atol", "ftol", "xtol", "gtol", "fatol", "xatol"), "use tol"),
    **dict.fromkeys(("maxiter", "maxfev", "maxfun"), "give the budget as max_evals"),
    **dict.fromkeys(("jac", "hess", "hessp"), "no method uses derivatives, so leave it out"),
    "init": "give the starting points as x0",
    "disp": "use progress=True",
}
SCIPY_METHODS = (
    *("nelder-mead", "powell", "cg", "bfgs", "newton-cg", "l-bfgs-b", "tnc", "cobyla", "cobyqa", "slsqp", "dogleg"),
    *("trust-constr", "trust-ncg", "trust-exact", "trust-krylov"),
)


class _FromScipy(NamedTuple):
    """A callback of `scipy.optimize.minimize`. It gets x unless it asks for more, and only True stops the search."""

    callback: Callable[..., Any]


def also_as_a_method(minimize: Callable[Arguments, OptimizeResult]) -> Callable[Arguments, OptimizeResult]:
    """`scipy.optimize.minimize` calls its `method` with x0 in second place, and with the bounds as a keyword."""

    @functools.wraps(minimize)
    def either(*given: Any, **keywords: Any) -> OptimizeResult:
        if len(given) < 2 or "bounds" not in keywords or "x0" in keywords:
            return minimize(*given, **keywords)
        fun, x0, *args = given
        for name in ("jac", "hess", "hessp"):
            if keywords.get(name) is not True:  # with jac=True, fun returns a pair; SciPy unpacks that beforehand
                keywords.pop(name, None)
        if callable(callback := keywords.get("callback")):
            keywords["callback"] = _FromScipy(callback)
        start = box.as_start(x0)
        keywords["x0"] = np.clip(start, *box.read_bounds(keywords["bounds"], len(start)))  # as SciPy's methods do
        return minimize(fun, keywords.pop("bounds"), *args, **keywords)  # type: ignore[arg-type]

    return either


def taking_result(callback: Any) -> Callable[[OptimizeResult, int], bool]:
    """The callback as a function of the result and the budget, which gives whether to stop."""
    if not isinstance(callback, _FromScipy):
        call = _by_parameters(callback, gets_x=False)
        return lambda result, budget: bool(call(result, budget))
    call = _by_parameters(callback.callback, gets_x=True)
    return lambda result, budget: isinstance(answer := call(result, budget), bool | np.bool_) and bool(answer)


def _by_parameters(callback: Any, gets_x: bool) -> Callable[[OptimizeResult, int], Any]:
    """SciPy tells the forms of a callback apart by their parameters."""
    if not callable(callback):
        raise InputError(f"callback must be a function of the result so far, not {callback!r}.")
    try:
        parameters = dict(inspect.signature(callback).parameters)
    except (TypeError, ValueError):
        parameters = {}
    required = [p for p in parameters.values() if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
    if "intermediate_result" in parameters:
        return lambda result, budget: callback(intermediate_result=result)
    if "convergence" in parameters:
        return lambda result, budget: callback(result.x, convergence=result.nfev / budget)
    if len(required) == 2:
        return lambda result, budget: callback(result.x, result.nfev / budget)
    if gets_x or list(parameters)[:1] in (["x"], ["xk"]):
        return lambda result, budget: callback(result.x)
    return lambda result, budget: callback(result)

"""`minimize`: any of the algorithms on the user's own functions, in SciPy's manner."""

import inspect
import math
import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from cdelab.solving import solver
from cdelab.solving.registry import AlgorithmLike
from cdelab.user_problem import answer, box
from cdelab.user_problem.problem import FunctionProblem, real_number, truth
from cdelab.user_problem.steering.request import read_request, read_seed
from cdelab.user_problem.steering.scipy_habits import also_as_a_method, taking_result
from cdelab.user_problem.steering.search import Search
from jitcore.errors import InputError, nan_notice, whole_number

MAX_WORKERS = 1024
MANY_WORKERS = 4  # so many would mostly stand idle without `batch`


@also_as_a_method
def minimize(
    fun: Callable[..., Any] | FunctionProblem | None = None,
    bounds: Any = None,
    args: Any = (),
    *,
    ineq: Any = None,
    eq: Any = None,
    constraints: Any = (),
    combined: bool = False,
    vectorized: bool = False,
    integrality: Any = None,
    eq_tolerance: ArrayLike | None = None,
    method: AlgorithmLike | None = None,
    options: Mapping[str, object] | None = None,
    max_evals: int | None = None,
    seed: Any = None,
    rng: Any = None,
    x0: Any = None,
    callback: Callable[..., Any] | None = None,
    time_limit: float | None = None,
    target: float | None = None,
    tol: float | None = None,
    progress: bool = False,
    workers: int | Callable[..., Any] = 1,
    batch: int | None = None,
    known: Any = None,
    **parameters: Any,
) -> OptimizeResult:
    """Minimise `fun(x, *args)` in a box, under constraints.

    The problem (or else give a `FunctionProblem` as `fun`):
        bounds: a (low, high) pair for each variable, or `scipy.optimize.Bounds`. With an x0, a side may be None.
        ineq, eq: functions of `(x, *args)`, or lists of them, whose values must be <= 0, or 0.
        constraints: SciPy's `NonlinearConstraint`, `LinearConstraint`, `Bounds` and dicts, with SciPy's signs.
        combined: `fun` returns `(f, g)` or `(f, g, h)`, with g <= 0 and h = 0.
        vectorized: functions take S points as (D, S); `fun` returns (S,) and constraints (M, S).
        integrality: True for each variable that takes whole values.
        eq_tolerance: how far from 0 an equality may be, as one number or one for each. By default each is judged by
            its own scale, and the answer is moved onto h = 0.

    The search:
        method: one of `algorithm_names()`, the path of an algorithm's file, or a `search` function or module. Its
            parameters are further keywords, or else go in the dict `options`.
        max_evals: the most points to evaluate; 20,000 for each variable by default.
        seed, rng: a whole number or a NumPy generator, under either name.
        x0: the first point to evaluate, or several in rows.
        known: points that you have evaluated before, as (X, f), (X, f, g) or (X, f, g, h). They cost nothing.
        callback: called once a generation with the result so far. It returns True, or raises StopIteration, to stop.
        time_limit: in seconds, compilation aside.
        target: stop once a feasible point has `fun` this low.
        tol: stop once `fun` no longer improves by this share.
        progress: show a progress bar.
        workers: a number of processes (-1 for all cores), or a function like `map`.
        batch: how many points can be evaluated at once. Unlike `workers`, it changes the default method's search.

    The result holds the best point evaluated: `x`, `fun`, `violation`, `success` (x is feasible and `fun` is not inf),
    `g`, `h`, `nfev`, `message`, `seed` and `trace`. After an exception or Ctrl-C, it is the exception's `result`.

    It also serves as the `method` of `scipy.optimize.minimize`, whose `options` are then the keywords above.
    """
    fun = parameters.pop("func", None) if fun is None else fun  # its name in differential_evolution
    definition = {"bounds": bounds, "args": args, "ineq": ineq, "eq": eq, "constraints": constraints}
    definition |= {"combined": combined, "vectorized": vectorized, "integrality": integrality}
    definition |= {} if eq_tolerance is None else {"eq_tolerance": eq_tolerance}
    problem = _problem(fun, definition, x0)
    request = read_request(
        problem,
        list(inspect.signature(minimize).parameters)[:-1],
        parameters,
        method=method,
        options=options,
        max_evals=max_evals,
        seed=read_seed(seed, rng),
        x0=x0,
        target=target,
        tol=tol,
        batch=batch,
        known=known,
    )
    time_limit = None if time_limit in (None, math.inf) else real_number("time_limit", time_limit, 0)
    listener = None if callback is None else taking_result(callback)
    progress, workers = truth("progress", progress), _workers(workers, problem)
    hint = ""
    if workers != 1 and batch is None and "batch" not in (options or ()) and request.settings.get("batch") == 1:
        hint = "The method asks for few points at a time: to keep the workers busy, give their number as batch."
        if not callable(workers) and workers >= MANY_WORKERS:
            warnings.warn(hint, stacklevel=3)

    search = Search(problem, request)
    try:
        with ExitStack() as cleanup:
            show = _progress_bar(search, cleanup) if progress else None
            search.run(workers, _observer(search, listener, show), time_limit)
    except BaseException as error:
        answer.attach(error, search)
        raise
    if search.nan_points:
        warnings.warn(nan_notice(search.nan_points), RuntimeWarning, stacklevel=3)
    result = answer.final(search)
    result.message = f"{result.message} {hint}".rstrip()
    return result


def _problem(fun: Any, definition: dict[str, Any], x0: Any) -> FunctionProblem:
    if not isinstance(fun, FunctionProblem):
        if isinstance(fun, solver.Problem):
            raise InputError(f"fun is {fun!r}: run a suite's problem with cdelab.solve.")
        bounds = box.finite_bounds(definition["bounds"], x0, definition["integrality"])
        return FunctionProblem(fun, **definition | {"bounds": bounds})
    for name, value in definition.items():
        if not (value is None or value is False or (isinstance(value, tuple) and not value)):
            raise InputError(f"fun is a FunctionProblem, which has its own {name}: set it there.")
    return fun


def _workers(workers: Any, problem: FunctionProblem) -> int | Callable[..., Any]:
    if not callable(workers):
        if workers == -1:
            workers = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        workers = whole_number("workers (unless -1, or a function like map)", workers, 1, MAX_WORKERS)
    if workers != 1 and problem._vectorized:
        raise InputError("workers take single points and vectorized=True takes batches: leave one of them out.")
    return workers


def _observer(
    search: Search, callback: Callable[[OptimizeResult, int], Any] | None, show: Callable[[], None] | None
) -> Callable[[], bool] | None:
    def observe() -> bool:
        if show:
            show()
        try:
            return bool(callback and callback(answer.so_far(search), search.request.max_evals))
        except StopIteration:
            return True

    return observe if show or callback else None


def _progress_bar(search: Search, cleanup: ExitStack) -> Callable[[], None]:
    from tqdm import tqdm

    request = search.request
    bar = cleanup.enter_context(tqdm(total=request.max_evals, unit=" evals", desc=request.algorithm.name, miniters=1))

    def show() -> None:
        bar.set_postfix_str(f"fun={search.answer().f:.8g}, violation={search.history.violation():.3g}", refresh=False)
        bar.update(search.history.calls - bar.n)

    cleanup.callback(show)
    return show

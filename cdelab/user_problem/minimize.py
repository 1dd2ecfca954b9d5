"""`minimize`: any of the algorithms on the user's own functions, in SciPy's manner."""

import inspect
import math
import os
import secrets
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from cdelab.solving import registry, solver
from cdelab.solving.registry import Algorithm
from cdelab.user_problem import answer, box
from cdelab.user_problem.problem import FunctionProblem, real_number, truth
from cdelab.user_problem.search import Search
from jitcore.errors import InputError, unknown, whole_number
from jitcore.run.parameters import Value

MAX_WORKERS = 1024
SCIPY_ONLY = {
    **dict.fromkeys(("strategy", "popsize", "mutation", "recombination", "updating", "polish"), "leave it out"),
    **dict.fromkeys(("tol", "atol"), "end the run by max_evals, target or time_limit"),
    "maxiter": "give the budget as max_evals",
    "init": "give one starting point as x0",
    "disp": "use progress=True",
}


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
    eq_tolerance: float | None = None,
    method: str | Path | None = None,
    options: Mapping[str, object] | None = None,
    max_evals: int | None = None,
    seed: Any = None,
    rng: Any = None,
    x0: Any = None,
    callback: Callable[..., Any] | None = None,
    time_limit: float | None = None,
    target: float | None = None,
    progress: bool = False,
    workers: int | Callable[..., Any] = 1,
    **parameters: Any,
) -> OptimizeResult:
    """Minimise `fun(x, *args)` in a box, under constraints.

    The problem (or else give a `FunctionProblem` as `fun`):
        bounds: a (low, high) pair for each variable, or `scipy.optimize.Bounds`.
        ineq, eq: functions of `(x, *args)`, or lists of them, whose values must be <= 0, or 0.
        constraints: SciPy's `NonlinearConstraint`, `LinearConstraint`, `Bounds` and dicts, with SciPy's signs.
        combined: `fun` returns `(f, g)` or `(f, g, h)`, with g <= 0 and h = 0.
        vectorized: functions take S points as (D, S); `fun` returns (S,) and constraints (M, S).
        integrality: True for each variable that takes whole values.
        eq_tolerance: how far from 0 an equality may be; 1e-4 by default.

    The search:
        method: one of `algorithm_names()`, or the path of an algorithm's file. Its parameters are further keywords,
            or else go in the dict `options`.
        max_evals: the number of points to evaluate; 20,000 for each variable by default.
        seed, rng: a whole number or a NumPy generator, under either name.
        x0: the first point to evaluate.
        callback: called after each batch with the result so far. It returns True, or raises StopIteration, to stop.
        time_limit: in seconds, compilation aside.
        target: stop once a feasible point has `fun` this low.
        progress: show a progress bar.
        workers: a number of processes (-1 for all cores), or a function like `map`.

    The result holds the best point evaluated: `x`, `fun`, `violation`, `success` (whether x is feasible), `g`, `h`,
    `nfev`, `message`, `seed` and `trace`. After an exception or Ctrl-C, it is the exception's `result`.
    """
    fun = parameters.pop("func", None) if fun is None else fun  # its name in differential_evolution
    definition = {"bounds": bounds, "args": args, "ineq": ineq, "eq": eq, "constraints": constraints}
    definition |= {"combined": combined, "vectorized": vectorized, "integrality": integrality}
    definition |= {} if eq_tolerance is None else {"eq_tolerance": eq_tolerance}
    problem = _problem(fun, definition)
    algorithm = registry.load(solver.DEFAULT_ALGORITHM if method is None else method)
    settings = _settings(algorithm, parameters, options)
    budget = solver.checked_budget(problem, max_evals)
    start = None if x0 is None else np.clip(box.read_start(x0, *problem._bounds), problem.lower, problem.upper)
    target = None if target is None else real_number("target", target)
    time_limit = None if time_limit in (None, math.inf) else real_number("time_limit", time_limit, 0)
    watcher, workers = _Watcher(callback, truth("progress", progress)), _workers(workers, problem)

    search = Search(problem, algorithm, settings, budget, _seed(seed, rng))
    try:
        with ExitStack() as cleanup:
            search.run(start, target, time_limit, watcher.observer(search, cleanup), workers)
    except BaseException as error:
        answer.attach(error, search)
        raise
    record = search.driver.record
    if target is not None and record.violation == 0 and record.f <= target:
        return answer.final(search, "Reached the target.")
    if search.driver.run.evals == budget:
        return answer.final(search, "Spent max_evals.")
    return answer.final(search, "Stopped by the callback." if watcher.stopped else "Reached the time limit.")


def _problem(fun: Any, definition: dict[str, Any]) -> FunctionProblem:
    if not isinstance(fun, FunctionProblem):
        if isinstance(fun, solver.Problem):
            raise InputError(f"fun is {fun!r}: run a suite's problem with cdelab.solve.")
        return FunctionProblem(fun, **definition)
    for name, value in definition.items():
        if not (value is None or value is False or (isinstance(value, tuple) and not value)):
            raise InputError(f"fun is a FunctionProblem, which has its own {name}: set it there.")
    return fun


def _settings(algorithm: Algorithm, keywords: dict[str, Any], options: Any) -> dict[str, Value]:
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dict of the method's parameters, not {options!r}.")
    own = [parameter.name for parameter in algorithm.parameters]
    for name in (*keywords, *(options or ())):
        if name in keywords and name in (options or ()):
            raise InputError(f"{name} is given both as a keyword and in options: leave one out.")
        if name in SCIPY_ONLY and name not in own:
            raise InputError(f"{name} is a setting of SciPy's, which {algorithm.name} lacks: {SCIPY_ONLY[name]}.")
        if name not in own:
            arguments = list(inspect.signature(minimize).parameters)[:-1] if name in keywords else []
            raise unknown(f"argument or {algorithm.name} parameter", name, [*own, *arguments])
    return algorithm.settings(**keywords, **(options or {}))


def _seed(seed: Any, rng: Any) -> int:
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


def _workers(workers: Any, problem: FunctionProblem) -> int | Callable[..., Any]:
    if not callable(workers):
        if workers == -1:
            workers = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        workers = whole_number("workers (unless -1, or a function like map)", workers, 1, MAX_WORKERS)
    if workers != 1 and problem._vectorized:
        raise InputError("workers take single points and vectorized=True takes batches: leave one of them out.")
    return workers


class _Watcher:
    """Runs the callback and the progress bar after each batch."""

    def __init__(self, callback: Any, progress: bool) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function of the result so far, not {callback!r}.")
        self.callback = None if callback is None else _taking_result(callback)
        self.progress, self.stopped = progress, False

    def observer(self, search: Search, cleanup: ExitStack) -> Callable[[], bool] | None:
        show = _progress_bar(search, cleanup) if self.progress else None

        def observe() -> bool:
            if show:
                show()
            if self.callback:
                try:
                    self.stopped = bool(self.callback(answer.so_far(search), search.max_evals))
                except StopIteration:
                    self.stopped = True
            return self.stopped

        return observe if show or self.callback else None


def _taking_result(callback: Callable[..., Any]) -> Callable[[OptimizeResult, int], Any]:
    """SciPy tells the forms of a callback apart by their parameters."""
    try:
        parameters = list(inspect.signature(callback).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    names = [parameter.name for parameter in parameters]
    required = [
        p for p in parameters if p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
    ]
    if "intermediate_result" in names:
        return lambda result, budget: callback(intermediate_result=result)
    if "convergence" in names:
        return lambda result, budget: callback(result.x, convergence=result.nfev / budget)
    if len(required) == 2:
        return lambda result, budget: callback(result.x, result.nfev / budget)
    if names[:1] in (["x"], ["xk"]):
        return lambda result, budget: callback(result.x)
    return lambda result, budget: callback(result)


def _progress_bar(search: Search, cleanup: ExitStack) -> Callable[[], None]:
    from tqdm import tqdm

    bar = cleanup.enter_context(tqdm(total=search.max_evals, unit=" evals", desc=search.algorithm.name, miniters=1))

    def show() -> None:
        record = search.driver.record
        bar.set_postfix_str(f"fun={record.raw_f:.8g}, violation={record.violation:.3g}", refresh=False)
        bar.update(search.driver.run.evals - bar.n)

    cleanup.callback(show)
    return show

"""One run of one algorithm on one problem."""

import secrets
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from cdelab.solving import registry
from cdelab.solving.registry import Algorithm
from jitcore import Problem, StopFlag
from jitcore.errors import InputError, whole_number
from jitcore.run.driver import Driver, Result
from jitcore.run.parameters import Value, as_record

DEFAULT_ALGORITHM = "relay"
MAX_EVALS_PER_DIM = 10**8  # the trace of such a run takes 240 MB


def solve(
    problem: Problem,
    algorithm: str | Path = DEFAULT_ALGORITHM,
    max_evals: int | None = None,
    seed: int | None = None,
    *,
    debug: bool | None = None,
    **parameters: object,
) -> Result:
    """Run an algorithm, given by name or by the path of its file, with any of its parameters as keywords.

    `max_evals` defaults to the problem's own budget, and `seed` to a fresh one, which the result gives.
    `debug=True` runs the algorithm uncompiled, with the same random numbers, so that `breakpoint()` works.
    After Ctrl-C or an error in the problem, the exception's `result` holds the best point so far.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be one like cec2017.problem(1), not {problem!r}; for a function use minimize.")
    chosen = registry.load(algorithm)
    if debug is not None and any(parameter.name == "debug" for parameter in chosen.parameters):
        parameters["debug"] = debug  # a file's own parameter of this name keeps its meaning
    elif debug:
        chosen = chosen.uncompiled()
    settings = as_record(chosen.parameters, chosen.settings(**parameters))
    budget = checked_budget(problem, max_evals)
    seed = secrets.randbits(63) if seed is None else whole_number("seed", seed, 0)
    if hasattr(problem, "_solve"):  # a FunctionProblem learns its counts of constraints from the run's first point
        return problem._solve(chosen, chosen.settings(**parameters), budget, seed)
    chosen.compile()
    stop = StopFlag()
    driver = Driver(problem, budget, seed, chosen.series, stop=stop)
    try:
        if chosen.compiled:
            interruptibly(lambda: driver.execute(chosen.search, settings), stop)
        else:
            driver.execute(chosen.search, settings)
    except BaseException as error:
        vars(error).setdefault("result", driver.result())
        raise
    return driver.result()


def checked_budget(problem: Problem, max_evals: int | None) -> int:
    budget = problem.max_evals if max_evals is None else max_evals
    return whole_number("max_evals", budget, 1, MAX_EVALS_PER_DIM * problem.dim)


def run_once(
    problem: Problem,
    algorithm: Algorithm,
    settings: Mapping[str, Value],
    max_evals: int,
    seed: int,
    stop: StopFlag | None = None,
) -> Result:
    """As `solve` with checked arguments, in the calling thread and without the GIL."""
    algorithm.compile()
    driver = Driver(problem, max_evals, seed, algorithm.series, stop=stop)
    driver.execute(algorithm.search, as_record(algorithm.parameters, settings))
    return driver.result()


def interruptibly(work: Callable[[], None], stop: StopFlag) -> None:
    """Do compiled work in another thread, so that this one can see Ctrl-C and set the stop flag."""
    with ThreadPoolExecutor(1) as pool:
        try:
            future = pool.submit(work)
            while not wait([future], timeout=0.1).done:  # on Windows an endless wait is deaf to Ctrl-C
                pass
        except BaseException:
            stop.set()
            raise
    future.result()

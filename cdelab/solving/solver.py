"""One run of one algorithm on one problem."""

import secrets
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

from cdelab.solving import registry
from cdelab.solving.first_use import compile_for_one_run
from cdelab.solving.registry import Algorithm
from jitcore import Problem, StopFlag
from jitcore.errors import InputError, nan_notice, whole_number
from jitcore.run.driver import Driver, EvaluatedBatch, Result
from jitcore.run.parameters import Value, as_record
from jitcore.run.problem import Array

DEFAULT_ALGORITHM = "relay"
MAX_EVALS_PER_DIM = 10**8  # the trace of such a run takes 240 MB


def solve(
    problem: Problem,
    algorithm: registry.AlgorithmLike = DEFAULT_ALGORITHM,
    max_evals: int | None = None,
    seed: int | None = None,
    *,
    debug: bool | None = None,
    **parameters: object,
) -> Result:
    """Run an algorithm, given as a name, a path, a function or a module, with any of its parameters as keywords.

    `max_evals` defaults to the problem's own budget, and `seed` to a fresh one, which the result gives.
    `debug=True` runs the algorithm uncompiled, with the same random numbers, so that `breakpoint()` works.
    After Ctrl-C or an error in the problem, the exception's `result` holds the best point so far.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be one like cec2017.problem(1), not {problem!r}; for a function use minimize.")
    chosen = load_for_one_run(algorithm)
    if debug is not None and any(parameter.name == "debug" for parameter in chosen.parameters):
        parameters["debug"] = debug  # a file's own parameter of this name keeps its meaning
    elif debug:
        chosen = chosen.uncompiled()
    settings, budget = chosen.settings(**parameters), checked_budget(problem, max_evals)
    seed = secrets.randbits(63) if seed is None else whole_number("seed", seed, 0)
    compile_for_one_run(chosen)  # a mistake in it shall cost no call of the user's functions
    result = run_once(problem._for_one_run(seed), chosen, settings, budget, seed, interruptible=True)
    if result.nan_points:
        warnings.warn(nan_notice(result.nan_points), RuntimeWarning, stacklevel=2)
    return result


def load_for_one_run(algorithm: registry.AlgorithmLike) -> Algorithm:
    """Nothing will be stored, so nothing is traced or rehearsed."""
    chosen = registry.load(algorithm, stored=False)
    if not chosen.is_built_in and chosen.own_randomness:
        warnings.warn(chosen.seed_notice, RuntimeWarning, stacklevel=3)
    return chosen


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
    *,
    start: Array | None = None,
    observer: Callable[[EvaluatedBatch], bool | None] | None = None,
    interruptible: bool = False,
) -> Result:
    """The one way to run an algorithm: as `solve`, with checked arguments.

    The points `start` take the first rows of the first batch. `observer` gets each batch, and returns True to stop.
    The run stays in the calling thread, unless it is `interruptible` and would never give Python a turn to hear Ctrl-C.
    """
    algorithm.compile()
    stop, watch = stop or StopFlag(), None if observer is None else lambda: observer(driver.latest_batch())
    driver: Driver = Driver(problem, max_evals, seed, algorithm.series, stop=stop, start=start, observer=watch)
    work = partial(driver.execute, algorithm.search, as_record(algorithm.parameters, settings))
    try:
        if interruptible and algorithm.compiled and not problem._calls_python:
            interruptibly(work, stop)
        else:
            work()
    except BaseException as error:
        if not hasattr(error, "result"):
            vars(error)["result"] = driver.result()
        raise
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

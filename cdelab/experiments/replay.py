"""The replay: before stored runs of a user's code are used again, one is started again and compared.

It notices what no hash can see, such as a file that a program reads for the problem. A difference counts only if it
repeats, so noise loses no runs. The version then gets a number, as in "3f2a+1", and its runs are made afresh.
"""

import itertools
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from cdelab.experiments.results import Cell
from cdelab.experiments.runner import Task
from cdelab.experiments.store import Configuration, Store
from cdelab.experiments.suites import is_built_in
from cdelab.solving.solver import run_once
from jitcore import Problem, Run
from jitcore.run.driver import Driver
from jitcore.run.problem import Array

SECONDS = 0.04  # of each replay of an algorithm
TRIES = 8  # to tell a change from noise, which may take few values


def stop_after(seconds: float) -> Callable[[object], bool]:
    """An observer. The time counts from the second batch, since the first ones may have to load machine code."""
    times: list[float] = []

    def has_passed(_: object) -> bool:
        times[2:] = [time.perf_counter()]
        return len(times) > 2 and times[2] - times[1] > seconds

    return has_passed


def problem_version(problem: Problem, store: Store | None) -> str:
    def has_changed(version: str) -> bool:
        samples = store.samples("problem_version", [version])[:1] if store else []
        return any(_problem_has_changed(problem, stored) for _, stored, _ in samples)

    return _present(problem.name, problem.identity(), has_changed)


def code_version(planned: Sequence[tuple[Task, Configuration]], store: Store | None) -> str:
    """Of the one algorithm that these cells have. On a user's own problem it is started only if there is need."""
    algorithm = planned[0][0].column.algorithm
    if store is None or (algorithm.is_built_in and not algorithm.reads_while_running):
        return algorithm.code_version

    def has_changed(version: str) -> bool:
        tasks = {configuration._replace(code_version=version).key: task for task, configuration in planned}
        samples = store.samples("key", [key for key, task in tasks.items() if is_built_in(task.problem)])
        if not samples and algorithm.reads_while_running:
            samples = [one for one in store.samples("key", list(tasks)) if _first_batch_seconds(*one[1:]) < 1]
        return any(_algorithm_has_changed(tasks[key], stored) for key, stored, _ in samples)

    return _present(algorithm.name, algorithm.code_version, has_changed)


def _first_batch_seconds(stored: Cell, seconds: float) -> float:
    return seconds * stored.initial()[0, 0] / stored.nfev[0]


def _present(name: str, version: str, has_changed: Callable[[str], bool]) -> str:
    """The first of version, version+1, ... whose stored runs, if it has any, the present code gives."""
    present = next(itertools.filterfalse(has_changed, (f"{version}+{n}" if n else version for n in itertools.count())))
    if present != version:
        print(f"{name} has stored runs that it no longer gives, so those are not used.", file=sys.stderr)
    return present


def _repeats_otherwise(stored: Array, again: Callable[[], Array], tries: int) -> bool:
    """Arrays are compared as far as both go. Code that fails here may well work on a cluster, so it proves nothing."""

    def same(a: Array, b: Array) -> bool:
        return np.allclose(a[: len(b)], b[: len(a)], rtol=1e-9, atol=0, equal_nan=True)

    with suppress(Exception):
        return not same(now := again(), stored) and all(same(now, again()) for _ in range(tries))
    return False


def _problem_has_changed(problem: Problem, stored: Cell) -> bool:
    """Evaluate the best point of a stored run."""
    x = stored.x()[0]

    def evaluate(run: Run, _: object) -> None:
        run.evaluate(x.copy())

    def again() -> Array:
        driver = Driver(problem._for_one_run(0, x), 1, 0)
        driver.execute(evaluate, None)
        return np.array([driver.result().fun, driver.result().violation])

    return _repeats_otherwise(np.array([stored.fun[0], stored.violation[0]]), again, TRIES)


def _algorithm_has_changed(task: Task, stored: Cell) -> bool:
    """Start a stored run again, for a moment. Its record is compared in the order in which it arose."""

    def record(initial: Array, trace: tuple[Any, ...], series: dict[str, Array], *end: float) -> Array:
        rows = [tuple(initial), *zip(*trace, strict=True), *zip(*series.values(), strict=True)]
        return np.array([value for row in (*sorted(rows, key=lambda row: row[0]), end) for value in row])

    def again() -> Array:
        column = task.column
        arguments = task.problem, column.algorithm, column.settings, task.max_evals, int(stored.seed[0])
        result = run_once(*arguments, observer=stop_after(SECONDS))
        early = result.series.get("evals", np.zeros(0)) < result.nfev + (not result.stopped)
        series = {name: values[early] for name, values in result.series.items()}
        end = () if result.stopped else (result.fun, result.own_fun, result.own_violation, *result.x)
        return record(np.array(result.initial), result.trace, series, *end)

    task.column.algorithm.compile()
    evals, fun, violation = stored.traces()
    end = stored.fun[0], stored.own_fun[0], stored.own_violation[0], *stored.x()[0]
    return _repeats_otherwise(
        record(stored.initial()[0], (evals, fun[0], violation[0]), stored.series(0), *end), again, 2
    )

"""The rehearsal: before a new version of an algorithm is stored, a short run of it as plain Python and compiled."""

import re
import traceback
import warnings
from contextlib import suppress

import numpy as np

from cdelab.experiments.replay import stop_after
from cdelab.experiments.results import Cell, Results
from cdelab.experiments.selection import Column
from cdelab.experiments.suites import is_built_in
from cdelab.solving.registry import Algorithm
from cdelab.solving.solver import run_once
from jitcore import Problem
from jitcore.compiler.cache import cache_folder, compile_from_nothing
from jitcore.compiler.fingerprint.sources import origin
from jitcore.errors import InputError
from jitcore.run.driver import EvaluatedBatch
from jitcore.run.problem import Array

EVALUATIONS, COORDINATES = 2000, 60_000  # the budget, which is lower beyond D = 30
SECONDS = 0.1  # for each run of an algorithm that is never compiled
LAST_BITS = 1e-5  # as a share of the box; wide enough for single precision
# With these, Numba and NumPy may rightly differ: in the order of ties, the signs of vectors, or the draws.
MAY_DIFFER = re.compile(r"argsort|argpartition|\.(eig|svd|qr)|\bset\(|(np|numpy)\.random|import .*random|from random")


def rehearse(column: Column, problem: Problem, max_evals: int, is_stored: bool) -> list[str]:
    """The warnings about the algorithm. An index out of range is an InputError.

    A version that has passed is not rehearsed again, but for a user's file of which the store has no run yet.
    """
    algorithm = column.algorithm
    passed = cache_folder() / "jit" / f"{algorithm.code_version:0<40}.rehearsed"
    if passed.exists() and (is_stored or algorithm.is_built_in):
        return []
    algorithm.compile()
    budget = min(max_evals, EVALUATIONS, max(COORDINATES // problem.dim, 200))

    def points(form: Algorithm) -> list[Array] | None:
        """Each batch of a run, or None if it raises: the real runs will tell of that."""
        batches, has_passed = [], stop_after(np.inf if algorithm.compiled else SECONDS)

        def watch(batch: EvaluatedBatch) -> bool:
            batches.append((batch.x - problem.lower) / np.maximum(problem.upper - problem.lower, 1e-300))
            return has_passed(batch)

        try:
            with warnings.catch_warnings(action="ignore"):
                run_once(stage, form, column.settings, budget, 1, observer=watch)
        except IndexError as error:
            if lines := [line for line in traceback.extract_tb(error.__traceback__) if origin(line.filename) == "user"]:
                raise InputError(
                    f"{lines[-1].filename}, line {lines[-1].lineno}: IndexError: {error}\n    {lines[-1].line}\n"
                    f"A trial run of {budget} evaluations at D = {problem.dim} met this, so no run of it was stored. "
                    f"To step through it, add --debug --max-evals {budget}."
                ) from error
        except (Exception, SystemExit):
            return None
        return batches

    try:
        stage = problem if is_built_in(problem) else _stand_in(problem)
        plain_form = algorithm.uncompiled()
    except Exception:  # the first toolkit exists compiled only
        return []
    plain, compiled, notes = points(plain_form), points(algorithm), []
    if _differ(compiled, points(algorithm)) or algorithm.own_randomness:
        notes.append(algorithm.seed_notice)
    elif _differ(plain, compiled) and not MAY_DIFFER.search(algorithm.code_text):
        compile_from_nothing(algorithm.search)
        if _differ(plain, points(algorithm)):
            notes.append(
                f"{algorithm.name} evaluates other points compiled than as plain Python. Look for an integer that "
                "overflows, an entry of np.empty that is read before it is set, or a variable that changes its type."
            )
    if not notes and compiled is not None:
        with suppress(OSError):
            passed.parent.mkdir(parents=True, exist_ok=True)
            passed.touch()
    return notes


def _differ(first: list[Array] | None, second: list[Array] | None) -> bool:
    """Only the first difference counts: once the last bits differ, a comparison may rightly go the other way."""
    for a, b in zip(first or (), second or (), strict=False):
        if not np.array_equal(a, b):
            return a.shape != b.shape or abs(a - b).max() > LAST_BITS
    return False


def repeated_runs(results: Results) -> list[str]:
    """A warning for each column whose runs are all one run, on every problem."""

    def is_one_run(cell: Cell) -> bool:
        return (
            not np.ptp(cell.fun) and not np.ptp(cell.x(), axis=0).any() and not np.ptp(cell.traces().fun, axis=0).any()
        )

    cells = {name: [cell for cell in cells.values() if len(cell) > 1] for name, cells in results._cells.items()}
    with np.errstate(invalid="ignore"):
        return [
            f"All runs of {name} on a problem are identical, so they are not independent and the tests do not hold. "
            "If it sets its own seed, take that line out: each run is seeded for it."
            for name in results.provenance
            if cells[name] and all(map(is_one_run, cells[name]))
        ]


def _stand_in(problem: Problem) -> Problem:
    """A cheap problem with the same box and as many constraints, so that the user's own is not evaluated."""
    from cdelab.user_problem.problem import FunctionProblem

    lower, width = problem.lower[:, None], np.maximum(problem.upper - problem.lower, 1e-300)[:, None]
    g, h = np.arange(problem.n_ineq) % problem.dim, np.arange(problem.n_eq) % problem.dim

    def values(x: Array) -> tuple[Array, Array, Array]:
        t = (x - lower) / width
        return ((t - 0.3) ** 2).sum(axis=0), 0.4 - t[g], (t[h] - 0.5) / 100

    bounds = np.column_stack([problem.lower, problem.upper])
    return FunctionProblem(values, bounds, combined=True, vectorized=True, integrality=problem.integrality)

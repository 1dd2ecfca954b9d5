"""`AskTell`. A seed fixes a search, so all that need be saved is the values told: from those it is played again."""

import inspect
import os
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from cdelab.solving.registry import AlgorithmLike
from cdelab.user_problem import answer, box
from cdelab.user_problem.asking.checkpoint import Checkpoint
from cdelab.user_problem.asking.search_thread import SearchThread, Told, key
from cdelab.user_problem.constraints import AT_MOST_ZERO, MAX_CONSTRAINTS, ZERO, Layout, Range
from cdelab.user_problem.problem import FunctionProblem
from cdelab.user_problem.steering.request import Request, read_request, read_seed
from cdelab.user_problem.steering.search import Search
from jitcore.errors import InputError, whole_number
from jitcore.run.problem import Array


class AskTell:
    """The search of `minimize`, for evaluations that run elsewhere.

        search = AskTell(bounds, n_ineq=1, max_evals=500, seed=1, checkpoint="search.jsonl")
        while not search.done:
            X = search.ask()
            search.tell(X, f(X), g(X))
        search.result()

    `n_ineq` and `n_eq` are the numbers of values g <= 0 and h = 0 at each point. Whatever is told is written to the
    file `checkpoint`, and a new `AskTell` with the same arguments carries on from there. The object can also be
    pickled. The other arguments are those of `minimize`, and so is the result for the same seed.
    """

    def __init__(
        self,
        bounds: Any = None,
        *,
        n_ineq: int = 0,
        n_eq: int = 0,
        checkpoint: str | os.PathLike[str] | None = None,
        integrality: Any = None,
        eq_tolerance: ArrayLike | None = None,
        method: AlgorithmLike | None = None,
        options: Mapping[str, object] | None = None,
        max_evals: int | None = None,
        seed: Any = None,
        rng: Any = None,
        x0: Any = None,
        target: float | None = None,
        tol: float | None = None,
        **parameters: Any,
    ) -> None:
        bounds = box.finite_bounds(bounds, x0, integrality)
        problem = FunctionProblem(_elsewhere, bounds, integrality=integrality, eq_tolerance=eq_tolerance)
        counts = [whole_number(name, n, 0, MAX_CONSTRAINTS) for name, n in (("n_ineq", n_ineq), ("n_eq", n_eq))]
        layout = Layout([Range("g", *AT_MOST_ZERO), Range("h", *ZERO)], [1, *counts], problem.dim)
        problem._tolerances(layout)  # a wrong number of them is refused before a file is written
        file = None if checkpoint is None else Checkpoint(checkpoint)
        if seed is None and rng is None and file and file.settings:
            seed = file.settings.get("seed")
        request = read_request(
            problem,
            list(inspect.signature(AskTell).parameters)[:-1],
            parameters,
            method=method,
            options=options,
            max_evals=max_evals,
            seed=read_seed(seed, rng),
            x0=x0,
            target=target,
            tol=tol,
        )
        self.__setstate__((problem, layout, request, file and file.path, {}))

    def __getstate__(self) -> tuple[Any, ...]:
        search = self._thread.search
        return search.problem, self._layout, search.request, self._file and self._file.path, self._thread.told

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        problem, self._layout, request, path, told = state
        search, self._file = Search(problem, request), None if path is None else Checkpoint(path)
        if self._file:
            saved = self._file.open(_settings(problem, self._layout, request), problem.dim, self._layout.width)
            if unsaved := {x: values for x, values in told.items() if x not in saved}:
                self._file.add(unsaved)
            told = told | saved
        self._thread = SearchThread(search, self._layout, dict(told))
        weakref.finalize(self, self._thread.close)
        self._thread.missing()
        if strangers := len(told.keys() - self._thread.seen):
            raise InputError(
                f"{f'checkpoint {path}' if path else 'the pickled search'} holds {strangers:,} points that the search "
                "does not reach now. Carry on with the versions of cdelab, SciPy and the method's file that began it, "
                "or start a new search with its best point as x0."
            )

    @property
    def done(self) -> bool:
        """Whether the search has ended."""
        return not self._thread.missing()

    def ask(self) -> Array:
        """The points whose values the search is waiting for, one in each row. There are none once it is done."""
        points = [np.frombuffer(x) for x in self._thread.missing()]
        return np.array(points).reshape(-1, self._thread.search.problem.dim)

    def tell(self, x: ArrayLike, f: ArrayLike, g: ArrayLike | None = None, h: ArrayLike | None = None) -> None:
        """Give the values at some or all of the points from `ask`, in any order, with NaN where an evaluation failed.

        For n points, f has shape (n,), g (n, n_ineq) and h (n, n_eq). For a single point, the n may be left out.
        """
        dim, thread = self._thread.search.problem.dim, self._thread
        points = box.as_floats("x", x, "points from ask()")
        if points.ndim not in (1, 2) or points.shape[-1] != dim:
            raise InputError(f"x must have shape (n, {dim}), as from ask(), or ({dim},), not {points.shape}.")
        points = points.reshape(-1, dim)
        parts = zip("fgh", (f, g, h), self._layout.counts, strict=True)
        rows = np.hstack([_columns(name, given, len(points), count) for name, given, count in parts])
        waiting = set(thread.missing())
        news: Told = {}
        for i, (point, values) in enumerate(zip(map(key, points), rows, strict=True)):
            before = thread.told.get(point, news.get(point))
            if before is None and point not in waiting:
                raise InputError(
                    f"x[{i}] is not a point from ask(): pass it back unchanged, and in a file keep all 17 digits."
                )
            if before is None:
                news[point] = values
            elif not np.array_equal(before, values, equal_nan=True):
                raise InputError(f"x[{i}] has been told other values already: leave it out.")
        if self._file and news:
            self._file.add(news)
        thread.told.update(news)

    def result(self) -> OptimizeResult:
        """As from `minimize`. Before the end, it covers the batches that have been told in full."""
        return answer.final(self._thread.search, "" if self.done else "The search is waiting for values.")


def _elsewhere(x: Array) -> float:
    raise NotImplementedError("the values come from tell()")


def _columns(name: str, given: Any, n: int, count: int) -> Array:
    values = box.as_floats(name, () if given is None else given, "real numbers, with NaN where there is none")
    if name != "f" and values.size and np.asarray(given).dtype == bool:
        raise InputError(f"{name} holds True or False: give an amount, such as x[0] - 1 for x[0] <= 1.")
    is_flat = values.ndim < 2 and values.size == n * count and (n <= 1 or count <= 1)
    if not (is_flat or values.shape == (n, count)):
        wanted = f"({n},)" if name == "f" else f"({n}, {count}), since {'n_ineq' if name == 'g' else 'n_eq'} is {count}"
        raise InputError(
            f"{name} must have shape {wanted}; it {'is missing' if given is None else f'has {values.shape}'}."
        )
    return values.reshape(n, count)


def _settings(problem: FunctionProblem, layout: Layout, request: Request) -> dict[str, Any]:
    """All that decides which points are asked for, in JSON's types."""
    return {
        "bounds": np.column_stack([problem.lower, problem.upper]).tolist(),
        "integrality": problem._integer.tolist(),
        "n_ineq": layout.n_ineq,
        "n_eq": layout.n_eq,
        "eq_tolerance": None if problem._given_tolerances is None else problem._given_tolerances.tolist(),
        "method": request.algorithm.name,
        "options": request.settings,
        "max_evals": request.max_evals,
        "seed": request.seed,
        "x0": None if request.x0 is None else request.x0.tolist(),
        "target": request.target,
        "tol": request.tol,
    }

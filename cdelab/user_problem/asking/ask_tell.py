"""`AskTell`. A seed fixes a search, so all that need be saved is the values told: from those it is played again."""

import inspect
import os
import weakref
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from cdelab.solving.registry import AlgorithmLike
from cdelab.user_problem import answer, box
from cdelab.user_problem.asking.checkpoint import Checkpoint
from cdelab.user_problem.asking.search_thread import SearchThread, Told, new_key
from cdelab.user_problem.constraints import AT_MOST_ZERO, MAX_CONSTRAINTS, ZERO, Layout, Range
from cdelab.user_problem.problem import FunctionProblem
from cdelab.user_problem.steering.earlier import read_points, read_values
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
    file `checkpoint`, and a new `AskTell` with the same arguments carries on from there, also with a larger
    `max_evals`. The object can also be pickled. The other arguments are those of `minimize`, and so is the result for
    the same seed.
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
        batch: int | None = None,
        known: Any = None,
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
            batch=batch,
            known=known,
        )
        if request.known is not None:
            read_values("known: ", len(request.known[0]), layout.counts, *request.known[1:])
        self.__setstate__((problem, layout, request, file and file.path, {}))

    def __getstate__(self) -> tuple[Any, ...]:
        search, path = self._thread.search, self._file and self._file.path
        return search.problem, self._layout, search.request, path, self._thread.told, len(search.paid)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        problem, self._layout, request, path, pickled, *more = state
        restart_from = more[0] if more else 0
        told = {(x, 0) if isinstance(x, bytes) else x: values for x, values in pickled.items()}  # as once pickled
        defaults = request.algorithm.settings()  # another version may have had other parameters
        request = request._replace(settings={name: request.settings.get(name, defaults[name]) for name in defaults})
        self._file = None if path is None else Checkpoint(path)
        if self._file:
            saved = self._file.open(_settings(problem, self._layout, request), problem.dim, self._layout.width)
            restart_from = max(restart_from, self._file.restart["restart_from"])
            if unsaved := {x: values for x, values in told.items() if x not in saved}:
                self._file.add(unsaved, request.max_evals, restart_from)
            told = saved | unsaved
        rows = np.array([np.r_[np.frombuffer(x), values] for (x, _), values in told.items()])
        request = request._replace(max_evals=max(request.max_evals, len(told)))
        for count in (restart_from, len(told)):  # if the replay misses any point, the method starts from them all
            self._thread = SearchThread(Search(problem, request, rows[:count] if count else None), self._layout, told)
            close = weakref.finalize(self, self._thread.close)
            self._thread.missing()
            if told.keys() <= self._thread.seen:
                break
            close()

    @property
    def done(self) -> bool:
        """Whether the search has ended."""
        return not self._thread.missing()

    def ask(self) -> Array:
        """The points whose values the search is waiting for, in rows: at most `batch`, and none once it is done."""
        search = self._thread.search
        points = [np.frombuffer(x) for x, _ in self._thread.missing()[: search.request.batch]]
        return np.array(points).reshape(-1, search.problem.dim)

    def tell(self, x: ArrayLike, f: ArrayLike, g: ArrayLike | None = None, h: ArrayLike | None = None) -> None:
        """Give the values at some or all of the points from `ask`, in any order, with NaN where an evaluation failed.

        For n points, f has shape (n,), g (n, n_ineq) and h (n, n_eq). For a single point, the n may be left out.
        """
        thread, search = self._thread, self._thread.search
        points = read_points("x", x, search.problem.dim)
        rows, waiting = read_values("", len(points), self._layout.counts, f, g, h), set(thread.missing())
        news: Told = {}
        told = ChainMap(news, thread.told)
        for i, (point, values) in enumerate(zip(points, rows, strict=True)):
            coordinates, before = key = new_key(point, told)
            if key in waiting:
                news[key] = values
            elif before == 0:
                raise InputError(
                    f"x[{i}] is not a point from ask(): pass it back unchanged, and in a file keep all 17 digits."
                )
            elif not any(np.array_equal(told[coordinates, k], values, equal_nan=True) for k in range(before)):
                raise InputError(f"x[{i}] has been told other values already: leave it out.")
        if self._file and news:
            self._file.add(news, search.request.max_evals, len(search.paid))
        thread.told.update(news)

    def result(self) -> OptimizeResult:
        """As from `minimize`. Before the end, it covers the batches that have been told in full."""
        return answer.final(self._thread.search, "" if self.done else "The search is waiting for values.")


def _elsewhere(x: Array) -> float:
    raise NotImplementedError("the values come from tell()")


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

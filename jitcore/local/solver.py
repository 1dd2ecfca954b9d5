"""The local solver as algorithm files use it: on plain arrays, from compiled and uncompiled code alike."""

import math
from typing import Any, NamedTuple

import numpy as np

from jitcore.compiler.cache import njit
from jitcore.compiler.calls import separately
from jitcore.compiler.methods import KEYS, NUMBER, WHOLE, by_type, method
from jitcore.compiler.structs import Strided, Struct, maker
from jitcore.local.model import FINE, Sqp, evaluate_for
from jitcore.local.sqp import local_search, new_sqp
from jitcore.run.population import Population
from jitcore.run.record import MEAN
from jitcore.run.state import Run, new_population


class Point(NamedTuple):
    """An evaluated point. If the budget did not pay for it, f and v are infinite."""

    x: np.ndarray
    f: float
    v: float  # the mean violation
    c: np.ndarray  # the constraint values: every g, then every h


class Solver(Struct):
    """Made by `new_solver(run)`. It pays for every point that it sees."""

    run: Run
    sqp: Sqp
    point: Population

    @method("solver", x=KEYS, max_evals=WHOLE, radius=NUMBER, spacing=NUMBER, band=NUMBER)
    def descend(self, x: Any, max_evals: int, radius: float = 0.1, spacing: float = FINE, band: float = 0.0) -> Point:
        """The point at which a local search from x ends. `local_search` explains the arguments."""
        _descend(self, x, max_evals, radius, spacing, band)
        return _as_point(self.point)


_make_solver = maker(Solver)


@by_type
def new_solver(run: Any) -> Any:
    """A solver for any number of searches in this run."""
    if isinstance(run, Run):  # the caller is uncompiled; else `run` is only a type
        solver = Solver()
        _prepared(solver, run)
        return solver

    def when_compiled(run: Run) -> Solver:
        solver = _make_solver(run.arena)
        _prepared(solver, run)
        return solver

    return when_compiled


@separately
def _prepare(solver: Solver, run: Run) -> None:
    solver.run, solver.sqp, solver.point = run, new_sqp(run, MEAN), new_population(run, 1)


@njit
def _prepared(solver: Solver, run: Run) -> None:
    _prepare(solver, run)


@njit
def _as_point(pop: Population) -> Point:
    x, c = np.empty(pop.x.shape[1]), np.empty(len(pop.c))
    for j in range(len(x)):
        x[j] = pop.x[0, j]
    for k in range(len(c)):
        c[k] = pop.c[k, 0]
    return Point(x, pop.f[0], pop.v[0], c)


@separately
def _descend(solver: Solver, x: Strided, max_evals: int, radius: float, spacing: float, band: float) -> None:
    run, point = solver.run, solver.point
    if len(x) != run.dim:
        raise ValueError("solver: x must have run.dim coordinates")
    for j in range(len(x)):
        point.x[0, j] = x[j]
    point.size, point.f[0], point.v[0] = 1, math.inf, math.inf
    evaluate_for(run, solver.sqp, point)
    local_search(run, solver.sqp, point, 0, max_evals - 1, radius, spacing, band)

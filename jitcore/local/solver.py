"""The local solver as algorithm files use it: on plain arrays, from compiled and uncompiled code alike."""

import math
from typing import Any, NamedTuple

import numpy as np

from jitcore.compiler.cache import njit
from jitcore.compiler.calls import separately
from jitcore.compiler.compact import compact
from jitcore.compiler.methods import KEYS, NUMBER, POINTS, WHOLE, by_type, method
from jitcore.compiler.structs import Floats, Matrix, Strided, Struct, maker
from jitcore.local.covariance import new_strategy
from jitcore.local.model import COARSE, FINE, Sqp, evaluate_for, evaluate_with_strategy, new_work_space, remember_best
from jitcore.local.rounding import rounded_step
from jitcore.local.sqp import local_search, new_sqp
from jitcore.local.surrogate import new_surrogate
from jitcore.local.swaps import swap_search
from jitcore.local.trend import follow_trend
from jitcore.local.trust_region import surrogate_search
from jitcore.run.population import UNDEFINED, Population, replace
from jitcore.run.record import MEAN
from jitcore.run.state import Run, new_population

__all__ = ["COARSE", "FINE", "EvaluatedPoint", "LocalSolver", "Point", "Solver", "new_solver"]

MOST_MODELLED, MOST_NODES = 40, 240  # variables and nodes of a surrogate, whose fit costs the cube of the latter


class EvaluatedPoint(NamedTuple):
    """An evaluated point. If the budget did not pay for it, f and v are infinite."""

    x: np.ndarray
    f: float
    v: float  # the mean violation
    c: np.ndarray  # the constraint values: every g, then every h


class LocalSolver(Struct):
    """Made by `new_solver(run)`. It pays for every point that it sees, and remembers the best."""

    run: Run
    point: Population
    rows: Population  # the latest points that were given as an array
    sqp: Sqp
    mixed: Sqp  # the same, with the integer variables

    @method("solver", signal=NUMBER, corrections=WHOLE, reach=NUMBER)
    def extend(self, signal: float, corrections: int, reach: float) -> None:
        """Add to the textbook search. Each quadratic program starts from the last, and a 0 leaves one of these out.

        Noise is measured, and differences widen until they show `signal` times as much curvature.
        A trial point gets up to `corrections` moves back onto the constraints.
        A variable's width counts as `reach` times its size at most.
        """
        sqp = self.sqp
        sqp.signal, sqp.noise_checks_left, sqp.rechecks_noise = signal, int(signal > 0), signal > 0
        sqp.corrections, sqp.reach, sqp.is_warm = corrections, reach, True

    @method("solver", batch=WHOLE, size=WHOLE)
    def prepare(self, batch: int, size: int) -> None:
        """Make ready for `adapt`, whose first generations have `size` points, and for `model`.

        From now on every evaluation but the run's first is filled up to a multiple of `batch` with points of `adapt`,
        and local searches give up at walls.
        """
        _add_strategy(self, batch, size)

    @method("solver", X=POINTS, max_evals=WHOLE)
    def model(self, X: Any, max_evals: int) -> None:
        """Evaluate the rows of X, and go on from them by `surrogate_search`, unless the problem is too large for it."""
        _model(self, X, max_evals)

    @method("solver", max_evals=WHOLE)
    def adapt(self, max_evals: int) -> None:
        """Go on with the evolution strategy until its search ends. The next has generations twice as large."""
        _adapt(self, max_evals)

    @method("solver")
    def met_wall(self) -> bool:
        """Whether a local search has tried a point beyond a wall, which `_count_walls` defines."""
        return self.sqp.has_met_wall

    @method("solver")
    def best(self) -> EvaluatedPoint:
        """The best point that any of these methods has evaluated."""
        return _as_point(self.sqp.best)

    @method("solver", X=POINTS)
    def evaluate(self, X: Any) -> tuple[Any, Any]:
        """`run.evaluate` for the rows of X."""
        if self.sqp.batch > 1:
            f, v = np.empty(len(X)), np.empty(len(X))
            _evaluate_filled(self, X, f, v)
            return f, v
        f, v = self.run.evaluate(X)
        _remember_batch(self)
        return f, v

    @method("solver", X=POINTS)
    def evaluate_priced(self, X: Any) -> tuple[Any, Any]:
        """As `evaluate`, but f is the Lagrangian of the last search and v is 0, provided that search could run."""
        f, v = self.evaluate(X)
        _price_batch(self, f, v)
        return f, v

    @method("solver", x=KEYS, max_evals=WHOLE, radius=NUMBER, spacing=NUMBER, band=NUMBER, hasty=NUMBER)
    def descend(
        self, x: Any, max_evals: int, radius: float = 0.1, spacing: float = FINE, band: float = 0.0, hasty: bool = False
    ) -> EvaluatedPoint:
        """The point at which a local search from x ends. `local_search` explains the arguments.

        A hasty search gives up when it is settling at a point worse than the best.
        """
        _descend(self, x, max_evals, radius, spacing, band, hasty)
        return _as_point(self.point)

    @method("solver", x=KEYS, radius=NUMBER)
    def dive(self, x: Any, radius: float) -> Any:
        """A point, not yet evaluated, to which `rounded_step` leads from x."""
        _dive(self, x, radius)
        return _as_point(self.point).x

    @method("solver", x=KEYS, max_evals=WHOLE)
    def survey(self, x: Any, max_evals: int) -> Any:
        """The point to which `follow_trend` leads from x."""
        _survey(self, x, max_evals)
        return _as_point(self.point).x

    @method("solver", x=KEYS, max_evals=WHOLE, forced=WHOLE)
    def swap(self, x: Any, max_evals: int, forced: int) -> Any:
        """The point at which `swap_search` from x ends."""
        _swap(self, x, max_evals, forced)
        return _as_point(self.point).x


Point, Solver = EvaluatedPoint, LocalSolver  # the names in users' copies of relay.py
_make_solver = maker(LocalSolver)


@by_type
def new_solver(run: Any) -> Any:
    """A solver for any number of searches in this run."""
    if isinstance(run, Run):  # the caller is uncompiled; else `run` is only a type
        solver = LocalSolver()
        _prepared(solver, run)
        return solver

    def when_compiled(run: Run) -> LocalSolver:
        solver = _make_solver(run.arena)
        _prepared(solver, run)
        return solver

    return when_compiled


@separately
def _prepare(solver: LocalSolver, run: Run) -> None:
    solver.run, solver.sqp, solver.point = run, new_sqp(run, MEAN), new_population(run, 1)
    solver.mixed = new_work_space(run, MEAN, True) if run.has_integers else solver.sqp
    solver.mixed.best, solver.rows = solver.sqp.best, new_population(run, 1)


@njit
def _prepared(solver: LocalSolver, run: Run) -> None:
    _prepare(solver, run)


@njit
def _as_point(pop: Population) -> EvaluatedPoint:
    x, c = np.empty(pop.x.shape[1]), np.empty(len(pop.c))
    for j in range(len(x)):
        x[j] = pop.x[0, j]
    for k in range(len(c)):
        c[k] = pop.c[k, 0]
    return EvaluatedPoint(x, pop.f[0], pop.v[0], c)


@separately
def _remember_batch(solver: LocalSolver) -> None:
    solver.rows = solver.run._record.batch
    remember_best(solver.sqp, solver.rows)


@compact
def _evaluate_rows(solver: LocalSolver, sqp: Sqp, X: Matrix) -> None:
    run = solver.run
    if X.shape[1] != run.dim:
        raise ValueError("solver: each row of X must have run.dim coordinates")
    if len(X) > len(solver.rows.f):
        solver.rows = new_population(run, 2 * len(X))
    rows = solver.rows
    rows.size = len(X)
    for i in range(len(X)):
        for j in range(run.dim):
            rows.x[i, j] = X[i, j]
    evaluate_for(run, sqp, rows)


@separately
def _evaluate_filled(solver: LocalSolver, X: Matrix, f: Floats, v: Floats) -> None:
    _evaluate_rows(solver, solver.sqp, X)
    rows = solver.rows
    for i in range(len(X)):
        f[i], v[i] = (rows.f[i], rows.v[i]) if i < rows.size else (math.inf, math.inf)
        for j in range(X.shape[1]):
            X[i, j] = rows.x[i, j]


@separately
def _add_strategy(solver: LocalSolver, batch: int, size: int) -> None:
    run, mixed = solver.run, solver.mixed
    strategy = new_strategy(run, mixed.free, mixed.best)
    strategy.size = max(size, 4, batch // 2)
    for sqp in (solver.sqp, mixed):
        sqp.strategy, sqp.batch, sqp.filled = strategy, max(batch, 1) if len(mixed.free) else 1, new_population(run, 1)


@compact
def _check_prepared(solver: LocalSolver) -> None:
    if solver.sqp.batch == 0:
        raise ValueError("solver: call `prepare` before `model` or `adapt`")


@separately
def _model(solver: LocalSolver, X: Matrix, evals: int) -> None:
    run, sqp, n = solver.run, solver.mixed, len(solver.mixed.free)
    _check_prepared(solver)
    sqp.is_memorising = 0 < n <= MOST_MODELLED and run.n_ineq + run.n_eq <= 10 * MOST_MODELLED
    if sqp.is_memorising:
        sqp.surrogate = new_surrogate(run, sqp.free, sqp.best, min(6 * n + 3 * (sqp.batch - 1), MOST_NODES))
    _evaluate_rows(solver, sqp, X)
    if sqp.is_memorising:
        surrogate_search(run, sqp, evals)
    sqp.is_memorising = False


@separately
def _adapt(solver: LocalSolver, evals: int) -> None:
    run, sqp, end = solver.run, solver.mixed, solver.run.evals + evals
    _check_prepared(solver)
    strategy, solver.point.size = sqp.strategy, 0
    while len(sqp.free) and run.active() and run.evals < end:
        missing = 1 if strategy.has_ended else strategy.size - strategy.count
        evaluate_with_strategy(run, sqp, solver.point, missing + -missing % sqp.batch)
        if strategy.has_ended:
            break


@separately
def _price_batch(solver: LocalSolver, f: Floats, v: Floats) -> None:
    sqp, batch = solver.sqp, solver.rows
    for i in range(batch.size if sqp.f_price > 0.0 else 0):
        if v[i] < UNDEFINED:
            f[i], v[i] = sqp.f_price * f[i], 0.0
            for k in range(len(batch.c)):
                f[i] += sqp.multipliers[k] * batch.c[k, i]


@compact
def _start_at(solver: LocalSolver, x: Strided) -> None:
    run, point, best = solver.run, solver.point, solver.sqp.best
    if len(x) != run.dim:
        raise ValueError("solver: x must have run.dim coordinates")
    is_known = solver.sqp.batch > 1 and best.v[0] < math.inf
    for j in range(len(x)):
        point.x[0, j], is_known = x[j], is_known and x[j] == best.x[0, j]
    point.size, point.f[0], point.v[0] = 1, math.inf, math.inf
    solver.sqp.walls = solver.mixed.walls = 0.0
    if is_known:  # it would cost a whole batch
        replace(point, 0, best, 0)
    else:
        evaluate_for(run, solver.sqp, point)


@separately
def _survey(solver: LocalSolver, x: Strided, evals: int) -> None:
    _start_at(solver, x)
    follow_trend(solver.run, solver.sqp, solver.point, evals - 1)


@separately
def _swap(solver: LocalSolver, x: Strided, evals: int, forced: int) -> None:
    _start_at(solver, x)
    swap_search(solver.run, solver.mixed, solver.point, evals - 1, forced)


@separately
def _descend(
    solver: LocalSolver, x: Strided, evals: int, radius: float, spacing: float, band: float, hasty: bool
) -> None:
    _start_at(solver, x)
    solver.sqp.hasty = hasty
    local_search(solver.run, solver.sqp, solver.point, 0, evals - 1, radius, spacing, band)


@separately
def _dive(solver: LocalSolver, x: Strided, radius: float) -> None:
    _start_at(solver, x)
    rounded_step(solver.run, solver.mixed, solver.point, radius)

"""A problem made of the user's own functions."""

import copy
import math
import secrets
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike, NDArray

from cdelab.solving.solver import checked_budget
from cdelab.user_problem import box
from cdelab.user_problem.calls import Allows, Caller, first_values, parts_at
from cdelab.user_problem.constraints import Layout, meets_kept, read_functions
from cdelab.user_problem.kernel import FunctionEvaluator
from jitcore import Problem, StopFlag
from jitcore.errors import InputError
from jitcore.run.driver import Driver
from jitcore.run.evaluator import Evaluator
from jitcore.run.problem import Array
from jitcore.run.rng import seeded
from jitcore.run.state import Run

EVALS_PER_DIM = 20_000  # the budget of the CEC suites, for which the algorithms' defaults were chosen
MOST_DRAWS = 10_000


def real_number(name: str, value: object, low: float = -math.inf) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not low <= float(value) < math.inf:
        least = f" of at least {low:g}" if low > -math.inf else ""
        raise InputError(f"{name} must be a finite number{least}, not {value!r}.")
    return float(value)


def truth(name: str, value: object) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def _read_tolerances(given: Any) -> Array:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple):
        return np.array([real_number("eq_tolerance", given, 0)])
    return np.array([real_number(f"eq_tolerance[{k}]", value, 0) for k, value in enumerate(given)])


class FunctionProblem(Problem):
    """Your own problem, as an object for `minimize`, `solve` and `run_experiment`.

    The arguments down to `eq_tolerance` are those of `minimize`. `name` labels tables and figures, `max_evals` is the
    budget of a run that names none, and `best_f` is the known optimum, for success rates. Stored runs are made again
    when the functions or any value that they read changes; change `version` when a file or program they use does.

    `solve` and `run_experiment` run an algorithm as it is published: on the box as given, and with an `eq_tolerance` of
    1e-4 unless there is another.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        bounds: Any,
        args: Any = (),
        *,
        ineq: Any = None,
        eq: Any = None,
        constraints: Any = (),
        combined: bool = False,
        vectorized: bool = False,
        integrality: Any = None,
        eq_tolerance: ArrayLike | None = None,
        name: str | None = None,
        max_evals: int | None = None,
        best_f: float | None = None,
        version: str | int | None = None,
    ) -> None:
        self._bounds = box.read_bounds(bounds)
        self.integrality = box.read_integrality(integrality, len(self._bounds[0]))
        self.lower, self.upper = box.whole_bounds(*self._bounds, self.integrality)
        combined, self._vectorized = truth("combined", combined), truth("vectorized", vectorized)
        self._calls, self._ranges = read_functions(fun, args, combined, ineq, eq, constraints, self.dim)
        self._given_tolerances = None if eq_tolerance is None else _read_tolerances(eq_tolerance)
        if self._given_tolerances is not None and len(self._given_tolerances):
            self.tolerance = float(self._given_tolerances.max())
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise InputError(f"name must be some text, such as 'beam', not {name!r}.")
        self.name = name or str(getattr(fun, "__name__", "problem")).replace("<lambda>", "problem")
        self.max_evals = checked_budget(self, EVALS_PER_DIM * self.dim if max_evals is None else max_evals)
        self.best_f = None if best_f is None else real_number("best_f", best_f)
        self._version = version
        self._token = secrets.token_hex(8)  # stands for state that cannot be read

    @property
    def n_ineq(self) -> int:  # type: ignore[override]
        return self._layout.n_ineq

    @property
    def n_eq(self) -> int:  # type: ignore[override]
        return self._layout.n_eq

    @property
    def _integer(self) -> NDArray[np.bool_]:
        return box.read_integrality(self.integrality, self.dim)

    @property
    def _calls_python(self) -> bool:  # type: ignore[override]
        return self._vectorized or bool(self._kept) or not all(is_jitted(call.function) for call in self._calls)

    @property
    def _kept(self) -> Allows | None:
        return partial(meets_kept, self._ranges) if any(limits.keep is not False for limits in self._ranges) else None

    @property
    def _parts(self) -> list[str]:
        return [part for call in self._calls for part in call.parts]

    @property
    def _needs_counting(self) -> bool:
        """Whether only a call can tell the number of constraints."""
        return len(self._parts) > 1

    @cached_property
    def _layout(self) -> Layout:
        """For experiments and `evaluate`, which need the counts first. It costs one call, whose values are dropped."""
        if not self._needs_counting:
            return Layout(self._ranges, [1], self.dim)
        x = np.random.default_rng(0).uniform(self.lower, self.upper)  # the centre is often a singular point
        return self._first_call(self._countable(box.rounded(np.clip(x, self.lower, self.upper), self.integrality)))[0]

    def _countable(self, x: Array) -> Array:
        """x, or a point near it if `fun` must be called to count its constraints, and `keep_feasible` forbids that."""
        if self._kept is None or len(self._calls[0].parts) == 1:
            return x
        rng, point, size = np.random.default_rng(0), x, np.minimum(self.upper - self.lower, 1e6 * (1 + abs(x)))
        for _ in range(MOST_DRAWS):
            parts = [values for call in self._calls[1:] for values in parts_at(call, point[None], self._vectorized)]
            if self._kept(point[None], parts)[0]:
                return point
            reach = size * 10 ** -rng.exponential()
            point = rng.uniform(np.maximum(x - reach, self.lower), np.minimum(x + reach, self.upper))
            point = box.rounded(point, self.integrality)
        raise InputError(f"none of {MOST_DRAWS:,} random points meets the keep_feasible constraints: give such an x0.")

    def _first_call(self, x: Array) -> tuple[Layout, Array]:
        parts = first_values(self._calls, x, self._vectorized, self._kept)
        return Layout(self._ranges, [len(part) for part in parts], self.dim), np.concatenate(parts)

    def _caller(self, layout: Layout) -> Caller:
        return Caller(self._calls, layout.counts, self._vectorized, self._kept)

    def _compile_calls(self, functions: FunctionEvaluator) -> None:
        if not self._calls_python:
            from cdelab.user_problem import jitted

            jitted.attach(functions, self._calls)

    def _has_own_tolerances(self) -> bool:
        return self._given_tolerances is not None and len(self._given_tolerances) != 1

    def _tolerances(self, layout: Layout) -> Array:
        """One for each equality."""
        if self._given_tolerances is None or len(self._given_tolerances) == 1:
            return np.full(layout.n_eq, self.tolerance)
        if len(self._given_tolerances) != layout.n_eq:
            raise InputError(
                f"eq_tolerance has {len(self._given_tolerances)} values, but the equalities have {layout.n_eq}: "
                "give one number for all, or one for each."
            )
        return self._given_tolerances.copy()

    def evaluator(self, stop: StopFlag) -> Evaluator:
        functions = FunctionEvaluator(self._layout, self._parts, self._caller(self._layout).fill, stop)
        if self._has_own_tolerances():  # a run has one for all equalities
            functions.state.tolerances, functions.state.tolerance = self._tolerances(self._layout), self.tolerance
        self._compile_calls(functions)
        return functions.evaluator

    def evaluate(self, x: ArrayLike) -> tuple[Array, Array, Array]:
        unscaled = copy.copy(self)
        unscaled._layout, unscaled._given_tolerances = self._layout, None
        return Problem.evaluate(unscaled, x)

    def _for_one_run(self, seed: int, first: Array | None = None) -> Problem:
        return ProblemForOneRun(self, seed, first)

    def identity(self) -> str:
        from cdelab.user_problem.identity import ProblemFingerprint

        seen = ProblemFingerprint()
        seen.shared_files.add(__file__)  # with all that it imports
        seen.add((self.lower, self.upper, self.integrality, self.tolerance, self.best_f, self._vectorized))
        seen.add(([tuple(call) for call in self._calls], [tuple(limits) for limits in self._ranges], self._version))
        if self._has_own_tolerances():
            seen.add(self._given_tolerances)
        if seen.unseen and self._version is None:
            warnings.warn(
                f"{self.name} uses objects whose state cannot be read ({', '.join(sorted(seen.unseen))}), so its "
                "stored runs will not be used again. To keep them, pass version=1, and change it with those objects.",
                stacklevel=2,
            )
            seen.add(self._token)
        return seen.digest.hexdigest()[:24]


class ProblemForOneRun(FunctionProblem):
    """A copy for `solve`, on which the run pays for every call, even if an exception cuts a batch short."""

    def __init__(self, problem: FunctionProblem, seed: int, first: Array | None = None) -> None:
        vars(self).update(vars(problem), _first=None)
        if self._needs_counting:
            first = usual_first_point(self.lower, self.upper, seed) if first is None else first
            x = self._countable(box.rounded(first, self.integrality))
            try:
                self._layout, values = self._first_call(x)
            except BaseException as error:
                stand_in = FunctionProblem(sum, np.transpose(self._bounds))  # for the result of no evaluations
                vars(error).setdefault("result", Driver(stand_in, 1, seed).result())
                raise
            self._first = x, values

    def evaluator(self, stop: StopFlag) -> Evaluator:
        evaluator = super().evaluator(stop)
        self._own: FunctionEvaluator = vars(evaluator)["owner"]
        if self._first:
            self._own.begin_with(*self._first)
        return evaluator

    def _settle(self, run: Run, first: Array | None = None) -> None:
        if first is not None and not self._first:
            self._own.begin_with(first, self._first_call(first)[1])
        elif first is None or not np.array_equal(first, self._first[0]):
            self._own.settle(run)
        if first is None and self._has_own_tolerances() and self.tolerance > 0:  # give h back in its own units
            h, own = run._record.c[self.n_ineq :], self._tolerances(self._layout)
            h[:] = np.where(own > 0, h / self.tolerance * own, h - np.sign(h) * self.tolerance)


def usual_first_point(lower: Array, upper: Array, seed: int) -> Array:
    """Where to make the call that counts the constraints, which a run must know before it starts.

    An algorithm that begins with uniform random points asks for this one first, so that the call costs it nothing.
    """
    return np.clip(lower + seeded(seed).random((1, len(lower)))[0] * (upper - lower), lower, upper)

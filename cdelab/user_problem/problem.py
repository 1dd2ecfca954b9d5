"""A problem made of the user's own functions."""

import copy
import dataclasses
import math
import secrets
import warnings
from collections.abc import Callable
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike, NDArray

from cdelab.solving.registry import Algorithm
from cdelab.solving.solver import checked_budget
from cdelab.user_problem import box
from cdelab.user_problem.calls import Caller, first_values
from cdelab.user_problem.constraints import Layout, read_functions
from cdelab.user_problem.kernel import Channel
from cdelab.user_problem.search import Connected, Work, first_point, rehearsal
from jitcore import Problem, StopFlag
from jitcore.compiler import fingerprint
from jitcore.errors import InputError
from jitcore.run.driver import Driver, Result
from jitcore.run.evaluator import Evaluator
from jitcore.run.parameters import Value, as_record
from jitcore.run.problem import Array

EVALS_PER_DIM = 20_000  # the budget of the CEC suites, for which the algorithms' defaults were chosen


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


def _in_own_units(result: Result, channel: Channel) -> Result:
    own, shared = channel.link.tolerances, channel.link.tolerance
    if shared == 0:
        return result
    h = np.where(own > 0, result.h / shared * own, result.h - np.sign(result.h) * shared)
    return dataclasses.replace(result, h=h)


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

    @cached_property
    def _layout(self) -> Layout:
        """For experiments and `evaluate`, which need the counts first. It costs one call, whose values are dropped."""
        if len(self._calls) == len(self._calls[0].parts) == 1:
            return Layout(self._ranges, [1], self.dim)
        x = np.random.default_rng(0).uniform(self.lower, self.upper)  # the centre is often a singular point
        return self._first_call(box.rounded(np.clip(x, self.lower, self.upper), self.integrality))[0]

    def _first_call(self, x: Array) -> tuple[Layout, Array]:
        parts = first_values(self._calls, x, self._vectorized)
        return Layout(self._ranges, [len(part) for part in parts], self.dim), np.concatenate(parts)

    def _caller(self, layout: Layout) -> Caller:
        return Caller(self._calls, layout.counts, self._vectorized)

    def _channel(self, layout: Layout, stop: StopFlag) -> Channel:
        parts = [part for call in self._calls for part in call.parts]
        return Channel(layout, parts, self._caller(layout).fill, stop)

    def _compile_calls(self, channel: Channel) -> None:
        if not self._vectorized and all(is_jitted(call.function) for call in self._calls):
            from cdelab.user_problem import jitted

            jitted.attach(channel, self._calls)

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

    def _connect(self, channel: Channel) -> Evaluator:
        """Make the channel fit for a run, which has one tolerance for all equalities."""
        if self._has_own_tolerances():
            channel.link.tolerances, channel.link.tolerance = self._tolerances(channel.layout), self.tolerance
        self._compile_calls(channel)
        return channel.evaluator

    def evaluator(self, stop: StopFlag) -> Evaluator:
        return self._connect(self._channel(self._layout, stop))

    def evaluate(self, x: ArrayLike) -> tuple[Array, Array, Array]:
        unscaled = copy.copy(self)
        unscaled._layout, unscaled._given_tolerances = self._layout, None
        return Problem.evaluate(unscaled, x)

    def _solve(self, algorithm: Algorithm, settings: dict[str, Value], max_evals: int, seed: int) -> Result:
        """What `solve` does with this problem: it makes no call just to count the constraints, and loses no batch."""
        algorithm.compile()
        record, work = as_record(algorithm.parameters, settings), Work(StopFlag())
        driver, channel = rehearsal(self.lower, self.upper, max_evals, seed, algorithm)
        try:
            start = first_point(self.lower, self.upper, algorithm, record, max_evals, seed)
            layout, values = self._first_call(x := box.rounded(start, self.integrality))
            channel = self._channel(layout, work.stop)
            channel.begin_with(x, values)
            seen = Connected(self.lower, self.upper, self.integrality, self.tolerance, layout, channel.evaluator)
            seen.best_f = self.best_f
            driver = Driver(seen, max_evals, seed, algorithm.series, start=start)
            try:
                self._connect(channel)
                work.do(lambda: driver.execute(algorithm.search, record), algorithm, bool(channel.compiled))
            finally:
                work.afterwards(lambda: channel.settle(driver.run))
        except BaseException as error:
            vars(error).setdefault("result", _in_own_units(driver.result(), channel))
            raise
        return _in_own_units(driver.result(), channel)

    def identity(self) -> str:
        from cdelab.user_problem.identity import Fingerprint

        seen = Fingerprint()
        files = ("calls.py", "constraints.py", "jitted.py", "kernel.py")  # all that f, g and h pass through
        seen.add([fingerprint.code_version(Path(__file__).with_name(name)) for name in files])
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

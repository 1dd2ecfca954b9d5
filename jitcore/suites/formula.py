"""Benchmark problems as formulas on Lanes, which evaluate eight points at a time.

A formula takes the shifted point y, where y[i] holds coordinate i of all eight points, and the instance. It returns
f, g and h. Each of g and h is a tuple or, where there are many, a slice of the work space `instance.z`. A point's
values do not depend on the batch it came in. The same formula is compiled again, with one lane, for a run that
evaluates point by point.
"""

import contextlib
import importlib
import re
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numba import NumbaError

from jitcore.compiler import fingerprint
from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.fingerprint.frozen import refresh
from jitcore.compiler.fingerprint.values import Fingerprint
from jitcore.compiler.groups import added, as_eight_points, as_numbers, as_one_point, group_at, group_size
from jitcore.compiler.hints import blocks, steps
from jitcore.compiler.lanes import WIDTH, Lanes, Vector, fma, load, store, transposed
from jitcore.compiler.methods import by_type
from jitcore.compiler.structs import as_vector, padded_copy, padded_zeros, store_constraints
from jitcore.errors import unknown
from jitcore.run.evaluator import Evaluator, StopFlag, address_of, call_kernel, call_python
from jitcore.run.population import Population
from jitcore.run.problem import Array, Problem

SINGLE_POINTS = 100  # that a run evaluates in eight lanes, before it waits for the formula to compile with one
COLUMNS = 4 * WIDTH  # entries of a single point's rotation that are summed side by side

Instance: TypeAlias = Evaluator
Values: TypeAlias = tuple[Lanes, tuple[Lanes, ...] | Vector, tuple[Lanes, ...] | Vector]


@njit(inline="always")
def total(v: Vector, term: Callable[[Lanes], Lanes]) -> Lanes:
    """The sum of term(v[i]) over the coordinates. The terms are computed in groups, and added in order."""
    result = 0.0
    for i in range(0, len(v), group_size(v)):
        result = added(result, term(group_at(v, i)), v, len(v) - i)
    return result


@njit(inline="always")
def product(v: Vector, term: Callable[[Lanes], Lanes]) -> Lanes:
    result = 1.0
    for i in range(len(v)):
        result *= term(v[i])
    return result


@njit(inline="always")
def chained(v: Vector, term: Callable[[Lanes, Lanes], Lanes]) -> Lanes:
    """The sum of term(v[i], v[i + 1]) over neighbouring coordinates."""
    result = 0.0
    for i in range(0, len(v) - 1, group_size(v)):
        result = added(result, term(group_at(v, i), group_at(v, i + 1)), v, len(v) - 1 - i)
    return result


@by_type
def rotate(y: Vector, instance: Instance, which: int) -> Vector:
    """M y, for the instance's matrix number `which`. The next call overwrites the result."""
    chosen = _rotate_one_point if y.dtype.width == 1 else _rotate_eight_points
    return lambda y, instance, which: chosen(y, instance, which)


@njit
def _rotate_one_point(y: Vector, instance: Instance, which: int) -> Vector:
    z, columns = as_numbers(instance.z), instance.columns[which * len(y) :]
    for first in range(0, len(y), COLUMNS):
        z0 = z1 = z2 = z3 = 0.0
        for j in steps(len(y)):
            t, column = y[j], columns[j]
            z0, z1 = fma(load(column, first), t, z0), fma(load(column, first + 8), t, z1)
            z2, z3 = fma(load(column, first + 16), t, z2), fma(load(column, first + 24), t, z3)
        store(z, first, z0)
        store(z, first + 8, z1)
        store(z, first + 16, z2)
        store(z, first + 24, z3)
    return as_one_point(instance.z)[: len(y)]


@njit
def _rotate_eight_points(y: Vector, instance: Instance, which: int) -> Vector:
    z, M, dim = instance.z, instance.matrices, len(y)
    for first in range(0, dim, 6):  # six sums keep the multipliers busy, and fit the registers of AVX2 and of Arm
        row = min(first, len(z) - 6)
        rows = M[which * len(z) + row :]
        z0 = z1 = z2 = z3 = z4 = z5 = 0.0
        for j in range(dim):
            t = y[j]
            z0, z1 = fma(rows[0, j], t, z0), fma(rows[1, j], t, z1)
            z2, z3 = fma(rows[2, j], t, z2), fma(rows[3, j], t, z3)
            z4, z5 = fma(rows[4, j], t, z4), fma(rows[5, j], t, z5)
        z[row], z[row + 1], z[row + 2], z[row + 3], z[row + 4], z[row + 5] = z0, z1, z2, z3, z4, z5
    return z[:dim]


@inlined
def _has_point_function(instance: Instance) -> bool:
    instance.single_points += 1
    if instance.single_points == SINGLE_POINTS and instance.find_point_function:
        instance.point_function = call_python(instance.find_point_function, 0, 0)
    return instance.point_function != 0


@njit
def _evaluate_blocks(instance: Instance, pop: Population, n: int) -> int:
    x, y, shift = pop.x, instance.y, as_vector(instance.shift)
    if n == 1 and _has_point_function(instance):
        for j in blocks(shift):
            y[j] = pop[0][j] - shift[j]
        call_kernel(instance.point_function, instance, pop, 0)
        return n
    for i in range(0, n, WIDTH):
        rows = x[i:]
        for j in blocks(shift):
            o, at = shift[j], WIDTH * j
            upper_rows = (load(rows[0], at) - o, load(rows[1], at) - o, load(rows[2], at) - o, load(rows[3], at) - o)
            lower_rows = (load(rows[4], at) - o, load(rows[5], at) - o, load(rows[6], at) - o, load(rows[7], at) - o)
            columns = transposed(upper_rows + lower_rows)
            for k in range(WIDTH):
                y[np.uint64(at + k)] = columns[k]
        call_kernel(instance.function, instance, pop, i)
    return n


class Formula:
    """A problem's function and its counts of constraints. Make one with `@formula`, at the top level of a module.

    `work` is how many entries of `instance.z` the function needs, if that is more than one for each coordinate.
    """

    def __init__(self, function: Callable[[Vector, Instance], Values], n_ineq: int, n_eq: int, work: int = 0) -> None:
        self.function, self.n_ineq, self.n_eq, self.work = function, n_ineq, n_eq, work
        self.path = fingerprint.read(function.__code__.co_filename).path
        values_at = njit(function, forceinline=True, no_cpython_wrapper=True)

        def kernel_on(view: Any, title: str) -> Any:
            def kernel(instance: Instance, pop: Population, first: int) -> int:
                f, g, h = values_at(view(instance.y)[: len(instance.shift)], instance)
                if len(g) != n_ineq or len(h) != n_eq:
                    raise ValueError("the formula returns other counts of constraints than it declares")
                store(pop.f, first, f)
                store_constraints(pop, first, 0, g)
                store_constraints(pop, first, n_ineq, h)
                return 0

            kernel.__qualname__ = f"{title}_{function.__module__}_{function.__name__}".replace(".", "_")
            return njit(kernel, no_cpython_wrapper=True)

        self.kernel, self.point_kernel = kernel_on(as_eight_points, "kernel"), kernel_on(as_one_point, "point")
        self.point_functions: dict[tuple[int, int], int] = {}  # by the dimension and the number of matrices

    def __reduce__(self) -> tuple[Any, ...]:
        return _find_formula, (self.function.__module__, self.function.__name__)


def _find_formula(module: str, name: str) -> Formula:
    return getattr(importlib.import_module(module), name)


def formula(ineq: int = 0, eq: int = 0) -> Callable[[Callable[[Vector, Instance], Values]], Formula]:
    return lambda function: Formula(function, ineq, eq)


@dataclass(repr=False, eq=False, kw_only=True)
class SuiteProblem(Problem):
    suite: str = field()
    name: str
    formula: Formula
    lower: Array
    upper: Array
    max_evals: int
    instance: str | int = "official"
    best_f: float | None = None
    shift: Array | None = None
    matrices: Sequence[Array] = ()  # rotations or a table of data, all of one shape
    has_point_kernel: bool = False  # worth trying if the formula leaves `instance.z` to `rotate`

    def __post_init__(self) -> None:
        self.n_ineq, self.n_eq = self.formula.n_ineq, self.formula.n_eq

    @cached_property
    def _stacked_matrices(self) -> Array:
        height, width = np.shape(self.matrices[0]) if len(self.matrices) else (0, self.dim)
        rows = -(-height // WIDTH) * WIDTH
        stack = np.zeros((len(self.matrices) * rows, width))
        for k, M in enumerate(self.matrices):
            stack[k * rows : k * rows + height] = M
        return stack

    @cached_property
    def _stacked_columns(self) -> Array:
        matrices = self.matrices if self.has_point_kernel else ()
        stack = padded_zeros(len(matrices) * self.dim, -(-self.dim // COLUMNS) * COLUMNS)
        for k, M in enumerate(matrices):
            stack[k * self.dim : (k + 1) * self.dim, : self.dim] = np.transpose(M)
        return stack

    def evaluator(self, stop: StopFlag) -> Evaluator:
        rows = -(-self.dim // WIDTH) * WIDTH
        evaluator = Evaluator(
            kernel=address_of(_evaluate_blocks),
            function=address_of(self.formula.kernel),
            stop=stop,
            n_ineq=self.n_ineq,
            shift=padded_zeros(self.dim) if self.shift is None else padded_copy(self.shift),
            matrices=self._stacked_matrices,
            y=padded_zeros(rows, WIDTH),
            z=padded_zeros(max(rows, self.formula.work), WIDTH),
            columns=self._stacked_columns,
        )
        if self.has_point_kernel:
            vars(evaluator)["finder"] = finder = self._point_function  # the evaluator keeps it alive
            evaluator.find_point_function = id(finder)
        return evaluator

    def _point_function(self, *_: int) -> int:
        """The address of the kernel for one point; 0 if an edited formula does not give the same bits with one lane."""
        known, key = self.formula.point_functions, (self.dim, len(self.matrices))
        if key not in known:
            alone, points = (
                self.evaluator(StopFlag()),
                np.random.default_rng(0).uniform(self.lower, self.upper, (WIDTH, self.dim)),
            )
            with contextlib.suppress(NumbaError, NotImplementedError):
                alone.point_function = address_of(self.formula.point_kernel)
            together, one_by_one = self._values(alone, points), [self._values(alone, x[None]) for x in points]
            known[key] = alone.point_function * np.array_equal(together, np.vstack(one_by_one), equal_nan=True)
        return known[key]

    def identity(self) -> str:
        arrays = (self.lower, self.upper, () if self.shift is None else self.shift, *self.matrices)
        seen = Fingerprint().add((self.formula.kernel, self.formula.work, self.best_f, self.tolerance))
        seen.add([np.array(array, dtype=float) for array in arrays])
        refresh(seen)
        return seen.add(secrets.token_hex(8) if seen.unseen else None).version()


def problem_number(k: object, names: Sequence[str], suite: str) -> int:
    """The number, from 1, of a problem given as 7, "7", "C07" or "c7"."""
    prefix = names[0].rstrip("0123456789")
    match = re.fullmatch(rf"(?:{prefix})?0*(\d{{1,4}})", str(k).strip(), re.IGNORECASE)
    if match and 1 <= int(match[1]) <= len(names):
        return int(match[1])
    raise unknown(f"{suite} problem", k, names)

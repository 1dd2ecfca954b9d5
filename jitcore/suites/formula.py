"""Benchmark problems as formulas on Lanes, which evaluate eight points at a time.

A formula takes the shifted point y, where y[i] holds coordinate i of all eight points, and the instance. It returns
f, g and h. Each of g and h is a tuple or, where there are many, a slice of the work space `instance.z`. A point's
values do not depend on the batch it came in.
"""

import importlib
import re
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from jitcore.compiler import fingerprint
from jitcore.compiler.cache import njit
from jitcore.compiler.fingerprint.frozen import refresh
from jitcore.compiler.fingerprint.values import Fingerprint
from jitcore.compiler.hints import blocks
from jitcore.compiler.lanes import WIDTH, Lanes, Vector, fma, load, store, transposed
from jitcore.compiler.structs import padded_copy, padded_zeros, store_constraints
from jitcore.errors import unknown
from jitcore.run.evaluator import Evaluator, StopFlag, address_of, call_kernel
from jitcore.run.population import Population
from jitcore.run.problem import Array, Problem

Instance: TypeAlias = Evaluator
Values: TypeAlias = tuple[Lanes, tuple[Lanes, ...] | Vector, tuple[Lanes, ...] | Vector]


@njit(inline="always")
def total(v: Vector, term: Callable[[Lanes], Lanes]) -> Lanes:
    """The sum of term(v[i]) over the coordinates."""
    result = 0.0
    for i in range(len(v)):
        result += term(v[i])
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
    for i in range(len(v) - 1):
        result += term(v[i], v[i + 1])
    return result


@njit
def rotate(y: Vector, instance: Instance, which: int) -> Vector:
    """M y, for the instance's matrix number `which`. The next call overwrites the result."""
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


@njit
def _evaluate_blocks(instance: Instance, pop: Population, n: int) -> int:
    y, shift = instance.y, instance.shift
    for i in range(0, n, WIDTH):
        for j in blocks(pop[i]):
            o = load(shift, WIDTH * j)
            upper_rows = (pop[i][j] - o, pop[i + 1][j] - o, pop[i + 2][j] - o, pop[i + 3][j] - o)
            lower_rows = (pop[i + 4][j] - o, pop[i + 5][j] - o, pop[i + 6][j] - o, pop[i + 7][j] - o)
            columns = transposed(upper_rows + lower_rows)
            for k in range(WIDTH):
                y[WIDTH * j + k] = columns[k]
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

        def kernel(instance: Instance, pop: Population, first: int) -> int:
            f, g, h = values_at(instance.y[: len(instance.shift)], instance)
            if len(g) != n_ineq or len(h) != n_eq:
                raise ValueError("the formula returns other counts of constraints than it declares")
            store(pop.f, first, f)
            store_constraints(pop, first, 0, g)
            store_constraints(pop, first, n_ineq, h)
            return 0

        kernel.__qualname__ = f"kernel_{function.__module__}_{function.__name__}".replace(".", "_")
        self.kernel = njit(kernel, no_cpython_wrapper=True)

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

    def evaluator(self, stop: StopFlag) -> Evaluator:
        rows = -(-self.dim // WIDTH) * WIDTH
        return Evaluator(
            kernel=address_of(_evaluate_blocks),
            function=address_of(self.formula.kernel),
            stop=stop,
            n_ineq=self.n_ineq,
            shift=padded_zeros(self.dim) if self.shift is None else padded_copy(self.shift),
            matrices=self._stacked_matrices,
            y=padded_zeros(rows, WIDTH),
            z=padded_zeros(max(rows, self.formula.work), WIDTH),
        )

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

"""The problem contract: minimise f in a box, with every g <= 0 and every |h| <= tolerance."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jitcore.compiler.cache import njit
from jitcore.errors import InputError
from jitcore.run.evaluator import Evaluator, StopFlag, call_kernel
from jitcore.run.population import Population
from jitcore.run.state import Run

Array = NDArray[np.float64]


@njit
def _evaluate(evaluator: Evaluator, pop: Population) -> int:
    return call_kernel(evaluator.kernel, evaluator, pop, pop.size)


class Problem(ABC):
    name: str
    lower: Array
    upper: Array
    n_ineq: int
    n_eq: int
    max_evals: int  # the budget of a run that names none
    suite: str = ""
    instance: str | int = ""
    best_f: float | None = None
    tolerance: float = 1e-4
    integrality: NDArray[np.bool_] | None = None  # integer variables have whole bounds
    _calls_python = False  # if so, a run hears Ctrl-C without a thread of its own

    @property
    def dim(self) -> int:
        return len(self.lower)

    @abstractmethod
    def evaluator(self, stop: StopFlag) -> Evaluator:
        """A fresh evaluator, for one run."""

    @abstractmethod
    def identity(self) -> str:
        """A hash of the code and data that determine the problem's values."""

    def compile(self) -> None:
        """Compile now what the first run would."""
        self.evaluator(StopFlag())

    def _for_one_run(self, seed: int, first: Array | None = None) -> "Problem":
        """The problem that `solve` runs. `first` is the run's first point, if that is known."""
        return self

    def _settle(self, run: Run, first: Array | None = None) -> None:  # noqa: B027
        """Enter evaluations that the run knows nothing of: before it evaluates its `first` point, and at its end."""

    def evaluate(self, x: ArrayLike) -> tuple[Array, Array, Array]:
        """f, g and h at each row of x, with shapes (n,), (n, n_ineq) and (n, n_eq); or at one point, without the n."""
        points = np.asarray(x, dtype=float)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise InputError(f"x must have shape ({self.dim},) or (n, {self.dim}), not {points.shape}.")
        values = self._values(self.evaluator(StopFlag()), points.reshape(-1, self.dim))
        f, g, h = values[:, 0].copy(), values[:, 1 : 1 + self.n_ineq].copy(), values[:, 1 + self.n_ineq :].copy()
        return (f, g, h) if points.ndim == 2 else (f[0], g[0], h[0])

    def _values(self, evaluator: Evaluator, points: Array) -> Array:
        """A row for each point: f, then every g and every h."""
        pop = Population.holding(points, self.n_ineq + self.n_eq)
        _evaluate(evaluator, pop)
        return np.vstack([pop.f, pop.c]).T

    def __repr__(self) -> str:
        instance = f", instance {self.instance}" if self.instance != "" else ""
        return f"<{self.suite or 'problem'} {self.name}, D = {self.dim}{instance}>"

"""SciPy's local methods with restarts, as peers of relay in two benchmarks."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

MOST_STARTS = 20_000  # ends a search whose starts lead to no new points
OPTIONS = {"SLSQP": {"maxiter": 1000, "ftol": 1e-12}, "COBYQA": {"final_tr_radius": 1e-10}}


class OutOfEvaluations(Exception):
    """Ends a peer's run."""


def restarted(
    method: str,
    values: Callable[[np.ndarray], np.ndarray],
    lower: np.ndarray,
    upper: np.ndarray,
    seed: int,
    first: np.ndarray | None = None,
) -> None:
    """Search from `first`, if any, and then from random points. `values` gives f, then all that must be <= 0."""
    rng, bounds = np.random.default_rng(seed), Bounds(lower, upper)
    constraints = {"type": "ineq", "fun": lambda x: -values(x)[1:]}
    for start in range(MOST_STARTS):
        x = rng.uniform(lower, upper) if start or first is None else first
        minimize(
            lambda x: values(x)[0], x, method=method, bounds=bounds, constraints=constraints, options=OPTIONS[method]
        )

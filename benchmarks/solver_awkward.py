"""Small problems with the faults of real ones, which the suites lack. The functions take points as columns."""

from typing import Any

import numpy as np

from benchmarks.designs import DESIGNS
from cdelab import FunctionProblem

_rng = np.random.default_rng(0)
WEIGHTS = _rng.integers(10, 60, 40).astype(float)
VALUES = WEIGHTS + _rng.integers(0, 20, 40)
USAGE, PROFIT = _rng.uniform(0, 1, (8, 20)), _rng.uniform(1, 2, 20)
CENTRE = _rng.uniform(-3, 3, (10, 1))
TOWNS = _rng.random((40, 2))
DISTANCES = np.linalg.norm(TOWNS[:, None] - TOWNS, axis=2)
AXES = np.linalg.qr(_rng.normal(size=(10, 10)))[0] * np.geomspace(1, 10, 10)[:, None]
BOX = [(-5, 5)] * 10


def bowl(x: np.ndarray) -> np.ndarray:
    return ((x - CENTRE) ** 2).sum(axis=0)


def knapsack(x: np.ndarray) -> tuple[np.ndarray, ...]:
    return -VALUES @ x, WEIGHTS @ x - 600


def production(x: np.ndarray) -> tuple[np.ndarray, ...]:
    return -PROFIT @ x, USAGE @ x - 20


def single_precision(x: np.ndarray) -> tuple[np.ndarray, ...]:
    x = x.astype(np.float32).astype(float)
    return bowl(x), 4 - (x - CENTRE)[:5].sum(axis=0), (x - CENTRE)[3:].sum(axis=0) - 1


def undefined_region(x: np.ndarray) -> tuple[np.ndarray, ...]:
    """The optimum lies on the edge of the region."""
    y = x - CENTRE
    return np.where(y[0] < 1, np.nan, bowl(x)), 2 - y[1] - y[2]


def staircase(x: np.ndarray) -> tuple[np.ndarray, ...]:
    """No slope anywhere, and three constraints of very different sizes."""
    y = np.floor(100 * (x - CENTRE)) / 100
    return (y**2).sum(axis=0), np.array([1e9 * abs(y[0] - y[1] - 1), abs(y[2] - y[3] - 1), 1e-9 * abs(y[4] - y[5] - 1)])


def four_depots(x: np.ndarray) -> tuple[np.ndarray, ...]:
    """Choose the four towns that are nearest to all the others."""
    nearest = np.where(x[:, None] > 0.5, DISTANCES[:, :, None], 2.0).min(axis=0)
    return nearest.sum(axis=0), x.sum(axis=0) - 4


def valley(x: np.ndarray) -> tuple[np.ndarray, ...]:
    y = AXES @ (x - CENTRE)
    return 10 + (y**2).sum(axis=0), 1 - y[0]


def five_decimals(x: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(np.round(values, 5) for values in valley(x))


def vast_box(x: np.ndarray) -> tuple[np.ndarray, ...]:
    y = x - CENTRE + 1
    return (100 * (y[1:] - y[:-1] ** 2) ** 2 + (1 - y[:-1]) ** 2).sum(axis=0), y.sum(axis=0) - 11


def ripples(x: np.ndarray) -> tuple[np.ndarray, ...]:
    """Rastrigin's function, rotated."""
    y = AXES @ (x - CENTRE) / np.linalg.norm(AXES, axis=1)[:, None]
    return (y**2 + 10 - 10 * np.cos(2 * np.pi * y)).sum(axis=0), y.sum(axis=0)


def _problem(function: Any, bounds: Any, **options: Any) -> FunctionProblem:
    name = function.__name__.replace("_", " ")
    return FunctionProblem(function, bounds, combined=True, vectorized=True, name=name, **options)


AWKWARD = [
    DESIGNS["pressure vessel"],
    _problem(knapsack, [(0, 1)] * 40, integrality=[True] * 40),
    _problem(production, [(0, 10)] * 20, integrality=[True] * 10 + [False] * 10),
    _problem(single_precision, BOX),
    _problem(undefined_region, BOX),
    _problem(staircase, BOX),
    _problem(four_depots, [(0, 1)] * 40, integrality=[True] * 40),
    _problem(five_decimals, BOX),
    _problem(vast_box, [(-1e9, 1e9)] * 10),
    _problem(ripples, BOX),
]

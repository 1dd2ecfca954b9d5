"""The quartiles of some runs over time, which is what a convergence figure shows of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

POINTS = 300


class Band(NamedTuple):
    """The lower quartile, median and upper quartile of runs over time. An infeasible run's f counts as infinite."""

    evals: np.ndarray  # (k,)
    fun: np.ndarray  # (3, k)
    violation: np.ndarray  # (3, k)


def samples_shown(samples: int, points: int = POINTS) -> np.ndarray:
    """The indices of at most `points` samples. Half of them crowd the start, where the curves are steep."""
    if samples <= points:
        return np.arange(samples)
    spread = np.append(np.linspace(1, samples, points // 2), np.geomspace(1, samples, points // 2))
    return np.unique(spread.round().astype(int)) - 1


def band(evals: ArrayLike, fun: ArrayLike, violation: ArrayLike, points: int = POINTS) -> Band:
    """Reduce traces of shape (runs, k) to their quartiles, at no more than `points` of the k samples."""
    at, f, v = np.asarray(evals), np.atleast_2d(fun), np.atleast_2d(violation)
    if f.size == 0 or not f.shape == v.shape == (len(f), len(at)):
        raise ValueError(f"fun and violation must have a row per run and {len(at)} columns, one for each of evals")
    keep = samples_shown(len(at), points)
    at, f, v = at[keep], f[:, keep], v[:, keep]
    v = np.where(np.isnan(v) | ((v == 0) & np.isnan(f)), np.inf, v)
    f = np.where(v == 0, f, np.inf)
    quarter = len(f) // 4
    quartiles = [quarter, len(f) // 2, len(f) - 1 - quarter]  # actual runs: one cannot interpolate to infinity
    return Band(at, np.sort(f, axis=0)[quartiles], np.sort(v, axis=0)[quartiles])

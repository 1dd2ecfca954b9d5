"""Vargha and Delaney's effect size A, the chance of a better run, with bootstrap intervals (docs/statistics.md)."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cdelab.analysis import scores
from cdelab.analysis.stats import ALPHA
from cdelab.experiments.results import Cell
from jitcore.errors import InputError

MARGIN = 0.1  # two algorithms are equivalent if A is surely within this of 0.5
DRAWS = 2000
UNSEEN = 0.25  # the weight, in runs, of an outcome more extreme than any that was seen


class Effect(NamedTuple):
    """The chance that a run of one algorithm ends better than a run of another, and its 95% interval."""

    chance: float  # a tie counts as half, so 0.5 is no effect
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.chance:.2f} ({self.low:.2f} to {self.high:.2f})"

    @property
    def verdict(self) -> str:
        """One of "better", "worse", "equivalent" and "too few runs"."""
        if self.low > 0.5 or self.high < 0.5:
            return "better" if self.low > 0.5 else "worse"
        return "equivalent" if 0.5 - MARGIN <= self.low and self.high <= 0.5 + MARGIN else "too few runs"


class Effects(NamedTuple):
    each: list[Effect]  # by problem
    overall: Effect  # their mean; its interval speaks of these problems, and not of others


def effects(pairs: Iterable[tuple[Cell, Cell]]) -> Effects:
    """The effect of the first cell against the second, from one pair for each problem. Feasibility comes before f."""
    listed = list(pairs)
    if not listed or not all(len(cell) for pair in listed for cell in pair):
        raise InputError("pairs: give a pair of cells for each problem, with at least one run in each cell")
    rng = np.random.default_rng(0)
    chances = [scores.superiority(*pair) for pair in listed]
    draws = np.array([rng.choice(_bootstrap(*pair), DRAWS) for pair in listed])
    runs = np.array([[len(cell) for cell in pair] for pair in listed])
    each = [_effect(*problem) for problem in zip(chances, draws, runs, strict=True)]
    chance = float(np.mean(chances))
    if runs.min() == 1:  # one run shows no spread
        return Effects(each, Effect(chance, 0.0, 1.0))
    return Effects(each, _effect(chance, draws.mean(axis=0), runs.sum(axis=0)))


def _bootstrap(first: Cell, second: Cell) -> np.ndarray:
    """A, for many random weightings of the runs."""
    ours, theirs = map(np.sort, scores.pooled_ranks([first, second]))
    draws = int(np.clip(2_000_000 // max(len(ours), len(theirs)), 100, DRAWS))
    weights, before = np.diff(_summed_weights(len(ours), draws, 1)), _summed_weights(len(theirs), draws, 2)
    beaten_by = (before[:, theirs.searchsorted(ours, "left")] + before[:, theirs.searchsorted(ours, "right")]) / 2
    return np.clip(1 - np.sum(weights * beaten_by, axis=1), 0, 1)


@lru_cache(4)
def _summed_weights(runs: int, draws: int, seed: int) -> np.ndarray:
    """Running sums of Dirichlet weights, from 0 to 1. They are so spread that a mean's variance has no bias."""
    weights = np.random.default_rng(seed).dirichlet(np.full(runs, max(runs - 2, 0.1) / runs), draws)
    return np.column_stack([np.zeros(draws), weights.cumsum(axis=1)])


def _effect(chance: float, draws: np.ndarray, runs: np.ndarray) -> Effect:
    """Each end allows for an unseen run on either side, or five wins out of five would give the interval 1 to 1."""
    if runs.min() == 1:
        return Effect(chance, 0.0, 1.0)
    seen = np.random.default_rng(3).beta(runs, UNSEEN, (DRAWS, 2)).prod(axis=1)
    low, high = np.quantile(seen * draws, ALPHA / 2), 1 - np.quantile(seen * (1 - draws), ALPHA / 2)
    return Effect(chance, min(float(low), chance), max(float(high), chance))

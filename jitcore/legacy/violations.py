"""Violations constraint by constraint, for algorithms that weight them or relax the equalities."""

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.hints import steps
from jitcore.compiler.lanes import WIDTH, load, maximum, minimum, store, where
from jitcore.compiler.structs import Floats, Matrix
from jitcore.run.population import LARGEST, Population
from jitcore.run.state import Run

SMALLEST_SCALE = 1e-150  # so that 1 / scale, and sums of them, stay finite


@njit
def find_excesses(run: Run, pop: Population, tolerance: float, excess: Matrix) -> None:
    """excess[k, i] = max(g, 0) or max(|h| - tolerance, 0) for constraint k at member i.

    It is 0 at a member with a NaN or an infinite violation, so that such members do not set any scale.
    """
    for k in range(len(pop.c)):
        values, row = pop.c[k], excess[k]
        for i in range(0, pop.size, WIDTH):
            amount = load(values, i) if k < run.n_ineq else abs(load(values, i)) - tolerance
            store(row, i, where(load(pop.v, i) < LARGEST, maximum(amount, 0.0), 0.0))


@njit
def weigh_excesses(pop: Population, excess: Matrix, weights: Floats, out: Floats) -> None:
    """out[i] = the sum of weights[k] excess[k, i]. A member with a NaN or an infinite violation keeps its v."""
    for i in range(0, pop.size, WIDTH):
        total = 0.0
        for k in steps(len(excess)):
            total += weights[k] * load(excess[k], i)
        store(out, i, where(load(pop.v, i) < LARGEST, minimum(total, LARGEST), load(pop.v, i)))


@njit
def invert_scales(scales: Floats, weights: Floats) -> float:
    """weights[k] = 1 / scales[k], or 0 where the scale is 0. Returns their sum."""
    total = 0.0
    for k in range(len(scales)):
        weights[k] = 1.0 / max(scales[k], SMALLEST_SCALE) if scales[k] > 0.0 else 0.0
        total += weights[k]
    return total


@inlined
def rescaled(value: float, low: float, high: float) -> float:
    """(value - low) / (high - low), or 0 if there is no range. What came from NaN or infinity gives 1e6 or more."""
    return where(value < LARGEST, where(high > low, (value - low) / (high - low), 0.0), value * (1e6 / LARGEST))

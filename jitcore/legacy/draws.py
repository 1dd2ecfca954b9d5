"""Weighted draws: by roulette, and by Walker's alias table."""

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.hints import steps
from jitcore.compiler.lanes import where
from jitcore.compiler.structs import Floats
from jitcore.compiler.words import uniform
from jitcore.run.rng import Rng


@inlined
def roulette(rng: Rng, weights: Floats) -> int:
    """An index, drawn with probability in proportion to its weight."""
    total = 0.0
    for k in steps(len(weights)):
        total += weights[k]
    mark, passed, pick = uniform(rng) * total, 0.0, 0
    for k in steps(len(weights) - 1):
        passed += weights[k]
        pick += mark >= passed
    return pick


@njit
def make_alias_table(keep: Floats, alias: Floats) -> None:
    """Turn the descending weights in `keep` into Walker's table, for `draw_by_alias`."""
    n, total = len(keep), 0.0
    for k in range(n):
        total += keep[k]
    for k in range(n):
        keep[k], alias[k] = keep[k] * n / total, k
    giver = 0
    while giver + 1 < n and keep[giver + 1] >= 1.0:
        giver += 1
    for k in range(n - 1, giver, -1):  # the light entries, filled from the heavy ones in turn
        alias[k] = giver
        keep[giver] -= 1.0 - keep[k]
        while keep[giver] < 1.0 and giver > 0:
            alias[giver] = giver - 1
            keep[giver - 1] -= 1.0 - keep[giver]
            giver -= 1


@inlined
def draw_by_alias(rng: Rng, keep: Floats, alias: Floats) -> int:
    mark = uniform(rng) * len(keep)
    k = int(mark)
    return where(mark - k < keep[k], k, int(alias[k]))

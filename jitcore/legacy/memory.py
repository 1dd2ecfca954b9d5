"""SHADE's success history (Tanabe and Fukunaga, 2013): slots of F and CR that follow the successful trials."""

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.lanes import maximum, minimum
from jitcore.compiler.structs import Integers, Matrix, Struct, maker
from jitcore.run.rng import Rng, cauchy, normal
from jitcore.run.state import Run, integers, matrix

MAX_WEIGHT = 1e290  # so that the sums stay finite


class Memory(Struct):
    F: Matrix  # F[k, slot] for strategy k
    CR: Matrix
    slots: int
    position: Integers  # the slot that each strategy writes next
    sums: Matrix  # over this generation's successes, for each strategy: w, w F, w F^2, w CR


_make_memory = maker(Memory)


@njit
def new_memory(run: Run, strategies: int, slots: int) -> Memory:
    """A history for each strategy, with every slot at 0.5."""
    memory = _make_memory(run.arena)
    memory.F, memory.CR = matrix(run, strategies, slots), matrix(run, strategies, slots)
    memory.slots, memory.position, memory.sums = slots, integers(run, strategies), matrix(run, strategies, 4)
    for k in range(strategies):
        for slot in range(slots):
            memory.F[k, slot] = memory.CR[k, slot] = 0.5
    return memory


@inlined
def cauchy_F(rng: Rng, centre: float, scale: float) -> float:
    """L-SHADE's F: redrawn until it is positive, and capped at 1."""
    while True:
        F = centre + scale * cauchy(rng)
        if F > 0.0:
            return minimum(F, 1.0)


@inlined
def normal_CR(rng: Rng, centre: float, deviation: float) -> float:
    """L-SHADE's CR: clipped to [0, 1]."""
    return minimum(maximum(centre + deviation * normal(rng), 0.0), 1.0)


@inlined
def note_success(memory: Memory, k: int, F: float, CR: float, gain: float) -> None:
    """Count a successful trial of strategy k, weighted by its gain."""
    weight, sums = minimum(maximum(gain, 0.0), MAX_WEIGHT), memory.sums[k]
    sums[0] += weight
    sums[1] += weight * F
    sums[2] += weight * F * F
    sums[3] += weight * CR


@njit
def update_memory(memory: Memory, k: int) -> bool:
    """Write strategy k's next slot: the weighted Lehmer mean of F, and the weighted arithmetic mean of CR.

    Without any gain it writes nothing and returns False. Either way the noted successes are forgotten.
    """
    sums, slot = memory.sums[k], memory.position[k]
    gained = sums[2] > 0.0
    if gained:
        memory.F[k, slot], memory.CR[k, slot] = sums[2] / sums[1], sums[3] / sums[0]
        memory.position[k] = (slot + 1) % memory.slots
    sums[0] = sums[1] = sums[2] = sums[3] = 0.0
    return gained

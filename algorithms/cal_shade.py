"""CAL-SHADE: L-SHADE that disregards violations below a falling threshold.

Current-to-pbest/1/bin adapts F and CR from one success history, while the population shrinks linearly. The threshold
starts at a quantile of the first violations and reaches 0 before the end.

Zamuda, "Adaptive constraint handling and success history differential evolution for CEC 2017 constrained
real-parameter optimization", IEEE CEC 2017, 2443-2450.

Basis: a reconstruction. The abstract gives the outline; every number and detail comes from a third party's version, in
the MToP platform. Neither the paper's body nor its author's program was seen.

Doubts and departures:
- Every default. L-SHADE's usual ones are p=0.11, H=6 and archive_rate=2.6, with a Lehmer mean for CR and no change
  to the history after a generation without success.
- The threshold's schedule. The published C03, C06 and C16 are close to those of L-SHADE44, which has none, so the
  original threshold may act only briefly. epsilon_end=0.2 brings C03 near the published mean but leaves C16 far
  better than it, and L-SHADE's defaults help with neither, so MToP's values stay.
- The violation is the competition's mean; MToP subtracts the tolerance from |h|.
- A violation equal to the threshold counts as none everywhere; MToP sorts with < and selects with <=.
"""

import math

from jitcore import (
    MEAN, Memory, Parameter, Population, Run, Settings, add_to_archive, below, binomial, cauchy_F, evaluate,
    feasible_share, floats, from_either, highest, keep_best, linear_size, log_is_due, log_series, mutate_twice,
    nearest_whole, new_archive, new_memory, new_population, njit, normal_CR, note_success, other, power,
    random_population, rank_best, rank_by, relaxed, repair_midpoint, replace, trim_archive, update_memory, where,
)  # fmt: skip

PARAMETERS = (
    Parameter("size_per_dim", 18.0, "first population size over D", 0, 100),
    Parameter("final_size", 4, "last population size; the first is at least this", 4, 100_000),
    Parameter("p", 0.2, "share of the population that p-best is drawn from", 0, 1),
    Parameter("archive_rate", 1.0, "archive size over population size", 0, 10),
    Parameter("H", 10, "slots in the success history", 1, 10_000),
    Parameter("epsilon_quantile", 0.2, "quantile of the first violations at which the threshold starts", 0, 1),
    Parameter("epsilon_end", 0.8, "share of the budget after which the threshold is 0", 0, 1),
    Parameter("cp", 5.0, "exponent of the threshold's decay", 0, 1000),
)
SERIES = ("size", "feasible_share", "epsilon")


@njit
def violation_quantile(pop: Population, share: float) -> float:
    """Members with a NaN or an infinite violation stay above it."""
    position = max(1, math.ceil(share * pop.size - 1e-9)) - 1
    return min(pop.v[rank_by(pop, pop.v)[position]], highest(pop.v, pop.size))


@njit
def threshold(first_epsilon: float, progress: float, p: Settings) -> float:
    return first_epsilon * power(1 - progress / p.epsilon_end, p.cp) if progress < p.epsilon_end else 0.0


@njit
def update_or_repeat(memory: Memory) -> None:
    """A generation without any gain copies the previous slot."""
    if not update_memory(memory, 0):
        slot = memory.position[0]
        previous = (slot + memory.slots - 1) % memory.slots
        memory.F[0, slot], memory.CR[0, slot] = memory.F[0, previous], memory.CR[0, previous]
        memory.position[0] = (slot + 1) % memory.slots


@njit
def search(run: Run, p: Settings) -> None:
    rng, initial_size = run.rng, max(p.final_size, nearest_whole(p.size_per_dim * run.dim))
    pop = random_population(run, initial_size, MEAN)
    trials = new_population(run, initial_size)
    room = nearest_whole(p.archive_rate * initial_size) + initial_size  # the archive is trimmed after each generation
    archive, memory = new_archive(run, room), new_memory(run, 1, p.H)
    F, CR = floats(run, initial_size), floats(run, initial_size)
    first_epsilon = violation_quantile(pop, p.epsilon_quantile)

    while run.active():
        epsilon = threshold(first_epsilon, run.evals / run.max_evals, p)
        next_size, elite = linear_size(run, initial_size, p.final_size), max(1, nearest_whole(p.p * pop.size))
        order = rank_best(pop, elite, epsilon)
        trials.size = pop.size
        for i in range(pop.size):
            slot = below(rng, memory.slots)
            F[i], CR[i] = cauchy_F(rng, memory.F[0, slot], 0.1), normal_CR(rng, memory.CR[0, slot], 0.1)
        for i in range(pop.size):
            u, x, pbest = trials[i], pop[i], order[below(rng, elite)]
            r1 = other(rng, pop.size, i, pbest)
            r2 = other(rng, pop.size + archive.size, i, pbest, r1)
            mutate_twice(u, x, F[i], pop[pbest], x, F[i], pop[r1], from_either(pop, archive, r2))
            binomial(run, u, x, CR[i])
            repair_midpoint(run, u, x)
        evaluate(run, trials, MEAN)

        for i in range(trials.size):
            trial_v, parent_v = relaxed(trials.v[i], epsilon), relaxed(pop.v[i], epsilon)
            if where((trial_v == 0) & (parent_v == 0), trials.f[i] <= pop.f[i], trial_v <= parent_v):
                gain = where(trials.v[i] < pop.v[i], pop.v[i] - trials.v[i], pop.f[i] - trials.f[i])
                note_success(memory, 0, F[i], CR[i], gain)
                add_to_archive(rng, archive, room, pop[i])
                replace(pop, i, trials, i)
        update_or_repeat(memory)

        trim_archive(rng, archive, nearest_whole(p.archive_rate * next_size))
        keep_best(pop, next_size, epsilon)
        if log_is_due(run):
            log_series(run, (float(pop.size), feasible_share(pop), epsilon))

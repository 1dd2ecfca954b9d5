"""L-SHADE44: L-SHADE with four competing strategies, under the feasibility rules.

Two mutations and two crossovers make four strategies, each with its own success history. They are chosen in
proportion to their successes, while the population shrinks linearly.

Polakova, "L-SHADE with competing strategies applied to constrained optimization", IEEE CEC 2017, 1683-1689.

Basis: its author's program. The paper was not seen.

As in the program, CR's deviation is sqrt(0.1), and the tournament's difference is always second minus third.
Departures from it:
- A generation whose gains are all 0 leaves the history alone; the program divides 0 by 0 and stores NaN.
- The run ends at the budget rather than with its generation, and the answer is the best point ever evaluated.
"""

import math

from jitcore import (
    MEAN, Floats, Memory, Parameter, Population, Rng, Run, Settings, add_to_archive, beats, below, best_of_three,
    binomial_at_least_one, cauchy_F, evaluate, exponential, feasible_share, floats, from_either, inlined, integers,
    keep_best, linear_size, log_is_due, log_series, mutate, mutate_twice, nearest_whole, new_archive, new_memory,
    new_population, njit, normal_CR, note_success, other, random_population, rank_best, repair_midpoint,
    repair_reflect, replace, roulette, three_others, trim_archive, update_memory, where,
)  # fmt: skip

PARAMETERS = (
    Parameter("size_per_dim", 18.0, "first population size over D", 0, 100),
    Parameter("final_size", 4, "last population size; the first is at least this", 4, 100_000),
    Parameter("p", 0.11, "share of the population that p-best is drawn from", 0, 1),
    Parameter("archive_rate", 2.6, "archive size over population size", 0, 10),
    Parameter("H", 6, "slots in each success history", 1, 10_000),
    Parameter("CR_deviation", math.sqrt(0.1), "standard deviation of CR", 0, 10),
    Parameter("F_scale", 0.1, "Cauchy scale of F", 0, 10),
    Parameter("n0", 2.0, "successes credited to every strategy", 1e-6, 1e6),
    Parameter("delta", 0.05, "strategy probability below which the counts restart", 0, 1),
)
SERIES = ("size", "feasible_share", "q1", "q2", "q3", "q4")
PBEST_BIN, PBEST_EXP, TOURNAMENT_BIN, TOURNAMENT_EXP = range(4)


@inlined
def restart_if_starved(credit: Floats, p: Settings) -> None:
    if min(credit[0], credit[1], credit[2], credit[3]) < p.delta * (credit[0] + credit[1] + credit[2] + credit[3]):
        credit[0] = credit[1] = credit[2] = credit[3] = p.n0


@inlined
def draw_parameters(rng: Rng, memory: Memory, k: int, p: Settings) -> tuple[float, float]:
    """A CR slot that has reached 0 is frozen: it gives exactly 0."""
    slot = below(rng, memory.slots)
    CR = normal_CR(rng, memory.CR[k, slot], where(memory.CR[k, slot] == 0, 0.0, p.CR_deviation))
    return cauchy_F(rng, memory.F[k, slot], p.F_scale), CR


@njit
def update_keeping_frozen(memory: Memory, k: int) -> None:
    slot = memory.position[k]
    frozen = memory.CR[k, slot] == 0
    if update_memory(memory, k) and frozen:
        memory.CR[k, slot] = 0.0


@inlined
def sorted_tournament(rng: Rng, pop: Population, i: int) -> tuple[int, int, int]:
    a, b, c = three_others(rng, pop.size, i)
    a, b, c = best_of_three(pop, a, b, c, 0.0)
    swap = beats(pop, c, pop, b, 0.0)
    return a, where(swap, c, b), where(swap, b, c)


@njit
def search(run: Run, p: Settings) -> None:
    rng, initial_size = run.rng, max(p.final_size, nearest_whole(p.size_per_dim * run.dim))
    pop = random_population(run, initial_size, MEAN)
    trials = new_population(run, initial_size)
    archive = new_archive(run, nearest_whole(p.archive_rate * initial_size))
    memory, credit = new_memory(run, 4, p.H), floats(run, 4)
    credit[0] = credit[1] = credit[2] = credit[3] = p.n0
    strategy, F, CR = integers(run, initial_size), floats(run, initial_size), floats(run, initial_size)

    while run.active():
        elite = max(1, nearest_whole(p.p * pop.size))
        order = rank_best(pop, elite, 0.0)
        trials.size = pop.size
        for i in range(pop.size):
            strategy[i] = roulette(rng, credit)
            if i == 0:  # the program checks after each pick, but credits change only between generations
                restart_if_starved(credit, p)
            F[i], CR[i] = draw_parameters(rng, memory, strategy[i], p)
        for i in range(pop.size):
            u, x, k = trials[i], pop[i], strategy[i]
            if k <= PBEST_EXP:
                pbest, r1 = pop[order[below(rng, elite)]], other(rng, pop.size, i)
                r2 = other(rng, pop.size + archive.size, i, r1)
                mutate_twice(u, x, F[i], pbest, x, F[i], pop[r1], from_either(pop, archive, r2))
                repair_midpoint(run, u, x)
            else:
                r1, r2, r3 = sorted_tournament(rng, pop, i)
                mutate(u, pop[r1], F[i], pop[r2], pop[r3])
                repair_reflect(run, u)
            if k % 2 == PBEST_BIN:
                binomial_at_least_one(run, u, x, CR[i])
            else:
                exponential(run, u, x, CR[i])
        evaluate(run, trials, MEAN)

        capacity = nearest_whole(p.archive_rate * pop.size)
        for i in range(trials.size):
            both_feasible = (trials.v[i] == 0) & (pop.v[i] == 0)
            gain = where(both_feasible, pop.f[i] - trials.f[i], pop.v[i] - trials.v[i])
            if gain >= 0:
                note_success(memory, strategy[i], F[i], CR[i], gain)
                credit[strategy[i]] += 1
                add_to_archive(rng, archive, capacity, pop[i])
                replace(pop, i, trials, i)
        for k in range(4):
            update_keeping_frozen(memory, k)

        keep_best(pop, linear_size(run, initial_size, p.final_size), 0.0)
        trim_archive(rng, archive, nearest_whole(p.archive_rate * pop.size))
        if log_is_due(run):
            total = credit[0] + credit[1] + credit[2] + credit[3]
            q = (credit[0] / total, credit[1] / total, credit[2] / total, credit[3] / total)
            log_series(run, (float(pop.size), feasible_share(pop)) + q)

"""SLSHADE-PPS: L-SHADE with push and pull search and an s-shaped epsilon.

The push phase ignores the constraints until f stalls. The pull phase then tolerates violations up to epsilon, which
falls along an s-curve, and draws the population into the feasible region.

Guo, Cheng, Fan and Zhou, "LSHADE with S-shape constraint-handling technique in push and pull search for
constrained optimization problems".

Basis: the paper. It gives no H, eta or L; they are L-SHADE's and AGA-PPS's.

Readings, chosen with the paper's Table VI in view:
- t in equations 14 and 15 counts evaluations, since it is divided by MaxFEs.
- Equation 11 is the weighted arithmetic mean that its name says, although a Lehmer mean is printed.
- p-best and shrinking go by violation and then f in both phases. Max_cv is the current population's.
- Equation 13 follows the lowest f so far. 0/0 counts as stalled, and a gain over 0 does not.
- A run still pushing at 0.8 MaxFEs starts to pull, or it might never face its constraints.
- F, CR and the bounds are handled as in L-SHADE. All trials are built before any is selected.
- The answer is the best point ever evaluated, which can be better than the paper's best final member.
"""

import math

from jitcore import (
    EXCESS, Floats, Parameter, Run, Settings, add_to_archive, beats, below, binomial, cauchy_F, evaluate, exp,
    feasible_share, floats, from_either, highest, keep_best, linear_size, log_is_due, log_series, lowest, mutate_twice,
    nearest_whole, new_archive, new_memory, new_population, njit, normal_CR, note_success, other, random_population,
    rank_best, relaxed, repair_midpoint, replace, trim_archive, update_memory, where,
)  # fmt: skip

PARAMETERS = (
    Parameter("alpha", 15.0, "steepness of the s-curve", 0, 1000),
    Parameter("beta", 0.5, "share of the budget at which the s-curve is halfway down", 0, 1),
    Parameter("cutoff", 0.8, "share of the budget after which epsilon is 0", 0, 1),
    Parameter("eta", 0.01, "ratio of gains below which f has stalled", 0),
    Parameter("L", 5, "generations over which a gain is measured", 1, 10_000),
    Parameter("initial_size", 200, "first population size, N_init", 4, 100_000),
    Parameter("final_size", 50, "last population size, N_min; at most the first", 4, 100_000),
    Parameter("p", 0.11, "share of the population that p-best is drawn from", 0, 1),
    Parameter("archive_rate", 2.6, "archive size over population size", 0, 10),
    Parameter("H", 6, "slots in the success history", 1, 10_000),
)
SERIES = ("size", "epsilon", "feasible_share", "pushing")


@njit
def has_stalled(lowest_f: Floats, t: int, L: int, eta: float) -> bool:
    """Equation 13. `lowest_f` is a ring over the last 2 L + 1 generations."""
    if t < 2 * L:
        return False
    now, before, earlier = (
        lowest_f[t % len(lowest_f)],
        lowest_f[(t - L) % len(lowest_f)],
        lowest_f[(t + 1) % len(lowest_f)],
    )
    return now == before if before == earlier else (now - before) / (before - earlier) < eta


@njit
def s_shaped_epsilon(max_violation: float, progress: float, p: Settings) -> float:
    s = 1 / (1 + exp(p.alpha * (progress - p.beta)))  # eq. 14
    return max_violation * s if progress < p.cutoff else 0.0  # eq. 15


@njit
def search(run: Run, p: Settings) -> None:
    rng = run.rng
    pop = random_population(run, p.initial_size, EXCESS)  # eq. 2
    trials = new_population(run, p.initial_size)
    archive = new_archive(run, nearest_whole(p.archive_rate * p.initial_size))
    memory = new_memory(run, 1, p.H)
    F, CR = floats(run, p.initial_size), floats(run, p.initial_size)
    lowest_f = floats(run, 2 * p.L + 1)
    lowest_f[0] = lowest_so_far = lowest(pop.f, pop.size)
    pushing, epsilon, t = True, math.inf, 0

    while run.active():
        elite = max(2, nearest_whole(p.p * pop.size))
        order = rank_best(pop, elite, 0.0)
        trials.size = pop.size
        for i in range(pop.size):
            slot = below(rng, p.H)
            F[i] = cauchy_F(rng, memory.F[0, slot], 0.1)  # eq. 5
            CR[i] = normal_CR(rng, memory.CR[0, slot], 0.1)  # eq. 9
        for i in range(pop.size):
            u, x, pbest = trials[i], pop[i], pop[order[below(rng, elite)]]
            r1 = other(rng, pop.size, i)
            r2 = other(rng, pop.size + archive.size, i, r1)
            mutate_twice(u, x, F[i], pbest, x, F[i], pop[r1], from_either(pop, archive, r2))  # eq. 4
            binomial(run, trials[i], pop[i], CR[i])
            repair_midpoint(run, trials[i], pop[i])
        evaluate(run, trials, EXCESS)

        capacity = nearest_whole(p.archive_rate * pop.size)
        for i in range(trials.size):  # lines 8 to 19
            if beats(trials, i, pop, i, epsilon):
                by_f = relaxed(trials.v[i], epsilon) == relaxed(pop.v[i], epsilon)
                gain = where(by_f, pop.f[i] - trials.f[i], pop.v[i] - trials.v[i])
                note_success(memory, 0, F[i], CR[i], gain)
                add_to_archive(rng, archive, capacity, pop[i])
                replace(pop, i, trials, i)
        update_memory(memory, 0)  # eq. 6 to 8, 10, 11

        t, progress = t + 1, run.evals / run.max_evals
        if pushing:
            lowest_f[t % len(lowest_f)] = lowest_so_far = min(lowest_so_far, lowest(trials.f, trials.size))
            pushing = progress < p.cutoff and not has_stalled(lowest_f, t, p.L, p.eta)
        keep_best(pop, linear_size(run, p.initial_size, p.final_size), 0.0)  # eq. 12
        trim_archive(rng, archive, nearest_whole(p.archive_rate * pop.size))
        if not pushing:
            epsilon = s_shaped_epsilon(highest(pop.v, pop.size), progress, p)
        if log_is_due(run):
            log_series(run, (float(pop.size), epsilon, feasible_share(pop), 1.0 * pushing))

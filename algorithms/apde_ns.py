"""APDE-NS: a population size and mutation strategies that switch with the feasible share.

Four groups with their own strategies and success histories compete for members. While nothing is feasible, the
population stops shrinking, current-to-pbest turns greedier and randr1 explores further.

Fu, Wang and Yang, "An adaptive population size differential evolution with novel mutation strategy for constrained
optimization".

Basis: the paper. It gives no p or Se0, no handling of bounds, and sizes for three dimensions only.

Readings, chosen with the paper's Table IV in view:
- F takes the weighted Lehmer mean and CR the arithmetic one; equations 23 and 24 name them the other way round.
- Selection goes by violation and then f, and a tie goes to the trial. Bounds are repaired by the midpoint.
- Each member draws its group with the shares of equation 20. Donors come from the whole population, since a group
  can have fewer than four members. The deviations in equation 34b are squared.
- Algorithm 2 conflicts with the prose. The size follows the prose and Figs. 6 to 8, and never grows.
- Between D = 10, 30 and 50, Np_max / D is interpolated.

The paper's ablations: A is strategies=pbest, B is strategies=randr1, and "5NP" is size_per_dim=5 with
constant_size=true.
"""

from jitcore import (
    EXCESS, Memory, Parameter, Rng, Run, Settings, add_to_archive, beats, below, best_of_three, binomial, evaluate,
    exponential, feasible_share, floats, from_either, inlined, integers, keep_best, linear_size, log_series, minimum,
    mutate_twice, nearest_whole, new_archive, new_memory, new_population, njit, normal, normal_CR, note_success, other,
    random_population, rank_best, repair_midpoint, replace, roulette, spread, three_others, trim_archive, uniform,
    update_memory, where,
)  # fmt: skip

PARAMETERS = (
    Parameter("size_per_dim", 0.0, "Np_max over D; 0 gives the paper's 24, 19 and 16 at D = 10, 30 and 50", 0, 100),
    Parameter("final_size", 6, "Np_min; the first size is at least this", 4, 100_000),
    Parameter("constant_size", False, "keep the first size throughout"),
    Parameter("strategies", "both", "the mutations in use", choices=("both", "pbest", "randr1")),
    Parameter("H", 6, "slots in each success history, S_size", 1, 10_000),
    Parameter("cc", 0.3, "weight of the exploring term in equation 35", 0, 10),
    Parameter("p", 0.11, "share of the population that p-best is drawn from", 0, 1),
    Parameter("Se0", 2.0, "successes credited to every group", 1e-6, 1e6),
    Parameter("archive_rate", 2.0, "size of the archive Fa over population size", 0, 10),
    Parameter("greedy_start", 0.08, "share of the budget from which equation 32 applies", 0, 1),
    Parameter("greedy_chance", 0.12, "chance of equation 32", 0, 1),
    Parameter("explore_chance", 0.5, "chance of equation 35", 0, 1),
    Parameter("balance_start", 0.5, "share of the budget at which the exploring state ends", 0, 1),
    Parameter("exploit_start", 0.9, "share of the budget at which the exploiting state begins", 0, 1),
    Parameter("feasible_enough", 0.5, "feasible share above which the size goes on falling linearly", 0, 1),
    Parameter("final_divisor", 6.0, "the exploiting state starts with at most Np_max over this", 1, 1e6),
)
SERIES = ("size", "feasible_share")
BOTH, ONLY_PBEST, ONLY_RANDR1 = range(3)
PBEST_BIN, PBEST_EXP, RANDR1_BIN, RANDR1_EXP = range(4)
EXPLORING, LINEAR, BALANCING, EXPLOITING = range(4)


@njit
def first_size(dim: int, p: Settings) -> int:
    per_dim = min(24.0, 19 + 0.25 * (30 - dim)) if dim <= 30 else max(16.0, 19 - 0.15 * (dim - 30))
    return max(p.final_size, nearest_whole((p.size_per_dim if p.size_per_dim > 0 else per_dim) * dim))


@njit
def adapt_size(
    run: Run, size: int, Np_max: int, pfeas: float, plan: tuple[int, int, int], p: Settings
) -> tuple[int, tuple[int, int, int]]:
    """Section III-B. `plan` is the state, Npfix and FEsfix; returns the next size and plan."""
    (state, Npfix, FEsfix), progress = plan, run.evals / run.max_evals
    if state == EXPLORING and progress >= p.balance_start:
        state, Npfix, FEsfix = LINEAR if pfeas > p.feasible_enough else BALANCING, size, run.evals
    if state == BALANCING and progress >= p.exploit_start:
        state, Npfix, FEsfix = EXPLOITING, min(size, nearest_whole(Np_max / p.final_divisor)), run.evals
    if state == BALANCING and pfeas == 0:
        Npfix, FEsfix = size, run.evals
    if state <= LINEAR:
        wanted = linear_size(run, Np_max, p.final_size)  # eq. 21
    else:
        fall = (Npfix - p.final_size) * (run.evals - FEsfix) / max(run.max_evals - FEsfix, 1)
        wanted = nearest_whole(Npfix - fall * (pfeas if state == BALANCING else 1.0))  # eq. 22
    return max(p.final_size, min(size, wanted)), (state, Npfix, FEsfix)


@inlined
def draw_parameters(rng: Rng, memory: Memory, k: int) -> tuple[float, float]:
    slot, F = below(rng, memory.slots), 0.0
    while F <= 0:
        F = memory.F[k, slot] + 0.1 * normal(rng)  # eq. 30
    return minimum(F, 1.0), normal_CR(rng, memory.CR[k, slot], 0.1)  # eq. 29


@njit
def chance_of_greed(pfeas: float, progress: float, p: Settings) -> float:
    """How often current-to-pbest drops its difference term: equations 31 to 33."""
    if pfeas > 0 or not p.greedy_start < progress < p.exploit_start:
        return 0.0
    return p.greedy_chance if progress < p.balance_start else 1.0


@njit
def search(run: Run, p: Settings) -> None:
    rng, Np_max = run.rng, first_size(run.dim, p)
    pop = random_population(run, Np_max, EXCESS)  # eq. 10
    trials = new_population(run, Np_max)
    archive = new_archive(run, nearest_whole(p.archive_rate * Np_max))
    memory, credit = new_memory(run, 4, p.H), floats(run, 4)
    credit[0] = credit[1] = credit[2] = credit[3] = p.Se0
    group, F, CR = integers(run, Np_max), floats(run, Np_max), floats(run, Np_max)
    first_spread, pfeas, plan = spread(pop), feasible_share(pop), (EXPLORING, Np_max, 0)

    while run.active():
        progress, elite = run.evals / run.max_evals, max(2, nearest_whole(p.p * pop.size))
        order = rank_best(pop, elite, 0.0)
        greed = chance_of_greed(pfeas, progress, p)
        rdiv = spread(pop) / first_spread if pfeas == 0 and first_spread > 0 else 0.0  # eq. 34
        only_pbest = p.strategies == ONLY_PBEST or (p.strategies == BOTH and progress >= p.exploit_start)  # III-E
        trials.size = pop.size
        for i in range(pop.size):
            k = roulette(rng, credit)  # eq. 20
            group[i] = k % 2 if only_pbest else RANDR1_BIN + k % 2 if p.strategies == ONLY_RANDR1 else k
            F[i], CR[i] = draw_parameters(rng, memory, group[i])
        for i in range(pop.size):
            u, x, k = trials[i], pop[i], group[i]
            if k <= PBEST_EXP:  # Algorithm 4
                pbest, r1 = pop[order[below(rng, elite)]], other(rng, pop.size, i)
                r2 = other(rng, pop.size + archive.size, i, r1)
                weight = where(greed > 0 and uniform(rng) < greed, 0.0, F[i])
                mutate_twice(u, x, F[i], pbest, x, weight, pop[r1], from_either(pop, archive, r2))  # eq. 31 to 33
            else:  # Algorithm 5
                r1, r2, r3 = three_others(rng, pop.size, i)
                r1, r2, r3 = best_of_three(pop, r1, r2, r3, 0.0)
                weight = where(pfeas == 0 and uniform(rng) < p.explore_chance, p.cc * rdiv, 0.0)
                mutate_twice(u, pop[r1], F[i], pop[r2], pop[r3], weight, pop[r1], pop[r2])  # eq. 35, 36
            if k % 2 == PBEST_BIN:
                binomial(run, u, x, CR[i])
            else:
                exponential(run, u, x, CR[i])
            repair_midpoint(run, u, x)
        evaluate(run, trials, EXCESS)

        capacity = nearest_whole(p.archive_rate * pop.size)
        credit[0] = credit[1] = credit[2] = credit[3] = p.Se0
        for i in range(trials.size):
            if not beats(pop, i, trials, i, 0.0):
                note_success(memory, group[i], F[i], CR[i], abs(pop.f[i] - trials.f[i]))  # eq. 28
                credit[group[i]] += 1
                replace(pop, i, trials, i)
            elif group[i] <= PBEST_EXP:
                add_to_archive(rng, archive, capacity, trials[i])
        for k in range(4):
            update_memory(memory, k)  # eq. 23 to 27

        if not p.constant_size:
            size, plan = adapt_size(run, pop.size, Np_max, feasible_share(pop), plan, p)
            keep_best(pop, size, 0.0)
            trim_archive(rng, archive, nearest_whole(p.archive_rate * size))
        pfeas = feasible_share(pop)
        log_series(run, (float(pop.size), pfeas))

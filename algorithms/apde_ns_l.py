"""APDE-NS-L: APDE-NS for low dimensions, with a pool of four (F, CR) pairs and less state switching.

Four groups compete for members, and the population size follows the feasible share, as in APDE-NS. Each group picks
its pairs by their recent successes, and only one group still turns greedier while nothing is feasible.

Fu, Wang and Yang, "An adaptive population size differential evolution with novel mutation strategy for constrained
optimization", section III-F.

Basis: the paper, which sketches this variant in a paragraph. It gives no LP and no rule for the pairs' probabilities,
besides all that it leaves open for APDE-NS.

Readings, beside those in apde_ns.py:
- The pool's rows are (F, CR). A group picks a pair in proportion to its successes over LP = 20 generations, plus 2.
- Strategy a names no crossover, unlike the other three, and gets none. This was chosen with Table III in view, the
  variant's only table. `cross_first` gives it the binomial one.
- Strategies a to c draw their last donor from the population and the archive, and their failed trials feed it.
- The four strategies last to the end. Section III-E's change of strategies at 90% of the budget is APDE-NS's alone.
"""

from jitcore import (
    EXCESS, LARGEST, Floats, Matrix, Parameter, Run, Settings, add_to_archive, beats, below, best_of_three, binomial,
    evaluate, feasible_share, floats, from_either, integers, keep_best, linear_size, log_series, matrix, mutate,
    mutate_twice, nearest_whole, new_archive, new_population, njit, other, random_population, rank_best,
    repair_midpoint, replace, roulette, spread, three_others, trim_archive, uniform, where,
)  # fmt: skip

PARAMETERS = (
    Parameter("size_per_dim", 0.0, "Np_max over D; 0 gives the paper's 24, 19 and 16 at D = 10, 30 and 50", 0, 100),
    Parameter("final_size", 6, "Np_min; the first size is at least this", 4, 100_000),
    Parameter("constant_size", False, "keep the first size throughout"),
    Parameter("LP", 20, "generations over which the pairs' successes are counted", 1, 10_000),
    Parameter("cc", 0.3, "weight of the difference in strategy a", 0, 10),
    Parameter("cross_first", False, "give strategy a a binomial crossover"),
    Parameter("p", 0.11, "share of the population that p-best is drawn from", 0, 1),
    Parameter("Se0", 2.0, "successes credited to every group and every pair", 1e-6, 1e6),
    Parameter("archive_rate", 2.0, "size of the archive Fa over population size", 0, 10),
    Parameter("greedy_start", 0.08, "share of the budget from which equation 32 applies", 0, 1),
    Parameter("greedy_chance", 0.12, "chance of equation 32", 0, 1),
    Parameter("balance_start", 0.5, "share of the budget at which the exploring state ends", 0, 1),
    Parameter("exploit_start", 0.9, "share of the budget at which the exploiting state begins", 0, 1),
    Parameter("feasible_enough", 0.5, "feasible share above which the size goes on falling linearly", 0, 1),
    Parameter("final_divisor", 6.0, "the exploiting state starts with at most Np_max over this", 1, 1e6),
)
SERIES = ("size", "feasible_share")
POOL = ((0.9, 0.9), (0.5, 0.5), (0.9, 0.2), (0.6, 0.8))  # F and CR, section IV-A
DIVERSITY_PBEST, PBEST, SWITCHING_PBEST, RANDR1 = range(4)  # the strategies a to d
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


@njit
def chance_of_greed(pfeas: float, progress: float, p: Settings) -> float:
    """How often current-to-pbest drops its difference term: equations 31 to 33."""
    if pfeas > 0 or not p.greedy_start < progress < p.exploit_start:
        return 0.0
    return p.greedy_chance if progress < p.balance_start else 1.0


@njit
def weigh_pairs(weights: Matrix, totals: Floats, oldest: Floats, p: Settings) -> None:
    """weights[k, pair] from totals[4 k + pair]. Then the oldest generation's successes leave the totals."""
    for entry in range(16):
        weights[entry // 4, entry % 4] = totals[entry] + p.Se0
        totals[entry] -= oldest[entry]
        oldest[entry] = 0.0


@njit
def search(run: Run, p: Settings) -> None:
    rng, Np_max = run.rng, first_size(run.dim, p)
    pop = random_population(run, Np_max, EXCESS)  # eq. 10
    trials = new_population(run, Np_max)
    archive = new_archive(run, nearest_whole(p.archive_rate * Np_max))
    window, totals, weights, credit = matrix(run, p.LP, 16), floats(run, 16), matrix(run, 4, 4), floats(run, 4)
    credit[0] = credit[1] = credit[2] = credit[3] = p.Se0
    group, pair = integers(run, Np_max), integers(run, Np_max)
    first_spread, pfeas, plan, t = spread(pop), feasible_share(pop), (EXPLORING, Np_max, 0), 0

    while run.active():
        progress, elite = run.evals / run.max_evals, max(2, nearest_whole(p.p * pop.size))
        order = rank_best(pop, elite, 0.0)
        greed = chance_of_greed(pfeas, progress, p)
        rdiv = spread(pop) / first_spread if 0 < first_spread < LARGEST else 0.0  # eq. 34
        successes = window[t % p.LP]
        weigh_pairs(weights, totals, successes, p)
        trials.size = pop.size
        for i in range(pop.size):
            group[i] = roulette(rng, credit)  # eq. 20
            pair[i] = roulette(rng, weights[group[i]])
        for i in range(pop.size):
            u, x, k, (F, CR) = trials[i], pop[i], group[i], POOL[pair[i]]
            if k == RANDR1:
                r1, r2, r3 = three_others(rng, pop.size, i)
                r1, r2, r3 = best_of_three(pop, r1, r2, r3, 0.0)
                mutate(u, pop[r1], F, pop[r2], pop[r3])  # eq. 36
            else:
                pbest, r1 = pop[order[below(rng, elite)]], other(rng, pop.size, i)
                r2 = other(rng, pop.size + archive.size, i, r1)
                weight = where(k == DIVERSITY_PBEST, p.cc * (1 - rdiv), F)
                if greed > 0 and k == SWITCHING_PBEST and uniform(rng) < greed:
                    weight = 0.0  # eq. 32, 33
                mutate_twice(u, x, F, pbest, x, weight, pop[r1], from_either(pop, archive, r2))
            binomial(run, u, x, where(k != DIVERSITY_PBEST or p.cross_first, CR, 1.0))
            repair_midpoint(run, u, x)
        evaluate(run, trials, EXCESS)

        capacity = nearest_whole(p.archive_rate * pop.size)
        credit[0] = credit[1] = credit[2] = credit[3] = p.Se0
        for i in range(trials.size):
            if not beats(pop, i, trials, i, 0.0):
                successes[4 * group[i] + pair[i]] += 1
                totals[4 * group[i] + pair[i]] += 1
                credit[group[i]] += 1
                replace(pop, i, trials, i)
            elif group[i] != RANDR1:
                add_to_archive(rng, archive, capacity, trials[i])

        if not p.constant_size:
            size, plan = adapt_size(run, pop.size, Np_max, feasible_share(pop), plan, p)
            keep_best(pop, size, 0.0)
            trim_archive(rng, archive, nearest_whole(p.archive_rate * size))
        pfeas, t = feasible_share(pop), t + 1
        log_series(run, (float(pop.size), pfeas))

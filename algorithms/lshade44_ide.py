"""LSHADE44+IDE: L-SHADE44 finds feasible points, and then individual-dependent DE improves them.

The first stage minimises the violation alone, until it has seen M feasible points. They become the population of
IDE, which stays feasible and sets each trial's F and CR by the ranks of its base and its parent.

Tvrdik and Polakova, "A simple framework for constrained problems with application of L-SHADE44 and IDE", IEEE CEC
2017, 1436-1443. IDE is by Tang, Dong and Liu, IEEE Transactions on Evolutionary Computation 19(4), 2015, 560-574.

Basis: a reconstruction from the abstract. Stage 1 follows the second author's L-SHADE44 program, and stage 2 a later
unconstrained program of the same group (EA4eig). Neither the paper's body nor its program was seen.

Doubts:
- M is the main unknown. Short trials could not tell 50, 75 and 100 apart against the published means; 100 stays.
- The hand-over is our choice. The original may stop at fewer feasible points, or fill up with the least violating.
- Stage 1 takes L-SHADE44's settings. The published results on problems without a feasible point support this.
- IDE's schedule counts the generations that remain, not those of the whole budget.
- An inferior base is guided by a superior member, as in EA4eig. The IDE paper is recalled to take any better one.
- Published values near 1e-16 hint at a stop on a tiny spread of f. There is none here.
"""

import math

from jitcore import (
    MEAN, Floats, Memory, Parameter, Population, Rng, Run, Settings, add_to_archive, beats, below, best_of_three,
    binomial, binomial_at_least_one, cauchy_F, cross, evaluate, exponential, feasible_share, floats, from_either,
    inlined, integers, keep_best, linear_size, log_is_due, log_series, mutate, mutate_twice, nearest_whole,
    new_archive, new_memory, new_population, njit, normal, normal_CR, note_success, other, power, random_population,
    rank, rank_best, repair_midpoint, repair_redraw, repair_reflect, replace, roulette, sample_uniform, three_others,
    trim_archive, update_memory, where,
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
    Parameter("M", 100, "feasible points that end stage 1, and IDE's population size", 5, 100_000),
    Parameter("deviation", 0.1, "standard deviation of IDE's F and CR", 0, 10),
    Parameter("late_start", 0.5, "share of IDE's generations after which its late phase begins", 0, 1),
    Parameter("stall_share", 0.1, "share of them in a row without a success that begins it sooner", 0, 1),
    Parameter("noise", 0.1, "chance of perturbing a coordinate, over the superior share", 0, 1),
)
SERIES = ("size", "feasible_share", "stage")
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
def collect_feasible(found: Population, batch: Population) -> None:
    """Copy the feasible points while there is room. Then blank f, in which stage 1 takes no interest."""
    for i in range(batch.size):
        if batch.v[i] == 0 and found.size < len(found.f):
            replace(found, found.size, batch, i)
            found.size += 1
        batch.f[i] = 0.0


@njit
def reach_feasibility(run: Run, found: Population, p: Settings) -> None:
    """Stage 1: L-SHADE44 on the violation alone."""
    rng, initial_size = run.rng, max(p.final_size, nearest_whole(p.size_per_dim * run.dim))
    pop = random_population(run, initial_size, MEAN)
    collect_feasible(found, pop)
    trials = new_population(run, initial_size)
    archive = new_archive(run, nearest_whole(p.archive_rate * initial_size))
    memory, credit = new_memory(run, 4, p.H), floats(run, 4)
    credit[0] = credit[1] = credit[2] = credit[3] = p.n0
    strategy, F, CR = integers(run, initial_size), floats(run, initial_size), floats(run, initial_size)

    while run.active() and found.size < p.M:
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
        collect_feasible(found, trials)

        capacity = nearest_whole(p.archive_rate * pop.size)
        for i in range(trials.size):
            gain = pop.v[i] - trials.v[i]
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
            log_series(run, (float(pop.size), feasible_share(pop), 1.0))


@njit
def superior_share(progress: float) -> float:
    return 0.1 + 0.9 * power(10.0, 5 * (progress - 1))


@inlined
def near_rank(rng: Rng, position: int, p: Settings) -> float:
    """IDE's F or CR, for the member at this position from 0: normal around rank / M, and redrawn until in (0, 1]."""
    while True:
        value = (position + 1) / p.M + p.deviation * normal(rng)
        if 0 < value <= 1:
            return value


@njit
def improve(run: Run, pop: Population, p: Settings) -> None:
    """Stage 2: IDE. The indices i, o, a, b and c are positions in the ranking."""
    rng, M, trials = run.rng, p.M, new_population(run, p.M)
    G = max(1, math.ceil((run.max_evals - run.evals) / M))
    t, switch, stalled = 0, int(p.late_start * G), 0

    while run.active():
        order, share = rank(pop, 0.0), superior_share(t / G)
        superior = max(1, int(share * M))
        for i in range(M):
            u, o = trials[i], i if t <= switch else other(rng, M, i)
            a = other(rng, M, i, o)
            b = other(rng, M, i, o, a)
            c = other(rng, M, i, o, a, b)
            a = where((o >= superior) & (a >= superior), below(rng, superior), a)
            sample_uniform(run, u)
            cross(run, u, pop[order[c]], p.noise * share, -1)  # u is now the perturbed member c
            base, F = pop[order[o]], near_rank(rng, o, p)
            mutate_twice(u, base, F, pop[order[a]], base, F, pop[order[b]], u)
            binomial(run, u, pop[order[i]], near_rank(rng, i, p))
            repair_redraw(run, u)
        evaluate(run, trials, MEAN)

        stalled += 1
        for i in range(trials.size):
            if (trials.v[i] == 0) & (trials.f[i] <= pop.f[order[i]]):
                replace(pop, order[i], trials, i)
                stalled = 0
        if t < switch and stalled >= p.stall_share * G:
            switch = t
        t += 1
        log_series(run, (float(M), 1.0, 2.0))


@njit
def search(run: Run, p: Settings) -> None:
    found = new_population(run, p.M)
    found.size = 0
    reach_feasibility(run, found, p)
    improve(run, found, p)

"""UDE: unified differential evolution, with three strategies, ranked donors and a static penalty.

Each member of the better half tries all three strategies, and the other half uses the ones that won most often.
The best of parents and children survive, by f plus a fixed penalty.

Trivedi, Sanyal, Verma and Srinivasan, "A unified differential evolution algorithm for constrained optimization
problems", IEEE CEC 2017, 1231-1238.

Basis: a reconstruction from the abstract and the authors' program for its successor, IUDE. The local search that the
abstract mentions is missing, since its form is unknown.

Doubts:
- The sizes, the (F, CR) pairs, the window and clipping to the bounds are IUDE's, and may have differed in 2017.
- The penalty weight of 100 is inferred from the published result on C11 at D = 10.
- "Generational replacement" is read as keeping the best N of parents and children, which fitted the tables best.
- Ranked draws span the whole population; IUDE confines them to the top group (`ranked_share`).

UDE's own answer is its least penalised member, even if that is infeasible. Runs record it as `own_fun`.
"""

from jitcore import (
    SUM, UNDEFINED, Floats, Parameter, Population, Rng, Run, Settings, Vector, append, below, binomial, evaluate,
    feasible_share, floats, gather, inlined, log_is_due, log_series, matrix, mutate, mutate_twice, nearest_whole,
    new_population, njit, other, random_population, rank_by, replace, report_own_answer, roulette, uniform, where,
)  # fmt: skip

PARAMETERS = (
    Parameter("size", 100, "population size", 20, 100_000),
    Parameter("top_share", 0.5, "share of the population that tries every strategy", 0, 1),
    Parameter("penalty", 100.0, "weight of the summed violation, lambda", 0, 1e7),
    Parameter("F1", 0.9, "F of the first pair", 0, 2),
    Parameter("CR1", 0.9, "CR of the first pair", 0, 1),
    Parameter("F2", 0.5, "F of the second pair", 0, 2),
    Parameter("CR2", 0.5, "CR of the second pair", 0, 1),
    Parameter("window", 25, "generations over which wins are counted", 1, 10_000),
    Parameter("elite_low", 0.05, "least share of the population that p-best is drawn from", 0, 1),
    Parameter("elite_high", 0.2, "greatest such share", 0, 1),
    Parameter("ranked_share", 1.0, "share of the population that ranked draws reach", 0.2, 1),
)
SERIES = ("feasible_share", "q1", "q2", "q3")
RAND, CURRENT_TO_RAND, CURRENT_TO_PBEST = range(3)


@inlined
def ranked(rng: Rng, n: int, i: int, a: int) -> int:
    """A rank other than i and a, drawn in proportion to n - 1 - rank. The less of two draws has that law."""
    while True:
        first, second = below(rng, n), below(rng, n - 1)
        pick = min(first, second + (second >= first))
        if (pick != i) & (pick != a):
            return pick


@inlined
def build_trial(run: Run, u: Vector, pop: Population, i: int, k: int, p: Settings) -> None:
    """The population is sorted, so an index is a rank. `evaluate` clips the trial to the box."""
    rng, x, reach = run.rng, pop[i], nearest_whole(p.ranked_share * pop.size)
    first_pair = uniform(rng) < 0.5
    F, CR = where(first_pair, p.F1, p.F2), where(first_pair, p.CR1, p.CR2)
    if k == CURRENT_TO_PBEST:
        a = other(rng, max(2, nearest_whole((p.elite_low + (p.elite_high - p.elite_low) * uniform(rng)) * pop.size)), i)
    else:
        a = ranked(rng, reach, i, i)
    b = ranked(rng, reach, i, a)
    c = other(rng, pop.size, i, a, b)
    if k == RAND:
        mutate(u, pop[a], F, pop[b], pop[c])
    else:
        mutate_twice(u, x, F, pop[a], x, F, pop[b], pop[c])
    if k != CURRENT_TO_RAND:
        binomial(run, u, x, CR)


@inlined
def merit(pop: Population, i: int, p: Settings) -> float:
    return pop.f[i] + p.penalty * pop.v[i]


@njit
def keep_least_penalised(run: Run, pop: Population, pool: Population, merits: Floats, p: Settings) -> None:
    for i in range(pool.size):
        merits[i] = merit(pool, i, p)
    gather(pop, pool, rank_by(pool, merits), min(p.size, pool.size))
    if 0 < pop.size and pop.f[0] < UNDEFINED:
        report_own_answer(run, pop.f[0], pop.v[0] / max(run.n_ineq + run.n_eq, 1))


@njit
def search(run: Run, p: Settings) -> None:
    rng, N, top = run.rng, p.size, int(p.top_share * p.size)
    pop = random_population(run, N, SUM)
    trials, pool, merits = new_population(run, N + 2 * top), new_population(run, 2 * N), floats(run, 2 * N)
    wins, recent_wins, weights = matrix(run, p.window, 3), floats(run, 3), floats(run, 3)
    pool.size = 0
    append(pool, pop)
    keep_least_penalised(run, pop, pool, merits, p)
    t = 0

    while run.active():
        for k in range(3):
            weights[k] = recent_wins[k] if t >= p.window and top > 0 else 1.0
            recent_wins[k] -= wins[t % p.window, k]
            wins[t % p.window, k] = 0
        for n in range(trials.size):  # three trials for each top member, then one for each of the others
            i, k = (n // 3, n % 3) if n < 3 * top else (n - 2 * top, roulette(rng, weights))
            build_trial(run, trials[n], pop, i, k, p)
        evaluate(run, trials, SUM)

        pool.size = n = 0
        append(pool, pop)
        while n < trials.size:
            child, tried = n, 3 if n < 3 * top else 1
            for rival in range(n + 1, min(n + tried, trials.size)):
                child = where(merit(trials, rival, p) < merit(trials, child, p), rival, child)
            if tried == 3:
                wins[t % p.window, child - n] += 1
                recent_wins[child - n] += 1
            replace(pool, pool.size, trials, child)
            pool.size, n = pool.size + 1, n + tried
        keep_least_penalised(run, pop, pool, merits, p)

        t += 1
        if log_is_due(run):
            total = weights[0] + weights[1] + weights[2]
            log_series(run, (feasible_share(pop), weights[0] / total, weights[1] / total, weights[2] / total))

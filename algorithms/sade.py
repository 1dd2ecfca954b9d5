"""SaDE: four strategies chosen by their recent success rates, a learned CR, and a periodic local search.

Violations are weighted by the largest excess seen on each constraint. Every 500 generations, sequential quadratic
programming starts from a few good members, and pays for every point that it evaluates.

Huang, Qin and Suganthan, "Self-adaptive differential evolution algorithm for constrained real-parameter
optimization", IEEE CEC 2006, 17-24.

Basis: the paper and its authors' program. The routines that hand the problem to their SQP solver were not seen, and
the solver here is our own, with equalities given as h = 0.

Where the two differ:
- The program is followed for the median of CR (the paper: the mean) and for the parent as the base of current-to-rand
  (the paper prints a random member).
- The paper is followed for independent draws of strategies and donors, an exact window, and local searches from the
  better half. The program deals strategies by universal sampling, and donors from shifted permutations.

Departures:
- The weights are renewed after each generation's evaluations, and all violations with them, so the best point is
  always a member. The program renews them after each trial, for the pair at hand only.
- Each evaluation counts once. With its example wrapper the program counts a trial twice, so published reruns may have
  had half the stated budget.
"""

import math

from jitcore import (
    EXCESS, LARGEST, Floats, Integers, Matrix, Parameter, Population, Rng, Run, Settings, beats, below,
    binomial_at_least_one, evaluate, feasible_share, find_excesses, floats, highest, inlined, integers, invert_scales,
    log_is_due, log_series, matrix, mutate, mutate_twice, new_population, njit, normal, other, random_population, rank,
    rank_by, repair_redraw, replace, roulette, three_others, weigh_excesses, where,
)  # fmt: skip
from jitcore.local.sqp import FINE, Sqp, local_search, new_sqp

PARAMETERS = (
    Parameter("size", 50, "population size", 6, 10_000),
    Parameter("F_mean", 0.5, "centre of F, which is normal and redrawn until in (0, 2]", 0.01, 2),
    Parameter("F_deviation", 0.3, "standard deviation of F", 0, 10),
    Parameter("CR_first", 0.5, "first centre of CR", 0, 1),
    Parameter("CR_life", 5, "generations for which a member keeps its CR", 1),
    Parameter("LP", 20, "generations in the strategies' window, and between updates of CR's centre", 1, 200),
    Parameter("least_weight", 0.01, "added to each strategy's success rate", 1e-6, 1e6),
    Parameter("local_share", 0.05, "share of the members that get a local search; 0 turns it off", 0, 1),
    Parameter("local_period", 500, "generations between local searches", 1),
    Parameter("local_evals", 500, "most evaluations of one local search", 1),
)
SERIES = ("feasible_share", "CR", "q1", "q2", "q3", "q4")
RAND_1, CURRENT_TO_BEST_2, CURRENT_TO_RAND_1, RAND_2 = range(4)


@njit
def note_excesses(run: Run, pop: Population, excess: Matrix, largest: Floats) -> bool:
    """Raise each constraint's largest excess to those of these points. Returns whether any rose."""
    find_excesses(run, pop, run.tolerance, excess)
    rose = False
    for k in range(len(largest)):
        here = highest(excess[k], pop.size)
        rose, largest[k] = rose or here > largest[k], max(largest[k], here)
    return rose


@njit
def weigh_violations(run: Run, pop: Population, excess: Matrix, largest: Floats, weights: Floats) -> None:
    """Set pop.v to the mean excess, with each constraint weighted by 1 / its largest."""
    total = invert_scales(largest, weights)
    for k in range(len(weights)):
        weights[k] = weights[k] / total if total > 0 else 0.0
    find_excesses(run, pop, run.tolerance, excess)
    weigh_excesses(pop, excess, weights, pop.v)


@inlined
def succeeds(trials: Population, k: int, pop: Population, i: int) -> bool:
    """Equal violations above 0 keep the parent."""
    return where((trials.v[k] == 0) & (pop.v[i] == 0), trials.f[k] <= pop.f[i], trials.v[k] < pop.v[i])


@inlined
def cut_normal(rng: Rng, centre: float, deviation: float, high: float) -> float:
    while True:
        value = centre + deviation * normal(rng)
        if 0 < value <= high:
            return value


@njit
def median(noted: Population) -> float:
    order = rank_by(noted, noted.f)
    return 0.5 * (noted.f[order[(noted.size - 1) // 2]] + noted.f[order[noted.size // 2]])


@njit
def make_trials(run: Run, trials: Population, pop: Population, strategy: Integers, CR: Floats, p: Settings) -> None:
    rng, best = run.rng, 0
    for i in range(pop.size):
        best = where(beats(pop, i, pop, best, 0.0), i, best)
    for i in range(pop.size):
        u, x, k, F = trials[i], pop[i], strategy[i], cut_normal(rng, p.F_mean, p.F_deviation, 2.0)
        a, b, c = three_others(rng, pop.size, i)
        d = other(rng, pop.size, i, a, b, c)
        if k == RAND_1:
            mutate(u, pop[a], F, pop[b], pop[c])
        elif k == CURRENT_TO_BEST_2:
            mutate_twice(u, x, F, pop[best], x, F, pop[a], pop[b])
            mutate(u, u, F, pop[c], pop[d])
        elif k == CURRENT_TO_RAND_1:
            mutate_twice(u, x, F, pop[a], x, F, pop[b], pop[c])
        else:
            mutate_twice(u, pop[a], F, pop[b], pop[c], F, pop[d], pop[other(rng, pop.size, i, a, b, c, d)])
        if k != CURRENT_TO_RAND_1:
            binomial_at_least_one(run, u, x, CR[i])
        repair_redraw(run, u)


@njit
def weigh_strategies(q: Floats, successes: Matrix, tries: Matrix, p: Settings) -> None:
    """From the counts of the window, which has a column for each generation."""
    for k in range(4):
        won = tried = 0.0
        for t in range(successes.shape[1]):
            won, tried = won + successes[k, t], tried + tries[k, t]
        q[k] = won / max(tried, 1.0) + p.least_weight


@njit
def choose_starts(rng: Rng, pop: Population, searched: Integers, p: Settings) -> Integers:
    """Of the members not yet searched from: the best, and others drawn from the better half."""
    order, fresh = rank(pop, 0.0), 0
    for position in range(pop.size):
        order[fresh] = order[position]
        fresh += 1 - searched[order[position]]
    half = (fresh + 1) // 2
    count = min(half, math.ceil(p.local_share * pop.size - 1e-9))
    for position in range(1, count):
        pick = position + below(rng, half - position)
        order[position], order[pick] = order[pick], order[position]
    return order[:count]


@njit
def search_from(run: Run, sqp: Sqp, end: Population, pop: Population, i: int, p: Settings) -> None:
    """Leave in `end` the point at which a local search from member i stops."""
    replace(end, 0, pop, i)
    if end.v[0] < LARGEST:  # the solver compares unweighted violations
        end.v[0] = 0.0
        for k in range(len(end.c)):
            end.v[0] += max(0.0, end.c[k, 0] if k < run.n_ineq else abs(end.c[k, 0]) - run.tolerance)
    local_search(run, sqp, end, 0, p.local_evals, 0.1, FINE, 0.0)


@njit
def search(run: Run, p: Settings) -> None:
    rng, size, m = run.rng, p.size, run.n_ineq + run.n_eq
    pop = random_population(run, size, EXCESS)
    trials, noted = new_population(run, size), new_population(run, p.LP * size)  # noted.f holds the successful CRs
    sqp, end, searched = new_sqp(run, EXCESS), new_population(run, 1), integers(run, size)
    excess, largest, weights = matrix(run, m, size), floats(run, m), floats(run, m)
    q, successes, tries = floats(run, 4), matrix(run, 4, p.LP), matrix(run, 4, p.LP)
    q[0] = q[1] = q[2] = q[3] = 1.0
    strategy, CR, CR_centre, noted.size, t = integers(run, size), floats(run, size), p.CR_first, 0, 0
    note_excesses(run, pop, excess, largest)
    weigh_violations(run, pop, excess, largest, weights)

    while run.active():
        column = t % p.LP
        if column == 0 and noted.size > 0:
            CR_centre, noted.size = median(noted), 0
        for i in range(size if t % p.CR_life == 0 else 0):
            CR[i] = cut_normal(rng, CR_centre, 0.1, 1.0)
        for i in range(size):
            strategy[i] = roulette(rng, q)
        make_trials(run, trials, pop, strategy, CR, p)
        evaluate(run, trials, EXCESS)

        if note_excesses(run, trials, excess, largest):
            weigh_violations(run, pop, excess, largest, weights)
        weigh_violations(run, trials, excess, largest, weights)
        for k in range(4):
            successes[k, column] = tries[k, column] = 0.0
        for i in range(trials.size):
            tries[strategy[i], column] += 1
            if succeeds(trials, i, pop, i):
                successes[strategy[i], column] += 1
                noted.f[noted.size], searched[i] = CR[i], 0
                noted.size += 1
                replace(pop, i, trials, i)

        if t > 0 and t % p.local_period == 0:
            for i in choose_starts(rng, pop, searched, p):
                spent, searched[i] = run.evals, 1
                search_from(run, sqp, end, pop, i, p)
                note_excesses(run, end, excess, largest)
                weigh_violations(run, pop, excess, largest, weights)
                weigh_violations(run, end, excess, largest, weights)
                if run.evals > spent and succeeds(end, 0, pop, i):
                    searched[i] = 0
                    replace(pop, i, end, 0)
        if t >= p.LP:
            weigh_strategies(q, successes, tries, p)
        t += 1
        if log_is_due(run):
            total = q[0] + q[1] + q[2] + q[3]
            log_series(run, (feasible_share(pop), CR_centre, q[0] / total, q[1] / total, q[2] / total, q[3] / total))

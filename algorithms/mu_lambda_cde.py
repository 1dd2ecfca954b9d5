"""(mu+lambda)-CDE: three children a parent, and survivors chosen by an adaptive trade-off model.

The children come from rand/1, rand/2 and a current-to-best/1 that explores more as the parents turn feasible.
Parents and children compete in one pool, by a rule that depends on whether none, some or all of them are feasible.
The equality tolerance starts wide and narrows.

Wang and Cai, "Constrained evolutionary optimization by means of (mu+lambda)-differential evolution and improved
adaptive trade-off model", Evolutionary Computation 19(2), 2011, 249-285. With armor=true it is
(mu+lambda)-ARMOR-CDE; see armor.py.

Basis: a reconstruction from its abstract and the ARMOR paper's account. Neither the paper's body nor its program was
seen, and the readings were picked with published evaluation counts in view, so those counts do not confirm them.

Doubts:
- The third child's guide is a random parent with a chance equal to the feasible share, and otherwise the best. This is
  a guess: the best alone was far too fast, and a random one alone left g10 unsolved.
- The abstract names binomial crossover without exception, but leaving it out of the third child fitted better.
  cross_third=true puts it in.
- The tolerance schedule is recalled, and its start D log10(widest range) fitted; D (log10 + 1) is the recalled one.
  Where the budget is short, it narrows faster, so as to end within the first half.
- The scaled violation and its threshold of 200 are recalled from the successor, ICDE. Without them g10 went unsolved.
- Bounds are repaired by reflection, which fitted g01 better than redrawing.
- ICDE's breeder mutation and the paper's self-adaptive variant are left out.
- ARMOR ranks by the plain sum of violations at the current tolerance, for want of evidence.
- It solves g21 far less often than published, so the real algorithm differs somewhere.
"""

import math

from algorithms.armor import ARMOR_PARAMETERS, Ranking, new_ranking, rank_parents, ranked
from jitcore import (
    EXCESS, LARGEST, Floats, Integers, Matrix, Parameter, Population, Rng, Run, Settings, append, beats, below,
    binomial, evaluate, feasible_share, find_excesses, floats, gather, highest, invert_scales, log, log_series, lowest,
    matrix, maximum, minimum, mutate, mutate_twice, new_population, njit, other, power, random_population, rank_by,
    repair_reflect, rescaled, uniform, weigh_excesses, where,
)  # fmt: skip

PARAMETERS = (
    Parameter("mu", 70, "parents; lambda is 3 mu", 6, 10_000),
    Parameter("F", 0.8, "scale factor", 0, 2),
    Parameter("CR", 0.9, "crossover rate", 0, 1),
    Parameter("cross_third", False, "give the current-to-best child a crossover too"),
    Parameter("shrink", 1.015, "least divisor of the equality tolerance in a generation", 1, 1e6),
    Parameter("scale_gap", 200.0, "gap between the constraints' first excesses above which they are scaled", 0),
    *ARMOR_PARAMETERS,
)
VARIANTS = {"armor-{}": ("(mu+lambda)-ARMOR-CDE: (mu+lambda)-CDE with ARMOR's ranked donors.", {"armor": True})}
SERIES = ("tolerance", "feasible_share")
NARROWEST = 1e-12  # a tolerance of 0 has no geometric approach


@njit
def tolerance_schedule(run: Run, p: Settings) -> tuple[float, float]:
    """The first equality tolerance, and its divisor."""
    widest = 0.0
    for j in range(run.dim):
        widest = max(widest, run.upper[j] - run.lower[j])
    first = max(run.tolerance, run.dim * log(min(widest, LARGEST)) / log(10.0))
    half_the_generations = max(1.0, run.max_evals / (6 * p.mu))
    return first, max(p.shrink, power(first / max(run.tolerance, NARROWEST), 1 / half_the_generations))


@njit
def needs_scaling(run: Run, pop: Population, tolerance: float, excess: Matrix, p: Settings) -> bool:
    find_excesses(run, pop, tolerance, excess)
    least, greatest = math.inf, 0.0
    for k in range(len(excess)):
        largest = highest(excess[k], pop.size)
        least, greatest = min(least, largest), max(greatest, largest)
    return greatest - least > p.scale_gap


@njit
def measure(run: Run, pop: Population, tolerance: float, scaled: bool, excess: Matrix, weights: Floats) -> None:
    """Set pop.v to the sum of the excesses or, if scaled, to their mean as shares of each constraint's largest."""
    find_excesses(run, pop, tolerance, excess)
    for k in range(len(weights)):
        weights[k] = len(weights) * highest(excess[k], pop.size) if scaled else 1.0
    invert_scales(weights, weights)
    weigh_excesses(pop, excess, weights, pop.v)


@njit
def make_children(run: Run, children: Population, pop: Population, ranking: Ranking, phi: float, p: Settings) -> None:
    rng, mu, F, leader = run.rng, pop.size, p.F, 0
    for i in range(mu):
        leader = where(beats(pop, i, pop, leader, 0.0), i, leader)
    for i in range(mu):
        for strategy in range(3):
            u, x = children[3 * i + strategy], pop[i]
            a = ranked(rng, ranking, i)
            if strategy == 2:
                guide = where(uniform(rng) < phi, below(rng, mu), leader)
                mutate_twice(u, x, F, pop[guide], x, F, pop[a], pop[other(rng, mu, i, a)])
            else:
                b = ranked(rng, ranking, i, a)
                c = other(rng, mu, i, a, b)
                mutate(u, pop[a], F, pop[b], pop[c])
                if strategy == 1:
                    d = ranked(rng, ranking, i, a, b, c)
                    mutate(u, u, F, pop[d], pop[other(rng, mu, i, a, b, c, d)])
            repair_reflect(run, u)
            if strategy < 2 or p.cross_third:
                binomial(run, u, x, p.CR)


@njit
def trade_off(pool: Population, phi: float, scaled: bool, score: Floats) -> None:
    """The scores of a partly feasible pool, whose parents had the feasible share phi."""
    f, v, f_best, f_worst, v_min = pool.f, pool.v, math.inf, -math.inf, math.inf
    for i in range(pool.size):
        feasible = (v[i] == 0) & (abs(f[i]) < LARGEST)
        f_best = minimum(where(feasible, f[i], math.inf), f_best)
        f_worst = maximum(where(feasible, f[i], -math.inf), f_worst)
        v_min = minimum(where(v[i] > 0, v[i], math.inf), v_min)
    bar = phi * f_best + (1 - phi) * f_worst if f_best < math.inf else -LARGEST
    for i in range(pool.size):
        score[i] = where(v[i] == 0, f[i], maximum(f[i], bar))
    low, high = lowest(score, pool.size), highest(score, pool.size)
    v_low, v_high = (0.0, 1.0) if scaled else (v_min, highest(v, pool.size))
    for i in range(pool.size):
        score[i] = rescaled(score[i], low, high) + where(v[i] == 0, 0.0, rescaled(v[i], v_low, v_high))


@njit
def choose_survivors(rng: Rng, pool: Population, mu: int, phi: float, scaled: bool, score: Floats) -> Integers:
    """The first mu entries are the survivors."""
    share = feasible_share(pool)
    if share == 1:
        return rank_by(pool, pool.f)
    if share > 0:
        trade_off(pool, phi, scaled, score)
        return rank_by(pool, score)
    order = rank_by(pool, pool.v)
    for position in range(mu // 2, mu):  # the least violating half, and a random one
        pick = position + below(rng, pool.size - position)
        order[position], order[pick] = order[pick], order[position]
    return order


@njit
def search(run: Run, p: Settings) -> None:
    mu, m = p.mu, run.n_ineq + run.n_eq
    pop = random_population(run, mu, EXCESS)
    children, pool, ranking = new_population(run, 3 * mu), new_population(run, 4 * mu), new_ranking(run, mu, p)
    excess, weights, score = matrix(run, m, 4 * mu), floats(run, m), floats(run, 4 * mu)
    tolerance, shrink = tolerance_schedule(run, p)
    scaled = needs_scaling(run, pop, tolerance, excess, p)

    while run.active():
        measure(run, pop, tolerance, False, excess, weights)
        phi = feasible_share(pop)
        rank_parents(run, ranking, pop, tolerance)
        make_children(run, children, pop, ranking, phi, p)
        evaluate(run, children, EXCESS)

        pool.size = 0
        append(pool, pop)
        append(pool, children)
        measure(run, pool, tolerance, scaled, excess, weights)
        gather(pop, pool, choose_survivors(run.rng, pool, mu, phi, scaled, score), mu)
        log_series(run, (tolerance, phi))
        tolerance = tolerance / shrink if tolerance / shrink > max(run.tolerance, NARROWEST) else run.tolerance

"""ECHT-DE: four populations, each with its own constraint handling, that share all their children.

The handlers are the feasibility rules (SF), a self-adaptive penalty (SP), an epsilon level (EC) and stochastic
ranking (SR). Every child is offered to every population, and the equality tolerance starts wide and narrows.

Mallipeddi and Suganthan, "Ensemble of constraint handling techniques", IEEE Transactions on Evolutionary
Computation 14(4), 2010, and "Differential evolution with ensemble of constraint handling techniques for solving CEC
2010 benchmark problems", CEC 2010. With armor=true it is ECHT-ARMOR-DE; see armor.py.

Basis: its authors' program for the journal paper (preset=tec). The default, preset=cec2010, is ARMOR's host, and its
strategies and sharing are a reconstruction, picked with ARMOR's Table I in view: neither ECHT paper nor that program
was seen.

Doubts and departures:
- cec2010 uses rand/2/bin and current-to-rand/1, as recalled, and draws F, CR and the strategy afresh for each child.
  EPSDE's three strategies, or keeping settings while they succeed, fitted no better. Every reading needs nearly twice
  the published evaluations on g06, so the real host differs somewhere.
- In tec a foreign child challenges the nearest slot, as in the program. In cec2010 it challenges a random one: of
  nearest, same index and random, only that solved g13 as the published host does. The evaluation counts fit about
  equally. The CEC2006 success rates thus do not confirm this reading; sharing=nearest gives the program's.
- That cec2010 keeps tec's tolerance, epsilon and q is inferred from the published count on g05.
- The schedules scale with the budget; the program fixes them at 1200 generations.
- In sharing, EC compares with the slot's occupant. The program takes the parent's f, apparently by a slip.
- ARMOR ranks each population by itself, at the true equality tolerance, since the paper's DE1 and DE2 reach
  feasibility at identical counts. rank_relaxed=true comes closer to its CEC2010 results at D = 10.
"""

import math

from algorithms.armor import ARMOR_PARAMETERS, Ranking, new_ranking, rank_parents, ranked
from jitcore import (
    EXCESS, LARGEST, Floats, Integers, Matrix, Parameter, Population, Rng, Run, Settings, append, below, binomial,
    cross, evaluate, find_excesses, floats, highest, inlined, integers, invert_scales, log_series, lowest, matrix,
    maximum, minimum, mutate, mutate_twice, nearest_site, nearest_whole, new_population, new_sites, njit, other,
    place_site, power, random_population, rank_by, repair_redraw, replace, rescaled, sqrt, uniform, weigh_excesses,
    where,
)  # fmt: skip

PARAMETERS = (
    Parameter("mu", 50, "size of each of the four populations", 6, 10_000),
    Parameter("preset", "cec2010", "how children are made", choices=("cec2010", "tec")),
    Parameter("sharing", "preset", "the slot that a foreign child challenges", choices=("preset", "nearest", "random")),
    Parameter("F_low", 0.4, "least F in the pool of cec2010, which has steps of 0.1", 0, 2),
    Parameter("F_high", 0.9, "greatest F in that pool", 0, 2),
    Parameter("CR_low", 0.1, "least CR in the pool of cec2010, which has steps of 0.1", 0, 1),
    Parameter("CR_high", 0.9, "greatest CR in that pool", 0, 1),
    Parameter("F", 0.7, "F of tec", 0, 2),
    Parameter("CR", 0.9, "CR of tec", 0, 1),
    Parameter("tolerance_end", 0.5, "share of the run after which the equality tolerance is the true one", 0, 1),
    Parameter("epsilon_end", 0.2, "share of the run after which EC's epsilon is 0", 0, 1),
    Parameter("cp", 5.0, "exponent of epsilon's decay", 0, 1000),
    Parameter("epsilon_quantile", 0.05, "quantile of the violations at which epsilon starts", 0, 1),
    Parameter("q_first", 0.475, "SR's first chance of comparing by f alone", 0, 1),
    Parameter("q_last", 0.025, "its last such chance", 0, 1),
    *ARMOR_PARAMETERS,
    Parameter("rank_relaxed", False, "ARMOR ranks at the current equality tolerance, not the true one"),
)
VARIANTS = {"armor-{}": ("ECHT-ARMOR-DE: ECHT-DE with ARMOR's ranked donors.", {"armor": True})}
SERIES = ("tolerance", "epsilon")
CEC2010, TEC = range(2)
BY_PRESET, NEAREST, RANDOM = range(3)
SF, SP, EC, SR = range(4)


@njit
def median(pop: Population, values: Floats) -> float:
    order = rank_by(pop, values)
    return 0.5 * values[order[(pop.size - 1) // 2]] + 0.5 * values[order[pop.size // 2]]


@njit
def first_tolerance(run: Run, pool: Population) -> float:
    """The median, over the equalities, of the median |h| of the initial points."""
    if run.n_eq == 0:
        return run.tolerance
    sizes, medians = floats(run, pool.size), new_population(run, run.n_eq)
    for k in range(run.n_eq):
        for i in range(pool.size):
            sizes[i] = minimum(abs(pool.c[run.n_ineq + k, i]), LARGEST)
        medians.f[k] = median(pool, sizes)
    return max(run.tolerance, median(medians, medians.f))


@inlined
def from_pool(rng: Rng, low: float, high: float) -> float:
    return minimum(low + 0.1 * below(rng, max(1, nearest_whole(10 * (high - low)) + 1)), maximum(low, high))


@njit
def make_children(run: Run, pool: Population, first: int, pop: Population, ranking: Ranking, p: Settings) -> None:
    """Preset cec2010: rand/2/bin or current-to-rand/1, with F and CR from the pools."""
    rng = run.rng
    for i in range(pop.size):
        u, x, F = pool[first + i], pop[i], from_pool(rng, p.F_low, p.F_high)
        a = ranked(rng, ranking, i)
        b = ranked(rng, ranking, i, a)
        c = other(rng, pop.size, i, a, b)
        if uniform(rng) < 0.5:
            d = ranked(rng, ranking, i, a, b, c)
            mutate_twice(u, pop[a], F, pop[b], pop[c], F, pop[d], pop[other(rng, pop.size, i, a, b, c, d)])
            binomial(run, u, x, from_pool(rng, p.CR_low, p.CR_high))
        else:
            mutate_twice(u, x, uniform(rng), pop[a], x, F, pop[b], pop[c])
        repair_redraw(run, u)


@njit
def make_tec_children(
    run: Run, pool: Population, first: int, pop: Population, ranking: Ranking, donors: Integers, p: Settings
) -> None:
    """Preset tec: rand/1/bin with donors from a shifted permutation, and no forced coordinate."""
    rng, mu = run.rng, pop.size
    for i in range(mu):
        k = below(rng, i + 1)
        donors[i] = donors[k]
        donors[k] = i
    shift = 1 + below(rng, 2)
    for i in range(mu):
        a, b, c = donors[i], donors[(i + shift) % mu], donors[(i + 3) % mu]
        if p.armor:
            a = ranked(rng, ranking, i)
            b = ranked(rng, ranking, i, a)
            c = other(rng, mu, i, a, b)
        mutate(pool[first + i], pop[a], p.F, pop[b], pop[c])
        cross(run, pool[first + i], pop[i], p.CR, -1)
        repair_redraw(run, pool[first + i])


@njit
def weigh_violations(run: Run, pool: Population, tolerance: float, excess: Matrix, weights: Floats, v: Floats) -> None:
    """v is the mean excess, with each constraint weighted by 1 / its largest excess in the pool."""
    find_excesses(run, pool, tolerance, excess)
    for k in range(len(weights)):
        weights[k] = highest(excess[k], pool.size)
    total = invert_scales(weights, weights)
    for k in range(len(weights)):
        weights[k] = weights[k] / total if total > 0 else 0.0
    weigh_excesses(pool, excess, weights, v)


@njit
def penalise(pool: Population, v: Floats) -> None:
    """Turn the violations v into SP's scores."""
    f_min, f_max, v_max, feasible = lowest(pool.f, pool.size), highest(pool.f, pool.size), highest(v, pool.size), 0
    for i in range(pool.size):
        feasible += v[i] == 0
    r = feasible / pool.size
    for i in range(pool.size):
        fn, vn = where(f_max > f_min, rescaled(pool.f[i], f_min, f_max), 1.0), rescaled(v[i], 0.0, v_max)
        v[i] = vn if r == 0 else where(v[i] == 0, fn, sqrt(fn * fn + vn * vn) + (1 - r) * vn + r * fn)


@inlined
def wins(rng: Rng, handler: int, f: Floats, v: Floats, a: int, z: int, epsilon: float, q: float) -> bool:
    """Whether challenger a beats incumbent z. For SP, v holds the scores."""
    if handler == SP:
        return v[a] <= v[z]
    if handler == SR:
        by_f = (uniform(rng) < q) | ((v[a] == 0) & (v[z] == 0))
        return where(by_f, f[a] < f[z], v[a] < v[z])
    level = epsilon if handler == EC else 0.0
    return (v[a] < v[z]) | ((v[a] <= level) & (v[z] <= level) & (f[a] <= f[z]))


@njit
def select(
    rng: Rng,
    handler: int,
    pop: Population,
    pool: Population,
    v: Floats,
    slots: Integers,
    sites: Matrix,
    nearest: bool,
    epsilon: float,
    q: float,
) -> None:
    """The pool is all 4 mu children, then this population's parents."""
    mu = pop.size
    for i in range(mu):
        slots[i] = handler * mu + i
        if nearest:
            place_site(sites, i, pool.x[slots[i]])
    for child in range(4 * mu):  # each foreign child challenges one slot
        if not handler * mu <= child < (handler + 1) * mu:
            i = nearest_site(sites, pool.x[child]) if nearest else below(rng, mu)
            if wins(rng, handler, pool.f, v, child, slots[i], epsilon, q):
                slots[i] = child
                if nearest:
                    place_site(sites, i, pool.x[child])
    for i in range(mu):
        if wins(rng, handler, pool.f, v, slots[i], 4 * mu + i, epsilon, q):
            replace(pop, i, pool, slots[i])


@njit
def search(run: Run, p: Settings) -> None:
    mu, m = p.mu, run.n_ineq + run.n_eq
    pool = random_population(run, 4 * mu, EXCESS)
    if not run.active():
        return
    pops = (new_population(run, mu), new_population(run, mu), new_population(run, mu), new_population(run, mu))
    for i in range(4 * mu):
        replace(pops[i // mu], i % mu, pool, i)
    widest, T = first_tolerance(run, pool), max(1, run.max_evals // (4 * mu))
    narrowing = max(run.tolerance, 1e-12) / widest if run.n_eq else 1.0  # a tolerance of 0 has no geometric approach
    pool, ranking = new_population(run, 5 * mu), new_ranking(run, mu, p)
    sites, slots = new_sites(run, mu), integers(run, mu)
    excess, weights, v = matrix(run, m, 5 * mu), floats(run, m), floats(run, 5 * mu)
    nearest = p.sharing == NEAREST or (p.sharing == BY_PRESET and p.preset == TEC)
    first_epsilon, epsilon, tolerance, t = 0.0, 0.0, widest, 0

    while run.active():
        t += 1
        for handler in range(4):
            rank_parents(run, ranking, pops[handler], tolerance if p.rank_relaxed else run.tolerance)
            if p.preset == CEC2010:
                make_children(run, pool, handler * mu, pops[handler], ranking, p)
            else:
                make_tec_children(run, pool, handler * mu, pops[handler], ranking, slots, p)
        pool.size = 4 * mu
        evaluate(run, pool, EXCESS)

        if t > 1:
            narrowed = t / (p.tolerance_end * T)
            tolerance = widest * power(narrowing, narrowed) if narrowed < 1 and widest > 0 else run.tolerance
            epsilon = first_epsilon * power(1 - t / (p.epsilon_end * T), p.cp) if t < p.epsilon_end * T else 0.0
        q = p.q_first - (p.q_first - p.q_last) * (t - 1) / T if t < T else p.q_last
        for handler in range(4 if run.active() else 0):
            pool.size = 4 * mu
            append(pool, pops[handler])
            weigh_violations(run, pool, tolerance, excess, weights, v)
            if handler == SP:
                penalise(pool, v)
            if handler == EC and t == 1:
                first_epsilon = epsilon = v[rank_by(pool, v)[max(1, math.ceil(p.epsilon_quantile * pool.size)) - 1]]
            select(run.rng, handler, pops[handler], pool, v, slots, sites, nearest, epsilon, q)
        log_series(run, (tolerance, epsilon))

"""(mu+lambda)-CDE: three children a parent, and survivors chosen by an adaptive trade-off model.

The children come from rand/1, rand/2 and a current-to-best/1 that explores more as the parents turn feasible.
Parents and children compete in one pool, by a rule that depends on whether none, some or all of them are feasible.
The equality tolerance starts wide and narrows.

Wang and Cai, "Constrained evolutionary optimization by means of (mu+lambda)-differential evolution and improved
adaptive trade-off model", Evolutionary Computation 19(2), 2011, 249-285. With armor=true it is
(mu+lambda)-ARMOR-CDE; armor_echt_de.py gives ARMOR's source, whose equation numbers these are, and our readings of it.

Basis: a reconstruction from its abstract and the ARMOR paper's account. Neither the paper's body nor its program was
seen, and the readings were picked with published evaluation counts in view, so those counts do not confirm them.

Readings and departures:
- The third child's guide is a random parent with a chance equal to the feasible share, and otherwise the best by the
  feasibility rules. This is a guess. That child gets no crossover, although the abstract names no exception;
  cross_third=true gives it one.
- The tolerance schedule is recalled, and its start D log10(widest range) fitted; D (log10 + 1) is the recalled one.
  Where the budget is short, it narrows faster, so as to end within the first half.
- The scaled violation and its threshold of 200 are recalled from the successor, ICDE; g10 needs them.
- Bounds are repaired by reflection, as recalled. ICDE's breeder mutation and the self-adaptive variant are left out.
- ARMOR ranks by the plain sum of violations at the current tolerance, for want of evidence.
- The answer is the best point ever evaluated, at the true tolerance.
- It solves g21 far less often than published, so the real algorithm differs somewhere.
"""

import math

import numpy as np

from jitcore import EXCESS, LARGEST, Parameter, Run, Settings, best_first, inlined, njit, other, power

TITLE = "(mu+lambda)-CDE"
PARAMETERS = (
    Parameter("mu", 70, "parents; lambda is 3 mu", 6, 10_000),
    Parameter("F", 0.8, "scale factor", 0, 2),
    Parameter("CR", 0.9, "crossover rate", 0, 1),
    Parameter("cross_third", False, "give the current-to-best child a crossover too"),
    Parameter("shrink", 1.015, "least divisor of the equality tolerance in a generation", 1, 1e6),
    Parameter("scale_gap", 200.0, "gap between the constraints' first excesses above which they are scaled", 0),
    Parameter("armor", False, "draw donors by ARMOR's ranking"),
    Parameter("transform", "aft", "ARMOR's key for a partly feasible population", choices=("aft", "apf")),
    Parameter("model", "trigonometric", "ARMOR's map from rank to probability", choices=("trigonometric", "power")),
)
VARIANTS = {
    "armor-{}": (
        "(mu+lambda)-ARMOR-CDE: (mu+lambda)-CDE with ARMOR's ranked donors.",
        {"armor": True},
        "(mu+lambda)-ARMOR-CDE",
    )
}
SERIES = ("tolerance", "feasible_share")
NARROWEST = 1e-12  # a tolerance of 0 has no geometric approach
AFT, APF = range(2)
TRIGONOMETRIC, POWER = range(2)
INFEASIBLE, SEMI_FEASIBLE, FEASIBLE = range(3)
PLAIN, SCALED = range(2)


# Violations. An f or v of LARGEST and above stands for infinity or NaN; such a point ranks last and sets no scale.


@njit
def violation(run: Run, C: np.ndarray, v: np.ndarray, tolerance: float, measure: int) -> np.ndarray:
    """The violations at this equality tolerance: the PLAIN sum of the excesses G, or the mean of each G SCALED by its
    constraint's largest. v is the plain sum at the true tolerance."""
    if measure == PLAIN and (run.n_eq == 0 or tolerance == run.tolerance):
        return v
    (N, m), n_ineq = C.shape, run.n_ineq
    G, total = np.empty(N), np.zeros(N)
    for k in range(m):
        largest = 0.0
        for i in range(N):
            excess = max(0.0, C[i, k] if k < n_ineq else abs(C[i, k]) - tolerance)  # eq. 4
            G[i] = excess if v[i] < LARGEST else 0.0
            largest = max(largest, G[i])
        weight = 1.0 if measure == PLAIN else 1 / max(m * largest, 1e-150)  # the floor keeps the sums finite
        for i in range(N):
            total[i] += weight * G[i]  # eq. 5 if plain, eq. 16 if scaled
    for i in range(N):
        total[i] = min(total[i], LARGEST) if v[i] < LARGEST else v[i]
    return total


@njit
def finite_range(values: np.ndarray) -> tuple[float, float]:
    low, high = LARGEST, -LARGEST
    for value in values:
        low, high = min(low, value), max(high, value if value < LARGEST else -LARGEST)
    return low, high


@njit
def rescaled(value: float, low: float, high: float) -> float:
    """From 0 at low to 1 at high, and 0 if they are equal. Infinity and NaN come far above 1."""
    share = (value - low) / (high - low if high > low else math.inf)
    return share if value < LARGEST else value * (1e6 / LARGEST)


# ARMOR


@njit
def adaptive_fitness(f: np.ndarray, v: np.ndarray, phi: float, scaled: bool) -> np.ndarray:
    """AFT: the key of a partly feasible population, for ARMOR and for the host. Scaled violations stay as they are."""
    f_feasible, v_infeasible, key = np.empty(len(f)), np.empty(len(f)), np.empty(len(f))
    for i in range(len(f)):
        f_feasible[i] = f[i] if (v[i] == 0) & (f[i] > -LARGEST) else LARGEST
        v_infeasible[i] = v[i] if v[i] > 0 else LARGEST
    f_best, f_worst = finite_range(f_feasible)
    v_min, v_max = (0.0, 1.0) if scaled else finite_range(v_infeasible)
    bar = phi * f_best + (1 - phi) * f_worst if f_best < LARGEST else -LARGEST
    for i in range(len(f)):
        key[i] = f[i] if v[i] == 0 else max(bar, f[i])  # eq. 10
    low, high = finite_range(key)
    for i in range(len(f)):
        v_normal = 0.0 if v[i] == 0 else rescaled(v[i], v_min, v_max)  # eq. 12
        key[i] = rescaled(key[i], low, high) + v_normal  # eq. 11, 13
    return key


@njit
def adaptive_penalty(f: np.ndarray, v: np.ndarray, phi: float) -> np.ndarray:
    """APF: the other key of such a population. Here v is the scaled violation."""
    (low, high), key = finite_range(f), np.empty(len(f))
    for i in range(len(f)):
        fn, vn = rescaled(f[i], low, high), v[i]  # eq. 15
        key[i] = fn if v[i] == 0 else math.sqrt(fn * fn + vn * vn) + (1 - phi) * vn + phi * fn  # eq. 14
    return key


@njit
def probability_table(mu: int, model: int) -> np.ndarray:
    """The selection probabilities: a row for each situation, from the best member to the worst."""
    P = np.empty((3, mu))
    for i in range(mu):
        r = (mu - i) / mu  # eq. 17: the rank R, over mu
        if model == TRIGONOMETRIC:
            P[INFEASIBLE, i] = P[SEMI_FEASIBLE, i] = (1 - math.cos(math.pi * r)) / 2  # eq. 21, 22
            P[FEASIBLE, i] = math.acos(1 - 2 * r) / math.pi  # eq. 23
        else:
            P[INFEASIBLE, i], P[SEMI_FEASIBLE, i], P[FEASIBLE, i] = min(1.0, 2 * r), r * r, math.sqrt(r)  # eq. 25 to 27
    return P


@njit
def rank_parents(
    run: Run, f: np.ndarray, v: np.ndarray, C: np.ndarray, tolerance: float, table: np.ndarray, p: Settings
) -> np.ndarray:
    """Each member's selection probability; without ARMOR all are 1. v is the violation at this equality tolerance."""
    P, phi = np.ones(len(f)), np.mean(v == 0)
    if not p.armor:
        return P
    if phi == 0:
        situation, key = INFEASIBLE, v  # eq. 18
    elif phi == 1:
        situation, key = FEASIBLE, f  # eq. 20
    elif p.transform == AFT:
        situation, key = SEMI_FEASIBLE, adaptive_fitness(f, v, phi, False)  # eq. 19
    else:
        situation, key = SEMI_FEASIBLE, adaptive_penalty(f, violation(run, C, v, tolerance, SCALED), phi)
    for place, i in enumerate(best_first(key)):
        P[i] = table[situation, place]
    return P


@njit
def accepted(run: Run, P: np.ndarray, count: int) -> np.ndarray:
    """Algorithm 1's draws, many at once: pick members uniformly, and accept each with its selection probability."""
    rng, picks, found = run.rng, np.empty(count, np.int64), 0
    while found < count:
        picks[found] = r = rng.integers(len(P))
        found += rng.random() < P[r]
    return picks


@inlined
def ranked(run: Run, P: np.ndarray, r: int, a: int, b: int = -1, c: int = -1, d: int = -1) -> int:
    """The accepted member r or, if it is one of those given after it, another accepted member."""
    while (r == a) | (r == b) | (r == c) | (r == d):
        r = accepted(run, P, 1)[0]
    return r


# The host, (mu+lambda)-CDE


@njit
def tolerance_schedule(run: Run, p: Settings) -> tuple[float, float]:
    """The first equality tolerance, and its divisor."""
    widest = 1.0
    for j in range(run.dim):
        widest = max(widest, run.upper[j] - run.lower[j])
    first = max(run.tolerance, run.dim * math.log10(min(widest, LARGEST)))
    half_the_generations = max(1.0, run.max_evals / (6 * p.mu))
    return first, max(p.shrink, power(first / max(run.tolerance, NARROWEST), 1 / half_the_generations))


@njit
def choose_measure(run: Run, C: np.ndarray, v: np.ndarray, tolerance: float, p: Settings) -> int:
    """Violations are scaled if the constraints' largest excesses lie far apart."""
    G_max = np.zeros(C.shape[1])
    for (i, k), c in np.ndenumerate(C):
        if v[i] < LARGEST:
            G_max[k] = max(G_max[k], c if k < run.n_ineq else abs(c) - tolerance)  # eq. 4
    least, greatest = finite_range(G_max)
    return SCALED if greatest - least > p.scale_gap else PLAIN


@njit
def mutants(run: Run, X: np.ndarray, P: np.ndarray, leader: int, phi: float, F: float) -> np.ndarray:
    """Three for each parent in turn: by rand/1, rand/2 and current-to-best/1."""
    rng, (mu, D) = run.rng, X.shape
    V, picks = np.empty((3 * mu, D)), accepted(run, P, 6 * mu)
    for i in range(mu):
        a = ranked(run, P, picks[6 * i], i)
        b = ranked(run, P, picks[6 * i + 1], i, a)
        c = other(rng, mu, i, a, b)
        for j in range(D):
            V[3 * i, j] = X[a, j] + F * (X[b, j] - X[c, j])  # eq. 7

        a = ranked(run, P, picks[6 * i + 2], i)
        b = ranked(run, P, picks[6 * i + 3], i, a)
        c = other(rng, mu, i, a, b)
        d = ranked(run, P, picks[6 * i + 4], i, a, b, c)
        e = other(rng, mu, i, a, b, c, d)
        for j in range(D):
            V[3 * i + 1, j] = X[a, j] + F * (X[b, j] - X[c, j]) + F * (X[d, j] - X[e, j])

        guide = rng.integers(mu) if rng.random() < phi else leader
        b = ranked(run, P, picks[6 * i + 5], i)
        c = other(rng, mu, i, b)
        for j in range(D):
            V[3 * i + 2, j] = X[i, j] + F * (X[guide, j] - X[i, j]) + F * (X[b, j] - X[c, j])
    return V


@njit
def reflect_and_cross(run: Run, U: np.ndarray, X: np.ndarray, p: Settings) -> None:
    """Turn the mutants U into children. `run.evaluate` clips what is still outside the box after one reflection."""
    rng, lower, upper, (N, D) = run.rng, run.lower, run.upper, U.shape
    chance = rng.random((N, D))
    for child in range(N):
        i, j_rand = child // 3, rng.integers(D)
        CR = p.CR if child % 3 < 2 or p.cross_third else 1.0
        for j in range(D):
            x, y = X[i, j], 2 * min(max(U[child, j], lower[j]), upper[j]) - U[child, j]
            U[child, j] = y if (chance[child, j] < CR) | (j == j_rand) else x  # eq. 8


@njit
def choose_survivors(run: Run, f: np.ndarray, v: np.ndarray, mu: int, phi: float, scaled: bool) -> np.ndarray:
    """The adaptive trade-off model: mu of the pool, whose parents had the feasible share phi."""
    share = np.mean(v == 0)
    if share > 0:
        return best_first(f if share == 1 else adaptive_fitness(f, v, phi, scaled))[:mu]
    order = best_first(v)
    for place in range(mu // 2, mu):  # the least violating half, and a random one
        pick = run.rng.integers(place, len(v))
        order[place], order[pick] = order[pick], order[place]
    return order[:mu]


@njit
def pool_rows(parents: np.ndarray, children: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """np.concatenate((parents, children))[chosen], which is much slower to compile and to run."""
    rows = np.empty((len(chosen), parents.shape[1]))
    for i, k in enumerate(chosen):
        row = parents[k] if k < len(parents) else children[k - len(parents)]
        for j in range(len(row)):
            rows[i, j] = row[j]
    return rows


@njit
def search(run: Run, p: Settings) -> None:
    mu = p.mu
    X = run.rng.uniform(run.lower, run.upper, (mu, run.dim))  # eq. 6
    f, v, C = run.evaluate_with_constraints(X, EXCESS)
    table, (tolerance, shrink) = probability_table(mu, p.model), tolerance_schedule(run, p)
    measure = choose_measure(run, C, v, tolerance, p)

    while run.active():
        v_now = violation(run, C, v, tolerance, PLAIN)
        phi, leader = np.mean(v_now == 0), best_first(v_now, f, 1)[0]
        U = mutants(run, X, rank_parents(run, f, v_now, C, tolerance, table, p), leader, phi, p.F)
        reflect_and_cross(run, U, X, p)
        f_child, v_child, C_child = run.evaluate_with_constraints(U, EXCESS)

        f_pool, v_pool = np.concatenate((f, f_child)), np.concatenate((v, v_child))
        v_now = violation(run, pool_rows(C, C_child, np.arange(4 * mu)), v_pool, tolerance, measure)
        keep = choose_survivors(run, f_pool, v_now, mu, phi, measure == SCALED)
        X, f, v, C = pool_rows(X, U, keep), f_pool[keep], v_pool[keep], pool_rows(C, C_child, keep)
        run.log(tolerance, phi)
        tolerance = tolerance / shrink if tolerance / shrink > max(run.tolerance, NARROWEST) else run.tolerance

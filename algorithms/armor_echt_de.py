"""ECHT-ARMOR-DE: four populations, each with its own constraint handling, whose donors are drawn by rank.

The host, ECHT-DE, has a population for each of the feasibility rules (SF), a self-adaptive penalty (SP), an epsilon
level (EC) and stochastic ranking (SR). Every child is offered to every population, and the equality tolerance starts
wide and narrows. ARMOR ranks a population by a key that suits its feasible share, and draws the base vector and the
head of each difference with a bias towards the better ranks.

Basis: todo.
"""

import math

import numpy as np

from jitcore import EXCESS, LARGEST, Parameter, Run, Settings, best_first, inlined, njit, other, power

TITLE = "ECHT-ARMOR-DE"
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
    Parameter("armor", True, "draw donors by ARMOR's ranking"),
    Parameter("transform", "aft", "ARMOR's key for a partly feasible population", choices=("aft", "apf")),
    Parameter("model", "trigonometric", "ARMOR's map from rank to probability", choices=("trigonometric", "power")),
    Parameter("rank_relaxed", False, "ARMOR ranks at the current equality tolerance, not the true one"),
)
VARIANTS = {
    "echt-de": ("ECHT-DE: four populations, each with its own constraint handling.", {"armor": False}, "ECHT-DE")
}
SERIES = ("tolerance", "epsilon")
CEC2010, TEC = range(2)
BY_PRESET, NEAREST, RANDOM = range(3)
SF, SP, EC, SR = range(4)
AFT, APF = range(2)
TRIGONOMETRIC, POWER = range(2)
INFEASIBLE, SEMI_FEASIBLE, FEASIBLE = range(3)


# Violations. An f or v of LARGEST and above stands for infinity or NaN; such a point ranks last and sets no scale.


@njit
def excesses(run: Run, C: np.ndarray, v: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """G[k, i], by how much point i violates constraint k, and the largest G of each constraint."""
    (N, m), n_ineq = C.shape, run.n_ineq
    G, G_max = np.empty((m, N)), np.empty(m)
    for k in range(m):
        largest = 0.0
        for i in range(N):
            excess = max(0.0, C[i, k] if k < n_ineq else abs(C[i, k]) - tolerance)  # eq. 4
            G[k, i] = excess if v[i] < LARGEST else 0.0
            largest = max(largest, G[k, i])
        G_max[k] = largest
    return G, G_max


@njit
def weighted_sum(G: np.ndarray, weights: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Each point's violation, with a weight for each constraint."""
    total = np.zeros(len(v))
    for k in range(len(G)):
        weight = weights[k]
        for i in range(len(v)):
            total[i] += weight * G[k, i]
    for i in range(len(v)):
        total[i] = min(total[i], LARGEST) if v[i] < LARGEST else v[i]
    return total


@njit
def inverse(scale: float) -> float:
    """A constraint that no point violates gets no weight. The floor keeps sums of weights finite."""
    return 1 / max(scale, 1e-150) if scale > 0 else 0.0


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


@njit
def feasible_share(v: np.ndarray) -> float:
    feasible = 0
    for value in v:
        feasible += value == 0
    return feasible / len(v)


# ARMOR


@njit
def adaptive_fitness(f: np.ndarray, v: np.ndarray, phi: float) -> np.ndarray:
    """AFT: the key of a population whose feasible share phi is between 0 and 1."""
    f_feasible, v_infeasible, key = np.empty(len(f)), np.empty(len(f)), np.empty(len(f))
    for i in range(len(f)):
        f_feasible[i] = f[i] if (v[i] == 0) & (f[i] > -LARGEST) else LARGEST
        v_infeasible[i] = v[i] if v[i] > 0 else LARGEST
    (f_best, f_worst), (v_min, v_max) = finite_range(f_feasible), finite_range(v_infeasible)
    bar = phi * f_best + (1 - phi) * f_worst if f_best < LARGEST else -LARGEST
    for i in range(len(f)):
        key[i] = f[i] if v[i] == 0 else max(bar, f[i])  # eq. 10
    low, high = finite_range(key)
    for i in range(len(f)):
        v_normal = 0.0 if v[i] == 0 else rescaled(v[i], v_min, v_max)  # eq. 12
        key[i] = rescaled(key[i], low, high) + v_normal  # eq. 11, 13
    return key


@njit
def scaled_violation(run: Run, C: np.ndarray, v: np.ndarray, tolerance: float) -> np.ndarray:
    """The mean of a point's excesses, each as a share of its constraint's largest."""
    (G, G_max), weights = excesses(run, C, v, tolerance), np.empty(C.shape[1])
    for k in range(len(G)):
        weights[k] = inverse(len(G) * G_max[k])
    return weighted_sum(G, weights, v)  # eq. 16


@njit
def adaptive_penalty(f: np.ndarray, v: np.ndarray, phi: float) -> np.ndarray:
    """APF: the other key of such a population. Here v is the scaled violation."""
    (low, high), key = finite_range(f), np.empty(len(f))
    for i in range(len(f)):
        fn, vn = rescaled(f[i], low, high), v[i]  # eq. 15
        key[i] = fn if v[i] == 0 else math.sqrt(fn * fn + vn * vn) + (1 - phi) * vn + phi * fn  # eq. 14
    return key


@njit
def selection_probability(r: float, situation: int, model: int) -> float:
    """For a member of rank R = r mu, where the best has rank mu."""
    if model == TRIGONOMETRIC:
        if situation == FEASIBLE:
            return math.acos(1 - 2 * r) / math.pi  # eq. 23
        return (1 - math.cos(math.pi * r)) / 2  # eq. 21, 22
    if situation == INFEASIBLE:
        return min(1.0, 2 * r)  # eq. 25
    return r * r if situation == SEMI_FEASIBLE else math.sqrt(r)  # eq. 26, 27


@njit
def probability_table(mu: int, model: int) -> np.ndarray:
    """A row for each situation, from the best member's probability to the worst's."""
    table = np.empty((3, mu))
    for situation in range(3):
        for place in range(mu):
            table[situation, place] = selection_probability((mu - place) / mu, situation, model)  # eq. 17
    return table


@njit
def rank_parents(
    run: Run, f: np.ndarray, v: np.ndarray, C: np.ndarray, tolerance: float, table: np.ndarray, p: Settings
) -> np.ndarray:
    """Each member's selection probability; without ARMOR all are 1. v is the violation at this equality tolerance."""
    P = np.ones(len(f))
    if not p.armor:
        return P
    phi = feasible_share(v)
    if phi == 0:
        situation, key = INFEASIBLE, v  # eq. 18
    elif phi == 1:
        situation, key = FEASIBLE, f  # eq. 20
    elif p.transform == AFT:
        situation, key = SEMI_FEASIBLE, adaptive_fitness(f, v, phi)  # eq. 19
    else:
        situation, key = SEMI_FEASIBLE, adaptive_penalty(f, scaled_violation(run, C, v, tolerance), phi)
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


# The host, ECHT-DE


@njit
def violation_at(run: Run, C: np.ndarray, v: np.ndarray, tolerance: float) -> np.ndarray:
    """What the violations v become at another equality tolerance."""
    if run.n_eq == 0 or tolerance == run.tolerance:
        return v
    return weighted_sum(excesses(run, C, v, tolerance)[0], np.ones(C.shape[1]), v)  # eq. 5


@njit
def median(values: np.ndarray) -> float:
    order = best_first(values)
    return 0.5 * values[order[(len(values) - 1) // 2]] + 0.5 * values[order[len(values) // 2]]


@njit
def first_tolerance(run: Run, C: np.ndarray) -> float:
    """The median, over the equalities, of the median |h| of the initial points."""
    sizes, medians = np.empty(len(C)), np.empty(run.n_eq)
    for k in range(run.n_eq):
        for i in range(len(C)):
            h = abs(C[i, run.n_ineq + k])
            sizes[i] = h if h < LARGEST else LARGEST
        medians[k] = median(sizes)
    return max(run.tolerance, median(medians)) if run.n_eq else run.tolerance


@njit
def narrowed_tolerance(first: float, last: float, t: int, end: float) -> float:
    """It falls geometrically, to reach the last at generation `end`. That needs a last above 0."""
    return first * power(max(last, 1e-12) / first, t / end) if t < end and first > last else last


@inlined
def from_pool(run: Run, low: float, high: float) -> float:
    """One of low, low + 0.1, ..., high."""
    return min(low + 0.1 * run.rng.integers(max(1, int(10 * (high - low) + 1.5))), max(low, high))


@njit
def make_children(run: Run, U: np.ndarray, X: np.ndarray, P: np.ndarray, p: Settings) -> None:
    """Preset cec2010: rand/2/bin or current-to-rand/1, with F and CR from the pools."""
    rng, (mu, D) = run.rng, X.shape
    chance, picks = rng.random((mu, D)), accepted(run, P, 3 * mu)
    for i in range(mu):
        F = from_pool(run, p.F_low, p.F_high)
        a = ranked(run, P, picks[3 * i], i)
        b = ranked(run, P, picks[3 * i + 1], i, a)
        c = other(rng, mu, i, a, b)
        if rng.random() < 0.5:
            d = ranked(run, P, picks[3 * i + 2], i, a, b, c)
            e = other(rng, mu, i, a, b, c, d)
            CR, j_rand = from_pool(run, p.CR_low, p.CR_high), rng.integers(D)
            for j in range(D):
                x, y = X[i, j], X[a, j] + F * (X[b, j] - X[c, j]) + F * (X[d, j] - X[e, j])
                U[i, j] = y if (chance[i, j] < CR) | (j == j_rand) else x  # eq. 8
        else:
            K = rng.random()
            for j in range(D):
                U[i, j] = X[i, j] + K * (X[a, j] - X[i, j]) + F * (X[b, j] - X[c, j])


@njit
def make_tec_children(run: Run, U: np.ndarray, X: np.ndarray, P: np.ndarray, p: Settings) -> None:
    """Preset tec: rand/1/bin with donors from a shifted permutation, and no forced coordinate."""
    rng, (mu, D) = run.rng, X.shape
    chance, picks = rng.random((mu, D)), accepted(run, P, 2 * mu)
    donors, shift = rng.permutation(mu), 1 + rng.integers(2)
    for i in range(mu):
        a, b, c = donors[i], donors[(i + shift) % mu], donors[(i + 3) % mu]
        if p.armor:
            a = ranked(run, P, picks[2 * i], i)
            b = ranked(run, P, picks[2 * i + 1], i, a)
            c = other(rng, mu, i, a, b)
        for j in range(D):
            U[i, j] = X[a, j] + p.F * (X[b, j] - X[c, j]) if chance[i, j] < p.CR else X[i, j]  # eq. 7


@njit
def redraw_outside(run: Run, U: np.ndarray) -> None:
    """A coordinate that has left the box is drawn afresh."""
    rng, lower, upper = run.rng, run.lower, run.upper
    for i in range(len(U)):
        for j in range(U.shape[1]):
            if (U[i, j] < lower[j]) | (U[i, j] > upper[j]):
                U[i, j] = lower[j] + rng.random() * (upper[j] - lower[j])


@njit
def constraint_weights(G_max_children: np.ndarray, G_max_parents: np.ndarray) -> np.ndarray:
    """Each constraint weighs 1 / its largest excess in the pool. The weights are scaled to sum to 1."""
    weights, total = np.empty(len(G_max_parents)), 0.0
    for k in range(len(weights)):
        weights[k] = inverse(max(G_max_children[k], G_max_parents[k]))
        total += weights[k]
    for k in range(len(weights)):
        weights[k] = weights[k] / total if total > 0 else 0.0
    return weights


@njit
def penalise(f: np.ndarray, v: np.ndarray) -> None:
    """Turn the violations v into SP's scores."""
    (f_min, f_max), v_max, r = finite_range(f), finite_range(v)[1], feasible_share(v)
    for i in range(len(f)):
        fn, vn = rescaled(f[i], f_min, f_max) if f_max > f_min else 1.0, rescaled(v[i], 0.0, v_max)
        v[i] = vn if r == 0 else fn if v[i] == 0 else math.sqrt(fn * fn + vn * vn) + (1 - r) * vn + r * fn


@inlined
def wins(run: Run, handler: int, f_a: float, v_a: float, f_z: float, v_z: float, epsilon: float, q: float) -> bool:
    """Whether challenger a beats incumbent z. For SP, v is the score."""
    if handler == SP:
        return v_a <= v_z
    if handler == SR:
        by_f = (run.rng.random() < q) | ((v_a == 0) & (v_z == 0))
        return f_a < f_z if by_f else v_a < v_z
    level = epsilon if handler == EC else 0.0
    return (v_a < v_z) | ((v_a <= level) & (v_z <= level) & (f_a <= f_z))


@njit
def nearest_slot(sites: np.ndarray, x: np.ndarray) -> int:
    """Which column of `sites` is nearest to x. With points as columns, the inner loop is vectorised."""
    distance = np.zeros(sites.shape[1])
    for j in range(len(x)):
        x_j = x[j]
        for i in range(len(distance)):
            distance[i] += (sites[j, i] - x_j) * (sites[j, i] - x_j)
    return int(distance.argmin())


@njit
def select(
    run: Run, handler: int, U: np.ndarray, f: np.ndarray, v: np.ndarray, nearest: bool, epsilon: float, q: float
) -> np.ndarray:
    """For each parent, the child that replaces it, or -1. f and v are of all 4 mu children, then of the parents."""
    rng, mu = run.rng, len(U) // 4
    slots = np.arange(handler * mu, (handler + 1) * mu)  # its own children
    sites = np.empty((U.shape[1], mu))
    for i in range(mu if nearest else 0):
        copy_row(sites.T, i, U, slots[i])
    for child in range(4 * mu):
        if not handler * mu <= child < (handler + 1) * mu:  # each foreign child challenges one slot
            i = nearest_slot(sites, U[child]) if nearest else rng.integers(mu)
            z = slots[i]
            slots[i] = child if wins(run, handler, f[child], v[child], f[z], v[z], epsilon, q) else z
            if nearest:
                copy_row(sites.T, i, U, slots[i])
    for i in range(mu):
        a, z = slots[i], 4 * mu + i
        slots[i] = a if wins(run, handler, f[a], v[a], f[z], v[z], epsilon, q) else -1
    return slots


@njit
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def search(run: Run, p: Settings) -> None:
    mu, T = p.mu, max(1, run.max_evals // (4 * p.mu))
    X = run.rng.uniform(run.lower, run.upper, (4 * mu, run.dim))  # eq. 6; the four populations, one after another
    f, v, C = run.evaluate_with_constraints(X, EXCESS)
    U, table = np.empty((4 * mu, run.dim)), probability_table(mu, p.model)
    nearest = p.sharing == NEAREST or (p.sharing == BY_PRESET and p.preset == TEC)
    widest = tolerance = first_tolerance(run, C)
    first_epsilon, epsilon, t = 0.0, 0.0, 0

    while run.active():
        rank_tolerance = tolerance if p.rank_relaxed else run.tolerance
        v_rank = violation_at(run, C, v, rank_tolerance)
        for handler in range(4):
            own = slice(handler * mu, (handler + 1) * mu)
            P = rank_parents(run, f[own], v_rank[own], C[own], rank_tolerance, table, p)
            if p.preset == CEC2010:
                make_children(run, U[own], X[own], P, p)
            else:
                make_tec_children(run, U[own], X[own], P, p)
        redraw_outside(run, U)
        f_child, v_child, C_child = run.evaluate_with_constraints(U, EXCESS)

        t += 1
        if t > 1:
            tolerance = narrowed_tolerance(widest, run.tolerance, t, p.tolerance_end * T)
            epsilon = first_epsilon * power(1 - t / (p.epsilon_end * T), p.cp) if t < p.epsilon_end * T else 0.0
        q = p.q_first - (p.q_first - p.q_last) * (t - 1) / T if t < T else p.q_last
        G_child, G_max_child = excesses(run, C_child, v_child, tolerance)
        for handler in range(4):  # its pool is all the children, and its own parents
            own = slice(handler * mu, (handler + 1) * mu)
            G, G_max = excesses(run, C[own], v[own], tolerance)
            weights = constraint_weights(G_max_child, G_max)
            f_pool = np.concatenate((f_child, f[own]))
            v_pool = np.concatenate((weighted_sum(G_child, weights, v_child), weighted_sum(G, weights, v[own])))
            if handler == SP:
                penalise(f_pool, v_pool)
            if handler == EC and t == 1:
                first_epsilon = epsilon = v_pool[best_first(v_pool)[max(1, math.ceil(p.epsilon_quantile * 5 * mu)) - 1]]
            for i, child in enumerate(select(run, handler, U, f_pool, v_pool, nearest, epsilon, q), handler * mu):
                if child >= 0:
                    copy_row(X, i, U, child)
                    copy_row(C, i, C_child, child)
                    f[i], v[i] = f_child[child], v_child[child]
        run.log(tolerance, epsilon)

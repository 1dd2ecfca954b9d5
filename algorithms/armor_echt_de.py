"""ECHT-ARMOR-DE: four populations, each with its own constraint handling, whose donors are drawn by rank.

The host, ECHT-DE, has a population for each of the feasibility rules (SF), a self-adaptive penalty (SP), an epsilon
level (EC) and stochastic ranking (SR). Every child is offered to every population, and the equality tolerance starts
wide and narrows. ARMOR ranks a population by a key that suits its feasible share, and draws the base vector and the
head of each difference with a bias towards the better ranks.

Gong, Cai and Liang, "Adaptive ranking mutation operator based differential evolution for constrained optimization",
IEEE Transactions on Cybernetics, doi:10.1109/TCYB.2014.2334692; the equation numbers are this paper's. The host:
Mallipeddi and Suganthan, "Ensemble of constraint handling techniques", IEEE Transactions on Evolutionary Computation
14(4), 2010 (preset=tec), and their version for CEC 2010 (preset=cec2010, which ARMOR uses).

Basis: the ARMOR paper, and the host's program for preset=tec. The default, preset=cec2010, is partly a reconstruction,
picked with ARMOR's Table I in view: neither ECHT paper nor that version's program was seen.

Readings of ARMOR:
- The worst member has rank 1, as in the paper; its authors' program gives it 0. Equation 10 takes the feasible share
  of the population being ranked, as that program does, and so does the undefined r_f of equation 14. 0/0 is 0.
- Algorithm 1 covers rand/1 only. The other strategies follow by analogy, and in tec it replaces the permutation.
- Each population is ranked alone, whatever its handler, and at the true equality tolerance, since the paper's DE1 and
  DE2 reach feasibility at identical counts. `rank_relaxed` ranks at the current tolerance instead.

Readings of the host, and departures:
- cec2010's strategies are recalled. They, F and CR are drawn afresh for each child, though ARMOR calls F and CR
  adaptive. A foreign child challenges a random slot, since with the program's nearest one g13 goes unsolved.
- cec2010 keeps tec's schedules, as the published count on g05 suggests. They scale with the budget; the program fixes
  them at 1200 generations. The equality tolerance never starts below the true one.
- The schedules behind the CEC2010 results are not published. The variants armor-echt-de-cec2010 and echt-de-cec2010
  have slower ones, which were fitted with Tables IV and VII in view. Tables mark them with a star.
- In sharing, EC compares with the slot's occupant. The program takes the parent's f, apparently by a slip.
- The answer is the best point ever evaluated. The program looks at survivors only, and runs a generation over budget.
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
SLOW_SCHEDULES = {"tolerance_end": 0.8, "epsilon_end": 0.8, "epsilon_quantile": 0.5}
VARIANTS = {
    "echt-de": ("ECHT-DE: four populations, each with its own constraint handling.", {"armor": False}, "ECHT-DE"),
    "{}-cec2010": (
        "ECHT-ARMOR-DE*: slower schedules, which we fitted to the paper's results on CEC2010.",
        SLOW_SCHEDULES | {"rank_relaxed": True},
        "{}*",
    ),
    "echt-de-cec2010": (
        "ECHT-DE*: slower schedules, which we fitted to the ARMOR paper's results on CEC2010.",
        SLOW_SCHEDULES | {"armor": False},
        "ECHT-DE*",
    ),
}
SERIES = ("tolerance", "epsilon", "mean_F", "mean_CR")
CEC2010, TEC = range(2)
BY_PRESET, NEAREST, RANDOM = range(3)
SF, SP, EC, SR = range(4)
AFT, APF = range(2)
TRIGONOMETRIC, POWER = range(2)
INFEASIBLE, SEMI_FEASIBLE, FEASIBLE = range(3)
PLAIN, SCALED, WEIGHTED = range(3)


# Violations. An f or v of LARGEST and above stands for infinity or NaN; such a point ranks last and sets no scale.


@njit
def violation(run: Run, C: np.ndarray, v: np.ndarray, tolerance: float, measure: int) -> np.ndarray:
    """The violations at this equality tolerance: the PLAIN sum of the excesses G, the mean of each G SCALED by its
    constraint's largest, or the mean of G WEIGHTED by 1 / that largest. v is the plain sum at the true tolerance."""
    if measure == PLAIN and (run.n_eq == 0 or tolerance == run.tolerance):
        return v
    (N, m), n_ineq = C.shape, run.n_ineq
    G, total, weights = np.empty(N), np.zeros(N), 0.0
    for k in range(m):
        for i in range(N):
            excess = C[i, k] if k < n_ineq else abs(C[i, k]) - tolerance
            G[i] = excess if (excess > 0) & (v[i] < LARGEST) else 0.0  # eq. 4
        largest = 0.0
        for i in range(N):
            largest = G[i] if G[i] > largest else largest  # faster than max, which minds NaN
        if largest > 0:
            weight = 1.0 if measure == PLAIN else 1 / max(m * largest, 1e-150)  # the floor keeps the sums finite
            weights += weight
            for i in range(N):
                total[i] += weight * G[i]  # eq. 5 if plain, eq. 16 if scaled
    factor = 1 / weights if measure == WEIGHTED and weights > 0 else 1.0
    for i in range(N):
        total[i] = min(factor * total[i], LARGEST) if v[i] < LARGEST else v[i]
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
def adaptive_penalty(f: np.ndarray, v: np.ndarray, v_max: float) -> np.ndarray:
    """APF: the other key of such a population, and the score of the host's SP. Violations count as shares of v_max."""
    (low, high), phi, key = finite_range(f), np.mean(v == 0), np.empty(len(f))
    for i in range(len(f)):
        fn, vn = rescaled(f[i], low, high), rescaled(v[i], 0.0, v_max)  # eq. 15
        penalised = math.sqrt(fn * fn + vn * vn) + (1 - phi) * vn + phi * fn
        key[i] = fn if v[i] == 0 else vn if phi == 0 else penalised  # eq. 14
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
        situation, key = SEMI_FEASIBLE, adaptive_fitness(f, v, phi)  # eq. 19
    else:
        situation, key = SEMI_FEASIBLE, adaptive_penalty(f, violation(run, C, v, tolerance, SCALED), 1.0)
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
def schedules(run: Run, t: int, widest: float, first_epsilon: float, p: Settings) -> tuple[float, float, float]:
    """The equality tolerance, EC's epsilon and SR's q in generation t. The first has the starting values."""
    T, last = max(1, run.max_evals // (4 * p.mu)), max(run.tolerance, 1e-12)  # nothing falls geometrically to 0
    age, T_tolerance, T_epsilon = t if t > 1 else 0, p.tolerance_end * T, p.epsilon_end * T
    narrowing = age < T_tolerance and widest > last
    tolerance = widest * power(last / widest, age / T_tolerance) if narrowing else run.tolerance
    epsilon = first_epsilon * power(1 - age / T_epsilon, p.cp) if age < T_epsilon else 0.0
    return tolerance, epsilon, p.q_first - (p.q_first - p.q_last) * (t - 1) / T if t < T else p.q_last


@inlined
def from_pool(run: Run, low: float, high: float) -> float:
    """One of low, low + 0.1, ..., high."""
    return min(low + 0.1 * run.rng.integers(max(1, int(10 * (high - low) + 1.5))), max(low, high))


@njit
def make_children(run: Run, U: np.ndarray, X: np.ndarray, P: np.ndarray, p: Settings) -> tuple[float, float]:
    """Preset cec2010: rand/2/bin or current-to-rand/1, with F and CR from the pools. Returns the means of those."""
    rng, (mu, D), total_F, total_CR, crossed = run.rng, X.shape, 0.0, 0.0, 0
    chance, picks = rng.random((mu, D)), accepted(run, P, 3 * mu)
    for i in range(mu):
        F = from_pool(run, p.F_low, p.F_high)
        total_F += F
        a = ranked(run, P, picks[3 * i], i)
        b = ranked(run, P, picks[3 * i + 1], i, a)
        c = other(rng, mu, i, a, b)
        if rng.random() < 0.5:
            d = ranked(run, P, picks[3 * i + 2], i, a, b, c)
            e = other(rng, mu, i, a, b, c, d)
            CR, j_rand = from_pool(run, p.CR_low, p.CR_high), rng.integers(D)
            total_CR, crossed = total_CR + CR, crossed + 1
            for j in range(D):
                x, y = X[i, j], X[a, j] + F * (X[b, j] - X[c, j]) + F * (X[d, j] - X[e, j])
                U[i, j] = y if (chance[i, j] < CR) | (j == j_rand) else x  # eq. 8
        else:
            K = rng.random()
            for j in range(D):
                U[i, j] = X[i, j] + K * (X[a, j] - X[i, j]) + F * (X[b, j] - X[c, j])
    return total_F / mu, total_CR / max(crossed, 1)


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
        outside = False  # few children have, and this loop without a branch finds them fast
        for j in range(U.shape[1]):
            outside |= (U[i, j] < lower[j]) | (U[i, j] > upper[j])
        for j in range(U.shape[1] if outside else 0):
            if (U[i, j] < lower[j]) | (U[i, j] > upper[j]):
                U[i, j] = lower[j] + rng.random() * (upper[j] - lower[j])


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
    mu = p.mu
    X = run.rng.uniform(run.lower, run.upper, (4 * mu, run.dim))  # eq. 6; the four populations, one after another
    f, v, C = run.evaluate_with_constraints(X, EXCESS)
    U, table = np.empty(X.shape), probability_table(mu, p.model)
    C_pool = np.empty((C.shape[1], 5 * mu)).T  # stored by columns, as `violation` reads it
    nearest = p.sharing == NEAREST or (p.sharing == BY_PRESET and p.preset == TEC)
    widest = tolerance = first_tolerance(run, C)
    first_epsilon, t, mean_F, mean_CR = 0.0, 0, np.full(4, p.F), np.full(4, p.CR)

    while run.active():
        rank_tolerance = tolerance if p.rank_relaxed else run.tolerance
        v_rank = violation(run, C, v, rank_tolerance, PLAIN)
        for handler in range(4):
            own = slice(handler * mu, (handler + 1) * mu)
            P = rank_parents(run, f[own], v_rank[own], C[own], rank_tolerance, table, p)
            if p.preset == CEC2010:
                mean_F[handler], mean_CR[handler] = make_children(run, U[own], X[own], P, p)
            else:
                make_tec_children(run, U[own], X[own], P, p)
        redraw_outside(run, U)
        f_child, v_child, C_child = run.evaluate_with_constraints(U, EXCESS)

        t += 1
        tolerance, epsilon, q = schedules(run, t, widest, first_epsilon, p)
        for child in range(4 * mu):
            copy_row(C_pool, child, C_child, child)
        for handler in range(4):  # its pool is all the children, and its own parents
            own = slice(handler * mu, (handler + 1) * mu)
            for i in range(mu):
                copy_row(C_pool, 4 * mu + i, C, own.start + i)
            f_pool = np.concatenate((f_child, f[own]))
            v_pool = violation(run, C_pool, np.concatenate((v_child, v[own])), tolerance, WEIGHTED)
            if handler == SP:
                v_pool = adaptive_penalty(f_pool, v_pool, finite_range(v_pool)[1])
            if handler == EC and t == 1:
                first_epsilon = epsilon = v_pool[best_first(v_pool)[max(1, math.ceil(p.epsilon_quantile * 5 * mu)) - 1]]
            for i, child in enumerate(select(run, handler, U, f_pool, v_pool, nearest, epsilon, q), own.start):
                if child >= 0:
                    copy_row(X, i, U, child)
                    copy_row(C, i, C_child, child)
                    f[i], v[i] = f_child[child], v_child[child]
        run.log_population(X, v)
        run.log(tolerance, epsilon, mean_F.mean(), mean_CR.mean())

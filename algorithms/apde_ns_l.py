"""APDE-NS-L: APDE-NS for low dimensions, with a pool of four (F, CR) pairs and less state switching.

Four groups compete for members, and the population size follows the feasible share, as in APDE-NS. Each group picks
its pairs by their recent successes, and only one group still turns greedier while nothing is feasible.

Fu, Wang and Yang, "An adaptive population size differential evolution with novel mutation strategy for constrained
optimization", section III-F.

Basis: the paper, which sketches this variant in a paragraph. It gives no LP and no rule for the pairs' probabilities,
besides all that it leaves open for APDE-NS.

Readings, beside those in apde_ns.py. They were chosen with Table III in view, the variant's only table:
- The pool's rows are (F, CR). A group picks a pair in proportion to its successes over LP = 20 generations, plus 2.
- The pool replaces only the success history, so F and CR are still drawn around the pair by equations 29 and 30.
  With `pool_deviation=0` the pair is used as it stands, and few runs become feasible on C03 and C07.
- Strategy a names no crossover, and gets the binomial one of the other three. `cross_first=false` gives it none.
- Strategies a to c draw their last donor from the population and the archive, and their failed trials feed it.
- The four strategies last to the end. Section III-E's change of strategies at 90% of the budget is APDE-NS's alone.
"""

import math

import numpy as np

from jitcore import EXCESS, LARGEST, Parameter, Run, Settings, best_first, inlined, njit, other

TITLE = "APDE-NS-L"
PARAMETERS = (
    Parameter("size_per_dim", 0.0, "Np_max over D; 0 gives the paper's 24, 19 and 16 at D = 10, 30 and 50", 0, 100),
    Parameter("final_size", 6, "Np_min; the first size is at least this", 4, 100_000),
    Parameter("constant_size", False, "keep the first size throughout"),
    Parameter("LP", 20, "generations over which the pairs' successes are counted", 1, 10_000),
    Parameter("pool_deviation", 0.1, "deviation of F and CR around the pool's pair", 0, 1),
    Parameter("cc", 0.3, "weight of the difference in strategy a", 0, 10),
    Parameter("cross_first", True, "give strategy a a binomial crossover"),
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
    return max(p.final_size, int((p.size_per_dim if p.size_per_dim > 0 else per_dim) * dim + 0.5))


@njit
def adapt_size(
    run: Run, size: int, Np_max: int, pfeas: float, plan: tuple[int, int, int], p: Settings
) -> tuple[int, tuple[int, int, int]]:
    """Section III-B. `plan` is the state, Npfix and FEsfix; returns the next size and plan."""
    (state, Npfix, FEsfix), progress = plan, run.evals / run.max_evals
    if state == EXPLORING and progress >= p.balance_start:
        state, Npfix, FEsfix = LINEAR if pfeas > p.feasible_enough else BALANCING, size, run.evals
    if state == BALANCING and progress >= p.exploit_start:
        state, Npfix, FEsfix = EXPLOITING, min(size, int(Np_max / p.final_divisor + 0.5)), run.evals
    if state == BALANCING and pfeas == 0:
        Npfix, FEsfix = size, run.evals
    if state <= LINEAR:
        wanted = Np_max - (Np_max - p.final_size) * progress  # eq. 21
    else:
        fall = (Npfix - p.final_size) * (run.evals - FEsfix) / max(run.max_evals - FEsfix, 1)
        wanted = Npfix - fall * (pfeas if state == BALANCING else 1.0)  # eq. 22
    return max(p.final_size, min(size, int(wanted + 0.5))), (state, Npfix, FEsfix)


@inlined
def roulette(weights: np.ndarray, chance: float) -> int:
    """One of four, in proportion to its weight. `chance` is uniform in [0, 1)."""
    a, b, c, d = weights[0], weights[1], weights[2], weights[3]
    mark = chance * (a + b + c + d)
    return int(mark >= a) + int(mark >= a + b) + int(mark >= a + b + c)


@njit
def weigh_pairs(successes: np.ndarray, p: Settings) -> np.ndarray:
    """weights[group, pair], from successes[generation, group, pair] of the last LP generations."""
    weights = np.full((4, 4), p.Se0)
    for generation in range(len(successes)):
        for k in range(4):
            for pair in range(4):
                weights[k, pair] += successes[generation, k, pair]
    return weights


@njit
def draw_groups(run: Run, credit: np.ndarray, weights: np.ndarray, N: int) -> tuple[np.ndarray, np.ndarray]:
    """Each member's group, which is also its strategy, and its pair of F and CR in the pool."""
    group, pair, chance = np.empty(N, np.int64), np.empty(N, np.int64), run.rng.random((N, 2))
    for i in range(N):
        group[i] = roulette(credit, chance[i, 0])  # eq. 20
        pair[i] = roulette(weights[group[i]], chance[i, 1])
    return group, pair


@njit
def draw_parameters(run: Run, pair: np.ndarray, deviation: float) -> tuple[np.ndarray, np.ndarray]:
    """Each member's F and CR, around its pair in the pool."""
    rng, F, CR = run.rng, np.zeros(len(pair)), np.zeros(len(pair))
    for i in range(len(pair)):
        mu_F, mu_CR = POOL[pair[i]]
        while F[i] <= 0:
            F[i] = min(mu_F + deviation * rng.standard_normal(), 1.0)  # eq. 30
        CR[i] = min(max(mu_CR + deviation * rng.standard_normal(), 0.0), 1.0)  # eq. 29
    return F, CR


@njit
def chance_of_greed(pfeas: float, progress: float, p: Settings) -> float:
    """How often current-to-pbest drops its difference term: equations 31 to 33."""
    if pfeas > 0 or not p.greedy_start < progress < p.exploit_start:
        return 0.0
    return p.greedy_chance if progress < p.balance_start else 1.0


@njit
def diversity(X: np.ndarray) -> float:
    """Equation 34b: the root mean square distance of the members from their centre."""
    N, D = X.shape
    sums, squares, total = np.zeros(D), np.zeros(D), 0.0
    for i in range(N):
        for j in range(D):
            offset = X[i, j] - X[0, j]  # measured from a member, so that little cancels below
            sums[j] += offset
            squares[j] += offset * offset
    for j in range(D):
        total += squares[j] / N - (sums[j] / N) * (sums[j] / N)
    return math.sqrt(max(total, 0.0))


@inlined
def best_of_three(f: np.ndarray, v: np.ndarray, a: int, b: int, c: int) -> tuple[int, int, int]:
    """The best by violation and then f trades places with a, so that the other two stay in random order."""
    best = b if (v[b] < v[a]) | ((v[b] == v[a]) & (f[b] < f[a])) else a
    best = c if (v[c] < v[best]) | ((v[c] == v[best]) & (f[c] < f[best])) else best
    return best, a if best == b else b, a if best == c else c


# The mutations, for one coordinate.


@inlined
def current_to_pbest(x: float, x_pbest: float, x_r1: float, x_r2: float, F: float) -> float:
    return x + F * (x_pbest - x) + F * (x_r1 - x_r2)  # eq. 31


@inlined
def greedy_pbest(x: float, x_pbest: float, F: float) -> float:
    return x + F * (x_pbest - x)  # eq. 32, 33


@inlined
def diversity_pbest(x: float, x_pbest: float, x_r1: float, x_r2: float, F: float, cc: float, rdiv: float) -> float:
    return x + F * (x_pbest - x) + cc * (1 - rdiv) * (x_r1 - x_r2)  # strategy a


@inlined
def randr1(x_best: float, x_r1: float, x_r2: float, F: float) -> float:
    return x_best + F * (x_r1 - x_r2)  # eq. 36


@njit
def make_trials(
    run: Run, X: np.ndarray, f: np.ndarray, v: np.ndarray, archive: np.ndarray, group: np.ndarray, F: np.ndarray,
    CR: np.ndarray, pfeas: float, rdiv: float, p: Settings,
) -> np.ndarray:  # fmt: skip
    """Strategies a to d: donors, mutation, repair and binomial crossover."""
    rng, lower, upper, cc, (N, D) = run.rng, run.lower, run.upper, p.cc, X.shape
    elite, greed = best_first(v, f, max(2, int(p.p * N + 0.5))), chance_of_greed(pfeas, run.evals / run.max_evals, p)
    U, chance = np.empty((N, D)), rng.random((N, D))
    for i in range(N):
        k, F_i, r1 = group[i], F[i], other(rng, N, i)
        if k == RANDR1:
            r2 = other(rng, N, i, r1)
            best, r1, r2 = best_of_three(f, v, other(rng, N, i, r1, r2), r1, r2)
        else:
            r2 = other(rng, N + len(archive), i, r1)
            best = elite[rng.integers(len(elite))]
        switched = greed > 0 and k == SWITCHING_PBEST and rng.random() < greed
        last_donor = X[r2] if r2 < N else archive[r2 - N]
        CR_i, j_rand = 1.0 if k == DIVERSITY_PBEST and not p.cross_first else CR[i], rng.integers(D)
        for j in range(D):
            x, x_best, x_r1, x_r2 = X[i, j], X[best, j], X[r1, j], last_donor[j]
            if k == DIVERSITY_PBEST:
                y = diversity_pbest(x, x_best, x_r1, x_r2, F_i, cc, rdiv)
            elif k == RANDR1:
                y = randr1(x_best, x_r1, x_r2, F_i)
            elif switched:
                y = greedy_pbest(x, x_best, F_i)
            else:
                y = current_to_pbest(x, x_best, x_r1, x_r2, F_i)
            low, high = lower[j], upper[j]
            y = (x + low) / 2 if y < low else y
            y = (x + high) / 2 if y > high else y
            U[i, j] = y if (chance[i, j] < CR_i) | (j == j_rand) else x  # eq. 6
    return U


@inlined
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def drop_worst(X: np.ndarray, f: np.ndarray, v: np.ndarray, size: int) -> None:
    """Overwrite the worst members, by violation and then f, so that the first `size` rows hold those that stay."""
    for last in range(len(f) - 1, size - 1, -1):
        worst = 0
        for i in range(last + 1):
            worst = i if (v[i] > v[worst]) | ((v[i] == v[worst]) & (f[i] >= f[worst])) else worst
        copy_row(X, worst, X, last)
        f[worst], v[worst] = f[last], v[last]


@njit
def search(run: Run, p: Settings) -> None:
    rng, Np_max, D = run.rng, first_size(run.dim, p), run.dim
    N, X = Np_max, rng.uniform(run.lower, run.upper, (Np_max, D))
    f, v = run.evaluate(X, EXCESS)  # eq. 9, 10
    archive, archived = np.empty((int(p.archive_rate * N + 0.5), D)), 0
    successes, credit, t = np.zeros((p.LP, 4, 4)), np.full(4, p.Se0), 0  # a ring over the last LP generations
    first_diversity, pfeas, plan = diversity(X), np.sum(v == 0) / N, (EXPLORING, Np_max, 0)

    while run.active():
        rdiv = diversity(X) / first_diversity if 0 < first_diversity < LARGEST else 0.0  # eq. 34a
        group, pair = draw_groups(run, credit, weigh_pairs(successes, p), N)
        F, CR = draw_parameters(run, pair, p.pool_deviation)
        U = make_trials(run, X, f, v, archive[:archived], group, F, CR, pfeas, rdiv, p)
        f_trial, v_trial = run.evaluate(U, EXCESS)

        t, credit, capacity = t + 1, np.full(4, p.Se0), int(p.archive_rate * N + 0.5)
        latest = successes[t % p.LP]
        latest.fill(0.0)
        for i in range(N):
            if (v_trial[i] < v[i]) | ((v_trial[i] == v[i]) & (f_trial[i] <= f[i])):
                latest[group[i], pair[i]] += 1
                credit[group[i]] += 1
                copy_row(X, i, U, i)
                f[i], v[i] = f_trial[i], v_trial[i]
            elif group[i] != RANDR1 and capacity > 0:  # a full archive loses a random point
                copy_row(archive, archived if archived < capacity else rng.integers(capacity), U, i)
                archived = min(archived + 1, capacity)

        size, plan = adapt_size(run, N, Np_max, np.sum(v == 0) / N, plan, p)
        if size < N and not p.constant_size:
            drop_worst(X, f, v, size)
            N, X, f, v = size, X[:size], f[:size], v[:size]
            while archived > int(p.archive_rate * N + 0.5):
                copy_row(archive, rng.integers(archived), archive, archived - 1)
                archived -= 1
        pfeas = np.sum(v == 0) / N
        run.log(N, pfeas)

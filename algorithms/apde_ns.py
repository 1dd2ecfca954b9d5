"""APDE-NS: a population size and mutation strategies that switch with the feasible share.

Four groups with their own strategies and success histories compete for members. While nothing is feasible, the
population stops shrinking, current-to-pbest turns greedier and randr1 explores further.

Fu, Wang and Yang, "An adaptive population size differential evolution with novel mutation strategy for constrained
optimization".

Basis: the paper. It gives no p or Se0, no handling of bounds, and sizes for three dimensions only.

Readings, chosen with the paper's Table IV in view:
- F takes the weighted Lehmer mean and CR the arithmetic one; equations 23 and 24 name them the other way round.
  Slots are written in turn, as in the prose; Algorithm 3 draws one. F is redrawn until positive and capped at 1, and
  CR is clipped to [0, 1].
- Selection and shrinking go by violation and then f. A tie goes to the trial, as in equation 7, and counts as a
  success in equation 20. Bounds are repaired by the midpoint. All trials are built before any is selected.
- The deviations in equation 34b are squared.
- Algorithm 2 conflicts with the prose. The size follows the prose and Figs. 6 to 8, and never grows. Algorithm 2's
  test of pfeas < 0.6 before the cut to Np_max / 6 is therefore not made.
- Between D = 10, 30 and 50, Np_max / D is interpolated.

Departures:
- Each member draws its group with the shares of equation 20, so the groups have those sizes only on average. Donors
  and p-best come from the whole population, since a group can have fewer than four members.
- Each member draws its own slot of the success history, as in the prose. Algorithm 3 draws one for a whole group.

The paper's ablations: A is strategies=pbest with greedy_start=1, and B is strategies=randr1 with explore_chance=0,
since neither switches state. "5NP" is size_per_dim=5 with constant_size=true.
"""

import math

import numpy as np

from jitcore import EXCESS, LARGEST, Parameter, Run, Settings, best_first, inlined, njit, other

TITLE = "APDE-NS"
PARAMETERS = (
    Parameter("size_per_dim", 0.0, "Np_max over D; 0 gives the paper's 24, 19 and 16 at D = 10, 30 and 50", 0, 100),
    Parameter("final_size", 6, "Np_min; the first size is at least this", 4, 100_000),
    Parameter("constant_size", False, "keep the first size throughout"),
    Parameter("strategies", "both", "the mutations in use", choices=("both", "pbest", "randr1")),
    Parameter("H", 6, "slots in each success history, S_size", 1, 10_000),
    Parameter("cc", 0.3, "weight of the exploring term in equation 35", 0, 10),
    Parameter("p", 0.11, "share of the population that p-best is drawn from", 0, 1),
    Parameter("Se0", 2.0, "successes credited to every group", 1e-6, 1e6),
    Parameter("archive_rate", 2.0, "size of the archive Fa over population size", 0, 10),
    Parameter("greedy_start", 0.08, "share of the budget from which equation 32 applies", 0, 1),
    Parameter("greedy_chance", 0.12, "chance of equation 32", 0, 1),
    Parameter("explore_chance", 0.5, "chance of equation 35", 0, 1),
    Parameter("balance_start", 0.5, "share of the budget at which the exploring state ends", 0, 1),
    Parameter("exploit_start", 0.9, "share of the budget at which the exploiting state begins", 0, 1),
    Parameter("feasible_enough", 0.5, "feasible share above which the size goes on falling linearly", 0, 1),
    Parameter("final_divisor", 6.0, "the exploiting state starts with at most Np_max over this", 1, 1e6),
)
SERIES = ("size", "feasible_share", "mean_F", "mean_CR")
BOTH, ONLY_PBEST, ONLY_RANDR1 = range(3)
PBEST_BIN, PBEST_EXP, RANDR1_BIN, RANDR1_EXP = range(4)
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
def draw_groups(run: Run, credit: np.ndarray, N: int, p: Settings) -> np.ndarray:
    """Algorithm 1: each member's group, which is also its strategy."""
    late = run.evals / run.max_evals >= p.exploit_start
    only_pbest = p.strategies == ONLY_PBEST or (p.strategies == BOTH and late)  # section III-E
    group, chance = np.empty(N, np.int64), run.rng.random(N)
    for i in range(N):
        k = roulette(credit, chance[i])  # eq. 20
        group[i] = k % 2 if only_pbest else RANDR1_BIN + k % 2 if p.strategies == ONLY_RANDR1 else k
    return group


@njit
def draw_parameters(run: Run, M_F: np.ndarray, M_CR: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each member's F and CR, around a random slot of its group's success history."""
    rng, F, CR = run.rng, np.zeros(len(group)), np.zeros(len(group))
    for i in range(len(group)):
        k, slot = group[i], rng.integers(M_F.shape[1])
        while F[i] <= 0:
            F[i] = min(M_F[k, slot] + 0.1 * rng.standard_normal(), 1.0)  # eq. 30
        CR[i] = min(max(M_CR[k, slot] + 0.1 * rng.standard_normal(), 0.0), 1.0)  # eq. 29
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
def exploring_randr1(x_best: float, x_r1: float, x_r2: float, F: float, cc: float, rdiv: float) -> float:
    return x_best + F * (x_r1 - x_r2) + cc * rdiv * (x_best - x_r1)  # eq. 35


@inlined
def randr1(x_best: float, x_r1: float, x_r2: float, F: float) -> float:
    return x_best + F * (x_r1 - x_r2)  # eq. 36


@njit
def make_trials(
    run: Run, X: np.ndarray, f: np.ndarray, v: np.ndarray, archive: np.ndarray, group: np.ndarray, F: np.ndarray,
    CR: np.ndarray, pfeas: float, rdiv: float, p: Settings,
) -> np.ndarray:  # fmt: skip
    """Algorithms 4 and 5: donors, mutation, repair and crossover. Each mutation has a second, switched state."""
    rng, lower, upper, cc, (N, D) = run.rng, run.lower, run.upper, p.cc, X.shape
    elite, greed = best_first(v, f, max(2, int(p.p * N + 0.5))), chance_of_greed(pfeas, run.evals / run.max_evals, p)
    U, chance = np.empty((N, D)), rng.random((N, D))
    for i in range(N):
        by_pbest, r1 = group[i] <= PBEST_EXP, other(rng, N, i)
        if by_pbest:
            r2 = other(rng, N + len(archive), i, r1)
            best = elite[rng.integers(len(elite))]
            switched = greed > 0 and rng.random() < greed
        else:
            r2 = other(rng, N, i, r1)
            best, r1, r2 = best_of_three(f, v, r1, r2, other(rng, N, i, r1, r2))
            switched = pfeas == 0 and rng.random() < p.explore_chance
        last_donor = X[r2] if r2 < N else archive[r2 - N]

        F_i, CR_i, start, length = F[i], CR[i], rng.integers(D), 1
        if group[i] == PBEST_EXP or group[i] == RANDR1_EXP:  # one stretch of coordinates, and no others
            while length < D and chance[i, length] < CR_i:
                length += 1
            CR_i = 0.0
        for j in range(start, start + length):  # these come from the mutant for sure; the stretch wraps round
            chance[i, j if j < D else j - D] = -1.0
        for j in range(D):
            x, x_best, x_r1, x_r2 = X[i, j], X[best, j], X[r1, j], last_donor[j]
            if by_pbest and switched:
                y = greedy_pbest(x, x_best, F_i)
            elif by_pbest:
                y = current_to_pbest(x, x_best, x_r1, x_r2, F_i)
            elif switched:
                y = exploring_randr1(x_best, x_r1, x_r2, F_i, cc, rdiv)
            else:
                y = randr1(x_best, x_r1, x_r2, F_i)
            low, high = lower[j], upper[j]
            y = (x + low) / 2 if y < low else y
            y = (x + high) / 2 if y > high else y
            U[i, j] = y if chance[i, j] < CR_i else x  # eq. 6
    return U


@njit
def update_histories(
    M_F: np.ndarray, M_CR: np.ndarray, slot: np.ndarray, group: np.ndarray, F: np.ndarray, CR: np.ndarray,
    gain: np.ndarray,
) -> None:  # fmt: skip
    """Write the successful F and CR of each group k into slot[k] of its history, and move that slot on."""
    sum_w, sum_wF, sum_wFF, sum_wCR = np.zeros(4), np.zeros(4), np.zeros(4), np.zeros(4)
    for i in range(len(gain)):
        k, w = group[i], min(max(gain[i], 0.0), 1e290)  # eq. 27; capped, so that the sums stay finite
        sum_w[k] += w
        sum_wF[k] += w * F[i]
        sum_wFF[k] += w * F[i] * F[i]
        sum_wCR[k] += w * CR[i]
    for k in range(4):
        if sum_wFF[k] > 0:
            M_F[k, slot[k]] = sum_wFF[k] / sum_wF[k]  # eq. 23 to 26
            M_CR[k, slot[k]] = sum_wCR[k] / sum_w[k]  # eq. 23 to 26
            slot[k] = (slot[k] + 1) % M_F.shape[1]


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
    M_F, M_CR, slot, credit = np.full((4, p.H), 0.5), np.full((4, p.H), 0.5), np.zeros(4, np.int64), np.full(4, p.Se0)
    first_diversity, pfeas, plan = diversity(X), np.sum(v == 0) / N, (EXPLORING, Np_max, 0)

    while run.active():
        rdiv = diversity(X) / first_diversity if pfeas == 0 and 0 < first_diversity < LARGEST else 0.0  # eq. 34a
        group = draw_groups(run, credit, N, p)
        F, CR = draw_parameters(run, M_F, M_CR, group)
        U = make_trials(run, X, f, v, archive[:archived], group, F, CR, pfeas, rdiv, p)
        f_trial, v_trial = run.evaluate(U, EXCESS)

        gain, credit, capacity = np.zeros(N), np.full(4, p.Se0), int(p.archive_rate * N + 0.5)
        for i in range(N):
            if (v_trial[i] < v[i]) | ((v_trial[i] == v[i]) & (f_trial[i] <= f[i])):
                gain[i] = abs(f[i] - f_trial[i])  # eq. 28
                credit[group[i]] += 1
                copy_row(X, i, U, i)
                f[i], v[i] = f_trial[i], v_trial[i]
            elif group[i] <= PBEST_EXP and capacity > 0:  # a full archive loses a random point
                copy_row(archive, archived if archived < capacity else rng.integers(capacity), U, i)
                archived = min(archived + 1, capacity)
        update_histories(M_F, M_CR, slot, group, F, CR, gain)

        size, plan = adapt_size(run, N, Np_max, np.sum(v == 0) / N, plan, p)
        if size < N and not p.constant_size:
            drop_worst(X, f, v, size)
            N, X, f, v = size, X[:size], f[:size], v[:size]
            while archived > int(p.archive_rate * N + 0.5):
                copy_row(archive, rng.integers(archived), archive, archived - 1)
                archived -= 1
        pfeas = np.sum(v == 0) / N
        run.log_population(X, v)
        if run.log_is_due():
            run.log(N, pfeas, F.mean(), CR.mean())

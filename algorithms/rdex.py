"""RDEx: CL-SRDE with a Cauchy perturbation, and a second mutation for the end of the run.

X holds the latest successful trials, however good the points that they overwrite, and T holds the best points. Each
trial mixes the two, and is judged before the next is built. Violations up to epsilon, a falling quantile of those in X,
count as none. Late in the run an ordered mutation, which sorts its donors by f, competes with the plain one.

Tao, Yang, Zhao, Wang, Liu and Gao, "RDEx-CSOP: feasibility-aware reconstructed differential evolution with adaptive
epsilon-constraint ranking", arXiv 2603.27090. It came first in the CEC 2025 competition, and RDE26 grew out of it.

Basis: the authors' program, as the organisers publish it. Of the paper only the abstract was seen.

Its `perturbation_scale` is in the units of x. When the populations shrink by k, the last k successes do not reach T,
and the next success may not reach X, as in the program.

Departures from the program:
- Perturbed coordinates are repaired like any others. The program lets them leave the box, and on CEC2017's C07 it
  reports values that no point of the box has.
- Parts that it never reaches are left out.
- A slot that has had no trial yet adds to neither mutation's gain. The program reads unset memory there.
- The ranking is exact and stable.
- The run stops at the budget exactly, and the answer is the best point ever evaluated.
"""

import math

import numpy as np

from jitcore import LARGEST, Parameter, Run, Settings, best_first, exp, inlined, log, njit, other

TITLE = "RDEx"
PARAMETERS = (
    Parameter("size_per_dim", 10.0, "first size of each population, over D", 0, 100),
    Parameter("final_size", 4, "last size of each population; the first is at least this", 4, 100_000),
    Parameter("p", 0.3, "share of T that the plain mutation draws p-best from", 0, 1),
    Parameter("pressure", 7.0, "how strongly its donor from X is drawn from the best ranks", 0.001, 30),
    Parameter("sigma_F", 0.05, "standard deviation of its F", 0.001, 1),
    Parameter("scale_F", 0.1, "scale of the ordered mutation's Cauchy F", 0.001, 1),
    Parameter("sigma_CR", 0.1, "standard deviation of CR", 0, 1),
    Parameter("H", 5, "slots in the success history", 1, 10_000),
    Parameter("theta", 0.8, "quantile of the violations in X at which epsilon starts", 0, 1),
    Parameter("cutoff", 0.8, "share of the budget after which epsilon is 0", 0, 1),
    Parameter("ordered_from", 0.9, "share of the budget from which the ordered mutation is used", 0, 1),
    Parameter("rho", 0.7, "chance of the ordered mutation, unless both mutations have just gained", 0, 1),
    Parameter("perturbation_rate", 0.2, "chance that a trial perturbs the coordinates kept from its target", 0, 1),
    Parameter("perturbation_scale", 0.1, "scale of that Cauchy perturbation, in the units of x", 0, 1e100),
)
SERIES = ("size", "epsilon", "feasible_share", "success_rate", "rho")
FAILED = -1.0  # the gain of a trial that does not succeed; one that ties succeeds, with a gain of 0


@inlined
def relaxed(v: float, epsilon: float) -> float:
    """Violations up to epsilon count as none."""
    return 0.0 if v <= epsilon else v


@njit
def ranking(f: np.ndarray, v: np.ndarray, epsilon: float, sign: float) -> np.ndarray:
    """Points within epsilon by f, then the others by v alone; ties by slot. A sign of -1 puts the worst first."""
    first, second = np.empty(len(f)), np.empty(len(f))
    for i in range(len(f)):
        first[i], second[i] = sign * relaxed(v[i], epsilon), sign * f[i] if v[i] <= epsilon else 0.0
    return best_first(first, second)


@inlined
def is_ahead(f: np.ndarray, v: np.ndarray, epsilon: float, a: int, b: int) -> bool:
    """Whether slot a comes before slot b in `ranking`."""
    f_a, f_b, v_a, v_b = f[a], f[b], v[a], v[b]  # read before the branch, or Numba counts references at every call
    key_a, key_b = (f_a, f_b) if max(v_a, v_b) <= epsilon else (v_a, v_b)
    return (key_a < key_b) | ((key_a == key_b) & (a < b))


@inlined
def rerank(order: np.ndarray, f: np.ndarray, v: np.ndarray, epsilon: float, w: int) -> None:
    """Move slot w, which has a new point, to its place in `order`. That gives the ranks of a new sort."""
    rank = len(order) - 1
    while order[rank] != w:
        rank -= 1
    while rank > 0 and is_ahead(f, v, epsilon, w, order[rank - 1]):
        order[rank], rank = order[rank - 1], rank - 1
    while rank < len(order) - 1 and is_ahead(f, v, epsilon, order[rank + 1], w):
        order[rank], rank = order[rank + 1], rank + 1
    order[rank] = w


@njit
def quantile_epsilon(v: np.ndarray, progress: float, theta: float, cutoff: float) -> float:
    """The violation of a member of X, at a rank that moves to the front as the budget is spent."""
    rank = int(theta * len(v) * (1 - progress) * (1 - progress))
    return v[best_first(v, None, rank + 1)[-1]] if progress <= cutoff else 0.0


@inlined
def exponential_rank(chance: float, N: int, pressure: float) -> int:
    """Turn a uniform number into a rank r from 0, which has the weight exp(-pressure r / N)."""
    return min(int(-N / pressure * log(1 - chance * (1 - exp(-pressure)))), N - 1)


@inlined
def draw_donors(run: Run, t: int, order: np.ndarray, order_T: np.ndarray, p: Settings) -> tuple[int, int]:
    """An elite slot of T, and a slot of X by rank. Slot numbers must differ even across X and T."""
    rng, N, pbest = run.rng, len(order), t
    while pbest == t:
        pbest = order_T[int(rng.random() * max(2, int(p.p * N)))]
    r1 = pbest
    while r1 == pbest:
        r1 = order[exponential_rank(rng.random(), N, p.pressure)]
    return pbest, r1


@inlined
def linear_rank(run: Run, N: int, count: int) -> int:
    """A rank r from 0 to count - 1, which has the weight N - r."""
    while True:
        rank = run.rng.integers(count)
        if run.rng.integers(N) >= rank:
            return rank


@njit
def draw_ordered_donors(run: Run, t: int, order: np.ndarray, order_T: np.ndarray, progress: float) -> tuple[int, ...]:
    """An elite slot of T, a slot of X and a slot of T, all different and all drawn by rank."""
    N, pbest = len(order), t
    while pbest == t:
        pbest = order_T[linear_rank(run, N, max(2, int(0.17 * N * (1 - progress / 2))))]
    r1 = r2 = pbest
    while r1 == pbest:
        r1 = order[linear_rank(run, N, N)]
    while r2 == pbest or r2 == r1:
        r2 = order_T[linear_rank(run, N, N)]
    return pbest, r1, r2


@inlined
def sorted_by_f(donors: tuple[np.ndarray, ...], f_0: float, f_1: float, f_2: float) -> tuple[np.ndarray, ...]:
    """Three points by f alone, whatever their violations. Ties keep their order."""
    best = 0 if f_0 <= min(f_1, f_2) else 1 if f_1 <= f_2 else 2
    worst = 2 if f_2 >= max(f_0, f_1) else 1 if f_1 >= f_0 else 0
    return donors[best], donors[3 - best - worst], donors[worst]


@inlined
def draw_parameters(run: Run, ordered: bool, mean_F: float, mean_CR: float, p: Settings) -> tuple[float, float]:
    rng, F = run.rng, -1.0
    while not 0 <= F <= 1:
        F = mean_F + (p.scale_F * rng.standard_cauchy() if ordered else p.sigma_F * rng.standard_normal())
    return F, min(max(mean_CR + p.sigma_CR * rng.standard_normal(), 0.0), 1.0)


@njit
def draw_chances(run: Run, N: int) -> np.ndarray:
    """A row of uniform numbers for each trial's crossover. One in each row is -1, which is below every CR."""
    chance = run.rng.random((N, run.dim))
    for k in range(N):
        chance[k, run.rng.integers(run.dim)] = -1.0
    return chance


@inlined
def mutate(u: np.ndarray, x: np.ndarray, donors: tuple[np.ndarray, ...], F: float) -> None:
    best, r1, r2 = donors
    for j in range(len(u)):
        u[j] = x[j] + F * (best[j] - x[j]) + F * (r1[j] - r2[j])


@inlined
def cross(u: np.ndarray, x: np.ndarray, CR: float, chance: np.ndarray) -> float:
    """Binomial crossover of the mutant u with x, in place. Returns the share taken from the mutant."""
    taken = 0
    for j in range(len(u)):
        y, x_j, take = u[j], x[j], chance[j] < CR
        u[j] = y if take else x_j
        taken += 1 if take else 0
    return taken / len(u)


@inlined
def perturb(run: Run, u: np.ndarray, CR: float, chance: np.ndarray, scale: float) -> None:
    """Add Cauchy noise to the coordinates that the crossover kept from the target."""
    for j in range(len(u)):
        if chance[j] >= CR:
            u[j] += scale * run.rng.standard_cauchy()


@inlined
def repair(run: Run, u: np.ndarray, x: np.ndarray) -> None:
    """A coordinate beyond a bound goes halfway from the target's to that bound."""
    lower, upper = run.lower, run.upper
    for j in range(len(u)):
        y, x_j, low, high = u[j], x[j], lower[j], upper[j]
        y = (x_j + low) / 2 if y < low else y
        u[j] = (x_j + high) / 2 if y > high else y


@njit
def ordered_chance(f_start: np.ndarray, f_last: np.ndarray, was_ordered: np.ndarray, default: float) -> float:
    """The ordered mutation's share of what the slots' latest trials gained in f, whether or not these succeeded."""
    plain = ordered = 0.0
    for i in range(len(f_start)):
        gain = max(f_start[i] - f_last[i], 0.0)
        plain, ordered = (plain, ordered + gain) if was_ordered[i] else (plain + gain, ordered)
    return ordered / (plain + ordered) if 0 < plain < LARGEST and 0 < ordered < LARGEST else default


@inlined
def epsilon_gain(f: float, v: float, f_trial: float, v_trial: float, epsilon: float) -> float:
    """By how much a trial beats its target: in f where that decides, and otherwise in violation."""
    v, v_trial = relaxed(v, epsilon), relaxed(v_trial, epsilon)
    if f_trial <= f and (v_trial == 0 or v_trial == v):
        return f - f_trial
    return v - v_trial if v_trial < v else FAILED


@njit
def lehmer_mean(values: np.ndarray, gains: np.ndarray) -> float:
    """Weighted by the gains. It is 1 if these are 0 or infinite in sum, or if the values are all but 0."""
    sum_w = sum_wz = sum_wzz = 0.0
    for i in range(len(values)):
        w, z = gains[i], values[i]
        sum_w, sum_wz, sum_wzz = sum_w + w, sum_wz + w * z, sum_wzz + w * z * z
    return sum_wzz / sum_wz if 0 < sum_w < LARGEST and sum_wz / sum_w > 1e-8 else 1.0


@inlined
def put(X: np.ndarray, f: np.ndarray, v: np.ndarray, i: int, u: np.ndarray, f_u: float, v_u: float) -> None:
    """Write a point into slot i. Numba takes seconds to compile X[i] = u."""
    f[i], v[i] = f_u, v_u
    for j in range(len(u)):
        X[i, j] = u[j]


@njit
def gather(X: np.ndarray, f: np.ndarray, v: np.ndarray, slots: np.ndarray, rows: int) -> tuple[np.ndarray, ...]:
    """The points in these slots, at the top of new arrays of so many rows."""
    X_new, f_new, v_new = np.empty((rows, X.shape[1])), np.empty(rows), np.empty(rows)
    for i, slot in enumerate(slots):
        put(X_new, f_new, v_new, i, X[slot], f[slot], v[slot])
    return X_new, f_new, v_new


@njit
def survivors(f: np.ndarray, v: np.ndarray, epsilon: float, size: int) -> np.ndarray:
    """The slots that remain, in their order, when the worst points are deleted. Of equals, the lowest slot goes."""
    deleted = np.full(len(f), 0.0)
    for slot in ranking(f, v, epsilon, -1.0)[: len(f) - size]:
        deleted[slot] = 1.0
    return best_first(deleted, None, size)


@njit
def search(run: Run, p: Settings) -> None:
    rng, D = run.rng, run.dim
    N = initial_size = max(p.final_size, int(p.size_per_dim * D))
    X = rng.uniform(run.lower, run.upper, (N, D))
    f, v = run.evaluate(X)
    T, f_T, v_T = gather(X, f, v, np.arange(N), 2 * N)  # a generation's successes wait in the rows from N on
    M_F, M_CR, slot = np.full(p.H + 1, 0.3), np.full(p.H + 1, 1.0), 0
    M_F[p.H], M_CR[p.H] = 0.4, 0.9  # this slot never changes, and only the ordered mutation uses it
    u, used_F, used_CR, gains = np.empty(D), np.empty(N), np.empty(N), np.empty(N)
    f_last, was_ordered = np.full(N, math.inf), np.full(N, 0.0)  # by slot; they stay put when X closes up
    success_rate, rho, w = 0.5, p.rho, 0  # w is the slot of X to overwrite next

    while run.active():
        progress, f_start = run.evals / run.max_evals, f.copy()
        epsilon = quantile_epsilon(v, progress, p.theta, p.cutoff)
        order, order_T = ranking(f, v, epsilon, 1.0), ranking(f_T[:N], v_T[:N], epsilon, 1.0)
        mean_F = exp(log(success_rate) / 3)  # the cube root
        chance, S = draw_chances(run, N), 0
        for k in range(N):
            if not run.active():
                break
            t, spent = rng.integers(N), run.evals / run.max_evals
            ordered = spent >= p.ordered_from and rng.random() < rho
            s = rng.integers(p.H + 1 if ordered else p.H)
            F, CR = draw_parameters(run, ordered, M_F[s] if ordered else mean_F, M_CR[s], p)
            if ordered:
                pbest, r1, r2 = draw_ordered_donors(run, t, order, order_T, progress)
                mutate(u, X[t], sorted_by_f((T[pbest], X[r1], T[r2]), f_T[pbest], f[r1], f_T[r2]), F)
            else:
                pbest, r1 = draw_donors(run, t, order, order_T, p)
                r2 = other(rng, N, pbest, r1)
                mutate(u, X[t], (T[pbest], X[r1], T[r2]), F)
            share = cross(u, X[t], CR, chance[k])
            if rng.random() < p.perturbation_rate:
                perturb(run, u, CR, chance[k], p.perturbation_scale)
            repair(run, u, X[t])
            f_u, v_u = run.evaluate(u)
            f_last[t], was_ordered[t] = f_u, ordered

            gain = epsilon_gain(f[t], v[t], f_u, v_u, epsilon)
            if gain != FAILED:
                put(T, f_T, v_T, N + S, u, f_u, v_u)
                used_F[S], used_CR[S], gains[S], S = F, share, gain, S + 1
                if w < N:
                    put(X, f, v, w, u, f_u, v_u)  # not the target's slot
                    rerank(order, f, v, epsilon, w)
                w = (w + 1) % N

        success_rate, rho = S / N, ordered_chance(f_start, f_last, was_ordered, p.rho)
        if S > 0:
            M_F[slot] = (M_F[slot] + lehmer_mean(used_F[:S], gains[:S])) / 2
            M_CR[slot] = (M_CR[slot] + lehmer_mean(used_CR[:S], gains[:S])) / 2
            slot = (slot + 1) % p.H
        N = int(initial_size + (p.final_size - initial_size) * run.evals / run.max_evals)
        if N < len(X):
            X, f, v = gather(X, f, v, survivors(f, v, epsilon, N), N)
        keep = ranking(f_T[: N + S], v_T[: N + S], epsilon, 1.0)[:N] if S > 0 else np.arange(N)
        T, f_T, v_T = gather(T, f_T, v_T, keep, 2 * N)
        run.log_population(X, v)
        if run.log_is_due():
            run.log(N, epsilon, np.sum(v == 0) / N, success_rate, rho)

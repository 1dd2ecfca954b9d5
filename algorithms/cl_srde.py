"""CL-SRDE: differential evolution whose F follows the success rate, with one population of the newest points.

X holds the latest successful trials, however good the points that they overwrite, and T holds the best points. Each
trial mixes the two, and is judged before the next is built. Violations up to epsilon, a falling quantile of those in X,
count as none.

Stanovov and Semenkin, "Differential evolution with success rate-based adaptation CL-SRDE for constrained optimization",
IEEE CEC 2024.

Basis: the authors' program of September 2024.

Where the program and the paper differ, this file follows the program, which made the published runs:
- The violation is the mean, with no tolerance subtracted. A trial that ties with its target succeeds.
- The donor from X may be the target.
- When the populations shrink by k, the last k successes do not reach T, and the next success may not reach X.

Departures from the program:
- The ranking is exact and stable. The program sorts on one rounded number.
- The run stops at the budget exactly, and the answer is the best point ever evaluated.
"""

import numpy as np

from jitcore import LARGEST, Parameter, Run, Settings, best_first, exp, inlined, log, njit, other

TITLE = "CL-SRDE"
PARAMETERS = (
    Parameter("initial_size", 600, "first size of each population", 4, 100_000),
    Parameter("final_size", 4, "last size of each population; at most the first", 4, 100_000),
    Parameter("p", 0.3, "share of T that p-best is drawn from", 0, 1),
    Parameter("pressure", 7.0, "how strongly the donor from X is drawn from its best ranks", 0.001, 30),
    Parameter("sigma_F", 0.05, "standard deviation of F", 0.001, 1),
    Parameter("sigma_CR", 0.1, "standard deviation of CR", 0, 1),
    Parameter("H", 5, "slots in the success history of CR", 1, 10_000),
    Parameter("theta", 0.8, "quantile of the violations in X at which epsilon starts", 0, 1),
    Parameter("cutoff", 0.8, "share of the budget after which epsilon is 0", 0, 1),
)
SERIES = ("size", "epsilon", "feasible_share", "success_rate")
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
def draw_parameters(run: Run, mean_F: float, mean_CR: float, p: Settings) -> tuple[float, float]:
    rng, F = run.rng, -1.0
    while not 0 <= F <= 1:
        F = mean_F + p.sigma_F * rng.standard_normal()
    return F, min(max(mean_CR + p.sigma_CR * rng.standard_normal(), 0.0), 1.0)


@njit
def draw_chances(run: Run, N: int) -> np.ndarray:
    """A row of uniform numbers for each trial's crossover. One in each row is -1, which is below every CR."""
    chance = run.rng.random((N, run.dim))
    for k in range(N):
        chance[k, run.rng.integers(run.dim)] = -1.0
    return chance


@inlined
def build_trial(
    run: Run, u: np.ndarray, x: np.ndarray, donors: tuple[np.ndarray, ...], F: float, CR: float, chance: np.ndarray
) -> float:
    """Fill u by mutation, repair of the bounds and binomial crossover. Returns the share taken from the mutant."""
    lower, upper, (pbest, r1, r2), taken = run.lower, run.upper, donors, 0
    for j in range(len(u)):
        y = x[j] + F * (pbest[j] - x[j]) + F * (r1[j] - r2[j])
        y = (x[j] + lower[j]) / 2 if y < lower[j] else y
        u[j] = (x[j] + upper[j]) / 2 if y > upper[j] else y
    for j in range(len(u)):
        y, x_j, take = u[j], x[j], chance[j] < CR
        u[j] = y if take else x_j
        taken += 1 if take else 0
    return taken / len(u)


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
    rng, N, D = run.rng, p.initial_size, run.dim
    X = rng.uniform(run.lower, run.upper, (N, D))
    f, v = run.evaluate(X)
    T, f_T, v_T = gather(X, f, v, np.arange(N), 2 * N)  # a generation's successes wait in the rows from N on
    M_CR, slot = np.full(p.H, 1.0), 0
    u, used_CR, gains = np.empty(D), np.empty(N), np.empty(N)
    success_rate, w = 0.5, 0  # w is the slot of X to overwrite next

    while run.active():
        epsilon = quantile_epsilon(v, run.evals / run.max_evals, p.theta, p.cutoff)
        order, order_T = ranking(f, v, epsilon, 1.0), ranking(f_T[:N], v_T[:N], epsilon, 1.0)
        mean_F = exp(log(success_rate) / 3)  # the cube root
        chance, S = draw_chances(run, N), 0
        for k in range(N):
            if not run.active():
                break
            t = rng.integers(N)
            pbest, r1 = draw_donors(run, t, order, order_T, p)
            r2 = other(rng, N, pbest, r1)
            F, CR = draw_parameters(run, mean_F, M_CR[rng.integers(p.H)], p)
            share = build_trial(run, u, X[t], (T[pbest], X[r1], T[r2]), F, CR, chance[k])
            f_u, v_u = run.evaluate(u)

            gain = epsilon_gain(f[t], v[t], f_u, v_u, epsilon)
            if gain != FAILED:
                put(T, f_T, v_T, N + S, u, f_u, v_u)
                used_CR[S], gains[S], S = share, gain, S + 1
                if w < N:
                    put(X, f, v, w, u, f_u, v_u)  # not the target's slot
                    rerank(order, f, v, epsilon, w)
                w = (w + 1) % N

        success_rate = S / N
        if S > 0:
            M_CR[slot] = (M_CR[slot] + lehmer_mean(used_CR[:S], gains[:S])) / 2
            slot = (slot + 1) % p.H
        N = min(N, int(p.initial_size + (p.final_size - p.initial_size) * run.evals / run.max_evals))
        if N < len(X):
            X, f, v = gather(X, f, v, survivors(f, v, epsilon, N), N)
        keep = ranking(f_T[: N + S], v_T[: N + S], epsilon, 1.0)[:N] if S > 0 else np.arange(N)
        T, f_T, v_T = gather(T, f_T, v_T, keep, 2 * N)
        if run.log_is_due():
            run.log(N, epsilon, np.sum(v == 0) / N, success_rate)

"""SLSHADE-PPS: L-SHADE with push and pull search and an s-shaped epsilon.

The push phase ignores the constraints until f stalls. The pull phase then tolerates violations up to epsilon, which
falls along an s-curve, and draws the population into the feasible region.

Guo, Cheng, Fan and Zhou, "LSHADE with S-shape constraint-handling technique in push and pull search for
constrained optimization problems".

Basis: the paper. It gives no H, eta or L; they are L-SHADE's and AGA-PPS's.

Readings, chosen with the paper's Table VI in view:
- Equation 2 is max(0, |h| - delta); as printed, h = 0 would be infeasible.
- t in equations 14 and 15 counts evaluations, since it is divided by MaxFEs.
- Equation 11 is the weighted arithmetic mean that its name says, although a Lehmer mean is printed.
- p-best and shrinking go by violation and then f in both phases, although section II-A ranks by f. `rank_relaxed`
  uses the order of the selection instead: f alone while pushing, and the epsilon order while pulling.
- Equation 13 follows the lowest f so far. 0/0 counts as stalled, and a gain over 0 does not.
- A success is weighted by the fall that won the selection, as in lines 10 and 16. Equation 8 names f alone.
- F, CR, the archive and the bounds are handled as in L-SHADE, and p-best is drawn from two members at least.

Departures:
- A run still pushing at 0.8 MaxFEs starts to pull, or it might never face its constraints.
- All trials are built before any is selected, as in L-SHADE. Algorithm 1 selects each before it builds the next.
- The answer is the best point ever evaluated, which can be better than the paper's best final member.
"""

import math

import numpy as np

from jitcore import EXCESS, LARGEST, Parameter, Run, Settings, best_first, exp, inlined, njit, other

TITLE = "SLSHADE-PPS"
PARAMETERS = (
    Parameter("alpha", 15.0, "steepness of the s-curve", 0, 1000),
    Parameter("beta", 0.5, "share of the budget at which the s-curve is halfway down", 0, 1),
    Parameter("cutoff", 0.8, "share of the budget after which epsilon is 0", 0, 1),
    Parameter("eta", 0.01, "ratio of gains below which f has stalled", 0),
    Parameter("L", 5, "generations over which a gain is measured", 1, 10_000),
    Parameter("initial_size", 200, "first population size, N_init", 4, 100_000),
    Parameter("final_size", 50, "last population size, N_min; at most the first", 4, 100_000),
    Parameter("p", 0.11, "share of the population that p-best is drawn from", 0, 1),
    Parameter("archive_rate", 2.6, "archive size over population size", 0, 10),
    Parameter("H", 6, "slots in the success history", 1, 10_000),
    Parameter("rank_relaxed", False, "rank for p-best and shrinking as if violations up to epsilon were none"),
)
SERIES = ("size", "epsilon", "feasible_share", "pushing", "mean_F", "mean_CR")


@njit
def draw_parameters(run: Run, M_F: np.ndarray, M_CR: np.ndarray, N: int) -> tuple[np.ndarray, np.ndarray]:
    """Each member's F and CR, around a random slot of the success history."""
    rng, F, CR = run.rng, np.zeros(N), np.zeros(N)
    for i in range(N):
        slot = rng.integers(len(M_F))
        while F[i] <= 0:
            F[i] = min(M_F[slot] + 0.1 * rng.standard_cauchy(), 1.0)  # eq. 5
        CR[i] = min(max(M_CR[slot] + 0.1 * rng.standard_normal(), 0.0), 1.0)  # eq. 9
    return F, CR


@njit
def current_to_pbest(
    run: Run, X: np.ndarray, archive: np.ndarray, elite: np.ndarray, F: np.ndarray, CR: np.ndarray
) -> np.ndarray:
    """One trial for each member: mutation, repair of the bounds, and binomial crossover."""
    rng, lower, upper, (N, D) = run.rng, run.lower, run.upper, X.shape
    U, chance = np.empty((N, D)), rng.random((N, D))
    for i in range(N):
        pbest, r1 = elite[rng.integers(len(elite))], other(rng, N, i)
        r2 = other(rng, N + len(archive), i, r1)
        x_r2 = X[r2] if r2 < N else archive[r2 - N]
        F_i, CR_i, j_rand = F[i], CR[i], rng.integers(D)
        for j in range(D):
            x = X[i, j]
            y = x + F_i * (X[pbest, j] - x) + F_i * (X[r1, j] - x_r2[j])  # eq. 4
            y = (x + lower[j]) / 2 if y < lower[j] else y
            y = (x + upper[j]) / 2 if y > upper[j] else y
            U[i, j] = y if (chance[i, j] < CR_i) | (j == j_rand) else x
    return U


@njit
def epsilon_gain(f: np.ndarray, v: np.ndarray, f_trial: np.ndarray, v_trial: np.ndarray, epsilon: float) -> np.ndarray:
    """Lines 8 to 19: by how much each trial beats its parent. Violations up to epsilon count as none."""
    gain = np.empty(len(f))
    for i in range(len(f)):
        by_f = (v_trial[i] == v[i]) | ((v_trial[i] <= epsilon) & (v[i] <= epsilon))
        gain[i] = f[i] - f_trial[i] if by_f else v[i] - v_trial[i]
    return gain


@njit
def relax(v: np.ndarray, epsilon: float) -> np.ndarray:
    """Violations up to epsilon count as none."""
    relaxed = np.empty(len(v))
    for i in range(len(v)):
        relaxed[i] = 0.0 if v[i] <= epsilon else v[i]
    return relaxed


@njit
def update_history(
    M_F: np.ndarray, M_CR: np.ndarray, slot: int, F: np.ndarray, CR: np.ndarray, gain: np.ndarray
) -> int:
    """Write the successful F and CR into a slot, and return the slot to write next."""
    sum_w = sum_wF = sum_wFF = sum_wCR = 0.0
    for i in range(len(gain)):
        w = min(max(gain[i], 0.0), 1e290)  # eq. 8; capped, so that the sums stay finite
        sum_w, sum_wF, sum_wFF, sum_wCR = sum_w + w, sum_wF + w * F[i], sum_wFF + w * F[i] * F[i], sum_wCR + w * CR[i]
    if sum_wFF == 0:
        return slot
    M_F[slot] = sum_wFF / sum_wF  # eq. 6, 7
    M_CR[slot] = sum_wCR / sum_w  # eq. 10, 11
    return (slot + 1) % len(M_F)


@inlined
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def has_stalled(lowest_f: np.ndarray, t: int, L: int, eta: float) -> bool:
    """Equation 13. `lowest_f` is a ring over the last 2 L + 1 generations."""
    if t < 2 * L:
        return False
    ring = len(lowest_f)
    now, before, earlier = lowest_f[t % ring], lowest_f[(t - L) % ring], lowest_f[(t - 2 * L) % ring]
    return now == before if before == earlier else (now - before) / (before - earlier) < eta


@njit
def largest_finite(v: np.ndarray) -> float:
    """LARGEST and above stand for infinity and NaN, which must set no scale."""
    largest = 0.0
    for value in v:
        largest = max(largest, value if value < LARGEST else 0.0)
    return largest


@njit
def s_shaped_epsilon(max_violation: float, progress: float, p: Settings) -> float:
    s = 1 / (1 + exp(p.alpha * (progress - p.beta)))  # eq. 14
    return max_violation * s if progress < p.cutoff else 0.0  # eq. 15


@njit
def select(
    run: Run,
    X: np.ndarray,
    f: np.ndarray,
    v: np.ndarray,
    U: np.ndarray,
    f_trial: np.ndarray,
    v_trial: np.ndarray,
    gain: np.ndarray,
    archive: np.ndarray,
    archived: int,
) -> int:
    """Each trial that gains replaces its parent, which goes to the archive. Returns the archive's new size."""
    capacity = len(archive)
    for i in range(len(X)):
        if gain[i] > 0:
            if capacity > 0:  # a full archive loses a random point
                copy_row(archive, archived if archived < capacity else run.rng.integers(capacity), X, i)
                archived = min(archived + 1, capacity)
            copy_row(X, i, U, i)
            f[i], v[i] = f_trial[i], v_trial[i]
    return archived


@njit
def search(run: Run, p: Settings) -> None:
    rng, N, D = run.rng, p.initial_size, run.dim
    X = rng.uniform(run.lower, run.upper, (N, D))
    f, v = run.evaluate(X, EXCESS)  # eq. 2, 3
    archive, archived = np.empty((int(p.archive_rate * N + 0.5), D)), 0
    M_F, M_CR, slot = np.full(p.H, 0.5), np.full(p.H, 0.5), 0
    lowest_f = np.full(2 * p.L + 1, f.min())
    pushing, epsilon, t = True, math.inf, 0

    while run.active():
        elite = best_first(relax(v, epsilon) if p.rank_relaxed else v, f, max(2, int(p.p * N + 0.5)))
        F, CR = draw_parameters(run, M_F, M_CR, N)
        U = current_to_pbest(run, X, archive[:archived], elite, F, CR)
        f_trial, v_trial = run.evaluate(U, EXCESS)

        gain = epsilon_gain(f, v, f_trial, v_trial, epsilon)
        archived = select(run, X, f, v, U, f_trial, v_trial, gain, archive[: int(p.archive_rate * N + 0.5)], archived)
        slot = update_history(M_F, M_CR, slot, F, CR, gain)

        t, progress = t + 1, run.evals / run.max_evals
        if pushing:
            lowest_f[t % len(lowest_f)] = min(lowest_f[(t - 1) % len(lowest_f)], f_trial.min())
            pushing = progress < p.cutoff and not has_stalled(lowest_f, t, p.L, p.eta)
        size = int(p.initial_size + (p.final_size - p.initial_size) * progress + 0.5)  # eq. 12
        if size < N:
            keep = best_first(relax(v, epsilon) if p.rank_relaxed else v, f, size)
            N, X, f, v = size, X[keep], f[keep], v[keep]
            while archived > int(p.archive_rate * N + 0.5):
                copy_row(archive, rng.integers(archived), archive, archived - 1)
                archived -= 1
        if not pushing:
            epsilon = s_shaped_epsilon(largest_finite(v), progress, p)
        run.log_population(X, v)
        if run.log_is_due():
            run.log(N, epsilon, np.sum(v == 0) / N, pushing, F.mean(), CR.mean())

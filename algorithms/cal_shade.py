"""CAL-SHADE: L-SHADE that disregards violations below a falling threshold.

Current-to-pbest/1/bin adapts F and CR from one success history, while the population shrinks linearly. The threshold
starts at a quantile of the first violations and reaches 0 before the end.

Zamuda, "Adaptive constraint handling and success history differential evolution for CEC 2017 constrained
real-parameter optimization", IEEE CEC 2017, 2443-2450.

Basis: a reconstruction. The abstract gives the outline; every number and detail comes from a third party's version, in
the MToP platform. Neither the paper's body nor its author's program was seen.

Doubts and departures:
- Every default. L-SHADE's usual ones are p=0.11, H=6 and archive_rate=2.6, with a Lehmer mean for CR and no change
  to the history after a generation without success.
- The threshold's schedule. The published C03, C06 and C16 are close to those of L-SHADE44, which has none, so the
  original threshold may act only briefly. epsilon_end=0.2 brings C03 near the published mean but leaves C16 far
  better than it, and L-SHADE's defaults help with neither, so MToP's values stay.
- The violation is the competition's mean; MToP subtracts the tolerance from |h|.
- A violation equal to the threshold counts as none everywhere; MToP sorts with < and selects with <=.
"""

import math

import numpy as np

from jitcore import LARGEST, Parameter, Run, Settings, best_first, njit, other, power

TITLE = "CAL-SHADE"
PARAMETERS = (
    Parameter("size_per_dim", 18.0, "first population size over D", 0, 100),
    Parameter("final_size", 4, "last population size; the first is at least this", 4, 100_000),
    Parameter("p", 0.2, "share of the population that p-best is drawn from", 0, 1),
    Parameter("archive_rate", 1.0, "archive size over population size", 0, 10),
    Parameter("H", 10, "slots in the success history", 1, 10_000),
    Parameter("epsilon_quantile", 0.2, "quantile of the first violations at which the threshold starts", 0, 1),
    Parameter("epsilon_end", 0.8, "share of the budget after which the threshold is 0", 0, 1),
    Parameter("cp", 5.0, "exponent of the threshold's decay", 0, 1000),
)
SERIES = ("size", "feasible_share", "epsilon")


@njit
def largest_finite(v: np.ndarray) -> float:
    """LARGEST and above stand for infinity and NaN, which must set no scale."""
    largest = 0.0
    for value in v:
        largest = max(largest, value if value < LARGEST else 0.0)
    return largest


@njit
def violation_quantile(v: np.ndarray, share: float) -> float:
    """Members with a NaN or an infinite violation stay above it."""
    position = max(1, math.ceil(share * len(v) - 1e-9)) - 1
    return min(v[best_first(v)[position]], largest_finite(v))


@njit
def threshold(first_epsilon: float, progress: float, p: Settings) -> float:
    return first_epsilon * power(1 - progress / p.epsilon_end, p.cp) if progress < p.epsilon_end else 0.0


@njit
def relaxed(v: np.ndarray, epsilon: float) -> np.ndarray:
    """Violations up to epsilon count as none."""
    return np.where(v <= epsilon, 0.0, v)


@njit
def draw_parameters(run: Run, M_F: np.ndarray, M_CR: np.ndarray, N: int) -> tuple[np.ndarray, np.ndarray]:
    """Each member's F and CR, around a random slot of the success history."""
    rng, F, CR = run.rng, np.zeros(N), np.zeros(N)
    for i in range(N):
        slot = rng.integers(len(M_F))
        while F[i] <= 0:
            F[i] = min(M_F[slot] + 0.1 * rng.standard_cauchy(), 1.0)
        CR[i] = min(max(M_CR[slot] + 0.1 * rng.standard_normal(), 0.0), 1.0)
    return F, CR


@njit
def current_to_pbest(
    run: Run, X: np.ndarray, archive: np.ndarray, elite: np.ndarray, F: np.ndarray, CR: np.ndarray
) -> np.ndarray:
    """One trial for each member: mutation, repair of the bounds, and binomial crossover."""
    rng, lower, upper, (N, D) = run.rng, run.lower, run.upper, X.shape
    U, chance = np.empty((N, D)), rng.random((N, D))
    for i in range(N):
        pbest = elite[rng.integers(len(elite))]
        r1 = other(rng, N, i, pbest)
        r2 = other(rng, N + len(archive), i, pbest, r1)
        x_r2 = X[r2] if r2 < N else archive[r2 - N]
        F_i, CR_i, j_rand = F[i], CR[i], rng.integers(D)
        for j in range(D):
            x = X[i, j]
            y = x + F_i * (X[pbest, j] - x) + F_i * (X[r1, j] - x_r2[j])
            y = (x + lower[j]) / 2 if y < lower[j] else y
            y = (x + upper[j]) / 2 if y > upper[j] else y
            U[i, j] = y if (chance[i, j] < CR_i) | (j == j_rand) else x
    return U


@njit
def succeeds(f_trial: float, v_trial: float, f: float, v: float, epsilon: float) -> bool:
    """The feasibility rules at the threshold. A tie goes to the trial."""
    return f_trial <= f if (v_trial <= epsilon) & (v <= epsilon) else v_trial <= v


@njit
def update_history(
    M_F: np.ndarray, M_CR: np.ndarray, slot: int, F: np.ndarray, CR: np.ndarray, gain: np.ndarray
) -> int:
    """Write the successful F and CR into a slot, and return the slot to write next."""
    sum_w = sum_wF = sum_wFF = sum_wCR = 0.0
    for i in range(len(gain)):
        w = min(max(gain[i], 0.0), 1e290)  # capped, so that the sums stay finite
        sum_w, sum_wF, sum_wFF, sum_wCR = sum_w + w, sum_wF + w * F[i], sum_wFF + w * F[i] * F[i], sum_wCR + w * CR[i]
    if sum_wFF > 0:
        M_F[slot], M_CR[slot] = sum_wFF / sum_wF, sum_wCR / sum_w  # the Lehmer mean, and the arithmetic one
    else:  # a generation without any gain copies the previous slot
        M_F[slot], M_CR[slot] = M_F[slot - 1], M_CR[slot - 1]
    return (slot + 1) % len(M_F)


@njit
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def trim_archive(run: Run, archive: np.ndarray, archived: int, capacity: int) -> int:
    """Drop random points from the first `archived` rows until they fit, and return how many are left."""
    while archived > capacity:
        copy_row(archive, run.rng.integers(archived), archive, archived - 1)
        archived -= 1
    return archived


@njit
def search(run: Run, p: Settings) -> None:
    N = initial_size = max(p.final_size, int(p.size_per_dim * run.dim + 0.5))
    X = run.rng.uniform(run.lower, run.upper, (N, run.dim))
    f, v = run.evaluate(X)
    archive, archived = np.empty((int(p.archive_rate * N + 0.5) + N, run.dim)), 0  # trimmed after each generation
    M_F, M_CR, slot = np.full(p.H, 0.5), np.full(p.H, 0.5), 0
    first_epsilon = violation_quantile(v, p.epsilon_quantile)

    while run.active():
        progress = run.evals / run.max_evals
        epsilon = threshold(first_epsilon, progress, p)
        elite = best_first(relaxed(v, epsilon), f, max(1, int(p.p * N + 0.5)))
        F, CR = draw_parameters(run, M_F, M_CR, N)
        U = current_to_pbest(run, X, archive[:archived], elite, F, CR)
        f_trial, v_trial = run.evaluate(U)

        gain = np.zeros(N)
        for i in range(N):
            if succeeds(f_trial[i], v_trial[i], f[i], v[i], epsilon):
                gain[i] = v[i] - v_trial[i] if v_trial[i] < v[i] else f[i] - f_trial[i]
                copy_row(archive, archived, X, i)
                copy_row(X, i, U, i)
                f[i], v[i], archived = f_trial[i], v_trial[i], archived + 1
        slot = update_history(M_F, M_CR, slot, F, CR, gain)

        size = int(initial_size + (p.final_size - initial_size) * progress + 0.5)
        archived = trim_archive(run, archive, archived, int(p.archive_rate * size + 0.5))
        if size < N:
            keep = best_first(relaxed(v, epsilon), f, size)
            N, X, f, v = size, X[keep], f[keep], v[keep]
        if run.log_is_due():
            run.log(N, np.sum(v == 0) / N, epsilon)

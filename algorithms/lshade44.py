"""L-SHADE44: L-SHADE with four competing strategies, under the feasibility rules.

Two mutations and two crossovers make four strategies, each with its own success history. They are chosen in
proportion to their successes, while the population shrinks linearly.

Polakova, "L-SHADE with competing strategies applied to constrained optimization", IEEE CEC 2017, 1683-1689.

Basis: its author's program. The paper was not seen.

As in the program, CR's deviation is sqrt(0.1), and the tournament's difference is always second minus third.
Departures from it:
- A generation whose gains are all 0 leaves the history alone; the program divides 0 by 0 and stores NaN.
- The run ends at the budget rather than with its generation, and the answer is the best point ever evaluated.
"""

import math

import numpy as np

from jitcore import Parameter, Run, Settings, best_first, njit, other, three_others

TITLE = "LSHADE44"
PARAMETERS = (
    Parameter("size_per_dim", 18.0, "first population size over D", 0, 100),
    Parameter("final_size", 4, "last population size; the first is at least this", 4, 100_000),
    Parameter("p", 0.11, "share of the population that p-best is drawn from", 0, 1),
    Parameter("archive_rate", 2.6, "archive size over population size", 0, 10),
    Parameter("H", 6, "slots in each success history", 1, 10_000),
    Parameter("CR_deviation", math.sqrt(0.1), "standard deviation of CR", 0, 10),
    Parameter("F_scale", 0.1, "Cauchy scale of F", 0, 10),
    Parameter("n0", 2.0, "successes credited to every strategy", 1e-6, 1e6),
    Parameter("delta", 0.05, "strategy probability below which the counts restart", 0, 1),
)
SERIES = ("size", "feasible_share", "q1", "q2", "q3", "q4", "mean_F", "mean_CR")
PBEST_BIN, PBEST_EXP, TOURNAMENT_BIN, TOURNAMENT_EXP = range(4)


@njit
def draw_strategies(run: Run, credit: np.ndarray, N: int, p: Settings) -> np.ndarray:
    """Each member's strategy, in proportion to `credit`: the strategy's successes plus n0."""
    strategy = np.empty(N, np.int64)
    for i in range(N):
        first, second, third = credit[0], credit[0] + credit[1], credit[0] + credit[1] + credit[2]
        mark = run.rng.random() * (third + credit[3])
        strategy[i] = int(mark >= first) + int(mark >= second) + int(mark >= third)
        if i == 0 and min(credit[0], credit[1], credit[2], credit[3]) < p.delta * (third + credit[3]):
            credit.fill(p.n0)  # the program checks after each pick, but credits change only between generations
    return strategy


@njit
def draw_parameters(
    run: Run, M_F: np.ndarray, M_CR: np.ndarray, strategy: np.ndarray, p: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """Each member's F and CR, around a random slot of its strategy's history. A CR slot at 0 gives exactly 0."""
    rng, F, CR = run.rng, np.zeros(len(strategy)), np.zeros(len(strategy))
    for i, k in enumerate(strategy):
        slot = rng.integers(p.H)
        while F[i] <= 0:
            F[i] = min(M_F[k, slot] + p.F_scale * rng.standard_cauchy(), 1.0)
        deviation = p.CR_deviation if M_CR[k, slot] > 0 else 0.0
        CR[i] = min(max(M_CR[k, slot] + deviation * rng.standard_normal(), 0.0), 1.0)
    return F, CR


@njit
def in_order(f: np.ndarray, v: np.ndarray, a: int, b: int) -> tuple[int, int]:
    """Two members with the better first, by the feasibility rules."""
    swap = (v[b] < v[a]) | ((v[b] == v[a]) & (f[b] < f[a]))
    return (b, a) if swap else (a, b)


@njit
def mutate(
    run: Run,
    X: np.ndarray,
    f: np.ndarray,
    v: np.ndarray,
    archive: np.ndarray,
    strategy: np.ndarray,
    F: np.ndarray,
    p: Settings,
) -> np.ndarray:
    """A mutant for each member. Each of the two mutations has its own repair of the bounds."""
    rng, lower, upper, (N, D) = run.rng, run.lower, run.upper, X.shape
    U, elite = np.empty((N, D)), best_first(v, f, max(1, int(p.p * N + 0.5)))
    for i in range(N):
        F_i = F[i]
        if strategy[i] <= PBEST_EXP:  # current-to-pbest/1, repaired by the midpoint
            pbest, r1 = elite[rng.integers(len(elite))], other(rng, N, i)
            r2 = other(rng, N + len(archive), i, r1)
            x_r2 = X[r2] if r2 < N else archive[r2 - N]
            for j in range(D):
                x = X[i, j]
                y = x + F_i * (X[pbest, j] - x) + F_i * (X[r1, j] - x_r2[j])
                y = (x + lower[j]) / 2 if y < lower[j] else y
                U[i, j] = (x + upper[j]) / 2 if y > upper[j] else y
        else:  # rand/1 on three members sorted by a tournament, repaired by reflection
            r1, r2, r3 = three_others(rng, N, i)
            r1, r2 = in_order(f, v, r1, r2)
            r1, r3 = in_order(f, v, r1, r3)
            r2, r3 = in_order(f, v, r2, r3)
            for j in range(D):
                y = X[r1, j] + F_i * (X[r2, j] - X[r3, j])
                U[i, j] = 2 * min(max(y, lower[j]), upper[j]) - y
    return U


@njit
def cross(run: Run, U: np.ndarray, X: np.ndarray, strategy: np.ndarray, CR: np.ndarray) -> None:
    """Turn the mutants into trials, in place: the parent gives each coordinate that the mutant does not."""
    rng, (N, D) = run.rng, X.shape
    chance = rng.random((N, D))
    for i in range(N):
        CR_i, start = CR[i], rng.integers(D)
        if strategy[i] % 2 == PBEST_BIN:  # binomial; a coordinate is forced only if chance took none
            forced, taken = U[i, start], 0
            for j in range(D):
                x, y = X[i, j], U[i, j]
                taken += chance[i, j] < CR_i
                U[i, j] = y if chance[i, j] < CR_i else x
            if taken == 0:
                U[i, start] = forced
        else:  # exponential: one stretch, which goes on with probability CR and wraps round
            end = start + 1
            while end - start < D and chance[i, end - start] < CR_i:
                end += 1
            for j in range(D):
                x, y = X[i, j], U[i, j]
                U[i, j] = y if ((start <= j) & (j < end)) | (j + D < end) else x


@njit
def update_history(
    M_F: np.ndarray,
    M_CR: np.ndarray,
    slot: np.ndarray,
    strategy: np.ndarray,
    F: np.ndarray,
    CR: np.ndarray,
    gain: np.ndarray,
) -> None:
    """Write each strategy's successful F and CR into its next slot. A CR slot that has reached 0 stays there."""
    sums = np.zeros((4, 4))
    for i, k in enumerate(strategy):
        w = min(max(gain[i], 0.0), 1e290)  # capped, so that the sums stay finite
        sums[k, 0] += w
        sums[k, 1] += w * F[i]
        sums[k, 2] += w * F[i] * F[i]
        sums[k, 3] += w * CR[i]
    for k in range(4):
        if sums[k, 2] > 0:
            M_F[k, slot[k]] = sums[k, 2] / sums[k, 1]  # the Lehmer mean
            M_CR[k, slot[k]] = sums[k, 3] / sums[k, 0] if M_CR[k, slot[k]] > 0 else 0.0  # the arithmetic mean
            slot[k] = (slot[k] + 1) % M_F.shape[1]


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
    rng, D = run.rng, run.dim
    N = initial_size = max(p.final_size, int(p.size_per_dim * D + 0.5))
    X = rng.uniform(run.lower, run.upper, (N, D))
    f, v = run.evaluate(X)
    archive, archived = np.empty((int(p.archive_rate * N + 0.5), D)), 0
    M_F, M_CR, slot = np.full((4, p.H), 0.5), np.full((4, p.H), 0.5), np.zeros(4, np.int64)
    credit = np.full(4, p.n0)

    while run.active():
        strategy = draw_strategies(run, credit, N, p)
        F, CR = draw_parameters(run, M_F, M_CR, strategy, p)
        U = mutate(run, X, f, v, archive[:archived], strategy, F, p)
        cross(run, U, X, strategy, CR)
        f_trial, v_trial = run.evaluate(U)

        gain, capacity = np.empty(N), int(p.archive_rate * N + 0.5)
        for i in range(N):
            gain[i] = f[i] - f_trial[i] if (v_trial[i] == 0) & (v[i] == 0) else v[i] - v_trial[i]
            if gain[i] >= 0:
                if capacity > 0:  # a full archive loses a random point
                    copy_row(archive, archived if archived < capacity else rng.integers(capacity), X, i)
                    archived = min(archived + 1, capacity)
                copy_row(X, i, U, i)
                f[i], v[i] = f_trial[i], v_trial[i]
                credit[strategy[i]] += 1
        update_history(M_F, M_CR, slot, strategy, F, CR, gain)

        size = int(initial_size + (p.final_size - initial_size) * (run.evals / run.max_evals) + 0.5)
        if size < N:
            keep = best_first(v, f, size)
            N, X, f, v = size, X[keep], f[keep], v[keep]
            archived = trim_archive(run, archive, archived, int(p.archive_rate * N + 0.5))
        run.log_population(X, v)
        if run.log_is_due():
            total = credit[0] + credit[1] + credit[2] + credit[3]
            q1, q2, q3, q4 = credit[0] / total, credit[1] / total, credit[2] / total, credit[3] / total
            run.log(N, np.sum(v == 0) / N, q1, q2, q3, q4, F.mean(), CR.mean())

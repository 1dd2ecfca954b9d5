"""LSHADE44+IDE: L-SHADE44 finds feasible points, and then individual-dependent DE improves them.

The first stage minimises the violation alone, until it has seen M feasible points. They become the population of
IDE, which stays feasible and sets each trial's F and CR by the ranks of its base and its parent.

Tvrdik and Polakova, "A simple framework for constrained problems with application of L-SHADE44 and IDE", IEEE CEC
2017, 1436-1443. IDE is by Tang, Dong and Liu, IEEE Transactions on Evolutionary Computation 19(4), 2015, 560-574.

Basis: a reconstruction from the abstract. Stage 1 follows the second author's L-SHADE44 program, and stage 2 a later
unconstrained program of the same group (EA4eig). Neither the paper's body nor its program was seen.

Doubts:
- M is the main unknown. Short trials could not tell 50, 75 and 100 apart against the published means; 100 stays.
- The hand-over is our choice. The original may stop at fewer feasible points, or fill up with the least violating.
- Stage 1 takes L-SHADE44's settings. The published results on problems without a feasible point support this.
- IDE's schedule counts the generations that remain, not those of the whole budget.
- An inferior base is guided by a superior member, as in EA4eig. The IDE paper is recalled to take any better one.
- Published values near 1e-16 hint at a stop on a tiny spread of f. There is none here.
"""

import math

import numpy as np

from jitcore import Parameter, Run, Settings, best_first, njit, other, power, three_others

TITLE = "LSHADE44+IDE"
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
    Parameter("M", 100, "feasible points that end stage 1, and IDE's population size", 5, 100_000),
    Parameter("deviation", 0.1, "standard deviation of IDE's F and CR", 0, 10),
    Parameter("late_start", 0.5, "share of IDE's generations after which its late phase begins", 0, 1),
    Parameter("stall_share", 0.1, "share of them in a row without a success that begins it sooner", 0, 1),
    Parameter("noise", 0.1, "chance of perturbing a coordinate, over the superior share", 0, 1),
)
SERIES = ("size", "feasible_share", "stage")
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
def in_order(v: np.ndarray, a: int, b: int) -> tuple[int, int]:
    """Two members with the less violating first."""
    return (b, a) if v[b] < v[a] else (a, b)


@njit
def mutate(
    run: Run, X: np.ndarray, v: np.ndarray, archive: np.ndarray, strategy: np.ndarray, F: np.ndarray, p: Settings
) -> np.ndarray:
    """A mutant for each member. Each of the two mutations has its own repair of the bounds."""
    rng, lower, upper, (N, D) = run.rng, run.lower, run.upper, X.shape
    U, elite = np.empty((N, D)), best_first(v, None, max(1, int(p.p * N + 0.5)))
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
            r1, r2 = in_order(v, r1, r2)
            r1, r3 = in_order(v, r1, r3)
            r2, r3 = in_order(v, r2, r3)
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
def collect_feasible(
    X_found: np.ndarray, f_found: np.ndarray, found: int, X: np.ndarray, f: np.ndarray, v: np.ndarray
) -> int:
    """Add the feasible points to the `found` so far while there is room, and return the new count."""
    for i in range(len(X)):
        if v[i] == 0 and found < len(X_found):
            copy_row(X_found, found, X, i)
            f_found[found], found = f[i], found + 1
    return found


@njit
def reach_feasibility(run: Run, p: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Stage 1: L-SHADE44 on the violation alone. It returns M feasible points with their f, unless the run ends."""
    rng, D = run.rng, run.dim
    N = initial_size = max(p.final_size, int(p.size_per_dim * D + 0.5))
    X = rng.uniform(run.lower, run.upper, (N, D))
    f, v = run.evaluate(X)
    archive, archived = np.empty((int(p.archive_rate * N + 0.5), D)), 0
    M_F, M_CR, slot = np.full((4, p.H), 0.5), np.full((4, p.H), 0.5), np.zeros(4, np.int64)
    credit = np.full(4, p.n0)
    X_found, f_found = np.zeros((p.M, D)), np.zeros(p.M)
    found = collect_feasible(X_found, f_found, 0, X, f, v)

    while run.active() and found < p.M:
        strategy = draw_strategies(run, credit, N, p)
        F, CR = draw_parameters(run, M_F, M_CR, strategy, p)
        U = mutate(run, X, v, archive[:archived], strategy, F, p)
        cross(run, U, X, strategy, CR)
        f_trial, v_trial = run.evaluate(U)
        found = collect_feasible(X_found, f_found, found, U, f_trial, v_trial)

        gain, capacity = np.empty(N), int(p.archive_rate * N + 0.5)
        for i in range(N):
            gain[i] = v[i] - v_trial[i]
            if gain[i] >= 0:
                if capacity > 0:  # a full archive loses a random point
                    copy_row(archive, archived if archived < capacity else rng.integers(capacity), X, i)
                    archived = min(archived + 1, capacity)
                copy_row(X, i, U, i)
                v[i] = v_trial[i]
                credit[strategy[i]] += 1
        update_history(M_F, M_CR, slot, strategy, F, CR, gain)

        size = int(initial_size + (p.final_size - initial_size) * (run.evals / run.max_evals) + 0.5)
        if size < N:
            keep = best_first(v, None, size)
            N, X, v = size, X[keep], v[keep]
            archived = trim_archive(run, archive, archived, int(p.archive_rate * N + 0.5))
        if run.log_is_due():
            run.log(N, np.sum(v == 0) / N, 1)
    return X_found, f_found


@njit
def superior_share(progress: float) -> float:
    return 0.1 + 0.9 * power(10.0, 5 * (progress - 1))


@njit
def near_rank(run: Run, position: int, p: Settings) -> float:
    """IDE's F or CR, for the member at this position from 0: normal around rank / M, and redrawn until in (0, 1]."""
    while True:
        value = (position + 1) / p.M + p.deviation * run.rng.standard_normal()
        if 0 < value <= 1:
            return value


@njit
def ide_trials(run: Run, X: np.ndarray, order: np.ndarray, share: float, late: bool, p: Settings) -> np.ndarray:
    """Trial i is for member order[i]. The indices i, o, a, b and c are positions in that ranking."""
    rng, lower, upper, (M, D) = run.rng, run.lower, run.upper, X.shape
    U, superior, noise = np.empty((M, D)), max(1, int(share * M)), p.noise * share
    chance, perturbs, anywhere = rng.random((M, D)), rng.random((M, D)), rng.random((M, D))
    for i in range(M):
        o = other(rng, M, i) if late else i
        a = other(rng, M, i, o)
        b = other(rng, M, i, o, a)
        c = other(rng, M, i, o, a, b)
        if o >= superior and a >= superior:  # an inferior base is guided by a superior member
            a = rng.integers(superior)
        F, CR, j_rand = near_rank(run, o, p), near_rank(run, i, p), rng.integers(D)
        parent, o, a, b, c, outside = order[i], order[o], order[a], order[b], order[c], 0
        for j in range(D):
            x, x_o, x_c = X[parent, j], X[o, j], X[c, j]
            fresh = lower[j] + anywhere[i, j] * (upper[j] - lower[j])
            y = x_o + F * (X[a, j] - x_o) + F * (X[b, j] - (fresh if perturbs[i, j] < noise else x_c))
            outside += (y < lower[j]) | (y > upper[j])
            U[i, j] = y if (chance[i, j] < CR) | (j == j_rand) else x
        for j in range(D if outside else 0):
            if not lower[j] <= U[i, j] <= upper[j]:
                U[i, j] = rng.uniform(lower[j], upper[j])
    return U


@njit
def search(run: Run, p: Settings) -> None:
    X, f = reach_feasibility(run, p)

    G = max(1, math.ceil((run.max_evals - run.evals) / p.M))  # stage 2: IDE, for this many generations
    t, switch, stalled = 0, int(p.late_start * G), 0
    while run.active():
        order = best_first(f)
        U = ide_trials(run, X, order, superior_share(t / G), t > switch, p)
        f_trial, v_trial = run.evaluate(U)

        stalled += 1
        for i, parent in enumerate(order):
            if (v_trial[i] == 0) & (f_trial[i] <= f[parent]):
                copy_row(X, parent, U, i)
                f[parent], stalled = f_trial[i], 0
        if t < switch and stalled >= p.stall_share * G:
            switch = t
        t += 1
        run.log(p.M, 1.0, 2)

"""HECO-DE: a few members breed in each generation, and each is judged by its own weighted sum of three objectives.

The objectives are f, the violation, and the distance e of f from that of the best point. The weights differ from slot
to slot, and move from f to the other two as the budget is spent. Each trial is judged before the next is built.

Xu, He and Shang, "Helper and equivalent objectives: efficient approach for constrained optimization", IEEE Transactions
on Cybernetics. An earlier version, which differs in many details, came first in the 2019 ranking on CEC2017.

Basis: the first author's program. The paper was not seen, and the defaults of L and gamma are inferred from the names
of its result folders. They are those for CEC2017; on CEC2006 it has initial_size=450, L=45 and gamma=0.7.

This file keeps three oddities of the program:
- CR is the chance of keeping the target's coordinate, in both crossovers.
- The deviate of CR is not normal, since Box and Muller's formula gets the same uniform number twice.
- An archive entry is a view of the slot, and so shows whatever that holds now. `archive_copies` keeps the beaten
  target instead, as the version of 2019 does.

Departures from the program:
- A point with an infinite value or NaN has the worst score, and sets no scale.
- The run stops at the budget exactly, and the answer is the best point ever evaluated.
"""

import math

import numpy as np

from jitcore import EXCESS, LARGEST, Parameter, Run, Settings, inlined, log, njit, other, sin

TITLE = "HECO-DE"
PARAMETERS = (
    Parameter("initial_size", 0, "first population size, at least L; 0 gives 12 D", 0, 100_000),
    Parameter("L", 20, "members that breed in a generation, and the last population size", 3, 10_000),
    Parameter("gamma", 0.1, "least weight of the violation", 0, 1000),
    Parameter("H", 5, "slots in each success history", 1, 10_000),
    Parameter("archive_rate", 4.0, "archive size over population size", 0, 10),
    Parameter("n0", 2.0, "successes credited to every strategy", 1e-6, 1e6),
    Parameter("delta", 0.05, "strategy probability below which the counts restart", 0, 1),
    Parameter("archive_copies", False, "archive the beaten targets, and not views of their slots"),
)
SERIES = ("size", "feasible_share")
QBEST_BIN, QBEST_EXP, RAND_BIN, RAND_EXP = range(4)


@njit
def best_of(f: np.ndarray, v: np.ndarray) -> int:
    """By violation, and then f."""
    best = 0
    for i in range(len(f)):
        best = i if (v[i] < v[best]) | ((v[i] == v[best]) & (f[i] < f[best])) else best
    return best


@inlined
def weights(w: float, progress: float, gamma: float) -> tuple[float, float, float]:
    """Of e, v and f, for the slot at the share w of Q."""
    return progress * w, progress * w + gamma, (1 - progress) * (1 - w)


@njit
def score_points(score: np.ndarray, f: np.ndarray, v: np.ndarray, n: int, weight: tuple[float, float, float]) -> None:
    """Score the first n points by the weighted sum of e, v and f, each scaled to [0, 1] among them. Lower is better."""
    f_best = f_low = v_low = math.inf
    f_high = v_high = -math.inf
    for i in range(n):
        f_i, v_i = f[i], v[i]
        if (abs(f_i) < LARGEST) & (v_i < LARGEST):  # LARGEST and above stand for infinity and NaN
            f_best = f_i if (v_i < v_low) | ((v_i == v_low) & (f_i < f_best)) else f_best
            f_low, f_high = f_i if f_i < f_low else f_low, f_i if f_i > f_high else f_high
            v_low, v_high = v_i if v_i < v_low else v_low, v_i if v_i > v_high else v_high
    e_range = max(f_high - f_best, f_best - f_low) + 1e-100  # e is 0 at the best point
    v_range, f_range, (w_e, w_v, w_f) = v_high - v_low + 1e-100, f_high - f_low + 1e-100, weight
    for i in range(n):
        f_i, v_i = f[i], v[i]
        total = w_e * (abs(f_i - f_best) / e_range) + w_v * ((v_i - v_low) / v_range) + w_f * ((f_i - f_low) / f_range)
        score[i] = total if (abs(f_i) < LARGEST) & (v_i < LARGEST) else math.inf


@inlined
def choose_strategy(credit: np.ndarray, chance: float, p: Settings) -> int:
    """In proportion to its credit, which is n0 plus its successes. The counts restart if a strategy starves."""
    if min(credit[0], credit[1], credit[2], credit[3]) < p.delta * (credit[0] + credit[1] + credit[2] + credit[3]):
        credit[0] = credit[1] = credit[2] = credit[3] = p.n0
    a, b, c, d = credit[0], credit[1], credit[2], credit[3]
    mark = chance * (a + b + c + d)
    return int(mark >= a) + int(mark >= a + b) + int(mark >= a + b + c)


@inlined
def draw_parameters(run: Run, mean_F: float, mean_CR: float) -> tuple[float, float]:
    rng, F = run.rng, 0.0
    while F <= 0:
        F = min(mean_F + 0.1 * rng.standard_cauchy(), 1.0)
    r = 1 - rng.random()
    return F, min(max(mean_CR + 0.1 * math.sqrt(-2 * log(r)) * sin(2 * math.pi * r), 0.0), 1.0)


@inlined
def current_to_qbest(u: np.ndarray, x: np.ndarray, qbest: np.ndarray, r1: np.ndarray, r2: np.ndarray, F: float) -> None:
    for j in range(len(u)):
        u[j] = x[j] + F * (qbest[j] - x[j]) + F * (r1[j] - r2[j])


@inlined
def rand_1(u: np.ndarray, r1: np.ndarray, r2: np.ndarray, r3: np.ndarray, F: float) -> None:
    for j in range(len(u)):
        u[j] = r1[j] + F * (r2[j] - r3[j])


@inlined
def reflect(run: Run, u: np.ndarray) -> None:
    """Mirror u at the bounds that it has crossed. `run.evaluate` clips what is still outside."""
    lower, upper = run.lower, run.upper
    for j in range(len(u)):
        y, low, high = u[j], lower[j], upper[j]
        u[j] = 2 * low - y if y < low else 2 * high - y if y > high else y


@inlined
def keep_binomial(u: np.ndarray, x: np.ndarray, CR: float, chance: np.ndarray, j_rand: int) -> None:
    """Every coordinate but j_rand goes back to the target's with the chance CR."""
    for j in range(len(u)):
        y, x_j = u[j], x[j]
        u[j] = x_j if (chance[j] < CR) & (j != j_rand) else y


@inlined
def keep_exponential(u: np.ndarray, x: np.ndarray, CR: float, chance: np.ndarray, start: int) -> None:
    """One stretch of coordinates goes back to the target's. It wraps round, and may be empty."""
    D, length = len(u), 0
    while length < D and chance[length] < CR:
        u[(start + length) % D] = x[(start + length) % D]
        length += 1


@njit
def update_histories(M_F: np.ndarray, M_CR: np.ndarray, slot: np.ndarray, sums: np.ndarray) -> None:
    """sums[k] holds the sums of w, w F, w F F and w CR over the successes of strategy k, where w is the gain."""
    for k in range(4):
        if sums[k, 2] > 0:
            M_F[k, slot[k]], M_CR[k, slot[k]] = sums[k, 2] / sums[k, 1], sums[k, 3] / sums[k, 0]
            slot[k] = (slot[k] + 1) % M_F.shape[1]


@inlined
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def drop_at_random(run: Run, X: np.ndarray, f: np.ndarray, v: np.ndarray, size: int) -> None:
    """Overwrite random members, but never the best, so that the first `size` rows hold those that stay."""
    for last in range(len(f) - 1, size - 1, -1):
        i = other(run.rng, last + 1, best_of(f[: last + 1], v[: last + 1]))
        copy_row(X, i, X, last)
        f[i], v[i] = f[last], v[last]


@njit
def search(run: Run, p: Settings) -> None:
    rng, L, D = run.rng, p.L, run.dim
    N = initial_size = max(L, p.initial_size if p.initial_size > 0 else 12 * D)
    X = rng.uniform(run.lower, run.upper, (N, D))
    f, v = run.evaluate(X, EXCESS)
    Q, f_Q, v_Q, score = np.empty((L + 1, D)), np.empty(L + 1), np.empty(L + 1), np.empty(L + 1)  # row L is the trial
    most = int(p.archive_rate * N + 0.5) + 1
    archive, archive_slot, archived, u = np.empty((most, D)), np.empty(most, np.int64), 0, Q[L]
    M_F, M_CR, slot, credit = np.full((4, p.H), 0.5), np.full((4, p.H), 0.5), np.zeros(4, np.int64), np.full(4, p.n0)

    while run.active():
        members, progress = rng.permutation(N)[:L], run.evals / run.max_evals
        for i, member in enumerate(members):
            copy_row(Q, i, X, member)
            f_Q[i], v_Q[i] = f[member], v[member]
        chance, sums = rng.random((L, D)), np.zeros((4, 4))
        for i in range(L):
            if not run.active():
                break
            weight = weights((i + 1) / L, progress, p.gamma)
            k, s = choose_strategy(credit, rng.random(), p), rng.integers(p.H)
            only_zero_CR = sums[k, 0] > 0 and sums[k, 3] == 0  # in this generation's successes
            F, CR = draw_parameters(run, M_F[k, s], 0.5 if only_zero_CR else M_CR[k, s])
            if k == QBEST_BIN or k == QBEST_EXP:
                score_points(score, f_Q, v_Q, L, weight)
                r1 = other(rng, L, i)
                r2 = other(rng, L + archived, i, r1)
                x_r2 = Q[r2] if r2 < L else archive[r2 - L] if p.archive_copies else Q[archive_slot[r2 - L]]
                current_to_qbest(u, Q[i], Q[score[:L].argmin()], Q[r1], x_r2, F)
            else:
                r1 = rng.integers(L)
                r2 = other(rng, L, r1)
                rand_1(u, Q[r1], Q[r2], Q[other(rng, L, r1, r2)], F)
            reflect(run, u)
            if k == QBEST_BIN or k == RAND_BIN:
                keep_binomial(u, Q[i], CR, chance[i], rng.integers(D))
            else:
                keep_exponential(u, Q[i], CR, chance[i], rng.integers(D))
            f_Q[L], v_Q[L] = run.evaluate(u, EXCESS)

            score_points(score, f_Q, v_Q, L + 1, weight)
            if score[L] < score[i]:
                w = min(score[i] - score[L], 1e290)  # capped, so that the sums stay finite
                for column, factor in enumerate((1.0, F, F * F, CR)):
                    sums[k, column] += w * factor
                credit[k] += 1
                copy_row(archive, archived, Q, i)
                archive_slot[archived], archived = i, archived + 1
                while archived > int(p.archive_rate * N + 0.5):
                    lost, archived = rng.integers(archived), archived - 1
                    copy_row(archive, lost, archive, archived)
                    archive_slot[lost] = archive_slot[archived]
                copy_row(Q, i, Q, L)
                copy_row(X, members[i], Q, L)
                f[members[i]], v[members[i]] = f_Q[i], v_Q[i] = f_Q[L], v_Q[L]

        update_histories(M_F, M_CR, slot, sums)
        size = max(L, int(initial_size + (L - initial_size) * run.evals / run.max_evals + 0.5))
        drop_at_random(run, X, f, v, size)
        N, X, f, v = size, X[:size], f[:size], v[:size]
        run.log_population(X, v)
        if run.log_is_due():
            run.log(N, np.sum(v == 0) / N)

"""UDE-IV: IUDE with uniform donors, a smaller top group, and an archive that replaces stalled members.

Each member of the best quarter tries all three strategies, and the others choose by the strategies' success rates. A
child meets its own parent, and violations up to epsilon count as none until half of the run is over. While many
members have stalled, one of them in each generation gives way to a good child that once lost.

Chauhan and Trivedi, "UDE-IV: an enhanced unified differential evolution algorithm for CEC 2025 constrained optimization
problems", competition report, 2025. It came third there, and its forerunner UDE-III won in 2024.

Basis: the authors' program and their report. Both cover D = 30 only.

Where the program and the report differ, this file follows the program:
- The crossover forces no coordinate, so a trial can equal its parent. `force_coordinate` follows the report.
- A top member's best trial is counted once as a win and again in its duel. The report gives the other two a loss.
- Stalled members are replaced only while the population is wider than `least_spread`, which is in the units of x.

Departures from the program:
- The elite grows with the population. A strategy with no count in the window has a success rate of 0, and not NaN.
- Infinite values and NaN set no epsilon, and teach the history nothing.
- The run stops at the budget exactly, and the answer is the best point ever evaluated.
"""

import math

import numpy as np

from jitcore import LARGEST, SUM, Parameter, Run, Settings, best_first, log, njit, other, power

TITLE = "UDE-IV"
PARAMETERS = (
    Parameter("size", 100, "population size", 20, 100_000),
    Parameter("top_share", 0.25, "share of the population that tries every strategy", 0, 1),
    Parameter("window", 25, "generations over which wins and losses are counted", 1, 10_000),
    Parameter("H", 100, "slots in each success history", 1, 10_000),
    Parameter("elite_low", 0.05, "least share of the population that p-best is drawn from", 0, 1),
    Parameter("elite_high", 0.2, "greatest such share", 0, 1),
    Parameter("own_base", 0.75, "chance that a lower member's p-best mutation starts from that member", 0, 1),
    Parameter("cutoff", 0.5, "share of the run after which epsilon is 0, pc", 0.01, 0.99),
    Parameter("cp_max", 33.0, "largest exponent of epsilon's decay", 0, 1e6),
    Parameter("stall", 25, "failures in a row beyond which a member has stalled", 0, 10**9),
    Parameter("stall_share", 0.4, "share of stalled members above which one is replaced", 0, 1),
    Parameter("least_spread", 1.0, "mean distance from the centre that this needs, in the units of x", 0, 1e100),
    Parameter("force_coordinate", False, "take one coordinate from the mutant for sure, as is usual"),
)
SERIES = ("epsilon", "feasible_share", "q1", "q2", "q3")
RAND, CURRENT_TO_RAND, CURRENT_TO_PBEST = range(3)


@njit
def first_epsilon(v: np.ndarray) -> float:
    """The largest violation. LARGEST and above stand for infinity and NaN, which must set no scale."""
    largest = 0.0
    for value in v:
        largest = max(largest, value if value < LARGEST else 0.0)
    return largest


@njit
def falling_epsilon(epsilon_0: float, progress: float, p: Settings) -> float:
    """The exponent brings epsilon to exp(-6) at the cutoff, unless it is capped."""
    if progress > p.cutoff or epsilon_0 == 0:
        return 0.0
    cp = min(-(log(epsilon_0) + 6) / log(1 - p.cutoff), p.cp_max)
    return epsilon_0 * power(1 - progress, cp)


@njit
def strategy_chances(wins: np.ndarray, losses: np.ndarray, t: int, p: Settings) -> np.ndarray:
    """In proportion to each strategy's success rate plus 0.01, from wins[generation, strategy] and the losses."""
    if t <= p.window:
        return np.array([0.33, 0.33, 0.34])
    rate = np.empty(3)
    for k in range(3):
        won = wins[:, k].sum()
        rate[k] = 0.01 + won / max(won + losses[:, k].sum(), 1.0)
    return rate / rate.sum()


@njit
def plan_trials(run: Run, N: int, top: int, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's parent and strategy: all three for each top member, then one by the chances q for each other."""
    parent, strategy = np.empty(N + 2 * top, np.int64), np.empty(N + 2 * top, np.int64)
    for n in range(3 * top):
        parent[n], strategy[n] = n // 3, n % 3
    for n in range(3 * top, N + 2 * top):
        mark = run.rng.random()
        parent[n], strategy[n] = n - 2 * top, int(mark >= q[0]) + int(mark >= q[0] + q[1])
    return parent, strategy


@njit
def draw_parameters(run: Run, M_F: np.ndarray, M_CR: np.ndarray, strategy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's F and CR, around a random slot of its strategy's success history."""
    rng, F, CR = run.rng, np.zeros(len(strategy)), np.zeros(len(strategy))
    for n in range(len(strategy)):
        k, slot = strategy[n], rng.integers(M_F.shape[1])
        while F[n] <= 0:
            F[n] = min(M_F[k, slot] + 0.1 * rng.standard_cauchy(), 1.0)
        CR[n] = min(max(M_CR[k, slot] + 0.1 * rng.standard_normal(), 0.0), 1.0)
    return F, CR


# The mutations, for one coordinate.


@njit
def rand_1(x_r1: float, x_r2: float, x_r3: float, F: float) -> float:
    return x_r1 + F * (x_r2 - x_r3)


@njit
def current_to_rand(x: float, x_r1: float, x_r2: float, x_r3: float, F: float) -> float:
    return x + F * (x_r1 - x) + F * (x_r2 - x_r3)


@njit
def current_to_pbest(x: float, x_pbest: float, x_r1: float, x_r2: float, F: float) -> float:
    return x + F * (x_pbest - x) + F * (x_r1 - x_r2)


@njit
def rand_to_pbest(x_r3: float, x_pbest: float, x_r1: float, x_r2: float, F: float) -> float:
    return x_r3 + F * (x_pbest - x_r3) + F * (x_r1 - x_r2)


@njit
def make_trials(
    run: Run, X: np.ndarray, top: int, parent: np.ndarray, strategy: np.ndarray, F: np.ndarray, CR: np.ndarray,
    p: Settings,
) -> np.ndarray:  # fmt: skip
    """The population is sorted, so an index is a rank. `run.evaluate` clips the trials to the box."""
    rng, (N, D) = run.rng, X.shape
    U, chance = np.empty((len(parent), D)), rng.random((len(parent), D))
    for n in range(len(parent)):
        i, k = parent[n], strategy[n]
        if k == CURRENT_TO_PBEST:
            a = other(rng, max(2, int(rng.uniform(p.elite_low, p.elite_high) * N + 0.5)), i)
        else:
            a = other(rng, N, i)
        b = other(rng, N, i, a)
        c = other(rng, N, i, a, b)
        other_base = k == CURRENT_TO_PBEST and i >= top and rng.random() >= p.own_base
        d = other(rng, N, i, a, b, c) if other_base else i
        F_n, CR_n = F[n], 1.0 if k == CURRENT_TO_RAND else CR[n]  # current-to-rand has no crossover
        j_rand = rng.integers(D) if p.force_coordinate else -1
        for j in range(D):
            x, x_a, x_b, x_c = X[i, j], X[a, j], X[b, j], X[c, j]
            if k == RAND:
                y = rand_1(x_a, x_b, x_c, F_n)
            elif k == CURRENT_TO_RAND:
                y = current_to_rand(x, x_a, x_b, x_c, F_n)
            elif other_base:
                y = rand_to_pbest(X[d, j], x_a, x_b, x_c, F_n)
            else:
                y = current_to_pbest(x, x_a, x_b, x_c, F_n)
            U[n, j] = y if (chance[n, j] < CR_n) | (j == j_rand) else x
    return U


@njit
def top_gains(f: np.ndarray, v: np.ndarray, f_trial: np.ndarray, v_trial: np.ndarray, top: int, m: int) -> np.ndarray:
    """By how much each top trial beats its parent, without epsilon: in the mean of m violations, or in feasible f."""
    gain = np.empty(3 * top)
    for n in range(3 * top):
        i = n // 3
        gain[n] = max(f[i] - f_trial[n] if v[i] == 0 and v_trial[n] == 0 else (v[i] - v_trial[n]) / m, 0.0)
    return gain


@njit
def update_histories(
    M_F: np.ndarray, M_CR: np.ndarray, slot: np.ndarray, F: np.ndarray, CR: np.ndarray, gain: np.ndarray
) -> None:
    """Write the successful F and CR of each strategy k into slot[k] of its history, and move that slot on."""
    for k in range(3):
        sum_w = sum_wF = sum_wFF = sum_wCR = 0.0
        for n in range(k, len(gain), 3):
            w = gain[n]
            sum_w, sum_wCR = sum_w + w, sum_wCR + w * CR[n]
            sum_wF, sum_wFF = sum_wF + w * F[n], sum_wFF + w * F[n] * F[n]
        if sum_wFF > 0 and sum_w < LARGEST:
            M_F[k, slot[k]], M_CR[k, slot[k]] = sum_wFF / sum_wF, sum_wCR / sum_w
            slot[k] = (slot[k] + 1) % M_F.shape[1]


@njit
def choose_children(f_trial: np.ndarray, v_trial: np.ndarray, N: int, top: int, wins: np.ndarray) -> np.ndarray:
    """Each member's child. A top member takes the best of its three trials, whose strategy gets a win."""
    child = np.empty(N, np.int64)
    for i in range(N):
        n = 3 * i if i < top else i + 2 * top
        if i < top:
            for rival in (n + 1, n + 2):
                n = rival if (v_trial[rival], f_trial[rival]) < (v_trial[n], f_trial[n]) else n
            wins[n - 3 * i] += 1
        child[i] = n
    return child


@njit
def succeeds(f: float, v: float, f_trial: float, v_trial: float, epsilon: float) -> bool:
    """f decides if both violations are within epsilon, or equal. A tie goes to the parent."""
    return f_trial < f if max(v, v_trial) <= epsilon or v_trial == v else v_trial < v


@njit
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def gather(X: np.ndarray, f: np.ndarray, v: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, ...]:
    """These members, in new arrays."""
    X_new, f_new, v_new = np.empty((len(order), X.shape[1])), np.empty(len(order)), np.empty(len(order))
    for i, k in enumerate(order):
        copy_row(X_new, i, X, k)
        f_new[i], v_new[i] = f[k], v[k]
    return X_new, f_new, v_new


@njit
def keep_best(A: np.ndarray, f_A: np.ndarray, v_A: np.ndarray, archived: int, N: int) -> None:
    """Move the best N of the archive's points to its first rows."""
    X, f, v = gather(A, f_A, v_A, best_first(v_A[:archived], f_A[:archived], N))
    for i in range(N):
        copy_row(A, i, X, i)
        f_A[i], v_A[i] = f[i], v[i]


@njit
def spread(X: np.ndarray) -> float:
    """The members' mean distance from their centre."""
    (N, D), total = X.shape, 0.0
    centre = np.zeros(D)
    for i in range(N):
        for j in range(D):
            centre[j] += X[i, j] / N
    for i in range(N):
        squares = 0.0
        for j in range(D):
            squares += (X[i, j] - centre[j]) * (X[i, j] - centre[j])
        total += math.sqrt(squares)
    return total / N


@njit
def member_to_replace(X: np.ndarray, failures: np.ndarray, p: Settings) -> int:
    """The best stalled member, if many have stalled while the population is still wide. Otherwise -1."""
    count, best = 0, -1
    for i in range(len(X) - 1, -1, -1):
        if failures[i] > p.stall:
            count, best = count + 1, i
    return best if count > p.stall_share * len(X) and spread(X) > p.least_spread else -1


@njit
def search(run: Run, p: Settings) -> None:
    N, top, m = p.size, int(p.top_share * p.size), max(run.n_ineq + run.n_eq, 1)
    X = run.rng.uniform(run.lower, run.upper, (N, run.dim))
    f, v = run.evaluate(X, SUM)
    X, f, v = gather(X, f, v, best_first(v, f))
    M_F, M_CR, slot = np.full((3, p.H), 0.5), np.full((3, p.H), 0.5), np.zeros(3, np.int64)
    wins, losses = np.zeros((p.window, 3)), np.zeros((p.window, 3))  # rings over the window's generations
    A, f_A, v_A, archived, failures = np.empty((2 * N, run.dim)), np.empty(2 * N), np.empty(2 * N), 0, np.zeros(N)
    epsilon_0, generations, t = first_epsilon(v), max(run.max_evals // (N + 2 * top), 1), 1

    while run.active():
        t += 1
        epsilon, q = falling_epsilon(epsilon_0, t / generations, p), strategy_chances(wins, losses, t, p)
        parent, strategy = plan_trials(run, N, top, q)
        F, CR = draw_parameters(run, M_F, M_CR, strategy)
        U = make_trials(run, X, top, parent, strategy, F, CR, p)
        f_trial, v_trial = run.evaluate(U, SUM)
        update_histories(M_F, M_CR, slot, F, CR, top_gains(f, v, f_trial, v_trial, top, m))

        won, lost = wins[t % p.window], losses[t % p.window]
        won.fill(0.0)
        lost.fill(0.0)
        for i, n in enumerate(choose_children(f_trial, v_trial, N, top, won)):
            if succeeds(f[i], v[i], f_trial[n], v_trial[n], epsilon):
                copy_row(X, i, U, n)
                f[i], v[i], failures[i] = f_trial[n], v_trial[n], 0
                won[strategy[n]] += 1
            else:
                copy_row(A, archived, U, n)
                f_A[archived], v_A[archived], archived = f_trial[n], v_trial[n], archived + 1
                failures[i] += 1
                lost[strategy[n]] += 1
        order = best_first(v, f)
        (X, f, v), failures = gather(X, f, v, order), failures[order]
        if archived > N:
            keep_best(A, f_A, v_A, archived, N)
            archived = N

        i = member_to_replace(X, failures, p)
        if i >= 0:  # it is not evaluated again, and keeps its place until the next sort
            k = run.rng.integers(archived)
            copy_row(X, i, A, k)
            f[i], v[i], failures[i] = f_A[k], v_A[k], 0
        run.log_population(X, v)
        if run.log_is_due():
            run.log(epsilon, np.sum(v == 0) / N, q[0], q[1], q[2])

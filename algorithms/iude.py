"""IUDE: UDE with success histories for F and CR, and an epsilon level in place of its penalty.

Each member of the better half tries all three strategies, and the other half uses the ones that won most often. A child
meets its own parent, and violations up to epsilon count as none until half of the run is over.

Trivedi, Srinivasan and Biswas, "An improved unified differential evolution algorithm for constrained optimization
problems", CEC 2018 competition. It came first there, and is also called UDE-II.

Basis: a copy of the authors' program that others adapted to another suite, and their own program of UDE-IV, which
shares most of its lines. The paper was not seen, and it is not known whether every dimension had these settings.

As in the program, the crossover forces no coordinate, so a trial can equal its parent. That looks like a slip, and
`force_coordinate` mends it. Gains in violation and in f weigh the history together, unscaled.

Departures from the program:
- The schedule of epsilon follows the run's budget, and the elite grows with the population.
- Infinite values and NaN set no epsilon, and teach the history nothing.
- The run stops at the budget exactly, and the answer is the best point ever evaluated.
"""

import numpy as np

from jitcore import LARGEST, SUM, Parameter, Run, Settings, best_first, log, njit, other, power

TITLE = "IUDE"
PARAMETERS = (
    Parameter("size", 100, "population size", 20, 100_000),
    Parameter("top_share", 0.5, "share of the population that tries every strategy and gives ranked donors", 0.2, 1),
    Parameter("window", 25, "generations over which wins are counted", 1, 10_000),
    Parameter("warm_up", 100, "first generation in which the wins choose the strategies", 2, 10**9),
    Parameter("H", 100, "slots in each success history", 1, 10_000),
    Parameter("elite_low", 0.05, "least share of the population that p-best is drawn from", 0, 1),
    Parameter("elite_high", 0.2, "greatest such share", 0, 1),
    Parameter("cutoff", 0.5, "share of the run after which epsilon is 0, pc", 0.01, 0.99),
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
    """The exponent brings epsilon to exp(-6) at the cutoff."""
    if progress > p.cutoff or epsilon_0 == 0:
        return 0.0
    cp = -(log(epsilon_0) + 6) / log(1 - p.cutoff)
    return epsilon_0 * power(1 - progress, cp)


@njit
def strategy_chances(wins: np.ndarray, t: int, p: Settings) -> np.ndarray:
    """Each strategy's share of wins[generation, strategy], once the warm-up is over."""
    if t < p.warm_up:
        return np.array([0.33, 0.33, 0.34])
    return wins.sum(axis=0) / wins.sum()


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


@njit
def ranked(run: Run, N: int, top: int, i: int, a: int) -> int:
    """A rank below `top`, other than i and a, drawn in proportion to N - 1 - rank."""
    while True:
        rank = run.rng.integers(top)
        if (run.rng.integers(N) > rank) & (rank != i) & (rank != a):
            return rank


# The three mutations, for one coordinate.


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
            a = ranked(run, N, top, i, i)
        b = ranked(run, N, top, i, a)
        c = other(rng, N, i, a, b)
        F_n, CR_n = F[n], 1.0 if k == CURRENT_TO_RAND else CR[n]  # current-to-rand has no crossover
        j_rand = rng.integers(D) if p.force_coordinate else -1
        for j in range(D):
            x, x_a, x_b, x_c = X[i, j], X[a, j], X[b, j], X[c, j]
            if k == RAND:
                y = rand_1(x_a, x_b, x_c, F_n)
            elif k == CURRENT_TO_RAND:
                y = current_to_rand(x, x_a, x_b, x_c, F_n)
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
def search(run: Run, p: Settings) -> None:
    N, top, m = p.size, int(p.top_share * p.size), max(run.n_ineq + run.n_eq, 1)
    X = run.rng.uniform(run.lower, run.upper, (N, run.dim))
    f, v = run.evaluate(X, SUM)
    X, f, v = gather(X, f, v, best_first(v, f))
    M_F, M_CR, slot = np.full((3, p.H), 0.5), np.full((3, p.H), 0.5), np.zeros(3, np.int64)
    wins = np.zeros((p.window, 3))  # a ring over the window's generations
    epsilon_0, generations, t = first_epsilon(v), max(run.max_evals // (N + 2 * top), 1), 0

    while run.active():
        t += 1
        epsilon, q = falling_epsilon(epsilon_0, t / generations, p), strategy_chances(wins, t, p)
        parent, strategy = plan_trials(run, N, top, q)
        F, CR = draw_parameters(run, M_F, M_CR, strategy)
        U = make_trials(run, X, top, parent, strategy, F, CR, p)
        f_trial, v_trial = run.evaluate(U, SUM)
        update_histories(M_F, M_CR, slot, F, CR, top_gains(f, v, f_trial, v_trial, top, m))

        won = wins[t % p.window]
        won.fill(0.0)
        for i, n in enumerate(choose_children(f_trial, v_trial, N, top, won)):
            if succeeds(f[i], v[i], f_trial[n], v_trial[n], epsilon):
                copy_row(X, i, U, n)
                f[i], v[i] = f_trial[n], v_trial[n]
        X, f, v = gather(X, f, v, best_first(v, f))
        run.log_population(X, v)
        if run.log_is_due():
            run.log(epsilon, np.sum(v == 0) / N, q[0], q[1], q[2])

"""UDE: unified differential evolution, with three strategies, ranked donors and a static penalty.

Each member of the better half tries all three strategies, and the other half uses the ones that won most often.
The best of parents and children survive, by f plus a fixed penalty.

Trivedi, Sanyal, Verma and Srinivasan, "A unified differential evolution algorithm for constrained optimization
problems", IEEE CEC 2017, 1231-1238.

Basis: a reconstruction from the abstract and the authors' program for its successor, IUDE. The local search that the
abstract mentions is missing by default, since its form is unknown.

Doubts:
- The sizes, the (F, CR) pairs, the window and clipping to the bounds are IUDE's, and may have differed in 2017.
- The penalty weight of 100 is inferred from the published result on C11 at D = 10.
- "Generational replacement" is read as keeping the best N of parents and children, which fitted the tables best.
- Ranked draws span the whole population; IUDE confines them to the top group (`ranked_share`).

The variant ude-fitted adds a local search of our own devising, and lets each child meet its own parent. Both were
fitted to the entry's results at D = 30. The fit fails at D = 50, so it is not the default.

UDE's own answer is its least penalised member, even if that is infeasible. Runs record it as `own_fun`.
"""

import math

import numpy as np

from jitcore import SUM, UNDEFINED, Parameter, Run, Settings, best_first, inlined, njit, other

TITLE = "UDE"
PARAMETERS = (
    Parameter("size", 100, "population size", 20, 100_000),
    Parameter("top_share", 0.5, "share of the population that tries every strategy", 0, 1),
    Parameter("penalty", 100.0, "weight of the summed violation, lambda", 0, 1e7),
    Parameter("F1", 0.9, "F of the first pair", 0, 2),
    Parameter("CR1", 0.9, "CR of the first pair", 0, 1),
    Parameter("F2", 0.5, "F of the second pair", 0, 2),
    Parameter("CR2", 0.5, "CR of the second pair", 0, 1),
    Parameter("window", 25, "generations over which wins are counted", 1, 10_000),
    Parameter("elite_low", 0.05, "least share of the population that p-best is drawn from", 0, 1),
    Parameter("elite_high", 0.2, "greatest such share", 0, 1),
    Parameter("ranked_share", 1.0, "share of the population that ranked draws reach", 0.2, 1),
    Parameter("replacement", "pool", "whom a child competes with", choices=("pool", "parent")),
    Parameter("local_share", 0.0, "share of the population, from the best, that makes a local trial", 0, 0.5),
    Parameter("local_donors", 0.1, "share of the population, from the best, that gives its difference", 0, 1),
)
VARIANTS = {
    "{}-fitted": (
        "UDE with a local search and a replacement that we fitted to its entry's results at D = 30.",
        {"replacement": "parent", "local_share": 0.5},
        "{}-fitted",
    )
}
SERIES = ("feasible_share", "q1", "q2", "q3", "mean_F", "mean_CR")
RAND, CURRENT_TO_RAND, CURRENT_TO_PBEST = range(3)
POOL, PARENT = range(2)


@njit
def plan_trials(run: Run, N: int, top: int, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's parent and strategy: all three for each top member, then one by `weights` for each other."""
    parent, strategy = np.empty(N + 2 * top, np.int64), np.empty(N + 2 * top, np.int64)
    for n in range(3 * top):
        parent[n], strategy[n] = n // 3, n % 3
    for n in range(3 * top, N + 2 * top):
        mark = run.rng.random() * (weights[0] + weights[1] + weights[2])
        parent[n], strategy[n] = n - 2 * top, int(mark >= weights[0]) + int(mark >= weights[0] + weights[1])
    return parent, strategy


@njit
def ranked(run: Run, n: int, i: int, a: int) -> int:
    """A rank other than i and a, drawn in proportion to n - 1 - rank. The less of two draws has that law."""
    while True:
        first, second = run.rng.integers(n), run.rng.integers(n - 1)
        pick = min(first, second + int(second >= first))
        if (pick != i) & (pick != a):
            return pick


# The three mutations, for one coordinate.


@inlined
def rand_1(x_r1: float, x_r2: float, x_r3: float, F: float) -> float:
    return x_r1 + F * (x_r2 - x_r3)


@inlined
def current_to_rand(x: float, x_r1: float, x_r2: float, x_r3: float, F: float) -> float:
    return x + F * (x_r1 - x) + F * (x_r2 - x_r3)


@inlined
def current_to_pbest(x: float, x_pbest: float, x_r1: float, x_r2: float, F: float) -> float:
    return x + F * (x_pbest - x) + F * (x_r1 - x_r2)


@njit
def make_trials(
    run: Run, X: np.ndarray, parent: np.ndarray, strategy: np.ndarray, p: Settings
) -> tuple[np.ndarray, float, float]:
    """The population is sorted, so an index is a rank. `run.evaluate` clips the trials to the box."""
    total_F = total_CR = 0.0  # for the log
    rng, (N, D) = run.rng, X.shape
    U, chance, reach = np.empty((len(parent), D)), rng.random((len(parent), D)), int(p.ranked_share * N + 0.5)
    for n in range(len(parent)):
        i, k = parent[n], strategy[n]
        F, CR = (p.F1, p.CR1) if rng.random() < 0.5 else (p.F2, p.CR2)
        total_F, total_CR = total_F + F, total_CR + CR
        if k == CURRENT_TO_PBEST:
            a = other(rng, max(2, int(rng.uniform(p.elite_low, p.elite_high) * N + 0.5)), i)
        else:
            a = ranked(run, reach, i, i)
        b = ranked(run, reach, i, a)
        c = other(rng, N, i, a, b)
        CR, j_rand = 1.0 if k == CURRENT_TO_RAND else CR, rng.integers(D)  # current-to-rand has no crossover
        for j in range(D):
            x, x_a, x_b, x_c = X[i, j], X[a, j], X[b, j], X[c, j]
            if k == RAND:
                y = rand_1(x_a, x_b, x_c, F)
            elif k == CURRENT_TO_RAND:
                y = current_to_rand(x, x_a, x_b, x_c, F)
            else:
                y = current_to_pbest(x, x_a, x_b, x_c, F)
            U[n, j] = y if (chance[n, j] < CR) | (j == j_rand) else x
    return U, total_F / len(U), total_CR / len(U)


@njit
def merit(f: float, v: float, p: Settings) -> float:
    return f + p.penalty * v


@njit
def choose_children(
    f_trial: np.ndarray, v_trial: np.ndarray, N: int, top: int, wins: np.ndarray, p: Settings
) -> np.ndarray:
    """Each member's child. A top member takes the best of its three trials, whose strategy gets a win."""
    child = np.empty(N, np.int64)
    for i in range(N):
        n = 3 * i if i < top else i + 2 * top
        if i < top:
            for rival in (n + 1, n + 2):
                n = rival if merit(f_trial[rival], v_trial[rival], p) < merit(f_trial[n], v_trial[n], p) else n
            wins[n - 3 * i] += 1
        child[i] = n
    return child


@njit
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def survivors(
    X: np.ndarray,
    f: np.ndarray,
    v: np.ndarray,
    U: np.ndarray,
    f_trial: np.ndarray,
    v_trial: np.ndarray,
    child: np.ndarray,
    p: Settings,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least penalised N of the parents and their children, or the better of each pair; best first."""
    N = len(X)
    merits = np.empty(2 * N)
    for i, n in enumerate(child):
        merits[i], merits[N + i] = merit(f[i], v[i], p), merit(f_trial[n], v_trial[n], p)
        if p.replacement == PARENT:
            merits[i if merits[N + i] < merits[i] else N + i] = math.inf
    X_next, f_next, v_next = np.empty(X.shape), np.empty(N), np.empty(N)
    for i, k in enumerate(best_first(merits, None, N)):
        if k < N:
            copy_row(X_next, i, X, k)
            f_next[i], v_next[i] = f[k], v[k]
        else:
            copy_row(X_next, i, U, child[k - N])
            f_next[i], v_next[i] = f_trial[child[k - N]], v_trial[child[k - N]]
    return X_next, f_next, v_next


@njit
def local_trials(run: Run, X: np.ndarray, count: int, p: Settings) -> np.ndarray:
    """Our fitted local search: each of the best members moves by a difference between two of the very best."""
    rng, (N, D) = run.rng, X.shape
    U, chance, donors = np.empty((count, D)), rng.random((count, D)), max(4, int(p.local_donors * N + 0.5))
    for i in range(count):
        F, CR = (p.F1, p.CR1) if rng.random() < 0.5 else (p.F2, p.CR2)
        a = other(rng, donors, i)
        b, j_rand = other(rng, donors, i, a), rng.integers(D)
        for j in range(D):
            x = X[i, j]
            y = x + F * (X[a, j] - X[b, j])
            U[i, j] = y if (chance[i, j] < CR) | (j == j_rand) else x
    return U


@njit
def challenge_the_worst(
    X: np.ndarray, f: np.ndarray, v: np.ndarray, U: np.ndarray, f_trial: np.ndarray, v_trial: np.ndarray, p: Settings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The n-th local trial replaces the n-th worst member if it is better. Returns the population, sorted again."""
    for n in range(len(U)):
        i = len(X) - 1 - n
        if merit(f_trial[n], v_trial[n], p) < merit(f[i], v[i], p):
            copy_row(X, i, U, n)
            f[i], v[i] = f_trial[n], v_trial[n]
    order, X_next = best_first(f + p.penalty * v), np.empty(X.shape)
    for i, k in enumerate(order):
        copy_row(X_next, i, X, k)
    return X_next, f[order], v[order]


@njit
def search(run: Run, p: Settings) -> None:
    N, top, local = p.size, int(p.top_share * p.size), int(p.local_share * p.size)
    X = run.rng.uniform(run.lower, run.upper, (N, run.dim))
    f, v = run.evaluate(X, SUM)
    order = best_first(f + p.penalty * v)
    X, f, v = X[order], f[order], v[order]
    wins, recent_wins, weights, t = np.zeros((p.window, 3)), np.zeros(3), np.zeros(3), 0

    while run.active():
        row = t % p.window  # `wins` is a ring over the window's generations, and `recent_wins` is its sum
        for k in range(3):
            weights[k] = recent_wins[k] if t >= p.window and top > 0 else 1.0
            recent_wins[k], wins[row, k] = recent_wins[k] - wins[row, k], 0.0
        parent, strategy = plan_trials(run, N, top, weights)
        U, mean_F, mean_CR = make_trials(run, X, parent, strategy, p)
        f_trial, v_trial = run.evaluate(U, SUM)

        child = choose_children(f_trial, v_trial, N, top, wins[row], p)
        for k in range(3):
            recent_wins[k] += wins[row, k]
        X, f, v = survivors(X, f, v, U, f_trial, v_trial, child, p)
        if local > 0:
            U = local_trials(run, X, local, p)
            f_trial, v_trial = run.evaluate(U, SUM)
            X, f, v = challenge_the_worst(X, f, v, U, f_trial, v_trial, p)

        t += 1
        run.log_population(X, v)
        if run.log_is_due():
            total = weights[0] + weights[1] + weights[2]
            run.log(np.sum(v == 0) / N, weights[0] / total, weights[1] / total, weights[2] / total, mean_F, mean_CR)

    if f[0] < UNDEFINED:
        run.report_own_answer(f[0], v[0] / max(run.n_ineq + run.n_eq, 1))

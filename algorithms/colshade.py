"""COLSHADE: L-SHADE with a Levy flight as a second mutation, and a shrinking tolerance for each equality.

The two mutations have a success history each, and are chosen by what they have lately gained. An equality's tolerance
starts wide enough for the whole population, and shrinks whenever a member meets it. Selection goes by the violation
under these tolerances, which is called V here, while the ranking goes by the true violation v.

Gurrola-Ramos, Hernandez-Aguirre and Dalmau-Cedeno, "COLSHADE for real-world single-objective constrained optimization
problems", IEEE CEC 2020. It came second in that year's competition.

Basis: the authors' program, as submitted to the competition.

Where the program and the paper differ, this file follows the program:
- A tolerance shrinks once one member meets it, and by the program's exponent. The paper waits for 20% of them.
- An F below its floor is drawn again, in both mutations. The paper raises it, in the Levy flight only.
- A trial with a lower true violation always succeeds.

Departures from the program:
- Infinite values and NaN set no tolerance and no scale of the gains.
- The tolerances end at the problem's own, which is the program's 1e-4 in every suite.
- The run stops at the budget exactly. The program starts no generation that would pass it.
"""

import math

import numpy as np

from jitcore import EXCESS, LARGEST, Parameter, Run, Settings, best_first, inlined, njit, other, power

TITLE = "COLSHADE"
PARAMETERS = (
    Parameter("size_per_dim", 18.0, "first population size over D", 0, 100),
    Parameter("final_size", 4, "last population size; the first is at least this", 4, 100_000),
    Parameter("p", 0.11, "share of the population that p-best is drawn from", 0, 1),
    Parameter("archive_rate", 2.6, "archive size over population size", 0, 10),
    Parameter("H", 6, "slots in each mutation's success history", 1, 10_000),
    Parameter("q", 0.5, "first chance of the Levy flight", 0, 1),
    Parameter("q_min", 0.001, "least chance of either mutation", 0, 0.5),
    Parameter("inertia", 0.25, "weight of the old q in its update", 0, 1),
    Parameter("gamma", 0.01, "scale of the Levy distribution", 0, 1000),
    Parameter("cutoff", 0.6, "share of the budget by which the tolerances have shrunk to the true one", 0, 1),
)
SERIES = ("size", "largest_tolerance", "feasible_share", "q")
ELITE, LEVY = 0, 1  # the mutations, and their rows in the success history
FROZEN = -1.0  # in M_CR: the slot gives CR = 0 for the rest of the run


@njit
def first_tolerances(run: Run, C: np.ndarray) -> np.ndarray:
    """For each equality, the largest finite |h| in the population. C has a row of g and h for each member."""
    tolerances = np.full(run.n_eq, run.tolerance)
    for i in range(len(C)):
        for k in range(run.n_eq):
            h = abs(C[i, run.n_ineq + k])
            tolerances[k] = h if tolerances[k] < h < LARGEST else tolerances[k]
    return tolerances


@njit
def shrink_tolerances(tolerances: np.ndarray, C: np.ndarray, final: float, evals_left: float) -> None:
    """Each tolerance that a member meets shrinks, at the rate that would bring it to `final` in `evals_left`."""
    N, n_ineq = len(C), C.shape[1] - len(tolerances)
    for k, tolerance in enumerate(tolerances):
        if evals_left <= 0 or tolerance <= final:
            tolerances[k] = final
            continue
        for i in range(N):
            if abs(C[i, n_ineq + k]) <= tolerance:
                tolerances[k] = max(final, tolerance * power(final / tolerance, N / evals_left))
                break


@njit
def relaxed_violations(C: np.ndarray, v: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """V: the sum of max(g, 0) and max(|h| - tolerance, 0). Where v stands for infinity or NaN, V does too."""
    V, n_ineq = np.empty(len(C)), C.shape[1] - len(tolerances)
    for i in range(len(C)):
        total = 0.0
        for k in range(n_ineq):
            total += max(C[i, k], 0.0)
        for k in range(len(tolerances)):
            total += max(abs(C[i, n_ineq + k]) - tolerances[k], 0.0)
        V[i] = min(total, v[i]) if v[i] < LARGEST else v[i]
    return V


@njit
def draw_parameters(run: Run, M_F: np.ndarray, M_CR: np.ndarray, q: float, N: int) -> tuple[np.ndarray, ...]:
    """Each member's mutation, and its F and CR around a random slot of that mutation's history."""
    rng, mutation, F, CR = run.rng, np.empty(N, np.int64), np.zeros(N), np.zeros(N)
    for i in range(N):
        mutation[i] = m = LEVY if rng.random() <= q else ELITE
        slot = rng.integers(M_F.shape[1])
        rate = 0.0 if M_CR[m, slot] == FROZEN else M_CR[m, slot] + 0.1 * rng.standard_normal()
        F_min = math.sqrt(max(1 - rate / 2, 0.0) / N)  # from CR before it is clipped
        while F[i] <= F_min:
            F[i] = M_F[m, slot] + 0.1 * rng.standard_cauchy()
        F[i], CR[i] = min(F[i], 1.0), min(max(rate, 0.0), 1.0)
    return mutation, F, CR


@inlined
def levy(run: Run, gamma: float) -> float:
    """A positive number from the Levy distribution. Its median is 2.2 gamma."""
    z = 0.0
    while z == 0:
        z = run.rng.standard_normal()
    return gamma / (z * z)


@njit
def mutate(
    run: Run, X: np.ndarray, archive: np.ndarray, mutation: np.ndarray, F: np.ndarray, p: Settings
) -> np.ndarray:
    """One mutant for each member of X, which is sorted from the best."""
    rng, (N, D) = run.rng, X.shape
    Y = np.empty((N, D))
    for i in range(N):
        pbest, F_i = rng.integers(max(1, math.ceil(p.p * N))), F[i]
        if mutation[i] == LEVY:
            for j in range(D):
                Y[i, j] = X[i, j] + F_i * levy(run, p.gamma) * (X[pbest, j] - X[i, j])
        else:
            r1 = other(rng, N, i)
            r2 = other(rng, N + len(archive), i, r1)
            x_r2 = X[r2] if r2 < N else archive[r2 - N]
            for j in range(D):
                Y[i, j] = X[i, j] + F_i * (X[pbest, j] - X[i, j]) + F_i * (X[r1, j] - x_r2[j])
    return Y


@njit
def repair_and_cross(run: Run, U: np.ndarray, X: np.ndarray, CR: np.ndarray) -> None:
    """Turn the mutants U into trials. A coordinate beyond a bound lands near it, at most a tenth of the way to x."""
    rng, lower, upper, (N, D) = run.rng, run.lower, run.upper, X.shape
    chance, way = rng.random((N, D)), rng.random((N, D))
    for i in range(N):
        CR_i, j_rand = CR[i], rng.integers(D)
        for j in range(D):
            x, y, b, low, high = X[i, j], U[i, j], 0.1 * way[i, j], lower[j], upper[j]
            y = (1 - b) * low + b * x if y < low else y
            y = (1 - b) * high + b * x if y > high else y
            U[i, j] = y if (chance[i, j] <= CR_i) | (j == j_rand) else x


@njit
def scaled_gains(parents: tuple[np.ndarray, ...], trials: tuple[np.ndarray, ...]) -> np.ndarray:
    """From (f, v, V) of both: each success's gain over the largest of its kind, in violation or f. Failures get 0."""
    (f, v, V), (f_trial, v_trial, V_trial) = parents, trials
    gain, kind, largest = np.zeros(len(f)), np.empty(len(f), np.int64), np.zeros(2)
    for i in range(len(f)):
        old, new = (v[i], v_trial[i]) if i == 0 else (V[i], V_trial[i])  # so the best member is never lost
        if new < old:
            gain[i], kind[i] = old - new, 0
        elif new == old == 0 and f_trial[i] < f[i]:
            gain[i], kind[i] = f[i] - f_trial[i], 1
        else:
            gain[i], kind[i] = max(v[i] - v_trial[i], 0.0), 0
        largest[kind[i]] = max(largest[kind[i]], gain[i] if gain[i] < LARGEST else 0.0)
    for i in range(len(f)):
        if gain[i] > 0:  # and it must stay so, even where the quotient underflows
            gain[i] = max(gain[i] / largest[kind[i]], 1e-300) if gain[i] < LARGEST else 1.0
    return gain


@njit
def update_history(
    M_F: np.ndarray, M_CR: np.ndarray, slots: np.ndarray, m: int, used: tuple[np.ndarray, ...], gain: np.ndarray
) -> float:
    """Write mutation m's successful F and CR into its next slot, as Lehmer means. Returns the sum of its gains."""
    (mutation, F, CR), slot = used, slots[m]
    sum_w = sum_wF = sum_wFF = sum_wCR = sum_wCRCR = 0.0
    for i in range(len(gain)):
        w = gain[i] if mutation[i] == m else 0.0
        sum_w, sum_wF, sum_wFF = sum_w + w, sum_wF + w * F[i], sum_wFF + w * F[i] * F[i]
        sum_wCR, sum_wCRCR = sum_wCR + w * CR[i], sum_wCRCR + w * CR[i] * CR[i]
    if sum_w > 0:
        M_F[m, slot] = sum_wFF / sum_wF
        M_CR[m, slot] = FROZEN if M_CR[m, slot] == FROZEN or sum_wCR == 0 else sum_wCRCR / sum_wCR
        slots[m] = (slot + 1) % M_F.shape[1]
    return sum_w


@njit
def levy_chance(q: float, elite_gain: float, levy_gain: float, inertia: float, q_min: float) -> float:
    """The next q, which moves towards the Levy flight's share of the gains."""
    if elite_gain + levy_gain == 0:
        return q
    return min(max(inertia * q + (1 - inertia) * levy_gain / (elite_gain + levy_gain), q_min), 1 - q_min)


@inlined
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def keep_best(X: np.ndarray, f: np.ndarray, v: np.ndarray, C: np.ndarray, size: int) -> tuple[np.ndarray, ...]:
    """So many members, sorted: the feasible by f, then the others by v alone."""
    f_if_feasible = np.empty(len(f))
    for i in range(len(f)):
        f_if_feasible[i] = f[i] if v[i] == 0 else 0.0
    X_new, C_new = np.empty((size, X.shape[1])), np.empty((size, C.shape[1]))
    f_new, v_new = np.empty(size), np.empty(size)
    for i, k in enumerate(best_first(v, f_if_feasible, size)):
        copy_row(X_new, i, X, k)
        copy_row(C_new, i, C, k)
        f_new[i], v_new[i] = f[k], v[k]
    return X_new, f_new, v_new, C_new


@njit
def search(run: Run, p: Settings) -> None:
    rng, D = run.rng, run.dim
    N = initial_size = max(p.final_size, int(p.size_per_dim * D + 0.5))
    X = rng.uniform(run.lower, run.upper, (N, D))
    f, v, C = run.evaluate_with_constraints(X, EXCESS)
    X, f, v, C = keep_best(X, f, v, C, N)
    tolerances = first_tolerances(run, C)
    archive, archived = np.empty((int(p.archive_rate * N + 0.5) + N, D)), 0  # it is trimmed after each generation
    M_F, M_CR, slots, q = np.full((2, p.H), 0.5), np.full((2, p.H), 0.5), np.zeros(2, np.int64), p.q

    while run.active():
        shrink_tolerances(tolerances, C, run.tolerance, p.cutoff * run.max_evals - run.evals)
        mutation, F, CR = draw_parameters(run, M_F, M_CR, q, N)
        U = mutate(run, X, archive[:archived], mutation, F, p)
        repair_and_cross(run, U, X, CR)
        f_trial, v_trial, C_trial = run.evaluate_with_constraints(U, EXCESS)

        V, V_trial = relaxed_violations(C, v, tolerances), relaxed_violations(C_trial, v_trial, tolerances)
        gain = scaled_gains((f, v, V), (f_trial, v_trial, V_trial))
        for i in range(N):
            if gain[i] > 0:
                copy_row(archive, archived, X, i)
                copy_row(X, i, U, i)
                copy_row(C, i, C_trial, i)
                f[i], v[i], archived = f_trial[i], v_trial[i], archived + 1
        elite_gain = update_history(M_F, M_CR, slots, ELITE, (mutation, F, CR), gain)
        levy_gain = update_history(M_F, M_CR, slots, LEVY, (mutation, F, CR), gain)
        q = levy_chance(q, elite_gain, levy_gain, p.inertia, p.q_min)

        N = int(p.final_size + (1 - run.evals / run.max_evals) * (initial_size - p.final_size) + 0.5)
        X, f, v, C = keep_best(X, f, v, C, N)
        while archived > int(p.archive_rate * N + 0.5):
            copy_row(archive, rng.integers(archived), archive, archived - 1)
            archived -= 1
        if run.log_is_due():
            run.log(N, tolerances.max() if run.n_eq else 0.0, np.sum(v == 0) / N, q)

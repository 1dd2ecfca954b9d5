"""SASS, as a black-box version: success-history DE with a falling epsilon, restarts and a Levenberg-Marquardt repair.

Epsilon loosens each constraint separately. Every D generations some infeasible trials are repaired, by least squares on
the constraints and bounds with squared slacks. On a hard problem, a large one with equalities, the repairs are long.

Kumar, Das and Zelinka, "A self-adaptive spherical search algorithm for real-world constrained optimization problems",
GECCO 2020 Companion. It came first in the CEC2020 competition on real-world problems.

Basis: the authors' program, as a black-box version that pays for its gradients. The program has hand-derived gradients
of the competition's constraints at no cost, so its published results are not this file's.

Where the program and the paper differ, this file follows the program:
- The program's orthogonal matrix only exchanges coordinates, so its spherical search is DE/current-to-pbest/1/bin.
- The paper has no restart, archive, v_max or hard problems, and writes a random slot of the history.

Departures from the program:
- Gradients are differences, at D evaluations each. The limits of long repairs count evaluations, and not steps, so a
  long repair costs what it does in the program, and makes about D + 1 times fewer steps.
- Every point lies in the box and is paid for, and the run stops at the budget exactly.
- The best point is the best ever evaluated. The program's record lags behind it.
- Infinite values and NaN set no epsilon, teach the history nothing, start no restart, and end a repair.
- Members that tie in both v and f rank by their place in the population, and not by their last rank.
"""

import math

import numpy as np

from jitcore import LARGEST, Parameter, Run, Settings, best_first, cos, log, njit, other, power

TITLE = "SASS (black-box)"
PARAMETERS = (
    Parameter("size", 60, "population size", 4, 10_000),
    Parameter("p", 0.1, "share of the population that p-best is drawn from", 0, 1),
    Parameter("archive_rate", 2.6, "archive size over population size", 0, 10),
    Parameter("H", 6, "slots in the success history", 1, 10_000),
    Parameter("Tc", 500, "generations until epsilon is 0, whatever the budget; lower it for a small budget", 2),
    Parameter("theta", 0.9, "share of the first points whose mean violation is the first epsilon", 0, 1),
    Parameter("repair_rate", 0.2, "chance that an infeasible trial is repaired, in every D-th generation", 0, 1),
    Parameter("v_max", 100.0, "violation from which a trial is not repaired", 0),
    Parameter("repair_steps", 4, "most steps of a trial's repair, if the problem is not hard", 1),
    Parameter("hard_dim", 20, "least D at which a problem with an equality is hard", 1),
    Parameter("trial_evals", 3000, "evaluations after which a trial's repair ends, on a hard problem", 0),
    Parameter("best_evals", 5000, "evaluations after which a repair of the best point ends, on a hard problem", 0),
    Parameter("restart_below", 1e-8, "standard deviation of f, or of v with none feasible, that starts a restart", 0),
)
SERIES = ("epsilon", "feasible_share", "restarts", "repair_evals")
FROZEN = -1.0  # in M_CR: the slot gives CR = 0 for the rest of the run


@njit
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def evaluate(run: Run, X: np.ndarray, best: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """f, v and the constraint values C. The one row of `best` follows the best point so far: its x, then f and v."""
    f, v, C = run.evaluate_with_constraints(X)
    for i in range(len(X)):
        if (v[i] < best[0, -1]) | ((v[i] == best[0, -1]) & (f[i] < best[0, -2])):
            copy_row(best, 0, X, i)
            best[0, -2], best[0, -1] = f[i], v[i]
    return f, v, C


@njit
def first_epsilon(v: np.ndarray, theta: float) -> float:
    """The mean of the smallest violations. LARGEST and above stand for infinity and NaN, which must set no scale."""
    total, count = 0.0, 0
    for i in best_first(v, v, math.ceil(theta * len(v))):
        if v[i] < LARGEST:
            total, count = total + v[i], count + 1
    return total / max(count, 1)


@njit
def falling_epsilon(epsilon0: float, t: int, Tc: int) -> float:
    """The epsilon of generation t = 0, 1, ..."""
    cp = max(3.0, (5 + log(epsilon0)) / log(20.0))
    return epsilon0 if t <= 1 else epsilon0 * power(1 - t / Tc, cp) if t < Tc else 0.0


@njit
def relaxed_violations(run: Run, C: np.ndarray, v: np.ndarray, epsilon: float) -> np.ndarray:
    """W: the sum of the excesses over epsilon. Where v stands for infinity or NaN, W does too."""
    W, n_ineq, tolerance = np.empty(len(C)), run.n_ineq, run.tolerance
    for i in range(len(C)):
        total = 0.0
        for k in range(C.shape[1]):
            total += max(C[i, k] - epsilon if k < n_ineq else abs(C[i, k]) - epsilon - tolerance, 0.0)
        W[i] = min(total, LARGEST) if v[i] < LARGEST else v[i]
    return W


@njit
def arcsines(run: Run, count: int) -> np.ndarray:
    """Draws of asin(U), by rejection from their density, the cosine. Libraries' asin rounds differently by machine."""
    angles, n = np.empty(count), 0
    while n < count:
        angles[n] = math.pi / 2 * run.rng.random()
        n += int(run.rng.random() < cos(angles[n]))
    return angles


@njit
def draw_parameters(run: Run, M_F: np.ndarray, M_CR: np.ndarray, N: int) -> tuple[np.ndarray, np.ndarray]:
    """Each member's F and CR, around a random slot of the success history."""
    rng, F, CR, angles = run.rng, np.zeros(N), np.zeros(N), arcsines(run, 2 * N)
    for i in range(N):
        slot = rng.integers(len(M_F))
        while F[i] <= 0:
            F[i] = min(M_F[slot] + 0.1 * rng.standard_cauchy(), 1.0)
        rate = M_CR[slot] + 0.1 * math.sqrt(math.pi) * (angles[i] - angles[N + i])
        CR[i] = min(max(rate, 0.0), 1.0)  # always 0 for a frozen slot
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
            y = x + F_i * (X[pbest, j] - x + X[r1, j] - x_r2[j])
            y = (x + lower[j]) / 2 if y < lower[j] else y
            y = (x + upper[j]) / 2 if y > upper[j] else y
            U[i, j] = y if (chance[i, j] < CR_i) | (j == j_rand) else x
    return U


@njit
def jacobian(run: Run, x: np.ndarray, constraints: np.ndarray, best: np.ndarray) -> tuple[np.ndarray, bool]:
    """The slopes of every g and h, and whether all are finite. A variable with no room for its step has slope 0."""
    D, n, finite = len(x), 0, True
    near, step, J = np.empty((D, D)), np.empty(D), np.zeros((len(constraints), D))
    for j in range(D):
        eta = 1.5e-8 * max(1.0, abs(x[j]))
        step[j] = eta if x[j] + eta <= run.upper[j] else -eta if x[j] - eta >= run.lower[j] else 0.0
        for k in range(D):
            near[n, k] = x[k]
        near[n, j] += step[j]
        n += int(step[j] != 0)
    C, n = evaluate(run, near[:n], best)[2], 0
    for j in range(D):
        for k in range(len(J) if step[j] != 0 else 0):
            J[k, j] = (C[n, k] - constraints[k]) / step[j]
            finite &= abs(J[k, j]) < math.inf
        n += int(step[j] != 0)
    return J, finite


@njit
def residuals(run: Run, x: np.ndarray, constraints: np.ndarray, s: np.ndarray) -> np.ndarray:
    """R: each of g, h, lower - x and x - upper, plus the square of its slack in s. An equality's slack is always 0."""
    R, m, D = np.empty(len(s)), len(constraints), len(x)
    for k in range(m):
        R[k] = constraints[k]
    for j in range(D):
        R[m + j], R[m + D + j] = run.lower[j] - x[j], x[j] - run.upper[j]
    for k in range(len(s)):
        R[k] += s[k] * s[k]
    return R


@njit
def sum_of_squares(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += value * value
    return total


@njit
def least_squares(A: np.ndarray, b: np.ndarray, diagonal: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The x that minimises |A x - b|^2 + |diagonal * x - target|^2, by Householder reflections. It spoils A and b.

    They leave a triangle T and its right side, in x. This is written out since LAPACK rounds differently by machine.
    """
    m, D = A.shape
    T, x, column, shares = np.zeros((D, D)), np.empty(D), np.empty(m), np.empty(D)
    for k in range(D - 1, -1, -1):
        squares, along_b = diagonal[k] * diagonal[k], diagonal[k] * target[k]
        for i in range(m):
            column[i] = a = A[i, k]
            squares, along_b = squares + a * a, along_b + a * b[i]
            for j in range(k if a != 0 else 0):  # Jacobians are often sparse
                T[k, j] += a * A[i, j]
        T[k, k], x[k], length = squares, along_b, math.sqrt(squares)
        scale, share_b = 1 / (length * (length + diagonal[k])), along_b + length * target[k]
        for j in range(k):
            shares[j] = T[k, j]
        for i in range(m):
            a = scale * column[i]
            b[i] -= a * share_b
            for j in range(k if a != 0 else 0):
                A[i, j] -= a * shares[j]
    for k in range(D):
        x[k] = solved = x[k] / T[k, k]
        for i in range(k + 1, D):
            x[i] -= T[i, k] * solved
    return x


@njit
def marquardt_step(J: np.ndarray, R: np.ndarray, s: np.ndarray, damping: float) -> tuple[np.ndarray, np.ndarray]:
    """The dx and ds to subtract, which minimise |J dx + 2 s ds - R|^2 + damping (|dx|^2 + |ds|^2).

    A slack stands in one residual only, so it can be solved for. That leaves a weight on the residual, and D unknowns.
    The bounds' rows of the Jacobian, -I and I, are not stored in J.
    """
    (m, D), weight, ds = J.shape, np.empty(len(s)), np.empty(len(s))
    A, b, diagonal, target = np.empty((m, D)), np.empty(m), np.empty(D), np.empty(D)
    for k in range(len(s)):
        weight[k] = damping / (damping + 4 * s[k] * s[k])
    for k in range(m):
        root = math.sqrt(weight[k])
        b[k] = root * R[k]
        for j in range(D):
            A[k, j] = root * J[k, j]
    for j in range(D):
        low, high = m + j, m + D + j
        diagonal[j] = math.sqrt(damping + weight[low] + weight[high])
        target[j] = (weight[high] * R[high] - weight[low] * R[low]) / diagonal[j]
    dx = least_squares(A, b, diagonal, target)
    for k in range(len(s)):
        change = 0.0 if k < m else -dx[k - m] if k < m + D else dx[k - m - D]
        for j in range(D if k < m and s[k] != 0 else 0):
            change += J[k, j] * dx[j]
        ds[k] = 2 * s[k] * (R[k] - change) / (damping + 4 * s[k] * s[k])
    return dx, ds


@njit
def repair(run: Run, start: np.ndarray, best: np.ndarray, most_steps: int, most_evals: int) -> tuple[np.ndarray, ...]:
    """Levenberg-Marquardt steps from a point, feasible or not. Returns x, f, v and C, each of one row."""
    X, first, m = start.copy().reshape(1, run.dim), run.evals, run.n_ineq + run.n_eq
    f, v, C = evaluate(run, X, best)
    s = residuals(run, X[0], C[0], np.zeros(m + 2 * run.dim))
    for k in range(len(s)):
        s[k] = math.sqrt(-s[k]) if s[k] < 0 and not run.n_ineq <= k < m else 0.0
    R, damping, fails = residuals(run, X[0], C[0], s), 0.01, 0
    for _ in range(most_steps):
        if fails == 0:  # else x is where it was
            J, finite = jacobian(run, X[0], C[0], best)
        if not (finite and sum_of_squares(R) < math.inf):
            break
        dx, ds = marquardt_step(J, R, s, damping)
        X_new, s_new = (X[0] - dx).reshape(1, run.dim), s - ds
        f_new, v_new, C_new = evaluate(run, X_new, best)  # this clips X_new to the box
        R_new = residuals(run, X_new[0], C_new[0], s_new)
        if sum_of_squares(R_new) < sum_of_squares(R):
            X, f, v, C, s, R = X_new, f_new, v_new, C_new, s_new, R_new
            damping, fails = max(damping / 10, 1e-300) if fails == 0 else damping, 0
            step, size = sum_of_squares(dx) + sum_of_squares(ds), sum_of_squares(X[0]) + sum_of_squares(s)
            if math.sqrt(step) < 1e-12 * (1.5e-8 + math.sqrt(size)) or sum_of_squares(R) == 0:
                break
        else:
            damping, fails = damping * 10, fails + 1
        if fails > 10 or run.evals - first > most_evals or not run.active():
            break
    return X, f, v, C


@njit
def add_to_archive(archive: np.ndarray, f_archive: np.ndarray, size: int, x: np.ndarray, f: float) -> int:
    """Append x unless it is there already, and return the new size. Equal points have equal f, which is tried first."""
    alike = 0
    for k in range(size):
        alike += int(f_archive[k] == f)
    for k in range(size if alike else 0):
        if f_archive[k] == f:
            j = 0
            while j < len(x) and archive[k, j] == x[j]:
                j += 1
            if j == len(x):
                return size
    for j in range(len(x)):
        archive[size, j] = x[j]
    f_archive[size] = f
    return size + 1


@njit
def update_history(
    M_F: np.ndarray, M_CR: np.ndarray, slot: int, F: np.ndarray, CR: np.ndarray, f: np.ndarray, f_trial: np.ndarray
) -> int:
    """Write the F and CR of the trials with a lower f, whatever their violation, into a slot. Returns the next slot."""
    sum_wF = sum_wFF = sum_wCR = sum_wCRCR = 0.0
    for i in range(len(f)):
        w = max(f[i] - f_trial[i], 0.0)
        if w > 0 and max(f[i], -f_trial[i]) >= LARGEST:
            return slot
        sum_wF, sum_wFF = sum_wF + w * F[i], sum_wFF + w * F[i] * F[i]
        sum_wCR, sum_wCRCR = sum_wCR + w * CR[i], sum_wCRCR + w * CR[i] * CR[i]
    if sum_wFF == 0:
        return slot
    M_F[slot] = sum_wFF / sum_wF
    M_CR[slot] = FROZEN if M_CR[slot] == FROZEN or sum_wCR == 0 else sum_wCRCR / sum_wCR
    return (slot + 1) % len(M_F)


@njit
def deviation(values: np.ndarray) -> float:
    """The standard deviation; infinite if a value stands for infinity or NaN."""
    mean = squares = 0.0
    for value in values:
        mean += value - values[0] if abs(value) < LARGEST else math.inf
    mean = values[0] + mean / len(values)
    for value in values:
        squares += (value - mean) * (value - mean)
    return math.sqrt(squares / (len(values) - 1))


@njit
def search(run: Run, p: Settings) -> None:
    rng, N, D, best = run.rng, p.size, run.dim, np.full((1, run.dim + 2), math.inf)
    X = rng.uniform(run.lower, run.upper, (N, D))
    f, v, C = evaluate(run, X, best)
    elite = np.arange(max(2, int(p.p * N + 0.5)))  # a new population is not ranked
    capacity, archived = int(p.archive_rate * N + 0.5), 0
    archive, f_archive = np.empty((capacity + N, D)), np.empty(capacity + N)
    M_F, M_CR, slot = np.full(p.H, 0.5), np.full(p.H, 0.5), 0
    epsilon0, t, restarts, repair_evals = first_epsilon(v, p.theta), 0, 0, 0
    hard, no_limit = D >= p.hard_dim and run.n_eq > 0, run.max_evals
    most_steps, most_evals = (no_limit, p.trial_evals) if hard else (p.repair_steps, no_limit)

    while run.active():
        epsilon, t = falling_epsilon(epsilon0, t, p.Tc), t + 1
        F, CR = draw_parameters(run, M_F, M_CR, N)
        U = current_to_pbest(run, X, archive[:archived], elite, F, CR)
        f_trial, v_trial, C_trial = evaluate(run, U, best)
        before = run.evals
        for i in range(N if t % D == 0 else 0):
            if 0 < v_trial[i] < p.v_max and rng.random() < p.repair_rate and run.active():
                x_end, f_end, v_end, C_end = repair(run, U[i], best, most_steps, most_evals)
                copy_row(U, i, x_end, 0)
                copy_row(C_trial, i, C_end, 0)
                f_trial[i], v_trial[i] = f_end[0], v_end[0]
        if hard and t % D == 0 and best[0, -1] > 0:  # the outcome does not enter the population
            repair(run, best[0, :D], best, no_limit, p.best_evals)
        repair_evals += run.evals - before

        slot = update_history(M_F, M_CR, slot, F, CR, f, f_trial)
        W, W_trial = relaxed_violations(run, C, v, epsilon), relaxed_violations(run, C_trial, v_trial, epsilon)
        for i in range(N):
            if f_trial[i] < f[i]:
                archived = add_to_archive(archive, f_archive, archived, X[i], f[i])
            if (W_trial[i] < W[i]) | ((W_trial[i] == W[i]) & (f_trial[i] <= f[i])):
                copy_row(X, i, U, i)
                copy_row(C, i, C_trial, i)
                f[i], v[i] = f_trial[i], v_trial[i]
        while archived > capacity:
            k, archived = rng.integers(archived), archived - 1
            copy_row(archive, k, archive, archived)
            f_archive[k] = f_archive[archived]

        elite = best_first(v, f, len(elite))
        if deviation(f) < p.restart_below or (v[elite[0]] > 0 and deviation(v) < p.restart_below):
            X, elite, restarts = rng.uniform(run.lower, run.upper, (N, D)), np.arange(len(elite)), restarts + 1
            f, v, C = evaluate(run, X, best)
        if run.log_is_due():
            run.log(epsilon, np.sum(v == 0) / N, restarts, repair_evals)

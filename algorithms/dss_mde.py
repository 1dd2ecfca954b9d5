"""DSS-MDE: each parent makes a brood of children, and stochastic ranking picks one of the family.

Neighbours in the family are compared by f alone with a chance that falls to 0 over the run, and otherwise by the
feasibility rules. The winner may be worse than the parent.

Zhang, Luo and Wang, "Differential evolution with dynamic stochastic selection for constrained optimization",
Information Sciences 178(15), 2008, 3043-3074. With armor=true it is DSS-ARMOR-MDE; armor_echt_de.py gives
ARMOR's source, whose equation numbers these are, and our readings of it.

Basis: the ARMOR authors' program, which holds their own version of DSS-MDE. The 2008 paper was not seen.

Readings and departures:
- The 2008 paper is recalled as having mu=50, 225,000 evaluations and a linear schedule (decay=1) as its basic form.
- Donors may be the parent, a brood shares its F, and bounds are repaired by redrawing. All are the program's, and
  unconfirmed for the original. ARMOR's Algorithm 1 excludes the parent; its program does not.
- The program holds only g01, which has no equalities. Their fixed tolerance follows ARMOR's equations 4 and 5.
- The program stops a generation short of the budget, and records its best point after each generation. Here the
  budget is spent and every evaluation is watched, so counts to success are slightly lower.
- The program picks the best directly once the chance is 0, which its schedule never reaches. Here it always sorts.
"""

import math

import numpy as np

from jitcore import EXCESS, LARGEST, Parameter, Run, Settings, best_first, inlined, njit, other, power

TITLE = "DSS-MDE"
PARAMETERS = (
    Parameter("mu", 90, "population size", 3, 10_000),
    Parameter("brood", 5, "children of each parent in a generation", 1, 100),
    Parameter("CR", 0.9, "crossover rate", 0, 1),
    Parameter("F_low", 0.3, "F is uniform from this ...", 0, 2),
    Parameter("F_high", 0.9, "... to this", 0, 2),
    Parameter("q_first", 0.45, "first chance of comparing by f alone", 0, 1),
    Parameter("decay", 0.5, "exponent in the schedule of that chance", 0, 100),
    Parameter("armor", False, "draw donors by ARMOR's ranking"),
    Parameter("transform", "aft", "ARMOR's key for a partly feasible population", choices=("aft", "apf")),
    Parameter("model", "trigonometric", "ARMOR's map from rank to probability", choices=("trigonometric", "power")),
)
VARIANTS = {"armor-{}": ("DSS-ARMOR-MDE: DSS-MDE with ARMOR's ranked donors.", {"armor": True}, "DSS-ARMOR-MDE")}
SERIES = ("feasible_share", "q")
AFT, APF = range(2)
TRIGONOMETRIC, POWER = range(2)
INFEASIBLE, SEMI_FEASIBLE, FEASIBLE = range(3)


# Violations. An f or v of LARGEST and above stands for infinity or NaN; such a point ranks last and sets no scale.


@njit
def scaled_violation(run: Run, C: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The mean of a point's excesses G, each as a share of its constraint's largest. v is their plain sum (eq. 5)."""
    (N, m), n_ineq = C.shape, run.n_ineq
    G, total = np.empty(N), np.zeros(N)
    for k in range(m):
        largest = 0.0
        for i in range(N):
            excess = max(0.0, C[i, k] if k < n_ineq else abs(C[i, k]) - run.tolerance)  # eq. 4
            G[i] = excess if v[i] < LARGEST else 0.0
            largest = max(largest, G[i])
        weight = 1 / max(m * largest, 1e-150)  # the floor keeps the sums finite
        for i in range(N):
            total[i] += weight * G[i]  # eq. 16
    for i in range(N):
        total[i] = total[i] if v[i] < LARGEST else v[i]
    return total


@njit
def finite_range(values: np.ndarray) -> tuple[float, float]:
    low, high = LARGEST, -LARGEST
    for value in values:
        low, high = min(low, value), max(high, value if value < LARGEST else -LARGEST)
    return low, high


@njit
def rescaled(value: float, low: float, high: float) -> float:
    """From 0 at low to 1 at high, and 0 if they are equal. Infinity and NaN come far above 1."""
    share = (value - low) / (high - low if high > low else math.inf)
    return share if value < LARGEST else value * (1e6 / LARGEST)


# ARMOR


@njit
def adaptive_fitness(f: np.ndarray, v: np.ndarray, phi: float) -> np.ndarray:
    """AFT: the key of a population whose feasible share phi is between 0 and 1."""
    f_feasible, v_infeasible, key = np.empty(len(f)), np.empty(len(f)), np.empty(len(f))
    for i in range(len(f)):
        f_feasible[i] = f[i] if (v[i] == 0) & (f[i] > -LARGEST) else LARGEST
        v_infeasible[i] = v[i] if v[i] > 0 else LARGEST
    (f_best, f_worst), (v_min, v_max) = finite_range(f_feasible), finite_range(v_infeasible)
    bar = phi * f_best + (1 - phi) * f_worst if f_best < LARGEST else -LARGEST
    for i in range(len(f)):
        key[i] = f[i] if v[i] == 0 else max(bar, f[i])  # eq. 10
    low, high = finite_range(key)
    for i in range(len(f)):
        v_normal = 0.0 if v[i] == 0 else rescaled(v[i], v_min, v_max)  # eq. 12
        key[i] = rescaled(key[i], low, high) + v_normal  # eq. 11, 13
    return key


@njit
def adaptive_penalty(f: np.ndarray, v: np.ndarray, phi: float) -> np.ndarray:
    """APF: the other key of such a population. Here v is the scaled violation."""
    (low, high), key = finite_range(f), np.empty(len(f))
    for i in range(len(f)):
        fn, vn = rescaled(f[i], low, high), v[i]  # eq. 15
        key[i] = fn if v[i] == 0 else math.sqrt(fn * fn + vn * vn) + (1 - phi) * vn + phi * fn  # eq. 14
    return key


@njit
def probability_table(mu: int, model: int) -> np.ndarray:
    """The selection probabilities: a row for each situation, from the best member to the worst."""
    P = np.empty((3, mu))
    for i in range(mu):
        r = (mu - i) / mu  # eq. 17: the rank R, over mu
        if model == TRIGONOMETRIC:
            P[INFEASIBLE, i] = P[SEMI_FEASIBLE, i] = (1 - math.cos(math.pi * r)) / 2  # eq. 21, 22
            P[FEASIBLE, i] = math.acos(1 - 2 * r) / math.pi  # eq. 23
        else:
            P[INFEASIBLE, i], P[SEMI_FEASIBLE, i], P[FEASIBLE, i] = min(1.0, 2 * r), r * r, math.sqrt(r)  # eq. 25 to 27
    return P


@njit
def rank_parents(run: Run, f: np.ndarray, v: np.ndarray, C: np.ndarray, table: np.ndarray, p: Settings) -> np.ndarray:
    """Each member's selection probability; without ARMOR all are 1."""
    P, phi = np.ones(len(f)), np.mean(v == 0)
    if not p.armor:
        return P
    if phi == 0:
        situation, key = INFEASIBLE, v  # eq. 18
    elif phi == 1:
        situation, key = FEASIBLE, f  # eq. 20
    elif p.transform == AFT:
        situation, key = SEMI_FEASIBLE, adaptive_fitness(f, v, phi)  # eq. 19
    else:
        situation, key = SEMI_FEASIBLE, adaptive_penalty(f, scaled_violation(run, C, v), phi)
    for place, i in enumerate(best_first(key)):
        P[i] = table[situation, place]
    return P


@njit
def accepted(run: Run, P: np.ndarray, count: int) -> np.ndarray:
    """Algorithm 1's draws, many at once: pick members uniformly, and accept each with its selection probability."""
    rng, picks, found = run.rng, np.empty(count, np.int64), 0
    while found < count:
        picks[found] = r = rng.integers(len(P))
        found += rng.random() < P[r]
    return picks


@inlined
def ranked(run: Run, P: np.ndarray, r: int, a: int) -> int:
    """The accepted member r or, if it is a, another accepted member."""
    while r == a:
        r = accepted(run, P, 1)[0]
    return r


# The host, DSS-MDE


@njit
def make_children(run: Run, X: np.ndarray, P: np.ndarray, p: Settings) -> np.ndarray:
    """A brood for each parent in turn, by rand/1/bin. A donor may be the parent."""
    rng, (mu, D), CR = run.rng, X.shape, p.CR
    U, chance = np.empty((mu * p.brood, D)), rng.random((mu * p.brood, D))
    picks = accepted(run, P, 2 * len(U))
    for i in range(mu):
        F = rng.uniform(p.F_low, p.F_high)
        for child in range(i * p.brood, (i + 1) * p.brood):
            a = picks[2 * child]
            b = ranked(run, P, picks[2 * child + 1], a)
            c, j_rand = other(rng, mu, a, b), rng.integers(D)
            for j in range(D):
                x, y = X[i, j], X[a, j] + F * (X[b, j] - X[c, j])  # eq. 7
                U[child, j] = y if (chance[child, j] < CR) | (j == j_rand) else x  # eq. 8
    return U


@njit
def redraw_outside(run: Run, U: np.ndarray) -> None:
    """A coordinate that has left the box is drawn afresh."""
    rng, lower, upper = run.rng, run.lower, run.upper
    for i in range(len(U)):
        outside = False  # few children have, and this loop without a branch finds them fast
        for j in range(U.shape[1]):
            outside |= (U[i, j] < lower[j]) | (U[i, j] > upper[j])
        for j in range(U.shape[1] if outside else 0):
            if (U[i, j] < lower[j]) | (U[i, j] > upper[j]):
                U[i, j] = lower[j] + rng.random() * (upper[j] - lower[j])


@njit
def chance_of_f_alone(t: int, T: int, p: Settings) -> float:
    """After t of the T generations."""
    return max(0.0, p.q_first * (1 - power(t / T, p.decay)))


@njit
def stochastic_winner(run: Run, f: np.ndarray, v: np.ndarray, line: np.ndarray, q: float) -> int:
    """The entry that a stochastic bubble sort brings to the front of the line. Ties never swap."""
    rng, n = run.rng, len(line)
    for k in range(n):
        line[k] = k
    for _ in range(n):
        front, swapped = line[0], False
        for k in range(1, n):
            back = line[k]
            by_f = (rng.random() < q) | ((v[front] == 0) & (v[back] == 0))
            swap = (by_f & (f[front] > f[back])) | ((not by_f) & (v[front] > v[back]))
            line[k - 1], front = back if swap else front, front if swap else back
            swapped |= swap
        line[n - 1] = front
        if not swapped:
            break
    return line[0]


@njit
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def search(run: Run, p: Settings) -> None:
    mu, brood = p.mu, p.brood
    X = run.rng.uniform(run.lower, run.upper, (mu, run.dim))  # eq. 6
    f, v, C = run.evaluate_with_constraints(X, EXCESS)
    f_family, v_family, line = np.empty(brood + 1), np.empty(brood + 1), np.empty(brood + 1, np.int64)
    table, t, T = probability_table(mu, p.model), 0, max(1, run.max_evals // (mu * brood))

    while run.active():
        U = make_children(run, X, rank_parents(run, f, v, C, table, p), p)
        redraw_outside(run, U)
        f_child, v_child, C_child = run.evaluate_with_constraints(U, EXCESS)

        q = chance_of_f_alone(t, T, p)
        for i in range(mu):
            f_family[0], v_family[0] = f[i], v[i]  # the parent stands first, and so wins ties
            for k in range(brood):
                f_family[k + 1], v_family[k + 1] = f_child[i * brood + k], v_child[i * brood + k]
            winner = stochastic_winner(run, f_family, v_family, line, q)
            if winner > 0:
                child = i * brood + winner - 1
                copy_row(X, i, U, child)
                copy_row(C, i, C_child, child)
                f[i], v[i] = f_child[child], v_child[child]
        t += 1
        if run.log_is_due():
            run.log(np.mean(v == 0), q)

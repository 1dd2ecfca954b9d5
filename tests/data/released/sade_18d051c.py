"""SaDE: four strategies chosen by their recent success rates, a learned CR, and a periodic local search.

Violations are weighted by the largest excess seen on each constraint. Every 500 generations, sequential quadratic
programming starts from a few good members, and pays for every point that it evaluates.

Huang, Qin and Suganthan, "Self-adaptive differential evolution algorithm for constrained real-parameter
optimization", IEEE CEC 2006, 17-24.

Basis: the paper and its authors' program. The routines that hand the problem to their SQP solver were not seen, and
the solver here is our own, with equalities given as h = 0.

Where the two differ:
- The program is followed for the median of CR (the paper: the mean) and for the parent as the base of current-to-rand
  (the paper prints a random member).
- The paper is followed for independent draws of strategies and donors, an exact window, and local searches from the
  better half. The program deals strategies by universal sampling, and donors from shifted permutations.

Departures:
- The weights are renewed after each generation's evaluations, and all violations with them, so the best point is
  always a member. The program renews them after each trial, for the pair at hand only.
- Each evaluation counts once, and a local search pays for its first point again. With its example wrapper the
  program counts a trial twice, so published reruns may have had half the stated budget.
"""

import math

import numpy as np

from jitcore import LARGEST, Parameter, Rng, Run, Settings, best_first, inlined, njit, other, three_others
from jitcore.local.solver import new_solver

TITLE = "SaDE"
PARAMETERS = (
    Parameter("size", 50, "population size", 6, 10_000),
    Parameter("F_mean", 0.5, "centre of F, which is normal and redrawn until in (0, 2]", 0.01, 2),
    Parameter("F_deviation", 0.3, "standard deviation of F", 0, 10),
    Parameter("CR_first", 0.5, "first centre of CR", 0, 1),
    Parameter("CR_life", 5, "generations for which a member keeps its CR", 1),
    Parameter("LP", 20, "generations in the strategies' window, and between updates of CR's centre", 1, 200),
    Parameter("least_weight", 0.01, "added to each strategy's success rate", 1e-6, 1e6),
    Parameter("local_share", 0.05, "share of the members that get a local search; 0 turns it off", 0, 1),
    Parameter("local_period", 500, "generations between local searches", 1),
    Parameter("local_evals", 500, "most evaluations of one local search", 1),
)
SERIES = ("feasible_share", "CR", "q1", "q2", "q3", "q4")
RAND_1, CURRENT_TO_BEST_2, CURRENT_TO_RAND_1, RAND_2 = range(4)


@inlined
def cut_normal(rng: Rng, centre: float, deviation: float, high: float) -> float:
    """A normal number, drawn again until it lies in (0, high]."""
    while True:
        value = centre + deviation * rng.standard_normal()
        if 0 < value <= high:
            return value


@njit
def draw_strategies(rng: Rng, q: np.ndarray, N: int) -> np.ndarray:
    """Each member's strategy, with probabilities in proportion to q."""
    strategy, chance = np.empty(N, np.int64), rng.random(N)
    for i in range(N):
        mark = chance[i] * (q[0] + q[1] + q[2] + q[3])
        strategy[i] = int(mark >= q[0]) + int(mark >= q[0] + q[1]) + int(mark >= q[0] + q[1] + q[2])
    return strategy


@njit
def make_trials(run: Run, X: np.ndarray, best: int, strategy: np.ndarray, CR: np.ndarray, p: Settings) -> np.ndarray:
    """One trial for each member: mutation by its strategy, binomial crossover, and repair of the bounds."""
    rng, lower, upper, (N, D) = run.rng, run.lower, run.upper, X.shape
    U, chance = np.empty((N, D)), rng.random((N, D))
    for i in range(N):
        F, CR_i = cut_normal(rng, p.F_mean, p.F_deviation, 2.0), CR[i]
        r1, r2, r3 = three_others(rng, N, i)
        r4 = other(rng, N, i, r1, r2, r3)
        if strategy[i] == RAND_1:
            for j in range(D):
                U[i, j] = X[r1, j] + F * (X[r2, j] - X[r3, j])
        elif strategy[i] == CURRENT_TO_BEST_2:
            for j in range(D):
                U[i, j] = X[i, j] + F * (X[best, j] - X[i, j]) + F * (X[r1, j] - X[r2, j]) + F * (X[r3, j] - X[r4, j])
        elif strategy[i] == CURRENT_TO_RAND_1:
            CR_i = 1.0  # this strategy has no crossover
            for j in range(D):
                U[i, j] = X[i, j] + F * (X[r1, j] - X[i, j]) + F * (X[r2, j] - X[r3, j])
        else:
            r5 = other(rng, N, i, r1, r2, r3, r4)
            for j in range(D):
                U[i, j] = X[r1, j] + F * (X[r2, j] - X[r3, j]) + F * (X[r4, j] - X[r5, j])

        j_rand = rng.integers(D)
        forced, taken, outside = U[i, j_rand], 0, 0
        for j in range(D):
            x, y, take = X[i, j], U[i, j], chance[i, j] < CR_i
            U[i, j] = y if take else x
            taken, outside = taken + int(take), outside + int((y < lower[j]) | (y > upper[j]))
        if taken == 0:  # a coordinate is forced only if chance took none from the mutant
            U[i, j_rand] = forced
        for j in range(D if outside else 0):
            if not lower[j] <= U[i, j] <= upper[j]:
                U[i, j] = rng.uniform(lower[j], upper[j])
    return U


@njit
def note_excesses(run: Run, C: np.ndarray, v: np.ndarray, largest: np.ndarray) -> bool:
    """Turn the constraint values C into excesses, and raise each constraint's largest. Returns whether any rose."""
    rose = False
    for k in range(len(largest)):
        highest, is_equality, tolerance = largest[k], k >= run.n_ineq, run.tolerance
        for i in range(len(C)):
            excess = abs(C[i, k]) - tolerance if is_equality else C[i, k]
            C[i, k] = max(excess, 0.0) if v[i] < LARGEST else 0.0  # infinity and NaN must set no scale
            highest = max(highest, C[i, k])
        rose, largest[k] = rose or highest > largest[k], highest
    return rose


@njit
def weigh_violations(G: np.ndarray, v: np.ndarray, largest: np.ndarray) -> None:
    """Set v to the mean of the excesses G, with each constraint weighted by 1 / its largest."""
    w, sum_w = np.empty(len(largest)), 0.0
    for k in range(len(w)):
        w[k] = 1 / max(largest[k], 1e-150) if largest[k] > 0 else 0.0  # the floor keeps the sum finite
        sum_w += w[k]
    for i in range(len(G) if sum_w > 0 else 0):
        sum_wG = 0.0
        for k in range(len(w)):
            sum_wG += w[k] * G[i, k]
        v[i] = sum_wG / sum_w if v[i] < LARGEST else v[i]


@inlined
def succeeds(f_trial: float, v_trial: float, f: float, v: float) -> bool:
    """Equal violations above 0 keep the parent."""
    return (v_trial < v) | ((v_trial == 0) & (f_trial <= f))


@njit
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def median(values: np.ndarray) -> float:
    order = best_first(values)
    return (values[order[(len(values) - 1) // 2]] + values[order[len(values) // 2]]) / 2


@njit
def weigh_strategies(q: np.ndarray, successes: np.ndarray, tries: np.ndarray, p: Settings) -> None:
    """From the counts of the window, which has a column for each generation."""
    for k in range(4):
        won = tried = 0.0
        for t in range(successes.shape[1]):
            won, tried = won + successes[k, t], tried + tries[k, t]
        q[k] = won / max(tried, 1.0) + p.least_weight


@njit
def choose_starts(rng: Rng, f: np.ndarray, v: np.ndarray, searched: np.ndarray, p: Settings) -> np.ndarray:
    """Of the members not yet searched from: the best, and others drawn from the better half."""
    order, fresh = best_first(v, f), 0
    for position in range(len(f)):
        order[fresh] = order[position]
        fresh += int(not searched[order[position]])
    half = (fresh + 1) // 2
    count = min(half, math.ceil(p.local_share * len(f) - 1e-9))
    for position in range(1, count):
        pick = rng.integers(position, half)
        order[position], order[pick] = order[pick], order[position]
    return order[:count]


@njit
def search(run: Run, p: Settings) -> None:
    rng, N, solver = run.rng, p.size, new_solver(run)
    X = rng.uniform(run.lower, run.upper, (N, run.dim))
    f, v, G = run.evaluate_with_constraints(X)
    largest, searched = np.zeros(G.shape[1]), np.zeros(N)
    note_excesses(run, G, v, largest)
    weigh_violations(G, v, largest)
    q, successes, tries = np.full(4, 1.0), np.zeros((4, p.LP)), np.zeros((4, p.LP))
    CR, CR_centre, good_CR, noted, t = np.zeros(N), p.CR_first, np.zeros(p.LP * N), 0, 0

    while run.active():
        column = t % p.LP
        if column == 0 and noted > 0:
            CR_centre, noted = median(good_CR[:noted]), 0
        for i in range(N if t % p.CR_life == 0 else 0):
            CR[i] = cut_normal(rng, CR_centre, 0.1, 1.0)
        strategy = draw_strategies(rng, q, N)
        U = make_trials(run, X, best_first(v, f, 1)[0], strategy, CR, p)
        f_trial, v_trial, G_trial = run.evaluate_with_constraints(U)

        if note_excesses(run, G_trial, v_trial, largest):
            weigh_violations(G, v, largest)
        weigh_violations(G_trial, v_trial, largest)
        for k in range(4):
            successes[k, column] = tries[k, column] = 0.0
        for i in range(N):
            tries[strategy[i], column] += 1
            if succeeds(f_trial[i], v_trial[i], f[i], v[i]):
                successes[strategy[i], column] += 1
                good_CR[noted], noted = CR[i], noted + 1
                copy_row(X, i, U, i)
                copy_row(G, i, G_trial, i)
                f[i], v[i], searched[i] = f_trial[i], v_trial[i], False

        if t > 0 and t % p.local_period == 0:
            for i in choose_starts(rng, f, v, searched, p):
                end = solver.descend(X[i], p.local_evals)
                G_end, v_end, searched[i] = end.c[None], np.full(1, end.v), True
                note_excesses(run, G_end, v_end, largest)
                weigh_violations(G, v, largest)
                weigh_violations(G_end, v_end, largest)
                if succeeds(end.f, v_end[0], f[i], v[i]):
                    copy_row(X, i, end.x[None], 0)
                    copy_row(G, i, G_end, 0)
                    f[i], v[i], searched[i] = end.f, v_end[0], False
        if t >= p.LP:
            weigh_strategies(q, successes, tries, p)
        t += 1
        if run.log_is_due():
            total = q[0] + q[1] + q[2] + q[3]
            run.log(np.sum(v == 0) / N, CR_centre, q[0] / total, q[1] / total, q[2] / total, q[3] / total)

"""AGA-PPS: four competing DE strategies, polynomial mutation, and push and pull search.

Strategies are chosen in proportion to their successes, and a stalled population is shaken by polynomial mutation.
The push phase ignores the constraints until the first stall. In the pull phase epsilon shrinks while few members are
feasible, and jumps up again once most are.

Fan, Wang, Fang, Li, Yuan and Bian, "Adaptive recombination operator selection in push and pull search for solving
constrained single-objective optimization problems", BIC-TA 2018, doi:10.1007/978-981-13-2826-8_31.

Basis: the paper. It does not define polynomial mutation, the randr1 strategies or the handling of bounds.

Readings, chosen with the paper's Table 1 in view:
- Equation 11 adds n0 for every strategy, so that the probabilities sum to 1.
- Pull begins the first time f_local is 1, as in equation 15; the prose has the flags reversed. Epsilon then starts
  at phi_max, and follows equation 14 as printed. `pps_epsilon` takes the rule of a co-author's PPS program instead.
  The paper's text does not allow that rule.
- Step 2e does not say how long phi_max remembers. Here it is the largest violation among one generation's trials.
  `phi_max_ever` keeps the largest of the whole run, which is the plainer reading.
- Equation 12 follows the population's lowest f. A zero denominator means not converged.
- p-best and the tournament go by the order of the selection, in which violations up to epsilon count as none.
  `rank_relaxed=false` goes by violation and then f, as L-SHADE44 does. p-best is drawn from two members at least.
- A success is weighted by the fall that won the selection, as in steps 2f and 2g. Equation 8 omits epsilon.
- randr1 sorts three members. The best is the base, and the difference is second minus third, as in L-SHADE44.
- Each strategy has its own success history, which starts at 0.5. A full archive loses a random point. F = 0 is redrawn.
- Trials are clipped to the box. `midpoint` repairs them as SHADE does, which fits C07 far less well.
- Polynomial mutation follows the crossover, and changes each coordinate with probability 1/D, with index 20.

Departures:
- All trials are built before any is selected, so the strategies' probabilities take effect once a generation. That is
  several times faster. `at_once` selects each trial before building the next, as Algorithm 1 does.
- Pull also begins if the lowest f has not moved for 2 L generations, or at `push_limit`. Otherwise a run on a constant
  or ever falling f would never face its constraints.
"""

import math

import numpy as np

from jitcore import EXCESS, LARGEST, Parameter, Run, Settings, best_first, inlined, njit, other, power

TITLE = "AGA-PPS"
PARAMETERS = (
    Parameter("size_per_dim", 5.0, "population size over D; the size is at least 5", 0, 100),
    Parameter("H", 10, "slots in each success history", 1, 10_000),
    Parameter("n0", 2.0, "successes credited to every strategy", 1e-6, 1e6),
    Parameter("delta", 0.05, "strategy probability below which the counts restart", 0, 1),
    Parameter("p", 0.2, "share of the population that p-best is drawn from", 0, 1),
    Parameter("archive_rate", 2.5, "archive size over population size", 0, 10),
    Parameter("eta", 0.01, "ratio of gains at which f has stalled", 0),
    Parameter("L", 5, "generations over which a gain is measured", 1, 10_000),
    Parameter("cp", 2.0, "speed at which epsilon shrinks", 0, 1000),
    Parameter("alpha", 0.5, "feasible share at which epsilon is raised", 0, 1),
    Parameter("tau", 0.1, "how far above phi_max it is raised", 0, 1000),
    Parameter("cutoff", 0.8, "share of the pull phase after which epsilon is 0", 0, 1),
    Parameter("push_limit", 0.8, "share of the budget at which a run that is still pushing starts to pull", 0, 1),
    Parameter("mutation_index", 20.0, "distribution index of polynomial mutation", 0, 1e6),
    Parameter("phi_max_ever", False, "take phi_max over the whole run, not over the latest generation"),
    Parameter("pps_epsilon", False, "shrink epsilon by tau while few members are feasible, and else follow a curve"),
    Parameter("rank_relaxed", True, "rank for p-best and the tournament as if violations up to epsilon were none"),
    Parameter("midpoint", False, "repair bounds by the midpoint with the parent, not by clipping"),
    Parameter("at_once", False, "select each trial before building the next; several times slower"),
)
SERIES = ("epsilon", "feasible_share", "pushing", "q1", "q2", "q3", "q4", "mean_F", "mean_CR")
PBEST_WITH_ARCHIVE, PBEST, RANDR1, CURRENT_TO_RANDR1 = range(4)


@inlined
def roulette(weights: np.ndarray, chance: float) -> int:
    """One of four, in proportion to its weight. `chance` is uniform in [0, 1)."""
    a, b, c, d = weights[0], weights[1], weights[2], weights[3]
    mark = chance * (a + b + c + d)
    return int(mark >= a) + int(mark >= a + b) + int(mark >= a + b + c)


@njit
def draw_parameters(
    run: Run, credit: np.ndarray, M_F: np.ndarray, M_CR: np.ndarray, strategy: np.ndarray, F: np.ndarray, CR: np.ndarray
) -> None:
    """Steps 2a and 2b: fill in each member's strategy, and its F and CR from that strategy's success history."""
    rng = run.rng
    for i in range(len(strategy)):
        k, slot, F_i, CR_i = roulette(credit, rng.random()), rng.integers(M_F.shape[1]), 0.0, -1.0
        while (F_i <= 0) | (F_i > 1):
            F_i = M_F[k, slot] + 0.1 * rng.standard_cauchy()  # eq. 9
        while (CR_i < 0) | (CR_i > 1):
            CR_i = M_CR[k, slot] + 0.1 * rng.standard_normal()  # eq. 10
        strategy[i], F[i], CR[i] = k, F_i, CR_i


@inlined
def in_order(f: np.ndarray, v: np.ndarray, a: int, b: int) -> tuple[int, int]:
    """Two members with the better first, by violation and then f."""
    swap = (v[b] < v[a]) | ((v[b] == v[a]) & (f[b] < f[a]))
    return (b, a) if swap else (a, b)


@inlined
def tournament(f: np.ndarray, v: np.ndarray, a: int, b: int, c: int) -> tuple[int, int, int]:
    """Three members from the best to the worst."""
    best, second = in_order(f, v, c, a)
    best, third = in_order(f, v, best, b)
    second, third = in_order(f, v, second, third)
    return best, second, third


# The mutations of section 2.2, for one coordinate. With the archive, x_r2 may come from it.


@inlined
def current_to_pbest(x: float, x_pbest: float, x_r1: float, x_r2: float, F: float) -> float:
    return x + F * (x_pbest - x) + F * (x_r1 - x_r2)


@inlined
def randr1(x_best: float, x_second: float, x_third: float, F: float) -> float:
    return x_best + F * (x_second - x_third)


@inlined
def current_to_randr1(x: float, x_best: float, x_second: float, x_third: float, F: float) -> float:
    return x + F * (x_best - x) + F * (x_second - x_third)


@njit
def repair_by_midpoint(run: Run, U: np.ndarray, X: np.ndarray) -> None:
    """A coordinate beyond a bound goes halfway from the parent's to that bound."""
    lower, upper = run.lower, run.upper
    for i in range(len(U)):
        for j in range(U.shape[1]):
            x, y = X[i, j], U[i, j]
            y = (x + lower[j]) / 2 if y < lower[j] else y
            U[i, j] = (x + upper[j]) / 2 if y > upper[j] else y


@njit
def make_trials(
    run: Run, X: np.ndarray, f: np.ndarray, v: np.ndarray, archive: np.ndarray, elite: np.ndarray, first: int,
    strategy: np.ndarray, F: np.ndarray, CR: np.ndarray, midpoint: bool,
) -> np.ndarray:  # fmt: skip
    """Step 2c, for the members from `first` on: donors, mutation, binomial crossover and repair."""
    rng, (N, D) = run.rng, X.shape
    U, chance = np.empty((len(strategy), D)), rng.random((len(strategy), D))
    for n in range(len(strategy)):
        i, k = first + n, strategy[n]
        r1 = other(rng, N, i)
        r2 = other(rng, N + (len(archive) if k == PBEST_WITH_ARCHIVE else 0), i, r1)
        if k <= PBEST:
            best = elite[rng.integers(len(elite))]
        else:
            best, r1, r2 = tournament(f, v, r1, r2, other(rng, N, i, r1, r2))
        x_r2 = X[r2] if r2 < N else archive[r2 - N]
        F_i, CR_i, j_rand = F[n], CR[n], rng.integers(D)
        for j in range(D):
            x, x_best, x_r1 = X[i, j], X[best, j], X[r1, j]
            if k == RANDR1:
                y = randr1(x_best, x_r1, x_r2[j], F_i)
            elif k == CURRENT_TO_RANDR1:
                y = current_to_randr1(x, x_best, x_r1, x_r2[j], F_i)
            else:
                y = current_to_pbest(x, x_best, x_r1, x_r2[j], F_i)
            U[n, j] = y if (chance[n, j] < CR_i) | (j == j_rand) else x
    if midpoint:  # otherwise `run.evaluate` clips the trials
        repair_by_midpoint(run, U, X[first:])
    return U


@njit
def polynomial_mutation(run: Run, U: np.ndarray, index: float) -> None:
    """Step 2d: Deb's operator, on each coordinate with probability 1/D."""
    rng, (N, D) = run.rng, U.shape
    chance = rng.random((N, D))
    for i in range(N):
        for j in range(D):
            if chance[i, j] < 1 / D:
                r = rng.random()
                step = 1 - power(2 * min(r, 1 - r), 1 / (index + 1))
                U[i, j] += (-step if r < 0.5 else step) * (run.upper[j] - run.lower[j])


@inlined
def reward(credit: np.ndarray, k: int, p: Settings) -> None:
    """Equation 11: credit[k] is n_k + n0, and a strategy's probability is its share of the credit."""
    credit[k] += 1
    if min(credit[0], credit[1], credit[2], credit[3]) < p.delta * (credit[0] + credit[1] + credit[2] + credit[3]):
        credit[0] = credit[1] = credit[2] = credit[3] = p.n0


@njit
def update_histories(
    M_F: np.ndarray, M_CR: np.ndarray, slot: np.ndarray, strategy: np.ndarray, F: np.ndarray, CR: np.ndarray,
    gain: np.ndarray,
) -> None:  # fmt: skip
    """Write the successful F and CR of each strategy k into slot[k] of its history, and move that slot on."""
    sum_w, sum_wF, sum_wFF, sum_wCR = np.zeros(4), np.zeros(4), np.zeros(4), np.zeros(4)
    for i in range(len(gain)):
        k, w = strategy[i], min(max(gain[i], 0.0), 1e290)  # eq. 7; capped, so that the sums stay finite
        sum_w[k] += w
        sum_wF[k] += w * F[i]
        sum_wFF[k] += w * F[i] * F[i]
        sum_wCR[k] += w * CR[i]
    for k in range(4):
        if sum_wFF[k] > 0:
            M_F[k, slot[k]] = sum_wFF[k] / sum_wF[k]  # eq. 3, 5
            M_CR[k, slot[k]] = sum_wCR[k] / sum_w[k]  # eq. 4, 6
            slot[k] = (slot[k] + 1) % M_F.shape[1]


@inlined
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def has_stalled(lowest_f: np.ndarray, t: int, L: int, eta: float) -> bool:
    """Equations 12 and 13. `lowest_f` is a ring over the last 2 L + 1 generations."""
    if t < 2 * L:
        return False
    ring = len(lowest_f)
    now, before, earlier = lowest_f[t % ring], lowest_f[(t - L) % ring], lowest_f[(t - 2 * L) % ring]
    return before != earlier and (now - before) / (before - earlier) <= eta


@njit
def push_is_futile(lowest_f: np.ndarray, t: int, progress: float, p: Settings) -> bool:
    """Whether to stop waiting for a stall that equation 13 may never report."""
    return progress >= p.push_limit or (t >= 2 * p.L and lowest_f.min() == lowest_f.max())


@njit
def largest_finite(v: np.ndarray) -> float:
    """LARGEST and above stand for infinity and NaN, which must set no scale."""
    largest = 0.0
    for value in v:
        largest = max(largest, value if value < LARGEST else 0.0)
    return largest


@njit
def relax(v: np.ndarray, epsilon: float) -> np.ndarray:
    """Violations up to epsilon count as none."""
    relaxed = np.empty(len(v))
    for i in range(len(v)):
        relaxed[i] = 0.0 if v[i] <= epsilon else v[i]
    return relaxed


@njit
def improved_epsilon(epsilon: float, feasible: float, phi_max: float, evals: int, Tc: float, p: Settings) -> float:
    """Rules 2 to 4 of equation 14."""
    if evals >= Tc:
        return 0.0
    return epsilon * power(1 - evals / Tc, p.cp) if feasible < p.alpha else (1 + p.tau) * phi_max


@njit
def pps_epsilon(epsilon: float, feasible: float, epsilon_0: float, evals: int, Tc: float, p: Settings) -> float:
    """The rule of the PPS program, in place of equation 14. epsilon_0 is phi_max at the switch."""
    if evals >= Tc:
        return 0.0
    return (1 - p.tau) * epsilon if feasible < p.alpha else epsilon_0 * power(1 - evals / Tc, p.cp)


@njit
def search(run: Run, p: Settings) -> None:
    rng, N, D = run.rng, max(5, int(p.size_per_dim * run.dim + 0.5)), run.dim
    X = rng.uniform(run.lower, run.upper, (N, D))
    f, v = run.evaluate(X, EXCESS)  # eq. 2
    archive, archived = np.empty((int(p.archive_rate * N + 0.5), D)), 0
    M_F, M_CR, slot, credit = np.full((4, p.H), 0.5), np.full((4, p.H), 0.5), np.zeros(4, np.int64), np.full(4, p.n0)
    strategy, F, CR, gain = np.zeros(N, np.int64), np.zeros(N), np.zeros(N), np.zeros(N)
    lowest_f, phi_max, batch = np.full(2 * p.L + 1, f.min()), largest_finite(v), 1 if p.at_once else N
    pushing, stalled, epsilon, epsilon_0, Tc, t = True, False, math.inf, 0.0, 0.0, 0

    while run.active():
        relaxed = relax(v, epsilon)
        ranked_v = relaxed if p.rank_relaxed else v
        elite = best_first(ranked_v, f, max(2, int(p.p * N + 0.5)))
        phi_max = phi_max if p.phi_max_ever else 0.0
        for first in range(0, N, batch):
            choices = strategy[first : first + batch], F[first : first + batch], CR[first : first + batch]
            draw_parameters(run, credit, M_F, M_CR, *choices)
            U = make_trials(run, X, f, ranked_v, archive[:archived], elite, first, *choices, p.midpoint)
            if stalled:
                polynomial_mutation(run, U, p.mutation_index)
            f_trial, v_trial = run.evaluate(U, EXCESS)  # step 2e
            phi_max, relaxed_trial = max(phi_max, largest_finite(v_trial)), relax(v_trial, epsilon)

            for n in range(batch):  # steps 2f and 2g
                i = first + n
                by_f = relaxed_trial[n] == relaxed[i]
                gain[i] = f[i] - f_trial[n] if by_f else v[i] - v_trial[n]  # eq. 8
                if gain[i] > 0:
                    reward(credit, strategy[i], p)
                    if by_f and len(archive) > 0:  # a full archive loses a random point
                        copy_row(archive, archived if archived < len(archive) else rng.integers(archived), X, i)
                        archived = min(archived + 1, len(archive))
                    copy_row(X, i, U, n)
                    f[i], v[i], relaxed[i] = f_trial[n], v_trial[n], relaxed_trial[n]
        update_histories(M_F, M_CR, slot, strategy, F, CR, gain)  # step 3

        t += 1
        lowest_f[t % len(lowest_f)] = f.min()
        stalled, feasible = has_stalled(lowest_f, t, p.L, p.eta), np.sum(v == 0) / N
        if pushing and (stalled or push_is_futile(lowest_f, t, run.evals / run.max_evals, p)):
            pushing, epsilon, epsilon_0 = False, phi_max, phi_max
            Tc = run.evals + p.cutoff * (run.max_evals - run.evals)  # eq. 15
        if not pushing and p.pps_epsilon:
            epsilon = pps_epsilon(epsilon, feasible, epsilon_0, run.evals, Tc, p)
        elif not pushing:
            epsilon = improved_epsilon(epsilon, feasible, phi_max, run.evals, Tc, p)
        run.log_population(X, v)
        if run.log_is_due():
            total = credit[0] + credit[1] + credit[2] + credit[3]
            q1, q2, q3, q4 = credit[0] / total, credit[1] / total, credit[2] / total, credit[3] / total
            run.log(epsilon, feasible, pushing, q1, q2, q3, q4, F.mean(), CR.mean())

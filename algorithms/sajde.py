"""SajDE (jDEsoco): self-adaptive DE/rand/1/bin with an adaptive epsilon level.

Each member carries its own F and CR, which are now and then redrawn and survive only with a successful trial.
Violations below epsilon count as none, and epsilon falls faster once most members are well below it.

Brest, Boskovic and Zumer, "An improved self-adaptive differential evolution algorithm in single objective constrained
real-parameter optimization", IEEE CEC 2010.

Basis: a reconstruction, and the weakest here. Neither the paper nor its program was seen. The self-adaptation, the
violation and the bounds follow its forerunner jDE-2 (CEC 2006); the rest is unconfirmed recollection.

Doubts:
- The population size, the first F and CR, the one strategy and the whole epsilon schedule are recalled. The CEC 2010
  organisers list the same parameters, without values.
- The paper is recalled to restart stagnant members by an ageing rule, whose details are unknown. It is left out.
- jDE-2 had three strategies, 200 members and periodic restarts. Whether any of that remained in 2010 is unknown.
- The original may relax the equality tolerance rather than the mean violation.

The APDE-NS paper's SajDE column has very low f with huge violations, as if the constraints had no effect, and is no
target. ignore_constraints=true tests that reading: it compares by f alone, and its own answer is the least f.
"""

import math

import numpy as np

from jitcore import LARGEST, Parameter, Run, Settings, best_first, njit, power, three_others

TITLE = "SajDE"
PARAMETERS = (
    Parameter("size", 100, "population size", 4, 100_000),
    Parameter("F_chance", 0.1, "chance of drawing a new F", 0, 1),
    Parameter("CR_chance", 0.1, "chance of drawing a new CR", 0, 1),
    Parameter("F_low", 0.1, "a new F is uniform from this ...", 0, 2),
    Parameter("F_high", 1.0, "... to this", 0, 2),
    Parameter("clip_chance", 0.5, "chance of clipping a coordinate rather than reflecting it", 0, 1),
    Parameter("epsilon_quantile", 0.3, "quantile of the first violations at which the level starts", 0, 1),
    Parameter("watched_quantile", 0.7, "quantile of the violations that is watched during the run", 0, 1),
    Parameter("margin", 2.0, "the level falls while it is over this many times that quantile", 0, 1e6),
    Parameter("shrink", 0.8, "factor by which it then falls", 0, 1),
    Parameter("cp", 2.0, "exponent of epsilon's decay", 0, 1000),
    Parameter("epsilon_end", 0.2, "share of the run after which epsilon is 0", 0, 1),
    Parameter("ignore_constraints", False, "compare by f alone"),
)
SERIES = ("feasible_share", "epsilon")


@njit
def quantile_rank(N: int, share: float) -> int:
    return max(1, math.ceil(share * N - 1e-9))


@njit
def largest_finite(v: np.ndarray) -> float:
    """LARGEST and above stand for infinity and NaN, which must set no scale."""
    largest = 0.0
    for value in v:
        largest = max(largest, value if value < LARGEST else 0.0)
    return largest


@njit
def adapt_level(v: np.ndarray, level: float, p: Settings) -> float:
    """The level falls while the watched quantile of the violations is well below it."""
    well_below = 0
    for value in v:
        well_below += p.margin * value < level
    return p.shrink * level if well_below >= quantile_rank(len(v), p.watched_quantile) else level


@njit
def draw_parameters(
    run: Run, member_F: np.ndarray, member_CR: np.ndarray, p: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """jDE's self-adaptation: a trial inherits its parent's F and CR, or now and then draws new ones."""
    rng, F, CR = run.rng, member_F.copy(), member_CR.copy()
    for i in range(len(F)):
        if rng.random() < p.F_chance:
            F[i] = p.F_low + (p.F_high - p.F_low) * rng.random()
        if rng.random() < p.CR_chance:
            CR[i] = rng.random()
    return F, CR


@njit
def rand_1_bin(run: Run, X: np.ndarray, F: np.ndarray, CR: np.ndarray) -> np.ndarray:
    """One trial for each member: mutation and binomial crossover."""
    rng, (N, D) = run.rng, X.shape
    U, chance = np.empty((N, D)), rng.random((N, D))
    for i in range(N):
        r1, r2, r3 = three_others(rng, N, i)
        F_i, CR_i, j_rand = F[i], CR[i], rng.integers(D)
        for j in range(D):
            x = X[i, j]
            y = X[r1, j] + F_i * (X[r2, j] - X[r3, j])
            U[i, j] = y if (chance[i, j] < CR_i) | (j == j_rand) else x
    return U


@njit
def clip_or_reflect(run: Run, U: np.ndarray, clip_chance: float) -> None:
    """A coordinate outside the box is put on the bound, or mirrored in it."""
    rng, lower, upper, (N, D) = run.rng, run.lower, run.upper, U.shape
    for i in range(N):
        outside = 0
        for j in range(D):
            outside += (U[i, j] < lower[j]) | (U[i, j] > upper[j])
        for j in range(D if outside else 0):  # most trials are inside, and need no random numbers
            bound = min(max(U[i, j], lower[j]), upper[j])
            U[i, j] = bound if rng.random() < clip_chance else 2 * bound - U[i, j]


@njit
def succeeds(f_trial: float, v_trial: float, f: float, v: float, epsilon: float) -> bool:
    """Violations up to epsilon count as none. A tie keeps the parent."""
    return f_trial < f if (v_trial <= epsilon) & (v <= epsilon) else v_trial < v


@njit
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def search(run: Run, p: Settings) -> None:
    N = p.size
    X = run.rng.uniform(run.lower, run.upper, (N, run.dim))
    f, v = run.evaluate(X)
    member_F, member_CR = np.full(N, 0.5), np.full(N, 0.9)
    level = min(v[best_first(v)[quantile_rank(N, p.epsilon_quantile) - 1]], largest_finite(v))
    t, Tc = 0, p.epsilon_end * (run.max_evals // N)

    while run.active():
        if 0 < t < Tc:
            level = adapt_level(v, level, p)
        epsilon = level * power(1 - t / Tc, p.cp) if t < Tc else 0.0
        F, CR = draw_parameters(run, member_F, member_CR, p)
        U = rand_1_bin(run, X, F, CR)
        clip_or_reflect(run, U, p.clip_chance)
        f_trial, v_trial = run.evaluate(U)

        for i in range(N):
            if succeeds(f_trial[i], v_trial[i], f[i], v[i], math.inf if p.ignore_constraints else epsilon):
                copy_row(X, i, U, i)
                f[i], v[i], member_F[i], member_CR[i] = f_trial[i], v_trial[i], F[i], CR[i]
        t += 1
        if run.log_is_due():
            run.log(np.sum(v == 0) / N, epsilon)

    least = best_first(f)[0]
    if p.ignore_constraints and abs(f[least]) < LARGEST and v[least] < LARGEST:
        run.report_own_answer(f[least], v[least])

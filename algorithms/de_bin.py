"""DE/rand/1/bin: the textbook differential evolution, under the feasibility rules.

Each member meets one trial a generation, made from three other members with a fixed F and CR. Two feasible points
compare by f, and any others by violation.

Storn and Price, "Differential evolution: a simple and efficient heuristic for global optimization over continuous
spaces", Journal of Global Optimization 11, 1997, 341-359. The rules are Deb's, Computer Methods in Applied Mechanics
and Engineering 186, 2000, 311-338.

Basis: the textbook algorithm, from recollection. The settings behind the APDE-NS paper's "DEbin" column are unknown.

Our choices: the defaults, the mean violation, the midpoint repair of bounds, and that a tie goes to the trial. That
column is thus a loose guide only; its C04 suggests a smaller population or a lower CR.
"""

import numpy as np

from jitcore import Parameter, Run, Settings, njit, three_others

TITLE = "DE/rand/1/bin"
PARAMETERS = (
    Parameter("size", 100, "population size", 4, 100_000),
    Parameter("F", 0.5, "scale factor", 0, 2),
    Parameter("CR", 0.9, "crossover rate", 0, 1),
)
SERIES = ("feasible_share",)


@njit
def rand_1_bin(run: Run, X: np.ndarray, F: float, CR: float) -> np.ndarray:
    """One trial for each member: mutation, repair of the bounds, and binomial crossover."""
    rng, lower, upper, (N, D) = run.rng, run.lower, run.upper, X.shape
    U, chance = np.empty((N, D)), rng.random((N, D))
    for i in range(N):
        r1, r2, r3 = three_others(rng, N, i)
        j_rand = rng.integers(D)
        for j in range(D):
            x = X[i, j]
            y = X[r1, j] + F * (X[r2, j] - X[r3, j])
            y = (x + lower[j]) / 2 if y < lower[j] else y
            y = (x + upper[j]) / 2 if y > upper[j] else y
            U[i, j] = y if (chance[i, j] < CR) | (j == j_rand) else x
    return U


@njit
def succeeds(f_trial: float, v_trial: float, f: float, v: float) -> bool:
    """The feasibility rules. A tie goes to the trial."""
    return f_trial <= f if (v_trial == 0) & (v == 0) else v_trial <= v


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

    while run.active():
        U = rand_1_bin(run, X, p.F, p.CR)
        f_trial, v_trial = run.evaluate(U)
        for i in range(N):
            if succeeds(f_trial[i], v_trial[i], f[i], v[i]):
                copy_row(X, i, U, i)
                f[i], v[i] = f_trial[i], v_trial[i]
        run.log_population(X, v)
        if run.log_is_due():
            run.log(np.sum(v == 0) / N)

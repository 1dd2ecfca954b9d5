"""epsilon-MAg-ES: a matrix adaptation evolution strategy with a falling epsilon and a gradient repair.

Offspring are drawn around a centre c as c + sigma M z, with z standard normal, and the best of them move c, sigma and
the matrix M. Violations up to epsilon count as none. Now and then an infeasible offspring takes Newton steps towards
its constraints, on differences that are paid for with evaluations.

Hellwig and Beyer, "A matrix adaptation evolution strategy for constrained real-parameter optimization", IEEE CEC 2018.

Basis: the authors' program of July 2020. The paper was not seen, so there are no equation numbers. The entry of 2018
probably had sigma_max = 100.

Departures from the program:
- The pseudo-inverse drops pivots of a QR factorisation up to 1e-12, where the program drops singular values. The two
  differ only for a matrix near that limit. The matrix work is written out, since BLAS rounds differently by machine.
- A difference goes backwards where it would leave the box, and all offspring are evaluated before any is repaired.
- Infinite values and NaN set no epsilon, end a repair, and reset M. Sigma stays above 0.
- The first sigma is at least 1e-12 of the box's widest side, since in a vast box a step of 1 is lost in rounding.
- The run stops at the budget exactly, and the answer is the best point ever evaluated. The program looks only at each
  generation's first point in the epsilon order.
"""

import math

import numpy as np

from jitcore import LARGEST, Parameter, Run, Settings, best_first, exp, inlined, log, njit, power

TITLE = "epsMAg-ES"
PARAMETERS = (
    Parameter("size_per_dim", 4, "offspring in a generation, lambda, over D", 1, 100),
    Parameter("per_parent", 3, "offspring for each parent, lambda over mu", 1, 100),
    Parameter("sigma0", 1.0, "first step size; at least 1e-12 of the widest side of the box", 1e-300),
    Parameter("sigma_max", 0.0, "largest step size; 0 stands for half the widest side of the box", 0),
    Parameter("Tc", 1000, "generations until epsilon is 0, whatever the budget; lower it for a small budget", 2),
    Parameter("theta", 0.9, "share of the first points whose mean violation is the first epsilon", 0, 1),
    Parameter("repair_rate", 0.2, "chance that an offspring is repaired, in every D-th generation", 0, 1),
    Parameter("repair_steps", 3, "most steps of one repair, at D + 1 evaluations each", 0),
    Parameter("eta", 1e-4, "step of the differences, whatever the box", 1e-300),
)
SERIES = ("sigma", "epsilon", "feasible_share")


@njit
def transposed(A: np.ndarray) -> np.ndarray:
    T = np.empty((A.shape[1], A.shape[0]))
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            T[j, i] = A[i, j]
    return T


@njit
def product(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """A @ B, with every sum in one fixed order. Four terms at a time are about twice as fast as one."""
    (m, inner), n = A.shape, B.shape[1]
    P = np.zeros((m, n))
    for i in range(m):
        for block in range(inner // 4):
            k = 4 * block
            a0, a1, a2, a3 = A[i, k], A[i, k + 1], A[i, k + 2], A[i, k + 3]
            for j in range(n):
                P[i, j] += (a0 * B[k, j] + a1 * B[k + 1, j]) + (a2 * B[k + 2, j] + a3 * B[k + 3, j])
        for k in range(inner - inner % 4, inner):
            a0 = A[i, k]
            for j in range(n):
                P[i, j] += a0 * B[k, j]
    return P


@njit
def gram_schmidt(A: np.ndarray, negligible: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A = R'Q with orthonormal rows in Q, and the rows of A that gave them. The longest remainder goes first."""
    W, (m, n) = transposed(A), A.shape  # column j < `left` of W is the remainder of row rows[j] of A
    Q, R, rows = np.empty((min(m, n), n)), np.zeros((min(m, n), m)), np.arange(m)
    squares, shares, rank = np.zeros(m), np.zeros(m), 0
    for i in range(n):
        for j in range(m):
            squares[j] += W[i, j] * W[i, j]
    while rank < min(m, n):
        pivot, left = 0, m - rank - 1
        for j in range(left + 1):
            pivot = j if squares[j] > squares[pivot] else pivot
        length = math.sqrt(squares[pivot])
        if not length > negligible:
            break
        for j in range(left):
            squares[j] = shares[j] = 0.0
        for i in range(n):
            Q[rank, i], W[i, pivot] = W[i, pivot] / length, W[i, left]
        rows[pivot], rows[left] = rows[left], rows[pivot]
        for i in range(n):
            q = Q[rank, i]
            for j in range(left if q != 0 else 0):  # Jacobians are often sparse
                shares[j] += q * W[i, j]
        for i in range(n):
            q = Q[rank, i]
            for j in range(left):
                W[i, j] = rest = W[i, j] - q * shares[j]
                squares[j] += rest * rest
        for j in range(left + 1):
            R[rank, rows[j]] = shares[j] if j < left else length
        rank += 1
    return Q[:rank], R[:rank], rows[::-1]


@njit
def pinv_times(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """pinv(A) @ B: the shortest X among those that bring A X nearest to B."""
    Q, R, rows = gram_schmidt(A, 1e-12)
    if len(Q) < len(A):  # some equations depend on others, so project them all on the range of A
        basis = gram_schmidt(R, 0.0)[0]
        A, B = product(basis, A), product(basis, B)
        Q, R, rows = gram_schmidt(A, 0.0)
    U = np.zeros((len(Q), B.shape[1]))
    for k in range(len(Q)):  # R'U = B is triangular, in the order of `rows`
        row = rows[k]
        for i in range(k):
            share = R[i, row]
            for j in range(B.shape[1]):
                U[k, j] += share * U[i, j]
        for j in range(B.shape[1]):
            U[k, j] = (B[row, j] - U[k, j]) / R[k, row]
    return product(transposed(Q), U)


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
def epsilon_best(f: np.ndarray, v: np.ndarray, epsilon: float, count: int) -> np.ndarray:
    """The best points, in their order. Violations up to epsilon count as none."""
    relaxed = np.empty(len(v))
    for i in range(len(v)):
        relaxed[i] = v[i] if v[i] > epsilon else 0.0
    return best_first(relaxed, f, count)


@njit
def weights_and_rates(mu: int, D: int) -> tuple[np.ndarray, tuple[float, float, float, float]]:
    """The parents' weights w; then mu_w, and the learning rates of the path, of rank one and of rank mu."""
    w, total, squares = np.empty(mu), 0.0, 0.0
    for i in range(mu):
        w[i] = log(mu + 0.5) - log(i + 1.0)
        total += w[i]
    for i in range(mu):
        w[i] /= total
        squares += w[i] * w[i]
    mu_w = 1 / squares
    c_s, c_1 = (mu_w + 2) / (D + mu_w + 5), 2 / ((D + 1.3) * (D + 1.3) + mu_w)
    c_mu = min(1 - c_1, 2 * (mu_w - 2 + 1 / mu_w) / ((D + 2) * (D + 2) + mu_w))
    return w, (mu_w, c_s, c_1, c_mu)


@inlined
def reflect(y: float, lower: float, upper: float) -> float:
    """Mirror y at the bound that it has passed. Beyond the other bound it wraps round."""
    if lower <= y <= upper:
        return y
    beyond, width = max(lower - y, y - upper), upper - lower
    beyond = beyond if beyond < width else beyond % width if width > 0 else 0.0
    return lower + beyond if y < lower else upper - beyond


@njit
def make_offspring(run: Run, c: np.ndarray, sigma: float, d: np.ndarray) -> np.ndarray:
    Y, lower, upper = np.empty(d.shape), run.lower, run.upper
    for i in range(len(d)):
        outside = 0
        for j in range(len(c)):
            Y[i, j] = y = c[j] + sigma * d[i, j]
            outside += int((y < lower[j]) | (y > upper[j]))
        for j in range(len(c) if outside else 0):
            Y[i, j] = reflect(Y[i, j], lower[j], upper[j])
    return Y


@njit
def jacobian(run: Run, y: np.ndarray, constraints: np.ndarray, eta: float) -> np.ndarray:
    """The slopes of every g and h, by differences. A variable with no room for its step has slope 0, at no cost."""
    D, n = len(y), 0
    near, step, J = np.empty((D, D)), np.empty(D), np.zeros((len(constraints), D))
    for j in range(D):
        step[j] = eta if y[j] + eta <= run.upper[j] else -eta if y[j] - eta >= run.lower[j] else 0.0
        for k in range(D):
            near[n, k] = y[k]
        near[n, j] += step[j]
        n += int(step[j] != 0)
    C, n = run.evaluate_with_constraints(near[:n])[2], 0
    for j in range(D):
        for k in range(len(J) if step[j] != 0 else 0):
            J[k, j] = (C[n, k] - constraints[k]) / step[j]
        n += int(step[j] != 0)
    return J


@njit
def count_beyond(A: np.ndarray, low: float, high: float) -> int:
    """How many entries are not strictly between the two. NaN is among them."""
    count = 0
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            count += int(not ((low < A[i, j]) & (A[i, j] < high)))
    return count


@njit
def repair(run: Run, y: np.ndarray, f: float, v: float, constraints: np.ndarray, p: Settings) -> tuple[float, float]:
    """Newton steps on y, in place, while it is infeasible. Even a worse point is kept. Returns its f and v."""
    r = np.empty((len(constraints), 1))
    for _ in range(p.repair_steps):
        if v == 0 or not run.active():
            break
        J = jacobian(run, y, constraints, p.eta)
        for k in range(len(r)):
            r[k, 0] = 0.0 if k < run.n_ineq and constraints[k] < 0 else constraints[k]
        if count_beyond(J, -1e150, 1e150) + count_beyond(r, -math.inf, math.inf):  # J's squares must be finite too
            break
        step = pinv_times(J, r)
        for j in range(len(y)):
            y[j] = reflect(y[j] - step[j, 0], run.lower[j], run.upper[j])
        f, v, constraints = run.evaluate_with_constraints(y)
    return f, v


@njit
def steps_of(
    parents: np.ndarray, Y: np.ndarray, d: np.ndarray, z: np.ndarray, c: np.ndarray, sigma: float, M: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The parents' d and z. For one that reflection or repair has moved, they are worked back from where it is."""
    mu, D, n = len(parents), len(c), 0
    d_best, z_best, d_moved, moved = np.empty((mu, D)), np.empty((mu, D)), np.empty((mu, D)), np.empty(mu, np.int64)
    for i, k in enumerate(parents):
        changed = 0
        for j in range(D):
            d_best[i, j], z_best[i, j] = d[k, j], z[k, j]
            changed += int(Y[k, j] != c[j] + sigma * d[k, j])
        for j in range(D if changed else 0):
            d_best[i, j] = d_moved[n, j] = (Y[k, j] - c[j]) / sigma
        moved[n], n = i, n + int(changed > 0)
    if n > 0:
        z_moved = pinv_times(M, transposed(d_moved[:n]))
        for k in range(n):
            for j in range(D):
                z_best[moved[k], j] = z_moved[j, k]
    return d_best, z_best


@njit
def adapt(M: np.ndarray, path: np.ndarray, d: np.ndarray, z: np.ndarray, w: np.ndarray, rates: tuple) -> float:
    """Update the path and M in place, from the parents' d and z. Returns the factor for sigma."""
    (mu_w, c_s, c_1, c_mu), (mu, D) = rates, d.shape
    z_mean, wd, squares = product(w.reshape(1, mu), z)[0], np.empty((D, mu)), 0.0
    for j in range(D):
        path[j] = (1 - c_s) * path[j] + math.sqrt(mu_w * c_s * (2 - c_s)) * z_mean[j]
        for i in range(mu):
            wd[j, i] = w[i] * d[i, j]
    M_path, rank_mu = product(M, path.reshape(D, 1)), product(wd, z)
    for i in range(D):
        rank_one = c_1 / 2 * M_path[i, 0]
        for j in range(D):
            M[i, j] = (1 - c_1 / 2 - c_mu / 2) * M[i, j] + rank_one * path[j] + c_mu / 2 * rank_mu[i, j]
    too_large = count_beyond(M, -math.inf, 1e12) > 1 or count_beyond(M, -1e12, math.inf) > 1
    for i in range(D if too_large or count_beyond(M, -math.inf, math.inf) else 0):
        path[i] = 1.0
        for j in range(D):
            M[i, j] = 1.0 if i == j else 0.0
    for j in range(D):
        squares += path[j] * path[j]
    return exp(c_s / 2 * (squares / D - 1)) if squares < math.inf else math.inf


@njit
def search(run: Run, p: Settings) -> None:
    rng, D, N = run.rng, run.dim, p.size_per_dim * run.dim
    mu = max(1, N // p.per_parent)
    w, rates = weights_and_rates(mu, D)
    Y = rng.uniform(run.lower, run.upper, (N, D))
    f, v, C = run.evaluate_with_constraints(Y)
    epsilon0, c = first_epsilon(v, p.theta), np.zeros(D)
    for i in epsilon_best(f, v, epsilon0, mu):
        for j in range(D):
            c[j] += Y[i, j] / mu
    M, path, t, widest = np.eye(D), np.zeros(D), 0, (run.upper - run.lower).max()
    sigma, sigma_max = max(p.sigma0, 1e-12 * widest), p.sigma_max if p.sigma_max > 0 else widest / 2

    while run.active():
        epsilon = falling_epsilon(epsilon0, t, p.Tc)
        z = rng.standard_normal((N, D))
        d = product(z, transposed(M))
        Y = make_offspring(run, c, sigma, d)
        f, v, C = run.evaluate_with_constraints(Y)
        for i in range(N if t % D == 0 else 0):
            if rng.random() < p.repair_rate:
                f[i], v[i] = repair(run, Y[i], f[i], v[i], C[i], p)

        parents = epsilon_best(f, v, epsilon, mu)
        d, z = steps_of(parents, Y, d, z, c, sigma, M)
        d_mean = product(w.reshape(1, mu), d)[0]
        for j in range(D):
            c[j] += sigma * d_mean[j]
        for j in range(D if count_beyond(c.reshape(1, D), -math.inf, math.inf) else 0):
            c[j] = Y[parents[0], j]
        sigma = max(min(sigma * adapt(M, path, d, z, w, rates), sigma_max), 1e-300)
        t += 1
        if run.log_is_due():
            run.log(sigma, epsilon, np.sum(v == 0) / N)

"""Relay: SQP, an evolution strategy, basin hopping and differential evolution take turns, and hand the best point on.

It opens with a local search, after a search on a surrogate if evaluations are scarce. Where the constraints' slopes
cannot guide it, CMA-ES comes next. More local searches start from the optimum without the constraints, and from that of
a trend fitted over the whole box. After that, hops from the best point alternate with ever longer legs, which are runs
of L-SHADE from fresh populations. A long run finishes with a leg around the best point. Read `search` first.

Basis: this project's own design; docs/results/relay.md measures what each part contributes. It borrows push and pull
search (Fan et al.), L-SHADE (Tanabe and Fukunaga), the epsilon order (Takahama and Sakai), basin hopping (Wales and
Doye), CMA-ES (Hansen) and COBRA (Regis).
"""

import math

import numpy as np

from jitcore import LARGEST, UNDEFINED, Parameter, Run, Settings, best_first, inlined, njit, other, power
from jitcore.local.solver import FINE, EvaluatedPoint, LocalSolver, new_solver

TITLE = "Relay"
PARAMETERS = (
    # What the caller offers
    Parameter("batch", 1, "points that can be evaluated at once; every batch is filled to a multiple", 1, 10_000),
    Parameter("starts", 1, "first points of the run that the caller supplies; `minimize` sets it", 1, 10**6),
    # The opening
    Parameter("model", 15, "search on a surrogate first, with a batch or a budget up to this times D + 1", 0, 10**9),
    Parameter("descent", True, "open with a local search under the constraints"),
    Parameter("covariance", True, "then run CMA-ES, if there are walls, integer variables or no constraints"),
    Parameter("push", True, "then search without the constraints, and pull that point back"),
    Parameter("survey", 200, "then fit a trend to this many random points, times D + 1", 0, 10**6),
    # Every local search
    Parameter("signal", 1000.0, "in noise, second differences are this many times as large; 0 ignores noise", 0, 1e6),
    Parameter("corrections", 4, "most moves of a trial point back onto curved constraints", 0, 100),
    Parameter("reach", 200.0, "a local search sees this many times a variable's size of the box; 0 is all", 0, 1e9),
    # Hops
    Parameter("sweeps", 1.0, "odds that a hop sweeps the Lagrangian along the coordinates", 0, 1000),
    Parameter("dives", 100.0, "odds that a hop rounds a linear model's step, if there are integer variables", 0, 1000),
    Parameter("swaps", 10.0, "odds that a hop searches by swaps, if there are integer variables", 0, 1000),
    Parameter("kicks", 12.0, "odds that a hop starts near the best point", 0, 1000),
    Parameter("reward", 2.0, "a move that gains is made again, and its odds rise by this", 0, 1000),
    Parameter("growth", 4.0, "factor on the least size of a kick, when one leads back to the same optimum", 1, 10),
    Parameter("hasty", True, "give up a hop that is settling at a worse point than the best"),
    Parameter("lead", 8, "hops go on this many times as long while every leg has ended behind them", 1, 1000),
    # Legs
    Parameter("evolution", True, "run legs of L-SHADE between the hops"),
    Parameter("first_leg", 1000, "evaluations of the first leg, over D + 1; each further leg doubles them", 10, 10**9),
    Parameter("size", 0.3, "a leg's first population size, over the square root of its evaluations", 0.01, 10),
    Parameter("push_share", 0.3, "share of a pushing leg that ignores the constraints", 0, 0.7),
    Parameter("plateaus", True, "where nothing has a slope, run one long leg that does not push"),
    Parameter("finish", 0.08, "share of a long run for the leg around the best point", 0, 0.5),
)
RETIRED = ("restarts", "optima", "coarse", "stencil")
SERIES = ("size", "epsilon", "feasible_share")

LONG_SEARCH, SHORT_SEARCH, POLISH = 700, 200, 30  # the most evaluations of a local search, over D + 1
WIDE, NEAR = 0.1, 1e-3  # its first step, in widths of the box
STENCIL = 0.2  # the first differences of the search without constraints, which see the slope under ripples
CLOSE = 1e-13  # the finishing leg's first spread: about the error that finite differences leave
SHORT_MOVE = 1e-5  # in widths of the box; rounded output still shows it
LONG_RUN = 10  # in first legs; a shorter run needs its whole budget for the search
LEAST_KICK = 1e-3  # over the greatest, which is half the box
ALIKE = 1e-3  # local optima whose values are this close count as one
MOST_ADAPTED = 200  # variables; a larger covariance takes too long to learn
SAMPLES = 64  # on each line of a sweep
SWEPT_RUN = 10 * SAMPLES  # evaluations over D; in a shorter run a sweep is a large expense
CUTOFF = 0.8  # share of a leg after which epsilon is 0
MIN_SIZE, MAX_SIZE, SLOTS = 8, 1000, 6


@inlined
def better(f: float, v: float, other_f: float, other_v: float) -> bool:
    """The feasibility rules: the lesser violation wins, and then the lesser f."""
    return (v < other_v) | ((v == other_v) & (f < other_f))


@njit
def clearly_better(f: float, v: float, other_f: float, other_v: float) -> bool:
    """Better by more than another polish of the same optimum would give."""
    return v < other_v * (1 - 1e-9) or (v == 0.0 and f < other_f - 1e-9 * abs(other_f) - 1e-12)


@njit
def copy_row(target: np.ndarray, i: int, source: np.ndarray, k: int) -> None:
    """target[i] = source[k], which takes Numba seconds to compile."""
    for j in range(source.shape[1]):
        target[i, j] = source[k, j]


@njit
def random_points(run: Run, N: int) -> np.ndarray:
    X = run.rng.random((N, run.dim))
    for i in range(N):
        for j in range(run.dim):
            X[i, j] = run.lower[j] + X[i, j] * (run.upper[j] - run.lower[j])
    return X


# Hops: a cheap move to another basin, and a local search there.

SWEEP, DIVE, SWAP, KICK = range(4)


@njit
def sweep(run: Run, solver: LocalSolver, x: np.ndarray) -> None:
    """Move one coordinate of x at a time to the least Lagrangian on its whole range.

    The multipliers of the last local search price the constraints, so a move may break one and leave the repair to
    the next search. Where no search could run, as with integers alone, the feasibility rules decide.
    """
    line = np.empty((SAMPLES, run.dim))
    for i in range(SAMPLES):
        copy_row(line, i, x[None], 0)
    f_line, v_line = solver.evaluate_priced(line[:1])
    f, v, order = f_line[0], v_line[0], run.rng.random((1, run.dim))[0]
    for j in best_first(order, order, run.dim):
        low, width = run.lower[j] - 0.5 * run.integer[j], run.upper[j] - run.lower[j] + run.integer[j]
        N = int(min(width, SAMPLES)) if run.integer[j] or width == 0.0 else SAMPLES
        for i in range(N):
            line[i, j] = low + width * ((i + run.rng.random()) / N)
        f_line, v_line = solver.evaluate_priced(line[:N])
        for i in range(N):
            if better(f_line[i], v_line[i], f, v):
                x[j], f, v = line[i, j], f_line[i], v_line[i]
        for i in range(SAMPLES):
            line[i, j] = x[j]


@njit
def kick(run: Run, x: np.ndarray, least: float) -> float:
    """Add normal noise to some coordinates. Its size, which is returned, and their number are log-uniform."""
    rng, lower, upper = run.rng, run.lower, run.upper
    radius, share = 0.5 * power(least, rng.random()), power(1 / run.dim, rng.random())
    j_rand = rng.integers(run.dim)
    for j in range(run.dim):
        if j == j_rand or rng.random() < share:
            y = x[j] + max(radius * (upper[j] - lower[j]), run.integer[j]) * rng.standard_normal()
            x[j] = 2 * min(max(y, lower[j]), upper[j]) - y  # mirrored in the bound
    return radius


@njit
def is_like(point: EvaluatedPoint, f: float, v: float) -> bool:
    """Whether these values seem to be those of the same local optimum."""
    return abs(point.v - v) <= ALIKE * v and abs(point.f - f) <= ALIKE * abs(f) + 1e-12


@njit
def hop(run: Run, p: Settings, solver: LocalSolver, move: int, least_kick: float) -> float:
    """Make one of the four moves from the best point, and search from there. Returns the new least size of a kick."""
    rng, evals, radius = run.rng, SHORT_SEARCH * (run.dim + 1), NEAR
    x, f, v, _ = solver.best()
    if move == SWEEP:
        x = solver.descend(x, evals, radius, FINE, run.tolerance, False).x  # for the multipliers
        sweep(run, solver, x)
    elif move == DIVE:
        x = solver.dive(x, 1000.0 * power(1e-5, rng.random()))
    elif move == SWAP:
        x = solver.swap(x, evals, rng.integers(6))
    else:
        radius = 0.1 * kick(run, x, least_kick)
    end = solver.descend(x, evals, radius, FINE, run.tolerance, p.hasty)
    if move != KICK:
        return least_kick
    fell_back = is_like(end, f, v) and not clearly_better(end.f, end.v, f, v)
    return min(least_kick * p.growth, 0.3) if fell_back else max(0.9 * least_kick, LEAST_KICK)


@njit
def has_gained(solver: LocalSolver, before: EvaluatedPoint) -> bool:
    return clearly_better(solver.best().f, solver.best().v, before.f, before.v)


@njit
def draw_move(run: Run, odds: np.ndarray) -> int:
    choice, move = run.rng.random() * np.sum(odds), SWEEP
    while move < KICK and choice >= odds[move]:
        choice, move = choice - odds[move], move + 1
    return move


@njit
def hop_around(
    run: Run, p: Settings, solver: LocalSolver, odds: np.ndarray, least_kick: float, end: int, patience: int
) -> float:
    """Hop until evaluation `end`, or until `patience` evaluations bring nothing. Returns as `hop` does."""
    sweeps_first = p.sweeps > 0 and (run.max_evals >= SWEPT_RUN * run.dim or solver.best().v > 0)
    gained, move = run.evals, SWEEP if sweeps_first else draw_move(run, odds)
    while run.active() and run.evals < min(end, gained + patience):
        before = solver.best()
        least_kick = hop(run, p, solver, move, least_kick)
        if has_gained(solver, before):
            gained = run.evals
            odds[move] += p.reward
        else:
            move = draw_move(run, odds)
    return least_kick


# Legs: L-SHADE under an epsilon that follows the population's own violations.


@njit
def epsilon_level(v: np.ndarray, progress: float, push_share: float) -> float:
    """No limit while pushing. Then a quantile of the violations, which falls to the least of them at the cutoff."""
    if progress < push_share:
        return LARGEST
    if progress >= CUTOFF:
        return 0.0
    quantile = (0.9 if push_share > 0.0 else 0.5) * (CUTOFF - progress) / (CUTOFF - push_share)
    return min(v[best_first(v, v, int(quantile * (len(v) - 1)) + 1)[-1]], LARGEST)


@inlined
def relaxed(v: float, epsilon: float) -> float:
    return 0.0 if v <= epsilon else v


@njit
def epsilon_order(f: np.ndarray, v: np.ndarray, epsilon: float, count: int) -> np.ndarray:
    """The best `count` members, when violations up to epsilon count as none."""
    key = np.empty(len(v))
    for i in range(len(v)):
        key[i] = relaxed(v[i], epsilon)
    return best_first(key, f, count)


@njit
def has_converged(f: np.ndarray, v: np.ndarray) -> bool:
    for i in range(1, len(f)):
        if clearly_better(f[i], v[i], f[0], v[0]) or clearly_better(f[0], v[0], f[i], v[i]):
            return False
    return v[0] < UNDEFINED


@njit
def draw_parameters(run: Run, M_F: np.ndarray, M_CR: np.ndarray, N: int) -> tuple[np.ndarray, np.ndarray]:
    """Each member's F and CR, around a random slot of the success history."""
    rng, F, CR = run.rng, np.zeros(N), np.zeros(N)
    for i in range(N):
        slot = rng.integers(len(M_F))
        while F[i] <= 0:
            F[i] = min(M_F[slot] + 0.1 * rng.standard_cauchy(), 1.0)
        CR[i] = min(max(M_CR[slot] + 0.1 * rng.standard_normal(), 0.0), 1.0)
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
            y = x + F_i * (X[pbest, j] - x) + F_i * (X[r1, j] - x_r2[j])
            y = (x + lower[j]) / 2 if y < lower[j] else y
            y = (x + upper[j]) / 2 if y > upper[j] else y
            U[i, j] = y if (chance[i, j] < CR_i) | (j == j_rand) else x
    return U


@njit
def evolve(run: Run, p: Settings, solver: LocalSolver, evals: int, push_share: float, finishing: bool) -> np.ndarray:
    """One leg, whose population shrinks to a fifth. Returns its best last member."""
    rng, start, first = run.rng, run.evals, min(max(int(p.size * math.sqrt(evals)), MIN_SIZE), MAX_SIZE)
    N, X, best = first, random_points(run, first), solver.best().x
    for i in range(N if finishing else 0):  # the best point, and its close neighbours
        for j in range(run.dim):
            X[i, j] = best[j] + min(i, 1) * CLOSE * (run.upper[j] - run.lower[j]) * rng.standard_normal()
    f, v = solver.evaluate(X)
    archive, archived = np.empty((2 * N, run.dim)), 0
    M_F, M_CR, slot = np.full(SLOTS, 0.5), np.full(SLOTS, 0.5), 0

    t, epsilon = 0, 0.0 if finishing else LARGEST
    while run.evals < start + evals and run.active() and (finishing or epsilon > 0.0 or not has_converged(f, v)):
        progress = (run.evals - start) / evals
        if t % 2 == 0 and not finishing:  # epsilon changes slowly, and costs a sort
            epsilon = epsilon_level(v, progress, push_share)
        size = max(int(first * (1 - 0.8 * progress) + 0.5), MIN_SIZE)
        if size < N:
            keep = epsilon_order(f, v, epsilon, size)
            N, X, f, v = size, X[keep], f[keep], v[keep]
            while archived > 2 * N:
                copy_row(archive, rng.integers(archived), archive, archived - 1)
                archived -= 1

        F, CR = draw_parameters(run, M_F, M_CR, N)
        U = current_to_pbest(run, X, archive[:archived], epsilon_order(f, v, epsilon, max(2, int(0.11 * N))), F, CR)
        f_trial, v_trial = solver.evaluate(U)
        wins = sum_F = sum_FF = sum_CR = 0.0  # all wins weigh the same: gains in f and in v have no common unit
        for i in range(N):
            v_new, v_old = relaxed(v_trial[i], epsilon), relaxed(v[i], epsilon)
            if better(f_trial[i], v_new, f[i], v_old):
                wins, sum_F, sum_FF, sum_CR = wins + 1, sum_F + F[i], sum_FF + F[i] * F[i], sum_CR + CR[i]
                copy_row(archive, archived if archived < 2 * N else rng.integers(2 * N), X, i)
                archived = min(archived + 1, 2 * N)
            if not better(f[i], v_old, f_trial[i], v_new):  # ties move too, across plateaus
                copy_row(X, i, U, i)
                f[i], v[i] = f_trial[i], v_trial[i]
        if wins > 0:
            M_F[slot], M_CR[slot], slot = sum_FF / sum_F, sum_CR / wins, (slot + 1) % SLOTS
        t += 1
        if run.log_is_due():
            run.log(N, epsilon if epsilon < LARGEST else math.inf, np.sum(v == 0) / N)
    return X[epsilon_order(f, v, 0.0, 1)[0]]


# The whole run


@njit
def first_generation(run: Run) -> int:
    """The size of CMA-ES's first population. A larger budget pays for one that sees past ruggedness."""
    affordable = 0.0 if run.has_integers else min(run.max_evals / run.dim, 1000) * math.sqrt(run.dim) / 90
    return int(max(4.7 + 3.5 * math.log(run.dim), affordable))


@njit
def polish(run: Run, solver: LocalSolver) -> None:
    solver.descend(solver.best().x, POLISH * (run.dim + 1), NEAR, FINE, run.tolerance, False)


@njit
def adapt(run: Run, solver: LocalSolver, end: int) -> None:
    """Run CMA-ES from the best point, with twice the population each time, while it gains and has time to finish."""
    cost = 0
    while run.active() and run.evals + 2 * cost < end:
        before, start = solver.best(), run.evals
        solver.adapt(end - run.evals)
        if not has_gained(solver, before):
            break
        polish(run, solver)
        cost = run.evals - start


@njit
def needs_covariance(run: Run, p: Settings, solver: LocalSolver) -> bool:
    """CMA-ES only ranks points, so hops do better wherever the slopes of constraints can guide them.

    A wall is a border that no slope shows: beyond it the simulator crashes, or a constraint only says "no".
    """
    is_unguided = solver.met_wall() or run.has_integers or run.n_ineq + run.n_eq == 0
    return p.covariance and is_unguided and run.dim <= MOST_ADAPTED


@njit
def open_run(run: Run, p: Settings, solver: LocalSolver) -> None:
    """Searches from several kinds of start. The first points of a run are the caller's own, if there are any."""
    D, first = run.dim, max(p.starts, p.batch)
    evals = LONG_SEARCH * (D + 1)
    if p.model > 0 and (p.batch > 1 or run.max_evals <= p.model * (D + 1)):
        solver.model(random_points(run, max(first, D // 2 + 2)), 10 * (D + 1) + 20 * (p.batch - 1))
    else:
        solver.evaluate(random_points(run, first))
    while run.active() and not solver.best().v < UNDEFINED:
        solver.evaluate(random_points(run, MIN_SIZE))
    if p.descent:
        solver.descend(solver.best().x, evals, WIDE, FINE, run.tolerance, False)
    if needs_covariance(run, p, solver):
        if p.sweeps > 0 and run.max_evals >= SWEPT_RUN * D:  # a cheap end to a separable problem
            sweep(run, solver, solver.best().x)
            polish(run, solver)
        length = 150 if run.has_integers else p.first_leg  # hops are better at the last whole steps
        adapt(run, solver, min(run.max_evals, run.evals + length * (D + 1)))
    if p.push:
        x, no_constraints = random_points(run, 1)[0], math.inf
        x = solver.descend(x, min(evals // 2, run.max_evals // 4), WIDE, STENCIL, no_constraints, False).x
        solver.descend(x, evals, NEAR, FINE, run.tolerance, False)
    if p.survey > 0:
        x = solver.survey(solver.best().x, min(p.survey * (D + 1), (run.max_evals - run.evals) // 3))
        solver.descend(x, evals, NEAR, FINE, run.tolerance, p.hasty)


@njit
def has_no_slope(run: Run, solver: LocalSolver) -> bool:
    """Whether a short move changes nothing, at each of three random points."""
    for _ in range(3):
        X = random_points(run, 2)
        for j in range(run.dim):
            X[1, j] = X[0, j] + SHORT_MOVE * (X[1, j] - X[0, j])
        f, v = solver.evaluate(X)
        if f[0] != f[1] or v[0] != v[1]:
            return False
    return True


@njit
def search(run: Run, p: Settings) -> None:
    solver = new_solver(run)
    solver.extend(p.signal, p.corrections, p.reach)
    solver.prepare(p.batch, first_generation(run))
    open_run(run, p, solver)

    odds, least_kick = np.array([p.sweeps, p.dives * run.has_integers, p.swaps * run.has_integers, p.kicks]), LEAST_KICK
    f_record, v_record = np.zeros(2), np.full(2, math.inf)  # the best result of a plain leg, and of a pushing one
    leg, legs, pushing, legs_done = max(p.first_leg * (run.dim + 1), 100 * p.batch), 0, 1, not p.evolution
    legs_done |= run.max_evals - run.evals < 0.1 * leg  # too little for a leg
    hops_lead = False  # every leg has ended at a feasible point that is worse than the best
    has_finish = run.max_evals >= LONG_RUN * leg and np.sum(run.integer == 0) > 0
    last = run.max_evals - int(has_finish) * int(p.finish * run.max_evals)
    if p.plateaus and not run.has_integers and leg < run.max_evals // 4 and has_no_slope(run, solver):
        evolve(run, p, solver, int(0.9 * (last - run.evals)), 0.0, False)
    while run.active():
        # Hop until half a leg's evaluations bring nothing, within a limit; after the last leg, up to the finish.
        favour = p.lead if hops_lead else 1
        end = last if legs_done else min(last, run.evals + favour * min(2 * leg, (last - run.evals) // 3))
        least_kick = hop_around(run, p, solver, odds, least_kick, end, last if legs_done else favour * leg // 2)
        if needs_covariance(run, p, solver) and last - run.evals > 0.1 * leg:
            adapt(run, solver, min(last, run.evals + leg))
        if run.evals >= last or not run.active():
            break

        # Evolve, and polish the result. The last leg takes most of what is left.
        legs_done = last - run.evals < 2 * leg
        x = evolve(run, p, solver, int(0.8 * (last - run.evals)) if legs_done else leg, pushing * p.push_share, False)
        result = solver.descend(x, LONG_SEARCH * (run.dim + 1), NEAR, FINE, run.tolerance, False)
        hops_lead = (legs == 0 or hops_lead) and result.v == 0 and not is_like(result, solver.best().f, solver.best().v)

        # Try both kinds of leg. Then change kind unless this one holds the better record.
        if better(result.f, result.v, f_record[pushing], v_record[pushing]):
            f_record[pushing], v_record[pushing] = result.f, result.v
        leg, legs, rival = 2 * leg, legs + 1, 1 - pushing
        if legs == 1 or not clearly_better(f_record[pushing], v_record[pushing], f_record[rival], v_record[rival]):
            pushing = rival
    if run.active():
        evolve(run, p, solver, run.max_evals - run.evals, 0.0, True)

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
  at phi_max. Rule 2 is recursive, as printed.
- Step 2e does not say how long phi_max remembers. Here it is the largest violation among one generation's trials.
  `phi_max_ever` keeps the largest of the whole run, the plainer reading, which fits Tables 1 and 3 less well.
- Equation 12 follows the population's lowest f. A zero denominator means not converged.
- p-best and the tournament go by the epsilon order. randr1 takes the best of three members as its base.
- Each strategy has its own success history.
- Trials are clipped to the box. `midpoint` repairs them as SHADE does, which fits C07 far less well.
- Polynomial mutation changes each coordinate with probability 1/D, with index 20.
- All trials are built before any is selected. `at_once` selects each before building the next, as Algorithm 1 reads.
"""

import math

from jitcore import (
    EXCESS, Floats, Memory, Parameter, Rng, Run, Settings, add_to_archive, beats, below, best_of_three, binomial,
    cauchy, evaluate, feasible_share, floats, from_either, highest, inlined, integers, log_is_due, log_series, lowest,
    lowest_bit, mutate_twice, nearest_whole, new_archive, new_memory, new_population, njit, normal, note_success,
    other, power, random_bits, random_population, rank_best, relaxed, repair_midpoint, replace, roulette, three_others,
    uniform, update_memory, where,
)  # fmt: skip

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
    Parameter("mutation_index", 20.0, "distribution index of polynomial mutation", 0, 1e6),
    Parameter("phi_max_ever", False, "take phi_max over the whole run, not over the latest generation"),
    Parameter("midpoint", False, "repair bounds by the midpoint with the parent, not by clipping"),
    Parameter("at_once", False, "select each trial before building the next; several times slower"),
)
SERIES = ("epsilon", "feasible_share", "pushing", "q1", "q2", "q3", "q4")
PBEST_WITH_ARCHIVE, PBEST, RANDR1, CURRENT_TO_RANDR1 = range(4)


@inlined
def draw_parameters(rng: Rng, memory: Memory, k: int) -> tuple[float, float]:
    slot, F, CR = below(rng, memory.slots), 0.0, -1.0
    while (F <= 0) | (F > 1):
        F = memory.F[k, slot] + 0.1 * cauchy(rng)  # eq. 9
    while (CR < 0) | (CR > 1):
        CR = memory.CR[k, slot] + 0.1 * normal(rng)  # eq. 10
    return F, CR


@inlined
def reward(credit: Floats, k: int, p: Settings) -> None:
    """Equation 11: credit[k] is n_k + n0, and a strategy's probability is its share of the credit."""
    credit[k] += 1
    if min(credit[0], credit[1], credit[2], credit[3]) < p.delta * (credit[0] + credit[1] + credit[2] + credit[3]):
        credit[0] = credit[1] = credit[2] = credit[3] = p.n0


@njit
def has_stalled(lowest_f: Floats, t: int, L: int, eta: float) -> bool:
    """Equations 12 and 13. `lowest_f` is a ring over the last 2 L + 1 generations."""
    if t < 2 * L:
        return False
    now, before, earlier = (
        lowest_f[t % len(lowest_f)],
        lowest_f[(t - L) % len(lowest_f)],
        lowest_f[(t + 1) % len(lowest_f)],
    )
    return before != earlier and (now - before) / (before - earlier) <= eta


@njit
def polynomial_mutation(run: Run, u: Floats, index: float) -> None:
    """Deb's operator. `evaluate` clips the result to the box."""
    for first in range(0, run.dim, 32):
        chosen = random_bits(run.rng, 1 / run.dim) & ((1 << min(32, run.dim - first)) - 1)
        while chosen:
            j, r = first + lowest_bit(chosen), uniform(run.rng)
            step = 1 - power(2 * min(r, 1 - r), 1 / (index + 1))
            u[j] += where(r < 0.5, -step, step) * (run.upper[j] - run.lower[j])
            chosen &= chosen - 1


@njit
def improved_epsilon(epsilon: float, feasible: float, phi_max: float, evals: int, Tc: float, p: Settings) -> float:
    """Rules 2 to 4 of equation 14."""
    if evals >= Tc:
        return 0.0
    return epsilon * power(1 - evals / Tc, p.cp) if feasible < p.alpha else (1 + p.tau) * phi_max


@njit
def search(run: Run, p: Settings) -> None:
    rng, N = run.rng, max(5, nearest_whole(p.size_per_dim * run.dim))
    pop = random_population(run, N, EXCESS)  # eq. 2
    batch = 1 if p.at_once else N
    trials = new_population(run, batch)
    capacity, elite = nearest_whole(p.archive_rate * N), max(2, nearest_whole(p.p * N))
    archive, memory = new_archive(run, capacity), new_memory(run, 4, p.H)
    strategy, F, CR = integers(run, batch), floats(run, batch), floats(run, batch)
    credit, lowest_f = floats(run, 4), floats(run, 2 * p.L + 1)
    credit[0] = credit[1] = credit[2] = credit[3] = p.n0
    lowest_f[0], phi_max = lowest(pop.f, pop.size), highest(pop.v, pop.size)
    pushing, stalled, epsilon, Tc, t = True, False, math.inf, 0.0, 0

    while run.active():
        order = rank_best(pop, elite, epsilon)
        phi_max = phi_max if p.phi_max_ever else 0.0
        for first in range(0, N, batch):
            for n in range(batch):  # steps 2a to 2d
                i = first + n
                u, x = trials[n], pop[i]
                k = strategy[n] = roulette(rng, credit)
                F[n], CR[n] = draw_parameters(rng, memory, k)
                if k <= PBEST:
                    pbest, r1 = pop[order[below(rng, elite)]], other(rng, N, i)
                    r2 = other(rng, N + (k == PBEST_WITH_ARCHIVE) * archive.size, i, r1)
                    mutate_twice(u, x, F[n], pbest, x, F[n], pop[r1], from_either(pop, archive, r2))
                else:
                    r1, r2, r3 = three_others(rng, N, i)
                    r1, r2, r3 = best_of_three(pop, r1, r2, r3, epsilon)
                    base = pop[where(k == RANDR1, r1, i)]  # with r1 as the base, the first difference vanishes
                    mutate_twice(u, base, F[n], pop[r1], base, F[n], pop[r2], pop[r3])
                binomial(run, u, x, CR[n])
                if p.midpoint:
                    repair_midpoint(run, u, x)
                if stalled:
                    polynomial_mutation(run, trials.x[n], p.mutation_index)
            evaluate(run, trials, EXCESS)  # step 2e; it clips to the box
            phi_max = max(phi_max, highest(trials.v, trials.size))

            for n in range(trials.size):  # steps 2f and 2g
                i = first + n
                if beats(trials, n, pop, i, epsilon):
                    by_f = relaxed(trials.v[n], epsilon) == relaxed(pop.v[i], epsilon)
                    gain = where(by_f, pop.f[i] - trials.f[n], pop.v[i] - trials.v[n])  # eq. 8
                    note_success(memory, strategy[n], F[n], CR[n], gain)
                    reward(credit, strategy[n], p)
                    if by_f:
                        add_to_archive(rng, archive, capacity, pop[i])
                    replace(pop, i, trials, n)
        for k in range(4):
            update_memory(memory, k)  # eq. 3 to 7

        t += 1
        lowest_f[t % len(lowest_f)] = lowest(pop.f, N)
        stalled, feasible = has_stalled(lowest_f, t, p.L, p.eta), feasible_share(pop)
        if pushing and stalled:
            pushing, epsilon = False, phi_max
            Tc = run.evals + p.cutoff * (run.max_evals - run.evals)  # eq. 15
        if not pushing:
            epsilon = improved_epsilon(epsilon, feasible, phi_max, run.evals, Tc, p)
        if log_is_due(run):
            total = credit[0] + credit[1] + credit[2] + credit[3]
            q = (credit[0] / total, credit[1] / total, credit[2] / total, credit[3] / total)
            log_series(run, (epsilon, feasible, 1.0 * pushing) + q)

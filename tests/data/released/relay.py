"""Relay: SQP, basin hopping and differential evolution take turns, and hand the best point on.

It opens with two local searches: one obeys the constraints, and one pushes to the unconstrained optimum and is then
pulled back. After that, hops from the best point alternate with ever longer legs of L-SHADE from fresh populations.
Hops go on while they gain, and the kind of leg that has done better runs again. A long run finishes with a leg
around the best point, for the last digits. Read `search` first.

Basis: this project's own design; docs/relay.md measures what each part contributes. It borrows push and pull search
(Fan et al.), L-SHADE (Tanabe and Fukunaga), the epsilon order (Takahama and Sakai) and basin hopping (Wales and Doye).
"""

import math

from jitcore import (
    LARGEST, MEAN, UNDEFINED, Parameter, Population, Run, Settings, add_to_archive, beats, below, binomial,
    cauchy_F, copy_point, feasible_share, floats, from_either, keep_best, log_is_due, log_series, mutate_twice,
    nearest_whole, new_archive, new_memory, new_population, normal, normal_CR, note_success, other, power, rank,
    rank_best, repair_midpoint, repair_reflect, replace, sample_uniform, trim_archive, uniform, update_memory,
)  # fmt: skip
from jitcore.compact import compact
from jitcore.local_model import COARSE, FINE, Sqp, evaluate_for, new_work_space
from jitcore.rounding import rounded_step
from jitcore.sqp import local_search, new_sqp

PARAMETERS = (
    Parameter("descent", True, "open with a local search under the constraints"),
    Parameter("push", True, "then search without the constraints, and pull that point back"),
    Parameter("stencil", 0.2, "first difference of that push, in widths of the box", FINE, 0.5),
    Parameter("sweeps", 2.0, "odds that a hop sweeps the Lagrangian along the coordinates", 0, 1000),
    Parameter("kicks", 3.0, "odds that a hop starts near the best point", 0, 1000),
    Parameter("dives", 10.0, "odds that a hop rounds a linear model's step, if there are integer variables", 0, 1000),
    Parameter("coarse", 0.25, "share of the kicks whose search starts with coarse differences", 0, 1),
    Parameter("hasty", True, "give up a hop that is settling at a worse point than the best"),
    Parameter("evolution", True, "run legs of L-SHADE between the hops"),
    Parameter("first_leg", 1000, "evaluations of the first leg, over D + 1; each further leg doubles them", 10, 10**9),
    Parameter("size", 0.4, "a leg's first population size, over the square root of its evaluations", 0.01, 10),
    Parameter("push_share", 0.3, "share of a pushing leg that ignores the constraints", 0, 0.7),
    Parameter("finish", 0.08, "share of a long run for the leg around the best point", 0, 0.5),
)
SERIES = ("size", "epsilon", "feasible_share")

LONG_SEARCH, SHORT_SEARCH = 700, 200  # the most evaluations of a local search, over D + 1
WIDE, NEAR = 0.1, 1e-3  # its first step, in widths of the box
CLOSE = 1e-13  # the finishing leg's first spread: about the error that finite differences leave
LONG_RUN = 10  # in first legs; a shorter run needs its whole budget for the search
SAMPLES = 64  # on each line of a sweep
CUTOFF = 0.8  # share of a leg after which epsilon is 0
MIN_SIZE, MAX_SIZE, SLOTS = 8, 1000, 6


@compact
def clearly_better(f: float, v: float, other_f: float, other_v: float) -> bool:
    """Better by more than another polish of the same optimum would give."""
    return v < other_v * (1 - 1e-9) or (v == 0.0 and f < other_f - 1e-9 * abs(other_f) - 1e-12)


# Hops: a cheap move to another basin, and a local search there.


@compact
def lagrangian(sqp: Sqp, pop: Population, i: int) -> float:
    value = sqp.f_price * pop.f[i]
    for k in range(len(pop.c)):
        value += sqp.multipliers[k] * pop.c[k, i]
    return value if pop.v[i] < UNDEFINED else math.inf


@compact
def sweep(run: Run, sqp: Sqp, point: Population, line: Population) -> None:
    """Move one coordinate at a time to the least Lagrangian on its whole range.

    The multipliers of the last local search price the constraints, so a move may break one and leave the repair to
    the next search. Where no search could run, as with integers alone, the feasibility rules decide.
    """
    for _ in range(run.dim):
        j = below(run.rng, run.dim)
        low, width = run.lower[j] - 0.5 * run.integer[j], run.upper[j] - run.lower[j] + run.integer[j]
        line.size = int(min(width, SAMPLES)) if run.integer[j] or width == 0.0 else SAMPLES
        for i in range(line.size):
            copy_point(line[i], point[0])
            line.x[i, j] = low + width * ((i + uniform(run.rng)) / line.size)
        evaluate_for(run, sqp, line)
        for i in range(line.size):
            if lagrangian(sqp, line, i) < lagrangian(sqp, point, 0) if sqp.f_price else beats(line, i, point, 0, 0.0):
                replace(point, 0, line, i)


@compact
def kick(run: Run, point: Population) -> float:
    """Add normal noise to some coordinates. Its size, which is returned, and their number are log-uniform."""
    rng = run.rng
    radius, share, forced = 0.5 * power(1e-3, uniform(rng)), power(1 / run.dim, uniform(rng)), below(rng, run.dim)
    for j in range(run.dim):
        if j == forced or uniform(rng) < share:
            point.x[0, j] += max(radius * (run.upper[j] - run.lower[j]), run.integer[j]) * normal(rng)
    repair_reflect(run, point[0])
    return radius


@compact
def hop(run: Run, p: Settings, sqp: Sqp, mixed: Sqp, point: Population, line: Population) -> None:
    """Leave the best point in one of three ways, by their odds, and search from there."""
    rng, evals, radius, spacing = run.rng, SHORT_SEARCH * (run.dim + 1), NEAR, FINE
    dives = p.dives * run.has_integers
    choice = uniform(rng) * (p.sweeps + dives + p.kicks)
    replace(point, 0, sqp.best, 0)
    if choice < p.sweeps:
        local_search(run, sqp, point, 0, evals, radius, spacing, run.tolerance)  # for the multipliers
        sweep(run, sqp, point, line)
    elif choice < p.sweeps + dives:
        rounded_step(run, mixed, point, 1000.0 * power(1e-5, uniform(rng)))
    else:
        radius = 0.1 * kick(run, point)
        spacing = max(radius, COARSE) if uniform(rng) < p.coarse else FINE
    evaluate_for(run, sqp, point)
    sqp.hasty = p.hasty
    local_search(run, sqp, point, 0, evals, radius, spacing, run.tolerance)
    sqp.hasty = False


# Legs: L-SHADE under an epsilon that follows the population's own violations.


@compact
def epsilon_level(pop: Population, progress: float, push_share: float) -> float:
    """No limit while pushing. Then a quantile of the violations, which falls to the least of them at the cutoff."""
    if progress < push_share:
        return LARGEST
    if progress >= CUTOFF:
        return 0.0
    quantile = (0.9 if push_share > 0.0 else 0.5) * (CUTOFF - progress) / (CUTOFF - push_share)
    return min(pop.v[rank(pop, 0.0)[int(quantile * (pop.size - 1))]], LARGEST)


@compact
def has_converged(pop: Population) -> bool:
    for i in range(1, pop.size):
        f, v = pop.f[i], pop.v[i]
        if clearly_better(f, v, pop.f[0], pop.v[0]) or clearly_better(pop.f[0], pop.v[0], f, v):
            return False
    return pop.v[0] < UNDEFINED


@compact
def scatter_closely(run: Run, pop: Population, best: Population) -> None:
    """Member 0 becomes the best point, and the others its close neighbours."""
    for i in range(pop.size):
        for j in range(run.dim):
            pop.x[i, j] = best.x[0, j] + (i > 0) * CLOSE * (run.upper[j] - run.lower[j]) * normal(run.rng)


@compact
def evolve(run: Run, p: Settings, sqp: Sqp, evals: int, push_share: float, finishing: bool) -> Population:
    """One leg, whose population shrinks to a fifth. Returns the last one."""
    rng, start, first = run.rng, run.evals, min(max(int(p.size * math.sqrt(evals)), MIN_SIZE), MAX_SIZE)
    pop, trials, archive = new_population(run, first), new_population(run, first), new_archive(run, 2 * first)
    memory, F, CR = new_memory(run, 1, SLOTS), floats(run, first), floats(run, first)
    for i in range(first):
        sample_uniform(run, pop[i])
    if finishing:
        scatter_closely(run, pop, sqp.best)
    evaluate_for(run, sqp, pop)

    generation, epsilon = 0, 0.0 if finishing else LARGEST
    while run.evals < start + evals and run.active() and (finishing or epsilon > 0.0 or not has_converged(pop)):
        progress = (run.evals - start) / evals
        if generation % 2 == 0 and not finishing:  # epsilon changes slowly, and costs a sort
            epsilon = epsilon_level(pop, progress, push_share)
        keep_best(pop, max(nearest_whole(first * (1 - 0.8 * progress)), MIN_SIZE), epsilon)
        trim_archive(rng, archive, 2 * pop.size)

        elite = max(2, int(0.11 * pop.size))
        order = rank_best(pop, elite, epsilon)
        trials.size = pop.size
        for i in range(pop.size):
            slot = below(rng, SLOTS)
            F[i], CR[i] = cauchy_F(rng, memory.F[0, slot], 0.1), normal_CR(rng, memory.CR[0, slot], 0.1)
            u, x, pbest = trials[i], pop[i], pop[order[below(rng, elite)]]
            r1 = other(rng, pop.size, i)
            r2 = other(rng, pop.size + archive.size, i, r1)
            mutate_twice(u, x, F[i], pbest, x, F[i], pop[r1], from_either(pop, archive, r2))
            binomial(run, u, x, CR[i])
            repair_midpoint(run, u, x)
        evaluate_for(run, sqp, trials)

        for i in range(trials.size):
            if beats(trials, i, pop, i, epsilon):
                note_success(memory, 0, F[i], CR[i], 1.0)  # gains in f and in violation have no common unit
                add_to_archive(rng, archive, 2 * pop.size, pop[i])
            if not beats(pop, i, trials, i, epsilon):  # ties move too, across plateaus
                replace(pop, i, trials, i)
        update_memory(memory, 0)
        generation += 1
        if log_is_due(run):
            log_series(run, (float(pop.size), epsilon if epsilon < LARGEST else math.inf, feasible_share(pop)))
    return pop


@compact
def search(run: Run, p: Settings) -> None:
    sqp, line = new_sqp(run, MEAN), new_population(run, SAMPLES)
    best, point, start = sqp.best, new_population(run, 1), new_population(run, 1)
    mixed = new_work_space(run, MEAN, True) if run.has_integers else sqp
    mixed.best = best
    long_search = min(LONG_SEARCH * (run.dim + 1), run.max_evals // 4)

    # The opening. The first point of a run is the caller's own, if there is one.
    line.size = MIN_SIZE
    while run.active() and not best.v[0] < UNDEFINED:
        for i in range(line.size):
            sample_uniform(run, line[i])
        evaluate_for(run, sqp, line)
    replace(point, 0, line if line.v[0] < UNDEFINED else best, 0)
    replace(start, 0, best, 0)
    if p.descent:
        local_search(run, sqp, point, 0, long_search, WIDE, FINE, run.tolerance)
    if p.push:
        push_search = min(LONG_SEARCH * (run.dim + 1) // 2, run.max_evals // 4)
        local_search(run, sqp, start, 0, push_search, WIDE, p.stencil, math.inf)  # as if there were no constraints
        local_search(run, sqp, start, 0, long_search, NEAR, FINE, run.tolerance)

    records = new_population(run, 2)  # the best result of a plain leg, and of a pushing one
    records.v[0] = records.v[1] = math.inf
    leg, legs, pushing, legs_done = p.first_leg * (run.dim + 1), 0, 1, not p.evolution
    has_finish = run.max_evals >= LONG_RUN * leg and len(sqp.free) > 0
    last = run.max_evals - has_finish * int(p.finish * run.max_evals)
    while run.active():
        # Hop until half a leg's evaluations bring nothing, within a limit; after the last leg, up to the finish.
        end, patience = run.evals + min(2 * leg, (last - run.evals) // 3), run.evals + leg // 2
        while run.active() and run.evals < (last if legs_done else min(end, patience)):
            f, v = best.f[0], best.v[0]
            hop(run, p, sqp, mixed, point, line)
            if clearly_better(best.f[0], best.v[0], f, v):
                patience = run.evals + leg // 2
        if run.evals >= last:
            break

        # Evolve, and polish the result. The last leg takes most of what is left.
        legs_done = last - run.evals < 2 * leg
        evals = int(0.8 * (last - run.evals)) if legs_done else leg
        pop = evolve(run, p, sqp, evals, pushing * p.push_share, False)
        replace(point, 0, pop, rank(pop, 0.0)[0])
        local_search(run, sqp, point, 0, long_search, NEAR, FINE, run.tolerance)

        # Try both kinds of leg. Then change kind unless this one holds the better record.
        if beats(point, 0, records, pushing, 0.0):
            replace(records, pushing, point, 0)
        leg, legs, rival = 2 * leg, legs + 1, 1 - pushing
        if legs == 1 or not clearly_better(records.f[pushing], records.v[pushing], records.f[rival], records.v[rival]):
            pushing = rival
    evolve(run, p, sqp, run.max_evals - run.evals, 0.0, True)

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

from jitcore import (
    LARGEST, MEAN, Parameter, Population, Run, Settings, Vector, binomial, evaluate, feasible_share, floats, highest,
    inlined, log_is_due, log_series, maximum, minimum, mutate, new_population, njit, power, random_population, rank_by,
    relaxed, replace, report_own_answer, three_others, uniform, where,
)  # fmt: skip
from jitcore.hints import blocks
from jitcore.rng import uniform_lanes
from jitcore.structs import as_vector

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
def quantile_rank(pop: Population, share: float) -> int:
    return max(1, math.ceil(share * pop.size - 1e-9))


@njit
def adapt_level(pop: Population, level: float, p: Settings) -> float:
    well_below = 0
    for i in range(pop.size):
        well_below += p.margin * pop.v[i] < level
    return p.shrink * level if well_below >= quantile_rank(pop, p.watched_quantile) else level


@inlined
def clip_or_reflect(run: Run, u: Vector, clip_chance: float) -> None:
    lower, upper = as_vector(run.lower), as_vector(run.upper)
    for j in blocks(u):
        inside = minimum(maximum(u[j], lower[j]), upper[j])
        u[j] = where(uniform_lanes(run.rng) < clip_chance, inside, 2.0 * inside - u[j])


@njit
def search(run: Run, p: Settings) -> None:
    rng, size = run.rng, p.size
    pop = random_population(run, size, MEAN)
    trials = new_population(run, size)
    member_F, member_CR, F, CR = floats(run, size), floats(run, size), floats(run, size), floats(run, size)
    for i in range(size):
        member_F[i], member_CR[i] = 0.5, 0.9
    level = pop.v[rank_by(pop, pop.v)[quantile_rank(pop, p.epsilon_quantile) - 1]]
    level = min(level, highest(pop.v, pop.size))  # members with a NaN stay above it
    t, Tc = 0, p.epsilon_end * (run.max_evals // size)

    while run.active():
        if 0 < t < Tc:
            level = adapt_level(pop, level, p)
        epsilon = level * power(1 - t / Tc, p.cp) if t < Tc else 0.0
        for i in range(size):
            F[i] = where(uniform(rng) < p.F_chance, p.F_low + (p.F_high - p.F_low) * uniform(rng), member_F[i])
            CR[i] = where(uniform(rng) < p.CR_chance, uniform(rng), member_CR[i])
            r1, r2, r3 = three_others(rng, size, i)
            mutate(trials[i], pop[r1], F[i], pop[r2], pop[r3])
            binomial(run, trials[i], pop[i], CR[i])
            clip_or_reflect(run, trials[i], p.clip_chance)
        evaluate(run, trials, MEAN)

        for i in range(trials.size):
            trial_v, parent_v = relaxed(trials.v[i], epsilon), relaxed(pop.v[i], epsilon)
            by_f = p.ignore_constraints | ((trial_v == 0) & (parent_v == 0))
            if where(by_f, trials.f[i] < pop.f[i], trial_v < parent_v):
                member_F[i], member_CR[i] = F[i], CR[i]
                replace(pop, i, trials, i)
        t += 1
        if log_is_due(run):
            log_series(run, (feasible_share(pop), epsilon))

    least = rank_by(pop, pop.f)[0]
    if p.ignore_constraints and pop.size > 0 and abs(pop.f[least]) < LARGEST and pop.v[least] < LARGEST:
        report_own_answer(run, pop.f[least], pop.v[least])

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

from jitcore import (
    MEAN, Parameter, Population, Run, Settings, binomial, evaluate, feasible_share, inlined, integers, log_is_due,
    log_series, mutate, new_population, njit, random_population, repair_midpoint, replace, three_others, where,
)  # fmt: skip

PARAMETERS = (
    Parameter("size", 100, "population size", 4, 100_000),
    Parameter("F", 0.5, "scale factor", 0, 2),
    Parameter("CR", 0.9, "crossover rate", 0, 1),
)
SERIES = ("feasible_share",)


@inlined
def succeeds(trials: Population, pop: Population, i: int) -> bool:
    both_feasible = (trials.v[i] == 0) & (pop.v[i] == 0)
    return where(both_feasible, trials.f[i] <= pop.f[i], trials.v[i] <= pop.v[i])


@njit
def search(run: Run, p: Settings) -> None:
    rng, size, F, CR = run.rng, p.size, p.F, p.CR
    pop = random_population(run, size, MEAN)
    trials, winners = new_population(run, size), integers(run, size)

    while run.active():
        for i in range(size):
            u, x = trials[i], pop[i]
            r1, r2, r3 = three_others(rng, size, i)
            mutate(u, pop[r1], F, pop[r2], pop[r3])
            binomial(run, u, x, CR)
            repair_midpoint(run, u, x)
        evaluate(run, trials, MEAN)

        count = 0
        for i in range(trials.size):  # listed first, since a branch on success is hard to predict
            winners[count] = i
            count += succeeds(trials, pop, i)
        for k in range(count):
            replace(pop, winners[k], trials, winners[k])
        if log_is_due(run):
            log_series(run, (feasible_share(pop),))

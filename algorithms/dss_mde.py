"""DSS-MDE: each parent makes a brood of children, and stochastic ranking picks one of the family.

Neighbours in the family are compared by f alone with a chance that falls to 0 over the run, and otherwise by the
feasibility rules. The winner may be worse than the parent.

Zhang, Luo and Wang, "Differential evolution with dynamic stochastic selection for constrained optimization",
Information Sciences 178(15), 2008, 3043-3074. With armor=true it is DSS-ARMOR-MDE; see armor.py.

Basis: the ARMOR authors' program, which holds their own version of DSS-MDE. The 2008 paper was not seen.

Doubts and departures:
- The 2008 paper is recalled as having mu=50, 225,000 evaluations and a linear schedule (decay=1) as its basic form.
- Donors may be the parent, a brood shares its F, and bounds are repaired by redrawing. All are the program's, and
  unconfirmed for the original. ARMOR's Algorithm 1 excludes the parent; its program does not.
- The program holds only g01, which has no equalities. Their fixed tolerance follows ARMOR's equations 4 and 5.
- The program stops a generation short of the budget, and records its best point after each generation. Here the
  budget is spent and every evaluation is watched, so counts to success are slightly lower.
- The program picks the best directly once the chance is 0, which its schedule never reaches. Here it always sorts.
"""

from algorithms.armor import ARMOR_PARAMETERS, new_ranking, rank_parents, ranked
from jitcore import (
    EXCESS, Floats, Integers, Parameter, Rng, Run, Settings, binomial, evaluate, feasible_share, floats, integers,
    log_is_due, log_series, mutate, new_population, njit, other, power, random_population, repair_redraw, replace,
    uniform, where,
)  # fmt: skip

PARAMETERS = (
    Parameter("mu", 90, "population size", 3, 10_000),
    Parameter("brood", 5, "children of each parent in a generation", 1, 100),
    Parameter("CR", 0.9, "crossover rate", 0, 1),
    Parameter("F_low", 0.3, "F is uniform from this ...", 0, 2),
    Parameter("F_high", 0.9, "... to this", 0, 2),
    Parameter("q_first", 0.45, "first chance of comparing by f alone", 0, 1),
    Parameter("decay", 0.5, "exponent in the schedule of that chance", 0, 100),
    *ARMOR_PARAMETERS,
)
VARIANTS = {"armor-{}": ("DSS-ARMOR-MDE: DSS-MDE with ARMOR's ranked donors.", {"armor": True})}
SERIES = ("feasible_share", "q")


@njit
def chance_of_f_alone(t: int, T: int, p: Settings) -> float:
    """After t of the T generations."""
    return max(0.0, p.q_first * (1 - power(t / T, p.decay)))


@njit
def stochastic_winner(rng: Rng, f: Floats, v: Floats, line: Integers, q: float) -> int:
    """The entry that a stochastic bubble sort brings to the front. Ties never swap."""
    n = len(line)
    for k in range(n):
        line[k] = k
    for _ in range(n):
        front, swapped = line[0], False
        for k in range(1, n):
            back = line[k]
            by_f = (uniform(rng) < q) | ((v[front] == 0) & (v[back] == 0))
            swap = where(by_f, f[front] > f[back], v[front] > v[back])
            line[k - 1], front = where(swap, back, front), where(swap, front, back)
            swapped |= swap
        line[n - 1] = front
        if not swapped:
            break
    return line[0]


@njit
def search(run: Run, p: Settings) -> None:
    rng, mu, brood = run.rng, p.mu, p.brood
    pop = random_population(run, mu, EXCESS)
    children, ranking = new_population(run, mu * brood), new_ranking(run, mu, p)
    f, v, line = floats(run, brood + 1), floats(run, brood + 1), integers(run, brood + 1)
    t, T = 0, max(1, run.max_evals // (mu * brood))

    while run.active():
        rank_parents(run, ranking, pop, run.tolerance)
        for i in range(mu):
            F = p.F_low + (p.F_high - p.F_low) * uniform(rng)
            for child in range(i * brood, (i + 1) * brood):
                a = ranked(rng, ranking, -1)
                b = ranked(rng, ranking, a)
                mutate(children[child], pop[a], F, pop[b], pop[other(rng, mu, a, b)])
                binomial(run, children[child], pop[i], p.CR)
                repair_redraw(run, children[child])
        evaluate(run, children, EXCESS)

        q = chance_of_f_alone(t, T, p)
        for i in range(children.size // brood):
            f[0], v[0] = pop.f[i], pop.v[i]
            for k in range(brood):
                f[k + 1], v[k + 1] = children.f[i * brood + k], children.v[i * brood + k]
            winner = stochastic_winner(rng, f, v, line, q)
            if winner > 0:
                replace(pop, i, children, i * brood + winner - 1)
        t += 1
        if log_is_due(run):
            log_series(run, (feasible_share(pop), q))

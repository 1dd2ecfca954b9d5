"""ARMOR's ranking (Gong, Cai and Liang), which copies of its first hosts import as `algorithms.armor`."""

import math

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.lanes import maximum, minimum, sqrt, where
from jitcore.compiler.maths import cos
from jitcore.compiler.structs import Floats, Integers, Matrix, Struct, maker
from jitcore.legacy.draws import draw_by_alias, make_alias_table
from jitcore.legacy.ranking import highest, lowest, rank_by
from jitcore.legacy.violations import find_excesses, invert_scales, rescaled, weigh_excesses
from jitcore.run.parameters import Parameter, Settings
from jitcore.run.population import LARGEST, Population
from jitcore.run.rng import Rng, other
from jitcore.run.state import Run, floats, matrix

ARMOR_PARAMETERS = (
    Parameter("armor", False, "draw donors by ARMOR's ranking"),
    Parameter("transform", "aft", "ARMOR's key for a partly feasible population", choices=("aft", "apf")),
    Parameter("model", "trigonometric", "ARMOR's map from rank to probability", choices=("trigonometric", "power")),
)
AFT, APF = range(2)
TRIGONOMETRIC, POWER = range(2)
INFEASIBLE, SEMI_FEASIBLE, FEASIBLE = range(3)


class Ranking(Struct):
    enabled: bool
    size: int
    transform: int
    situation: int
    order: Integers  # the members, best first
    keep: Matrix  # Walker's alias tables: for each situation, the chance that a position keeps its draw ...
    alias: Matrix  # ... and the position that gets it otherwise
    excess: Matrix
    scales: Floats
    weights: Floats
    violation: Floats
    key: Floats


_make_ranking = maker(Ranking)


@njit
def selection_probability(r: float, situation: int, model: int) -> float:
    """For a member of rank R = r mu, where the best has rank mu (equation 17)."""
    if model == TRIGONOMETRIC:
        return math.acos(1 - 2 * r) / math.pi if situation == FEASIBLE else (1 - cos(math.pi * r)) / 2  # eq. 21 to 23
    return min(1.0, 2 * r) if situation == INFEASIBLE else r * r if situation == SEMI_FEASIBLE else sqrt(r)  # 25 to 27


@njit
def new_ranking(run: Run, mu: int, p: Settings) -> Ranking:
    """For a population of mu members, with the host's settings, which include ARMOR_PARAMETERS."""
    ranking, m = _make_ranking(run.arena), run.n_ineq + run.n_eq
    ranking.enabled, ranking.size, ranking.transform = p.armor, mu, p.transform
    ranking.keep, ranking.alias, ranking.excess = matrix(run, 3, mu), matrix(run, 3, mu), matrix(run, m, mu)
    ranking.scales, ranking.weights = floats(run, m), floats(run, m)
    ranking.violation, ranking.key = floats(run, mu), floats(run, mu)
    for situation in range(3):
        for position in range(mu):
            ranking.keep[situation, position] = selection_probability((mu - position) / mu, situation, p.model)
        make_alias_table(ranking.keep[situation], ranking.alias[situation])
    return ranking


@njit
def adaptive_fitness(pop: Population, S: Floats, phi: float, key: Floats) -> None:
    """AFT, for a partly feasible population with violations S. Members with a NaN or an infinity set no scale."""
    f, f_best, f_worst, S_min, S_max = pop.f, math.inf, -math.inf, math.inf, 0.0
    for i in range(pop.size):
        feasible, infeasible = (S[i] == 0) & (abs(f[i]) < LARGEST), (S[i] > 0) & (S[i] < LARGEST)
        f_best, f_worst = (
            minimum(where(feasible, f[i], math.inf), f_best),
            maximum(where(feasible, f[i], -math.inf), f_worst),
        )
        S_min, S_max = minimum(where(infeasible, S[i], math.inf), S_min), maximum(where(infeasible, S[i], 0.0), S_max)
    bar = phi * f_best + (1 - phi) * f_worst if f_best < math.inf else -LARGEST
    for i in range(pop.size):
        key[i] = where(S[i] == 0, f[i], maximum(f[i], bar))  # eq. 10
    low, high = lowest(key, pop.size), highest(key, pop.size)
    for i in range(pop.size):
        key[i] = rescaled(key[i], low, high) + where(S[i] == 0, 0.0, rescaled(S[i], S_min, S_max))  # eq. 11 to 13


@njit
def adaptive_penalty(ranking: Ranking, pop: Population, phi: float) -> None:
    """APF, for a partly feasible population."""
    m, key = len(ranking.scales), ranking.key
    for k in range(m):
        ranking.scales[k] = m * highest(ranking.excess[k], pop.size)
    invert_scales(ranking.scales, ranking.weights)
    weigh_excesses(pop, ranking.excess, ranking.weights, key)  # eq. 16
    low, high = lowest(pop.f, pop.size), highest(pop.f, pop.size)
    for i in range(pop.size):
        f, v = rescaled(pop.f[i], low, high), key[i]  # eq. 15
        key[i] = where(
            ranking.violation[i] == 0, f, sqrt(f * f + v * v) + (1 - phi) * minimum(v, 2.0) + phi * f
        )  # eq. 14


@njit
def rank_parents(run: Run, ranking: Ranking, pop: Population, tolerance: float) -> None:
    """Call it once a generation, before any donor is drawn. `tolerance` applies to the equalities."""
    if not ranking.enabled:
        return
    S, feasible = ranking.violation, 0
    for k in range(len(ranking.weights)):
        ranking.weights[k] = 1.0
    find_excesses(run, pop, tolerance, ranking.excess)  # eq. 4
    weigh_excesses(pop, ranking.excess, ranking.weights, S)  # eq. 5
    for i in range(pop.size):
        feasible += S[i] == 0
    ranking.situation = INFEASIBLE if feasible == 0 else FEASIBLE if feasible == pop.size else SEMI_FEASIBLE
    if ranking.situation != SEMI_FEASIBLE:
        ranking.order = rank_by(pop, S if feasible == 0 else pop.f)
        return
    if ranking.transform == AFT:
        adaptive_fitness(pop, S, feasible / pop.size, ranking.key)
    else:
        adaptive_penalty(ranking, pop, feasible / pop.size)
    ranking.order = rank_by(pop, ranking.key)


@inlined
def ranked(rng: Rng, ranking: Ranking, a: int, b: int = -1, c: int = -1, d: int = -1) -> int:
    """A member other than those given, drawn in proportion to its selection probability; uniformly without ARMOR.

    Algorithm 1 of the paper draws by rejection. The alias table gives the same law in one step.
    """
    if not ranking.enabled:
        return other(rng, ranking.size, a, b, c, d)
    while True:
        pick = ranking.order[draw_by_alias(rng, ranking.keep[ranking.situation], ranking.alias[ranking.situation])]
        if (pick != a) & (pick != b) & (pick != c) & (pick != d):
            return pick

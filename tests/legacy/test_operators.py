"""The textbook operators, rankings and distances, each against a naive twin or its law."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from watched import Watched

import jitcore as jc
from jitcore import njit
from jitcore.compiler.structs import padded_zeros
from jitcore.run.driver import Driver
from jitcore.run.population import SORT_BLOCK, Population

RNG = np.random.default_rng(3)


def a_run(dim, lower=0.0, upper=1.0):
    return Driver(Watched([lower] * dim, [upper] * dim), 100, 1).run


def members(v, f):
    n = len(v)
    pop = Population.holding(np.arange(n, dtype=float)[:, None], 0)
    pop.v[:], pop.f[:] = v, f
    pop.order, pop.keys = np.zeros(n + 8, np.int64)[:n], padded_zeros(5, n + SORT_BLOCK)
    return pop


@njit
def leaders(pop, count, epsilon):
    jc.rank_best(pop, count, epsilon)


@njit
def everyone(pop, epsilon):
    jc.rank(pop, epsilon)


@given(st.sampled_from([1, 2, 7, 8, 9, 32, 33, 50, 399, 401, 1000]), st.sampled_from([1, 3, 10**6]), st.integers(0, 99))
def test_rankings_are_stable_sorts(n, levels, seed):
    rng = np.random.default_rng(seed)
    pop, count = members(np.zeros(n), np.zeros(n)), rng.integers(1, n + 1)
    for epsilon in (0.0, 0.0, 1.0, np.inf, 0.0):  # each ranking starts from the one before
        pop.v[:], pop.f[:] = rng.integers(0, min(levels, 3), n), rng.integers(0, levels, n)
        expected = np.lexsort((pop.f, np.where(pop.v <= epsilon, 0, pop.v)))
        leaders(pop, count, epsilon)
        np.testing.assert_array_equal(pop.order[:count], expected[:count])
    everyone(pop, 0.0)
    np.testing.assert_array_equal(pop.order, expected)
    assert (jc.lowest(pop.f, n), jc.highest(pop.f, n)) == (pop.f.min(), pop.f.max())
    pairs = sorted(zip(pop.v, pop.f, strict=True))
    jc.keep_best(pop, count, 0.0)
    assert sorted(zip(pop.v[: pop.size], pop.f[: pop.size], strict=True)) == pairs[:count]


@njit
def cross_all(run, mutants, parents, CR, kind):
    for i in range(mutants.size):
        if kind == 0:
            jc.binomial(run, mutants[i], parents[0], CR)
        elif kind == 1:
            jc.binomial_at_least_one(run, mutants[i], parents[0], CR)
        else:
            jc.exponential(run, mutants[i], parents[0], CR)


@pytest.mark.parametrize("dim", [1, 5, 32, 70])
@pytest.mark.parametrize("CR", [0.0, 0.3, 0.97, 1.0])
@pytest.mark.parametrize("kind", range(3), ids=["binomial", "at least one", "exponential"])
def test_crossovers_take_each_coordinate_as_often_as_they_should(kind, CR, dim):
    mutants = Population.holding(np.ones((20_000, dim)), 0)
    cross_all(a_run(dim), mutants, Population.holding(np.zeros((1, dim)), 0), CR, kind)
    taken = mutants.x[: mutants.size]
    share = (CR + (1 - CR) / dim, CR + (1 - CR) ** dim / dim, sum(CR**k for k in range(dim)) / dim)[kind]
    assert taken.sum(axis=1).min() >= 1
    assert abs(taken.mean(axis=0) - share).max() <= 4.5 * np.sqrt(share * (1 - share) / 20_000) + 1e-12
    if kind == 2:
        assert (taken != np.roll(taken, 1, axis=1)).sum(axis=1).max() <= 2  # one stretch


@njit
def mutate_and_repair(run, pop):
    jc.mutate(pop[0], pop[5], 0.5, pop[6], pop[5])
    jc.mutate_twice(pop[1], pop[5], 0.5, pop[6], pop[5], 2.0, pop[5], pop[6])
    jc.repair_midpoint(run, pop[2], pop[5])
    jc.repair_reflect(run, pop[3])
    jc.repair_redraw(run, pop[4])


def test_mutations_and_repairs_on_worked_points():
    outside = [-2.0, 3.0, 13.0]
    pop = Population.holding(np.array([outside] * 5 + [[2, 4, 6], [4, 0, 6]]), 0)
    mutate_and_repair(a_run(3, 0, 10), pop)
    assert pop.x[:4].tolist() == [[3, 2, 6], [-1, 10, 6], [1, 3, 8], [2, 3, 7]]
    assert 0 < pop.x[4, 0] < 10 and pop.x[4, 1] == 3 and 0 < pop.x[4, 2] < 10


@njit
def learn(run, gain):
    memory = jc.new_memory(run, 2, 3)
    jc.note_success(memory, 1, 0.2, 0.4, gain)
    jc.note_success(memory, 1, 0.6, 0.8, 3 * gain)
    jc.update_memory(memory, 0)
    jc.update_memory(memory, 1)
    return memory.F[1, 0], memory.CR[1, 0], memory.F[0, 0], memory.position[0], memory.position[1]


def test_success_history_takes_weighted_means():
    assert learn(a_run(1), 1.0) == pytest.approx((1.12 / 2.0, 0.7, 0.5, 0, 1))
    assert learn(a_run(1), 0.0) == learn(a_run(1), np.nan) == (0.5, 0.5, 0.5, 0, 0)
    assert learn(a_run(1), np.inf) == pytest.approx((0.5, 0.6, 0.5, 0, 1))


@njit
def fill_archive(run, pop, kept):
    archive = jc.new_archive(run, 10)
    for i in range(pop.size):
        jc.add_to_archive(run.rng, archive, 10, pop[i])
    jc.trim_archive(run.rng, archive, len(kept))
    for k in range(archive.size):
        jc.copy_point(pop[0], jc.from_either(pop, archive, pop.size + k))
        kept[k] = pop.x[0, 0]


def test_archive_keeps_distinct_points_and_takes_new_ones_when_full():
    kept = np.zeros(6)
    fill_archive(a_run(1), Population.holding(np.arange(1.0, 101)[:, None], 0), kept)
    assert len(set(kept)) == 6 and kept.min() > 10


@njit
def nearest(run, pop, x):
    sites = jc.new_sites(run, pop.size)
    for k in range(pop.size):
        jc.place_site(sites, k, pop.x[k])
    return jc.nearest_site(sites, x)


@pytest.mark.parametrize("n", [1, 6, 56, 57, 130])
def test_distances(n):
    points = RNG.integers(0, 4, (n, 3)).astype(float)  # with ties
    pop = Population.holding(points, 0)
    for x in RNG.integers(0, 4, (20, 3)).astype(float):
        assert nearest(a_run(3), pop, x) == ((points - x) ** 2).sum(axis=1).argmin()
    assert jc.spread(pop) == pytest.approx(np.sqrt(points.var(axis=0).sum()))

"""The generators' laws, by tests that a seed fixes."""

import numpy as np
import pytest
from scipy import stats

from jitcore import below, cauchy, draw_by_alias, make_alias_table, njit, normal, random_bits, roulette, uniform
from jitcore.compiler.lanes import store
from jitcore.compiler.words import uniform_lanes
from jitcore.run.rng import seeded, three_others

N, LEVEL = 400_000, 1e-4


@njit
def draw_floats(rng, out):
    for i in range(out.shape[1]):
        out[0, i], out[1, i], out[2, i] = uniform(rng), normal(rng), cauchy(rng)
    for i in range(0, out.shape[1], 8):
        store(out[3], i, uniform_lanes(rng))


def uniformised(seed, n=N):
    out = np.empty((4, n))
    draw_floats(seeded(seed), out)
    return np.array([out[0], stats.norm.cdf(out[1]), stats.cauchy.cdf(out[2]), out[3]])


@pytest.mark.parametrize("kind", range(4), ids=["uniform", "normal", "cauchy", "lanes"])
def test_law_tails_and_independence(kind):
    u = uniformised(1)[kind]
    assert stats.kstest(u, "uniform").pvalue > LEVEL
    assert stats.binomtest(int(((u < 5e-4) | (u > 1 - 5e-4)).sum()), N, 1e-3).pvalue > LEVEL
    for lag in (1, 8, 16):
        pairs = u.reshape(-1, 2, lag)
        counts = np.histogram2d(pairs[:, 0].ravel(), pairs[:, 1].ravel(), 16, [(0, 1), (0, 1)])[0]
        assert stats.chisquare(counts.ravel()).pvalue > LEVEL


def test_neighbouring_seeds_and_the_two_generators_are_unrelated():
    streams = np.concatenate([uniformised(seed, 40_000) for seed in range(4)])
    assert abs(np.corrcoef(streams) - np.eye(16)).max() < 4.5 / np.sqrt(40_000)


@njit
def draw_integers(rng, weights, keep, alias, chance, out):
    for i in range(out.shape[1]):
        out[0, i], out[1, i], out[2, i] = below(rng, 7), roulette(rng, weights), draw_by_alias(rng, keep, alias)
        out[3, i] = random_bits(rng, chance)
        out[4, i], out[5, i], out[6, i] = three_others(rng, 5, 2)


def integers(weights=(1.0,), chance=0.5):
    weights, out = np.array(weights), np.empty((7, N), np.int64)
    keep, alias = weights.copy(), np.zeros_like(weights)
    make_alias_table(keep, alias)
    draw_integers(seeded(2), weights, keep, alias, chance, out)
    return out


@pytest.mark.slow
def test_indices_are_uniform_and_distinct():
    out = integers()
    assert stats.chisquare(np.bincount(out[0], minlength=7)).pvalue > LEVEL
    triples, counts = np.unique(out[4:].T, axis=0, return_counts=True)
    assert len(triples) == 24 and all(len({*triple, 2}) == 4 for triple in triples)
    assert stats.chisquare(counts).pvalue > LEVEL


@pytest.mark.parametrize("weights", [[9.0, 3, 2.5, 1, 0.1], [1.0] * 6, np.linspace(1, 0.1, 50) ** 2, [1, 1, 1, 0.4]])
def test_weighted_draws(weights):
    for picks in integers(weights)[1:3]:
        assert stats.chisquare(np.bincount(picks), N * np.array(weights) / sum(weights)).pvalue > LEVEL


@pytest.mark.parametrize("chance", [0.03, 0.5, 0.9])
def test_random_bits_are_independent_with_the_given_chance(chance):
    bits = integers(chance=chance)[3][:, None] >> np.arange(32) & 1
    assert abs(bits.mean(axis=0) - chance).max() < 4.5 * np.sqrt(chance * (1 - chance) / N)
    assert abs(np.corrcoef(bits.T) - np.eye(32)).max() < 5 / np.sqrt(N)


def test_random_bits_at_the_ends():
    assert set(integers(chance=0.0)[3]) == {0}
    assert set(integers(chance=1.0)[3]) == {2**32 - 1}

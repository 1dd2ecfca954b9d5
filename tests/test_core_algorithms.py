"""The core papers' equations on small worked inputs, and a few runs against published values."""

import math
import os
import sys

import numpy as np
import pytest
from watched import Watched

import cdelab
import cec2017
from algorithms import armor
from cdelab import InputError
from cdelab.analysis import stats
from cdelab.solving import registry
from jitcore import njit
from jitcore.compiler.structs import padded_copy
from jitcore.run.driver import Driver
from jitcore.run.parameters import as_record
from jitcore.run.population import Population


def parts(name, **overrides):
    """An algorithm's module, and its settings as jitted code takes them."""
    algorithm = registry.load(name)
    return sys.modules[algorithm.search.__module__], as_record(algorithm.parameters, algorithm.settings(**overrides))


def test_s_shaped_epsilon():
    slshade, p = parts("slshade-pps")
    assert slshade.s_shaped_epsilon(8.0, 0.5, p) == 4
    assert slshade.s_shaped_epsilon(8.0, 0.7, p) == pytest.approx(8 / (1 + math.exp(3)))
    assert slshade.s_shaped_epsilon(8.0, 0.8, p) == 0


@pytest.mark.parametrize(
    ("lowest_f", "slshade", "aga"),
    [([100, 10, 9.5], True, True), ([100, 10, 8], False, False), ([5, 5, 5], True, False), ([5, 5, 4], False, False)],
)
def test_stalling(lowest_f, slshade, aga):
    for name, expected in (("slshade-pps", slshade), ("aga-pps", aga)):
        has_stalled = parts(name)[0].has_stalled
        for t in (2, 3, 4):
            assert has_stalled(np.roll(np.array(lowest_f, float), t - 2), t, 1, 0.01) == expected
        assert not has_stalled(np.array(lowest_f, float), 1, 1, 0.01)


def test_improved_epsilon():
    aga, p = parts("aga-pps")
    assert aga.improved_epsilon(8.0, 0.4, 20.0, 500, 1000.0, p) == pytest.approx(2)
    assert aga.improved_epsilon(8.0, 0.5, 20.0, 500, 1000.0, p) == pytest.approx(22)
    assert aga.improved_epsilon(8.0, 0.5, 20.0, 1000, 1000.0, p) == 0


def test_strategy_counts_restart_when_one_starves():
    aga, p = parts("aga-pps")
    credit = np.array([33.0, 2, 2, 2])
    aga.reward(credit, 0, p)
    assert credit.tolist() == [34, 2, 2, 2]  # 2/40 is not yet below 0.05
    aga.reward(credit, 0, p)
    assert credit.tolist() == [2, 2, 2, 2]


@pytest.mark.parametrize(
    ("feasible_from", "sizes"),
    [
        (0, {500: 303, 900: 65, 1000: 6}),  # Fig. 6: linear throughout
        (700, {500: 303, 650: 303, 750: 253, 1000: 6}),  # Fig. 7: held until something is feasible
        (2000, {850: 303, 900: 100, 950: 53, 1000: 6}),  # Fig. 8: cut to a sixth at 90%
    ],
)
def test_apde_population_size(feasible_from, sizes):
    apde, p = parts("apde-ns")
    assert [apde.first_size(dim, p) for dim in (10, 30, 50)] == [240, 570, 800]
    run, size, plan, seen = Driver(Watched([0], [1]), 1000, 1).run, 600, (0, 600, 0), {}
    for run.evals in range(1, 1001):
        size, plan = apde.adapt_size(run, size, 600, float(run.evals >= feasible_from), plan, p)
        seen[run.evals] = size
    assert {evals: seen[evals] for evals in sizes} == pytest.approx(sizes, abs=1)


def test_apde_greed():
    apde, p = parts("apde-ns")
    assert [apde.chance_of_greed(0.0, progress, p) for progress in (0.05, 0.3, 0.7, 0.95)] == [0, 0.12, 1, 0]
    assert apde.chance_of_greed(0.1, 0.7, p) == 0


def test_armor_probabilities():
    found = [[armor.selection_probability(0.2, situation, model) for situation in range(3)] for model in range(2)]
    np.testing.assert_allclose(found, [[0.095492, 0.095492, 0.295167], [0.4, 0.04, 0.447214]], atol=1e-6)


@njit
def armor_keys(run, pop, p, keys):
    ranking = armor.new_ranking(run, pop.size, p)
    armor.rank_parents(run, ranking, pop, 1e-4)
    for i in range(pop.size):
        keys[i] = ranking.key[i]


@pytest.mark.parametrize(
    ("transform", "expected"),
    [("aft", [0, 0.5, 0.25, 2]), ("apf", [0.2, 0.6, 0.375, math.sqrt(2) + 1])],
)
def test_armor_keys_of_a_half_feasible_population(transform, expected):
    pop, keys = Population.holding(np.zeros((4, 1)), 1), np.zeros(4)
    pop.f[:], pop.c[0], pop.v[:] = [2, 6, 0, 10], [-1, 0, 1, 4], [0, 0, 1, 4]
    pop.order, pop.keys = np.zeros(16, np.int64), padded_copy(np.zeros((5, 32)))
    armor_keys(Driver(Watched([0], [1], 1, 0), 10, 1).run, pop, parts("armor-echt-de", transform=transform)[1], keys)
    assert keys == pytest.approx(expected)


def test_ude_answers_with_its_least_penalised_member():
    """On C11, P = -10 s + 100 s^10 is least at f = -5.995, which is infeasible. The published runs end there."""
    result = cdelab.solve(cec2017.problem(11, 10, 0), "ude", seed=1)
    assert (result.own_fun, result.own_violation) == pytest.approx((-5.995, 3.0e-3), rel=0.01)
    assert result.violation < result.own_violation


@pytest.mark.skipif(not os.environ.get("CDELAB_DATA"), reason="CDELAB_DATA does not name the official instance")
@pytest.mark.parametrize(
    ("name", "budget", "k", "mean", "std"),
    [
        ("slshade-pps", 10**6, 6, "0.00E+00", 0.0),
        ("slshade-pps", 10**6, 7, "-1.28E+03", 31.7),
        ("slshade-pps", 10**6, 15, "2.36E+00", 9.06e-16),
        ("aga-pps", 600_000, 8, "-2.84E-04", 3.56e-9),
        ("aga-pps", 600_000, 14, "1.45E+00", 6.09e-2),
        ("apde-ns", 600_000, 4, "13.5728", None),
        ("apde-ns", 600_000, 20, "1.4602", None),
        ("lshade44", 600_000, 16, "148.534", None),
        ("lshade44", 600_000, 20, "1.4034", None),
    ],
)
def test_published_means(name, budget, k, mean, std):
    f = np.array([cdelab.solve(cec2017.problem(k, 30, "official"), name, budget, seed).fun for seed in range(6)])
    assert stats.agreement(f.mean(), f.std(ddof=1), len(f), mean, std) in ("agrees", "better")


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("SLSHADE_PPS", "slshade-pps"), ("L-SHADE44", "lshade44"), ("ECHT-ARMOR-DE", "armor-echt-de"), ("Ude", "ude")],
)
def test_spellings(spelling, name):
    assert registry.load(spelling).name == name


def test_parameters_change_the_run_without_recompiling():
    problem = cec2017.problem(6, 10, 0)
    results = {cdelab.solve(problem, "slshade-pps", 20_000, 1, alpha=alpha).fun for alpha in (10, 20.5)}
    assert len(results) == 2
    assert len(registry.load("slshade-pps").search.signatures) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithm": "slshade-ps"}, "did you mean 'slshade-pps'"),
        ({"alpah": 1}, "did you mean 'alpha'"),
        ({"beta": 1.5}, "slshade-pps.beta must be a number from 0 to 1, not 1.5"),
        ({"eta": math.nan}, "must be a number of at least 0"),
        ({"H": 2.5}, "must be a whole number"),
        ({"algorithm": "armor-echt-de", "model": "powr"}, "did you mean 'power'"),
        ({"max_evals": 0}, "max_evals must be a whole number from 1"),
        ({"seed": -1}, "seed must be a whole number of at least 0"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        cdelab.solve(cec2017.problem(1, 10, 0), **{"algorithm": "slshade-pps", **arguments})

"""The baselines', the ARMOR hosts' and APDE-NS-L's own equations, on inputs small enough to work by hand."""

import math
from itertools import permutations

import numpy as np
import pytest

import cec2006
from algorithms import apde_ns_l, cal_shade, de_bin, dss_mde, echt_de, lshade44_ide, mu_lambda_cde, sade, sajde
from cdelab import FunctionProblem, solve
from cdelab.solving import registry
from jitcore import LARGEST, UNDEFINED, Memory, Population
from jitcore.compiler.structs import padded_copy, padded_zeros
from jitcore.run.driver import Driver
from jitcore.run.parameters import as_record
from jitcore.run.rng import seeded


def settings(name, **overrides):
    algorithm = registry.load(name)
    return as_record(algorithm.parameters, algorithm.settings(**overrides))


def population(f, v, c=()):
    n = len(f)
    constraints = padded_zeros(len(c), n)
    constraints[:] = np.reshape(c, (len(c), n))
    return Population(
        size=n,
        x=padded_zeros(n + 8, 1),
        f=padded_copy(np.array(f, float)),
        v=padded_copy(np.array(v, float)),
        c=constraints,
        order=np.arange(n),
        keys=padded_zeros(5, n + 32),
    )


def points_seen(name, budget, **parameters):
    seen = []

    def sphere(x):
        seen.append(x.copy())
        return x @ x

    problem = FunctionProblem(sphere, [(-5, 5)] * 3, ineq=lambda x: 1 - x[0])
    solve(problem, name, max_evals=budget, seed=4, **parameters)
    return np.array(seen[-budget:])


@pytest.mark.parametrize(("host", "size"), [("echt-de", 200), ("mu-lambda-cde", 70), ("dss-mde", 90)])
def test_a_host_and_its_armor_version_share_only_the_initial_population(host, size):
    plain, armored = points_seen(host, size + 50), points_seen(f"armor-{host}", size + 50)
    assert np.array_equal(plain[:size], armored[:size])
    assert np.mean(plain[size:] == armored[size:]) < 0.5


@pytest.mark.parametrize(("host", "published"), [("echt-de", 1.44), ("mu-lambda-cde", 1.39), ("dss-mde", 1.81)])
def test_armor_speeds_up_its_host_on_g09_about_as_published(host, published):
    def effort(name):
        counts = [solve(cec2006.problem(9), name, seed=seed, max_evals=budget).first_success for seed in range(8)]
        assert min(counts) > 0
        return np.mean(counts)

    budget = 240_000 if host == "echt-de" else 500_000
    assert effort(host) / effort(f"armor-{host}") == pytest.approx(published, abs=0.25)


def test_echt_shares_with_the_nearest_slot_or_a_random_one():
    def survivors(nearest, seed):
        pool, pop = population([5, 5, 1, 9, 9, 9, 9, 9, 7, 7], [0] * 10), population([7, 7], [0, 0])
        pool.x[:3, 0] = 0, 10, 9  # SF's own two children, and a better foreign one beside the second
        sites = padded_zeros(1, 56)
        sites[0, 2:] = math.inf
        echt_de.select(seeded(seed), echt_de.SF, pop, pool, pool.v, np.zeros(2, int), sites, nearest, 0.0, 0.0)
        return tuple(pop.f)

    assert {survivors(True, seed) for seed in range(20)} == {(5, 1)}
    assert {survivors(False, seed) for seed in range(20)} == {(5, 1), (1, 5)}


def test_ties_go_to_the_trial_in_de_bin_and_only_between_feasible_points_in_sade():
    trials, pop = population([1, 2, 9, 0, 9], [0, 0, 3, 1, 0]), population([1, 1, 0, 9, 0], [0, 0, 3, 0, 1])
    assert [de_bin.succeeds(trials, pop, i) for i in range(5)] == [True, False, True, False, True]
    assert [sade.succeeds(trials, i, pop, i) for i in range(5)] == [True, False, False, False, True]


def test_de_bin_builds_each_trial_from_three_other_members():
    points = points_seen("de-bin", 8, size=4, F=0.9, CR=1)
    for i, trial in enumerate(points[4:]):
        others = np.delete(points[:4], i, axis=0)
        mutants = np.array([a + 0.9 * (b - c) for a, b, c in permutations(others)])
        repaired = np.where(abs(mutants) > 5, (np.clip(mutants, -5, 5) + points[i]) / 2, mutants)
        assert any(np.allclose(trial, candidate) for candidate in repaired)


def test_dss_schedule():
    chances = [dss_mde.chance_of_f_alone(t, 100, settings("dss-mde")) for t in (0, 25, 100, 101)]
    assert chances == pytest.approx([0.45, 0.225, 0, 0])


def test_dss_stochastic_ranking():
    def winner(f, v, q):
        return dss_mde.stochastic_winner(rng, np.array(f, float), np.array(v, float), np.zeros(len(f), int), q)

    rng = seeded(1)
    assert winner([1, 2, 5, 4], [3, 2, 0, 0], 0.0) == 3
    assert winner([4, 5, 2, 1], [0, 0, 2, 3], 1.0) == 3
    assert winner([1, 1, 1], [0, 0, 0], 0.5) == 0
    # An infeasible child of lower f swaps in with chance q, and stays with chance q.
    assert np.mean([winner([2, 1], [0, 1], 0.4) for _ in range(4000)]) == pytest.approx(0.16, abs=0.02)


@pytest.mark.parametrize(("scaled", "violations"), [(False, [0, 1]), (True, [0.2, 0.6])])
def test_cde_trade_off(scaled, violations):
    pool, score = population([2, 6, 0, 10, UNDEFINED], [0, 0, 0.2, 0.6, UNDEFINED]), padded_zeros(5)
    mu_lambda_cde.trade_off(pool, 0.25, scaled, score)  # the bar is 0.25 * 2 + 0.75 * 6 = 5
    assert score[:4] == pytest.approx([0, 4 / 8, 3 / 8 + violations[0], 1 + violations[1]])
    assert score[4] > 2


def test_cde_keeps_the_least_violating_half_and_a_random_half_while_nothing_is_feasible():
    pool, rng = population([0] * 8, [8, 7, 6, 5, 4, 3, 2, 1]), seeded(0)
    draws = [tuple(mu_lambda_cde.choose_survivors(rng, pool, 4, 0.0, False, padded_zeros(8))[:4]) for _ in range(60)]
    assert all(draw[:2] == (7, 6) and len(set(draw)) == 4 for draw in draws)
    assert {draw[3] for draw in draws} == set(range(6))


def test_cde_tolerance_narrows_by_its_divisor_or_within_half_the_budget():
    def schedule(budget):
        return mu_lambda_cde.tolerance_schedule(Driver(cec2006.problem(5), budget, 0).run, settings("mu-lambda-cde"))

    assert schedule(500_000) == pytest.approx((4 * math.log10(1200), 1.015))
    first, divisor = schedule(42_000)  # 200 generations
    assert first / divisor**100 == pytest.approx(1e-4)


def test_cal_shade_threshold():
    assert cal_shade.violation_quantile(population([0] * 10, range(10, 0, -1)), 0.2) == 2
    assert cal_shade.violation_quantile(population([0] * 4, [3, LARGEST, UNDEFINED, UNDEFINED]), 0.75) == 3
    levels = [cal_shade.threshold(64.0, progress, settings("cal-shade")) for progress in (0.0, 0.4, 0.8, 0.9)]
    assert levels == pytest.approx([64, 2, 0, 0])


def test_cal_shade_repeats_the_previous_slot_after_a_generation_without_gain():
    F, CR = np.array([[0.1, 0.2, 0.3]]), np.array([[0.4, 0.5, 0.6]])
    memory = Memory(F=F, CR=CR, slots=3, position=np.zeros(1, int), sums=np.zeros((1, 4)))
    cal_shade.update_or_repeat(memory)
    assert (*memory.F[0], *memory.CR[0], *memory.position) == (0.3, 0.2, 0.3, 0.6, 0.5, 0.6, 1)


def test_sajde_lowers_its_level_once_the_watched_quantile_is_below_half_of_it():
    pop = population([0] * 10, range(1, 11))  # the quantile 0.7 is 7
    assert [sajde.adapt_level(pop, level, settings("sajde")) for level in (14.0, 15.0)] == [14, 12]


def test_sajde_can_ignore_the_constraints():
    result = solve(cec2006.problem(6), "sajde", max_evals=20_000, seed=0, ignore_constraints=True)
    assert result.own_fun == pytest.approx(3**3 - 20**3) and result.own_violation > 0  # the corner (13, 0)


def test_ide_takes_the_first_feasible_points_and_stage_one_loses_sight_of_f():
    found, batch = population([0, 0], [0, 0]), population([5, 6, 7, 8], [1, 0, 0, 0])
    found.size = 0
    lshade44_ide.collect_feasible(found, batch)
    assert (found.size, list(found.f), list(batch.f)) == (2, [6, 7], [0] * 4)


def test_ide_schedule_and_rank_parameters():
    assert [lshade44_ide.superior_share(t) for t in (0.0, 0.8, 1.0)] == pytest.approx([0.100009, 0.19, 1])
    rng, p = seeded(0), settings("lshade44-ide")
    middle, last = ([lshade44_ide.near_rank(rng, position, p) for _ in range(2000)] for position in (49, 99))
    assert (np.mean(middle), np.std(middle)) == pytest.approx((0.5, 0.1), abs=0.01)
    assert max(last) <= 1 and np.mean(last) == pytest.approx(1 - 0.1 * math.sqrt(2 / math.pi), abs=0.01)


def test_ide_starts_only_once_there_are_enough_feasible_points():
    stages = [solve(cec2006.problem(k), "lshade44-ide", max_evals=30_000, seed=0).series["stage"] for k in (6, 20)]
    assert (stages[0][0], stages[0][-1], set(stages[1])) == (1, 2, {1})


def test_apde_ns_l_counts_the_successes_of_the_last_lp_generations():
    window, totals, weights, seen = np.zeros((2, 16)), np.zeros(16), np.zeros((4, 4)), []
    for t, successes in enumerate([10, 100, 0, 0, 0]):
        apde_ns_l.weigh_pairs(weights, totals, window[t % 2], settings("apde-ns-l", LP=2))
        seen.append(weights[1, 2])
        window[t % 2, 6] += successes
        totals[6] += successes
    assert seen == [2, 12, 112, 102, 2]


def test_sade_weights_each_constraint_by_its_largest_excess_so_far():
    run, excess, largest = Driver(cec2006.problem(6), 10, 0).run, padded_zeros(2, 3), np.array([0.0, 8.0])
    pop = population([0] * 3, [1] * 3, [[2, -1, -1], [4, 8, 0]])
    assert sade.note_excesses(run, pop, excess, largest) and not sade.note_excesses(run, pop, excess, largest)
    sade.weigh_violations(run, pop, excess, largest, np.zeros(2))
    assert list(pop.v) == pytest.approx([(2 / 2 + 4 / 8) / (5 / 8), 1 / (5 / 8), 0])


def test_sade_learning():
    q, successes = np.zeros(4), np.array([[1.0, 2], [0, 0], [4, 4], [0, 0]])
    sade.weigh_strategies(q, successes, np.array([[5.0, 5], [3, 0], [4, 4], [0, 0]]), settings("sade"))
    assert q == pytest.approx([0.31, 0.01, 1.01, 0.01])
    assert sade.median(population([0.9, 0.1, 0.4, 0.2], [0] * 4)) == pytest.approx(0.3)


def test_sade_searches_from_the_best_unsearched_member_and_others_of_the_better_half():
    pop, searched, rng = population(range(10), [0] * 10), np.array([1, 0, 1] + [0] * 7), seeded(0)
    p = settings("sade", local_share=0.2)
    assert {tuple(sade.choose_starts(rng, pop, searched, p)) for _ in range(50)} == {(1, 3), (1, 4), (1, 5)}


def test_sade_local_search_solves_g07_and_is_paid_for():
    with_it, without = (solve(cec2006.problem(7), "sade", 27_000, 0, local_share=share) for share in (0.05, 0))
    assert with_it.first_success > 501 * 50 and without.first_success == 0
    seen = []
    problem = FunctionProblem(lambda x: seen.append(1) or x @ x, [(-5, 5)] * 3)
    assert solve(problem, "sade", 700, 0, local_period=2).nfev == len(seen) == 700

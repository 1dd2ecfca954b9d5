"""The APDE-NS paper's equations, for both of its algorithms, on inputs small enough to work by hand."""

import itertools

import numpy as np
import pytest
from worked import official, run_in, settings, verdict_of_six_runs

import cdelab
import cec2017
from algorithms import apde_ns, apde_ns_l
from cdelab.papers import apde_ns as paper

both = pytest.mark.parametrize("module, name", [(apde_ns, "apde-ns"), (apde_ns_l, "apde-ns-l")])


@both
@pytest.mark.parametrize(
    "feasible_from, sizes",
    [
        (0, {500: 303, 900: 65, 1000: 6}),  # Fig. 6: linear throughout
        (700, {500: 303, 650: 303, 750: 253, 1000: 6}),  # Fig. 7: held until something is feasible
        (2000, {850: 303, 900: 100, 950: 53, 1000: 6}),  # Fig. 8: cut to a sixth at 90%
    ],
)
def test_population_size(module, name, feasible_from, sizes):
    p = settings(name)
    assert [module.first_size(dim, p) for dim in (10, 30, 50)] == [240, 570, 800]
    run, size, plan, seen = run_in(0, 1, 1), 600, (0, 600, 0), {}
    for run.evals in range(1, 1001):
        size, plan = module.adapt_size(run, size, 600, float(run.evals >= feasible_from), plan, p)
        seen[run.evals] = size
    assert {evals: seen[evals] for evals in sizes} == pytest.approx(sizes, abs=1)


@both
def test_greed(module, name):
    p = settings(name)
    assert [module.chance_of_greed(0.0, progress, p) for progress in (0.05, 0.3, 0.7, 0.95)] == [0, 0.12, 1, 0]
    assert module.chance_of_greed(0.1, 0.7, p) == 0


@both
def test_diversity_and_shrinking(module, name):
    assert module.diversity(np.array([[1e9, 0], [1e9 + 6, 8]])) == 5
    X, f, v = np.arange(5.0)[:, None].copy(), np.array([0.0, 9, 1, 5, 2]), np.array([2.0, 0, 1, 1, 0])
    module.drop_worst(X, f, v, 3)
    assert sorted(zip(X[:3, 0], f, v, strict=False)) == [(1, 9, 0), (2, 1, 1), (4, 2, 0)]


@both
def test_the_tournament_leaves_the_difference_unbiased(module, name):
    f, v = np.array([5.0, 1, 0]), np.array([0.0, 1, 1])
    found = sorted(module.best_of_three(f, v, *drawn) for drawn in itertools.permutations(range(3)))
    assert found == 3 * [(0, 1, 2)] + 3 * [(0, 2, 1)]


def test_the_ablations_do_not_switch_state():
    """Member k is the k-th unit vector. A greedy trial subtracts no member, and an exploring one overshoots 1."""
    X, f, v, F, CR = np.eye(40), np.arange(40.0), np.ones(40), np.full(40, 0.25), np.ones(40)
    for entrant, group in zip(paper.ONE_STRATEGY, (apde_ns.PBEST_BIN, apde_ns.RANDR1_BIN), strict=True):
        ablated = settings("apde-ns", **dict(pair.split("=") for pair in entrant.setting.split()))
        for p, switches in ((ablated, False), (settings("apde-ns"), True)):
            U = apde_ns.make_trials(run_in(-9, 9, 40, 700), X, f, v, X[:0], np.full(40, group), F, CR, 0.0, 1.0, p)
            greedy, exploring = (U >= 0).all(), (U > 1).any()
            assert (greedy or exploring) == switches


def test_success_histories():
    M_F, M_CR, slot = np.full((4, 2), 0.5), np.full((4, 2), 0.5), np.array([0, 1, 0, 0])
    F, CR, gain = np.array([0.2, 0.6, 1, 1]), np.array([0.4, 0.8, 0, 0]), np.array([1.0, 3, 0, 0])
    apde_ns.update_histories(M_F, M_CR, slot, np.array([1, 1, 1, 2]), F, CR, gain)
    assert (M_F[1, 1], M_CR[1, 1]) == pytest.approx((1.12 / 2, 0.7))
    assert np.sum(M_F != 0.5) == np.sum(M_CR != 0.5) == 1 and not slot.any()


def test_parameters_are_normal_around_the_history_of_the_group():
    centres = np.array([[0.1], [0.9], [0.1], [0.1]])
    F, CR = apde_ns.draw_parameters(run_in(0, 1, 1), centres, 1 - centres, np.ones(20_000, np.int64))
    assert (np.mean(F == 1), np.mean(CR == 0)) == pytest.approx((0.1587, 0.1587), abs=0.01)


def test_apde_ns_l_credits_each_pair_with_its_recent_successes():
    successes = np.zeros((2, 4, 4))
    successes[:, 1, 2] = 10, 100
    weights = apde_ns_l.weigh_pairs(successes, settings("apde-ns-l", LP=2))
    assert weights[1, 2] == 112 and np.sum(weights == 2) == 15


def test_apde_ns_l_draws_around_the_pair():
    F, CR = apde_ns_l.draw_parameters(run_in(0, 1, 1), np.full(20_000, 2), 0.1)
    assert (np.mean(F == 1), np.mean(CR == 0)) == pytest.approx((0.1587, 0.0228), abs=0.008)
    F, CR = apde_ns_l.draw_parameters(run_in(0, 1, 1), np.arange(4), 0.0)
    assert list(zip(F, CR, strict=True)) == [(0.9, 0.9), (0.5, 0.5), (0.9, 0.2), (0.6, 0.8)]


@official
@pytest.mark.parametrize("k", [3, 7])
def test_apde_ns_l_meets_rugged_equalities(k):
    problem = cec2017.problem(k, 10, "official")
    assert all(cdelab.solve(problem, "apde-ns-l", 200_000, seed).violation == 0 for seed in range(3))


@pytest.mark.slow
@official
@pytest.mark.parametrize("k, mean", [(4, "13.5728"), (20, "1.4602")])
def test_published_means(k, mean):
    assert verdict_of_six_runs("apde-ns", k, 30, 600_000, mean) in ("agrees", "better")

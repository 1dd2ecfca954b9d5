"""The ARMOR paper's equations in each of its three hosts, and the hosts' own rules, on inputs worked by hand."""

import itertools

import numpy as np
import pytest
from worked import run_in, settings

import cdelab
import cec2006
from algorithms import armor_echt_de as echt
from algorithms import dss_mde as dss
from algorithms import mu_lambda_cde as cde

each_host = pytest.mark.parametrize("host", [echt, cde, dss], ids=["echt", "cde", "dss"])

# Two feasible members and two infeasible ones, so phi = 1/2.
F, V = np.array([0.0, 8, -4, 10]), np.array([0.0, 0, 1, 5])
# One inequality and one equality. At a tolerance of 1 the excesses are (0, 0), (2, 1) and (4, 10).
C = np.array([[-1.0, 0.5], [2, -2], [4, 11]])


def probabilities(host, f, v, **overrides):
    """With a table whose entry is 10 times the situation, plus the place from the best."""
    table = np.add.outer([0.0, 10, 20], np.arange(4))
    name = {echt: "armor-echt-de", cde: "armor-mu-lambda-cde", dss: "armor-dss-mde"}[host]
    run, values = run_in(0, 1, 1), np.column_stack([v, np.zeros(4)])
    tolerance = [] if host is dss else [run.tolerance]
    return host.rank_parents(run, f, v, values, *tolerance, table, settings(name, **overrides)).tolist()


def test_violations():
    run, v = run_in(0, 1, 1), np.ones(3)
    for host in (echt, cde):
        assert host.violation(run, C, v, 1.0, host.PLAIN).tolist() == [0, 3, 14]  # eq. 4, 5
        assert host.violation(run, C, v, 1.0, host.SCALED) == pytest.approx([0, 0.3, 1])  # eq. 16
    assert echt.violation(run, C, v, 1.0, echt.WEIGHTED) == pytest.approx([0, 0.6 / 0.35, 2 / 0.35])
    assert dss.scaled_violation(run, C, v) == pytest.approx([0.5 / 22, 0.25 + 1 / 11, 1], abs=1e-4)


@each_host
def test_adaptive_fitness(host):
    """Equation 10 lifts the third f to 8 - 8 phi, equation 11 divides by 10, and equation 12 adds 0 and 1."""
    assert host.adaptive_fitness(F, V, 0.25, *[False] * (host is cde)) == pytest.approx([0, 0.8, 0.6, 2])


@each_host
def test_adaptive_penalty(host):
    f, v = np.array([0.0, 3, 10, 5]), np.array([0.0, 0.4, 1, 0.5])
    key = host.adaptive_penalty(f, v, 1.0 if host is echt else 0.25)
    assert key == pytest.approx([0, 0.5 + 0.3 + 0.075, 2**0.5 + 1, 0.5**0.5 + 0.5])  # eq. 14, 15


@each_host
def test_the_probability_models(host):
    cosine, power = (host.probability_table(50, model) for model in (host.TRIGONOMETRIC, host.POWER))
    assert cosine[:, 40] == pytest.approx([0.095492, 0.095492, 0.295167], abs=1e-6)  # rank 10 of 50
    assert power[:, 40] == pytest.approx([0.4, 0.04, 0.447214], abs=1e-6)
    assert (power[0, :26] == 1).all() and (cosine[:, 0] == 1).all() and (cosine[:, -1] > 0).all()


@each_host
def test_each_situation_has_its_own_key(host):
    assert probabilities(host, F, np.array([4.0, 3, 2, 1])) == [3, 2, 1, 0]  # eq. 18
    assert probabilities(host, F, V) == [10, 12, 11, 13]  # eq. 19, with the keys 0, 0.8, 0.4 and 2
    assert probabilities(host, F, V, transform="apf") == [11, 12, 10, 13]  # the keys are 0.29, 0.86, 0.15 and 1.87
    assert probabilities(host, F, np.zeros(4)) == [21, 22, 20, 23]  # eq. 20
    assert probabilities(host, F, V, armor=False) == [1] * 4


@each_host
def test_members_are_accepted_in_proportion_to_their_probability(host):
    picks = host.accepted(run_in(0, 1, 1), np.array([1, 0.5, 0, 0.5]), 20_000)
    assert np.bincount(picks) / 20_000 == pytest.approx([0.5, 0.25, 0, 0.25], abs=0.01)


def test_the_base_and_the_head_are_ranked_and_the_tail_is_not():
    """Member k is the k-th unit vector, so a mutant shows the weight of each member. Only 1 to 5 can be accepted."""
    X, P, run = np.eye(7), np.array([0.0, 1, 1, 1, 1, 1, 0]), run_in(-9, 9, 7)
    triples = [(a, b, c) for a, b, c in itertools.permutations(range(7), 3) if P[a] and P[b]]
    with_parent = {tuple(X[a] + 0.25 * (X[b] - X[c])) for a, b, c in triples}
    without = {mutant for mutant in with_parent if mutant[0] == 0}

    def tec():
        U = np.empty((7, 7))
        echt.make_tec_children(run, U, X, P, p_tec)
        return U

    p_tec, p_dss = settings("armor-echt-de", F=0.25, CR=1), settings("armor-dss-mde", F_low=0.25, F_high=0.25, CR=1)
    assert {tuple(tec()[0]) for _ in range(2000)} == without
    assert {tuple(cde.mutants(run, X, P, 1, 0.0, 0.25)[0]) for _ in range(2000)} == without
    assert {tuple(dss.make_children(run, X, P, p_dss)[0]) for _ in range(2000)} == with_parent


def test_the_schedules_of_echt_de():
    run, p = run_in(0, 1, 1), settings("echt-de", mu=10)  # 25 generations
    assert echt.schedules(run, 1, 10.0, 32.0, p) == pytest.approx((10, 32, 0.475))
    assert echt.schedules(run, 5, 10.0, 32.0, p) == pytest.approx((0.1, 0, 0.403))
    assert echt.schedules(run, 25, 10.0, 32.0, p) == pytest.approx((1e-4, 0, 0.025))
    assert echt.schedules(run, 10, 10.0, 32.0, settings("echt-de", mu=10, epsilon_end=0.8))[1] == pytest.approx(1)
    assert echt.first_tolerance(run, C) == 2


def test_the_four_handlers_of_echt_de():
    """The challenger has the lower f and the higher violation."""
    run = run_in(0, 1, 1)

    def wins(handler, epsilon=0.0, q=0.0):
        return echt.wins(run, handler, 1.0, 2.0, 5.0, 1.0, epsilon, q)

    assert not wins(echt.SF, 9.0, 1.0) and not wins(echt.SP, 9.0, 1.0)
    assert wins(echt.EC, epsilon=2.0) and not wins(echt.EC, epsilon=1.5)
    assert wins(echt.SR, q=1.0) and not wins(echt.SR)


def test_a_foreign_child_challenges_the_nearest_slot():
    U, f = np.array([[0.0], [10], [1], [9], [2], [8], [3], [7]]), np.array([5.0, 5, 9, 1, 9, 9, 9, 9, 4, 4])
    assert echt.select(run_in(0, 10, 1), echt.SF, U, f, np.zeros(10), True, 0.0, 0.0).tolist() == [-1, 3]


def test_the_survivors_of_cde():
    run = run_in(0, 1, 1)
    assert cde.choose_survivors(run, F, np.zeros(4), 2, 1.0, False).tolist() == [2, 0]
    assert cde.choose_survivors(run, F, V, 2, 0.5, False).tolist() == [0, 2]
    infeasible = {tuple(cde.choose_survivors(run, F, np.array([4.0, 3, 2, 1]), 2, 0.0, False)) for _ in range(99)}
    assert infeasible == {(3, 0), (3, 1), (3, 2)}


def test_the_stochastic_ranking_of_dss_mde():
    run, line = run_in(0, 1, 1), np.empty(4, np.int64)
    assert [dss.stochastic_winner(run, F, V, line, q) for q in (0.0, 1.0)] == [0, 2]
    assert [dss.chance_of_f_alone(t, 100, settings("dss-mde")) for t in (0, 25, 100)] == pytest.approx([0.45, 0.225, 0])


@pytest.mark.slow
@pytest.mark.parametrize("host", ["echt-de", "mu-lambda-cde", "dss-mde"])
def test_armor_solves_g04_sooner(host):
    plain, ranked = (
        [cdelab.solve(cec2006.problem(4), name, 240_000, seed).first_success for seed in range(3)]
        for name in (host, f"armor-{host}")
    )
    assert 0 < min(ranked) and max(ranked) < min(plain)

"""Every rank test against plain enumeration, on data full of ties, and on samples too large to enumerate."""

import itertools
import math

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import rankdata

from cdelab.analysis import permutations, stats

TIED = st.sampled_from([0, 0, 0, 1, 2, 3, 5, 8])


@st.composite
def tables(draw):
    n, k = draw(st.sampled_from([(1, 3), (7, 2), (4, 3), (2, 4), (3, 4), (2, 5)]))
    return np.array(draw(st.lists(TIED, min_size=n * k, max_size=n * k))).reshape(n, k)


@given(st.lists(TIED, min_size=1, max_size=7), st.lists(TIED | st.integers(-3, 9), min_size=1, max_size=7))
@pytest.mark.slow
def test_rank_sum(first, second):
    centred = rankdata(first + second) - (len(first + second) + 1) / 2
    observed = centred[: len(first)].sum()
    p = np.mean([abs(sum(drawn)) >= abs(observed) for drawn in itertools.combinations(centred.tolist(), len(first))])
    sign = "=" if p >= 0.21 else "+" if observed < 0 else "-"
    assert stats.rank_sum(first, second, alpha=0.21) == (sign, pytest.approx(p))
    assert stats.rank_sum(second, first).p == pytest.approx(p)


@given(st.lists(st.tuples(TIED, TIED), min_size=1, max_size=10))
def test_wilcoxon_and_the_sign_test(pairs):
    first, second = np.array(pairs).T
    gain = second - first
    gain = np.delete(gain, np.flatnonzero(gain == 0)[: np.sum(gain == 0) % 2])
    flips = np.array(list(itertools.product([1, -1], repeat=len(gain))))
    for test, scores in ((stats.wilcoxon, np.sign(gain) * rankdata(abs(gain))), (stats.sign_test, np.sign(gain))):
        p = np.mean(abs(flips @ scores) >= abs(scores.sum()))
        for unit in (1, 10, 51):  # tenths and fractions tie as whole numbers do
            assert test(first / unit, second / unit).p == pytest.approx(p)


@pytest.mark.slow
@settings(max_examples=40)
@given(tables())
def test_both_friedman_tests_and_their_comparisons_with_a_control(table):
    aligned = table * table.shape[1] - table.sum(axis=1, keepdims=True)
    for test, ranks in (
        (stats.friedman(table / 10), rankdata(table, axis=1)),
        (stats.friedman_aligned(table / 10), rankdata(aligned).reshape(table.shape)),
        (stats.friedman_aligned(table / 51), rankdata(aligned).reshape(table.shape)),
    ):
        sums = np.array(list(itertools.product(*map(itertools.permutations, ranks.tolist())))).sum(axis=1)
        observed = ranks.sum(axis=0)
        assert test.ranks == pytest.approx(ranks.mean(axis=0))
        assert test.p == pytest.approx(np.mean((sums**2).sum(axis=1) >= (observed**2).sum()))
        assert test.p_against(0) == pytest.approx(np.mean(abs(sums - sums[:, :1]) >= abs(observed - observed[0]), 0))


@settings(max_examples=40)
@given(st.lists(st.floats(-1e300, 1e300) | st.floats(0, 1), min_size=4, max_size=4), st.permutations(range(4)))
def test_aligned_ranks_do_not_depend_on_the_order_of_the_columns(row, order):
    table = np.array([row, row[::-1], np.roll(row, 1)])
    test, moved = stats.friedman_aligned(table), stats.friedman_aligned(table[:, order])
    assert (moved.ranks.tolist(), *moved[1:]) == (test.ranks[order].tolist(), *test[1:])


@given(st.lists(st.sampled_from([0, 0.01, 0.02, 0.3, 1]), min_size=1, max_size=5))
def test_adjustments_treat_equal_p_values_alike_and_hommel_is_closed_testing(p):
    adjusted = stats.adjust(p)
    for values in adjusted.values():
        assert len(set(zip(p, values.round(14), strict=True))) == len(set(p))
    sets = [chosen for size in range(len(p)) for chosen in itertools.combinations(range(len(p)), size + 1)]
    simes = {s: min(len(s) * value / i for i, value in enumerate(sorted(p[j] for j in s), 1)) for s in sets}
    assert adjusted["Hommel"] == pytest.approx([max(simes[s] for s in sets if j in s) for j in range(len(p))])


def test_few_runs_or_problems_are_not_enough():
    assert stats.rank_sum([1, 1], [0] * 25).p == pytest.approx(1 / 351)
    assert stats.rank_sum([0, 0, 1], [0] * 25) == ("=", pytest.approx(3 / 28))
    four_wins = stats.friedman([[1, 2]] * 4)
    assert (four_wins.p, four_wins.p_against(0)[1]) == (0.125, 0.125)
    assert stats.friedman([[0] * 9 + [1]] * 2).p == pytest.approx(0.1)


def test_infinite_values_tie_with_each_other():
    assert stats.wilcoxon([np.inf, np.inf, 0, 0, 1], [np.inf, np.inf, np.inf, np.inf, 0]) == (10.5, 4.5, 0.5)


def test_fifty_untied_runs_each_match_scipys_exact_test():
    first, second = np.random.default_rng(0).normal([[0], [0.5]], 1, (2, 50))
    assert stats.rank_sum(first, second).p == pytest.approx(scipy.stats.mannwhitneyu(first, second, method="exact")[1])
    assert stats.wilcoxon(first, second).p == pytest.approx(scipy.stats.wilcoxon(first, second, method="exact")[1])


def test_large_samples_that_nearly_all_tie_are_still_exact():
    p = 2 * math.comb(5000, 5) / math.comb(10_000, 5)
    assert stats.rank_sum([0] * 5000, [0] * 4995 + [1, 2, 3, 4, 5]) == ("=", pytest.approx(p))
    assert stats.wilcoxon([0] * 1005, [0] * 1000 + [1, 2, 3, 4, 5]).p == 1 / 16


@pytest.mark.parametrize(("n", "m", "levels"), [(70, 70, 1000), (300, 300, 2), (80, 80, 4), (3, 300, 1000)])
def test_the_approximations_are_close_to_the_exact_laws(monkeypatch, n, m, levels):
    rng = np.random.default_rng(1)
    first, second = (np.floor(levels * rng.random(size) ** power) for size, power in ((n, 1.3), (m, 1)))

    def p_values():
        return np.array([stats.rank_sum(first, second).p, stats.wilcoxon(np.resize(first, m), second).p])

    monkeypatch.setattr(permutations, "MAX_ADDITIONS", math.inf)
    exact = p_values()
    monkeypatch.setattr(permutations, "MAX_ADDITIONS", 0)
    approximate = p_values()
    assert np.all((approximate != exact) & (0.95 * exact <= approximate) & (approximate <= 1.6 * exact + 0.001))


@pytest.mark.parametrize("algorithms", [2, 5, 40])
def test_the_critical_difference_matches_scipys_quantile(algorithms):
    q = scipy.stats.studentized_range.ppf(0.95, algorithms, np.inf)
    assert stats.critical_difference(algorithms, 7) == pytest.approx(q * math.sqrt(algorithms * (algorithms + 1) / 84))

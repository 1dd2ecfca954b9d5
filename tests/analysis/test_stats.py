"""The statistics against the papers' printed values and against SciPy."""

import csv
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

from cdelab.analysis import stats
from jitcore.errors import InputError

PUBLISHED = Path(__file__).parents[2] / "cdelab/papers/published/cec2017_tables.csv"
AGA_LINE_UP = ["aga-pps", "lshade44-ide", "lshade44", "ude"]


def printed_means(paper, table, algorithms):
    with PUBLISHED.open() as file:
        rows = [row for row in csv.DictReader(file) if (row["paper"], row["table"]) == (paper, table)]
    return np.array([[float(row["mean"]) for row in rows if row["algorithm"] == name] for name in algorithms]).T


def test_aligned_ranks_of_aga_pps_table_3():
    test = stats.friedman_aligned(printed_means("aga-pps", "3", AGA_LINE_UP))
    assert test.ranks == pytest.approx([32.11, 69.45, 74.70, 49.75], abs=0.005)
    assert test.statistic == pytest.approx(25.916, abs=5e-4)
    assert test.p == pytest.approx(9.93e-6, rel=1e-3)
    assert test.p_against(0)[1:] == pytest.approx([1.69e-5, 9.25e-7, 0.0421], rel=3e-3)


def test_aligned_ranks_of_aga_pps_table_1():
    test = stats.friedman_aligned(printed_means("aga-pps", "1", AGA_LINE_UP))
    assert test.ranks == pytest.approx([31.09, 70.71, 69.98, 54.21], abs=0.005)


def test_friedman_ranks_of_slshade_pps_table_6():
    means = printed_means("slshade-pps", "VI", ["aga-pps", "lshade44-ide", "lshade44", "slshade-pps"])
    test = stats.friedman(means)
    assert test.ranks == pytest.approx([2.232, 3.589, 2.750, 1.429], abs=5e-4)
    assert (test.statistic, test.p) == pytest.approx(tuple(scipy.stats.friedmanchisquare(*means.T)))


@pytest.mark.parametrize(
    "printed",  # AGA-PPS, Tables 2 and 4, in millionths: unadjusted, then the eight adjustments
    [
        [[7, 22, 22, 16, 14, 22, 16, 22, 7], [8, 23, 22, 16, 16, 22, 16, 22, 8], [8149, 24448] + [8149] * 7],
        [[1, 3, 3, 3, 3, 3, 3, 3, 1], [17, 52, 34, 34, 34, 34, 34, 26, 18], [42500, 127499] + [42500] * 7],
    ],
)
def test_adjustments_match_the_printed_ones_within_their_rounding(printed):
    table = np.array(printed, float)
    low, high = (stats.adjust((table[:, 0] + half) * 1e-6) for half in (-0.5, 0.5))
    for name, column in zip(stats.ADJUSTMENTS, table.T[1:], strict=True):
        assert np.all((low[name] * 1e6 - 0.5 <= column) & (column <= high[name] * 1e6 + 0.5)), name


def test_adjustments_differ_where_p_is_large_and_keep_the_order_given():
    adjusted = stats.adjust([0.04, 0.02, 0.3, 0.025])
    assert adjusted["Holm"] == pytest.approx([0.08, 0.08, 0.3, 0.08])
    assert adjusted["Hochberg"] == pytest.approx([0.08, 0.075, 0.3, 0.075])
    assert adjusted["Hommel"] == pytest.approx([0.08, 0.06, 0.3, 0.06])
    assert adjusted["Holland"] == pytest.approx([1 - 0.96**2, 1 - 0.98**4, 0.3, 1 - 0.98**4])
    assert adjusted["Finner"] == pytest.approx([1 - 0.98**4] * 2 + [0.3, 1 - 0.98**4])
    assert adjusted["Li"] == pytest.approx([0.04 / 0.74, 0.02 / 0.72, 0.3, 0.025 / 0.725])
    # Rom's critical values at 0.05 are 0.05, 0.025, 0.0169, 0.0127, 0.0102.
    for m, critical in [(3, 0.0169), (4, 0.0127), (5, 0.0102)]:
        assert stats.adjust([critical] + [1] * (m - 1))["Rom"][0] == pytest.approx(0.05, rel=3e-3)


def test_wilcoxon_gives_the_p_values_of_slshade_pps_table_7():
    wins = np.arange(1.0, 29)
    assert stats.wilcoxon(np.zeros(28), wins * (wins > 1)) == pytest.approx((378, 0, 1.49e-8), rel=1e-3)
    one_loss = wins * np.where(wins == 28, -1, 1)
    assert stats.wilcoxon(np.zeros(28), one_loss) == pytest.approx((378, 28, 1.11e-5), abs=1e-7)  # the last digit


def test_wilcoxon_splits_zeros_and_drops_an_odd_one():
    assert stats.wilcoxon([0, 0, 0, 0, 5], [0, 0, 0, 1, 3])[:2] == (4.5, 5.5)
    assert stats.wilcoxon([0] * 4, [1] * 4).p == 0.125  # four wins can never be significant


def test_per_problem_tests():
    assert stats.rank_sum(range(5), range(5, 10)) == ("+", pytest.approx(2 / 252))
    assert stats.rank_sum([0] * 3, [1] * 3) == ("=", pytest.approx(0.1))
    assert stats.rank_sum(range(5, 10), range(5)).sign == "-"
    assert [stats.sign_test([0] * w + [2] * (25 - w), [1] * 25).sign for w in (18, 17, 8, 7)] == ["+", "=", "=", "-"]
    assert stats.critical_difference(4, 14) == pytest.approx(1.25, abs=0.005)  # Demsar's (2006) example


@pytest.mark.parametrize("shape", [(1, 1), (5, 1), (1, 3), (6, 3)])
def test_ties_give_no_nan(shape):
    values = np.full(shape, 0.1) * np.arange(1, shape[0] + 1)[:, None]
    for test in (stats.friedman(values), stats.friedman_aligned(values)):
        assert (test.statistic, test.p) == (0, 1)
        assert np.all(test.p_against(0) == 1)
    same = values[:, 0]
    assert stats.wilcoxon(same, same).p == stats.sign_test(same, same).p == stats.rank_sum(same, same).p == 1
    assert all(np.all(p == 1) for p in stats.adjust(np.ones(shape[1])).values())


@pytest.mark.parametrize(
    ("arguments", "options", "verdict"),
    [
        ((1084.9, 0, 25, "1.08E+03", 0), {}, "agrees"),
        ((1085.1, 0, 25, "1.08E+03", 0), {}, "worse"),
        ((1074, 0, 25, "1.08E+03", 0), {}, "better"),
        ((1074, 0, 25, "1.08E+03", 0), {"feasible_rate": 0.96}, "worse"),
        ((1074, 0, 25, "1.08E+03", 0), {"feasible_rate": 0.96, "published_feasible_rate": 0.9}, "better"),
        ((1e-3, 0, 25, "0.00E+00", 0), {}, "worse"),
        ((9e-9, 0, 25, "0", 0), {}, "agrees"),
        ((12.9, 3, 25, "10.00", 4), {}, "agrees"),
        ((12.9, 3, 25, "10.00", None), {}, "worse"),
        ((5, 0, 25, "1.0", 0), {"cec2017_problem": "C17"}, "not comparable"),
        ((0, 0, 25, "-3.0", 0), {"cec2017_problem": "C11"}, "not comparable"),
        ((0, 0, 25, "-1.0", 0), {"cec2017_problem": "C11"}, "worse"),
        ((np.inf, np.inf, 25, "1.0", 0), {}, "worse"),
        ((np.nan, np.nan, 25, "1.0", None), {}, "worse"),
        # Infeasible published runs say nothing, however close their f is.
        ((1, 0, 25, "1.0", 0), {"cec2017_problem": "C19"}, "not comparable"),
        # Fisher's test against 25 of 25 gives p = 0.0096 for 18, and 0.022 for 19.
        ((1, 0, 25, "1.0", 0), {"feasible_rate": 0.72, "published_feasible_rate": 1}, "worse"),
        ((1, 0, 25, "1.0", 0), {"feasible_rate": 0.76, "published_feasible_rate": 1}, "agrees"),
        ((9, 0, 25, "1.0", 0), {"published_feasible_rate": 0.72}, "better"),
        ((9, 0, 25, "1.0", 0), {"published_feasible_rate": 0.76}, "worse"),
        ((9, 0, 5, "1.0", 0), {"published_feasible_rate": 0.72}, "worse"),
        ((0, 0, 25, "1.0", 0), {"feasible_rate": 0.96, "published_feasible_rate": 1}, "better"),
        # Wild runs bring the means close. Then the typical run decides.
        ((7e11, 2e12, 25, "2.82E+00", 1.6), {}, "worse"),
        ((7e11, 2e12, 25, "2.82E+00", 1.6), {"median": 7.63}, "worse"),
        ((7e11, 2e12, 25, "2.82E+00", 1.6), {"median": 7.62}, "agrees"),
        ((7e11, 2e12, 25, "2.82E+00", 0.1), {"median": 0}, "better"),
        ((7e11, 2e12, 25, "2.82E+00"), {"median": 9, "lowest": 2.83, "highest": 1e13}, "worse"),
        ((7e11, 2e12, 25, "2.82E+00"), {"median": 9, "lowest": 2.824, "highest": 1e13}, "agrees"),
        ((-50, 200, 25, "2.82E+00"), {"median": 1, "lowest": -1000, "highest": 2}, "better"),
        ((20, 1, 25, "10.0", 1), {"median": 9}, "worse"),  # the means are far apart, so the mean decides
    ],
)
def test_agreement(arguments, options, verdict):
    assert stats.agreement(*arguments, **options) == verdict


def test_bad_input_is_refused():
    for call in (lambda: stats.friedman([[1, np.nan]]), lambda: stats.wilcoxon([1], [1, 2]), lambda: stats.adjust([2])):
        with pytest.raises(InputError):
            call()

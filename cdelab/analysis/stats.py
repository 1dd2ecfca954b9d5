"""Non-parametric tests for comparing algorithms, and the rule for agreement with a published mean.

Every function takes plain numbers for which lower is better. `cdelab.scores` turns runs into such numbers with
feasibility first. The tests follow Derrac, Garcia, Molina and Herrera (2011).
"""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from jitcore.errors import InputError

ALPHA = 0.05
RATE_ALPHA = 0.01  # for feasible rates, in `agreement`
ADJUSTMENTS = ("Bonferroni", "Holm", "Hochberg", "Hommel", "Holland", "Rom", "Finner", "Li")
INFEASIBLE_AS_PUBLISHED = ("C17", "C19", "C26", "C28")  # CEC2017


class RankTest(NamedTuple):
    """Each algorithm's mean rank, and the test of the hypothesis that all are alike."""

    ranks: np.ndarray
    statistic: float
    p: float
    standard_error: float  # of the difference between two mean ranks

    def z_against(self, control: int) -> np.ndarray:
        """Positive where an algorithm ranks worse than the control."""
        return (self.ranks - self.ranks[control]) / self.standard_error

    def p_against(self, control: int) -> np.ndarray:
        """Unadjusted two-sided p values. The control's own is 1: leave it out before `adjust`."""
        return 2 * stats.norm.sf(np.abs(self.z_against(control)))


class SignedRanks(NamedTuple):
    r_plus: float  # the ranks of the problems where the first algorithm is better
    r_minus: float
    p: float


class Verdict(NamedTuple):
    sign: str  # "+": the first algorithm is significantly better; "-": worse; "=": neither
    p: float


def friedman(values: ArrayLike) -> RankTest:
    """Friedman's test on a (problems, algorithms) array, corrected for ties."""
    ranks = stats.rankdata(_matrix(values), axis=1)
    n, k = ranks.shape
    # SciPy's own test refuses two algorithms and gives NaN when everything ties.
    centred = ranks - (k + 1) / 2
    spread = np.sum(centred**2)
    statistic = (k - 1) * np.sum(centred.sum(axis=0) ** 2) / spread if spread else 0.0
    return _rank_test(ranks, statistic, math.sqrt(k * (k + 1) / (6 * n)))


def friedman_aligned(values: ArrayLike) -> RankTest:
    """Friedman's aligned ranks: subtract each problem's mean, then rank all entries together."""
    matrix = _matrix(values)
    if not np.isfinite(matrix).all():
        raise InputError("values: aligned ranks need finite numbers; use friedman() for infinite ones")
    n, k = matrix.shape
    aligned = matrix - matrix.mean(axis=1, keepdims=True)
    aligned[np.ptp(matrix, axis=1) == 0] = 0  # the mean of equal numbers can be off by a rounding error
    ranks = stats.rankdata(aligned).reshape(n, k)
    between = np.sum(ranks.sum(axis=0) ** 2) - k * n**2 * (k * n + 1) ** 2 / 4
    within = k * n * (k * n + 1) * (2 * k * n + 1) / 6 - np.sum(ranks.sum(axis=1) ** 2) / k
    statistic = (k - 1) * between / within if within > 0 else 0.0
    return _rank_test(ranks, statistic, math.sqrt(k * (k * n + 1) / 6))


def critical_difference(algorithms: int, problems: int, alpha: float = ALPHA) -> float:
    """Nemenyi's test: the least difference between two mean Friedman ranks that is significant."""
    if algorithms < 2:
        return 0.0
    q = stats.studentized_range.ppf(1 - alpha, algorithms, np.inf) / math.sqrt(2)
    return float(q * math.sqrt(algorithms * (algorithms + 1) / (6 * problems)))


def adjust(p_values: ArrayLike) -> dict[str, np.ndarray]:
    """The p values of comparisons with one control under each of `ADJUSTMENTS`, in the order given."""
    given = np.asarray(p_values, dtype=float)
    if given.ndim != 1 or not np.all((given >= 0) & (given <= 1)):
        raise InputError("p_values: give a list of numbers from 0 to 1")
    m = len(given)
    if m == 0:
        return {name: given for name in ADJUSTMENTS}
    order = np.argsort(given, kind="stable")
    p = given[order]
    remaining = np.arange(m, 0, -1)

    def step_up(values: np.ndarray) -> np.ndarray:
        return np.minimum.accumulate(values[::-1])[::-1]

    def at_least_one(tests: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return -np.expm1(tests * np.log1p(-p))  # 1 - (1 - p)^tests, exact for tiny p

    step_down = np.maximum.accumulate
    adjusted = {
        "Bonferroni": m * p,
        "Holm": step_down(remaining * p),
        "Hochberg": step_up(remaining * p),
        "Hommel": _hommel(p),
        "Holland": step_down(at_least_one(remaining)),
        "Rom": step_up(_rom_factors(m)[::-1] * p),
        "Finner": step_down(at_least_one(m / np.arange(1, m + 1))),
        "Li": np.divide(p, p + (1 - p[-1]), out=np.zeros(m), where=p > 0),
    }
    return {name: np.minimum(values, 1.0)[np.argsort(order)] for name, values in adjusted.items()}


def wilcoxon(first: ArrayLike, second: ArrayLike) -> SignedRanks:
    """The multi-problem signed-rank test, on one value per problem for each of two algorithms.

    The ranks of zero differences are split evenly, after dropping one if their number is odd.
    """
    gain = _gains(first, second)
    zeros = np.flatnonzero(gain == 0)
    gain = np.delete(gain, zeros[: len(zeros) % 2])
    ranks = stats.rankdata(np.abs(gain))
    shared = ranks[gain == 0].sum() / 2
    r_plus, r_minus = float(ranks[gain > 0].sum() + shared), float(ranks[gain < 0].sum() + shared)
    if r_plus == r_minus:
        return SignedRanks(r_plus, r_minus, 1.0)
    # With few problems the normal approximation overstates significance, so the exact law is used even with ties.
    method = "exact" if len(gain) <= 50 else "approx"
    signed = np.sign(gain) * ranks
    return SignedRanks(r_plus, r_minus, float(stats.wilcoxon(signed, zero_method="zsplit", method=method).pvalue))


def rank_sum(first: ArrayLike, second: ArrayLike, alpha: float = ALPHA) -> Verdict:
    """The two-sided Wilcoxon rank-sum (Mann-Whitney) test on two algorithms' runs on one problem."""
    a, b = _vector(first, "first"), _vector(second, "second")
    if min(a.min(), b.min()) == max(a.max(), b.max()):
        return Verdict("=", 1.0)
    # With ties SciPy would turn to the normal approximation, which calls three runs against three significant.
    test = stats.mannwhitneyu(a, b, method="exact" if max(len(a), len(b)) <= 8 else "auto")
    return _verdict(test.statistic < len(a) * len(b) / 2, float(test.pvalue), alpha)


def sign_test(first: ArrayLike, second: ArrayLike, alpha: float = ALPHA) -> Verdict:
    """The two-sided sign test on paired runs. Tied pairs are left out."""
    gain = _gains(first, second)
    wins, losses = int(np.sum(gain > 0)), int(np.sum(gain < 0))
    p = min(1.0, 2 * float(stats.binom.cdf(min(wins, losses), wins + losses, 0.5)))
    return _verdict(wins > losses, p, alpha)


def agreement(
    mean: float,
    std: float,
    runs: int,
    printed_mean: str,
    published_std: float | None = None,
    *,
    median: float | None = None,
    lowest: float = -math.inf,
    highest: float = math.inf,
    feasible_rate: float = 1.0,
    published_feasible_rate: float | None = None,
    cec2017_problem: str = "",
    published_runs: int = 25,
) -> str:
    """Judge our runs against a paper's: "not comparable", "agrees", "better" or "worse" (docs/statistics.md).

    `printed_mean` is text such as "1.08E+03", since its last digit sets part of the margin. `published_std` and
    `published_feasible_rate` are None where the paper prints none. `cec2017_problem` ("C17") marks the cells whose
    published runs are infeasible; leave it empty for other suites.

    `median`, `lowest` and `highest` describe our runs, and keep a few wild ones from widening the margin until
    anything agrees. Without them the mean stands in for the median, and the range is not checked.
    """
    printed = Decimal(printed_mean)
    published = float(printed)
    if cec2017_problem in INFEASIBLE_AS_PUBLISHED or (cec2017_problem == "C11" and published < -2):
        return "not comparable"

    if published_feasible_rate is not None:
        ours, theirs = round(feasible_rate * runs), round(published_feasible_rate * published_runs)
        if stats.fisher_exact([[ours, runs - ours], [theirs, published_runs - theirs]]).pvalue < RATE_ALPHA:
            return "better" if feasible_rate > published_feasible_rate else "worse"

    rounding = max(1e-8, 0.5 * 10.0 ** int(printed.as_tuple().exponent) if published else 0.0)
    their_std = std if published_std is None else published_std
    noise = 3 * math.hypot(std / math.sqrt(runs), their_std / math.sqrt(published_runs))
    means_are_close = math.isfinite(mean) and abs(mean - published) <= max(rounding, noise)
    median = mean if median is None else median
    if published_std is None:
        is_typical = lowest - rounding <= published <= highest + rounding
    else:
        is_typical = abs(median - published) <= 3 * published_std + rounding
    if means_are_close and is_typical:
        return "agrees"

    is_lower = (median if means_are_close else mean) < published
    return "better" if is_lower and (published_feasible_rate is not None or feasible_rate == 1) else "worse"


def _hommel(p: np.ndarray) -> np.ndarray:
    """Closed testing with Simes' test, for ascending p (Wright, 1992)."""
    adjusted = p.copy()
    for size in range(2, len(p) + 1):
        simes = np.min(size * p[-size:] / np.arange(1, size + 1))
        adjusted = np.maximum(adjusted, np.minimum(size * p, simes))
    return adjusted


def _rom_factors(m: int) -> np.ndarray:
    """alpha over Rom's (1990) critical values, for the largest p first."""
    critical = [ALPHA]
    for i in range(2, m + 1):
        spent = sum(math.comb(i, j) * critical[j] ** (i - j) for j in range(1, i - 1))
        critical.append((sum(ALPHA**j for j in range(1, i)) - spent) / i)
    return ALPHA / np.array(critical)


def _rank_test(ranks: np.ndarray, statistic: float, standard_error: float) -> RankTest:
    p = stats.chi2.sf(statistic, ranks.shape[1] - 1) if statistic > 0 else 1.0
    return RankTest(ranks.mean(axis=0), float(statistic), float(p), standard_error)


def _verdict(first_is_ahead: bool, p: float, alpha: float) -> Verdict:
    return Verdict("=" if p >= alpha else "+" if first_is_ahead else "-", p)


def _gains(first: ArrayLike, second: ArrayLike) -> np.ndarray:
    a, b = _vector(first, "first"), _vector(second, "second")
    if a.shape != b.shape:
        raise InputError(f"first has {len(a)} values and second has {len(b)}; a paired test needs as many of each")
    return np.subtract(b, a, out=np.zeros(len(a)), where=a != b)  # equal infinities tie


def _vector(values: ArrayLike, name: str) -> np.ndarray:
    vector = np.asarray(values, dtype=float)
    if vector.ndim != 1 or vector.size == 0 or np.isnan(vector).any():
        raise InputError(f"{name}: give a list of one or more numbers, without NaN")
    return vector


def _matrix(values: ArrayLike) -> np.ndarray:
    matrix = np.asarray(values, dtype=float)
    if matrix.ndim != 2 or matrix.size == 0 or np.isnan(matrix).any():
        raise InputError("values: give an array with a row per problem and a column per algorithm, without NaN")
    return matrix

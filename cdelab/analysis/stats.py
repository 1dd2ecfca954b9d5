"""Non-parametric tests for comparing algorithms, and the rule for agreement with a published mean.

Every function takes plain numbers for which lower is better. `cdelab.scores` turns runs into such numbers with
feasibility first. The tests follow Derrac, Garcia, Molina and Herrera (2011). Ties are the normal case here, so
p values come from the exact laws in `permutations` wherever those can be computed.
"""

import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special  # scipy.stats is slow to import, and every report would wait for it

from cdelab.analysis import permutations
from cdelab.experiments import suites
from jitcore.errors import InputError

ALPHA = 0.05
RATE_ALPHA = 0.01  # for feasible rates, in `agreement`
ADJUSTMENTS = ("Bonferroni", "Holm", "Hochberg", "Hommel", "Holland", "Rom", "Finner", "Li")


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
        return 2 * special.ndtr(-np.abs(self.z_against(control)))


class _ExactRankTest(RankTest):
    """For a small table, on which the normal law would call four wins out of four significant."""

    law: permutations.ColumnSums | None = None

    def p_against(self, control: int) -> np.ndarray:
        return super().p_against(control) if self.law is None else self.law.p_against(control)


class SignedRanks(NamedTuple):
    r_plus: float  # the ranks of the problems where the first algorithm is better
    r_minus: float
    p: float


class Verdict(NamedTuple):
    sign: str  # "+": the first algorithm is significantly better; "-": worse; "=": neither
    p: float


def friedman(values: ArrayLike) -> RankTest:
    """Friedman's test on a (problems, algorithms) array, corrected for ties."""
    ranks = np.array([_ranks(row) for row in _matrix(values)])
    n, k = ranks.shape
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
    rows = [list(map(_meant, row)) for row in matrix.tolist()]
    means = [sum(row) / k for row in rows]
    ranks = _ranks([value - mean for row, mean in zip(rows, means, strict=True) for value in row]).reshape(n, k)
    between = np.sum(ranks.sum(axis=0) ** 2) - k * n**2 * (k * n + 1) ** 2 / 4
    # The papers' formula, which takes the sum of squares of untied ranks. Ties can only make it cautious.
    within = k * n * (k * n + 1) * (2 * k * n + 1) / 6 - np.sum(ranks.sum(axis=1) ** 2) / k
    statistic = (k - 1) * between / within if within > 0 else 0.0
    return _rank_test(ranks, statistic, math.sqrt(k * (k * n + 1) / 6))


def critical_difference(algorithms: int, problems: int, alpha: float = ALPHA) -> float:
    """Nemenyi's test: the least difference between two mean Friedman ranks that is significant."""
    if algorithms < 2:
        return 0.0
    # Bisect for the 1 - alpha quantile of the range of that many standard normal numbers.
    z, step = np.linspace(-10, 10, 401, retstep=True)
    weights = algorithms * step * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    low, high = 0.0, 20.0
    while high - low > 1e-13:
        middle = (low + high) / 2
        below = weights @ (special.ndtr(z) - special.ndtr(z - middle)) ** (algorithms - 1)
        low, high = (middle, high) if below < 1 - alpha else (low, middle)
    q = high / math.sqrt(2)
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
    pairs = zip(*(values.tolist() for values in _pairs(first, second)), strict=True)
    gain = np.array([_gain(a, b) for a, b in pairs], dtype=object)
    zeros = np.flatnonzero(gain == 0)
    gain = np.delete(gain, zeros[: len(zeros) % 2])
    ranks, signs = _ranks(np.abs(gain)), (gain > 0).astype(int) - (gain < 0)
    shared = ranks[signs == 0].sum() / 2
    r_plus, r_minus = float(ranks[signs > 0].sum() + shared), float(ranks[signs < 0].sum() + shared)
    return SignedRanks(r_plus, r_minus, permutations.signed_rank_p(signs * ranks))


def rank_sum(first: ArrayLike, second: ArrayLike, alpha: float = ALPHA) -> Verdict:
    """The two-sided Wilcoxon rank-sum (Mann-Whitney) test on two algorithms' runs on one problem."""
    a, b = _vector(first, "first"), _vector(second, "second")
    ranks = _ranks(np.concatenate([a, b]))
    return _verdict(ranks[: len(a)].mean() < ranks.mean(), permutations.rank_sum_p(ranks, len(a)), alpha)


def sign_test(first: ArrayLike, second: ArrayLike, alpha: float = ALPHA) -> Verdict:
    """The two-sided sign test on paired runs. Tied pairs are left out."""
    a, b = _pairs(first, second)
    wins, losses = int(np.sum(a < b)), int(np.sum(a > b))
    p = min(1.0, 2 * float(special.bdtr(min(wins, losses), wins + losses, 0.5)))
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
    from scipy.stats import fisher_exact

    printed = Decimal(printed_mean)
    published = float(printed)
    known = suites.facts("cec2017")
    if cec2017_problem in known.never_feasible or published < known.feasible_above.get(cec2017_problem, -math.inf):
        return "not comparable"

    if published_feasible_rate is not None:
        ours, theirs = round(feasible_rate * runs), round(published_feasible_rate * published_runs)
        if fisher_exact([[ours, runs - ours], [theirs, published_runs - theirs]]).pvalue < RATE_ALPHA:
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
    law = permutations.column_sums(ranks)
    if law is None:
        p = special.chdtrc(ranks.shape[1] - 1, statistic) if statistic > 0 else 1.0
        return RankTest(ranks.mean(axis=0), float(statistic), float(p), standard_error)
    # Shuffling a row changes nothing in either statistic but the spread of the column sums.
    test = _ExactRankTest(ranks.mean(axis=0), float(statistic), law.p(), standard_error)
    test.law = law
    return test


def _ranks(values: np.ndarray | list[Fraction]) -> np.ndarray:
    """From 1 for the lowest. Equal values share the mean of their ranks."""
    _, level, tied = np.unique(np.asarray(values), return_inverse=True, return_counts=True)
    return (np.cumsum(tied) - (tied - 1) / 2)[level]


def _meant(value: float) -> Fraction:
    """The short decimal or simple fraction that a float stands for. In floats, 0.3 - 0.2 does not tie with 0.1."""
    if float(f"{value:.12g}") != value:
        simple = Fraction(value).limit_denominator(10**6)
        if abs(simple - Fraction(value)) <= 2 * math.ulp(value):
            return simple
    return Fraction(repr(value))


def _gain(first: float, second: float) -> Fraction | float:
    if first == second:  # equal infinities too
        return 0
    return second - first if math.isinf(first) or math.isinf(second) else _meant(second) - _meant(first)


def _verdict(first_is_ahead: bool, p: float, alpha: float) -> Verdict:
    return Verdict("=" if p >= alpha else "+" if first_is_ahead else "-", p)


def _pairs(first: ArrayLike, second: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    a, b = _vector(first, "first"), _vector(second, "second")
    if a.shape != b.shape:
        raise InputError(f"first has {len(a)} values and second has {len(b)}; a paired test needs as many of each")
    return a, b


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

"""The p values of the rank tests: how often chance alone would deal these ranks out at least as unevenly.

Each law is that of the ranks as they are, ties included. Tied ranks end in .5, so all are doubled to whole numbers.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

MAX_ADDITIONS = 2e8  # for one exact law; enough for 75 runs against 75, whatever their ties
MAX_ARRANGEMENTS = 200_000  # that are visited for one law of column sums
NORMAL_FROM = 30  # runs of the smaller sample that are expected outside the largest tie
DRAWS = 9_999


def rank_sum_p(ranks: np.ndarray, n: int) -> float:
    """The chance that n of these ranks, drawn at random, sum to as far from the expected sum as the first n do."""
    doubled, size = _doubled(ranks), len(ranks)
    distance = abs(int(doubled[:n].sum()) - n * (size + 1))
    if distance == 0:
        return 1.0
    n = min(n, size - n)  # the other sample lies equally far from its expected sum
    centred = np.sort(doubled) - (size + 1)
    levels, counts = np.unique(centred, return_counts=True)
    commonest = levels[counts.argmax()]

    # The largest tie needs no counting: it fills whatever places the other ranks leave.
    others = centred[centred != commonest]
    step = int(np.gcd.reduce(others - others[0])) or 1
    heights, most = (others - others[0]) // step, min(n, len(others))
    additions = len(others) * most * float(heights[-most:].sum() + 1)
    if additions <= MAX_ADDITIONS and math.comb(len(others), min(most, len(others) // 2)) < 1e300:
        fewest = max(0, n - int(counts.max()))
        ways, taken = _subset_sums(heights, fewest, most), np.arange(fewest, most + 1)
        sums = step * np.arange(ways.shape[1]) + (taken * others[0] + (n - taken) * commonest)[:, None]
        tails = ways.sum(axis=1, where=np.abs(sums) >= distance) / ways.sum(axis=1)
        draws = [math.comb(len(others), k) * math.comb(size - len(others), n - k) for k in taken.tolist()]
        total = sum(draws)
        return min(1.0, float(tails @ [count / total for count in draws]))
    if n * len(others) / size >= NORMAL_FROM:
        variance = n * (size - n) / (size - 1) * np.mean(centred.astype(float) ** 2)
        return _normal_p(distance, variance, np.diff(levels).max())
    # A few runs against very many: the law is far from normal, so sample it. Counting the observed draw keeps p valid.
    rng = np.random.default_rng(0)
    hits = sum(abs(rng.choice(centred, n, replace=False).sum()) >= distance for _ in range(DRAWS))
    return float(hits + 1) / (DRAWS + 1)


def signed_rank_p(signed_ranks: np.ndarray) -> float:
    """The chance that these ranks, each with a random sign, sum to as far from 0 as they do with their own."""
    doubled = _doubled(signed_ranks[signed_ranks != 0])
    if doubled.sum() == 0:
        return 1.0
    doubled //= np.gcd.reduce(doubled)
    sizes, distance = np.sort(np.abs(doubled)), abs(int(doubled.sum()))
    lesser = (int(sizes.sum()) - distance) // 2  # the smaller of R+ and R-
    if len(sizes) * lesser > MAX_ADDITIONS:
        gap = 2 * np.diff(sizes, prepend=0).max()
        return _normal_p(distance, np.sum(sizes.astype(float) ** 2), gap)
    chances = np.zeros(lesser + 1)
    chances[0] = 1
    for size in sizes.tolist():
        chances[size:] += chances[:-size]
        chances /= 2
    return min(1.0, 2 * float(chances.sum()))


class ColumnSums(NamedTuple):
    """The law of a table's column sums when each row is shuffled. Columns are then alike, so sums are kept sorted."""

    observed: np.ndarray  # (k,), in the table's order
    sums: np.ndarray  # (outcomes, k)
    chances: np.ndarray

    def p(self) -> float:
        """The chance of sums that are spread at least as widely as the observed ones."""
        return self._chance((self.sums**2).sum(axis=1) >= (self.observed**2).sum())

    def p_against(self, control: int) -> np.ndarray:
        """For each column, the chance that two given sums lie as far apart as its own and the control's."""
        first, second = np.triu_indices(len(self.observed), 1)
        gaps = self.sums[:, second] - self.sums[:, first]
        distances = np.abs(self.observed - self.observed[control])
        return np.array([self._chance((gaps >= d).mean(axis=1)) if d else 1.0 for d in distances])

    def _chance(self, shares: np.ndarray) -> float:
        return float(np.sum(self.chances * shares) / np.sum(self.chances))


def column_sums(ranks: np.ndarray) -> ColumnSums | None:
    """The exact law for a (problems, algorithms) table of ranks, or None if it has too many outcomes."""
    doubled = _doubled(ranks)
    doubled -= doubled.min(axis=1, keepdims=True)
    rows = sorted(sorted(row) for row in doubled.tolist() if any(row))  # so that no order affects the work
    k = doubled.shape[1]
    sums, visited = np.array(rows[-1:] or [[0] * k]), 0
    chances: np.ndarray = np.ones(1)
    for row in rows[:-1]:
        count = math.factorial(k) // math.prod(math.factorial(row.count(rank)) for rank in set(row))
        visited += count * len(sums)
        if visited > MAX_ARRANGEMENTS:
            return None
        sums, where = _distinct(np.sort((sums[:, None] + _arrangements(row)).reshape(-1, k)))
        chances = np.bincount(where, np.repeat(chances / count, count))
    return ColumnSums(doubled.sum(axis=0), sums, chances)


def _subset_sums(heights: np.ndarray, fewest: int, most: int) -> np.ndarray:
    """[k - fewest, s]: the number of ways to choose k of these ascending whole numbers so that they sum to s."""
    totals = [0, *np.cumsum(heights).tolist()]
    ways = np.zeros((most + 1, totals[-1] - totals[-1 - most] + 1))
    ways[0, 0] = 1
    for i, height in enumerate(heights.tolist()):
        low, high = max(0, fewest - (len(heights) - i)), min(i, most - 1)  # the k that can still end in range
        start, stop = totals[low], totals[i] - totals[i - high] + 1
        ways[low + 1 : high + 2, start + height : stop + height] += ways[low : high + 1, start:stop]
    return ways[fewest:]


def _arrangements(row: list[int]) -> np.ndarray:
    """Every distinct order of a row."""
    orders = np.empty((1, 0), np.int64)
    for length, rank in enumerate(row):
        orders, _ = _distinct(np.concatenate([np.insert(orders, at, rank, axis=1) for at in range(length + 1)]))
    return orders


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Like np.unique(rows, axis=0, return_inverse=True), which is several times slower."""
    order = np.lexsort(rows.T)
    is_new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    where = np.empty(len(rows), np.int64)
    where[order] = np.cumsum(is_new) - 1
    return rows[order[is_new]], where


def _normal_p(distance: int, variance: float, gap: int) -> float:
    """Ties make a sum move in jumps of up to `gap`, so the continuity correction is half of that."""
    return min(1.0, 2 * float(special.ndtr((gap / 2 - distance) / math.sqrt(variance))))


def _doubled(ranks: np.ndarray) -> np.ndarray:
    return np.rint(2 * ranks).astype(np.int64)

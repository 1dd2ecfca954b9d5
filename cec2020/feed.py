"""RC51 to RC57: the cheapest ration of cattle feed. x holds the amount of each feed."""

import numpy as np

from jitcore.compiler.cache import inlined
from jitcore.compiler.hints import steps
from jitcore.compiler.lanes import Lanes, Vector, fma
from jitcore.run.problem import Array
from jitcore.suites.formula import Instance, Values

from .parts import Reader, boxed

NEEDS = {
    # The least and most protein, digestible nutrients, calcium, phosphorus, share of roughage, share of moisture
    # and concentrates; then the dry matter.
    51: (1.09, 2.17, 4.87, 5.2, 0.043, 0.086, 0.023, 0.046, 0.295, 0.36, 0.3, 0.4712, 9.2, 11.5, 6.9),
    52: (1.28, 2.56, 7.3, 7.81, 0.005, 0.094, 0.031, 0.062, 0.2, 0.24, 0.3, 0.4, 9.8, 16.4, 9.8),
    53: (1.17, 2.34, 6.94, 7.43, 0.038, 0.076, 0.034, 0.068, 0.085, 0.111, 0.25, 0.4, 11.6, 14.5, 8.7),
    54: (0.56, 1.12, 3.23, 3.46, 0.018, 0.036, 0.0116, 0.04, 0.25, 0.9, 0.3, 0.4384, 7.47, 9.34, 5.6),
    # Energy, the first two amino acids, calcium, phosphorus, and all ten amino acids together.
    55: (25.67, 0.0218, 0.062, 0.034, 0.021, 0.999),
    56: (65.24, 0.066, 0.159, 0.103, 0.052, 2.644),
    57: (30.05, 0.0259, 0.077, 0.096, 0.025, 1.214),
}


def table(k: int, read: Reader) -> Array:
    """A row for each feed, with its price and six contents. The last column lists the animal's needs."""
    if k <= 54:
        feeds = read("RM_feed")
    else:
        dairy = read("RM_dairy")
        feeds = np.vstack([dairy[[0, 11, 1, 2, 12, 13]], dairy[1:11].cumsum(axis=0)[-1]])
    return np.column_stack([feeds.T, np.pad(NEEDS[k], (0, feeds.shape[1] - len(NEEDS[k])))])


@inlined
def ration(x: Vector, feeds: Array) -> tuple[Lanes, ...]:
    """The ration's price and six contents."""
    r0 = r1 = r2 = r3 = r4 = r5 = r6 = 0.0
    for n in steps(len(x)):
        feed, amount = feeds[n], x[n]
        r0, r1, r2 = fma(feed[0], amount, r0), fma(feed[1], amount, r1), fma(feed[2], amount, r2)
        r3, r4, r5 = fma(feed[3], amount, r3), fma(feed[4], amount, r4), fma(feed[5], amount, r5)
        r6 = fma(feed[6], amount, r6)
    return r0, r1, r2, r3, r4, r5, r6


@inlined
def amount_of(x: Vector, first: int, last: int) -> Lanes:
    total = 0.0
    for n in range(first - 1, last):
        total += x[n]
    return total


@boxed([0] * 59, [10] * 59, ineq=14, eq=1)
def rc51(x: Vector, instance: Instance) -> Values:
    """Beef cattle."""
    g, needs = instance.z[:14], instance.matrices[:, 7]
    price, dry_matter, moisture, nutrients, protein, calcium, phosphorus = ration(x, instance.matrices)
    roughage, concentrates = amount_of(x, 1, 17), amount_of(x, 34, 59)
    whole = roughage + amount_of(x, 18, 33) + concentrates
    quantities = protein, nutrients, calcium, phosphorus, roughage / whole, moisture / whole, concentrates
    for i, quantity in enumerate(quantities):
        g[2 * i], g[2 * i + 1] = needs[2 * i] - quantity, quantity - needs[2 * i + 1]
    return price, g, (dry_matter - needs[14],)


@boxed([0] * 64, [10] * 64, eq=6)
def rc55(x: Vector, instance: Instance) -> Values:
    """Dairy cattle."""
    h, needs, r = instance.z[:6], instance.matrices[:, 7], ration(x, instance.matrices)
    for i in range(6):
        h[i] = r[1 + i] - needs[i]
    return r[0], (), h


rc52 = rc53 = rc54 = rc51  # only their tables differ
rc56 = rc57 = rc55

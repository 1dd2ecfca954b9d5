"""A short step that meets linearised constraints, as a linear program."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from jitcore.run.problem import Array

RADII = (4, 64, 1024, 16384)  # in distances to the farthest constraint; nearly parallel ones need the larger
SHORTEST = 1e-14  # a smaller step is lost in rounding
MOVE_PRICE = 0.01  # against the objective's largest slope, so that only moves that clearly pay are made
MISS_PRICE = 1e4
MARGIN = 0.05


def newton_step(
    gradient: Array, jacobian: Array, values: Array, n_ineq: int, room: tuple[Array, Array], go_inside: bool
) -> Array | None:
    """The step, or None if there is none nearby. Each row of `jacobian` has been scaled to a largest entry of 1.

    The objective's gradient keeps the point on the bounds and inequalities that it rests on. With `go_inside`, the step
    passes these inequalities by a margin, for what the linear model misses.
    """
    g, h, n = values[:n_ineq], values[n_ineq:], len(gradient)
    distance = max(g.max(initial=0.0), abs(h).max(), SHORTEST)
    if not distance < 1e6 or np.isnan(values).any():
        return None
    slope = gradient / max(abs(gradient).max(), 1e-300)
    for radius in RADII:
        # In units of the distance. The unknowns are the step's two signs, then each row's two signs of a miss.
        in_reach = g / distance + radius * abs(jacobian[:n_ineq]).sum(axis=1) > 0
        kept, m = np.r_[in_reach, np.ones(len(h), bool)], in_reach.sum() + len(h)
        rows = sparse.csr_array(jacobian[kept])
        A = sparse.hstack([rows, -rows, -sparse.identity(m), sparse.identity(m)], format="csr")
        b, split = -values[kept] / distance, m - len(h)
        prices = np.r_[MOVE_PRICE + slope, MOVE_PRICE - slope, np.full(2 * m, MISS_PRICE)]
        most = np.r_[(np.r_[room[1], -room[0]] / distance).clip(0, radius), np.full(2 * m, np.inf)]
        bounds = np.column_stack([np.zeros(len(most)), most])
        solved = linprog(prices, A[:split], b[:split] - MARGIN * go_inside, A[split:], b[split:], bounds)
        if solved.success and solved.x[2 * n :].max() <= 4 * MARGIN:
            return (solved.x[:n] - solved.x[n : 2 * n]) * distance
    return None

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cec2017
from jitcore import njit
from jitcore.local.linalg import set_multiple
from jitcore.local.qp import COLD, HOT, WARM, new_program, solve_program
from jitcore.run.driver import Driver


@njit
def solve_in(run, root, gradient, rows, limit, price, start):
    m, n = rows.shape
    qp = new_program(run, m, n)
    for j in range(n):
        qp.gradient[j] = gradient[j]
        for i in range(n):
            qp.root[i, j] = root[i, j]
        for k in range(m):
            qp.rows[k, j], qp.price[k] = rows[k, j], price[k]
    for side in range(len(limit)):
        qp.limit[side] = limit[side]
    set_multiple(qp.gradient, -1.0, qp.gradient)
    solve_program(qp, COLD)  # another program leaves its active sides in the work space
    set_multiple(qp.gradient, -1.0, qp.gradient)
    solve_program(qp, start)
    return qp.d.copy(), qp.multipliers.copy()


def solve_qp(*program):
    run = Driver(cec2017.problem(1, 2, 0), 1, 0).run
    solution = solve_in(run, *program)
    run.arena.release()
    return solution


def limits(upper, lower):
    return np.column_stack([upper, lower]).ravel().astype(float)


@pytest.mark.parametrize(("price", "step", "multiplier"), [(10.0, 0.5, 1.5), (1.0, 1.0, 1.0)])
def test_a_row_holds_until_its_multiplier_would_pass_its_price(price, step, multiplier):
    # Minimise |d|^2 / 2 - 2 d1 - 2 d2 with d1 + d2 <= 1.
    limit = limits([1, 9, 9], [-np.inf, -9, -9])
    d, multipliers = solve_qp(np.eye(2), np.full(2, -2.0), np.ones((1, 2)), limit, np.array([price]), COLD)
    assert d == pytest.approx([step, step])
    assert multipliers == pytest.approx([multiplier, 0, 0])


@pytest.mark.slow
@settings(max_examples=600, deadline=None, derandomize=True)
@given(st.integers(1, 9), st.integers(0, 14), st.integers(0, 2**31), st.sampled_from([COLD, WARM, HOT]))
def test_solutions_meet_the_optimality_conditions(n, m, seed, start):
    rng = np.random.default_rng(seed)
    root, gradient = rng.normal(size=(n, n)) + 3 * np.eye(n), rng.normal(size=n)
    rows = rng.normal(size=(m, n))
    if m > 2:
        rows[1], rows[2] = -rows[0], 0.0  # a repeated row and an empty one
    centre, band = rng.normal(size=m), rng.choice([0.0, 0.1, np.inf], m)
    upper, lower = np.r_[centre, rng.random(n)], np.r_[centre - band, -rng.random(n)]
    price = 10 ** rng.uniform(-2, 2, m)

    d, multipliers = solve_qp(root, gradient, rows, limits(upper, lower), price, start)

    normals, ceiling = np.vstack([rows, np.eye(n)]), np.r_[price, np.full(n, np.inf)]
    assert -root.T @ root @ (gradient + normals.T @ multipliers) == pytest.approx(d, abs=1e-7)
    value, tiny = normals @ d, 1e-8
    least = np.where(value > upper + tiny, ceiling, np.where(value > lower + tiny, 0, -ceiling))
    most = np.where(value < lower - tiny, -ceiling, np.where(value < upper - tiny, 0, ceiling))
    assert np.all(((least - tiny <= multipliers) & (multipliers <= most + tiny)) | ~normals.any(axis=1))

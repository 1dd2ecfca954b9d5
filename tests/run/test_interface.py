"""What an algorithm file sees: `run.evaluate`, `run.rng`, logging and `best_first`, compiled and not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from watched import Watched

from jitcore import EXCESS, LARGEST, MEAN, SUM, UNDEFINED, best_first, njit, other
from jitcore.run.driver import Driver
from jitcore.run.rng import seeded


def new_run(problem=None, budget=1000, series=()):
    return Driver(problem or Watched([0, 0, 0], [1, 1, 1]), budget, 1, series).run


@pytest.mark.parametrize("dim", [1, 3, 8, 9, 16, 21])
@pytest.mark.parametrize("layout", ["rows", "columns", "every other"])
def test_evaluate_clips_in_place_and_gives_each_rows_values(dim, layout):
    problem = Watched([0] * dim, np.arange(1, dim + 1))
    wide = np.random.default_rng(0).uniform(-1, dim + 1, (11, 2 * dim))
    X = {"rows": wide[:, :dim], "columns": np.asfortranarray(wide[:, :dim]), "every other": wide[:, ::2]}[layout]
    X[3, 0] = np.nan
    inside, beyond = np.clip(np.nan_to_num(X), problem.lower, problem.upper), wide[:, -1].copy()
    f, v, C = new_run(problem).evaluate_with_constraints(X)
    np.testing.assert_array_equal(X, inside)
    np.testing.assert_array_equal(wide[:, -1], beyond)
    np.testing.assert_array_equal(problem.points[0], inside)
    np.testing.assert_allclose(np.column_stack([f, C]), problem.function(inside))
    np.testing.assert_allclose(v, (np.maximum(C[:, 0], 0) + np.where(abs(C[:, 1]) > 1e-4, abs(C[:, 1]), 0)) / 2)


def test_one_point_gives_numbers_by_each_measure():
    run, x = new_run(Watched([0], [1])), np.array([0.1])  # g = 0.3 and h = -0.004
    found = [run.evaluate(x, measure) for measure in (MEAN, SUM, EXCESS)]
    np.testing.assert_allclose(found, [(0.04, 0.152), (0.04, 0.304), (0.04, 0.3039)])
    assert run.evaluate_with_constraints(x)[2] == pytest.approx([0.3, -0.004])
    assert run.evals == 4


def test_rows_beyond_the_budget_lose_even_to_nan():
    run = new_run(Watched([0], [1], spoil=(0, np.nan, 1.0)), budget=3)
    f, v, C = run.evaluate_with_constraints(np.zeros((5, 1)))
    assert f.tolist() == v.tolist() == [UNDEFINED] * 3 + [np.inf] * 2 and np.isinf(C[3:]).all()
    assert run.evaluate(np.zeros(1)) == (np.inf, np.inf)
    assert run.evaluate(np.zeros((0, 1)))[0].shape == (0,)
    assert run.evals == 3


def test_results_are_new_arrays_and_a_read_only_point_is_left_alone():
    run, x = new_run(), np.full(3, 2.0)
    first = run.evaluate(np.zeros((2, 3)))[0]
    x.flags.writeable = False
    assert run.evaluate(x)[0] == pytest.approx(3 * 0.49) and x[0] == 2
    assert first == pytest.approx([0.27, 0.27])


def test_huge_values_keep_their_order_below_infinity():
    values = [-np.inf, -1.7e308, -1e301, -1e299, 0.0, 1e298, 1e300, 1.0001e300, 1e305, 1.7e308, np.inf]
    f = [new_run(Watched([0], [1], spoil=(0, value, 1.0))).evaluate(np.zeros(1))[0] for value in values]
    assert (np.diff(f) > 0).all() and (f[0], f[5], f[-1]) == (-LARGEST, 1e298, LARGEST)


def test_an_algorithm_cannot_widen_its_box_or_budget():
    problem = Watched([0], [1])
    driver = Driver(problem, 5, 1)

    def search(run, p):
        while True:
            run.evals, run.max_evals, run.upper[0] = 0, 10**9, 7.0
            run.evaluate(np.full((2, 1), 6.0))

    driver.execute(search, None)
    assert np.concatenate(problem.points).tolist() == [[1.0]] * 5 and driver.result().nfev == 5


@pytest.mark.parametrize(
    ("use", "error", "message"),
    [
        (lambda run: run.evaluate(np.zeros((4, 2))), ValueError, "a point has 3 coordinates, not 2"),
        (lambda run: run.evaluate(np.zeros(4)), ValueError, "a point has 3 coordinates, not 4"),
        (lambda run: run.evaluate(np.zeros((4, 3), int)), TypeError, "X must be a float64 array .* of int64"),
        (lambda run: run.evaluate(np.zeros((1, 4, 3))), TypeError, "not a 3-dimensional array"),
        (lambda run: run.evaluate(np.zeros(3), 7), ValueError, "MEAN, SUM or EXCESS"),
        (lambda run: run.rng.random(2.5), TypeError, "run.rng.random: size must be a whole number or a tuple"),
        (lambda run: run.rng.integers(3, 3), ValueError, "the range is empty"),
        (lambda run: run.rng.choice(3, 4, False), ValueError, "too few"),
        (lambda run: run.log(1.0), ValueError, "one number for each name in SERIES"),
        (lambda run: run.log((1.0, 2.0)), TypeError, "one number for each name in SERIES"),
        (lambda run: other(run.rng, 2, 0, 1), ValueError, "the population is too small"),
        (lambda run: best_first(np.zeros(2), np.zeros(3)), ValueError, "differ in length"),
    ],
)
def test_misuse_gets_one_line(use, error, message):
    with pytest.raises(error, match=message) as caught:
        use(new_run(series=("a", "b")))
    assert "\n" not in str(caught.value)


def draws(rng):
    low, rows = np.array([0.0, 10.0]), np.arange(6.0).reshape(3, 2)
    rng.shuffle(rows)
    return (
        rng.random(),
        rng.random((2, 5)),
        rng.uniform(low, 20),
        rng.uniform(size=3),
        rng.integers(7),
        rng.integers(2, 4, 3, endpoint=True),
        rng.normal(low, scale=0.1),
        rng.standard_cauchy(2),
        rng.permutation(4),
        rng.choice(9, 3, replace=False),
        rng.choice(low),
        rows,
    )


def test_compiled_and_uncompiled_draws_are_the_same_and_have_numpys_shapes():
    plain = draws(seeded(3))
    for ours, compiled, numpys in zip(plain, njit(draws)(seeded(3)), draws(np.random.default_rng(0)), strict=True):
        np.testing.assert_array_equal(ours, compiled)
        assert np.shape(ours) == np.shape(numpys) and np.asarray(ours).dtype == np.asarray(numpys).dtype


def test_the_laws_of_the_draws():
    rng, n = seeded(0), 40_003
    X = rng.random((n, 9))
    for sample, law in [
        (X.ravel(), stats.uniform()),
        (rng.uniform(-1, 3, n), stats.uniform(-1, 4)),
        (rng.normal(2, 3, n), stats.norm(2, 3)),
        (rng.standard_cauchy(n), stats.cauchy()),
    ]:
        assert stats.kstest(sample, law.cdf).pvalue > 1e-3
    assert abs(np.corrcoef(X.T) - np.eye(9)).max() < 0.02
    assert len(np.unique([rng.random(3) for _ in range(100)])) == 300
    assert np.bincount(rng.integers(2, 4, n, True)) / n == pytest.approx([0, 0, 1 / 3, 1 / 3, 1 / 3], abs=0.01)
    assert np.bincount(rng.choice(3, n, p=[0.2, 0.0, 0.8])) / n == pytest.approx([0.2, 0, 0.8], abs=0.01)
    for draw in (lambda: rng.permutation(3), lambda: rng.choice(3, 2, False)):
        counts = np.unique([draw() for _ in range(1800)], axis=0, return_counts=True)[1]
        assert len(counts) == 6 and stats.chisquare(counts).pvalue > 1e-3


def test_logging_takes_any_numbers():
    driver = Driver(Watched([0], [1]), 1000, 1, ("size", "share", "on"))
    while driver.run.active():
        driver.run.evaluate(np.zeros((2, 1)))
        driver.run.log(2, 0.5, True)
    series = driver.result().series
    assert 200 <= len(series["evals"]) <= 202 and series["evals"][-1] == 1000
    assert [set(series[name]) for name in ("size", "share", "on")] == [{2}, {0.5}, {1}]


@given(n=st.integers(0, 80) | st.integers(0, 900), levels=st.sampled_from([1, 3, 10**6]), data=st.data())
def test_best_first_is_a_stable_sort(n, levels, data):
    rng = np.random.default_rng(data.draw(st.integers(0, 1000)))
    v, f = (
        rng.choice([0, 0, -0.0, 1, np.nextafter(1, 2), 5e-324, -5e-324, -2, np.inf, -np.inf], n)
        if data.draw(st.booleans())
        else np.zeros(n),
        rng.integers(levels, size=n),
    )
    count = data.draw(st.integers(0, n + 1))
    np.testing.assert_array_equal(best_first(v, 1.0 * f), np.lexsort((f, v)))
    np.testing.assert_array_equal(best_first(v, 1.0 * f, count), np.lexsort((f, v))[:count])
    np.testing.assert_array_equal(best_first(f[::-1]), np.argsort(f[::-1], kind="stable"))


def test_best_first_puts_nan_last():
    assert best_first(np.array([np.nan, 2.0, -np.inf])).tolist() == [2, 1, 0]

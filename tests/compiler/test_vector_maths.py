"""Lanes and their sin, cos, exp and log, against NumPy."""

import numpy as np
import pytest

from jitcore import cos, exp, log, njit, sin
from jitcore.compiler.lanes import lane_min, lane_sum, load, store, transposed, where

RNG = np.random.default_rng(1)


@njit
def apply_all(x, in_lanes, one_by_one):
    for i in range(0, len(x), 8):
        t = load(x, i)
        for k, value in enumerate((sin(t), cos(t), exp(t), log(t))):
            store(in_lanes[k], i, value)
    for i in range(len(x)):
        one_by_one[0, i], one_by_one[1, i] = sin(x[i]), cos(x[i])
        one_by_one[2, i], one_by_one[3, i] = exp(x[i]), log(x[i])


def values(x):
    x = np.array(x, float)
    in_lanes, one_by_one = np.empty((2, 4, len(x)))
    apply_all(x, in_lanes, one_by_one)
    np.testing.assert_array_equal(in_lanes[2:], one_by_one[2:])
    near = ~(abs(x) > 1e12)  # further out, sin and cos of a single number are the C library's
    np.testing.assert_array_equal(in_lanes[:2, near], one_by_one[:2, near])
    return dict(zip(("sin", "cos", "exp", "log"), in_lanes, strict=True))


@pytest.mark.parametrize("reach", [1e-8, 1.0, 4.0, 1e3, 1e6, 1e9, 1e11])
def test_sin_and_cos(reach):
    x = RNG.uniform(-reach, reach, 80_000)
    np.testing.assert_allclose(values(x)["sin"], np.sin(x), rtol=0, atol=4e-16)
    np.testing.assert_allclose(values(x)["cos"], np.cos(x), rtol=0, atol=4e-16)


def test_exp_and_log_over_all_floats():
    x = RNG.uniform(-745, 709.7, 80_000)
    np.testing.assert_allclose(values(x)["exp"], np.exp(x), rtol=5e-16, atol=5e-324)
    x = np.concatenate([np.exp(x), RNG.uniform(0.5, 2, 8000)])
    np.testing.assert_allclose(values(x)["log"], np.log(x), rtol=7e-16)


def test_special_values():
    x = np.array([0.0, np.inf, -np.inf, np.nan, -1e4, 1e4, -0.0, 1e-200])
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(values(x)["exp"], np.exp(x))
        np.testing.assert_allclose(values(x)["log"], np.log(x), rtol=1e-15)
    assert values(x)["cos"][[0, 7]].tolist() == [1, 1]  # Rastrigin's optimum is exactly 0 only then
    assert values(x)["sin"][[0, 7]].tolist() == [0, 1e-200]
    assert np.isnan(values(x)["sin"][1:4]).all()


@njit
def mixed_arithmetic(x, out):
    t = load(x, 0)
    store(out, 0, where((t > 0) & ~(t >= 2), 1 - t**3 / 2, -abs(t) + t**-2))
    return lane_sum(t), lane_min(t)


def test_operators_act_lane_by_lane():
    x, out = np.array([1, -2, 0.5, 4, 2, -0.25, 1.5, 8.0]), np.empty(8)
    assert mixed_arithmetic(x, out) == (14.75, -2)
    np.testing.assert_array_equal(out, np.where((x > 0) & (x < 2), 1 - x**3 / 2, -abs(x) + x**-2))


@njit
def flip(a):
    top = (load(a, 0), load(a, 8), load(a, 16), load(a, 24))
    for k, row in enumerate(transposed(top + (load(a, 32), load(a, 40), load(a, 48), load(a, 56)))):
        store(a, 8 * k, row)


def test_transposed():
    a = np.arange(64.0)
    flip(a)
    np.testing.assert_array_equal(a.reshape(8, 8), np.arange(64).reshape(8, 8).T)

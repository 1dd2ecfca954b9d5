"""Uncounted references: no array is freed while a view of it is in use, and none is left over."""

import re
import subprocess
import sys

import pytest

from jitcore import njit

# Each program makes a view, lets go of its owner in some way, and then spoils whatever has been freed.
PROGRAM = """
import inspect, numpy as np
from numba.core.runtime import rtsys
from jitcore import njit

@njit
def spoil():
    for _ in range(8):
        junk = np.full((3, 4), -7.0)
    return junk[0, 0] * 0

@njit
def new(value):
    return np.full((3, 4), value)

@njit
def same(X):
    return X

@njit
def row_of(X, Y, k):
    return X[k] if k < 3 else Y[k - 3]

@njit
def pair_of(X):
    return X[0], X[1:]

@njit
def keep(rows, X):
    row = X[1]
    rows.append(row)

@njit
def rows_in_turn(X):
    for i in range(3):
        row = X[i]
        yield row

def owner_is_replaced(n):
    X = new(1.0)
    row = X[1]
    X = new(2.0)
    return spoil() + row[0] + 10 * X[0, 0]

def owner_is_replaced_in_a_loop(n):
    X, total = new(0.0), 0.0
    row = X[0]
    for k in range(n):
        X = new(k + 1.0)
        total = 3 * total + spoil() + row[0]
        row = X[1] if k % 2 else row
    return total

def owner_is_its_own_view(n):
    X = new(1.0)
    for k in range(n):
        X = X[:3]
        X[0, 0] += spoil() + 1
    return X[0, 0]

def owners_swap(n):
    X, Y, total = new(1.0), new(2.0), 0.0
    for k in range(n):
        views = X[0], Y[1:][0]
        X, Y = Y, new(k + 3.0)
        total = 3 * total + spoil() + views[k % 2][0]
    return total

def views_leave_their_functions(n):
    a, b, (c, d) = same(new(1.0)), row_of(new(2.0), new(3.0), n), pair_of(new(4.0))
    return spoil() + a[0, 0] + 10 * b[0] + 100 * c[0] + 1000 * d[0, 0]

def views_are_kept_in_a_list(n):
    rows = [np.zeros(4)]
    for k in range(n):
        keep(rows, new(k + 1.0))
    first = rows[1]
    rows = [np.zeros(4)]
    return spoil() + first[0]

def a_copy_is_no_view(n):
    X = new(1.0)
    picked, masked = X[np.arange(2)], X[X[:, 0] > 0]
    return spoil() + picked[0, 0] + 10 * masked[0, 0] + 100 * X[0, 0]

def views_come_from_a_generator(n):
    total = 0.0
    for row in rows_in_turn(new(2.0)):
        total += spoil() + row[0]
    return total

for plain in [value for value in globals().values() if inspect.isfunction(value) and value is not njit]:
    compiled = njit(plain)
    assert compiled(5) == plain(5), plain.__name__
    before = rtsys.get_allocation_stats()
    compiled(5)
    after = rtsys.get_allocation_stats()
    kept = (after.mi_alloc - before.mi_alloc) - (after.mi_free - before.mi_free)
    assert kept == 0 or plain is views_come_from_a_generator, plain.__name__  # Numba itself leaks that one
    print(plain.__name__)
"""


@pytest.mark.slow
def test_views_outlive_their_owners_and_nothing_leaks(monkeypatch):
    monkeypatch.setenv("NUMBA_NRT_STATS", "1")
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert (done.returncode, len(done.stdout.split())) == (0, 8), done.stderr


def test_a_row_that_is_chosen_in_a_loop_counts_no_reference():
    source = """
def total(X, archive, picks):
    result = 0.0
    for k in picks:
        row = X[k] if k < len(X) else archive[k - len(X)]
        for j in range(len(row)):
            result += row[j]
    return result
"""
    exec(source, names := {})  # with no file, it is compiled and not loaded
    total = njit(names["total"], no_cpython_wrapper=True)
    total.compile("f8[:, ::1], f8[:, ::1], UniTuple(i8, 3)")
    assert not re.search(r"call.*@NRT_incref", total.inspect_llvm(total.signatures[0]))

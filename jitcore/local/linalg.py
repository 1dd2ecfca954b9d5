"""Vector arithmetic on the padded arrays of `floats` and the rows of `matrix`.

Every sum has one fixed order on any machine, which BLAS does not promise. The padding must stay zero.
"""

import numpy as np

from jitcore.compiler.cache import inlined
from jitcore.compiler.hints import steps
from jitcore.compiler.lanes import WIDTH, lane_numbers, lane_sum
from jitcore.compiler.structs import Floats, Integers, as_vector


@inlined
def dot(first: Floats, second: Floats) -> float:
    a, b, total = as_vector(first), as_vector(second), 0.0 * lane_numbers()
    for j in steps(len(a)):
        total += a[j] * b[j]
    return lane_sum(total)


@inlined
def sparse_dot(first: Floats, second: Floats, blocks: Integers, start: int, stop: int) -> float:
    """`dot` to the last bit, if `second` is zero outside the blocks of eight that blocks[start:stop] lists."""
    a, b, total = as_vector(first), as_vector(second), 0.0 * lane_numbers()
    for place in steps(stop - start):
        j = np.uint64(blocks[np.uint64(start + place)])  # unsigned, so that Numba does not test for a negative index
        total += a[j] * b[j]
    return lane_sum(total)


@inlined
def clear(target: Floats) -> None:
    t = as_vector(target)
    for j in steps(len(t)):
        t[j] = 0.0 * lane_numbers()


@inlined
def set_multiple(target: Floats, factor: float, source: Floats) -> None:
    """target = factor * source"""
    t, s = as_vector(target), as_vector(source)
    for j in steps(len(t)):
        t[j] = factor * s[j]


@inlined
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    """target += factor * source"""
    t, s = as_vector(target), as_vector(source)
    for j in steps(len(t)):
        t[j] += factor * s[j]


@inlined
def rotate(first: Floats, second: Floats, cos: float, sin: float) -> None:
    a, b = as_vector(first), as_vector(second)
    for j in steps(len(a)):
        a[j], b[j] = cos * a[j] + sin * b[j], cos * b[j] - sin * a[j]


@inlined
def add_leading(target: Floats, factor: float, source: Floats, last: int) -> None:
    """`add_multiple` for a source that is zero after entry `last`."""
    t, s = as_vector(target), as_vector(source)
    for j in steps(last // WIDTH + 1):
        t[j] += factor * s[j]

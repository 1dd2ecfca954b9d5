"""Vector arithmetic on the padded arrays of `floats` and the rows of `matrix`.

Every sum has one fixed order on any machine, which BLAS does not promise. The padding must stay zero.
"""

from jitcore.compiler.cache import inlined
from jitcore.compiler.lanes import lane_numbers, lane_sum
from jitcore.compiler.structs import Floats, as_vector


@inlined
def dot(first: Floats, second: Floats) -> float:
    a, b, total = as_vector(first), as_vector(second), 0.0 * lane_numbers()
    for j in range(len(a)):
        total += a[j] * b[j]
    return lane_sum(total)


@inlined
def clear(target: Floats) -> None:
    t = as_vector(target)
    for j in range(len(t)):
        t[j] = 0.0 * lane_numbers()


@inlined
def set_multiple(target: Floats, factor: float, source: Floats) -> None:
    """target = factor * source"""
    t, s = as_vector(target), as_vector(source)
    for j in range(len(t)):
        t[j] = factor * s[j]


@inlined
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    """target += factor * source"""
    t, s = as_vector(target), as_vector(source)
    for j in range(len(t)):
        t[j] += factor * s[j]

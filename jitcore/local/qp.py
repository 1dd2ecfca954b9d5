"""A dense convex quadratic program with soft rows and hard bounds: the subproblem of jitcore.sqp.

The method is the dual active-set method of Goldfarb and Idnani (Mathematical Programming 27, 1983), with a ceiling
on each row's multiplier. That ceiling is the row's price in an l1 penalty, so the program always has a solution.
"""

import math

from jitcore.compiler.compact import compact
from jitcore.compiler.structs import Floats, Integers, Matrix, Struct, maker
from jitcore.local.linalg import add_multiple, clear, dot, set_multiple
from jitcore.run.state import Run, floats, integers, matrix

ROUNDING = 1e-15  # relative error of a row's value; a smaller excess is not worth a pivot
DEPENDENT = 1e-22  # squared sine of the angle under which a row counts as a combination of the active ones


class Program(Struct):
    """Minimise gradient.d + d.B.d / 2 + the sum of price[k] * (distance of rows[k].d from its limits).

    Row k has two sides: the upper limit limit[2k] and the lower limit limit[2k + 1], either of which may be infinite.
    The bounds on d follow as rows m to m + n - 1, and are never broken.
    """

    m: int  # the rows in use
    root: Matrix  # root.T @ root is the inverse of B
    gradient: Floats
    rows: Matrix
    limit: Floats
    price: Floats
    d: Floats  # the solution
    multipliers: Floats  # B d + gradient + rows.T @ multipliers[:m] + multipliers[m:] = 0
    # Work space.
    basis: Matrix  # another root, whose first rows span the active normals
    triangle: Matrix  # those normals in that basis, one in each row
    active: Integers  # the sides that hold exactly
    is_active: Integers  # for each row
    length: Floats
    sign: Floats  # for each side: the direction in which passing its limit costs more
    dual: Floats
    normal: Floats
    direction: Floats
    shift: Floats


_make_program = maker(Program)


@compact
def new_program(run: Run, m: int, n: int) -> Program:
    """Room for m rows and n variables."""
    qp = _make_program(run.arena)
    qp.m, qp.rows, qp.price = m, matrix(run, m, n), floats(run, m)
    qp.root, qp.basis, qp.triangle = matrix(run, n, n), matrix(run, n, n), matrix(run, n, n)
    qp.gradient, qp.d, qp.normal = floats(run, n), floats(run, n), floats(run, n)
    qp.direction, qp.shift, qp.active = floats(run, n), floats(run, n), integers(run, n)
    qp.multipliers, qp.length, qp.is_active = floats(run, m + n), floats(run, m + n), integers(run, m + n)
    qp.limit, qp.sign, qp.dual = floats(run, 2 * (m + n)), floats(run, 2 * (m + n)), floats(run, 2 * (m + n))
    return qp


@compact
def _most_violated(qp: Program) -> tuple[int, float]:
    """The inactive side that d is farthest beyond, and by how much; -1 if there is none."""
    worst, worst_excess, distance = -1, 0.0, ROUNDING * math.sqrt(dot(qp.d, qp.d))
    for k in range(qp.m + len(qp.d)):
        if qp.length[k] > 0.0 and not qp.is_active[k]:
            value = dot(qp.rows[k], qp.d) if k < qp.m else qp.d[k - qp.m]
            for side in range(2 * k, 2 * k + 2):
                excess = qp.sign[side] * (value - qp.limit[side])
                if excess > distance * qp.length[k]:
                    worst, worst_excess, distance = side, excess, excess / qp.length[k]
    return worst, worst_excess


@compact
def _find_directions(qp: Program, side: int, count: int) -> float:
    """How d (direction) and the active multipliers (shift) fall as this side's multiplier rises.

    Returns the rate at which its excess falls, which is 0 if the side depends on the active ones.
    """
    k, normal, shift, free = side // 2, qp.normal, qp.shift, 0.0
    clear(qp.direction)
    for i in range(len(normal)):
        shift[i] = normal[i] = qp.sign[side] * (dot(qp.basis[i], qp.rows[k]) if k < qp.m else qp.basis[i, k - qp.m])
        if i >= count:
            free += normal[i] * normal[i]
            add_multiple(qp.direction, normal[i], qp.basis[i])
    for i in range(count - 1, -1, -1):
        solved = shift[i] / qp.triangle[i, i]
        add_multiple(shift, -solved, qp.triangle[i])
        shift[i] = solved
    return free if free > DEPENDENT * dot(normal, normal) else 0.0


@compact
def _activate(qp: Program, side: int, count: int, free: float) -> None:
    """Reflect the free part of the basis (Householder) so that one of its rows carries the new normal."""
    normal, diagonal = qp.normal, -math.copysign(math.sqrt(free), qp.normal[count])
    add_multiple(qp.direction, -diagonal, qp.basis[count])
    normal[count] -= diagonal
    for i in range(len(normal)):
        if i >= count:
            add_multiple(qp.basis[i], normal[i] / (diagonal * normal[count]), qp.direction)
        qp.triangle[count, i] = normal[i] if i < count else 0.0
    qp.triangle[count, count], qp.active[count], qp.is_active[side // 2] = diagonal, side, 1


@compact
def _release(qp: Program, position: int, count: int) -> None:
    """Take a side out of the active set, and restore the triangle by Givens rotations."""
    r, basis = qp.triangle, qp.basis
    qp.is_active[qp.active[position] // 2] = 0
    for i in range(position, count - 1):
        qp.active[i] = qp.active[i + 1]
        set_multiple(r[i], 1.0, r[i + 1])
        norm = math.sqrt(r[i, i] * r[i, i] + r[i, i + 1] * r[i, i + 1])
        cos, sin = r[i, i] / norm, r[i, i + 1] / norm
        r[i, i], r[i, i + 1] = norm, 0.0
        for j in range(i + 2, count):
            r[j, i], r[j, i + 1] = cos * r[j, i] + sin * r[j, i + 1], cos * r[j, i + 1] - sin * r[j, i]
        set_multiple(qp.direction, -sin, basis[i])
        set_multiple(basis[i], cos, basis[i])
        add_multiple(basis[i], sin, basis[i + 1])
        add_multiple(qp.direction, cos, basis[i + 1])
        set_multiple(basis[i + 1], 1.0, qp.direction)


@compact
def _headroom(qp: Program, side: int) -> float:
    return qp.price[side // 2] - qp.dual[side] if side < 2 * qp.m else math.inf


@compact
def solve_program(qp: Program) -> None:
    """Fill qp.d and qp.multipliers."""
    m, n, dual, shift = qp.m, len(qp.d), qp.dual, qp.shift
    for k in range(m + n):
        qp.length[k] = math.sqrt(dot(qp.rows[k], qp.rows[k])) if k < m else 1.0
        qp.sign[2 * k], qp.sign[2 * k + 1], qp.is_active[k] = 1.0, -1.0, 0
        qp.multipliers[k] = dual[2 * k] = dual[2 * k + 1] = 0.0
    clear(qp.d)
    for i in range(n):
        set_multiple(qp.basis[i], 1.0, qp.root[i])
        add_multiple(qp.d, -dot(qp.root[i], qp.gradient), qp.root[i])

    count, entering, excess = 0, -1, 0.0
    for _ in range(20 + 4 * min(m + n, 5 * n)):  # rounding can make a degenerate program cycle
        if entering < 0:
            entering, excess = _most_violated(qp)
            if entering < 0:
                break
        # Raise the entering multiplier until its side holds, or until some multiplier reaches 0 or its ceiling.
        free = _find_directions(qp, entering, count)
        full = excess / free if free > 0.0 else math.inf
        rise, leaving = min(full, _headroom(qp, entering)), -1
        for i in range(count):
            room = dual[qp.active[i]] if shift[i] > 0.0 else _headroom(qp, qp.active[i])
            if room < rise * abs(shift[i]):
                rise, leaving = max(room, 0.0) / abs(shift[i]), i
        if not rise < math.inf:
            break
        dual[entering] += rise
        for i in range(count):
            dual[qp.active[i]] -= rise * shift[i]
        if free > 0.0:
            add_multiple(qp.d, -rise, qp.direction)
            excess -= rise * free

        if leaving < 0 and rise == full:
            _activate(qp, entering, count, free)
            count, entering = count + 1, -1
            continue
        side = entering if leaving < 0 else qp.active[leaving]
        if leaving < 0 or shift[leaving] < 0.0:
            # At its ceiling a side is paid for in full. As max(e, 0) = e + max(-e, 0), it lives on reversed.
            qp.multipliers[side // 2] += qp.sign[side] * qp.price[side // 2]
            qp.sign[side] = -qp.sign[side]
        dual[side] = 0.0
        if leaving < 0:
            entering = -1
        else:
            _release(qp, leaving, count)
            count -= 1

    for side in range(2 * (m + n)):
        qp.multipliers[side // 2] += qp.sign[side] * dual[side]


@compact
def breaks_a_row(qp: Program) -> bool:
    """Whether the solution pays some row's full price rather than keep it."""
    for k in range(qp.m):
        if abs(qp.multipliers[k]) > 0.999 * qp.price[k]:
            return True
    return False

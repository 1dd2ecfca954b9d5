"""A dense convex quadratic program with soft rows and hard bounds: the subproblem of sqp.py.

The method is the dual active-set method of Goldfarb and Idnani (Mathematical Programming 27, 1983), with a ceiling
on each row's multiplier. That ceiling is the row's price in an l1 penalty, so the program always has a solution.
"""

import math

from jitcore.compiler.cache import inlined
from jitcore.compiler.compact import compact
from jitcore.compiler.hints import steps
from jitcore.compiler.lanes import WIDTH
from jitcore.compiler.structs import Floats, Integers, Matrix, Struct, maker
from jitcore.local.linalg import add_leading, add_multiple, clear, dot, rotate, set_multiple, sparse_dot
from jitcore.run.state import Run, floats, integers, matrix

ROUNDING = 1e-15  # relative error of a row's value; a smaller excess is not worth a pivot
DEPENDENT = 1e-22  # squared sine of the angle under which a row counts as a combination of the active ones
INDEPENDENT = 1e-14  # and over which a side may stay active from one program to the next
CROSSINGS = 4  # attempts in which an equality may change sides before it is dropped
COLD = 0  # a solution starts from nothing,
WARM = 1  # or from the last one's active sides,
HOT = 2  # or from its factors too, which needs the same rows and root


class QuadraticProgram(Struct):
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
    count: int  # of those
    is_active: Integers  # for each row
    blocks: Integers  # the blocks of eight in which the rows are not zero, row after row
    starts: Integers  # where each row's blocks start
    length: Floats
    sign: Floats  # for each side: the direction in which passing its limit costs more
    dual: Floats
    normal: Floats
    direction: Floats
    shift: Floats


Program = QuadraticProgram  # its released name
_make_program = maker(QuadraticProgram)


@compact
def new_program(run: Run, m: int, n: int) -> QuadraticProgram:
    """Room for m rows and n variables."""
    qp = _make_program(run.arena)
    qp.m, qp.rows, qp.price = m, matrix(run, m, n), floats(run, m)
    qp.root, qp.basis, qp.triangle = matrix(run, n, n), matrix(run, n, n), matrix(run, n, n)
    qp.gradient, qp.d, qp.normal = floats(run, n), floats(run, n), floats(run, n)
    qp.direction, qp.shift, qp.active = floats(run, n), floats(run, n), integers(run, n)
    qp.multipliers, qp.length, qp.is_active = floats(run, m + n), floats(run, m + n), integers(run, m + n)
    qp.limit, qp.sign, qp.dual = floats(run, 2 * (m + n)), floats(run, 2 * (m + n)), floats(run, 2 * (m + n))
    qp.blocks, qp.starts = integers(run, m * (n // WIDTH + 1)), integers(run, m + 1)
    return qp


@compact
def _list_blocks(qp: QuadraticProgram) -> None:
    """In a large problem most constraints depend on few variables."""
    count = 0
    for k in range(qp.m):
        row = qp.rows[k]
        for first in range(0, len(row), WIDTH):
            for j in range(first, min(first + WIDTH, len(row))):
                if row[j] != 0.0:
                    qp.blocks[count], count = first // WIDTH, count + 1
                    break
        qp.starts[k + 1] = count


@compact
def _most_violated(qp: QuadraticProgram) -> tuple[int, float]:
    """The inactive side that d is farthest beyond, and by how much; -1 if there is none."""
    m, d, length, is_active, sign, limit = qp.m, qp.d, qp.length, qp.is_active, qp.sign, qp.limit
    worst, worst_excess, distance = -1, 0.0, ROUNDING * math.sqrt(dot(d, d))
    for k in steps(m + len(d)):
        if length[k] > 0.0 and not is_active[k]:
            value = sparse_dot(d, qp.rows[k], qp.blocks, qp.starts[k], qp.starts[k + 1]) if k < m else d[k - m]
            for side in (2 * k, 2 * k + 1):
                excess = sign[side] * (value - limit[side])
                if excess > distance * length[k]:
                    worst, worst_excess, distance = side, excess, excess / length[k]
    return worst, worst_excess


@compact
def _find_direction(qp: QuadraticProgram, side: int, count: int) -> float:
    """Put this side's normal into the basis, and find the direction in which d falls as its multiplier rises.

    Returns the rate at which its excess falls, which is 0 if the side depends on the active ones.
    """
    k, normal, free = side // 2, qp.normal, 0.0
    basis, direction, blocks, sign = qp.basis, qp.direction, qp.blocks, qp.sign[side]
    if k < qp.m:
        row, start, stop = qp.rows[k], qp.starts[k], qp.starts[k + 1]
        for i in steps(len(normal)):
            normal[i] = sign * sparse_dot(basis[i], row, blocks, start, stop)
    else:
        column = basis[:, k - qp.m]
        for i in steps(len(normal)):
            normal[i] = sign * column[i]
    clear(direction)
    for i in range(count, len(normal)):
        if normal[i] != 0.0:
            free += normal[i] * normal[i]
            add_multiple(direction, normal[i], basis[i])
    return free if free > DEPENDENT * dot(normal, normal) else 0.0


@compact
def _find_shift(qp: QuadraticProgram, count: int) -> None:
    """Write qp.normal as a combination of the active normals: their multipliers fall by these amounts."""
    shift, triangle = qp.shift, qp.triangle
    set_multiple(shift, 1.0, qp.normal)
    for i in range(count - 1, -1, -1):
        solved = shift[i] / triangle[i, i]
        add_leading(shift, -solved, triangle[i], i)
        shift[i] = solved


@compact
def _activate(qp: QuadraticProgram, side: int, count: int, free: float) -> None:
    """Reflect the free part of the basis (Householder) so that one of its rows carries the new normal."""
    normal, diagonal = qp.normal, -math.copysign(math.sqrt(free), qp.normal[count])
    add_multiple(qp.direction, -diagonal, qp.basis[count])
    normal[count] -= diagonal
    basis, direction, row, scale = qp.basis, qp.direction, qp.triangle[count], diagonal * normal[count]
    set_multiple(row, 1.0, normal)
    for i in range(count, len(normal)):
        row[i] = 0.0
        if normal[i] != 0.0:
            add_multiple(basis[i], normal[i] / scale, direction)
    qp.triangle[count, count], qp.active[count], qp.is_active[side // 2] = diagonal, side, 1


@compact
def _release(qp: QuadraticProgram, position: int, count: int) -> None:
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
        rotate(basis[i], basis[i + 1], cos, sin)


@inlined
def _headroom(qp: QuadraticProgram, side: int) -> float:
    return qp.price[side // 2] - qp.dual[side] if side < 2 * qp.m else math.inf


@compact
def _factorise(qp: QuadraticProgram) -> None:
    """Take in new rows and a new root. The active sides stay so, unless they have come to depend on one another."""
    for k in range(qp.m + len(qp.d)):
        qp.length[k], qp.is_active[k] = math.sqrt(dot(qp.rows[k], qp.rows[k])) if k < qp.m else 1.0, 0
    _list_blocks(qp)
    for i in range(len(qp.d)):
        set_multiple(qp.basis[i], 1.0, qp.root[i])
    count = 0
    for i in range(qp.count):
        free = _find_direction(qp, qp.active[i], count)
        if free > INDEPENDENT * dot(qp.normal, qp.normal):
            _activate(qp, qp.active[i], count, free)
            count += 1
    qp.count = count


@compact
def _hold_active_sides(qp: QuadraticProgram) -> None:
    """Find d, and the multipliers in qp.shift, if the active sides hold exactly and the reversed ones are paid for."""
    slope, y = qp.direction, qp.shift  # y is d in the basis
    set_multiple(slope, 1.0, qp.gradient)
    for k in range(qp.m):
        qp.multipliers[k] = 0.0
        if qp.sign[2 * k] == qp.sign[2 * k + 1]:
            qp.multipliers[k] = -qp.sign[2 * k] * qp.price[k]
            add_multiple(slope, qp.multipliers[k], qp.rows[k])
    clear(qp.d)
    clear(y)
    for i in range(len(y)):
        downhill, side = -dot(qp.basis[i], slope), qp.active[i]
        y[i] = (
            (qp.sign[side] * qp.limit[side] - dot(qp.triangle[i], y)) / qp.triangle[i, i] if i < qp.count else downhill
        )
        qp.normal[i] = downhill - y[i]
        add_multiple(qp.d, y[i], qp.basis[i])
    _find_shift(qp, qp.count)


@compact
def _settle(qp: QuadraticProgram) -> None:
    """Drop active sides until all multipliers are in range, as the method needs them to be at its start."""
    attempt, has_changed = 0, True
    while has_changed:
        _hold_active_sides(qp)
        attempt, has_changed = attempt + 1, False
        for side in range(len(qp.dual)):
            qp.dual[side] = 0.0
        for i in range(qp.count - 1, -1, -1):
            side, k = qp.active[i], qp.active[i] // 2
            if 0.0 <= qp.shift[i] <= _headroom(qp, side):
                qp.dual[side] = qp.shift[i]
                continue
            has_changed, is_band = True, k < qp.m and qp.limit[2 * k + 1] > -math.inf
            if is_band and qp.shift[i] < 0.0 and qp.sign[2 * k] != qp.sign[2 * k + 1] and attempt <= CROSSINGS:
                qp.active[i] = side ^ 1  # an equality's band is thin, so its other side is the likely one
                set_multiple(qp.triangle[i], -1.0, qp.triangle[i])
            else:
                _release(qp, i, qp.count)
                qp.count -= 1


@compact
def solve_program(qp: QuadraticProgram, start: int = COLD) -> None:
    """Fill qp.d and qp.multipliers. `start` is COLD, WARM or HOT."""
    m, n, dual, shift = qp.m, len(qp.d), qp.dual, qp.shift
    for k in range(m + n):
        qp.multipliers[k] = 0.0
        if start == COLD:
            qp.sign[2 * k], qp.sign[2 * k + 1], qp.count = 1.0, -1.0, 0
    if start != HOT:
        _factorise(qp)
    _settle(qp)

    count, entering, excess = qp.count, -1, 0.0
    for _ in range(20 + 4 * min(m + n, 5 * n)):  # rounding can make a degenerate program cycle
        if entering < 0:
            entering, excess = _most_violated(qp)
            if entering < 0:
                break
        # Raise the entering multiplier until its side holds, or until some multiplier reaches 0 or its ceiling.
        free = _find_direction(qp, entering, count)
        _find_shift(qp, count)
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

    qp.count = count
    for side in range(2 * (m + n)):
        qp.multipliers[side // 2] += qp.sign[side] * dual[side]


@compact
def breaks_a_row(qp: QuadraticProgram) -> bool:
    """Whether the solution pays some row's full price rather than keep it."""
    for k in range(qp.m):
        if abs(qp.multipliers[k]) > 0.999 * qp.price[k]:
            return True
    return False

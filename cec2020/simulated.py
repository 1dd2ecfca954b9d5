"""RC24, RC27 and RC33: the mechanical designs whose values need a search, eigenvalues or a linear system."""

from itertools import product
from math import pi

import numpy as np

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.hints import steps
from jitcore.compiler.lanes import Lanes, Vector, copysign, fma, maximum, sqrt, to_bits, where
from jitcore.compiler.maths import sin
from jitcore.suites.formula import Instance, Values

from .parts import acos, atan, boxed, lanes

# RC24: robot gripper

STROKE, GOLDEN = 99.9999, 0.3819660112501051  # (3 - sqrt(5))/2


@inlined
def triangle(x: Vector, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The side that joins the links a and b at the stroke z, and the cosines of its angles with them."""
    a, b, e, run = x[0], x[1], x[3], x[5] - z
    side = sqrt(run**2 + e**2)
    return side, (a**2 + run**2 + e**2 - b**2) / (2 * a * side), (b**2 + run**2 + e**2 - a**2) / (2 * b * side)


@inlined
def force(x: Vector, z: Lanes) -> Lanes:
    """100 b sin(A + B) / (2 c cos(A + phi)), by the addition theorems. It is NaN if the triangle does not close."""
    side, cos_A, cos_B = triangle(x, z)
    sin_A, sin_B = sqrt((1 - cos_A) * (1 + cos_A)), sqrt((1 - cos_B) * (1 + cos_B))
    return 100 * x[1] * (sin_A * cos_B + cos_A * sin_B) * side / (2 * x[2] * (cos_A * (x[5] - z) - sin_A * x[3]))


@njit
def least_force(x: Vector, sign: float) -> Lanes:
    """The value of sign * force at which Brent's method stops on the stroke, step for step as MATLAB's fminbnd.

    z, w and v are the best three points so far. A lane that has stopped keeps its z while the others go on.
    """
    low, high, step, older_step = lanes(0.0), lanes(STROKE), lanes(0.0), lanes(0.0)
    z = w = v = GOLDEN * high
    Uz = Uw = Uv = sign * force(x, z)
    going = Uz == Uz
    for _ in range(499):
        middle, t = (low + high) / 2, 2.0**-26 * abs(z) + 1e-4 / 3
        going &= abs(z - middle) > 2 * t - (high - low) / 2
        if to_bits(going) == 0:
            break
        r, n = (z - w) * (Uz - Uv), (z - v) * (Uz - Uw)
        p, q = (z - v) * n - (z - w) * r, 2 * (n - r)
        p, q = where(q > 0, -p, p), abs(q)
        parabola = (abs(older_step) > t) & (abs(p) < abs(q * older_step / 2))
        parabola &= (q * (low - z) < p) & (p < q * (high - z))
        at_an_end = (z + p / q - low < 2 * t) | (high - (z + p / q) < 2 * t)
        older_step = where(parabola, step, where(z >= middle, low - z, high - z))
        step = where(parabola, where(at_an_end, where(middle >= z, t, -t), p / q), GOLDEN * older_step)
        u = z + where(step >= 0, 1.0, -1.0) * maximum(abs(step), t)
        Uu = sign * force(x, u)

        best = Uu <= Uz
        second = best | (Uu <= Uw) | (w == z)
        third = (Uu <= Uv) | (v == z) | (v == w)
        loser, on_the_left = where(best, z, u), (best & (u >= z)) | (~best & (u < z))
        low, high = where(on_the_left, loser, low), where(on_the_left, high, loser)
        v, Uv = where(second, w, where(third, u, v)), where(second, Uw, where(third, Uu, Uv))
        w, Uw = where(second, loser, w), where(best, Uz, where(second, Uu, Uw))
        z, Uz = where(going & best, u, z), where(going & ~(Uu > Uz), Uu, Uz)  # a NaN ends the search, and is kept
        going &= Uz == Uz
    return Uz


@inlined
def opening(x: Vector, z: float) -> Lanes:
    """The distance between the jaws. It is NaN if the triangle does not close."""
    return 2 * (x[3] + x[4] + x[2] * sin(acos(triangle(x, z)[2]) - atan(x[3] / (x[5] - z)) + x[6]))


@inlined
def or_penalty(value: Lanes) -> Lanes:
    return where(value == value, value, 1e4)


@boxed([10, 10, 100, 0, 10, 100, 1], [150, 150, 200, 50, 150, 300, 3.14], ineq=7)
def rc24(x: Vector, instance: Instance) -> Values:
    """Robot gripper: the spread of the force over the stroke.

    f is 1e4 once a search meets a triangle that does not close. The program goes on in complex numbers there, and
    now and then comes back to a real f, but only at points where one of g1 to g4 is 1e4.
    The searches can miss the extreme force, and the best known values rely on that.
    """
    a, b, e, length = x[0], x[1], x[3], x[5]
    closed, wide = opening(x, STROKE), opening(x, 0.0)
    jaws = or_penalty(closed - 50), or_penalty(-closed), or_penalty(100 - wide), or_penalty(wide - 150)
    links = length**2 + e**2 - (a + b) ** 2, b**2 - (a - e) ** 2 - (length - STROKE) ** 2, STROKE - length
    return or_penalty(-least_force(x, -1.0) - least_force(x, 1.0)), jaws + links, ()


# RC27: ten-bar truss. Matrices lie row by row in a Vector. Nodes 0 to 3 are free, with two unknowns each.

NODES = np.array([(18.288, 9.144), (18.288, 0), (9.144, 9.144), (9.144, 0), (0, 9.144), (0, 0)])
BARS = np.array([(2, 4), (0, 2), (3, 5), (1, 3), (2, 3), (0, 1), (3, 4), (2, 5), (1, 2), (0, 3)])
SPANS = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
LENGTHS = np.sqrt(SPANS[:, 0] ** 2 + SPANS[:, 1] ** 2)
DIRECTIONS = SPANS / LENGTHS[:, None]


@inlined
def assemble_truss(x: Vector, K: Vector, M: Vector) -> None:
    """The stiffness K, 8 x 8, and the mass M, 4 x 4, which is the same for both directions."""
    for i in steps(64):
        K[i] = lanes(0.0)
    for i in steps(16):
        M[i] = lanes(454.0 if i % 5 == 0 else 0.0)
    for bar in steps(10):
        stiffness, mass = 6.98e10 / LENGTHS[bar] * x[bar], 2770 * LENGTHS[bar] / 6 * x[bar]
        for ends in steps(4):
            p, q = BARS[bar, ends >> 1], BARS[bar, ends & 1]
            if max(p, q) < 4:
                M[4 * p + q] += (2.0 if p == q else 1.0) * mass
                for axes in range(4):
                    i, j = axes >> 1, axes & 1
                    share = (1.0 if p == q else -1.0) * DIRECTIONS[bar, i] * DIRECTIONS[bar, j]
                    K[8 * (2 * p + i) + 2 * q + j] += share * stiffness


@inlined
def divide_by_mass(K: Vector, M: Vector) -> None:
    """Replace K by R^-1 K R^-T, where M = R R^T: each step of Cholesky's method is done to K's rows and columns."""
    for p in steps(4):
        scale = 1 / sqrt(M[5 * p])
        for q in range(p, 4):
            M[4 * p + q] *= scale
            for r in range(p + 1, q + 1):
                M[4 * r + q] -= M[4 * p + r] * M[4 * p + q]
        for across, along in ((8, 1), (1, 8)):
            for entry in steps(16):
                at = across * (entry >> 3) + along * (entry & 7)
                K[at + 2 * p * across] *= scale
                for q in range(p + 1, 4):
                    K[at + 2 * q * across] -= M[4 * p + q] * K[at + 2 * p * across]


@inlined
def tridiagonalise(A: Vector, w: Vector, couplings: Vector) -> None:
    """Householder's method. It leaves the diagonal in A, and the squares of the entries beside it in `couplings`."""
    for k in steps(7):
        v, rest, square = A[8 * k :], range(k + 1, 8), lanes(0.0)
        for i in rest:
            square += v[i] ** 2
        couplings[k], norm = square, copysign(sqrt(square), v[k + 1])
        v[k + 1] += norm
        scale, overlap = where(square > 0, 1 / (norm * v[k + 1]), 0.0), 0.0
        for i in rest:
            total = lanes(0.0)
            for j in rest:
                total += A[8 * i + j] * v[j]
            w[i] = scale * total
            overlap += v[i] * w[i]
        for i in rest:
            w[i] -= scale * overlap / 2 * v[i]
        for i in rest:
            for j in rest:
                A[8 * i + j] -= v[i] * w[j] + w[i] * v[j]


@inlined
def eigenvalue(A: Vector, couplings: Vector, k: int) -> Lanes:
    """The k-th smallest, by bisection: as many lie below a value as the leading minors there change sign (Sturm)."""
    low = width = lanes(0.0)
    for i in range(8):
        width += A[9 * i] / (9 - k)  # it and the 8 - k above it add up to less than the trace
    for _ in steps(54):
        width /= 2
        middle = low + width
        before, minor = 1.0, A[0] - middle
        agreement = copysign(1.0, minor)  # 8, less twice the changes of sign
        for i in range(1, 8):
            before, minor = minor, fma(A[9 * i] - middle, minor, -couplings[i - 1] * before)
            agreement += copysign(1.0, minor * before)
        low = where(agreement > 8 - 2 * k, middle, low)
    return low


@boxed([0.645e-4] * 10, [50e-4] * 10, ineq=3, work=99)
def rc27(x: Vector, instance: Instance) -> Values:
    """Ten-bar truss, whose three lowest natural frequencies must reach 7, 15 and 20 Hz."""
    z, mass = instance.z, 0.0
    K, M, w, couplings, g = z[:64], z[64:80], z[80:88], z[88:96], z[96:99]
    assemble_truss(x, K, M)
    divide_by_mass(K, M)
    tridiagonalise(K, w, couplings)
    for k in steps(3):
        g[k] = (7, 15, 20)[k] * 2 * pi / sqrt(eigenvalue(K, couplings, k + 1)) - 1
    for bar in range(10):
        mass += 2770 * LENGTHS[bar] * x[bar]
    return mass, g, ()


# RC33: topology optimisation of a plate of 3 x 10 elements. The 66 unknowns are numbered across the plate, where
# the program goes along it, so that K has 9 diagonals on each side and not 25. K[10 i + d] is the entry (i, i + d).

FIXED, NU = 66, 0.3  # every clamped unknown has this number, and the value 0
# fmt: off
K0 = 206e6 / (1 - NU * NU) * np.array([
    1/2 - NU/6, 1/8 + NU/8, -1/4 - NU/12, -1/8 + 3*NU/8, -1/4 + NU/12, -1/8 - NU/8, NU/6, 1/8 - 3*NU/8,
])[[[int(digit) - 1 for digit in row] for row in
    ("12345678", "21876543", "38167452", "47618325", "56781234", "65432187", "74523816", "83254761")]]
# fmt: on
ELEMENTS = list(product(range(3), range(10)))
UNKNOWNS = np.array(
    [
        [
            6 * row + 2 * (column - 1) + axis if column else FIXED
            for column, row in ((i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1))
            for axis in (0, 1)
        ]
        for i, j in ELEMENTS
    ],
    dtype=np.uint16,
)
_TERMS = [  # where in K, from which element, and how much of its stiffness
    (10 * own[r] + own[s] - own[r], e, K0[r, s])
    for e, own in enumerate(UNKNOWNS)
    for r, s in product(range(8), repeat=2)
    if own[r] <= own[s] < FIXED
]
TERM_PLACES, TERM_SHARES = np.array([term[:2] for term in _TERMS], np.uint16), np.array([term[2] for term in _TERMS])
_COLUMN, _ROW = np.array(ELEMENTS).T
_WEIGHTS = np.maximum(0, 1.5 - np.sqrt((_COLUMN[:, None] - _COLUMN) ** 2 + (_ROW[:, None] - _ROW) ** 2))
NEIGHBOURS = np.argsort(-_WEIGHTS, kind="stable")[:, :9].astype(np.uint16)  # no other element has any weight
WEIGHTS = np.take_along_axis(_WEIGHTS / _WEIGHTS.cumsum(axis=1)[:, -1:], NEIGHBOURS, axis=1)


@inlined
def solve_plate(K: Vector, u: Vector) -> None:
    """Gaussian elimination in the band. The only load is on the last unknown, so it needs no forward pass."""
    for i in steps(65):
        row = K[10 * i :]
        inverse = 1 / row[0]
        for d in range(1, 10):
            factor = -row[d] * inverse
            for j in range(1, 10):
                if j >= d:
                    row[9 * d + j] = fma(factor, row[j], row[9 * d + j])
            row[d] = factor
    u[65] = -10000 / K[650]
    for i in range(64, -1, -1):
        total = lanes(0.0)
        for d in range(9, 0, -1):
            total = fma(K[10 * i + d], u[i + d], total)
        u[i] = total


@inlined
def energy(u: Vector, e: int) -> Lanes:
    """u^T K0 u over element e. A shift costs no energy, so displacements count from those of its first node."""
    own, total = UNKNOWNS[e], 0.0
    for r in range(2, 8):
        half_force = 0.0
        for s in range(2, 8):
            if s >= r:
                half_force = fma(K0[r, s] / 2 if s == r else K0[r, s], u[own[s]] - u[own[s & 1]], half_force)
        total = fma(u[own[r]] - u[own[r & 1]], half_force, total)
    return 2 * total


@boxed([0.001] * 30, [1] * 30, ineq=30, work=885)
def rc33(x: Vector, instance: Instance) -> Values:
    """Topology optimisation: the plate's compliance. Each g is a smoothed derivative of it.

    Nothing limits the volume, so the optimum is x = 1. Where solid elements hang on nearly empty ones, the system
    loses many digits, and two correct programs can differ by 1e-6 or more.
    """
    z, f = instance.z, 0.0
    K, u, compliance, g = z[:750], z[750:825], z[825:855], z[855:885]  # K and u end in nine rows of zeros
    for i in steps(750):
        K[i] = lanes(0.0)
    for e in steps(30):
        compliance[e] = x[e] ** 3
    for term in steps(len(TERM_SHARES)):
        at, e = TERM_PLACES[term, 0], TERM_PLACES[term, 1]
        K[at] = fma(TERM_SHARES[term], compliance[e], K[at])
    solve_plate(K, u)
    for e in steps(30):
        compliance[e] *= energy(u, e)
        f += compliance[e]
    for e in steps(30):
        smoothed = lanes(0.0)
        for k in range(9):
            smoothed = fma(WEIGHTS[e, k], compliance[NEIGHBOURS[e, k]], smoothed)
        g[e] = -3 * smoothed / x[e]
    return f, g, ()

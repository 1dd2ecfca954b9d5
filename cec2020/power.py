"""RC34 to RC43: power networks.

Bus k has the voltage V = a + i b, draws the current I = c + i d from the network, and injects the power p + i q.
The currents come from the admittance matrix Y, of which only the entries that are not zero are kept.
"""

from typing import TypeAlias

import numpy as np

from jitcore.compiler.cache import inlined, njit
from jitcore.compiler.hints import steps
from jitcore.compiler.lanes import Lanes, Vector, fma, sqrt
from jitcore.run.problem import Array
from jitcore.suites.formula import Instance, Values

from .parts import Reader, boxed, lanes, quick_exp, quick_log

Pair: TypeAlias = tuple[Lanes, Lanes]

# The work space has a stretch for each quantity, with an entry for each bus: z[A + k] is a at bus k, from 0.
A, B, C, D, P, Q, H = range(0, 7 * 38, 38)
WORK = H + 148
# The table has a row for each bus: its nominal load, the load's exponents, and then its links.
LOAD_P, LOAD_Q, EXPONENT_P, EXPONENT_Q, LINKS = range(5)
SIN_120 = 0.8660254037844386
FEEDER_GENERATORS, GRID_GENERATORS, PHASE_GENERATORS = (34, 35, 36, 37, 38), (2, 13, 22, 23, 27), (9, 16, 21, 24, 30)


def table(k: int, read: Reader) -> Array:
    """The links are a count and that many (bus, G, B); on the island, one line (bus, bus, resistance, reactance)."""
    network = "PS1" if k == 34 else "PS11" if 37 <= k <= 39 else "PS2"
    active, reactive = read(f"{network}_P"), read(f"{network}_Q")
    if network == "PS2":  # every nominal voltage is 1
        loads = np.column_stack([active[:, 0], reactive[:, 0], active[:, 5], reactive[:, 5]])
    else:  # RC34's files hold what the loads inject, not what they draw
        loads = np.column_stack([active, reactive, np.zeros((30, 2))]) * (-1 if k == 34 else 1)
    if k in (40, 42, 43):
        return np.hstack([loads, np.vstack([read("PS14_linedata")[:, :4] - (1, 1, 0, 0), np.zeros(4)])])
    G, susceptance = read(f"{network}_G"), read(f"{network}_B")
    linked = (G != 0) | (susceptance != 0)
    links = np.zeros((len(G), 1 + 3 * linked.sum(axis=1).max()))
    for bus, row in enumerate(linked):
        entries = np.column_stack([np.flatnonzero(row), G[bus, row], susceptance[bus, row]])
        links[bus, : 1 + entries.size] = len(entries), *entries.ravel()
    return np.hstack([loads, links])


@inlined
def set_voltages(x: Vector, z: Vector, first: int, n: int) -> None:
    """x begins with a, and then b, at the buses from `first`. The root has the voltage 1."""
    z[A], z[B] = lanes(1.0), lanes(0.0)
    for k in steps(n - first):
        z[A + first + k], z[B + first + k] = x[k], x[n - first + k]


@inlined
def find_currents(z: Vector, buses: Array, n: int) -> None:
    """I = Y V."""
    for k in steps(n):
        c = d = lanes(0.0)
        for link in steps(int(buses[k, LINKS])):
            at = LINKS + 1 + 3 * link
            j, G, susceptance = np.uint32(buses[k, at]), buses[k, at + 1], buses[k, at + 2]
            a, b = z[A + j], z[B + j]
            c, d = fma(G, a, fma(-susceptance, b, c)), fma(G, b, fma(susceptance, a, d))
        z[C + k], z[D + k] = c, d


@inlined
def find_island_currents(z: Vector, lines: Array, w: Lanes) -> None:
    """At the frequency w, a line from bus m to bus n carries (V[m] - V[n]) / (r + i w s)."""
    for k in steps(38):
        z[C + k] = z[D + k] = lanes(0.0)
    for line in steps(37):
        m, n = np.uint32(lines[line, LINKS]), np.uint32(lines[line, LINKS + 1])
        r, ws = lines[line, LINKS + 2], w * lines[line, LINKS + 3]
        a, b, inverse = z[A + m] - z[A + n], z[B + m] - z[B + n], 1 / fma(ws, ws, r * r)
        c, d = fma(a, r, b * ws) * inverse, fma(b, r, -a * ws) * inverse
        z[C + m], z[D + m], z[C + n], z[D + n] = z[C + m] + c, z[D + m] + d, z[C + n] - c, z[D + n] - d


@inlined
def squared_voltage(z: Vector, k: int) -> Lanes:
    return fma(z[A + k], z[A + k], z[B + k] ** 2)


@inlined
def entering_power(z: Vector, k: int) -> Pair:
    """S = V conj(I)."""
    a, b, c, d = z[A + k], z[B + k], z[C + k], z[D + k]
    return a * c + b * d, b * c - a * d


@inlined
def inject_fixed_loads(z: Vector, buses: Array) -> None:
    for k in steps(30):
        z[P + k], z[Q + k] = lanes(-buses[k, LOAD_P]), lanes(-buses[k, LOAD_Q])


@njit
def inject_feeder_loads(z: Vector, buses: Array) -> None:
    """A load is its nominal value times a power of |V|. The root and the five generators have none."""
    for k in steps(32):  # short loops let the processor work on several buses at once
        z[Q + 1 + k] = quick_log(squared_voltage(z, 1 + k))
    for k in steps(32):
        z[P + 1 + k] = -buses[1 + k, LOAD_P] * quick_exp(buses[1 + k, EXPONENT_P] / 2 * z[Q + 1 + k])
    for k in steps(32):
        z[Q + 1 + k] = -buses[1 + k, LOAD_Q] * quick_exp(buses[1 + k, EXPONENT_Q] / 2 * z[Q + 1 + k])
    for k in (0, 33, 34, 35, 36, 37):
        z[P + k] = z[Q + k] = lanes(0.0)


@inlined
def generate(z: Vector, bus: int, active: Lanes, reactive: Lanes) -> None:
    """Add a generator at a bus, numbered from 1 as in the report."""
    z[P + bus - 1] += active
    z[Q + bus - 1] += reactive


@inlined
def balance_powers(x: Vector, z: Vector, first: int, n: int) -> None:
    """Where p and q are variables: they must equal generation less load (the second half of h), and replace it."""
    m = n - first
    for k in steps(m):
        p, q = x[2 * m + k], x[3 * m + k]
        z[H + 2 * m + k], z[H + 3 * m + k] = p - z[P + first + k], q - z[Q + first + k]
        z[P + first + k], z[Q + first + k] = p, q


@inlined
def balance_currents(z: Vector, first: int, n: int) -> Pair:
    """h begins with the real and then the imaginary parts of I - conj((p + i q) / V). Gives the sums of p and q."""
    total_p = total_q = 0.0
    for i in steps(n - first):
        k = first + i
        a, b, p, q, inverse = z[A + k], z[B + k], z[P + k], z[Q + k], 1 / squared_voltage(z, k)
        z[H + i] = z[C + k] - fma(p, a, q * b) * inverse
        z[H + n - first + i] = z[D + k] - fma(p, b, -q * a) * inverse
        total_p, total_q = total_p + p, total_q + q
    return total_p, total_q


@inlined
def squared_mismatch(z: Vector, first: int) -> Lanes:
    total = 0.0
    for k in range(first, 38):
        active, reactive = entering_power(z, k)
        total += (z[P + k] - active) ** 2 + (z[Q + k] - reactive) ** 2
    return total


@boxed([-1] * 118, [1] * 118, eq=108, work=WORK)
def rc34(x: Vector, instance: Instance) -> Values:
    """Phase balancing: the currents of zero and of negative sequence at the root of a three-phase feeder."""
    z, buses = instance.z, instance.matrices
    set_voltages(x, z, 3, 30)
    z[A + 1], z[B + 1], z[A + 2], z[B + 2] = lanes(-0.5), lanes(-SIN_120), lanes(-0.5), lanes(SIN_120)
    find_currents(z, buses, 30)
    inject_fixed_loads(z, buses)
    for i, bus in enumerate(PHASE_GENERATORS):
        generate(z, bus, x[108 + i], x[113 + i])
    balance_powers(x, z, 3, 30)
    balance_currents(z, 3, 30)
    c1, c2, c3, d1, d2, d3 = z[C], z[C + 1], z[C + 2], z[D], z[D + 1], z[D + 2]
    zero = sqrt((c1 + c2 + c3) ** 2 + (d1 + d2 + d3) ** 2)
    negative = sqrt((c1 - (c2 + c3) / 2 + SIN_120 * (d2 - d3)) ** 2 + (d1 - (d2 + d3) / 2 - SIN_120 * (c2 - c3)) ** 2)
    return zero + negative, (), z[H : H + 108]


@njit
def feeder_losses(x: Vector, z: Vector, buses: Array) -> Pair:
    """The active and reactive loss with five generators and, if x goes on, five capacitors."""
    set_voltages(x, z, 1, 38)
    find_currents(z, buses, 38)
    inject_feeder_loads(z, buses)
    for i, bus in enumerate(FEEDER_GENERATORS):
        generate(z, bus, x[148 + i], x[153 + i] if len(x) > 153 else 0.0)
    balance_powers(x, z, 1, 38)
    (p, q), (root_p, root_q) = balance_currents(z, 1, 38), entering_power(z, 0)
    return root_p + p, root_q + q


@boxed([-1] * 153, [1] * 153, eq=148, work=WORK)
def rc35(x: Vector, instance: Instance) -> Values:
    """Generator sizing, for the least active loss."""
    active, _ = feeder_losses(x, instance.z, instance.matrices)
    return active, (), instance.z[H : H + 148]


@boxed([-1] * 158, [1] * 158, eq=148, work=WORK)
def rc36(x: Vector, instance: Instance) -> Values:
    """Generator and capacitor sizing, for the least mean of active and reactive loss."""
    active, reactive = feeder_losses(x, instance.z, instance.matrices)
    return 0.5 * active + 0.5 * reactive, (), instance.z[H : H + 148]


@njit
def dispatch(x: Vector, z: Vector, buses: Array) -> tuple[Lanes, Lanes, Lanes]:
    """The 30-bus grid's active loss, its cost of fuel, and by how much generation exceeds load."""
    set_voltages(x, z, 1, 30)
    find_currents(z, buses, 30)
    inject_fixed_loads(z, buses)
    root = entering_power(z, 0)[0]
    cost, surplus = 2 * root + 0.02 * root**2, root
    for i, bus in enumerate(GRID_GENERATORS):
        u = x[116 + i]
        generate(z, bus, u, x[121 + i])
        cost += (1.75, 1.0, 3.25, 3.0, 3.0)[i] * u + (0.0175, 0.0625, 0.00834, 0.025, 0.0025)[i] * u**2
    for k in steps(30):
        surplus += z[P + k]
    balance_powers(x, z, 1, 30)
    return root + balance_currents(z, 1, 30)[0], cost, surplus


@boxed([-1] * 116 + [0] * 10, [1] * 126, eq=116, work=WORK)
def rc37(x: Vector, instance: Instance) -> Values:
    """Optimal power flow, for the least active loss."""
    loss, _, _ = dispatch(x, instance.z, instance.matrices)
    return loss, (), instance.z[H : H + 116]


@boxed(rc37.lower, rc37.upper, eq=116, work=WORK)
def rc38(x: Vector, instance: Instance) -> Values:
    """Optimal power flow, for the least cost of fuel."""
    _, cost, _ = dispatch(x, instance.z, instance.matrices)
    return cost, (), instance.z[H : H + 116]


@boxed(rc37.lower, rc37.upper, eq=116, work=WORK)
def rc39(x: Vector, instance: Instance) -> Values:
    """Optimal power flow, for a blend of cost and loss."""
    _, cost, surplus = dispatch(x, instance.z, instance.matrices)
    return cost + 0.75 * surplus, (), instance.z[H : H + 116]


@njit
def island(x: Vector, z: Vector, lines: Array) -> Pair:
    """The islanded feeder's active and reactive loss. Its generators' droop gains are fixed unless x holds them."""
    w = x[74]
    set_voltages(x, z, 1, 38)
    z[A] = x[75] + 1e-5
    find_island_currents(z, lines, w)
    inject_feeder_loads(z, lines)
    for i, bus in enumerate(FEEDER_GENERATORS):
        cp = x[76 + i] if len(x) > 76 else 1 / (0.005102, 0.001502, 0.004506, 0.002253, 0.002253)[i]
        cq = x[81 + i] if len(x) > 76 else 1 / (0.05, 0.03, 0.05, 0.01, 0.1)[i]
        generate(z, bus, cp * (1 - w), cq * (1 - sqrt(squared_voltage(z, bus - 1))))
    return balance_currents(z, 0, 38)


@boxed([-1] * 74 + [0, 0], [1] * 74 + [2, 2], eq=76, work=WORK)
def rc40(x: Vector, instance: Instance) -> Values:
    """Power flow of an islanded microgrid."""
    island(x, instance.z, instance.matrices)
    return squared_mismatch(instance.z, 0), (), instance.z[H : H + 76]


@boxed([-1] * 74, [1] * 74, eq=74, work=WORK)
def rc41(x: Vector, instance: Instance) -> Values:
    """Power flow of a grid-connected microgrid."""
    z, buses = instance.z, instance.matrices
    set_voltages(x, z, 1, 38)
    find_currents(z, buses, 38)
    inject_feeder_loads(z, buses)
    for bus in FEEDER_GENERATORS:
        generate(z, bus, 0.2, 0.18)
    balance_currents(z, 1, 38)
    return squared_mismatch(z, 1), (), z[H : H + 74]


@boxed([-1] * 74 + [0] * 12, [1] * 74 + [2, 2] + [500] * 10, eq=76, work=WORK)
def rc42(x: Vector, instance: Instance) -> Values:
    """Droop setting, for the least active loss."""
    active, _ = island(x, instance.z, instance.matrices)
    return active, (), instance.z[H : H + 76]


@boxed(rc42.lower, rc42.upper, eq=76, work=WORK)
def rc43(x: Vector, instance: Instance) -> Values:
    """Droop setting, for the least mean of active and reactive loss."""
    active, reactive = island(x, instance.z, instance.matrices)
    return 0.5 * (active + reactive), (), instance.z[H : H + 76]

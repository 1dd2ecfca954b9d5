"""Noise in the problem's values, as from rounded output or a simulator: its size, and differences that suit it.

The size comes from third differences along a line (after More and Wild, SIAM J. Sci. Comput. 33, 2011). Each variable's
difference is then as wide as its curvature allows (after Shi, Xie, Xuan and Nocedal, SIAM J. Sci. Comput. 44, 2022).
"""

import math

from jitcore.compiler.cache import inlined
from jitcore.compiler.calls import separately
from jitcore.compiler.compact import compact
from jitcore.compiler.structs import Floats
from jitcore.compiler.words import uniform
from jitcore.local.linalg import dot, set_multiple
from jitcore.local.model import FINE, SAMPLES, Sqp, evaluate_for, finite_slope, try_move
from jitcore.run.population import LARGEST, copy_point
from jitcore.run.state import Run

NODES = (0.0, 1.0, 2.37, 3.19, 4.73, 5.41, 6.91, 8.03)  # uneven, or the rounding errors along a line could be equal
FIRST_NODES = 4  # nodes that suffice to show that there is no noise
SMOOTH = 1e-12  # noise is none if a move this long changes the value as much
WIDEST = 0.02  # difference
UNKNOWN = -1.0


@compact
def _sample(run: Run, sqp: Sqp, gap: float, first: int, last: int) -> bool:
    """How each constraint, and then f, differs from the current point at these nodes of the line."""
    m = len(sqp.noise) - 1
    for i in range(first, last):
        set_multiple(sqp.hessian_correction, gap * NODES[i], sqp.correction)
        if not try_move(run, sqp, sqp.hessian_correction):
            return False
        sqp.samples[m, i] = sqp.probe.f[0] - sqp.here.f[0]
        for k in range(m):
            sqp.samples[k, i] = sqp.probe.c[k, 0] - sqp.here.c[k, 0]
    return True


@compact
def _roughness(values: Floats, count: int) -> float:
    """The standard deviation of noise that would explain the third divided differences. UNKNOWN if values repeat."""
    if values[0] == values[1] or values[1] == values[2] or values[2] == values[3]:
        return UNKNOWN
    roughness = 0.0
    for first in range(count - 3):
        difference = squares = 0.0
        for i in range(first, first + 4):
            weight = 1.0
            for j in range(first, first + 4):
                weight /= NODES[i] - NODES[j] if j != i else 1.0
            difference, squares = difference + weight * values[i], squares + weight * weight
        roughness += 1.25 * abs(difference) / math.sqrt(squares) / (count - 3)  # a normal's mean size is 0.8
    return roughness if roughness < LARGEST else 0.0


@separately
def measure_noise(run: Run, sqp: Sqp) -> None:
    """Set sqp.noise at the current point. That takes three evaluations if there is none."""
    noise, m, gap = sqp.noise, len(sqp.noise) - 1, FINE
    for i in range(len(sqp.free)):
        j = sqp.free[i]
        inwards = run.lower[j] + run.upper[j] - 2.0 * sqp.here.x[0, j]
        sqp.correction[i] = math.copysign(0.3 + 0.7 * uniform(run.rng), inwards)
    for k in range(m + 1):
        noise[k] = UNKNOWN
    for widening in range(5):  # rounded values change only along a line that is long enough
        if not _sample(run, sqp, gap, 1, FIRST_NODES):
            break
        count, unknown = FIRST_NODES, 0
        for k in range(m + 1):
            values = sqp.samples[k]
            if noise[k] == UNKNOWN:
                noise[k] = _roughness(values, FIRST_NODES)
                if 0.0 <= noise[k] <= SMOOTH * abs(values[3]) / (gap * NODES[3]):
                    noise[k] = 0.0
                elif noise[k] > 0.0:
                    count = SAMPLES if count == SAMPLES or _sample(run, sqp, gap, FIRST_NODES, SAMPLES) else FIRST_NODES
                    noise[k] = _roughness(values, count)
            unknown += noise[k] == UNKNOWN
        if unknown == 0 or (widening == 3 and noise[m] == 0.0):  # beside a smooth f, wider steps are no rounding
            break
        gap *= 30.0
    is_known, sqp.noisy, sqp.measured_f = noise[m] != UNKNOWN, False, abs(sqp.here.f[0])
    for k in range(m + 1):
        noise[k] = max(noise[k], 0.0)
        sqp.noisy |= noise[k] > 0.0
    sqp.noise_checks_left = 2 if sqp.noisy else sqp.noise_checks_left - is_known


@compact
def noise_of_sum(sqp: Sqp, weight: Floats) -> float:
    """The noise in f at its price plus the constraints at these weights."""
    total = sqp.f_price * sqp.noise[len(weight)]
    for k in range(sqp.qp.m):
        total += abs(weight[k]) * sqp.noise[k]
    return total


@inlined
def _parabola(a: float, rise_a: float, b: float, rise_b: float) -> tuple[float, float]:
    """The slope and the second derivative at 0 of the parabola that rises by these amounts at a and b."""
    half = (rise_a / a - rise_b / b) / (a - b)
    return finite_slope(rise_a - half * a * a, 0.0, a), 2.0 * half


@separately
def differentiate_in_noise(run: Run, sqp: Sqp) -> None:
    """Find all slopes from two points a variable, and fit each variable's spacing to the curvature that they show."""
    n, here, probe, qp = len(sqp.free), sqp.here, sqp.probe, sqp.qp
    for i in range(n):
        j, h = sqp.free[i], sqp.spacings[i] * sqp.width[i]
        x = here.x[0, j]
        copy_point(probe[i], here[0])
        copy_point(probe[n + i], here[0])
        probe.x[i, j] = x + h if x + h <= run.upper[j] else x - 2.0 * h
        probe.x[n + i, j] = x - h if x - h >= run.lower[j] else x + 2.0 * h
    probe.size = 2 * n
    evaluate_for(run, sqp, probe)
    wanted, narrowest = sqp.signal * noise_of_sum(sqp, sqp.multipliers), FINE
    for i in range(n):
        j, h = sqp.free[i], sqp.spacings[i]
        a, b = (probe.x[i, j] - here.x[0, j]) / sqp.width[i], (probe.x[n + i, j] - here.x[0, j]) / sqp.width[i]
        sqp.slope[i], curvature = _parabola(a, probe.f[i] - here.f[0], b, probe.f[n + i] - here.f[0])
        curvature *= sqp.f_price
        for k in range(qp.m):
            qp.rows[k, i], second = _parabola(a, probe.c[k, i] - here.c[k, 0], b, probe.c[k, n + i] - here.c[k, 0])
            curvature += sqp.multipliers[k] * second
        if sqp.f_price > 0.0:  # the Lagrangian's second difference is to be `signal` times its noise
            fitting = math.sqrt(wanted / abs(curvature))
            sqp.spacings[i] = min(fitting, 4.0 * h) if fitting > 0.1 * h else 0.1 * h
    for k in range(qp.m):  # a constraint needs its slopes before it has a multiplier
        if sqp.noise[k] > 0.0:
            narrowest = max(narrowest, 100.0 * sqp.noise[k] / math.sqrt(dot(qp.rows[k], qp.rows[k])))
    for i in range(n):
        sqp.spacings[i] = min(max(sqp.spacings[i], narrowest), WIDEST)


@compact
def drowns_curvature(sqp: Sqp) -> bool:
    """Whether the last move was too short for the change in the slopes to stand out from their noise."""
    squares = 0.0
    for i in range(len(sqp.move)):
        squares += (sqp.move[i] / sqp.spacings[i]) ** 2
    error = 2.0 * noise_of_sum(sqp, sqp.multipliers) * math.sqrt(squares)
    return max(dot(sqp.move, sqp.hessian_step), abs(dot(sqp.move, sqp.change))) < error

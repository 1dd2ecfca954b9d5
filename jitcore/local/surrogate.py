"""A model of f and of each constraint, through the points that have been paid for: cubic radial basis functions.

Each function is fitted in four ways, and keeps the one that best predicts a point left out (Rippa, Adv. Comput. Math.
11, 1999). Its positive variables may be on a log scale, which straightens the power laws of engineering, and its values
may be squashed by asinh, which tames those that span many decades (after Bagheri et al., Appl. Soft Comput. 61, 2017).
"""

import math

from jitcore.compiler.calls import separately
from jitcore.compiler.compact import compact
from jitcore.compiler.maths import log
from jitcore.compiler.structs import Floats, Integers, Matrix, Struct, maker
from jitcore.local.linalg import add_multiple, clear, dot, set_multiple
from jitcore.run.population import Population, replace
from jitcore.run.ranking import best_first
from jitcore.run.state import Run, floats, integers, matrix, new_population

LINEAR, SQUARES, PRODUCTS = 1e3, 100.0, 1.0  # the kernel's weights on the terms of a quadratic, beside the cubic's 1
DEPENDENT = 1e-10  # a node that adds less than this to the kernel's matrix is left out
HUGE = 1e100  # larger values, and undefined ones, are not modelled


class Surrogate(Struct):
    """It interpolates the known points that are nearest to the best, its nodes. Function m is f."""

    free: Integers
    lower: Floats
    upper: Floats
    best: Population  # one member, which the caller keeps up to date
    known: Population
    distances: Floats  # of those from the best
    caution: float  # predictions of an inequality are raised by this many times its margin
    margins: Floats  # how far the model was too low at the latest step, and a little of its errors nearby
    count: int  # of the nodes
    nodes: Matrix  # on a linear scale, and in the second half on a log scale
    spans: Floats  # each scale's unit of length
    scale_of: Integers  # each function
    weights: Matrix  # a row for each function
    errors: Floats  # of the fit that each function keeps
    root: Matrix  # root.T @ root is the inverse of the kernel's matrix
    diagonal: Floats  # of that inverse
    # Work space.
    place: Floats
    kernel: Floats
    values: Floats
    trial: Floats


_make_surrogate = maker(Surrogate)


@compact
def new_surrogate(run: Run, free: Integers, best: Population, most: int) -> Surrogate:
    """For `most` nodes. It remembers twice as many points."""
    model, n, functions = _make_surrogate(run.arena), len(free), run.n_ineq + run.n_eq + 1
    model.free, model.lower, model.upper, model.best = free, run.lower, run.upper, best
    model.known, model.distances = new_population(run, 2 * most), floats(run, 2 * most)
    model.known.size, model.spans, model.place = 0, floats(run, 2), floats(run, n)
    model.nodes, model.root = matrix(run, 2 * most, n), matrix(run, most, most)
    model.weights, model.scale_of = matrix(run, functions, most), integers(run, functions)
    model.margins, model.errors = floats(run, functions), floats(run, functions)
    model.diagonal, model.kernel = floats(run, most), floats(run, most)
    model.values, model.trial = floats(run, most), floats(run, most)
    return model


@compact
def _locate(model: Surrogate, place: Floats, x: Floats, scale: int) -> float:
    """Where x is from the best point, in widths of the box, on this scale. Returns the distance."""
    for i in range(len(place)):
        j = model.free[i]
        if scale and model.lower[j] > 0.0:
            place[i] = log(x[j] / model.best.x[0, j]) / log(model.upper[j] / model.lower[j])
        else:
            place[i] = (x[j] - model.best.x[0, j]) / (model.upper[j] - model.lower[j])
    return math.sqrt(dot(place, place))


@compact
def nearest(model: Surrogate, x: Floats) -> tuple[int, float]:
    """The known point that is nearest to x, and its distance."""
    pick, least = 0, math.inf
    for member in range(model.known.size):
        squares = 0.0
        for j in model.free:
            gap = (model.known.x[member, j] - x[j]) / (model.upper[j] - model.lower[j])
            squares += gap * gap
        if squares < least:
            pick, least = member, squares
    return pick, math.sqrt(least)


@compact
def _by_distance(model: Surrogate) -> Integers:
    size = model.known.size
    for member in range(size):
        model.distances[member] = _locate(model, model.place, model.known.x[member], 0)
    return best_first(model.distances[:size], model.distances[:size], size)


@separately
def memorise(run: Run, model: Surrogate, pop: Population) -> None:
    """Add the evaluated members. When there is no room, each takes the place of the point farthest from the best."""
    known = model.known
    for member in range(pop.size):
        size = abs(pop.f[member])
        for k in range(len(pop.c)):
            size += abs(pop.c[k, member])
        if size < HUGE:
            slot = known.size if known.size < len(known.f) else _by_distance(model)[-1]
            replace(known, slot, pop, member)
            known.size = max(known.size, slot + 1)
            for j in model.free:
                known.x[slot, j] = (known.x[slot, j] + 0.5) // 1.0 if run.integer[j] else known.x[slot, j]


@compact
def _set_kernel(model: Surrogate, place: Floats, scale: int, count: int) -> None:
    """The kernel between this place and each of the first nodes."""
    first = scale * len(model.kernel)
    for node in range(count):
        other, gaps, inner, squares = model.nodes[first + node], 0.0, 0.0, 0.0
        for i in range(len(place)):
            gap, product = place[i] - other[i], place[i] * other[i]
            gaps, inner, squares = gaps + gap * gap, inner + product, squares + product * product
        quadratic = LINEAR * (1.0 + inner) + SQUARES * squares + PRODUCTS * inner * inner
        model.kernel[node] = gaps * math.sqrt(gaps) + quadratic


@compact
def _factorise(model: Surrogate, order: Integers, scale: int) -> None:
    """Place the nodes on this scale, and find the root by Gram and Schmidt's method."""
    nodes, root, first, span = model.nodes, model.root, scale * len(model.kernel), 1e-100
    for node in range(model.count):
        span = max(span, _locate(model, nodes[first + node], model.known.x[order[node]], scale))
    model.spans[scale] = span
    clear(model.kernel)
    clear(model.diagonal)
    for node in range(model.count):
        set_multiple(nodes[first + node], 1.0 / span, nodes[first + node])
        _set_kernel(model, nodes[first + node], scale, node + 1)
        clear(root[node])
        root[node, node], left = 1.0, model.kernel[node]
        for earlier in range(node):
            overlap = dot(root[earlier], model.kernel)
            add_multiple(root[node], -overlap, root[earlier])
            left -= overlap * overlap
        set_multiple(root[node], 1.0 / math.sqrt(left) if left > DEPENDENT else 0.0, root[node])
        for earlier in range(node + 1):
            model.diagonal[earlier] += root[node, earlier] * root[node, earlier]


@compact
def _asinh(value: float) -> float:
    return math.copysign(log(abs(value) + math.sqrt(value * value + 1.0)), value)


@compact
def _set_values(model: Surrogate, order: Integers, k: int) -> None:
    """Function k at the nodes, over its typical size. f is measured from the nearest node."""
    known, values, mean_root = model.known, model.values, 1e-30
    clear(values)
    for node in range(model.count):
        values[node] = known.c[k, order[node]] if k < len(known.c) else known.f[order[node]] - known.f[order[0]]
        mean_root += math.sqrt(math.sqrt(abs(values[node]))) / model.count
    set_multiple(values, 1.0 / (mean_root * mean_root * mean_root * mean_root), values)


@compact
def _try_fit(model: Surrogate, k: int, scale: int, is_squashed: bool, latest: int) -> None:
    """Interpolate model.values, and keep the fit if it is function k's best so far, near the best point."""
    values, trial, nearby, error, margin = model.values, model.trial, len(model.free) + 2, 0.0, 0.0
    clear(trial)
    for node in range(model.count):
        add_multiple(trial, dot(model.root[node], values), model.root[node])
    for node in range(model.count):
        miss = trial[node] / (model.diagonal[node] + 1e-300)  # if this node were left out
        margin += max(miss, 0.0) * (node == latest)
        if node < nearby:
            margin += 0.2 * abs(miss) / nearby
            error += abs(miss if is_squashed else _asinh(values[node]) - _asinh(values[node] - miss))
    if not error >= model.errors[k]:
        model.errors[k], model.scale_of[k], model.margins[k] = error, scale, min(max(margin, 0.0), 0.1)
        set_multiple(model.weights[k], 1.0, trial)


@compact
def fit(model: Surrogate, latest: int) -> None:
    """`latest` is the known point whose errors set the margins."""
    order, latest_node = _by_distance(model), -1
    model.count = min(len(order), len(model.kernel))
    for node in range(model.count):
        latest_node = node if order[node] == latest else latest_node
    for scale in range(2):
        _factorise(model, order, scale)
        for k in range(len(model.errors)):
            model.errors[k] = model.errors[k] if scale else math.inf
            _set_values(model, order, k)
            _try_fit(model, k, scale, False, latest_node)
            for node in range(model.count):
                model.values[node] = _asinh(model.values[node])
            _try_fit(model, k, scale, True, latest_node)


@separately
def predict(run: Run, model: Surrogate, pop: Population) -> None:
    """Stands in for `evaluate`. The values are in the model's own units, in which a constraint keeps its sign."""
    m = len(pop.c)
    for member in range(pop.size):
        for j in model.free:
            pop.x[member, j] = min(max(pop.x[member, j], run.lower[j]), run.upper[j])
        for scale in range(2):
            _locate(model, model.place, pop.x[member], scale)
            set_multiple(model.place, 1.0 / model.spans[scale], model.place)
            _set_kernel(model, model.place, scale, model.count)
            for k in range(m):
                if model.scale_of[k] == scale:
                    margin = min(model.caution * model.margins[k], 0.3) + 1e-8 if k < run.n_ineq else 0.0
                    pop.c[k, member] = dot(model.weights[k], model.kernel) + margin
            if model.scale_of[m] == scale:
                pop.f[member], pop.v[member] = dot(model.weights[m], model.kernel), 0.0
    run.evals += pop.size

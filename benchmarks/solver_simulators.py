"""Published problems with inequalities only, and the ways in which a real simulator spoils them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

import cec2006
import cec2020

Values = Callable[[np.ndarray], tuple[float, np.ndarray]]  # f and g at one point
NO_CONSTRAINTS = np.empty(0)
AISC_AREAS = (
    1.62, 1.8, 1.99, 2.13, 2.38, 2.62, 2.63, 2.88, 2.93, 3.09, 3.13, 3.38, 3.47, 3.55, 3.63, 3.84, 3.87, 3.88, 4.18,
    4.22, 4.49, 4.59, 4.8, 4.97, 5.12, 5.74, 7.22, 7.97, 11.5, 13.5, 13.9, 14.2, 15.5, 16, 16.9, 18.8, 19.9, 22, 22.9,
    26.5, 30, 33.5,
)  # fmt: skip


@dataclass(frozen=True)
class Simulator:
    name: str
    lower: np.ndarray
    upper: np.ndarray
    values: Values
    best_f: float  # the best known
    is_integer: bool = False
    is_relative: bool = True  # gaps are shares of |best_f|
    has_wall: bool = False  # it hides how far a point is from feasible, so runs start at a feasible one

    def gap(self, f: float) -> float:
        return (f - self.best_f) / (abs(self.best_f) if self.is_relative else 1.0)


def designs(names: str) -> list[Simulator]:
    """Problems of CEC2006 and CEC2020, with all variables real."""

    def design(name: str) -> Simulator:
        problem = (cec2006 if name[0] == "g" else cec2020).problem(name)
        assert problem.best_f is not None and problem.n_eq == 0

        def values(x: np.ndarray) -> tuple[float, np.ndarray]:
            f, g, _ = problem.evaluate(x)
            return float(f), g

        return Simulator(name, problem.lower, problem.upper, values, problem.best_f)

    return [design(name) for name in names.split()]


def bbob(functions: Iterable[int], dim: int, instance: int) -> list[Simulator]:
    import cocoex

    from benchmarks.solver_coco import optimum

    def function(number: int) -> Simulator:
        suite = cocoex.Suite("bbob", f"instances:{instance}", f"dimensions:{dim} function_indices:{number}")
        problem = suite.get_problem(0)
        box = problem.lower_bounds, problem.upper_bounds
        return Simulator(problem.id, *box, lambda x: (problem(x), NO_CONSTRAINTS), optimum(problem), is_relative=False)

    return [function(number) for number in functions]


def with_kinks(design: Simulator) -> Simulator:
    """The constraints become an exact penalty, as in Luksan and Vlcek's minimax problems."""

    def values(x: np.ndarray) -> tuple[float, np.ndarray]:
        f, g = design.values(x)
        return f + 10 * max(g.max(), 0), NO_CONSTRAINTS

    dim = len(design.lower)
    return Simulator(f"{design.name} with kinks", np.full(dim, -7.0), np.full(dim, 10.0), values, design.best_f)


def maxquad() -> Simulator:
    """Lemarechal's largest of five quadratics."""
    i, k = np.arange(1, 11)[:, None], np.arange(1, 6)[:, None, None]
    A = np.triu(np.exp(i / i.T) * np.cos(i * i.T), 1) * np.sin(k)
    A = A + A.transpose(0, 2, 1)
    A = A + np.eye(10) * (np.abs(A).sum(axis=2, keepdims=True) + i / 10 * np.abs(np.sin(k)))
    b = (np.exp(i / k) * np.sin(i * k))[:, :, 0]
    box = np.full(10, -7.0), np.full(10, 10.0)
    return Simulator("maxquad", *box, lambda x: ((A @ x @ x - b @ x).max(), NO_CONSTRAINTS), -0.8414083346)


def truss() -> Simulator:
    """The weight of the ten-bar truss, under limits on its stresses and deflections."""
    joints = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
    bars = np.array([(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)])
    along = joints[bars[:, 1]] - joints[bars[:, 0]]
    lengths, ends = np.linalg.norm(along, axis=1), np.eye(6)[bars[:, 1]] - np.eye(6)[bars[:, 0]]
    stretch = (ends[:, :, None] * along[:, None]).reshape(10, 12)[:, :8] / lengths[:, None]  # two joints are fixed
    load = np.array([0, 0, 0, -100.0, 0, 0, 0, -100])

    def values(areas: np.ndarray) -> tuple[float, np.ndarray]:
        moves = np.linalg.solve(stretch.T * (1e4 * areas / lengths) @ stretch, load)
        return 0.1 * areas @ lengths, np.abs(np.append(1e4 * stretch @ moves / lengths / 25, moves / 2)) - 1

    return Simulator("truss", np.full(10, 0.1), np.full(10, 35.0), values, 5060.85366)


def truss_from(areas: Iterable[float] = AISC_AREAS, best_f: float = 5490.7379) -> Simulator:
    """Each variable is a place in a catalogue of areas. The default is Rajeev and Krishnamoorthy's."""
    catalogue, real = np.array(list(areas)), truss().values
    box = np.zeros(10), np.full(10, len(catalogue) - 1.0)
    return Simulator("truss from a catalogue", *box, lambda x: real(catalogue[x.astype(int)]), best_f, is_integer=True)


def pass_or_fail(design: Simulator) -> Simulator:
    def values(x: np.ndarray) -> tuple[float, np.ndarray]:
        f, g = design.values(x)
        return f, np.array([float(g.max() > 0)])

    return replace(design, values=values, has_wall=True)


def crashing(design: Simulator) -> Simulator:
    def values(x: np.ndarray) -> tuple[float, np.ndarray]:
        f, g = design.values(x)
        return math.nan if g.max() > 0 else f, NO_CONSTRAINTS

    return replace(design, values=values, has_wall=True)

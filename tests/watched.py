"""A problem written in NumPy that remembers every point it is asked for, and a naive twin of the run's record."""

import ctypes

import numpy as np

from jitcore import Problem
from jitcore.run.evaluator import Evaluator, address_of, python_kernel
from jitcore.run.population import Population


def field(address, name):
    """An array field of the population at this address."""
    kind, offset = Population._numba_type_.fields[name]
    data, *rest = (ctypes.c_int64 * (2 * kind.ndim)).from_address(address + 8 * offset)
    shape = (rest[0],) if kind.ndim == 1 else (rest[0], rest[2] // 8)
    return np.frombuffer((ctypes.c_double * int(np.prod(shape))).from_address(data)).reshape(shape)


class Watched(Problem):
    name, max_evals = "watched", 1000

    def __init__(self, lower, upper, n_ineq=1, n_eq=1, spoil=None):
        self.lower, self.upper = np.array(lower, float), np.array(upper, float)
        self.n_ineq, self.n_eq, self.spoil = n_ineq, n_eq, spoil
        self.points, self.values = [], []

    def function(self, x):
        """Columns f, g..., h.... `spoil` is (column, value, share of the box where it replaces the true one)."""
        t = (x - self.lower) / np.where(self.upper > self.lower, self.upper - self.lower, 1)
        g = [0.4 - t[:, k % self.dim] for k in range(self.n_ineq)]
        h = [0.01 * (t.mean(axis=1) - 0.5 - 0.001 * k) for k in range(self.n_eq)]
        values = np.column_stack([((t - 0.3) ** 2).sum(axis=1), *g, *h])
        if self.spoil:
            column, value, share = self.spoil
            values[t[:, 0] <= share, column % values.shape[1]] = value
        return values

    def evaluator(self, stop):
        def fill(address, n):
            x = field(address, "x")[:n, : self.dim].copy()
            values = self.function(x)
            self.points.append(x)
            self.values.append(values)
            field(address, "f")[:n] = values[:, 0]
            if values.shape[1] > 1:
                field(address, "c")[:, :n] = values[:, 1:].T
            return n

        evaluator = Evaluator(kernel=address_of(python_kernel), function=id(fill), stop=stop)
        evaluator.fill = fill  # its id must not outlive it
        return evaluator

    def identity(self):
        return "watched"

    def history(self):
        """After each evaluation: the index of the best point so far, its f and its violation."""
        best, best_key, rows = 0, None, []
        for i, (f, *c) in enumerate(np.concatenate(self.values).tolist()):
            amounts = [max(g, 0) for g in c[: self.n_ineq]] + [abs(h) for h in c[self.n_ineq :] if abs(h) > 1e-4]
            key = (1, np.inf, 0) if np.isnan([f, *c]).any() else (0, sum(amounts) / max(len(c), 1), f)
            if best_key is None or key < best_key:
                best, best_key, best_f = i, key, f
            rows.append((best, best_f, best_key[1]))
        return np.array(rows)

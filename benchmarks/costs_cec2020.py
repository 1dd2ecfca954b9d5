"""The cost of each CEC2020 problem against a plain scalar version. Run `python -m benchmarks.costs_cec2020`."""

import statistics
from functools import partial

import numpy as np

import cec2020
from benchmarks import scalar_cec2020
from benchmarks.measure import evaluations_alone, nanoseconds, table
from cdelab.solving.timing import BATCH


def costs(name: str) -> tuple[float, float, float]:
    """Nanoseconds for ours in a batch, ours alone, and the plain version, after checking that they compute the same."""
    problem, evaluate = cec2020.problem(name), scalar_cec2020.evaluator(int(name[2:]))
    m = problem.n_ineq + problem.n_eq
    x = np.random.default_rng(2020).uniform(problem.lower, problem.upper, (BATCH, problem.dim))
    f, c = np.empty(BATCH), np.empty((BATCH, m))
    evaluate(x, f, c)
    theirs, ours = np.column_stack([f, c]), np.column_stack(problem.evaluate(x))
    np.testing.assert_allclose(ours, theirs, rtol=1e-5 if name == "RC24" else 1e-7, atol=1e-7)

    def plain(batches: int) -> int:
        for _ in range(batches):
            evaluate(x, f, c)
        return batches * BATCH

    repeats = 100 if problem.dim < 15 and name not in ("RC24", "RC27") else 3
    works = {
        "batch": evaluations_alone(problem, x, 4 * repeats),
        "single": evaluations_alone(problem, x[[f.argmin()]], 100 * repeats),
    }
    return tuple(nanoseconds(works | {"plain": partial(plain, repeats)}, rounds=5).values())


def report() -> str:
    found = {name: costs(name) for name in cec2020.available()}
    budgets = [cec2020.problem(name).max_evals for name in found]
    found["mean, weighted by the budgets"] = tuple(
        statistics.fmean(column, budgets) for column in zip(*found.values(), strict=True)
    )
    rows = [(name, *(f"{ns:.0f}" for ns in row), f"{row[2] / row[0]:.1f}x") for name, row in found.items()]
    return table(("problem", "ns in a batch", "ns one at a time", "ns plain", "plain over batch"), rows)


if __name__ == "__main__":
    print(report())

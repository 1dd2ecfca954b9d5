"""SciPy's differential_evolution as a column of an experiment: best/1/bin with Lampinen's rule for constraints.

Basis: SciPy's own code and defaults. Three settings differ: a whole generation is evaluated at once, a run goes on
until its population is level or the budget is spent, and there is no polishing by a local solver.

    python run_all.py --algorithms examples/scipy_de.py,slshade-pps --suite cec2006 --max-evals 50000

To bring in another solver, copy this file. Evaluate every point through `run`, which keeps the budget, the box and
the best point, and take the solver's seed from `run.rng`. `search` has no @njit, so it may call any library.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, differential_evolution

from jitcore import Parameter, Run, Settings

TITLE = "SciPy DE"
PARAMETERS = (
    Parameter("popsize", 15, "members of the population for each variable", 1, 1000),
    Parameter("recombination", 0.7, "crossover rate", 0, 1),
)


class BudgetSpent(Exception):
    pass


class PaidProblem:
    """SciPy asks for a batch's constraints, then for f, and for its whole population again while none is feasible.

    Its two latest batches are remembered, so that it pays for none of these repeats.
    """

    def __init__(self, run: Run) -> None:
        self.run, self.was_repeat = run, False
        self.older: dict[bytes, Any] = {}
        self.latest: dict[bytes, Any] = {}  # for each point: f, then the constraints

    def objective(self, points: Any) -> Any:
        return np.array([self.latest[x.tobytes()][0] for x in points.T])

    def constraints(self, points: Any) -> Any:
        if points.ndim == 1:  # SciPy asks at a single point only to count the constraints, and for its own report
            return np.zeros(self.run.n_ineq + self.run.n_eq + 1)
        keys, known = [x.tobytes() for x in points.T], self.older | self.latest
        self.was_repeat = not self.was_repeat and all(key in known for key in keys)  # trials are always paid for
        values = np.array([known[key] for key in keys]) if self.was_repeat else self.evaluate(points.T.copy())
        self.older, self.latest = self.latest, dict(zip(keys, values, strict=True))
        return values[:, 1:].T

    def evaluate(self, X: Any) -> Any:
        run = self.run
        f, _, C = run.evaluate_with_constraints(X)
        if not run.active():
            raise BudgetSpent
        g, h = C[:, : run.n_ineq], C[:, run.n_ineq :]
        G = np.column_stack([g, np.abs(h) - run.tolerance, np.zeros(len(X))])  # the last serves where there are none
        return np.column_stack([f, np.nan_to_num(G, nan=np.inf).clip(max=1e100)])


def search(run: Run, p: Settings) -> None:
    problem = PaidProblem(run)
    with suppress(BudgetSpent), np.errstate(over="ignore", invalid="ignore"):
        differential_evolution(
            problem.objective,
            Bounds(run.lower, run.upper),
            constraints=NonlinearConstraint(problem.constraints, -np.inf, 0),
            popsize=p.popsize,
            recombination=p.recombination,
            seed=np.random.default_rng(run.rng.integers(0, 2**32)),
            vectorized=True,
            updating="deferred",
            maxiter=run.max_evals,
            tol=0,
            polish=False,
        )

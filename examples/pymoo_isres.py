"""pymoo's ISRES as a column of an experiment: an evolution strategy with stochastic ranking.

Basis: pymoo's own code and defaults, after Runarsson and Yao (2005). It needs `pip install "pymoo>=0.6.2"`.

    python run_all.py --algorithms examples/pymoo_isres.py,slshade-pps --suite cec2006 --max-evals 50000

To bring in another of pymoo's algorithms, copy this file and change the lines that make `algorithm`.
"""

from functools import partial
from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.isres import ISRES
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination

from jitcore import Parameter, Run, Settings

TITLE = "pymoo ISRES"
PARAMETERS = (Parameter("offspring", 200, "children a generation, of which a seventh become parents", 14, 10_000),)


class PaidProblem(Problem):
    """Every point is evaluated through `run`, which keeps the budget, the box and the best point."""

    def __init__(self, run: Run) -> None:
        super().__init__(n_var=run.dim, n_ieq_constr=run.n_ineq + run.n_eq, xl=run.lower, xu=run.upper)
        self.run = run

    def _evaluate(self, X: Any, out: dict[str, Any]) -> None:
        run = self.run
        out["F"], _, C = run.evaluate_with_constraints(X)
        G = np.column_stack([C[:, : run.n_ineq], np.abs(C[:, run.n_ineq :]) - run.tolerance])
        if G.size:
            out["G"] = np.nan_to_num(G, nan=np.inf).clip(max=1e100)


def search(run: Run, p: Settings) -> None:
    algorithm = ISRES(n_offsprings=p.offspring)
    algorithm.setup(PaidProblem(run), termination=NoTermination(), seed=int(run.rng.integers(0, 2**32)))
    # pymoo 0.6.2 does not pass its seeded generator on to the stochastic ranking, which would then differ each time.
    algorithm.survival.do = partial(algorithm.survival.do, random_state=algorithm.random_state)
    while run.active():
        algorithm.next()

"""cdelab: constrained differential evolution, one Numba file for each algorithm."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

__path__.append(f"{__path__[0]}/former")  # released import paths, whose code has moved

# Editors read these imports. When it runs, each name is imported on first use, so that the command starts at once.
if TYPE_CHECKING:
    from cdelab.experiments.experiment import Experiment as Experiment
    from cdelab.experiments.results import Results as Results
    from cdelab.experiments.selection import Column as Column
    from cdelab.experiments.selection import select_columns as select_columns
    from cdelab.experiments.selection import select_problems as select_problems
    from cdelab.experiments.store import load_experiment as load_experiment
    from cdelab.research.ablate import ablate as ablate
    from cdelab.research.bundle import bundle as bundle
    from cdelab.research.explain import explain as explain
    from cdelab.research.history import history as history
    from cdelab.research.merge import merge as merge
    from cdelab.research.tune import tune as tune
    from cdelab.research.verify import verify as verify
    from cdelab.script import run_experiment as run_experiment
    from cdelab.solving.registry import algorithm_names as algorithm_names
    from cdelab.solving.solver import solve as solve
    from cdelab.user_problem.asking.ask_tell import AskTell as AskTell
    from cdelab.user_problem.minimize import minimize as minimize
    from cdelab.user_problem.problem import FunctionProblem as FunctionProblem
    from jitcore.errors import InputError as InputError
    from jitcore.run.driver import Result as Result

_MODULES = {
    "AskTell": "cdelab.user_problem.asking.ask_tell",
    "Column": "cdelab.experiments.selection",
    "Experiment": "cdelab.experiments.experiment",
    "FunctionProblem": "cdelab.user_problem.problem",
    "InputError": "jitcore.errors",
    "Result": "jitcore.run.driver",
    "Results": "cdelab.experiments.results",
    "ablate": "cdelab.research.ablate",
    "algorithm_names": "cdelab.solving.registry",
    "load_experiment": "cdelab.experiments.store",
    "minimize": "cdelab.user_problem.minimize",
    "run_experiment": "cdelab.script",
    "select_columns": "cdelab.experiments.selection",
    "select_problems": "cdelab.experiments.selection",
    "bundle": "cdelab.research.bundle",
    "explain": "cdelab.research.explain",
    "history": "cdelab.research.history",
    "merge": "cdelab.research.merge",
    "tune": "cdelab.research.tune",
    "verify": "cdelab.research.verify",
    "solve": "cdelab.solving.solver",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(_MODULES[name]), name)
    if name.isidentifier() and find_spec(f"cdelab.{name}"):  # such as cdelab.stats
        return import_module(f"cdelab.{name}")
    raise AttributeError(f"module 'cdelab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

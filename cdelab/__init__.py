"""cdelab: constrained differential evolution, one Numba file for each algorithm."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from cdelab import released  # noqa: F401

# Each name is imported on first use, so that the command line starts at once.
_MODULES = {
    "AskTell": "cdelab.user_problem.asking.ask_tell",
    "Column": "cdelab.experiments.selection",
    "Experiment": "cdelab.experiments.experiment",
    "FunctionProblem": "cdelab.user_problem.problem",
    "InputError": "jitcore.errors",
    "Result": "jitcore.run.driver",
    "Results": "cdelab.experiments.results",
    "algorithm_names": "cdelab.solving.registry",
    "load_experiment": "cdelab.experiments.store",
    "minimize": "cdelab.user_problem.minimize",
    "run_experiment": "cdelab.script",
    "select_columns": "cdelab.experiments.selection",
    "select_problems": "cdelab.experiments.selection",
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

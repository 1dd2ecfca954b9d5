"""cdelab: constrained differential evolution, one Numba file for each algorithm."""

from importlib import import_module
from typing import Any

# Each name is imported on first use, so that the command line starts at once.
_MODULES = {
    "Column": "cdelab.selection",
    "Experiment": "cdelab.experiment",
    "FunctionProblem": "cdelab.custom.problem",
    "InputError": "jitcore.errors",
    "Result": "jitcore.driver",
    "Results": "cdelab.results",
    "algorithm_names": "cdelab.registry",
    "load_experiment": "cdelab.store",
    "minimize": "cdelab.custom.minimize",
    "run_experiment": "cdelab.experiment",
    "select_columns": "cdelab.selection",
    "select_problems": "cdelab.selection",
    "solve": "cdelab.solver",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'cdelab' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__

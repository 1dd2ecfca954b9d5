"""Our top-level packages, found even where a file or folder of the user's has the same name, such as plots.py.

Code in cdelab writes `from cdelab.bundled import plots`. That is the very module which `import plots` gives, unless
the name is the user's: then ours is imported as `cdelab.bundled.plots`, and theirs is left alone. So that this works,
the files of these packages import one another relatively.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("algorithms", "cec2006", "cec2010", "cec2017", "cec2020", "plots")
_SUBMODULES = {"paper_plots": "plots.papers"}

__path__ = [str(ROOT)]


def load(module: str) -> ModuleType:
    """Our module of this name, such as "cec2017" or "algorithms.ude"."""
    package = module.partition(".")[0]
    return import_module(module if _is_ours(package) else f"{__name__}.{module}")


def _is_ours(package: str) -> bool:
    """Whether `import package` gives ours. The user's file is not run to find out: it may be their script."""
    try:
        spec = find_spec(package)
    except ValueError:  # a module that was made by hand
        return False
    return spec is not None and Path(spec.origin or "").resolve() == (ROOT / package / "__init__.py").resolve()


if TYPE_CHECKING:
    import cec2017
    import cec2020
    import plots
    from algorithms import armor_echt_de, slshade_pps
    from plots import papers as paper_plots

    __all__ = ["armor_echt_de", "cec2017", "cec2020", "load", "paper_plots", "plots", "slshade_pps"]
else:

    def __getattr__(name: str) -> ModuleType:
        """A package, one of `_SUBMODULES`, or an algorithm's file."""
        if name in PACKAGES or name in _SUBMODULES:
            return load(_SUBMODULES.get(name, name))
        if not name.startswith("_") and (ROOT / "algorithms" / f"{name}.py").is_file():
            return load(f"algorithms.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

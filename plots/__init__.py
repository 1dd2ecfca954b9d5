"""Figures for constrained optimisation: arrays in, a Matplotlib figure out. Nothing here imports the project."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

from . import bands as bands
from . import layout as layout
from .bands import Band, band
from .style import Style, styles

if TYPE_CHECKING:
    from . import canvas as canvas
    from .canvas import new_figure, paper_style, save
    from .distributions import box_plots, ecdf
    from .parameters import scaling, sensitivity_curves, sensitivity_map
    from .progress import convergence, overview
    from .ranks import critical_difference
    from .search import run_histories as run_histories
    from .search import run_stages as run_stages

__path__ = extend_path(__path__, __name__)  # a user's own plots/ folder stays importable

__all__ = [
    "Band",
    "Style",
    "band",
    "box_plots",
    "convergence",
    "critical_difference",
    "ecdf",
    "new_figure",
    "overview",
    "paper_style",
    "save",
    "scaling",
    "sensitivity_curves",
    "sensitivity_map",
    "styles",
]

# Matplotlib is slow to import, so these modules wait until something is drawn.
_LATE = {
    "canvas": ("new_figure", "paper_style", "save"),
    "distributions": ("box_plots", "ecdf"),
    "parameters": ("scaling", "sensitivity_curves", "sensitivity_map"),
    "progress": ("convergence", "overview"),
    "ranks": ("critical_difference",),
    "search": ("run_histories", "run_stages"),
}


def __getattr__(name: str) -> Any:
    for home, names in _LATE.items():
        if name == home or name in names:
            module = import_module(f"{__name__}.{home}")
            return module if name == home else getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

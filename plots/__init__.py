"""Figures for constrained optimisation: arrays in, a Matplotlib figure out. Nothing here imports the project."""

from plots.canvas import new_figure, paper_style, save
from plots.distributions import box_plots, ecdf
from plots.progress import Band, band, convergence, overview
from plots.ranks import critical_difference
from plots.style import Style, styles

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
    "styles",
]

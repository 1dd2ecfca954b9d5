"""What algorithms and suites share. docs/adding-an-algorithm.md describes the names that an algorithm file needs."""

from typing import TYPE_CHECKING

from jitcore import moved

__path__.append(f"{__path__[0]}/former")  # released import paths, whose code has moved

if TYPE_CHECKING:  # each is imported on first use, so that the command line starts without Numba
    from jitcore.compiler.cache import inlined, njit
    from jitcore.compiler.maths import cos, exp, log, power, sin
    from jitcore.compiler.structs import Floats, Integers, Matrix
    from jitcore.run.evaluator import StopFlag
    from jitcore.run.parameters import Parameter, Settings
    from jitcore.run.population import LARGEST, UNDEFINED
    from jitcore.run.problem import Problem
    from jitcore.run.ranking import best_first
    from jitcore.run.record import EXCESS, MEAN, SUM
    from jitcore.run.rng import Rng, other, three_others
    from jitcore.run.state import Run

# fmt: off
__all__ = [
    "EXCESS", "Floats", "Integers", "LARGEST", "MEAN", "Matrix", "Parameter", "Problem", "Rng", "Run", "SUM",
    "Settings", "StopFlag", "UNDEFINED", "best_first", "cos", "exp", "inlined", "log", "njit", "other", "power",
    "sin", "three_others",
]
__all__ += [  # the first toolkit
    "Lanes", "Memory", "Population", "Vector", "add_to_archive", "append", "beats", "below", "best_of_three",
    "binomial", "binomial_at_least_one", "cauchy", "cauchy_F", "copy_point", "cross", "draw_by_alias", "evaluate",
    "exponential", "feasible_share", "find_excesses", "floats", "from_either", "gather", "highest", "integers",
    "invert_scales", "keep_best", "linear_size", "log_is_due", "log_series", "lowest", "lowest_bit",
    "make_alias_table", "matrix", "maximum", "minimum", "mutate", "mutate_twice", "nearest_site", "nearest_whole",
    "new_archive", "new_memory", "new_population", "new_sites", "normal", "normal_CR", "note_success", "place_site",
    "precedes", "random_bits", "random_population", "rank", "rank_best", "rank_by", "relaxed", "repair_midpoint",
    "repair_redraw", "repair_reflect", "replace", "report_own_answer", "rescaled", "roulette", "sample_uniform",
    "spread", "sqrt", "trim_archive", "uniform", "update_memory", "weigh_excesses", "where",
]  # noqa: F822
# fmt: on

__getattr__ = moved.names_from(
    __name__,
    "jitcore.run.parameters",
    "jitcore.compiler.cache",
    "jitcore.compiler.maths",
    "jitcore.compiler.structs",
    "jitcore.run.evaluator",
    "jitcore.run.population",
    "jitcore.run.problem",
    "jitcore.run.ranking",
    "jitcore.run.record",
    "jitcore.run.rng",
    "jitcore.run.state",
    "jitcore.legacy.toolkit",
)

"""What algorithms and suites share. The names here are the toolkit for writing an algorithm."""

from jitcore.cache import inlined, njit
from jitcore.distances import nearest_site, new_sites, place_site, spread
from jitcore.evaluator import StopFlag
from jitcore.lanes import Lanes, Vector, lowest_bit, maximum, minimum, sqrt, where
from jitcore.maths import cos, exp, log, power, sin
from jitcore.memory import Memory, cauchy_F, new_memory, normal_CR, note_success, update_memory
from jitcore.operators import (
    add_to_archive,
    binomial,
    binomial_at_least_one,
    cross,
    exponential,
    from_either,
    linear_size,
    mutate,
    mutate_twice,
    nearest_whole,
    new_archive,
    random_population,
    repair_midpoint,
    repair_redraw,
    repair_reflect,
    sample_uniform,
    trim_archive,
)
from jitcore.parameters import Parameter, Settings
from jitcore.population import LARGEST, UNDEFINED, Population, append, copy_point, feasible_share, gather, replace
from jitcore.problem import Problem
from jitcore.ranking import (
    beats,
    best_of_three,
    highest,
    keep_best,
    lowest,
    precedes,
    rank,
    rank_best,
    rank_by,
    relaxed,
)
from jitcore.rng import (
    Rng,
    below,
    cauchy,
    draw_by_alias,
    make_alias_table,
    normal,
    other,
    random_bits,
    roulette,
    three_others,
    uniform,
)
from jitcore.run import (
    EXCESS,
    MEAN,
    SUM,
    Run,
    evaluate,
    floats,
    integers,
    log_is_due,
    log_series,
    matrix,
    new_population,
    report_own_answer,
)
from jitcore.structs import Floats, Integers, Matrix
from jitcore.violations import find_excesses, invert_scales, rescaled, weigh_excesses

# fmt: off
__all__ = [
    "EXCESS", "Floats", "Integers", "LARGEST", "Lanes", "MEAN", "Matrix", "Memory", "Parameter", "Population",
    "Problem", "Rng", "Run", "SUM", "Settings", "StopFlag", "UNDEFINED", "Vector", "add_to_archive", "append",
    "beats", "below", "best_of_three", "binomial", "binomial_at_least_one", "cauchy", "cauchy_F", "copy_point", "cos",
    "cross", "draw_by_alias", "evaluate", "exp", "exponential", "feasible_share", "find_excesses", "floats",
    "from_either", "gather", "highest", "inlined", "integers", "invert_scales", "keep_best", "linear_size", "log",
    "log_is_due", "log_series", "lowest", "lowest_bit", "make_alias_table", "matrix", "maximum", "minimum", "mutate",
    "mutate_twice", "nearest_site", "nearest_whole", "new_archive", "new_memory", "new_population", "new_sites",
    "njit", "normal", "normal_CR", "note_success", "other", "place_site", "power", "precedes", "random_bits",
    "random_population", "rank", "rank_best", "rank_by", "relaxed", "repair_midpoint", "repair_redraw",
    "repair_reflect", "replace", "report_own_answer", "rescaled", "roulette", "sample_uniform", "sin", "spread",
    "sqrt", "three_others", "trim_archive", "uniform", "update_memory", "weigh_excesses", "where",
]
# fmt: on

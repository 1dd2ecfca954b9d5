"""What algorithms and suites share."""

from typing import TYPE_CHECKING

from jitcore import moved, released  # noqa: F401

if TYPE_CHECKING:
    from jitcore.compiler.cache import inlined, njit
    from jitcore.compiler.lanes import Lanes, Vector, lowest_bit, maximum, minimum, sqrt, where
    from jitcore.compiler.maths import cos, exp, log, power, sin
    from jitcore.compiler.structs import Floats, Integers, Matrix
    from jitcore.legacy.distances import nearest_site, new_sites, place_site, spread
    from jitcore.legacy.memory import Memory, cauchy_F, new_memory, normal_CR, note_success, update_memory
    from jitcore.legacy.operators import (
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
    from jitcore.legacy.ranking import (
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
    from jitcore.legacy.violations import find_excesses, invert_scales, rescaled, weigh_excesses
    from jitcore.run.evaluator import StopFlag
    from jitcore.run.parameters import Parameter, Settings
    from jitcore.run.population import (
        LARGEST,
        UNDEFINED,
        Population,
        append,
        copy_point,
        feasible_share,
        gather,
        replace,
    )
    from jitcore.run.problem import Problem
    from jitcore.run.rng import (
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
    from jitcore.run.state import (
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

__getattr__ = moved.names_from(
    __name__,
    "jitcore.compiler.cache",
    "jitcore.legacy.distances",
    "jitcore.run.evaluator",
    "jitcore.compiler.lanes",
    "jitcore.compiler.maths",
    "jitcore.legacy.memory",
    "jitcore.legacy.operators",
    "jitcore.run.parameters",
    "jitcore.run.population",
    "jitcore.run.problem",
    "jitcore.legacy.ranking",
    "jitcore.run.rng",
    "jitcore.run.state",
    "jitcore.compiler.structs",
    "jitcore.legacy.violations",
)

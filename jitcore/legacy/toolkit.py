"""The names of the first toolkit, which `jitcore` still gives."""

# ruff: noqa: F401
from jitcore.compiler.lanes import Lanes, Vector, lowest_bit, maximum, minimum, sqrt, where
from jitcore.compiler.words import below, random_bits, uniform
from jitcore.legacy.distances import nearest_site, new_sites, place_site, spread
from jitcore.legacy.draws import draw_by_alias, make_alias_table, roulette
from jitcore.legacy.logs import log_is_due, log_series, report_own_answer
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
from jitcore.legacy.ranking import beats, best_of_three, highest, keep_best, lowest, rank, rank_best, rank_by, relaxed
from jitcore.legacy.violations import find_excesses, invert_scales, rescaled, weigh_excesses
from jitcore.run.population import Population, append, copy_point, feasible_share, gather, replace
from jitcore.run.ranking import precedes
from jitcore.run.rng import cauchy, normal
from jitcore.run.state import evaluate, floats, integers, matrix, new_population

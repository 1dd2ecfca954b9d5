"""`solve`: the names that it knows, parameters, and bad arguments."""

import math

import pytest

import cdelab
import cec2017
from cdelab import InputError
from cdelab.solving import registry


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("SLSHADE_PPS", "slshade-pps"), ("L-SHADE44", "lshade44"), ("ECHT-ARMOR-DE", "armor-echt-de"), ("Ude", "ude")],
)
def test_spellings(spelling, name):
    assert registry.load(spelling).name == name


def test_parameters_change_the_run_without_recompiling():
    problem = cec2017.problem(6, 10, 0)
    results = {cdelab.solve(problem, "slshade-pps", 20_000, 1, alpha=alpha).fun for alpha in (10, 20.5)}
    assert len(results) == 2
    assert len(registry.load("slshade-pps").search.signatures) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithm": "slshade-ps"}, "did you mean 'slshade-pps'"),
        ({"alpah": 1}, "did you mean 'alpha'"),
        ({"beta": 1.5}, "slshade-pps.beta must be a number from 0 to 1, not 1.5"),
        ({"eta": math.nan}, "must be a number of at least 0"),
        ({"H": 2.5}, "must be a whole number"),
        ({"algorithm": "armor-echt-de", "model": "powr"}, "did you mean 'power'"),
        ({"max_evals": 0}, "max_evals must be a whole number from 1"),
        ({"seed": -1}, "seed must be a whole number of at least 0"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        cdelab.solve(cec2017.problem(1, 10, 0), **{"algorithm": "slshade-pps", **arguments})

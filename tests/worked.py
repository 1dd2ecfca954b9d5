"""What the tests of the papers' equations share."""

import os

import numpy as np
import pytest
from watched import Watched

import cdelab
import cec2017
from cdelab.analysis import stats
from cdelab.solving import registry
from jitcore.run.driver import Driver
from jitcore.run.parameters import as_record

official = pytest.mark.skipif(not os.environ.get("CDELAB_DATA"), reason="CDELAB_DATA does not name the official data")


def settings(name, **overrides):
    """An algorithm's settings, as jitted code takes them."""
    algorithm = registry.load(name)
    return as_record(algorithm.parameters, algorithm.settings(**overrides))


def run_in(lower, upper, dim, evals=0):
    """A run in a cube, with a budget of 1000 of which `evals` are spent."""
    run = Driver(Watched([lower] * dim, [upper] * dim), 1000, 1).run
    run.evals = evals
    return run


def verdict_of_six_runs(name, k, dim, budget, mean, std=None):
    f = np.array([cdelab.solve(cec2017.problem(k, dim, "official"), name, budget, seed).fun for seed in range(6)])
    return stats.agreement(f.mean(), f.std(ddof=1), len(f), mean, std, median=np.median(f))

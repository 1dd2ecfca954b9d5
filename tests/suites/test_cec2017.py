"""CEC2017 against the outputs of the organisers' program."""

import os
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cec2017
from cdelab import InputError

PROBE = np.load(Path(__file__).parents[1] / "data" / "cec2017_probe.npz")
VECTORS = Path(os.environ.get("CDELAB_DATA", "")) / "cec2017_vectors.npz"
every_problem = pytest.mark.parametrize("k", range(1, 29))


def assert_matches(problem, vectors, key):
    for ours, part in zip(problem.evaluate(vectors[key + "x"]), "fgh", strict=True):
        theirs = vectors[key + part]
        assert ours.shape == theirs.shape
        assert (abs(ours - theirs) <= 1e-9 * np.maximum(1, abs(theirs))).all()


@every_problem
def test_probe_vectors(k):
    problem = cec2017.problem(k, 10, 0)
    matrices = [PROBE["matrix"], PROBE["matrix2"]][: len(problem.matrices)]
    assert_matches(replace(problem, shift=PROBE["shift"], matrices=matrices), PROBE, f"c{k:02}_d10_")


@pytest.mark.skipif(not VECTORS.is_file(), reason="CDELAB_DATA does not hold the official vectors")
@every_problem
def test_official_vectors(k):
    for dim in cec2017.DIMS:
        assert_matches(cec2017.problem(k, dim, "official"), np.load(VECTORS), f"c{k:02}_d{dim}_")


@every_problem
def test_a_point_has_the_same_values_in_any_batch(k):
    problem = cec2017.problem(k, 14, 3)
    x = np.random.default_rng(k).uniform(problem.lower, problem.upper, (19, 14))
    together = problem.evaluate(x)
    for i in (0, 7, 18):
        for whole, single in zip(together, problem.evaluate(x[i]), strict=True):
            np.testing.assert_array_equal(whole[i], single)


def test_generated_instances_are_of_the_official_kind():
    problem = cec2017.problem("c5", 12, 4)
    assert (problem.name, problem.instance, problem.max_evals) == ("C05", 4, 240_000)
    assert abs(problem.shift).max() <= 5
    for M, largest in zip(problem.matrices, (3, 5), strict=True):
        assert np.linalg.svd(M)[1][[0, -1]] == pytest.approx([largest, 1])
        assert (M != 0).all()
    assert problem.identity() == cec2017.problem(5, 12, "4").identity() != cec2017.problem(5, 12, 5).identity()
    assert pickle.loads(pickle.dumps(problem)).evaluate(np.ones(12))[0] == problem.evaluate(np.ones(12))[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((29,), "unknown cec2017 problem 29"),
        (("C07x",), "did you mean 'C07'"),
        ((1, 1), "dim must be a whole number from 2 to 1,000"),
        ((8, 7), "even and at least 4"),
        ((1, 10, "oficial"), "auto, official or a number"),
        ((1, 10, -1), "auto, official or a number"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        cec2017.problem(*arguments)


def test_points_of_the_wrong_shape():
    with pytest.raises(InputError, match=r"\(n, 10\), not \(10, 3\)"):
        cec2017.problem(1, 10, 0).evaluate(np.zeros((10, 3)))


@pytest.mark.filterwarnings("ignore::jitcore.suites.instances.InstanceNotice")
def test_without_the_official_files_the_least_f_allows_for_any_shift(monkeypatch):
    known = {name: min(cec2017.least_f(name, 30, instance) for instance in ("auto", 1, 2)) for name in cec2017.NAMES}
    monkeypatch.setattr(type(cec2017._DATA), "locate", lambda _: None)
    assert all(cec2017.least_f(name, 30, "official") <= least for name, least in known.items())

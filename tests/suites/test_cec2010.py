import os
from pathlib import Path

import numpy as np
import pytest

import cec2010
from jitcore.errors import InputError

VECTORS = Path(os.environ.get("CDELAB_DATA", "")) / "cec2010_vectors.npz"


def naive(k, z, M):
    """The report's formulas for one point, in NumPy."""
    D, i = len(z), np.arange(1, len(z) + 1)
    y = z if M is None else (z + 483.6106156535) @ M - 483.6106156535 if k == 6 else z @ M

    def rosen(v):
        return np.sum(100 * (v[:-1] ** 2 - v[1:]) ** 2 + (v[:-1] - 1) ** 2)

    def rast(v):
        return np.mean(v**2 - 10 * np.cos(2 * np.pi * v) + 10)

    def wavy(wave, a):
        return np.sum(y * wave(a * np.sqrt(np.abs(y))))

    S, C, steps, curved = wavy(np.sin, 1), wavy(np.cos, 1), np.diff(z) ** 2, (z[:-1] ** 2 - z[1:]) ** 2
    griewank = z @ z / 4000 - np.prod(np.cos(z / np.sqrt(i))) + 1
    bump = -abs(np.sum(np.cos(z) ** 4) - 2 * np.prod(np.cos(z) ** 2)) / np.sqrt(i @ z**2)
    ackley = 0.5 - np.exp(-0.1 * np.sqrt(y @ y / D)) - 3 * np.exp(np.mean(np.cos(0.1 * y))) + np.e
    return {
        1: (bump, [0.75 - z.prod(), z.sum() - 7.5 * D], []),
        2: (z.max(), [10 - rast(z), rast(z) - 15], [rast(z - 0.5) - 20]),
        3: (rosen(z), [], [steps.sum()]),
        4: (z.max(), [], [C / D, steps[: D // 2 - 1].sum(), curved[D // 2 :].sum(), z.sum()]),
        5: (z.max(), [], [-S / D, -wavy(np.cos, 0.5) / D]),
        7: (rosen(z + 1), [ackley], []),
        9: (rosen(z + 1), [], [S]),
        11: (-wavy(np.cos, 2) / D, [], [rosen(z + 1)]),
        12: (S, [np.sum(z - 100 * np.cos(0.1 * z) + 10)], [curved.sum()]),
        13: (-S / D, [z @ z / (100 * D) - 50, 50 * np.mean(np.sin(np.pi * z / 50)), 75 - 50 * griewank], []),
        14: (rosen(z + 1), [-C - D, C - D, S - 10 * D], []),
        16: (griewank, [np.sum(z**2 - 100 * np.cos(np.pi * z) + 10), z.prod()], [-S, S]),
        17: (steps.sum(), [z.prod(), z.sum()], [wavy(np.sin, 4)]),
        18: (steps.sum(), [-S / D], [S / D]),
    }[k - 1 if k in (6, 8, 10, 15) else k]


def assert_close(ours, theirs, tolerance):
    assert np.shape(ours) == np.shape(theirs)
    assert np.all(np.abs(ours - theirs) <= tolerance * np.maximum(1, np.abs(theirs)))


@pytest.mark.skipif(not VECTORS.is_file(), reason="needs CEC2010.mat and cec2010_vectors.npz in CDELAB_DATA")
@pytest.mark.parametrize("dim", cec2010.DIMS)
@pytest.mark.parametrize("name", cec2010.NAMES)
def test_matches_the_organisers_program(name, dim):
    problem, vectors, key = cec2010.problem(name, dim, "official"), np.load(VECTORS), f"{name.lower()}_d{dim}"
    x = vectors[f"{key}_x"]
    assert np.all((problem.lower <= x) & (x <= problem.upper))
    for ours, part in zip(problem.evaluate(x), "fgh", strict=True):
        assert_close(ours, vectors[f"{key}_{part}"], 1e-10)


@pytest.mark.parametrize("k", range(1, 19))
def test_matches_its_naive_twin_on_generated_instances(k):
    for dim in (4, 18):
        problem = cec2010.problem(k, dim, 3)
        x = np.random.default_rng(k).uniform(problem.lower, problem.upper, (11, dim))
        M = problem.matrices[0].T if problem.matrices else None
        twins = zip(*(naive(k, point - problem.shift, M) for point in x), strict=True)
        for ours, theirs in zip(problem.evaluate(x), twins, strict=True):
            assert_close(ours, np.array(theirs), 1e-9)


@pytest.mark.parametrize("k", [3, 7, 8, 9, 10, 14, 15, 16, 17, 18])
def test_the_known_optima_carry_over_to_generated_instances(k):
    problem = cec2010.problem(k, 10, 1)
    x = problem.shift + (k == 3)
    f, g, h = problem.evaluate(x)
    assert np.all((problem.lower <= x) & (x <= problem.upper))
    assert abs(f) < 1e-20 and np.all(g <= 0) and np.all(np.abs(h) < 1e-20)


def test_generated_instances_are_of_the_official_kind():
    problems = {k: cec2010.problem(k, 12, 5) for k in range(1, 19)}
    assert len({problem.shift.tobytes() for problem in problems.values()}) == 15
    assert len({problem.identity() for problem in problems.values()}) == 18
    assert np.array_equal(problems[8].matrices[0], problems[15].matrices[0])
    for k, largest in {6: 1, 8: 100, 10: 1, 11: 1}.items():
        assert np.linalg.svd(problems[k].matrices[0])[1][[0, -1]] == pytest.approx([largest, 1])
    assert problems[8].identity() == cec2010.problem("c8", 12, 5).identity() != cec2010.problem(8, 12, 6).identity()
    assert (problems[1].max_evals, problems[1].lower[0], problems[2].lower[0]) == (240_000, 0, -5.12)


def test_bad_input_is_refused(monkeypatch, tmp_path):
    with pytest.raises(InputError, match="unknown cec2010 problem 19"):
        cec2010.problem(19, 10, 0)
    with pytest.raises(InputError, match="dim must be even"):
        cec2010.problem(4, 7, 0)
    monkeypatch.setenv("CDELAB_DATA", str(tmp_path))
    (tmp_path / "CEC2010.mat").write_bytes(b"something else")
    with pytest.raises(InputError, match="is not the official cec2010 data"):
        cec2010.problem(1, 10, "official")
    with pytest.raises(InputError, match="no dimension 50"):
        cec2010.problem(1, 50, "official")

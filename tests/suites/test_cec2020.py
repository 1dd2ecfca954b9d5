import os
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import cec2020
from benchmarks import scalar_cec2020
from cec2020 import parts
from jitcore.errors import InputError
from jitcore.suites import instances

DATA = Path(os.environ.get("CDELAB_DATA") or "nowhere")
DESIGNS = np.load(
    Path(__file__).parents[1] / "data" / "cec2020_vectors_designs.npz"
)  # outputs of the organisers' program


def sample(problem, n):
    return np.random.default_rng(2020).uniform(problem.lower, problem.upper, (n, problem.dim))


def assert_close(ours, theirs, tolerance):
    assert ours.shape == theirs.shape
    finite = np.isfinite(theirs)
    np.testing.assert_array_equal(ours[~finite], theirs[~finite])
    assert np.all(np.abs(ours[finite] - theirs[finite]) <= tolerance * np.maximum(1, np.abs(theirs[finite])))


@pytest.mark.parametrize("name", cec2020.NAMES[:33])
def test_designs_match_the_organisers_program(name):
    problem, x = cec2020.problem(name), DESIGNS[f"{name.lower()}_x"]
    np.testing.assert_array_equal([problem.lower, problem.upper], x[10:])
    for ours, part in zip(problem.evaluate(x), "fgh", strict=True):
        tolerance = 1e-6 if (name, part) == ("RC24", "f") else 1e-9  # a search that ends by a pole magnifies rounding
        assert_close(ours, DESIGNS[f"{name.lower()}_{part}"], tolerance)


@pytest.mark.parametrize("name", cec2020.NAMES[33:])
def test_systems_match_the_organisers_program(name):
    if not (DATA / "cec2020_vectors_systems.npz").is_file() or name not in cec2020.available(notice=False):
        pytest.skip("needs the organisers' files and cec2020_vectors_systems.npz in CDELAB_DATA")
    problem, vectors = cec2020.problem(name), np.load(DATA / "cec2020_vectors_systems.npz")
    x = vectors[f"{name.lower()}_x"]
    assert np.all((problem.lower <= x) & (x <= problem.upper))
    assert np.all((x[4] == problem.lower) | (x[4] == problem.upper))  # that row is a corner of the box
    for ours, part in zip(problem.evaluate(x), "fgh", strict=True):
        assert_close(ours, vectors[f"{name.lower()}_{part}"], 1e-9)


@pytest.fixture
def made_up_files(tmp_path, monkeypatch):
    """Files of the organisers' shapes, so that all 57 problems are tested where theirs are absent."""
    rng = np.random.default_rng(0)
    for stem, shape in cec2020._SHAPES.items():
        matrix = rng.uniform(0.1, 2, shape)
        if stem.endswith(("_G", "_B")):
            matrix *= rng.choice([-1, 1] + [0] * 18, shape)
        elif stem in ("PS2_P", "PS2_Q"):
            matrix[:, 4], matrix[[0, 33, 34, 35, 36, 37], 0] = 1, 0
        elif stem == "PS14_linedata":
            matrix[:, :2] = [(rng.integers(1, bus), bus) for bus in range(2, 39)]
        np.savetxt(tmp_path / f"Function{stem}.txt", matrix)
    monkeypatch.setenv("CDELAB_DATA", str(tmp_path))


@pytest.mark.parametrize("k", [24, 27, *range(33, 58)])
@pytest.mark.slow
def test_shortcuts_match_the_plain_definition(k, made_up_files):
    problem, (plain, data) = cec2020.problem(k), scalar_cec2020.written_out(k)
    x = sample(problem, 300 if k == 24 else 9)
    if k == 44:
        x[:3] = 40 + x[:3] / 30  # so crowded that the deficits pass 1
    elif k == 27:
        x[:4] = np.where(x[:4] < 25e-4, problem.lower, problem.upper)
    c = np.empty((len(x), problem.n_ineq + problem.n_eq))
    f = np.array([plain(point, data, row) for point, row in zip(x, c, strict=True)])
    ours = problem.evaluate(x)
    assert_close(ours[0], f, 1e-6 if k == 24 else 1e-10)
    assert_close(np.hstack(ours[1:]), c, 1e-10)


@pytest.mark.parametrize(
    ("ours", "theirs", "x"),
    [
        (parts.atan, np.arctan, [*np.linspace(-4, 4, 801), 1e300, -np.inf]),
        (parts.asin, np.arcsin, np.linspace(-1, 1, 401)),
        (parts.acos, np.arccos, np.linspace(-1, 1, 401)),
        (parts.quick_log, np.log, np.geomspace(1e-300, 1e300, 401)),
        (parts.quick_log, np.log, np.linspace(0.01, 4, 400)),
        (parts.quick_exp, np.exp, [*np.linspace(-8, 8, 801), -700, -1e9]),
    ],
)
def test_the_suites_own_functions(ours, theirs, x):
    assert_close(np.array([ours(float(t)) for t in x]), theirs(x), 1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("name", cec2020.NAMES)
def test_a_point_has_the_same_bits_in_any_company(name, made_up_files):
    problem = cec2020.problem(name)
    x = sample(problem, 43)
    x[3], x[12], x[20], x[29] = np.nan, 0.0, -1e300, np.inf  # as the unused lanes of a batch may hold
    together = np.column_stack(problem.evaluate(x))
    np.testing.assert_array_equal(np.column_stack(problem.evaluate(x[::-1]))[::-1], together)
    np.testing.assert_array_equal([np.hstack(problem.evaluate(point)) for point in x], together)


@pytest.mark.parametrize(
    ("name", "x", "f"),
    [
        ("RC13", (38.7919323, 27, 45, 78, 35), 26887.422211),
        ("RC18", (13, 7, 42.0984456, 176.6365958), 6059.7143350),
        ("RC22", (25, 15, 16, 19, 14, 69, 3, 3, 1), 0.52325),
        ("RC28", (131.2, 18, 5, 0.6, 0.6, 0.45, 0.65, 0.3, 0.08, 0.6), 16958.202287),
        ("RC30", (9, 1.22304101, 36), 2.6585591660),
        ("RC33", (1,) * 30, cec2020.BEST_F["RC33"]),
    ],
)
def test_the_best_points_of_the_final_program(name, x, f):
    ours, g, h = cec2020.problem(name).evaluate(x)
    assert ours == pytest.approx(f, rel=1e-8)
    assert max([*g, *np.abs(h)]) < 1e-3  # the points are rounded


@pytest.mark.parametrize(
    ("k", "least", "needs_tolerance"),
    [
        (51, None, True),
        (52, 3348.9821493, False),
        (53, 4997.6069259, False),
        (54, 4240.5438931, False),
        (55, 6696.4145128, True),
        (56, 14746.501557, True),
        (57, 3213.2917019, False),
    ],
)
def test_the_feeds_exact_optima(k, least, needs_tolerance):
    """They are linear programs, once the two ratios are multiplied by sum(x)."""
    if len(cec2020.available(notice=False)) < 57:
        pytest.skip("needs the organisers' files in CDELAB_DATA")
    problem = cec2020.problem(k)
    (price, g, h), (_, g0, h0) = problem.evaluate(np.eye(problem.dim)), problem.evaluate(np.zeros(problem.dim))
    g0 = np.nan_to_num(g0)  # the ratios are 0/0 there, and have no constant term
    rows = np.hstack([g - g0, h - h0, h0 - h]).T
    loose, strict = (linprog(price, rows, np.r_[-g0, slack - h0, slack + h0], bounds=(0, 10)) for slack in (1e-4, 0))
    assert loose.fun == (least and pytest.approx(least, rel=1e-9))
    assert strict.success != needs_tolerance


def test_halves_round_away_from_zero():
    switches = [-0.51, -0.5, -0.49, np.nextafter(0.5, 0), 0.5, 1.49]
    assert cec2020.problem(8).evaluate([(0, y) for y in switches])[0].tolist() == [-1, -1, 0, 0, 1, 1]


def test_a_voltage_of_zero_loses_without_an_error(made_up_files):
    for name in cec2020.NAMES[33:43]:
        problem = cec2020.problem(name)
        f, _, h = problem.evaluate(np.zeros(problem.dim))
        assert np.isfinite(f) and not np.isfinite(h).all()


def test_names_sizes_budgets_and_pickling():
    problem = pickle.loads(pickle.dumps(cec2020.problem("rc46")))
    assert (problem.name, problem.max_evals, problem.best_f) == ("RC46", 200_000, 0.020240335)
    assert (problem.dim, problem.n_ineq, problem.n_eq) == cec2020.SIZES["RC46"] == (25, 24, 1)
    assert problem.identity() == cec2020.problem(46).identity() != cec2020.problem("45").identity()
    for wrong in (0, 58, "C05", "R5"):
        with pytest.raises(InputError, match="unknown cec2020 problem"):
            cec2020.problem(wrong)


def test_the_whole_protocol_has_the_organisers_budget(made_up_files):
    assert 25 * sum(cec2020.problem(name).max_evals for name in cec2020.NAMES) == 492_500_000


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    for variable in ("CDELAB_DATA", "CDELAB_CACHE"):
        monkeypatch.setenv(variable, str(tmp_path))
    instances.notify_once.cache_clear()
    return tmp_path


def test_without_the_files_forty_problems_remain_with_one_notice(empty_folder):
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        names = cec2020.available()
        assert [cec2020.problem(name).name for name in cec2020.available()] == list(names)
    assert len(names) == 40 and len(notices) == 1 and "--download --suite cec2020" in str(notices[0].message)
    for name in set(cec2020.NAMES) - set(names):
        with pytest.raises(InputError, match=f"{name} needs the organisers' files.*--download"):
            cec2020.problem(name)


@pytest.mark.parametrize("content", [b"", b"1 2 3", b"\xff\xfe", b"price " * 413, b"nan " * 413])
def test_a_damaged_file_is_named(empty_folder, content):
    for member in cec2020._DATA.members:
        (empty_folder / member).write_bytes(content)
    with pytest.raises(InputError, match="FunctionRM_feed.txt is not the official cec2020 data"):
        cec2020.problem(51)

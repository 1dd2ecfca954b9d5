"""Rivals as MATLAB files, as logs of the current best and as pairs; the box's bound; and the rules for our files."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import cec2017
from cdelab.analysis.caveats import caveats
from cdelab.competition import cec2026
from cdelab.competition.rivals import read_rival
from cdelab.experiments.results import Case, Cell, Traces
from jitcore.errors import InputError

C06 = Case("cec2017", "C06", 30, "official", 1200)
RC15 = Case("cec2020", "RC15", 7, "official", 100_000)
TABLE = np.array([[9, 3, 8, 0], [7, 0, 6, 0], [5, 0, 4, 0], [1, 0, 2, 0]], float)
PAIRS = np.column_stack([np.linspace(3100, 3000, 10), np.zeros(10), np.full(10, 3050), np.linspace(2, 0.5, 10)])
REAL = Path(os.environ.get("CDELAB_DATA", "")) / "entrants/UDE-III"


def said(rival):
    return " ".join(caveats({case: {rival.name: cell} for case, cell in rival.cells.items()}))


@pytest.mark.parametrize("form", [np.array, np.transpose, np.int32])
def test_a_matlab_file(tmp_path, form):
    case, matrix = replace(C06, max_evals=1800), form(TABLE[[0, 1, 2, 3, 3, 3]])
    savemat(tmp_path / "Mine_2025_F6_Min_EV.mat", {"Min_EV": matrix, "runs": 2, "note": "text"}, do_compression=True)
    name, cells = read_rival(tmp_path, [case], "mean")
    assert (name, cells[case].fun.tolist(), cells[case].first_feasible.tolist()) == ("Mine", [1, 2], [600, 300])


def test_text_goes_before_matlab_files(tmp_path):
    np.savetxt(tmp_path / "X_F6.txt", TABLE)
    for name in ("X_F6", "Function1"):
        savemat(tmp_path / f"{name}.mat", {"M": -TABLE})
    assert read_rival(tmp_path, [C06]).cells[C06].fun.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"a": TABLE, "b": TABLE}, r"a \(4 by 4\), b"),
        ({"a": 1}, "no matrix"),
        ({"a": TABLE * 1j}, "real"),
        (None, "-v7"),
    ],
)
def test_an_unclear_matlab_file_is_refused(tmp_path, variables, message):
    savemat(tmp_path / "X_F6.mat", variables or {"a": TABLE})
    if not variables:
        (tmp_path / "X_F6.mat").write_bytes((tmp_path / "X_F6.mat").read_bytes()[:-20])
    with pytest.raises(InputError, match=f"X_F6.mat: .*{message}"):
        read_rival(tmp_path, [C06])


def test_a_log_of_the_current_best_is_credited_only_with_what_it_kept(tmp_path):
    np.savetxt(tmp_path / "X_F6.txt", [[9, 0, 8, 0], [7, 12.5, 1, 0], [5, 0, 40, 0], [1, 0, 2, 0]])
    rival = read_rival(tmp_path, [C06], "mean")
    _, fun, violation = rival.cells[C06].traces()
    np.testing.assert_equal(fun, [[np.nan, np.nan, 5, 1], [40, 40, 40, 2]])
    assert violation[0].tolist() == [12.5, 12.5, 0, 0] and "log the current best" in said(rival)


@pytest.mark.parametrize("name", ["Mine_15_7.dat", "Mine_RC15.txt", "Mine_RC15_D7.csv"])
def test_cec2020_pairs_in_one_file(tmp_path, name):
    np.savetxt(tmp_path / name, PAIRS)
    entrant, cells = read_rival(tmp_path, [RC15], "mean")
    assert (entrant, cells[RC15].fun.tolist(), cells[RC15].violation.tolist()) == ("Mine", [3000, 3050], [0, 0.5])


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("X_15_9.dat", [0, 1], "says D = 9"),
        ("X_15_7.dat", [0, 1, 2], "not pairs"),
        ("X_15_7.dat", [0, 2], "not pairs"),
        ("X_15_7.dat", [0, 2, 1, 3], "not pairs"),
    ],
)
def test_what_is_no_file_of_pairs_is_refused(tmp_path, name, columns, message):
    np.savetxt(tmp_path / name, PAIRS[:, columns])
    with pytest.raises(InputError, match=message):
        read_rival(tmp_path, [RC15])


@pytest.mark.skipif(not REAL.is_dir(), reason="needs other people's files in CDELAB_DATA/entrants")
def test_ude_iiis_real_files():
    among = [Case("cec2020", f"RC{k}", dim, "official", 100_000) for k, dim in ((10, 3), (15, 7), (17, 3))]
    name, cells = read_rival(REAL, among)
    assert name == "UDEIII" and [len(cell) for cell in cells.values()] == [25] * 3
    assert [cell.fun.min() for cell in cells.values()] == pytest.approx([1.0765431, 2994.42447, 0.01266523])


@pytest.mark.parametrize(
    ("problem", "f", "violation", "warns"),
    [("C07", -2461, 0, True), ("C07", -1500, 0, False), ("C07", -2461, 1, False), ("C15", -3.93, 0, True)],
)
def test_a_feasible_f_below_the_box_is_warned_of(tmp_path, problem, f, violation, warns):
    np.savetxt(tmp_path / f"X_{problem}.txt", [[f, violation]] * 4)
    assert (f"box allows on {problem}" in said(read_rival(tmp_path, [replace(C06, problem=problem)], "mean"))) == warns


@pytest.mark.slow
def test_no_point_of_the_box_is_below_the_bound():
    rng = np.random.default_rng(1)
    for k in range(6, 12):
        problem = cec2017.problem(k, 4, 0)
        points = np.vstack([problem.lower, rng.uniform(problem.lower, problem.upper, (20_000, 4))])
        least, bound = problem.evaluate(points)[0].min(), cec2017.least_f(k, 4, 0)
        assert bound - 1e-9 <= least and (k == 6 or least <= bound + 0.3 * abs(bound) + 1e-9)


@pytest.mark.skipif(not os.environ.get("CDELAB_DATA"), reason="needs the official instance")
def test_the_official_bound_of_c07():
    assert -1556 < cec2017.least_f("C07", 30) < -1555


@pytest.mark.parametrize(("convention", "first"), [("mean", "0.25"), ("sum", "1.5")])
def test_our_files_follow_the_rules_and_read_back(tmp_path, convention, first):
    fun, violation = np.array([[7, 2e-8, 8e-22, -9e-9], [1, 1, 1, -2e-8]]), np.array([[0.25, 0, 0, 0], [1e-9, 0, 0, 0]])
    cell = Cell.from_arrays(fun[:, -1], [0, 0], traces=Traces(np.arange(300, 1201, 300), fun, violation))
    text = cec2026.result_file(cell, C06, convention)
    rows = [line.split("\t") for line in text.splitlines()]
    assert [row[1] for row in rows] == ["NaN", "2e-08", "0", "0"] and (rows[0][2], rows[3][3]) == (first, "-2e-08")
    (tmp_path / cec2026.file_name("X", C06)).write_text(text)
    (tmp_path / "about.json").write_text(cec2026.about("X", C06, convention))
    assert read_rival(tmp_path, [C06]).cells[C06].traces().violation == pytest.approx(violation, abs=1e-20)


@pytest.mark.slow
def test_the_flag_for_sums(command, tmp_path):
    flags = "--algorithms de-bin --problems 6 --dims 10 --runs 1 --max-evals 300 --instance 0 --jobs 1 --out o".split()
    assert command(*flags, "--export-violation", "total")[0] == 2
    finals = {}
    for convention in ("mean", "sum"):
        assert command(*flags, "--export-violation", convention, report=True)[0] == 0
        (about,) = tmp_path.glob("o/competition/*/*/about.json")
        assert json.loads(about.read_text())["violation"] == convention
        finals[convention] = np.loadtxt(next(about.parent.glob("*F6.txt")))[-1, 2]
    assert finals["sum"] == pytest.approx(6 * finals["mean"]) and finals["mean"] > 0

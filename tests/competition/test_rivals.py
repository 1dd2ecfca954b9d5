"""Competition files: ours read back, and other people's in the forms that they come in."""

import io
import pickle
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from cdelab.analysis import scores
from cdelab.analysis.caveats import caveats
from cdelab.competition import cec2026 as competition
from cdelab.experiments.results import Case, Cell, Traces
from jitcore.errors import InputError

CASE = Case("cec2017", "C07", 30, "official", 1200)
FILE = "Team_CEC26_CSOP_F7.txt"
TEXT = """\
50	NaN	9.5	80.5	0
300	NaN	2.5	70.25	0
600	NaN	0.125	1e-05	0
900	-3.5	0	1e-05	0
1200	-1234.5	0	0	0
"""
FUN = [[np.nan, np.nan, -3.5, -1234.5], [70.25, 1e-5, 1e-5, 0]]
VIOLATION = [[2.5, 0.125, 0, 0], [0, 0, 0, 0]]
NO_FIRST_ROW = TEXT.split("\n", 1)[1]


def without_evaluations(text):
    return "".join(line.split("\t", 1)[1] for line in text.splitlines(keepends=True))


def transposed(text):
    return "".join(" ".join(row) + " \n" for row in zip(*map(str.split, text.splitlines()), strict=True))


def read(folder, content, name=FILE, cases=(CASE,)):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return competition.read_rival(folder, cases)


def assert_expected(rival):
    cell = rival.cells[CASE]
    np.testing.assert_equal(tuple(cell.traces()), ([300, 600, 900, 1200], FUN, VIOLATION))
    assert cell.fun.tolist() == [-1234.5, 0] and cell.first_feasible.tolist() == [900, 300]


def test_our_file_has_the_competitions_layout():
    traces = Traces(np.arange(300, 1201, 300), np.nan_to_num(FUN, nan=-1e6), np.array(VIOLATION))
    cell = Cell.from_arrays([-1234.5, 0], [0, 0], traces=traces, initial=[[50, -7, 9.5], [50, 80.5, 0]])
    assert competition.result_file(cell, CASE) == TEXT
    assert competition.file_name("Team", CASE) == FILE


FORMS = {
    "plain": TEXT,
    "no first row": NO_FIRST_ROW,
    "no first column": without_evaluations(TEXT),
    "neither": without_evaluations(NO_FIRST_ROW),
    "two rows a run, and counts": transposed(without_evaluations(NO_FIRST_ROW) + "1200 1200 1200 1200"),
    "a last row of counts": TEXT + "1200\t1200\t0\t1200\t0\n",
    "counts of runs that stopped early": without_evaluations(NO_FIRST_ROW) + "1200\t1200\t907\t907\n",
    "commas": TEXT.replace("\t", ","),
    "commas and spaces": TEXT.replace("\t", ", "),
    "aligned": "  " + TEXT.replace("\t", "    "),
    "decimal commas": TEXT.replace("\t", ";").replace(".", ","),
    "decimal commas and spaces": TEXT.replace("\t", " ").replace(".", ","),
    "trailing separator": TEXT.replace("\n", "\t\r\n"),
    "old Mac lines": TEXT.replace("\n", "\r"),
    "blank lines": "\n" + TEXT.replace("\n", "\n\n"),
    "header": "Results, 2026\nFEs\trun 1 f\trun 1 v\trun 2 f\trun 2 v\n" + TEXT,
    "header for a first row": "FEs\tf\tv\tf\tv\n" + NO_FIRST_ROW,
    "numbered header": "0\t1\t2\t3\t4\n" + TEXT,
    "empty for NaN": without_evaluations(TEXT).replace("NaN", ""),
    "C's NaN": TEXT.replace("NaN", "-nan(ind)"),
    "f of infeasible points": TEXT.replace("NaN", "-99"),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "code page": ("Évaluations\tf\tv\tf\tv\n" + TEXT).encode("cp1252"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_runs(tmp_path, form):
    assert_expected(read(tmp_path, FORMS[form]))


@pytest.mark.parametrize("name", [FILE, "Team_C07_D30.csv", "Team-f7.TXT", "Team_7_30.dat", "Team CEC2026 func 7.txt"])
def test_file_names(tmp_path, name):
    (tmp_path / "README.txt").write_text("About us")
    (tmp_path / "T1_T2.txt").write_text("0.1 0.2")
    rival = read(tmp_path, TEXT, name)
    assert rival.name == "Team"
    assert_expected(rival)


def test_a_zip_file_with_folders_and_litter(tmp_path):
    with zipfile.ZipFile(tmp_path / "entry.zip", "w") as archive:
        archive.writestr(f"results/{FILE}", TEXT)
        archive.writestr(f"__MACOSX/results/._{FILE}", b"\0\5\x16")
    assert_expected(competition.read_rival(tmp_path / "entry.zip", [CASE, Case("cec2017", "C07", 10, "official", 400)]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        (TEXT[:-5], "line 5 has 3 values"),
        (TEXT.replace("-1234.5", "-1,234.5"), "line 5: '-1,234.5' is not a number"),
        (TEXT.replace("9.5", "9.5x"), "line 1: '9.5x' is not a number"),
        ("9 5\n8 7\n7 6\n7 6\n", "line 2, run 1: the second number rises"),
        (TEXT.replace("0.125", "NaN"), "line 3, run 1: the violation is missing"),
        (TEXT.replace("-3.5", "NaN"), "line 4, run 1: the violation is 0 but f is missing"),
        (TEXT.replace("0.125", "-3000"), "signed sum of the g"),
        (TEXT.replace("\t0\n", "\t\n"), "its last column is empty or missing"),
        (TEXT.replace("\n", "\tNaN\n"), "its last column, number 6, is empty"),
        (without_evaluations(TEXT).replace("\t0\n", "\t\n"), "the last run's violation is empty or missing"),
        (transposed(without_evaluations(TEXT.replace("-1234.5", "NaN"))), "column 5, run 1: the violation is 0"),
        (transposed("1 0\n" * 300), "300 columns and no row of evaluations"),
        ("0\t4\n0\t3\n0\t2\n0\t1\n", "look swapped"),
        (TEXT.rsplit("1200", 1)[0], "--dims 30 --max-evals 900"),
        (without_evaluations(TEXT) * 2, "10 rows and no column of evaluations"),
        ("100 1 0\n200 1 0\n300 1 0\n400 1 0\n", "D = 10"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, content, message):
    with pytest.raises(InputError, match=FILE) as error:
        read(tmp_path, content)
    assert message in str(error.value) and "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (Case("cec2017", "C07", 30, "0", 1200), "--download"),
        (Case("cec2017", "C08", 30, "official", 1200), "no file for C08"),
        (Case("cec2010", "C07", 30, "official", 1200), "--suite cec2017"),
        (Case("cec2017", "C07", 10, "official", 400), "D = 30 is assumed"),
    ],
)
def test_runs_that_cannot_be_compared_are_refused(tmp_path, case, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, without_evaluations(TEXT), cases=[case])


def test_bad_sources(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        competition.read_rival(tmp_path / "absent", [CASE])
    with pytest.raises(InputError, match="it is empty"):
        competition.read_rival(tmp_path, [CASE])
    read(tmp_path, TEXT)
    with pytest.raises(InputError, match="one entrant's files at a time"):
        read(tmp_path, TEXT, "Other_F7.txt")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(FILE, TEXT)
    (tmp_path / "cut.zip").write_bytes(packed.getvalue()[:-30])
    with pytest.raises(InputError, match="cannot unpack"):
        competition.read_rival(tmp_path / "cut.zip", [CASE])


@pytest.mark.parametrize("names", ["RDEx_{}F7_D30.txt", "RDEx_D30_{}7.txt", "RDEx_{}7_30.txt"])
def test_rdexs_other_files_are_passed_over(tmp_path, names):
    for side in ("f_", "C_"):
        (tmp_path / names.format(side)).write_text("4 3 2 1 1200\n4 3 2 1 1200\n")
    rival = read(tmp_path, FORMS["two rows a run, and counts"], names.format(""))
    assert rival.name == "RDEx"
    assert_expected(rival)


@pytest.mark.parametrize("labels", [["300 ", "600 ", "900 ", "1200 "], [""] * 4])
def test_rde26s_export_is_moved_back_by_one_point_with_a_warning(tmp_path, labels):
    rows = [*without_evaluations(TEXT).replace("\t", " ").splitlines()[2:], "NaN 1200 NaN 1200"]
    cell = read(tmp_path, "\n".join(map(str.__add__, labels, rows))).cells[CASE]
    np.testing.assert_equal(cell.traces().fun[:, 1:], np.array(FUN)[:, 1:])
    assert cell.first_feasible.tolist() == [900, 600]
    assert "infeasible runs can look feasible" in caveats({CASE: {"Team": cell}})[0]


def test_a_whole_number_that_stays_is_a_result_and_not_a_count(tmp_path):
    assert read(tmp_path, "1200 0\n" * 4).cells[CASE].fun.tolist() == [1200]


def stuck_at(violation):
    """Two runs, as CL-SRDE writes them."""
    return f"0.5 {violation} 0.5 {violation} \r\n" * 4


def ours(violations):
    trace = np.array([violations] * 2, float)
    return Cell.from_arrays([1, 1], trace[:, -1], traces=Traces(np.arange(300, 1201, 300), np.ones((2, 4)), trace))


@pytest.mark.parametrize("printed", ["42749.816", "42749.8161397", "42749.81613974721", "21374.9"])
def test_the_least_violation_of_c19_is_a_tie_in_either_convention(tmp_path, printed):
    case = replace(CASE, problem="C19")
    name, cells = read(tmp_path, stuck_at(printed), "CL-SRDE_F19_D30.txt", [case])
    assert name == "CL-SRDE"
    assert scores.cec2026_points([ours([21374.9080698736] * 4), cells[case]]).share[0, 1] == 0.5
    assert ("so few digits" in " ".join(caveats({case: {name: cells[case]}}))) == (len(printed) < 14)


@pytest.mark.parametrize(
    ("k", "telling", "stated", "mean", "remark"),
    [
        (19, 42749.816, "auto", 2, "as its results on C19 show"),
        (28, 42990.1, "auto", 2, "as its results on C28 show"),
        (17, 31, "auto", 2, "as its results on C17 show"),
        (26, 29, "auto", 2, "as its results on C26 show"),
        (28, 21490.3, "auto", 12, ""),
        (17, 15.5, "auto", 12, ""),
        (17, 250, "auto", 12, "sums would change the comparison on C06"),
        (19, "damaged", "auto", 12, "sums would change the comparison on C06"),
        (17, 250, "mean", 12, ""),
        (17, 250, "sum", 2, "divided by the number of constraints"),
        (19, 42749.816, "mean", 12, "as you asked, but its results on C19 are sums"),
    ],
)
def test_sums_are_detected_or_stated_or_warned_of(tmp_path, k, telling, stated, mean, remark):
    case = replace(CASE, problem="C06")  # six constraints
    (tmp_path / f"X_F{k}_D30.txt").write_text(stuck_at(telling))
    (tmp_path / "X_F6_D30.txt").write_text(stuck_at(12))
    cell = pickle.loads(pickle.dumps(competition.read_rival(tmp_path, [case], stated).cells[case]))
    assert cell.violation.tolist() == [mean] * 2 and np.all(cell.traces().violation == mean)
    said = caveats({case: {"ours": ours([5] * 4), "X": cell}})
    assert len(said) == bool(remark) and remark in "".join(said)


@pytest.mark.parametrize(
    ("problem", "our_violations", "decides"),
    [
        ("C06", [1] * 4, False),
        ("C06", [20] * 4, False),
        ("C06", [5] * 4, True),
        ("C06", [5, 5, 0, 0], True),  # only the speed changes
        ("C01", [5] * 4, False),  # one constraint
    ],
)
def test_an_unknown_convention_is_mentioned_only_where_it_decides(tmp_path, problem, our_violations, decides):
    case = replace(CASE, problem=problem)
    cell = read(tmp_path, stuck_at(12), f"X_{problem}.txt", [case]).cells[case]
    assert len(caveats({case: {"ours": ours(our_violations), "X": cell}})) == decides


def test_an_unknown_word_for_the_convention_is_refused(tmp_path):
    with pytest.raises(InputError, match="auto, mean, sum"):
        competition.read_rival(tmp_path, [CASE], "total")

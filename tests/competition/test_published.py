"""Other papers' means: reading them as people write them, and comparing them fairly with our runs."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdelab.analysis import means, scores
from cdelab.analysis.comparison import comparisons
from cdelab.analysis.published import read_file
from cdelab.experiments.results import Case, Cell, Results
from cdelab.outputs import result_tables
from cdelab.papers.published.quoting import read_published
from jitcore.errors import InputError

CASES = [Case("cec2017", name, 30, "official", 600_000) for name in ("C01", "C02", "C17")]


@pytest.fixture
def read(tmp_path):
    def read_text(text, cases=CASES):
        (tmp_path / "A.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_file(tmp_path / "A.csv", cases)

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        "problem,mean,std\nC01,1234.5,0.5\nC02,-2e-3,0\n",
        "Table 3: results for each problem\r\n\r\nFunction;Mean;Std. Dev.\r\nF1;1.234,5;0,5\r\nF2;-2,0E-03;0\r\n;;\r\n",
        "Prob.\tA\n1\t1,234.5 ± 0.5 (+)\n2\t−2.00E−03±0\n+/=/-\t1/0/1\n".encode("utf-16"),
        "problem,A\nc1,1234.5 ± 0.5\nc2,-0.002 ± 0\nC03,7 ± 1\n".encode("cp1252"),
        "\ufeff,A,remark\nC01,1.2345×10³ (5e-1),checked\nC02,-2 × 10⁻³ +/- 0,\n",
        "problem,A,std\nC01,1 234.5,0.5\nC02,-.002,0\nC17,n/a,n/a\n",
        "problem,A_mean,A_std,A_best\nC01,1234.5,0.5,9\nC02,-2e-3,0,9\n",
        "Problem,A,\n,Mean,Std\nC01,1234.5,0.5\nC02,-2e-3,0\n",
        "Problem,,A\nC01,Best,9\n,Mean,1234.5\n,Std,0.5\nC02,Mean,-2e-3\n,Std,0\n",
        "algorithm,dim,problem,mean,std,year\nA,10,C01,9,9,2020\nA,30,C01,1234.5,0.5,2020\nA,30D,C02,-2e-3,0,2020\n",
        "| problem | A |\n|:--|--:|\n| C01 | 1234.5 ± 0.5 |\n| C02 | -2e-3 ± 0 |\n",
        "problem   mean  std\nC01   1234.5  0.5\nC02    -2e-3    0\n",
    ],
)
def test_every_shape_gives_the_same_column(read, text):
    (column,) = read(text)
    assert column.label == "A (quoted)"
    assert {case.problem: cell[:2] for case, cell in column.cells.items()} == {"C01": (1234.5, 0.5), "C02": (-0.002, 0)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found no table"),
        ("C01,1\nC02,2\n", "found no table"),
        ("problem,mean\ng01,1\n", "no mean for any problem"),
        ("problem,mean\nC01,about 1\n", "line 2: 'about 1' is not a number"),
        ("problem,mean\nC01,1 2\n", "is not a number"),
        ("problem,mean\nC01,2³\n", "is not a number"),
        ("problem,mean\nC01,1e999\n", "too large"),
        ("problem;mean\nC01;1,234\n", "decimals or thousands"),
        ("problem,mean\nC01,1,5\n", "line 2: '5' stands under no heading"),
        ("problem,mean\nC01,1\nC01,2\n", "line 3 gives A a second mean on C01"),
        ("problem,mean,std\nC01,1,-1\n", "cannot be negative"),
        ("problem,mean,feasible rate\nC01,1,960\n", "from 0 to 1"),
        ("problem,measure,A\nC01,spread,1\n", "'spread' is no statistic"),
        ("problem,Müller\nC01,1\n".encode("cp1252"), "line 1 is not UTF-8"),
        (b"PK\x03\x04", "Save the table as CSV"),
    ],
)
def test_what_is_unclear_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"^--published .*A.csv: .*{message}"):
        read(text)


def test_several_dimensions_need_a_column(read):
    with pytest.raises(InputError, match="Add a column headed dim"):
        read("problem,mean\nC01,1\n", [*CASES, Case("cec2017", "C01", 10, "official", 200_000)])


@given(st.text('C01problem,;.mean\n\t"e-±()5 %', max_size=40))
@pytest.mark.slow
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    file = tmp_path_factory.getbasetemp() / "any.csv"
    file.write_text(f"problem,mean,std\nC01,{text}", encoding="utf-8")
    try:
        assert all(math.isfinite(cell.mean) for column in read_file(file, CASES) for cell in column.cells.values())
    except InputError as error:
        assert "any.csv" in str(error)


def test_shipped_tables():
    columns = read_published(["aga-pps:1"], CASES)
    assert len(columns) == 4 and columns[0].cells[CASES[0]][:2] == (7.10e-29, 4.23e-29)
    first, second = read_published(["AGA-PPS:1:ude", "apde-ns:iv:ude"], CASES)
    assert (first.label.lower(), second.source) == ("ude, aga-pps:1 (quoted)", "apde-ns:IV")
    for source, message in {
        "aga-pps:3": "--suite cec2017 --dims 50",
        "armor:VII": "--suite cec2010",  # its problems have the same names
        "aga-pps:9": "Choose from aga-pps:1",
        "aga-pps:1:relay": "unknown algorithm",
        "absent.csv": "cannot read absent.csv",
    }.items():
        with pytest.raises(InputError, match=message):
            read_published(source, CASES)


def compared_with(quoted, cases=CASES):
    results = Results()
    cells = [Cell.from_arrays([1083, 1085], [0, 0]), Cell.from_arrays([5, 7], [0, 0]), Cell.from_arrays([1, 1], [2, 2])]
    results.add_column("ours", dict(zip(cases, cells, strict=True)))
    return comparisons(results, published=quoted)[0]


def test_rounding_and_infeasible_runs_win_nothing(read):
    c = compared_with(read("problem,A,B,B feasible rate\nC01,1.08E+03,1,96%\nC02,5.5,6.5,1\nC17,-9,-9,0\n"))
    assert result_tables.mean_and_deviation(c).markdown().splitlines()[4:9] == [
        "| C01 | **1.08e+03 ± 1.41e+00** | **1.08e+03 (=)** | 1.00e+00† (+) |",
        "| C02 | 6.00e+00 ± 1.41e+00 | **5.50e+00 (−)** | 6.50e+00 (+) |",
        "| C17 | **1.00e+00† ± 0** | -9.00e+00? | **-9.00e+00† (=)** |",
        "| +/=/− | control | 0/1/1 | 2/1/0 |",
        "| Mean rank | 1.75 | **1.25** | 3.00 |",
    ]
    tables = [result_tables.results(c), *result_tables.rank_tests(c), *result_tables.pairwise_tests(c)]
    assert len(tables) == 4 and all("A (quoted)" in t.csv() and "from A.csv" in t.note for t in tables)
    assert "A (quoted)" not in result_tables.ranking(c).csv() + result_tables.spread(c).csv()


def test_unequal_terms_and_gaps_are_said(read):
    cases = [Case("cec2017", case.problem, 30, "0", 1000) for case in CASES]
    said = " ".join(compared_with(read_published("aga-pps:1", cases), cases).warnings())
    assert "aga-pps:1 had 600,000 evaluations, not 1,000" in said and "generated instance" in said
    assert "no mean of A on C02, C17" in compared_with(read("problem,mean\nC01,1\n")).warnings()[0]


@pytest.mark.parametrize("table", [result_tables.mean_and_deviation, result_tables.results])
def test_our_own_tables_read_back(read, table):
    text = table(compared_with([])).csv()
    (column,) = read(text)
    assert column.name == "ours" and column.cells[CASES[1]][:3] == (6, math.sqrt(2), 1)
    assert column.cells[CASES[2]].feasible_rate == 0 and len({len(row) for row in csv.reader(text.splitlines())}) == 1


RUN = st.tuples(st.sampled_from([0, 5e-9, 1, math.inf, math.nan]), st.sampled_from([0, 0, 1, 2, math.inf]))


@given(st.lists(st.lists(RUN, min_size=1, max_size=3), min_size=1, max_size=4))
def test_without_quoted_columns_the_ranks_are_the_competitions(columns):
    summaries = {str(i): scores.summarise(*np.transpose(runs)) for i, runs in enumerate(columns)}
    ranks = means.ranks(list(means.comparable_means(CASES[0], summaries, []).values()))
    assert ranks.tolist() == scores.rank_by_means(list(summaries.values())).tolist()


def test_a_quoted_mean_gains_no_digits(read):
    table = result_tables.results(compared_with(read("problem,mean\nC01,1.08E+03\nC02,0.0012340\n"))).markdown()
    assert "**1.08e+03**" in table and "**1.2340e-03**" in table

"""Tables as people have them are read rightly, or refused with the way to say what is meant."""

import math
import os
import re
from pathlib import Path

import pytest
from openpyxl import Workbook

from cdelab.analysis import means, scores
from cdelab.analysis.published import read_file
from cdelab.competition.cec2020 import entrant_runs
from cdelab.experiments.results import Case, Cell, Results
from cdelab.outputs import write_outputs
from jitcore.errors import InputError

REAL = Path(os.environ.get("CDELAB_DATA", "")) / "entrants"
needs_real_files = pytest.mark.skipif(not REAL.is_dir(), reason="needs other people's files in CDELAB_DATA/entrants")


def cases(*problems, dim=30):
    return [Case("cec2017", f"C{k:02d}", dim, "official", 20_000 * dim) for k in problems or range(1, 29)]


@pytest.fixture
def read(tmp_path):
    def read_text(text, choices="", among=None, name="t.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_file(f"{tmp_path / name}{choices}", among or cases())

    return read_text


def means_of(columns):
    return {q.name: {int(case.problem[-2:]): cell.mean for case, cell in q.cells.items()} for q in columns}


BOTH = {"UDE": {1: 1.5, 2: 3.5}, "IUDE": {1: 2.5, 2: 4.5}}
ONE = {"t": {1: 1.5, 2: 3.5}}
READ = {
    "no heading of the problems": (",UDE,IUDE\nC01,1.5 ± 0.1,2.5 ± 0.2\nC02,3.5 ± 0.3,4.5 ± 0.4", BOTH),
    "PlatEMO": (
        "Problem\tN\tM\tD\tFE\tUDE\tIUDE\nCEC2017_F1\t100\t1\t30\t600000\t1.5000e+0 (1.00e-3) -\t2.5000e+0 (2.00e-4)\n"
        "\t100\t1\t50\t600000\t9.0e+0 (1.00e-3) =\t9.0e+0 (2.00e-4)\n"
        "CEC2017_F2\t100\t1\t30\t600000\t3.5000e+0 (1.00e-3) +\t4.5000e+0 (NaN)\n"
        "CEC2017_F6\t100\t1\t30\t600000\tNaN (NaN) -\tNaN (NaN)\n"
        "CEC2010_F3\t100\t1\t30\t600000\t9.0e+0 (1.00e-3) =\t9.0e+0 (2.00e-4)\n+/-/=\t\t\t\t\t1/1/1\t",
        BOTH,
    ),
    "PlatEMO's LaTeX": (
        r"""\documentclass[journal]{IEEEtran}
        \newcommand{\semitextbf}[1]{%
        \begin{table*}[htbp]
        \caption{No Title}
        \begin{tabular}{ccccc}
        \toprule
        Problem&$M$&$D$&UDE&IUDE\\
        \midrule
        \multirow{1}{*}{CEC2017\_F1}&1&30&\hl{1.5000e+0 (1.00e-3) $+$}&2.5000e+0 (2.00e-4)\\
        \hline
        \multirow{1}{*}{CEC2017\_F2}&1&30&3.5000e+0 (1.00e-3) $\approx$&\hl{4.5000e+0 (2.00e-4)}\\
        \hline
        \multicolumn{3}{c}{$+/-/\approx$}&1/0/1&\\
        \bottomrule
        \end{tabular}""",
        BOTH,
    ),
    "MToP": (
        "Row,UDE,IUDE\nCEC17-CSO1,1.5e+00 (1.0e-01) -,2.5e+00 (1.0e-01)\n"
        "CEC17_CSO2,3.5e+00 (1.0e-01) =,4.5e+00 (0.0e+00)\n"
        "+ / - / =,0 / 1 / 1,Base\nRanking,1.00,2.00",
        BOTH,
    ),
    "LaTeX with spans": (
        r"""\multirow{2}{*}{Prob.} & \multicolumn{2}{c|}{UDE~\cite{a}} & \multicolumn{2}{c}{\textbf{IUDE}} \\
        \cmidrule(lr){2-3} \cline{4-5}
         & Mean & Std & Mean & Std \\ \hline
        $f_{1}$ & \cellcolor{gray!25}$\mathbf{1.5 \times 10^{0}}$ & 0.1 & 2.5$^{+}$ & 0.1 \\ % was 9 & 9
        % $f_3$ & 9 & 9 & 9 & 9 \\
        $f_2$ & {\bf 3.5} & 0.1
              & \num{4.5} & 0.1 \\[2pt]""",
        BOTH,
    ),
    "LaTeX rows alone": ("Problem & UDE & IUDE \\\\\nC01 & 1.5 + & 2.5 \\\\\nC02 & $3.5_{\\pm 1}$ & 4.5", BOTH),
    "two-word heading": ("Function No. UDE IUDE\nC01 1.5 2.5\nC02 3.5 4.5\nMean rank 1 2", BOTH),
    "citations": ("Problem UDE [13] IUDE [14]\nC01 1.5 2.5", {"UDE [13]": {1: 1.5}, "IUDE [14]": {1: 2.5}}),
    "pasted marks": (
        "Prob UDE IUDE\nC01 1.5 ± 0.1 + 2.5 (0.1) -\nC02 3.5 ± 0.1 - 4.5 ± 0.1 ≈\n+/-/≈ 1/1/0 0/1/1",
        BOTH,
    ),
    "pasted names of two words": (
        "Problem   DE rand   my DE\nC01   1.5   2.5",
        {"DE rand": {1: 1.5}, "my DE": {1: 2.5}},
    ),
    "pasted statistics": ("Problem UDE IUDE\nC01 Mean 1.5 2.5\nStd 1 1\nC02 Mean 3.5 4.5\nStd 1 1", BOTH),
    "pasted header of two lines": ("Problem UDE IUDE\nMean Std Mean Std\nC01 1.5 1 2.5 1\nC02 3.5 1 4.5 1", BOTH),
    "pasted with page breaks": (
        "Table 3 Results at D = 30\nProblem UDE IUDE\nC01 1.5 2.5\n17\n"
        "Table 3 (continued)\nProblem UDE IUDE\nC02 3.5 4.5",
        BOTH,
    ),
    "problem on its middle line": (
        "problem,measure,t\n,mean,1.5\nC01,std,.1\n,FR,1\n,mean,3.5\nC02,std,.2\n,FR,1",
        ONE,
    ),
    "name above its second column": (
        "Problem,,UDE,,IUDE\n,Mean,Std,Mean,Std\nC01,1.5,.2,2.5,.4\nC02,3.5,1,4.5,1",
        BOTH,
    ),
    "a heading above the names": ("Problem,Algorithm,\n,UDE,IUDE\nC01,1.5,2.5\nC02,3.5,4.5", BOTH),
    "a new header": (
        "problem,A,B\nC01,1,2\nproblem,E,G\nC02,3,4",
        {"A": {1: 1}, "B": {1: 2}, "E": {2: 3}, "G": {2: 4}},
    ),
    "deviations below": ("problem,UDE,IUDE\nC01,1.5,2.5\n,(9),(9)\nC02,3.5,4.5\n,(9),(9)", BOTH),
    "folded in two": ("Prob,UDE,IUDE,Prob,UDE,IUDE\nC01,1.5,2.5,C02,3.5,4.5", BOTH),
    "sections by dimension": ("problem,UDE,IUDE\nD = 10\nC01,9,9\nD = 30\nC01,1.5,2.5\nC02,3.5,4.5", BOTH),
    "dimensions above": (",10D,,30D,\nproblem,UDE,IUDE,UDE,IUDE\nC01,9,9,1.5,2.5\nC02,9,9,3.5,4.5", BOTH),
    "sections by statistic": ("Median\nproblem,t\nC01,9\nMean\nproblem,t\nC01,1.5\nC02,3.5", ONE),
    "statistics run together": (
        "FuncNo,BestObj,MeanObj,StdObj,WorstObj,MeanCV,Time_s\n1,0,1.5,1e-9,7e-9,0,3.1\n2,10,3.5,2.25,19,0,2.9",
        ONE,
    ),
    "a letter's statistics": ("problem,B mean,C mean,C std\nC01,1,2,3", {"B": {1: 1}, "C": {1: 2}}),
    "statistic first": ("problem,Mean UDE,Std UDE,Mean IUDE,Std IUDE\nC01,1.5,1,2.5,1\nC02,3.5,1,4.5,1", BOTH),
    "other columns": ("problem,f*,UDE,p-value,IUDE,rank,note\nC01,0,1.5,0.01,2.5,1,ok\nC02,0,3.5,0.5,4.5,2,", BOTH),
    "names with a statistic's word": (
        "problem,DE/best/1,Rank-iMDDE,C²oDE\nC01,1,2,3",
        {"DE/best/1": {1: 1}, "Rank-iMDDE": {1: 2}, "C²oDE": {1: 3}},
    ),
    "pandas": (",,fun,fun\n,,mean,std\nalgorithm,problem,,\nt,C01,1.5,9\nt,C02,3.5,9", ONE),
    "pandas' index": (",problem,mean\n0,C01,1.5\n1,C02,3.5", ONE),
    "across, in blocks": ("Problem,C01\nBest,0\nMean,1.5\nStd,1\nProblem,C02\nBest,9\nMean,3.5\nStd,2", ONE),
    "across, by algorithm": ("Algorithm,F1,F2,Rank\nUDE,1.5,3.5,1\nIUDE,2.5,4.5,2", BOTH),
    "across, by both": (",,1,2\nUDE,Mean,1.5,3.5\n,Std,1,1\nIUDE,Mean,2.5,4.5\n,Std,1,1", BOTH),
    "across, with statistics below": (",C01,,C02,\n,mean,std,mean,std\nUDE,1.5,1,3.5,1\nIUDE,2.5,1,4.5,1", BOTH),
    "across, pasted": (
        "RESULTS, FUNCTIONS 1-2, 30D\nFuncion 1 2\nBest 0 0\nc 0 0 0 0 0 0\nMean 1.5 3.5\nFR 100 100",
        ONE,
    ),
    "runs across": ("problem,run1,run2,run3\nC01,1,1,2.5\nC02,2,2,6.5", ONE),
    "runs down": ("run,C01,C02\n1,1,3\n2,2,4", ONE),
    "a line for each run": (
        "algorithm,problem,run,fun,violation\nt,C01,1,1,0\nt,C01,2,2,0\nt,C02,1,3.5,0\nTotal,,4,6.5,0",
        ONE,
    ),
}


@pytest.mark.parametrize("form", READ)
def test_a_form_is_read_whatever_problems_are_run(read, form):
    text, expected = READ[form]
    assert means_of(read(text)) == expected
    for problem in {k for own in expected.values() for k in own}:
        part = {name: {problem: own[problem]} for name, own in expected.items() if problem in own}
        assert means_of(read(text, among=cases(problem))) == part


AMBIGUOUS = [  # the table, a choice that the refusal must offer, and what that choice gives
    ("problem,A,B,C\nC01,1,2,3", "::C=algorithm", {"A": {1: 1}, "B": {1: 2}, "C": {1: 3}}),
    ("problem,DE rand,DE best\nC01,1,2", "::DE best=algorithm", {"DE rand": {1: 1}, "DE best": {1: 2}}),
    ("problem,UDE,SR\nC01,1,0.5", "::SR=algorithm", {"UDE": {1: 1}, "SR": {1: 0.5}}),
    ("problem,A mean,SR mean\nC01,1,0.5", "::SR mean=algorithm", {"A": {1: 1}, "SR": {1: 0.5}}),
    ("C01,C02\n1,2\n2,5", "::lines=run", {"t": {1: 1.5, 2: 3.5}}),
    ("problem,A,Slack\n1,.1,.5\n2,.2,.5\n3,.3,.5\n4,.4,.5", "::Slack=skip", {"A": {1: 0.1, 2: 0.2, 3: 0.3, 4: 0.4}}),
    ("problem,A\nC01,15.75-", "::-=skip", {"A": {1: 15.75}}),
    ("problem,UDE,Average\nC01,1,2", "::UDE=algorithm", {"UDE": {1: 1}, "t": {1: 2}}),
    ("problem,UDE,Steps\nC01,1.5e0,2", "::Steps=skip", {"UDE": {1: 1.5}}),
    ("problem,UDE,Spread\nC01,1.5 ± 1,2.5", "::Spread=skip", {"UDE": {1: 1.5}}),
    ("problem,mean,std,infeasible runs\nC01,1,1,3", "::infeasible runs=violation", {"t": {1: 1}}),
    ("problem,mean,FR\nC01,1,25\nC02,2,23", "::FR=rate/25", {"t": {1: 1, 2: 2}}),
    ("problem,mean,FR (%)\nC01,1,1", "::FR (%)=rate/1", {"t": {1: 1}}),
    ("problem,n,mean\nC01,30,1", "::n=dim", {"t": {1: 1}}),
    ("problem,A\nC01,1,5", "::column 3=std", {"A": {1: 1}}),
    ("problem,mean\nC01,1\nC01,3", "::lines=run", {"t": {1: 2}}),
    ("Problem UDE IUDE\nC01         2.0\nC02 3.0 4.0", "::line 2=skip", {"UDE": {2: 3}, "IUDE": {2: 4}}),
    ("problem,A,B\nC01,1,2\nrest,E,G\nC02,3,4", "::line 3=skip", {"A": {1: 1, 2: 3}, "B": {1: 2, 2: 4}}),
    ("problem,A\nC01,1*\n* no feasible run", "::*=infeasible", {"A": {1: 1}}),
    ("problem,A\nC01,1\nTable 1: 30D\nproblem,B\nC01,2\nTable 2: 50D", "::line 6=skip", {"A": {1: 1}, "B": {1: 2}}),
]


@pytest.mark.parametrize(("text", "choice", "expected"), AMBIGUOUS)
def test_two_readings_are_refused_and_the_offered_choice_works(read, text, choice, expected):
    with pytest.raises(InputError, match=rf"(line|column) \d.*{re.escape(choice)}"):
        read(text)
    assert means_of(read(text, choice)) == expected


def test_choices(read):
    assert means_of(read("problem,1,2,3\nC01,1,2,6", "::others=run::name=X")) == {"X": {1: 3}}
    assert means_of(read("Variant,problem,mean\nA,C01,1\nB,C01,2", "::variant=algorithm")) == {"A": {1: 1}, "B": {1: 2}}
    assert means_of(read("problem,mean error\nC01,1", "::mean error=mean::dim=30", name="t_D10.csv")) == {
        "t_D10": {1: 1}
    }
    for text, choices, message in [
        ("problem,mean\nC01,1", "::maen=skip", "applies to nothing"),
        ("problem,mean\nC01,1", "::mean=best", "is not understood"),
        ("problem,A,B,FR\nC01,1,2,0", "::B=skip", "'FR' could be"),
        ("problem,mean error\nC01,1", "", "Left out: 'mean error'.*::HEADING=mean"),
        ("Results at 50D\nproblem,mean\nC01,1", "", "Not in this experiment: C01 at D = 50"),
        ("Problem UDE IUDE\nC01 1.0 - 2.0", "", "line 2 has 4 cells"),  # a mark, or a negative number
        (",A\n0,1.5\n1,2.5", "", "no problem 0"),
        ("problem,mean\nC01,1\nC40,x", "", "line 3: 'x' is not a number"),
    ]:
        with pytest.raises(InputError, match=message):
            read(text, choices)


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("Problem,Best,Median,c,v,Mean,Worst,std,SR,vio\nC06,0.1,0.4,1,2.5,0.5,0.9,0.2,0%,2.75", 0),
        ("problem,mean,FR (%)\nC06,0.5,48", 0.48),
        ("problem,mean,FR\nC06,0.5,4\nC01,0,100", 0.04),
        ("problem,mean,feasible runs\nC06,0.5,23/25", 0.92),
        ("problem,t\nC06,0.5 (92%)", 0.92),
        ("problem,mean,FR,SR\nC06,0.5,100%,0%", 1),
        ("problem,mean,mean violation\nC06,0.5,0", 1),
        ("problem,mean,mean violation\nC06,0.5,2.75", None),
        ("problem,mean,FR,vio\nC06,0.5,100,2.75", None),
        ("problem,measure,t\nC06,mean,0.5\nC06,v,0.1", None),
        ("problem,run,f,cv\nC06,1,0.5,0\nC06,2,0.5,1e-9", 0.5),
        ("problem,seed,best,feasible\nC06,1,0.5,True\nC06,2,0.5,False", 0.5),
    ],
)
def test_an_infeasible_mean_never_counts_as_feasible(read, text, rate):
    ranked = means.comparable_means(*cases(6), {"ours": scores.summarise([5.0], [0])}, read(text)).get("t (quoted)")
    assert (ranked and ranked.feasible_rate) == rate


def test_ranks_in_brackets_are_no_deviations(read):
    columns = read("problem,A,B\nC01,1.5 (1),2.5 (2)\nC02,7.5 (2),3.5 (1)")
    assert all(math.isnan(cell.std) for column in columns for cell in column.cells.values())


def test_a_success_rate_is_not_taken_for_the_feasible_rate_where_optima_are_known(read):
    g06 = [Case("cec2006", "g06", 2, "official", 500_000, -6961.8)]
    with pytest.raises(InputError, match="::SR=rate or ::SR=skip"):
        read("problem,mean,SR\ng06,-6900,0%", among=g06)
    assert math.isnan(read("problem,mean,SR\ng06,-6900,0%", "::SR=skip", g06)[0].cells[g06[0]].feasible_rate)


@pytest.mark.parametrize("text", ["A 3D study\n,A\nbeam,1\nspring,2\nMean rank,1", "problem,beam,spring\nA,1,2"])
def test_a_users_own_problems(read, text):
    spring = Case("", "spring", 4, "", 1000)
    (column,) = read(text, among=[spring])
    assert (column.name, column.cells[spring].mean) == ("A", 2) and "experiment: beam." in column.account


def test_a_workbook(tmp_path):
    book = Workbook()
    book.active.append(["Some notes"])
    for title, mean in (("UDE 30D", 1.5), ("UDE 50D", 9), ("IUDE", 2.5)):
        sheet = book.create_sheet(title)
        for row in (["Results"], [], [None, "Problem", "Mean", "FR"], [None, 1, mean, 0.96]):
            sheet.append(row)
        sheet["D4"].number_format = "0%"
    book.save(tmp_path / "t.xlsx")
    columns = read_file(tmp_path / "t.xlsx", cases())
    assert means_of(columns) == {"UDE": {1: 1.5}, "IUDE": {1: 2.5}}
    assert columns[0].cells[cases(1)[0]].feasible_rate == 0.96
    assert means_of(read_file(f"{tmp_path / 't.xlsx'}::sheet=IUDE", cases())) == {"t": {1: 2.5}}
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "t.xlsx").read_bytes()[:-200])
    with pytest.raises(InputError, match="no readable .xlsx"):
        read_file(tmp_path / "cut.xlsx", cases())


@pytest.mark.slow
def test_the_terminal_and_the_report_say_what_was_read_and_left_out(read, tmp_path):
    among = cases(1, 15)
    results = Results()
    results.add_column("ours", {case: Cell.from_arrays([1, 2], [0, 0]) for case in among})
    quoted = read("problem,FE,<b>A,time\nC01,1000,1.5†,3\nC02,1000,2,3\nC15,1000,-3.9,3\nSum,,1,", among=among)
    printed = write_outputs(results, tmp_path / "out", published=quoted, jobs=1)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for words in (
        "A on 2 problems",
        "time",
        "line 5",
        "experiment: C02",
        "† is ignored",
        "had 1,000",
        "box allows on C15",
    ):
        assert words in printed and words in page
    assert "<b>A" not in page


@needs_real_files
@pytest.mark.parametrize(
    ("name", "problems", "c07", "c06_rate"),
    [
        ("RDEx_FinalResults_D30.csv", 28, (-1110.18938836183, 643.857104521971), 0.92),
        ("clsrde_table4.txt", 12, (-811.12, 200.4), 1),
        ("rdex_report_table1.txt", 24, (-1390, 694), 1),
    ],
)
def test_real_tables(name, problems, c07, c06_rate):
    (column,) = read_file(REAL / name, cases())
    assert len(column.cells) == problems and column.cells[cases(7)[0]][:2] == c07
    assert column.cells[cases(6)[0]].feasible_rate == c06_rate


@needs_real_files
def test_a_real_workbook_gives_the_entrants_results():
    among = [Case("cec2020", f"RC{k:02d}", 9, "official", 100_000) for k in range(1, 58)]
    (column,) = read_file(REAL / "COLSHADE.xlsx", among)
    for case in among:
        runs = entrant_runs("COLSHADE", case.problem)
        assert column.cells[case].mean == pytest.approx(runs.fun.mean())
        assert column.cells[case].feasible_rate == pytest.approx((runs.violation == 0).mean())

"""Tables in every format keep their numbers, and keep text as text."""

import csv
import io
import math
import shutil
import subprocess

import pytest

from cdelab.outputs.tables import Table, latex_text, number, numbers

ODD = r"[my_de] α=50% <b>&|#$^~{\x} é 中"
TABLE = Table(
    "demo",
    f"About {ODD}",
    [ODD, "Measure", "=1+1", "b"],
    [["C01", "mean", *numbers([1 / 3, -2.0], best="min")], ["C01", "-", number(0), number(math.nan)]],
    note=ODD,
    labels=2,
)


def test_csv_has_full_precision_and_no_formula():
    assert list(csv.reader(io.StringIO(TABLE.csv()))) == [
        [ODD, "Measure", "'=1+1", "b"],
        ["C01", "mean", "0.3333333333333333", "-2"],
        ["C01", "-", "0", ""],
    ]


def test_the_best_is_bold_and_markup_is_escaped():
    assert "| C01 | mean | 3.3333e-01 | **-2.0000e+00** |\n|  | - | 0 | n/a |" in TABLE.markdown()
    assert r"\[my\_de\] α=50% &lt;b&gt;&amp;\|" in TABLE.markdown()
    assert TABLE.html().count("<b>") == 1 and "<b>-2.0000e+00</b>" in TABLE.html()
    assert r"3.3333e-01 & \textbf{$-$2.0000e+00} \\" in TABLE.latex()
    assert latex_text("a_b α é 中 --x") == r"a\_b $\alpha$ \'{e} (U+4E2D) -{}-x"


def test_a_ragged_table_is_refused():
    with pytest.raises(ValueError, match="a row has 1 cells"):
        Table("t", "T", ["a", "b"], [["only"]])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("main", ["big.tex", "paper.tex"])
def test_latex_compiles_alone_and_in_a_paper_and_fits_the_page(tmp_path, main):
    rows = [[f"C{i // 4}", "mean violation", *numbers([-1.5e-20] * 18, best="min")] for i in range(112)]
    big = Table("big", ODD, ["Problem", "Measure", *(f"algorithm-{i}" for i in range(18))], rows, ODD * 9, labels=2)
    (tmp_path / "big.tex").write_text(big.latex())
    words = Table("words", "T", ["Claim", "Ours"], [["a long sentence " * 20, "and another " * 9]] * 30, labels=2)
    (tmp_path / "words.tex").write_text(words.latex())
    (tmp_path / "demo.tex").write_text(TABLE.latex())
    (tmp_path / "paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs}\textwidth=17.5cm\textheight=24cm"
        r"\begin{document}\input{demo}\input{big}\input{words}\typeout{the paper goes on}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", main]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout and "too large" not in done.stdout
    assert ("the paper goes on" in done.stdout) == (main == "paper.tex")


def test_a_narrow_table_takes_one_column_and_a_long_one_keeps_its_number():
    assert r"\begin{table}" in Table("t", "T", ["a", "b", "c"], [["x", "y", "z"]]).latex()
    rows = [[f"C{i // 4}", "mean violation", *numbers([-1.5e-20] * 8)] for i in range(112)]
    text = Table("long", "T", ["Problem", "Measure", *["ECHT-ARMOR-DE"] * 8], rows, labels=2).latex()
    assert text.count(r"\begin{table*}") == text.count("{@{}llrrrrrrrr@{}}") == 2
    assert text.count(r"\label{tab:long}") == text.count(r"\addtocounter{table}{-1}") == 1

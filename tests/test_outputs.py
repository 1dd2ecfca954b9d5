"""From results to files: what is written, what is skipped, and what is removed."""

import csv
import json
import re

import numpy as np
import pytest

import cdelab
import plots
from cdelab.analysis.comparison import comparisons
from cdelab.competition import cec2026 as competition
from cdelab.competition import rivals
from cdelab.experiments.results import Case, Cell, Results, Traces
from cdelab.outputs import drawing, result_tables
from cdelab.outputs.output_folder import MANIFEST, OutputFolder, file_stem
from cdelab.outputs.writing import write_outputs

CASES = [Case("cec2017", name, 10, "0", 400) for name in ("C01", "C02")]


@pytest.fixture
def saved(monkeypatch):
    """The figures that get drawn. Rendering is slow, and is tested on its own."""
    figures = []
    monkeypatch.setattr(plots.canvas, "png_and_bare_pdf", lambda figure: (figures.append(figure), (b"png", b"pdf"))[1])
    monkeypatch.setattr(drawing, "MOST_WORKERS", 1)
    return figures


def cell(fun, violation=0.0, **per_run):
    f = np.array(fun, float)[:, None] + [3, 2, 1, 0]
    v = np.zeros_like(f) + np.reshape(violation, (-1, 1))
    return Cell.from_arrays(f[:, -1], v[:, -1], traces=Traces(np.arange(100, 401, 100), f, v), **per_run)


def results_of(columns, cases=CASES):
    results = Results(cases)
    for name, one in columns.items():
        results.add_column(name, dict.fromkeys(cases, one))
    return results


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.reader(file))[1:]


def test_feasibility_comes_first_in_every_table(tmp_path, saved):
    text = write_outputs(results_of({"cheat": cell([-99] * 6, 0.5), "sound": cell(range(6))}), tmp_path)
    assert text.index("sound") < text.index("cheat") and "generated instance 0" in text
    tables = tmp_path / "tables"
    # On each problem: 30 points within a column, 36 for accuracy across, and 36 for speed, which all tie.
    assert rows(tables / "cec2017_d10_ranking.csv") == [
        ["sound", "1", "4", "1", str(2 * (30 + 36 + 18)), "2"],
        ["cheat", "2", "8", "2", str(2 * (30 + 18)), "0"],
    ]
    assert rows(tables / "cec2017_d10_cec2026_share.csv") == [["cheat", "", "25"], ["sound", "75", ""]]
    assert rows(tables / "cec2017_d10_wilcoxon.csv") == [["sound", "0", "3", "0.5", "0", "0", "2", "0", "0", "2"]]
    assert rows(tables / "cec2017_d10_friedman.csv")[:2] == [["cheat", "2", "3.5"], ["sound", "1", "1.5"]]
    assert rows(tables / "cec2017_d10_checkpoints.csv")[0] == ["C01", "200", "v = 5.0000e-01", "5"]
    assert "| -9.9000e+01† | **2.5000e+00** |" in (tables / "cec2017_d10_results.md").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("names", ["a", "abc"])
def test_one_run_and_all_ties_give_no_nan(tmp_path, saved, names):
    write_outputs(results_of(dict.fromkeys(names, cell([1])), CASES[:1]), tmp_path)
    for path in (tmp_path / "tables").glob("*.md"):
        assert not re.search(r"\bnan\b|n/a", path.read_text(encoding="utf-8"), re.IGNORECASE), path
    assert {row[1] for row in rows(tmp_path / "tables/cec2017_d10_ranking.csv")} == {"1"}


@pytest.mark.filterwarnings("error")
def test_runs_that_found_only_nan_come_last(tmp_path, saved):
    text = write_outputs(results_of({"lost": cell([np.nan] * 2, np.inf), "poor": cell([1, 2], 9)}, CASES[:1]), tmp_path)
    assert text.index("poor") < text.index("lost")


def test_more_runs_buy_no_points():
    (compared,) = comparisons(results_of({"few": cell([1] * 2), "many": cell([1] * 9)}))
    assert compared.equal_points.score.tolist() == [12, 12]


def test_a_problem_with_an_absent_cell_is_left_out_of_rankings(tmp_path, saved):
    results = results_of({"whole": cell([2])})
    results.add_column("partial", {CASES[0]: cell([1])})
    assert "rankings leave out C02" in write_outputs(results, tmp_path)
    assert ["C02", "mean f", "2", ""] in rows(tmp_path / "tables/cec2017_d10_results.csv")


def test_own_problems_of_any_size_and_name_are_ranked_together(tmp_path, saved):
    cases = [Case("", "../beam $x", dim, "", 400) for dim in (2, 3)]
    assert "Own problems" in write_outputs(results_of({"a": cell([1]), "b": cell([2])}, cases), tmp_path)
    assert [row[2] for row in rows(tmp_path / "tables/own_ranking.csv")] == ["4", "8"]
    assert len(list((tmp_path / "figures").glob("own_convergence_*.png"))) == 2


def test_cec2006_tables():
    host = cell([0, 1], first_success=[300, 0], first_feasible=[30, 10])
    armor = cell([0, 0], first_success=[100, 200], first_feasible=[10, 10])
    cases = [Case("cec2006", "g01", 13, "official", 400, 0.0), Case("cec2006", "g06", 2, "official", 400, 0.0)]
    (compared,) = comparisons(results_of({"armor-dss-mde": armor, "dss-mde": host}, cases))
    assert "armor-dss-mde vs dss-mde\ng01,AR,4\ng01,AR',2\n" in result_tables.acceleration(compared).csv()
    assert "mean,success rate,1,0.5\n" in result_tables.rates(compared).csv()
    assert "g06,performance,150,600\n" in result_tables.evaluations_to_success(compared).csv()


def test_only_changed_figures_are_redrawn_and_only_our_stale_files_removed(tmp_path, saved):
    write_outputs(results_of({"a": cell([1])}), tmp_path)
    saved.clear()
    write_outputs(results_of({"a": cell([1])}), tmp_path)
    assert not saved

    changed = Results()
    changed.add_column("a", {CASES[0]: cell([1]), CASES[1]: cell([2])})
    write_outputs(changed, tmp_path)
    titles = {figure.texts[0].get_text().split(":")[0] for figure in saved}
    assert titles == {"Convergence on C02", "Convergence", "Final results", "Run times"}

    figures = tmp_path / "figures"
    (figures / "mine.png").write_text("mine")
    (figures / "cec2017_d10_convergence_C02.pdf").write_text("retouched")
    write_outputs(results_of({"a": cell([1])}, CASES[:1]), tmp_path)
    assert [path.name for path in figures.glob("*C02*")] == ["cec2017_d10_convergence_C02.pdf"]
    assert (figures / "mine.png").exists()


def test_an_interrupted_write_keeps_what_was_there(tmp_path):
    with OutputFolder(tmp_path) as folder:
        folder.text("old.txt", "old")
    with pytest.raises(ZeroDivisionError), OutputFolder(tmp_path) as folder:
        folder.text("old.txt", lambda: str(1 / 0))
    assert sorted(path.name for path in tmp_path.iterdir()) == [MANIFEST, "old.txt"]
    assert (tmp_path / "old.txt").read_text() == "old" and "old.txt" in json.loads((tmp_path / MANIFEST).read_text())


def test_the_report_is_one_page_with_the_ranking_first_and_text_as_text(tmp_path, saved):
    odd = "<script>alert(1)</script>"
    results = results_of({odd: cell([1]), "RDE26": cell([2])}, CASES[:1])
    text = write_outputs(results, tmp_path, settings={odd: odd}, command=odd, notes=[odd])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "http" not in page and page.count('src="data:image/png') == page.count("<img") == 5
    assert re.findall("<h2.*?>(.*?)</h2>", page) == ["Ranking", "Tables", "Figures", "Settings"]
    assert all((tmp_path / link).exists() for link in re.findall(r'<a href="([^#].*?)"', page))
    notes = [" ".join(figure.texts[1].get_text().split()) for figure in saved]
    tables = [path.read_text(encoding="utf-8") for path in (tmp_path / "tables").glob("*.md")]
    assert all(rivals.RDE26_CAVEAT in shown for shown in [text, page, *notes, *tables])


def test_file_stems_are_safe_and_distinct():
    labels = ["a b", "a+b", "a_b", "a/b", "../a", "", "é", "è", "x" * 300, "x" * 301]
    stems = [file_stem(label) for label in labels]
    assert len(set(stems)) == len(labels) and all(re.fullmatch(r"[\w=+-][\w=.+-]{0,90}", stem) for stem in stems)


def test_every_built_in_algorithm_has_a_fixed_style():
    assert set(cdelab.algorithm_names()) <= set(plots.style.FIXED)


def test_results_outlive_their_algorithms_file(tmp_path, saved):
    results = results_of({"gone": cell([1])}, CASES[:1])
    source = str(tmp_path / "gone.py")
    results.provenance["gone"] = {"algorithm": "gone", "source": source, "parameters": {}, "code_version": "1"}
    write_outputs(results, tmp_path)
    assert "gone has no T1/T2 timing" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "competition/cec2017_d10/gone/gone_CEC26_CSOP_F1.txt").exists()


def test_a_real_experiment_reads_back_as_its_own_rival(tmp_path, saved):
    results = cdelab.run_experiment("lshade44", problems="6", dims=10, runs=2, max_evals=1050, instance=0, out=tmp_path)
    write_outputs(results, tmp_path)
    name, cells = competition.read_rival(tmp_path / "competition/cec2017_d10/lshade44", results.cases)
    results.add_column(f"{name} again", cells)
    (compared,) = comparisons(results)
    assert compared.points.share[0, 1] == 0.5
    assert np.array_equal(cells[results.cases[0]].violation, results.cell("lshade44", results.cases[0]).violation)
    ((label, t1, t2, overhead),) = rows(tmp_path / "tables/cec2017_d10_timing.csv")
    assert label == "lshade44" and float(overhead) == pytest.approx(float(t2) / float(t1) - 1)

"""From results to files: what is written, what is skipped, and what is removed."""

import csv
import json
import re
import shutil
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import cdelab
import plots
from cdelab.analysis import scores
from cdelab.analysis.comparison import comparisons, titles
from cdelab.competition import cec2026 as competition
from cdelab.competition import rivals
from cdelab.experiments.results import Case, Cell, Results, Traces
from cdelab.outputs import drawing, result_tables
from cdelab.outputs.output_folder import MANIFEST, FilesInUse, OutputFolder, file_stem, file_stems
from cdelab.outputs.result_figures import Figures
from cdelab.outputs.run_files import write_report
from cdelab.outputs.writing import write_outputs

CASES = [Case("cec2017", name, 10, "0", 400) for name in ("C01", "C02")]


@pytest.fixture
def saved(monkeypatch):
    """The figures that get drawn. Rendering is slow, and is tested on its own."""
    figures = []
    monkeypatch.setattr(plots.canvas, "png_and_bare_pdf", lambda figure: (figures.append(figure), (b"png", b"pdf"))[1])
    monkeypatch.setattr(drawing, "cores", lambda: 1)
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


def run_here(results, title=None):
    """Mark the columns as our own runs, of algorithms whose files are gone."""
    for label in results.columns:
        facts = {"algorithm": label.split()[0], "source": "gone.py", "parameters": {}, "code_version": "1"}
        results.provenance[label] = facts | {"title": title}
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


def test_file_names_suit_windows_and_macos(tmp_path, saved):
    devices = ["CON", "nul", "Aux.x", "com1", "LPT9.tar.gz"]
    stems = file_stems(["DE", "de", "ude", "x" * 79 + ".y", *devices])
    assert len({stem.lower() for stem in stems.values()}) == len(stems) and stems["ude"] == "ude"
    assert not any(stems[name].partition(".")[0].lower() in ("con", "nul", "aux", "com1", "lpt9") for name in devices)

    own = [Case("", name, 2, "", 400) for name in ("Beam", "beam")]
    write_outputs(run_here(results_of({"DE": cell([1]), "de": cell([2])}, [CASES[0], *own])), tmp_path)
    files = [str(path).lower() for path in tmp_path.rglob("*")]
    assert len(files) == len(set(files)) and len(list(tmp_path.glob("competition/*/*/*F1.txt"))) == 2
    assert len(list(tmp_path.glob("figures/own_convergence_*.pdf"))) == 2


def test_a_file_is_not_removed_under_its_old_spelling(tmp_path, monkeypatch):
    with OutputFolder(tmp_path) as folder:
        folder.text("de.txt", "same")
    with OutputFolder(tmp_path) as folder:
        folder.text("DE.txt", "same")
        monkeypatch.setattr(Path, "samefile", lambda a, b: str(a).lower() == str(b).lower())
        with pytest.raises(ValueError, match="one file on Windows"):
            folder.text("De.txt", "other")
    assert (tmp_path / "de.txt").exists()


def test_files_that_excel_has_open_are_named_and_nothing_is_lost(tmp_path, saved, monkeypatch):
    before, after = (run_here(results_of({"a": cell([f])}, cases)) for f, cases in ((1, CASES), (2, CASES[:1])))
    write_report(before, tmp_path, {})
    names = ["runs.csv", "tables/cec2017_d10_means.csv", "figures/cec2017_d10_convergence_C02.pdf"]
    held = {tmp_path / name: (tmp_path / name).read_bytes() for name in names}

    def as_on_windows(method, target):
        def refusing(*arguments, **keywords):
            if arguments[target] in held:
                raise PermissionError(13, "Access is denied")
            return method(*arguments, **keywords)

        return refusing

    with monkeypatch.context() as windows:
        windows.setattr(Path, "replace", as_on_windows(Path.replace, 1))
        windows.setattr(Path, "unlink", as_on_windows(Path.unlink, 0))
        write_report(before, tmp_path, {})  # nothing has changed, so nothing is in the way
        with pytest.raises(FilesInUse, match="Excel.*runs.csv.*Close them") as caught:
            write_report(after, tmp_path, {})
    assert caught.value.paths == list(held) and all(path.read_bytes() == old for path, old in held.items())
    assert "2.00e+00" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not list(tmp_path.rglob(".*.csv"))
    write_report(after, tmp_path, {})
    assert rows(tmp_path / names[0])[0][5] == "2.0" and rows(tmp_path / names[1])[0][1] == "2"
    assert not (tmp_path / names[2]).exists()


def test_tables_and_figures_give_titles_and_runs_csv_gives_ids(tmp_path, saved):
    results = run_here(results_of({"ude": cell([1]), "ude N=9": cell([2])}, CASES[:1]), title="UDE")
    assert "UDE N=9" in write_report(results, tmp_path, {})
    assert [row[0] for row in rows(tmp_path / "runs.csv")] == ["ude", "ude N=9"]
    shown = [text.get_text() for figure in saved for text in figure.findobj(lambda a: hasattr(a, "get_text"))]
    shown += [path.read_text(encoding="utf-8") for path in tmp_path.glob("tables/*")]
    assert "UDE N=9" in shown and not re.search(r"\bude\b", " ".join(shown))

    twins = run_here(results_of(dict.fromkeys(["ude", "my_ude"], cell([1]))), title="UDE")
    assert titles(twins) == {"ude": "ude", "my_ude": "my_ude"}


def test_the_table_of_means_and_its_control():
    results = results_of({"a": cell([5, 6, 7, 8]), "b": cell([1, 2, 3, 4]), "c": cell([1, 2, 3, 4.4])})
    results.add_column("cheat", dict.fromkeys(CASES, cell([-9] * 4, 0.5)))
    (c,) = comparisons(results, control="B")
    assert result_tables.mean_and_deviation(c).markdown().splitlines()[5:8] == [
        "| C02 | 6.50e+00 ± 1.29e+00 + | **2.50e+00 ± 1.29e+00** | 2.60e+00 ± 1.45e+00 = | -9.00e+00† ± 0 + |",
        "| +/=/− | 2/0/0 | control | 0/2/0 | 2/0/0 |",
        "| Mean rank | 3.00 | **1.00** | 2.00 | 4.00 |",
    ]
    adjusted = result_tables.rank_tests(c)[1].rows[:3]
    assert [(row[1], round(row[2].value / adjusted[1][2].value)) for row in adjusted] == [
        ("a", 2),
        ("c", 1),
        ("cheat", 3),
    ]
    assert [row[0] for row in result_tables.pairwise_tests(c)[0].rows] == ["a", "c", "cheat"]
    assert "| +/=/− | control | 0/0/2 |" in result_tables.mean_and_deviation(comparisons(results)[0]).markdown()
    with pytest.raises(cdelab.InputError, match="--control 'd'.*Choose from a, b, c"):
        comparisons(results, control="d")


def test_cec2020_is_one_comparison_without_optima():
    cases = [Case("cec2020", f"RC0{k}", 10 * k, "official", 400 * k, 1.0) for k in (1, 2)]
    (c,) = comparisons(results_of({"a": cell([1])}, cases))
    assert (c.name, len(c.rows), c.has_optima) == ("cec2020", 2, False) and "instance" not in c.scope


def test_runs_on_a_coarser_clock_are_raced_on_that_clock():
    fine = Cell.from_arrays([0], [0], traces=Traces([10, 20, 30, 40], [[9, 9, 0, 0]], [[0] * 4]))
    coarse = Cell.from_arrays([0], [0], traces=Traces([25, 40], [[9, 0]], [[0] * 2]))
    race = scores.Race([fine, coarse])
    assert race.times_to(0).tolist() == [40, 40] and race.points().share[0, 1] == 0.5


def test_memory_holds_one_runs_trace_however_many_runs_there_are(tmp_path, saved, monkeypatch):
    samples, runs = 20_000, 25
    monkeypatch.setattr(competition, "BLOCK", 500)
    monkeypatch.setattr("cdelab.outputs.writing.TIMING_SHARE", 0)
    fun = np.broadcast_to(np.linspace(9, 0, samples).round(), (runs, samples))
    long = Cell.from_arrays(fun[:, -1], np.zeros(runs), traces=Traces(100 * np.arange(1, samples + 1), fun, 0 * fun))
    results = run_here(results_of({"a": long}, [Case("cec2017", "C01", 10, "0", 100 * samples)]))
    monkeypatch.setattr(drawing.PlotCall, "draw", lambda order: plots.canvas.Sheet())
    write_outputs(run_here(results_of({"a": cell([1])})), tmp_path)  # so that imports are not counted
    monkeypatch.setattr(Cell, "traces", None)
    tracemalloc.start()
    write_outputs(results, tmp_path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * samples * runs / 2
    table = np.loadtxt(tmp_path / "competition/cec2017_d10/a/a_CEC26_CSOP_F1.txt", usecols=(0, 49))
    assert np.array_equal(table.T, [100 * np.arange(1, samples + 1), fun[0]])


def tex_has(file):
    return shutil.which("kpsewhich") and subprocess.run(["kpsewhich", file], capture_output=True).returncode == 0


@pytest.mark.skipif(not (tex_has("IEEEtran.cls") and shutil.which("pdflatex")), reason="TeX lacks IEEEtran")
def test_the_paper_compiles_in_two_columns_and_everything_fits(tmp_path, monkeypatch):
    names = "AGA-PPS SLSHADE-PPS APDE-NS ECHT-ARMOR-DE LSHADE44 UDE LSHADE44+IDE my_de&α".split()
    cases = [Case("cec2017", f"C{k:02}", 30, "official", 400) for k in range(1, 29)]
    results = results_of({name: cell([-1234.5 * i, -9e5], [0, i]) for i, name in enumerate(names)}, cases)
    one = Figures.convergence  # the 28 differ in their data alone
    monkeypatch.setattr(Figures, "convergence", lambda self, row: one(self, row) if row.name == "C01" else [])
    write_outputs(results, tmp_path, jobs=1)

    for _ in range(2):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout
    assert not re.search("Overfull|too large|LaTeX Warning", done.stdout), done.stdout
    numbers = dict(re.findall(r"newlabel\{(.*?)\}\{\{(.*?)\}", (tmp_path / "paper.aux").read_text()))
    files = {f"{path.parent.name[:3]}:{path.stem}" for path in tmp_path.glob("*/*.tex")}
    assert set(numbers) == files and len(set(numbers.values())) == len(files) == 26
    assert max(re.findall(r"numberline \{([IVX]+)\}", (tmp_path / "paper.aux").read_text())) == "XXI"  # 21 tables
    tables = {path.stem.removeprefix("cec2017_d30_"): path.read_text() for path in tmp_path.glob("tables/*.tex")}
    assert tables["means"].count(r"\caption") == 1 and r"\begin{table}" in tables["friedman"]
    assert all(text.count("LSHADE44+IDE") == text.count(r"\caption") for text in (tables["results"], tables["spread"]))

    figure = tmp_path / "figures/cec2017_d30_convergence_C01.pdf"
    assert b"/MediaBox [ 0 0 252 " in figure.read_bytes()
    assert r"\caption{Convergence on C01: CEC2017, D = 30" in figure.with_suffix(".tex").read_text()
    if shutil.which("pdftotext"):
        words = subprocess.run(["pdftotext", figure, "-"], capture_output=True, encoding="utf-8").stdout
        assert "ECHT-ARMOR-DE" in words and "CEC2017" not in words and "Median" not in words


def test_every_built_in_algorithm_has_a_fixed_style():
    assert set(cdelab.algorithm_names()) <= set(plots.style.FIXED)


def test_results_outlive_their_algorithms_file(tmp_path, saved):
    results = results_of({"gone": cell([1])}, CASES[:1])
    source = str(tmp_path / "gone.py")
    results.provenance["gone"] = {"algorithm": "gone", "source": source, "parameters": {}, "code_version": "1"}
    write_outputs(results, tmp_path, timing=True)
    assert "gone has no T1/T2 timing" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "competition/cec2017_d10/gone/gone_CEC26_CSOP_F1.txt").exists()


def test_a_real_experiment_reads_back_as_its_own_rival(tmp_path, saved):
    results = cdelab.run_experiment("lshade44", problems="6", dims=10, runs=2, max_evals=1050, instance=0, out=tmp_path)
    write_outputs(results, tmp_path, timing=True)
    name, cells = competition.read_rival(tmp_path / "competition/cec2017_d10/lshade44", results.cases)
    results.add_column(f"{name} again", cells)
    (compared,) = comparisons(results)
    assert compared.points.share[0, 1] == 0.5
    assert np.array_equal(cells[results.cases[0]].violation, results.cell("lshade44", results.cases[0]).violation)
    ((label, t1, t2, overhead),) = rows(tmp_path / "tables/cec2017_d10_timing.csv")
    assert label == "LSHADE44" and float(overhead) == pytest.approx(float(t2) / float(t1) - 1)

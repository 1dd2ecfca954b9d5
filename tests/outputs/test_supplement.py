"""What referees ask for: studies, effects, classes, scaling, sensitivity, references and the export."""

import csv
import json
import re
import shutil
import subprocess

import numpy as np
import pytest

import cdelab
import plots
from cdelab.analysis.comparison import abridged, comparisons
from cdelab.experiments.results import Case, Cell, Results, Traces
from cdelab.outputs import drawing, result_tables
from cdelab.outputs.latex import latex_text
from cdelab.outputs.run_files import write_report
from cdelab.outputs.supplement import references
from cdelab.outputs.writing import write_outputs

CASES = [Case("cec2017", name, 10, "0", 400) for name in ("C01", "C03")]
GOOD, FAIR, POOR = (range(start, start + 6) for start in (0, 10, 20))


@pytest.fixture
def calls(monkeypatch):
    """The figures that are ordered, by their function in `plots`. None is drawn."""
    ordered = {}

    def submit(call, jobs):
        ordered[call.function] = call
        return lambda: drawing.FigureFiles(b"png", b"pdf", call.keywords["title"], 3.5)

    monkeypatch.setattr(drawing, "submit", submit)
    return ordered


def cell(fun, violation=0):
    return Cell.from_arrays(fun, np.broadcast_to(violation, len(fun)), nfev=400)


def results_of(columns, cases=CASES):
    results = Results(cases)
    for name, runs in columns.items():
        results.add_column(name, {case: runs(case) if callable(runs) else cell(runs) for case in cases})
    return results


def sweep(runs_by_setting, defaults):
    results = results_of({f"de {setting}": runs for setting, runs in runs_by_setting.items()})
    for column, setting in zip(results.columns, runs_by_setting, strict=True):
        made_by = {"parameters": dict(zip(defaults, setting, strict=True)), "defaults": defaults}
        results.provenance[column] = made_by | {"algorithm": "de", "source": "de.py", "code_version": "1"}
    return results


def rows(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))[1:]


def test_studies_keep_their_files_and_share_a_paper_and_a_front_page(tmp_path, calls):
    results = results_of({"a": GOOD, "b": POOR})
    for study in ("main", None, "../<b>&", "Main", "main"):
        write_report(results, tmp_path, {}, study=study)
    paper = (tmp_path / "paper.tex").read_text()
    assert re.findall(r"\\section\{(.*)\}", paper) == ["Results", "main", r"../$<$b$>$\&", "Main"]
    inputs = [tmp_path / name for name in re.findall(r"^\\input\{(.*)\}", paper, re.MULTILINE)]
    assert sorted(inputs) == sorted(set(tmp_path.rglob("*.tex")) - {tmp_path / "paper.tex"})
    assert len({str(path).lower() for path in inputs}) == len(inputs)
    floats = "".join(path.read_text() for path in inputs)
    assert len(set(re.findall(r"\\label\{(.*?)\}", floats))) == len(inputs) and "{tab:main:cec2017_d10_means}" in floats
    pictures = re.findall(r"includegraphics.*\{(.*pdf)\}", floats)
    assert sorted(tmp_path / name for name in pictures) == sorted(tmp_path.rglob("*.pdf"))
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    links = re.findall(r'href="([^#:]*?)"', page)
    assert "<b>" not in page and len(links) == 8 and all((tmp_path / link).is_file() for link in links)


def test_without_a_study_there_is_no_front_page(tmp_path, calls):
    write_outputs(results_of({"a": GOOD}), tmp_path)
    assert not {"studies", "index.html"} & {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize("name", ["", " ", "a\nb", "x" * 101, 3])
def test_a_bad_name_of_a_study(name):
    with pytest.raises(cdelab.InputError, match="--study"):
        cdelab.Experiment(study=name)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_paper_of_two_studies_compiles(tmp_path):
    if subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).returncode:
        pytest.skip("needs IEEEtran")
    write_outputs(results_of({"C²oDE": GOOD, "b": POOR}, CASES[:1]), tmp_path, study="a_1 & b.c", jobs=1)
    write_outputs(sweep({(1,): GOOD, (2,): POOR}, {"F_1": 1}).select(cases=CASES[:1]), tmp_path, study="two", jobs=1)
    for _ in range(2):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and not re.search("Overfull|LaTeX Warning", done.stdout), done.stdout


def test_effects_and_classes(tmp_path, calls):
    mixed = lambda case: cell(GOOD) if case.problem == "C01" else cell(GOOD, 1)  # noqa: E731
    write_outputs(results_of({"control": FAIR, "mixed": mixed}), tmp_path)
    found = [(row[0], row[2], row[5]) for row in rows(tmp_path / "tables/cec2017_d10_effects.csv")]
    assert found == [("C01", "1", "better"), ("C03", "0", "worse"), ("Overall", "0.5", "equivalent")]
    assert "-0.00" not in (tmp_path / "tables/cec2017_d10_effects.md").read_text(encoding="utf-8")
    classes = rows(tmp_path / "tables/cec2017_d10_classes.csv")
    assert classes == [["With equalities", "1", "1", "2"], ["Without equalities", "1", "2", "1"]]


def test_scaling_counts_the_problems_that_every_dimension_has(tmp_path, calls):
    cases = [Case("cec2017", "C01", dim, "0", 40 * dim) for dim in (30, 10)] + CASES[1:]
    write_outputs(results_of({"a": FAIR, "b": lambda case: cell(GOOD, case.dim > 10)}, cases), tmp_path)
    table = [row[1:] for row in rows(tmp_path / "tables/cec2017_scaling.csv")]
    assert table == [["10", "2", "1"], ["30", "1", "2"], ["10", "1", "1"], ["30", "1", "0"]]
    assert "1 of 28 problems (C01), generated instance 0, 40 D evaluations" in calls["scaling"].keywords["title"]
    assert calls["scaling"].draw().axes[0].lines[1].get_ydata().tolist() == [1, 2]


@pytest.mark.parametrize("default, chances", [(0.5, [1, 0.5, 0]), (0.6, [0.5, 0, 0])])
def test_one_parameter_gives_a_curve_against_the_default_if_it_is_there(tmp_path, calls, default, chances):
    write_outputs(sweep({(0.3,): GOOD, (0.5,): FAIR, (0.9,): POOR}, {"F": default}), tmp_path)
    figure = calls["sensitivity_curves"].draw()
    _, marked, curve = figure.axes[0].lines
    assert marked.get_xdata()[0] == default and list(curve.get_ydata()) == chances
    assert ("not in the sweep" in figure.caption) == (default == 0.6)
    against = "de (0.5,)" if default == 0.5 else "de (0.3,)"
    assert f"against {against}" in (tmp_path / "tables/cec2017_d10_effects.md").read_text(encoding="utf-8")


def test_two_parameters_give_a_heat_map_and_more_give_a_curve_each(tmp_path, calls):
    two = {(F, repair): GOOD if F == 1 else POOR for F in (1, 2) for repair in ("$\\clip{$", "draw")}
    write_outputs(sweep(two, {"F": 2, "repair": "draw"}), tmp_path)
    figure = calls.pop("sensitivity_map").draw()
    assert figure.axes[0].collections[0].get_array().tolist() == [[1, 0.5], [1, 0.5]]
    assert figure.axes[0].patches[0].get_xy() == (1, 1) and figure._repr_png_()[0].startswith(b"\x89PNG")
    three = {(*setting, push): runs for setting, runs in two.items() for push in (True, False)}
    write_outputs(sweep(three, {"F": 2, "repair": "draw", "push": True}), tmp_path)
    figure = calls["sensitivity_curves"].draw()
    assert [axes.get_xlabel() for axes in figure.axes] == ["F", "repair", "push"] and figure._repr_png_()


def test_references_are_those_that_were_used(tmp_path, calls):
    results = sweep({(1,): GOOD}, {"F": 1})
    results.provenance[results.columns[0]]["algorithm"] = "armor-dss-mde"
    write_outputs(results, tmp_path)
    keys = re.findall(r"@\w+\{(.*),", (tmp_path / "references.bib").read_text())
    assert keys == ["gong_armor", "zhang2008dssmde", "wu_cec2017"]
    assert [name for name in cdelab.algorithm_names() if "@" not in references.bibliography([name])] == ["relay"]


@pytest.mark.slow
def test_iohinspector_reads_the_export(tmp_path, calls):
    iohinspector = pytest.importorskip("iohinspector")
    fun, violation = np.array([[-9, 5.5, 5.5, 1e-30], [1, 1, 1, 1]]), np.array([[2, 0, 0, 0], [3, 3, 2, 2]])
    runs = Cell.from_arrays(fun[:, -1], violation[:, -1], traces=Traces([100, 200, 300, 400], fun, violation))
    write_outputs(results_of({'a "b"': lambda case: runs}), tmp_path)
    for file in tmp_path.glob("iohprofiler/**/*.json"):
        json.loads(file.read_text(), parse_constant=pytest.fail)
    manager = iohinspector.DataManager()
    manager.add_folder(str(tmp_path / "iohprofiler"))
    overview = manager.overview.filter(function_id=3).select("algorithm_name", "function_name", "dimension", "best_y")
    assert overview.rows() == [('a "b"', "C03", 10, 1e-30), ('a "b"', "C03", 10, np.inf)]
    data = manager.select(function_ids=[3]).load(monotonic=False).select("run_id", "evaluations", "raw_y", "violation")
    assert data.rows()[1:4] == [(1, 100, np.inf, 2), (1, 200, 5.5, 0), (1, 400, 1e-30, 0)]
    assert data.rows()[-1] == (2, 400, np.inf, 2)


def test_the_users_mathematics_is_set_and_names_stay_text():
    name = r"$\oops{$"
    with plots.paper_style():
        figure = plots.new_figure(3.5, 2, name, plots.styles([name]), name)
        figure.subplots().set(yscale="log", ylim=(1e-3, 1), xlabel=r"$\epsilon$")
    figure._repr_png_()
    axes = figure.axes[0]
    assert axes.xaxis.label.get_window_extent().width < 0.2 * figure.dpi  # one letter
    assert all(label.get_window_extent().width < 0.8 * figure.dpi for label in axes.get_yticklabels())
    assert axes.xaxis.label.get_parse_math() and all(label.get_parse_math() for label in axes.get_yticklabels())
    band = {name: plots.band([1, 2], [[1, 0]], [[0, 0]])}
    for figure in (
        plots.overview({name: band}),
        plots.box_plots({name: {name: ([1], [0])}}),
        plots.ecdf({name: {name: [1]}}, 9),
        plots.critical_difference({name: 1, "b": 2}, 0.5),
    ):
        assert figure._repr_png_()[0].startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "text, latex",
    [
        ("C²oDE", r"C\textsuperscript{2}oDE"),
        ("x₁", r"x\textsubscript{1}"),
        ("ΔDE", r"$\Delta$DE"),
        ("a＆b", r"a{\&}b"),
        ("中", "(U+4E2D)"),
    ],
)
def test_characters_in_latex(text, latex):
    assert latex_text(text) == latex


@pytest.mark.parametrize("control", ["steady", "lucky"])
def test_no_cell_is_both_bold_and_significantly_worse(control):
    (c,) = comparisons(results_of({"steady": [1] * 10, "lucky": [2] * 9 + [-99]}), control)
    table = result_tables.mean_and_deviation(c)
    lucky = table.rows[0][2]
    assert lucky.text.endswith("‡") and not lucky.bold and "‡ The best by these means" in table.note


def test_a_caption_says_which_problems_it_covers():
    def scope(suite, names):
        return comparisons(results_of({"a": [1]}, [Case(suite, name, 10, "", 400) for name in names]))[0].scope

    every = [f"C{k:02}" for k in range(1, 29)]
    assert scope("cec2017", every) == "CEC2017, D = 10, 400 evaluations"
    assert scope("cec2017", every[:4] + every[6:7]).startswith("CEC2017, 5 of 28 problems (C01–C04, C07), D")
    assert scope("", ["beam", "spring"]).startswith("Own problems (beam, spring), D")
    assert abridged(["g01", "g02", "C03", "x", "y", "z"]) == "g01, g02, C03, x, y, z"


def test_a_budget_that_grows_with_the_dimension(command, tmp_path):
    flags = ("--algorithms", "de-bin", "--suite", "cec2006", "--problems", "1,6", "--runs", 1, "--jobs", 1)
    assert command(*flags, "--max-evals", "1e2d", "--study", "s")[0] == 0
    results = cdelab.load_experiment(tmp_path / "results")
    assert [case.max_evals for case in results.cases] == [1300, 200] and len(comparisons(results)) == 1
    assert (tmp_path / "results/studies/s/runs.csv").is_file()
    for bad in ("D", "0D", "2.5D", "-3D", "20DD"):
        status, _, errors = command(*flags, f"--max-evals={bad}")
        assert status == 2 and "--max-evals" in errors

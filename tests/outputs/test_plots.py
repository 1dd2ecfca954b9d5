"""What the figures show, read back from their artists."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import plots
from plots import canvas, layout, papers, ranks, style

EVALS = np.array([100, 200, 300, 400])


def curves(axes):
    return [line.get_xydata().tolist() for line in axes.lines]


def test_f_is_drawn_only_while_the_median_run_is_feasible():
    fun = [[-99, -99, 5, 1], [-99, 7, 6, 2], [-99, -99, -99, -99]]
    violation = [[3, 2, 0, 0], [4, 0, 0, 0], [5, 5, 5, 5]]
    top, bottom = plots.convergence({"a": plots.band(EVALS, fun, violation)}).axes
    assert curves(top) == [[[300, 6], [400, 2]]] and top.get_ylim()[0] > -99
    assert curves(bottom) == [[[100, 4], [200, 2], [300, 0], [400, 0]]]


def test_a_problem_that_nobody_solves_says_so():
    top, _ = plots.convergence({"a": plots.band(EVALS, [[1, 0, -1, -2]], [[4, 3, 2, 1]])}).axes
    assert not top.lines and top.texts[0].get_text() == "no feasible median run"


def test_the_error_is_against_the_optimum():
    top, _ = plots.convergence({"a": plots.band(EVALS, [[-5, -14, -15, -15]], [[0] * 4])}, best_f=-15).axes
    assert curves(top)[-1] == [[100, 10], [200, 1], [300, 0], [400, 0]]


def test_thinning_keeps_the_first_and_last_samples():
    long = plots.band(np.arange(1, 5001), np.arange(5000.0)[None, ::-1], np.zeros((1, 5000)))
    assert len(long.evals) <= 300 and long.evals[[0, -1]].tolist() == [1, 5000] and long.fun[1, -1] == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values",
    [[0], [-3], [1e5, 1e-29, 0], [1e3, -2.8e-4], [-1e6, -1], [7, 7 + 1e-13], [5e-324, 0], [1e300, 1], [np.inf, 2, 900]],
)
def test_every_value_lies_on_its_axis(values):
    axes = plots.new_figure(3, 2).subplots()
    canvas.value_axis(axes, np.array(values, float), 5)
    low, high = axes.get_ylim()
    assert all(low < value < high for value in values if value < canvas.LARGEST_VALUE)
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert labels and len(set(labels)) == len(labels)


def test_box_plots_leave_out_infeasible_runs_and_say_so():
    problems = {"P": {"a": ([1, 3, -99, -99], [0, 0, 1, 1])}, "Q": {"a": ([-99, -99], [2, 4])}}
    partly, never = plots.box_plots(problems).axes
    assert curves(partly)[-1] == [[0, 2]] and partly.texts[0].get_text() == "50%"
    assert curves(never)[-1] == [[0, 3]] and never.get_title() == "Q: violation"


def test_ecdf_counts_failures():
    (line,) = plots.ecdf({"success": {"a": [10, 100, 1000, np.inf]}}, 1000).axes[0].lines
    assert line.get_ydata()[[0, -1]].tolist() == [0.25, 0.75]


def test_cliques_are_the_longest_stretches():
    assert ranks.cliques([1, 1.5, 1.9, 2.8, 5], 1) == [(0, 2), (2, 3)]


def test_styles_differ_without_colour_and_do_not_depend_on_order():
    labels = [*style.FIXED, *(f"slshade-pps alpha={i}" for i in range(20)), "my_de", "RDE26"]
    looks = plots.styles(labels)
    assert len({look[1:] for look in looks.values()}) == len(labels)
    assert looks == plots.styles(reversed(labels)) and looks["ude"] == plots.styles(["ude"])["ude"]
    assert len({look.color for look in plots.styles(labels[-8:]).values()}) == 8


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_odd_labels_stay_text_and_saving_is_repeatable(tmp_path):
    label = r"_my $\oops{$ 中"
    figure = plots.convergence({label: plots.band([50], [[1.0]], [[0.0]])}, title=label)
    assert figure.legends[0].get_texts()[0].get_text() == label
    for name in ("a.pdf", "b.pdf"):
        plots.save(figure, tmp_path / name)
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()


def visible_texts(figure):
    """Each piece of type that is drawn, with its box in inches."""
    found, draw = [], Text.draw
    with pytest.MonkeyPatch.context() as patch, plots.paper_style():
        patch.setattr(Text, "draw", lambda text, renderer: (found.append(text), draw(text, renderer)))
        FigureCanvasAgg(figure).draw()
        shown = [text for text in found if text.get_visible() and text.get_text()]
        return [(text, text.get_window_extent().transformed(figure.dpi_scale_trans.inverted())) for text in shown]


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 8, 23])
@pytest.mark.parametrize("kind", ["convergence", "critical_difference", "ecdf", "overview", "box_plots"])
def test_figures_have_their_final_size_and_legible_type(kind, count):
    names = [name.upper() for name in ["slshade-pps alpha=10 beta=0.5", *style.FIXED, *"abcdefgh"]][:count]
    fun = {name: -2.8385e-4 + 1e-8 * np.array([[9, 5, 3, i / 23], [9, 4, 2, 1]]) for i, name in enumerate(names)}
    bands = {name: plots.band(EVALS, f, [[50, 1e-3, 0, 0]] * 2) for name, f in fun.items()}
    columns = layout.OVERVIEW_COLUMNS if kind == "overview" else layout.box_columns(count)
    problems = [f"C{k:02}" for k in range(columns * (layout.MOST_ROWS if count == 23 else 1))]
    arguments = {
        "convergence": [bands],
        "critical_difference": [dict(zip(names, np.linspace(1, count, count), strict=True)), 2.5],
        "ecdf": [dict.fromkeys("ab", dict.fromkeys(names, [10, np.inf])), 400],
        "overview": [dict.fromkeys(problems, bands)],
        "box_plots": [dict.fromkeys(problems, {name: (f[:, -1], [0, 1]) for name, f in fun.items()})],
    }
    figure = getattr(plots, kind)(*arguments[kind], title="A title " * 9, note="A note. " * 20)
    check_size_and_type(figure, 3.5 if kind in ("convergence", "critical_difference") else 7.14)


@pytest.mark.slow
def test_so_have_the_figures_of_the_papers():
    curves = {f"α = {alpha}": (EVALS, EVALS / alpha) for alpha in (10, 15, 20, 25)}
    run = {"evals": 1500 * EVALS, "size": 600 - EVALS}
    verdicts = {f"C{k:02}": "worse" for k in range(1, 29)}
    rows = {f"(μ+λ)-ARMOR-CDE F=0.7, Table {k}, other reading": verdicts for k in range(33)}
    check_size_and_type(papers.curves({"a": curves}, "x", "y", title="A title " * 9), 3.5)
    check_size_and_type(papers.curves({"a": curves, "b": curves}, "x", "y"), 7.14)
    check_size_and_type(papers.histories(dict.fromkeys("abc", (run, run)), {"size": "size"}), 7.14)
    check_size_and_type(papers.verdict_map(rows, title="A title"), 7.14)


def check_size_and_type(figure, wanted_width):
    width, height = figure.get_size_inches()
    assert width == wanted_width and height <= 9.001
    texts = visible_texts(figure)
    assert min(text.get_fontsize() for text, _ in texts) >= 7
    assert [t for t, box in texts if not (0 <= box.x0 and box.x1 <= width and 0 <= box.y0 and box.y1 <= height)] == []
    boxes = np.array([box.padded(-0.01).extents for _, box in texts])
    overlap = (boxes[:, None, :2] < boxes[None, :, 2:]).all(axis=2)
    assert [(texts[i][0], texts[j][0]) for i, j in np.argwhere(np.triu(overlap & overlap.T, 1))] == []


@pytest.mark.parametrize(("problems", "columns", "sizes"), [(1, 4, [1]), (28, 4, [28]), (57, 4, [20, 20, 17])])
def test_panels_are_shared_among_pages(problems, columns, sizes):
    assert [len(page) for page in layout.pages(range(problems), columns)] == sizes


def test_one_axis_writes_its_numbers_one_way():
    axes = plots.new_figure(3, 2).subplots()
    canvas.value_axis(axes, np.array([29_900.0, 30_500]), 4)
    assert [label.get_text() for label in axes.get_yticklabels()] == ["30000", "30200", "30400"]

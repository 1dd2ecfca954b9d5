"""--paper: the published data, the verdicts, the claims on made-up runs, the cuts, and a quick look at each paper."""

import csv

import numpy as np
import pytest

import plots
from cdelab import papers
from cdelab.analysis import stats
from cdelab.experiments.results import Case, Cell, Failure, Results, Traces
from cdelab.outputs.output_folder import OutputFolder
from cdelab.papers import aga_pps, apde_ns, armor, published, slshade_pps
from cdelab.papers.common import verdicts
from cdelab.papers.common.page import Page
from cdelab.papers.common.protocol import Cuts, Entrant, Grid, Study
from cdelab.papers.common.standings import FEASIBILITY_FIRST, MEAN_F, RANKED_F, Standings
from cdelab.papers.published import Printed
from jitcore.errors import InputError
from plots import papers as drawings

ALL = [module.PAPER for module in (aga_pps, slshade_pps, apde_ns, armor)]


@pytest.fixture
def unsaved(monkeypatch):
    """Figures are drawn but not rendered, which is slow."""
    monkeypatch.setattr(plots.canvas, "png_and_bare_pdf", lambda figure: (b"png", b"pdf"))


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def grid_of(study, make):
    """`make(entrant, problem)` gives each cell."""
    names = study.problem_names()
    cases = {name: Case(study.suite, name, study.dim or 2, "official", study.max_evals) for name in names}
    return Grid(study, cases, {e.label: {name: make(e, name) for name in names} for e in study.entrants}, "scope", ())


def as_published(paper, table):
    def make(entrant, name):
        mean = float(published.column(paper, table, entrant.algorithm, entrant.setting)[name].mean)
        return Cell.from_arrays([mean] * 4, [0] * 4)

    return make


def test_the_protocols_are_the_papers():
    def evaluations(paper):
        """Without the studies of another reading, which are no part of the paper."""
        studies = [s for s in paper.studies if s.suite == "cec2010" or not s.entrants[0].reading]
        studies = [s for s in studies if s not in armor.CEC2010_DEFAULTS.values()]
        return sum(len(s.entrants) * len(s.problem_names()) * s.runs * s.max_evals for s in studies)

    assert [evaluations(paper) for paper in ALL] == [
        700 * (4 * 1_600_000 + 800_000),
        700 * 12 * 1_000_000,
        700 * (8 * 1_800_000 + 8 * 600_000),
        50 * (5 * 24 * 240_000 + (2 + 8 * 22) * 500_000) + 25 * 2 * 18 * 800_000,
    ]
    for paper in ALL:
        columns = [entrant.column() for study in paper.studies for entrant in study.entrants]
        assert len({c.label for c in columns}) == len({(c.label, str(c.settings)) for c in columns})
    assert apde_ns.CONSTANT_SIZE[0].column().settings["constant_size"] is True
    assert armor.DE4.column().settings.items() >= {"armor": True, "transform": "apf", "model": "power"}.items()
    host, ranked = (e.column().settings for e in (armor.ECHT_2010, armor.DE1_2010))
    assert {name for name in host if host[name] != ranked[name]} == {"armor", "rank_relaxed"}
    assert host["tolerance_end"] == 0.8


def test_the_published_means_give_the_published_statistics():
    standings = Standings(grid_of(aga_pps.STUDIES[50], as_published("aga-pps", "3")))
    assert stats.friedman_aligned(standings.views[MEAN_F]).ranks == pytest.approx(
        [32.11, 69.45, 74.70, 49.75], abs=0.01
    )
    standings = Standings(grid_of(slshade_pps.COMPARISON, as_published("slshade-pps", "VI")))
    assert stats.friedman(standings.views[MEAN_F]).ranks == pytest.approx([1.429, 2.232, 3.589, 2.750], abs=0.001)
    assert slshade_pps.best_on_most(standings.views[MEAN_F]) == ("22 of 28", True)


@pytest.mark.parametrize("table", ["III", "IV"])
def test_the_published_feasible_rates_give_the_published_failures(table):
    """Every rate that cannot be read belongs to a failure, but for DEbin's on C10 at D = 30."""
    study = apde_ns.COMPARISONS[table]
    for label, algorithm, *_ in study.entrants:
        rates = [float(cell.rate or 0) for cell in published.column("apde-ns", table, algorithm).values()]
        failures = sum(rate <= apde_ns.RELIABLE for rate in rates) - ((table, label) == ("IV", "DEbin"))
        assert str(failures) == published.statistic("apde-ns", "II", label, f"failures at {study.dim}")


@pytest.mark.parametrize(
    "table, hosts",
    [
        ("I", {armor.DE1: armor.ECHT, armor.DE2: armor.ECHT}),
        ("X", {armor.ARMOR_CDE: armor.CDE, armor.ARMOR_DSS: armor.DSS}),
        ("XI", armor.OTHER_F),
        ("XII", {armor.DE3: armor.ECHT, armor.DE4: armor.ECHT}),
        ("XIII", {armor.DE1: armor.ECHT, armor.DE3: armor.ECHT}),
    ],
)
def test_the_published_evaluations_give_the_published_acceleration_rates(table, hosts):
    for variant, host in hosts.items():
        fast, slow = (published.column("armor", table, e.algorithm, e.setting) for e in (variant, host))
        rated = [name for name, cell in fast.items() if cell.acceleration]
        cost = [[float(c[name].mean) / float(c[name].rate) for name in rated] for c in (slow, fast)]
        rates = np.divide(*cost)
        assert rates == pytest.approx([float(fast[name].acceleration) for name in rated], abs=0.011)
        mean = published.statistic("armor", table, variant.label, "mean acceleration")
        assert rates.mean() == pytest.approx(float(mean), abs=0.006)


@pytest.mark.parametrize(
    "name, successes, expected",
    [
        ("g01", [138_000, 139_000] * 25, "agrees"),  # 1.384e5, with a deviation of 4060
        ("g01", [130_000, 131_000] * 25, "better"),
        ("g01", [130_000, 131_000] * 24 + [0, 0], "better"),  # 48 of 50 is not significantly fewer than 50
        ("g01", [150_000, 151_000] * 25, "worse"),
        ("g01", [0] * 50, "worse"),
        ("g01", [138_000] * 40 + [0] * 10, "worse"),  # as fast, but significantly less often
        ("g01", [100_000] * 49 + [2_000_000], "better"),  # one wild run brings the means together, but not the median
        ("g19", [0] * 50, "not comparable"),  # nor did any published run succeed
        ("g19", [200_000] + [0] * 49, "not comparable"),
        ("g19", [200_000] * 10 + [0] * 40, "better"),
        ("g20", [0] * 50, ""),
    ],
)
def test_verdicts_on_evaluations(name, successes, expected):
    study = Study("cec2006", None, 240_000, 50, (armor.ECHT,), name)
    grid = grid_of(study, lambda *_: Cell.from_arrays([0] * 50, [0] * 50, first_success=successes))
    assert [cell.verdict for cell in verdicts.judge("armor", "I", grid, verdicts.TO_SUCCESS)] == [expected]


def test_only_an_unknown_share_of_infeasible_runs_is_not_comparable_on_cec2010():
    grid = grid_of(armor.CEC2010[10]._replace(problems="11,12,17"), lambda *_: Cell.from_arrays([999] * 25, [0] * 25))
    assert verdicts.by_column(verdicts.judge("armor", "IV", grid)) == {
        ("IV", "ECHT-ARMOR-DE*"): {"C11": "better", "C12": "worse", "C17": "worse"},  # C11 by its rate, 1 against 0.52
        ("IV", "ECHT-DE*"): {"C11": "not comparable", "C12": "not comparable", "C17": "worse"},
    }


@pytest.mark.parametrize(
    "paper, table, algorithm, fun, infeasible, expected",
    [
        ("aga-pps", "1", "aga-pps", [20, 24] * 12, 0, "agrees"),  # C04 is 21.9, with a deviation of 3.87 and no rate
        ("aga-pps", "1", "aga-pps", [60] * 23 + [1e13], 0, "worse"),
        ("aga-pps", "1", "aga-pps", [1, 2] * 12, 0, "better"),
        ("aga-pps", "1", "aga-pps", [1, 2] * 12, 1, "worse"),
        ("apde-ns", "IV", "apde-ns", [13, 14] * 12, 1, "agrees"),  # 13.5728 at a rate of 1, with no deviation
        ("apde-ns", "IV", "apde-ns", [13, 14] * 12, 12, "worse"),
        ("apde-ns", "IV", "apde-ns", [14] * 23 + [1e13], 0, "worse"),
    ],
)
def test_verdicts_on_f(paper, table, algorithm, fun, infeasible, expected):
    study = Study("cec2017", 30, 600_000, 25, (Entrant("ours", algorithm),), "4")
    grid = grid_of(study, lambda *_: Cell.from_arrays(fun, np.arange(24) < infeasible))
    assert [cell.verdict for cell in verdicts.judge(paper, table, grid)] == [expected]


def test_a_low_infeasible_mean_wins_by_f_alone_only():
    study = Study("cec2017", 10, 100, 2, (Entrant("cheat", "ude"), Entrant("sound", "ude")), "1-8")
    standings = Standings(grid_of(study, lambda e, _: Cell.from_arrays(*{"cheat": (-9, 1), "sound": (5, 0)}[e.label])))
    for check in (standings.ranks_first("cheat", stats.friedman), standings.beats("cheat", "sound")):
        assert [check(standings.views[view])[1] for view in (MEAN_F, RANKED_F, FEASIBILITY_FIRST)] == [
            True,
            True,
            False,
        ]
    assert standings.changed_winners("w").csv().splitlines()[1] == "C01,cheat,0,1,sound,1,0"


def test_rounding_does_not_rank_a_quoted_method_ahead():
    study = Study("cec2006", None, 100, 1, (Entrant("exact", "ude"), Entrant("off", "ude")), "9")
    grid = grid_of(study, lambda e, _: Cell.from_arrays({"exact": 680.630057, "off": 680.64}[e.label], 0))
    assert Standings(grid, {"quoted": {"g09": Printed("680.63")}}).views[RANKED_F].tolist() == [[1.5, 3, 1.5]]


def test_rivals_are_read_halfway_and_ude_gives_its_own_answer():
    study = aga_pps.STUDIES[30]._replace(problems="1")
    traces = Traces(np.array([299_700, 300_000, 600_000]), np.array([[3.0, 2, 1]]), np.zeros((1, 3)))
    shorter = aga_pps.UDE_HALFWAY[30]._replace(problems="1")
    (planned,) = Cuts([shorter], 1, None, None).apply([shorter], 0).values()
    results = Results()
    case = Case("cec2017", "C01", 30, "0", 300_000)
    results.add_column("UDE", {case: Cell.from_arrays(7, 0, own_fun=-7, own_violation=0.5)})
    ude = Grid.of(shorter, planned, results)
    assert ude.own_answers == ("UDE",) and "partial: 1 of 25 runs, not the paper's instance" in ude.scope
    half = aga_pps.rivals_halfway(grid_of(study, lambda *_: Cell.from_arrays(1, 0, traces=traces)), ude)
    found = {label: (cells["C01"].fun[0], cells["C01"].violation[0]) for label, cells in half.cells.items()}
    assert found == {"AGA-PPS": (1, 0), "LSHADE44+IDE": (2, 0), "LSHADE44": (2, 0), "UDE": (-7, 0.5)}


def test_the_criteria_of_apde_ns():
    steady, lucky = Cell.from_arrays([1] * 25, [0] * 25), Cell.from_arrays([0] * 25, [0] * 24 + [1])
    assert apde_ns.criterion_one(steady, lucky) == "+" and apde_ns.criterion_two(steady, lucky) == "-"
    assert apde_ns.criterion_one(steady, steady) == apde_ns.criterion_two(steady, steady) == "="
    assert apde_ns.fewest({"ours": ["C17"], "a": ["C19"], "b": ["C17", "C19"]}) == (
        "1 failures, against 1 for a",
        False,
    )


@pytest.mark.parametrize("paper", ALL, ids=lambda paper: paper.name)
def test_a_page_survives_the_failure_of_every_run(paper, tmp_path, unsaved):
    plan = Cuts(paper.studies, 1, None, "2").apply(paper.studies, 0)
    results = Results()
    results.failures = [Failure("UDE", Case("cec2017", "C02", 30, "0", 600_000), 1, 1, "ValueError")]
    with OutputFolder(tmp_path) as folder:
        page = Page(paper, plan, results, folder)
        paper.present(page)
        assert "failed runs left out" in page.finish("command")
    assert rows(tmp_path / "cells.csv") == []


@pytest.mark.parametrize(
    "dims, problems, expected",
    [
        (None, "g01", {("cec2006", None): ["g01"]}),
        ("10", "C18,g19", {("cec2006", None): ["g19"], ("cec2010", 10): ["C18"]}),
        ("30", "18-20", {("cec2006", None): ["g18", "g19", "g20"], ("cec2010", 30): ["C18"]}),
    ],
)
def test_cuts_apply_to_each_suite_as_far_as_it_goes(dims, problems, expected):
    studies = [armor.ECHT_FAMILY, *armor.CEC2010.values()]
    plan = Cuts(studies, None, dims, problems).apply(studies, 0)
    assert {(s.suite, s.dim): [p.name for p in planned.problems] for s, planned in plan.items()} == expected


@pytest.mark.parametrize(
    "name, given, message",
    [
        ("armour", {}, "did you mean 'armor'"),
        ("aga-pps", {"dims": "10"}, "among 30, 50"),
        ("aga-pps", {"problems": "29"}, "C01 to C28"),
        ("armor", {"problems": "C19"}, "unknown problem"),
        ("all", {"runs": 0}, "runs"),
        ("all", {"runs": 5000}, "ask for fewer"),
        ("slshade-pps", {"instance": "best"}, "instance"),
    ],
)
def test_bad_input_is_refused_before_any_work(name, given, message, tmp_path):
    with pytest.raises(InputError, match=message):
        papers.reproduce(name, **{"instance": 0, "out": tmp_path / "out", **given})
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_quick_look_at_every_paper(command, tmp_path, unsaved):
    flags = ("--runs", 1, "--problems", 1, "--dims", 30, "--instance", 0, "--jobs", 1)
    status, out, _ = command("--paper", "all", *flags)
    assert status == 0 and out.startswith("Estimated time: about")
    numbered = {
        "aga-pps": ("1 2", "1"),
        "slshade-pps": ("I II III IV V VI VII", "1 2"),
        "apde-ns": ("I II IV VI VII", "s_6_to_8"),
        "armor": ("I II III VII VIII_quoted IX X XI XII XIII", "1 2_overview 3 4b"),
    }
    for name, (tables, figures) in numbered.items():
        root = tmp_path / "results" / "papers" / name
        assert all((root / f"tables/table_{table}.tex").exists() for table in tables.split())
        assert all(list(root.glob(f"figures/fig*{figure}.pdf")) for figure in figures.split())
        assert all("partial" in table.read_text("utf-8").splitlines()[0] for table in root.glob("tables/*.md"))
        assert "not a reproduction" in (root / "report.html").read_text("utf-8")
        assert rows(root / "tables/claims.csv") and rows(root / "runs.csv")

    # C01's minimum is 0 on every instance, and each cell is a run's own result.
    root = tmp_path / "results/papers/slshade-pps"
    cells, runs = rows(root / "cells.csv"), {row["algorithm"]: row for row in rows(root / "runs.csv")}
    assert [cell["verdict"] for cell in cells] == ["agrees"] * 13
    assert all(float(cell["mean"]) == float(runs[cell["column"]]["fun"]) for cell in cells)
    status, out, _ = command("--paper", "SLSHADE_PPS", *flags)
    assert status == 0 and out.startswith("Estimated time: every run is stored")


def test_the_figures_show_their_data(tmp_path):
    progress, s = slshade_pps.s_curve(15, 0.3)
    assert s == pytest.approx(1 / (1 + np.exp(15 * (progress - 0.3))))
    cosine, arccosine = (line.get_ydata()[9] for line in armor.draw_models().axes[0].lines)
    assert (cosine, arccosine) == pytest.approx((0.095492, 0.295167), abs=1e-6)

    run = {"evals": np.array([1.0, 20, 300]), "epsilon": np.array([np.inf, 2, 0]), "pushing": np.array([1.0, 0, 0])}
    history = drawings.histories({"C03": [run, run]}, {"epsilon": "ε"})
    curve, switch = history.axes[0].lines
    assert curve.get_xydata().tolist() == [[20, 2], [300, 0]] and switch.get_xdata()[0] == 20
    board = drawings.verdict_map({"$a": {"C01": "agrees", "C07": "worse"}, "b": {"g01": "better"}})
    assert [(line.get_marker(), *line.get_xydata()[0]) for line in board.axes[0].lines] == [
        ("v", 1.5, 0.5),
        ("^", 0.5, 1.5),
    ]
    for figure in (history, board, aga_pps.draw_c01()):
        plots.save(figure, tmp_path / "figure.png")
        assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")

"""The ARMOR paper and its supplement: Tables I to XIII and Figs. 1 to 4."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from cdelab.analysis import scores, stats
from cdelab.bundled import armor_echt_de as operator
from cdelab.bundled import paper_plots as drawings
from cdelab.bundled import plots
from cdelab.outputs.tables import Table, number
from cdelab.papers import published
from cdelab.papers.common.page import Page, Paper, styles
from cdelab.papers.common.protocol import Entrant, Grid, Study
from cdelab.papers.common.standings import MEAN_F, Rows, Standings
from cdelab.papers.common.verdicts import TO_FEASIBLE, TO_SUCCESS, goal

ECHT, DE1 = Entrant("ECHT-DE", "echt-de"), Entrant("DE1", "armor-echt-de")
DE2, DE3 = Entrant("DE2", "armor-echt-de", "transform=apf"), Entrant("DE3", "armor-echt-de", "model=power")
DE4 = Entrant("DE4", "armor-echt-de", "transform=apf model=power")
CDE, ARMOR_CDE = Entrant("CDE", "mu-lambda-cde"), Entrant("ARMOR-CDE", "armor-mu-lambda-cde")
DSS, ARMOR_DSS = Entrant("DSS-MDE", "dss-mde"), Entrant("DSS-ARMOR-MDE", "armor-dss-mde")
OTHER_F = {
    Entrant(f"ARMOR-CDE {F}", ARMOR_CDE.algorithm, F): Entrant(f"CDE {F}", CDE.algorithm, F) for F in ("F=0.7", "F=0.9")
}

SOLVED = "1-19,21,23,24"  # the tables leave out g20 and g22, where no run succeeds
ECHT_FAMILY = Study("cec2006", None, 240_000, 50, (ECHT, DE1, DE2, DE3, DE4))
LONGER = Study("cec2006", None, 500_000, 50, (DE1,), "2,19")  # footnote 4
OTHER_HOSTS = Study("cec2006", None, 500_000, 50, (CDE, ARMOR_CDE, DSS, ARMOR_DSS), SOLVED)
ROBUSTNESS = Study("cec2006", None, 500_000, 50, (*OTHER_F.values(), *OTHER_F), SOLVED)
CEC2010 = {dim: Study("cec2010", dim, 20_000 * dim, 25, (DE1, ECHT)) for dim in (10, 30)}
CEC2010_TABLES = {10: ("IV", "V", "VI", "4a"), 30: ("VII", "VIII", "IX", "4b")}
ABSENT = {
    "cec2006": "AIS-ZYH, ISAMODE-CMA, SAMODE, ECHT-EP2 and ATMES",
    "cec2010": "AIS-ZYH and IEMA",
}

printed = partial(published.statistic, "armor")


def present(page: Page) -> None:
    page.section("Fig. 1")
    page.paragraph("DE1 to DE4 are ECHT-ARMOR-DE1 to 4; DE1 is plain ECHT-ARMOR-DE. CDE is (μ+λ)-CDE.")
    page.figure("fig_1", "Fig. 1. The probability models", draw_models)
    if family := page.grid(ECHT_FAMILY):
        page.section("CEC2006")
        speed(page, "I", "ECHT-DE with and without ARMOR", family, {DE1: ECHT, DE2: ECHT})
        reliability(page, family)
        page.convergence("fig_2", family.select([ECHT, DE1, DE2]), "Fig. 2. Convergence", ("g01", "g07", "g10", "g19"))
        quality_on_cec2006(page, family.select([DE1, DE2, ECHT], published.column("armor", "II", ECHT.algorithm)))
    if grid := page.grid(LONGER):
        page.compare("V-E", "The text's figures for a larger budget", grid)
    for dim, study in CEC2010.items():
        if grid := page.grid(study):
            page.section(f"CEC2010, D = {dim}")
            quality_on_cec2010(page, grid, dim)
    if grid := page.grid(OTHER_HOSTS):
        page.section("Other hosts")
        speed(page, "X", "Two more hosts", grid, {ARMOR_CDE: CDE, ARMOR_DSS: DSS}, quoted="epsilon-de")
        page.convergence("hosts", grid)
    if grid := page.grid(ROBUSTNESS):
        speed(page, "XI", "(μ+λ)-CDE with other F", grid, OTHER_F)
    if family:
        page.section("Other models, and the first feasible point")
        speed(page, "XII", "The power models", family, {DE3: ECHT, DE4: ECHT})
        speed(page, "XIII", "The first feasible point", family, {DE1: ECHT, DE3: ECHT}, TO_FEASIBLE)


def speed(
    page: Page,
    table: str,
    what: str,
    grid: Grid,
    hosts: Mapping[Entrant, Entrant],
    measure: str = TO_SUCCESS,
    quoted: str = "",
) -> None:
    """Evaluations to a goal, and each variant's acceleration rate over its host (equations 24 and 28)."""
    theirs = {e: published.column("armor", table, e.algorithm, e.setting) for e in hosts}
    entrants = dict.fromkeys(entrant for variant, host in hosts.items() for entrant in (host, variant))
    if not (grid := grid.select(list(entrants), next(iter(theirs.values())))):
        return
    note = "Ours are exact. The paper's appear to be counted at the ends of generations, which adds a little."
    page.compare(table, what, grid, note, measure)

    header, rows = ["Problem"], Rows([name] for name in (*grid.cases, "mean"))
    for variant, host in hosts.items():
        pairs = [[goal(grid.cells[e.label][name], measure) for e in (host, variant)] for name in grid.cases]
        rates = np.array([scores.acceleration_rate(*pair) for pair in pairs])
        known = rates[np.isfinite(rates)]
        mean, their_mean = known.mean() if known.size else np.nan, printed(table, variant.label, "mean acceleration")
        header += [variant.label, f"Paper's {variant.label}"]
        texts = [*(theirs[variant][name].acceleration for name in grid.cases), their_mean]
        for row, rate, text in zip(rows, [*rates, mean], texts, strict=True):
            row += [number(rate, ".2f"), text]
        margin = 0.3 if host == DSS else 0.2
        aim = "succeeds" if measure == TO_SUCCESS else "is feasible"
        page.claim(
            f"{variant.label} {aim} sooner than {host.label}, at a mean rate within {margin} of the paper's",
            their_mean,
            (
                f"{mean:.2f}; above 1 on {np.sum(known > 1)} of {known.size}",
                mean > 1 and abs(mean - float(their_mean)) <= margin,
            ),
        )
    if quoted:
        header.append("ε-DE's evaluations (quoted)")
        column = published.column("armor", table, quoted)
        for row, text in zip(rows, [*(column[name].mean for name in grid.cases), ""], strict=True):
            row.append(text)
    note = (
        "The host's mean evaluations over its rate, divided by the same with ARMOR. The mean is over those that exist."
    )
    page.table(Table(f"table_{table}_rates", f"Table {table}. Acceleration rates: {grid.scope}", header, rows, note))


def reliability(page: Page, grid: Grid) -> None:
    def rate(entrant: Entrant, name: str, measure: str = TO_SUCCESS) -> float:
        return scores.effort(goal(grid.cells[entrant.label][name], measure)).rate

    unsolved = [name for name in ("g20", "g22") if name in grid.cases]
    if names := [name for name in grid.cases if name not in unsolved]:
        missed = [name for name in names if rate(DE1, name) < 1]
        ours = f"{len(names) - len(missed)} of {len(names)}" + f"; not {', '.join(missed)}" * bool(missed)
        page.claim(
            "DE1 succeeds in every run, g02, g20 and g22 aside", "21 of 22; not g02", (ours, set(missed) <= {"g02"})
        )
    for name, theirs in (("g19", "0 to 1"), ("g23", "0.72 to 1")):
        if name in grid.cases:
            before, after = rate(ECHT, name), rate(DE1, name)
            page.claim(f"DE1 raises the success rate on {name}", theirs, (f"{before:g} to {after:g}", after > before))
    if "g22" in grid.cases:
        before, after = rate(ECHT, "g22", TO_FEASIBLE), rate(DE1, "g22", TO_FEASIBLE)
        page.claim("DE1 raises the feasible rate on g22", "0 to 0.88", (f"{before:g} to {after:g}", after > before))


def quality_on_cec2006(page: Page, grid: Grid) -> None:
    if not grid:
        return
    page.compare("II", "Final results", grid)
    standings = Standings(grid, {"ε-DE (quoted)": published.column("armor", "II", "epsilon-de")})
    against_quoted(page, grid, standings, standings, ("II", "III", "3"), "ε-DE had 500,000 evaluations.")

    def alike(values: np.ndarray) -> tuple[str, bool]:
        p = stats.wilcoxon(values[:, 0], values[:, 2]).p
        return f"p = {p:.2g}", p >= stats.ALPHA

    page.ranking_claim("DE1 and ECHT-DE do not differ significantly on CEC2006", "no difference", standings, alike)


def quality_on_cec2010(page: Page, grid: Grid, dim: int) -> None:
    results_table, *tables = CEC2010_TABLES[dim]
    page.compare(
        results_table, "Final results", grid, "The paper quotes its ECHT-DE column from that method's authors."
    )
    quoted = {"ε-DEg (quoted)": published.column("armor", results_table, "epsilon-deg")}
    if tested := grid.select(grid.study.entrants, set(grid.cases) - {"C11", "C12"}):
        standings = Standings(tested, quoted)
        against_quoted(
            page, tested, Standings(grid, quoted), standings, tables, "As in the paper, tests omit C11 and C12."
        )
        text = f"DE1 beats ECHT-DE significantly on CEC2010 (D = {dim})"
        page.ranking_claim(text, "p < 0.05", standings, standings.beats(DE1.label, ECHT.label))
        leader = DE1.label if dim == 10 else next(iter(quoted))
        text = f"{leader} ranks first on CEC2010 (D = {dim})"
        page.ranking_claim(text, "first", standings, standings.ranks_first(leader, stats.friedman))
    page.convergence(f"cec2010_d{dim}", grid)


def against_quoted(
    page: Page, grid: Grid, shown: Standings, tested: Standings, names: list[str] | tuple[str, ...], note: str
) -> None:
    """The means beside a quoted method's, Wilcoxon's test for each pair, and the Friedman ranks."""
    means_table, wilcoxon_table, figure = names
    note += (
        f" The paper also quotes {ABSENT[grid.study.suite]}, whose figures we lack, so its ranks are on another scale. "
        "A mean of ours that would be printed as the quoted one counts as equal to it."
    )
    means = zip(shown.problems, shown.views[MEAN_F], strict=True)
    rows: Rows = [[name, *(number(mean, ".8g") for mean in row)] for name, row in means]
    title = f"Table {means_table}. Mean f beside the quoted method's: {grid.scope}"
    page.table(Table(f"table_{means_table}_quoted", title, ["Problem", *shown.labels], rows, note), folded=True)
    page.table(tested.wilcoxon(f"table_{wilcoxon_table}", f"Table {wilcoxon_table}. Wilcoxon's test", None, note), True)
    caption = f"Fig. {figure}. Friedman ranks"
    page.table(tested.ranks(f"fig_{figure}_ranks", caption, stats.friedman, lambda _: "", note))
    page.table(shown.changed_winners(f"winners_{means_table}"), folded=True)

    ranks = dict(zip(tested.labels, stats.friedman(tested.views[MEAN_F]).ranks.tolist(), strict=True))
    difference = stats.critical_difference(len(ranks), len(tested.problems))
    looks = plots.styles(ranks) | styles(grid.study.entrants)
    labels = {"title": f"{caption} by mean f: {grid.scope}", "note": note}
    page.figure(f"fig_{figure}", caption, partial(plots.critical_difference, ranks, difference, styles=looks, **labels))


def draw_models(mu: int = 50) -> drawings.Figure:
    """Equations 21 to 23 and 25 to 27, from the code that runs."""
    ranks = np.arange(1, mu + 1)
    situations = {
        "infeasible": operator.INFEASIBLE,
        "semi-feasible": operator.SEMI_FEASIBLE,
        "feasible": operator.FEASIBLE,
    }
    models = {"cosine and arccosine (DE1, DE2)": operator.TRIGONOMETRIC, "power (DE3, DE4)": operator.POWER}
    panels = {
        name: {
            label: (ranks, operator.probability_table(mu, model)[situation, ::-1])
            for label, situation in situations.items()
        }
        for name, model in models.items()
    }
    title = f"Fig. 1. Selection probability by rank and situation, μ = {mu}"
    note = "On the left, the infeasible and semi-feasible situations share the cosine model."
    return drawings.curves(panels, "rank (higher is better)", "selection probability", title=title, note=note)


PAPER = Paper(
    "armor",
    "ARMOR",
    'Gong, Cai and Liang, "Adaptive ranking mutation operator based differential evolution for constrained '
    'optimization", IEEE Transactions on Cybernetics, doi:10.1109/TCYB.2014.2334692, and its supplement.',
    (ECHT_FAMILY, LONGER, OTHER_HOSTS, ROBUSTNESS, *CEC2010.values()),
    present,
)

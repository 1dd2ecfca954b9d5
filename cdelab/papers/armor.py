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
from cdelab.papers.common.standings import MEAN_F, Finding, Rows, Standings
from cdelab.papers.common.verdicts import TO_FEASIBLE, TO_SUCCESS, goal

ECHT, DE1 = Entrant("ECHT-DE", "echt-de"), Entrant("ECHT-ARMOR-DE1", "armor-echt-de")
DE2 = Entrant("ECHT-ARMOR-DE2", "armor-echt-de", "transform=apf")
DE3 = Entrant("ECHT-ARMOR-DE3", "armor-echt-de", "model=power")
DE4 = Entrant("ECHT-ARMOR-DE4", "armor-echt-de", "transform=apf model=power")
CDE, ARMOR_CDE = Entrant("(μ+λ)-CDE", "mu-lambda-cde"), Entrant("(μ+λ)-ARMOR-CDE", "armor-mu-lambda-cde")
DSS, ARMOR_DSS = Entrant("DSS-MDE", "dss-mde"), Entrant("DSS-ARMOR-MDE", "armor-dss-mde")
OTHER_F = {
    Entrant(f"{ARMOR_CDE.label} {F}", ARMOR_CDE.algorithm, F): Entrant(f"{CDE.label} {F}", CDE.algorithm, F)
    for F in ("F=0.7", "F=0.9")
}
# The host's schedules on CEC2010 are not published. These were chosen with Tables IV and VII in view.
SCHEDULES = " ".join(f"{name}={value}" for name, value in operator.SLOW_SCHEDULES.items())
DE1_2010 = Entrant("ECHT-ARMOR-DE*", "armor-echt-de", reading=f"{SCHEDULES} rank_relaxed=true")
ECHT_2010 = Entrant("ECHT-DE*", "echt-de", reading=SCHEDULES)

SOLVED = "1-19,21,23,24"  # the tables leave out g20 and g22, where no run succeeds
ECHT_FAMILY = Study("cec2006", None, 240_000, 50, (ECHT, DE1, DE2, DE3, DE4))
LONGER = Study("cec2006", None, 500_000, 50, (DE1,), "2,19")  # footnote 4
OTHER_HOSTS = Study("cec2006", None, 500_000, 50, (CDE, ARMOR_CDE, DSS, ARMOR_DSS), SOLVED)
ROBUSTNESS = Study("cec2006", None, 500_000, 50, (*OTHER_F.values(), *OTHER_F), SOLVED)
CEC2010 = {dim: Study("cec2010", dim, 20_000 * dim, 25, (DE1_2010, ECHT_2010)) for dim in (10, 30)}
CEC2010_DEFAULTS = {dim: study._replace(entrants=(DE1, ECHT)) for dim, study in CEC2010.items()}
CEC2010_TABLES = {10: ("IV", "V", "VI", "4a"), 30: ("VII", "VIII", "IX", "4b")}
ABSENT = {
    "cec2006": "AIS-ZYH, ISAMODE-CMA, SAMODE, ECHT-EP2 and ATMES",
    "cec2010": "AIS-ZYH and IEMA",
}

printed = partial(published.statistic, "armor")


def present(page: Page) -> None:
    page.section("Fig. 1")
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
        if grid := page.grid(CEC2010_DEFAULTS[dim]):
            page.compare(CEC2010_TABLES[dim][0], "Final results with the settings of CEC2006", grid, variant="defaults")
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
        aim = "succeeds" if measure == TO_SUCCESS else "is feasible"
        page.claim(
            f"{variant.label} {aim} sooner than {host.label}",
            f"mean rate {their_mean}",
            accelerates(known, float(their_mean)),
        )
    if quoted:
        header.append("ε-DE's evaluations (quoted)")
        column = published.column("armor", table, quoted)
        for row, text in zip(rows, [*(column[name].mean for name in grid.cases), ""], strict=True):
            row.append(text)
    note = (
        "The host's mean evaluations over its rate, divided by the same with ARMOR. The mean is over those that exist. "
        "A claim of acceleration holds if the mean gains at least half as much over 1 as the paper's, and Wilcoxon's "
        "test on the logarithms of the rates is significant."
    )
    page.table(Table(f"table_{table}_rates", f"Table {table}. Acceleration rates: {grid.scope}", header, rows, note))


def accelerates(rates: np.ndarray, published_mean: float) -> Finding:
    """At least half the published gain, and a significant one across the problems."""
    if not rates.size:
        return "no rate exists", False
    plus, minus, p = stats.wilcoxon(np.zeros(rates.size), np.log(rates))
    holds = rates.mean() - 1 >= (published_mean - 1) / 2 and plus > minus and p < stats.ALPHA
    return f"{rates.mean():.2f}; above 1 on {np.sum(rates > 1)} of {rates.size}, p = {p:.1g}", bool(holds)


def reliability(page: Page, grid: Grid) -> None:
    """The paper's claims about rates. A rise counts if Fisher's exact test finds it significant."""
    from scipy.stats import fisher_exact

    def rate(entrant: Entrant, name: str, measure: str = TO_SUCCESS) -> float:
        return scores.effort(goal(grid.cells[entrant.label][name], measure)).rate

    def raised(name: str, measure: str) -> Finding:
        counts = [np.bincount(np.sign(goal(grid.cells[e.label][name], measure)), minlength=2) for e in (ECHT, DE1)]
        before, after, p = rate(ECHT, name, measure), rate(DE1, name, measure), fisher_exact(counts).pvalue
        return f"{before:g} to {after:g}, p = {p:.1g}", bool(after > before and p < stats.ALPHA)

    unsolved = [name for name in ("g20", "g22") if name in grid.cases]
    if names := [name for name in grid.cases if name not in unsolved]:
        missed = [name for name in names if rate(DE1, name) < 1]
        ours = f"{len(names) - len(missed)} of {len(names)}" + f"; not {', '.join(missed)}" * bool(missed)
        text = f"{DE1.label} succeeds in every run, g02, g20 and g22 aside"
        page.claim(text, "21 of 22; not g02", (ours, set(missed) <= {"g02"}))
    for name, theirs in (("g19", "0 to 1"), ("g23", "0.72 to 1")):
        if name in grid.cases:
            page.claim(f"It raises the success rate on {name}", theirs, raised(name, TO_SUCCESS))
    if "g22" in grid.cases:
        page.claim("It raises the feasible rate on g22", "0 to 0.88", raised("g22", TO_FEASIBLE))


def quality_on_cec2006(page: Page, grid: Grid) -> None:
    if not grid:
        return
    page.compare("II", "Final results", grid)
    standings = Standings(grid, {"ε-DE (quoted)": published.column("armor", "II", "epsilon-de")})
    against_quoted(page, grid, standings, standings, ("II", "III", "3"), "ε-DE had 500,000 evaluations.")

    def alike(values: np.ndarray) -> Finding:
        p = stats.wilcoxon(values[:, 0], values[:, 2]).p
        return f"p = {p:.2g}", p >= stats.ALPHA

    text = f"The final f of {DE1.label} and {ECHT.label} does not differ significantly on CEC2006"
    page.ranking_claim(text, "no difference", standings, alike)


def quality_on_cec2010(page: Page, grid: Grid, dim: int) -> None:
    results_table, *tables = CEC2010_TABLES[dim]
    page.paragraph(
        f"A star marks our reading of the host's unpublished settings for CEC2010: {DE1_2010.reading}. It was chosen "
        "with Tables IV and VII in view, so they do not confirm it. The name armor-echt-de-cec2010 selects it."
    )
    note = "The paper quotes its ECHT-DE column from that method's authors."
    page.compare(results_table, "Final results", grid, note)
    quoted = {"ε-DEg (quoted)": published.column("armor", results_table, "epsilon-deg")}
    if tested := grid.select(grid.study.entrants, set(grid.cases) - {"C11", "C12"}):
        standings = Standings(tested, quoted)
        against_quoted(
            page, tested, Standings(grid, quoted), standings, tables, "As in the paper, tests omit C11 and C12."
        )
        text = f"{DE1_2010.label} beats {ECHT_2010.label} significantly on CEC2010 (D = {dim})"
        page.ranking_claim(text, "p < 0.05", standings, standings.beats(DE1_2010.label, ECHT_2010.label))
        leader = DE1_2010.label if dim == 10 else next(iter(quoted))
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
    """Equations 21 to 23, from the code that runs."""
    ranks, table = np.arange(1, mu + 1), operator.probability_table(mu, operator.TRIGONOMETRIC)[:, ::-1]
    models = {"cosine model": (ranks, table[operator.INFEASIBLE]), "arccosine model": (ranks, table[operator.FEASIBLE])}
    title = f"Fig. 1. Selection probability against rank, μ = {mu}"
    note = "The arccosine model serves a wholly feasible population, and the cosine model any other."
    return drawings.curves({"": models}, "rank (higher is better)", "selection probability", title=title, note=note)


PAPER = Paper(
    "armor",
    "ARMOR",
    'Gong, Cai and Liang, "Adaptive ranking mutation operator based differential evolution for constrained '
    'optimization", IEEE Transactions on Cybernetics, doi:10.1109/TCYB.2014.2334692, and its supplement.',
    (ECHT_FAMILY, LONGER, OTHER_HOSTS, ROBUSTNESS, *CEC2010.values(), *CEC2010_DEFAULTS.values()),
    present,
)

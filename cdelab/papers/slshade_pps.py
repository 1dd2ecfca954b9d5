"""The SLSHADE-PPS paper: Tables I to VII and Figs. 1 and 2."""

from functools import partial

import numpy as np

from cdelab.analysis import stats
from cdelab.bundled import paper_plots as drawings
from cdelab.bundled import slshade_pps
from cdelab.papers import published
from cdelab.papers.common.page import PUSH_AND_PULL, Page, Paper
from cdelab.papers.common.protocol import Entrant, Study
from cdelab.papers.common.standings import Finding, Standings
from cdelab.solving import registry
from jitcore.run.parameters import as_record

BETAS, ALPHAS = (0.3, 0.5, 0.7, 0.9), (10, 15, 20, 25)
SLSHADE_PPS = Entrant("SLSHADE-PPS", "slshade-pps")
RIVALS = (Entrant("AGA-PPS", "aga-pps"), Entrant("LSHADE44+IDE", "lshade44-ide"), Entrant("LSHADE44", "lshade44"))

study = partial(Study, "cec2017", 30, 1_000_000, 25)  # not the suite's 20000 D evaluations
BETA_SWEEP = study(tuple(Entrant(f"β = {beta}", "slshade-pps", f"beta={beta}") for beta in BETAS))
ALPHA_SWEEP = study(tuple(Entrant(f"α = {alpha}", "slshade-pps", f"alpha={alpha}") for alpha in ALPHAS))
COMPARISON = study((SLSHADE_PPS, *RIVALS))
# No part of the paper: the other reading of the order that p-best is drawn by.
OTHER_READING = study((Entrant("SLSHADE-PPS*", "slshade-pps", reading="rank_relaxed=true"),))

printed = partial(published.statistic, "slshade-pps")


def present(page: Page) -> None:
    page.section("The s-curve")
    page.figure("fig_1", "Fig. 1. The s-curve as α changes", draw_alphas)
    page.figure("fig_2", "Fig. 2. The s-curve as β changes", draw_betas)
    sweep(page, BETA_SWEEP, "β", "I", "II", chosen="β = 0.5")
    sweep(page, ALPHA_SWEEP, "α", "III", "IV", chosen="α = 15")
    if not (grid := page.grid(COMPARISON)):
        return

    page.section("Comparison")
    standings = Standings(grid)
    page.table(standings.ranks("table_V", "Table V. Friedman ranks", stats.friedman, lambda r: printed("V", r, "rank")))
    page.compare("VI", "Final results", grid)
    page.table(standings.wilcoxon("table_VII", "Table VII. Wilcoxon's test", partial(printed, "VII")))
    page.table(standings.changed_winners("winners"))
    if other := page.grid(OTHER_READING):
        page.compare("VI", "SLSHADE-PPS with p-best in the order of its selection", other, variant="other reading")

    first = standings.ranks_first(SLSHADE_PPS.label, stats.friedman)
    page.ranking_claim("SLSHADE-PPS ranks first", f"rank {printed('V', SLSHADE_PPS.label, 'rank')}", standings, first)
    page.ranking_claim("It has the best result on most problems", "22 of 28", standings, best_on_most)
    for rival, *_ in RIVALS:
        beats = standings.beats(SLSHADE_PPS.label, rival)
        page.ranking_claim(f"It beats {rival} significantly", f"p = {printed('VII', rival, 'p')}", standings, beats)

    page.convergence("comparison", grid)
    caption = "Push and pull in SLSHADE-PPS"
    page.histories("push_and_pull", caption, grid, SLSHADE_PPS, ("C03", "C06", "C13"), PUSH_AND_PULL)


def sweep(page: Page, settings: Study, symbol: str, results_table: str, ranks_table: str, chosen: str) -> None:
    if not (grid := page.grid(settings)):
        return
    page.section(f"The choice of {symbol}")
    page.compare(results_table, f"Final results for each {symbol}", grid)
    standings, title = Standings(grid), f"Table {ranks_table}. Friedman ranks for each {symbol}"
    page.table(
        standings.ranks(f"table_{ranks_table}", title, stats.friedman, lambda r: printed(ranks_table, r, "rank"))
    )
    theirs = f"rank {printed(ranks_table, chosen, 'rank')}"
    page.ranking_claim(f"{chosen} ranks first", theirs, standings, standings.ranks_first(chosen, stats.friedman))


def best_on_most(values: np.ndarray) -> Finding:
    """The paper counts a shared best, and reads it from three printed digits. So a rival must not share as many."""
    rounded = np.char.mod("%.2e", values).astype(float)
    best, *rivals = np.sum(rounded == rounded.min(axis=1, keepdims=True), axis=0).tolist()
    return f"{best} of {len(values)}", 2 * best > len(values) and best > max(rivals)


def s_curve(alpha: float, beta: float) -> drawings.Curve:
    """Equation 14, from the code that runs."""
    algorithm = registry.load("slshade-pps")
    settings = as_record(algorithm.parameters, algorithm.settings(alpha=alpha, beta=beta, cutoff=1))
    progress = np.linspace(0, 1, 400, endpoint=False)
    return progress, np.array([slshade_pps.s_shaped_epsilon(1.0, t, settings) for t in progress])


def draw_alphas() -> drawings.Figure:
    panels = {"β = 0.5": {f"α = {alpha}": s_curve(alpha, 0.5) for alpha in ALPHAS}}
    return drawings.curves(panels, "t / MaxFEs", "s(t)", title="Fig. 1. The s-curve as α changes")


def draw_betas() -> drawings.Figure:
    panels = {f"α = {alpha}": {f"β = {beta}": s_curve(alpha, beta) for beta in BETAS} for alpha in (15, 20)}
    note = "The paper's text gives α = 15 for this figure, and its caption α = 20."
    return drawings.curves(panels, "t / MaxFEs", "s(t)", title="Fig. 2. The s-curve as β changes", note=note)


PAPER = Paper(
    "slshade-pps",
    "SLSHADE-PPS",
    'Guo, Cheng, Fan and Zhou, "LSHADE with S-shape constraint-handling technique in push and pull search for '
    'constrained optimization problems".',
    (COMPARISON, BETA_SWEEP, ALPHA_SWEEP, OTHER_READING),
    present,
)

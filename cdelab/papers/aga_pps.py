"""The AGA-PPS paper: Tables 1 to 4 and Fig. 1."""

import dataclasses
from functools import partial

import numpy as np

from cdelab.analysis import scores, stats
from cdelab.bundled import cec2017
from cdelab.bundled import paper_plots as drawings
from cdelab.experiments.results import Cell
from cdelab.outputs.tables import Entry, Table, number
from cdelab.papers import published
from cdelab.papers.common.page import PUSH_AND_PULL, Page, Paper
from cdelab.papers.common.protocol import Entrant, Grid, Study
from cdelab.papers.common.standings import MEAN_F, Finding, Standings

AGA_PPS, UDE = Entrant("AGA-PPS", "aga-pps"), Entrant("UDE", "ude")
RIVALS = (Entrant("LSHADE44+IDE", "lshade44-ide"), Entrant("LSHADE44", "lshade44"), UDE)
STUDIES = {dim: Study("cec2017", dim, 20_000 * dim, 25, (AGA_PPS, *RIVALS)) for dim in (30, 50)}
# A trace holds the best point so far, not UDE's own answer. UDE has no schedule, so a shorter run is its checkpoint.
UDE_HALFWAY = {dim: Study("cec2017", dim, 10_000 * dim, 25, (UDE,)) for dim in (30, 50)}
# No part of the paper: the epsilon rule of a co-author's PPS program in place of equation 14.
OTHER_RULE = Study("cec2017", 30, 600_000, 25, (Entrant("AGA-PPS*", "aga-pps", reading="pps_epsilon=true"),))
TABLES = {30: ("1", "2"), 50: ("3", "4")}
NAMED_WINS = ("C01", "C02", "C16", "C18", "C21", "C27")  # section 4.2

printed = partial(published.statistic, "aga-pps")


def present(page: Page) -> None:
    page.section("Fig. 1")
    page.figure("fig_1", "Fig. 1. The objective and the constraint of C01 in two dimensions", draw_c01)
    for dim, (results_table, _) in TABLES.items():
        if not (grid := page.grid(STUDIES[dim])):
            continue
        page.section(f"D = {dim}")
        page.compare(results_table, "Final results", grid)
        full = Standings(grid)
        rank_tests(page, full, dim, "")
        if dim == OTHER_RULE.dim and (other := page.grid(OTHER_RULE)):
            what = "AGA-PPS with the ε rule of the PPS program in place of equation 14"
            page.compare(results_table, what, other, variant="other rule")
        page.table(full.changed_winners(f"winners_d{dim}"))
        named_wins(page, grid, full, dim)

        if (ude := page.grid(UDE_HALFWAY[dim])) and (half := rivals_halfway(grid, ude)):
            page.paragraph(
                "The paper takes its rivals' columns from the competition's files. They are far less converged than "
                "the same algorithms in other papers, so they are also compared with our runs at half the budget."
            )
            page.compare(results_table, "The rivals' checkpoint", half.select(RIVALS), variant="at 50%")
            rank_tests(page, Standings(half), dim, "half")

        page.convergence(f"d{dim}", grid)
        caption = "Push and pull in AGA-PPS"
        page.histories(f"d{dim}_push_and_pull", caption, grid, AGA_PPS, ("C03", "C06", "C13"), PUSH_AND_PULL)
    page.section("Which checkpoint fits")
    page.table(checkpoints(page))


def rivals_halfway(grid: Grid, ude: Grid) -> Grid:
    """AGA-PPS at the end of its runs, and the rivals at half the budget."""

    def halfway(cell: Cell) -> Cell:
        evals, fun, violation = cell.traces()
        sample = np.searchsorted(evals, grid.study.max_evals // 2)
        return Cell.from_arrays(fun[:, sample], violation[:, sample], run=cell.run)

    grid = grid.select(grid.study.entrants, ude.cases)
    early = {e.label: {name: halfway(cell) for name, cell in grid.cells[e.label].items()} for e in RIVALS if e != UDE}
    cells = grid.cells | early | ude.select([UDE], grid.cases).cells
    return dataclasses.replace(grid, cells=cells, scope=f"{grid.scope}, rivals at 50% of the budget")


def rank_tests(page: Page, standings: Standings, dim: int, half: str) -> None:
    (results_table, p_table), test, suffix = TABLES[dim], stats.friedman_aligned, f"_{half}" * bool(half)
    title = f"Table {results_table}, last row. Friedman aligned ranks"
    page.table(standings.ranks(f"ranks_d{dim}{suffix}", title, test, lambda row: printed(results_table, row, "rank")))
    note = "The paper's first two rows appear to be swapped." if dim == 50 else ""
    title = f"Table {p_table}. Adjusted p values"
    page.table(standings.adjusted_p(f"table_{p_table}{suffix}", title, test, partial(printed, p_table), note), True)

    def significantly_better(values: np.ndarray) -> Finding:
        result = test(values)
        ahead, holm = result.z_against(0)[1:] > 0, stats.adjust(result.p_against(0)[1:])["Holm"]
        found = (f"{e.label} {p:.2g}{'' if a else ' (ahead)'}" for e, p, a in zip(RIVALS, holm, ahead, strict=True))
        return ", ".join(found), bool(np.all(ahead & (holm < stats.ALPHA)))

    where = f"D = {dim}, rivals at {'50' if half else '100'}%"
    theirs = f"rank {printed(results_table, AGA_PPS.label, 'rank')}"
    page.ranking_claim(f"AGA-PPS ranks first ({where})", theirs, standings, standings.ranks_first(AGA_PPS.label, test))
    theirs = f"every Holm p ≤ {printed(p_table, UDE.label, 'Holm')}"
    page.ranking_claim(f"It beats each rival significantly ({where})", theirs, standings, significantly_better)


def named_wins(page: Page, grid: Grid, standings: Standings, dim: int) -> None:
    """The paper names no test for these. We take the lowest mean, and rank-sum tests with feasibility first."""
    if not (named := [name for name in NAMED_WINS if name in grid.cases]):
        return
    means = dict(zip(standings.problems, standings.views[MEAN_F], strict=True))
    lowest = [name for name in named if means[name][0] < means[name][1:].min()]

    def beats(name: str, rival: Entrant) -> bool:
        ours, theirs = scores.pooled_ranks([grid.cells[AGA_PPS.label][name], grid.cells[rival.label][name]])
        return stats.rank_sum(ours, theirs).sign == "+"

    significant = [name for name in named if all(beats(name, rival) for rival in RIVALS)]
    page.claim(
        f"It outperforms all three on {', '.join(named)} (D = {dim}, rivals at 100%)",
        "lowest mean on each",
        (f"lowest mean on {', '.join(lowest) or 'none'}", lowest == named),
        (f"significantly better on {', '.join(significant) or 'none'}", significant == named),
    )


def checkpoints(page: Page) -> Table:
    rows: list[list[Entry | str]] = []
    for table, _ in TABLES.values():
        for rival in RIVALS:
            found = [
                [c for c in page.cells if (c.table, c.column) == (t, rival.label)] for t in (f"{table}, at 50%", table)
            ]
            if all(found):
                half, full = (sum(cell.verdict == "agrees" for cell in cells) for cells in found)
                fits = "50%" if half > full else "100%" if full > half else "undecided"
                rows.append([table, rival.label, number(half, "d"), number(full, "d"), fits])
    title = page.labelled("Cells of the rivals that agree at each checkpoint")
    return Table("checkpoints", title, ["Table", "Algorithm", "At 50%", "At 100%", "Better fit"], rows, labels=2)


def draw_c01() -> drawings.Figure:
    problem = cec2017.problem("C01", dim=2, instance=0)  # the official instance has no D = 2
    axis = np.linspace(problem.lower[0], problem.upper[0], 241)
    x1, x2 = np.meshgrid(axis, axis)
    f, g, _ = problem.evaluate(np.column_stack([x1.ravel(), x2.ravel()]))
    title = "Fig. 1. C01 in two dimensions, generated instance 0"
    return drawings.landscape(x1, x2, np.reshape(f, x1.shape), g.reshape(x1.shape), title=title)


PAPER = Paper(
    "aga-pps",
    "AGA-PPS",
    'Fan, Wang, Fang, Li, Yuan and Bian, "Adaptive recombination operator selection in push and pull search for '
    'solving constrained single-objective optimization problems", BIC-TA 2018, doi:10.1007/978-981-13-2826-8_31.',
    (*STUDIES.values(), *UDE_HALFWAY.values(), OTHER_RULE),
    present,
)

"""The APDE-NS paper: Tables I to VII and Figs. 6 to 8."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cdelab.analysis import scores, stats
from cdelab.experiments.results import Cell
from cdelab.outputs.tables import Table, number, numbers
from cdelab.papers import published
from cdelab.papers.common.page import Page, Paper
from cdelab.papers.common.protocol import Entrant, Grid, Study
from cdelab.papers.common.standings import Finding, Rows, Standings
from cdelab.solving import timing

APDE_NS, APDE_NS_L = Entrant("APDE-NS", "apde-ns"), Entrant("APDE-NS-L", "apde-ns-l")
RIVALS = (
    Entrant("CAL-SHADE", "cal-shade"),
    Entrant("LSHADE44", "lshade44"),
    Entrant("SaDE", "sade"),
    Entrant("SajDE", "sajde"),
    Entrant("DEbin", "de-bin"),
    Entrant("LSHADE44+IDE", "lshade44-ide"),
    Entrant("UDE", "ude"),
)
ONE_STRATEGY = (  # section IV-D: the ordinary strategies, which do not switch state
    Entrant("APDE-NS-A", "apde-ns", "strategies=pbest greedy_start=1"),
    Entrant("APDE-NS-B", "apde-ns", "strategies=randr1 explore_chance=0"),
)
CONSTANT_SIZE = tuple(
    Entrant(f"APDE-NS-{k}NP", "apde-ns", f"size_per_dim={k} constant_size=true") for k in (5, 10, 15, 20)
)

COMPARISONS = {
    table: Study("cec2017", dim, 20_000 * dim, 25, (APDE_NS_L if dim == 10 else APDE_NS, *RIVALS))
    for table, dim in (("III", 10), ("IV", 30), ("V", 50))
}
ABLATIONS = {
    "VI": Study("cec2017", 30, 600_000, 25, (APDE_NS, *ONE_STRATEGY)),
    "VII": Study("cec2017", 30, 600_000, 25, (APDE_NS, *CONSTANT_SIZE)),
}
# No part of the paper: it tests the guess that the published SajDE column comes from runs that ignored the constraints.
UNCONSTRAINED = Study("cec2017", 10, 200_000, 25, (Entrant("SajDE*", "sajde", reading="ignore_constraints=true"),))
RELIABLE = 0.3  # section IV-C: a problem counts as solved above this feasible rate
NEVER_SOLVED = ("C17", "C18", "C19", "C26", "C27", "C28")
CRITERIA_NOTE = (
    "+/=/-: the problems on which {} is better, alike and worse. Criterion I goes by feasible rate, mean violation and "
    "mean f, with ties within 1e-8. Criterion II is the sign test at 0.05 on paired runs, without the tied pairs."
)

printed = partial(published.statistic, "apde-ns")


def present(page: Page) -> None:
    grids = {table: grid for table, study in COMPARISONS.items() if (grid := page.grid(study))}
    page.section("Timing and success rates")
    page.table(timings(page, list(grids.values())))
    page.table(success_rates(page, list(grids.values())))
    for table, grid in grids.items():
        page.section(f"D = {grid.study.dim}")
        note = "The published SajDE column looks like a run that ignored the constraints."
        page.compare(table, "Final results", grid, "Our copy of this table is unreadable." if table == "V" else note)
        if table == "III" and (blind := page.grid(UNCONSTRAINED)):
            blind = dataclasses.replace(blind, own_answers=())
            page.compare(table, "SajDE's lowest f when it ignores the constraints", blind, variant="unconstrained")
        criteria(page, table, grid)
        page.table(Standings(grid).ranks(f"ranks_d{grid.study.dim}", "Friedman ranks", stats.friedman, lambda _: ""))
        page.convergence(f"d{grid.study.dim}", grid)
    for table, mechanism in (
        ("VI", "Two strategies beat either alone"),
        ("VII", "The adaptive size beats each constant one"),
    ):
        if variants := page.grid(ABLATIONS[table]):
            page.section(f"Table {table}")
            ablation(page, table, variants, mechanism)
    if "IV" in grids:
        page.section("Figs. 6 to 8")
        series = {"size": "population size", "feasible_share": "feasible share"}
        caption = "Figs. 6 to 8. The population size of APDE-NS"
        page.histories("figs_6_to_8", caption, grids["IV"], APDE_NS, ("C01", "C07", "C17"), series)


def criterion_one(first: Cell, second: Cell) -> str:
    ours, theirs = scores.rank_by_means([scores.summarise(cell.fun, cell.violation) for cell in (first, second)])
    return "+" if ours < theirs else "-" if ours > theirs else "="


def criterion_two(first: Cell, second: Cell) -> str:
    ours, theirs = scores.pooled_ranks([first, second])
    _, i, j = np.intersect1d(first.run, second.run, return_indices=True)
    return stats.sign_test(ours[i], theirs[j]).sign if len(i) else "="


CRITERIA = {"criterion I": criterion_one, "criterion II": criterion_two}


def signs(grid: Grid, criterion: Callable[[Cell, Cell], str]) -> dict[str, list[str]]:
    """The first entrant against each other one, problem by problem."""
    control, *others = grid.cells
    return {other: [criterion(grid.cells[control][p], grid.cells[other][p]) for p in grid.cases] for other in others}


def tally(found: Sequence[str]) -> str:
    return "/".join(str(found.count(sign)) for sign in "+=-")


def criteria(page: Page, table: str, grid: Grid) -> None:
    control, dim = grid.study.entrants[0].label, grid.study.dim
    found = {name: signs(grid, criterion) for name, criterion in CRITERIA.items()}
    rows = [
        [rival, *(text for name in CRITERIA for text in (tally(found[name][rival]), printed(table, rival, name)))]
        for rival, *_ in RIVALS
    ]
    header = ["Against", "Criterion I", "Paper's I", "Criterion II", "Paper's II"]
    title = f"Table {table}, last rows. {control} against each rival: {grid.scope}"
    page.table(Table(f"table_{table}_criteria", title, header, rows, CRITERIA_NOTE.format(control)))
    for name, against in found.items():
        behind = [f"{rival} ({tally(s)})" for rival, s in against.items() if s.count("-") > s.count("+")]
        ours = f"behind {', '.join(behind)}" if behind else "behind none"
        page.claim(
            f"{control} wins at least as often as it loses to each rival (D = {dim}, {name})",
            "behind none",
            (ours, not behind),
        )


def ablation(page: Page, table: str, grid: Grid, mechanism: str) -> None:
    page.compare(table, "Final results of the variants", grid, "The paper prints signs only.")
    one, two = (signs(grid, criterion) for criterion in CRITERIA.values())
    rows: Rows = []
    for i, name in enumerate(grid.cases):
        rows += [[name, variant, one[variant][i], two[variant][i], printed(table, variant, name)] for variant in one]
    header, note = ["Variant", "Criterion I", "Criterion II", "Paper"], CRITERIA_NOTE.format("APDE-NS")
    note += " The paper names criterion I here, but calls its signs statistical; the claim is judged by criterion II."
    title = f"Table {table}. APDE-NS against its variants: {grid.scope}"
    page.table(Table(f"table_{table}_signs", title, ["Problem", *header], rows, note, labels=2), folded=True)
    rows = [[variant, tally(one[variant]), tally(two[variant]), printed(table, variant, "total")] for variant in one]
    page.table(Table(f"table_{table}_totals", title.replace(".", ", last rows.", 1), header, rows, note))
    theirs, ours = (", ".join(str(row[k]) for row in rows) for k in (3, 2))
    page.claim(mechanism, theirs, (ours, all(s.count("+") > s.count("-") for s in two.values())))


def timings(page: Page, grids: Sequence[Grid]) -> Table:
    rows: Rows = []
    for grid in grids:
        control, dim = grid.study.entrants[0], str(grid.study.dim)
        measured = timing.measure(control.algorithm, page.plan[grid.study].problems)
        theirs = [printed("I", dim, name) for name in ("T1", "T2", "ratio")]
        rows.append([dim, control.label, *numbers(measured, ".2e"), number(measured.overhead, ".2f"), *theirs])
    header = ["D", "Algorithm", "T1", "T2", "(T2 − T1)/T1", "Paper's T1", "Paper's T2", "Paper's ratio"]
    note = (
        "CPU seconds on this machine, as means over the problems. T1: 10,000 evaluations alone. T2: a whole run of as "
        "many. The paper's machine and language differ, and a faster evaluator raises the ratio: no verdict is given."
    )
    return Table("table_I", page.labelled("Table I. Computational complexity"), header, rows, note, labels=2)


def success_rates(page: Page, grids: Sequence[Grid]) -> Table:
    rows: Rows = []
    for grid in grids:
        dim, size = grid.study.dim, len(grid.cases)
        failed = {
            label: [name for name, cell in cells.items() if np.mean(cell.violation == 0) <= RELIABLE]
            for label, cells in grid.cells.items()
        }
        for label, names in failed.items():
            rate, theirs = number(100 * (1 - len(names) / size), ".1f"), printed("II", label, f"failures at {dim}")
            rows.append([str(dim), label, rate, number(len(names), "d"), theirs, " ".join(names)])
        control = grid.study.entrants[0].label
        page.claim(
            f"{control} is feasible on more problems than any rival (D = {dim})",
            "6 failures, the others 7 or more",
            fewest(failed),
        )
        expected = [name for name in NEVER_SOLVED if name in grid.cases]
        ours = (" ".join(failed[control]) or "none", set(failed[control]) <= set(expected))
        page.claim(f"It fails on no problem but the paper's six (D = {dim})", " ".join(NEVER_SOLVED), ours)
    header = ["D", "Algorithm", "Success rate, %", "Failures", "Paper's failures", "Fails on"]
    note = f"A problem is a success if the feasible rate exceeds {RELIABLE}. The paper's failures are out of 28."
    return Table("table_II", page.labelled("Table II. Successful optimisation rates"), header, rows, note, labels=2)


def fewest(failed: dict[str, list[str]]) -> Finding:
    control, *others = failed
    best = min(len(failed[label]) for label in others)
    holders = ", ".join(label for label in others if len(failed[label]) == best)
    return f"{len(failed[control])} failures, against {best} for {holders}", len(failed[control]) < best


PAPER = Paper(
    "apde-ns",
    "APDE-NS",
    'Fu, Wang and Yang, "An adaptive population size differential evolution with novel mutation strategy for '
    'constrained optimization".',
    (*COMPARISONS.values(), *ABLATIONS.values(), UNCONSTRAINED),
    present,
)

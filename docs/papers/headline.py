"""Each paper's own method on seeds that no reading was chosen on: `python docs/papers/headline.py results`.

It makes the runs that the store lacks, writes cells/fresh_seed_N.csv, and renews the scoreboard of README.md and its
picture. A verdict is marked if it differs on another fresh set of seeds, or on seed 0, whose cells refresh.py records.
"""

import csv
import dataclasses
import sys
from collections.abc import Iterable
from pathlib import Path

from refresh import DOCS, GALLERY, add_picture, refill

import plots
from cdelab.outputs.tables import Table
from cdelab.papers import _experiment, aga_pps, apde_ns, armor, slshade_pps
from cdelab.papers.common import verdicts
from cdelab.papers.common.protocol import Grid, ProtocolCuts
from cdelab.papers.common.verdicts import JudgedCell
from plots.papers import verdict_map

TITLE = "Our runs against the published tables"
HEADLINE = [  # the paper, its table, and a study whose first entrant is the paper's own method
    ("aga-pps", "1", aga_pps.STUDIES[30]),
    ("aga-pps", "3", aga_pps.STUDIES[50]),
    ("slshade-pps", "VI", slshade_pps.COMPARISON),
    ("apde-ns", "III", apde_ns.COMPARISONS["III"]),
    ("apde-ns", "IV", apde_ns.COMPARISONS["IV"]),
    ("armor", "II", armor.ECHT_FAMILY._replace(entrants=(armor.DE1,), problems=armor.SOLVED)),
    ("armor", "IV", armor.CEC2010_DEFAULTS[10]),
    ("armor", "IV", armor.CEC2010[10]),
    ("armor", "VII", armor.CEC2010_DEFAULTS[30]),
    ("armor", "VII", armor.CEC2010[30]),
]
# The first seed is the one reported. Choose nothing on any of them. AGA-PPS has the most close calls.
SEEDS = {2026: HEADLINE, 2027: HEADLINE[:1], 2028: HEADLINE[:1]}


def record(seed: int, out: Path) -> None:
    cells = []
    for paper, table, study in SEEDS[seed]:
        study = study._replace(entrants=study.entrants[:1])
        plan = ProtocolCuts([study], None, None, None).apply([study], "official")
        results = _experiment(plan, out, seed).run()
        if results.failures:
            raise SystemExit(f"{len(results.failures)} runs failed")
        judged = verdicts.judge(paper, table, Grid.of(study, plan[study], results))
        cells += [cell._replace(table=f"{paper.upper()} {table}") for cell in judged]
    (DOCS / "cells" / f"fresh_seed_{seed}.csv").write_text(verdicts.listing(cells).csv(), encoding="utf-8")


def read_cells(path: Path) -> list[JudgedCell]:
    kinds = JudgedCell.__annotations__
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    return [JudgedCell(*(kind(row[name] or "nan" * (kind is float)) for name, kind in kinds.items())) for row in rows]


def recorded() -> tuple[list[JudgedCell], list[JudgedCell]]:
    """The cells that are reported, and those of every other set of seeds."""
    reported, *more = (read_cells(DOCS / "cells" / f"fresh_seed_{seed}.csv") for seed in SEEDS)
    others = [cell for cells in more for cell in cells]
    for paper in dict.fromkeys(paper for paper, *_ in HEADLINE):
        for cell in read_cells(DOCS / "cells" / f"{paper}.csv"):
            others.append(cell._replace(table=f"{paper.upper()} {cell.table.removesuffix(', defaults')}"))
    return reported, others


def scoreboard(reported: list[JudgedCell], others: Iterable[JudgedCell]) -> Table:
    """With a last column for the problems that get another verdict among `others`."""
    by_column, table = verdicts.by_column(reported), verdicts.scoreboard(TITLE, reported)
    changes: dict[tuple[str, str], set[str]] = {key: set() for key in by_column}
    for cell in others:
        if by_column.get((cell.table, cell.column), {}).get(cell.problem, cell.verdict) != cell.verdict:
            changes[cell.table, cell.column].add(f"{cell.problem} {cell.verdict}")
    rows = [[*row, ", ".join(sorted(changed))] for row, changed in zip(table.rows, changes.values(), strict=True)]
    return dataclasses.replace(table, header=[*table.header, "On other seeds"], rows=rows)


def show() -> None:
    reported, others = recorded()
    refill(DOCS / "README.md", {"scoreboard": scoreboard(reported, others).markdown()})
    rows = {f"{column} ({table})": found for (table, column), found in verdicts.by_column(reported).items()}
    note = "In brackets: the paper and its table. ARMOR II is on CEC2006, IV and VII on CEC2010, the rest on CEC2017."
    plots.save(verdict_map(rows, title=TITLE, note=f"{note} A star marks fitted settings."), GALLERY / "scoreboard.png")
    add_picture(GALLERY / "scoreboard.png", "scoreboard")


if __name__ == "__main__":
    for seed in SEEDS:
        record(seed, Path(sys.argv[1] if len(sys.argv) > 1 else "results"))
    show()

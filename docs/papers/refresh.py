"""Copy finished reproductions into the docs: `python docs/papers/refresh.py results`.

It takes each paper's cells.csv and gallery pictures, and refills every block between `<!-- NAME -->` and
`<!-- end -->` in its page with the table of that name. The prose around the blocks is left for you to check.
"""

import csv
import re
import shutil
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
GALLERY = DOCS.parents[1] / "plots" / "gallery"
sys.path.insert(0, str(DOCS.parents[1]))

import plots  # noqa: E402
from cdelab.papers import NAMES  # noqa: E402
from cdelab.papers.common import verdicts  # noqa: E402
from plots.papers import verdict_map  # noqa: E402

PICTURES = {
    "aga-pps": {"fig_1": "c01"},
    "slshade-pps": {"push_and_pull": "push_and_pull"},
    "apde-ns": {"figs_6_to_8": "population_size"},
    "armor": {"fig_2_convergence_g10": "g10"},
}
HEADLINE = {  # each paper's own method, by table
    "aga-pps": {"1": "AGA-PPS", "3": "AGA-PPS"},
    "slshade-pps": {"VI": "SLSHADE-PPS"},
    "apde-ns": {"III": "APDE-NS-L", "IV": "APDE-NS"},
    "armor": {"II": "ECHT-ARMOR-DE1", "IV": "ECHT-ARMOR-DE*", "VII": "ECHT-ARMOR-DE*"},
}


def read_cells(path: Path) -> list[verdicts.JudgedCell]:
    kinds = verdicts.JudgedCell.__annotations__
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    return [
        verdicts.JudgedCell(*(kind(row[name] or "nan" * (kind is float)) for name, kind in kinds.items()))
        for row in rows
    ]


def headline_cells() -> list[verdicts.JudgedCell]:
    return [
        cell._replace(table=f"{paper.upper()} {cell.table}")
        for paper, tables in HEADLINE.items()
        if (path := DOCS / "cells" / f"{paper}.csv").exists()
        for cell in read_cells(path)
        if cell.column == tables.get(cell.table)
    ]


def block(markdown: str) -> str:
    """A table under its title in italics, without its note."""
    title, grid, *_ = markdown.strip().split("\n\n")
    return f"*{title.removeprefix('### ')}*\n\n{grid}\n"


def refill(page: Path, tables: dict[str, str]) -> None:
    text = re.sub(
        r"(<!-- (\w+) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}{block(tables[found[2]])}\n{found[3]}",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    page.write_text(text, encoding="utf-8")


def add_picture(source: Path, name: str) -> None:
    """With a palette, which makes it a third of the size."""
    with Image.open(source) as picture:
        small = picture.convert("RGB").quantize(128, dither=Image.Dither.NONE)
    small.save(GALLERY / f"{name}.png", optimize=True)


def main(out: Path) -> None:
    for folder in (GALLERY, DOCS / "cells"):
        folder.mkdir(exist_ok=True)
    for paper in NAMES:
        made = out / "papers" / paper
        tables = {path.stem: path.read_text(encoding="utf-8") for path in made.glob("tables/*.md")}
        if not tables or "(partial" in tables["scoreboard"]:
            print(f"{paper}: skipped, since {made} holds no full reproduction")
            continue
        shutil.copyfile(made / "cells.csv", DOCS / "cells" / f"{paper}.csv")
        refill(DOCS / f"{paper}.md", tables)
        for figure, name in PICTURES[paper].items():
            add_picture(made / "figures" / f"{figure}.png", f"{paper.replace('-', '_')}_{name}")

    cells = headline_cells()
    title = "Our runs against the published tables"
    refill(DOCS / "README.md", {"scoreboard": verdicts.scoreboard(title, cells).markdown()})
    rows = {f"{column} ({table})": found for (table, column), found in verdicts.by_column(cells).items()}
    note = "In brackets: the paper and its table. ARMOR II is on CEC2006, IV and VII on CEC2010, the rest on CEC2017."
    plots.save(verdict_map(rows, title=title, note=note), GALLERY / "scoreboard.png")
    add_picture(GALLERY / "scoreboard.png", "scoreboard")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "results"))

"""Copy finished reproductions into the docs: `python docs/papers/refresh.py results`.

It takes each paper's cells.csv and gallery pictures, and refills every block between `<!-- NAME -->` and
`<!-- end -->` in its page with the table of that name. The prose around the blocks is left for you to check.
"""

import re
import shutil
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
GALLERY = DOCS.parents[1] / "plots" / "gallery"
sys.path.insert(0, str(DOCS.parents[1]))

from cdelab.papers import NAMES  # noqa: E402

PICTURES = {
    "aga-pps": {"fig_1": "c01"},
    "slshade-pps": {"push_and_pull": "push_and_pull"},
    "apde-ns": {"figs_6_to_8": "population_size"},
    "armor": {"fig_2_convergence_g10": "g10"},
}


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


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "results"))

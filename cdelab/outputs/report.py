"""A report as one HTML page that needs no network and no other file. All text given to it stays text."""

import base64
import os
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

from cdelab.outputs.tables import Table

STYLE = Path(__file__).with_name("report.css")


class Report:
    """Add the parts in reading order. `root` is the folder that the page goes into, for links to files."""

    def __init__(self, title: str, root: str | Path) -> None:
        self.title = title
        self.root = Path(root)
        self._sections: list[str] = []
        self._parts: list[str] = []

    def section(self, heading: str) -> None:
        """Start a section, which the bar at the top links to."""
        self._parts.append(f'<h2 id="s{len(self._sections)}">{escape(heading)}</h2>')
        self._sections.append(heading)

    def paragraph(self, text: str, *, warning: bool = False) -> None:
        self._parts.append(f'<p class="warning">{escape(text)}</p>' if warning else f"<p>{escape(text)}</p>")

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def links(self, files: Mapping[str, Path]) -> None:
        """A line of links, by their texts."""
        self._parts.append(f"<p>{' · '.join(self._link(text, file) for text, file in files.items())}</p>")

    def facts(self, facts: Mapping[str, str]) -> None:
        rows = "".join(f"<dt>{escape(name)}</dt><dd>{escape(str(value))}</dd>" for name, value in facts.items())
        self._parts.append(f"<dl>{rows}</dl>")

    def table(self, table: Table, files: Sequence[Path] = (), *, folded: bool = False) -> None:
        """`files` are linked beside it, as `OutputFolder.table` returns them. A folded table opens at a click."""
        self._parts.append(
            f"<details{'' if folded else ' open'}><summary>{escape(table.title)}</summary>"
            f'<div class="scroll">{table.html()}</div>'
            f'<p class="note">{escape(table.note)} {self._links(files)}</p></details>'
        )

    def figures(self, figures: Mapping[str, Sequence[Path]], *, folded_as: str = "") -> None:
        """Show figures by caption, each from its files: for each page, the PNG and then its other formats.

        `folded_as` hides them under a heading.
        """
        shown = []
        for caption, files in figures.items():
            for stem in dict.fromkeys(file.stem for file in files):
                page = [file for file in files if file.stem == stem]
                picture = base64.b64encode(page[0].read_bytes()).decode()
                floats = [tex for tex in [page[0].with_suffix(".tex")] if tex.exists() and tex not in page]
                shown.append(
                    f'<figure><img alt="{escape(caption)}" src="data:image/png;base64,{picture}">'
                    f"<figcaption>{escape(caption)} {self._links([*page, *floats])}</figcaption></figure>"
                )
        block = f'<div class="{"gallery" if len(figures) > 1 else "single"}">{"".join(shown)}</div>'
        self._parts.append(f"<details><summary>{escape(folded_as)}</summary>{block}</details>" if folded_as else block)

    def html(self) -> str:
        links = " ".join(f'<a href="#s{i}">{escape(heading)}</a>' for i, heading in enumerate(self._sections))
        style = STYLE.read_text(encoding="utf-8")
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<title>{escape(self.title)}</title><link rel="icon" href="data:,"><style>{style}</style>'
        )
        body = "\n".join([f"<h1>{escape(self.title)}</h1>", f"<nav>{links}</nav>", *self._parts])
        return f'<!doctype html>\n<html lang="en"><head>{head}</head>\n<body>\n{body}\n</body></html>\n'

    def _links(self, files: Sequence[Path]) -> str:
        return " ".join(self._link(file.suffix[1:], file) for file in files)

    def _link(self, text: str, file: Path) -> str:
        return f'<a href="{quote(Path(os.path.relpath(file, self.root)).as_posix())}">{escape(text)}</a>'

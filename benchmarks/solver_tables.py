"""What the benchmarks of relay share: each writes a CSV file beside the scripts, and prints it."""

import csv
from collections.abc import Sequence
from pathlib import Path

FOLDER = Path(__file__).parent / "results"


def save(name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    FOLDER.mkdir(exist_ok=True)
    path = FOLDER / f"solver_{name}.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
    print(path.read_text(encoding="utf-8"))


def update(name: str, header: Sequence[str], rows: Sequence[Sequence[object]], keys: int) -> None:
    """`save`, keeping the file's other rows. A row is known by its first `keys` columns."""
    path = FOLDER / f"solver_{name}.csv"
    kept = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))[1:] if path.exists() else []
    save(name, header, list({tuple(row[:keys]): row for row in (*kept, *rows)}.values()))

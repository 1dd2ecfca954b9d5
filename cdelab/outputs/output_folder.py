"""A folder of generated files that skips what is up to date and clears what is stale."""

import contextlib
import gc
import hashlib
import json
import re
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Self

from cdelab.outputs.tables import Table
from jitcore.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MANIFEST = ".outputs.json"
LONGEST_STEM = 80


def file_stem(label: str) -> str:
    """A label as part of a file name. One that loses anything gets a checksum, so that no two collide."""
    stem = re.sub(r"[^A-Za-z0-9_=.+-]", "_", label.replace(" ", "+")).strip(".")[:LONGEST_STEM]
    if stem and stem.replace("+", " ") == label:
        return stem
    return f"{stem}-{_digest(label.encode(errors='replace'))[:6]}"


@cache
def source_key(*paths: Path) -> str:
    """A hash of some source files, for the key of what they produce."""
    return _digest(b"".join(path.read_bytes() for path in paths))


class OutputFolder:
    """Use it in a `with` block. On leaving, the files that the last block wrote and this one did not are removed.

    A file is removed only if it still holds what was written, so a user's own files and edited copies are safe.
    """

    def __init__(self, root: str | Path) -> None:
        self.root = Path(root)
        self._now: dict[str, list[str]] = {}  # by name: the key of its inputs, the hash of its bytes
        try:
            listed = json.loads((self.root / MANIFEST).read_bytes())
            self._before = {name: [key, digest] for name, (key, digest) in listed.items() if self._inside(name)}
        except (OSError, ValueError, TypeError, AttributeError):
            self._before = {}  # everything is made afresh

    def __enter__(self) -> Self:
        gc.freeze()  # drawing sets off many collections, and each would walk all of Numba's and SciPy's objects
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        gc.unfreeze()
        if kind is not None:
            with contextlib.suppress(OSError):  # the first error is the one to report
                self._save_manifest(self._before | self._now)
            return
        for name in self._before.keys() - self._now.keys():
            if self._intact(name):
                (self.root / name).unlink(missing_ok=True)
                with contextlib.suppress(OSError):  # not empty
                    for parent in Path(name).parents[:-1]:
                        (self.root / parent).rmdir()
        self._save_manifest(self._now)

    def text(self, name: str, content: str | Callable[[], str], key: object = None) -> Path:
        """Write a text file. A function is called only if `key`, whose repr names all its inputs, has changed."""

        def write(path: Path) -> None:
            path.write_bytes((content if isinstance(content, str) else content()).encode(errors="replace"))

        return self._make(name, content if isinstance(content, str) else key, write)

    def table(self, table: Table) -> list[Path]:
        """Write tables/NAME.md, .csv and .tex."""
        forms = {"md": table.markdown(), "csv": table.csv(), "tex": table.latex()}
        return [self.text(f"tables/{table.name}.{suffix}", text) for suffix, text in forms.items()]

    def figure(self, name: str, draw: Callable[[], "Figure"], key: object = None) -> list[Path]:
        """Write figures/NAME.png and .pdf, unless `key` and the code in `plots` are as they were last time."""
        drawn = cache(draw)

        def write(path: Path) -> None:
            import plots  # Matplotlib is loaded only when there is something to draw

            plots.save(drawn(), path)

        full_key = None if key is None else (key, _plots_key())
        return [self._make(f"figures/{name}.{suffix}", full_key, write) for suffix in ("png", "pdf")]

    def _make(self, name: str, key: object, write: Callable[[Path], object]) -> Path:
        if not self._inside(name):
            raise ValueError(f"name: {name!r} leads out of the folder; pass labels through file_stem()")
        hashed = _digest(repr(key).encode(errors="replace"))
        if key is not None and self._before.get(name, [""])[0] == hashed and self._intact(name):
            self._now[name] = self._before[name]
        else:
            self._now[name] = [hashed, _replace(self.root / name, write)]
        return self.root / name

    def _intact(self, name: str) -> bool:
        try:
            return _digest((self.root / name).read_bytes()) == self._before[name][1]
        except OSError:
            return False

    def _save_manifest(self, entries: dict[str, list[str]]) -> None:
        _replace(self.root / MANIFEST, partial(Path.write_text, data=json.dumps(entries, indent=0)))

    @staticmethod
    def _inside(name: str) -> bool:
        return not Path(name).anchor and ".." not in Path(name).parts


def _replace(path: Path, write: Callable[[Path], object]) -> str:
    """Write a file whole or not at all, and return the hash of its bytes."""
    with replacing(path) as draft:
        write(draft)
        return _digest(draft.read_bytes())


@cache
def _plots_key() -> str:
    return source_key(*sorted((Path(__file__).parents[2] / "plots").glob("*.py"))) + version("matplotlib")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]

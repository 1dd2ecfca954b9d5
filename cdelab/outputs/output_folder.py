"""A folder of generated files that skips what is up to date and clears what is stale."""

import contextlib
import gc
import hashlib
import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Self

from cdelab import bundled
from cdelab.errors import ExperimentError
from cdelab.outputs import drawing, latex, studies
from cdelab.outputs.drawing import FigureFiles, PlotCall, render
from cdelab.outputs.tables import Table
from jitcore.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MANIFEST = ".outputs.json"
JOURNAL = ".outputs.log"  # lists each file before it appears, in case the manifest is never written
DRAFT = "." + "[0-9a-f]" * 12 + ".*"
LONGEST_STEM = 80
FIGURE_FORMATS = ("png", "pdf", "tex")
WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


class FilesInUse(ExperimentError):
    """Windows lets no one replace a file that Excel, or some PDF readers, have open."""

    def __init__(self, paths: list[Path]) -> None:
        self.paths = paths
        these, them = ("This file is", "it") if len(paths) == 1 else ("These files are", "them")
        super().__init__(
            f"{these} out of date, and cannot be replaced while open in another program (such as Excel) or "
            f"read-only: {', '.join(map(str, paths))}. Close {them} and run the same command again. "
            "The runs are safe in the store, and will not be made again"
        )


def file_stem(label: str) -> str:
    """A label as part of a file name. One that loses anything gets a checksum, so that no two collide."""
    stem = re.sub(r"[^A-Za-z0-9_=.+-]", "_", label.replace(" ", "+")).strip(".")[:LONGEST_STEM]
    if WINDOWS_DEVICES.fullmatch(stem):
        stem = f"_{stem}"
    return stem if stem and stem.replace("+", " ") == label and not stem.endswith(".") else _with_checksum(stem, label)


def file_stems(labels: Iterable[str]) -> dict[str, str]:
    """A stem for each label. They differ also on Windows and macOS, where file names ignore case."""
    stems = {label: file_stem(label) for label in labels}
    uses = Counter(map(str.lower, stems.values()))
    return {label: stem if uses[stem.lower()] == 1 else _with_checksum(stem, label) for label, stem in stems.items()}


def _with_checksum(stem: str, label: str) -> str:
    return f"{stem}-{_digest(label.encode(errors='backslashreplace'))[:6]}"


def study_folder(out: str | Path, study: str | None) -> Path:
    """Where an experiment's own files go. Two studies get two folders also where file names ignore case."""
    if study is None:
        return Path(out)
    taken = {record.name: record.folder for record in studies.read_all(Path(out))}
    folder = f"{studies.FOLDER}/{file_stem(study)}"
    is_taken = folder.lower() in map(str.lower, taken.values())
    return Path(out, taken.get(study) or (_with_checksum(folder, study) if is_taken else folder))


def replace_file(path: Path, pieces: Iterable[bytes], before: Callable[[str], object] = str) -> str:
    """Write a file whole or not at all, and return the hash of its bytes. `before` hears it before the file appears."""
    digest, written = hashlib.sha256(), False
    try:
        with replacing(path) as draft:
            with draft.open("wb") as file:
                for piece in pieces:
                    file.write(piece)
                    digest.update(piece)
            before(digest.hexdigest()[:32])
            written = True
    except PermissionError as error:
        if not (written and path.is_file()):
            raise
        if _file_digest(path) != digest.hexdigest()[:32]:
            raise FilesInUse([path]) from error
    return digest.hexdigest()[:32]


@cache
def source_key(*paths: Path) -> str:
    """A hash of some source files, for the key of what they produce."""
    return _digest(b"".join(path.read_bytes() for path in paths))


class OutputFolder:
    """Use it in a `with` block. On leaving, the files that the last block wrote and this one did not are removed.

    A file is removed only if it still holds what was written, so a user's own files and edited copies are safe.
    A file that is open in another program keeps none of the others from being written: `FilesInUse` is raised last.
    A `study` has its own folder inside `root`, and its own labels in LaTeX.
    """

    def __init__(self, root: str | Path, study: str | None = None) -> None:
        self._shared, self._study, self.root = Path(root), study, study_folder(root, study)
        self._label = "" if study is None else f"{self.root.name}:"
        self._now: dict[str, list[str]] = {}  # by name: the key of its inputs, the hash of its bytes
        self._spellings: dict[str, str] = {}  # this block's names, by their lower case
        self._in_use: list[Path] = []
        self._floats: list[str] = []
        self._jobs: int | None = 1  # for the figures that prove to be out of date
        self._ordered: list[Callable[[], None]] | None = None  # inside `drawing`: what will write each figure
        self._before: dict[str, dict[str, str]] = {}  # by name, then by the hash of its bytes: the key of its inputs
        for file in (MANIFEST, JOURNAL):
            with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):  # what is lost is made afresh
                text = (self.root / file).read_bytes()
                for part in text.splitlines() if file == JOURNAL else [text]:
                    for name, (key, digest) in json.loads(part or "{}").items():
                        if self._inside(name):
                            self._before.setdefault(name, {})[digest] = key

    def __enter__(self) -> Self:
        for kind in ("tables", "figures", "competition", "iohprofiler") if (self.root / JOURNAL).exists() else ():
            for draft in (self.root / kind).rglob(DRAFT):  # of a process that was killed
                draft.unlink()
        gc.freeze()  # drawing sets off many collections, and each would walk all of Numba's and SciPy's objects
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        gc.unfreeze()
        if kind is not None:
            return
        for name in sorted(self._before.keys() - self._now.keys()):
            self._remove(name)
        replace_file(self.root / MANIFEST, [json.dumps(self._now, indent=0, sort_keys=True).encode()])
        (self.root / JOURNAL).unlink(missing_ok=True)
        if self._in_use:
            raise FilesInUse(self._in_use)

    def text(self, name: str, content: str | Callable[[], str | Iterable[str]], key: object = None) -> Path:
        """Write a text file. A function is called only if `key`, whose repr names all its inputs, has changed.

        It may give the text in pieces.
        """
        key = content if isinstance(content, str) else key
        if not self._keep([name], key):
            text = content if isinstance(content, str) else content()
            self._write(
                name, key, (piece.encode(errors="replace") for piece in ([text] if isinstance(text, str) else text))
            )
        return self.root / name

    def table(self, table: Table) -> list[Path]:
        """Write tables/NAME.md, .csv and .tex."""
        forms = {
            "md": table.markdown(),
            "csv": table.csv(),
            "tex": replace(table, name=self._label + table.name).latex(),
        }
        self._floats.append(f"tables/{table.name}.tex")
        return [self.text(f"tables/{table.name}.{suffix}", text) for suffix, text in forms.items()]

    def figure(self, name: str, draw: Callable[[], "Figure"], key: object = None) -> list[Path]:
        """Write figures/NAME.png, .pdf and .tex, unless `key` and the code in `plots` are as they were last time.

        The PDF has no title or note: they are the caption in the .tex file. The PNG and the PDF are returned.
        """
        return self._figure(name, lambda: lambda: render(draw()), key)

    def order_figure(self, name: str, order: Callable[[], PlotCall], key: object) -> list[Path]:
        """Like `figure`, for a figure that another process can draw."""
        return self._figure(name, lambda: drawing.submit(order(), self._jobs), key)

    @contextlib.contextmanager
    def drawing(self, jobs: int | None, figures: int) -> Iterator[None]:
        """Draw what is ordered in this block, about so many `figures`, on `jobs` cores. The files appear at its end."""
        if figures >= drawing.WORTH_A_START:
            self._jobs = jobs
        self._ordered = []
        try:
            yield
            for write in self._ordered:
                write()
        finally:
            drawing.stop()
            self._jobs, self._ordered = 1, None

    def paper(self, summary: str = "", command: str = "") -> Path:
        """Write paper.tex, which inputs the tables and figures so far and those of every study.

        Where there are studies, also write the front page index.html, which shows a study's `summary` and `command`.
        """
        out, paper = self._shared, self._shared / "paper.tex"
        floats = [(self.root / name).relative_to(out).as_posix() for name in self._floats]
        if self._study is not None:
            places = {record.name: record.place for record in studies.read_all(out)}
            place = places.get(self._study, max(places.values(), default=0) + 1)
            folder = self.root.relative_to(out).as_posix()
            record = studies.StudyRecord(place, self._study, folder, floats, summary, command)
            self.text(studies.RECORD, json.dumps(record._asdict(), indent=1) + "\n")
            unnamed = paper.read_text("utf-8", "replace") if paper.is_file() else ""
            floats = re.findall(r"^\\input\{((?:tables|figures)/.*)\}$", unnamed, re.MULTILINE)

        def texts(names: list[str]) -> dict[str, str]:
            return {name: (out / name).read_text("utf-8", "replace") for name in names if (out / name).is_file()}

        records = studies.read_all(out)
        shared = {"paper.tex": latex.paper(texts(floats), {record.name: texts(record.floats) for record in records})}
        if records:
            shared["index.html"] = studies.front_page(out, records, has_unnamed=bool(floats))
        for name, text in shared.items():
            if self._study is None:
                self.text(name, text)
            else:
                replace_file(out / name, [text.encode(errors="replace")])
        return paper

    def _figure(self, name: str, begin: Callable[[], Callable[[], FigureFiles]], key: object) -> list[Path]:
        names = [f"figures/{name}.{suffix}" for suffix in FIGURE_FORMATS]
        key = None if key is None else (key, self._label, _plots_key())
        self._floats.append(names[-1])
        if not self._keep(names, key):
            finish = begin()

            def write() -> None:
                png, pdf, caption, inches = finish()
                folder = (self.root / "figures").relative_to(self._shared).as_posix()
                tex = latex.figure(name, caption, inches, folder, self._label + name)
                for file, data in zip(names, (png, pdf, tex.encode()), strict=True):
                    self._write(file, key, [data])

            if self._ordered is None:
                write()
            else:
                self._ordered.append(write)
        return [self.root / file for file in names[:2]]

    def _keep(self, names: list[str], key: object) -> bool:
        """Whether these files are all up to date. If so, they count as written."""
        for name in names:
            if not self._inside(name):
                raise ValueError(f"name: {name!r} leads out of the folder; pass labels through file_stem()")
            if (other := self._spellings.setdefault(name.lower(), name)) != name:
                raise ValueError(f"name: {name!r} and {other!r} are one file on Windows and macOS; use file_stems()")
        found = {name: self._as_written(name) for name in names}
        if key is None or any(entry[:1] != [_key_digest(key)] for entry in found.values()):
            return False
        self._now |= found
        return True

    def _write(self, name: str, key: object, pieces: Iterable[bytes]) -> None:
        self.root.mkdir(parents=True, exist_ok=True)
        with (self.root / JOURNAL).open("ab", buffering=0) as journal:

            def note(digest: str) -> None:
                journal.write(b"\n" + json.dumps({name: [_key_digest(key), digest]}).encode())

            try:
                self._now[name] = [_key_digest(key), replace_file(self.root / name, pieces, note)]
            except FilesInUse:
                self._leave_in_use(name)

    def _remove(self, name: str) -> None:
        path, twin = self.root / name, self.root / self._spellings.get(name.lower(), name)
        if not self._as_written(name) or (str(twin) != str(path) and twin.exists() and twin.samefile(path)):
            return  # the user's now, or a file of this block under its old spelling
        try:
            path.unlink(missing_ok=True)
        except PermissionError:
            self._leave_in_use(name)
        with contextlib.suppress(OSError):  # not empty
            for parent in Path(name).parents[:-1]:
                (self.root / parent).rmdir()

    def _leave_in_use(self, name: str) -> None:
        self._in_use.append(self.root / name)
        if entry := self._as_written(name):
            self._now[name] = entry

    def _as_written(self, name: str) -> list[str]:
        """The key and the hash of a file that still holds what an earlier block wrote; or else nothing."""
        keys = self._before.get(name, {})
        return [keys[digest], digest] if keys and (digest := _file_digest(self.root / name) or "") in keys else []

    @staticmethod
    def _inside(name: str) -> bool:
        return not Path(name).anchor and ".." not in Path(name).parts


@cache
def _plots_key() -> str:
    sources = [*sorted((bundled.ROOT / "plots").glob("*.py")), Path(latex.__file__)]
    return source_key(*sources) + version("matplotlib")


def _file_digest(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except OSError:
        return None


def _key_digest(key: object) -> str:
    return _digest(repr(key).encode(errors="replace"))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]

"""Read another entrant's CEC2026 result files, in the many forms that people submit them."""

import codecs
import json
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from cdelab.experiments.results import Case, Cell, Traces
from jitcore.errors import InputError

COMPETITION_DIM = 30
PROBLEMS = 28
MAX_FILE_BYTES = 50_000_000  # a real file has about 1 MB
ABOUT = "about.json"  # beside our own files: the dimension and instance, which the format cannot express
TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", "")
NO_VALUE = re.compile(r"|n/?a|#n/a|#num!|none|null|-|[-+]?nan\(ind\)|[-+]?1\.#(ind|qnan)0*", re.IGNORECASE)
RDE26_CAVEAT = (
    "RDE26 was tuned with an older evaluator, in which C09, C15 and C24 differ from the corrected problems used here."
)


class Rival(NamedTuple):
    """A column for `Results.add_column`."""

    name: str
    cells: dict[Case, Cell]


def caveats(columns: Iterable[str]) -> list[str]:
    """What must be said beside any comparison of these columns."""
    return [RDE26_CAVEAT] if any(column.upper().startswith("RDE26") for column in columns) else []


def read_rival(path: str | Path, cases: Iterable[Case] | None = None) -> Rival:
    """Read a zip file, a folder or one file, for those of `cases` that the files' dimension can serve.

    Without `cases`, every problem there is read as the competition sets it: D = 30, 600,000 evaluations, official.
    """
    source = Path(path).expanduser()
    try:
        if source.is_file() and (source.suffix.lower() == ".zip" or zipfile.is_zipfile(source)):
            with zipfile.ZipFile(source) as archive:
                files = [_File(i.filename, i.file_size, partial(archive.read, i)) for i in archive.infolist()]
                return _read(source, files, cases)
        if not source.exists():
            raise InputError("there is no such file or folder")
        paths = [source] if source.is_file() else sorted(p for p in source.rglob("*") if p.is_file())
        root = source if source.is_dir() else source.parent
        files = [_File(p.relative_to(root).as_posix(), p.stat().st_size, p.read_bytes) for p in paths]
        return _read(source, files, cases)
    except InputError as error:
        raise InputError(f"rival {path}: {error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"rival {path}: cannot unpack it ({error}); unpack it yourself and give the folder") from None
    except OSError as error:
        raise InputError(f"rival {path}: cannot read it ({error})") from None


class _File(NamedTuple):
    name: str
    size: int
    read: Callable[[], bytes]

    @property
    def path(self) -> PurePosixPath:
        return PurePosixPath(self.name.replace("\\", "/"))


def _read(source: Path, files: list[_File], cases: Iterable[Case] | None) -> Rival:
    files = [f for f in files if not f.name.endswith("/") and not f.path.name.startswith((".", "~$"))]
    by_problem = _by_problem(files)
    about = _about(files)
    if cases is None:
        cases = [Case("cec2017", name, COMPETITION_DIM, "official", 20000 * COMPETITION_DIM) for name in by_problem]
    wanted = [case for case in cases if case.suite == "cec2017"]
    if not wanted:
        raise InputError("competition files hold CEC2017 results; run it with --suite cec2017")
    instance = about.get("instance", "official")
    if not any(case.instance == instance for case in wanted):
        mend = "get it with --download" if instance == "official" else f"use --instance {instance}"
        raise InputError(f"its runs are on instance {instance} and ours on instance {wanted[0].instance}; {mend}")
    wanted = [case for case in wanted if case.instance == instance]
    if missing := sorted({case.problem for case in wanted} - set(by_problem)):
        raise InputError(f"no file for {', '.join(missing)}; it has {', '.join(by_problem)}: choose with --problems")

    cells: dict[Case, Cell] = {}
    for problem in dict.fromkeys(case.problem for case in wanted):
        candidates = [case for case in wanted if case.problem == problem]
        cells.update(_cells(by_problem[problem], candidates, int(about.get("dim", 0))))
    return Rival(about.get("name") or _entrant(source, next(iter(by_problem.values()))[0]), cells)


def _cells(files: list[_File], cases: list[Case], stated_dim: int) -> dict[Case, Cell]:
    """The cells that one problem's files give for its cases."""
    cells: dict[Case, Cell] = {}
    origin: dict[Case, str] = {}
    mismatch = ""
    for file in files:
        try:
            table, lines = _parse(file)
            in_name = re.search(r"(?<![a-z0-9])(?:d(\d+)|(\d+)d)(?![a-z0-9])", file.name.lower())
            named_dim = int(in_name[1] or in_name[2]) if in_name else COMPETITION_DIM
            fitting = [
                case for case in cases if stated_dim in (0, case.dim) and _fits(table, case, stated_dim or named_dim)
            ]
            for case in fitting:
                if case in cells:
                    raise InputError(f"{origin[case]} is for {case.problem} too; give one entrant's files at a time")
                cells[case], origin[case] = _cell(table, lines, case), file.name
            if not fitting:
                mismatch = f"{file.name}: {_mismatch(table, cases[0], stated_dim or named_dim)}"
        except InputError as error:
            raise InputError(f"{file.name}: {error}") from None
    if not cells:
        raise InputError(mismatch)
    return cells


def _by_problem(files: list[_File]) -> dict[str, list[_File]]:
    """Files by problem, from names such as X_CEC26_CSOP_F7.txt or C07.csv, or else such as X_7_30.txt."""
    marked: dict[int, list[_File]] = {}
    bare: dict[int, list[_File]] = {}
    for file in files:
        if file.path.suffix.lower() not in TEXT_SUFFIXES:
            continue
        stem = re.sub(r"cec[ _-]?\d+", "_", file.path.stem.lower())
        if found := re.findall(r"(?:(?<![a-z])|csop)(?:f|c|p|fun|func|function|prob|problem)[ _#-]?(\d+)", stem):
            marked.setdefault(int(found[-1]), []).append(file)
        elif found := [n for n in re.findall(r"(?<![a-z0-9])\d+(?![a-z0-9])", stem) if int(n) <= PROBLEMS]:
            bare.setdefault(int(found[-1]), []).append(file)
    named = {f"C{k:02d}": group for k, group in sorted((marked or bare).items()) if 1 <= k <= PROBLEMS}
    if not named:
        seen = f"found {files[0].name}" if files else "it is empty"
        raise InputError(f"no text file names a problem, as NAME_CEC26_CSOP_F1.txt does ({seen})")
    return named


def _about(files: list[_File]) -> dict[str, str]:
    found = [file for file in files if file.path.name == ABOUT and file.size < 10_000]
    try:
        about = json.loads(found[0].read()) if found else {}
        if not isinstance(about, dict) or about.get("written_by") != "cdelab":
            return {}
        return {"name": str(about["name"]), "instance": str(about["instance"]), "dim": str(int(about["dim"]))}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{found[0].name} is damaged; restore or delete it") from None


def _entrant(source: Path, file: _File) -> str:
    stem = file.path.stem
    prefix = re.split(
        r"(?:^|[ _-])(?:cec[ _-]?\d|csop|(?:f|c|p|d|func?|function|prob|problem)?[ _#-]?\d)", stem.lower()
    )
    return stem[: len(prefix[0])].strip(" _-") or source.resolve().name.removesuffix(".zip") or "rival"


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if data.count(0) > len(data) / 3:  # UTF-16 without its mark
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be", "replace")
    return data.decode("utf-8-sig", "replace")  # a legacy code page can only affect a header


def _split(text: str) -> Iterator[tuple[int, list[str]]]:
    """The numbered lines that hold anything, as fields with decimal points."""
    text = text.replace("\u2212", "-").replace("\xa0", " ").replace('"', "").replace("\x1a", "").replace("\ufeff", "")
    lines = [(i, line) for i, line in enumerate(text.splitlines(), 1) if not line.lstrip().startswith(("#", "%"))]
    lines = [(i, line) for i, line in lines if line.strip(" \t,;|")]
    sample = lines[len(lines) // 2 :][-3:]
    separator = next((s for s in ";|\t" if all(s in line.strip() for _, line in sample)), None)
    if separator is None and any(re.search(r",\D|\D,|^\S*,\S*$", line.strip()) for _, line in sample):
        separator = ","
    # "1,5" is a decimal only where the data has no point and nothing like the thousands of "600,000".
    data = "\n".join(line for _, line in lines[len(lines) // 2 :])
    decimal_comma = separator != "," and "," in data and "." not in data
    decimal_comma = decimal_comma and not re.search(r"^\s*[1-9]\d{0,2},\d00\b", data, re.MULTILINE)
    for i, line in lines:
        line = line.rstrip(" \t,;|")
        yield i, (line.replace(",", ".") if decimal_comma else line).split(separator)


def _parse(file: _File) -> tuple[np.ndarray, list[int]]:
    """A file's numbers, and the line that each row stands on."""
    if file.size > MAX_FILE_BYTES:
        raise InputError(f"it is larger than {MAX_FILE_BYTES // 10**6} MB, the limit for one problem's results")
    rows: list[list[float]] = []
    lines: list[int] = []
    for line, fields in _split(_decode(file.read())):
        try:
            row = list(map(float, fields))
        except ValueError:
            values = [_number(field) for field in fields]
            if not rows and _is_heading(fields):
                continue
            if bad := _bad(fields):
                raise InputError(
                    f"line {line}: {bad[0].strip()[:30]!r} is not a number; write plain ones, such as 1234.5 or NaN"
                ) from None
            row = [value for value in values if value is not None]
        if not rows and len(row) > 2 and row in (list(range(len(row))), list(range(1, len(row) + 1))):
            continue  # a header that numbers the columns
        rows.append(row)
        lines.append(line)
    if not rows:
        raise InputError("it holds no rows of numbers; save the results as plain text")
    width = Counter(map(len, rows)).most_common(1)[0][0]
    for line, row in zip(lines, rows, strict=True):
        if len(row) != width:
            raise InputError(f"line {line} has {len(row)} values and most lines have {width}; is the file complete?")
    if width < 2:
        raise InputError("it has one column; each run needs two, the best feasible f and the lowest violation")
    return np.array(rows), lines


def _number(field: str) -> float | None:
    try:
        return float(field)
    except ValueError:
        return np.nan if NO_VALUE.fullmatch(field.strip()) else None


def _bad(fields: list[str]) -> list[str]:
    return [field for field in fields if _number(field) is None]


def _is_heading(fields: list[str]) -> bool:
    """Whether a line is a title or a header, rather than data with a faulty value."""
    words = [field for field in _bad(fields) if not re.fullmatch(r"[-+\d.,eE ]+", field)]
    rest = [field.strip() for field in fields if field not in words and field.strip()]
    return bool(words) and (len(words) >= len(rest) or all(field.isdigit() for field in rest))


def _sampling_points(case: Case) -> np.ndarray:
    step = 10 * case.dim
    return np.append(np.arange(step, case.max_evals, step), case.max_evals)


def _fits(table: np.ndarray, case: Case, assumed_dim: int) -> bool:
    evals = _sampling_points(case)
    if len(table) - len(evals) not in (0, 1):
        return False
    has_evals = table.shape[1] % 2 == 1
    return np.array_equal(table[-len(evals) :, 0], evals) if has_evals else case.dim == assumed_dim


def _mismatch(table: np.ndarray, case: Case, assumed_dim: int) -> str:
    ours = f"the experiment has D = {case.dim} and {case.max_evals} evaluations"
    if table.shape[1] % 2 == 0:
        theirs = f"it has {len(table)} rows and no column of evaluations, so D = {assumed_dim} is assumed"
        return f"{theirs}; {ours}, which needs {len(_sampling_points(case))} rows: match --dims and --max-evals to it"
    steps = np.diff(table[1:, 0])[:-1]
    if len(steps) and not (np.all(steps == steps[0]) and steps[0] > 0 and steps[0] % 10 == 0):
        return f"of its {table.shape[1]} columns the first must count evaluations, rising by 10 D a row, and does not"
    dim = int(steps[0]) // 10 if len(steps) else case.dim
    if (dim, table[-1, 0]) == (case.dim, case.max_evals):
        return f"it has {len(table)} rows, and {ours}, which needs one for every {10 * dim}; is the file complete?"
    theirs = f"its runs have D = {dim} and {table[-1, 0]:.0f} evaluations"
    return f"{theirs}, and {ours}; if the file is complete, use --dims {dim} --max-evals {table[-1, 0]:.0f}"


def _cell(table: np.ndarray, lines: list[int], case: Case) -> Cell:
    evals = _sampling_points(case)
    first = table.shape[1] % 2
    fun, violation = table[-len(evals) :, first::2].T, table[-len(evals) :, first + 1 :: 2].T
    lines = lines[-len(evals) :]

    def refuse(wrong: np.ndarray, fault: str) -> None:
        if wrong.any():
            sample, run = np.argwhere(wrong.T)[0]
            layout = "each run needs two columns, the best feasible f so far and the lowest violation so far"
            raise InputError(f"line {lines[sample]}, run {run + 1}: {fault}; {layout}")

    refuse(~(violation >= 0), "the violation is negative or missing")
    refuse((violation == 0) & np.isnan(fun), "the violation is 0 but f is missing")
    refuse(np.all((fun == 0) & (violation > 0), axis=1, keepdims=True), "f and the violation look swapped")
    fun = np.where(violation == 0, fun, np.nan)
    for name, values in (("the violation", violation), ("f", fun)):
        before = np.column_stack([values[:, 0], values[:, :-1]])
        refuse(values > before + 1e-12 * np.abs(before), f"{name} rises")
    return Cell.from_arrays(fun[:, -1], violation[:, -1], traces=Traces(evals, fun, violation))

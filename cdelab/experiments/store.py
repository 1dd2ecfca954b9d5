"""The result store: one SQLite file to which runs are only ever added. docs/store.md describes its format."""

from __future__ import annotations

import hashlib
import json
import math
import os
import sqlite3
import struct
import sys
import time
import uuid
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cdelab.errors import StoreError
from cdelab.experiments.results import Case, Cell, Floats, Results, Traces
from cdelab.experiments.schema import ABSORBING, HAS_RUN, PROVENANCE, RUNS, SCALARS, SCHEMA, TO_FORMAT_2
from jitcore.errors import nan_notice

T = TypeVar("T")

FILE_NAME = "store.sqlite"
FORMAT = 2
APPLICATION_ID = int.from_bytes(b"CDEL")
PATIENCE, SILENCE = 300.0, 2.0  # seconds to wait for another process's lock, and until that is said


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def checksum(key: str, *numbers: float | None) -> int:
    """Of a run's row. SQLite keeps NaN as NULL, and may drop the sign of a zero."""
    plain = [math.nan if number is None or number != number else number + 0.0 for number in numbers]
    return zlib.crc32(str(key).encode() + struct.pack(f"<{len(plain)}d", *plain))


def pack(*arrays: ArrayLike) -> bytes:
    """Doubles, compressed without loss. Grouping their bytes by significance makes a slowly changing trace small."""
    values = np.concatenate([np.empty(0), *map(np.ravel, arrays)]).astype("<f8")
    return zlib.compress(values.view(np.uint8).reshape(-1, 8).T.tobytes(), 1)


def unpack(blob: bytes) -> Floats:
    return np.frombuffer(zlib.decompress(blob), np.uint8).reshape(8, -1).T.copy().view("<f8").ravel()


class Configuration(NamedTuple):
    """All that determines a run's result, but for its seed."""

    algorithm: str
    parameters: str  # JSON
    code_version: str
    suite: str
    problem: str
    dim: int
    instance: str
    problem_version: str
    max_evals: int

    @property
    def key(self) -> str:
        return digest(self[1:])  # not the algorithm's name: renaming a file changes no result


class FinishedRun(NamedTuple):
    """A finished run, as the store takes it."""

    scalars: tuple[float, ...]
    seconds: float
    arrays: tuple[bytes, bytes, bytes, str, bytes]
    nan_points: int = 0

    @classmethod
    def of(cls, result: Any, seconds: float) -> FinishedRun:
        trace, series = result.trace, result.series
        lengths = json.dumps({name: len(values) for name, values in series.items()})
        packed_trace = pack(trace.evals, trace.fun, trace.violation)
        arrays = (pack(result.x), pack(tuple(result.initial)), packed_trace, lengths, pack(*series.values()))
        scalars = tuple(kind(getattr(result, name)) for name, kind in SCALARS.items())
        return cls(scalars, seconds, arrays, getattr(result, "nan_points", 0))


Record = FinishedRun  # its released name


class FileVersion(NamedTuple):
    number: int
    source: str  # the key of its files
    code_version: str  # of its latest runs
    defaults: list[dict[str, Any]]  # of each of the file's algorithms
    saved: str


def is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))


def _has_locks(folder: Path) -> bool:
    """Whether SQLite can lock a file that nobody else knows."""
    probe = folder / f".{uuid.uuid4().hex[:12]}"
    try:
        with closing(sqlite3.connect(probe, timeout=0)) as db:
            db.execute("BEGIN IMMEDIATE")
    except sqlite3.Error as error:
        return not (is_busy(error) or "LOCK" in getattr(error, "sqlite_errorname", ""))
    finally:
        with suppress(OSError):
            probe.unlink()
    return True


def _damaged(path: Path, cause: object) -> StoreError:
    return StoreError(
        f"{path} is damaged or is not a cdelab store ({cause}). "
        "It was left as it is: restore it from a backup, move it away, or choose another --out"
    )


class Store:
    """A connection to the store. Every method is one transaction, so a crash cannot leave half a run."""

    def __init__(self, path: Path, *, create: bool = False) -> None:
        self.path = path.resolve()
        if not create and not self.path.is_file():
            raise StoreError(f"there is no result store at {path}: run an experiment with this --out first")
        # On macOS with exFAT, SQLite writes an S into a new file.
        is_one_byte = os.path.isfile(self.path) and os.path.getsize(self.path) == 1
        self._spare_bytes = int(not is_one_byte or self.path.read_bytes() == b"S")
        with self._explained():
            # SQLite waits for a lock in C, deaf to Ctrl-C, so it waits briefly and _transaction tries again.
            # It gets a path, since it refuses the URI of a Windows share, which names a host.
            self._db = sqlite3.connect(self.path, timeout=0.2, isolation_level=None)
            self._db.create_function("checksum", -1, checksum)
        try:
            if self._transaction(self._is_blank):
                if not create:
                    raise StoreError(f"{path} holds no experiment yet")
                self._transaction(self._create, write=True)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            name = getattr(error, "sqlite_errorname", "")
            if (
                "LOCK" in name
                and name.startswith("SQLITE_IOERR")
                or (is_busy(error) and not _has_locks(self.path.parent))
            ):
                raise StoreError(
                    f"cannot lock {self.path}, since its file system has no working locks: "
                    "choose an --out on a local disk, and copy that folder afterwards"
                ) from error
            if is_busy(error):
                raise StoreError(f"{self.path} is locked by another program: close that, and run again") from error
            if name.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")):
                raise StoreError(
                    f"cannot use {self.path}: {error}. The runs stored so far are safe: "
                    "free some space or mend the permissions, and the same command carries on"
                ) from error
            raise _damaged(self.path, error) from error

    def _transaction(self, work: Callable[[], T], write: bool = False) -> T:
        began, is_silent = time.monotonic(), True
        with self._explained():
            while True:
                try:
                    with self._db:  # commits, or rolls back on any exception
                        self._db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                        return work()
                except sqlite3.OperationalError as error:
                    if not is_busy(error) or time.monotonic() > began + PATIENCE:
                        raise
                    if is_silent and time.monotonic() > began + SILENCE:
                        if not _has_locks(self.path.parent):
                            raise
                        print(f"Waiting for another program to unlock {self.path}", file=sys.stderr)
                        is_silent = False
                    time.sleep(0.01)

    def _rows(self, query: str, *values: Any) -> list[Any]:
        return self._transaction(lambda: self._db.execute(query, values).fetchall())

    def _is_blank(self) -> bool:
        owner, version = (self._db.execute(f"PRAGMA {p}").fetchone()[0] for p in ("application_id", "user_version"))
        if owner == APPLICATION_ID and version > FORMAT:
            raise StoreError(
                f"{self.path} has format {version}, and this cdelab reads formats up to {FORMAT}. "
                "It was left as it is: upgrade cdelab, or choose another --out"
            )
        self._format = version
        if owner == APPLICATION_ID and version > 0:
            return False
        if self.path.stat().st_size > self._spare_bytes:
            raise _damaged(self.path, "its header is not ours")
        return True

    def _create(self) -> None:
        if self._is_blank():  # another process may have been quicker
            for statement in SCHEMA.split(";"):
                self._db.execute(statement)
            self._db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self._db.execute("PRAGMA user_version = 1")
        self._upgrade()

    def _upgrade(self) -> None:
        """Within the transaction of a write, so that a kill leaves the old format whole. Reading never upgrades."""
        if self._db.execute("PRAGMA user_version").fetchone() == (1,):
            for statement in TO_FORMAT_2.split(";"):
                self._db.execute(statement)
        self._format = FORMAT

    def check(self) -> None:
        """Look for damage anywhere in the file, so that nothing is written to a store that has any."""
        self._db.set_progress_handler(lambda: 0, 100_000)  # a Python call, in which Ctrl-C can end a long check
        try:
            (verdict,) = self._rows("PRAGMA quick_check(1)")[0]
        except StoreError as error:
            if getattr(error.__cause__, "sqlite_errorname", "") == "SQLITE_INTERRUPT":
                raise KeyboardInterrupt from None
            raise
        finally:
            self._db.set_progress_handler(None, 0)
        if verdict != "ok":
            raise _damaged(self.path, verdict.splitlines()[-1])
        self._rows("SELECT 1 FROM configurations, runs, arrays, experiments LIMIT 0")

    def _write(self, work: Callable[[], T]) -> T:
        def upgraded() -> T:
            self._upgrade()
            return work()

        return self._transaction(upgraded, write=True)

    def begin(
        self,
        plan: Mapping[str, Any] | None,
        configurations: Sequence[Configuration],
        environment: Mapping[str, Any] | None = None,
    ) -> None:
        """Record an experiment's plan, if there is one, as the latest."""

        def write() -> None:
            rows = [(configuration.key, *configuration) for configuration in configurations]
            self._db.executemany("INSERT OR IGNORE INTO configurations VALUES (NULL,?,?,?,?,?,?,?,?,?,?)", rows)
            if plan is not None:
                row = digest(plan), json.dumps(plan), json.dumps(environment or {})
                self._db.execute("REPLACE INTO experiments VALUES (NULL, ?, datetime(), ?, ?)", row)

        if environment or not self.is_latest(plan):
            self._write(write)

    def is_latest(self, plan: Mapping[str, Any] | None) -> bool:
        return self._rows("SELECT key FROM experiments ORDER BY id DESC LIMIT 1") == [(digest(plan),)]

    def environment(self, index: int) -> dict[str, Any]:
        query = "SELECT environment FROM experiments ORDER BY id LIMIT 1 OFFSET ?"
        return self._json(self._rows(query, index)[0][0]) if self._format > 1 else {}

    def _json(self, text: str) -> Any:
        try:
            return json.loads(text)
        except (TypeError, ValueError) as error:
            raise _damaged(self.path, error) from error

    def keep(self, key: str, files: Callable[[], Mapping[str, bytes]]) -> str:
        """Keep source files under a key, unless it has some already."""
        if self._format < 2 or not self._rows("SELECT 1 FROM sources WHERE key = ? LIMIT 1", key):
            rows = [(key, path, zlib.compress(content)) for path, content in files().items()]
            self._write(lambda: self._db.executemany("INSERT OR IGNORE INTO sources VALUES (?,?,?)", rows))
        return key

    def kept(self, key: str) -> dict[str, bytes]:
        rows = self._rows("SELECT path, content FROM sources WHERE key = ?", key) if self._format > 1 else []
        try:
            if any(PureWindowsPath(path).anchor or ".." in PureWindowsPath(path).parts for path, _ in rows):
                raise ValueError("the path of a kept file leads out of its folder")
            return {path: zlib.decompress(content) for path, content in rows}
        except (zlib.error, TypeError, ValueError) as error:
            raise _damaged(self.path, error) from error

    def add_version(self, file: str, source: str, code_version: str, defaults: Any) -> tuple[int, bool]:
        """The number of a file's present version, and whether it is new. A last one that never ran gives way."""

        def write() -> tuple[int, bool]:
            self._db.execute(f"DELETE FROM versions WHERE file = ? AND source != ? AND NOT {HAS_RUN}", (file, source))
            query = "SELECT number, source, saved FROM versions WHERE file = ? ORDER BY number DESC"
            number, last, saved = self._db.execute(query, (file,)).fetchone() or (0, None, None)
            is_new = last != source
            row = file, number + is_new, source, code_version, json.dumps(defaults), None if is_new else saved
            self._db.execute("REPLACE INTO versions VALUES (?,?,?,?,?,coalesce(?, datetime()))", row)
            return number + is_new, is_new

        known = self.versions(file)
        return (len(known), False) if known and known[-1][1:3] == (source, code_version) else self._write(write)

    def versions(self, file: str) -> list[FileVersion]:
        query = f"SELECT number, source, code_version, defaults, saved FROM versions WHERE file = ? AND {HAS_RUN}"
        rows = self._rows(f"{query} ORDER BY number", file) if self._format > 1 else []
        return [FileVersion._make((*row[:3], self._json(row[3]), row[4])) for row in rows]

    def configurations(self, value: str, column: str = "code_version") -> list[Configuration]:
        query = f"SELECT {', '.join(Configuration._fields)} FROM configurations WHERE {column} = ? ORDER BY id"
        return [Configuration(*row) for row in self._rows(query, value)]

    def configuration(self, cell: Cell) -> Configuration:
        return self.configurations(vars(cell._details)["key"], "key")[0]

    def cell(self, key: str, seeds: Sequence[int]) -> Any:
        return self._cell(key, list(range(1, len(seeds) + 1)), list(seeds))[0]

    def check_every_run(self) -> None:
        """As `check`, with all the checksums. For a store that comes from elsewhere."""
        self.check()
        for key, *row in self._rows(f"SELECT key, {', '.join(Configuration._fields)} FROM configurations"):
            if Configuration(*row).key != key:
                raise _damaged(self.path, "a configuration fails its checksum")
            if cell := self.cell(key, sorted(self.seeds(key))):
                cell.x(), cell.initial(), sum(1 for _ in cell.each_trace())
        for index in range(self.plans()):
            self.plan(index), self.environment(index)

    def absorb(self, path: Path, plans: Sequence[Mapping[str, Any]] | None = None) -> tuple[int, int, list[Any]]:
        """Add another store's runs and experiments, or those of some plans, in one transaction. That store is upgraded.

        Returns how many runs were added, how many both had, and those on which they disagree.
        """
        with closing(Store(path)) as other:
            if other._format < FORMAT:
                other._write(int)
        cells = [cell for plan in plans or () for column in plan["columns"] for cell in column["cells"]]
        chosen = {
            "runs": None if plans is None else json.dumps([f"{c['key']}/{s}" for c in cells for s in c["seeds"]]),
            "plans": None if plans is None else json.dumps(list(map(digest, plans))),
        }

        def write() -> tuple[int, int, list[Any]]:
            answers = [self._db.execute(statement, chosen).fetchall() for statement in ABSORBING.split(";")]
            ((added, shared),), different = answers[-2:]
            return added, shared, different

        with self._explained():
            self._db.execute("ATTACH ? AS theirs", (str(path),))
        return self._write(write)

    def add(self, runs: Sequence[tuple[str, int, FinishedRun]]) -> None:
        """Commit (configuration key, seed, record)s. A run that another process has stored meanwhile is skipped."""

        def write() -> None:
            for key, seed, record in runs:
                numbers = seed, *record.scalars, record.nan_points
                added = self._db.execute(
                    "INSERT OR IGNORE INTO runs SELECT NULL,id,?,?,?,?,?,?,?,?,?,datetime(),?,? "
                    "FROM configurations WHERE key = ?",
                    (*numbers[:-1], record.seconds, record.nan_points, checksum(key, *numbers), key),
                )
                if added.rowcount:
                    self._db.execute("INSERT INTO arrays VALUES (?,?,?,?,?,?)", (added.lastrowid, *record.arrays))

        if runs:
            self._write(write)

    def seeds(self, key: str) -> set[int]:
        return {seed for (seed,) in self._rows(f"SELECT seed FROM {RUNS} WHERE key = ?", key)}

    def samples(self, column: str, values: Sequence[str]) -> list[tuple[str, Cell, float]]:
        """The oldest and the newest run whose configuration has one of these values, with its key and its seconds."""
        chosen = f"FROM {RUNS} WHERE {column} IN (SELECT value FROM json_each(?1))"
        ends = f"(SELECT min(runs.id) {chosen}), (SELECT max(runs.id) {chosen})"
        rows = self._rows(f"SELECT key, seed, seconds FROM {RUNS} WHERE runs.id IN ({ends})", json.dumps(values))
        return [(key, cell, seconds) for key, seed, seconds in rows if (cell := self._cell(key, [1], [seed])[0])]

    def newest_run(self) -> int:
        return self._rows("SELECT coalesce(max(id), 0) FROM runs")[0][0]

    def runs_after(self, run_id: int) -> list[tuple[int, str, int]]:
        """(id, configuration key, seed) of the runs that any process has added since."""
        return self._rows(f"SELECT runs.id, key, seed FROM {RUNS} WHERE runs.id > ? ORDER BY runs.id", run_id)

    def plans(self) -> int:
        return self._rows("SELECT count(*) FROM experiments")[0][0]

    def plan(self, index: int) -> dict[str, Any]:
        ((key, text),) = self._rows("SELECT key, plan FROM experiments ORDER BY id LIMIT 1 OFFSET ?", index)
        with suppress(TypeError, ValueError):
            if digest(plan := json.loads(text)) == key:
                return plan
        raise _damaged(self.path, "an experiment's plan fails its checksum")

    def results(self, plan: Mapping[str, Any]) -> Results:
        """The stored runs of a plan, and no others."""
        results = Results(Case(**case) for case in plan["cases"])
        results._store = self.path
        for column in plan["columns"]:
            cells = {results.cases[c["case"]]: self._cell(c["key"], c["runs"], c["seeds"]) for c in column["cells"]}
            results.add_column(column["label"], {case: cell for case, (cell, _) in cells.items() if cell is not None})
            if count := sum(nan_points for _, nan_points in cells.values()):
                results.notes.append(f"{column['label']}: {nan_notice(count)}")
            made_by = {name: column[name] for name in PROVENANCE}
            made_by |= {name: column[name] for name in ("defaults", "variant_of") if column.get(name)}
            results.provenance[column["label"]] = made_by | {"title": column.get("title", column["algorithm"])}
        return results

    def _cell(self, key: str, runs: list[int], seeds: list[int]) -> tuple[Cell | None, int]:
        """With the number of points in those runs that had a NaN."""
        added = "nan_points, checksum" if self._format > 1 else "0, NULL"
        stored = {
            row[0]: row for row in self._rows(f"SELECT seed,{','.join(SCALARS)},{added} FROM {RUNS} WHERE key=?", key)
        }
        for row in stored.values() if self._format > 1 else ():
            if not all(isinstance(value, int | float | None) for value in row) or checksum(key, *row[:-1]) != row[-1]:
                raise _damaged(self.path, "a run's numbers fail their checksum")
        rows = [(run, *stored[seed][:-2]) for run, seed in zip(runs, seeds, strict=True) if seed in stored]
        if not rows:
            return None, 0
        kinds = {"run": int, "seed": int, **SCALARS}
        columns = zip(kinds.items(), zip(*rows, strict=True), strict=True)
        arrays: dict[str, Any] = {name: np.array(values, kind) for (name, kind), values in columns}  # NULL gives NaN
        found = tuple(row[1] for row in rows)
        cell_key = digest([key, [row[:2] for row in rows]])
        cell = Cell(key=cell_key, _details=_StoredDetails(self.path, key, found), **arrays)
        return cell, sum(stored[seed][-2] for seed in found)

    def arrays(self, names: str, key: str, seeds: Sequence[int]) -> list[Any]:
        query = f"SELECT {names} FROM {RUNS} JOIN arrays ON arrays.run = runs.id WHERE key = ? AND seed = ?"
        rows = self._transaction(lambda: [self._db.execute(query, (key, seed)).fetchone() for seed in seeds])
        if None in rows:
            raise StoreError(f"{self.path} no longer holds these runs: run the experiment again")
        return rows


@dataclass(frozen=True)
class _StoredDetails:
    """A cell's large arrays, read on demand. It holds no connection, so any thread or process may use it."""

    path: Path
    key: str
    seeds: tuple[int, ...]

    def _read(self, names: str, seeds: Sequence[int]) -> list[Any]:
        with closing(Store(self.path)) as store:
            return store.arrays(names, self.key, seeds)

    def _unpack(self, blob: bytes) -> Floats:
        try:
            return unpack(blob)
        except (zlib.error, TypeError, ValueError) as error:
            raise _damaged(self.path, "a run's arrays fail their checksum") from error

    def _each(self, name: str) -> list[Floats]:
        return [self._unpack(blob) for (blob,) in self._read(name, self.seeds)]

    def traces(self) -> Traces:
        traces = [trace.reshape(3, -1) for trace in self._each("trace")]
        return Traces(traces[0][0].astype(np.int64), *(np.array([trace[row] for trace in traces]) for row in (1, 2)))

    def each_trace(self) -> Iterator[Traces]:
        with closing(Store(self.path)) as store:
            for seed in self.seeds:
                ((blob,),) = store.arrays("trace", self.key, [seed])
                evals, fun, violation = self._unpack(blob).reshape(3, -1)
                yield Traces(evals.astype(np.int64), fun[None], violation[None])

    def initial(self) -> Floats:
        return np.array(self._each("initial"))

    def x(self) -> Floats:
        return np.array(self._each("x"))

    def series(self, i: int) -> dict[str, Floats]:
        ((text, blob),) = self._read("series_lengths, series", [self.seeds[i]])
        lengths = json.loads(text)
        return dict(zip(lengths, np.split(self._unpack(blob), np.cumsum([*lengths.values()], dtype=int)), strict=False))


def load_experiment(out: str | Path = "results", index: int = -1) -> Results:
    """The stored runs of the latest experiment under `out`; `index=-2` gives the one before it, and 0 the oldest.

    Nothing is run or compiled, and the algorithms' files are not needed.
    """
    with closing(Store(Path(os.path.expanduser(out)) / FILE_NAME)) as store:
        count = store.plans()
        if not -count <= index < count:
            raise StoreError(f"{store.path} holds {count} experiments, so there is none with the index {index}")
        results = store.results(store.plan(index % count))
        results.environment = store.environment(index % count).get("facts", {})
        return results

"""The store's format, and what it does with files that it must not touch."""

import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdelab
from cdelab.experiments import store
from cdelab.experiments.results import Case

FORMAT_1 = Path(__file__).parents[1] / "data" / "store_format_1.sqlite"  # never remake it: every release must open it
SMALL = ("--algorithms", "lshade44", "--problems", 1, "--dims", 10, "--max-evals", 500, "--instance", 0, "--out", "out")


@pytest.fixture
def old_store(tmp_path):
    (tmp_path / "out").mkdir()
    return Path(shutil.copyfile(FORMAT_1, tmp_path / "out" / "store.sqlite"))


def execute(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)


@given(st.lists(st.floats()))
def test_arrays_survive_packing_bit_for_bit(values):
    assert store.unpack(store.pack(values)).tobytes() == np.array(values, float).tobytes()


def test_format_1_opens(old_store):
    results = cdelab.load_experiment(old_store.parent)
    assert results.columns == ["lshade44 H=3", "lshade44 H=6"]
    assert results.cases == [Case("cec2017", name, 2, "0", 200) for name in ("C01", "C06")]
    assert results.provenance["lshade44 H=3"]["parameters"]["H"] == 3
    cell = results.cell("lshade44 H=3", results.case("C06"))
    assert cell.seed.tolist() == [273022178952419, 198105225231051]
    assert cell.fun.tolist() == cell.traces().fun[:, -1].tolist() == [9.461979293488213, 2.084641547201965]
    assert cell.x()[0].tolist() == [3.3811803480112386, 2.87542972435797]
    assert cell.traces().evals.tolist() == list(range(20, 201, 20))
    assert cell.initial()[:, 0].tolist() == [36, 36]
    assert cell.series(0)["size"].tolist()[:2] == [24.0, 21.0]
    assert old_store.read_bytes() == FORMAT_1.read_bytes()


def test_format_1_takes_new_runs_and_keeps_its_own(old_store, command, stored_runs):
    assert command(*SMALL)[0] == 0
    assert stored_runs(old_store.parent) == 8 + 5
    assert cdelab.load_experiment(old_store.parent, 0).columns == ["lshade44 H=3", "lshade44 H=6"]


def overwrite(path, start, content):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(content)


HARMS = {
    "newer": (lambda p: execute(p, "PRAGMA user_version = 3"), "has format 3"),
    "text": (lambda p: p.write_text("not a database\n" * 50), "damaged"),
    "one byte": (lambda p: p.write_text("x"), "damaged"),
    "cut short": (lambda p: p.write_bytes(p.read_bytes()[:20_000]), "damaged"),
    "a page of noise": (lambda p: overwrite(p, p.stat().st_size - 4096, b"\xa5" * 4096), "damaged"),
    "a lost table": (lambda p: execute(p, "DROP TABLE arrays"), "damaged"),
    "another program's": (lambda p: (p.unlink(), execute(p, "CREATE TABLE notes (text)")), "not a cdelab store"),
}


@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_or_newer_store_gets_one_line_and_is_left_untouched(old_store, command, harm):
    spoil, words = HARMS[harm]
    spoil(old_store)
    before = old_store.read_bytes()
    status, _, errors = command(*SMALL)
    assert status == 1 and words in errors and "--out" in errors and errors.count("\n") == 1
    assert old_store.read_bytes() == before and list(old_store.parent.iterdir()) == [old_store]


def test_a_damaged_array_is_never_read_as_numbers(old_store):
    execute(old_store, "UPDATE arrays SET trace = CAST(substr(trace, 1, 40) || 'x' || substr(trace, 42) AS BLOB)")
    results = cdelab.load_experiment(old_store.parent)
    with pytest.raises(RuntimeError, match="damaged"):
        results.cell(results.columns[0], results.cases[0]).traces()


@pytest.mark.parametrize("column", ["fun", "violation", "nfev", "first_feasible", "own_fun", "nan_points"])
def test_a_changed_number_is_never_read_as_a_result(old_store, command, column):
    assert command(*SMALL)[0] == 0
    execute(old_store, f"UPDATE runs SET {column} = {column} + 1")
    for index in (0, -1):  # the migrated runs too
        with pytest.raises(RuntimeError, match="damaged.*checksum"):
            cdelab.load_experiment(old_store.parent, index)


def test_a_changed_plan_is_refused(old_store):
    execute(old_store, "UPDATE experiments SET plan = replace(plan, 'H=3', 'H=2')")
    with pytest.raises(RuntimeError, match="damaged"):
        cdelab.load_experiment(old_store.parent)


@pytest.mark.slow
def test_a_migration_that_is_killed_loses_nothing(old_store, spawn, command, stored_runs):
    before = cdelab.load_experiment(old_store.parent)
    script = (
        "import os, pathlib\nfrom cdelab.experiments import store\nstore.checksum = lambda *_: os._exit(9)\n"
        "db = store.Store(pathlib.Path('out/store.sqlite'), create=True)\ndb._db.execute('PRAGMA cache_size = 1')\n"
        "db.begin({}, [])"
    )
    assert spawn("-c", script).wait() == 9
    for _ in ("in format 1", "in format 2"):
        after, case = cdelab.load_experiment(old_store.parent, 0), before.cases[1]
        assert after.cell("lshade44 H=3", case).fun.tolist() == before.cell("lshade44 H=3", case).fun.tolist()
        assert command(*SMALL)[0] == 0


def test_the_byte_that_sqlite_leaves_on_exfat_is_no_damage(tmp_path):
    (tmp_path / "store.sqlite").write_bytes(b"S")
    with closing(store.Store(tmp_path / "store.sqlite", create=True)) as new:
        assert new.plans() == 0


@pytest.mark.parametrize("name", ["SQLITE_BUSY", "SQLITE_IOERR_LOCK", "SQLITE_IOERR_RDLOCK"])
def test_a_file_system_without_locks_is_named_at_once(name, old_store, monkeypatch):
    class Unlockable(sqlite3.Connection):
        def execute(self, *_):
            error = sqlite3.OperationalError("no locks")
            error.sqlite_errorname = name
            raise error

    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *given, **more: connect(*given, **more, factory=Unlockable))
    monkeypatch.setattr(store, "SILENCE", 0)
    with pytest.raises(RuntimeError, match="no working locks.*local disk"):
        cdelab.load_experiment(old_store.parent)
    assert list(old_store.parent.iterdir()) == [old_store]


def test_loading_from_a_folder_without_a_store_creates_none(tmp_path):
    with pytest.raises(RuntimeError, match="no result store"):
        cdelab.load_experiment(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("folder", [r"\\server\share\my runs", r"\\?\UNC\server\share", r"C:\50% #1"])
def test_sqlite_is_given_a_windows_path_as_it_stands(folder, monkeypatch):
    class OnWindows(PureWindowsPath):
        def resolve(self):
            return self

    def connect(name, uri=False, **_):
        raise LookupError(str(name), uri)

    monkeypatch.setattr(sqlite3, "connect", connect)
    with pytest.raises(LookupError) as asked:
        store.Store(OnWindows(folder, "store.sqlite"), create=True)
    assert asked.value.args == (rf"{folder}\store.sqlite", False)


def test_a_lock_is_waited_for_but_not_for_ever(old_store, monkeypatch):
    with closing(sqlite3.connect(old_store, isolation_level=None, check_same_thread=False)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="locked by another program"):
            patch.setattr(store, "PATIENCE", 0)
            cdelab.load_experiment(old_store.parent)
        release = threading.Timer(0.5, other.rollback)
        release.start()
        assert len(cdelab.load_experiment(old_store.parent).cases) == 2
        release.join()

"""Settings for all tests, and the fixtures of the experiment tests. Subprocesses share the session's compile cache."""

import gc
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest
from hypothesis import settings

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

gc.set_threshold(50_000)  # as the command does: compiling makes many lasting objects
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]

RANDOM_SEARCH = '''"""Random search, which compiles quickly."""

from search_helper import batch_size

from jitcore import Parameter, njit

PARAMETERS = (Parameter("size", 20, "points a batch", 1, 1000), Parameter("risk", 0.0, "chance to raise", 0, 1))
SERIES = ("size",)


@njit
def search(run, p):
    if run.evals == 0 and run.rng.random() < p.risk:
        raise ValueError("unlucky")
    run.evaluate(run.rng.uniform(run.lower, run.upper, (batch_size(p), run.dim)))
    run.log(p.size)
'''
HELPER = "from jitcore import njit\n\n\n@njit\ndef batch_size(p):\n    return p.size\n"


@pytest.fixture
def my_search(tmp_path):
    """A user's algorithm file, with a helper module beside it."""
    folder = tmp_path / "my files"
    folder.mkdir()
    (folder / "search_helper.py").write_text(HELPER)
    (folder / "my_search.py").write_text(RANDOM_SEARCH)
    return folder / "my_search.py"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command line in this process and in a scratch folder. It gives (status, stdout, stderr).

    The tables and figures are left out unless `report` is set.
    """
    import run_all
    from cdelab import outputs

    monkeypatch.chdir(tmp_path)
    write_outputs = outputs.write_outputs

    def run(*flags, report=False):
        monkeypatch.setattr(outputs, "write_outputs", write_outputs if report else lambda *_, **__: "")
        monkeypatch.setattr(sys, "argv", ["run_all.py", *map(str, flags)])
        try:
            status = run_all.main()
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def spawn(tmp_path):
    """Start Python in a scratch folder, with the project on its path. Whatever is left running is killed."""
    started = []

    def start(*arguments, env=(), before=lambda: None, output=subprocess.PIPE, errors=None):
        def prepare():
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits an ignored Ctrl-C
            before()

        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": str(ROOT), **dict(env)},
            stdout=output,
            stderr=errors or output,
            text=True,
            preexec_fn=prepare if os.name == "posix" else None,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def stored_runs():
    """Count the runs in the store under a folder, after waiting until there are `at_least` that many."""

    def count(folder, at_least=0):
        deadline = time.monotonic() + 300
        while time.monotonic() < deadline:
            with suppress(sqlite3.OperationalError):  # not there yet
                with closing(sqlite3.connect(f"{(folder / 'store.sqlite').as_uri()}?mode=rw", uri=True)) as db:
                    if (found := db.execute("SELECT count(*) FROM runs").fetchone()[0]) >= at_least:
                        return found
            time.sleep(0.02)
        raise TimeoutError(f"{folder} never held {at_least} runs")

    return count


PLAIN_DE = '''"""A small DE in plain NumPy, which needs no compiling."""
import numpy as np
from jitcore import Parameter, best_first
from steps import SCALE

PARAMETERS = (Parameter("F", 0.6, "scale factor", 0, 2), Parameter("N", 20, "population size", 4, 1000))


def search(run, p):
    X = run.rng.uniform(run.lower, run.upper, (p.N, run.dim))
    f, v = run.evaluate(X)
    while run.active():
        a, b, c = run.rng.integers(0, p.N, (3, p.N))
        U = X[a] + SCALE * p.F * (X[b] - X[c])
        f_trial, v_trial = run.evaluate(U)
        wins = (v_trial < v) | ((v_trial == v) & (f_trial <= f))
        X[wins], f[wins], v[wins] = U[wins], f_trial[wins], v_trial[wins]
'''


@pytest.fixture
def my_de(tmp_path):
    """A user's algorithm with a helper. `my_de.edit(old, new)` changes whichever file has that text."""

    class Edited(type(tmp_path)):
        def edit(self, old, new):
            (file,) = (file for file in (self, self.with_name("steps.py")) if old in file.read_text())
            file.write_text(file.read_text().replace(old, new))

    (tmp_path / "steps.py").write_text("SCALE = 1.0\n")
    (tmp_path / "my_de.py").write_text(PLAIN_DE)
    return Edited(tmp_path / "my_de.py")

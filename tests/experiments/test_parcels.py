"""A cluster's worker runs the code that was sent, or refuses. Here this process plays the worker too."""

import importlib
import pickle
import shutil
import sys

import pytest

import cec2006
from cdelab import FunctionProblem
from cdelab.errors import ExperimentError
from cdelab.experiments import parcels
from cdelab.solving import registry

BOX = [(0, 1)] * 2
PRELUDE = "import dataclasses, functools, sqlite3, numba\n"
SENT = {
    "a function": "def f(x): return K",
    "a global": "a = K\ndef f(x): return a",
    "a module that it uses": "import my_parts\ndef f(x): return my_parts.a",
    "a class": "@dataclasses.dataclass\nclass M:\n b: int = 0\n def f(self, x): return K\nf = M().f",
    "a cached helper": "@functools.cache\ndef g(): return K\ndef f(x): return g()",
    "jitted": "a = K\ng = numba.njit(lambda: a)\nf = numba.njit(lambda x: g())",
}
LEFT_BEHIND = {
    "an import while it runs": "def f(x):\n import my_parts\n return my_parts.a",
    "what cannot be pickled": "db = sqlite3.connect(':memory:')\ndef f(x): return db.execute('SELECT K').fetchone()[0]",
}


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Write the user's modules with this number for K, import them afresh, and give their problem."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("my_model", "my_parts"):
            sys.modules.pop(name, None)

    def write(source, number):
        forget()
        (tmp_path / "my_parts.py").write_text(f"a = {number}")
        (tmp_path / "my_model.py").write_text(PRELUDE + source.replace("K", str(number)))
        importlib.invalidate_caches()
        importlib.import_module("my_parts")
        return FunctionProblem(importlib.import_module("my_model").f, BOX, version=1)

    yield write
    forget()


def value_on_a_worker(parcel):
    return parcels.unpack(parcel).evaluate([0.5, 0.5])[0]


@pytest.mark.parametrize("source", SENT.values(), ids=SENT)
def test_a_worker_with_an_old_module_runs_the_new_function(source, edit):
    parcel = parcels.pack_problem(edit(source, 2))
    edit(source, 1)
    assert value_on_a_worker(parcel) == 2


@pytest.mark.parametrize("source", LEFT_BEHIND.values(), ids=LEFT_BEHIND)
def test_a_module_that_cannot_be_sent_must_be_the_same(source, edit):
    parcel = parcels.pack_problem(edit(source, 2))
    edit(source, 1)
    with pytest.raises(ExperimentError, match="module my_.* differs on a worker"):
        value_on_a_worker(parcel)
    edit(source, 2)
    assert value_on_a_worker(parcel) == 2


def test_a_jitted_function_that_the_worker_has_met_gets_its_new_values():
    exec("import numba\nf = numba.njit(lambda x: K)", names := {"__name__": "__main__"})
    problem = FunctionProblem(names["f"], BOX)
    for names["K"] in (1, 2):
        assert value_on_a_worker(parcels.pack_problem(problem)) == names["K"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"identity": "another"}, "code of g01 differs"),
        ({"our_code": "another"}, "code of g01 differs"),
        ({"libraries": {"scipy": "0.1"}}, "uses scipy 0.1"),
    ],
)
def test_a_worker_with_other_code_for_a_problem_refuses(change, words):
    parcel = pickle.loads(parcels.pack_problem(cec2006.problem(1)))
    assert parcel.open().name == "g01"
    with pytest.raises(ExperimentError, match=words):
        parcel._replace(**change).open()


def test_a_worker_with_other_code_for_an_algorithm_refuses():
    parcel = pickle.loads(parcels.pack_algorithm(registry.load("lshade44")))
    assert parcel._load_files().code_version == parcel.code_version
    with pytest.raises(ExperimentError, match="differs on a worker"):
        parcel._replace(code_version="another").open()


def test_an_algorithm_brings_its_helpers_and_data(tmp_path, monkeypatch):
    home = tmp_path / "home"
    files = {
        "lib/far.py": "A = 1",
        "mine/data/b.txt": "20",
        "mine/c.txt": "300",
        "mine/de.py": "import sys\nfrom pathlib import Path\nsys.path.insert(0, 'lib')\nfrom far import A\n"
        "HERE = Path(__file__).parent\nB = int((HERE / 'data' / 'b.txt').read_text())\n"
        "def search(run, p):\n    return A + B + int((HERE / 'c.txt').read_text())",
        "mine/other.py": "B = open('mine/c.txt').read()\ndef search(run, p):\n    return B",
    }
    for name, text in files.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text)
    monkeypatch.chdir(home)
    sent = [parcels.pack_algorithm(registry.load(f"mine/{name}.py")) for name in ("de", "other")]
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(home)
    assert parcels.unpack(sent[0]).search(0, 0) == 321
    with pytest.raises(ExperimentError, match="a worker could not load.*from its own folder"):
        parcels.unpack(sent[1])

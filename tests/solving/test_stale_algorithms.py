"""An algorithm's version changes with all that it reads, and with nothing else; and it runs its own helpers.

Here `search` returns a number and needs no run, so that it compiles in a moment.
"""

import sys
import textwrap

import pytest

import cdelab
from cdelab.solving.registry import load

JITTED = "from jitcore import njit\n{}\n@njit\ndef search(run, p):\n    return {}\n"
PLAIN = "import importlib, os, sys\nfrom pathlib import Path\ndef search(run, p):\n{}\n"
VALUE = "K = @\n"
FUNCTION = "import numba\nK = @\n@numba.njit\ndef k():\n    return K\n"
FROM_A_FILE = "import numba\nK = int(open('k.txt').read())\n@numba.njit({})\ndef k():\n    return K\n"
BY_PATH = """import importlib.util as u
spec = u.spec_from_file_location("far", "lib/far.py")
far = u.module_from_spec(spec)
spec.loader.exec_module(far)
K = far.K"""


def jitted(top, value="K"):
    return JITTED.format(top, value)


def plain(body):
    return PLAIN.format(textwrap.indent(body, "    "))


# The files of each case, in which a lone @ stands for the number that `search` returns.
CASES = {
    "a helper beside it": {"de.py": jitted("from helper import K"), "helper.py": VALUE},
    "sys.path.insert": {
        "de.py": jitted("import sys\nsys.path.insert(0, 'lib')\nfrom helper import k", "k()"),
        "lib/helper.py": FUNCTION,
    },
    "a package": {
        "de.py": jitted("import sys\nsys.path.append('lib')\nimport parts.outer", "parts.outer.K"),
        "lib/parts/outer.py": "from .inner import K",
        "lib/parts/inner.py": VALUE,
    },
    "import_module": {
        "de.py": jitted("import importlib\nK = importlib.import_module('he' + 'lper').K"),
        "helper.py": VALUE,
    },
    "a module by its path": {"de.py": jitted(BY_PATH), "lib/far.py": VALUE},
    "exec": {"de.py": jitted("exec(open('k.cfg').read())"), "k.cfg": VALUE},
    "a file read at import": {"de.py": jitted("K = int(open('k.txt').read())"), "k.txt": "@"},
    "a file read by NumPy": {"de.py": jitted("import numpy as np\nK = np.loadtxt('k.txt')", "K[1]"), "k.txt": "0 @"},
    "cache=True": {
        "de.py": jitted("from helper import k", "k()"),
        "helper.py": FROM_A_FILE.format("cache=True"),
        "k.txt": "@",
    },
    "cache=True, compiled at once": {
        "de.py": jitted("from helper import k", "k()"),
        "helper.py": FROM_A_FILE.format("'i8()', cache=True"),
        "k.txt": "@",
    },
    "register_jitable": {
        "de.py": jitted("from helper import k", "k()"),
        "helper.py": FROM_A_FILE.format("").replace("numba.njit()", "numba.extending.register_jitable"),
        "k.txt": "@",
    },
    "guvectorize with cache=True": {
        "de.py": "import numba, numpy as np\nK = int(open('k.txt').read())\n"
        "@numba.guvectorize(['void(f8[:], f8[:])'], '(n)->(n)', cache=True)\ndef k(t, out):\n    out[0] = K\n"
        "def search(run, p):\n    return k(np.ones(1))[0]\n",
        "k.txt": "@",
    },
    "an import while it runs": {"de.py": plain("from helper import K\nreturn K"), "helper.py": VALUE},
    "import_module while it runs": {"de.py": plain("return importlib.import_module('helper').K"), "helper.py": VALUE},
    "sys.path.insert while it runs": {
        "de.py": plain("sys.path.insert(0, 'lib')\nimport helper\nreturn helper.K"),
        "lib/helper.py": VALUE,
    },
    "a file read while it runs": {
        "de.py": plain("return int((Path(__file__).parent / 'data' / 'k.txt').read_text())"),
        "data/k.txt": "@",
    },
}


@pytest.fixture(autouse=True)
def own_sys_path(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)


def write(folder, files, number=1):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(
            text.replace("@\n", f"{number}\n") if "\n" in text else text.replace("@", str(number))
        )
    return folder / "de.py"


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("files", CASES.values(), ids=CASES)
def test_an_edit_of_anything_that_it_reads_is_a_new_version(files, tmp_path):
    versions = []
    for number in (1, 2, 1):
        algorithm = load(write(tmp_path, files, number))
        assert algorithm.search(0, 0) == number
        algorithm.check_inputs()
        versions.append(algorithm.code_version)
    assert versions[0] == versions[2] != versions[1]
    assert load("de.py") is load(tmp_path / "de.py")


@pytest.mark.slow
@pytest.mark.parametrize("files", CASES.values(), ids=CASES)
def test_namesakes_in_two_folders_stay_apart(files, tmp_path, monkeypatch):
    loaded = []
    for number in (1, 2):
        path = write(tmp_path / str(number), files, number)
        monkeypatch.chdir(path.parent)
        loaded.append(load(path))
    assert [algorithm.search(0, 0) for algorithm in loaded] == [1, 2]
    assert loaded[0].code_version != loaded[1].code_version


@pytest.mark.slow
def test_namesakes_from_the_cache_keep_their_own_machine_code(tmp_path, spawn):
    """Each is compiled in a process of its own, where Numba would give both helpers the same name."""
    steps = "".join(f"    x = math.sin(x) + {k} if x < {k} else math.log(x) * math.cos(x)\n" for k in range(16))
    helper = f"import math\nfrom jitcore import njit\n@njit\ndef k(x):\n{steps}    return 0 * x + @\n"
    files = {"de.py": jitted("from helper import k", "k(run) + k(p)"), "helper.py": helper}
    write(tmp_path / "a", files, 1), write(tmp_path / "b", files, 2)
    script = (
        "import sys\nfrom cdelab.solving.registry import load\nprint([load(f).search(0.5, 0.5) for f in sys.argv[1:]])"
    )
    cache = {"CDELAB_CACHE": str(tmp_path / "cache")}
    jobs = (["a/de.py"], ["b/de.py"], ["a/de.py", "b/de.py"])
    assert [spawn("-c", script, *job, env=cache).communicate()[0] for job in jobs] == [
        "[2.0]\n",
        "[4.0]\n",
        "[2.0, 4.0]\n",
    ]


@pytest.mark.parametrize(
    "text", [jitted("import os\nK = int(os.environ['MY_K'])"), plain("return int(os.getenv('MY_K'))")]
)
def test_an_environment_variable_counts(text, tmp_path, monkeypatch):
    path, versions = write(tmp_path, {"de.py": text}), set()
    for number in (1, 2):
        monkeypatch.setenv("MY_K", str(number))
        assert load(path).search(0, 0) == number
        versions.add(load(path).code_version)
    assert len(versions) == 2


def test_the_version_of_a_library_counts(tmp_path, monkeypatch):
    import scipy

    from jitcore.compiler.fingerprint.values import library_version

    files = {"de.py": plain("from scipy.special import erf\nreturn erf(1.0)")}
    before = load(write(tmp_path / "a", files)).code_version
    assert load(write(tmp_path / "b", files)).code_version == before
    monkeypatch.setattr(scipy, "__version__", "0.1")
    library_version.cache_clear()
    try:
        assert load(write(tmp_path / "c", files)).code_version != before
    finally:
        library_version.cache_clear()


def test_a_helper_that_the_program_changes_does_not_change_the_algorithm(tmp_path):
    path = write(tmp_path, {"de.py": jitted("import knobs", "knobs.K"), "knobs.py": VALUE})
    version = load(path).code_version
    sys.modules["knobs"].K = 2
    assert (load(path).search(0, 0), load(path).code_version) == (1, version)


def test_names_and_descriptions_do_not_count(tmp_path):
    top = "from jitcore import Parameter\nTITLE = '{0}'\nPARAMETERS = (Parameter('N', 5, '{0}'),)\n'''{0}'''\nK = 1"
    (tmp_path / "one.py").write_text(jitted(top.format("One")))
    (tmp_path / "two.py").write_text(jitted(top.format("Two")) + "# a comment\n")
    assert load("one.py").code_version == load("two.py").code_version


def test_an_edit_compiles_only_the_edited_function_and_its_callers(tmp_path, monkeypatch):
    monkeypatch.setenv("CDELAB_CACHE", str(tmp_path / "cache"))
    top = "@njit\ndef kept():\n    return 10\nK = @\n@njit\ndef edited():\n    return K"
    for number, padding in ((1, ""), (2, "\n\n")):
        search = load(write(tmp_path, {"de.py": jitted(padding + top, "kept() + edited()")}, number)).search
        assert search(0, 0) == 10 + number
    hits = {name: len(search.py_func.__globals__[name].stats.cache_hits) for name in ("kept", "edited", "search")}
    assert hits == {"kept": 1, "edited": 0, "search": 0}


def test_namesake_classes_are_not_taken_from_the_cache(tmp_path):
    top = "from collections import namedtuple\nPair = namedtuple('Pair', 'a b')\nK = @\n"
    files = {"de.py": jitted(top + "@njit\ndef pair():\n    return Pair(1, 2)", "Pair(pair().a, K) if p else pair()")}
    for _ in ("compiled", "cached"):
        searches = [load(write(tmp_path / f"{_}{number}", files, number)).search for number in (3, 4)]
        assert [search(0, 1) for search in searches] == [(1, 3), (1, 4)]
        assert all(type(search(0, 0)) is search.py_func.__globals__["Pair"] for search in searches)


def test_the_generators_that_a_run_seeds_do_not_count(tmp_path):
    top = "from numpy.random import rand\nfrom random import gauss\n"
    files = {"de.py": top + plain("return rand() + gauss(0, 1)")}
    first = load(write(tmp_path / "a", files))
    first.search(0, 0)
    assert load(write(tmp_path / "b", files)).code_version == first.code_version


def test_a_log_does_not_count(tmp_path):
    files = {"de.py": plain("with open('log.txt', 'a') as log:\n    log.write('ran')")}
    first = load(write(tmp_path / "a", files))
    first.search(0, 0)
    assert load(write(tmp_path / "b", files)).code_version == first.code_version


def test_a_run_that_reads_an_unforeseen_file_is_not_stored(tmp_path):
    body = "open(f'k{run.dim}.txt').read()\nrun.evaluate(run.lower)"
    path = write(tmp_path, {"de.py": plain(body), "k2.txt": "@"})

    def experiment():
        problem = cdelab.FunctionProblem(lambda x: x @ x, [(-1, 1)] * 2, max_evals=5)
        return cdelab.run_experiment(path, [problem], runs=1, out=tmp_path / "out", report=False)

    (failure,) = experiment().failures
    assert "not stored" in failure.error and "k2.txt" in failure.error
    path.write_text(path.read_text() + "FILES = ['k2.txt']\n")
    assert not experiment().failures


def test_a_file_that_changes_between_runs_stops_them(tmp_path):
    files = CASES["a file read while it runs"]
    algorithm = load(write(tmp_path, files, 1))
    write(tmp_path, files, 2)
    algorithm.search(0, 0)
    with pytest.raises(ValueError, match="k.txt, which has changed"):
        algorithm.check_inputs()

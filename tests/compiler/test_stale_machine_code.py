"""Numba freezes the values that a function reads. A stored run still belongs to the values in its key."""

import pytest

import cdelab
from cdelab import FunctionProblem

BOX = [(0, 1)] * 2
PRELUDE = "import numba, numpy as np\nK = 1.0\nA = np.ones(2)\n"
RENEWED = {
    "a global": "f = numba.njit(lambda x: K)",
    "an array changed in place": "f = numba.njit(lambda x: A[int(x[0] > 2)])",
    "a callee": "g = numba.njit(lambda: K)\nf = numba.njit(lambda x: g())",
    "declared signatures": "g = numba.njit('f8()')(lambda: K)\nf = numba.njit('f8(f8[:])')(lambda x: g())",
    "a callee of plain Python": "g = numba.njit(lambda: K)\nf = lambda x: g()",
    "register_jitable": "g = numba.extending.register_jitable(lambda: K)\nf = numba.njit(lambda x: g())",
}
REFUSED = {
    "vectorize": "g = numba.vectorize(lambda t: K)\nf = lambda x: g(x)[0]",
    "cfunc": "g = numba.cfunc('f8()')(lambda: K)\nf = numba.njit(lambda x: g())",
}


def notebook(source):
    names = {"__name__": "__main__"}
    exec(PRELUDE + source, names)
    return names


def value_and_key(names):
    problem = FunctionProblem(names["f"], BOX)
    key = problem.identity()
    return problem.evaluate([0.5, 0.5])[0], key


@pytest.mark.slow
@pytest.mark.parametrize("source", RENEWED.values(), ids=RENEWED)
def test_a_changed_value_is_compiled_in(source):
    names = notebook(source)
    value, key = value_and_key(names)
    assert value_and_key(names) == (value, key) == (1, key)
    names["K"] = names["A"][0] = 2.0
    with pytest.warns(UserWarning, match="compiled again"):
        value, new_key = value_and_key(names)
    assert value == 2 and new_key != key


@pytest.mark.parametrize("source", REFUSED.values(), ids=REFUSED)
def test_what_cannot_be_compiled_again_is_refused(source):
    names = notebook(source)
    names["f"](names["A"])
    FunctionProblem(names["f"], BOX).identity()
    names["K"] = 2.0
    with pytest.raises(ValueError, match="run its definition again"):
        FunctionProblem(names["f"], BOX).identity()


@pytest.mark.filterwarnings("ignore:A value that")
def test_a_caller_of_outdated_code_is_outdated_after_the_callee_is_renewed():
    names = notebook("g = numba.njit(lambda x: K)\nf = numba.njit(lambda x: g(x))\ng(A)\nK = 2.0\nf(A)")
    FunctionProblem(names["g"], BOX).identity()
    assert value_and_key(names)[0] == 2


def test_a_caller_of_outdated_code_is_not_cached(tmp_path, monkeypatch):
    monkeypatch.setenv("CDELAB_CACHE", str(tmp_path))
    text = (
        f"from jitcore import njit\n{PRELUDE}g = numba.njit(lambda: K)\ng()\nK = 2.0\n@njit\ndef f():\n    return g()"
    )
    (tmp_path / "script.py").write_text(text)
    exec(compile(text, str(tmp_path / "script.py"), "exec"), names := {"__name__": "__main__"})
    assert names["f"]() == 1 and not (tmp_path / "jit").exists()


@pytest.mark.slow
def test_code_from_before_cdelab_or_from_numbas_cache_is_not_trusted(tmp_path, spawn):
    (tmp_path / "model.py").write_text(
        "import sys, numba, numpy as np\nK = float(sys.argv[1])\n"
        "@numba.njit(cache=True)\ndef f(x):\n    return K\n"
        "print(f(np.ones(2)))\n"
    )
    script = (
        f"import model, cdelab\ncdelab.FunctionProblem(model.f, {BOX}).identity()\nprint(model.f(model.np.ones(2)))"
    )
    assert spawn("-c", "import model", 1).communicate() == ("1.0\n", "")
    assert spawn("-c", script, 2).communicate() == ("1.0\n2.0\n", "")


@pytest.mark.filterwarnings("ignore:A value that")
def test_an_experiment_in_a_notebook(tmp_path):
    names = notebook(RENEWED["a global"])
    for names["K"] in (1.0, 2.0, 1.0):
        problem = FunctionProblem(names["f"], BOX, max_evals=50)
        results = cdelab.run_experiment("lshade44", [problem], runs=1, out=tmp_path, report=False)
        assert results.cell("lshade44", results.cases[0]).fun[0] == names["K"]

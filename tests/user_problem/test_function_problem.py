"""A user's problem in experiments: its identity changes when its values can, and only then."""

import pickle
import sqlite3
import sys
from contextlib import closing

import cloudpickle
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cdelab
from cdelab import FunctionProblem

BOX = [(-2, 3)] * 2
PRELUDE = "import dataclasses, functools, math, numba, numpy as np\n"
# Each defines f, with a value that it depends on in place of K.
SOURCES = {
    "constant": "def f(x): return x[0] + K",
    "global": "a = K\ndef f(x): return x[0] + a",
    "array": "a = np.zeros(5000); a[2500] = K\ndef f(x): return a.sum()",
    "closure": "f = (lambda a: lambda x: x[0] + a)(K)",
    "default": "def f(x, *, a=K): return a",
    "comprehension": "a = {'k': [K], 's': {'b', 'c', 'd'}}\ndef f(x): return sum(a['k'][0] for _ in x)",
    "helper": "def g(n): return g(n - 1) if n else K\ndef f(x): return g(2)",
    "library function": "g = [math.sin, np.cos][K - 1]\ndef f(x): return g(x[0])",
    "partial": "f = functools.partial(lambda a, x: a, K)",
    "cached helper": "@functools.cache\ndef g(): return K\ndef f(x): return g()",
    "decorated": "@np.errstate(all='ignore')\ndef f(x): return K",
    "vectorize": "g = np.vectorize(lambda t: t + K)\ndef f(x): return g(x)[0]",
    "attribute": "@dataclasses.dataclass\nclass M:\n a: int\n def __call__(self, x): return self.a\nf = M(K)",
    "inherited": "class B:\n @property\n def a(self): return K\nclass M(B):\n def f(self, x): return self.a\nf = M().f",
    "jitted": "a = K\ng = numba.njit(lambda t: t + a)\nf = numba.njit(lambda x: g(x[0]))",
}


def identity_of(source):
    names = {}
    exec(PRELUDE + source, names)
    return FunctionProblem(names["f"], BOX).identity()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_identity_follows_whatever_the_function_reads(source):
    one = source.replace("K", "1")
    assert (
        identity_of(one) == identity_of(f"# a comment\nunrelated = 3\n{one}") != identity_of(source.replace("K", "2"))
    )


def test_identity_ignores_docstrings():
    assert identity_of("def f(x):\n 'One.'\n return 1") == identity_of("def f(x):\n\n return 1")


@pytest.mark.parametrize(
    "source",
    [
        "import my_model\ndef f(x): return my_model.cost(x)",
        "import my_model\nf = (lambda m: lambda x: m.cost(x))(my_model)",
        "def f(x):\n from my_model import cost\n return cost(x)",
    ],
)
def test_identity_follows_the_users_modules(source, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    found = []
    for price in (1, 1, 2):
        (tmp_path / "my_model.py").write_text(f"PRICE = {price}\ndef cost(x): return PRICE")
        found.append(identity_of(source))
        del sys.modules["my_model"]
    assert found[0] == found[1] != found[2]


def test_identity_follows_every_argument_that_defines_the_problem():
    changes = [
        {},
        {"bounds": [(-2, 3), (-2, 4)]},
        {"args": (1,)},
        {"args": (2,)},
        {"ineq": min},
        {"eq": min},
        {"constraints": NonlinearConstraint(min, 0, 1)},
        {"constraints": NonlinearConstraint(min, 0, 2)},
        {"constraints": LinearConstraint([1, 1], 0, 1)},
        {"constraints": LinearConstraint([1, 2], 0, 1)},
        {"integrality": True},
        {"eq_tolerance": 1e-3},
        {"combined": True},
        {"best_f": 0},
        {"version": 2},
    ]
    assert len({FunctionProblem(**{"fun": max, "bounds": BOX} | change).identity() for change in changes}) == len(
        changes
    )


def test_unreadable_state_is_never_taken_for_the_same():
    with closing(sqlite3.connect(":memory:")) as connection:
        with pytest.warns(UserWarning, match="Connection.*version=1"):
            assert len({FunctionProblem(max, BOX, [connection]).identity() for _ in range(2)}) == 2
        assert len({FunctionProblem(max, BOX, [connection], version=1).identity() for _ in range(2)}) == 1


@pytest.mark.slow
def test_identity_is_the_same_in_another_process(spawn):
    script = f"""
from cdelab import FunctionProblem
for source in {list(SOURCES.values())!r}:
    exec({PRELUDE!r} + source.replace("K", "1"), names := {{}})
    print(FunctionProblem(names["f"], {BOX}).identity())
"""
    out, err = spawn("-c", script, env={"PYTHONHASHSEED": "7"}).communicate()
    assert out.split() == [identity_of(source.replace("K", "1")) for source in SOURCES.values()], err


def test_a_problem_survives_cloudpickle():
    shift = np.array([1.0, 2.0])
    problem = FunctionProblem(lambda x: (x - shift) @ x, BOX, ineq=lambda x: x - shift, name="mine")
    for _ in ("before its counts are known", "and after"):
        copy = pickle.loads(cloudpickle.dumps(problem))
        assert (copy.name, copy.n_ineq, copy.identity()) == (problem.name, problem.n_ineq, problem.identity())
        assert cdelab.solve(copy, max_evals=99, seed=1).fun == cdelab.solve(problem, max_evals=99, seed=1).fun


def test_an_experiment_reuses_runs_until_the_problem_changes(tmp_path, stored_runs):
    def experiment(height):
        problem = FunctionProblem(lambda x: x @ x + height, BOX, ineq=lambda x: 1 - x[0], integrality=[0, 1])
        results = cdelab.run_experiment("lshade44", [problem], runs=2, max_evals=200, out=tmp_path, report=False)
        cell = results.cell("lshade44", results.cases[0])
        assert cell.fun[0] == cdelab.minimize(problem, method="lshade44", max_evals=200, seed=cell.seed[0]).fun
        return stored_runs(tmp_path)

    assert [experiment(height) for height in (0, 0, 1)] == [2, 2, 4]

"""Change one token of a program at a time, and see both keys change. Nothing is compiled.

The test shares no code with the hashes: it knows only Python's tokens, and which of them stand in a docstring.
"""

import io
import keyword
import random
import tokenize
import warnings

import numba
import pytest

from cdelab import FunctionProblem
from cdelab.solving import registry
from jitcore.compiler.fingerprint.values import Fingerprint
from jitcore.run.state import Run

HELPER = """
SCALE = 2.5

@njit
def step(x, rng, low=0.25, high=0.75):
    y = x + rng.normal(loc=0.01) * SCALE - np.clip(x, a_min=low, a_max=high)
    for j in range(1, len(y) - 1, 2):
        if y[j] < low and not y[j] >= high or j == 3:
            y[j] += -x[j - 1] ** 2 / 7
            continue
        elif j in (4, 5.5):
            break
        y[0] = j
    return np.sum(y[1:], axis=0), y
"""
MAIN = """
WEIGHTS = (1.5, 3.0)

@njit(fastmath=False)
def search(run, p):
    x, name = (run.lower + run.upper) / 2, "plain"
    twice = lambda t, k=2: t * k
    while run.active():
        total, y = step(x, run.rng, low=WEIGHTS[0])
        f, v = run.evaluate(y, measure=1)
        try:
            x = y if f <= total else twice(x) // 4
        except Exception:
            raise ValueError("no " + name)
        run.log(min([abs(t) % 3 for t in x if t != v]), total > 0 is True)
    return None
"""
TOP = "import numpy as np\nfrom jitcore import njit\n"
OPERATORS = ["+ - * / // % ** & | ^ >>", "< <= > >= == != is in", "= += -= *= /=", "and or", "True False None"]
OPERATORS += ["break continue pass", "if while", "return yield"]
SIGNATURE = (Run._numba_type_, numba.int64)


def mutants(text, most):
    """Programs that differ from `text` in one token, chosen by a fixed seed."""
    lines, tokens = text.splitlines(True), list(tokenize.generate_tokens(io.StringIO(text).readline))
    names = sorted({t.string for t in tokens if t.type == tokenize.NAME and not keyword.iskeyword(t.string)})
    found = []
    for before, token in zip(tokens, tokens[1:], strict=False):
        word, (row, first), (_, last) = token.string, token.start, token.end
        others = [other for group in OPERATORS if word in group.split() for other in group.split()]
        others += ["0", "1", "2", "2.0", "-1", "0.0", "-0.0", "1j", "True"] * (token.type == tokenize.NUMBER)
        others += ['""', '"other"', f"b{word}"] * (token.type == tokenize.STRING)
        others += [*names, "scale"] * (word in names and before.string != "def")
        for other in set(others) - {word}:
            line = lines[row - 1][:first] + other + lines[row - 1][last:]
            found.append("".join([*lines[: row - 1], line, *lines[row:]]))
    return random.Random(1).sample(sorted(found), min(most, len(found)))


def assert_each_has_its_own_keys(text, most, keys, at_least):
    original, tried = keys(text), 0
    assert None not in original and keys(f"# a comment\n\n{text}\n") == original
    for mutant in mutants(text, most):
        try:
            with warnings.catch_warnings(action="ignore"):
                changed = keys(mutant)
        except Exception:  # it does not load
            continue
        tried += 1
        assert all(new != old for new, old in zip(changed, original, strict=True)), mutant
    assert tried >= at_least


def keys_of(path):
    algorithm = registry.load(path)
    return algorithm.code_version, algorithm.search._cache.entry(SIGNATURE)


@pytest.mark.slow
@pytest.mark.parametrize("edited", ["file", "helper"])
def test_an_algorithms_file_and_its_helper(edited, tmp_path):
    def keys(text):
        (tmp_path / "helper.py").write_text(TOP + (text if edited == "helper" else HELPER))
        (tmp_path / "de.py").write_text(f"{TOP}from helper import step\n{text if edited == 'file' else MAIN}")
        return keys_of(tmp_path / "de.py")

    assert_each_has_its_own_keys(MAIN if edited == "file" else HELPER, 200, keys, at_least=120)


@pytest.mark.slow
def test_functions_with_no_file():
    def keys(text):
        exec(TOP.replace("jitcore", "numba") + text, names := {"__name__": "__main__"})
        return tuple(Fingerprint(exact).add(names["search"]).digest.hexdigest() for exact in (False, True))

    assert_each_has_its_own_keys(HELPER + MAIN, 2500, keys, at_least=2000)


@pytest.mark.slow
def test_a_problem_in_a_notebook():
    def keys(text):
        exec(f"import numpy as np\nnjit = lambda f: f\n{text}", names := {"__name__": "__main__"})
        return (FunctionProblem(names["step"], [(0, 1)]).identity(),)

    assert_each_has_its_own_keys(HELPER, 200, keys, at_least=120)


def test_prose_and_layout_change_neither_key(tmp_path):
    plain = "@njit\ndef search(run, p):\n    '''One.'''\n    k = 2\n    return run.dim + k\n"
    dressed = "\n\n@njit\ndef search(run: 'Run', p) -> int:  # why\n"
    dressed += "    '''Two.'''\n    k: int = 2\n    return (run.dim + k)\n"
    found = set()
    for text in (plain, dressed):
        (tmp_path / "de.py").write_text(TOP + text)
        found.add(keys_of(tmp_path / "de.py"))
    assert len(found) == 1


def test_a_docstring_that_is_also_a_constant_counts():
    def key(word):
        exec(f"def f():\n    '{word}'\n    return '{word}'", names := {})
        return Fingerprint().add(names["f"]).digest.hexdigest()

    assert key("a") != key("b")

"""Given what a NumPy user would pass, the interface does as NumPy does, or refuses in one line."""

import numpy as np
import pytest

import cdelab
import cec2006
import jitcore
from jitcore import Parameter, njit
from jitcore.run.parameters import as_record
from jitcore.run.rng import seeded

REPAIR = Parameter("repair", "reflect", "the rule at the bounds", choices=("reflect", "clip", "redraw"))


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos"])
@pytest.mark.parametrize("x", [2, np.arange(1, 7).reshape(2, 3).T, np.array([0.5, 0.0, -1.0, np.nan, np.inf])])
def test_functions_take_arrays(name, x):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(getattr(jitcore, name)(x), getattr(np, name)(x), rtol=1e-14, strict=True)


def test_power_broadcasts_and_takes_negative_numbers():
    x, y = np.array([[-2.0], [-1.0], [0.0], [0.5], [1.0], [np.nan]]), np.array([-3, -0.5, 0, 2, 3, np.inf])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(jitcore.power(x, y), np.power(x, y), rtol=1e-14)
    assert jitcore.power(-2, 3) == pytest.approx(-8) and abs(jitcore.sin(jitcore.LARGEST)) <= 1
    with pytest.raises(TypeError, match="exp: x must be a number or an array of numbers, not complex128"):
        jitcore.exp(1j)


def test_a_list_is_shuffled_as_an_array_is():
    items, array = [f"{k}" for k in range(50)], np.arange(50)
    seeded(1).shuffle(items), seeded(1).shuffle(array)
    assert list(map(int, items)) == array.tolist() != list(range(50))


@pytest.mark.parametrize("method", ["normal", "uniform"])
def test_no_draw_serves_two_entries(method):
    draw = getattr(seeded(1), method)
    assert len(set(draw(np.zeros(3), 1.0, (2, 3)).flat)) == 6
    for size in (3, (1, 3)):
        with pytest.raises(ValueError, match="do not fit into size"):
            draw(np.zeros((2, 3)), 1.0, size)


def is_clip(choice):
    return choice == "clip"


def comparisons(p):
    by_name = p.repair == "clip", "clip" == p.repair, not p.repair != "clip", p.repair in ("clip", "redraw")
    by_index = p.repair == 1, p.repair > 0, (5, 7, 9)[p.repair] == 7, np.full(2, p.repair).sum() + 1 == 3
    return by_name + by_index


@pytest.mark.slow
@pytest.mark.parametrize("form", [lambda f: f, njit], ids=["plain", "compiled"])
def test_a_choice_equals_its_name_and_its_index(form):
    for choice in ("clip", "reflect"):
        p = as_record([REPAIR], {"repair": choice})
        assert set(form(comparisons)(p)) == {njit(is_clip)(p.repair)} == {choice == "clip"}
    reordered = as_record([Parameter("repair", "clip", "", choices=("clip", "reflect"))], {"repair": "clip"})
    ask = form(lambda p: p.repair == "clip")
    assert ask(reordered) and not ask(p)
    with pytest.raises((TypeError, ValueError), match="did you mean 'clip'"):
        form(lambda p: p.repair == "clipp")(p)


@pytest.mark.parametrize(
    ("top", "words"),
    [
        ("SERIES = ('evals',)", "series name 'evals' is taken"),
        ("SERIES = ('a', 'a')", "series name 'a' is taken"),
        ("SERIES = ('size')", "write a comma"),
        ("PARAMETERS = (Parameter('N', 1, 'size'))", "write a comma"),
    ],
)
def test_a_slip_in_a_declaration_is_refused(top, words, tmp_path):
    (tmp_path / "mine.py").write_text(f"from jitcore import Parameter\n{top}\ndef search(run, p): pass")
    with pytest.raises(cdelab.InputError, match=words):
        cdelab.solve(cec2006.problem(6), tmp_path / "mine.py")


def test_a_star_import_can_be_debugged(tmp_path):
    (tmp_path / "mine.py").write_text("from jitcore import *\n@njit\ndef search(run, p):\n    run.evaluate(run.lower)")
    assert cdelab.solve(cec2006.problem(6), tmp_path / "mine.py", 3, debug=True).nfev == 3

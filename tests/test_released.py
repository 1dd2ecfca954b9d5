"""What commit 2ce209d released goes on working. test_store.py opens a store that it wrote."""

import json
from pathlib import Path

import pytest
import surface

import cdelab
import cec2006
import cec2017
import run_all
from cdelab.cli import flags
from cdelab.solving import registry

DATA = Path(__file__).parent / "data"
RELEASED = json.loads((DATA / "released_names.json").read_text(encoding="utf-8"))


def accepts(now, then):
    """Whether every call that fitted the parameters `then` fits those of `now`. surface.py explains the marks."""
    now, then = now.split(), then.split()
    if now[-2:] == ["...args", "**kwargs"]:
        return True
    by_place = [name for name in then if not name.startswith("*")]
    in_place = all(new in (old, old + "=") for old, new in zip(by_place, now + [""] * len(then), strict=False))
    by_keyword = all({old, old + "=", old[1:], old[1:] + "="} & set(now) for old in then[len(by_place) :])
    needed = {name.strip("*") for name in now if not (name.endswith("=") or name.startswith(("**", "...")))}
    return in_place and by_keyword and needed <= {name.strip("*") for name in then}


@pytest.mark.parametrize("now", ["a", "b= a *c=", "a b *c=", "a b= *d=", "a b= *c= *d", "a *b= *c=", "x b= *c="])
def test_the_check_notices_a_break(now):
    assert accepts("a= b= c= *d=", "a b= *c=") and not accepts(now, "a b= *c=")


@pytest.mark.parametrize("module", RELEASED["modules"])
def test_names_and_signatures(module):
    assert surface.find(module, "__name__")
    for name, then in RELEASED["modules"][module].items():
        now = surface.parameters(surface.find(module, name))
        assert then is None or accepts(now, then), f"{name}({now}) was {name}({then})"


def test_algorithms_keep_their_parameters():
    for name, parameters in RELEASED["parameters"].items():
        assert set(parameters) <= {parameter.name for parameter in registry.load(name).parameters}, name


@pytest.mark.parametrize("flag", RELEASED["flags"])
def test_flags(flag):
    words = [f"--{flag}"] if flag in ("list", "download") else [f"--{flag}", "1"]
    assert list(flags.parse(run_all.SETTINGS, words)) == [flag.replace("-", "_")]


@pytest.mark.parametrize(
    "file, parameters, released_f",
    [
        ("slshade_pps.py", {}, 148.6528241735324),
        ("echt_de.py", {"armor": True}, 60.381145688067654),
        ("sajde.py", {}, 128.2709709467917),
    ],
)
def test_a_copy_of_an_algorithm_gives_the_number_that_it_gave(file, parameters, released_f):
    assert cdelab.solve(cec2017.problem(12, 10, 0), DATA / "released" / file, 6000, 1, **parameters).fun == released_f


def test_a_copy_of_relay_still_reaches_the_local_solver():
    assert cdelab.solve(cec2006.problem(7), DATA / "released" / "relay.py", 3000, 1).first_success > 0


def test_debugging_a_copy_is_refused_in_one_line():
    with pytest.raises(cdelab.InputError, match="cannot run uncompiled.*Start from a present file"):
        cdelab.solve(cec2006.problem(6), DATA / "released" / "sajde.py", 100, 1, debug=True)

"""What the commits 2ce209d and 18d051c released goes on working. surface.py made the pins."""

import json
import shutil

import pytest
import surface

import cdelab
import cec2006
import cec2017
import run_all
from cdelab.cli import flags
from cdelab.solving import registry

PINS = surface.PINS
RELEASED = {commit: json.loads((PINS / f"names_{commit}.json").read_bytes()) for commit in ("2ce209d", "18d051c")}
PRIVATE = tuple(line for line in (PINS / "private.txt").read_text().splitlines() if line and line[0] != "#")
SEEDED = json.loads((PINS / "seeded_results.json").read_bytes())  # a commit that changes one must say why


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


@pytest.mark.parametrize("commit, module", [(c, module) for c in RELEASED for module in RELEASED[c]["modules"]])
def test_names_and_signatures(commit, module):
    for name, then in {"__name__": None, **RELEASED[commit]["modules"][module]}.items():
        if commit == "2ce209d" or not f"{module}.{name}".startswith(PRIVATE):
            now = surface.parameters(surface.find(module, name))
            assert then is None or accepts(now, then), f"{name}({now}) was {name}({then})"


@pytest.mark.parametrize("commit", RELEASED)
def test_algorithms_keep_their_parameters(commit):
    for name, parameters in RELEASED[commit]["parameters"].items():
        algorithm = registry.load(name)
        assert set(parameters) <= {*(parameter.name for parameter in algorithm.parameters), *algorithm.retired}, name


@pytest.mark.parametrize("flag", sorted({flag for pins in RELEASED.values() for flag in pins["flags"]}))
def test_flags(flag):
    words = [f"--{flag}"] if flag in ("list", "download", "debug") else [f"--{flag}", "1"]
    assert list(flags.parse(run_all.SETTINGS, words)) == [flag.replace("-", "_")]


@pytest.mark.parametrize("algorithm", cdelab.algorithm_names())
def test_every_algorithm_gives_its_pinned_result(algorithm):
    assert surface.seeded_result(algorithm) == SEEDED["solve"][algorithm]


@pytest.mark.parametrize("case", surface.MINIMIZE)
def test_minimize_gives_its_pinned_result(case):
    assert surface.seeded_minimize(case) == pytest.approx(SEEDED["minimize"][case], rel=1e-12)


@pytest.mark.parametrize("method", ["relay", "lshade44"])
def test_a_checkpoint_opens_with_all_of_its_evaluations(method, tmp_path):
    path = shutil.copy(PINS / f"{method}_18d051c.jsonl", tmp_path)
    told = len((PINS / f"{method}_18d051c.jsonl").read_text().splitlines()) - 1
    assert surface.ask_and_tell(method, path, 0).result().nfev == told
    assert surface.ask_and_tell(method, path, 1).result().nfev > told


def test_a_store_opens_whole(tmp_path):
    shutil.copy(PINS / "store_18d051c.sqlite", tmp_path / "store.sqlite")
    results = cdelab.load_experiment(tmp_path)
    assert results.columns == ["de-bin", "slshade-pps"] and [case.problem for case in results.cases] == ["g05", "g06"]
    cell = results.cell("slshade-pps", results.case("g06"))
    assert cell.fun.tolist() == cell.traces().fun[:, -1].tolist() == [-4392.907709592609, -2490.2314647429985]
    assert cec2006.problem(6).evaluate(cell.x())[0].tolist() == cell.fun.tolist()


@pytest.mark.parametrize("stem", ["aga_pps", "relay", "sade"])
def test_a_copy_from_18d051c_gives_the_numbers_that_it_gave(stem):
    assert surface.seeded_result(PINS / f"{stem}_18d051c.py") == SEEDED["copies"][stem]


@pytest.mark.parametrize(
    "file, parameters, released_f",
    [
        ("slshade_pps.py", {}, 148.6528241735324),
        ("echt_de.py", {"armor": True}, 60.381145688067654),
        ("sajde.py", {}, 128.2709709467917),
    ],
)
def test_a_copy_of_an_algorithm_gives_the_number_that_it_gave(file, parameters, released_f):
    assert cdelab.solve(cec2017.problem(12, 10, 0), PINS / file, 6000, 1, **parameters).fun == released_f


def test_a_copy_of_relay_still_reaches_the_local_solver():
    assert cdelab.solve(cec2006.problem(7), PINS / "relay.py", 3000, 1).first_success > 0


def test_debugging_a_copy_is_refused_in_one_line():
    with pytest.raises(cdelab.InputError, match="cannot run uncompiled.*Start from a present file"):
        cdelab.solve(cec2006.problem(6), PINS / "sajde.py", 100, 1, debug=True)

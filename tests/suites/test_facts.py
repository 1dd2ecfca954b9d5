"""A suite's record, and which problems may be called official."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

import cec2006
import cec2017
import cec2020
from cdelab.analysis.comparison import comparisons
from cdelab.experiments.experiment import case_of
from cdelab.experiments.results import Cell, Results


def scope(problem):
    results = Results()
    results.add_column("a", {case_of(problem, 400): Cell.from_arrays([1], [0], nfev=400)})
    return re.sub(r", 1 of \d+ problems \(\w+\)", "", comparisons(results)[0].scope)


def test_unchanged_problems_keep_their_captions():
    assert scope(cec2006.problem(6)) == "CEC2006, official instance, 400 evaluations"
    assert scope(replace(cec2006.problem(6), max_evals=9)) == scope(cec2006.problem(6))
    assert scope(cec2017.problem(2, 10, 3)) == "CEC2017, D = 10, generated instance 3, 400 evaluations"
    assert scope(cec2020.problem(20)) == "CEC2020, 400 evaluations"


@pytest.mark.parametrize("make", [lambda: cec2006.problem(6), lambda: cec2020.problem(20)])
@pytest.mark.parametrize(
    "change",
    [
        lambda p: p.upper.__imul__(2),
        lambda p: setattr(p, "tolerance", 0.1),
        lambda p: setattr(p, "formula", cec2006.problem(8).formula),
        lambda p: setattr(p, "shift", p.lower + 1),
        lambda p: setattr(p, "name", "mine"),
        lambda p: setattr(p, "__class__", type("Mine", (type(p),), {})),
    ],
)
def test_an_altered_problem_says_so_and_enters_no_competition(make, change):
    problem = make()
    change(problem)
    assert "altered instance" in scope(problem) and not case_of(problem, 400).facts.competition


def test_an_altered_generated_instance_keeps_its_number():
    problem = cec2017.problem(2, 10, 3)
    problem.matrices[0][0, 0] += 1
    assert case_of(problem, 400).instance == "altered-3"


@pytest.mark.parametrize("suite", ["", "mine"])
def test_a_users_own_problem_is_not_official(suite):
    assert "instance" not in scope(replace(cec2006.problem(6), suite=suite))


def test_no_condition_outside_the_suites_tests_a_suites_name():
    root = Path(cec2006.__file__).parents[1]
    for file in [*root.glob("cdelab/**/*.py"), *root.glob("jitcore/**/*.py")]:
        assert not re.search(r'suite (==|!=|in|not in) [({]?("", )?"cec', file.read_text(encoding="utf-8")), file

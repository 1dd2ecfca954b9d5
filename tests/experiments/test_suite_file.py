"""--suite with a user's own file."""

import csv
from pathlib import Path

import pytest

import cdelab

EXAMPLE = Path(__file__).parents[2] / "examples" / "my_problems.py"
SUITE = """import cdelab, cec2006
PROBLEMS = [cdelab.FunctionProblem(sum, [(0, 1)] * dim, name=name) for name, dim in {!r}] + [cec2006.problem(6)]
"""


def test_the_example_is_solved_and_its_runs_are_kept(command):
    job = ("--suite", EXAMPLE, "--algorithms", "lshade44", "--runs", 1, "--jobs", 1)
    assert command(*job)[0] == 0 and "3 stored, 0 to make" in command(*job)[2]
    rows = list(csv.DictReader(Path("results/runs.csv").read_text(encoding="utf-8").splitlines()))
    assert [(row["problem"], row["dim"], row["violation"]) for row in rows] == [
        ("spring", "3", "0.0"),
        ("can", "2", "0.0"),
        ("ball", "5", "0.0"),
    ]
    spring, can, ball = (float(row["fun"]) for row in rows)
    assert (spring, ball) == pytest.approx((0.012665, -(5**0.5)), rel=0.02) and can > 5.535  # the least surface


def test_an_edit_to_the_file_makes_its_runs_again(command, tmp_path):
    job = ("--suite", "mine.py", "--algorithms", "lshade44", "--runs", 1, "--max-evals", 50, "--jobs", 1)
    for function, counts in (("sum", "0 stored, 2 to make"), ("max", "1 stored, 1 to make")):
        (tmp_path / "mine.py").write_text(SUITE.format([("a", 2)]).replace("sum", function))
        assert counts in command(*job)[2]


@pytest.mark.parametrize(
    ("typed", "chosen"),
    [("all", [0, 1, 2, 3, 4]), ("I-Beam", [0, 2]), ("1", [1]), ("3 - 4,g06,4", [2, 3, 4]), ([5, "b"], [4, 3])],
)
def test_problems_are_chosen_by_name_and_then_by_place(tmp_path, typed, chosen):
    listed = [("i-beam", 2), ("1", 2), ("i-beam", 3), ("b", 2)]
    (tmp_path / "mine.py").write_text(SUITE.format(listed))
    found = cdelab.select_problems(tmp_path / "mine.py", typed)
    assert [(problem.name, problem.dim) for problem in found] == [[*listed, ("g06", 2)][i] for i in chosen]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (None, (), "does not exist"),
        ("problems = []", (), "needs a list PROBLEMS"),
        ("PROBLEMS = []", (), "needs a list PROBLEMS"),
        ("PROBLEMS = [sum]", (), "PROBLEMS[0] is a builtin_function_or_method"),
        ("x = 1\nPROBLEMS = [y]", (), "line 2: NameError"),
        ("PROBLEMS = [", (), "SyntaxError"),
        (SUITE.format([("beam", 2)]), ("--problems", "bean"), "did you mean 'beam'"),
        (SUITE.format([("beam", 2)]), ("--problems", "2-3"), "this suite has 1-2"),
        (SUITE.format([("beam", 2)]), ("--instance", 1), "leave out --instance"),
        (SUITE.format([("beam", 2)]), ("--download",), "built-in suite"),
    ],
)
def test_a_bad_suite_gets_one_line(command, tmp_path, text, flags, message):
    if text is not None:
        (tmp_path / "mine.py").write_text(text)
    status, _, errors = command("--suite", "mine.py", "--algorithms", "lshade44", *flags)
    assert status == 2 and errors.count("\n") == 1 and message in errors

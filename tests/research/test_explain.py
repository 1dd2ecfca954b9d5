"""Planted failures get the right diagnosis."""

import csv
import tracemalloc

import numpy as np
import pytest

import cdelab
import cec2006
import cec2017
from cdelab.research.observation import Observer, diagnose
from cdelab.solving import registry
from cdelab.solving.solver import run_once


def blind(run, p):
    run.evaluate(run.rng.uniform(run.lower, run.upper, (50, run.dim)))


def one_by_one(run, p):
    run.evaluate(run.rng.uniform(run.lower - (run.upper - run.lower), run.upper))


def observed(problem, algorithm, budget, seed, **parameters):
    observer, loaded = Observer(problem, budget), registry.load(algorithm, stored=False)
    result = run_once(problem, loaded, loaded.settings(**parameters), budget, seed, observer=observer)
    observer.close()
    return observer, result


@pytest.mark.parametrize(
    ("algorithm", "budget", "parameters", "word"),
    [
        ("de-bin", 20_000, {"size": 6, "F": 0.1}, "converged"),  # a collapsed population
        (blind, 20_000, {}, "stagnant"),
        (blind, 1500, {}, "stagnant"),
        ("de-bin", 1500, {}, "improving"),  # too short a budget
        ("lshade44", 3000, {}, "improving"),
        ("lshade44", 12_000, {}, "improving"),
        ("lshade44", 200_000, {}, "converged"),  # solved
    ],
)
@pytest.mark.slow
def test_planted_failures(algorithm, budget, parameters, word):
    problem = cec2017.problem(1, 10, 0)
    found = [diagnose(observed(problem, algorithm, budget, seed, **parameters)[0].windows) for seed in range(4)]
    assert [one.word for one in found] == [word] * 4
    assert word != "converged" or all(0 < one.since < 0.8 * budget for one in found)


def test_watching_changes_no_run_and_counts_what_it_sees():
    problem = cec2006.problem(6)
    observer, result = observed(problem, "de-bin", 4000, 1)
    assert result.fun == cdelab.solve(problem, "de-bin", 4000, 1).fun and observer.has_population
    assert observer.windows[-1].best == (0, result.fun) and observer.windows[-1].evals == 4000
    observer, _ = observed(problem, one_by_one, 4000, 1)
    assert np.mean([window.outside_share for window in observer.windows]) == pytest.approx(0.75, abs=0.03)
    assert not observer.has_population
    assert np.mean([window.spread for window in observed(problem, blind, 10_000, 1)[0].windows]) == pytest.approx(
        12**-0.5, 0.03
    )


@pytest.mark.slow
def test_memory_does_not_grow_with_the_budget():
    peaks = []
    for budget in (1000, 400_000, 2_000_000):
        tracemalloc.start()
        observed(cec2017.problem(1, 30, 0), "de-bin", budget, 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.25 * peaks[1]


SUITE = """import cdelab
def g(x):
    return [x[0] - 5, 1 + x[1] ** 2]
PROBLEMS = [
    cdelab.FunctionProblem(lambda x: x @ x, [(-2, 2)] * 2, ineq=g, eq=lambda x: x[0] ** 2 + 1, name="=<b>never"),
    cdelab.FunctionProblem(lambda x: float("nan") if x[0] > 0 else x @ x, [(-2, 2), (1, 1), (0, 3)], name="holes"),
]
"""


@pytest.mark.slow
def test_the_command_names_a_constraint_that_cannot_be_met(my_de, command, tmp_path):
    (tmp_path / "suite.py").write_text(SUITE)
    flags = "--algorithms", "my_de.py,de-bin", "--suite", "suite.py", "--runs", 3, "--max-evals", 3000, "--jobs", 1
    status, printed, errors = command("explain", *flags)
    assert status == 0 and "violates g2 by 1, h1 by 1" in printed, errors
    rows = list(csv.DictReader((tmp_path / "results/explain.csv").read_text().splitlines()))
    assert [(row["algorithm"], row["problem"], row["violated"]) for row in rows[::2]] == [
        ("my-de", "'=<b>never", "g2 h1"),
        ("my-de", "holes", ""),
    ]
    assert (rows[0]["diagnosis"], rows[0]["points"], rows[1]["points"]) == ("converged", "trial points", "population")
    page = (tmp_path / "results/explain.html").read_text(encoding="utf-8")
    assert page.count("<img") == 6 and "<b>never" not in page
    command(*flags)
    results = cdelab.load_experiment("results")
    cell = results.cell("my-de", results.cases[1])
    assert float(rows[2]["fun"]) in cell.fun and float(rows[2]["fun"]) == pytest.approx(np.median(cell.fun), abs=1e-8)

"""No write to `run` breaks a guarantee, points with a NaN are told, and an algorithm is started once."""

import numpy as np
import pytest
from watched import Watched

import cdelab
from cdelab.solving import registry
from cdelab.solving.solver import run_once
from jitcore import MEAN, evaluate, new_population, njit
from jitcore.compiler.structs import Struct
from jitcore.run.driver import Driver


def spoil(struct, value):
    """Overwrite every public field that can be reached."""
    for name in struct._numba_type_.fields:
        if not name.startswith("_"):
            field = getattr(struct, name)
            if isinstance(field, Struct):
                spoil(field, value)
            elif isinstance(field, np.ndarray):
                field[...] = value
            else:
                setattr(struct, name, value)


@njit
def spoil_compiled(run, value):
    run.dim = run.n_ineq = run.n_eq = run.evals = run.max_evals = value
    run.has_integers = run.halted = value > 0
    run.tolerance = run.lower[0] = run.upper[1] = run.integer[0] = run.integer[1] = value


@pytest.mark.parametrize("value", [0, 1, 10**6])
@pytest.mark.parametrize("write", [spoil, spoil_compiled])
def test_no_write_changes_what_is_evaluated_or_reported(write, value):
    def made(write):
        problem, rng = Watched([0, 0.1], [5, 0.4], 1, 1), np.random.default_rng(1)
        problem.integrality = np.array([True, False])
        driver = Driver(problem, 50, 1)

        def search(run, p):
            write(run, value)
            run.evaluate(rng.uniform(-1, 6, (int(rng.integers(1, 12)), 2)))

        driver.execute(search, None)
        result = driver.result()
        return np.concatenate(problem.points).tolist(), result.x.tolist(), result.violation, result.message

    assert made(write) == made(lambda run, value: None)


@pytest.mark.parametrize("dim", [1, 3, 8, 19])
def test_each_paid_point_with_a_nan_counts_once(dim):
    driver = Driver(Watched([0] * dim, [1] * dim), dim + 3, 1)
    X = np.vstack([np.where(np.eye(dim), np.nan, 0.5), np.full((2, dim), np.inf), np.full((4, dim), np.nan)])
    driver.run.evaluate(X)
    assert driver.result().nan_points == dim + 1 and f"{dim + 1} points with a NaN" in driver.result().message


@pytest.mark.slow
def test_the_first_toolkit_counts_them_too():
    @njit
    def search(run, p):
        pop = new_population(run, 3)
        pop[0][0] = pop[0][0] / pop[0][0]
        pop[1][0] = pop[0][0]
        pop.x[1, :] = 0.5  # its padding is still NaN
        evaluate(run, pop, MEAN)

    driver = Driver(Watched([0] * 3, [1] * 3), 6, 1)
    driver.execute(search, None)
    assert driver.result().nan_points == 2


def algorithm_file(tmp_path, body):
    (path := tmp_path / "mine.py").write_text(f"import numpy as np\ndef search(run, p):\n    {body}\n")
    return path


def test_solve_and_minimize_warn_of_them(tmp_path):
    path = algorithm_file(tmp_path, "run.evaluate(np.array([[np.nan, run.rng.random()]]))")
    problem = cdelab.FunctionProblem(lambda x: x @ x, [(-1, 3)] * 2)
    for run in (lambda: cdelab.solve(problem, path, 7), lambda: cdelab.minimize(problem, method=path, max_evals=7)):
        with pytest.warns(RuntimeWarning, match="7 points with a NaN") as caught:
            result = run()
        assert result.nan_points == 7 and "NaN coordinate" in result.message and caught[0].filename == __file__


@pytest.mark.parametrize("ineq", [None, lambda x: x[0] - 9])
@pytest.mark.parametrize("budget", [1, 2, 9])
def test_an_algorithm_starts_once_and_every_call_is_paid_for(tmp_path, capsys, ineq, budget):
    path = algorithm_file(tmp_path, "print('started'); [run.evaluate(np.array([[k], [-k]]) / 9) for k in range(1, 9)]")
    calls = []
    problem = cdelab.FunctionProblem(lambda x: calls.append(x[0]) or x[0], [(-1, 3)], ineq=ineq)
    for run in (cdelab.solve, lambda *_: cdelab.minimize(problem, method=path, max_evals=budget, seed=1)):
        calls.clear()
        result = run(problem, path, budget, 1)
        own = calls[ineq is not None :]  # the call that counts the constraints comes first
        assert own == [sign * k / 9 for k in range(1, 9) for sign in (1, -1)][: len(own)]
        assert (result.nfev, result.fun) == (budget, min(calls)) and len(calls) == budget
        assert capsys.readouterr().out == "started\n"


def test_an_observer_sees_every_evaluation_and_can_stop_the_run(tmp_path):
    algorithm = registry.load(algorithm_file(tmp_path, "run.evaluate(5 * run.rng.random((11, 2)), 1)"))
    problem, seen = Watched([0, 0], [5, 5], 2, 0, (1, np.nan, 0.3)), []
    problem.integrality = np.array([True, False])
    result = run_once(problem, algorithm, {}, 99, 1, observer=lambda batch: seen.append(batch) or len(seen) == 3)
    x, f, violation, c = map(np.concatenate, zip(*(batch[:4] for batch in seen), strict=True))
    values = np.concatenate(problem.values)
    undefined = np.isnan(values).any(axis=1)
    assert result.nfev == 33 and 0 < undefined.sum() < 33 and x.tolist() == np.concatenate(problem.points).tolist()
    np.testing.assert_array_equal(c, values[:, 1:])
    np.testing.assert_array_equal(f, np.where(undefined, np.nan, values[:, 0]))
    np.testing.assert_array_equal(violation, np.where(undefined, np.inf, c.clip(0).mean(axis=1)))

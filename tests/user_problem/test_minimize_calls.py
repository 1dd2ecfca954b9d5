"""The other ways in which minimize reaches a function: in compiled code and in other processes."""

import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import cdelab
from cdelab import FunctionProblem, InputError
from cdelab.solving import registry
from cdelab.user_problem.calls import Caller

BOX = [(-2, 3)] * 2


def run(fun, *args, **options):
    return cdelab.minimize(fun, BOX, *args, **{"max_evals": 500, "seed": 1, "method": "lshade44"} | options)


def values(result):
    return result.x.tolist(), result.fun, result.g.tolist(), result.h.tolist(), result.trace.fun.tolist()


def distance(x, centre, calls):
    calls[0] += 1
    if calls[0] == calls[1]:
        raise KeyError("mine")
    x -= centre
    return x[0] * x[0] + x[1] * x[1]


def limits(x, centre, calls):
    return 1 - x[0], -1, x[: 1 + (calls[0] >= calls[2])] - 9


JITTED = numba.njit(distance), numba.njit(limits)


def arguments(raises_at=0, grows_at=10**9, centre=0.5):
    return np.full(2, centre), np.array([0, raises_at, grows_at])


@pytest.fixture
def no_python_in_the_loop(monkeypatch):
    return lambda: monkeypatch.setattr(Caller, "fill", lambda *_: pytest.fail("Python was called"))


@pytest.mark.slow
@pytest.mark.parametrize("method", cdelab.algorithm_names())
def test_jitted_functions_give_pythons_result_without_python(method, no_python_in_the_loop):
    plain = run(distance, arguments(), ineq=limits, method=method)
    no_python_in_the_loop()
    args = arguments()
    assert values(run(JITTED[0], args, ineq=JITTED[1], method=method)) == values(plain) and args[1][0] == 500
    assert len(registry.load(method, stored=False).search.signatures) == 1  # no algorithm was compiled again

    with pytest.raises(KeyError, match="mine") as caught:
        run(JITTED[0], arguments(raises_at=100), ineq=JITTED[1], method=method)
    with pytest.raises(InputError, match="ineq changed its number of values from 3 to 4") as changed:
        run(JITTED[0], arguments(grows_at=100), ineq=JITTED[1], method=method)
    assert caught.value.result.nfev == 99 and values(caught.value.result) == values(changed.value.result)


@pytest.mark.slow
def test_jitted_closures_and_args_are_never_stale(no_python_in_the_loop):
    def closure(height):
        return numba.njit(lambda x: (height, [x[0] - 9], None))

    no_python_in_the_loop()
    assert [run(closure(height), combined=True).fun for height in (1, 2)] == [1, 2]
    for centre in (-1.0, 2.0):
        assert run(JITTED[0], arguments(centre=centre)).x == pytest.approx([centre] * 2, abs=0.2)


def test_jitted_functions_heed_the_time_limit_and_mix_with_python():
    args = arguments()
    assert run(JITTED[0], args, max_evals=10**8, time_limit=0.05).nfev == args[1][0] < 10**8
    assert values(run(JITTED[0], arguments(), ineq=limits)) == values(run(distance, arguments(), ineq=limits))


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@pytest.mark.parametrize("fun", [distance, JITTED[0]], ids=["python", "jitted"])
def test_a_real_ctrl_c(fun):
    args = arguments()

    def press():
        while args[1][0] < 1000:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Thread(target=press, daemon=True).start()
        with pytest.raises(KeyboardInterrupt) as caught:
            run(fun, args, max_evals=10**8)
    finally:
        signal.signal(signal.SIGINT, before)
    result = caught.value.result
    assert args[1][0] - result.nfev in (0, 1) and result.fun == distance(result.x.copy(), *arguments())


@pytest.mark.slow
def test_a_problem_evaluates_points():
    for fun, ineq in (distance, limits), JITTED:
        problem = FunctionProblem(fun, BOX, arguments(), ineq=ineq)
        f, g, h = problem.evaluate([[0.5, 1.5], [2.5, 0.5]])
        assert (f.tolist(), g.tolist(), h.shape) == ([1, 4], [[0.5, -1, -8.5], [-1.5, -1, -6.5]], (2, 0))


def test_threads_that_finish_after_a_failure_still_count():
    finished, overtaken, turns = [], threading.Event(), iter(range(500))

    def fun(x):
        turn = next(turns)
        if turn == 5:
            overtaken.wait()
            raise KeyError("mine")
        finished.append((-turn, x.tolist()))
        if turn == 9:
            overtaken.set()
        return -turn

    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyError) as caught:
        run(fun, workers=pool.map, integrality=[True, False])
    result = caught.value.result
    assert result.nfev == len(finished) and (result.fun, result.x.tolist()) == min(finished)


@pytest.mark.slow
def test_worker_processes_do_not_change_the_result():
    home = os.getpid()
    options = {"ineq": lambda x: 1 - x[0], "method": None, "max_evals": 200}
    plain = run(lambda x: x @ x, **options)
    spread = run(lambda x: x @ x, workers=2, eq=lambda x: [], **options)
    assert values(plain) == values(spread)
    assert run(lambda x: os.getpid() == home, workers=2, max_evals=3).fun == 0


def test_a_workers_exception_surfaces_with_its_traceback_and_every_point_counts(tmp_path):
    class Awkward(Exception):
        def __init__(self, code, where):
            super().__init__(f"code {code} in {where}")
            self.code, self.lock = code, threading.Lock()

    def simulate(x):
        if x[0] > 2.5:
            raise Awkward(7, "the mesh")
        with open(tmp_path / "log", "a") as log:
            log.write(f"{-x[0]}\n")
        return -x[0]

    with pytest.raises(Awkward, match="^code 7 in the mesh") as caught:
        run(simulate, workers=2, x0=[0, 0])
    logged = np.loadtxt(tmp_path / "log", ndmin=1)
    assert caught.value.code == 7 and "in simulate" in str(caught.value.__cause__)
    assert (caught.value.result.nfev, caught.value.result.fun) == (len(logged), logged.min())


@pytest.mark.slow
def test_workers_start_no_point_after_the_time_limit(tmp_path):
    def slow(x):
        (tmp_path / str(x[0])).touch()
        time.sleep(0.5 * x.any())
        return x[0]

    result = run(slow, workers=2, x0=[0, 0], time_limit=0.4)
    assert result.nfev == len(list(tmp_path.iterdir())) <= 3


def test_a_worker_that_dies_or_cannot_get_the_function_loses_nothing():
    lock = threading.Lock()
    with pytest.raises(InputError, match="Use threads") as caught:
        run(lambda x: lock.locked() + 4, workers=2)
    assert caught.value.result.fun == 4
    with pytest.raises(RuntimeError, match="terminated") as caught:
        run(lambda x: os._exit(1) if x.any() else 4, workers=2, x0=[0, 0])
    assert caught.value.result.fun == 4


@pytest.mark.slow
def test_a_lambda_with_workers_under_spawn(spawn):
    script = """
import multiprocessing, cdelab
multiprocessing.set_start_method("spawn")
shift = 0.5
with multiprocessing.Pool(1) as pool:
    for workers in (1, 2, pool.map):
        print(cdelab.minimize(lambda x: abs(x[0] - shift), [(0, 1)], max_evals=60, seed=1, workers=workers).fun)
"""
    out, err = spawn("-c", script).communicate()
    assert len(out.split()) == 3 and len(set(out.split())) == 1 and not err

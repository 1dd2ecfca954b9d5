"""A real Dask scheduler and two worker processes, on loopback."""

import importlib
import socket
import subprocess
import sys
import threading

import pytest

import cdelab
from cdelab.experiments import cluster

distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")


@pytest.fixture
def scheduler():
    options = dict(n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs={"dashboard": False})
    with distributed.LocalCluster(**options, processes=True, silence_logs=50) as local:
        yield local


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(
    scheduler, spawn, command, my_search, tmp_path, stored_runs, monkeypatch
):
    """The workers can import neither the user's files nor the lambdas, and are told of no instance data."""
    job = ("--algorithms", f"lshade44,{my_search}", "--problems", "1,6", "--dims", 10, "--max-evals", 10_000)
    job += ("--runs", 30, "--set", "my-search.risk=0.1")
    local_status, _, local_errors = command(*job, "--out", "local")

    address = scheduler.scheduler_address
    worker = ("-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--nthreads", 1)
    worker += ("--no-nanny", "--no-dashboard", "--local-directory", tmp_path)
    workers = [spawn(*worker, env={"CDELAB_DATA": ""}, output=subprocess.DEVNULL) for _ in range(2)]
    scheduler.wait_for_workers(2, timeout=120)
    at_the_kill = []

    def kill_one():
        at_the_kill.append(stored_runs(tmp_path / "remote", at_least=1))
        workers[0].kill()

    killer = threading.Thread(target=kill_one, daemon=True)
    killer.start()
    status, _, errors = command(*job, "--out", "remote", "--scheduler", address)
    killer.join()
    assert at_the_kill[0] < stored_runs(tmp_path / "remote")
    assert (tmp_path / "remote" / "runs.csv").read_bytes() == (tmp_path / "local" / "runs.csv").read_bytes()
    assert status == local_status == 1
    assert errors.partition("of the runs failed")[2] == local_errors.partition("of the runs failed")[2] != ""

    own = cdelab.FunctionProblem(lambda x: x @ x, [(-1, 1)] * 2, ineq=lambda x: 0.5 - x[0], name="own", max_evals=200)
    there = cdelab.run_experiment("lshade44", own, runs=1, scheduler=address, out="remote", report=False)
    cell = there.cell("lshade44", there.case("own"))
    assert cell.fun[0] == cdelab.solve(own, "lshade44", seed=int(cell.seed[0])).fun

    monkeypatch.syspath_prepend(tmp_path)  # the worker can import from there too, and stays up while the module changes
    for height in (1, 22):
        (tmp_path / "edited_model.py").write_text(f"def cost(x):\n    return {height}\n")
        problem = cdelab.FunctionProblem(importlib.import_module("edited_model").cost, [(-1, 1)] * 2, max_evals=50)
        there = cdelab.run_experiment("lshade44", problem, runs=1, scheduler=address, out="remote", report=False)
        del sys.modules["edited_model"]
        assert there.cell("lshade44", there.case("cost")).fun[0] == height


def test_losing_the_scheduler_ends_the_command(scheduler, command, monkeypatch):
    collect = cluster.ClusterRunner.collect

    def collect_then_close(self, timeout):
        outcomes = collect(self, timeout)
        assert self.status == "waiting for workers"
        scheduler.close()
        monkeypatch.setattr(cluster.ClusterRunner, "collect", collect)
        return outcomes

    monkeypatch.setattr(cluster.ClusterRunner, "collect", collect_then_close)
    status, _, errors = command("--problems", 1, "--instance", 0, "--scheduler", scheduler.scheduler_address)
    assert status == 1 and "lost the scheduler" in errors


def test_an_address_where_nothing_listens(command, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        status, _, errors = command("--problems", 1, "--instance", 0, "--scheduler", address)
    assert status == 2 and f"no Dask scheduler answers at --scheduler {address}" in errors

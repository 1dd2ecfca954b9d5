"""Workers that die again and again, on a real scheduler on loopback."""

import os
import signal
import time

import pytest

import cdelab
from cdelab.errors import ExperimentError

distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")]

OPTIONS = dict(host="127.0.0.1", dashboard_address=None, scheduler_kwargs={"dashboard": False}, silence_logs=50)


def test_only_the_run_that_kills_its_workers_fails(tmp_path):
    """Dask is told to give a run up at its first loss, which takes fewer restarts than the usual four."""
    here = os.getpid()

    def bowl(x, kills):
        if kills and os.getpid() != here:
            time.sleep(0.2)
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.02)
        return float(x @ x)

    experiment = cdelab.Experiment(tmp_path)
    for name, runs in (("deadly", 1), ("healthy", 5)):
        problem = cdelab.FunctionProblem(bowl, [(-1, 1)] * 2, args=(name == "deadly",), name=name)
        for run in range(1, runs + 1):
            experiment.add(cdelab.Column.of("de-bin"), problem, run, 20)
    options = OPTIONS | {"scheduler_kwargs": {"dashboard": False, "allowed_failures": 0}}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        results = experiment.run(scheduler=cluster.scheduler_address, progress=False)
    assert [(f.case.problem, f.error) for f in results.failures] == [("deadly", "it killed every worker that tried it")]
    assert len(results.cell("de-bin", results.case("healthy"))) == 5


def test_the_wait_for_workers_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setenv("CDELAB_WORKER_WAIT", "1")
    with distributed.LocalCluster(n_workers=0, **OPTIONS) as cluster:
        with pytest.raises(ExperimentError, match="no worker for 1 s.*CDELAB_WORKER_WAIT"):
            cdelab.run_experiment("de-bin", 6, suite="cec2006", scheduler=cluster.scheduler_address, out=tmp_path)

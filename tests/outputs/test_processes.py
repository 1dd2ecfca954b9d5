"""The processes that draw and compile."""

import os
import signal

import psutil
import pytest

from cdelab.outputs import drawing

pytestmark = pytest.mark.slow

BUSY_PARENT = """import os, time
from cdelab.processes import ProcessPool
pool = ProcessPool(2)
pool.submit(time.sleep, 600)
print(pool.submit(os.getpid).result(), flush=True)
time.sleep(600)
"""


def test_they_draw_what_this_process_draws_and_may_die(monkeypatch):
    monkeypatch.setattr(drawing, "cores", lambda: 2)
    call = drawing.PlotCall("critical_difference", ({"a": 1.2, "β": 1.8}, 0.5), {"title": "T"})
    expected = drawing.render(call.draw())
    try:
        with monkeypatch.context() as not_here:
            not_here.setattr(drawing, "render", None)
            assert drawing.submit(call, 2)() == expected
        assert drawing._pools[0].submit(os._exit, 1).result() is None
        assert drawing.submit(call, 2)() == expected
    finally:
        drawing.stop()


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_they_end_in_silence_when_their_parent_is_killed(spawn, tmp_path):
    (tmp_path / "parent").mkdir()
    (tmp_path / "parent/main.py").write_text(BUSY_PARENT)
    (tmp_path / "loky.py").write_text("raise SystemExit('a file of the user was run')")
    parent = spawn("parent/main.py")
    worker = int(parent.stdout.readline())
    children = psutil.Process(parent.pid).children(recursive=True)
    assert worker in [child.pid for child in children]
    parent.send_signal(signal.SIGKILL)
    assert parent.communicate(timeout=60) == ("", "")
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, 5)[1])

"""Compiling in other processes. Small problems stand for a whole experiment's code."""

import json
from concurrent.futures import Future

import pytest

import cec2006
from cdelab.experiments import compiling
from cdelab.solving import registry

SCRIPT = """import json, cec2006
from cdelab.experiments import compiling

print("begun")
compiling.WORK_PER_PROCESS = 4
{}
problems = [cec2006.problem(k) for k in (6, 8, 11, 24)]
compiler = compiling.Compiler(problems, 2, lambda status: None)
ready = [problem.name for problem in compiler.as_ready()]
loaded = sum(sum(problem.formula.kernel.stats.cache_hits.values()) for problem in problems)
print(json.dumps([sorted(ready), loaded, int(compiler._pool is not None)]))
compiler.close()
"""
ONLY_OTHERS_TAKE = "import concurrent.futures; concurrent.futures.Future.cancel = lambda future: False"


@pytest.fixture
def compile_cold(spawn, tmp_path):
    def run(change=""):
        (tmp_path / "unguarded.py").write_text(SCRIPT.format(change))
        printed, errors = spawn("unguarded.py", env={"CDELAB_CACHE": str(tmp_path / "cache")}).communicate(timeout=600)
        assert not errors and printed.count("begun") == 1
        ready, *counts = json.loads(printed.splitlines()[-1])
        assert ready == ["g06", "g08", "g11", "g24"]
        return counts

    return run


@pytest.mark.slow
def test_another_process_fills_the_cache_and_none_starts_once_it_is_full(compile_cold):
    assert compile_cold(ONLY_OTHERS_TAKE) == [4, 1]
    assert compile_cold() == [4, 0]


@pytest.mark.slow
def test_the_work_of_a_process_that_dies_is_done_here(compile_cold):
    assert compile_cold("import os; compiling.methodcaller = lambda name: lambda code: os._exit(1)") == [0, 1]


class IdlePool:
    def submit(self, *task):
        return Future()

    def close(self):
        pass


@pytest.mark.parametrize(("algorithms", "problems", "jobs", "processes"), [(1, 1, 8, 0), (3, 24, 1, 0), (3, 24, 4, 3)])
def test_processes_start_only_where_there_is_enough_to_compile(monkeypatch, algorithms, problems, jobs, processes):
    started = []
    monkeypatch.setattr(compiling, "is_cached", lambda compile: False)
    monkeypatch.setattr(compiling, "can_store", lambda: True)
    monkeypatch.setattr(compiling.Compiler, "_compile", lambda self, code: code)
    monkeypatch.setattr(compiling, "ProcessPool", lambda size: started.extend(range(size)) or IdlePool())
    code = [
        *map(registry.load, ["ude", "lshade44", "sade"][:algorithms]),
        *map(cec2006.problem, range(1, problems + 1)),
    ]
    ready = list(compiling.Compiler(code, jobs, print).as_ready())
    assert sorted(map(id, ready)) == sorted(map(id, code)) and len(started) == processes

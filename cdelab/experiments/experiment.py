"""An experiment is a list of runs. Those that the store lacks are made, and then all are read from the store."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import sys
import time
import warnings
from collections.abc import Callable, Container, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from cdelab.experiments import replay, versions
from cdelab.experiments.debugging import run_one_by_one
from cdelab.experiments.folder import make_folder
from cdelab.experiments.rehearsal import rehearse, repeated_runs
from cdelab.experiments.results import Case, Failure, Results
from cdelab.experiments.runner import Crash, Outcome, Runner, Task, ThreadRunner
from cdelab.experiments.selection import Column, check_same_label, read_budget, read_number, unused_suite_variants
from cdelab.experiments.settings import LIMITS
from cdelab.experiments.store import FILE_NAME, Configuration, FinishedRun, Store
from cdelab.experiments.suites import ALTERED, instance_of, is_built_in
from cdelab.processes import cores
from cdelab.solving.registry import Algorithm
from cdelab.solving.solver import checked_budget
from jitcore import Problem
from jitcore.errors import InputError

MAX_TOTAL_RUNS = 1_000_000
COMMIT_INTERVAL = 0.2  # seconds: the most work that a killed process can lose, beside the runs under way
WORTH_A_FIRST_LOOK = 10.0  # seconds of runs that are still to make

UNCOMPILED = "--debug"  # as the scheduler; users' copies of run_all.py can pass on no other argument

StartRunner = Callable[[Sequence[Task], Container[tuple[str, int]]], Runner]
Watcher = Callable[[set[tuple[str, int]], list[float]], None]  # of the runs that wait, and the seconds of those made


def run_seed(seed: int, case: Case, run: int) -> int:
    """A run's seed: the same for every algorithm, and short enough (15 digits) to survive a spreadsheet."""
    text = f"{seed}/{case.suite}/{case.problem}/{case.dim}/{run}"
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])


def case_of(problem: Problem, budget: int) -> Case:
    return Case(problem.suite, problem.name, int(problem.dim), instance_of(problem), budget, problem.best_f)


def budget_of(problem: Problem, max_evals: int | str | None) -> int:
    if isinstance(max_evals, str):
        max_evals = read_budget("max_evals", max_evals, problem.dim)
    return checked_budget(problem, max_evals)


def checked_study(study: object) -> str | None:
    if study is None or (isinstance(study, str) and study.strip() and study.isprintable() and len(study) <= 100):
        return study
    raise InputError(f"--study takes a name of 1 to 100 characters on one line, such as ablation, not {study!r}")


def count_jobs(jobs: int | None) -> int:
    return cores() if jobs is None else read_number("jobs", jobs, *LIMITS["jobs"])


@dataclasses.dataclass
class _PlannedCell:
    problem: Problem
    configuration: Configuration
    seeds: dict[int, int]  # by run number


class Experiment:
    """`add` runs one by one, in any combination, then `run` them all."""

    def __init__(self, out: str | Path = "results", seed: int = 0, study: str | None = None) -> None:
        self._out, self._study = out, checked_study(study)
        self._seed = read_number("seed", seed, *LIMITS["seed"])
        self._columns: dict[str, Column] = {}
        self._cells: dict[str, dict[Case, _PlannedCell]] = {}
        self._cases: dict[Case, str] = {}  # with the version of each one's problem
        self._versions: dict[int, tuple[Problem, str]] = {}
        self._case_of: dict[tuple[int, int], Case] = {}
        self._size = 0
        self._command = ""  # that makes it again, if it is not simply the one that started Python
        self._first_look: Callable[[Results], object] | None = None  # gets each cell's first run, while others go on
        self._is_recorded = True  # False for runs that serve another job, and are no experiment of the user's
        self._present: dict[str, str] | None = None  # each code version, as the replay has numbered it
        self._is_checked, self._seconds = False, 0.0  # the time that its latest runs took

    def _start_over(self) -> None:
        """Plan other runs of the same code. It is not hashed or replayed again, nor is the store checked."""
        self._columns, self._cells, self._cases, self._size = {}, {}, {}, 0
        self._is_checked = self._present is not None

    @property
    def cases(self) -> list[Case]:
        return list(self._cases)

    def add(self, column: Column, problem: Problem, run: int, max_evals: int | str | None = None) -> None:
        """Plan run number `run` (from 1) of a column on a problem. The budget is the problem's own unless given.

        A budget such as "2000D" grows with the dimension.
        """
        budget = budget_of(problem, max_evals)
        run = read_number("run", run, *LIMITS["runs"])
        self._size += 1
        check_size(self._size)
        check_same_label(self._columns.setdefault(column.label, column), column)
        if id(problem) not in self._versions:
            self._versions[id(problem)] = problem, problem.identity()
        version = self._versions[id(problem)][1]
        case = self._case_of.get((id(problem), budget)) or case_of(problem, budget)
        self._case_of[id(problem), budget] = case
        if self._cases.setdefault(case, version) != version:
            raise InputError(f"two different problems are named {problem.name!r}: give each its own name")
        cells = self._cells.setdefault(column.label, {})
        if case not in cells:
            algorithm, parameters = column.algorithm, json.dumps(column.settings, sort_keys=True)
            where = (case.suite, case.problem, case.dim, case.instance, version, budget)
            configuration = Configuration(algorithm.name, parameters, algorithm.code_version, *where)
            cells[case] = _PlannedCell(problem, configuration, {})
        cells[case].seeds[run] = run_seed(self._seed, case, run)

    def _renew_versions(self, store: Store | None) -> None:
        """What a user's problem reads may have changed since it was added, or the replay may find other runs stale."""
        for key, (problem, _) in self._versions.items():
            if not (is_built_in(problem) or self._is_checked):
                self._versions[key] = problem, replay.problem_version(problem, store)
        by_version: dict[str, list[tuple[Task, Configuration]]] = {}
        for label, cells in self._cells.items():
            code_version = self._columns[label].algorithm.code_version
            for case, cell in cells.items():
                self._cases[case] = version = self._versions[id(cell.problem)][1]
                cell.configuration = cell.configuration._replace(problem_version=version, code_version=code_version)
                by_version.setdefault(code_version, []).append((self._tasks(label, case)[0], cell.configuration))
        if self._present is None or not self._is_checked:
            self._present = {version: replay.code_version(planned, store) for version, planned in by_version.items()}
        present = self._present
        for cell in (cell for cells in self._cells.values() for cell in cells.values()):
            cell.configuration = cell.configuration._replace(code_version=present[cell.configuration.code_version])

    def _plan(self, runs: int | None = None) -> dict[str, Any]:
        """The experiment as plain data, from which the store can load it without any algorithm's code.

        `runs` keeps only so many of each cell.
        """
        index = {case: i for i, case in enumerate(self._cases)}
        columns = [
            {
                "label": label,
                "algorithm": column.algorithm.name,
                "title": column.algorithm.title,
                "source": column.algorithm.source,
                "parameters": column.settings,
                "defaults": column.algorithm.settings(),
                "variant_of": column.variant_of,
                "code_version": column.algorithm.code_version,
                "variant": column.algorithm.variant,
                "cells": [
                    {
                        "case": index[case],
                        "key": c.configuration.key,
                        "runs": [*c.seeds][:runs],
                        "seeds": [*c.seeds.values()][:runs],
                    }
                    for case, c in self._cells[label].items()
                ],
            }
            for label, column in self._columns.items()
        ]
        cases = [dataclasses.asdict(case) for case in self._cases]
        return {"seed": self._seed, "study": self._study, "cases": cases, "columns": columns}

    def _tasks(self, label: str, case: Case) -> list[Task]:
        cell = self._cells[label][case]
        key, column = cell.configuration.key, self._columns[label]
        return [Task(key, seed, run, column, cell.problem, case.max_evals) for run, seed in cell.seeds.items()]

    def _missing(self, store: Store | None) -> list[Task]:
        """The runs that the store lacks. Columns that differ in their label alone share theirs."""
        tasks: dict[tuple[str, int], Task] = {}
        for label, cells in self._cells.items():
            for case, cell in cells.items():
                stored = set() if store is None else store.seeds(cell.configuration.key)
                tasks |= {(task.key, task.seed): task for task in self._tasks(label, case) if task.seed not in stored}
        return list(tasks.values())

    def _pending(self) -> list[Task]:
        """The runs that `run` would make now."""
        with ExitStack() as stack:
            return self._missing(self._open_store(stack, create=False))

    def run(
        self,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
        *,
        debug: bool = False,
        before_runs: Callable[[], object] | None = None,
    ) -> Results:
        """Make the missing runs, on `jobs` threads (default: all cores) or on the Dask cluster at `scheduler`.

        A run that raises does not stop the others: it is listed in `failures` of the results. With `debug` the runs are
        made uncompiled and one by one, and none is stored. `before_runs` is called if there are any to make.
        """
        jobs, notes = count_jobs(jobs), list[str]()
        if not self._cells:
            raise InputError("the experiment has no runs: add some first")
        if debug or scheduler == UNCOMPILED:
            planned = {
                label: {case: self._tasks(label, case) for case in cells} for label, cells in self._cells.items()
            }
            return run_one_by_one(self.cases, planned)
        unrehearsed = {column.algorithm.code_version: label for label, column in reversed(self._columns.items())}

        def rehearse_once(algorithm: Algorithm) -> None:
            if label := unrehearsed.pop(algorithm.code_version, None):
                case, cell = next(iter(self._cells[label].items()))
                notes.extend(
                    rehearse(self._columns[label], cell.problem, case.max_evals, algorithm.code_version in stored)
                )

        with ExitStack() as stack:
            store = self._open_store(stack, create=False)
            self._renew_versions(store)
            stored = {v for v in unrehearsed if self._is_checked or (store and store.samples("code_version", [v]))}
            client = None
            if scheduler is not None and self._missing(store):
                from cdelab.experiments.cluster import ClusterRunner, connect

                client = stack.enter_context(connect(scheduler))

            def start(tasks: Sequence[Task], made: Container[tuple[str, int]]) -> Runner:
                if client is None:
                    return ThreadRunner(tasks, jobs, made, rehearse_once)
                for task in tasks:
                    rehearse_once(task.column.algorithm)
                return ClusterRunner(tasks, client, made)

            results = self._run(store or self._open_store(stack, create=True), start, progress, before_runs)
        for label, column in self._columns.items():
            results._algorithms[label] = column.algorithm
            if not column.algorithm.is_built_in:  # a warning is given again by each command
                rehearse_once(column.algorithm)
        results.notes += notes + repeated_runs(results)
        results.notes += unused_suite_variants(self._columns.values(), {case.suite for case in self._cases})
        for note in results.notes:
            warnings.warn(note, stacklevel=2)
        return results

    def _remember(self, store: Store) -> tuple[dict[str, tuple[int | None, bool]], dict[str, Any]]:
        """Keep the sources. Returns each column's version with whether it is new, and the environment."""
        algorithms, kept = {label: column.algorithm for label, column in self._columns.items()}, {}
        for algorithm in algorithms.values():
            if (place := (algorithm.path, algorithm.code_version, algorithm.edition)) not in kept:
                kept[place] = versions.remember(store, algorithm, (self._present or {})[algorithm.code_version])
        problems = {case: cell.problem for cells in self._cells.values() for case, cell in cells.items()}
        own = {
            str(k): versions.remember_problem(store, problems[case], version)
            for k, (case, version) in enumerate(self._cases.items())
            if not is_built_in(problems[case]) or ALTERED in case.instance
        }
        sources = {label: versions.source_key(algorithm) for label, algorithm in algorithms.items()}
        environment = {**versions.environment(store, self._command), "sources": sources, "problems": own}
        return {label: kept[one.path, one.code_version, one.edition] for label, one in algorithms.items()}, environment

    def _open_store(self, stack: ExitStack, create: bool) -> Any:
        if not (create or (Path(self._out).expanduser() / FILE_NAME).is_file()):
            return None
        store = stack.enter_context(closing(Store(make_folder(self._out) / FILE_NAME, create=True)))
        if not self._is_checked:
            store.check()
        return store

    def _watcher(self, store: Store, tasks: Sequence[Task]) -> Watcher:
        """Calls `_first_look` once every cell has its first run, unless the rest will soon be made."""
        cells = [cell for cells in self._cells.values() for cell in cells.values()]
        firsts = {(cell.configuration.key, next(iter(cell.seeds.values()))) for cell in cells}
        firsts &= {(task.key, task.seed) for task in tasks}

        def watch(waiting: set[tuple[str, int]], seconds: list[float]) -> None:
            if self._first_look and firsts and firsts.isdisjoint(waiting):
                firsts.clear()
                if seconds and len(waiting) * sum(seconds) / len(seconds) > WORTH_A_FIRST_LOOK:
                    self._first_look(store.results(self._plan(runs=1)))

        return watch

    def _run(
        self, store: Store, start: StartRunner, progress: bool, before_runs: Callable[[], object] | None
    ) -> Results:
        plan, newest, tasks = self._plan(), store.newest_run(), self._missing(store)
        configurations = [cell.configuration for cells in self._cells.values() for cell in cells.values()]
        numbers, environment = self._remember(store) if not self._is_checked else ({}, {})
        is_repeat = not tasks and store.is_latest(plan)  # then it was made with what the store says
        store.begin(plan if self._is_recorded else None, configurations, None if is_repeat else environment)
        if progress:
            total = len({(c["key"], s) for column in plan["columns"] for c in column["cells"] for s in c["seeds"]})
            print(f"Runs: {total} in all, {total - len(tasks)} stored, {len(tasks)} to make", file=sys.stderr)
        if tasks and before_runs:
            before_runs()
        began = time.perf_counter()
        crashes = _make_runs(tasks, store, newest, start, progress, self._watcher(store, tasks)) if tasks else {}
        self._seconds, results = time.perf_counter() - began, store.results(plan)
        results.environment = (store.environment(store.plans() - 1) if is_repeat else environment).get("facts", {})
        results._versions = {label: number for label, (number, _) in numbers.items() if number}
        results._renewed = {task.column.label for task in tasks} | {label for label, (_, new) in numbers.items() if new}
        for label, cells in self._cells.items() if crashes else ():
            for case, cell in cells.items():
                key = cell.configuration.key
                failed = [(run, seed) for run, seed in cell.seeds.items() if (key, seed) in crashes]
                results.failures += [Failure(label, case, run, seed, *crashes[key, seed]) for run, seed in failed]
        return results


def check_size(runs: int) -> None:
    if runs > MAX_TOTAL_RUNS:
        raise InputError(f"an experiment may have up to {MAX_TOTAL_RUNS:,} runs: ask for fewer, or split it")


def _make_runs(
    tasks: Sequence[Task], store: Store, newest: int, start: StartRunner, progress: bool, watch: Watcher
) -> dict[tuple[str, int], Crash]:
    """Commit runs as they end, until each task is in the store (by this process or another) or has crashed."""
    waiting = {(task.key, task.seed) for task in tasks}
    stored: set[tuple[str, int]] = set()
    crashes: dict[tuple[str, int], Crash] = {}
    seconds: list[float] = []

    def commit(outcomes: list[Outcome]) -> None:
        store.add(made := [(task.key, task.seed, end) for task, end in outcomes if isinstance(end, FinishedRun)])
        seconds.extend(run.seconds for _, _, run in made)
        crashes.update({(task.key, task.seed): ending for task, ending in outcomes if isinstance(ending, Crash)})
        waiting.difference_update((task.key, task.seed) for task, _ in outcomes)

    runner = start(tasks, stored)
    try:
        with tqdm(
            total=len(tasks),
            disable=not progress,
            bar_format="{percentage:3.0f}%|{bar}| {n}/{total} runs, {elapsed} gone, {remaining} left{postfix}",
            mininterval=0.1 if sys.stderr.isatty() else 10,  # spare a log file
            miniters=0,
            smoothing=0.03,
        ) as bar:
            while waiting:
                commit(runner.collect(COMMIT_INTERVAL))
                for run_id, key, seed in store.runs_after(newest):
                    newest = run_id
                    stored.add((key, seed))
                    waiting.discard((key, seed))
                bar.set_postfix_str(runner.status or (f"{len(crashes)} failed" if crashes else ""), refresh=False)
                bar.update(len(tasks) - len(waiting) - bar.n)
                watch(waiting, seconds)
    except KeyboardInterrupt:
        commit(runner.close())
        raise
    finally:
        runner.close()
    return {run: crash for run, crash in crashes.items() if run not in stored}


def print_failures(failures: Sequence[Failure], most: int = 20) -> None:
    if failures:
        print(f"The first failure:\n{failures[0].traceback}", file=sys.stderr)
        print(f"{len(failures)} of the runs failed, and will be tried again next time:", file=sys.stderr)
        for failure in failures[:most]:
            print(f"  {failure}", file=sys.stderr)
        if len(failures) > most:
            print(f"  and {len(failures) - most} more", file=sys.stderr)

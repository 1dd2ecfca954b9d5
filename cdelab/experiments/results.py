"""An experiment's results as arrays: a table with a column per algorithm setting and a row per case."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cdelab.experiments import suites
from jitcore.suites.facts import SuiteFacts

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Case:
    """One problem at one dimension, instance and budget. A user's own problem has the suite ""."""

    suite: str
    problem: str
    dim: int
    instance: str
    max_evals: int
    best_f: float | None = None

    @property
    def facts(self) -> SuiteFacts:
        return suites.facts(self.suite, self.instance)


class Traces(NamedTuple):
    """The best so far of each run, at the evaluation counts `evals`."""

    evals: Ints  # (k,)
    fun: Floats  # (runs, k)
    violation: Floats  # (runs, k)


class Details(Protocol):
    """Where a cell finds its large arrays."""

    def traces(self) -> Traces: ...
    def each_trace(self) -> Iterator[Traces]: ...
    def initial(self) -> Floats: ...
    def x(self) -> Floats: ...
    def series(self, i: int) -> dict[str, Floats]: ...


@dataclass(frozen=True)
class _InMemory:
    all_traces: Traces
    all_initial: Floats
    all_x: Floats
    all_series: Sequence[Mapping[str, Floats]]

    def traces(self) -> Traces:
        return self.all_traces

    def each_trace(self) -> Iterator[Traces]:
        evals, fun, violation = self.all_traces
        return (Traces(evals, f[None], v[None]) for f, v in zip(fun, violation, strict=True))

    def initial(self) -> Floats:
        return self.all_initial

    def x(self) -> Floats:
        return self.all_x

    def series(self, i: int) -> dict[str, Floats]:
        return dict(self.all_series[i])


@dataclass(frozen=True, eq=False, repr=False)
class Cell:
    """The runs of one column on one case. Each array has one entry a run. Cells can be pickled."""

    key: str  # changes exactly when the runs do
    run: Ints  # counted from 1
    seed: Ints
    fun: Floats
    violation: Floats
    nfev: Ints
    first_feasible: Ints  # the evaluation that first gave a feasible point; 0 for never
    first_success: Ints  # likewise for a feasible point with f - f* <= 1e-4
    own_fun: Floats  # the answer as the algorithm's paper defines it
    own_violation: Floats
    _details: Details

    def __len__(self) -> int:
        return len(self.run)

    def __repr__(self) -> str:
        return f"<Cell of {len(self)} runs, {np.count_nonzero(self.violation == 0)} feasible>"

    def traces(self) -> Traces:
        """Every run's best so far. Like the four below, it is read anew at each call."""
        return self._details.traces()

    def each_trace(self) -> Iterator[Traces]:
        """The traces of one run at a time, for budgets at which those of all runs would fill the memory."""
        return self._details.each_trace()

    def initial(self) -> Floats:
        """(runs, 3): evaluations, f and violation after the first batch. NaN where a rival's files lack it."""
        return self._details.initial()

    def x(self) -> Floats:
        """(runs, D): the best points. It has no columns where they are unknown."""
        return self._details.x()

    def series(self, i: int) -> dict[str, Floats]:
        """What the algorithm logged in the run at index `i`, with the evaluation counts under "evals"."""
        return self._details.series(i)

    @classmethod
    def from_arrays(
        cls,
        fun: ArrayLike,
        violation: ArrayLike,
        *,
        traces: Traces | None = None,
        initial: ArrayLike | None = None,
        x: ArrayLike | None = None,
        series: Sequence[Mapping[str, Floats]] | None = None,
        **per_run: ArrayLike,
    ) -> Cell:
        """A cell of runs made elsewhere. `per_run` takes the other arrays of a cell, such as `nfev`."""
        f, v = np.array(fun, float, ndmin=1), np.array(violation, float, ndmin=1)
        n = len(f)
        if traces is None:  # only the final values are known
            traces = Traces(np.array([np.max(per_run.get("nfev", 1))]), f[:, None], v[:, None])
        traces = Traces(np.asarray(traces[0], np.int64), np.asarray(traces[1], float), np.asarray(traces[2], float))
        feasible = traces.violation == 0
        arrays: dict[str, Any] = {
            "run": np.arange(1, n + 1),
            "seed": np.zeros(n, np.int64),
            "fun": f,
            "violation": v,
            "nfev": np.full(n, traces.evals[-1]),
            "first_feasible": np.where(feasible.any(axis=1), traces.evals[feasible.argmax(axis=1)], 0),
            "first_success": np.zeros(n, np.int64),
            "own_fun": f,
            "own_violation": v,
        }
        for name, values in per_run.items():
            if name not in arrays:
                raise TypeError(f"a cell has no array {name!r}; it has {', '.join(arrays)}")
            arrays[name] = np.broadcast_to(values, (n,)).astype(arrays[name].dtype)
        if v.shape != (n,) or not traces.fun.shape == traces.violation.shape == (n, len(traces.evals)):
            raise ValueError("fun, violation and the traces must have one entry a run")
        details = _InMemory(
            traces,
            np.full((n, 3), np.nan) if initial is None else np.asarray(initial, float),
            np.empty((n, 0)) if x is None else np.asarray(x, float),
            [{}] * n if series is None else series,
        )
        digest = hashlib.sha256()
        logged = [values for one_run in details.all_series for values in one_run.values()]
        for values in (*arrays.values(), *traces, details.all_initial, details.all_x, *logged):
            digest.update(np.ascontiguousarray(values).tobytes())
        return cls(key=digest.hexdigest()[:32], _details=details, **arrays)


@dataclass(frozen=True)
class Failure:
    """A run that raised."""

    column: str
    case: Case
    run: int
    seed: int
    error: str  # the exception, in one line
    traceback: str = field(default="", repr=False)

    def __str__(self) -> str:
        where = f"{self.column} on {self.case.problem}, D = {self.case.dim}"
        return f"{where}, run {self.run}, seed {self.seed}: {self.error}"


class Edit(NamedTuple):
    """The present version of a column's file against the one before."""

    verdict: str
    diff: str
    is_news: bool  # whether this experiment has brought the version, or runs of it


class Results:
    """Cells by column and case. A cell is short, or absent, if runs failed or the experiment was interrupted."""

    def __init__(self, cases: Iterable[Case] = ()) -> None:
        self.columns: list[str] = []
        self.cases: list[Case] = list(cases)
        self.failures: list[Failure] = []
        self.notes: list[str] = []  # warnings about the runs, as whole sentences; the report shows them at its top
        # By column: "algorithm", "source" (its name or path), "parameters" and "code_version". A rival has no entry.
        self.provenance: dict[str, dict[str, Any]] = {}
        self.environment: dict[str, str] = {}  # the versions of cdelab and its libraries, the commit and the processor
        self.edits: list[Edit] = []
        self._cells: dict[str, dict[Case, Cell]] = {}
        self._store: Path | None = None
        self._versions: dict[str, int] = {}  # the number of each column's version of its file
        self._renewed: set[str] = set()  # the columns that have a new version, or new runs
        self._algorithms: dict[str, Any] = {}  # by column, if this process has just run them

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_algorithms": {}}

    def __repr__(self) -> str:
        runs = sum(len(cell) for cells in self._cells.values() for cell in cells.values())
        return f"<Results of {runs} runs: {len(self.columns)} columns, {len(self.cases)} cases>"

    def _repr_html_(self) -> str:
        """A notebook shows the ranking. The tables are built on this class, so they are found only now."""
        return import_module("cdelab.outputs.writing").ranking_html(self)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each run, and the fields of runs.csv that describe it."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_frame needs pandas: install it, as in pip install pandas") from error
        per_run = [name for name in Cell.__dataclass_fields__ if name not in ("key", "_details")]
        rows = [
            (column, case.problem, case.dim, *run, case.suite, case.instance, case.max_evals)
            for column, cells in self._cells.items()
            for case, cell in cells.items()
            for run in zip(*(getattr(cell, name).tolist() for name in per_run), strict=True)
        ]
        return pandas.DataFrame(
            rows, columns=["algorithm", "problem", "dim", *per_run, "suite", "instance", "max_evals"]
        )

    def add_column(self, column: str, cells: Mapping[Case, Cell]) -> None:
        """Append a column. Cases that are new are appended too."""
        if column in self._cells:
            raise ValueError(f"there is already a column {column!r}")
        known = set(self.cases)
        self.cases += [case for case in cells if case not in known]
        self.columns.append(column)
        self._cells[column] = dict(cells)

    def cell(self, column: str, case: Case) -> Cell | None:
        """The runs of `column` on `case`, or None if there are none."""
        if column not in self._cells:
            raise KeyError(f"no column {column!r}; the columns are {', '.join(self.columns)}")
        if not isinstance(case, Case):
            raise TypeError(f"case must be one of results.cases, such as results.case('C01', dim=30), not {case!r}")
        return self._cells[column].get(case)

    def case(self, problem: str, dim: int | None = None) -> Case:
        """The one case with this problem name and, if given, dimension."""
        found = [c for c in self.cases if c.problem.lower() == problem.lower() and dim in (None, c.dim)]
        if len(found) != 1:
            listed = ", ".join(f"{c.problem} (dim={c.dim})" for c in found or self.cases)
            raise KeyError(f"{len(found)} cases match {problem!r} with dim={dim}; choose among {listed}")
        return found[0]

    def select(self, columns: Iterable[str] | None = None, cases: Iterable[Case] | None = None) -> Results:
        """The part of the table with these columns and cases, in the order given."""
        part = Results(self.cases if cases is None else cases)
        for column in self.columns if columns is None else columns:
            cells = {case: self.cell(column, case) for case in part.cases}
            part.add_column(column, {case: cell for case, cell in cells.items() if cell is not None})
        part.failures = [f for f in self.failures if f.column in part.columns and f.case in part.cases]
        part.notes, part.environment, part._algorithms = list(self.notes), self.environment, self._algorithms
        part.provenance = {column: facts for column, facts in self.provenance.items() if column in part.columns}
        return part

"""`explain`: make each cell's median run again, watch every evaluation, and say how it ended."""

import csv
import io
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from cdelab import bundled
from cdelab.analysis.scores import pooled_ranks
from cdelab.experiments.experiment import count_jobs, print_failures
from cdelab.experiments.folder import make_folder
from cdelab.experiments.results import Case
from cdelab.experiments.runner import Task
from cdelab.outputs.drawing import PlotCall
from cdelab.outputs.output_folder import OutputFolder, file_stems, replace_file, study_folder
from cdelab.outputs.report import Report
from cdelab.outputs.run_files import writing
from cdelab.outputs.spreadsheet import as_text
from cdelab.research.observation import Observer, Window, diagnose, violations_of
from cdelab.script import plan_experiment
from cdelab.solving.solver import run_once
from jitcore import Problem
from jitcore.run.driver import Result
from jitcore.run.problem import Array

MOST_CONSTRAINTS, MESH = 6, 100
STAGES = (0.0, 0.03, 0.25, 1.0)  # as shares of the run
HISTORIES_NOTE = (
    "The spread is the standard deviation as a share of the box. It and the feasible share are the population's. The "
    "other shares, and each constraint's median violation, are those of the trial points after the algorithm's repair."
)
STAGES_NOTE = (
    "The {}: dots are feasible, and crosses are not. The star is the run's best point. Blue lines are contours of f, "
    "the red area violates an inequality, and a thick red line meets an equality. The panels zoom in with the points."
)
PLANE_NOTE = (
    " This is the plane through the best point that the search moved in most, in units of the box. The points are "
    "projected onto it, and grey lies outside the box."
)


class Explanation(NamedTuple):
    """A row of explain.csv."""

    algorithm: str
    problem: str
    dim: int
    run: int
    seed: int
    diagnosis: str  # converged, stagnant or improving
    since: int  # the evaluation after which the best point gained no more
    violated: str  # by the best point, such as "g2 h1"
    fun: float
    violation: float
    spread: float
    points: str  # whose spread that is: "population" or "trial points"
    sentence: str

    def __str__(self) -> str:
        return f"{self.algorithm} on {self.problem}, D = {self.dim}: {self.sentence}"


class _Watched(NamedTuple):
    task: Task
    result: Result
    observer: Observer
    explanation: Explanation


def explain(
    algorithms: Any,
    problems: Any = "all",
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **experiment: Any,
) -> list[Explanation]:
    """Diagnose the median run of each column on each problem, and write explain.html and explain.csv.

    The arguments are those of `run_experiment` that choose the runs, and `out` and `study`.
    """
    planned, jobs = plan_experiment(algorithms, problems, **experiment), count_jobs(jobs)
    planned._is_recorded = False
    results = planned.run(jobs, scheduler, progress)
    print_failures(results.failures)
    out = make_folder(planned._out)
    root, found = study_folder(out, planned._study), list[Explanation]()
    report, styles = Report("cdelab explain", root), bundled.plots.styles(results.columns)
    report.paragraph(
        "Each column's median run on each problem, made again from its seed while every evaluation is watched."
    )
    names = {
        case: case.problem
        + f", D = {case.dim}" * (len({c.dim for c in results.cases if c.problem == case.problem}) > 1)
        for case in results.cases
    }
    stems, column_stems = (
        file_stems(f"{case.problem}_D{case.dim}" for case in results.cases),
        file_stems(results.columns),
    )
    sections = []
    with writing(out), OutputFolder(root / "explain") as folder:
        with folder.drawing(jobs, len(results.cases) * (len(results.columns) + 1)):
            for case in tqdm(results.cases, "Explaining", disable=not progress, leave=False, delay=1, unit=" problems"):
                cells = {label: cell for label in results.columns if (cell := results.cell(label, case))}
                watched = []
                for label, cell in cells.items():
                    k = np.argsort(pooled_ranks([cell])[0], kind="stable")[(len(cell) - 1) // 2]
                    task = next(task for task in planned._tasks(label, case) if task.run == cell.run[k])
                    watched.append(_watch(task, case, float(cell.fun[k])))
                if not watched:
                    continue
                stem = f"explain_{stems[f'{case.problem}_D{case.dim}']}"
                calls = {stem: _histories(watched, case, {label: styles[label] for label in cells})}
                for one in watched if np.sum(watched[0].task.problem.lower < watched[0].task.problem.upper) > 1 else ():
                    calls[f"{stem}_{column_stems[one.task.column.label]}"] = _stages(one, case)
                figures = {
                    call.keywords["title"]: folder.order_figure(name, partial(PlotCall, *call), None)
                    for name, call in calls.items()
                }
                sections.append((names[case], [one.explanation for one in watched], figures))
        for heading, explanations, figures in sections:
            report.section(heading)
            for explanation in explanations:
                report.paragraph(str(explanation))
            for caption, files in figures.items():
                report.figures({caption: files})
            found += explanations
        table = io.StringIO()
        rows = ([as_text(value) if isinstance(value, str) else value for value in row] for row in found)
        csv.writer(table, lineterminator="\n").writerows([Explanation._fields, *rows])
        for name, text in (("explain.csv", table.getvalue()), ("explain.html", report.html())):
            replace_file(root / name, [text.encode(errors="backslashreplace")])
    return found


def page_of(out: str | Path, study: str | None) -> Path:
    return study_folder(make_folder(out), study) / "explain.html"


def _constraint_names(problem: Problem) -> list[str]:
    return [f"g{k + 1}" for k in range(problem.n_ineq)] + [f"h{k + 1}" for k in range(problem.n_eq)]


def _watch(task: Task, case: Case, stored_f: float) -> _Watched:
    problem, column = task.problem, task.column
    observer = Observer(problem, task.max_evals)
    with np.errstate(all="ignore"):
        result = run_once(problem, column.algorithm, column.settings, task.max_evals, task.seed, observer=observer)
        observer.close()
        word, since, spread = diagnose(observer.windows)
    missed = dict(zip(_constraint_names(problem), violations_of(problem, np.r_[result.g, result.h]), strict=True))
    violated = [name for name, amount in missed.items() if amount > 0]
    points = "population" if observer.has_population else "trial points"
    when, size = f"evaluation {since:,} ({since / result.nfev:.0%} of the budget)", f"{spread:.2g} of the box"
    sentence = {
        "converged": f"converged. The spread of the {points} has fallen to {size}, with no gain since {when}.",
        "stagnant": f"stagnant. The spread of the {points} is still {size}, with no steady gain. The last was {when}.",
        "improving": f"improving, so a larger budget should help. The latest gain was at {when}; the spread is {size}.",
    }[word]
    amounts = ", ".join(f"{name} by {missed[name]:.3g}" for name in violated[:MOST_CONSTRAINTS])
    amounts += f" and {len(violated) - MOST_CONSTRAINTS} more" * (len(violated) > MOST_CONSTRAINTS)
    sentence += f" The best point has f = {result.fun:.6g}, and violates {amounts or 'no constraint'}."
    if not np.array_equal(result.fun, stored_f, equal_nan=True):
        sentence += f" The stored run ended at f = {stored_f:.6g}, so the seed does not fix this run."
    where = column.label, case.problem, case.dim, task.run, task.seed
    row = Explanation(*where, word, since, " ".join(violated), result.fun, result.violation, spread, points, sentence)
    return _Watched(task, result, observer, row)


def _histories(watched: Sequence[_Watched], case: Case, styles: dict[str, Any]) -> PlotCall:
    names, panels = _constraint_names(watched[0].task.problem), dict[str, dict[str, tuple[Array, Array]]]()
    kinds = {one.explanation.points for one in watched}
    whose = f" of the {kinds.pop()}" if len(kinds) == 1 else ""
    often = sum(np.mean([window.violations > 0 for window in one.observer.windows], axis=0) for one in watched)
    shown = sorted(np.argsort(-np.asarray(often), kind="stable")[:MOST_CONSTRAINTS])
    for one in watched:
        windows = Window(*map(list, zip(*one.observer.windows, strict=True)))  # type: ignore[arg-type]
        violation, f = np.transpose(windows.best)
        lines = {"f of the best point": f, "violation of the best point": violation, f"spread{whose}": windows.spread}
        lines |= {"feasible share": windows.feasible_share, "share that left the box": windows.outside_share}
        lines |= {"share on a bound": windows.bound_share}
        lines |= {f"violation of {names[k]}": np.array(windows.violations)[:, k] for k in shown}
        for name, values in lines.items():
            panels.setdefault(name, {})[one.task.column.label] = np.array(windows.evals), np.array(values)
    for one in watched:
        for name, values in list(one.result.series.items())[1:]:
            panels.setdefault(f"logged: {name}", {})[one.task.column.label] = one.result.series["evals"], values
    stand_ins = ", ".join(one.task.column.label for one in watched if not one.observer.has_population)
    note = HISTORIES_NOTE + f" For {stand_ins}, the trial points stand in for the population." * bool(stand_ins)
    if len(names) > MOST_CONSTRAINTS:
        note += f" The {MOST_CONSTRAINTS} constraints that are violated most often are shown."
    title = f"The median runs on {case.problem}, D = {case.dim}"
    return PlotCall("run_histories", (panels, styles), {"title": title, "note": note})


def _stages(one: _Watched, case: Case) -> PlotCall:
    """In two dimensions the plane is the box. In more, it is spanned by the two main axes of the points."""
    problem, windows, best = one.task.problem, one.observer.windows, one.result.x
    width = np.where(problem.lower < problem.upper, problem.upper - problem.lower, 1.0)
    if problem.dim == 2:
        origin, axes, scale, labels = np.zeros(2), np.eye(2), np.ones(2), ("x₁", "x₂")
    else:
        moves = (np.concatenate([window.points[:20] for window in windows]) - best) / width
        moves /= np.maximum(
            np.linalg.norm(moves, axis=1, keepdims=True), 1e-2
        )  # or the first points would decide alone
        origin, axes, scale = best, np.linalg.eigh(moves.T @ moves)[1][:, :-3:-1].T, width
        labels = "first axis", "second axis"
    size, stages = int(np.clip(math.sqrt(one.task.max_evals / len(STAGES)), 5, MESH)), []
    for k in dict.fromkeys(round(share * (len(windows) - 1)) for share in STAGES):
        points, star = ((x - origin) / scale @ axes.T for x in (windows[k].points, best))
        low, high = np.minimum(points.min(axis=0), star), np.maximum(points.max(axis=0), star)
        reach = np.maximum(0.6 * (high - low), 1e-3 * (width if problem.dim == 2 else 1))
        low, high = (low + high) / 2 - reach, (low + high) / 2 + reach
        if problem.dim == 2:
            is_wide = (reach > width / 20).any()
            low, high = (
                (problem.lower, problem.upper) if is_wide else (low.clip(problem.lower), high.clip(None, problem.upper))
            )
        mesh = np.stack(np.meshgrid(*np.linspace(low, high, size).T), axis=-1).reshape(-1, 2)
        f, g, h = _values(problem, origin + mesh @ axes * scale)
        shaped = f.reshape(size, size), *(c.T.reshape(c.shape[1], size, size) for c in (g, h))
        extent = low[0], high[0], low[1], high[1]
        stages.append((f"{windows[k].evals:,} evaluations", extent, *shaped, points, windows[k].feasible, star))
    note = STAGES_NOTE.format(one.explanation.points) + PLANE_NOTE * (problem.dim > 2)
    title = f"{one.task.column.label} on {case.problem}, D = {case.dim}"
    return PlotCall("run_stages", (stages, labels), {"title": title, "note": note})


def _values(problem: Problem, x: Array) -> tuple[Array, Array, Array]:
    """f, g and h; NaN outside the box, where the problem is never evaluated."""
    f, g, h = (np.full((len(x), *width), math.nan) for width in ((), (problem.n_ineq,), (problem.n_eq,)))
    if (inside := ((problem.lower <= x) & (x <= problem.upper)).all(axis=1)).any():
        x = np.where(False if problem.integrality is None else problem.integrality, np.floor(x + 0.5), x)
        f[inside], g[inside], h[inside] = problem.evaluate(x[inside])
    return f, g, h

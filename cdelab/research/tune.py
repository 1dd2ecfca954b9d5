"""`tune`: give each algorithm the same number of runs to find a better setting, and judge that on other problems."""

import dataclasses
import json
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from cdelab.analysis.effects import Effect, effects
from cdelab.analysis.scores import superiority
from cdelab.errors import ExperimentError
from cdelab.experiments import suites
from cdelab.experiments.experiment import Experiment, case_of, count_jobs, print_failures
from cdelab.experiments.folder import check_report_files, make_folder
from cdelab.experiments.results import Cell, Results
from cdelab.experiments.selection import Column, Sweeps, read_number, select_columns, select_problems
from cdelab.outputs.output_folder import replace_file, study_folder
from cdelab.outputs.run_files import write_report
from cdelab.outputs.tables import Table, number
from cdelab.research.search_space import Region, regions
from cdelab.script import plan_experiment
from cdelab.terminal import quoted
from jitcore import Problem
from jitcore.errors import InputError

FIRST_INSTANCE = 1001  # of the generated ones that it trains on
LEAST_PROBLEMS = 10  # to train on, where more instances can be generated
DEFAULTS_SHARE, FINAL_SHARE = 0.1, 0.25  # of the runs: for the default setting, and for a last race of the best few
STAGES, FINALISTS = 4, 8
TRAINING_SEEDS = 0x74756E65  # sets them apart from those of the verdict


class Tuned(NamedTuple):
    settings: dict[str, Any]
    effect: Effect  # against the default setting, on the held-out problems
    importance: dict[str, float]
    flags: str
    sentence: str


@dataclasses.dataclass
class _Candidate:
    trial: Any
    column: Column
    first: list[int]  # the order of its first steps; the later ones are in their own order
    scores: dict[int, float] = dataclasses.field(default_factory=dict)  # by step

    def steps(self, count: int) -> list[int]:
        taken = len(self.scores)
        return [self.first[k] if k < len(self.first) else k for k in range(taken, taken + count)]

    def mean(self) -> float:
        return float(np.mean([*self.scores.values()]))


class _Training:
    """The runs of one algorithm's tuning. Step k is the same problem and seed for every setting."""

    def __init__(self, experiment: Experiment, problems: list[Problem], max_evals: Any, bar: Any, **where: Any) -> None:
        self.experiment, self.problems, self.max_evals, self.bar, self.where = (
            experiment,
            problems,
            max_evals,
            bar,
            where,
        )
        self.left, self.seconds = bar.total, 0.0

    def _run(self, runs: Sequence[tuple[Column, Problem, int]]) -> Results:
        self.experiment._start_over()
        for column, problem, run in runs:
            self.experiment.add(column, problem, run, self.max_evals)
        with warnings.catch_warnings(action="ignore"):  # the verdict's experiment gives those that matter
            results = self.experiment.run(progress=False, **self.where)
        self.left, self.seconds = self.left - len(runs), self.seconds + self.experiment._seconds
        self.bar.update(len(runs))
        return results

    def measure(self, default: Column) -> None:
        self.first = 1 + int(np.clip(DEFAULTS_SHARE * self.left // len(self.problems), 2, 25))
        results = self._run([(default, problem, run) for problem in self.problems for run in range(1, self.first)])
        if results.failures:
            raise ExperimentError(f"the default setting fails, so nothing can be tuned: {results.failures[0]}")
        self.cases, self.defaults = results.cases, [results._cells[default.label][case] for case in results.cases]

    def advance(self, steps: Sequence[tuple[_Candidate, int]]) -> None:
        """Take each candidate so many steps on. A run scores its chance to beat the default's; one that fails, 0."""
        n = len(self.problems)
        wanted = [(one, k) for one, count in steps for k in one.steps(count)]
        results = self._run([(one.column, self.problems[k % n], self.first + k // n) for one, k in wanted])
        for one, k in wanted:
            cell = results._cells[one.column.label].get(self.cases[k % n])
            if cell is None or not (made := cell.run == self.first + k // n).any():
                one.scores[k] = 0.0
            else:
                run = Cell.from_arrays(cell.fun[made], cell.violation[made])
                one.scores[k] = superiority(run, self.defaults[k % n])


def _best(candidates: list[_Candidate], count: int) -> list[_Candidate]:
    return sorted(candidates, key=lambda one: -one.mean())[:count]


def _race(
    default: Column, space: dict[str, Region], training: _Training, seed: int
) -> tuple[dict[str, Any], dict[str, float]]:
    """The best setting and each parameter's importance. Settings advance side by side, so that all cores have work."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    budget, final = training.left, int(FINAL_SHARE * training.left)
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.TPESampler(seed=seed % 2**32, multivariate=True, constant_liar=True)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    rng = np.random.default_rng(seed)
    training.measure(default)
    if all(region.holds(default.settings[name]) for name, region in space.items()):
        study.enqueue_trial({name: default.settings[name] for name in space})  # good settings often lie near it
        trial = study.ask()
        for name, region in space.items():
            region.suggest(trial, name)
        study.tell(trial, 0.5)
    length = int(np.clip(budget // 20, 2, max(len(training.problems), 20)))
    stage, width = -(-length // STAGES), int(np.clip(budget // 160, 2, 16))
    live: list[_Candidate] = []
    done: list[_Candidate] = []
    while True:
        owed = sum(length - len(one.scores) for one in live)
        while len(live) < width and owed + length <= training.left - final:
            trial, owed = study.ask(), owed + length
            settings = default.settings | {name: region.suggest(trial, name) for name, region in space.items()}
            # Each has its own order, or the search would fit the few problems that every setting meets first.
            order = rng.permutation(length).tolist()
            live.append(_Candidate(trial, Column(f"setting {trial.number}", default.algorithm, settings), order))
        if not live:
            break
        training.advance([(one, min(stage, length - len(one.scores))) for one in live])
        done += [one for one in live if len(one.scores) == length]
        leaders = [[one.scores[k] for k in range(length)] for one in _best(done, FINALISTS // 2)]
        leader = np.mean(leaders, axis=0) if leaders and np.mean(leaders) > 0.5 else np.full(length, 0.5)
        for one in list(live):
            behind = leader[[*one.scores]] - [*one.scores.values()]
            if len(behind) == length or behind.mean() > (behind.std() + 0.05) / np.sqrt(len(behind)):
                # Against the leader's same steps, so that a setting that was dropped early compares with the others.
                study.tell(one.trial, np.mean(leader) - behind.mean())
                live.remove(one)
    finalists = _best(done, FINALISTS)
    while len(finalists) > 1:  # successive halving
        if count := training.left // int(np.ceil(np.log2(len(finalists)))) // len(finalists):
            training.advance([(one, count) for one in finalists])
        finalists = _best(finalists, -(-len(finalists) // 2))
    importance = {}
    if len({trial.value for trial in study.trials}) > 2:
        with warnings.catch_warnings(action="ignore"):
            evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.25)
            importance = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return (finalists[0].column if finalists and finalists[0].mean() > 0.5 else default).settings, importance


def _split(chosen: list[Problem], most: int, seed: int) -> tuple[list[Problem], list[Problem], str]:
    """The problems to train on, those that are held out, and those in words."""
    rng = np.random.default_rng(seed)
    if all(
        suites.is_built_in(problem)
        and case_of(problem, 1).facts.any_dim
        and suites.instance_of(problem) == str(problem.instance)
        for problem in chosen
    ):
        taken = {str(problem.instance) for problem in chosen}
        count = -(-LEAST_PROBLEMS // len(chosen))
        instances = [str(k) for k in range(FIRST_INSTANCE, FIRST_INSTANCE + count + len(taken)) if str(k) not in taken][
            :count
        ]
        train = [suites.problem(p.suite, p.name, p.dim, instance) for instance in instances for p in chosen]
        held, words = chosen, f"on the held-out instance {', '.join(sorted(taken))}"
    elif len(chosen) > 1:
        train, held = chosen[::2], chosen[1::2]
        words = f"on the held-out problems {' '.join(problem.name for problem in held)}"
    else:
        train, held, words = chosen, chosen, "on the one problem, which it also trained on"
    return [train[k] for k in rng.permutation(len(train))[:most]], held, f"{words}, with fresh seeds"


def tune(
    algorithms: Any,
    problems: Any = "all",
    *,
    tuning_runs: int = 2000,
    sweeps: Sweeps = (),
    suite: str | Path = "cec2017",
    dims: Any = None,
    instance: str | int = "auto",
    runs: int = 5,
    max_evals: int | str | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path = "results",
    study: str | None = None,
    report: bool = True,
    progress: bool = True,
) -> dict[str, Tuned]:
    """Spend `tuning_runs` runs on each algorithm. Then compare its best setting with its default, in `runs` runs.

    `sweeps` gives ranges, as in {"de-bin.F": "0.1:1"}, lists, or single values that stay fixed. The other arguments are
    those of `run_experiment`. It writes tuned.json and a report. The same call carries on after an interruption.
    """
    try:
        import optuna  # noqa: F401
    except ImportError as error:
        raise InputError('tune needs Optuna: install the extra, as in pip install ".[tune]"') from error
    budget, jobs = read_number("--tuning-runs", tuning_runs, 10, 100_000), count_jobs(jobs)
    check_report_files(out)
    spaces, chosen = (
        regions(select_columns(algorithms, out=out), sweeps),
        select_problems(suite, problems, dims, instance),
    )
    same: dict[str, Any] = {"runs": runs, "max_evals": max_evals, "seed": seed, "out": out, "study": study}
    seed = plan_experiment([spaces[0][0]], chosen, **same)._seed  # refuses bad arguments before any run
    train, held, where = _split(chosen, max(1, budget // 20), seed)
    columns, found = [], {}
    for default, space in spaces:
        experiment = Experiment(out, seed ^ TRAINING_SEEDS)
        experiment._is_recorded, began = False, time.perf_counter()
        with tqdm(
            total=budget, desc=f"Tuning {default.label}", unit=" runs", disable=not progress, mininterval=1
        ) as bar:
            training = _Training(experiment, train, max_evals, bar, jobs=jobs, scheduler=scheduler)
            settings, importance = _race(default, space, training, seed)
            bar.set_postfix_str(f"{1 - training.seconds / (time.perf_counter() - began):.0%} of the time in the tuner")
        columns += [default, Column(f"{default.label} tuned", default.algorithm, settings)]
        found[default.label] = importance, budget - training.left
    results = plan_experiment(columns, held, **same).run(jobs, scheduler, progress)
    print_failures(results.failures)

    tuned = {
        d.label: _judged(d, t, results, where, found[d.label][0])
        for d, t in zip(columns[::2], columns[1::2], strict=True)
    }
    text = json.dumps({label: one.settings for label, one in tuned.items()}, indent=1)
    replace_file(study_folder(make_folder(out), study) / "tuned.json", [f"{text}\n".encode()])
    if report:
        shown = {"made by": "tune", "tuning runs": str(budget), "runs": str(runs), "seed": str(seed)}
        shown |= {f"flags for {label}": one.flags or "none" for label, one in tuned.items()}
        tables = _tables(spaces, tuned, {label: spent for label, (_, spent) in found.items()}, len(train), where)
        write_report(results, make_folder(out), shown, jobs=jobs, study=study, leading=tables)
    return tuned


def _judged(default: Column, best: Column, results: Results, where: str, importance: dict[str, float]) -> Tuned:
    cells = [(results.cell(best.label, case), results.cell(default.label, case)) for case in results.cases]
    if not (pairs := [(a, b) for a, b in cells if a and b]):
        raise ExperimentError(f"every held-out run of {default.label} failed, so its tuning cannot be judged")
    effect, own = effects(pairs).overall, default.algorithm.settings()
    changed = {name: value for name, value in best.settings.items() if value != own[name]}
    flags = " ".join(f"--set {quoted(f'{default.algorithm.name}.{name}={value}')}" for name, value in changed.items())
    chance = f"the tuned setting beats the default with a chance of {effect}, {where}"
    if best.settings == default.settings:
        sentence = "tuning gained nothing, since no setting beat the default in training. Keep the default."
    elif effect.verdict == "better":
        sentence = f"tuning gained: {chance}."
    else:
        sentence = f"tuning gained nothing that these runs can show: {chance}. Keep the default."
    return Tuned(best.settings, effect, importance, flags, f"{default.label}: {sentence}")


def _short(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _tables(
    spaces: list[tuple[Column, dict[str, Region]]],
    tuned: dict[str, Tuned],
    spent: dict[str, int],
    trained: int,
    where: str,
) -> list[Table]:
    verdicts = [
        [
            label,
            number(spent[label], ".0f"),
            *(number(value, ".2f") for value in one.effect),
            "gained" if one.effect.verdict == "better" else "no gain shown",
        ]
        for label, one in tuned.items()
    ]
    note = (
        f"Each algorithm was tuned on {trained} problems. A is the chance that a run of its tuned setting is better "
        f"than one of its default, {where}. Low and high are the ends of its 95% interval."
    )
    settings: list[list[Any]] = [
        [
            default.label,
            name,
            str(region),
            _short(default.settings[name]),
            _short(tuned[default.label].settings[name]),
            number(tuned[default.label].importance.get(name), ".2f"),
        ]
        for default, space in spaces
        for name, region in space.items()
    ]
    importance = (
        "The importance is a parameter's share in telling the best quarter of the settings from the rest, by PED-ANOVA."
    )
    return [
        Table(
            "tuning", "What tuning gained", ["Algorithm", "Tuning runs", "A", "Low", "High", "Tuning"], verdicts, note
        ),
        Table(
            "tuned_settings",
            "The tuned settings",
            ["Algorithm", "Parameter", "Searched", "Default", "Tuned", "Importance"],
            settings,
            importance,
            labels=2,
        ),
    ]

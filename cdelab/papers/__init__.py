"""`--paper`: run a paper's protocol, and write its tables and figures with our numbers beside the published ones.

Each paper is one file, which lists its studies and then presents them in the paper's order.
"""

import re
import sys
from collections.abc import Mapping
from pathlib import Path

from cdelab.experiments import settings
from cdelab.experiments.experiment import Experiment, check_size, count_jobs, print_failures
from cdelab.experiments.folder import check_folder, check_report_files, make_folder
from cdelab.outputs.output_folder import OutputFolder
from cdelab.outputs.run_files import write_runs, writing
from cdelab.papers import aga_pps, apde_ns, armor, slshade_pps
from cdelab.papers.common.estimate import estimate
from cdelab.papers.common.page import Page
from cdelab.papers.common.protocol import PlannedStudy, ProtocolCuts, Study
from cdelab.terminal import any_character
from jitcore.errors import unknown

__all__ = ["NAMES", "reproduce"]

_PAPERS = {module.PAPER.name: module.PAPER for module in (aga_pps, slshade_pps, apde_ns, armor)}
__path__.append(f"{__path__[0]}/former")  # released import paths, whose code has moved

NAMES = tuple(_PAPERS)


@any_character()
def reproduce(
    name: str,
    *,
    runs: int | None = None,
    dims: object = None,
    problems: object = None,
    instance: str | int = "auto",
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path = "results",
) -> int:
    """Reproduce one of `NAMES`, or "all", into `out`/papers/NAME. The exit status is 0 unless a run failed.

    `runs`, `dims` and `problems` cut the protocol down for a quick look, which is labelled as partial.
    """
    key = re.sub(r"[_ ]", "-", str(name).lower())
    if key not in (*NAMES, "all"):
        raise unknown("paper", name, [*NAMES, "all"])
    papers = list(_PAPERS.values()) if key == "all" else [_PAPERS[key]]
    cuts = ProtocolCuts([study for paper in papers for study in paper.studies], runs, dims, problems)
    plans = {paper: plan for paper in papers if (plan := cuts.apply(paper.studies, instance))}
    check_size(sum(len(s.entrants) * len(p.problems) * p.runs for plan in plans.values() for s, p in plan.items()))
    threads = count_jobs(jobs)
    for paper in plans:
        check_report_files(check_folder(out) / "papers" / paper.name)
    experiments = {paper: _experiment(plan, out, seed) for paper, plan in plans.items()}
    missing = {(task.key, task.seed): task for experiment in experiments.values() for task in experiment._pending()}
    print(estimate([*missing.values()], None if scheduler else threads), flush=True)

    status = 0
    for paper, experiment in experiments.items():
        results = experiment.run(jobs, scheduler)
        print(f"Writing the tables and figures of {paper.title}", file=sys.stderr)
        given = {"runs": runs, "dims": dims, "problems": problems, "instance": instance, "seed": seed, "out": out}
        root = make_folder(make_folder(out) / "papers" / paper.name)
        try:
            with writing(root), OutputFolder(root) as folder:
                write_runs(results, root / "runs.csv")
                page = Page(paper, plans[paper], results, folder)
                paper.present(page)
                summary = page.finish(settings.command({"paper": key, **given}))
            print(f"\n{summary}\n\nOpen {root / 'report.html'}. Beside it are cells.csv, the tables and the figures.")
        finally:
            print_failures(results.failures)
        status |= bool(results.failures)
    return status


def _experiment(plan: Mapping[Study, PlannedStudy], out: str | Path, seed: int) -> Experiment:
    experiment = Experiment(out, seed)
    for study, planned in plan.items():
        for column in (entrant.column() for entrant in study.entrants):
            for problem in planned.problems:
                for run in range(1, planned.runs + 1):
                    experiment.add(column, problem, run, study.max_evals)
    return experiment

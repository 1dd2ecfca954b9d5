"""`ablate`: change one thing at a time, and measure each change against the whole algorithm."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cdelab.experiments.results import Results
from cdelab.experiments.selection import Column, Sweeps, select_columns
from cdelab.script import run_experiment
from jitcore.errors import InputError


def ablate(algorithms: Any, problems: Any = "all", *, sweeps: Sweeps = (), **experiment: Any) -> Results:
    """Run each algorithm whole, with each switch turned, with each other choice, and with each value in `sweeps`.

    The other arguments are those of `run_experiment`. So are the outputs, which begin with the table `ablation`.
    """
    return run_experiment(
        ablation_columns(algorithms, sweeps, experiment.get("out", "results")), problems, **experiment
    )


def ablation_columns(algorithms: Any, sweeps: Sweeps = (), out: str | Path | None = None) -> list[Column]:
    """Each whole algorithm, followed by its variants."""
    listed = [{target: values} for target, values in sweeps.items()] if isinstance(sweeps, Mapping) else sweeps
    swept = [
        c for one in ([listed] if isinstance(listed, str) else listed) for c in select_columns(algorithms, one, out)
    ]
    columns = []
    for whole in select_columns(algorithms, (), out):
        variants = {
            f"{whole.label} {name}={str(value).removesuffix('.0')}": whole.settings | {name: value}
            for name, value in _changes(whole, swept)
            if value != whole.settings[name]
        }
        columns += [whole, *(replace(whole, label=k, settings=v, variant_of=whole.label) for k, v in variants.items())]
    if not any(column.variant_of for column in columns):
        names = ", ".join(column.label for column in columns)
        raise InputError(f"there is nothing to change in {names}: add a switch, or give other values with --set")
    return columns


def _changes(whole: Column, swept: list[Column]) -> Iterator[tuple[str, Any]]:
    own = [column for column in swept if column.label.startswith(f"{whole.label} ")]
    for p in whole.algorithm.parameters:
        values = (True, False) if isinstance(p.default, bool) else p.choices
        given = [column.settings[p.name] for column in own if column.algorithm == whole.algorithm]
        yield from ((p.name, value) for value in (*values, *given))

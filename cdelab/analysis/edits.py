"""The verdict on an edit: how a version of a file did against the one before, on the runs both have."""

import difflib
import json
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

from cdelab.analysis.effects import effects
from cdelab.experiments import versions
from cdelab.experiments.results import Cell, Edit, Results
from cdelab.experiments.store import Configuration, FileVersion, Store

ENOUGH_RUNS = 5  # with fewer, not even winning them all is significant
MOST_NAMED = 8

Pairs = list[tuple[Configuration, Cell, Cell]]  # a problem, the runs of the newer version, and those of the older


def judge_edits(results: Results) -> list[Edit]:
    """For each column of an experiment that has just run: its file's present version against the one before."""
    edits = []
    for label, algorithm in results._algorithms.items():
        number, cells = results._versions.get(label), results._cells[label]
        if (
            not number
            or number == 1
            or not cells
            or results._store is None
            or results.provenance[label].get("variant_of")
        ):
            continue
        with closing(Store(results._store)) as store:
            older, version = store.versions(versions.file_key(store, algorithm.path))[number - 2 : number]
            pairs = [
                pair
                for cell in cells.values()
                for pair in _pair(
                    store, store.configuration(cell), cell.seed.tolist(), older, version, algorithm.variant
                )
            ]
            name = algorithm.path.name if label == algorithm.name and not algorithm.variant else f"{label},"
            sentence = f"{name} @{number} against @{older.number}: {verdict(pairs)}"
            edits.append(Edit(sentence, diff(store, older, version), label in results._renewed))
    return edits


def _pair(
    store: Store, new: Configuration, seeds: Sequence[int], older: FileVersion, newer: FileVersion, variant: int
) -> Pairs:
    """The older version runs with its own defaults, but for what the user has set."""
    if variant >= len(older.defaults):
        return []
    settings, before, now = json.loads(new.parameters), older.defaults[variant], newer.defaults[variant]
    chosen = {name: value for name, value in settings.items() if name in before}
    # A value that equals the new default may have been set for both, so that is tried second.
    for parameters in (
        before | {name: value for name, value in chosen.items() if value != now.get(name)},
        before | chosen,
    ):
        old = new._replace(code_version=older.code_version, parameters=json.dumps(parameters, sort_keys=True))
        if old != new and (shared := sorted(store.seeds(old.key).intersection(seeds))):
            return [(new, store.cell(new.key, shared), store.cell(old.key, shared))]
    return []


def common_runs(store: Store, older: FileVersion, newer: FileVersion) -> Pairs:
    """Of the settings that both have runs of, the default one, or else that with the most problems."""
    by_setting: dict[str, Pairs] = {}
    for new in store.configurations(newer.code_version):
        pairs = _pair(store, new, sorted(store.seeds(new.key)), older, newer, 0)
        by_setting.setdefault(new.parameters, []).extend(pairs)
    return by_setting.get(json.dumps(newer.defaults[0], sort_keys=True)) or max(
        by_setting.values(), key=len, default=[]
    )


def verdict(pairs: Pairs) -> str:
    if not pairs:
        return "they have no runs in common"
    runs, one_size = (
        min(len(new) for _, new, _ in pairs),
        len({where[:1] + (where.problem,) for where, _, _ in pairs}) == len(pairs),
    )
    if all(_numbers(new) == _numbers(old) for _, new, old in pairs):
        return f"the same on {len(pairs)}, since every run is identical; chance of a better run 0.50"
    found = effects((new, old) for _, new, old in pairs)
    chance = f"chance of a better run {found.overall}"
    if runs < ENOUGH_RUNS:
        return f"too few runs to tell on any one problem ({runs} in common, and {ENOUGH_RUNS} are needed); {chance}"
    names = [where.problem if one_size else f"{where.problem}/D{where.dim}" for where, _, _ in pairs]
    better, worse = (
        [n for n, e in zip(names, found.each, strict=True) if e.verdict == word] for word in ("better", "worse")
    )
    listed = f" ({' '.join(worse[:MOST_NAMED])}{' ...' * (len(worse) > MOST_NAMED)})" if worse else ""
    same = len(pairs) - len(better) - len(worse)
    return f"better on {len(better)}, the same on {same}, worse on {len(worse)}{listed}; {chance}"


def _numbers(cell: Cell) -> Any:
    return cell.fun.tobytes(), cell.violation.tobytes(), cell.first_feasible.tobytes(), cell.first_success.tobytes()


def texts_of(store: Store, version: FileVersion) -> Mapping[str, str]:
    """Its code, with the main file first."""
    files = store.kept(version.source)
    main = json.loads(files.get(versions.LAYOUT, "{}")).get("main")
    code = sorted((name for name in files if name.endswith(".py")), key=lambda name: (name != main, name))
    return {name: files[name].decode(errors="replace") for name in code}


def diff(store: Store, older: FileVersion, newer: FileVersion, context: int = 2) -> str:
    before, after, lines = texts_of(store, older), texts_of(store, newer), list[str]()
    for name in {**after, **before}:
        old, new = (texts.get(name, "").splitlines() for texts in (before, after))
        lines += difflib.unified_diff(
            old, new, f"{name}@{older.number}", f"{name}@{newer.number}", n=context, lineterm=""
        )
    return "\n".join(lines) or "The code is the same; a file or a variable that it reads has changed."

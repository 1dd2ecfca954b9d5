"""The figure and the table `sensitivity`, for columns that differ in their parameters alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cdelab.analysis.comparison import Comparison
from cdelab.analysis.effects import Effect
from cdelab.outputs.drawing import PlotCall
from cdelab.outputs.output_folder import OutputFolder, file_stems
from cdelab.outputs.result_tables import Rows, runs_each, table_of
from cdelab.outputs.supplement.effect_tables import CHANCE, figures
from cdelab.outputs.tables import Table


@dataclass(frozen=True)
class Sweep:
    title: str  # of its algorithm
    settings: dict[str, dict[str, Any]]  # by column, of the parameters that vary
    defaults: dict[str, Any]  # of those; runs from before they were recorded have none
    reference: str  # the column that the others are measured against


def sweeps(c: Comparison, provenance: Mapping[str, Mapping[str, Any]]) -> list[Sweep]:
    """An ablation is none, as it has a table of its own."""
    groups: dict[tuple[str, str], list[str]] = {}
    for name in c.columns:
        if name in provenance and not provenance[name].get("variant_of"):
            groups.setdefault((provenance[name]["algorithm"], provenance[name]["code_version"]), []).append(name)
    found = []
    for names in groups.values():
        first, values = provenance[names[0]], {name: provenance[name]["parameters"] for name in names}
        varying = [p for p, value in first["parameters"].items() if any(values[n].get(p) != value for n in names)]
        settings = {name: {p: values[name].get(p) for p in varying} for name in names}
        defaults = {p: value for p, value in first.get("defaults", {}).items() if p in varying}
        preferred = [*(n for n in names if settings[n] == defaults), *({c.control} & set(names)), names[0]]
        if varying:
            found.append(Sweep(first.get("title") or first["algorithm"], settings, defaults, preferred[0]))
    return found


def default_beside_control(c: Comparison, provenance: Mapping[str, Mapping[str, Any]]) -> str:
    """The default setting, if a sweep holds both that and the control; or else the control."""
    return next((sweep.reference for sweep in sweeps(c, provenance) if c.control in sweep.settings), c.control)


def write(
    c: Comparison, provenance: Mapping[str, Mapping[str, Any]], folder: OutputFolder
) -> tuple[list[Table], dict[str, list[Path]]]:
    """Order each sweep's figure. Return the tables, and the figures' files by caption."""
    found = sweeps(c, provenance) if c.complete else []
    tables, drawn, stems = [], {}, file_stems(sweep.reference for sweep in found)
    for sweep in found:
        effects = {name: c.effects(name, sweep.reference)[1] for name in sweep.settings if name != sweep.reference}
        base = sweep.settings[sweep.reference]
        if call := _plot(sweep, effects | {sweep.reference: Effect(0.5, 0.5, 0.5)}):
            against = f"the {'default ' * (base == sweep.defaults)}setting {_listed(base)}"
            meaning = f"chance that a run ends better than a run with {against}, as a mean over the problems"
            outside = f" The default setting, {_listed(sweep.defaults)}, is not in the sweep."
            outside *= bool(sweep.defaults) and base != sweep.defaults
            rows: Rows = [[_listed(sweep.settings[name]), *figures(effect)] for name, effect in effects.items()]
            table = table_of(
                c,
                "sensitivity" if len(found) == 1 else f"sensitivity_{stems[sweep.reference]}",
                f"Sensitivity of {sweep.title}",
                ["Setting", "A", "Low", "High", "Verdict"],
                rows,
                f"A is the {meaning}, {CHANCE} (Low, High); {runs_each(c)}.{outside}",
            )
            note = f"A is the {meaning}, feasibility first; {runs_each(c)}.{outside}"
            call.keywords.update(title=table.title, note=note)
            drawn[table.title + f" ({_listed(base)})" * (len(found) > 1)] = folder.order_figure(
                table.name, partial(PlotCall, *call), call
            )
            tables.append(table)
    return tables, drawn


def _plot(sweep: Sweep, effects: Mapping[str, Effect]) -> PlotCall | None:
    """A heat map of two parameters that vary together, or else a curve for each with the others held."""
    base = sweep.settings[sweep.reference]
    changed = {name: [p for p in base if values[p] != base[p]] for name, values in sweep.settings.items()}
    if len(base) == 2 and len(effects) > 2 and any(len(names) == 2 for names in changed.values()):
        cells = {tuple(sweep.settings[name].values()): tuple(effect) for name, effect in effects.items()}
        return PlotCall("sensitivity_map", (tuple(base), cells, sweep.defaults), {})
    curves = {p: {sweep.settings[n][p]: tuple(e) for n, e in effects.items() if changed[n] in ([], [p])} for p in base}
    curves = {p: curve for p, curve in curves.items() if len(curve) > 1}
    return PlotCall("sensitivity_curves", (curves, sweep.defaults), {}) if curves else None


def _listed(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={str(value).removesuffix('.0')}" for name, value in settings.items())

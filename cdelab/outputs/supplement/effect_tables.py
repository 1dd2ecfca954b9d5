"""The tables `effects`, `ablation` and `classes`."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cdelab.analysis.comparison import MEANS_ORDER, Comparison, abridged
from cdelab.analysis.effects import MARGIN, Effect
from cdelab.outputs.result_tables import Rows, runs_each, table_of
from cdelab.outputs.tables import Entry, Table, number, numbers

SIGNS = {"better": ">", "equivalent": "≈", "worse": "<", "too few runs": "?"}
CHANCE = "feasibility first and with a tie as half, and its 95% bootstrap interval"
EQUIVALENT = f"the interval lies within {0.5 - MARGIN:g} to {0.5 + MARGIN:g}"


def effects(c: Comparison, against: str) -> list[Table]:
    if not (c.others and c.complete):
        return []
    found = {c.titles[name]: c.effects(name, against) for name in c.columns if name != against}
    lines = [(row.name, [each[row.name] for each, _ in found.values()]) for row in c.complete]
    counts = [Counter(each[row.name].verdict for row in c.complete) for each, _ in found.values()]
    lines.append(("Overall", [overall for _, overall in found.values()]))
    rows: Rows = [[name, *(Entry(str(e), e.chance, sign=SIGNS[e.verdict]) for e in line)] for name, line in lines]
    rows.append(["/".join(SIGNS.values()), *("/".join(str(count[verdict]) for verdict in SIGNS) for count in counts)])
    data = [[name, title, *figures(e)] for name, line in lines for title, e in zip(found, line, strict=True)]
    note = (
        f"Vargha and Delaney's A: the chance that a run ends better than a run of {c.titles[against]}, {CHANCE}; "
        f"{runs_each(c)}. > Better and < worse than {c.titles[against]}: the interval excludes 0.5. ≈ Equivalent: "
        f"{EQUIVALENT}. ? The runs are too few to tell. Overall is the mean over these problems. "
        "The intervals are not adjusted for their number."
    )
    table = table_of(c, "effects", f"Effect sizes against {c.titles[against]}", ["Problem", *found], rows, note)
    header = ["Problem", "Algorithm", "A", "Low", "High", "Verdict"]
    return [replace(table, foot=2, data=Table(table.name, "", header, data))]


def ablation(c: Comparison, provenance: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    """Each variant against the whole algorithm, with the one that loses most first."""
    wholes = {name: whole for name in c.columns if (whole := provenance.get(name, {}).get("variant_of")) in c.columns}
    found = {name: c.effects(name, whole) for name, whole in wholes.items() if c.complete}
    rows: Rows = []
    for name in sorted(found, key=lambda name: (c.columns.index(wholes[name]), found[name][1].chance)):
        each, overall = found[name]
        where = ([problem for problem in each if each[problem].verdict == verdict] for verdict in ("worse", "better"))
        rows.append([c.titles[name], *figures(overall), *(abridged(problems) or "none" for problems in where)])
    against = " or ".join(dict.fromkeys(c.titles[whole] for whole in wholes.values()))
    note = (
        f"Each variant changes one thing. A is the chance that its run ends better than a run of the whole {against}, "
        f"as a mean over the problems, {CHANCE} (Low, High); {runs_each(c)}. Below 0.5 the change does harm. "
        f"Equivalent: {EQUIVALENT}. A problem is listed where its own interval, which is not adjusted, excludes 0.5."
    )
    header = ["Variant", "A", "Low", "High", "Verdict", "Worse on", "Better on"]
    return [table_of(c, "ablation", "Ablation", header, rows, note)] if rows else []


def classes(c: Comparison) -> list[Table]:
    rows: Rows = []
    members = []
    for kind, problems in c.facts.classes.items() if c.others else ():
        if among := [i for i, row in enumerate(c.complete) if row.case.problem in problems]:
            ranks = numbers(c.ranks_by_means[among].mean(axis=0), ".2f", best="min")
            rows.append([kind, number(len(among), "d"), *ranks])
            members.append(f"{kind}: {abridged([c.complete[i].name for i in among])}.")
    note = f"Mean ranks by {MEANS_ORDER}; lower is better; {runs_each(c)}. {' '.join(members)}"
    header = ["Class", "Problems", *(c.titles[name] for name in c.columns)]
    return [table_of(c, "classes", "Ranking by kind of problem", header, rows, note)] if rows else []


def figures(effect: Effect) -> list[Entry | str]:
    """A, the two ends of its interval, and the verdict."""
    return [*numbers(effect, ".2f"), effect.verdict]

"""What the CEC2020 competition asks for: its score, the table that its papers print, and its result files."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from cdelab import bundled
from cdelab.analysis import scores
from cdelab.analysis.caveats import caveats
from cdelab.analysis.cec2020_score import OLDER_FORMS, Placing, Score, place, scored_cases, weighted_scores
from cdelab.analysis.comparison import titles, which_problems
from cdelab.competition import cec2020, runs
from cdelab.competition.entry import ABOUT
from cdelab.experiments.results import Case, Cell, Results
from cdelab.outputs.output_folder import OutputFolder, file_stems, source_key
from cdelab.outputs.tables import MISSING, Entry, Table, number, numbers
from jitcore.errors import InputError

Rows = list[list[Entry | str]]
SCORE = "Total = 0.5 best + 0.3 mean + 0.2 median, each from 0 to 1; lower is better. Scores depend on the pool."
CREDIT = "The entrants' results are those that the competition's organisers published."


def write(results: Results, folder: OutputFolder) -> tuple[list[Table], list[Table]]:
    """Write the competition's files. Return the rankings and the detailed tables, which are none without CEC2020."""
    cases = scored_cases(results)
    cells = {name: {case: cell for case in cases if (cell := results.cell(name, case))} for name in results.columns}
    cells = {name: own for name, own in cells.items() if own}
    if not cells:
        return [], []
    shown, stems = titles(results), file_stems(cells)
    for name in filter(results.provenance.__contains__, cells):  # a rival has its own
        _write_files(name, stems[name], cells[name], folder)

    placings = {name: place(results, name) for name in cells}
    rankings = [_places(results, placings, cells, shown)]
    shared = {c: {name: own[c] for name, own in cells.items()} for c in cases if all(c in o for o in cells.values())}
    if len(cells) > 1 and shared:
        found = weighted_scores([list(row.values()) for row in shared.values()], [case.dim for case in shared])
        note = " ".join([f"Problems: {len(shared)}. {SCORE} Values are compared exactly.", *caveats(shared)])
        title = f"Weighted score: CEC2020{which_problems(list(shared))}"
        rankings.insert(0, _pool("score", title, [shown[name] for name in cells], found, note))
    details = [_among_entrants(shown[name], stems[name], placing) for name, placing in placings.items()]
    return rankings, details + [_outcomes(shown[name], stems[name], own) for name, own in cells.items()]


def _write_files(name: str, entrant: str, cells: Mapping[Case, Cell], folder: OutputFolder) -> None:
    code = source_key(Path(cec2020.__file__), Path(runs.__file__))
    where = f"competition/cec2020/{entrant}"
    folder.text(f"{where}/{ABOUT}", cec2020.about(name, cells))
    for case, cell in cells.items():
        for kind in ("F", "CV"):
            text = partial(cec2020.result_file, cell, case, kind)
            folder.text(f"{where}/{entrant}_{case.problem}_{kind}.txt", text, (cell.key, case, code))


def _places(
    results: Results,
    placings: Mapping[str, Placing],
    cells: Mapping[str, Mapping[Case, Cell]],
    shown: Mapping[str, str],
) -> Table:
    rows: Rows = []
    for name, placing in sorted(placings.items(), key=lambda item: (item[1].place, item[1].score.total)):
        can_level = any(case.problem not in OLDER_FORMS for case in placing.cases)
        levelled = place(results, name, levelled=True).place if can_level else None
        totals = [placing.score.total, min(score.total for score in placing.entrants.values())]
        spent = sum(case.max_evals for case in placing.cases) / sum(cec2020.budget(c.dim) for c in placing.cases)
        terms = numbers([len(placing.cases), min(map(len, cells[name].values()))], "d")
        places = [number(placing.place, "d"), number(levelled, "d")]
        rows.append([shown[name], *places, *numbers(totals, ".4f"), *terms, number(100 * spent, ".3g")])
    header = ["Algorithm", "Place of 9", "Levelled", "Total", "Best entrant", "Problems", "Runs", "Budget %"]
    note = [
        f"Each algorithm is scored alone with the eight entrants; a lower total is better. {CREDIT}",
        *dict.fromkeys(text for placing in placings.values() for text in placing.caveats),
        f"Levelled: the place with every value rounded to 7 digits, and without {', '.join(OLDER_FORMS)}.",
    ]
    title = "Place among the CEC2020 entrants (unequal in printed digits, older problems and free gradients)"
    title += which_problems([case for placing in placings.values() for case in placing.cases])
    return Table("cec2020_places", title, header, rows, " ".join(note))


def _among_entrants(name: str, stem: str, placing: Placing) -> Table:
    names = [name, *(f"{entrant} (2020)" for entrant in placing.entrants)]
    found, note = [placing.score, *placing.entrants.values()], " ".join([SCORE, CREDIT, *placing.caveats])
    return _pool(
        f"entrants_{stem}", f"{name} among the CEC2020 entrants{which_problems(placing.cases)}", names, found, note
    )


def _pool(stem: str, title: str, names: Sequence[str], found: Sequence[Score], note: str) -> Table:
    totals = np.array([score.total for score in found])
    columns = [numbers(values, ".4f", best="min") for values in np.column_stack([totals, found]).T]
    rows: Rows = [
        [names[i], number(1 + np.sum(totals < totals[i]), "d"), *(column[i] for column in columns)]
        for i in np.argsort(totals, kind="stable")
    ]
    return Table(f"cec2020_{stem}", title, ["Algorithm", "Place", "Total", "Best", "Mean", "Median"], rows, note)


def _outcomes(name: str, stem: str, cells: Mapping[Case, Cell]) -> Table:
    rows: Rows = []
    for case, cell in cells.items():
        violation = scores.comparable_violation(cell.fun, cell.violation)
        s, of_violation = scores.summarise(cell.fun, violation), scores.summarise(violation, violation)
        f = numbers([s.best.fun, s.median.fun, s.mean, s.worst.fun], ".7e")
        v = numbers([s.best.violation, s.median.violation, s.mean_violation, s.worst.violation], ".2e")
        rate = number(100 * s.feasible_rate, ".0f")
        rows.append([case.problem, "f", *f, number(s.std, ".2e"), rate, _violated(case, cell, s.median)])
        rows.append([case.problem, "v", *v, number(of_violation.std, ".2e"), "", ""])
    note = (
        "Final f and mean violation v. Runs are ordered by v, then f; the mean and the deviation are over all runs, "
        "feasible or not. FR: the percentage of feasible runs. c: how many constraints the median run violates by "
        "more than 1, by 0.01 to 1, and by less than 0.01; n/a where its point is unknown."
    )
    header = ["Problem", "Value", "Best", "Median", "Mean", "Worst", "Deviation", "FR", "c"]
    title = f"Outcomes of {name}: CEC2020{which_problems(list(cells))}"
    return Table(f"cec2020_outcomes_{stem}", title, header, rows, note, labels=2)


def _violated(case: Case, cell: Cell, median: scores.Point) -> str:
    if median.violation == 0:
        return "0, 0, 0"
    points = cell.x()[(cell.violation == median.violation) & (cell.fun == median.fun)]
    if points.size == 0:
        return MISSING
    try:
        problem = bundled.cec2020.problem(case.problem)
    except InputError:  # stored results, on a machine without the organisers' files
        return MISSING
    _, g, h = problem.evaluate(points[0])
    amounts = np.append(g[g > 0], np.abs(h)[np.abs(h) > problem.tolerance])
    return f"{np.sum(amounts > 1)}, {np.sum((amounts <= 1) & (amounts >= 0.01))}, {np.sum(amounts < 0.01)}"

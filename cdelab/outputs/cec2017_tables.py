"""Where each algorithm would have placed among the entrants on CEC2017."""

from collections.abc import Mapping

from cdelab.analysis.cec2017_places import UNEQUAL, RankSums, full_entry, rank_sums
from cdelab.analysis.comparison import titles
from cdelab.competition import cec2017
from cdelab.experiments.results import Results
from cdelab.outputs.output_folder import file_stems
from cdelab.outputs.tables import Entry, Table, number, numbers

NOTE = (
    "Each algorithm is ranked alone with the seven entrants of 2017 and 2018, on each problem by the means and by the "
    "median run. The score sums those ranks; lower is better. A printed figure ties with any that rounds to it. "
    "The entrants' figures are second hand, from the ranking program of HECO-DE. "
    f"Levelled leaves out {', '.join(UNEQUAL)}: most entrants had a faulty evaluator of C18 and C27, and CAL-SHADE's "
    "violations on C19 and C28 are below the least possible."
)
LATER = (
    "With UDE-III/IV adds those entrants of 2024 and 2025, from the report of Chauhan and Trivedi. It is levelled, and "
    "ranks by the means alone, since they give no medians."
)
POOLS = {"Score": {}, "Levelled": {"levelled": True}, "With UDE-III/IV": {"levelled": True, "means_only": True}}


def leaderboards(results: Results) -> tuple[list[Table], list[Table]]:
    """The places, and the scores behind them, for each dimension at which a column has the whole official suite."""
    shown, stems = titles(results), file_stems(results.columns)
    places, details = [], []
    for dim in cec2017.DIMS:
        entries = {column: cells for column in results.columns if (cells := full_entry(results, column, dim))}
        if not entries:
            continue
        pools = dict(list(POOLS.items())[: 3 if "UDE-IV" in cec2017.entrant_results(dim) else 2])
        note = [NOTE, *[LATER] * (len(pools) > 2)]
        if any(case.max_evals != cec2017.budget(dim) for cells in entries.values() for case in cells):
            note.append(f"The entrants had {cec2017.budget(dim):,} evaluations, and these runs did not.")
        runs = {column: min(map(len, cells.values())) for column, cells in entries.items()}
        if set(runs.values()) != {cec2017.RUNS}:
            note.append(f"The entrants made {cec2017.RUNS} runs; another number changes the feasible rates and places.")
        sums = {c: {pool: rank_sums(results, c, dim, **how) for pool, how in pools.items()} for c in entries}
        rows: list[list[Entry | str]] = []
        for column in sorted(sums, key=lambda c: (sums[c]["Score"].place, sums[c]["Score"].own)):
            score, name = sums[column]["Score"], f"cec2017_d{dim}_entrants_{stems[column]}"
            totals = numbers([score.own, min(score.entrants.values())], ".1f")
            rows.append(
                [
                    shown[column],
                    *numbers([s.place for s in sums[column].values()], "d"),
                    *totals,
                    number(runs[column], "d"),
                ]
            )
            details.append(_among_entrants(name, shown[column], dim, sums[column], " ".join(note)))
        header = ["Algorithm", "Place of 8", "Levelled", "With UDE-III/IV, of 10"][: 1 + len(pools)]
        title = f"Place among the CEC2017 entrants, D = {dim} (their figures are second hand, and some problems differ)"
        places.append(
            Table(f"cec2017_d{dim}_places", title, [*header, "Score", "Best entrant", "Runs"], rows, " ".join(note))
        )
    return places, details


def _among_entrants(name: str, title: str, dim: int, sums: Mapping[str, RankSums], note: str) -> Table:
    entrants = list(dict.fromkeys(entrant for pool in sums.values() for entrant in pool.entrants))
    labels = [title, *(f"{entrant} ({cec2017.YEARS[entrant]})" for entrant in entrants)]
    totals = [[pool.own, *(pool.entrants.get(entrant, float("nan")) for entrant in entrants)] for pool in sums.values()]
    columns = [numbers(values, ".1f", best="min") for values in totals]
    order = sorted(range(1 + len(sums["Score"].entrants)), key=totals[0].__getitem__)
    rows: list[list[Entry | str]] = [
        [labels[i], *(column[i] for column in columns)] for i in [*order, *range(len(order), len(labels))]
    ]
    return Table(name, f"{title} among the CEC2017 entrants, D = {dim}", ["Algorithm", *sums], rows, note)

"""The entrants' figures on CEC2017, and an algorithm's place among them."""

import pytest

from cdelab.analysis.cec2017_places import rank_sums
from cdelab.competition.cec2017 import DIMS, budget, entrant_results
from cdelab.experiments.results import Case, Cell, Results
from cdelab.outputs.cec2017_tables import leaderboards
from jitcore.errors import InputError


def results_of(columns, dim=30, instance="official", max_evals=None, problems=28):
    """`columns` gives each a function from a problem's name to one run's f and violation."""
    cases = [Case("cec2017", f"C{k + 1:02d}", dim, instance, max_evals or budget(dim)) for k in range(problems)]
    results = Results()
    for name, run in columns.items():
        results.add_column(name, {case: Cell.from_arrays(*([x] * 25 for x in run(case.problem))) for case in cases})
    return results


EXTREMES = {"worst": lambda _: (0, 1e30), "best": lambda _: (-1e30, 0)}


def test_the_shipped_figures():
    assert [len(entrant_results(dim)) for dim in DIMS] == [7, 9, 7, 7]
    assert all(len(own) == 28 for dim in DIMS for own in entrant_results(dim).values())
    assert entrant_results(10)["CAL-SHADE"]["C03"] == ("0.44", "0.00063352", "110008", "0.000103", "40103.1993")
    assert entrant_results(30)["UDE-IV"]["C07"].number("mean") == -600.42
    with pytest.raises(InputError, match="dim must be"):
        entrant_results(20)


def test_the_first_and_the_last_place():
    (places,), details = leaderboards(results_of(EXTREMES))
    rows = [[row[0], *(entry.value for entry in row[1:5])] for row in places.rows]
    assert rows == [["best", 1, 1, 1, 2 * 28], ["worst", 8, 8, 10, 2 * 28 * 8]]
    assert [len(table.rows) for table in details] == [10, 10] and "second hand" in places.note


def test_the_winner_of_2018_leads_the_entrants():
    for dim in (10, 30):
        entrants = rank_sums(results_of(EXTREMES, dim), "worst", dim).entrants
        assert min(entrants, key=entrants.get) == "IUDE"


def test_rounding_decides_nothing():
    def score(f):  # five entrants print the optimum of C08 at D = 30, with 3 to 5 digits
        return rank_sums(results_of({"A": lambda name: (f if name == "C08" else -1e30, 0)}), "A", 30).own - 2 * 27

    assert score(-0.000283980917) == score(-0.00028398) == 2 * 3.5
    assert score(-0.0003) == 2


def test_only_a_full_official_experiment_is_placed_and_other_terms_are_said():
    for terms in ({"instance": "0"}, {"instance": "altered"}, {"problems": 27}, {"dim": 20}):
        assert leaderboards(results_of(EXTREMES, **terms)) == ([], [])
    (places,), _ = leaderboards(results_of(EXTREMES, dim=10, max_evals=1000))
    assert "had 200,000 evaluations" in places.note and "UDE-III" not in " ".join(places.header)
    with pytest.raises(InputError, match="needs runs on all"):
        rank_sums(results_of(EXTREMES), "best", 10)

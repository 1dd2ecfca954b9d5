"""The CEC2020 competition: its score against the organisers' figures, its files, and its tables."""

from dataclasses import replace

import numpy as np
import pytest

import cec2020 as suite
from cdelab.analysis import cec2020_score
from cdelab.analysis.caveats import caveats
from cdelab.competition import cec2020
from cdelab.competition.rivals import read_rival
from cdelab.experiments.results import Case, Cell, Results, Traces
from cdelab.outputs import cec2020_tables, write_outputs
from cdelab.outputs.output_folder import OutputFolder
from jitcore.errors import InputError

DIMS = [dim for dim, _, _ in suite.SIZES.values()]
CASES = [Case("cec2020", f"RC{k:02}", dim, "official", cec2020.budget(dim)) for k, dim in enumerate(DIMS, 1)]
RC05 = CASES[4]
PUBLISHED = {  # best, mean, median and total; to four decimals, the output of the organisers' ranking program
    "SASS": (0.088280, 0.060594, 0.074905, 0.077300),
    "COLSHADE": (0.080514, 0.166349, 0.102995, 0.110761),
    "sCMAgES": (0.141393, 0.199784, 0.203141, 0.171260),
    "BPMAgES": (0.206052, 0.251844, 0.267520, 0.232083),
    "EnMODE": (0.279126, 0.259705, 0.276417, 0.272758),
    "VMCH": (0.298905, 0.251265, 0.257760, 0.276384),
    "DEQL": (0.576253, 0.563835, 0.539414, 0.565160),
    "FCHA": (0.827463, 0.898069, 0.884843, 0.860121),
}
FUN = np.array([[np.inf, *range(9, 0, -1)], np.linspace(-40, -400, 10)])
VIOLATION = np.array([[4, 2, 0.5, 0, 0, 0, 0, 0, 0, 0], np.linspace(2.5, 0.25, 10)])


def column_of(cells):
    results = Results()
    results.add_column("mine", cells)
    return results


def test_the_score_gives_all_32_published_figures():
    pools = [[cec2020.entrant_runs(name, case.problem) for name in PUBLISHED] for case in CASES]
    for score, published in zip(cec2020_score.weighted_scores(pools, DIMS), PUBLISHED.values(), strict=True):
        assert (*score, score.total) == pytest.approx(published, abs=5e-7)
    assert 25 * sum(case.max_evals for case in CASES) == 492_500_000


def test_the_score_by_hand():
    runs = [(1, 0), (3, 0), (-9, 2), (np.nan, 0), (np.nan, 1), (0, np.inf)]
    small, large = [Cell.from_arrays(*run) for run in runs], [Cell.from_arrays(5, 0)] * 6
    totals = [score.total for score in cec2020_score.weighted_scores([small, large], [10, 31])]
    assert totals == pytest.approx(np.array([0, 0.5, 1, 1, 0.75, 1]) / 4)


def test_a_copy_of_an_entrant_shares_its_place():
    placing = cec2020_score.place(column_of({c: cec2020.entrant_runs("colshade", c.problem) for c in CASES}), "mine")
    assert (placing.place, placing.score) == (2, placing.entrants["COLSHADE"])
    said = " ".join(placing.caveats)
    assert all(word in said for word in ("digits", "RC22, RC28, RC30", "gradients"))
    assert not any(word in said for word in ("covers", "25 runs", "budget"))


def test_levelling_removes_printed_digits_and_older_problems():
    short = replace(CASES[19], max_evals=500)
    results = column_of({short: Cell.from_arrays(263.8958434, 0), CASES[27]: Cell.from_arrays(16958.2023, 0)})
    exact, levelled = (cec2020_score.place(results, "mine", levelled=choice) for choice in (False, True))
    assert exact.place > 5 and (levelled.place, levelled.cases) == (1, [short])
    assert all(word in " ".join(exact.caveats) for word in ("2 of the competition's 57", "25 runs", "budget"))


def test_bad_requests_are_refused():
    assert cec2020.entrant_runs("SASS", 5).key == cec2020.entrant_runs("sass", "rc05").key
    for call in (
        lambda: cec2020.entrant_runs("nobody", 5),
        lambda: cec2020.entrant_runs("SASS", 58),
        lambda: cec2020_score.place(column_of({}), "mine"),
    ):
        with pytest.raises(InputError):
            call()


def submit(folder, name="X_RC05_{}.txt", fun=FUN, violation=VIOLATION, **form):
    for kind, table in (("F", fun), ("CV", violation)):
        np.savetxt(folder / name.format(kind), table.T, **form)
    return folder


@pytest.mark.parametrize(
    ("entrant", "name", "form"),
    [
        ("COLSHADE", "COLSHADE_RC05_{}.txt", {"fmt": "%.10e"}),
        ("SASS", "SASS_RC5_{}.txt", {"fmt": "%16.7e", "delimiter": "", "newline": "\r\n"}),
        ("EnMODE", "EnMODE_RC5__{}.txt", {"fmt": "%16.7e", "delimiter": "", "newline": "\r\n"}),
        ("sCMAgES", "sCMAgES5_{}.txt", {"fmt": "%16.7e", "delimiter": "", "newline": "\r\n"}),
        ("BiPopEpsMAgES", "BiPopEpsMAgES_RC05_{}-wbC.txt", {"fmt": "%.8f"}),
        ("de2_F=0.5", "de2_F=0.5_RC05_{}.txt", {}),
    ],
)
def test_every_submitted_spelling_is_read(tmp_path, entrant, name, form):
    rival = read_rival(submit(tmp_path, name, **form), [RC05])
    assert rival.name == entrant
    np.testing.assert_equal(tuple(rival.cells[RC05].traces()), (np.arange(1, 11) * 10_000, FUN, VIOLATION))


def test_f_may_rise_while_the_violation_falls(tmp_path):
    rival = read_rival(submit(tmp_path, fun=-FUN[1:], violation=VIOLATION[1:]), [RC05])
    assert rival.cells[RC05].fun.tolist() == [400]


def test_a_run_whose_violation_rises_ends_at_its_last_row(tmp_path):
    rising = VIOLATION.copy()
    rising[0, -1] = 1
    cell = read_rival(submit(tmp_path, violation=rising), [RC05]).cells[RC05]
    assert cell.traces().violation[0].tolist() == [4, 2] + [1] * 8
    assert (cell.fun[0], cell.first_feasible[0]) == (1, 0)


@pytest.mark.parametrize(
    ("tables", "case", "message"),
    [
        ({"fun": FUN[:, 1:]}, RC05, "X_RC05_F.txt: it has 9 rows"),
        ({"fun": FUN[:1]}, RC05, "has 1 runs and X_RC05_CV.txt has 2"),
        ({"fun": VIOLATION, "violation": FUN}, RC05, "line 1, run 2: the violation is negative"),
        ({"violation": np.vstack([np.arange(1, 11), VIOLATION[0]])}, RC05, "labels the rows"),
        ({"name": "X_{}.txt"}, RC05, "like NAME_RC05_F.txt"),
        ({}, CASES[0], "no file for RC01"),
        ({}, replace(RC05, max_evals=500), "leave out --max-evals"),
        ({}, replace(RC05, suite="cec2017"), "--suite cec2020"),
    ],
)
def test_a_bad_entry_is_refused_with_its_fault(tmp_path, tables, case, message):
    with pytest.raises(InputError, match=message):
        read_rival(submit(tmp_path, **tables), [case])


def test_half_an_entry_and_two_entries_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"violations \(_CV\) is missing"):
        read_rival(submit(tmp_path) / "X_RC05_F.txt", [RC05])
    with pytest.raises(InputError, match="one entrant's files at a time"):
        read_rival(submit(tmp_path, "Y5_{}.txt"), [RC05])


def test_our_files_never_credit_a_checkpoint_with_a_later_sample():
    evals = np.arange(90, 501, 90)
    cell = Cell.from_arrays([-500], [0], traces=Traces(evals, -evals[None], np.array([[0.5, 0, 0, 0, 0]])))
    f, v = (cec2020.result_file(cell, replace(RC05, max_evals=500), kind).split() for kind in ("F", "CV"))
    assert f == ["NaN", *(f"-{n}.0" for n in (90, 90, 180, 180, 270, 270, 360, 450, 500))]
    assert v == ["Inf", "0.5", "0.5", *["0.0"] * 7]


def test_sums_are_divided_when_stated_and_else_warned_of(tmp_path):
    stated, unstated = (read_rival(submit(tmp_path), [RC05], word).cells[RC05] for word in ("sum", "auto"))
    assert stated.violation.tolist() == [0, 0.25 / 6]
    assert "sums would change the comparison on RC05" in caveats({RC05: {"A": stated, "B": unstated}})[-1]


def test_the_tables_of_hand_made_runs_and_their_files_read_back(tmp_path):
    truss = CASES[19]
    x = np.array([[0.3, 0.002], [0.7882, 0.408], [0.9, 0.5]])  # far outside, just outside, feasible
    f, g, _ = suite.problem("RC20").evaluate(x)
    cell = Cell.from_arrays(f, np.maximum(g, 0).mean(axis=1), x=x, nfev=truss.max_evals)
    results = column_of({truss: cell})
    results.provenance["mine"] = {}
    results.add_column("theirs", {truss: cec2020.entrant_runs("SASS", 20)})
    with OutputFolder(tmp_path) as folder:
        (score, places), (_, _, outcomes, _) = cec2020_tables.write(results, folder)

    assert [(row[0], row[2].value) for row in score.rows] == [("theirs", 0), ("mine", 1)]
    assert [places.rows[1][0], places.rows[1][1].value] == ["mine", 9]
    assert [entry.value for entry in outcomes.rows[0][2:6]] == pytest.approx([f[2], f[1], f.mean(), f[0]])
    assert (outcomes.rows[0][7].text, outcomes.rows[0][8]) == ("33", "0, 0, 1")
    assert [path.name for path in (tmp_path / "competition/cec2020").iterdir()] == ["mine"]
    name, cells = read_rival(tmp_path / "competition/cec2020/mine", [truss])
    assert name == "mine" and not cells[truss].may_be_sums
    np.testing.assert_equal((cells[truss].fun, cells[truss].violation), (cell.fun, cell.violation))


@pytest.mark.parametrize(("our_f", "is_named"), [(2994.4244658, True), (2994.4245, False), (2994.43, False)])
def test_a_difference_that_is_only_a_rivals_rounding_is_named(tmp_path, our_f, is_named):
    submit(tmp_path, fun=np.full((2, 10), 2994.4244658), violation=np.zeros((2, 10)), fmt="%.7e")
    row = {"mine": Cell.from_arrays(our_f, 0), "X": read_rival(tmp_path, [RC05]).cells[RC05]}
    assert ["only its rounding" in text for text in caveats({RC05: row})] == [True] * is_named


@pytest.mark.slow
def test_a_report_with_a_rival_shows_the_places_and_what_makes_them_unequal(tmp_path):
    evals = np.append(np.arange(90, 100_000, 90), 100_000)
    results = column_of({RC05: Cell.from_arrays(-390, 0, traces=Traces(evals, -0.0039 * evals[None], 0 * evals[None]))})
    results.add_column(*read_rival(submit(tmp_path), [RC05]))
    text = write_outputs(results, tmp_path / "out")
    assert all(words in text for words in ("Place of 9", "hand-written gradients", "--rival-violation"))
    assert (tmp_path / "out/tables/cec2020_outcomes_X.tex").exists()

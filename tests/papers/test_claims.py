"""Each claim of the four papers holds on some made-up runs, and fails on others."""

from collections import defaultdict

import numpy as np
import pytest

from cdelab.experiments.results import Case, Cell, Traces
from cdelab.papers import aga_pps, apde_ns, armor, slshade_pps
from cdelab.papers.common.page import Page
from cdelab.papers.common.protocol import Grid

PROPOSED = ("AGA-PPS", "APDE-NS", "APDE-NS-L", "SLSHADE-PPS", "β = 0.5", "α = 15")
RUNS = np.arange(8)


class MadeUp(Page):
    """A page that keeps only its claims. `lead` is 1 where the paper's method is far ahead, 0 or -1."""

    def __init__(self, paper, lead):
        self.paper, self.lead, self.shortfall, self.cells, self.verdicts = paper, lead, "", [], {}
        self.rival = "AGA-PPS" if paper is slshade_pps.PAPER else ""

    def grid(self, study):
        cases = {p: Case(study.suite, p, study.dim or 2, "official", study.max_evals) for p in study.problem_names()}
        cells = {e.label: {name: self.cell(study, e, name) for name in cases} for e in study.entrants}
        return Grid(study, cases, cells, "made up", ())

    def cell(self, study, entrant, problem):
        proposed = "ARMOR" in entrant.label or (entrant.label in PROPOSED and entrant.label != self.rival)
        lead = self.lead if proposed else -self.lead
        f = np.full(8, 1e5 - 1e6 * lead)  # without a lead, behind the quoted methods too
        violation = np.full(8, float(lead < 0 and problem == "C03"))
        reached = np.where((lead < 0) & (RUNS > 1), 0, 1000 - 500 * lead)
        traces = Traces(np.array([study.max_evals]), f[:, None], violation[:, None])
        return Cell.from_arrays(f, violation, traces=traces, first_success=reached, first_feasible=reached)

    def claim(self, text, printed, ours, feasibility_first=None):
        self.verdicts[text, "as in the paper"] = ours[1]
        if feasibility_first:
            self.verdicts[text, "feasibility first"] = feasibility_first[1]

    def ignore(self, *given, **named):
        pass

    section = paragraph = table = figure = compare = convergence = histories = ignore


@pytest.mark.slow
@pytest.mark.parametrize("module", [aga_pps, slshade_pps, apde_ns, armor], ids=lambda module: module.PAPER.name)
def test_every_claim_can_hold_and_can_fail(module, monkeypatch):
    monkeypatch.setattr(apde_ns, "timings", lambda page, grids: None)
    seen = defaultdict(set)
    for lead in (1, 0, -1):
        page = MadeUp(module.PAPER, lead)
        module.present(page)
        for claim, holds in page.verdicts.items():
            seen[claim].add(bool(holds))
    assert len(seen) >= 14 and [claim for claim, verdicts in seen.items() if len(verdicts) < 2] == []


@pytest.mark.parametrize(
    "rates, expected",
    [
        ([1.04] * 18, True),
        ([1.01] * 18, False),  # sooner everywhere, but by a seventh of the published gain
        ([3.0] + [0.99] * 17, False),  # one problem makes the mean
        ([], False),
    ],
)
def test_an_acceleration_must_be_real_and_near_the_published_size(rates, expected):
    assert armor.accelerates(np.array(rates), 1.07)[1] == expected


def test_a_best_result_that_a_rival_shares_everywhere_is_no_lead():
    assert slshade_pps.best_on_most(np.array([[1.0, 1, 2]] * 4)) == ("4 of 4", False)

"""From figures with roles to each algorithm's mean, deviation and feasible rate on each problem."""

import math
import re
import statistics
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from cdelab.competition.entry import blamed_on
from cdelab.competition.quoted.choices import TableChoices, ask
from cdelab.competition.quoted.numbers import PrintedNumber, decimal_mark, is_missing, read_number, rounding_margin
from cdelab.competition.quoted.roles import PrintedFigure
from cdelab.competition.quoted.words import problem_of
from jitcore.errors import InputError

MOST_RUNS = 51  # that papers make: a "rate" of up to this many could be a count of runs
STRAY_VIOLATION = 1e-3  # some tables count what lies within the equalities' tolerance, beside a rate of 100%
_YES_OR_NO = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


class QuotedResult(NamedTuple):
    """A paper's figures for one algorithm on one problem. What it does not give is NaN."""

    mean: float
    std: float
    feasible_rate: float
    margin: float  # half a unit of the mean's last digit
    has_infeasible_runs: bool = False  # known, although the rate is not

    @property
    def digits(self) -> int:
        """The significant digits of the mean."""
        return 1 + Decimal(repr(self.mean)).adjusted() - round(math.log10(2 * self.margin)) if self.margin else 1


class ResultFinder:
    def __init__(self, figures: Sequence[PrintedFigure], has_optima: bool, choices: TableChoices) -> None:
        """Where problems have known optima, a success rate is not the feasible rate."""
        self.choices = choices
        self.mark = decimal_mark(f.text for f in figures if f.of.measure not in ("other", "skip", "budget"))
        self.figures = list(self._used(figures, has_optima))
        self.full_rate = self._full_rate()
        self.has_ranks = self._has_ranks()

    def results(self) -> Iterator[tuple[PrintedFigure, QuotedResult]]:
        """Each result, with the first figure of its mean."""
        groups: dict[tuple[object, ...], dict[str, dict[str, list[PrintedFigure]]]] = {}
        lines_are_runs = self.choices.role("lines") == "run"
        for f in self.figures:
            runs = groups.setdefault((f.of.name, f.of.dim, problem_of(f.problem) or f.problem.lower()), {})
            same = runs.setdefault(f.place if lines_are_runs else f.of.run, {}).setdefault(f.of.measure, [])
            if same and same[0].text != f.text and f.of.measure in ("mean", "std", "rate"):
                raise InputError(
                    f"{f.place} gives {f.of.name} a second {f.of.measure} on {f.problem}, {f.text} after "
                    f"{same[0].text}. Keep one, or tell them apart in a column headed algorithm, dim, run or measure. "
                    "If there is such a column, add ::HEADING=algorithm or the like to the file's name. If each line "
                    "is a run, add ::lines=run."
                )
            same.append(f)
        for runs in groups.values():
            summary = runs.pop("", {})
            parts = [summary] if "mean" in summary or not runs else list(runs.values())
            found = [self._result(part) for part in parts]
            if means := [part["mean"][0] for part in parts if "mean" in part]:
                if not any(math.isnan(result.mean) for result in found):
                    yield means[0], found[0] if parts[0] is summary else _over_runs(found, self._result(summary))

    def _used(self, figures: Sequence[PrintedFigure], has_optima: bool) -> Iterator[PrintedFigure]:
        given: dict[tuple[str, bool], set[str]] = {}
        for f in figures:
            given.setdefault((f.of.name, bool(f.of.run)), set()).add(f.of.measure.partition("/")[0])
        for f in figures:
            measure, beside = f.of.measure.partition("/")[0], given[f.of.name, bool(f.of.run)]
            if measure == "value" and "mean" not in beside:
                measure = "mean"
            elif measure == "best" and f.of.run and not beside & {"mean", "value"}:
                measure = "mean"
            elif measure == "partial" and f.of.run and "violation" not in beside:
                measure = "violation"
            elif measure == "success" and "rate" not in beside:
                if has_optima:
                    fault = f"{f.place}: {f.of.word!r} could count the feasible runs, or those that reach the optimum"
                    ask(fault, f.of.word, "rate", "skip")
                measure = "rate"
            if measure in ("mean", "std", "rate", "violation", "partial"):
                yield f._replace(of=f.of._replace(measure=measure))
            else:
                self.choices.left_out.append(repr(f.of.word))

    def _number(self, f: PrintedFigure) -> PrintedNumber:
        with blamed_on(f.place):
            return read_number(f.text.strip("±() ") if f.of.measure == "std" else f.text, self.mark)

    def _stated_rate(self, f: PrintedFigure) -> float | None:
        """The rate, unless the scale of the whole table is needed to tell it."""
        if is_missing(f.text) or f.text == "<1":
            return math.nan
        if fraction := re.fullmatch(r"(\d+) ?/ ?([1-9]\d*)", f.text):
            return int(fraction[1]) / int(fraction[2])
        if f.text.lower() in _YES_OR_NO:
            return _YES_OR_NO[f.text.lower()]
        number = self._number(f)
        full = "100" if number.is_percent else self.choices.role(f.of.word).partition("/")[2]
        return float(number.value / int(full)) if full else None

    def _full_rate(self) -> int:
        """What a bare rate is out of: 1 or 100."""
        bare = [f for f in self.figures if f.of.measure == "rate" and self._stated_rate(f) is None]
        values = [(value, f) for f in bare if (value := self._number(f).value) > 0]
        if not values:
            return 1
        (lowest, low), (highest, high) = min(values), max(values)
        is_percent = all(re.search("(?i)%|percent|pct", f.of.word) for f in bare)
        if highest <= 1 and not any(re.search("(?i)%|percent|pct|runs|#", f.of.word) for f in bare):
            return 1
        if lowest > 1 and (highest > MOST_RUNS or is_percent):
            self.choices.remarks.append("Its feasible rates run from 0 to 100.")
            return 100
        f = low if lowest <= 1 else high
        ask(f"{f.place}: what the rate {f.text} is out of is unclear", f.of.word, "rate/1", "rate/25", "rate/100")

    def _has_ranks(self) -> bool:
        """Whether the brackets after the means hold ranks, as in "1.2 (3)", and not deviations."""
        means = [f for f in self.figures if f.of.measure == "mean" and not is_missing(f.text)]
        brackets = {found[1] if (found := re.search(r"\((\d\d?)\)", f.text)) else "0" for f in means}
        algorithms = len({f.of.name for f in means})
        if len(means) > algorithms > 1 and len(brackets) > 1 and all(0 < int(n) <= algorithms for n in brackets):
            self.choices.left_out.append("the ranks in brackets")
            return True
        return False

    def _result(self, measures: dict[str, list[PrintedFigure]]) -> QuotedResult:
        known = {measure: fs[0] for measure, fs in measures.items() if not is_missing(fs[0].text)}
        mean, std, rate, margin, is_infeasible = math.nan, math.nan, math.nan, 0.0, False
        if f := known.get("mean"):
            number = self._number(f)
            if number.is_percent:
                ask(f"{f.place}: {f.text!r} is a percentage, and no mean of f", f.of.name or f.of.word, "rate", "skip")
            mean, margin = float(number.value), rounding_margin(number.value)
            std = math.nan if number.std is None or self.has_ranks else float(number.std)
            rate = math.nan if number.rate is None else float(number.rate / 100)
            is_infeasible = any(self.choices.role(mark) == "infeasible" for mark in re.findall("[*†‡§]", f.text[1:]))
        if "std" in known:
            std = float(self._number(f := known["std"]).value)
        if f and std < 0:
            raise InputError(f"{f.place}: a deviation cannot be negative.")
        if "rate" in known:
            stated = self._stated_rate(f := known["rate"])
            rate = float(self._number(f).value / self.full_rate) if stated is None else stated
            is_infeasible |= f.text == "<1"
        if f and (rate < 0 or rate > 1):
            raise InputError(f"{f.place}: a feasible rate lies from 0 to 1, or from 0 to 100%; {f.text} does not.")
        violations = [f for measure in ("violation", "partial") for f in measures.get(measure, ())]
        largest = max(map(self._violation, violations), default=math.nan, key=lambda v: -1 if math.isnan(v) else v)
        if largest > (STRAY_VIOLATION if rate == 1 else 0) and not rate < 1:
            rate, is_infeasible = math.nan, True
        elif largest == 0 and "violation" in known and math.isnan(rate) and not is_infeasible:
            rate = 1.0
        return QuotedResult(mean, std, rate, margin, is_infeasible and math.isnan(rate))

    def _violation(self, f: PrintedFigure) -> float:
        if is_missing(f.text):
            return math.inf if "inf" in f.text.lower() else math.nan
        if (value := float(self._number(f).value)) < 0:
            ask(f"{f.place}: a violation cannot be negative, as {f.text} is", f.of.word, "skip")
        return value


def _over_runs(runs: list[QuotedResult], summary: QuotedResult) -> QuotedResult:
    """`summary` is what the table gives beside the runs, such as their feasible rate."""
    values = [run.mean for run in runs]
    mean, std = statistics.mean(values), statistics.stdev(values) if len(values) > 1 else 0.0
    rate = statistics.fmean(0.0 if run.has_infeasible_runs else run.feasible_rate for run in runs)
    rate = summary.feasible_rate if math.isnan(rate) else rate
    third_digit = 0.5 * 10.0 ** (Decimal(repr(mean)).adjusted() - 2) if mean else 0.0
    is_infeasible = math.isnan(rate) and any(r.has_infeasible_runs or r.feasible_rate < 1 for r in [*runs, summary])
    return QuotedResult(mean, std, rate, min(third_digit, min(run.margin or math.inf for run in runs)), is_infeasible)

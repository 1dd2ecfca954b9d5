"""Read a CEC2026 entry, in the many forms that people submit it."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdelab.competition.conventions import TELLING, ParsedEntry, below_the_box, shown_by
from cdelab.competition.entry import EntryFile, EntryMetadata, blamed_on, check_problems
from cdelab.competition.runs import credit_only_what_was_kept
from cdelab.competition.text import read_table
from cdelab.experiments.results import Case, Cell, Traces
from jitcore.errors import InputError

COMPETITION_DIM = 30
PROBLEMS = 28
SIDE_FILE = re.compile(r"(?:^|_)[fc]_", re.IGNORECASE)  # f alone, or the constraints, beside the results
SIGNED_SUMS = "RDE26's own program writes the signed sum of the g in place of the violation, and leaves out every h"
EXPORT_REMARK = (
    f"its files lack the first sampling point and end in a row of evaluation counts, as RDE26's do. {SIGNED_SUMS}. "
    "Unless that was mended, infeasible runs can look feasible here."
)
CURRENT_BEST_REMARK = (
    "some of its runs get worse at times, so its files log the current best and not the best so far. The last row is "
    "taken as the result, and a better earlier row is not credited."
)


class SampleTable(NamedTuple):
    """A file's numbers with a row for each sampling point, and two columns for each run."""

    values: np.ndarray
    evals: np.ndarray | None  # the column that counts evaluations, if there is one
    places: list[str]  # where each row stands in the file
    ended_in_counts: bool

    def lacks_first_point(self, case: Case) -> bool:
        return self.ended_in_counts and len(self.values) == len(_sampling_points(case)) - 1


def read(files: list[EntryFile], cases: list[Case] | None, about: EntryMetadata) -> ParsedEntry:
    by_problem = _by_problem(files)
    if cases is None:
        cases = [Case("cec2017", name, COMPETITION_DIM, "official", 20000 * COMPETITION_DIM) for name in by_problem]
    wanted = [case for case in cases if case.facts.competition == "CEC2026"]
    if not wanted:
        raise InputError("competition files hold CEC2017 results; run it with --suite cec2017")
    instance = about.instance
    if not any(case.instance == instance for case in wanted):
        mend = "get it with --download" if instance == "official" else f"use --instance {instance}"
        raise InputError(f"its runs are on instance {instance} and ours on instance {wanted[0].instance}; {mend}")
    wanted = [case for case in wanted if case.instance == instance]
    check_problems((case.problem for case in wanted), by_problem)

    cells: dict[Case, Cell] = {}
    remarks: set[str] = set()
    for problem in dict.fromkeys(case.problem for case in wanted):
        cells |= _cells(by_problem[problem], [case for case in wanted if case.problem == problem], about.dim, remarks)
    finals = {case: cell.fun[cell.violation == 0] for case, cell in cells.items()}
    convention, evidence = (about.violation, "") if about.name else _convention(by_problem, cells)
    return ParsedEntry(
        _entrant(next(iter(by_problem.values()))[0]),
        cells,
        convention,
        evidence,
        (*sorted(remarks), *below_the_box(finals)),
    )


def _convention(by_problem: dict[str, list[EntryFile]], cells: dict[Case, Cell]) -> tuple[str, str]:
    """Means or sums, and the problem that shows it. That problem need not be part of the experiment."""
    for problem in filter(by_problem.__contains__, TELLING):
        case = replace(next(iter(cells)), problem=problem)
        with suppress(InputError):  # a fault in a file that nobody asked for
            cell = cells[case] if case in cells else _cells(by_problem[problem], [case], 0, set())[case]
            if convention := shown_by(case, cell.violation):
                return convention, problem
    return "", ""


def _cells(files: list[EntryFile], cases: list[Case], stated_dim: int, remarks: set[str]) -> dict[Case, Cell]:
    """The cells that one problem's files give for its cases. What must be said of them is added to `remarks`."""
    cells: dict[Case, Cell] = {}
    origin: dict[Case, str] = {}
    mismatch = ""
    for file in files:
        with blamed_on(file.name):
            layouts = _layouts(*read_table(file), cases)
            in_name = re.search(r"(?<![a-z0-9])(?:d(\d+)|(\d+)d)(?![a-z0-9])", file.name.lower())
            dim = stated_dim or (int(in_name[1] or in_name[2]) if in_name else COMPETITION_DIM)
            for case in cases:
                samples = next((s for s in layouts if stated_dim in (0, case.dim) and _fits(s, case, dim)), None)
                if samples is None:
                    continue
                if case in cells:
                    raise InputError(f"{origin[case]} is for {case.problem} too; give one entrant's files at a time")
                cells[case], origin[case] = _cell(samples, case, remarks), file.name
                if samples.lacks_first_point(case):
                    remarks.add(EXPORT_REMARK)
            likeliest = layouts[-1] if len(layouts[-1].values) > 200 else layouts[0]  # nobody submits 100 runs
            mismatch = f"{file.name}: {_mismatch(likeliest, cases[0], dim)}"
    if not cells:
        raise InputError(mismatch)
    return cells


def _by_problem(files: list[EntryFile]) -> dict[str, list[EntryFile]]:
    """The text files, or the MATLAB files if they cover more problems."""
    found = []
    for kind in ([file for file in files if file.is_text], [file for file in files if file.is_matlab]):
        named, without_sides = _numbered(kind), _numbered([f for f in kind if not SIDE_FILE.search(f.path.stem)])
        found.append(without_sides if without_sides.keys() >= named.keys() else named)  # X_F_7.txt may be all there is
    if not any(found):
        seen = f"found {files[0].name}" if files else "it is empty"
        raise InputError(f"no text or .mat file names a problem, as NAME_CEC26_CSOP_F1.txt does ({seen})")
    texts, matlab = found
    is_instance = any(re.fullmatch(r"Function\d+", file.path.stem) for group in matlab.values() for file in group)
    return matlab if not texts or (len(matlab) > len(texts) and not is_instance) else texts


def _numbered(files: list[EntryFile]) -> dict[str, list[EntryFile]]:
    """Files by problem, from names such as X_CEC26_CSOP_F7.txt or C07.csv, or else such as X_7_30.txt."""
    marked: dict[int, list[EntryFile]] = {}
    bare: dict[int, list[EntryFile]] = {}
    for file in files:
        stem = re.sub(r"cec[ _-]?\d+", "_", file.path.stem.lower())
        if found := re.findall(r"(?:(?<![a-z])|csop)(?:f|c|p|fun|func|function|prob|problem)[ _#-]?(\d+)", stem):
            marked.setdefault(int(found[-1]), []).append(file)
        elif found := [n for n in re.findall(r"(?<![a-z0-9])\d+(?![a-z0-9])", stem) if int(n) <= PROBLEMS]:
            bare.setdefault(int(found[-1]), []).append(file)
    return {f"C{k:02d}": group for k, group in sorted((marked or bare).items()) if 1 <= k <= PROBLEMS}


def _entrant(file: EntryFile) -> str:
    stem = file.path.stem
    prefix = re.split(
        r"(?:^|[ _-])(?:cec[ _-]?\d|csop|(?:f|c|p|d|func?|function|prob|problem)?[ _#-]?\d)", stem.lower()
    )
    return stem[: len(prefix[0])].strip(" _-")


def _sampling_points(case: Case) -> np.ndarray:
    step = 10 * case.dim
    return np.append(np.arange(step, case.max_evals, step), case.max_evals)


def _layouts(table: np.ndarray, lines: list[int], cases: list[Case]) -> list[SampleTable]:
    """The ways to read a table: as the rules lay it out and, if it is wide, with two rows for each run."""
    height, width = table.shape
    if width < 2:
        raise InputError("it has one column; each run needs two, the best feasible f and the lowest violation")
    if np.isnan(table[:, -1]).all():
        raise InputError(f"its last column, number {width}, is empty; delete it, or fill in the last run's violation")
    budgets = [case.max_evals for case in cases]
    layouts = [_samples(table, [f"line {line}" for line in lines], budgets)]
    counts_evaluations = height > 2 and np.all(table[1:, 0] > table[:-1, 0])
    if width > height > 1 and not counts_evaluations:
        layouts.append(_samples(table.T, [f"column {i + 1}" for i in range(width)], budgets))
    return layouts


def _samples(table: np.ndarray, places: list[str], budgets: list[int]) -> SampleTable:
    first = table.shape[1] % 2
    counts = False
    if len(table) > 1:
        # A last row of large whole numbers counts evaluations if they are the budget, or cannot be a best so far.
        before, last = np.fmax(table[-2:, first::2], table[-2:, first + 1 :: 2])
        are_whole = np.all((last == np.rint(last)) & (last >= 10 * len(table)) & np.isfinite(last))
        counts = bool(are_whole and (np.any(last > before) or np.all(np.isin(last, budgets) & (last != before))))
    rows = len(table) - counts
    return SampleTable(table[:rows, first:], table[:rows, 0] if first else None, places[:rows], counts)


def _fits(samples: SampleTable, case: Case, assumed_dim: int) -> bool:
    evals = _sampling_points(case)
    if samples.lacks_first_point(case):
        labels = [evals[1:], evals[:-1]]  # right, or each one point behind its values
    elif len(samples.values) - len(evals) in (0, 1):
        labels = [evals]
    else:
        return False
    if samples.evals is None:
        return case.dim == assumed_dim and not _lacks_last_column(samples)
    return any(np.array_equal(samples.evals[-len(label) :], label) for label in labels)


def _lacks_last_column(samples: SampleTable) -> bool:
    """Whether the first run's f is really the column of evaluations: it rises in equal steps."""
    steps = np.diff(samples.values[1:, 0][np.isfinite(samples.values[1:, 0])])[:-1]
    return bool(len(steps) > 1 and steps[0] > 0 and np.all(steps == steps[0]))


def _mismatch(samples: SampleTable, case: Case, assumed_dim: int) -> str:
    ours = f"the experiment has D = {case.dim} and {case.max_evals} evaluations"
    rows, evals = len(samples.values), samples.evals
    if evals is None and _lacks_last_column(samples):
        return "its last column is empty or missing: after the evaluations, each run needs f and the violation"
    if evals is None:
        unit = "rows" if samples.places[0].startswith("line") else "columns"
        theirs = f"it has {rows} {unit} and no {'column' if unit == 'rows' else 'row'} of evaluations"
        needed = f"which needs {len(_sampling_points(case))} {unit}: match --dims and --max-evals to it"
        return f"{theirs}, so D = {assumed_dim} is assumed; {ours}, {needed}"
    steps = np.diff(evals[1:][np.isfinite(evals[1:])])[:-1]
    is_regular = len(steps) == 0 or (np.all(steps == steps[0]) and steps[0] > 0 and steps[0] % 10 == 0)
    if not (is_regular and np.isfinite(evals[1:]).all()):
        first = f"of its {samples.values.shape[1] + 1} columns the first must count evaluations, rising by 10 D a row"
        return f"{first}, and does not; or else the last run's violation is empty or missing"
    dim = int(steps[0]) // 10 if len(steps) else case.dim
    if (dim, evals[-1]) == (case.dim, case.max_evals):
        return f"it has {rows} rows, and {ours}, which needs one for every {10 * dim}; is the file complete?"
    theirs = f"its runs have D = {dim} and {evals[-1]:.0f} evaluations"
    return f"{theirs}, and {ours}; if the file is complete, use --dims {dim} --max-evals {evals[-1]:.0f}"


def _cell(samples: SampleTable, case: Case, remarks: set[str]) -> Cell:
    evals = _sampling_points(case)
    values, places = samples.values[-len(evals) :], samples.places[-len(evals) :]
    if samples.lacks_first_point(case):  # nothing is known of the first point, so nothing is credited there
        values, places = np.vstack([np.full(values.shape[1], np.inf), values]), ["", *places]
    fun, violation = values[:, 0::2].T, values[:, 1::2].T
    layout = "each run needs two columns, the best feasible f so far and the lowest violation so far"

    def refuse(wrong: np.ndarray, fault: str, advice: str = layout) -> None:
        if wrong.any():
            sample, run = np.argwhere(wrong.T)[0]
            raise InputError(f"{places[sample]}, run {run + 1}: {fault}; {advice}")

    signed = f"{SIGNED_SUMS}, so feasibility cannot be told from its files: log the true violation, and run it again"
    refuse(violation < 0, "the second number is negative, so it is not a violation", f"{layout}. {signed}")
    refuse(np.isnan(violation), "the violation is missing")
    refuse((violation == 0) & np.isnan(fun), "the violation is 0 but f is missing")
    refuse(np.all((fun == 0) & (violation > 0), axis=1, keepdims=True), "f and the violation look swapped")
    rises = violation > np.column_stack([violation[:, 0], violation[:, :-1]])
    if np.all(fun[:, 1:] <= fun[:, :-1]) and np.all(fun >= 0) and np.all(violation[:, -1] > 0):
        refuse(rises, "the second number rises and the first never does, so f and the violation look swapped")
    fun, violation = np.where(violation == 0, fun, np.nan), violation.copy()
    if credit_only_what_was_kept(fun, violation):
        remarks.add(CURRENT_BEST_REMARK)
    return Cell.from_arrays(fun[:, -1], violation[:, -1], traces=Traces(evals, fun, violation))

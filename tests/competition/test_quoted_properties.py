"""Random tables, in every form, are read back exactly or refused. None is ever read wrongly."""

import csv
import io
import math
import random
import string
from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from cdelab.analysis.published import read_file
from cdelab.experiments.results import Case
from jitcore.errors import InputError

NAMES = (
    "UDE;IUDE;LSHADE44;C²oDE;εMAg-ES;DE/best/1;DE best;DE rand;my DE;UDE [13];Rank-iMDDE;SR;FR;A;B;C;M;N;D;V;F1;P2;"
    "jDE100;CMA-ES;SRES;DE-FR;MinDE;Alpha;L-SHADE 44;DE (F=0.5);MOEA/D;ISRES+;DE_2;Müller;R1;GA-MPC;DE-2LS"
).split(";")
EXTRAS = {"N": "100", "M": "1", "FE": "600000", "Optimum": "0.5", "f*": "-1.5", "p-value": "0.03", "Time (s)": "3.1"}
EXTRAS |= {"Rank": "2", "Remark": "checked", "Year": "2020", "Best known": "1.25e+00", "Runs": "25"}
WORDS = {
    "mean": ["mean", "Mean", "Avg.", "MeanObj", "mean_f", "Average"],
    "std": ["std", "Std Dev", "SD", "STDFit"],
    "rate": ["FR", "feasible rate", "FR (%)", "SR", "SR_percent"],
    "other": ["Best", "Median", "Worst", "MeanTime_sec"],
}
LAYOUTS = ("plain", "joined", "two rows", "statistics down", "long", "one", "runs down", "runs across")
FORMATS = (",", ";", "\t", "markdown", "latex", "blanks", "aligned", "xlsx")


class Truth(NamedTuple):
    mean: float
    std: float
    rate: float


def random_table(rng, layout):
    """The rows, how many of them are the header, and the right reading by algorithm and problem."""
    invented = "".join(rng.choices(string.ascii_letters, k=rng.randint(2, 6)))
    names = ["t"] if layout == "one" else rng.sample([*NAMES, *[invented]], rng.randint(1, 4))
    problems = sorted(rng.sample(range(1, 29), rng.randint(1, 5)))
    label = rng.choice(["C{:02d}", "F{}", "{}", "CEC2017_F{}", "c{}"]).format
    corner = rng.choice(["Problem", "Function No.", "", "Func", "Name"])
    form = rng.choice([".2e", ".4E", ".3f"])
    measures = ["mean", *rng.sample(["std", "rate", "other"], rng.randint(0, 3))]
    rng.shuffle(measures)
    word = {measure: rng.choice(WORDS[measure]) for measure in measures}
    full, sign = rng.choice([(1, ""), (100, ""), (100, "%")]) if "%" not in word.get("rate", "") else (100, "")
    extras = dict(rng.sample(sorted(EXTRAS.items()), rng.randint(0, 3)))

    def number():
        return format(rng.uniform(-1, 1) * 10 ** rng.randint(0, 4), form)

    text, truth = {}, {}
    for key in ((name, k) for name in names for k in problems):
        rate = rng.choice([1, 1, 0.96, 0.2, 0])
        text[key] = {"mean": number(), "std": number().lstrip("-"), "rate": f"{rate * full:g}{sign}", "other": number()}
        std = float(text[key]["std"]) if "std" in measures else math.nan
        truth[key] = Truth(float(text[key]["mean"]), std, rate if "rate" in measures else math.nan)

    def sparse(value, count, at):
        return [value if i == at % count or at < 0 else "" for i in range(count)]

    at = rng.choice([-1, 0, 0, 1])  # where a label that spans several cells stands; -1 for in each
    if layout == "plain":
        cell = rng.choice(["{mean}", "{mean} ± {std}", "{mean} ({std}) +", "{mean}±{std} -"])
        header = [[corner, *names]]
        body = [[label(k), *(cell.format(**text[name, k]) for name in names)] for k in problems]
        truth = {
            key: Truth(t.mean, float(text[key]["std"]) if "std" in cell else math.nan, math.nan)
            for key, t in truth.items()
        }
    elif layout in ("joined", "two rows", "one"):
        joined = rng.choice(["{} {}", "{}_{}", "{} ({})"]).format
        header = {
            "joined": [[corner, *(joined(name, word[m]) for name in names for m in measures)]],
            "one": [[corner, *word.values()]],
            "two rows": [
                [corner, *(cell for name in names for cell in sparse(name, len(measures), at))],
                ["", *[*word.values()] * len(names)],
            ],
        }[layout]
        body = [[label(k), *(text[name, k][m] for name in names for m in measures)] for k in problems]
    elif layout == "statistics down":
        header = [[corner, rng.choice(["", "Measure"]), *names]]
        body = [
            [side, word[m], *(text[name, k][m] for name in names)]
            for k in problems
            for side, m in zip(sparse(label(k), len(measures), at), measures, strict=True)
        ]
    elif layout == "long":
        header = [["Algorithm", corner or "Problem", *word.values()]]
        body = [[name, label(k), *(text[name, k][m] for m in measures)] for name, k in text]
    else:
        runs = {key: [(number(), rng.choice(["0", "0", "1e-3"])) for _ in range(2)] for key in text}
        for key, ((a, v), (b, w)) in runs.items():
            rate = [v, w].count("0") / 2 if layout == "runs down" else math.nan
            truth[key] = Truth((float(a) + float(b)) / 2, abs(float(a) - float(b)) / math.sqrt(2), rate)
        if layout == "runs down":
            header = [["Algorithm", corner or "Problem", "Run", rng.choice(["f", "fun", "Fitness"]), "violation"]]
            body = [[name, label(k), str(i + 1), *run] for name, k in runs for i, run in enumerate(runs[name, k])]
        else:
            header = [["Algorithm", corner or "Problem", "run1", "Run 2"]]
            body = [[name, label(k), *(f for f, _ in runs[name, k])] for name, k in runs]
    for heading, value in extras.items():
        place = rng.choice([len(header[0]), 1 + (layout in ("statistics down", "long") or "runs" in layout)])
        for i, row in enumerate([*header, *body]):
            row.insert(place, value if i >= len(header) else "" if i else heading)
    rows = [*header, *body]
    if layout in ("plain", "joined", "two rows", "one", "statistics down") and rng.random() < 0.3:
        return [list(column) for column in zip(*rows, strict=True)], truth
    if layout == "plain" and rng.random() < 0.3:
        rows.append([rng.choice(["Mean rank", "+/-/=", "Average"]), *["1.5"] * (len(rows[0]) - 1)])
    return rows, truth


def write(rows, form, file):
    if form == "xlsx":
        book = Workbook()
        for row in rows:
            book.active.append([cell or None for cell in row])
        return book.save(file)
    if form in ",;\t":
        text = io.StringIO()
        csv.writer(text, delimiter=form).writerows(rows)
        return file.write_text(text.getvalue(), encoding="utf-8")
    line = {
        "markdown": lambda row: f"| {' | '.join(row)} |",
        "latex": lambda row: " & ".join(row).replace("%", r"\%").replace("_", r"\_").replace("±", r"$\pm$") + r" \\",
        "blanks": " ".join,
        "aligned": lambda row: "".join(cell.ljust(30) for cell in row),
    }[form]
    return file.write_text("\n".join(map(line, rows)), encoding="utf-8")


def is_read(seed, file):
    """Whether the table of this seed is read. It fails if it is read wrongly."""
    rng = random.Random(seed)
    layout, form = LAYOUTS[seed % 8], FORMATS[seed // 8 % 8]
    rows, truth = random_table(rng, layout)
    write([["Table 2: final results"]] * rng.randint(0, 1) + rows, form, file)
    run = {rng.choice([k for _, k in truth]), *rng.sample(range(1, 29), 14)}
    try:
        columns = read_file(file, [Case("cec2017", f"C{k:02d}", 30, "official", 600_000) for k in run])
    except InputError:
        return False
    got = {(q.name, int(case.problem[1:])): tuple(cell[:3]) for q in columns for case, cell in q.cells.items()}
    expected = {key: pytest.approx(tuple(t), rel=1e-9, nan_ok=True) for key, t in truth.items() if key[1] in run}
    assert got == expected, (seed, layout, form, rows)
    return True


@pytest.mark.slow
def test_every_form_is_read_exactly_or_refused(tmp_path):
    read = [is_read(seed, tmp_path / "t.txt") for seed in range(768)]
    for form in range(8):  # refusing everything would pass otherwise
        assert sum(read[form::8]) > 32 and sum(read[i] for i in range(768) if i // 8 % 8 == form) > 24


PIECES = [*"problem mean std FR run1 A C01 C02 1 2.5 30D ± ( ) % - NaN { } $".split(), *",,,\n\n\t &", r"\\"]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), max_size=30))
def test_no_text_crashes_the_reader(tmp_path_factory, pieces):
    file = tmp_path_factory.getbasetemp() / "pieces.txt"
    file.write_text("".join(pieces), encoding="utf-8")
    try:
        columns = read_file(file, [Case("cec2017", "C01", 30, "official", 600_000)])
    except InputError as error:
        assert "pieces.txt" in str(error)
    else:
        assert all(math.isfinite(cell.mean) for column in columns for cell in column.cells.values())

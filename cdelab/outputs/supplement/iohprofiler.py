"""The runs in IOHprofiler's format, which IOHanalyzer and iohinspector read.

That format has no constraints. So raw_y is f where the best point so far is feasible, and infinite until then.
"""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from cdelab.analysis.comparison import Comparison, Row
from cdelab.competition import runs
from cdelab.experiments.results import Cell
from cdelab.outputs.output_folder import OutputFolder, file_stem, file_stems, source_key

ATTRIBUTES = ("evaluations", "raw_y", "violation")
FORMAT_VERSION = "0.3.3"  # of IOHexperimenter, by which readers tell the JSON format from its forerunner


def write(c: Comparison, folder: OutputFolder) -> None:
    code, stems = source_key(Path(__file__), Path(runs.__file__)), file_stems(row.name for row in c.rows)
    for place, row in enumerate(c.rows, 1):
        number = c.facts.problems.index(row.name) + 1 if row.name in c.facts.problems else len(c.facts.problems) + place
        data = f"data_f{number}_{stems[row.name]}/IOHprofiler_f{number}_DIM{row.case.dim}.dat"
        for column, stem in file_stems(row.cells).items():
            cell, where = row.cells[column], f"iohprofiler/{file_stem(c.name)}/{stem}"
            key = (cell.key, row.case, code)
            folder.text(f"{where}/{data}", partial(_improvements, cell, row.case.max_evals), key)
            about = partial(_about, c, row, column, number, data)
            folder.text(f"{where}/IOHprofiler_f{number}_{stems[row.name]}.json", about, (key, c.titles[column]))


def _samples(cell: Cell, end: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Each run's evaluations, raw_y and violation, at the samples where they change and at the last."""
    for evals, (fun,), (violation,) in runs.each_full_trace(cell, end):
        v = runs.comparable_violation(fun, violation)
        y = np.where(v == 0, fun, np.inf)
        if evals[0] > 1:  # readers find the start of a run by its evaluation 1
            evals, y, v = np.append(1, evals), np.append(np.inf, y), np.append(np.inf, v)
        kept = np.append(True, (y[1:] != y[:-1]) | (v[1:] != v[:-1]))
        kept[-1] = True
        yield evals[kept], y[kept], v[kept]


def _improvements(cell: Cell, end: int) -> Iterator[str]:
    for columns in _samples(cell, end):
        lines = zip(*(column.tolist() for column in columns), strict=True)
        yield " ".join(ATTRIBUTES) + "\n" + "".join([f"{evals} {y!r} {v!r}\n" for evals, y, v in lines])


def _about(c: Comparison, row: Row, column: str, number: int, data: str) -> str:
    cell = row.cells[column]
    made = [
        {"instance": 1, "evals": int(spent), "best": {"evals": int(evals[y.argmin()]), "y": y[-1], "x": x.tolist()}}
        for (evals, y, _), spent, x in zip(_samples(cell, row.case.max_evals), cell.nfev, cell.x(), strict=True)
    ]
    about = {
        "version": FORMAT_VERSION,
        "suite": c.facts.title,
        "function_id": number,
        "function_name": row.name,
        "maximization": False,
        "algorithm": {"name": c.titles[column], "info": f"instance: {row.case.instance or 'none'}"},
        "attributes": ATTRIBUTES,
        "scenarios": [{"dimension": row.case.dim, "path": data, "runs": made}],
    }
    return json.dumps(about).replace('"y": Infinity', '"y": 1e999').replace('"y": -Infinity', '"y": -1e999') + "\n"

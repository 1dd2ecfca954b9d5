"""`bundle`: one archive with all that a stranger needs to make a paper's studies again."""

import hashlib
import json
import re
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from cdelab import bundled
from cdelab.experiments import versions
from cdelab.experiments.store import FILE_NAME, Store
from cdelab.outputs.output_folder import MANIFEST, file_stem
from cdelab.outputs.run_files import writing
from jitcore.errors import InputError
from jitcore.files import replacing

INDEX, FORMAT = "bundle.json", 1
CODE = ("cdelab", "jitcore", *bundled.PACKAGES)
CODE_SUFFIXES = (".py", ".csv", ".css", ".bib", ".json")
BESIDE_THE_CODE = ("run_all.py", "pyproject.toml", "README.md", "LICENSE", "CITATION.cff")
BESIDE_A_MANIFEST = ("runs.csv", "tuned.json", "explain.html", "explain.csv", "paper.tex", "index.html")
README = """# The runs behind a paper, and how to make them again

This archive was written by cdelab, a Python package for experiments in constrained optimisation.

| folder | what it holds |
|---|---|
| `results/` | Every run, in `store.sqlite`, and the tables, figures and reports. Start with `{page}`. |
| `sources/` | The authors' own algorithms, problems and scripts, as they were when the runs were made. |
| `code/` | cdelab itself, with the built-in algorithms and problems. |

## Check it

With Python {python} or later, in this folder:

```sh
python3 -m venv .venv && . .venv/bin/activate && pip install {install}
{downloads}python code/run_all.py verify .
```

This runs the code in the archive. It makes a sample of the runs again, and ends with status 1 if any differs.
`--sample all` makes all of them again, also those of a study that was made from Python.
The official instances of the benchmark suites belong to their organisers, and are not in here.

## The studies
"""


def bundle(out: str | Path = "results") -> Path:
    """Write bundle.zip into `out`, with the latest experiment of each study."""
    folder = Path(out).expanduser()
    with versions.open_store(out), writing(folder), replacing(folder / "bundle.zip") as draft:
        with tempfile.TemporaryDirectory(dir=folder, prefix=".bundling-") as scratch:
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
                for name, content in contents(folder, Path(scratch)):
                    archive.write(content, name) if isinstance(content, Path) else archive.writestr(name, content)
    return folder / "bundle.zip"


def contents(folder: Path, scratch: Path) -> Iterator[tuple[str, Path | bytes]]:
    """Each file of a bundle. Of the store it takes the studies' runs alone, and no other version of a file."""
    with versions.open_store(folder) as store:
        store.check()
        latest = {store.plan(index).get("study"): index for index in range(store.plans())}
        if not latest:
            raise InputError(f"{folder} holds no experiment to bundle: run one with this --out first")
        sources: dict[str, bytes] = {}
        studies = [_study(store, index, sources) for index in latest.values()]
        with closing(Store(scratch / FILE_NAME, create=True)) as part:
            theirs = store.path if store._format > 1 else Path(shutil.copyfile(store.path, scratch / "earlier format"))
            part.absorb(theirs, [store.plan(index) for index in latest.values()])
    outputs = dict(_outputs(folder))
    hashes = {name: hashlib.sha256(file.read_bytes()).hexdigest() for name, file in outputs.items()}
    yield "README.md", _readme(studies, "index.html" if "results/index.html" in outputs else "report.html").encode()
    yield INDEX, json.dumps({"format": FORMAT, "studies": studies, "outputs": hashes}, indent=1).encode()
    yield from sources.items()
    yield from (outputs | {f"results/{FILE_NAME}": scratch / FILE_NAME}).items()
    code = [
        file for package in CODE for file in sorted((bundled.ROOT / package).rglob("*")) if file.suffix in CODE_SUFFIXES
    ]
    beside = BESIDE_THE_CODE if (bundled.ROOT / "pyproject.toml").is_file() else BESIDE_THE_CODE[:1]
    for file in (*code, *(bundled.ROOT / name for name in beside)):
        if file.is_file():
            yield f"code/{file.relative_to(bundled.ROOT).as_posix()}", file


def _outputs(folder: Path) -> Iterator[tuple[str, Path]]:
    """Only what cdelab has written, so that no file of the user's or of the organisers' gets in."""
    for place in (
        folder,
        *sorted(folder.glob("studies/*")),
        *sorted(folder.glob("**/explain")),
        *sorted(folder.glob("papers/*")),
    ):
        try:
            listed = list(json.loads((place / MANIFEST).read_bytes()))
        except (OSError, ValueError):
            listed = []
        for file in (place / name for name in (*listed, *BESIDE_A_MANIFEST)):
            if file.is_file() and file.resolve().is_relative_to(folder.resolve()):
                yield f"results/{file.relative_to(folder).as_posix()}", file


def _study(store: Store, index: int, sources: dict[str, bytes]) -> dict[str, Any]:
    """What `verify` needs of an experiment. The files that it names are added to `sources`."""
    plan, made = store.plan(index), store.environment(index)
    name = plan.get("study")

    def place(title: str, key: str | None) -> dict[str, Any] | None:
        files = store.kept(key) if key else {}
        layout = json.loads(files.pop(versions.LAYOUT, "{}"))
        built_in = bundled.ROOT / "algorithms" / layout.get("main", "")
        if len(files) == 1 and built_in.is_file() and built_in.read_bytes() in files.values():
            return {"main": f"code/algorithms/{built_in.name}", "folders": []}
        root = f"sources/{file_stem(title)}-{str(key)[:6]}"
        sources.update({f"{root}/{path}": content for path, content in files.items()})
        if layout:
            return {"main": f"{root}/{layout['main']}", "folders": [f"{root}/{path}" for path in layout["folders"]]}
        return {"pickled": f"{root}/{versions.PICKLED}"} if versions.PICKLED in files else None

    kept = made.get("sources", {})
    columns = {
        column["label"]: place(re.sub(r"@\d+$", "", column["algorithm"]), kept.get(column["label"]))
        or ({"name": column["source"]} if column["source"] == column["algorithm"] and not kept else None)
        for column in plan["columns"]
    }
    own = {k: place("problems", key) for k, key in made.get("problems", {}).items()}
    place("script", made.get("script"))
    planned, results = sum(len(cell["seeds"]) for c in plan["columns"] for cell in c["cells"]), store.results(plan)
    runs = sum(len(cell) for cells in results._cells.values() for cell in cells.values())
    lost = [label for label, found in columns.items() if not found] + [
        plan["cases"][int(k)]["problem"] for k in own if not own[k]
    ]
    called = f"the study {name}" if name else "the experiment"
    if runs < planned:
        warnings.warn(f"{called.capitalize()} has only {runs} of its {planned} runs.", stacklevel=1)
    if lost:
        warnings.warn(
            f"The store lacks the source of {', '.join(lost)}, so {called} cannot be made again whole.", stacklevel=1
        )
    command = made.get("command", "")
    official = sorted(
        {
            case.suite
            for case in results.cases
            if case.instance == "official" and hasattr(bundled.load(case.suite), "download")
        }
    )
    facts = {"name": name, "runs": runs, "command": command, "environment": made.get("facts", {}), "official": official}
    return facts | {"columns": columns, "problems": own}


def _readme(studies: list[dict[str, Any]], page: str) -> str:
    made: dict[str, str] = next((study["environment"] for study in reversed(studies) if study["environment"]), {})
    pins = " ".join(f"{name.lower()}=={made[name]}" for name in ("NumPy", "Numba") if name in made)
    needs = '"./code[tune]"' if (bundled.ROOT / "pyproject.toml").is_file() else " ".join(versions.requirements())
    suites = sorted({suite for study in studies for suite in study["official"]})
    downloads = "".join(f"python code/run_all.py download --suite {suite}\n" for suite in suites)
    parts = [
        README.format(
            page=page, python=made.get("Python", "3.11"), install=f"{needs} {pins}".strip(), downloads=downloads
        )
    ]
    for study in studies:
        name = re.sub(r"([\\`*_\[\]<>|#])", r"\\\1", study["name"] or "The experiment without a name")
        parts += [f"### {name}", f"It has {study['runs']} runs. The command that made it, and what it ran on:"]
        lines = [study["command"] or "(made from Python)", "", *(f"{k}: {v}" for k, v in study["environment"].items())]
        places = [found for found in (*study["columns"].values(), *study["problems"].values()) if found]
        files = dict.fromkeys(found["main"] for found in places if found.get("main", "").startswith("sources/"))
        parts.append("\n".join(f"    {line}".rstrip() for line in "\n".join(lines).splitlines()))
        parts.append(
            "To run that command here, write `code/run_all.py` for `run_all.py`." + " Its files are:" * bool(files)
        )
        parts += ["\n".join(f"    {file}" for file in files)] * bool(files)
    return "\n\n".join(part.strip("\n") for part in parts) + "\n"

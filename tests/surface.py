"""What a release shows its users: names, signatures, flags and seeded results.

Run from the root of a release, as `python .../surface.py COMMIT`, it writes that release's pins to data/released.
"""

import ast
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

import numpy as np

import cdelab
import cec2006
import cec2017

PINS = Path(__file__).parent / "data" / "released"
PACKAGES = ("algorithms", "cdelab", "cec2006", "cec2010", "cec2017", "cec2020", "jitcore", "plots")


def parameters(thing):
    """In the manner of a `def`: a name, with "=" if it has a default, and "*" before if it is by keyword only."""
    function = getattr(thing, "py_func", thing)
    if not (inspect.isfunction(function) or inspect.ismethod(function) or inspect.isclass(function)):
        return None
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class, for one
        return None
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    return " ".join(marks.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty) for p in found)


def defined_in(body):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_"):
            yield node.name
            if isinstance(node, ast.ClassDef):
                yield from (f"{node.name}.{name}" for name in defined_in(node.body))


def find(module, name):
    thing = import_module(module)
    for part in name.split("."):
        thing = getattr(thing, part)
    return thing


def names():
    surface = {}
    for file in sorted([Path("run_all.py"), *(file for package in PACKAGES for file in Path(package).rglob("*.py"))]):
        module = ".".join(file.with_suffix("").parts).removesuffix(".__init__")
        found = {*defined_in(ast.parse(file.read_bytes()).body), *getattr(import_module(module), "__all__", ())}
        found &= {"search"} if module.startswith("algorithms.") else found  # the rest is there to be edited
        surface[module] = {name: parameters(find(module, name)) for name in sorted(found)}
    return surface


def seeded_result(algorithm):
    """f, the violation and the sum of x, after short runs with inequalities, with equalities, and with both."""
    runs = (cec2017.problem(12, 10, 0), 6000), (cec2017.problem(6, 10, 0), 20_000), (cec2006.problem(5), 4000)
    results = [cdelab.solve(problem, algorithm, budget, 1) for problem, budget in runs]
    return [[result.fun, result.violation, sum(result.x.tolist())] for result in results]


def bowl(x):
    return (x[0] - 1) ** 2 + 3 * (x[1] + 0.5) ** 2 + x[2] ** 4


def plane(x):
    return 1 - x[0] - x[1]


MINIMIZE = {
    "an inequality": {"bounds": [(-5, 5)] * 3, "ineq": plane},
    "integers": {"bounds": [(-5, 5)] * 3, "ineq": plane, "integrality": [1, 1, 0]},
    "a given tolerance": {"bounds": [(-5, 5)] * 3, "eq": plane, "eq_tolerance": 0.1},
    "open bounds": {"x0": [3.0, 2.0, 1.0], "ineq": plane, "tol": 1e-3},
}


def seeded_minimize(case):
    result = cdelab.minimize(bowl, **MINIMIZE[case], method="lshade44", max_evals=1500, seed=1)
    return [result.fun, result.nfev, result.nit]


def ask_and_tell(method, checkpoint, rounds):
    search = cdelab.AskTell([(-5, 5)] * 3, n_ineq=1, method=method, max_evals=300, seed=1, checkpoint=checkpoint)
    for _ in range(rounds):
        X = search.ask()
        search.tell(X, np.array([bowl(x) for x in X]), np.array([plane(x) for x in X]))
    return search


def write(name, pins):
    """With a line for each module or algorithm, so that a change shows in a diff."""
    parts = []
    for title, part in pins.items():
        rows = [f"{json.dumps(key)}: {json.dumps(part[key])}" for key in part] if isinstance(part, dict) else None
        parts.append(f'"{title}": ' + (json.dumps(part) if rows is None else "{\n" + ",\n".join(rows) + "\n}"))
    (PINS / name).write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    from cdelab.cli.flags import SETTING_FLAGS
    from cdelab.solving.registry import load

    commit, algorithms = sys.argv[1], cdelab.algorithm_names()
    flags = [name.replace("_", "-") for name in (*SETTING_FLAGS, "debug", "paper", "list", "download")]
    declared = {name: [parameter.name for parameter in load(name).parameters] for name in algorithms}
    write(f"names_{commit}.json", {"modules": names(), "parameters": declared, "flags": flags})
    solved = {name: seeded_result(name) for name in algorithms}
    minimized = {case: seeded_minimize(case) for case in MINIMIZE}
    copies = {stem: seeded_result(stem) for stem in ("aga_pps", "relay", "sade")}
    write("seeded_results.json", {"solve": solved, "minimize": minimized, "copies": copies})
    for method in ("relay", "lshade44"):
        ask_and_tell(method, PINS / f"{method}_{commit}.jsonl", 3)
    cdelab.run_experiment("de-bin,slshade-pps", "5,6", suite="cec2006", runs=2, max_evals=400, out=commit, report=False)
    (PINS / f"store_{commit}.sqlite").write_bytes(Path(commit, "store.sqlite").read_bytes())

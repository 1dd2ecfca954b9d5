"""Describes public names, for the pin in data/released_names.json. Run in a release, it prints that release's."""

import ast
import inspect
import json
from importlib import import_module
from pathlib import Path

PACKAGES = ("algorithms", "cdelab", "cec2006", "cec2010", "cec2017", "jitcore", "plots")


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


if __name__ == "__main__":
    surface = {}
    for file in sorted([Path("run_all.py"), *(file for package in PACKAGES for file in Path(package).rglob("*.py"))]):
        module = ".".join(file.with_suffix("").parts).removesuffix(".__init__")
        names = {*defined_in(ast.parse(file.read_bytes()).body), *getattr(import_module(module), "__all__", ())}
        surface[module] = {name: parameters(find(module, name)) for name in sorted(names)}
    print(json.dumps(surface))

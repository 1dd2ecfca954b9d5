"""What an algorithm's file says about itself: names, titles, summaries and defaults. Nothing here imports Numba."""

import ast
import contextlib
import math
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from jitcore.errors import InputError

FOLDER = Path(__file__).resolve().parents[2] / "algorithms"
# Any other file, also in FOLDER, is a user's, and cannot take a name or a title from one of these.
# fmt: off
BUILT_IN = (
    "aga_pps", "apde_ns", "apde_ns_l", "armor_echt_de", "cal_shade", "cl_srde", "colshade", "de_bin", "dss_mde",
    "eps_mag_es", "heco_de", "iude", "lshade44", "lshade44_ide", "mu_lambda_cde", "rde26", "rdex", "relay", "sade",
    "sajde", "sass", "slshade_pps", "ude", "ude_iv",
)
# fmt: on


class Description(NamedTuple):
    """Of a file's algorithm, or of one of its variants."""

    name: str
    title: str  # the name as papers print it
    summary: str
    basis: str
    defaults: dict[str, Any]
    path: Path


class _NameAndDefault(NamedTuple):
    name: str
    default: Any


def name_of(path: Path) -> str:
    return path.stem.lower().replace("_", "-")


def is_built_in(path: Path) -> bool:
    return path.parent == FOLDER and path.stem in BUILT_IN


def describe(path: Path, constants: Mapping[str, Any]) -> list[Description]:
    """The file's algorithm and then its variants, from its top-level values, whether these were loaded or skimmed."""
    paragraphs = [" ".join(text.split()) for text in (constants.get("__doc__") or "").split("\n\n")]
    basis = next((text.removeprefix("Basis: ") for text in paragraphs if text.startswith("Basis: ")), "not stated")
    defaults = {parameter.name: parameter.default for parameter in constants.get("PARAMETERS", ())}
    name, variants = name_of(path), constants.get("VARIANTS", {})
    title = _own_title(constants.get("TITLE", name), name, path)
    found = [Description(name, title, paragraphs[0], basis, defaults, path)]
    for template, variant in variants.items():
        if not (isinstance(variant, tuple | list) and len(variant) in (2, 3) and isinstance(variant[1], Mapping)):
            raise InputError(
                f"{path}: VARIANTS[{template!r}] must be (summary, changed defaults), and may add a title."
            )
        its_name = template.replace("{}", name)
        if its_name == name or (its_name == template and its_name in _originals(path)):
            its_name = f"{name}-{its_name}"
        its_title = _own_title(variant[2], its_name, path).replace("{}", title) if variant[2:] else its_name
        found.append(Description(its_name, its_title, variant[0], basis, defaults | dict(variant[1]), path))
    return found


def _own_title(title: object, name: str, path: Path) -> str:
    if not isinstance(title, str) or not title.strip():
        raise InputError(f"{path}: a title must be some text, such as 'My-DE', not {title!r}.")
    return name if title != name and any(title == other.title for other in _originals(path).values()) else title


def _originals(path: Path) -> dict[str, Description]:
    """The built-in algorithms, of which the file may be a copy."""
    files = [] if is_built_in(path) else [FOLDER / f"{stem}.py" for stem in BUILT_IN]
    return {found.name: found for file in files if file.is_file() for found in skim(file)}


def catalogue(folder: Path | None = None) -> dict[str, Description]:
    """Every algorithm in the folder, by name. No file is run, so one with a mistake does not stop the others."""
    found = [description for path in sorted((folder or FOLDER).glob("[!_.]*.py")) for description in skim(path)]
    found.sort(key=lambda one: (is_built_in(one.path), one.name == name_of(one.path)))  # the last claim holds
    return dict(sorted({one.name: one for one in found}.items()))


def skim(path: Path) -> list[Description]:
    """As `describe`, from the file's text alone. A file with no `search` gives nothing."""
    text = path.read_bytes()
    if not re.search(rb"^(def search\b|search\s*[:=])", text, re.MULTILINE):
        return []
    try:
        return describe(path, _constants(text, path.parent))
    except SyntaxError as error:
        reason = f"{error.msg}, in line {error.lineno} of {path}"
    except (AttributeError, TypeError, ValueError) as error:
        reason = str(error)
    return [Description(name_of(path), name_of(path), f"cannot be read: {reason}", "unknown", {}, path)]


@lru_cache(maxsize=256)
def _constants(text: bytes, folder: Path) -> dict[str, Any]:
    """The top-level values that need neither a library nor a file."""
    tree = ast.parse(text)
    harmless = (abs, bool, dict, float, int, len, list, max, min, range, round, str, sum, tuple, zip)
    names: dict[str, Any] = {"__builtins__": {f.__name__: f for f in harmless}, "math": math}
    names["Parameter"] = _NameAndDefault
    for node in tree.body:
        with contextlib.suppress(Exception):  # such a value is only left out
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("algorithms."):
                helper = _constants((folder / f"{str(node.module).partition('.')[2]}.py").read_bytes(), folder)
                names |= {
                    alias.asname or alias.name: helper[alias.name] for alias in node.names if alias.name in helper
                }
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                _drop_ranges(node)
                exec(compile(ast.Module([node], []), "<constants>", "exec"), names)
    return names | {"__doc__": ast.get_docstring(tree)}


def _drop_ranges(statement: ast.stmt) -> None:
    """Keep each Parameter's name and default only: a bound may be a constant of jitcore."""
    for call in ast.walk(statement):
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and call.func.id == "Parameter":
            call.args, call.keywords = call.args[:2], [k for k in call.keywords if k.arg in ("name", "default")]

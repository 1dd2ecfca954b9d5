"""Versions of source code: hashes that change with the code, and not with comments, docstrings or layout.

A file counts as it was when this process read it, since that is the code which runs, whatever has been saved since.
"""

import ast
import hashlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
OWN_PACKAGES = ("jitcore", "algorithms", "cec2006", "cec2010", "cec2017", "cec2020")


class Source:
    """One file's text, as it was read."""

    def __init__(self, path: Path, text: bytes) -> None:
        self.path, self.text = path, text
        self.tree = ast.parse(text, str(path))
        self.imports = list(dict.fromkeys(_imported_files(self.tree, path)))

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(ast.unparse(_WithoutProse().visit(self.tree)).encode()).hexdigest()


class _WithoutProse(ast.NodeTransformer):
    """Drops docstrings and the annotations of functions."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)


_sources: dict[Path, Source] = {}


def read(path: str | Path) -> Source:
    """Read a file now, because it is being run now; and the files it imports, unless they were read before."""
    path = Path(path).resolve()
    text = path.read_bytes()
    if path not in _sources or _sources[path].text != text:
        _sources[path] = Source(path, text)
        for imported in _sources[path].imports:
            source(imported)
    return _sources[path]


def source(path: str | Path) -> Source:
    """The file as this process last read it."""
    path = Path(path).resolve()
    return _sources.get(path) or read(path)


def local_imports(path: str | Path) -> list[Path]:
    """Our files and the user's that `path` imports, directly or not. Installed libraries are left out."""
    found = [source(path).path]
    for file in found:
        found += [imported for imported in _sources[file].imports if imported not in found]
    return found[1:]


def code_version(path: str | Path) -> str:
    """A hash of the code in `path` and in all of its local imports."""
    digests = [source(path).digest, *sorted(_sources[file].digest for file in local_imports(path))]
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:24]


def is_own(path: Path) -> bool:
    """Whether the file belongs to one of our packages."""
    return any(path.is_relative_to(ROOT / package) for package in OWN_PACKAGES)


def _imported_files(tree: ast.Module, path: Path) -> Iterator[Path]:
    statements: list[ast.AST] = list(tree.body)
    for node in statements:
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _files(_root_of(alias.name, path), alias.name)
        elif isinstance(node, ast.ImportFrom):
            module = node.module or ""
            root = path.parents[node.level - 1] if node.level else _root_of(module, path)
            for name in (module, *(f"{module}.{alias.name}" for alias in node.names)):
                yield from _files(root, name)
        else:
            for block in ("body", "orelse", "handlers", "finalbody"):
                statements += getattr(node, block, [])


def _files(root: Path | None, module: str) -> list[Path]:
    if root is None:
        return []
    stem = root.joinpath(*module.split("."))
    # Names are compared as listed: on some file systems the class `Run` would find run.py.
    candidates = (stem / "__init__.py", stem.with_name(stem.name + ".py"))
    return [file.resolve() for file in candidates if file.is_file() and file in file.parent.iterdir()][:1]


def _root_of(module: str, importer: Path) -> Path | None:
    """The folder from which `module` is imported, or None for a library."""
    top = module.partition(".")[0]
    if top in OWN_PACKAGES:
        return ROOT
    if top in sys.stdlib_module_names or top in ("cdelab", "plots", "numpy", "numba", "llvmlite"):
        return None
    if _files(importer.parent, top) and not is_own(importer):
        return importer.parent
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    places = list(spec.submodule_search_locations or []) or [spec.origin or ""]
    place = Path(places[0]).resolve()
    return None if any(place.is_relative_to(folder) for folder in _library_folders()) else place.parent


@cache
def _library_folders() -> list[Path]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return [Path(folder).resolve() for folder in folders]

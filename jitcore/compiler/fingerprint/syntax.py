"""Hashes of whole syntax trees and whole code objects, but for comments, docstrings, annotations and positions."""

import ast
import dis
import hashlib
import linecache
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType
from typing import Any

# What is left out, by name. Any field that a later Python adds counts.
NOT_OF_A_TREE = {"annotation", "ctx", "kind", "returns", "type_comment", "type_ignores"}
POSITIONS = {"co_filename", "co_firstlineno", "co_linetable", "co_lnotab", "co_name", "co_qualname"}
NOT_OF_A_CODE_OBJECT = {*POSITIONS, "co_consts", "co_flags", "co_lines", "co_positions", "co_branches"}
CODE_FIELDS = [name for name in dir(CodeType) if name.startswith("co_") and name not in NOT_OF_A_CODE_OBJECT]
IS_NESTED, HAS_DOCSTRING, FUTURE_ANNOTATIONS = 0x10, 0x4000000, 0x1000000  # flags without effect


def digest_of(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def tree_digest(tree: object) -> str:
    """The same on every version of Python. Fields that are empty or 0 go unnamed, since each version adds some."""
    words: list[str] = []
    waiting: list[Any] = [tree]
    while waiting:
        node = waiting.pop()
        kind: Any = type(node)
        if kind is ast.Name:
            words.append(node.id)
        elif kind is ast.Constant:
            words.append(f"={node.value!a}")
        elif kind is list:
            items = [item for item in node if type(item) is not ast.Expr or type(item.value) is not ast.Constant]
            words.append(f"[{len(items)}")
            waiting += items
        elif kind is ast.JoinedStr:
            waiting += (_pieces(node), "f-string")
        elif kind is ast.AnnAssign and node.value:
            waiting.append(ast.Assign([node.target], node.value))
        elif isinstance(node, ast.AST):
            values = {name: getattr(node, name, None) for name in _fields(kind)}
            filled = {name: value for name, value in values.items() if value or value is False}
            words.append(f"({kind.__name__} {' '.join(filled)}")
            waiting += filled.values()
            if isinstance(node, ast.ClassDef):  # here annotations are code: a dataclass or a jitclass reads them
                waiting.append([line.annotation for line in node.body if isinstance(line, ast.AnnAssign)])
        else:
            words.append(f"'{node}")
    return hashlib.sha256("\n".join(words).encode()).hexdigest()


@cache
def _fields(kind: type[ast.AST]) -> list[str]:
    return sorted(set(kind._fields) - NOT_OF_A_TREE)


def _pieces(text: Any) -> list[Any]:
    """Of an f-string. Versions of Python differ in where they split its plain text."""
    pieces: list[Any] = []
    parsed: list[Any] = text.values if isinstance(text, ast.JoinedStr) else [text] if text else []
    for piece in parsed:
        if isinstance(piece, ast.FormattedValue):
            pieces.append([piece.value, piece.conversion, _pieces(piece.format_spec)])
        else:
            pieces += map(ord, piece.value)
    return pieces


def nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of all functions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


@lru_cache(maxsize=1024)
def code_digest(code: CodeType) -> str:
    """It differs between versions of Python."""
    constants, steps = code.co_consts, zip(code.co_code[::2], code.co_code[1::2], strict=True)
    if constants and isinstance(constants[0], str) and not any(op in dis.hasconst and not arg for op, arg in steps):
        constants = (None, *constants[1:])  # no instruction uses it, so it is the docstring
    flags = code.co_flags & ~(IS_NESTED | HAS_DOCSTRING | FUTURE_ANNOTATIONS)
    return digest_of([getattr(code, name) for name in CODE_FIELDS], flags, _constant(constants))


def _constant(value: object) -> object:
    if isinstance(value, frozenset):
        return sorted(ascii(_constant(item)) for item in value)
    if isinstance(value, tuple):
        return tuple(map(_constant, value))
    return code_digest(value) if isinstance(value, CodeType) else value


def portable_digest(code: CodeType, module_file: str = "") -> str:
    """Of a function's syntax tree, if its file or its notebook cell still compiles to this code. Else of the code."""
    file = module_file if code.co_filename.startswith("<") and module_file else code.co_filename  # as after pickling
    try:
        text = Path(file).read_bytes() if Path(file).is_file() else "".join(linecache.getlines(file))
        found = _functions_in(text).get(code_digest(code), [])
    except (OSError, SyntaxError, ValueError):
        found = []
    found = [entry for entry in found if entry[0] == code] or found
    return tree_digest(found[0][1]) if found else code_digest(code)


@lru_cache(maxsize=32)
def _functions_in(text: bytes | str) -> dict[str, list[tuple[CodeType, list[Any]]]]:
    """By its hash, each function's code with its syntax. Lambdas that share a line are told apart by their order."""
    tree = ast.parse(text)
    by_line: dict[tuple[str, int], list[Any]] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda):
            line = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            by_line.setdefault((getattr(node, "name", "<lambda>"), line), []).append([node.args, node.body])
    found: dict[str, list[tuple[CodeType, list[Any]]]] = {}
    met: list[tuple[str, int]] = []
    for code in nested(compile(tree, "<fingerprint>", "exec", dont_inherit=True)):
        if (place := (code.co_name, code.co_firstlineno)) in by_line:
            found.setdefault(code_digest(code), []).append((code, [by_line[place], met.count(place)]))
            met.append(place)
    return found

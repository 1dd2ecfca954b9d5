"""Hashes of code that leave out comments, docstrings, annotations and layout."""

import ast
import dis
import hashlib
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType
from typing import Any

IGNORED_FIELDS = {"ctx", "kind", "returns", "type_comment", "type_ignores"}
Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


def digest_of(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def tree_digest(tree: object) -> str:
    """The same on every version of Python. Empty fields are left out, since each version adds some."""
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
        elif isinstance(node, ast.AST):
            filled = [name for name in _fields(kind) if getattr(node, name, None) not in (None, [])]
            words.append(f"({kind.__name__} {' '.join(filled)}")
            waiting += [getattr(node, name) for name in filled]
        else:
            words.append(f"'{node}")
    return hashlib.sha256("\n".join(words).encode()).hexdigest()


@cache
def _fields(kind: type[ast.AST]) -> list[str]:
    return ["arg"] if kind is ast.arg else sorted(set(kind._fields) - IGNORED_FIELDS)


def _pieces(text: Any) -> list[Any]:
    """Of an f-string. Versions of Python differ in where they split its plain text."""
    pieces: list[Any] = []
    parsed: list[Any] = text.values if isinstance(text, ast.JoinedStr) else [text] if text else []
    for piece in parsed:
        if isinstance(piece, ast.FormattedValue):
            pieces.append([piece.value, piece.conversion, _pieces(piece.format_spec)])
        elif pieces and isinstance(pieces[-1], ast.Constant):
            pieces[-1] = ast.Constant(pieces[-1].value + piece.value)
        elif piece.value:
            pieces.append(piece)
    return pieces


def nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of all functions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


@lru_cache(maxsize=512)
def instructions(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in ("NOP", "EXTENDED_ARG")]


@lru_cache(maxsize=512)
def bytecode_digest(code: CodeType) -> str:
    """Of the instructions with the constants that they load. It differs between versions of Python."""
    steps = [
        (step.opname, _constant(step.argval) if step.opcode in dis.hasconst else (step.arg, step.argrepr))
        for step in instructions(code)
    ]
    arguments = code.co_argcount, code.co_flags & 0x2C, code.co_varnames  # the flags for *, ** and yield
    return digest_of(arguments, code.co_exceptiontable, steps)


def _constant(value: object) -> object:
    if isinstance(value, CodeType):
        return bytecode_digest(value)
    if isinstance(value, frozenset):
        return sorted(ascii(_constant(item)) for item in value)
    return tuple(map(_constant, value)) if isinstance(value, tuple) else value


def portable_digest(code: CodeType, module_file: str = "") -> str:
    """Of a function's text, if its file still compiles to this very code. Otherwise, of its bytecode."""
    file = module_file if code.co_filename.startswith("<") else code.co_filename  # pickling drops the name
    try:
        candidates = _functions_in(Path(file).read_bytes()).get(code.co_name, [])
    except (OSError, SyntaxError, ValueError):
        candidates = []
    found = [place for other, place in candidates if other == code]
    found = found or [place for other, place in candidates if bytecode_digest(other) == bytecode_digest(code)]
    return tree_digest(found[0]) if found else bytecode_digest(code)


@lru_cache(maxsize=32)
def _functions_in(text: bytes) -> dict[str, list[tuple[CodeType, list[Any]]]]:
    """By name, each function's code with its syntax. Lambdas that share a line are told apart by their order."""
    tree = ast.parse(text)
    by_line: dict[tuple[str, int], list[Any]] = {}
    for node in ast.walk(tree):
        if isinstance(node, Definition):
            line = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            by_line.setdefault((getattr(node, "name", "<lambda>"), line), []).append([node.args, node.body])
    found: dict[str, list[tuple[CodeType, list[Any]]]] = {}
    met: list[tuple[str, int]] = []
    for code in nested(compile(tree, "<fingerprint>", "exec", dont_inherit=True)):
        if (place := (code.co_name, code.co_firstlineno)) in by_line:
            found.setdefault(code.co_name, []).append((code, [by_line[place], met.count(place)]))
            met.append(place)
    return found

"""Compiling an algorithm, and saying in the user's terms why it does not compile."""

import dis
import linecache
import re
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numba

import jitcore
from jitcore.compiler.cache import njit
from jitcore.compiler.methods import Misuse
from jitcore.compiler.overloads import overloads_cached
from jitcore.errors import InputError, unknown
from jitcore.run.parameters import Parameter, as_record
from jitcore.run.state import Run

NOT_THE_USERS = tuple(Path(str(package.__file__)).parent for package in (numba, jitcore))
PREAMBLE = re.compile(r"Failed in \w+ mode|Internal error at|- Resolution failure|NumbaError|None$|$")


def adopted(search: Any) -> Any:
    """A `search` under Numba's own `njit`, as one under ours: cached, and without the GIL, so that Ctrl-C is heard."""
    if not numba.extending.is_jitted(search) or search.targetoptions.get("no_cfunc_wrapper"):
        return search
    options = {name: value for name, value in search.targetoptions.items() if name != "nopython"}
    return vars(search).setdefault("_adopted", njit(search.py_func, **{**options, "nogil": True}, locals=search.locals))


def compile_search(search: Any, parameters: Sequence[Parameter], path: Path) -> None:
    """Compile now what the first run would, or load it from the cache."""
    if not numba.extending.is_jitted(search):
        return
    try:
        if (signature := _signature(tuple(parameters))) not in search.overloads:
            with overloads_cached():
                search.compile(signature)
    except Exception as error:
        file, line = (
            _undefined_name(error, search) or _place(error) or (str(path), search.py_func.__code__.co_firstlineno)
        )
        linecache.checkcache(file)
        raise InputError(
            f"{file}, line {line} does not compile: {_cause(error, parameters)}\n"
            f"    {linecache.getline(file, line).strip()}\n"
            "--debug, or solve(..., debug=True), runs the file as plain Python."
        ) from error


def _signature(parameters: tuple[Parameter, ...]) -> tuple[Any, Any]:
    return Run._numba_type_, numba.typeof(as_record(parameters, {one.name: one.default for one in parameters}))


def _undefined_name(error: Exception, search: Any) -> tuple[str, int] | None:
    """The line that reads it. Numba gives only the line that calls its function."""
    named = re.search(r"NameError: name '(\w+)' is not defined", str(error))
    for function in filter(numba.extending.is_jitted, search.py_func.__globals__.values()) if named else ():
        for step in dis.get_instructions(function.py_func):
            if named and (step.opname, step.argval) == ("LOAD_GLOBAL", named[1]) and step.positions:
                return function.py_func.__code__.co_filename, step.positions.lineno or 0
    return None


def _place(error: Exception) -> tuple[str, int] | None:
    """The innermost line of the user's that the compiler was at."""
    named = re.findall(r'File "([^"]+)", line (\d+)|During: .* at (.+) \((\d+)\)', str(error))
    places = [(a or b, int(m or n)) for a, m, b, n in named]
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):  # for errors that are not Numba's own
        for holder in (frame.f_locals.get("inst"), frame.f_locals.get("self")):
            if type(holder).__module__.startswith("numba.") and (place := getattr(holder, "loc", None)):
                places.append((place.filename, place.line))
    for file, line in places:
        whole = Path(file).resolve()
        if whole.is_file() and not any(whole.is_relative_to(folder) for folder in NOT_THE_USERS):
            return str(whole), line
    return None


def _cause(error: Exception, parameters: Sequence[Parameter]) -> str:
    if isinstance(error, KeyError):  # Numba's answer to a field that `p` lacks
        return str(unknown("parameter", error.args[0], [parameter.name for parameter in parameters]))
    if isinstance(error, Misuse):
        return str(error)
    lines = [line.strip() for line in re.sub(r"\x1b\[[\d;]*m", "", str(error)).splitlines()]
    first = next((line for line in lines if not PREAMBLE.match(line)), type(error).__name__)
    if first.startswith("No implementation of function"):
        return f"Numba cannot do {next((line[4:] for line in lines if line.startswith('>>> ')), first)}"
    if re.match(r"Untyped global name 'breakpoint'", first):
        return "breakpoint() works in uncompiled code only"
    return first

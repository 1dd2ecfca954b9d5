"""The private names of Numba that the compile cache needs. If a version lacks one, the cache is not used."""

import contextlib
import pkgutil
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

missing: list[str] = []


def lacks(name: object) -> None:
    if not missing:
        warnings.warn(
            f"This version of Numba lacks what cdelab's compile cache needs ({name}), so each process compiles for "
            "itself. To have the cache back, install the version of Numba that cdelab asks for.",
            stacklevel=2,
        )
    missing.append(str(name))


def find(name: str, *members: str) -> Any:
    """A class of Numba's with these members, or else a class that has no instances."""
    try:
        for member in members:
            pkgutil.resolve_name(f"numba.{name}.{member}")
        return pkgutil.resolve_name(f"numba.{name}")
    except (ImportError, AttributeError) as error:
        lacks(error)
        return type("Missing", (), {})


@contextlib.contextmanager
def patched(changes: Mapping[tuple[type, str], Any]) -> Iterator[None]:
    """Meanwhile, these classes have these members."""
    with contextlib.ExitStack() as undo:
        for (owner, name), member in changes.items():
            if hasattr(owner, name):
                undo.callback(setattr, owner, name, getattr(owner, name))
                setattr(owner, name, member)
        yield


CompileResult = find("core.compiler:CompileResult", "_rebuild", "_reduce")
FunctionIdentity = find("core.bytecode:FunctionIdentity", "from_function", "_unique_ids")
GUFuncBuilder = find("np.ufunc.ufuncbuilder:GUFuncBuilder")
Intrinsic = find("core.extending:_Intrinsic")
OverloadTemplate = find("core.typing.templates:_OverloadFunctionTemplate", "_get_jit_decorator")
UFuncDispatcher = find("np.ufunc.ufuncbuilder:UFuncDispatcher", "enable_caching")

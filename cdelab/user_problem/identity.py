"""The identity of a user's problem: a hash of its functions and of every value that they read."""

from typing import Any, Self

from cdelab.user_problem import jitted
from jitcore import Problem
from jitcore.compiler.fingerprint import frozen, sources, values

frozen.when_discarded.append(jitted._adapter.cache_clear)  # an adapter holds a copy of its function's machine code


class ProblemFingerprint(values.Fingerprint):
    """`add` values, then read `digest`. `unseen` names the types of objects whose state could not be read.

    Adding a jitted function also discards its machine code, if that holds other values than those which are hashed.
    """

    def add(self, value: Any) -> Self:
        super().add(value)
        frozen.refresh(self)
        return super().add(sources.shared_version(self.shared_files, with_core=False))

    def _contents(self, value: Any) -> Any:
        return (value.identity(),) if isinstance(value, Problem) else super()._contents(value)


Fingerprint = ProblemFingerprint  # its released name

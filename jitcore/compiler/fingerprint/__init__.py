"""Hashes of code and of the values that it reads, by which stored runs and cached machine code are found again."""

from jitcore.compiler.fingerprint.sources import (
    OWN_PACKAGES,
    ROOT,
    Source,
    code_version,
    is_own,
    local_imports,
    read,
    source,
)

__all__ = ["OWN_PACKAGES", "ROOT", "Source", "code_version", "is_own", "local_imports", "read", "source"]

"""The cache, fingerprints, lanes and structs: the only room that knows Numba's internals."""

import os

from jitcore.errors import InputError

if os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0"):
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but the problems exist as compiled code only: unset it, and use --debug or "
        "solve(..., debug=True) to run the algorithm uncompiled."
    )

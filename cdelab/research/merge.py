"""`merge`: add a co-author's runs to the store. No code of theirs is run."""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from cdelab.errors import ExperimentError, StoreError
from cdelab.experiments.folder import make_folder
from cdelab.experiments.store import FILE_NAME, Store
from jitcore.errors import InputError


class Merged(NamedTuple):
    added: int
    shared: int  # the runs that both stores had
    disagreements: list[str]  # ours are kept


def merge(folder: str | Path, out: str | Path = "results") -> Merged:
    """Add the runs of the store in `folder` to the one under `out`. Their folder is left untouched."""
    given = Path(folder).expanduser()
    theirs = next((path for path in (given / FILE_NAME, given / "results" / FILE_NAME, given) if path.is_file()), None)
    if theirs is None:
        raise InputError(f"there is no {FILE_NAME} in {folder}: name the folder that was their --out")
    ours = make_folder(out) / FILE_NAME
    if ours.exists() and ours.samefile(theirs):
        raise InputError(f"{folder} is the --out that it would be merged into: name your co-author's folder")
    # SQLite writes to a store whose last commit was cut short, and to one of an earlier format. So a copy is read.
    try:
        with tempfile.TemporaryDirectory(dir=ours.parent, prefix=".merging-") as scratch:
            copy = Path(scratch, FILE_NAME).resolve()
            for suffix in ("", "-journal"):
                if Path(f"{theirs}{suffix}").is_file():
                    shutil.copyfile(f"{theirs}{suffix}", f"{copy}{suffix}")
            with closing(Store(copy)) as other:
                other.check_every_run()
            with closing(Store(ours, create=True)) as store:
                store.check()
                added, shared, different = store.absorb(copy)
    except StoreError as error:
        raise StoreError(str(error).replace(str(copy), str(theirs))) from error
    except OSError as error:
        raise ExperimentError(f"cannot copy {theirs} into {out}: {error.strerror}") from error
    line = "{} on {}, D = {}, seed {}: ours has f = {} and violation {}, and theirs f = {} and violation {}"
    return Merged(added, shared, [line.format(*row) for row in different])

"""Where a suite's shifts, matrices and tables come from: the organisers' files, or a generator."""

import hashlib
import os
import warnings
import zipfile
from dataclasses import dataclass
from functools import cache
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from jitcore.compiler.cache import cache_folder
from jitcore.errors import InputError, whole_number
from jitcore.run.problem import Array

MAX_DIM = 1000


class InstanceNotice(UserWarning):
    """The official instance is absent, so a generated one is used or the problems that need it are left out."""


@dataclass(frozen=True)
class OfficialData:
    """One download, which is a .mat file, or a zip archive of .mat or text files."""

    suite: str
    url: str
    sha256: str
    size: int
    file_name: str
    dims: tuple[int, ...]
    members: tuple[str, ...] = ()  # the archive's files that are read
    folder_in_archive: str = ""
    advice: str = ""  # for a user whose CDELAB_DATA lacks the file

    def download(self) -> Path:
        """Fetch the file into the user's cache and check its sha256. Nothing else in cdelab touches the network."""
        import pooch

        folder = cache_folder() / "data"
        pooch.get_logger().setLevel("WARNING")
        try:
            fetch = pooch.HTTPDownloader(timeout=30)
            return Path(pooch.retrieve(self.url, f"sha256:{self.sha256}", self.file_name, folder, downloader=fetch))
        except (OSError, ValueError) as error:
            advice = _download_advice(error)
        raise InputError(
            f"could not download the {self.suite} data to {folder}: {advice}, or fetch {self.url} "
            "by hand and set CDELAB_DATA to the folder that holds it."
        )

    def choose(self, instance: object, dim: int) -> str | int:
        """Turn the `instance` argument into "official" or the number of a generated instance."""
        if isinstance(instance, str):
            instance = int(instance) if instance.strip().isdecimal() else instance.strip().lower()
        if instance not in ("auto", "official"):
            try:
                return whole_number("instance", instance, 0)
            except InputError:
                raise InputError(f"instance must be auto, official or a number from 0, not {instance!r}.") from None
        if self.locate() is None:
            if instance == "official":
                raise InputError(self.absence())
            notify_once(f"Using generated instance 0, since {self.absence()}")
            return 0
        if dim not in self.dims:
            raise InputError(
                f"the official {self.suite} instance has no dimension {dim}: choose from "
                f"{', '.join(map(str, self.dims))}, or a generated instance such as 0."
            )
        return "official"

    def absence(self) -> str:
        """What to say when `locate` finds nothing."""
        where = f" in {os.environ['CDELAB_DATA']}" if os.environ.get("CDELAB_DATA") else ""
        return (
            f"the official {self.suite} data was not found{where}: run with --download --suite {self.suite}, "
            f'or set CDELAB_DATA to a folder that holds "{self.file_name}".{self.advice if where else ""}'
        )

    def locate(self) -> Path | None:
        """The folder of unpacked files, or the download under any name: in CDELAB_DATA, else in the cache."""
        named = [Path(os.environ["CDELAB_DATA"]).expanduser()] if os.environ.get("CDELAB_DATA") else []
        for root in (*named, cache_folder() / "data"):
            for folder in (root / self.suite, root, root / self.folder_in_archive) if self.members else ():
                if all((folder / member).is_file() for member in self.members):
                    return folder
            for file in (root / self.file_name, root, *sorted(root.glob("*" + Path(self.file_name).suffix))):
                if file.is_file() and (file.name == self.file_name or file.stat().st_size == self.size):
                    return file
        return None

    def read(self, member: str = "") -> dict[str, Any]:
        """The variables of one .mat file."""
        return self._parsed(member, None)

    def read_matrix(self, member: str, shape: tuple[int, int]) -> Array:
        """The numbers of one text file."""
        return self._parsed(member, shape).copy()

    def _parsed(self, member: str, shape: tuple[int, int] | None) -> Any:
        place = self.locate()
        assert place is not None, "the caller has located it"
        file = place / member if place.is_dir() else place
        return _read(self, file, member, place.is_dir(), file.stat().st_mtime_ns, shape)


def _download_advice(error: OSError | ValueError) -> str:
    """The cause and the mend. Every error of requests is an OSError, and those about an address are ValueErrors too."""
    if not isinstance(error, OSError):
        return "the file has the wrong checksum, and was not kept. Try again"
    if "dependencies for SOCKS" in str(error):
        return "your proxy is a SOCKS proxy, which needs the package PySocks. Run `pip install PySocks`"
    if isinstance(error, ValueError):  # its text is left out, as it may show the proxy's password
        return f"the proxy's address cannot be used ({type(error).__name__}). Correct HTTPS_PROXY or ALL_PROXY"
    return f"{type(error).__name__} ({error.strerror or 'the connection failed or was cut'}). Try again"


@cache
def notify_once(message: str) -> None:
    warnings.warn(message, InstanceNotice, stacklevel=4)


@cache
def _read(
    data: OfficialData, file: Path, member: str, unpacked: bool, modified: int, shape: tuple[int, int] | None
) -> Any:
    try:
        content = file.read_bytes()
        if not unpacked and hashlib.sha256(content).hexdigest() != data.sha256:
            raise ValueError("wrong checksum")
        if member and not unpacked:
            archive, wanted = zipfile.ZipFile(BytesIO(content)), (PurePosixPath(data.folder_in_archive).name, member)
            content = archive.read(next(n for n in archive.namelist() if PurePosixPath(n).parts[-2:] == wanted))
        if shape is not None:
            return _text_matrix(content, shape)
        from scipy.io import loadmat

        return dict(loadmat(BytesIO(content)))
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise InputError(
            f"{file} is not the official {data.suite} data ({error}): delete it and run with --download."
        ) from error


def _text_matrix(content: bytes, shape: tuple[int, int]) -> Array:
    numbers = np.array(content.decode("utf-8-sig").split(), dtype=float)
    if numbers.size != shape[0] * shape[1] or not np.isfinite(numbers).all():
        raise ValueError(f"it should hold {shape[0]} x {shape[1]} finite numbers")
    return numbers.reshape(shape)


def random_matrix(rng: np.random.Generator, singular_values: Array) -> Array:
    """P diag(d) R, with P and R random orthogonal.

    It is built from reflections with plain sums: BLAS would round differently from one processor to the next.
    """
    M, dim = np.diag(singular_values), len(singular_values)
    for _ in range(2):
        M = M * rng.choice([-1.0, 1.0], dim)[:, None]
        for k in reversed(range(dim - 1)):  # Stewart (1980)
            normal = rng.standard_normal(dim - k)
            normal[0] += np.copysign(np.sqrt(np.cumsum(normal * normal)[-1]), normal[0])
            normal /= np.sqrt(np.cumsum(normal * normal)[-1])
            M[k:] -= 2 * normal[:, None] * (normal[:, None] * M[k:]).sum(axis=0)
        M = M.T.copy()
    return M

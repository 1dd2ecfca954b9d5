"""The first release, as a second copy of the project to measure against. It is taken from the git history."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from jitcore.compiler.cache import cache_folder

COMMIT = "2ce209d"
ROOT = Path(__file__).resolve().parents[1]
CORE = ("aga-pps", "slshade-pps", "apde-ns", "armor-echt-de", "lshade44", "ude")
ON_CEC2006 = tuple(prefix + host for host in ("echt-de", "dss-mde", "mu-lambda-cde") for prefix in ("armor-", ""))
OTHERS = ("apde-ns-l", "lshade44-ide", "cal-shade", "sade", "sajde", "de-bin")
PUBLISHED = tuple(dict.fromkeys((*CORE, *ON_CEC2006, *OTHERS)))


def checkout() -> Path:
    folder = cache_folder() / f"release-{COMMIT}"
    if not (folder / "run_all.py").exists():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, check=True, capture_output=True).stdout
        tarfile.open(fileobj=io.BytesIO(archive)).extractall(folder, filter="data")
    return folder


def python_in(root: Path, script: str, *arguments: str) -> "subprocess.Popen[str]":
    """Start a script that imports cdelab from `root`, and talks through its standard input and output."""
    command, pipe = [sys.executable, "-c", script, *arguments], subprocess.PIPE
    environment = {**os.environ, "PYTHONPATH": str(root)}
    return subprocess.Popen(command, cwd=root, env=environment, stdin=pipe, stdout=pipe, text=True)

"""`--watch`: do a job again whenever one of the user's files that it has loaded is saved."""

import _thread
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from types import FrameType

from cdelab.errors import ExperimentError
from cdelab.experiments.settings import Settings
from jitcore.errors import InputError

SETTLING = 0.03  # seconds for an editor to finish saving
NOT_INTERRUPTED = ("importlib", "numba", "llvmlite", "tqdm", "filelock", "loky")  # they would stay half done


class _Saved(KeyboardInterrupt):
    """Drops the work on the old version, by the ways that Ctrl-C takes."""


def watch(job: Callable[[], int], settings: Settings) -> int:
    """It ends by Ctrl-C only. The files that the settings name are watched even while they cannot be loaded."""
    from cdelab.experiments.selection import items
    from cdelab.solving import registry, user_files
    from jitcore.compiler.fingerprint import sources

    typed = (
        registry.OF_A_FILE.fullmatch(str(word)) for word in (*items("algorithms", settings.algorithms), settings.suite)
    )
    named = [Path(match[1]).expanduser().resolve() for match in typed if match]
    saved, is_working, has_failed = threading.Event(), False, False
    stamps: dict[Path, object] = {}

    def files() -> set[Path]:
        found = {*named, *user_files.files_read()}
        return found | {helper for file in named for helper in file.parent.glob("[!.]*.py") if has_failed}

    def listen() -> None:
        import watchfiles

        while True:
            while not (folders := {file.parent for file in files() if file.parent.is_dir()}):
                time.sleep(0.1)
            for _ in watchfiles.watch(*folders, recursive=False, step=10, rust_timeout=200, yield_on_timeout=True):
                for file in files():
                    now = sources.stamp(file)
                    if stamps.setdefault(file, now) != now and now:  # while an editor renames it, it is missing
                        saved.set()
                while saved.is_set() and is_working:
                    _thread.interrupt_main(signal.SIGTERM)
                    time.sleep(0.02)
                if folders != {file.parent for file in files() if file.parent.is_dir()}:
                    break

    def on_signal(number: int, frame: FrameType | None) -> None:
        nonlocal is_working
        if not saved.is_set():
            sys.exit(128 + number)
        modules = {one.f_globals.get("__name__", "").partition(".")[0] for one, _ in traceback.walk_stack(frame)}
        if is_working and not modules.intersection(NOT_INTERRUPTED):
            is_working = False
            raise _Saved

    signal.signal(signal.SIGTERM, on_signal)
    threading.Thread(target=listen, daemon=True).start()
    while True:
        stamps.update({file: sources.stamp(file) for file in files()})
        saved.clear()
        try:
            is_working, has_failed = True, False
            job()
        except KeyboardInterrupt:
            if not saved.is_set():
                raise
        except (InputError, ExperimentError) as error:
            if not files():
                raise
            has_failed = True
            print(f"error: {error}", file=sys.stderr)
        except (Exception, SystemExit):
            has_failed = True
            traceback.print_exc()
        is_working = False
        if not saved.is_set():
            names = sorted({file.name for file in {*named, *user_files.files_read()}})
            print(f"Watching {', '.join(names)}. Save to run again; Ctrl-C ends this.", flush=True)
        while not saved.wait(0.1):  # on Windows an endless wait is deaf to Ctrl-C
            pass
        time.sleep(SETTLING)

"""Ending the command within a second of Ctrl-C, whatever it is doing."""

from __future__ import annotations

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

GRACE = 0.6  # seconds for the main thread to commit the last runs

_leaving = threading.Lock()


@contextmanager
def prompt_exit() -> Iterator[None]:
    """Python hears Ctrl-C in its main thread only, and not while that is inside LLVM. So a second thread listens too.

    Leaving abruptly is safe, since the store and every output file are written whole or not at all.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    ear, mouth = socket.socketpair()
    mouth.setblocking(False)
    previous = signal.set_wakeup_fd(mouth.fileno())
    threading.Thread(target=_listen, args=(ear,), daemon=True).start()
    try:
        yield
    except KeyboardInterrupt:
        _leave()
    finally:
        signal.set_wakeup_fd(previous)
        mouth.close()


def _listen(ear: socket.socket) -> None:
    with ear:
        while heard := ear.recv(64):
            if signal.SIGINT in heard:
                time.sleep(GRACE)
                _leave()


def _leave() -> NoReturn:
    """A normal exit would wait for the compiler, or crash inside it."""
    try:
        _leaving.acquire()
        os.write(2, b"\nStopped. The finished runs are stored, and the same command carries on.\n")
        sys.stdout.flush()
    finally:
        os._exit(130)

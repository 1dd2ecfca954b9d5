"""A search in a thread of its own, which sleeps whenever it needs values that have not been told."""

import itertools
import threading
from collections.abc import Container
from typing import Any

from cdelab.user_problem.calls import Batch
from cdelab.user_problem.constraints import Layout
from cdelab.user_problem.steering.search import Search
from jitcore.run.problem import Array
from jitcore.run.surroundings import outside_run

Key = tuple[bytes, int]  # a point, and how often it was evaluated before
Told = dict[Key, Array]  # f, g and h


def new_key(x: Array, taken: Container[Key]) -> Key:
    point = (x + 0.0).tobytes()  # the sum turns -0.0 into 0.0
    return next((point, k) for k in itertools.count() if (point, k) not in taken)


class SearchThread:
    """Once `missing` has returned, the search stands still until more is told."""

    def __init__(self, search: Search, layout: Layout, told: Told) -> None:
        self.search, self.told = search, told
        self.seen = set(list(told)[: len(search.paid)])  # every point that the search was given or has asked for
        self._wanted: list[Key] = []
        self._error: BaseException | None = None
        self._turn, self._is_over = threading.Condition(), False
        self._thread = threading.Thread(target=self._search, args=(layout,), name="cdelab ask and tell", daemon=True)
        self._thread.start()

    def missing(self) -> list[Key]:
        """Let the search go as far as it can. Returns the points that it then waits for: none, if it has ended."""
        with self._turn:
            self._turn.notify_all()
            while not (self._is_over or self._untold()):
                self._turn.wait(0.1)  # on Windows an endless wait is deaf to Ctrl-C
            if self._error:
                raise self._error
            return self._untold()

    def close(self) -> None:
        self.search.stop.set()
        with self._turn:
            self._turn.notify_all()
        if threading.current_thread() is not self._thread:  # the garbage collector runs in any thread
            self._thread.join(5)

    def _untold(self) -> list[Key]:
        return [point for point in self._wanted if point not in self.told]

    def _search(self, layout: Layout) -> None:
        try:
            self.search.run_with(layout, self._fill)
        except BaseException as error:
            self._error = error
        with self._turn:
            self._wanted, self._is_over = [], True
            self._turn.notify_all()

    def _fill(self, batch: Batch, size: int, stopped: Any) -> None:
        with outside_run(), self._turn:
            wanted = self._wanted = []
            for x in batch.points[:size]:
                wanted.append(new_key(x, self.seen))
                self.seen.add(wanted[-1])
            if self._untold():
                self._turn.notify_all()
                self._turn.wait_for(lambda: stopped[0] or not self._untold())
            self._wanted = []
        if not stopped[0]:
            batch.values[:size], batch.done[0] = [self.told[point] for point in wanted], size

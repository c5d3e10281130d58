"""The items that are still to do, handed out in batches."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

Batch = Sequence[Any]

_LARGEST_BATCH = 2000
# A few quick items say little of the rest, so batches grow by steps.
_GROWTH = 4


class Backlog:
    """Any thread may use it. `collect` is called by one at a time."""

    def __init__(self, items: Batch, collect: Callable[[Any, Any], None]) -> None:
        self._items, self._collect = items, collect
        self._taken, self._last_size = 0, 0
        self._lock = threading.Lock()
        self.is_closed = False
        self.finished = 0
        #: Seconds for an item in the latest batch.
        self.pace = float("inf")

    @property
    def waiting(self) -> int:
        return len(self._items) - self._taken

    def take(self, seconds: float = 0.0, slots: int = 1) -> Batch:
        """About `seconds` of work, and less near the end, so that `slots` finish together."""
        with self._lock:
            if self.is_closed:
                return ()
            limits = (_GROWTH * self._last_size, self.waiting / (2 * slots), _LARGEST_BATCH)
            size = max(int(min(seconds / self.pace, *limits)), 1)
            batch = self._items[self._taken : self._taken + size]
            self._taken += len(batch)
            return batch

    def finish(self, batch: Batch, result: object, seconds: float | None = None) -> None:
        with self._lock:
            if self.is_closed:
                return
            self._collect(batch, result)
            self.finished += len(batch)
            if seconds is not None:
                self.pace = max(seconds / len(batch), 1e-9)
                self._last_size = max(self._last_size, len(batch))

    def close(self) -> None:
        """Nothing is handed out or collected after this."""
        with self._lock:
            self.is_closed = True

"""A user's own `concurrent.futures` executor as workers."""

import os
import tempfile
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from sojourn.parallel import payload
from sojourn.parallel.backlog import Batch
from sojourn.parallel.cores import usable_cores
from sojourn.parallel.dispatch import Workers
from sojourn.parallel.payload import Missing, Work


class Threads(Workers):
    """They share the caller's memory, so nothing is packed."""

    def __init__(self, executor: Executor, work: Work, shared: object, width: int | None) -> None:
        self.executor, self.work, self.shared = executor, work, shared
        self.width = width or _width_of(executor)

    def submit(self, batch: Batch, missing: Missing | None = None) -> Any:
        return self.executor.submit(payload.timed, self.work, self.shared, 1, batch)


class Processes(Workers):
    """An executor cannot address one worker, so each fetches the payload from a private file."""

    def __init__(self, executor: Executor, work: Work, shared: object, width: int | None) -> None:
        self.executor, self.width = executor, width or _width_of(executor)
        self.ticket, self.payload = payload.pack(work, shared, 1)
        if len(self.payload) > payload.SMALL_BYTES:
            handle, path = tempfile.mkstemp(prefix="sojourn-")
            self.ticket = self.ticket._replace(path=path)
            with os.fdopen(handle, "wb") as file:
                file.write(self.payload)

    def submit(self, batch: Batch, missing: Missing | None = None) -> Any:
        sent = self.payload if missing is not None or self.ticket.path is None else None
        return self.executor.submit(payload.run, self.ticket, batch, sent)

    def close(self) -> None:
        if self.ticket.path is not None:
            Path(self.ticket.path).unlink(missing_ok=True)


def _width_of(executor: Executor) -> int:
    """The standard interface does not tell it, though most executors know."""
    for name in ("num_workers", "_max_workers"):
        if isinstance(width := getattr(executor, name, None), int) and width > 0:
            return width
    return usable_cores()

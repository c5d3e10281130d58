"""Keeping workers fed from a backlog, with a bounded number of tasks under way."""

import math
import queue
from collections import deque
from collections.abc import Callable
from typing import Any

from sojourn.parallel.backlog import Backlog, Batch
from sojourn.parallel.payload import Missing

Crashed = Callable[[Any], Any]

_POLL_SECONDS = 0.1
# One task runs while the next is on its way.
_TASKS_FOR_A_SLOT = 2


class WorkerCrash(RuntimeError):
    """A task ended every worker process that tried it."""


class Workers:
    """Somewhere to run batches."""

    #: The work in a batch: long beside the cost of a task, and short enough to lose.
    batch_seconds = 0.1
    #: The work to keep under way for each slot, where that takes more than a task or two.
    queue_seconds = 0.0
    width: int

    def slots(self) -> int:
        """How many tasks can run at once."""
        return self.width

    def submit(self, batch: Batch, missing: Missing | None = None) -> Any:
        """A future for `Done` or `Missing`. Given `missing`, the payload goes with the task."""
        raise NotImplementedError

    def survives(self, error: BaseException) -> bool:
        """Whether `error` says that a worker died, and others can go on."""
        return False

    def close(self) -> None:
        pass


def dispatch(workers: Workers, backlog: Backlog, crashed: Crashed | None) -> None:
    """Return once nothing is waiting or under way, or the backlog is closed."""
    under_way: dict[Any, tuple[Batch, bool]] = {}
    ready: queue.SimpleQueue[Any] = queue.SimpleQueue()
    # Items that were under way when a worker died. Each is run alone, to find which is to blame.
    suspects: deque[Batch] = deque()

    def start(batch: Batch, is_alone: bool, missing: Missing | None = None) -> None:
        future = workers.submit(batch, missing)
        under_way[future] = batch, is_alone
        future.add_done_callback(ready.put)

    def fill() -> None:
        if suspects:
            if not under_way:
                start(suspects.popleft(), True)
        elif len(under_way) != 1 or not any(is_alone for _, is_alone in under_way.values()):
            slots = workers.slots()
            queued = math.ceil(workers.queue_seconds / max(backlog.pace, workers.batch_seconds))
            # A long item that queues behind another could leave a worker idle at the end.
            depth = max(_TASKS_FOR_A_SLOT, queued) if backlog.waiting > 2 * slots else 1
            while len(under_way) < depth * slots and len(
                batch := backlog.take(workers.batch_seconds, slots)
            ):
                start(batch, False)

    try:
        fill()
        while under_way and not backlog.is_closed:
            try:
                future = ready.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                fill()
                continue
            batch, is_alone = under_way.pop(future)
            try:
                reply = future.result()
            except Exception as error:
                if not workers.survives(error):
                    raise
                if not is_alone:
                    suspects.extend(batch[at : at + 1] for at in range(len(batch)))
                elif crashed is not None:
                    backlog.finish(batch, crashed(batch))
                else:
                    raise WorkerCrash(
                        "A task ended each worker that tried it, perhaps for lack of memory."
                    ) from error
            else:
                if isinstance(reply, Missing):
                    start(batch, is_alone, reply)
                else:
                    backlog.finish(batch, *reply)
            fill()
    finally:
        for future in under_way:
            future.cancel()

"""A Dask cluster as workers."""

import itertools
import logging
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from sojourn.parallel import payload
from sojourn.parallel.backlog import Batch
from sojourn.parallel.dispatch import Workers
from sojourn.parallel.payload import Missing, Ticket, Work
from sojourn.support.errors import InputError, brief
from sojourn.support.extras import require_extra

if TYPE_CHECKING:
    from distributed import Client

_RECOUNT_SECONDS = 1.0
_CONNECT_SECONDS = 10


@contextmanager
def connected(scheduler: str | None) -> Iterator[Any]:
    """A client of the scheduler at this address, or None if there is no address."""
    if scheduler is None:
        yield None
        return
    require_extra("cluster", "distributed", "--scheduler")
    from distributed import Client
    from distributed.client import ClosedClientError
    from distributed.comm import CommClosedError

    if not scheduler.strip():  # Dask would start a cluster of its own
        raise InputError("scheduler is empty. Give the address that `dask scheduler` printed.")
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"scheduler: no Dask scheduler answers at {brief(scheduler)} ({error}). Give the "
            "address that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from None
    # Dask would log a traceback about a lost scheduler, which the error below explains.
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with client:
            yield client
    except (CancelledError, ClosedClientError, CommClosedError):
        raise InputError(
            f"scheduler: the connection to {scheduler} was lost. A sweep with an output resumes "
            "when it is run again."
        ) from None
    finally:
        log.setLevel(level)


class Cluster(Workers):
    """The scheduler holds the payload, so a worker that joins late or is restarted can have it.

    Only a task that found it missing depends on it. If all did, Dask would crowd them onto the
    workers that have it.
    """

    batch_seconds = 0.4
    # An adaptive cluster grows until the tasks it can see would take 5 s, so this lets it double.
    queue_seconds = 10.0

    def __init__(self, client: "Client", work: Work, shared: object) -> None:
        self.client = client
        self.ticket, self.payload = payload.pack(work, shared, 1)
        self.name = f"sojourn-{self.ticket.digest[:16]}"
        self.numbers = itertools.count()
        self.held: Any = None
        if len(self.payload) > payload.SMALL_BYTES:
            with warnings.catch_warnings():
                # Dask advises scatter, whose data is lost with the workers that hold it.
                warnings.filterwarnings("ignore", "Sending large graph")
                self.held = client.submit(bytes, self.payload, key=f"payload-{self.name}")
        self.threads = sum(client.nthreads().values())
        if not self.threads:
            logging.getLogger("sojourn").warning("Waiting for a Dask worker to join.")
        self.closed = threading.Event()
        threading.Thread(target=self._watch, name="sojourn-cluster", daemon=True).start()

    def _watch(self) -> None:
        """In a thread, since asking for a result that died with the last worker blocks."""
        while not self.closed.wait(_RECOUNT_SECONDS):
            with suppress(Exception):  # the tasks themselves report a lost scheduler
                before, self.threads = self.threads, sum(self.client.nthreads().values())
                if before and not self.threads and not self.closed.is_set():
                    logging.getLogger("sojourn").warning(
                        "Every Dask worker has died or left. Waiting for one to join: start one, "
                        "or stop with Ctrl-C. A sweep with an output resumes when it is run again."
                    )

    def slots(self) -> int:
        return max(self.threads, 1)

    def submit(self, batch: Batch, missing: Missing | None = None) -> Any:
        sent, place = self.payload if self.held is None else None, {}
        if missing is not None:
            sent, place = self.held, {"workers": [missing.worker], "allow_other_workers": True}
        key = f"{self.name}-{next(self.numbers)}"
        return self.client.submit(_run, self.ticket.digest, batch, sent, key=key, **place)

    def survives(self, error: BaseException) -> bool:
        from distributed import KilledWorker

        return isinstance(error, KilledWorker)

    def close(self) -> None:
        self.closed.set()
        if self.held is not None and self.client.status == "running":
            self.held.release()
            with suppress(OSError):
                self.client.run(payload.forget, self.ticket, on_error="ignore", wait=True)


def _run(digest: str, batch: Batch, sent: bytes | None) -> Any:
    from distributed import get_worker

    reply = payload.run(Ticket(digest), batch, sent)
    return Missing(get_worker().address) if isinstance(reply, Missing) else reply

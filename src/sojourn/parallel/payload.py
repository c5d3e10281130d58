"""A function and its data, packed once and opened once in each worker process.

A task names its payload by a ticket. A worker that has not got the payload says so, and is sent it.
"""

import hashlib
import os
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from sojourn.parallel.backlog import Batch
from sojourn.parallel.cores import sharing
from sojourn.parallel.own_code import own_modules
from sojourn.support.errors import InputError

Work = Callable[[Any, Any], Any]

# Below this, sending the payload with every task costs less than asking for it.
SMALL_BYTES = 4096
_MOST_KEPT = 2

_opened: dict[str, tuple[Work, Any, int]] = {}
_opening, _packing = threading.Lock(), threading.Lock()


class Ticket(NamedTuple):
    """`path` is a file that holds the payload, for workers that share the caller's disk."""

    digest: str
    path: str | None = None


class Done(NamedTuple):
    result: Any
    seconds: float


class Missing(NamedTuple):
    """`worker` is the address of the Dask worker that lacks the payload."""

    worker: str | None = None


class Unsendable(InputError):
    pass


def pack(work: Work, shared: object, cores: int) -> tuple[Ticket, bytes]:
    try:
        # The random bytes keep a later call from finding state that this one's tasks changed.
        payload = _pickled((work, shared, cores, os.urandom(16)))
    except Exception as error:
        raise Unsendable(
            f"The work cannot be sent to another process ({type(error).__name__}: {error}). "
            "Open files, locks and connections inside the function, or give workers=1."
        ) from None
    return Ticket(hashlib.sha256(payload).hexdigest()), payload


def _pickled(contents: object) -> bytes:
    """The user's own files travel too, if they can.

    A worker may not have them, and importing one would miss what has been set in it since.
    """
    with _packing:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in own_modules() if module.__name__ not in already]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            with suppress(Exception):
                return cloudpickle.dumps(contents)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    return cloudpickle.dumps(contents)


def run(ticket: Ticket, batch: Batch, payload: bytes | None = None) -> Done | Missing:
    """The task that a worker process runs."""
    contents = unpack(ticket, payload)
    return Missing() if contents is None else timed(*contents, batch)


def timed(work: Work, shared: object, cores: int, batch: Batch) -> Done:
    began = time.perf_counter()
    with sharing(cores):
        return Done(work(shared, batch), time.perf_counter() - began)


def unpack(ticket: Ticket, payload: bytes | None) -> tuple[Work, Any, int] | None:
    with _opening:
        if ticket.digest not in _opened:
            if (payload := payload or _from_disk(ticket)) is None:
                return None
            while len(_opened) >= _MOST_KEPT:
                del _opened[next(iter(_opened))]
            _opened[ticket.digest] = pickle.loads(payload)[:3]
        return _opened[ticket.digest]


def forget(ticket: Ticket) -> None:
    with _opening:
        _opened.pop(ticket.digest, None)


def _from_disk(ticket: Ticket) -> bytes | None:
    """On another machine the path could be anybody's file, so only the very bytes will do."""
    if ticket.path is not None:
        with suppress(OSError):
            payload = Path(ticket.path).read_bytes()
            if hashlib.sha256(payload).hexdigest() == ticket.digest:
                return payload
    return None

"""How many cores a piece of work may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SHARE: ContextVar[int | None] = ContextVar("sojourn_cores", default=None)


def usable_cores() -> int:
    """All that this process may run on or, inside parallel work, that task's share of them."""
    if (share := _SHARE.get()) is not None:
        return share
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def sharing(cores: int) -> Iterator[None]:
    token = _SHARE.set(cores)
    try:
        yield
    finally:
        _SHARE.reset(token)

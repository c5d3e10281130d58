"""Recording warnings, from several threads at once.

`warnings.catch_warnings` swaps global state, so threads that leave it out of order corrupt it.
Here the first thread in enters it for all, and the last one out leaves it.
"""

import functools
import inspect
import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

_RECORD: ContextVar[list[Warning] | None] = ContextVar("sojourn_warnings", default=None)
_LOCK = threading.Lock()
_DIVERSION = ExitStack()
_recorders = 0


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Point at the user's line, however deep in sojourn the cause is."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sojourn."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def recorded_warnings() -> Iterator[list[Warning]]:
    """This thread's warnings go to the list, and are not shown."""
    global _recorders
    record: list[Warning] = []
    token = _RECORD.set(record)
    with _LOCK:
        if not _recorders:
            _divert()
        _recorders += 1
    try:
        yield record
    finally:
        _RECORD.reset(token)
        with _LOCK:
            _recorders -= 1
            if not _recorders:
                _DIVERSION.close()


@functools.cache
def say_once(notice: str) -> None:
    """For what a fit or a sweep would otherwise say at every point."""
    logging.getLogger("sojourn").warning("%s", notice)


def _divert() -> None:
    show = warnings.showwarning

    def keep(message: Warning | str, *details: Any, **more: Any) -> None:
        if (record := _RECORD.get()) is None:
            show(message, *details, **more)
        else:
            record.append(UserWarning(message) if isinstance(message, str) else message)

    _DIVERSION.enter_context(warnings.catch_warnings())
    # Whatever the filters, so that every process records the same.
    warnings.simplefilter("always", UserWarning)
    warnings.simplefilter("always", RuntimeWarning)
    warnings.showwarning = keep

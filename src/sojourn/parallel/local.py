"""This machine's cores as workers.

Solves are mostly Python, so they need processes. Those of loky do not import the caller's script
and do not inherit its threads, so they suit notebooks and scripts with no `__main__` guard.
"""

import logging
import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from typing import Any

from sojourn.parallel import payload
from sojourn.parallel.backlog import Backlog, Batch
from sojourn.parallel.dispatch import Crashed, Workers, dispatch
from sojourn.parallel.payload import Missing, Ticket, Work

# A process takes a second or two to start and import, so shorter work is not worth one.
PATIENCE_SECONDS = 1.5
WORTH_SECONDS = 3.0
_POLL_SECONDS = 0.1
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class LocalProcesses(Workers):
    """Processes that are given the payload as they start, and are replaced if one dies."""

    def __init__(self, packed: tuple[Ticket, bytes], width: int, cores: int) -> None:
        self.packed, self.width, self.cores = packed, width, cores
        self.executor = self._started()

    def _started(self) -> Any:
        from loky import ProcessPoolExecutor

        limits = {name: os.environ.get(name, str(self.cores)) for name in _THREAD_LIMITS}
        arguments = (os.getpid(), *self.packed)
        return ProcessPoolExecutor(self.width, initializer=_begin, initargs=arguments, env=limits)

    def submit(self, batch: Batch, missing: Missing | None = None) -> Any:
        task = (payload.run, self.packed[0], batch, None if missing is None else self.packed[1])
        try:
            return self.executor.submit(*task)
        except BrokenExecutor:
            self.close()
            self.executor = self._started()
            return self.executor.submit(*task)

    def survives(self, error: BaseException) -> bool:
        from loky.process_executor import TerminatedWorkerError

        return isinstance(error, TerminatedWorkerError)

    def close(self) -> None:
        self.executor.shutdown(kill_workers=True)


def run_here(work: Work, shared: object, cores: int, backlog: Backlog) -> None:
    while len(batch := backlog.take()):
        backlog.finish(batch, *payload.timed(work, shared, cores, batch))


def run_here_with_help(
    work: Work, shared: object, cores: int, backlog: Backlog, helpers: int, crashed: Crashed | None
) -> None:
    """Start in this process, and bring in `helpers` more if the work turns out to be long."""
    began, finished = time.monotonic(), threading.Event()
    failures: list[BaseException] = []
    try:
        packed = payload.pack(work, shared, cores)
    except payload.Unsendable as error:
        packed, reason = None, str(error)

    def is_long() -> bool:
        # The first item may be slow only because it imports and compiles.
        waited = time.monotonic() - began
        pace = backlog.pace if backlog.finished > 1 else waited
        return waited > PATIENCE_SECONDS and backlog.waiting * pace > WORTH_SECONDS

    def help_if_long() -> None:
        while not is_long():
            if finished.wait(_POLL_SECONDS):
                return
        if packed is None:
            _say_alone(reason)
            return
        pool = LocalProcesses(packed, helpers, cores)
        try:
            # Work is handed over only once a process is ready, so none waits on a slow start.
            greeting = pool.executor.submit(_is_ready, packed[0])
            while not greeting.done():
                if finished.wait(_POLL_SECONDS / 4):
                    return
            if greeting.exception() or not greeting.result():
                _say_alone("Another process could not load the function. workers=2 will show why.")
                return
            dispatch(pool, backlog, crashed)
        except BaseException as failure:
            failures.append(failure)
            backlog.close()
        finally:
            pool.close()

    helper = threading.Thread(target=help_if_long, name="sojourn-workers", daemon=True)
    helper.start()
    try:
        run_here(work, shared, cores, backlog)
        finished.set()
        while helper.is_alive():
            helper.join(_POLL_SECONDS)
    finally:
        backlog.close()
        finished.set()
        helper.join()
    if failures:
        raise failures[0]


def _say_alone(reason: str) -> None:
    logging.getLogger("sojourn").warning("Using one core. %s", reason)


def _is_ready(ticket: Ticket) -> bool:
    return payload.unpack(ticket, None) is not None


def _begin(parent: int, ticket: Ticket, packed: bytes) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.25)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
    # If it cannot be opened, the first task tries again, and the caller sees why.
    with suppress(Exception):
        payload.unpack(ticket, packed)

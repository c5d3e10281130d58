"""Computing beside the page, so that it stays alive, and only for its newest values."""

import functools
import logging
import threading
from collections.abc import Callable, Iterator
from typing import Any

from sojourn.support.errors import InputError

Job = Callable[[], Any]


class Worker:
    """Runs one job at a time. Of those that arrive meanwhile, all but the last are dropped.

    Args:
        schedule: Runs a function on the page's own thread, where `submit` is called too.
        done: Takes each job's result. A job may yield results for which `is_draft` is true
            before its last one, and is then given up as soon as another waits.
        failed: Takes the message of each job that fails.
    """

    def __init__(
        self,
        schedule: Callable[[Callable[[], None]], Any],
        done: Callable[[Any], None],
        failed: Callable[[str], None],
    ) -> None:
        self.schedule, self.done, self.failed = schedule, done, failed
        self.is_busy = False
        self.waiting: Job | None = None

    def submit(self, job: Job) -> None:
        if self.is_busy:
            self.waiting = job
            return
        self.is_busy = True
        threading.Thread(target=self._work, args=(job,), daemon=True).start()

    def _work(self, job: Job) -> None:
        try:
            report = functools.partial(self.done, self._last_of(job()))
        except InputError as error:
            report = functools.partial(self.failed, str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("The explorer failed: %r", error)
            report = functools.partial(self.failed, f"This could not be computed: {error!r}")
        self.schedule(functools.partial(self._finish, report))

    def _last_of(self, result: object) -> Any:
        if not isinstance(result, Iterator):
            return result
        for draft in result:
            if self.waiting is not None or not draft.is_draft:
                break
            self.schedule(functools.partial(self.done, draft))
        return draft

    def _finish(self, report: Callable[[], None]) -> None:
        job, self.waiting, self.is_busy = self.waiting, None, False
        if job is not None:
            self.submit(job)
        report()

"""Numbered runs on this machine's threads, since the kernels release the GIL, or on an executor."""

import itertools
import threading
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from sojourn.parallel.batches import check_workers, map_batches
from sojourn.parallel.cores import usable_cores
from sojourn.simulation.plan import RunPlan
from sojourn.simulation.runner import Batch, RunCounts, Runner, Stopped
from sojourn.support.arrays import Flags

_POLL_SECONDS = 0.1  # between updates of the progress bar
_GRACE_SECONDS = 0.6  # for all threads to stop, so that Ctrl-C takes under a second
_FEW_PEOPLE, _FEW_STUBS = 1000, 10_000  # where a second thread was measured to begin to pay


#: From a flag that asks it to stop. It pickles.
NewRunner = Callable[[Flags | None], Runner]


class RunPool(NamedTuple):
    """Where runs are done: on the `executor`, or else on that many `threads`."""

    threads: int
    executor: Executor | None

    @classmethod
    def fitting(
        cls, plan: RunPlan, runs: int, workers: int | None, executor: Executor | None
    ) -> "RunPool":
        """Refuses what will not fit in memory. That of an executor's workers is not known here."""
        workers = check_workers(workers, executor)
        wanted = min(workers or _useful_threads(plan), runs) if executor is None else 0
        threads = plan.threads_that_fit(runs, wanted)
        return cls(threads if executor is None else workers or 0, executor)

    def run(self, new_runner: NewRunner, runs: range, advance: Callable[[float], None]) -> Batch:
        if self.executor is None:
            return _on_threads(new_runner, runs, self.threads, advance)
        counts: dict[int, RunCounts] = {}
        infections: Any = 0

        def collect(some: range, batch: Batch) -> None:
            nonlocal infections
            counts.update(zip(some, batch.runs, strict=True))
            infections = infections + batch.infections.astype(np.int64)
            advance(len(some))

        width = self.threads or None
        map_batches(_task, new_runner, runs, collect, workers=width, executor=self.executor)
        return Batch([counts[run] for run in runs], infections)


def _useful_threads(plan: RunPlan) -> int:
    """A brief run is mostly Python, so threads would only queue for the GIL, at twice the time."""
    is_small = plan.size <= _FEW_PEOPLE and plan.stubs <= _FEW_STUBS
    is_brief = is_small and plan.timetable is None and not plan.course.reinfects
    return 1 if is_brief else usable_cores()


def _task(new_runner: NewRunner, runs: range) -> Batch:
    runner = new_runner(None)
    return Batch([runner.counts(run) for run in runs], runner.by_person())


def _on_threads(
    new_runner: NewRunner, runs: range, workers: int, advance: Callable[[float], None]
) -> Batch:
    """Even one worker has a thread of its own, which leaves this one free to notice Ctrl-C."""
    stop, numbers = np.zeros(1, np.bool_), itertools.count(runs.start)
    counts: dict[int, RunCounts] = {}
    failures: list[BaseException] = []
    runners = [new_runner(stop) for _ in range(workers)]

    def work(runner: Runner) -> None:
        try:
            while (run := next(numbers)) < runs.stop:
                counts[run] = runner.counts(run)
        except Stopped:
            pass
        except BaseException as failure:
            failures.append(failure)
            stop[0] = True

    # Daemons, since one that is compiling cannot be stopped and must not hold up the exit.
    threads = [
        threading.Thread(None, work, "sojourn-simulate", (one,), daemon=True) for one in runners
    ]
    try:
        for thread in threads:
            thread.start()
        shown = 0
        for thread in threads:
            while thread.is_alive():
                thread.join(_POLL_SECONDS)
                advance((done := len(counts)) - shown)
                shown = done
    finally:
        stop[0] = True
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(_GRACE_SECONDS / workers)
    if failures:
        raise failures[0]
    infections = np.sum([one.by_person() for one in runners], axis=0)
    return Batch([counts[run] for run in runs], infections)

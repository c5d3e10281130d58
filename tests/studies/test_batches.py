import multiprocessing
import os
import threading
import time
import weakref
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from sojourn.parallel import local, payload
from sojourn.parallel.batches import map_batches
from sojourn.parallel.cores import sharing, usable_cores


def gathered(work, shared, count, **where):
    results, sizes = {}, []

    def collect(batch, values):
        assert not results.keys() & set(batch)
        results.update(zip(batch, values, strict=True))
        sizes.append(len(batch))

    map_batches(work, shared, range(count), collect, **where)
    return [results[at] for at in range(count)], sizes


def test_small_tasks_are_batched_and_results_are_not_kept():
    alive, most = weakref.WeakValueDictionary(), []

    def work(shared, batch):
        alive[batch[0]] = result = np.array(batch)
        return result

    with ThreadPoolExecutor(2) as threads:
        map_batches(work, None, range(50_000), lambda *_: most.append(len(alive)), executor=threads)
    assert len(most) < 150
    assert max(most) <= 8


def test_each_process_of_an_executor_opens_the_data_once(tmp_path):
    class Marked:
        def __reduce__(self):
            return arrive, (str(tmp_path / "arrivals"), bytes(100_000))

    def arrive(path, content):
        with Path(path).open("a") as file:
            print(os.getpid(), file=file)
        return len(content)

    class Watched(ProcessPoolExecutor):
        def submit(self, task, ticket, batch, sent):
            tasks.append((ticket.path, sent))
            return super().submit(task, ticket, batch, sent)

    tasks = []
    with Watched(2, multiprocessing.get_context("spawn")) as pool:
        results, _ = gathered(lambda n, batch: [n + i for i in batch], Marked(), 500, executor=pool)
    assert results == list(range(100_000, 100_500))
    arrivals = (tmp_path / "arrivals").read_text().split()
    assert 1 <= len(arrivals) == len(set(arrivals)) <= 2
    assert {sent for _, sent in tasks} == {None}
    assert not Path(tasks[0][0]).exists()


def test_a_worker_without_the_callers_disk_is_sent_the_data(tmp_path):
    (tmp_path / "other").write_bytes(b"somebody else's file")

    class Remote(Executor):
        def submit(self, task, ticket, batch, sent):
            sendings.append(sent is not None)
            future = Future()
            future.set_result(task(payload.Ticket(ticket.digest, tmp_path / "other"), batch, sent))
            return future

    sendings = []
    data = np.arange(10_000)
    results, _ = gathered(lambda x, batch: x[batch], data, 10_000, executor=Remote(), workers=1)
    assert results == data.tolist()
    assert sum(sendings) <= 2 < len(sendings)


def test_short_work_starts_no_process_and_long_work_does(monkeypatch):
    here, helped = os.getpid(), threading.Event()

    def work(shared, batch):
        time.sleep(shared)
        return [(os.getpid(), usable_cores())] * len(batch)

    def collect(batch, results):
        if results[0] != (here, 1):
            assert results[0][1] == 1
            helped.set()
            raise StopIteration

    with sharing(2):
        assert set(gathered(work, 0, 100)[0]) == {(here, 1)}
        monkeypatch.setattr(local, "PATIENCE_SECONDS", 0)
        with pytest.raises(StopIteration):
            map_batches(work, 0.01, range(6000), collect)
    assert helped.is_set()
    assert not multiprocessing.active_children()


def test_an_exception_in_a_process_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        gathered(lambda _, batch: [1 / (i - 5) for i in batch], None, 10, workers=2)


def test_a_limit_on_cores_below_the_affinity_is_respected(python):
    """loky takes this variable as it takes a container's quota, which a test cannot set."""
    code = "from sojourn.parallel.cores import usable_cores; print(usable_cores())"
    assert python("-c", code, LOKY_MAX_CPU_COUNT=1).out.strip() == "1"

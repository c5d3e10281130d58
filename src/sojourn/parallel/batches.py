"""`map_batches`: the one way in to parallel work."""

import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

from sojourn.parallel import local, payload
from sojourn.parallel.backlog import Backlog, Batch
from sojourn.parallel.cores import usable_cores
from sojourn.parallel.dispatch import Crashed, Workers, dispatch
from sojourn.parallel.payload import Work
from sojourn.support import checks
from sojourn.support.errors import InputError, brief


def map_batches(
    work: Work,
    shared: object,
    items: Batch,
    collect: Callable[[Any, Any], None],
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    crashed: Crashed | None = None,
) -> None:
    """Call `collect(batch, work(shared, batch))` for slices of `items` that cover each item once.

    Batches vary in size and come in any order. `collect` is called by one thread at a time, and
    no result is kept after it. An exception from `work` ends it all, and is raised here.

    Args:
        shared: What every batch needs. Like `work`, it is sent to each process once.
        workers: The number of local processes. By default this one starts alone, and the other
            cores join in if the work is long. With `executor`, how many tasks it runs at once.
        executor: A `concurrent.futures` executor or a Dask `Client`. It is left open.
        crashed: Gives the result for a batch of one item that ends each worker that tries it.
    """
    workers = check_workers(workers, executor)
    if not len(items):
        return None
    backlog = Backlog(items, collect)
    if executor is not None:
        pool = _given(executor, work, shared, workers)
    else:
        width = min(workers or usable_cores(), len(items))
        cores = max(usable_cores() // width, 1)
        # The workers of a multiprocessing.Pool may have no children.
        if width == 1 or multiprocessing.current_process().daemon:
            return local.run_here(work, shared, 1 if workers == 1 else usable_cores(), backlog)
        if workers is None:
            return local.run_here_with_help(work, shared, cores, backlog, width - 1, crashed)
        pool = local.LocalProcesses(payload.pack(work, shared, cores), width, cores)
    try:
        return dispatch(pool, backlog, crashed)
    finally:
        pool.close()


def check_workers(workers: object, executor: object) -> int | None:
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(
            "executor must be a concurrent.futures executor, such as ProcessPoolExecutor(4), or "
            f"a Dask client, such as distributed.Client(address), not {brief(executor)}."
        )
    return None if workers is None else checks.whole("workers", workers, least=1)


def _given(executor: Executor, work: Work, shared: object, width: int | None) -> Workers:
    from sojourn.parallel.cluster import Cluster
    from sojourn.parallel.executors import Processes, Threads

    if (dask := sys.modules.get("distributed")) and isinstance(executor, dask.Client):
        return Cluster(executor, work, shared)
    # InterpreterPoolExecutor is a subclass that shares no memory.
    is_threads = isinstance(executor, ThreadPoolExecutor) and "Interpreter" not in repr(executor)
    return (Threads if is_threads else Processes)(executor, work, shared, width)

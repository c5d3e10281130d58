"""A real Dask cluster of two worker processes, on the loopback address."""

import logging
import os
import signal
import socket
import time
from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import pytest

import sojourn as sj
from sojourn.parallel import cluster
from sojourn.parallel.backlog import Backlog
from sojourn.parallel.dispatch import dispatch

distributed = pytest.importorskip("distributed")

DISEASE = sj.Disease("gamma(shape=2, scale=2)", "lognormal(mean=3, sd=1)")
GRID = {"rate": np.linspace(0.1, 0.6, 12), "sd": [0.5, 1, 2]}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as workers,
        distributed.Client(workers, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def graph():
    return sj.random_graph("poisson(mean=5)", 2000, rng=1)


@pytest.fixture
def killing(client, monkeypatch):
    """Kill a worker's process just after the eighth task is submitted."""
    client.wait_for_workers(2, timeout=60)
    pids, submit, submitted = list(client.run(os.getpid).values()), client.submit, []

    def submit_and_kill(*arguments, **keywords):
        future = submit(*arguments, **keywords)
        submitted.append(future.key)
        if len(submitted) == 8:
            os.kill(pids[0], signal.SIGKILL)
        return future

    monkeypatch.setattr(client, "submit", submit_and_kill)
    yield
    assert len(submitted) > 8


def solving(graph):
    def solved(rate, sd):
        disease = sj.Disease(sj.times.exponential(rate=rate), sj.times.gamma(mean=2, sd=sd))
        network = graph if rate < 0.11 else "poisson(mean=5)"
        return sj.solve(network, disease, initial=0.01, times=[0, 2, 5, 9])

    return solved


def simulated(graph, **where):
    runs = sj.simulate(graph, DISEASE, runs=200, initial=0.01, times=[1, 4, 9], rng=7, **where)
    return [array.tobytes() for array in (runs.S, runs.I, runs.R, runs.final_size, runs.risk)]


@pytest.fixture(scope="module")
def local(graph):
    return sj.sweep(solving(graph), GRID, workers=1), simulated(graph)


def test_results_equal_the_local_ones(client, graph, local):
    assert sj.sweep(solving(graph), GRID, executor=client).identical(local[0])
    assert simulated(graph, executor=client) == local[1]


def test_the_command_takes_a_scheduler(client, cli):
    common = (
        *("sweep", "--network", "poisson(mean=5)", "--transmission", "exponential(rate=b)"),
        *("--recovery", "fixed(2)", "--initial", 0.01, "--vary", "b=0.1:0.5:9", "-o", "-"),
    )
    with distributed.get_task_stream(client) as stream:
        remote = cli(*common, "--scheduler", client.scheduler.address)
    assert remote[:2] == (0, cli(*common).out)
    assert stream.data


def test_both_workers_share_the_work_and_get_the_data_once(client):
    def transfers(dask_worker):
        return dask_worker.state.transfer_incoming_count_total

    def point(at, data=bytes(1_000_000)):
        time.sleep(0.01)
        return {"process": os.getpid(), "copy": id(data)}

    before = client.run(transfers)
    found = sj.sweep(point, {"at": range(100)}, executor=client).to_dataframe()
    assert found.process.value_counts().min() > 15
    assert found.groupby("process")["copy"].nunique().tolist() == [1, 1]
    assert all(count - before[worker] <= 1 for worker, count in client.run(transfers).items())
    deadline = time.monotonic() + 10
    while any(client.has_what().values()):  # and nothing is left behind
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_sweep_outlives_a_killed_worker(client, graph, local, killing):
    assert sj.sweep(solving(graph), GRID, executor=client).identical(local[0])


def test_a_simulation_outlives_a_killed_worker(client, graph, local, killing):
    assert simulated(graph, executor=client) == local[1]


def test_it_says_so_when_a_result_dies_with_the_only_worker(monkeypatch, caplog):
    """Dask has called the task done, and then blocks until another worker repeats it."""
    threads = {"only": 1}

    class Lost(Future):
        def result(self):
            threads.clear()
            deadline = time.monotonic() + 10
            while "Every Dask worker has died" not in caplog.text:
                assert time.monotonic() < deadline
                time.sleep(0.01)
            return super().result()

    def submit(*_, **__):
        (future := Lost()).set_result(("repeated", 0.1))
        return future

    monkeypatch.setattr(cluster, "_RECOUNT_SECONDS", 0.01)
    workers = cluster.Cluster(SimpleNamespace(nthreads=threads.copy, submit=submit), max, None)
    found = []
    dispatch(workers, Backlog([0], lambda _, result: found.append(result)), None)
    workers.close()
    assert (found, len(caplog.records)) == (["repeated"], 1)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(sj.InputError, match="no Dask scheduler"), cluster.connected(address):
            pass

import collections
import dataclasses
import datetime
import functools
import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import sojourn as sj
from sojourn.studies.sweeping import fingerprint

GRID = {"rate": [0.1, 0.2, 0.4], "mean": [1, 2]}


def disease(rate, mean):
    return sj.Disease(sj.times.exponential(rate=rate), sj.times.fixed(mean))


def solved(rate, mean, times=None):
    return sj.solve("poisson(mean=6)", disease(rate, mean), initial=0.01, times=times)


def test_numbers_have_a_dimension_for_each_parameter():
    found = sj.sweep(lambda a, b: a * 10 + len(b), {"a": np.arange(3), "b": ["x", "yy"]})
    assert found.value.dims == ("a", "b")
    assert found.value.values.tolist() == [[1, 2], [11, 12], [21, 22]]
    assert found.value.sel(a=2, b="yy") == 22


def test_dicts_may_differ_and_may_reuse_a_name():
    found = sj.sweep(lambda a: {"a": -a} | ({"late": None, "b": 5} if a else {}), {"a": [0, 1]})
    assert found.a_result.values.tolist() == [0, -1]
    np.testing.assert_array_equal(found.b, [np.nan, 5])


def test_analyses_against_the_closed_form():
    found = sj.sweep(lambda **at: sj.analyze("poisson(mean=6)", disease(**at)), GRID)
    xr.testing.assert_allclose(found.R0, 6 * (1 - np.exp(-found["rate"] * found["mean"])))
    assert np.isnan(found.doubling_time[0, 0])


def test_solutions_keep_their_curves_at_chosen_times():
    found = sj.sweep(functools.partial(solved, times=[0, 5, 10]), GRID)
    one = solved(0.4, 1, [0, 5, 10])
    assert found.I.dims == ("rate", "mean", "t")
    assert found.I.sel(rate=0.4, mean=1).values.tolist() == one.I.tolist()
    assert found.peak.sel(rate=0.4, mean=1) == one.peak
    assert "I" not in sj.sweep(solved, GRID)


def test_curves_at_different_times_keep_their_own():
    found = sj.sweep(lambda n: solved(0.3, 2, np.arange(n) * n), {"n": [2, 3]})
    np.testing.assert_array_equal(found.t, [[0, 2, np.nan], [0, 3, 6]])
    assert found.S[1].values.tolist() == solved(0.3, 2, [0, 3, 6]).S.tolist()


def test_simulations_over_waiting_times():
    def run(recovery):
        illness = sj.Disease("exponential(rate=0.4)", recovery)
        return sj.simulate("regular(k=4)", illness, size=200, runs=5, times=[0, 3], rng=1)

    periods = [sj.times.fixed(2), sj.times.exponential(mean=2)]
    found = sj.sweep(run, {"recovery": periods}).sel(recovery="exponential(mean=2)")
    assert found.final_size == run(periods[1]).final_size.mean()
    assert found.I.values.tolist() == run(periods[1]).mean().I.tolist()


def test_a_failing_point_is_recorded_and_the_rest_go_on():
    with pytest.warns(UserWarning, match="2 of 4 points failed.*At a=0: ZeroDivisionError"):
        found = sj.sweep(lambda a: 1 / a if a < 4 else "four", {"a": [0, 1, 4, 2]})
    np.testing.assert_array_equal(found.value, [np.nan, 1, np.nan, 0.5])
    assert found.failure.values[1] == ""
    assert "must return a result" in found.failure.values[2]


def test_warnings_in_threads_stay_with_their_points():
    def loose(a):
        time.sleep(0.002)
        if a % 3 == 0:
            warnings.warn(f"loose at {a}", sj.AccuracyWarning, stacklevel=1)
        return a

    before = warnings.showwarning
    with ThreadPoolExecutor(4) as threads, pytest.warns(sj.AccuracyWarning, match="10 of 30"):
        found = sj.sweep(loose, {"a": range(30)}, executor=threads)
    expected = [f"AccuracyWarning: loose at {a}" * (a % 3 == 0) for a in range(30)]
    assert found.warning.values.tolist() == expected
    assert warnings.showwarning is before


@pytest.mark.parametrize(
    ("grid", "more", "message"),
    [
        ({}, {}, "grid must map"),
        ({"a": 3}, {}, r"such as \[3\]"),
        ({"a": []}, {}, "is empty"),
        ({"a": [1, 1.0]}, {}, "twice"),
        ({"b": [1]}, {}, "must take the grid's names"),
        ({"a": range(10**9)}, {}, "the limit is"),
        ({"a": [1]}, {"workers": 0}, "workers must be"),
        ({"a": [1]}, {"executor": "dask"}, "executor must be"),
        ({"a": [1]}, {"output": "sweep.txt"}, "must be one of"),
    ],
)
def test_bad_input_is_refused(grid, more, message):
    with pytest.raises(sj.InputError, match=message):
        sj.sweep(lambda a: a, grid, **more)


@pytest.mark.parametrize("ending", [".nc", ".json", ".parquet"])
def test_the_output_loads_as_the_dataset(ending, tmp_path):
    grid = {"rate": [-1, 0.2], "mean": [1, 2], "times": [(0, 1, 2)]}
    with pytest.warns(UserWarning, match="failed"):
        found = sj.sweep(solved, grid, output=tmp_path / f"sweep{ending}")
    xr.testing.assert_identical(sj.load(tmp_path / f"sweep{ending}"), found)


class Interrupted:
    """A function that is interrupted at its fourth call, and counts its calls."""

    def __init__(self):
        self.calls = []

    def __call__(self, rate, mean):
        self.calls.append((rate, mean))
        if len(self.calls) == 4:
            raise KeyboardInterrupt
        return solved(rate, mean, [0, 4])


@pytest.fixture
def interrupted(tmp_path):
    function, output = Interrupted(), tmp_path / "sweep.csv"
    with pytest.raises(KeyboardInterrupt):
        sj.sweep(function, GRID, output=output, workers=1)
    assert not output.exists()
    return function, output, tmp_path / "sweep.csv.checkpoint"


def test_an_interrupted_sweep_resumes_and_repeats_nothing(interrupted):
    function, output, _ = interrupted
    found = sj.sweep(function, GRID, output=output, workers=1)
    assert function.calls[4:] == [(0.2, 2), (0.4, 1), (0.4, 2)]
    xr.testing.assert_identical(found, sj.sweep(functools.partial(solved, times=[0, 4]), GRID))
    table = pd.read_csv(output)
    assert list(table)[:4] == ["rate", "mean", "t", "S"]
    assert table.I.tolist() == pytest.approx(found.I.values.ravel(), rel=1e-12)


def test_a_checkpoint_may_be_cut_off_anywhere(tmp_path):
    def function(a):
        return {"x": a / 3, "y": math.inf}

    output, checkpoint = tmp_path / "sweep.csv", tmp_path / "sweep.csv.checkpoint"
    whole = sj.sweep(function, {"a": range(3)}, output=output, workers=1)
    content = checkpoint.read_bytes()
    for end in range(0, len(content), 17):
        checkpoint.write_bytes(content[:end])
        assert sj.sweep(function, {"a": range(3)}, output=output, workers=1).identical(whole)
        assert checkpoint.read_bytes().splitlines()[1:] == content.splitlines()[1:]


def test_other_settings_are_refused_until_restart(interrupted):
    function, output, checkpoint = interrupted
    content = checkpoint.read_bytes()
    with pytest.raises(sj.InputError, match=r"different settings \(the values of mean\)"):
        sj.sweep(function, GRID | {"mean": [1, 3]}, output=output)
    with pytest.raises(sj.InputError, match=r"different settings \(the function"):
        sj.sweep(solved, GRID, output=output)
    assert checkpoint.read_bytes() == content
    assert sj.sweep(solved, GRID, output=output, restart=True).identical(sj.sweep(solved, GRID))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "Upgrade"),
        (lambda text: text.replace('"point": 1', '"point": 99'), "damaged at line 3"),
        (lambda text: text.replace('"point": 1', "point"), "damaged at line 3"),
        (lambda text: "my notes", "not a sweep's checkpoint"),
    ],
)
def test_a_doubtful_checkpoint_is_refused_and_kept(interrupted, damage, message):
    function, output, checkpoint = interrupted
    checkpoint.write_text(text := damage(checkpoint.read_text()))
    with pytest.raises(sj.InputError, match=message):
        sj.sweep(function, GRID, output=output)
    assert checkpoint.read_text().startswith(text)


def test_the_fingerprint_sees_what_the_function_reads(tmp_path):
    def using(value):
        def helper():
            return value

        return fingerprint.of_function(lambda a: helper())

    import networkx as nx
    from scipy import stats

    def from_a_file(n):
        (tmp_path / "degrees.csv").write_text(f"degree,count\n1,5\n3,{n}\n")
        return sj.degrees.table(tmp_path / "degrees.csv")

    makers = [
        from_a_file,
        lambda n: type("Settings", (), {"rate": n}),
        lambda n: type("Settings", (), {"rate": n})(),
        lambda n: type("Settings", (), {"rate": property(lambda _: n)})(),
        lambda n: type("Settings", (), {"rate": staticmethod(lambda: n)}),
        lambda n: sj.Disease(stats.rv_histogram(([1, n], [0, 1, 2]))(), "fixed(1)"),
        lambda n: pd.Index([n]),
        lambda n: collections.deque([n]),
        datetime.timedelta,
        np.random.default_rng,
        np.random.SeedSequence,
        lambda n: n,
        lambda n: {"mean": [n]},
        lambda n: {"x", str(n)},
        lambda n: np.full((2, 2), n).T,
        lambda n: pd.DataFrame({"a": [n]}),
        lambda n: disease(0.3, n),
        lambda n: stats.gamma(n),
        lambda n: sj.degrees.poisson(mean=n),
        lambda n: sj.random_graph("regular(k=4)", 30, rng=n),
        lambda n: nx.path_graph(n),
        lambda n: functools.partial(solved, times=[n]),
        lambda n: lambda x=n: x,
        lambda n: functools.cache(lambda: n),
        lambda n: dataclasses.make_dataclass("Settings", ["n"], slots=True)(n),
    ]
    for make in makers:
        assert using(make(2)) == using(make(2)) != using(make(3))
    assert using(np.random.default_rng()) == using(np.random.default_rng())  # so it can resume


SCRIPT = """
import os, time
import sojourn as sj

def point(a):
    with open("calls", "a") as calls:
        print(a, os.getpid(), file=calls)
    while a == 15 and os.path.exists("hold"):
        time.sleep(0.05)
    return {"root": a ** 0.5, "known": a in {"some", "words", 3}}

sj.sweep(point, {"a": range(16)}, workers=2, output="sweep.json")
"""


def test_a_killed_script_leaves_no_worker_and_resumes(tmp_path, python):
    """The script has no `__main__` guard."""
    (tmp_path / "script.py").write_text(SCRIPT)
    (hold := tmp_path / "hold").touch()  # so that the sweep cannot end before it is killed
    checkpoint, calls = tmp_path / "sweep.json.checkpoint", tmp_path / "calls"
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path) as script:
        while script.poll() is None and not (checkpoint.exists() and calls.exists()):
            time.sleep(0.01)
        while script.poll() is None and checkpoint.read_text().count('"point"') < 4:
            time.sleep(0.01)
        with pytest.raises(sj.InputError, match="Another sweep is writing"):
            sj.sweep(lambda a: a, {"a": [1]}, output=tmp_path / "sweep.json")
        children = psutil.Process(script.pid).children()
        script.send_signal(signal.SIGKILL)
    deadline = time.monotonic() + 20
    while any(one.is_running() and one.status() != psutil.STATUS_ZOMBIE for one in children):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    finished = {json.loads(line)["point"] for line in checkpoint.read_text().splitlines()[1:]}
    assert 4 <= len(finished) < 16
    calls.unlink()
    hold.unlink()
    assert python("script.py").code == 0
    assert sorted(np.loadtxt(calls, ndmin=2)[:, 0]) == sorted(set(range(16)) - finished)
    assert sj.load(tmp_path / "sweep.json").root.values.tolist() == [a**0.5 for a in range(16)]


def test_a_point_that_ends_its_process_is_recorded():
    with pytest.warns(UserWarning, match="1 of 6 points failed.*At a=3: WorkerCrash"):
        found = sj.sweep(lambda a: os._exit(1) if a == 3 else a, {"a": range(6)}, workers=2)
    np.testing.assert_array_equal(found.value, [0, 1, 2, np.nan, 4, 5])


def test_a_users_module_is_seen_as_it_stands(tmp_path, monkeypatch):
    (tmp_path / "my_model.py").write_text("SCALE = 1\ndef scaled(a):\n    return SCALE * a\n")
    monkeypatch.syspath_prepend(tmp_path)
    import my_model

    before = fingerprint.of_function(function := lambda a: my_model.scaled(a))
    my_model.SCALE = 5
    assert fingerprint.of_function(function) != before
    assert sj.sweep(my_model.scaled, {"a": [1, 2]}, workers=2).value.values.tolist() == [5, 10]


def test_a_function_that_cannot_travel_runs_here():
    lock = threading.Lock()
    assert sj.sweep(lambda a: a + lock.locked(), {"a": [1, 2]}).value.values.tolist() == [1, 2]
    with pytest.raises(sj.InputError, match="workers=1"):
        sj.sweep(lambda a: a + lock.locked(), {"a": [1, 2]}, workers=2)

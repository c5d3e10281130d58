"""`simulate` as users call it: seeds, starts, times, align, refusals and Ctrl-C."""

import _thread
import pickle
import signal
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from sampling import LIMIT, graph_of, mean_score, share_score

import sojourn as sj
from sojourn.model.populations import adjacency
from sojourn.simulation import engine, event_queue, outbreak, runner
from sojourn.support import memory

NETWORK = "poisson(mean=5)"
DISEASE = sj.Disease("exponential(rate=0.5)", "gamma(mean=2, sd=1)")
HARMLESS = sj.Disease("never()", "fixed(1)")


def simulate(network=NETWORK, disease=DISEASE, **arguments):
    size = {"size": 500} if isinstance(network, (str, sj.degrees.DegreeDistribution)) else {}
    return sj.simulate(network, disease, **{"runs": 8, "rng": 1, **size} | arguments)


def same(one, other):
    names = ("t", "S", "E", "I", "R", "final_size", "risk", "dropped")
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in names)


@pytest.mark.parametrize("more", [{"initial": 0.02}, {"align": 0.05}, {"method": "rejection"}])
@pytest.mark.parametrize("network", [NETWORK, "well_mixed()", "graph"])
def test_the_seed_settles_the_result_whatever_the_workers(network, more):
    network = sj.random_graph(NETWORK, 500, rng=1) if network == "graph" else network
    disease = sj.Disease("exponential(rate=1)", "gamma(mean=2, sd=1)")
    alone = simulate(network, disease, workers=1, **more)
    assert same(alone, simulate(network, disease, workers=3, rng=np.random.default_rng(1), **more))
    assert not same(alone, simulate(network, disease, rng=2, **more))


def test_an_executor_gives_the_same_result():
    graph = sj.random_graph(NETWORK, 500, rng=1)
    more = {"immune": lambda degree: 0.1, "align": 0.05, "runs": 30}
    with ThreadPoolExecutor(3) as executor:
        assert same(simulate(graph, **more), simulate(graph, executor=executor, **more))


def test_a_drawn_seed_is_reported_and_no_global_state_is_used():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first = simulate(initial=0.1, rng=None)
    assert same(first, simulate(initial=0.1, rng=first.settings["rng"]))
    assert not same(first, simulate(initial=0.1, rng=None))
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_a_full_queue_grows_and_changes_nothing(monkeypatch):
    disease = sj.Disease("lognormal(mu=0, sigma=2)", "never()")
    roomy = simulate("poisson(mean=30)", disease, size=3000, initial=0.1, runs=2)
    empty, rooms = event_queue.Calendar.empty, []

    def cramped(size, room, lead_time):
        rooms.append(room if rooms else 8)
        return empty(size, rooms[-1], lead_time)

    monkeypatch.setattr(event_queue.Calendar, "empty", cramped)
    assert same(
        roomy, simulate("poisson(mean=30)", disease, size=3000, initial=0.1, runs=2, workers=1)
    )
    assert len(rooms) > 5


@pytest.mark.parametrize("unit", [1e-7, 1, 3e7])
def test_time_has_no_unit_and_the_chosen_times_cover_the_epidemic(unit):
    def run(unit, **more):
        disease = sj.Disease(f"exponential(mean={2 * unit})", f"gamma(mean={2 * unit}, sd={unit})")
        return simulate(NETWORK, disease, initial=0.02, **more)

    chosen = run(unit)
    assert 250 < chosen.t.size < 600
    assert np.ptp(np.diff(chosen.t)) == 0
    assert not chosen.I[:, -1].any()
    assert chosen.I[:, -2].any()
    np.testing.assert_array_equal(chosen.I, run(1, times=chosen.t / unit).I)


def test_a_heavy_tail_leaves_the_rise_well_resolved():
    disease = sj.Disease("exponential(rate=1)", "lognormal(mu=0, sigma=2.5)")
    runs = simulate(NETWORK, disease, size=5000, initial=0.01)
    assert not runs.I[:, -1].any()
    assert runs.t.size < 800
    assert runs.incidence.mean(axis=0).max() < 0.05
    np.testing.assert_array_equal(
        runs.I, simulate(NETWORK, disease, size=5000, initial=0.01, times=runs.t).I
    )


def test_the_final_size_does_not_depend_on_the_times():
    early = simulate(initial=0.02, times=[0.5, 1])
    np.testing.assert_array_equal(early.final_size, simulate(initial=0.02).final_size)
    assert early.S.shape == (8, 2)


def test_nobody_infected_is_a_flat_curve():
    runs = simulate(initial=0)
    assert (runs.S == 1).all()
    assert runs.events(0).empty


@pytest.mark.parametrize("start", [{"initial": 0.2}, {"index_cases": 100}])
def test_the_shares_infected_and_immune_are_as_asked(start):
    runs = simulate(NETWORK, HARMLESS, immune=0.5, runs=100, times=[0], **start)
    assert mean_score(runs.I, 0.2) < LIMIT
    assert mean_score(runs.R, 0.5) < LIMIT
    assert mean_score(runs.final_size, 0.2) < LIMIT
    assert (np.ptp(runs.I) == 0) == ("index_cases" in start)


def test_immunity_by_label_and_by_degree_on_a_graph():
    path = nx.path_graph(["ann", "bob", "cy", "di"])
    certain = sj.Disease("fixed(1)", "fixed(2)")
    runs = simulate(path, certain, infected=iter(["ann"]), immune=["cy"])
    assert dict(zip(runs.nodes.labels, runs.risk, strict=True)) == {
        "ann": 1,
        "bob": 1,
        "cy": 0,
        "di": 0,
    }
    assert runs.events(-1).to_numpy().tolist() == [["ann", None, 0, 0, 2], ["bob", "ann", 1, 1, 3]]
    assert runs.settings["infected"] == ["ann"]

    runs = simulate(path, certain, infected=["ann"], immune=lambda k: 0.5 * (k == 2), runs=600)
    assert share_score(4 * runs.final_size[:, None] > [0, 1, 2], [1, 0.5, 0.25]) < LIMIT
    assert pickle.loads(pickle.dumps(runs)).events(5).equals(runs.events(5))
    assert simulate(path, HARMLESS, index_cases=2, immune={2: 1}).risk.tolist() == [1, 0, 0, 1]


def test_groups_add_up_to_the_whole():
    ages = sj.degrees.mixing(matrix=[[6, 3], [1, 2]], sizes={"young": 0.25, "old": 0.75})
    runs = simulate(ages, size=1000, initial=0.02, immune={"old": 0.4})
    young, old = runs.group("young"), runs.group("old")
    np.testing.assert_allclose(0.25 * young.I + 0.75 * old.I, runs.I)
    np.testing.assert_allclose(runs.groups.I[1], old.mean().I)
    assert young.R[:, 0].max() == 0
    assert old.R[:, 0].mean() == pytest.approx(0.4, abs=0.03)
    assert (runs.events(3).group == "young").sum() / 250 == young.final_size[3]
    assert runs.to_xarray().group_I.sel(group="old").shape == runs.I.shape
    with pytest.raises(sj.InputError, match="Did you mean 'young'"):
        runs.group("yuong")


def test_aligned_runs_start_at_the_level_and_the_rest_are_counted():
    runs = simulate(align=0.05, size=1000, runs=200)
    assert (runs.I[:, 0] == 0.05).all()
    assert not runs.incidence[:, 0].any()
    events = runs.events(7)
    assert events.infector.isna().sum() == 1
    assert ((events.infectious <= 0) & (events.recovered > 0)).sum() == 50
    for moment in events.infectious[events.infectious < 0]:
        assert ((events.infectious <= moment) & (events.recovered > moment)).sum() < 50
    kept = np.arange(200 + runs.dropped) < 200
    assert share_score(kept, sj.analyze(NETWORK, DISEASE).outbreak_probability) < LIMIT


def test_runs_that_never_take_off_stop_with_R0():
    with pytest.raises(sj.InputError, match=r"R0 is 0\.5, so an epidemic cannot"):
        simulate(NETWORK, sj.Disease("exponential(rate=1)", "exponential(rate=9)"), align=0.1)


@pytest.mark.parametrize(("disease", "cause"), [(DISEASE, "above the peak"), (HARMLESS, "cannot")])
def test_a_large_network_gives_up_sooner(monkeypatch, disease, cause):
    monkeypatch.setattr(runner, "_WORK_ON_MISSES", 0)
    with pytest.raises(sj.InputError, match=rf"align: \d\d runs in a row.*{cause}"):
        simulate(NETWORK, disease, size=5000, align=0.9, runs=1)


def test_a_peak_that_the_last_time_cuts_off_is_noted():
    assert "true peak may be later" in str(simulate(initial=0.05, times=[0, 0.5, 1]))
    assert "true peak" not in str(simulate(initial=0.05, times=[0, 2, 50]))


def test_mean_and_quantiles():
    runs = simulate(initial=0.02, runs=9)
    low, median = runs.quantile([0, 0.5])
    np.testing.assert_array_equal(low.I, runs.I.min(axis=0))
    assert median.final_size == np.sort(runs.final_size)[4]
    np.testing.assert_allclose(runs.mean().S, runs.S.sum(axis=0) / 9)
    assert runs.mean().peak == runs.summary()["peak"]
    with pytest.raises(sj.InputError, match=r"write 0\.95"):
        runs.quantile(95)
    with pytest.raises(sj.InputError, match="from 0 to 8"):
        runs.events(9)


WEIGHTED = graph_of(2, [(0, 1)], [2.0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"size": None}, "size is missing"),
        ({"size": 10**11}, r"would need about [\d,.]+ GB.*smaller size"),
        ({"runs": 10**11}, "fewer runs"),
        ({"runs": 0}, "runs must be"),
        ({"workers": 0}, "workers must be"),
        ({"rng": "a"}, "rng must be"),
        ({"initial": 0.1, "index_cases": 1}, "exclude one another"),
        ({"index_cases": 501}, "there are 500 people"),
        ({"index_cases": 400, "immune": dict.fromkeys(range(8), 1)}, "immune leaves only"),
        ({"infected": [1]}, "needs a graph"),
        ({"align": 0.1, "contact": [(1, 0.5)]}, "align and contact"),
        ({"align": 0.1, "initial": 0.1}, "align and initial"),
        ({"align": 0.1, "index_cases": 0}, "needs a first case"),
        ({"align": 0}, "above 0"),
        ({"method": "rejecton"}, "Did you mean 'rejection'"),
        ({"method": "rejection", "disease": HARMLESS}, "needs exponential"),
        ({"times": [2, 1]}, "increasing"),
        ({"network": WEIGHTED, "size": 3}, "the graph has 2 people"),
        ({"network": WEIGHTED, "disease": sj.Disease("fixed(1)", "fixed(2)")}, "no hazard"),
        ({"network": "well_mixed()", "disease": sj.Disease("fixed(1)", "fixed(2)")}, "no hazard"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    with pytest.raises(sj.InputError, match=message):
        simulate(**arguments)


def test_the_memory_estimate_is_near_what_is_used_however_many_runs(monkeypatch):
    simulate(initial=0.01)
    asked = []
    monkeypatch.setattr(memory, "require", lambda needed, *_: asked.append(needed))
    tracemalloc.start()
    simulate(size=100_000, initial=0.01, runs=6, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.6 < asked[0] / peak < 1.5


@pytest.fixture
def ctrl_c_handler():
    """A process started in the background ignores SIGINT."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.parametrize(
    ("step", "more", "work_after"),
    [
        ("_count", {}, [("_count", None)]),
        ("spread", {}, [("spread", 0)]),
        ("spread", {"network": "well_mixed()"}, [("spread", 0)]),
        ("spread_by_rejection", {"method": "rejection"}, [("spread_by_rejection", 0)]),
    ],
)
def test_ctrl_c_stops_the_work_at_once(ctrl_c_handler, monkeypatch, step, more, work_after):
    """It comes as the third run reaches `step`. No further step starts, and nobody is infected."""
    runners, reached, done_after = [], [], []

    def watch(module, name):
        work = getattr(module, name)

        def watched(*arguments):
            reached.append(name)
            if name == step and reached.count(step) == 3:
                _thread.interrupt_main()
                give_up = time.monotonic() + 60  # only so that a fault cannot hang the tests
                while not runners[0].stop[0] and time.monotonic() < give_up:
                    time.sleep(0.01)
            result = work(*arguments)
            if reached.count(step) >= 3:
                done_after.append((name, result))
            return result

        monkeypatch.setattr(module, name, watched)

    def noted_runner(*arguments):
        runners.append(runner.Runner(*arguments))
        return runners[-1]

    monkeypatch.setattr(engine, "Runner", noted_runner)
    for name in ("_count", "_place", "_merge_rows"):
        watch(adjacency, name)
    for name in ("spread", "spread_by_rejection"):
        watch(outbreak, name)
    watch(runner, "tally")
    with pytest.raises(KeyboardInterrupt):
        simulate(initial=0.1, workers=1, **more)
    # After an interrupted join, Python takes the thread for dead and will not wait for it again.
    while any(thread.name == "sojourn-simulate" for thread in threading.enumerate()):
        time.sleep(0.01)
    assert done_after == work_after

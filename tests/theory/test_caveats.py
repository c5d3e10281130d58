"""Figures that could mislead: heavy tails, reinfection, waves, dense clusters and targets."""

import re

import networkx as nx
import numpy as np
import pytest
from scipy import signal, stats

import sojourn as sj

E = "exponential(rate=1)"
GROUPS = "well_mixed(matrix=[[1, 1], [1, 1]], sizes=[1, 1])"
# The root of z = 1 − (1 − 1e-4) exp(−2 z).
AT_R0_OF_2 = 0.79684635524


@pytest.mark.parametrize(
    ("network", "recovery", "more"),
    [
        ("well_mixed()", "lognormal(mu=0, sigma=6)", {}),
        ("well_mixed()", "lognormal(mu=0, sigma=4)", {}),
        ("well_mixed()", stats.lomax(1.3), {}),
        ("poisson(mean=5)", "lognormal(mu=0, sigma=6)", {}),
        (GROUPS, "lognormal(mu=0, sigma=5)", {"infectiousness": [1, 3]}),
        ("layers(a=well_mixed(), b=poisson(mean=1))", "lognormal(mu=0, sigma=6)", {}),
    ],
)
def test_a_heavy_tail_keeps_its_mass(network, recovery, more):
    plan = sj.Scenario(network, sj.Disease(E, recovery), R0=2, initial=1e-4, **more)
    assert sj.solve(plan, times=[0, 1]).final_size == pytest.approx(AT_R0_OF_2, abs=1e-7)
    assert sj.analyze(plan).final_size == pytest.approx(AT_R0_OF_2, abs=1e-7)


@pytest.mark.parametrize(
    ("network", "waning"),
    [
        (nx.star_graph(50), "fixed(0)"),
        (nx.star_graph(50), "exponential(mean=100)"),
        ("regular(k=3)", "fixed(0)"),
        ("regular(k=8)", "exponential(mean=4)"),
    ],
)
def test_first_infections_give_no_figures_where_partners_reinfect(network, waning):
    found = sj.analyze(network, sj.Disease(E, E, waning=waning))
    for name in ("R0", "growth_rate", "doubling_time", "critical_coverage"):
        assert getattr(found, name) is None and "reinfect" in found.reasons[name]
    assert "do not grow" not in str(found)


@pytest.mark.parametrize("network", ["poisson(mean=1)", nx.cycle_graph(9)])
@pytest.mark.parametrize("waning", ["fixed(30)", "exponential(mean=365)"])
def test_long_immunity_keeps_an_R0_below_1(network, waning):
    assert sj.analyze(network, sj.Disease(E, E, waning=waning)).R0 == pytest.approx(0.5)


def test_a_note_is_given_once():
    plan = sj.Scenario("poisson(mean=6)", sj.Disease(E, E, waning="fixed(30)"), R0=2)
    assert str(sj.analyze(plan)).count("Partners who") == 1
    plan = plan.replace(network="well_mixed()", immune=0.1, initial=0.1)
    assert str(sj.compare(plan, size=50, runs=2, times=[0, 1], rng=1)).count("Those given") == 1


def test_long_immunity_keeps_R0_and_a_target_says_what_it_counts():
    found = sj.analyze("regular(k=8)", sj.Disease(E, E, waning="exponential(mean=100)"))
    assert found.R0 == pytest.approx(3.5) and "first infections only" in found.notes[0]
    scaled = sj.analyze("regular(k=8)", sj.Disease(E, E, waning="fixed(0)"), R0=3.5)
    assert scaled.scale == pytest.approx(1) and "first infections only" in scaled.notes[-1]


@pytest.mark.parametrize(
    ("network", "waning", "more"),
    [
        ("well_mixed()", "fixed(20)", {}),
        ("well_mixed()", "exponential(mean=100)", {}),
        ("well_mixed()", "gamma(mean=20, sd=10)", {}),
        ("well_mixed()", "exponential(mean=3)", {}),
        (GROUPS, "fixed(20)", {"susceptibility": [1, 3]}),
        (GROUPS, "exponential(mean=100)", {"susceptibility": [1, 3]}),
    ],
)
def test_the_note_on_waves_agrees_with_a_long_solve(network, waning, more):
    plan = sj.Scenario(network, sj.Disease(E, E, waning=waning), R0=2, initial=0.01, **more)
    found, times = sj.analyze(plan), np.linspace(0, 500, 2001)
    excess = sj.solve(plan, times=times, tol=1e-4).I / found.endemic_prevalence - 1
    peaks = signal.find_peaks(excess, height=1e-3)[0]
    if peaks.size < 3:
        assert not found.notes
    elif (kept := excess[peaks[-1]] / excess[peaks[-2]]) > 0.98:
        assert "unstable" in found.notes[0]
    else:
        period, share = map(float, re.findall(r"about ([\d.]+)", found.notes[0]))
        assert period == pytest.approx(np.diff(times[peaks])[-1], rel=0.06)
        assert share / 100 == pytest.approx(kept, abs=0.06)


@pytest.mark.parametrize("verb", [sj.simulate, sj.solve])
def test_a_target_that_belongs_to_a_dense_cluster_warns(verb):
    graph = nx.compose(nx.cycle_graph(3000), nx.complete_graph(30))
    nx.add_cycle(graph, np.random.default_rng(0).permutation(3000).tolist())
    more = {"runs": 2, "rng": 1} if verb is sj.simulate else {"model": "message-passing"}
    with pytest.warns(sj.ModelWarning, match="R0 = 2 describes a dense cluster"):
        verb(graph, sj.Disease(E, E), R0=2, initial=0.01, **more)


def test_a_target_and_what_immunity_leaves_have_rows_of_their_own():
    text = str(sj.analyze("well_mixed()", sj.Disease(E, E), R0=12, immune=0.9))
    assert re.search(r"^target R0 +12$", text, re.M)
    assert re.search(r"^R0 with immunity +1.2$", text, re.M)
    assert re.search(r"^critical coverage +0.1667 .*beyond those immune$", text, re.M)
    assert "immun" not in str(sj.analyze("well_mixed()", sj.Disease(E, E), R0=12))

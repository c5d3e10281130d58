"""Contact that changes daily: its accuracy, where it comes from, and what is left until later."""

import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from test_against_other_solvers import integrated

import sojourn as sj
from sojourn.equations.mean_field import message_passing
from sojourn.equations.time_course.horizon import Horizon

TIMES = np.arange(121.0)
FLU = sj.Disease("exponential(rate=0.1)", "gamma(shape=2, rate=0.4)", "gamma(shape=2, rate=0.7)")
CHANGES = [(10, 0.5), (20.5, 0), (30, 1.25)]


def daily(seed, is_regular):
    rng = np.random.default_rng(seed)
    times = np.arange(1.0, 119) + (0 if is_regular else rng.uniform(0, 0.9, 118))
    factors = rng.uniform(0.3, 1.6, 118) * (rng.random(118) > 0.15)
    factors[30:37] = 0
    return list(zip(times.tolist(), factors.tolist(), strict=True))


@pytest.mark.parametrize("model", ["message-passing", "edge-based"])
@pytest.mark.parametrize("is_regular", [True, False])
@pytest.mark.parametrize("is_fleeting", [True, False])
def test_daily_changes_with_zeros_match_the_erlang_equations(is_fleeting, is_regular, model):
    contact, degree, rate = daily(1, is_regular), *((1, 0.6) if is_fleeting else (7, 0.1))

    def slopes(state, factor):
        u, E1, E2, I1, I2, first, second = state
        hazard = rate * factor
        firing, loss = hazard * (first + second), 0.4 + (0 if is_fleeting else hazard)
        inflow = (1 - 1e-4) * np.exp(-degree * u) * degree * firing
        people = [inflow - 0.7 * E1, 0.7 * (E1 - E2), 0.7 * E2 - 0.4 * I1, 0.4 * (I1 - I2)]
        return [firing, *people, 0.7 * E2 - loss * first, 0.4 * first - loss * second]

    u, E1, E2, I1, I2, _, _ = integrated(slopes, [0, 1e-4, 0, 0, 0, 0, 0], TIMES, contact)
    network = "well_mixed()" if is_fleeting else "poisson(mean=7)"
    disease = sj.Disease(f"exponential(rate={rate})", FLU.recovery, FLU.latent)
    found = sj.solve(network, disease, initial=1e-4, contact=contact, times=TIMES, model=model)
    exact = [(1 - 1e-4) * np.exp(-degree * u), E1 + E2, I1 + I2]
    assert found.S[-1] < 0.7
    assert np.abs(np.array([found.S, found.E, found.I]) - exact).max() < 1e-6
    assert found.peak >= (I1 + I2).max() - 1e-6


def test_daily_changes_match_the_simulator_for_a_hazard_that_rises():
    disease = sj.Disease("weibull(shape=2, scale=7)", FLU.recovery)
    plan = sj.Scenario("poisson(mean=7)", disease, initial=0.02, contact=daily(2, True)[:50])
    compared = sj.compare(plan, times=TIMES[:50], size=100_000, runs=8, rng=1)
    late = sj.solve(plan, times=TIMES[:50], contact=[(t + 0.5, c) for t, c in plan.contact])
    assert compared.gap < 0.003 < np.abs(late.I - compared.ensemble.I.mean(axis=0)).max()


@pytest.mark.parametrize(
    ("network", "transmission", "latent", "times"),
    [
        ("poisson(mean=7)", "weibull(shape=1.5, scale=7)", None, np.arange(2.0, 26, 2)),
        ("regular(k=6)", "gamma(shape=3, scale=1.5)", "fixed(1.5)", np.linspace(1.3, 30, 12)),
        ("table({1: 0.5, 9: 0.5})", "weibull(shape=2, scale=5)", "gamma(mean=2, sd=1)", None),
        ("mixing(matrix=[[5, 2], [2, 9]], sizes=[1, 1])", "lognormal(mean=8, sd=6)", None, None),
    ],
)
def test_cohorts_and_collocation_agree(network, transmission, latent, times, monkeypatch):
    """`message-passing` takes cohorts for these, and `edge-based` does not."""
    monkeypatch.setattr(message_passing, "formulate", lambda _: pytest.fail("it fell back"))
    rng = np.random.default_rng(3)
    times = np.cumsum(rng.uniform(1, 4, 12)) if times is None else times
    contact = list(zip(times, rng.uniform(0.3, 1.5, 12) * (np.arange(12) != 5), strict=True))
    disease = sj.Disease(transmission, "gamma(mean=5, sd=2)", latent)
    plan = sj.Scenario(network, disease, initial=1e-3, immune=0.1, contact=contact)
    found = sj.solve(plan)
    exact = sj.solve(plan, times=found.t, model="edge-based", tol=1e-7)
    for name in ("S", "E", "I", "peak", "final_size"):
        assert np.abs(getattr(found, name) - getattr(exact, name)).max() < 1e-6
    assert np.abs(found.variables["H"] - exact.variables["theta"]).max() < 1e-5
    assert found.I[-1] < 1e-6


@pytest.mark.parametrize("network", ["mixing(matrix=[[5, 2], [2, 5]], sizes=[1, 1])", "graph"])
def test_the_final_size_waits_until_it_is_read_and_counts_later_changes(network, monkeypatch):
    network = nx.balanced_tree(3, 2) if network == "graph" else network
    plan = sj.Scenario(network, FLU, initial=0.01, contact=CHANGES)
    whole, ends, run_out = sj.solve(plan), [], Horizon.run_out

    def noted(self, *arguments):
        ends.append(self.contact.starts[-1])
        return run_out(self, *arguments)

    monkeypatch.setattr(Horizon, "run_out", noted)
    early = sj.solve(plan, times=[0, 15])
    assert 30 not in ends
    for one in (pickle.loads(pickle.dumps(early)), early):
        assert one.final_size == pytest.approx(whole.final_size, abs=2 * whole.settings["tol"])
        parts = [x.risk if x.groups is None else x.groups.final_size for x in (one, whole)]
        np.testing.assert_allclose(*parts, atol=2 * whole.settings["tol"])


@pytest.mark.parametrize(
    "content",
    [
        "10,0.5\n20.5,0\n30,1.25\n",
        "Factor;Day\n1,25;30\n0;20,5\n0,5;10\n",
        ",time,region,contact\n0,10,a,0.5\n1,20.5,a,0\n2,30,a,1.25\n",
    ],
)
def test_contact_from_a_file(cli, content):
    Path("in").mkdir()
    Path("in/c.csv").write_text(content)
    plan = sj.Scenario("poisson(mean=7)", FLU, initial=0.01, contact=CHANGES, times=[0, 40])
    assert plan.replace(contact="in/c.csv") == plan
    plan.replace(contact=None).save("in/s.toml")
    expected = cli("solve", "in/s.toml", "--contact", "10:0.5,20.5:0,30:1.25", "-o", "-").out
    assert cli("solve", "in/s.toml", "--contact", "in/c.csv", "-o", "-").out == expected
    Path("in/s.toml").write_text(Path("in/s.toml").read_text() + 'contact = "c.csv"\n')
    assert cli("solve", "in/s.toml", "-o", "-").out == expected
    assert "overwrite" in cli("solve", "in/s.toml", "-o", "in/c.csv").err


def test_contact_from_pandas():
    series = pd.Series(dict(CHANGES))
    plan = sj.Scenario("poisson(mean=7)", FLU, contact=CHANGES)
    for given in (series, series.to_frame(), series.reset_index()):
        assert plan.replace(contact=given) == plan


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("day,factor\n1,0.5\n2,\n", "line 3"),
        ("day,factor\n1,0.5\n1,0.6\n", "repeats the time of line 2"),
        ("day,percent_change\n1,40\n", "percentages"),
        ("day,shops,work\n1,0.5,0.6\n", "two columns"),
        ("day,factor\n2020-03-01,0.5\n", "has dates"),
    ],
)
def test_a_bad_file_of_contact_is_refused(tmp_path, content, message):
    (path := tmp_path / "c.csv").write_text(content)
    with pytest.raises(sj.InputError, match=message):
        sj.Scenario("poisson(mean=7)", FLU, contact=path)


def test_too_many_changes_are_refused_at_once():
    with pytest.raises(sj.InputError, match="the limit is 100,000"):
        sj.Scenario("poisson(mean=7)", FLU, contact=np.ones((100_001, 2)))

"""Cliques with any waiting times, against the exact ODE, plain edges and simulation."""

import json
from pathlib import Path

import numpy as np
import pytest

import sojourn
from sojourn import Disease
from sojourn.equations.cohorts.cliques import replicates
from sojourn.equations.cohorts.cliques.stages import MarkovCliques
from sojourn.parallel.cores import sharing

HOMES = "households(sizes={1: 0.28, 2: 0.35, 3: 0.15, 4: 0.13, 5: 0.06, 6: 0.03})"
TOWN = f"layers(home={HOMES}, work=poisson(mean=5), weights={{'home': 4}})"
SCHOOL = "layers(school=cliques(sizes={30: 1}), other=poisson(mean=4), weights={'school': 0.3})"
ERLANG = Disease("exponential(rate=0.06)", "gamma(shape=2, scale=2.5)")
PEAKED = Disease("weibull(shape=2, scale=9)", "lognormal(mean=5, sd=1.5)")
TIMES = np.linspace(0, 120, 61)


def distance(one, other):
    apart = max(np.abs(getattr(one, name) - getattr(other, name)).max() for name in "SEIR")
    return max(apart, abs(one.final_size - other.final_size))


def test_reference_households():
    cases = json.loads((Path(__file__).parents[1] / "reference/settings.json").read_text())
    case = next(one for one in cases if one["name"] == "homes-peaked")
    disease = Disease(**case["disease"])
    found = sojourn.solve(case["network"], disease, times=case["times"], **case["conditions"])
    assert found.error <= 1e-4
    for name in "SI":
        assert np.abs(getattr(found, name) - case[name]).max() < 1e-4 + case["accuracy"]


@pytest.mark.parametrize(
    ("network", "disease", "conditions"),
    [
        (TOWN, ERLANG, {"initial": 1e-3, "tol": 5e-4}),
        (TOWN, ERLANG, {"initial": 1e-9, "tol": 1e-3}),
        (TOWN, ERLANG, {"initial": 0.2, "immune": 0.3, "tol": 5e-4}),
        (TOWN, ERLANG, {"initial": 1e-3, "contact": {"home": [(12, 0.2), (30.5, 1.5)]}}),
        (
            "cliques(sizes={3: 1, 5: 1}, per_person=poisson(mean=3))",
            Disease("exponential(rate=0.1)", "exponential(mean=4)", "gamma(shape=2, scale=1)"),
            {"initial": 0.01, "tol": 1e-3},
        ),
        (
            SCHOOL,
            Disease("exponential(rate=0.06)", "exponential(mean=4)"),
            {"initial": 1e-3, "contact": {"school": [(14, 0), (21, 1)]}, "tol": 5e-3},
        ),
        (
            "layers(home=households(sizes={2: 1, 5: 1}), weights={'home': 4}, "
            "ages=well_mixed(matrix=[[2, 1], [1, 1]], sizes=[1, 1]))",
            ERLANG,
            {
                "initial": 0.05,
                "tol": 3e-3,
                "susceptibility": [0.3, 1.5],
                "infectiousness": [2, 0.6],
                "vaccination": {1: [(4, 0), (16, 0.6)]},
            },
        ),
    ],
    ids=["homes", "tiny seed", "large seed", "changes", "latent", "classes", "groups"],
)
def test_samples_agree_with_the_ode(network, disease, conditions, monkeypatch):
    """Without `times`, one solve gives both the curves and the final size."""
    with monkeypatch.context() as patch:
        patch.setattr(MarkovCliques, "suit", lambda *_: False)
        found = sojourn.solve(network, disease, **conditions)
    exact = sojourn.solve(network, disease, times=found.t, **conditions | {"tol": 1e-5})
    assert exact.final_size > 0.1
    assert 0 < distance(found, exact) <= found.error <= found.settings["tol"]


@pytest.mark.parametrize(
    ("disease", "contact"),
    [
        (Disease(PEAKED.transmission, "uniform(low=2, high=7)", "exponential(mean=2)"), None),
        (Disease("gamma(shape=0.6, scale=12)", "fixed(4)"), None),
        (Disease("fixed(3)", "gamma(mean=3.5, sd=2)", "gamma(mean=2, sd=1)"), None),
        (Disease("weibull(shape=2, scale=6)", "fixed(5)"), [(8, 0), (11, 0.8)]),
        (Disease(PEAKED.transmission, "fixed(9)", avoidance="exponential(mean=8)"), [(0, 2)]),
        (Disease(PEAKED.transmission, "fixed(9)", avoidance="fixed(6.3)"), [(8, 0), (11, 2)]),
    ],
    ids=["latent", "singular", "atom", "closure", "avoidance", "avoidance and closure"],
)
def test_pairs_are_edges(disease, contact):
    conditions = {"initial": 0.01, "immune": 0.1, "contact": contact}
    pairs = "cliques(sizes={2: 1}, per_person=poisson(mean=5))"
    found = sojourn.solve(pairs, disease, tol=1e-3, **conditions)
    exact = sojourn.solve("poisson(mean=5)", disease, times=found.t, **conditions)
    assert distance(found, exact) <= found.error


def test_a_school_that_closes_and_reopens_agrees_with_simulation():
    disease = Disease(PEAKED.transmission, PEAKED.recovery, "gamma(mean=2, sd=1.2)")
    conditions = {"initial": 0.01, "times": np.arange(10, 81, 10)}

    def closing(reopening):
        return {"school": [(15, 0), (reopening, 1)]}

    runs = sojourn.simulate(
        SCHOOL, disease, size=200_000, runs=8, rng=1, contact=closing(35), **conditions
    )

    def score(reopening):
        found = sojourn.solve(SCHOOL, disease, contact=closing(reopening), tol=3e-3, **conditions)
        error = np.hypot(runs.S.std(axis=0, ddof=1) / np.sqrt(len(runs.S)), found.error / 3)
        return np.abs((runs.S.mean(axis=0) - found.S) / error).max()

    assert score(35) < 4.5 < score(36)


def test_each_pair_avoids_on_its_own():
    """Avoiding at the rate of transmission halves each pair's chance, and doubles its pace."""
    avoiding = Disease("exponential(rate=0.1)", "fixed(30)", avoidance="exponential(rate=0.1)")
    halved = sojourn.times.mixture(["exponential(rate=0.2)", "never()"], weights=[0.5, 0.5])
    one, other = (
        sojourn.solve("cliques(sizes={5: 1})", disease, initial=0.1, times=[3, 9, 27], tol=1e-3)
        for disease in (avoiding, Disease(halved, "fixed(30)"))
    )
    assert distance(one, other) < 1e-4


def test_avoidance_under_changing_contact_agrees_with_simulation():
    def plan(**waits):
        disease = Disease("exponential(rate=0.15)", "fixed(12)", **waits)
        given = {"initial": 0.1, "contact": [(2, 0.2), (5, 3)], "times": [2, 5, 8, 20]}
        return sojourn.Scenario("cliques(sizes={5: 1})", disease, **given)

    wait = "exponential(mean=4)"
    runs = sojourn.simulate(plan(avoidance=wait), size=100_000, runs=8, rng=1).S

    def score(scenario):
        found = sojourn.solve(scenario, tol=1e-3)
        error = np.hypot(runs.std(axis=0, ddof=1) / np.sqrt(len(runs)), found.error / 3)
        return np.abs((runs.mean(axis=0) - found.S) / error).max()

    assert score(plan(avoidance=wait)) < 4.5 < score(plan(avoidance="exponential(mean=4.4)"))


def test_chosen_times_reach_the_end_and_repeat_on_any_cores():
    with sharing(3):
        one = sojourn.solve(TOWN, PEAKED, initial=1e-3, tol=1e-3)
    with sharing(1):
        again = sojourn.solve(TOWN, PEAKED, initial=1e-3, tol=1e-3)
    assert one.R[-1] == pytest.approx(one.final_size, abs=1e-3)
    assert np.array_equal(one.S, again.S)


def test_curves_are_smooth_in_a_parameter():
    def susceptible(scale):
        disease = Disease(f"weibull(shape=2, scale={scale})", PEAKED.recovery)
        return sojourn.solve(TOWN, disease, initial=1e-3, times=[20], tol=1e-3).S[0]

    middle = susceptible(9)
    near, far = ((susceptible(9 + step) - middle) / step for step in (1e-6, 1e-2))
    assert near == pytest.approx(far, rel=0.02)


def test_warns_when_samples_cannot_meet_tol(monkeypatch):
    monkeypatch.setattr(replicates, "_MOST_WORK", 1e7)
    with pytest.warns(sojourn.AccuracyWarning):
        found = sojourn.solve(TOWN, PEAKED, initial=1e-3, times=TIMES, tol=1e-6)
    assert found.error > 1e-5

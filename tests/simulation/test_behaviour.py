"""Isolation, avoidance, vaccination and factors by group, against closed forms and `solve`."""

import networkx as nx
import numpy as np
import pytest
from sampling import LIMIT, graph_of, mean_score, share_score, times_in_copies

import sojourn as sj
from sojourn.degrees import layers

TIMES = [2, 4, 6, 9, 13, 40]
SOME = "exponential(rate=0.5)"
PEAKED = {"transmission": "weibull(shape=1.5, scale=3)", "recovery": "gamma(mean=3, sd=1)"}
TOWN = (
    "layers(home=poisson(mean=2), work=mixing(matrix=[[3, 1], [1, 2]], sizes=[1, 1]), "
    "shops=well_mixed())"
)
GROUPS = "well_mixed(matrix=[[2, 3], [1, 1]], sizes=[1, 3])"
ROLLOUT = [(1, 0.1), (12, 0.5)]
FACTORS = {"susceptibility": [1.5, 0.6], "infectiousness": [0.7, 1.4]}
BOTH = {"isolation": "gamma(mean=3, sd=1.5)", "avoidance": "exponential(rate=0.2)"}


def curves(result):
    return np.concatenate([result.S, result.I, result.R, result.incidence], axis=-1)


@pytest.mark.parametrize(
    ("network", "waits", "conditions"),
    [
        ("poisson(mean=5)", {"isolation": "fixed(2)"}, {"immune": lambda k: 0.5 * (k > 6)}),
        ("poisson(mean=5)", {"avoidance": "gamma(mean=3, sd=2)"}, {"contact": [(4, 0.7)]}),
        (TOWN, BOTH, {"stays_open": ["home"]}),
        (TOWN, BOTH, {"stays_open": ["shops"]}),
        ("poisson(mean=4)", {}, {"vaccination": ROLLOUT, "immune": 0.1}),
        (GROUPS, {}, FACTORS),
        ("mixing(matrix=[[3, 1], [1, 2]], sizes=[1, 1])", {}, FACTORS),
        (TOWN, BOTH, {"stays_open": ["home"], "vaccination": {1: ROLLOUT}, **FACTORS}),
    ],
)
def test_runs_follow_the_equations(network, waits, conditions):
    plan = sj.Scenario(network, sj.Disease(**PEAKED, **waits), initial=0.02, **conditions)
    runs = sj.simulate(plan, size=20_000, runs=40, times=TIMES, rng=1)
    seen = np.column_stack([curves(runs), runs.final_size])

    def score(transmission):
        model = sj.solve(plan.replace(transmission=transmission), times=TIMES)
        return mean_score(seen, np.append(curves(model), model.final_size), 1e-4)

    assert score(plan.transmission) < LIMIT < score("weibull(shape=1.5, scale=3.15)")


def test_isolation_is_shared_by_edges_and_avoidance_is_not():
    def both_infected(**wait):
        disease = sj.Disease("exponential(rate=1)", "fixed(50)", **wait)
        times = times_in_copies(disease, [(0, 1), (0, 2)], [0])
        return np.isfinite(times[:, 1:]).all(axis=1)

    shared, own = 1 - 2 * 0.5 / 1.5 + 0.5 / 2.5, (1 / 1.5) ** 2
    isolated, avoided = both_infected(isolation=SOME), both_infected(avoidance=SOME)
    assert share_score(isolated, shared) < LIMIT < share_score(isolated, own)
    assert share_score(avoided, own) < LIMIT < share_score(avoided, shared)


def test_avoidance_thins_fleeting_contacts():
    disease = sj.Disease("exponential(rate=1.5)", "fixed(60)", avoidance=SOME)
    runs = sj.simulate("well_mixed()", disease, size=10_000, initial=0.02, runs=30, rng=1)
    expected = sj.solve("well_mixed()", disease, initial=0.02).final_size
    assert mean_score(runs.final_size, expected) < LIMIT < mean_score(runs.final_size, 0.95)


def test_a_layer_that_stays_open_ignores_both():
    pairs = np.arange(200).reshape(-1, 2)
    disease = sj.Disease("fixed(1)", "fixed(2)", isolation="fixed(1)", avoidance="fixed(0.5)")
    town = layers(home=graph_of(200, pairs[:30]), work=graph_of(200, pairs[30:]))
    first = pairs[:, 0].tolist()
    runs = sj.simulate(town, disease, infected=first, stays_open=["home"], times=[1.5], runs=2)
    assert runs.I.tolist() == [[0.65], [0.65]]


def test_vaccination_spares_first_cases_and_outlasts_the_epidemic():
    disease, rollout = sj.Disease("exponential(rate=9)", "fixed(1)"), [(0, 1)]
    runs = sj.simulate("well_mixed()", disease, size=100, index_cases=5, vaccination=rollout)
    assert (runs.final_size == 0.05).all()
    assert not runs.S.any()
    assert not runs.incidence.any()
    late = sj.simulate("regular(k=1)", disease, size=100, vaccination=[(50, 0), (60, 1)], rng=1)
    assert not late.S[:, -1].any()
    assert late.incidence.sum(axis=1) == pytest.approx(late.final_size - 0.01)


def test_monte_carlo_with_vaccination_on_one_edge():
    disease, t = sj.Disease("exponential(rate=1)", "fixed(9)", isolation="fixed(2)"), np.arange(5.0)
    mean = sj.solve(
        nx.path_graph(2),
        disease,
        infected=[0],
        vaccination=[(0, 0), (4, 1)],
        times=t,
        model="monte-carlo",
        by_node=True,
        tol=0.02,
    )
    exposed = t.clip(max=2)
    escaped = np.exp(-exposed) * (1 - t / 4)
    infected = 0.75 * -np.expm1(-exposed) + exposed * np.exp(-exposed) / 4
    assert mean.nodes.S[1] == pytest.approx(escaped, abs=0.02)
    assert pytest.approx(escaped, abs=0.02) == 2 * mean.S
    assert 2 * mean.incidence.cumsum() == pytest.approx(infected, abs=0.02)
    assert 2 * mean.final_size - 1 == pytest.approx(infected[-1], abs=0.02)


@pytest.mark.parametrize("wait", ["isolation", "avoidance"])
def test_analyze_heeds_behaviour_by_percolation_or_by_runs(wait):
    club, disease = nx.karate_club_graph(), sj.Disease(**PEAKED, **{wait: SOME})
    runs = sj.simulate(club, disease, infected=[0], runs=2000, rng=1).final_size
    found = sj.analyze(club, disease, infected=[0], model="monte-carlo", tol=0.025)
    assert found.final_size == pytest.approx(runs.mean(), abs=0.03)
    assert (found.nodes.outbreak_size is None) == (wait == "avoidance")


def test_the_rejection_method_refuses():
    with pytest.raises(sj.InputError, match="isolation"):
        sj.simulate(
            "poisson(mean=3)", sj.Disease(SOME, SOME, isolation=SOME), size=99, method="rejection"
        )

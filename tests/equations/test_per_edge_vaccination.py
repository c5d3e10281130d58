"""Vaccination on each edge: exact on trees, and the equations by degree on a regular graph."""

import networkx as nx
import numpy as np
import pytest
from epidemics import distance
from scipy import integrate, stats

import sojourn as sj

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.ModelWarning")

TIMES = np.linspace(0, 12, 25)
ROLLOUT = [(1, 0.1), (2.3, 0.2), (6, 0.7)]
PER_EDGE = {"model": "per-edge", "times": TIMES}


def unvaccinated(t):
    return 1 - np.interp(t, *np.transpose(ROLLOUT), left=0)


@pytest.mark.parametrize(("tol", "points"), [(1e-4, 2), (1e-8, 2), (1e-6, 60)])
def test_a_path_follows_its_closed_form(tol, points):
    """Many points, though on one line, make each edge keep its whole past."""
    rollout = [ROLLOUT[0], *np.linspace(*ROLLOUT[1:], points).tolist()]
    disease = sj.Disease("exponential(rate=0.6)", "exponential(rate=0.2)")
    given = {"infected": [0], "vaccination": rollout, "by_node": True, "tol": tol, **PER_EDGE}
    nodes = sj.solve(nx.path_graph(3), disease, **given).nodes

    def integral(function, end):
        kinks = [day for day, _ in ROLLOUT if day < end]
        return integrate.quad(function, 0, end, points=kinks or None, epsabs=1e-13)[0]

    def infecting(s):  # the rate at which person 1 is infected
        return 0.6 * np.exp(-0.8 * s) * unvaccinated(s)

    for t, S, I in zip(TIMES, nodes.S.T, nodes.I.T, strict=True):
        reached = integral(lambda s, t=t: infecting(s) * 0.75 * -np.expm1(-0.8 * (t - s)), t)
        escaped = np.array([0, 1 + 0.75 * np.expm1(-0.8 * t), 1 - reached])
        assert np.abs(S - unvaccinated(t) * escaped).max() < tol
        assert abs(I[1] - integral(lambda s, t=t: infecting(s) * np.exp(0.2 * (s - t)), t)) < tol
    assert nodes.risk[1] == pytest.approx(integral(infecting, 60), abs=tol)


def test_fixed_times_run_on_past_the_last_time_and_a_dose_wins_a_tie():
    given = {"infected": [0], "vaccination": [(2, 0.1), (42, 0.3)], "model": "per-edge"}
    found = sj.solve(nx.path_graph(30), sj.Disease("fixed(1)", "fixed(2)"), **given, times=[0, 3])
    escapes = np.append([1, 1], 0.9 - 0.005 * np.arange(28))
    assert np.abs(found.risk - escapes.cumprod()).max() < 1e-4


@pytest.mark.parametrize(
    ("waits", "contact"),
    [
        (("gamma(shape=2, scale=2)", "fixed(2.5)"), None),
        (("weibull(shape=1.5, scale=3)", "gamma(mean=3, sd=2)", "fixed(0.5)"), [(3, 0.3), (7, 1)]),
        (
            ("exponential(rate=0.3)", "lognormal(mean=3, sd=3)", "gamma(mean=1, sd=0.5)"),
            [(2, 0.5), (3, 0), (4, 1.5), (8, 0.8)],
        ),
    ],
)
def test_a_regular_graph_has_the_equations_of_its_degree(waits, contact):
    outcomes = {"ward": sj.outcome(probability=0.2, delay="gamma(mean=2, sd=1)")}
    disease = sj.Disease(*waits, outcomes=outcomes)
    given = {"initial": 0.02, "immune": 0.1, "contact": contact, "vaccination": ROLLOUT}
    found = sj.solve(nx.complete_graph(7), disease, **given, model="per-edge")
    expected = sj.solve("regular(k=6)", disease, **given, times=found.t, tol=1e-5)
    assert distance(found, expected) < 1e-4
    assert np.abs(found.risk - expected.final_size).max() < 1e-4
    assert np.abs(found.incidence - expected.incidence).max() < 1e-4
    wards = found.outcomes["ward"].cumulative, expected.outcomes["ward"].cumulative
    assert np.abs(np.subtract(*wards)).max() < 1e-4


def test_a_weighted_tree_agrees_with_the_simulator():
    tree = nx.balanced_tree(2, 3)
    nx.set_edge_attributes(tree, {edge: 0.5 + edge[1] % 3 for edge in tree.edges}, "w")
    network, runs = sj.read_network(tree, weight="w"), 10_000
    disease = sj.Disease(
        "gamma(shape=2, scale=1)", "lognormal(mean=3, sd=3)", "uniform(low=0, high=1)"
    )
    given = {"infected": [1], "contact": [(2, 0.5), (4, 1.2)], "times": TIMES}
    simulated = sj.simulate(network, disease, **given, vaccination=ROLLOUT, runs=runs, rng=1)

    def gap(rollout):
        found = sj.solve(network, disease, **given, vaccination=rollout, model="per-edge")
        return stats.ttest_1samp(simulated.final_size, found.final_size).statistic

    assert abs(gap(ROLLOUT)) < 3 < gap([(day - 0.3, share) for day, share in ROLLOUT])


def test_too_many_points_are_refused():
    rollout = [(day, day / 2000) for day in range(1001)]
    disease = sj.Disease("fixed(1)", "fixed(2)")
    with pytest.raises(sj.InputError, match="at most 1,000 points"):
        sj.solve(nx.path_graph(3), disease, infected=[0], vaccination=rollout, **PER_EDGE)

"""The solver and the simulator describe one process, with each feature and with all at once."""

import networkx as nx
import numpy as np
import pytest
from sampling import LIMIT, graph_of, mean_score, share_score, times_in_copies

import sojourn as sj

SIZE, RUNS = 100_000, 16
# Student's t with so few runs has longer tails than the normal law.
FEW_RUNS_LIMIT = 5.0
T = np.linspace(0, 24, 9)
HUBS = "power_law(exponent=2.5, k_min=3, k_max=60)"
AGES = (
    "mixing(matrix=[[6, 3, 1], [1.2, 5, 1], [0.4, 1, 2]], sizes=[2, 5, 5], names=['a', 'b', 'c'])"
)
LATENT = "gamma(mean=1.5, sd=0.8)"
LOCKDOWN = [(3.5, 0.3), (7, 0), (8, 1.5)]


def disease(scale, latent=None):
    return sj.Disease(f"weibull(shape=1.6, scale={scale})", "lognormal(mean=2.5, sd=1)", latent)


def correlated():
    return sj.read_network(nx.powerlaw_cluster_graph(300, 2, 0.3, seed=1)).degrees(correlated=True)


def hubs_first(degree):
    return 0.8 if degree >= 10 else 0.05


CASES = {
    "plain": (HUBS, 4, None, {}),
    "latent": (HUBS, 4, LATENT, {}),
    "immune": (HUBS, 3, None, {"immune": 0.3}),
    "immune by degree": (HUBS, 3, None, {"immune": hubs_first}),
    "contact": (HUBS, 4, None, {"contact": LOCKDOWN}),
    "well mixed": ("well_mixed()", 1.6, None, {}),
    "groups": (AGES, 4, None, {}),
    "correlated": (correlated, 3, None, {}),
    "all, by degree": (HUBS, 2.5, LATENT, {"immune": hubs_first, "contact": LOCKDOWN}),
    "all, well mixed": ("well_mixed()", 1.2, LATENT, {"immune": 0.2, "contact": LOCKDOWN}),
    "all, groups": (AGES, 2.5, LATENT, {"immune": {"a": 0.1, "c": 0.5}, "contact": LOCKDOWN}),
    "all, correlated": (correlated, 2, LATENT, {"immune": hubs_first, "contact": LOCKDOWN}),
}


def score(runs, solution):
    pairs = [(runs, {name: getattr(solution, name) for name in (*"SEIR", "final_size")})]
    for at, group in enumerate(solution.groups.names if runs.groups else ()):
        curves = {name: getattr(solution.groups, name)[at] for name in (*"SEIR", "final_size")}
        pairs.append((runs.group(group), curves))
    return max(
        mean_score(getattr(part, name), curve, floor=1 / part.size)
        for part, curves in pairs
        for name, curve in curves.items()
    )


@pytest.mark.parametrize("case", CASES)
def test_the_model_is_the_mean_of_large_runs(case):
    network, scale, latent, more = CASES[case]
    network = network() if callable(network) else network
    more = {"initial": 0.02, "times": T, **more}
    runs = sj.simulate(network, disease(scale, latent), size=SIZE, runs=RUNS, rng=1, **more)
    assert runs.final_size.min() > 0.15
    assert score(runs, sj.solve(network, disease(scale, latent), **more)) < FEW_RUNS_LIMIT
    assert score(runs, sj.solve(network, disease(1.03 * scale, latent), **more)) > FEW_RUNS_LIMIT


@pytest.mark.parametrize(
    ("latent", "more"), [(None, {}), (LATENT, {"immune": {3: 0.3}, "contact": LOCKDOWN})]
)
def test_on_a_tree_each_person_follows_the_per_edge_model(latent, more):
    edges = [(0, 1), (1, 2), (1, 3), (3, 4), (3, 5), (5, 6), (5, 7), (5, 8), (8, 9)]
    weights, first = [1, 0.4, 2.5, 0.7, 1.8, 3, 0.2, 1, 5], [0, 4, 9]
    t = np.linspace(0.5, 16, 12)
    passed = {
        column: times_in_copies(disease(2, latent), edges, first, weights, column=column, **more)
        for column in ("infected", "infectious", "recovered")
    }
    infected, infectious, recovered = (times[..., None] <= t for times in passed.values())

    def score(scale):
        tree = graph_of(10, edges, weights)
        solved = sj.solve(
            tree, disease(scale, latent), infected=first, times=t, by_node=True, **more
        )
        return max(
            share_score(infected & ~infectious, solved.nodes.E),
            share_score(infectious & ~recovered, solved.nodes.I),
            share_score(np.isfinite(passed["infected"]), solved.nodes.risk),
        )

    assert score(2) < LIMIT < score(2.1)

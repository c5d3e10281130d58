"""One small sample of each kind of population and of each feature, to be combined.

Only public names are used, so that a release can run it too. With one on the path, this prints
that release's `released.json`.
"""

import json
import warnings

import networkx as nx
import numpy as np
import pandas as pd

import sojourn as sj
from sojourn.degrees import layers

AGES = "matrix=[[3, 1], [1, 4]], sizes=[1, 1], names=[young, old]"
HOMES = "households(sizes={1: 1, 2: 2, 3: 1})"
PEOPLE = 120


def _graph(seed, **more):
    graph = nx.gnm_random_graph(PEOPLE, 2 * PEOPLE, seed=seed)
    nx.set_edge_attributes(graph, {(a, b): 1 + (a + b) % 3 for a, b in graph.edges}, "weight")
    return sj.read_network(graph, **more)


def _log():
    rng = np.random.default_rng(1)
    first = np.arange(600) % PEOPLE
    second = (first + rng.integers(1, PEOPLE, first.size)) % PEOPLE
    rows = pd.DataFrame(
        {"time": np.sort(rng.integers(4, size=first.size)), "i": first, "j": second}
    )
    return sj.read_contacts(rows, duration=1, unit=1, period=4)


#: In every one with layers, the first is called `home`.
POPULATIONS = {
    "degrees": "negative_binomial(mean=4, dispersion=3)",
    "regular": "regular(k=4)",
    "well mixed": "well_mixed()",
    "groups": f"mixing({AGES})",
    "well-mixed groups": f"well_mixed({AGES})",
    "correlated degrees": _graph(1).degrees(correlated=True),
    "cliques": "cliques(sizes={2: 1, 3: 1}, per_person=poisson(mean=2))",
    "changing partners": "changing(poisson(mean=3), duration=2)",
    "layers": "layers(home=regular(k=2), work=poisson(mean=2), shops=well_mixed(), "
    "weights={home: 2, shops: 0.5})",
    "fleeting layers": f"layers(home=well_mixed({AGES}), shops=well_mixed(), "
    "weights={home: 0.3})",
    "households": f"layers(home={HOMES}, work=poisson(mean=3), weights={{home: 2}})",
    "groups and households": f"layers(home={HOMES}, work=mixing({AGES}))",
    "groups and changing partners": "layers(home=changing(regular(k=2), duration=3), "
    f"work=well_mixed({AGES}), weights={{work: 0.2}})",
    "graph": _graph(1),
    "weighted graph": _graph(1, weight="weight"),
    "graphs as layers": layers(home=_graph(1), work=_graph(2), weights={"work": 0.5}),
    "a graph beside a population": layers(home=_graph(1), shops=sj.degrees.well_mixed()),
    "timed log": _log(),
}
FEATURES = {
    "nothing": {},
    "latent": {"latent": "gamma(shape=2, scale=0.5)"},
    "isolation": {"isolation": "exponential(mean=3)"},
    "avoidance": {"avoidance": "exponential(mean=4)"},
    "stays_open": {"isolation": "exponential(mean=2)", "stays_open": ["home"]},
    "waning": {"waning": "exponential(mean=2)"},
    "outcomes": {
        "outcomes": {"ward": "outcome(probability=0.5, delay=fixed(1), duration=fixed(2))"}
    },
    "R0": {"R0": 1.3},
    "doubling_time": {"doubling_time": 5},
    "immune": {"immune": 0.2},
    "immune by group": {"immune": {"old": 0.4}},
    "immune people": {"immune": [5, 6, 7]},
    "index_cases": {"index_cases": 10},
    "infected": {"infected": [0, 1, 2, 3]},
    "infected later": {"infected": {0: 0, 1: 0, 2: 1.5, 3: 3}},
    "contact": {"contact": [(2, 0.4), (4, 1.2)]},
    "contact by layer": {"contact": {"home": [(1, 0.3)]}},
    "vaccination": {"vaccination": [(0, 0), (4, 0.5)]},
    "vaccination by group": {"vaccination": {"old": [(1, 0), (3, 0.8)]}},
    "susceptibility": {"susceptibility": {"young": 0.5}},
    "infectiousness": {"infectiousness": {"young": 1.5, "old": 0.6}},
}
#: Each verb's keyword for a method, and the names in the releases. None is the default.
METHODS = {
    "solve": (
        *(None, "per-edge", "monte-carlo", "message-passing", "edge-based", "pairwise"),
        *("regular-pairwise", "markov-pairwise", "classic-pairwise"),
    ),
    "analyze": (None, "per-edge", "monte-carlo"),
    "simulate": (None, "rejection"),
}
DISEASE = sj.Disease("exponential(rate=0.5)", "exponential(mean=2)")


def scenario_of(population, features, disease=DISEASE, **settings):
    """None where a feature has no meaning, as one by group has in a population without groups."""
    scenario = sj.Scenario(POPULATIONS[population], disease, initial=0.05, **settings)
    if not scenario.network.labels and scenario.size is None:
        scenario = scenario.replace(size=PEOPLE)
    changes = {name: one for feature in features for name, one in FEATURES[feature].items()}
    try:
        return scenario.replace(**changes)
    except sj.InputError:
        return None


def call(verb, scenario, method):
    """As cheaply as can be."""
    if verb == "simulate":
        return sj.simulate(scenario, method=method, runs=1, workers=1)
    is_sampled = (method or scenario.model) == "monte-carlo"
    rough = {"tol": 0.5} if is_sampled else {"tol": 0.01} if verb == "solve" else {}
    return getattr(sj, verb)(scenario, **({"model": method} if method else {}), **rough)


def taken(verb, method, population):
    for feature in FEATURES:
        if scenario := scenario_of(population, [feature], times=[0, 3, 6]):
            try:
                call(verb, scenario, method)
            except sj.InputError:
                continue
            yield feature


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = {
        f"{verb}, {method or 'default'}, {population}": list(taken(verb, method, population))
        for verb, methods in METHODS.items()
        for method in methods
        for population in POPULATIONS
    }
    lines = [f"  {json.dumps(key)}: {json.dumps(row)}" for key, row in rows.items() if row]
    print("{\n" + ",\n".join(lines) + "\n}")

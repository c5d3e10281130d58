"""Layers from one source, and the sizes of households from census tables."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from sojourn.degrees import households, layers, well_mixed

ROWS = [
    ("ann", "bob", "home", 3),
    ("ann", "bob", "work", 1),
    ("bob", "cy", "work", 2),
    ("cy", "di", "home", 5),
]
EDGES = {
    "home": {("ann", "bob"): 3, ("cy", "di"): 5},
    "work": {("ann", "bob"): 1, ("bob", "cy"): 2},
}
FLU = sj.Disease("exponential(rate=0.1)", "fixed(2)")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame().to_csv("edges.csv", index=False)


def frame():
    return pd.DataFrame(ROWS, columns=["source", "target", "setting", "hours"])


def multigraph():
    return nx.from_pandas_edgelist(frame(), edge_attr=True, create_using=nx.MultiGraph)


def saved(write, name):
    write(multigraph(), name)
    return name


def edges_of(stack):
    return {
        name: {tuple(sorted(ends)): w for *ends, w in graph.to_networkx().edges(data="weight")}
        for name, graph in stack.layers.items()
    }


@pytest.mark.parametrize(
    "source",
    [
        lambda: "edges.csv",
        frame,
        lambda: frame()[["setting", "hours", "source", "target"]],
        multigraph,
        lambda: saved(nx.write_graphml, "g.graphml"),
        lambda: saved(nx.write_gexf, "g.gexf"),
        lambda: saved(nx.write_gml, "g.gml"),
    ],
)
def test_each_layer_keeps_its_own_edges_over_everyone(source):
    stack = sj.read_network(source(), layer="setting", weight="hours")
    assert edges_of(stack) == EDGES
    assert {tuple(graph.labels) for graph in stack.layers.values()} == {("ann", "bob", "cy", "di")}
    assert "4 people in 2 layers" in stack.notice


@pytest.mark.parametrize("source", [frame, multigraph])
def test_rows_with_nobody_do_not_shift_the_layers(source):
    stack = sj.read_network(source(), layer="setting", weight="hours", missing=["ann"])
    assert edges_of(stack) == {"home": {("cy", "di"): 5}, "work": {("bob", "cy"): 2}}


def test_numbered_layers_without_a_header():
    Path("m.txt").write_text("1 10 11\n2 10 11\n2 11 12\n")
    stack = layers(sj.read_network("m.txt", layer=0), weights={2: 3})
    assert [(name, g.n_edges, w) for name, g, w in stack.parts] == [("1", 1, 1), ("2", 2, 3)]
    plan = sj.Scenario(stack, FLU, contact={2: [(1, 0.5)]})
    plan.save("plan.toml")
    assert sj.Scenario.read("plan.toml") == plan


@pytest.mark.parametrize(
    ("source", "layer", "message"),
    [
        (frame, "seting", "Did you mean 'setting'"),
        (multigraph, "seting", "Did you mean 'setting'"),
        (frame, "source", "holds people"),
        (frame, ["setting"], "layer must be"),
        (lambda: frame().assign(setting=["a", None, "a", "a"]), "setting", "every edge its layer"),
        (lambda: nx.Graph([(0, 1, {"k": "a"}), (1, 2, {})]), "k", "from 1 to 2 has no 'k'"),
        (lambda: nx.Graph([(0, k, {"k": k}) for k in range(1, 34)]), "k", "limit is 32"),
        (lambda: np.ones((5, 5)), "k", "no attribute 'k'"),
    ],
)
def test_refusals(source, layer, message):
    with pytest.raises(sj.InputError, match=message):
        sj.read_network(source(), layer=layer)


def test_analyze_adds_the_hazards_of_a_pair_in_two_layers():
    stack = layers(sj.read_network("edges.csv", layer="setting"), weights={"home": 4})
    found = sj.analyze(stack, FLU, infected=["ann"])
    risks = np.cumprod([1, *(1 - np.exp(-0.2 * np.array([5, 1, 4])))])
    np.testing.assert_allclose(found.nodes.risk, risks, atol=0.01)
    found.save("found.nc")
    assert sj.load("found.nc").final_size == found.final_size
    town = layers(stack, town=well_mixed())
    runs = sj.simulate(town, FLU, infected=["ann"], runs=4000, rng=1)
    wider = sj.analyze(town, FLU, infected=["ann"], tol=0.02).final_size
    assert wider == pytest.approx(runs.final_size.mean(), abs=0.03) and wider > found.final_size
    with pytest.raises(sj.InputError, match="monte-carlo"):
        sj.analyze(stack, FLU, model="per-edge")


def test_graphs_of_one_size_are_told_apart():
    from sojourn.studies.sweeping.fingerprint import digest

    path, star, again = (
        layers(a=g) for g in (nx.path_graph(4), nx.star_graph(3), nx.path_graph(4))
    )
    assert path == again != star
    assert digest(path) == digest(again) != digest(star)
    assert digest(layers(path, weights={"a": 2})) != digest(path)


def test_groups_are_matched_by_name():
    home = well_mixed(matrix=[[2, 3], [1, 4]], sizes={"young": 1, "old": 3})
    work = well_mixed(matrix=[[7, 2], [6, 0]], sizes={"old": 3, "young": 1})
    assert layers(home=home, work=work).layers["work"].matrix.tolist() == [[0, 6], [2, 7]]


@pytest.mark.parametrize(
    "table",
    [
        "size,households\n1,300\n2,500\n6+,200\n",
        "size,households,percent\n1,300,30\n2,500,50\n6 or more,200,20\nTotal,1000,100\n",
        'Household size,Number of households\n1 person,"3,000"\n2 people,"5,000"\n6+,"2,000"\n',
        "persons,percent\n1,30.0%\n2,49.9%\n6+,20.0%\n",
        "size,share\nOne person,0.3\nTwo people,0.499\nSix or more people,0.2\n",
        "size,people\n1,30\n2,100\n6,120\n",
        "1,3\n2,5\n6,2\n",
        "size\n" + "1\n" * 3 + "2\n" * 5 + "6\n" * 2,
    ],
)
def test_census_tables(table):
    Path("sizes.csv").write_text(table)
    shares = households(sizes="sizes.csv").shares
    np.testing.assert_allclose(shares, [0, 0.3, 0.5, 0, 0, 0, 0.2], atol=6e-4)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("size,percent\n1,30\n2,50\n", "sums to 80"),
        ("size,share\n1,0.3\n2,0.5\n", "sums to 0.8"),
        ("size,households\n1,3\n2-3,5\n", "'2-3' for its size"),
        ("size,households\n1,3\n1,5\n", "repeats the size"),
        ("size,households\n1,3\n101,5\n", "limit is 100"),
    ],
)
def test_bad_census_tables(table, message):
    Path("sizes.csv").write_text(table)
    with pytest.raises(sj.InputError, match=message):
        households(sizes="sizes.csv")


def test_rounded_shares_in_a_mapping():
    assert households(sizes={1: 0.333, 2: 0.666}).shares[2] == pytest.approx(2 / 3)

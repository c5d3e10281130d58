import collections

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampling import LIMIT, share_score

import sojourn as sj
from sojourn.model.populations import stubs
from sojourn.model.populations.graph import adjacency_of


def edges_of(graph):
    offsets, neighbours, _ = adjacency_of(graph)
    return np.repeat(np.arange(graph.n_nodes), np.diff(offsets)), neighbours


def degrees_of(graph):
    return np.diff(adjacency_of(graph).offsets)


def assert_simple(graph):
    sources, targets = edges_of(graph)
    forth, back = sources << 32 | targets, targets.astype(np.int64) << 32 | sources
    assert (sources != targets).all()
    assert (np.diff(forth) > 0).all()
    assert (np.sort(back) == forth).all()


@pytest.mark.parametrize(
    "degrees",
    [
        sj.degrees.power_law(exponent=2.5, k_min=3, k_max=60),
        sj.degrees.negative_binomial(mean=5, dispersion=0.3),
    ],
    ids=str,
)
def test_the_graph_is_simple_and_has_the_degrees_asked_for(degrees):
    assert_simple(graph := sj.random_graph(degrees, 20_000, rng=1))
    counts = np.bincount(degrees_of(graph))
    assert np.abs(counts - 20_000 * degrees.pmf(np.arange(counts.size))).max() < 2
    ks = np.arange(10)
    assert share_score(degrees_of(graph)[:3000, None] == ks, degrees.pmf(ks)) < LIMIT


@pytest.mark.parametrize("people", [5, 6])
def test_every_pairing_is_equally_likely_and_an_odd_stub_is_anyones(people):
    rng = np.random.default_rng(1)
    drawn = [
        tuple(map(tuple, edges_of(sj.random_graph([1] * people, rng=rng)))) for _ in range(1500)
    ]
    counts = collections.Counter(drawn)
    assert len(counts) == 15
    assert max(abs(count - 100) for count in counts.values()) < LIMIT * 10


@settings(max_examples=40)
@given(st.lists(st.integers(0, 12), min_size=13, max_size=40), st.integers(0, 99))
@pytest.mark.filterwarnings("ignore:Some degrees are too large")
def test_any_list_of_degrees_gives_a_simple_graph_within_them(wanted, seed):
    graph = sj.random_graph(wanted, rng=seed)
    assert_simple(graph)
    assert (degrees_of(graph) <= wanted).all()


def test_rewiring_keeps_every_degree():
    wanted = sj.degrees.power_law(exponent=2, k_min=2, k_max=150).sample(1000, rng=1)
    wanted[0] += wanted.sum() % 2
    graph = sj.random_graph(wanted, rng=1)
    assert_simple(graph)
    assert degrees_of(graph).tolist() == wanted.tolist()
    alike = degrees_of(sj.random_graph(graph.degrees(), 1000, rng=2))
    assert sorted(alike) == sorted(wanted)


@pytest.mark.parametrize(
    ("k", "size"), [(2, 3), (2, 5), (3, 8), (4, 5), (25, 50), (48, 50), (49, 50)]
)
def test_tiny_and_dense_regular_graphs_are_regular(k, size):
    for seed in range(10):
        assert_simple(graph := sj.random_graph(sj.degrees.regular(k), size, rng=seed))
        assert (degrees_of(graph) == k).all()


def test_a_degree_too_rare_for_the_size_turns_up_in_its_share_of_graphs():
    rare, rng = sj.degrees.table({2: 0.997, 8: 0.003}), np.random.default_rng(1)
    hubs = np.array([degrees_of(sj.random_graph(rare, 100, rng=rng)).max() for _ in range(400)])
    assert share_score(hubs == 8, 0.3) < LIMIT


def test_degrees_that_cannot_be_had_bring_a_warning():
    with pytest.warns(UserWarning, match="too large for a simple graph of 100 people"):
        sj.random_graph([300] + [2] * 99, rng=1)


def test_the_seed_settles_the_graph_whatever_the_pieces(monkeypatch):
    def neighbours(seed):
        return edges_of(sj.random_graph("poisson(mean=4)", 1000, rng=seed))[1].tolist()

    whole = neighbours(1)
    monkeypatch.setattr(stubs, "PIECE", 64)
    assert whole == neighbours(np.random.default_rng(1)) != neighbours(2)


def test_groups_have_the_partners_in_the_matrix():
    matrix = [[6, 3], [1, 2]]
    graph = sj.random_graph(sj.degrees.mixing(matrix=matrix, sizes=[0.25, 0.75]), 40_000, rng=1)
    sources, targets = (ends >= 10_000 for ends in edges_of(graph))
    counts = np.bincount(2 * sources + targets).reshape(2, 2)
    np.testing.assert_allclose(counts / [[10_000], [30_000]], matrix, rtol=0.025)


def test_degree_correlations_are_kept():
    """In separate stars, a hub's neighbours are all leaves."""
    import networkx as nx

    stars = sj.read_network(nx.disjoint_union_all([nx.star_graph(5), nx.cycle_graph(4)]))
    sources, targets = edges_of(sj.random_graph(stars.degrees(correlated=True), 10_000, rng=1))
    degrees = np.bincount(sources, minlength=10_000)
    assert (degrees[targets][degrees[sources] == 5] == 1).mean() > 0.995
    assert (degrees[targets][degrees[sources] == 2] == 2).mean() > 0.995
    np.testing.assert_allclose(np.bincount(degrees)[[1, 2, 5]], [5000, 4000, 1000], rtol=0.005)


@pytest.mark.parametrize(
    ("degrees", "size", "message"),
    [
        ("poisson(mean=4)", None, "size is missing"),
        ("poisson(mean=4)", 0, "size must be"),
        ("poisson(mean=40)", 10, "too few people"),
        ("poisson(mean=1000)", 10**12, r"would need about [\d,.]+ GB"),
        ("well_mixed()", 10, "must be a degree distribution"),
        (4, 10, "must be a degree distribution"),
        ([1, 1, 2], 5, "lists 3 people"),
        ([1, 1.5], None, "whole numbers"),
    ],
)
def test_bad_requests_are_refused(degrees, size, message):
    with pytest.raises(sj.InputError, match=message):
        sj.random_graph(degrees, size)

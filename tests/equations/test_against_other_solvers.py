"""Each feature against EoN, or against ordinary differential equations for Erlang times."""

import itertools

import EoN
import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sojourn as sj

MARKOVIAN = sj.Disease("exponential(rate=0.4)", "exponential(rate=0.5)")
TIMES = np.linspace(0, 25, 51)
# EoN integrates with odeint's default tolerances, and a small seed magnifies them.
EON_ACCURACY = 3e-5


def integrated(slopes, start, times, contact=()):
    """`slopes(state, factor)`, restarted at each change in contact."""
    changes, state, rows = [(0.0, 1.0), *contact, (times[-1] + 1, None)], start, []
    for (begin, factor), (end, _) in itertools.pairwise(changes):
        if end > begin:
            run = solve_ivp(
                lambda t, y, c=factor: slopes(y, c),
                (begin, end),
                state,
                "DOP853",
                dense_output=True,
                rtol=1e-12,
                atol=1e-40,
                first_step=1e-3,
            )
            rows += [run.sol(t) for t in times if begin <= t < end]
            state = run.y[:, -1]
    return np.array(rows).T


@pytest.mark.parametrize("model", ["message-passing", "edge-based", "pairwise", "markov-pairwise"])
def test_markovian_models_match_the_ebcm_of_eon(model):
    _, S, I, _ = EoN.EBCM_uniform_introduction(
        1, lambda x: np.exp(5 * (x - 1)), lambda x: 5 * np.exp(5 * (x - 1)), 0.4, 0.5, 0.01,
        tmax=25, tcount=51,
    )  # fmt: skip
    solution = sj.solve("poisson(mean=5)", MARKOVIAN, initial=0.01, times=TIMES, model=model)
    assert max(np.abs(solution.S - S).max(), np.abs(solution.I - I).max()) < EON_ACCURACY


@pytest.mark.parametrize("model", ["classic-pairwise", "regular-pairwise", "markov-pairwise"])
def test_regular_models_match_the_pairwise_model_of_eon(model):
    _, S, I, _, SI, SS = EoN.SIR_homogeneous_pairwise(
        0.99, 0.01, 0, 4 * 0.99 * 0.01, 4 * 0.99**2, 4, 0.4, 0.5,
        tmax=25, tcount=51, return_full_data=True,
    )  # fmt: skip
    solution = sj.solve("regular(k=4)", MARKOVIAN, initial=0.01, times=TIMES, model=model)
    ours = (solution.S, solution.I, solution.variables["SI"], solution.variables["SS"])
    assert np.abs(np.array(ours) - [S, I, SI, SS]).max() < EON_ACCURACY


@pytest.mark.parametrize("model", ["message-passing", "edge-based"])
def test_degree_correlations_match_eon(model):
    graph = nx.barabasi_albert_graph(300, 2, seed=1)
    _, S, I, _ = EoN.EBCM_pref_mix_from_graph(graph, 0.4, 0.5, rho=0.02, tmax=25, tcount=51)
    degrees = sj.read_network(graph).degrees
    given = {"initial": 0.02, "times": TIMES, "model": model}
    solution = sj.solve(degrees(correlated=True), MARKOVIAN, **given)
    assert (
        max(np.abs(solution.S - S / 300).max(), np.abs(solution.I - I / 300).max()) < EON_ACCURACY
    )
    assert np.abs(sj.solve(degrees(), MARKOVIAN, **given).S - S / 300).max() > 1e-3


@pytest.mark.parametrize("contact", [(), [(3, 0.2), (9, 1.5)]])
def test_well_mixed_is_the_textbook_model(contact):
    def slopes(state, factor):
        S, I = state
        return [-1.3 * factor * S * I, 1.3 * factor * S * I - 0.5 * I]

    S, I = integrated(slopes, [0.999, 0.001], TIMES, contact)
    disease = sj.Disease("exponential(rate=1.3)", "exponential(rate=0.5)")
    solution = sj.solve(
        "well_mixed()", disease, initial=1e-3, times=TIMES, contact=contact, tol=1e-9
    )
    assert max(np.abs(solution.S - S).max(), np.abs(solution.I - I).max()) < 1e-9


@pytest.mark.parametrize(
    "contact",
    [
        (),
        [(6, 0.3), (20, 1.2)],
        [(0, 0.5), (8, 0), (15, 1)],
        [(5, 0), (45, 1)],
        [(5, 0.1), (150, 1)],
    ],
    ids=["plain", "lockdown", "total", "almost extinct", "dwindling"],
)
def test_groups_latency_immunity_and_contact_together(contact):
    matrix, immune = np.array([[12.0, 6], [2, 5]]), np.array([0.1, 0.3])
    z = 1 - immune - 1e-3

    def slopes(state, factor):
        u, exposed, first, second, E, I1, I2 = state.reshape(7, 2)
        firing = 0.15 * factor * (first + second)
        inflow = z * np.exp(-matrix @ u) * (matrix @ firing)
        loss = 0.15 * factor + 0.8
        edges = [firing, inflow - exposed, exposed - loss * first, 0.8 * first - loss * second]
        return np.concatenate([*edges, inflow - E, E - 0.8 * I1, 0.8 * (I1 - I2)])

    times = np.linspace(0, 400, 201)
    start = np.repeat([0, 1e-3, 0, 0, 1e-3, 0, 0], 2)
    u, _, _, _, E, I1, I2 = integrated(slopes, start, times, contact).reshape(7, 2, -1)
    S = z[:, None] * np.exp(-matrix @ u)
    network = sj.degrees.mixing(matrix=matrix, sizes={"young": 1, "old": 3})
    disease = sj.Disease(
        "exponential(rate=0.15)", "gamma(shape=2, rate=0.8)", "exponential(rate=1)"
    )
    given = {"initial": 1e-3, "immune": {"old": 0.3, "young": 0.1}, "contact": contact}
    solution = sj.solve(network, disease, **given, times=times)
    groups = solution.groups
    assert np.abs(np.array([groups.S, groups.E, groups.I]) - [S, E, I1 + I2]).max() < 1e-6
    assert np.abs(solution.S - [0.25, 0.75] @ S).max() < 1e-6
    early = sj.solve(network, disease, **given, times=[0, 1])
    assert np.abs(early.groups.final_size - (1 - immune - S[:, -1])).max() < 1e-6


def test_immunity_by_degree():
    degrees, people, immune = (
        np.array([1, 3, 10]),
        np.array([0.3, 0.5, 0.2]),
        np.array([0, 0.2, 0.7]),
    )
    z, ends = 1 - immune - 0.01, degrees * people / (degrees @ people)

    def slopes(state, factor):
        theta, live = state
        inflow = (ends * z) @ ((degrees - 1) * theta ** (degrees - 2.0)) * 0.4 * live
        return [-0.4 * live, inflow - 0.9 * live]

    theta, _ = integrated(slopes, [1, 0.01], TIMES)
    network = sj.degrees.table({1: 0.3, 3: 0.5, 10: 0.2})
    for model in ("message-passing", "edge-based", "markov-pairwise"):
        given = {"initial": 0.01, "immune": {3: 0.2, 10: 0.7}, "times": TIMES, "model": model}
        solution = sj.solve(network, MARKOVIAN, **given)
        assert np.abs(solution.S - (people * z) @ theta ** degrees[:, None]).max() < 1e-6
        assert solution.R[0] == pytest.approx(people @ immune)


@pytest.mark.parametrize("contact", [(), [(2, 0.1), (6, 2)]])
@pytest.mark.parametrize("distinct", [3, 500])
def test_a_weighted_graph_with_loops(distinct, contact):
    rng, graph = np.random.default_rng(0), nx.gnm_random_graph(40, 100, seed=2)
    weights = rng.choice(rng.lognormal(0, 1, distinct), 100)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    sender, receiver = np.array([*graph.edges, *(edge[::-1] for edge in graph.edges)]).T
    rates = 0.4 * np.tile(weights, 2)
    feeds = (receiver == sender[:, None]) & (sender != receiver[:, None])
    seeded = (sender == 0) | (sender == 7)

    def slopes(state, factor):
        theta, live = state.reshape(2, -1)
        firing = factor * rates * live
        inflow = ~seeded * np.exp(feeds @ np.log(theta)) * (feeds @ (firing / theta))
        return np.concatenate((-firing, inflow - firing - 0.5 * live))

    theta = integrated(slopes, np.append(np.ones(200), seeded), TIMES, contact)[:200]
    S = np.array([theta[receiver == person].prod(axis=0) for person in range(40)])
    S[[0, 7]] = 0
    given = {"infected": [0, 7], "contact": contact, "times": TIMES, "by_node": True, "tol": 1e-6}
    solution = sj.solve(sj.read_network(graph, weight="weight"), MARKOVIAN, **given)
    assert np.abs(solution.nodes.S - S).max() < 1e-6
    assert np.abs(solution.nodes.risk - (1 - S[:, -1])).max() < 1e-4

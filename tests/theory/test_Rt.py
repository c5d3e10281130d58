"""`Solution.Rt`."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, optimize

import sojourn as sj

FLU = sj.Disease("weibull(shape=2, scale=9)", "gamma(mean=5, sd=2)", "gamma(mean=2, sd=1)")
MARKOV = sj.Disease("exponential(rate=0.3)", "exponential(rate=0.25)")
MATRIX, SIZES = np.array([[6, 2], [1, 3]]), [1, 2]
GROUPS = sj.degrees.mixing(matrix=MATRIX, sizes=SIZES)
AGES = sj.degrees.well_mixed(matrix=MATRIX, sizes=SIZES)
HUBS = "negative_binomial(mean=4, dispersion=2)"
HOMES = "households(sizes={1: 1, 2: 1, 4: 1})"
TIMES = np.linspace(0, 30, 7)
FACTORS = {"susceptibility": [1, 0.5], "infectiousness": [0.7, 1.2]}


def correlated():
    return sj.read_network(nx.barabasi_albert_graph(150, 3, seed=1)).degrees(correlated=True)


@pytest.mark.parametrize(
    ("network", "conditions"),
    [
        (HUBS, {"immune": {1: 0.5, 6: 1.0}}),
        (HUBS, {"isolation": "exponential(mean=4)", "avoidance": "fixed(5)"}),
        ("well_mixed()", {"immune": 0.2}),
        (GROUPS, {"immune": [0.1, 0.4]}),
        (GROUPS, FACTORS),
        (AGES, FACTORS),
        (correlated, {"immune": {3: 0.5}}),
        ("cliques(sizes={3: 1, 4: 1}, per_person=poisson(mean=2))", {"immune": 0.1}),
        ("changing(poisson(mean=3), duration=2)", {}),
        (sj.degrees.layers(a=HOMES, b=HUBS, c=AGES, weights={"a": 3}), {"immune": [0.3, 0]}),
        (sj.degrees.layers(a=GROUPS, b=HUBS), FACTORS),
        (
            sj.degrees.layers(a=HOMES, b="changing(regular(k=3), duration=4)"),
            {"isolation": "fixed(3)", "stays_open": ["a"]},
        ),
    ],
)
def test_it_starts_at_R0(network, conditions):
    scenario = sj.Scenario(network() if callable(network) else network, FLU, **conditions)
    solution = sj.solve(scenario, initial=1e-9, times=[0, 1], tol=1e-3)
    assert solution.Rt[0] == pytest.approx(sj.analyze(scenario).R0, rel=1e-7)


def test_it_is_1_at_the_peak_of_the_textbook_SIR():
    scenario = sj.Scenario("well_mixed()", MARKOV, R0=3, initial=1e-4)
    peak = sj.solve(scenario).peak_time
    assert sj.solve(scenario, times=[peak]).Rt[0] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    "model", ["message-passing", "edge-based", "pairwise", "regular-pairwise", "classic-pairwise"]
)
def test_by_degree_it_has_its_formula(model):
    solution = sj.solve("regular(k=5)", MARKOV, initial=0.01, times=TIMES, model=model)
    expected = 0.3 / 0.55 * 0.99 * 4 * (solution.S / 0.99) ** (3 / 5)
    np.testing.assert_allclose(solution.Rt, expected, atol=1e-4)


def test_it_follows_contact_and_vaccination():
    solution = sj.solve(
        "regular(k=5)",
        MARKOV,
        initial=0.01,
        times=TIMES,
        contact=[(5, 0.5), (20, 0)],
        vaccination=[(0, 0), (30, 0.6)],
    )
    rate = 0.3 * np.array([1, 0.5, 0.5, 0.5, 0, 0, 0])
    expected = rate / (rate + 0.25) * 0.99 * (1 - TIMES / 50) * 4 * solution.variables["H"] ** 3
    np.testing.assert_allclose(solution.Rt, expected, atol=1e-5)


def test_many_groups_give_the_next_generation_matrix():
    matrix = np.random.default_rng(1).random((9, 9))
    ages = sj.degrees.well_mixed(matrix=(matrix := matrix + matrix.T), sizes=[1] * 9)
    solution = sj.solve(ages, MARKOV, R0=2, initial=0.01, times=TIMES)
    each = [np.linalg.eigvals(S[:, None] * matrix).real.max() for S in solution.groups.S.T]
    np.testing.assert_allclose(solution.Rt, 1.2 * solution.scale * np.array(each), rtol=1e-8)


def test_it_is_1_in_an_endemic_state():
    scenario = sj.Scenario(AGES, MARKOV, waning="exponential(mean=3)", R0=2, **FACTORS)
    assert sj.solve(scenario, initial=0.1, times=[120], tol=1e-4).Rt[0] == pytest.approx(
        1, abs=1e-3
    )


@pytest.mark.parametrize("conditions", [{}, {"contact": [(8, 0.6)]}])
@pytest.mark.parametrize(
    ("one", "same"),
    [
        (sj.degrees.layers(a="regular(k=2)", b="regular(k=3)"), "regular(k=5)"),
        (sj.degrees.layers(a="regular(k=4)", b="households(sizes={2: 1})"), "regular(k=5)"),
        ("changing(regular(k=5), duration=1e9)", "regular(k=5)"),
        (
            sj.degrees.layers(a=HUBS, b=sj.degrees.mixing(matrix=[[1, 2], [1, 2]], sizes=SIZES)),
            sj.degrees.layers(a=HUBS, b="poisson(mean=3)"),
        ),
    ],
)
def test_one_population_in_two_forms_has_one_Rt(one, same, conditions):
    found = [sj.solve(n, MARKOV, initial=0.01, times=TIMES, **conditions).Rt for n in (one, same)]
    np.testing.assert_allclose(*found, atol=1e-3)


def test_changing_partners_match_their_ordinary_equations():
    beta, gamma, eta, z = 0.3, 0.25, 0.5, 0.99

    def slopes(_, state):
        theta, live, cases, y = state
        fall = beta * live
        return [
            -fall,
            z * y * 2 * theta * fall - (beta + gamma + eta) * live + eta * theta * cases,
            z * 3 * theta**2 * fall - gamma * cases,
            eta * (theta**2 - y),
        ]

    path = integrate.solve_ivp(slopes, (0, 30), [1, 0.01, 0.01, 1], t_eval=TIMES, rtol=1e-10).y
    leaving = np.array([[beta + gamma + eta, 0], [0, gamma]])
    expected = [
        beta * np.linalg.solve(leaving - [[0, eta * u], [0, 0]], [z * y * 2 * u, z * 3 * u**2])[0]
        for u, y in zip(path[0], path[3], strict=True)
    ]
    solution = sj.solve("changing(regular(k=3), duration=2)", MARKOV, initial=0.01, times=TIMES)
    np.testing.assert_allclose(solution.Rt, expected, atol=1e-4)


@pytest.mark.parametrize(("size", "error"), [(3, 1e-7), (4, 3e-3)])
def test_in_cliques_of_groups_that_differ_it_starts_at_the_count_of_every_outbreak(size, error):
    """With a fixed period all edges are independent, so each clique's outcomes can be listed."""
    shares, factors = np.array(SIZES) / 3, np.outer([2, 0.5], [0.5, 1.5])
    arcs = list(itertools.permutations(range(size), 2))
    opened = np.array(list(itertools.product([0, 1], repeat=len(arcs))))
    steps = np.tile(np.eye(size), (len(opened), 1, 1))
    steps[(slice(None), *np.transpose(arcs))] = opened
    # Whether the chains from member 1 to member 0 have each least length.
    within = [np.linalg.matrix_power(steps, length)[:, 0, 1] > 0 for length in range(size)]
    lengths, generations = np.diff(np.array(within, float), axis=0), np.zeros((2, 2, size - 1))
    for groups in itertools.product(range(2), repeat=size):
        chances = -np.expm1(-0.4 * np.array([factors[groups[a], groups[b]] for a, b in arcs]))
        outcomes = np.where(opened, chances, 1 - chances).prod(axis=1)
        generations[groups[:2]] += (size - 1) * shares[list(groups[1:])].prod() * lengths @ outcomes

    def excess(R):
        home, outside = generations @ R ** -np.arange(size - 1), 0.4 * factors * MATRIX
        return np.linalg.eigvals(np.block([[outside, outside], [home, 0 * home]])).real.max() - R

    town = sj.degrees.layers(home=f"households(sizes={{{size}: 1}})", ages=AGES)
    given = {"susceptibility": [2, 0.5], "infectiousness": [0.5, 1.5], "times": [0, 1], "tol": 0.01}
    solution = sj.solve(
        town, sj.Disease("exponential(rate=0.1)", "fixed(4)"), initial=1e-9, **given
    )
    assert solution.Rt[0] == pytest.approx(optimize.brentq(excess, 0.5, 20), rel=error)
    assert any("Rt is approximate" in note for note in solution.notes) == (size > 3)


def test_brief_partnerships_between_groups_that_differ_are_fleeting():
    found = [
        sj.solve(town, MARKOV, initial=0.01, times=TIMES[:3] / 3, **FACTORS).Rt
        for town in (
            sj.degrees.layers(a="changing(regular(k=1), duration=1e-7)", b=AGES),
            sj.degrees.layers(a="well_mixed()", b=AGES),
        )
    ]
    np.testing.assert_allclose(*found, atol=1e-4)


def test_it_is_kept_and_drawn(tmp_path):
    solution = sj.solve(GROUPS, FLU, initial=0.01, times=TIMES)
    assert not isinstance(vars(solution)["Rt"], np.ndarray)
    solution.save(tmp_path / "solution.json")
    for kept in (
        sj.load(tmp_path / "solution.json").Rt,
        solution.to_pandas()["Rt"],
        solution.to_xarray()["Rt"],
        solution.plot_Rt().lines[0].get_ydata(),
    ):
        np.testing.assert_array_equal(kept, solution.Rt)


def test_a_graph_has_none():
    solution = sj.solve(nx.path_graph(5), FLU, initial=0.1, times=TIMES)
    assert solution.Rt is None
    assert "Rt" not in solution.to_pandas()
    with pytest.raises(sj.InputError, match="has no Rt"):
        solution.plot_Rt()

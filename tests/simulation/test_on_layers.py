"""Simulation on layers, against closed forms, an ODE and equivalent plain populations."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from sampling import LIMIT, graph_of, mean_score, share_score
from scipy import integrate, optimize

import sojourn as sj
from sojourn.degrees import cliques, households, layers, mixing, well_mixed

PEAKED = sj.Disease("gamma(shape=2, scale=3)", "gamma(shape=3, scale=1)", latent="fixed(0.5)")
TOWN = (
    "layers(home=households(sizes={1: 1, 4: 2}), work=mixing(matrix=[[3, 1], [1, 2]], "
    "sizes=[1, 1]), shops=well_mixed(), weights={'home': 2})"
)


def fixed_period(rate):
    return sj.Disease(f"exponential(rate={rate})", "fixed(1)")


def apart(one, other):
    return mean_score(one, other.mean(axis=0), 1e-4, other.std(axis=0) / len(other) ** 0.5)


def test_two_people_have_a_wait_in_each_layer():
    count, pairs = 40_000, np.arange(80_000).reshape(-1, 2)
    plain, heavy = graph_of(2 * count, pairs), graph_of(2 * count, pairs, [0.5] * count)
    runs = sj.simulate(
        layers(a=plain, b=heavy, c=plain, d=plain, weights={"a": 0.7, "b": 3, "d": 0}),
        sj.Disease("weibull(shape=2, scale=2)", "fixed(2)", latent="fixed(1)"),
        infected=pairs[:, 0].tolist(),
        contact={"c": [(1.5, 0), (2, 2)]},
        runs=1,
        rng=1,
    )
    cases = runs.events(0).set_index("person").reindex(pairs[:, 1])
    ages = np.array([0.5, 1, 1.5, 2])
    seen = np.column_stack(
        [(cases.layer == name) & (cases.infected <= 1 + age) for name in "abc" for age in ages]
    )

    def chances(weight):
        # Within each half day the layers' hazards are in fixed proportions.
        rates = np.array([[weight] * 4, [1.5] * 4, [1, 0, 2, 2]])
        escaped = np.exp(-np.cumsum(rates.sum(axis=0) * np.diff(ages**2 / 4, prepend=0)))
        return np.cumsum(-np.diff(escaped, prepend=1) * rates / rates.sum(axis=0), axis=1).ravel()

    assert share_score(seen, chances(0.7)) < LIMIT < share_score(seen, chances(0.77))
    for name, through in runs.layers.items():
        assert through.cumulative[0, -1] == (cases.layer == name).sum() / (2 * count)
    assert not runs.layers["d"].cumulative.any()


def test_groups_and_contact_in_every_kind_of_layer_follow_their_equations():
    sizes, immune, times = np.array([0.25, 0.75]), np.array([0.0, 0.2]), [2, 4, 6, 9, 30]
    school, street = np.array([[4, 1.5], [0.5, 1]]), np.array([[1, 3], [1, 0.0]])
    town = layers(
        shops=well_mixed(),
        work="poisson(mean=2)",
        school=mixing(matrix=school, sizes=sizes),
        street=well_mixed(matrix=street, sizes=sizes),
        weights={"work": 2, "street": 0.5},
    )
    runs = sj.simulate(
        town,
        sj.Disease("exponential(rate=0.2)", "exponential(rate=0.6)"),
        size=20_000,
        initial=0.02,
        immune=immune.tolist(),
        contact={"school": [(2, 0), (6, 1)], "street": [(4, 3)]},
        times=times,
        runs=60,
        rng=1,
    )
    everyone = np.tile(sizes, (2, 1))
    matrices = np.array([everyone, 2 * everyone, school, street])

    def caused(rate):
        def change(t, state):
            # By layer and group: the contacts who can still transmit, and the cases caused.
            able, cases = state.reshape(2, 4, 2)
            rates = rate * np.array([1, 2, not 2 <= t < 6, 0.5 if t < 4 else 1.5])[:, None]
            new = (0.98 - immune - cases.sum(axis=0)) * rates * (matrices * able[:, None]).sum(2)
            spent = rates * np.array([0, 1, 1, 0])[:, None]
            return np.ravel([new.sum(axis=0) - (0.6 + spent) * able, new])

        start = np.repeat([0.02, 0], 8)
        path = integrate.solve_ivp(change, (0, 30), start, t_eval=times, rtol=1e-8, atol=1e-10)
        return path.y[8:].reshape(4, 2, -1)

    seen = np.stack([one.group_cumulative for one in runs.layers.values()], axis=1)
    assert mean_score(seen, caused(0.2)) < LIMIT < mean_score(seen, caused(0.21))
    assert sum(one.incidence for one in runs.layers.values()) == pytest.approx(runs.incidence)
    assert runs.group(1).layers["work"].cumulative == pytest.approx(seen[:, 1, 1])


def test_a_degree_in_one_layer_says_nothing_of_another():
    def final_size(rate):
        def change(u):
            escape = 1 / (1 + 2 * u)
            return -np.expm1(-rate) * (1 - 0.98 * escape**3) - u

        return 1 - 0.98 / (1 + 2 * optimize.brentq(change, 0, 1)) ** 2

    town = layers(a="geometric(mean=2)", b="geometric(mean=2)")
    for network in (town, sj.random_graph(town, 50_000, rng=1)):
        runs = sj.simulate(network, fixed_period(0.4), size=50_000, initial=0.02, runs=20, rng=1)
        # A given graph has its own chance error, about that of one run.
        noise = runs.final_size.std() * (network is not town)
        right, wrong = (
            mean_score(runs.final_size, final_size(r), 1e-12, noise) for r in (0.4, 0.44)
        )
        assert right < LIMIT < wrong


def test_households_of_three_follow_reed_and_frost():
    def final_size(rate):
        p = -np.expm1(-rate)
        return 1 - 0.8 * (0.8**2 + 2 * 0.2 * 0.8 * (1 - p) * (1 - p * p) + 0.2**2 * (1 - p) ** 2)

    homes = households(sizes={3: 1})
    sizes = sj.simulate(homes, fixed_period(0.7), size=30_000, initial=0.2, rng=1).final_size
    assert mean_score(sizes, final_size(0.7)) < LIMIT < mean_score(sizes, final_size(0.72))


@pytest.mark.parametrize(
    ("network", "same", "wrong"),
    [
        ("cliques(sizes={2: 1}, per_person=4)", "regular(k=4)", "table({4: 0.9, 5: 0.1})"),
        ("layers(a=poisson(mean=2), b=poisson(mean=3))", "poisson(mean=5)", "poisson(mean=5.1)"),
        (
            "layers(a=well_mixed(), b=well_mixed(), weights={'a': 3})",
            "well_mixed(matrix=[[4]], sizes=[1])",
            "well_mixed(matrix=[[4.1]], sizes=[1])",
        ),
    ],
)
def test_equivalent_populations_agree(network, same, wrong):
    ours, theirs, off = (
        sj.simulate(one, PEAKED, size=10_000, initial=0.05, times=[3, 8, 15, 60], rng=seed).S
        for seed, one in enumerate((network, same, wrong))
    )
    assert apart(ours, theirs) < LIMIT < apart(ours, off)


def test_many_contacts_are_taken_up_again_where_they_left_off():
    def final_size(contacts):
        return optimize.brentq(lambda z: 0.02 - 0.018 * np.exp(-contacts * z) - z, 0, 1)

    crowd = layers(crowd=well_mixed(), weights={"crowd": 70})
    runs = sj.simulate(crowd, fixed_period(1), size=50_000, initial=0.002, immune=0.98, rng=1)
    right, wrong = (mean_score(runs.final_size, final_size(contacts)) for contacts in (70, 74))
    assert right < LIMIT < wrong


@pytest.mark.parametrize(("link", "reached"), [(0, 0.5), (1e-8, 1)])
def test_cases_who_never_recover_reach_all_whom_they_can(link, reached):
    halves = well_mixed(matrix=[[1e6, link], [link, 1]], sizes=[1, 1])
    runs = sj.simulate(halves, sj.Disease("exponential(rate=1)", "never()"), size=2000, rng=1)
    assert (runs.final_size == reached).all()


def test_drawn_cliques_have_their_sizes():
    graph = sj.random_graph(cliques(sizes={1: 5, 3: 3, 30: 2}), 7400, rng=1).to_networkx()
    parts = [graph.subgraph(part) for part in nx.connected_components(graph)]
    assert np.bincount(list(map(len, parts)))[[1, 3, 30]] == pytest.approx([500, 300, 200], abs=4)
    assert all(part.size() == len(part) * (len(part) - 1) / 2 for part in parts)


def test_random_graph_keeps_the_layers():
    graphs = sj.random_graph(TOWN, 900, rng=1)
    assert (graphs.n_nodes, list(graphs.labels)) == (900, list(range(900)))
    assert graphs.layers["shops"] == well_mixed()
    edges = graphs.to_networkx().edges(data=True)
    assert len(edges) == graphs.n_edges
    assert {(one["layer"], one.get("weight")) for *_, one in edges} == {("home", 2), ("work", None)}
    street = well_mixed(matrix=[[1]], sizes=[1])
    with pytest.raises(sj.InputError, match="street is well mixed between groups"):
        sj.random_graph(layers(work="poisson(mean=2)", street=street), 100)


def test_aligned_runs_count_the_cases_after_time_zero():
    runs = sj.simulate(TOWN, PEAKED, size=2000, align=0.02, runs=5, rng=1)
    assert sum(one.incidence for one in runs.layers.values()) == pytest.approx(runs.incidence)
    cases = runs.events(3).query("infected > 0")
    assert runs.layers["home"].cumulative[3, -1] == (cases.layer == "home").sum() / 2000


def test_layers_reach_tables_files_and_plots(tmp_path):
    given = {"size": 500, "initial": 0.05, "runs": 4, "rng": 1, "contact": {"work": [(3, 0)]}}
    runs = sj.simulate(TOWN, PEAKED, **given)
    with ThreadPoolExecutor(2) as executor:
        assert (sj.simulate(TOWN, PEAKED, executor=executor, **given).S == runs.S).all()
    assert pickle.loads(pickle.dumps(runs._replay))(0).equals(runs.events(0))
    home = runs.layers["home"]
    assert (runs.to_pandas().incidence_home == home.incidence.ravel()).all()
    assert runs.summary()["layer_cases"]["home"] == pytest.approx(home.cumulative[:, -1].mean())
    for suffix in ("json", "nc"):
        runs.save(path := tmp_path / f"runs.{suffix}")
        assert (sj.load(path).layers["home"].group_cumulative == home.group_cumulative).all()
    assert len(runs.plot().figure.axes) == 2


def test_solve_takes_layers_of_graphs_to_monte_carlo():
    graphs = sj.random_graph(TOWN, 300, rng=1)
    given = {"initial": 0.05, "times": [2, 5, 10, 40], "contact": {"work": [(4, 0.2)]}}
    both = sj.compare(graphs, PEAKED, runs=1500, tol=0.005, rng=1, **given)
    assert both.solution.model == "monte-carlo"
    for name, solved in both.solution.layers.items():
        simulated = both.ensemble.layers[name].cumulative
        assert mean_score(simulated, solved.cumulative, 1e-12, 5e-4) < LIMIT
    assert "infected through shops" in str(both)
    assert (both.to_pandas().incidence_work == both.solution.layers["work"].incidence).all()
    assert len(both.plot().figure.axes) == 3
    alone = sj.solve(graphs, PEAKED, infected=[0, 1], tol=0.05)
    caused = sum(one.cumulative[-1] for one in alone.layers.values())
    assert caused == pytest.approx(alone.final_size - 2 / 300)


def test_keyed_runs_on_layers_stay_alike_when_a_weight_moves():
    graph = sj.random_graph("poisson(mean=3)", 300, rng=1)

    def final_size(weight, rng):
        town = layers(work=graph, shops=well_mixed(), weights={"shops": weight})
        return sj.solve(
            town, PEAKED, initial=0.02, model="monte-carlo", tol=0.05, rng=rng
        ).final_size

    assert np.std([final_size(2.002, rng) - final_size(2, rng) for rng in range(5)]) < 1e-3


def test_what_cannot_take_layers_says_so():
    with pytest.raises(sj.InputError, match="event-driven"):
        sj.simulate(TOWN, fixed_period(1), size=100, method="rejection")
    with pytest.raises(sj.InputError, match="size is missing"):
        sj.solve(TOWN, PEAKED, initial=0.01, model="monte-carlo")

"""The model "monte-carlo", and the pilot that checks the default on a graph."""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from sojourn.model.model import Options
from sojourn.model.scenario import model_of
from sojourn.simulation.monte_carlo.blocks import BlockRunner
from sojourn.verbs.methods.choice import ANALYZE
from sojourn.verbs.repeating import repeating

CASES = json.loads((Path(__file__).parents[1] / "reference" / "loops.json").read_text())
CASES = {case["name"]: case for case in CASES}
GRAPHS = {
    "networkx.karate_club_graph()": nx.karate_club_graph,
    "networkx.grid_2d_graph(50, 50)": lambda: nx.grid_2d_graph(50, 50),
}
FLU = sj.Disease("gamma(shape=2, scale=4)", "lognormal(mean=4, sd=1.5)")
CLUB = sj.read_network(nx.Graph(nx.karate_club_graph().edges))


@pytest.fixture(params=CASES)
def reference(request):
    case = CASES[request.param]
    if case["graph"] in GRAPHS:
        graph = nx.convert_node_labels_to_integers(GRAPHS[case["graph"]]())
    else:
        graph = request.getfixturevalue("shared_data") / case["graph"]
    disease = sj.Disease(case["transmission"], case["recovery"])
    return case, sj.Scenario(graph, disease, **case["conditions"], times=case["times"])


def test_the_reference_is_met(reference):
    case, scenario = reference
    found = sj.solve(scenario, model="monte-carlo")
    allowed = 0.01 + 3 * case["standard_error"]
    assert found.error <= 0.01
    assert max(np.abs(found.S - case["S"]).max(), np.abs(found.I - case["I"]).max()) < allowed
    assert abs(found.final_size - case["final_size"]) < allowed
    risk = np.array([case["risk"][str(label)] for label in found.nodes.labels])
    spread = np.sqrt(risk * (1 - risk) * (1 / found.runs + 1 / case["runs"]))
    assert (np.abs(found.risk - risk) <= 5 * spread + 4 / found.runs).all()
    assert np.median(found.nodes.standard_error / (spread + 1e-9)) == pytest.approx(1, abs=0.1)


def test_the_default_warns_on_every_reference(reference):
    case, scenario = reference
    with pytest.warns(sj.ModelWarning, match="model='monte-carlo'") as caught:
        found = sj.solve(scenario)
    assert found.model == "per-edge"
    assert found.bias == pytest.approx(found.final_size - case["final_size"], abs=0.05)
    assert f"{found.simulated_final_size:.3f}" in str(caught[0].message)
    assert found.summary()["bias"] == found.bias
    assert caught[0].filename == __file__


def test_each_persons_risk_is_within_tol():
    case = CASES["club"]
    found = sj.solve(CLUB, FLU, initial=0.01, times=[5, 30], model="monte-carlo", by_node=True)
    risk = [case["risk"][str(label)] for label in found.nodes.labels]
    assert np.abs(found.risk - risk).max() < 0.01
    np.testing.assert_allclose(found.nodes.I.mean(axis=0), found.I, atol=1e-12)


@pytest.mark.parametrize(
    "given",
    [
        {"initial": 0.1, "immune": {1: 0.95, 2: 0.3}, "contact": [(3, 0.2), (7, 2)]},
        {"infected": [0], "immune": 0.2, "latent": "gamma(mean=1, sd=0.5)"},
    ],
)
def test_on_a_weighted_tree_each_person_follows_the_exact_equations(given):
    tree = nx.balanced_tree(2, 3)
    nx.set_edge_attributes(tree, {edge: 1 + sum(edge) % 3 for edge in tree.edges}, "weight")
    scenario = sj.Scenario(tree, FLU, weight="weight", **given, times=range(0, 24, 3), by_node=True)
    found = sj.solve(scenario, model="monte-carlo", tol=0.02)

    def gap(exact):
        return max(np.abs(getattr(found.nodes, x) - getattr(exact.nodes, x)).max() for x in "SEIR")

    assert gap(exact := sj.solve(scenario)) < found.error <= 0.02
    assert gap(sj.solve(scenario.replace(recovery="lognormal(mean=4.4, sd=1.5)"))) > 0.02
    assert np.abs(found.incidence - exact.incidence).max() < 0.02
    assert abs(found.peak - exact.peak) < 0.02


@pytest.mark.parametrize("chance", [0.02, 0.06, 0.3])
def test_rare_large_outbreaks_do_not_fool_the_rule_for_stopping(monkeypatch, chance):
    """One case, who with that chance infects a hub, who then infects everyone.

    The rule is on trial here, so the 200 solves pick their blocks of runs from one large stock.
    """
    stock, simulated = {}, BlockRunner.counts

    def from_stock(runner, block):
        at = np.random.default_rng([*runner.plan.entropy, block]).integers(2000)
        if at not in stock:
            stock[at] = simulated(runner, block)
        return stock[at]

    monkeypatch.setattr(BlockRunner, "counts", from_stock)
    star = nx.star_graph(30)
    nx.set_edge_attributes(star, 1e3, "weight")
    star.edges[0, 1]["weight"] = -np.log1p(-chance)
    disease = sj.Disease("exponential(rate=1)", "fixed(1)")
    scenario = sj.Scenario(star, disease, weight="weight", infected=[1], times=[0, 0.5, 1, 1.5, 3])
    exact, failures = sj.solve(scenario, model="per-edge"), 0
    for seed in range(200):
        found = sj.solve(scenario, model="monte-carlo", tol=0.05, rng=seed, workers=1)
        gaps = [np.abs(getattr(found, name) - getattr(exact, name)).max() for name in "SIR"]
        failures += max(*gaps, abs(found.final_size - exact.final_size)) > 0.05
    assert failures <= 2


def test_index_cases_stay_a_count():
    scenario = sj.Scenario(CLUB, FLU, index_cases=2, immune=0.25, times=[0, 50])
    found, runs = sj.solve(scenario, model="monte-carlo"), sj.simulate(scenario, runs=9000, rng=1)
    assert found.I[0] == pytest.approx(2 / 34, abs=1e-12)
    assert found.R[0] == pytest.approx(0.25, abs=0.01)
    assert found.final_size == pytest.approx(runs.final_size.mean(), abs=0.012)


TOWN = (
    "layers(work=mixing(matrix=[[3, 1], [0.5, 2]], sizes=[1, 2]), shops=well_mixed(), "
    "casual=changing(poisson(mean=1), duration=2))"
)


@pytest.mark.parametrize(
    ("network", "given"),
    [
        (TOWN, {"vaccination": [(2, 0), (20, 0.4)], "immune": [0.3, 0]}),
        ("well_mixed(matrix=[[4, 2], [1, 3]], sizes=[1, 2])", {"waning": "fixed(3)"}),
    ],
)
def test_a_population_follows_its_equations_in_every_group_layer_and_outcome(network, given):
    beds = {"bed": "outcome(probability=[0.5, 0.1], duration=fixed(3))"}
    scenario = sj.Scenario(network, FLU, **given, outcomes=beds, initial=0.1, times=range(0, 21, 4))
    with repeating(runs=96):
        found = sj.solve(scenario, size=3000, model="monte-carlo")

    def curves(one):
        groups, bed = one.groups, one.outcomes["bed"]
        parts = [one.S, one.incidence, groups.S, groups.I, groups.R, groups.sizes, bed.occupancy]
        parts += [bed.group_occupancy, [] if one.final_size is None else groups.final_size]
        for layer in (one.layers or {}).values():
            parts += [layer.cumulative, layer.group_cumulative]
        return np.concatenate([np.ravel(part) for part in parts])

    def gap(recovery):
        exact = sj.solve(scenario.replace(recovery=recovery), tol=1e-4)
        return np.abs(curves(found) - curves(exact)).max()

    assert gap(FLU.recovery) < 0.012 < gap("lognormal(mean=4.3, sd=1.5)")
    assert found.nodes is None
    assert found.in_people().S[0] == pytest.approx(3000 * found.S[0])


def test_index_cases_in_a_population_are_never_among_those_immune_by_degree():
    given = {"size": 40, "index_cases": 10, "immune": {3: 1.0}, "times": [0, 90], "tol": 0.05}
    scenario = sj.Scenario(sj.degrees.sequence([0, 3]), FLU, **given)
    found = sj.solve(scenario, model="monte-carlo")
    assert (found.I[0], found.R[0], found.final_size) == pytest.approx((0.25, 0.5, 0.25))


def final_sizes(network, disease=FLU, **given):
    model = model_of(sj.Scenario(network, disease, **given, model="monte-carlo"))
    return ANALYZE.choose(model, "monte-carlo").run(model, Options())


def test_final_sizes_on_a_tree_with_contact_and_avoidance_give_each_exact_risk():
    tree = nx.balanced_tree(2, 2)
    given = {"infected": [1], "contact": [(2, 3)], "avoidance": "exponential(rate=0.1)"}
    found, exact = final_sizes(tree, **given, tol=0.025), sj.solve(sj.Scenario(tree, FLU, **given))
    assert np.abs(found.risk - exact.risk).max() < found.error <= 0.025
    assert (
        np.abs(found.risk - sj.solve(tree, FLU, infected=[1], contact=[(2, 3)]).risk).max() > 0.05
    )
    assert found.final_sizes.shape == (found.runs,)
    assert found.final_sizes.mean() == pytest.approx(found.final_size)


def test_final_sizes_among_three_who_mix_have_the_reed_frost_distribution():
    disease = sj.Disease("exponential(rate=1)", "fixed(1)")
    found, q = final_sizes("well_mixed()", disease, size=3, tol=0.015), np.exp(-0.5)
    chances = np.array([q**2, 2 * (1 - q) * q**2, 1 - q**2 * (3 - 2 * q)])
    shares = np.bincount(np.rint(3 * found.final_sizes).astype(int))[1:] / found.runs
    assert np.abs(shares - chances).max() < 0.025
    assert abs(found.final_size - chances @ [1, 2, 3] / 3) < found.error <= 0.015
    assert found.nodes is None and "one person picked at random" in found.notes[0]


def test_final_sizes_in_a_timed_log_respect_the_order_of_meetings():
    meetings = pd.DataFrame([(0, 1, 0, 1), (2, 3, 1, 2)], columns=["start", "end", "i", "j"])
    log, disease = sj.read_contacts(meetings, unit=1), sj.Disease("exponential(rate=1)", "fixed(9)")
    chance = 1 - np.exp(-1)
    for first, risk in ((0, [1, chance, chance**2]), (2, [0, chance, 1])):
        found = final_sizes(log, disease, infected=[first], tol=0.03)
        np.testing.assert_allclose(found.risk, risk, atol=0.03)


def test_with_waning_runs_give_no_final_size_and_say_why():
    found = final_sizes(CLUB, waning="fixed(1)")
    assert found.final_size is None and "infected again" in found.reasons["final_size"]


def test_graphs_drawn_as_layers_percolate_and_a_fleeting_layer_beside_them_counts():
    graphs = sj.random_graph("layers(a=regular(k=2), b=poisson(mean=2))", 60, rng=1)
    given = {"initial": 0.1, "tol": 0.02}
    percolated = final_sizes(graphs, **given)
    assert percolated.nodes.outbreak_size is not None

    def gap(weight):
        town = sj.degrees.layers(graphs, shops="well_mixed()", weights={"shops": weight})
        return abs(final_sizes(town, **given).final_size - percolated.final_size)

    assert gap(0) < 0.02 < gap(1)


def test_the_answer_depends_on_the_seed_alone(tmp_path):
    scenario = sj.Scenario(CLUB, FLU, initial=0.05, model="monte-carlo", tol=0.03)
    first = sj.solve(scenario)
    with ThreadPoolExecutor(2) as executor:
        others = [sj.solve(scenario, workers=1), sj.solve(scenario, executor=executor)]
    first.save(tmp_path / "mean.json")
    for other in (*others, sj.load(tmp_path / "mean.json")):
        assert other.summary() == first.summary()
        assert np.array_equal(other.nodes.standard_error, first.nodes.standard_error)
    assert sj.solve(scenario, rng=1).final_size != first.final_size
    assert first.I[-1] == 0 and 1 - first.S[-1] == pytest.approx(first.final_size)


@pytest.mark.parametrize("contact", [None, [(2, 0.8)]])
def test_a_small_change_in_a_parameter_moves_the_mean_far_less_than_a_new_seed(contact):
    def curve(scale=4, initial=0.05, rng=0):
        disease = sj.Disease(f"gamma(shape=2, scale={scale})", FLU.recovery)
        given = {"initial": initial, "contact": contact, "times": range(30), "rng": rng}
        with repeating(runs=400):
            return sj.solve(CLUB, disease, model="monte-carlo", **given).S

    moved = np.abs(curve(4.002, 0.05002) - curve()).max()
    assert moved < np.mean([np.abs(curve(rng=seed) - curve()).max() for seed in (1, 2, 3)]) / 5


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"model": "monte-carlo", "tol": 1e-5}, r"tol=1e-05 would take about .* hours"),
        ({"model": "monte-carlo", "tol": 1e-9}, "at least .* hours"),
        ({"model": "monte-carlo", "network": "poisson(mean=3)"}, "size is missing"),
        ({"rng": 1}, "rng needs model='monte-carlo'"),
        ({"workers": 2, "model": "per-edge"}, "workers needs model='monte-carlo'"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(sj.InputError, match=message):
        sj.solve(**{"network": CLUB, **given}, disease=FLU, initial=0.01)


def test_the_default_is_quiet_where_it_is_right_or_was_named():
    forest = nx.disjoint_union(nx.balanced_tree(3, 4), nx.path_graph(5))
    with warnings.catch_warnings():
        warnings.simplefilter("error", sj.ModelWarning)
        assert sj.solve(forest, FLU, initial=0.01).bias is None
        assert sj.solve(CLUB, FLU, initial=0.01, model="per-edge").bias is None
        large = sj.random_graph("poisson(mean=6)", 20_000, rng=1)
        assert abs(sj.solve(large, FLU, initial=0.02, times=range(0, 60, 3)).bias) < 0.005


def test_a_loop_among_many_isolated_people_is_still_a_loop():
    graph = nx.disjoint_union(nx.karate_club_graph(), nx.empty_graph(60))
    with pytest.warns(sj.ModelWarning):
        sj.solve(graph, FLU, initial=0.01)


@pytest.mark.filterwarnings("default::sojourn.ModelWarning")
def test_the_command_writes_each_risk_with_its_error(cli):
    nx.write_edgelist(nx.karate_club_graph(), "club.txt", data=False)
    flags = ["--transmission", FLU.transmission, "--recovery", FLU.recovery, "--initial", 0.01]
    run = cli("solve", "--network", "club.txt", *flags)
    assert "--model monte-carlo" in run.err and "bias" in run.out
    run = cli("solve", "--network", "club.txt", *flags, "--model", "monte-carlo", "--nodes", "-")
    assert run.out.startswith("label,risk,standard_error")

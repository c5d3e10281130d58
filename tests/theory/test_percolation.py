"""`analyze` on graphs with loops: percolation, the pilot, and what R0 stands for."""

import json
import math
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from enumeration import Exact, subsets
from scipy import stats

import sojourn as sj
from sojourn.numerics.compiled import kernel
from sojourn.simulation.percolation.words import STREAMS, refill
from sojourn.verbs.repeating import repeating

CASES = json.loads((Path(__file__).parents[1] / "reference" / "loops.json").read_text())
FLU = sj.Disease("gamma(shape=2, scale=4)", "lognormal(mean=4, sd=1.5)")
CLUB = sj.read_network(nx.karate_club_graph())
MADE = {
    "networkx.karate_club_graph()": nx.karate_club_graph,
    "networkx.grid_2d_graph(50, 50)": lambda: nx.convert_node_labels_to_integers(
        nx.grid_2d_graph(50, 50)
    ),
}
EDGES = [(0, 1, 1), (0, 2, 0.3), (1, 2, 2), (2, 3, 4), (3, 4, 0.7), (1, 4, 0.02), (4, 5, 1.5)]


def percolate(network=CLUB, disease=FLU, **keywords):
    return sj.analyze(network, disease, model="monte-carlo", **keywords)


def scenario_of(case, request):
    name = case["graph"]
    graph = MADE[name]() if name in MADE else request.getfixturevalue("shared_data") / name
    return sj.Scenario(
        graph, sj.Disease(case["transmission"], case["recovery"]), **case["conditions"]
    )


def cautions(*arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sj.ModelWarning)
        found = sj.analyze(*arguments, **keywords)
    return found, [str(one.message) for one in caught if one.category is sj.ModelWarning]


@pytest.mark.filterwarnings("ignore::sojourn.ModelWarning")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_reference_cases(case, request):
    scenario = scenario_of(case, request)
    found = percolate(scenario, None)
    doubt = math.hypot(case["standard_error"], found.final_sizes.std() / found.runs**0.5)
    assert abs(found.final_size - case["final_size"]) < 4 * doubt < 0.01
    risk = np.array([case["risk"][str(label)] for label in found.nodes.labels])
    theirs = np.sqrt(risk * (1 - risk) / case["runs"])
    assert np.all(abs(found.risk - risk) < 5 * np.hypot(theirs, found.nodes.standard_error) + 1e-4)

    default, said = cautions(scenario)
    is_biased = default.final_size - case["final_size"] > 0.01
    assert any("monte-carlo" in one for one in said) == is_biased
    assert any("dense cluster" in one for one in said) == (case["graph"] == "CA-GrQc.txt")
    assert default.simulated_final_size == pytest.approx(case["final_size"], abs=0.02)
    assert default.summary()["bias"] == default.final_size - default.simulated_final_size


def small(weighted):
    graph = nx.Graph()
    graph.add_weighted_edges_from((i, j, w if weighted else 1) for i, j, w in EDGES)
    return graph, sj.read_network(graph, weight="weight" if weighted else None)


def exponential_periods(rate, mean, silent=0.0):
    ages, masses = np.polynomial.laguerre.laggauss(24)
    return [(0.0, silent), *zip(rate * mean * ages, (1 - silent) * masses, strict=True)]


def starts_of(size, immune, initial=None, infected=None, index_cases=None):
    chances = dict.fromkeys(range(size), immune) if isinstance(immune, float) else immune
    if initial is not None:
        for spared, p in subsets(chances):
            rest = {i: initial / (1 - chances.get(i, 0)) for i in range(size) if i not in spared}
            yield from ((first, spared, p * q) for first, q in subsets(rest))
        return
    firsts, scale = [frozenset(infected or ())], 1
    if infected is None:
        eligible = {i: 0.5 for i in range(size) if chances.get(i, 0) < 1}
        firsts = [some for some, _ in subsets(eligible) if len(some) == index_cases]
        scale = 1 / (1 - index_cases / len(eligible))
    for first in firsts:
        others = {i: min(p * scale, 1) for i, p in chances.items() if i not in first}
        yield from ((first, spared, p / len(firsts)) for spared, p in subsets(others))


def p_value(found, exact):
    counts = np.bincount(np.rint(found.final_sizes * 6).astype(int), minlength=7)
    possible = exact > 1e-12
    assert not counts[~possible].any()
    expected = exact[possible] / exact.sum() * found.runs
    return stats.chisquare(counts[possible], expected).pvalue


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("start", "immune", "chances"),
    [
        ({"infected": [0]}, 0.0, 0.0),
        ({"infected": [0, 5]}, 0.2, 0.2),
        ({"initial": 0.15}, {3: 0.4}, {1: 0.4, 2: 0.4, 4: 0.4}),
        ({"index_cases": 2}, 0.25, 0.25),
        ({"index_cases": 1}, [3], {3: 1.0}),
    ],
)
def test_six_people_against_enumeration(weighted, start, immune, chances):
    graph, network = small(weighted)
    disease = sj.Disease("exponential(rate=0.4)", "exponential(mean=2)")
    found = percolate(sj.Scenario(network, disease, immune=immune, **start), None, tol=0.004)
    exact = Exact(graph, exponential_periods(0.4, 2))
    risk, sizes = exact.outcome(starts_of(6, chances, **start))
    assert np.all(abs(found.risk - risk) <= 4 * found.nodes.standard_error + 1e-9)
    assert p_value(found, sizes) > 1e-3
    assert found.chance_of_exceeding(people=3) == found.chance_of_exceeding(0.5)
    assert found.chance_of_exceeding(0.5) == pytest.approx(sizes[4:].sum(), abs=0.004)
    for person in graph:
        own = exact.outcome(starts_of(6, chances, infected=[person]))[0].mean()
        expected = 0 if immune == [person] else own
        assert found.nodes.outbreak_size[person] == pytest.approx(expected, abs=0.004)
    wrong = Exact(graph, exponential_periods(0.42, 2)).outcome(starts_of(6, chances, **start))
    assert p_value(found, wrong[1]) < 1e-3


#: Its hazard falls to nothing by age 1, having come to 0.5 in all.
DEFECTIVE = "hazard(ages=[0, 1], rates=[1, 0])"


@pytest.mark.parametrize(
    ("waits", "periods"),
    [
        (("fixed(2)", "samples([1, 2, 3, 3])"), [(0, 0.5), (math.inf, 0.5)]),
        (("fixed(0)", "samples([0, 1])"), [(0, 0.5), (math.inf, 0.5)]),
        ((DEFECTIVE, "fixed(3)"), [(0.5, 1)]),
        ((DEFECTIVE, "never()"), [(0.5, 1)]),
        (("exponential(rate=1)", "fixed(1)", DEFECTIVE), [(0, 0.60653066), (1, 0.39346934)]),
    ],
)
def test_ties_and_waits_that_never_end(waits, periods):
    graph, network = small(False)
    disease = sj.Disease(**dict(zip(("transmission", "recovery", "latent"), waits, strict=False)))
    exact = Exact(graph, periods)
    found = percolate(network, disease, infected=[2])
    assert p_value(found, exact.outcome(starts_of(6, 0.0, infected=[2]))[1]) > 1e-3
    first, second = np.mean([exact.generations(one, frozenset()) for one in graph], axis=0)
    assert found.first_case_infects == pytest.approx(first)
    assert found.second_case_infects == pytest.approx(second / first)


@pytest.mark.parametrize("weight", [None, 1e-3])
def test_very_weak_edges_keep_their_chance(weight):
    star = nx.star_graph(2000)
    nx.set_edge_attributes(star, weight, "weight")
    disease = sj.Disease(f"exponential(rate={1e-5 / (weight or 1)})", "fixed(1)")
    network = sj.read_network(star, weight=weight and "weight")
    found = percolate(network, disease, infected=[0])
    assert found.risk[1:].sum() == pytest.approx(0.02, rel=0.08)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_first_two_generations(weighted):
    graph, network = small(weighted)
    exact, sizes = Exact(graph, exponential_periods(0.4, 2)), np.zeros(2)
    for (first,), immune, chance in (x for i in graph for x in starts_of(6, 0.2, infected=[i])):
        sizes += chance * exact.generations(first, immune) / 6
    disease = sj.Disease("exponential(rate=0.4)", "exponential(mean=2)")
    found = sj.analyze(network, disease, immune=0.2)
    assert found.first_case_infects == pytest.approx(sizes[0], rel=1e-3)
    assert found.second_case_infects == pytest.approx(sizes[1] / sizes[0], rel=0.005)


def test_the_promise_of_tol_where_most_outbreaks_die_out():
    graph = nx.complete_graph(6)
    exact, _ = Exact(graph, [(0.12, 1)]).outcome(starts_of(6, 0.0, infected=[0]))
    plan = sj.Scenario(graph, sj.Disease("exponential(rate=0.12)", "fixed(1)"), infected=[0])
    found = [percolate(plan, None, tol=0.03, rng=seed) for seed in range(200)]
    errors = np.array([one.risk - exact for one in found])[:, 1:]
    assert (abs(errors).max(axis=1) > 0.03).sum() <= 2
    assert errors.std() == pytest.approx(found[0].nodes.standard_error[1:].mean(), rel=0.12)


def test_the_generators_are_numpys_sfc64():
    state = np.random.PCG64(1).random_raw((4, STREAMS))
    theirs, out = np.random.SFC64(), np.empty((5, STREAMS), np.uint64)
    theirs.state = theirs.state | {"state": {"state": state[:, 7].copy()}}
    step = kernel()(lambda state, out, row: refill(state, out, row))
    for row in range(5):
        step(state, out, row)
    assert out[:, 7].tolist() == theirs.random_raw(5).tolist()


def test_only_the_seed_changes_the_answer():
    def numbers(**keywords):
        found = percolate(tol=0.03, **keywords)
        return [*found.final_sizes, *found.risk, *found.nodes.outbreak_size]

    alone = numbers(workers=1)
    assert numbers() == numbers(workers=3) == alone != numbers(rng=5)
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, get_context("spawn")) as others:
        assert numbers(executor=threads) == numbers(executor=others) == alone
    with repeating(replicate=1):
        assert numbers() != alone


def test_with_no_first_cases_it_takes_one_at_random():
    found = percolate()
    assert "one person picked at random" in found.notes[0]
    assert found.final_size == pytest.approx(found.nodes.outbreak_size.mean(), abs=0.005)
    assert found.R0 == sj.analyze(CLUB, FLU).R0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: percolate(tol=1e-6), "tol=1e-06 would take .* hours"),
        (lambda: percolate(tol=1e-300), "give a tol of 0.0002"),
        (lambda: percolate("poisson(mean=3)"), "size is missing"),
        (lambda: percolate(workers=0), "workers"),
        (lambda: percolate(immune=1.0), "immune"),
        (lambda: percolate(immune=list(range(34))), "immune"),
        (lambda: sj.analyze(CLUB, FLU, model="pairwise"), "model"),
        (lambda: sj.analyze(CLUB, FLU, rng=1), "rng needs"),
        (lambda: sj.analyze(CLUB, FLU, tol=0.1), "tol needs"),
        (lambda: sj.analyze(CLUB, FLU, workers=2), "workers needs"),
        (lambda: sj.analyze(CLUB, FLU, executor=object()), "executor needs"),
        (lambda: sj.analyze(CLUB, FLU).chance_of_exceeding(0.1), "monte-carlo"),
        (lambda: percolate(tol=0.1).chance_of_exceeding(10), "people=10"),
        (lambda: percolate(tol=0.1).chance_of_exceeding(0.1, people=3), "either"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(sj.InputError, match=words):
        call()


@pytest.mark.parametrize("suffix", ["json", "parquet", "nc"])
def test_files_keep_everything(suffix, tmp_path):
    percolate(tol=0.05).save(path := tmp_path / f"club.{suffix}")
    found, loaded = pickle.loads(pickle.dumps(percolate(tol=0.05))), sj.load(path)
    assert loaded.summary() == found.summary()
    assert loaded.final_sizes.tolist() == found.final_sizes.tolist()
    assert loaded.nodes.outbreak_size.tolist() == found.nodes.outbreak_size.tolist()
    assert loaded.plot().patches[0].get_data().values.sum() == pytest.approx(1)


def test_the_command(cli):
    nx.write_edgelist(nx.karate_club_graph(), "club.txt", data=False)
    flags = ["--transmission", FLU.transmission, "--recovery", FLU.recovery, "--nodes", "all.csv"]
    run = cli("analyze", "--network", "club.txt", "--model", "monte-carlo", "--rng", 3, *flags)
    assert run.code == 0
    expected = percolate("club.txt", rng=3).nodes.outbreak_size
    assert pd.read_csv("all.csv")["outbreak_size"].to_numpy() == pytest.approx(expected)


def test_when_the_pilot_keeps_quiet():
    random = sj.random_graph("power_law(exponent=2.5, k_min=3, k_max=200)", 20_000, rng=1)
    found, said = cautions(random, FLU, initial=0.01)
    assert abs(found.bias) < 0.005
    assert not said
    with repeating(pilot=False):
        skipped = [cautions(CLUB, FLU, initial=0.01)]
    skipped.append(cautions(nx.balanced_tree(3, 4), FLU, initial=0.01))
    skipped.append(cautions(CLUB, FLU, initial=0.01, model="per-edge"))
    skipped.append(cautions(CLUB, FLU))
    assert [(found.bias, said) for found, said in skipped] == [(None, [])] * 4
    assert "not checked" in skipped[-1][0].notes[0]


def test_a_bias_near_the_limit_is_left_undecided():
    def gap(initial):
        true = percolate(initial=initial, tol=0.003).final_size
        return sj.analyze(CLUB, FLU, initial=initial, model="per-edge").final_size - true

    initial = min(np.linspace(0.2, 0.4, 9), key=lambda one: abs(gap(one) - 0.01))
    found, said = cautions(CLUB, FLU, initial=initial)
    assert not said
    assert "could not decide" in found.notes[0]


def test_an_r0_that_belongs_to_one_clique():
    graph = nx.random_regular_graph(4, 3000, seed=1)
    assert not cautions(graph, FLU)[1]
    graph.add_edges_from(nx.complete_graph(25).edges)
    found, said = cautions(graph, FLU)
    assert said[0] in found.notes
    assert "dense cluster of about 2" in said[0]
    assert found.second_case_infects < 1 < 6 < found.R0

import json
import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import sojourn as sj

CASES = json.loads((Path(__file__).parents[1] / "reference" / "curves.json").read_text())
# Its transmissibility is one half.
EVEN = sj.Disease("exponential(rate=1)", "exponential(rate=1)")
DISEASE = sj.Disease("gamma(shape=2, scale=2)", "lognormal(mean=4, sd=1.5)")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_theory_and_the_end_of_a_long_solve(case):
    disease = sj.Disease(case["transmission"], case["recovery"], case.get("latent"))
    analysis = sj.analyze(case["network"], disease)
    for name, expected in case.get("theory", {}).items():
        within = {"rel": 1e-7} if name in ("R0", "growth_rate") else {"abs": 1e-7}
        assert getattr(analysis, name) == pytest.approx(expected, **within), name
    given = {"initial": case["initial"], "immune": case.get("immune", 0)}
    end = sj.solve(case["network"], disease, **given, times=[1e5], tol=1e-8)
    final_size = sj.analyze(case["network"], disease, **given).final_size
    assert final_size == pytest.approx(1 - given["immune"] - end.S[0], abs=1e-8)


def test_just_above_and_at_the_threshold():
    above = sj.analyze("poisson(mean=2.0002)", EVEN)
    size = optimize.brentq(lambda x: -math.expm1(-1.0001 * x) / x - 1, 1e-6, 1, xtol=1e-18)
    assert above.final_size == pytest.approx(size, rel=1e-7)
    assert above.growth_rate == pytest.approx(2e-4, rel=1e-7)
    assert 0 < above.outbreak_probability < above.final_size
    at = sj.analyze("poisson(mean=2)", EVEN)
    assert pytest.approx(1, abs=1e-12) == at.R0
    assert (at.growth_rate, at.final_size, at.outbreak_probability) == (0, 0, 0)
    assert at.doubling_time is None and at.critical_coverage == 0


@pytest.mark.parametrize("rate", [1e-6, 0.3, 4, 1e4])
def test_the_textbook_model(rate):
    analysis = sj.analyze("well_mixed()", sj.Disease(f"exponential(rate={rate})", EVEN.recovery))
    assert (analysis.R0, analysis.generation_time) == pytest.approx((rate, 1))
    assert analysis.growth_rate == pytest.approx(rate - 1, rel=1e-9)
    assert analysis.outbreak_probability == pytest.approx(max(1 - 1 / rate, 0), abs=1e-9)
    size = 1 + special.lambertw(-rate * math.exp(-rate)).real / rate if rate > 1 else 0
    assert analysis.final_size == pytest.approx(size, abs=1e-9)
    assert analysis.transmissibility is None and "no edges" in str(analysis)


@pytest.mark.parametrize("mean", [0.5, 6])
def test_a_latent_period_slows_growth_and_nothing_else(mean):
    disease = sj.Disease(EVEN.transmission, EVEN.recovery, "gamma(shape=3, scale=0.5)")
    slow, fast = (sj.analyze(f"poisson(mean={mean})", one) for one in (disease, EVEN))
    rate = optimize.brentq(lambda r: mean / (2 + r) / (1 + r / 2) ** 3 - 1, -1.99, 9, xtol=1e-14)
    assert (slow.growth_rate, slow.generation_time) == pytest.approx((rate, 2), rel=1e-9)
    assert (slow.R0, slow.final_size) == pytest.approx((fast.R0, fast.final_size))


def test_quantities_that_do_not_exist_say_why():
    heavy = sj.analyze(
        "poisson(mean=1)", sj.Disease("lognormal(mean=3, sd=9)", "lognormal(mean=2, sd=9)")
    )
    assert heavy.growth_rate is None and "slower than exponential" in str(heavy)
    harmless = sj.analyze("poisson(mean=5)", sj.Disease("never()", "fixed(1)"))
    assert (harmless.R0, harmless.growth_rate, harmless.generation_time) == (0, None, None)
    endless = sj.analyze("poisson(mean=5)", sj.Disease(stats.pareto(0.8), "never()"))
    assert endless.generation_time is None and endless.growth_rate > 0
    instant = sj.analyze("poisson(mean=5)", sj.Disease("fixed(0)", "fixed(1)"))
    assert instant.growth_rate is None and "instant" in str(instant)


def test_without_recovery():
    disease = sj.Disease("exponential(rate=2)", "never()")
    mixed = sj.analyze("well_mixed()", disease)
    assert (mixed.R0, mixed.final_size, mixed.outbreak_probability) == (math.inf, 1, 1)
    assert mixed.growth_rate == pytest.approx(2)
    power = sj.analyze("poisson(mean=3)", sj.Disease(stats.pareto(1.2), "never()"))
    assert power.generation_time == pytest.approx(6, rel=1e-6)


def test_the_outbreak_probability_is_the_final_size_only_for_a_fixed_period():
    fixed = sj.analyze(
        "geometric(mean=4)", sj.Disease("gamma(shape=2, scale=1)", "fixed(2)"), immune=0.2
    )
    assert fixed.outbreak_probability == pytest.approx(fixed.final_size / 0.8)
    tied = sj.analyze("poisson(mean=6)", sj.Disease("fixed(2)", "samples([2, 3])"))
    leading = optimize.brentq(lambda x: -0.5 * math.expm1(-6 * x) - x, 0.01, 1)
    assert tied.outbreak_probability == pytest.approx(leading)


def test_groups_and_the_critical_coverage():
    matrix = np.array([[12.0, 6], [2, 5]])
    network = sj.degrees.mixing(matrix=matrix, sizes=[1, 3])
    analysis = sj.analyze(network, EVEN, immune=[0.5, 0])
    assert pytest.approx(max(np.linalg.eigvals(0.5 * matrix * [0.5, 1]))) == analysis.R0

    def starts(leading):
        exposure = matrix @ (leading * [0.5, 1])
        return np.array(
            [integrate.quad(lambda p, w=w: -np.expm1(-p * w), 0, 1)[0] for w in exposure]
        )

    chances = optimize.fixed_point(starts, np.ones(2), xtol=1e-12)
    assert analysis.outbreak_probability == pytest.approx(chances @ [0.125, 0.75] / 0.875)
    coverage = sj.analyze(network, EVEN).critical_coverage
    assert pytest.approx(1) == sj.analyze(network, EVEN, immune=coverage).R0


def dense_eigenvalue(graph, factor):
    arcs = list(graph.to_directed().edges(data="weight", default=1))
    matrix = [[factor(w) * (b == c and a != d) for a, b, _ in arcs] for c, d, w in arcs]
    return np.linalg.eigvals(np.array(matrix, dtype=float)).real.max()


@pytest.mark.parametrize(
    "graph",
    [
        nx.florentine_families_graph(),
        nx.complete_bipartite_graph(3, 6),
        nx.disjoint_union(nx.cycle_graph(9), nx.wheel_graph(6)),
        nx.barbell_graph(3, 30),
        nx.grid_2d_graph(11, 12),
    ],
    ids=str,
)
def test_the_non_backtracking_eigenvalue(graph):
    analysis, value = sj.analyze(graph, EVEN), dense_eigenvalue(graph, lambda weight: 1)
    assert (analysis.R0, analysis.growth_rate) == pytest.approx((value / 2, value - 2), rel=1e-7)


@pytest.mark.parametrize("scale", [0.1, 1])
def test_a_weighted_graph(scale):
    graph, rng = nx.karate_club_graph(), np.random.default_rng(0)
    for *_, data in graph.edges(data=True):
        data["weight"] = scale * rng.lognormal()
    analysis = sj.analyze(sj.read_network(graph, weight="weight"), EVEN)
    assert pytest.approx(dense_eigenvalue(graph, lambda w: w / (1 + w)), rel=1e-7) == analysis.R0
    rate = analysis.growth_rate
    assert dense_eigenvalue(graph, lambda w: w / (1 + w + rate)) == pytest.approx(1, rel=1e-7)


def test_a_tree_has_no_epidemic_but_has_risks():
    tree = nx.balanced_tree(3, 4)
    vanishing, seeded = sj.analyze(tree, EVEN), sj.analyze(tree, EVEN, infected=[0])
    assert (vanishing.R0, vanishing.final_size, vanishing.growth_rate) == (0, 0, None)
    depths = nx.shortest_path_length(tree, 0)
    assert seeded.risk == pytest.approx([0.5 ** depths[person] for person in tree])


@pytest.mark.parametrize("reproduction", [1.0001, 1.01, 2])
def test_risks_on_a_graph_near_the_threshold(reproduction):
    chance = reproduction / 3
    disease = sj.Disease(sj.times.exponential(rate=chance / (1 - chance)), EVEN.recovery)
    graph = nx.disjoint_union(nx.random_regular_graph(4, 200, seed=1), nx.cycle_graph(10))
    risk = sj.analyze(graph, disease).risk
    assert risk[:200] == pytest.approx(sj.analyze("regular(k=4)", disease).final_size, abs=1e-8)
    assert risk[200:].max() < 1e-8


def test_risks_are_where_the_curves_end():
    graph, given = nx.karate_club_graph(), {"infected": [5], "immune": [0]}
    curves = sj.solve(graph, DISEASE, **given, times=[500], by_node=True, tol=1e-7).nodes
    ever = np.where(np.arange(34) == 0, 0, curves.R[:, 0])
    assert sj.analyze(graph, DISEASE, **given).risk == pytest.approx(ever, abs=1e-7)

"""The simulator against closed forms and other programs. Each check also fails a near miss."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampling import LIMIT, graph_of, mean_score, share_score, times_in_copies
from scipy import integrate, stats
from scipy.sparse import csgraph, csr_array

import sojourn as sj
from sojourn.model.populations.graph import adjacency_of

METHODS = ["event-driven", "rejection"]
PAPER = "power_law(exponent=2.5, k_min=3, k_max=60)"
T = np.linspace(0.25, 8, 32)
EDGE = [(0, 1)]


def by(times, t=T):
    return times[..., None] <= t


@pytest.mark.parametrize("method", METHODS)
def test_on_a_path_the_times_are_erlang(method):
    disease = sj.Disease("exponential(rate=1.5)", "exponential(rate=0.5)")
    times = times_in_copies(disease, [(0, 1), (1, 2), (2, 3)], [0], method=method)[:, 1:]

    def exact(rate):
        steps = np.arange(1, 4)[:, None]
        return (rate / (rate + 0.5)) ** steps * stats.gamma.cdf(T, steps, scale=1 / (rate + 0.5))

    assert share_score(by(times), exact(1.5)) < LIMIT < share_score(by(times), exact(1.58))


def test_on_a_path_with_a_latent_period_gamma_shapes_add():
    disease = sj.Disease("gamma(shape=0.6, scale=1)", "never()", "gamma(shape=1.2, scale=1)")
    onsets = times_in_copies(disease, [(0, 1), (1, 2)], [0], column="infectious")
    shapes = np.array([[1.2], [3.0], [4.8]])
    assert share_score(by(onsets), stats.gamma.cdf(T, shapes)) < LIMIT
    assert share_score(by(onsets), stats.gamma.cdf(T, 1.03 * shapes)) > LIMIT


@pytest.mark.parametrize("method", METHODS)
def test_on_a_star_the_leaves_share_one_period(method):
    """With equal rates, every number of leaves is as likely as any other."""
    disease = sj.Disease("exponential(rate=1)", "exponential(rate=1)")
    times = times_in_copies(disease, [(0, leaf) for leaf in range(1, 6)], [0], method=method)
    counts = np.isfinite(times[:, 1:]).sum(axis=1)[:, None] == np.arange(6)
    assert share_score(counts, np.full(6, 1 / 6)) < LIMIT
    assert share_score(counts, stats.binom.pmf(np.arange(6), 5, 0.5)) > LIMIT


def test_a_hub_is_infected_by_the_first_of_its_leaves_and_weights_multiply_the_hazard():
    disease = sj.Disease("weibull(shape=2, scale=6)", "fixed(4)")
    star = [(0, leaf) for leaf in range(1, 5)]
    hub = times_in_copies(disease, star, [1, 2, 3, 4], [0.25, 3, 0, 1.5])[:, 0]

    def exact(weight):
        return -np.expm1(-weight * (np.minimum(T, 4) / 6) ** 2)

    assert share_score(by(hub), exact(4.75)) < LIMIT < share_score(by(hub), exact(5))


@pytest.mark.parametrize("weight", [1e-3, 1e4])
def test_extreme_weights_reach_far_into_the_tails(weight):
    law = stats.gamma(3)
    times = times_in_copies(sj.Disease("gamma(shape=3, scale=1)", "never()"), EDGE, [0], [weight])
    ages = np.quantile(times[:, 1], np.linspace(0.02, 0.98, 25))
    hazard = ages - np.log1p(ages + ages**2 / 2) if weight < 1 else -np.log1p(-law.cdf(ages))
    assert share_score(by(times[:, 1], ages), -np.expm1(-weight * hazard)) < LIMIT
    assert share_score(by(times[:, 1], ages), -np.expm1(-1.06 * weight * hazard)) > LIMIT


@pytest.mark.parametrize(
    ("transmission", "law", "method"),
    [
        ("gamma(shape=3, scale=1)", stats.gamma(3), "event-driven"),
        ("weibull(shape=0.5, scale=9)", stats.weibull_min(0.5, scale=9), "event-driven"),
        ("exponential(mean=4)", stats.expon(scale=4), "rejection"),
    ],
)
def test_contact_multiplies_the_hazard_at_the_age_reached(transmission, law, method):
    disease = sj.Disease(transmission, "fixed(6)", "fixed(0.5)")
    contact = [(1.5, 0.3), (2.5, 0), (4, 2)]
    times = times_in_copies(disease, EDGE, [0], [0.8], contact=contact, method=method)[:, 1]

    def exact(factors):
        ages = np.minimum(np.array([[0], [1], [2], [3.5], [6]]), np.maximum(T - 0.5, 0))
        return -np.expm1(0.8 * np.array(factors) @ np.diff(law.logsf(ages), axis=0))

    assert share_score(by(times), exact([1, 0.3, 0, 2])) < LIMIT
    assert share_score(by(times), exact([1, 0.3, 0.3, 2])) > LIMIT


def test_an_edge_whose_last_age_passes_in_a_full_lockdown_never_transmits():
    disease = sj.Disease("uniform(low=0, high=2)", "never()")
    shut = times_in_copies(disease, EDGE, [0], contact=[(1, 0), (3, 1)])[:, 1]
    assert share_score(by(shut), np.minimum(T, 1) / 2) < LIMIT
    assert shut[shut > 1].min() == np.inf
    ajar = times_in_copies(disease, EDGE, [0], contact=[(1, 0.01), (3, 1)], copies=2000)[:, 1]
    assert ajar.max() <= 2


@pytest.mark.parametrize(
    ("transmission", "recovery", "size"),
    [
        ("fixed(2)", "fixed(2)", 1),
        ("fixed(2)", "fixed(2.0000000000000004)", 30),
        ("fixed(0.1, delay=0.2)", "fixed(0.1, delay=0.2)", 1),
        ("fixed(0)", "fixed(0)", 1),
        ("fixed(0)", "fixed(1)", 30),
        ("never()", "never()", 1),
    ],
)
def test_a_tie_does_not_transmit(transmission, recovery, size):
    path = graph_of(30, [(at, at + 1) for at in range(29)])
    runs = sj.simulate(path, sj.Disease(transmission, recovery), infected=[0], runs=20, rng=1)
    assert (runs.final_size == size / 30).all()


def test_ties_among_several_atoms_do_not_transmit():
    disease = sj.Disease("samples([0.1, 0.2, 0.3])", "samples([0.1, 0.2, 0.3])")
    reached = np.isfinite(times_in_copies(disease, EDGE, [0])[:, 1])
    assert share_score(reached, 1 / 3) < LIMIT


def test_curves_are_right_continuous_despite_rounding():
    path = graph_of(5, [(at, at + 1) for at in range(4)])
    disease = sj.Disease("fixed(0.1)", "fixed(0.2)")
    runs = sj.simulate(path, disease, infected=[0], runs=1, times=[0, 0.1, 0.2999, 0.3, 0.6])
    assert (5 * runs.I[0]).tolist() == [1, 2, 2, 2, 0]
    assert (5 * runs.R[0]).tolist() == [0, 0, 1, 2, 5]


def test_with_a_fixed_delay_the_times_are_distances():
    graph = sj.random_graph("poisson(mean=5)", 200_000, rng=1)  # generations outgrow a batch
    disease = sj.Disease("fixed(1)", "fixed(2)")
    events = sj.simulate(graph, disease, infected=[3, 4], runs=1).events(0)
    offsets, neighbours, _ = adjacency_of(graph)
    matrix = csr_array((np.ones(neighbours.size), neighbours, offsets))
    distances = csgraph.dijkstra(matrix, indices=[3, 4], min_only=True)
    assert len(events) == np.isfinite(distances).sum()
    assert (events.infected == distances[events.person]).all()


@pytest.mark.parametrize("method", METHODS)
def test_three_people_well_mixed(method):
    """Each of the two others is met at half of the total rate."""
    disease = sj.Disease("exponential(rate=2)", "exponential(rate=1)")
    runs = sj.simulate("well_mixed()", disease, size=3, runs=3000, rng=1, times=[0], method=method)
    sizes = np.round(3 * runs.final_size)[:, None] == [1, 2, 3]
    assert share_score(sizes, [1 / 3, 1 / 6, 1 / 2]) < LIMIT
    assert share_score(sizes, [3 / 7, 36 / 175, 64 / 175]) > LIMIT  # at a third of it


def test_well_mixed_exponential_times_give_the_textbook_model():
    t = np.linspace(0, 12, 13)
    disease = sj.Disease("exponential(rate=2)", "exponential(rate=0.8)")
    runs = sj.simulate("well_mixed()", disease, size=50_000, initial=0.02, runs=20, rng=1, times=t)

    def score(rate):
        def change(_, state):
            return [-rate * state[0] * state[1], (rate * state[0] - 0.8) * state[1]]

        exact = integrate.solve_ivp(change, (0, 12), [0.98, 0.02], t_eval=t, rtol=1e-9)
        return mean_score(runs.S, exact.y[0])

    assert score(2) < LIMIT < score(2.04)


@pytest.mark.parametrize("network", ["weighted", "well_mixed()"])
def test_the_two_methods_agree(network):
    if network == "weighted":
        rng = np.random.default_rng(1)
        network = graph_of(2000, rng.integers(2000, size=(4000, 2)), rng.random(4000).tolist())

    def run(method, rate=1.5):
        disease = sj.Disease(
            f"exponential(rate={rate})", "normal(mean=2, sd=0.5)", "uniform(low=0, high=1)"
        )
        more = {"immune": 0.1, "contact": [(2, 0.2), (3, 0), (3.5, 1.2)], "method": method}
        return sj.simulate(
            network, disease, size=2000, runs=200, initial=0.02, times=T, rng=len(method), **more
        )

    def score(one, other):
        pairs = [(getattr(one, name), getattr(other, name)) for name in "SEIR"]
        return max(mean_score(a, b.mean(axis=0), 1e-4, b.std(axis=0) / 200**0.5) for a, b in pairs)

    paper = run("rejection")
    assert score(paper, run("event-driven")) < LIMIT < score(paper, run("event-driven", 1.6))


@pytest.mark.parametrize(
    "case",
    json.loads((Path(__file__).parents[1] / "reference" / "graphs.json").read_text()),
    ids=lambda case: case["file"],
)
def test_real_networks_match_another_simulator(case, shared_data):
    disease = sj.Disease(case["transmission"], case["recovery"])
    runs = sj.simulate(
        shared_data / case["file"],
        disease,
        initial=case["initial"],
        times=case["times"],
        runs=400,
        rng=1,
    )
    error = case["simulated_S_standard_error"]
    assert mean_score(runs.S, case["simulated_S"], other_error=error) < LIMIT
    assert mean_score(runs.S, case["per_edge_S"], other_error=error) > LIMIT


def test_the_share_of_runs_that_take_off_is_the_outbreak_probability():
    disease = sj.Disease("exponential(rate=0.4)", "gamma(shape=0.7, scale=3)")
    theory = sj.analyze("regular(k=6)", disease)
    graph = sj.random_graph("regular(k=6)", 2000, rng=1)
    took_off = sj.simulate(graph, disease, runs=2500, times=[0], rng=1).final_size > 0.2
    assert share_score(took_off, theory.outbreak_probability) < LIMIT
    # If each edge had a period of its own, the chance would be the final size.
    assert share_score(took_off, theory.final_size) > LIMIT


WAITS = st.sampled_from(
    [
        "exponential(rate=2)",
        "gamma(shape=0.3, scale=4)",
        "lognormal(mu=0, sigma=3)",
        "uniform(low=0.5, high=1.5)",
        "fixed(1)",
        "samples([0, 0.5, 1, 2])",
        "hazard(ages=[0, 1, 2], rates=[0, 2, 0])",
        "never()",
    ]
)


@settings(max_examples=30)
@given(WAITS, WAITS, st.none() | WAITS, st.integers(0, 99), st.sampled_from([0, 0.3]))
def test_events_tell_one_story_with_the_curves(transmission, recovery, latent, seed, immune):
    graph = sj.random_graph("poisson(mean=5)", 300, rng=seed)
    disease = sj.Disease(transmission, recovery, latent)
    runs = sj.simulate(graph, disease, index_cases=4, immune=immune, runs=3, rng=seed)
    events = runs.events(2).set_index("person")
    assert events.index.is_unique
    assert events.infected.is_monotonic_increasing
    assert runs.final_size[2] == len(events) / 300

    caused = events.dropna(subset="infector")
    assert len(events) - len(caused) == 4
    sources = events.loc[caused.infector.tolist()]
    assert (sources.infectious.to_numpy() <= caused.infected).all()
    assert (sources.recovered.to_numpy() >= caused.infected).all()
    offsets, neighbours, _ = adjacency_of(graph)
    assert all(b in neighbours[offsets[a] : offsets[a + 1]] for a, b in caused.infector.items())

    infected, infectious, recovered = (
        by(events[name].to_numpy(), runs.t * (1 + 1e-12)).sum(axis=0)
        for name in ("infected", "infectious", "recovered")
    )
    np.testing.assert_array_equal(runs.E[2], (infected - infectious) / 300)
    np.testing.assert_array_equal(runs.I[2], (infectious - recovered) / 300)
    np.testing.assert_allclose(runs.S + runs.E + runs.I + runs.R, 1)
    assert recovered[-1] == np.isfinite(events.recovered).sum()
    assert runs.incidence[2].sum() == pytest.approx(len(caused) / 300)

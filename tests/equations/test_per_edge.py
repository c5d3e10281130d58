import itertools

import networkx as nx
import numpy as np
import pytest
from epidemics import distance, random_time
from scipy import stats
from scipy.integrate import solve_ivp

import sojourn as sj
from sojourn.parallel.cores import sharing

TIMES = np.linspace(0, 15, 31)
DISEASE = sj.Disease("gamma(shape=2, scale=2)", "lognormal(mean=4, sd=1.5)")


@pytest.mark.parametrize("tol", [1e-4, 1e-7])
def test_a_path_follows_its_closed_form(tol):
    disease = sj.Disease("exponential(rate=2)", "exponential(rate=1)")
    nodes = sj.solve(
        nx.path_graph(9), disease, infected=[0], times=TIMES, by_node=True, tol=tol
    ).nodes
    for step in range(1, 9):
        reached = (2 / 3) ** step * stats.gamma(step, scale=1 / 3).cdf(TIMES)
        assert np.abs(1 - nodes.S[step] - reached).max() < tol
        assert nodes.risk[step] == pytest.approx((2 / 3) ** step, abs=tol)
    assert np.abs(nodes.I[1] - (np.exp(-TIMES) - np.exp(-3 * TIMES))).max() < tol


def test_a_weighted_star_with_several_index_cases():
    weights = np.random.default_rng(1).lognormal(0, 1.5, 200)
    star = nx.Graph((("hub", leaf, {"w": weight}) for leaf, weight in enumerate(weights)))
    disease = sj.Disease("weibull(shape=0.7, scale=40)", "fixed(3.3)")
    given = {"infected": [3, 50, 120], "immune": [9], "times": TIMES, "by_node": True, "tol": 1e-6}
    nodes = sj.solve(sj.read_network(star, weight="w"), disease, **given).nodes
    hub, immune = nodes.labels.index("hub"), nodes.labels.index(9)
    escape = np.exp(-weights[[3, 50, 120]].sum() * (np.minimum(TIMES, 3.3) / 40) ** 0.7)
    assert np.abs(nodes.S[hub] - escape).max() < 1e-6
    expected = (1 - escape[-1]) * -np.expm1(-weights[7] * (3.3 / 40) ** 0.7)
    assert nodes.risk[nodes.labels.index(7)] == pytest.approx(expected, abs=1e-6)
    assert (nodes.R[immune] == 1).all() and nodes.risk[immune] == 0


def test_messages_of_exactly_zero_and_people_out_of_reach():
    graph = nx.disjoint_union(nx.balanced_tree(2, 3), nx.complete_graph(5))
    disease = sj.Disease("fixed(1)", "fixed(2)")
    solution = sj.solve(graph, disease, infected=[0, 14], times=TIMES, by_node=True)
    steps = nx.multi_source_dijkstra_path_length(graph, {0, 14})
    for person in graph:
        waiting = steps.get(person, np.inf) > TIMES
        assert np.abs(solution.nodes.S[person] - waiting).max() < 1e-9
    assert solution.nodes.risk.tolist() == [1] * 15 + [0] * 5


@pytest.mark.parametrize("seed", [*range(24), 33, 163, 221])
def test_a_regular_graph_has_the_equations_of_its_degree(seed):
    rng = np.random.default_rng(seed)
    contact = (
        [(rng.uniform(1, 5), rng.choice([0, 0.3])), (rng.uniform(6, 12), 1.4)] if seed % 2 else None
    )
    latent = random_time(rng, 1, atoms=seed % 6 == 0) if seed % 3 == 0 else None
    transmission = random_time(rng, 2)
    # With contact, a last age takes hundreds of steps. A pair of people tests that more quickly.
    while contact and not transmission.sf(100):
        transmission = random_time(rng, 2)
    disease = sj.Disease(transmission, random_time(rng, 2), latent)
    given = {"initial": 10 ** rng.uniform(-6, -1), "immune": 0.1, "contact": contact}
    times = None if seed % 5 == 0 else TIMES * 2
    solution = sj.solve(nx.complete_graph(7), disease, **given, times=times, by_node=seed % 4 == 0)
    expected = sj.solve("regular(k=6)", disease, **given, times=solution.t)
    assert distance(solution, expected) < 1e-4
    assert abs(solution.peak - expected.peak) < 1e-4
    assert np.abs(solution.nodes.risk - expected.final_size).max() < 1e-4


def test_a_large_random_graph_approaches_its_degree_distribution():
    gaps = []
    for size in (300, 30_000):
        graph = sj.random_graph("power_law(exponent=2.5, k_min=3, k_max=60)", size, rng=1)
        pair = [
            sj.solve(graph, DISEASE, initial=0.01, times=TIMES, model=model)
            for model in ("per-edge", "message-passing")
        ]
        gaps.append(distance(*pair))
    assert gaps[1] < min(2e-3, gaps[0] / 3)


def test_the_number_of_threads_changes_nothing():
    graph, solutions = sj.random_graph("poisson(mean=6)", 5000, rng=2), []
    for cores in (1, 3):
        with sharing(cores):
            solutions.append(sj.solve(graph, DISEASE, initial=0.01, times=TIMES))
    assert distance(*solutions) == 0


def test_the_summary_is_honest_about_loops():
    graph = nx.powerlaw_cluster_graph(200, 3, 0.6, seed=1)
    solution = sj.solve(graph, DISEASE, initial=0.01)
    assert solution.model == "per-edge"
    assert solution.clustering == pytest.approx(nx.transitivity(graph))
    assert all(word in str(solution) for word in ("clustering", "overestimate", "compare"))
    assert solution.final_size == pytest.approx(solution.nodes.risk.mean())
    assert solution.final_size == pytest.approx(solution.R[-1], abs=1e-4)


def test_weights_are_used_only_when_asked_for_and_never_ignored():
    graph = nx.karate_club_graph()
    weighted = sj.read_network(graph, weight="weight")
    sizes = [
        sj.solve(one, DISEASE, initial=0.1).final_size
        for one in (graph, nx.Graph(graph.edges), weighted)
    ]
    assert sizes[0] == pytest.approx(sizes[1]) and sizes[2] > sizes[0] + 0.01
    with pytest.raises(sj.InputError, match="weights needs model='per-edge'"):
        sj.solve(weighted, DISEASE, initial=0.1, model="message-passing")
    with pytest.raises(sj.InputError, match="has an atom"):
        sj.solve(weighted, sj.Disease("fixed(1)", "fixed(2)"), initial=0.1)


@pytest.mark.parametrize("factor", [0, 0.01])
@pytest.mark.parametrize("lifted", [20, 45, 90])
def test_a_second_wave_grows_from_however_little_is_left(factor, lifted):
    """The longest lockdown leaves about 1e-38 of the infections, far below rounding."""
    disease = sj.Disease("exponential(rate=2)", "exponential(rate=1)")
    contact, times = [(0.5, factor), (lifted, 1)], np.linspace(0, 1.3 * lifted + 5, 60)

    def slopes(t, state, factor):  # θ, and the logarithm of φ_I
        theta, live = state[0], np.exp(state[1])
        return [-2 * factor * live, 2 * factor * (0.999 * 5 * theta**4 - 1) - 1]

    state, theta = [1, np.log(1e-3)], []
    for start, stop, now in [(0, 0.5, 1), (0.5, lifted, factor), (lifted, times[-1] + 1, 1)]:
        path = solve_ivp(
            slopes, (start, stop), state, args=(now,), dense_output=True,
            rtol=1e-11, atol=1e-12, max_step=0.2,
        )  # fmt: skip
        state = path.y[:, -1]
        theta.extend(path.sol(times[(times >= start) & (times < stop)])[0])
    expected = 0.999 * np.array(theta) ** 6
    assert expected[times < lifted][-1] - expected[-1] > 0.5
    for network in (nx.complete_graph(7), "regular(k=6)"):
        solution = sj.solve(network, disease, initial=1e-3, contact=contact, times=times, tol=1e-5)
        assert np.abs(solution.S - expected).max() < 1e-5
        assert solution.final_size == pytest.approx(1 - expected[-1], abs=1e-5)


@pytest.mark.parametrize("initial", [1e-2, 1e-5, 1e-12])
def test_an_outbreak_that_fizzles_runs_until_it_is_over(initial):
    disease = sj.Disease("exponential(rate=0.05)", "uniform(low=1, high=3)")
    solution = sj.solve(nx.complete_graph(7), disease, initial=initial)
    expected = sj.solve("regular(k=6)", disease, initial=initial, tol=1e-4)
    assert solution.final_size == pytest.approx(expected.final_size, rel=1e-4, abs=0)
    assert solution.t[-1] == pytest.approx(expected.t[-1], rel=0.2)


def test_messages_that_creep_round_a_loop_are_followed():
    """With one partner to pass on to, u rises by the same small share in every generation."""
    disease, times = sj.Disease("exponential(rate=1)", "never()"), np.array([0, 100, 500, 2000])
    solution = sj.solve(nx.cycle_graph(3), disease, initial=4e-3, times=times)
    assert np.abs(solution.S - 0.996 * np.exp(-2 * 4e-3 * times)).max() < 1e-4


def test_a_run_that_stops_in_a_slow_tail_says_so():
    graph = nx.disjoint_union(nx.complete_graph(60), nx.cycle_graph(3))
    solution = sj.solve(graph, sj.Disease("exponential(rate=1)", "never()"), initial=1e-4)
    assert solution.final_size == pytest.approx(1) and solution.S[-1] > 0.01
    assert f"stops with about {solution.S[-1]:.1g} of the population" in solution.notes[0]


def two_pieces(**given):
    """The error on two cliques, each of which has the equations of its degree."""
    disease, times = sj.Disease("exponential(rate=0.5)", "exponential(rate=1)"), range(160)
    graph = nx.disjoint_union(nx.complete_graph(7), nx.complete_graph(21))
    solution = sj.solve(graph, disease, times=times, **given)
    small, large = (sj.solve(f"regular(k={k})", disease, times=times, **given) for k in (6, 20))
    return solution, np.abs(solution.S - (small.S + 3 * large.S) / 4).max()


@pytest.mark.parametrize(
    "given",
    [
        {"initial": 1e-15},
        {"initial": 1e-15, "contact": [(1, 0.9)]},
        {"initial": 1e-3, "contact": [(0.1, 0.1), (30, 1)]},
    ],
    ids=str,
)
def test_a_wave_that_starts_unseen_behind_another_is_followed(given):
    assert two_pieces(**given)[1] < 1e-4


def test_a_wave_that_is_lost_to_rounding_gets_a_warning():
    with pytest.warns(sj.AccuracyWarning):
        solution, error = two_pieces(initial=1e-3, contact=[(0.1, 0.1), (70, 1)])
    assert 0.1 < error <= solution.error
    assert any("Among 7 people" in note for note in solution.notes)


def test_a_long_bridge_delays_a_wave_but_does_not_stop_it():
    disease = sj.Disease("exponential(rate=0.5)", "exponential(rate=1)")
    solution = sj.solve(nx.barbell_graph(10, 35), disease, infected=[0], times=[0, 60])
    assert solution.nodes.risk[-1] > 0.9
    assert 1 - solution.S[-1] == pytest.approx(solution.final_size, abs=1e-4)


def test_a_wave_after_the_last_time_asked_for_counts_in_the_final_size():
    disease = sj.Disease("exponential(rate=0.25)", "exponential(rate=1)")
    graph = nx.disjoint_union(nx.complete_graph(8), nx.complete_graph(24))
    given = {"initial": 1e-14, "contact": [(1, 0.9)], "times": [0, 5]}
    small, large = (sj.solve(f"regular(k={k})", disease, **given).final_size for k in (7, 23))
    assert small > 0.1
    assert sj.solve(graph, disease, **given).final_size == pytest.approx(
        (small + 3 * large) / 4, abs=1e-4
    )


def test_a_staircase_behind_another_wave_keeps_its_steps():
    disease = sj.Disease("samples([1, 2, 2, 3])", "exponential(mean=2)")
    graph = nx.disjoint_union(nx.complete_graph(6), nx.complete_graph(18))
    given = {"initial": 1e-13, "times": np.arange(0.5, 140)}
    small, large = (sj.solve(f"regular(k={k})", disease, **given).S for k in (5, 17))
    assert small[-1] < 0.5
    assert np.abs(sj.solve(graph, disease, **given).S - (small + 3 * large) / 4).max() < 1e-4


def test_a_remnant_from_the_far_tail_of_recovery_gives_both_solvers_one_wave():
    """About 1e-21 of the first cases are still infectious when contact resumes."""
    disease = sj.Disease(
        "lognormal(mean=1.5, sd=0.33, delay=1.66)",
        "normal(mean=2.86, sd=1.28, delay=1.82)",
        "normal(mean=1.11, sd=0.076, delay=0.44)",
    )
    given = {"initial": 3e-12, "contact": [(1.09, 0), (18.25, 1)], "times": range(140, 181)}
    pair = [sj.solve(one, disease, **given) for one in ("regular(k=13)", nx.complete_graph(14))]
    assert pair[0].S[0] > 0.99 and pair[0].S[-1] < 0.01
    assert distance(*pair) < 1e-4


def erlang_susceptibles(graph, contact, times, latent_stages):
    """Each person's S, for exponential transmission and periods in stages."""
    senders, receivers, weights = np.array(list(graph.to_directed().edges(data="weight"))).T
    into = receivers[None, :] == np.arange(len(graph))[:, None]
    feeds = into[senders.astype(int)] & (senders[None, :] != receivers[:, None])
    speeds = np.array([1.0] * latent_stages + [0.8] * 3)[:, None]

    def slopes(t, state, factor):  # θ, and the chance that the edge is live in each stage
        theta, live = state[: weights.size], state[weights.size :].reshape(-1, weights.size)
        fired = np.zeros_like(live)
        fired[latent_stages:] = 0.1 * factor * weights * live[latent_stages:]
        rate = fired.sum(axis=0)
        infected = 0.99 * np.exp(feeds @ np.log(theta)) * (feeds @ (rate / theta))
        return np.append(-rate, np.vstack((infected, (speeds * live)[:-1])) - speeds * live - fired)

    state = np.repeat([1, 0.01] + [0] * (latent_stages + 2), weights.size)
    thetas, epochs = [], [(0, 1), *contact, (times[-1] + 1, None)]
    for (start, factor), (stop, _) in itertools.pairwise(epochs):
        wanted = np.append(times[(times >= start) & (times < stop)], stop)
        path = solve_ivp(
            slopes, (start, stop), state, "DOP853", wanted, args=(factor,), rtol=1e-10, atol=1e-30,
            first_step=1e-3,
        )  # fmt: skip
        state = path.y[:, -1]
        thetas.append(path.y[: weights.size, :-1])
    return 0.99 * np.exp(into @ np.log(np.hstack(thetas)))


@pytest.mark.filterwarnings("ignore::sojourn.ModelWarning")
@pytest.mark.parametrize("tol", [1e-4, 1e-7])
@pytest.mark.parametrize("latent_stages", [0, 2])
def test_daily_changes_with_zeros_follow_an_ode(latent_stages, tol):
    """Forty days without contact leave about 1e-11 of the cases, and a second wave follows."""
    graph, rng = nx.karate_club_graph(), np.random.default_rng(3)
    factors = rng.uniform(0.3, 1.6, 140) * (rng.random(140) > 0.2)
    factors[2:42] = 0
    contact, times = list(zip(np.arange(140) + 0.6, factors, strict=True)), np.arange(150.0)
    latent = "gamma(shape=2, scale=1)" if latent_stages else None
    disease = sj.Disease("exponential(rate=0.1)", "gamma(shape=3, scale=1.25)", latent)
    given = {"initial": 0.01, "contact": contact, "times": times, "by_node": True, "tol": tol}
    nodes = sj.solve(sj.read_network(graph, weight="weight"), disease, **given).nodes
    expected = erlang_susceptibles(graph, contact, times, latent_stages)[list(nodes.labels)]
    assert (expected[:, 45] - expected[:, -1]).mean() > 0.3
    assert np.abs(nodes.S - expected).max() < tol


@pytest.mark.filterwarnings("ignore::sojourn.ModelWarning")
@pytest.mark.parametrize("has_room", [True, False])
def test_many_changes_deplete_an_edge_by_its_age_and_weight(has_room, monkeypatch):
    """The hub of a star never recovers. Without room in memory, the past is compressed."""
    monkeypatch.setattr("sojourn.equations.per_edge.engine._ROOM", 1 if has_room else np.inf)
    weights, starts = np.array([0.3, 1, 2.5]), np.arange(0, 15, 1.5)
    factors = np.array([1, 0.4, 0, 1.7, 0.2, 0.9, 0, 0, 1.2, 0.5])
    star = nx.Graph((("hub", leaf, {"w": weight}) for leaf, weight in enumerate(weights)))
    disease = sj.Disease("weibull(shape=1.5, scale=9)", "never()", "uniform(low=0, high=4)")
    contact = list(zip(starts[1:], factors[1:], strict=True))
    given = {"infected": ["hub"], "contact": contact, "times": TIMES, "by_node": True, "tol": 1e-6}
    nodes = sj.solve(sj.read_network(star, weight="w"), disease, **given).nodes
    onsets = (np.arange(8000) + 0.5) / 2000
    for t, found in zip(TIMES, nodes.S[[nodes.labels.index(i) for i in range(3)]].T, strict=True):
        ages = (np.append(starts, np.inf).clip(max=t) - onsets[:, None]).clip(min=0)
        hazards = np.diff((ages / 9) ** 1.5) @ factors
        assert np.abs(found - np.exp(-weights[:, None] * hazards).mean(axis=1)).max() < 1e-6

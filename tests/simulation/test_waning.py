"""Simulation with reinfection, against EoN, the reference curves and a master equation."""

import itertools
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import sojourn as sj

SETTINGS = Path(__file__).parents[1] / "reference" / "settings.json"
SIS = sj.Disease("exponential(rate=0.6)", "gamma(mean=1, sd=0.5)", waning="fixed(0)")
TIMES = np.linspace(0, 6, 7)


def score(runs, expected, variance=0.0):
    """The mean's largest distance from `expected`, in standard errors."""
    error = np.sqrt(runs.var(axis=0, ddof=1) / len(runs) + variance + 1e-12)
    return (np.abs(runs.mean(axis=0) - expected) / error).max()


def test_sis_on_a_graph_agrees_with_eon():
    EoN = pytest.importorskip("EoN")
    graph, first = nx.barabasi_albert_graph(150, 2, seed=1), list(range(20, 40))
    rng, theirs = np.random.default_rng(1), []
    for _ in range(250):
        t, _, I = EoN.fast_SIS(graph, 0.6, 1.0, initial_infecteds=first, tmax=6, rng=rng)
        theirs.append(I[np.searchsorted(t, TIMES, "right") - 1] / 150)

    def distance(rate):
        disease = sj.Disease(f"exponential(rate={rate})", "exponential(rate=1)", waning="fixed(0)")
        ours = sj.simulate(graph, disease, infected=first, times=TIMES, runs=1000, rng=1)
        return score(ours.I, np.mean(theirs, axis=0), np.var(theirs, axis=0) / len(theirs))

    assert distance(0.6) < 4 < distance(0.66)


@pytest.mark.parametrize("name", ["sis", "waves"])
def test_fleeting_contacts_agree_with_the_reference(name):
    case = next(one for one in json.loads(SETTINGS.read_text()) if one["name"] == name)
    # The next wave starts from 15 cases in a million, so fewer people would often not have it.
    kept, size = (slice(21), 40_000) if name == "sis" else (slice(11), 100_000)

    def distance(**changes):
        disease = sj.Disease(**case["disease"] | changes)
        runs = sj.simulate(
            case["network"], disease, **case["conditions"], times=case["times"][kept],
            size=size, runs=16, rng=2,
        )  # fmt: skip
        return max(score(getattr(runs, one), case[one][kept]) for one in "SI")

    wrong = "fixed(0.1)" if name == "sis" else "gamma(shape=6, scale=21)"
    assert distance() < 5 < distance(waning=wrong)


def master_equation(hazards, times, waning=0.8):
    """Each person's chance of S, E, I and R, and the mean number of infections, from person 0.

    `hazards(t)` is by sender and receiver, and is constant between the times.
    """
    size = len(hazards(0))
    states = {state: at for at, state in enumerate(itertools.product(range(4), repeat=size))}
    chances = np.zeros(len(states) + 1)
    chances[states[(1,) + (0,) * (size - 1)]] = 1
    history = [chances]
    for start, end in itertools.pairwise(times):
        rates, matrix = np.zeros((len(chances),) * 2), hazards(start)
        for (state, at), person in itertools.product(states.items(), range(size)):
            force = matrix[np.array(state) == 2, person].sum()
            rate = (force, 3.0, 1.0, waning)[state[person]]
            after = (*state[:person], (state[person] + 1) % 4, *state[person + 1 :])
            rates[at, states[after]] += rate
            rates[at, at] -= rate
            rates[at, -1] += rate * (state[person] == 0)
        history.append(history[-1] @ expm(rates * (end - start)))
    history, table = np.array(history), np.array(list(states))
    return [(history[:, :-1] @ (table == stage)).T for stage in range(4)], history[:, -1]


SEIRS = sj.Disease(
    "exponential(rate=1.5)", "exponential(rate=1)",
    latent="exponential(rate=3)", waning="exponential(rate=0.8)",
)  # fmt: skip
WEIGHTS = np.array([[0, 2, 0.5, 0], [2, 0, 1, 0], [0.5, 1, 0, 3], [0, 0, 3, 0]])


def test_layers_with_weights_and_contact_agree_with_the_master_equation():
    def hazards(t):
        return 1.5 * (WEIGHTS * (0.2 if 2 <= t < 4 else 1) + 0.5 * (1 - np.eye(4)) / 3)

    network = sj.degrees.layers(
        home=sj.read_network(nx.from_numpy_array(WEIGHTS), weight="weight"),
        shops=sj.degrees.well_mixed(),
        weights={"shops": 0.5},
    )
    conditions = {"infected": [0], "contact": {"home": [(2, 0.2), (4, 1)]}, "times": TIMES}
    runs = sj.simulate(network, SEIRS, **conditions, runs=6000, rng=3)
    chances, infections = master_equation(hazards, TIMES)
    for name, exact in zip("SEIR", chances, strict=True):
        assert score(getattr(runs, name), exact.mean(axis=0)) < 4
    assert score(runs.incidence, np.diff(infections, prepend=0) / 4) < 4
    assert score(runs.R, master_equation(hazards, TIMES, 0.9)[0][3].mean(axis=0)) > 4
    np.testing.assert_allclose(sum(one.incidence for one in runs.layers.values()), runs.incidence)
    np.testing.assert_allclose(runs.incidence.sum(axis=1) + 1 / 4, runs.infections_per_person)


def test_solve_on_a_graph_is_within_tol_for_each_person():
    graph = sj.read_network(nx.from_numpy_array(WEIGHTS), weight="weight")
    solution = sj.solve(graph, SEIRS, infected=[0], times=TIMES, by_node=True, tol=0.02)
    chances, infections = master_equation(lambda t: 1.5 * WEIGHTS, TIMES)
    assert solution.model == "monte-carlo"
    assert solution.final_size is None
    for name, exact in zip("SEIR", chances, strict=True):
        assert np.abs(getattr(solution, name) - exact.mean(axis=0)).max() < 0.02
        assert np.abs(getattr(solution.nodes, name) - exact).max() < 0.02
    assert solution.infections_per_person == pytest.approx((1 + infections[-1]) / 4, rel=0.03)
    np.testing.assert_allclose(solution.incidence, np.diff(infections, prepend=0) / 4, atol=0.02)
    assert solution.risk[0] == 1 > solution.risk[3] > 0.3


@pytest.mark.parametrize(
    ("network", "immune"),
    [
        ("poisson(mean=4)", {4: 1.0, 5: 0.5}),
        ("mixing(matrix=[[3, 1], [1, 2]], sizes=[1, 1])", [0.3, 0]),
        ("well_mixed(matrix=[[3, 1], [1, 2]], sizes=[1, 1])", [0.3, 0]),
        ("layers(home=households(sizes={2: 1, 4: 1}), work=poisson(mean=3))", 0.2),
    ],
)
def test_immunity_that_outlasts_the_run_changes_nothing(network, immune):
    conditions = {"size": 2000, "initial": 0.02, "immune": immune, "times": TIMES, "runs": 150}
    once = sj.Scenario(network, SEIRS, **conditions).replace(waning=None)
    plain, waning = sj.simulate(once, rng=4), sj.simulate(once.replace(waning="fixed(7)"), rng=5)
    for name in (*"SEIR", "incidence"):
        runs = getattr(plain, name)
        assert score(getattr(waning, name), runs.mean(axis=0), runs.var(axis=0) / 150) < 4


def test_everything_at_once_agrees_with_the_equations_for_fleeting_contacts():
    stay = "outcome(probability=0.3, delay=fixed(0.5), duration=gamma(mean=1, sd=0.4))"
    disease = sj.Disease(
        "weibull(shape=1.5, scale=1)", "gamma(mean=1.5, sd=0.5)", latent="gamma(mean=0.3, sd=0.2)",
        waning="gamma(mean=1, sd=0.5)", isolation="exponential(rate=0.4)",
        avoidance="exponential(rate=0.3)", outcomes={"bed": stay},
    )  # fmt: skip
    scenario = sj.Scenario(
        "well_mixed(matrix=[[3, 1], [1, 2]], sizes=[1, 1])", disease, initial=0.05, immune=0.1,
        vaccination=[(1, 0), (5, 0.6)], susceptibility=[1, 0.6], infectiousness=[0.8, 1.2],
        contact=[(3, 0.7)], times=TIMES,
    )  # fmt: skip
    runs, solution = (
        sj.simulate(scenario, size=30_000, runs=30, rng=10),
        sj.solve(scenario, tol=1e-4),
    )
    for name in (*"SEIR", "incidence"):
        assert score(getattr(runs, name), getattr(solution, name)) < 4.5
    assert score(runs.outcomes["bed"].occupancy, solution.outcomes["bed"].occupancy) < 4.5
    assert (
        score(runs.S, sj.solve(scenario.replace(vaccination=[(1, 0), (5, 0.63)]), tol=1e-4).S) > 4.5
    )
    events = runs.events()
    assert (events.bed_began <= 6).sum() == round(runs.outcomes["bed"].cumulative[0, -1] * 30_000)


def test_behaviour_on_lasting_edges_is_as_without_waning():
    network = "layers(home=regular(k=2), work=mixing(matrix=[[3, 1], [1, 2]], sizes=[1, 1]))"
    once = sj.Scenario(
        network, SEIRS, isolation="gamma(mean=1, sd=0.5)", avoidance="exponential(rate=1)",
        stays_open=["home"], vaccination=[(0, 0.1), (3, 0.6)], susceptibility=[1, 0.4],
        infectiousness=[0.5, 1], size=2000, initial=0.05, times=TIMES, runs=150,
    ).replace(waning=None)  # fmt: skip
    plain, waning = sj.simulate(once, rng=4), sj.simulate(once.replace(waning="fixed(7)"), rng=5)
    for name in (*"SEIR", "incidence"):
        runs = getattr(plain, name)
        assert score(getattr(waning, name), runs.mean(axis=0), runs.var(axis=0) / 150) < 4


def curves_apart(one, other):
    """Of two ensembles, in standard errors."""
    return max(
        score(getattr(one, name), runs.mean(axis=0), runs.var(axis=0) / len(runs))
        for name, runs in (("I", other.I), ("incidence", other.incidence))
    )


PEAKED_SIRS = sj.Disease(
    "weibull(shape=1.5, scale=2)", "lognormal(mean=1.5, sd=1)", waning="fixed(0.5)"
)


def test_partners_who_hardly_change_reinfect_as_on_a_graph():
    given = sj.Scenario("regular(k=3)", PEAKED_SIRS, size=4000, initial=0.1, times=TIMES, runs=60)
    static = sj.simulate(given, rng=1)

    def apart(duration):
        network = f"changing(regular(k=3), duration={duration})"
        return curves_apart(sj.simulate(given.replace(network=network), rng=2), static)

    assert apart(1e9) < 4 < apart(10)


def test_brief_partnerships_reinfect_as_the_equations_for_fleeting_contacts_say():
    groups = "well_mixed(matrix=[[0.3, 0.1], [0.1, 0.2]], sizes=[1, 1])"
    given = sj.Scenario(
        f"layers(shops={groups}, casual=changing(regular(k=3), duration=1e-7))", PEAKED_SIRS,
        avoidance="exponential(rate=0.1)", susceptibility=[1.3, 0.5], infectiousness=[0.6, 1.2],
        vaccination=[(1, 0), (6, 0.3)], contact={"casual": [(4, 0.5)]}, initial=0.1, times=TIMES,
    )  # fmt: skip
    runs = sj.simulate(given, size=10_000, runs=30, rng=1)

    def apart(weight):
        network = f"layers(shops={groups}, casual=well_mixed(), weights={{'casual': {weight}}})"
        return score(runs.I, sj.solve(given.replace(network=network), tol=1e-4).I)

    assert apart(3) < 4 < apart(3.1)


def test_changing_partners_with_immunity_that_never_wanes_are_as_without_waning():
    town = "layers(a=changing(poisson(mean=2), duration={}), b=changing(regular(k=1), duration=4))"
    once = sj.Scenario(town.format(1), SEIRS, size=3000, initial=0.05, times=TIMES, runs=100)
    plain = sj.simulate(once.replace(waning=None), rng=1)

    def apart(duration):
        lasting = once.replace(network=town.format(duration), waning="never()")
        return curves_apart(sj.simulate(lasting, rng=2), plain)

    assert apart(1) < 4 < apart(1.3)


def test_a_repeating_log_agrees_with_the_master_equation():
    rows = [(0, 1, 0, 1), (0, 2, 1, 2), (1, 2, 2, 3), (2, 3, 0, 3)]
    log = sj.read_contacts(pd.DataFrame(rows, columns=["start", "end", "i", "j"]), unit=1, period=3)

    def hazards(t):
        matrix = np.zeros((4, 4))
        for start, end, i, j in rows:
            matrix[i, j] = matrix[j, i] = 1.5 * (start <= t % 3 < end)
        return matrix

    runs = sj.simulate(log, SEIRS, infected=[0], times=TIMES, runs=4000, rng=11)
    chances, infections = master_equation(hazards, TIMES)
    assert score(runs.I, chances[2].mean(axis=0)) < 4
    assert score(runs.incidence, np.diff(infections, prepend=0) / 4) < 4
    assert (
        score(runs.incidence, np.diff(master_equation(hazards, TIMES, 0.3)[1], prepend=0) / 4) > 4
    )


def test_events_of_a_run_in_many_pieces_give_its_curves():
    runs = sj.simulate("regular(k=5)", SIS, size=50_000, initial=0.7, times=TIMES, runs=1, rng=6)
    events = runs.events()
    ill = [((events.infected <= t) & (t < events.recovered)).sum() for t in TIMES]
    np.testing.assert_allclose(runs.I[0] * 50_000, ill)
    assert len(events) == round(runs.infections_per_person[0] * 50_000) > 150_000
    assert runs.incidence[0, 0] == 0
    assert not (events.infected < events.groupby("person").waned.shift()).any()
    caused = events.dropna().astype({"infector": "int64"})
    sources = events.rename(columns={"person": "infector", "infector": "_"})
    met = pd.merge_asof(caused, sources, on="infected", by="infector", suffixes=("", "_source"))
    assert (met.infected < met.recovered_source).all()


def test_runs_do_not_depend_on_who_does_them():
    scenario = sj.Scenario(
        "poisson(mean=5)", SIS, size=500, initial=0.1, times=TIMES, runs=6, rng=7
    )
    alone = sj.simulate(scenario, workers=1)
    with ThreadPoolExecutor(2) as executor:
        for other in (sj.simulate(scenario, workers=2), sj.simulate(scenario, executor=executor)):
            np.testing.assert_array_equal(alone.I, other.I)


@pytest.mark.parametrize("suffix", ["json", "nc", "parquet"])
def test_results_report_infections_per_person(tmp_path, suffix):
    network = "well_mixed(matrix=[[3, 1], [1, 2]], sizes=[1, 1])"
    runs = sj.simulate(network, SIS, size=400, initial=0.1, times=TIMES, runs=5, rng=8)
    assert runs.final_size is None
    assert runs.mean().infections_per_person == runs.infections_per_person.mean() > 1
    assert "infections per person" in repr(runs)
    assert "infections per person" in str(runs)
    np.testing.assert_allclose(runs.in_people().incidence, 400 * runs.incidence)
    runs.save(tmp_path / f"runs.{suffix}")
    loaded = sj.load(tmp_path / f"runs.{suffix}")
    np.testing.assert_array_equal(loaded.incidence, runs.incidence)
    np.testing.assert_array_equal(loaded.infections_per_person, runs.infections_per_person)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": None}, "give times"),
        ({"align": 0.1}, "align cannot"),
        ({"method": "rejection"}, "waning"),
        ({"transmission": "fixed(0.5)"}, "no hazard for waning"),
        ({"transmission": "uniform(low=0, high=1)"}, "hazard is infinite"),
        ({"times": [0, 1e9]}, "limited to 1,000,000,000 contacts"),
    ],
)
def test_refusals(changes, message):
    scenario = sj.Scenario("regular(k=6)", SIS, size=500, initial=0.5, times=TIMES, runs=1, rng=9)
    with pytest.raises(sj.InputError, match=message):
        sj.simulate(scenario.replace(**changes))


@pytest.mark.parametrize(
    "network", ["well_mixed(matrix=[[3, 1], [1, 2]], sizes=[1, 1])", nx.petersen_graph()]
)
def test_a_comparison_has_infections_per_person_for_a_final_size(tmp_path, network):
    size = 400 if isinstance(network, str) else None
    found = sj.compare(network, SIS, size=size, initial=0.1, times=TIMES, runs=5, rng=8, tol=0.01)
    facts = found.summary()
    assert facts["infections_per_person"] == found.solution.infections_per_person
    assert facts["simulated_infections_per_person"] == found.ensemble.infections_per_person.mean()
    assert "infections per person" in str(found) and "final size" not in str(found)
    found.save(tmp_path / "both.nc")
    assert sj.load(tmp_path / "both.nc").summary() == facts


@pytest.mark.parametrize(
    ("flags", "column"),
    [
        (("--t-max", 6), "infections_per_person"),
        (("--t-max", 6, "--show", "scale,infections_per_person"), "infections_per_person"),
        (("--over", "analyze"), "endemic_prevalence"),
    ],
)
def test_a_sweep_shows_what_takes_the_place_of_the_final_size(cli, flags, column):
    disease = "--transmission", SIS.transmission, "--recovery", SIS.recovery, "--waning", SIS.waning
    where = "--network", "well_mixed()", "--initial", 0.1
    run = cli("sweep", *where, *disease, "--vary", "R0=2,3", *flags)
    assert column in run.out and "final_size" not in run.out

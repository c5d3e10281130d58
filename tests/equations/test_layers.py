"""Layers, cliques and other settings, against reference curves, simpler models and simulation."""

import json
from pathlib import Path

import numpy as np
import pytest
from epidemics import random_time

import sojourn as sj

CASES = json.loads((Path(__file__).parents[1] / "reference" / "settings.json").read_text())
FLU = sj.Disease("weibull(shape=2, scale=9)", "lognormal(mean=5, sd=1.5)", "gamma(mean=2, sd=1)")
STAGED = sj.Disease("exponential(rate=0.08)", "gamma(shape=2, scale=2.5)", "exponential(mean=2)")
AGES = "matrix=[[9, 4, 1], [2, 6, 1], [1, 2, 2]], sizes=[1, 2, 1]"
DAYS = np.arange(0.0, 101, 2)
BY_GROUP = {
    "susceptibility": [0.4, 1, 1.6],
    "infectiousness": [1.5, 0.5, 1.5],
    "immune": [0.3, 0, 0.1],
    "vaccination": {0: [(4, 0), (20, 0.7)]},
}


def apart(one, other):
    return max(np.abs(getattr(one, name) - getattr(other, name)).max() for name in "SEIR")


@pytest.mark.parametrize(
    "case",
    [one for one in CASES if one["topic"] != "outcomes" or one["name"] == "isolation"],
    ids=lambda case: case["name"],
)
def test_reference_curves(case):
    disease = sj.Disease(**case["disease"])
    found = sj.solve(case["network"], disease, **case["conditions"], times=case["times"])
    tol = 1e-4 if "households" in case["network"] or "cliques" in case["network"] else 1e-6
    assert found.error <= tol
    for name in "SEI":
        assert np.abs(getattr(found, name) - case[name]).max() <= found.error + case["accuracy"]


@pytest.mark.parametrize("contact", [None, [(20, 0.3), (41, 1)]])
def test_poisson_layers_add_up_and_share_the_cases_by_their_means(contact):
    given = {"initial": 1e-3, "immune": 0.1, "times": DAYS, "contact": contact}
    split = sj.solve("layers(a=poisson(mean=2), b=poisson(mean=6))", FLU, **given)
    whole = sj.solve("poisson(mean=8)", FLU, **given)
    assert apart(split, whole) < 2e-6
    assert split.final_size == pytest.approx(whole.final_size, abs=2e-6)
    assert np.abs(split.layers["a"].cumulative - (whole.S[0] - whole.S) / 4).max() < 2e-6


@pytest.mark.parametrize("contact", [None, [(20, 0.3), (41, 1)]])
def test_cliques_of_two_are_edges(contact):
    given = {"initial": 1e-3, "immune": 0.1, "times": DAYS, "contact": contact, "tol": 1e-6}
    degrees = "negative_binomial(mean=5, dispersion=3)"
    pairs = sj.solve(f"cliques(sizes={{2: 1}}, per_person={degrees})", STAGED, **given)
    assert apart(pairs, sj.solve(degrees, STAGED, **given)) < 2e-6


@pytest.mark.parametrize("seed", range(8))
def test_cohorts_and_collocation_agree_on_random_layers(seed):
    """A change too slight to matter, and late, sends the same epidemic to the other method."""
    rng = np.random.default_rng(seed)
    kinds = [f"mixing({AGES})", f"well_mixed({AGES})", "regular(k=3)", "well_mixed()"]
    kinds += ["correlated(edges=[[2, 2, 3], [2, 5, 2], [5, 5, 4]])", "geometric(mean=2)"]
    layers = dict(zip("abc", rng.choice(kinds, 3, replace=False).tolist(), strict=True))
    town = sj.degrees.layers(**layers, weights={"a": rng.uniform(0.2, 1.5)})
    disease = sj.Disease("gamma(shape=2, scale=12)", random_time(rng, 4), random_time(rng, 1))
    plan = sj.Scenario(town, disease, initial=0.01, immune=0.2, times=DAYS[:21], tol=1e-5)
    plain, changed = sj.solve(plan), sj.solve(plan, contact={"b": [(40, 1 + 1e-9)]})
    assert apart(plain, changed) < 2e-5
    assert plain.final_size == pytest.approx(changed.final_size, abs=2e-5)
    for name in layers:
        gap = plain.layers[name].cumulative - changed.layers[name].cumulative
        assert np.abs(gap).max() < 2e-5


def test_a_fixed_transmission_time_works_in_layers():
    disease = sj.Disease("fixed(1.5)", "exponential(mean=1.2)")
    given = {"initial": 0.01, "times": DAYS[:10] + 0.1}
    split = sj.solve("layers(a=poisson(mean=2), b=poisson(mean=6))", disease, **given)
    whole = sj.solve("poisson(mean=8)", disease, **given)
    assert apart(split, whole) < 2e-6
    assert np.abs(split.layers["a"].cumulative - (whole.S[0] - whole.S) / 4).max() < 2e-6


@pytest.mark.parametrize("network", ["poisson(mean=8)", f"well_mixed({AGES})"])
def test_a_layer_with_no_weight_changes_nothing(network):
    town = f"layers(a={network}, home=households(sizes={{4: 1}}), weights={{'home': 0}})"
    found = sj.solve(town, STAGED, initial=1e-3, times=DAYS, tol=1e-6)
    assert apart(found, sj.solve(network, STAGED, initial=1e-3, times=DAYS)) < 2e-6
    assert found.layers["home"].cumulative.max() < 1e-12


def test_households_alone_end_as_a_hand_calculation_says():
    """In a pair, the second is infected if seeded, or else if the first is and transmits."""
    disease = sj.Disease("exponential(rate=0.3)", "exponential(rate=0.2)")
    found = sj.solve("households(sizes={1: 1, 2: 1})", disease, initial=0.1, tol=1e-7)
    assert found.final_size == pytest.approx(0.1 + 2 / 3 * 0.9 * 0.1 * 0.6, abs=1e-7)


@pytest.mark.parametrize(
    ("disease", "rooms"),
    [
        (STAGED, "cliques(sizes={6: 1})"),
        (FLU, "cliques(sizes={5: 1, 8: 1})"),
    ],
    ids=["stages", "sampled"],
)
def test_a_school_that_closes_and_reopens_agrees_with_the_simulator(disease, rooms):
    town = sj.degrees.layers(
        home="households(sizes={1: 1, 2: 2, 4: 2})",
        school=rooms,
        town=f"well_mixed({AGES})",
        weights={"home": 3, "school": 0.4, "town": 0.08},
    )
    plan = sj.Scenario(
        town,
        disease,
        initial=0.01,
        immune=[0.2, 0, 0.1],
        contact={"school": [(12, 0), (30, 1)]},
        times=DAYS[:36],
    )
    runs = sj.simulate(plan, size=200_000, runs=8, rng=1)

    def is_near(solution):
        pairs = [(solution.S, runs.S)]
        pairs += [
            (one.cumulative, runs.layers[name].cumulative) for name, one in solution.layers.items()
        ]
        return all(
            np.abs(ours - theirs.mean(axis=0)).max()
            < 4 * theirs.std(axis=0, ddof=1).max() / 8**0.5 + solution.error
            for ours, theirs in pairs
        )

    assert is_near(sj.solve(plan))
    assert not is_near(sj.solve(plan, contact={"school": [(12, 0.2), (30, 1)]}))


def beside_ages(layer, weight=1):
    return sj.degrees.layers(
        own=layer, ages=f"well_mixed({AGES})", weights={"own": weight, "ages": 0.1}
    )


@pytest.mark.parametrize(
    ("layer", "disease", "factors"),
    [
        ("cliques(sizes={2: 1}, per_person=geometric(mean=3))", STAGED, {}),
        (
            "cliques(sizes={2: 1}, per_person=geometric(mean=3))",
            STAGED,
            {"susceptibility": [0, 1, 1]},
        ),
        ("changing(geometric(mean=3), duration=1e10)", FLU, {}),
        ("changing(geometric(mean=3), duration=1e10)", FLU, {"infectiousness": [0, 2, 2]}),
    ],
)
def test_groups_that_differ_in_pairs_or_long_partnerships_are_on_edges(layer, disease, factors):
    given = BY_GROUP | factors | {"initial": 0.01, "times": DAYS[:25], "contact": [(16, 0.7)]}
    found, exact = (
        sj.solve(beside_ages(one), disease, **given, tol=1e-6)
        for one in (layer, "geometric(mean=3)")
    )
    assert np.abs(found.groups.S - exact.groups.S).max() < 2e-6
    assert found.Rt == pytest.approx(exact.Rt, abs=1e-5)


@pytest.mark.parametrize(
    ("layer", "disease", "tol"),
    [
        ("households(sizes={2: 1, 4: 1})", STAGED, 1e-6),
        ("households(sizes={2: 1, 4: 1})", FLU, 2e-3),
        ("changing(geometric(mean=3), duration=2)", FLU, 1e-6),
    ],
    ids=["stages", "sampled", "changing"],
)
def test_equal_factors_are_a_weight(layer, disease, tol):
    given = {"initial": 0.01, "times": DAYS[:20], "tol": tol}
    heavier = sj.degrees.layers(
        own=layer, ages=f"well_mixed({AGES})", weights={"own": 3, "ages": 0.3}
    )
    exact = sj.solve(heavier, disease, **given)
    # The second pair is too slightly uneven to matter, and so takes the way of several types.
    for last in (2, 2 + 1e-9):
        factors = {"susceptibility": [1.5] * 3, "infectiousness": [2, 2, last]}
        found = sj.solve(beside_ages(layer), disease, **factors, **given)
        assert apart(found, exact) < 2 * tol
        assert found.Rt == pytest.approx(exact.Rt, abs=10 * tol)


@pytest.mark.parametrize(
    ("layer", "disease"),
    [
        ("households(sizes={2: 1, 4: 2})", STAGED),
        ("households(sizes={2: 1, 4: 2})", FLU),
        ("changing(geometric(mean=2), duration=3)", FLU),
    ],
    ids=["stages", "sampled", "changing"],
)
@pytest.mark.parametrize(
    "factors", [{}, {"susceptibility": None, "infectiousness": None}], ids=["factors", "none"]
)
def test_groups_that_differ_agree_with_the_simulator(layer, disease, factors):
    plan = sj.Scenario(
        beside_ages(layer, 3), disease, initial=0.15, times=DAYS[2:12:3], **BY_GROUP | factors
    )
    ensemble = sj.simulate(plan, size=40_000, runs=16, rng=1)
    runs = np.stack([ensemble.group(name).S for name in range(3)], axis=1)

    def is_near(solution):
        allowed = 4 * runs.std(axis=0, ddof=1) / 16**0.5 + solution.error
        return (np.abs(solution.groups.S - runs.mean(axis=0)) < allowed).all()

    assert is_near(sj.solve(plan, tol=2e-3))
    assert not is_near(sj.solve(plan.replace(network=beside_ages(layer, 2.6)), tol=2e-3))


def test_too_many_types_of_member_are_refused():
    ages = sj.degrees.well_mixed(matrix=np.ones((33, 33)), sizes=[1] * 33)
    town = sj.degrees.layers(home="households(sizes={3: 1})", ages=ages)
    with pytest.raises(sj.InputError, match="at most 32 different pairs"):
        sj.solve(town, STAGED, initial=0.1, susceptibility=np.linspace(1, 2, 33))


def test_the_last_cell_of_a_bounded_latent_period_keeps_its_mass():
    latent = "histogram(edges=[1.6969, 2.8325, 3.5123, 3.9102], weights=[8, 2, 6])"
    disease = sj.Disease("gamma(shape=2, scale=2)", "fixed(2.246)", latent)
    starts = [1.82, 2.57, 10.94, 11.5, 11.81, 13.24, 15.61, 17.32, 19.79, 21.23, 22.721]
    factors = [0, 1.49, 0.54, 0.73, 0.37, 0, 0.99, 0.6, 0.57, 1.32, 1.17]
    given = {
        "initial": 0.007,
        "times": DAYS[:20],
        "contact": list(zip(starts, factors, strict=True)),
    }
    by_cohorts = sj.solve("regular(6)", disease, **given, tol=3e-6)
    assert apart(by_cohorts, sj.solve("regular(6)", disease, **given, model="edge-based")) < 4e-6


def test_the_papers_special_cases_refuse_layers():
    with pytest.raises(sj.InputError, match="message-passing"):
        sj.solve("households(sizes={3: 1})", STAGED, initial=0.1, model="pairwise")

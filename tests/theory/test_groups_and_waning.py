"""`analyze` with susceptibility, infectiousness and waning."""

import networkx as nx
import numpy as np
import pytest

import sojourn as sj
from sojourn.model.scenario import model_of
from sojourn.theory.layered.analysis import early_spread
from sojourn.theory.layered.outcomes import final_sizes, outbreak_probability
from sojourn.theory.layered.routes import OpenLayers

AGES = "matrix=[[9, 4, 1], [2, 6, 1], [1, 2, 2]], sizes=[1, 2, 1]"
FACTORS = {"susceptibility": [1.5, 0.5, 1], "infectiousness": [0.4, 2, 0]}
PEAKED = sj.Disease("weibull(shape=2, scale=9)", "lognormal(mean=5, sd=1.5)", "gamma(mean=2, sd=1)")
SEIRS = sj.Disease(
    "exponential(rate=0.1)",
    "gamma(mean=4, sd=2)",
    "gamma(mean=2, sd=1)",
    waning="exponential(mean=10)",
)


def test_the_values_of_the_r_package_finalsize():
    matrix = [
        [0.668125, 0.2644325, 0.25965909],
        [0.23679909, 0.41143805, 0.38983188],
        [0.13268703, 0.2224524, 0.42421232],
    ]
    network = sj.degrees.well_mixed(matrix=matrix, sizes=[14799290, 16526302, 28961159])
    scenario = sj.Scenario(
        network, sj.Disease("exponential(rate=1.5)", "fixed(1)"), susceptibility=[1, 0.5, 0.5]
    )
    expected, found = [0.328499, 0.105324, 0.069952], sj.analyze(scenario)
    assert found.R0 == pytest.approx(1.171758, abs=2e-6)
    assert found.final_size == pytest.approx(network.sizes @ expected, abs=2e-6)
    by_group = final_sizes(OpenLayers(model_of(scenario)), np.zeros(3), np.ones(3))
    assert by_group == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("count", [3, 12])
def test_lasting_edges_between_groups_by_plain_iteration(count):
    """Twelve groups have so many distinct factors that their kernels are interpolated."""
    rng = np.random.default_rng(1)
    matrix = (half := rng.random((count, count)) * 8 / count) + half.T
    towards, from_ = rng.uniform(0.1, 3, (2, count))
    towards[0] = 0
    rates = 0.2 * np.outer(towards, from_)
    by_period = -np.expm1(-rates * np.array([1, 4])[:, None, None])
    size, chance = np.ones(count), np.ones(count)
    for _ in range(500):
        size = -np.expm1(-(matrix * by_period.mean(axis=0)) @ size)
        chance = -np.expm1(-(matrix * by_period.transpose(0, 2, 1)) @ chance).mean(axis=0)
    found = sj.analyze(
        sj.degrees.mixing(matrix=matrix, sizes=np.ones(count)),
        sj.Disease("exponential(rate=0.2)", sj.times.samples([1, 4])),
        susceptibility=towards,
        infectiousness=from_,
    )
    assert found.R0 == pytest.approx(max(np.linalg.eigvals(matrix * by_period.mean(axis=0)).real))
    assert found.final_size == pytest.approx(size.mean(), abs=1e-8)
    assert found.outbreak_probability == pytest.approx(chance.mean(), abs=1e-8)


@pytest.mark.parametrize(
    "other", [f"mixing({AGES})", "negative_binomial(mean=3, dispersion=1)", "well_mixed()"]
)
def test_layers_against_solve(other):
    network = f"layers(a=well_mixed({AGES}), b={other}, weights={{'a': 0.5}})"
    scenario = sj.Scenario(network, PEAKED, immune=[0.1, 0.3, 0], **FACTORS)
    found = sj.analyze(scenario)
    solved = sj.solve(scenario, initial=1e-12, times=np.array([14, 15]) / found.growth_rate)
    assert found.final_size == pytest.approx(solved.final_size, abs=3e-6)
    assert np.log(solved.I[1] / solved.I[0]) == pytest.approx(1, abs=3e-4)


@pytest.mark.parametrize(
    "other", ["households(sizes={1: 1, 2: 3})", "correlated(edges=[[1, 3, 6], [3, 3, 3]])"]
)
def test_equal_factors_are_a_weight(other):
    layers = f"layers(a=mixing({AGES}), b={other}"
    found = sj.analyze(f"{layers})", PEAKED, susceptibility=[0.5] * 3, immune=[0.1, 0.3, 0])
    expected = sj.analyze(
        f"{layers}, weights={{'a': 0.5, 'b': 0.5}})", PEAKED, immune=[0.1, 0.3, 0]
    )
    for name in (
        "growth_rate",
        "R0",
        "final_size",
        "outbreak_probability",
        "generation_time",
        "secondary_attack_rate",
    ):
        assert getattr(found, name) == pytest.approx(getattr(expected, name)), name


def test_factors_in_households_of_three_by_enumeration():
    towards, from_ = np.array([2, 0.5, 1]), np.array([0.3, 1, 2])
    shares, direct = np.array([1, 2, 1]) / 4, -np.expm1(-0.5 * np.outer(towards, from_))
    either = direct + (1 - direct) * ((direct * shares) @ direct)
    found = sj.analyze(
        f"layers(a=well_mixed({AGES}), b=households(sizes={{3: 1}}), weights={{'a': 0}})",
        sj.Disease("exponential(rate=0.5)", "fixed(1)"),
        susceptibility=towards,
        infectiousness=from_,
        initial=0.2,
    )
    assert found.secondary_attack_rate == pytest.approx(shares @ either @ shares, abs=1e-3)
    # Both mates are first cases, or just one is.
    size = 0.04 * (1 - (1 - direct @ shares) ** 2) + 0.32 * either @ shares
    assert found.final_size == pytest.approx(0.2 + 0.8 * shares @ size, abs=1e-3)


def test_factors_in_households_against_simulation():
    network = f"layers(a=well_mixed({AGES}), b=households(sizes={{4: 1}}), weights={{'b': 3}})"
    scenario = sj.Scenario(
        network, PEAKED, R0=2, susceptibility=[2, 0.3, 1], infectiousness=[1, 2, 0]
    )
    found = sj.analyze(scenario)
    sizes = sj.simulate(scenario, size=2000, runs=2000, times=[0], rng=1).final_size
    assert found.R0 == pytest.approx(2, rel=1e-9)
    size = pytest.approx(sizes[sizes > 0.1].mean(), abs=0.005)
    chance = pytest.approx(np.mean(sizes > 0.1), abs=0.04)
    assert found.final_size == size and found.outbreak_probability == chance
    higher, lower = (OpenLayers(model_of(scenario), by * found.scale) for by in (1.04, 0.85))
    assert higher.shares @ final_sizes(higher, np.zeros(3), np.ones(3)) != size
    assert outbreak_probability(lower, np.ones(3)) != chance


def test_factors_beside_changing_partners():
    """On one stub, B = β η / (γ (β + γ + η)) counts the later partners of each pair of groups."""
    network = f"layers(a=mixing({AGES}), b=changing(regular(k=3), duration=1), weights={{'a': 0}})"
    scenario = sj.Scenario(network, sj.Disease(*["exponential(rate=1)"] * 2), **FACTORS)
    rates = np.outer(*FACTORS.values())
    first = later = rates / (rates + 2) * [0.25, 0.5, 0.25]
    matrix = np.block([[2 * (first + later), 2 * later], [first + later, later]])
    found = early_spread(model_of(scenario))
    assert found.R0 == pytest.approx(np.linalg.eigvals(matrix).real.max())


@pytest.mark.parametrize(("weight", "level"), [(5, (0.9 - 1 / 2) * 4 / 16), (2, 0)])
def test_the_endemic_level_has_a_closed_form(weight, level):
    found = sj.analyze(f"layers(a=well_mixed(), weights={{'a': {weight}}})", SEIRS, immune=0.1)
    assert found.endemic_prevalence == pytest.approx(level) and "endemic prevalence" in str(found)
    assert found.final_size is None and "waning" in found.reasons["final_size"]


@pytest.mark.parametrize("conditions", [{}, FACTORS])
def test_the_endemic_level_is_where_a_long_solve_ends(conditions, tmp_path):
    scenario = sj.Scenario(f"well_mixed({AGES})", SEIRS, immune=[0.1, 0.3, 0], **conditions)
    found, solved = sj.analyze(scenario), sj.solve(scenario, initial=0.01, times=[500])
    assert found.endemic_prevalence == pytest.approx(solved.I[-1], abs=2e-6)
    assert list(found.endemic_by_group.values()) == pytest.approx(solved.groups.I[:, -1], abs=2e-6)
    found.save(tmp_path / "endemic.json")
    assert sj.load(tmp_path / "endemic.json").endemic_by_group == found.endemic_by_group


@pytest.mark.parametrize(
    "network", ["poisson(mean=5)", "changing(regular(k=3), duration=1)", nx.petersen_graph()]
)
def test_lasting_partners_have_no_known_endemic_level(network):
    found = sj.analyze(network, SEIRS, initial=0.01)
    assert found.final_size is found.endemic_prevalence is found.R0 is None
    assert "simulate" in found.reasons["endemic_prevalence"] and "endemic prevalence" in str(found)

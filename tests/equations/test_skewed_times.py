"""Cohorts with skewed and heavy-tailed times, against the same epidemic solved by collocation."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sojourn as sj
from sojourn.equations.cohorts.scheme import Scheme

RATE, GAMMA = "exponential(rate=0.5)", "gamma(mean=5, sd=3)"
LOGNORMAL, WEIBULL = "lognormal(mean=5, sd=8)", "weibull(shape=0.5, scale=3)"
DISEASES = {
    "lognormal": sj.Disease(RATE, LOGNORMAL),
    "weibull": sj.Disease(RATE, WEIBULL),
    "heavier": sj.Disease("exponential(rate=0.15)", "lognormal(mu=1, sigma=2)"),
    "lognormal latent": sj.Disease(RATE, GAMMA, LOGNORMAL),
    "weibull latent": sj.Disease(RATE, GAMMA, WEIBULL),
}


def assert_same(found, network, disease, within=1e-6, **conditions):
    exact = sj.solve(network, disease, initial=1e-3, times=found.t, tol=1e-8, **conditions)
    gap = max(np.abs(getattr(found, name) - getattr(exact, name)).max() for name in "SEIR")
    assert max(gap, abs(found.final_size - exact.final_size)) <= found.error <= within
    assert exact.E[-1] + exact.I[-1] < 2 * within


def with_first_day_doses(network, disease, **conditions):
    return sj.solve(network, disease, initial=1e-3, vaccination=[(0, 0.2)], **conditions)


@pytest.mark.parametrize("name", DISEASES)
@pytest.mark.parametrize("network", ["well_mixed()", "poisson(mean=4)"])
def test_doses_at_the_start_are_immunity(network, name):
    found = with_first_day_doses(network, DISEASES[name])
    assert_same(found, network, DISEASES[name], immune=0.2 * 0.999)


@pytest.mark.parametrize("network", ["well_mixed()", "poisson(mean=2)"])
def test_a_transmission_density_that_is_infinite_at_zero(network):
    disease = sj.Disease("weibull(shape=0.6, scale=2)", GAMMA)
    assert_same(with_first_day_doses(network, disease), network, disease, immune=0.2 * 0.999)


@pytest.mark.parametrize("name", ["lognormal", "heavier", "lognormal latent"])
def test_contact_by_layer_is_a_weight(name):
    town = "layers(work=poisson(mean=2), shops=well_mixed(){})"
    contact = {"work": [(0, 0.3)]}
    found = sj.solve(town.format(""), DISEASES[name], initial=1e-3, contact=contact)
    assert_same(found, town.format(", weights={'work': 0.3}"), DISEASES[name])


@pytest.mark.parametrize("name", ["lognormal", "lognormal latent"])
@pytest.mark.parametrize(
    ("changing", "limit"),
    [
        ("changing(regular(k=1), duration=1e-8)", "well_mixed()"),
        ("changing(poisson(mean=4), duration=1e12)", "poisson(mean=4)"),
    ],
)
def test_changing_partners_at_their_limits(changing, limit, name):
    found = with_first_day_doses(changing, DISEASES[name])
    assert_same(found, limit, DISEASES[name], immune=0.2 * 0.999)


def test_long_steps_agree_with_short_ones_between_those_limits(monkeypatch):
    given = "changing(poisson(mean=1), duration=3)", DISEASES["lognormal"]
    found = with_first_day_doses(*given, times=np.linspace(0, 700, 71))
    monkeypatch.setattr("sojourn.equations.cohorts.trickle._FEWEST_TO_COARSEN", np.inf)
    assert np.abs(found.S - with_first_day_doses(*given, times=found.t).S).max() < 1e-6


def test_cliques_of_two_are_single_edges():
    disease = DISEASES["lognormal"]
    town = "layers(home={}, shops=well_mixed())"
    found = sj.solve(town.format("households(sizes={2: 1})"), disease, initial=1e-3, tol=1e-3)
    assert_same(found, town.format("regular(k=1)"), disease, within=1e-3)


def test_a_remnant_revives_after_a_long_lull():
    disease = sj.Disease(RATE, "lognormal(mean=5, sd=3)")
    contact = [(8, 0.05), (250, 1)]
    found = with_first_day_doses("well_mixed()", disease, contact=contact)
    assert found.peak_time > 250
    assert_same(found, "well_mixed()", disease, immune=0.2 * 0.999, contact=contact)


def test_times_long_after_the_end_take_few_more_cells(monkeypatch):
    cells, solve = [], Scheme.solve

    def counted(scheme, mesh):
        cells.append(mesh.nodes.size)
        return solve(scheme, mesh)

    monkeypatch.setattr(Scheme, "solve", counted)
    disease = sj.Disease(RATE, GAMMA)
    found = with_first_day_doses("well_mixed()", disease, times=[0, 20, 50, 1e5])
    assert_same(found, "well_mixed()", disease, immune=0.2 * 0.999)
    assert max(cells) < 20_000


def test_twenty_years_of_waning_have_a_true_and_small_error():
    disease = sj.Disease(
        "exponential(rate=0.3)", "gamma(shape=2, scale=4)", waning="gamma(shape=4, scale=100)"
    )
    found = sj.solve("well_mixed()", disease, initial=1e-3, times=np.linspace(0, 7300, 731))
    rates = np.array([0.0, *[1 / 4] * 2, *[1 / 100] * 4])

    def slopes(_, state):
        leaving = rates * state
        leaving[0] = 0.3 * state[0] * state[1:3].sum()
        return np.roll(leaving, 1) - leaving

    start = [0.999, 1e-3, 0, 0, 0, 0, 0]
    exact = solve_ivp(slopes, (0, 7300), start, "DOP853", found.t, rtol=1e-11, atol=1e-20).y
    assert np.abs(found.S - exact[0]).max() <= found.error <= 1e-6

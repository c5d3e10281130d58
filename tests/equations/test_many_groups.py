"""`solve` with many groups that all differ in susceptibility and infectiousness."""

import numpy as np
import pytest
from scipy import integrate

import sojourn as sj
from sojourn.equations.cohorts.scheme import Scheme
from sojourn.model.course import Course
from sojourn.model.kernel import Kernel
from sojourn.theory.blends import blended

COUNT, RATE = 12, 0.3
AGES = np.linspace(0, 1, COUNT)
MATRIX = (1 + 4 * np.exp(-10 * np.abs(AGES[:, None] - AGES))) * 4 / COUNT
FACTORS = {"susceptibility": 2 * AGES, "infectiousness": 1.3 - AGES**2}
HAZARDS = RATE * np.outer(*FACTORS.values())
TIMES = np.linspace(0, 30, 31)


def by_pairs(is_lasting, onset_rate, later_contact):
    """Each group's S and w, from an ODE for the live edges of every pair of groups."""

    def rates(time, state, contact):
        received, latent, live = state[:COUNT], state[COUNT : 2 * COUNT], state[2 * COUNT :]
        flow = contact * HAZARDS * (live := live.reshape(COUNT, COUNT))
        force = (MATRIX * flow).sum(axis=1)
        new = 0.99 * np.exp(-received) * force
        onsets = onset_rate * latent if onset_rate else new
        return np.hstack((force, new - onsets, (onsets - is_lasting * flow - live / 2).ravel()))

    seeds = np.repeat([0, 0.01, 0] if onset_rate else [0, 0, 0.01], [COUNT, COUNT, COUNT**2])
    options = {"rtol": 1e-10, "atol": 1e-12, "method": "DOP853"}
    early = integrate.solve_ivp(rates, (0, 5), seeds, t_eval=TIMES[:6], args=(1,), **options).y
    late = integrate.solve_ivp(
        rates, (5, 30), early[:, -1], t_eval=TIMES[6:], args=(later_contact,), **options
    ).y
    received = np.hstack((early, late))[:COUNT]
    return 0.99 * np.exp(-received), received


@pytest.mark.parametrize("is_lasting", [True, False])
@pytest.mark.parametrize(
    ("onset_rate", "later_contact", "more"),
    [
        (0, 1, {}),
        (1, 1, {}),
        (0, 0.5, {}),
        (1, 2, {}),
        (1, 0.5, {"vaccination": [(40, 0), (41, 0.5)]}),  # by cohorts
    ],
)
def test_curves_follow_an_equation_for_each_pair(is_lasting, onset_rate, later_contact, more):
    kind = sj.degrees.mixing if is_lasting else sj.degrees.well_mixed
    network = kind(matrix=MATRIX, sizes=np.ones(COUNT))
    latent = f"exponential(rate={onset_rate})" if onset_rate else None
    disease = sj.Disease(f"exponential(rate={RATE})", "exponential(mean=2)", latent)
    more = more | ({"contact": {5: later_contact}} if later_contact != 1 else {})
    found = sj.solve(network, disease, initial=0.01, times=TIMES, **FACTORS, **more)
    S, received = by_pairs(is_lasting, onset_rate, later_contact)
    assert np.abs(found.groups.S - S).max() < 1e-6
    variable = 1 - found.variables["H"] if is_lasting else found.variables["cumulative_force"]
    assert np.abs(variable - received).max() < 1e-5
    hazards = later_contact * HAZARDS
    last = S[:, -1:] * MATRIX * hazards / (is_lasting * hazards + 0.5)
    assert found.Rt[-1] == pytest.approx(np.linalg.eigvals(last).real.max(), abs=1e-5)


@pytest.mark.parametrize("recovery", ["fixed(2)", "lognormal(mu=0, sigma=3)", "fixed(1e-4)"])
@pytest.mark.parametrize("least", [0.9, 1e-4])
def test_a_few_kernels_stand_for_every_factor(recovery, least):
    course = Course.of(sj.Disease("weibull(shape=2, scale=3)", recovery))
    kernel, factors = Kernel(course, False, 1e-10), np.geomspace(least, 3, 10_000)
    kernels, blend = blended(kernel, factors)
    assert len(kernels) < (20 if least > 0.1 else 60)
    found = np.array([one.transmissibility for one in kernels]) @ blend[:, ::1111]
    exact = [kernel.weighted(factor).transmissibility for factor in factors[::1111]]
    assert found == pytest.approx(exact, rel=1e-7, abs=0)


@pytest.mark.parametrize("more", [{}, {"R0": 2}])
def test_too_many_groups_that_all_differ_are_refused(more):
    network = sj.degrees.mixing(matrix=np.full((501, 501), 0.01), sizes=np.ones(501))
    disease, factors = sj.Disease("exponential(rate=1)", "fixed(1)"), np.linspace(1, 2, 501)
    with pytest.raises(sj.InputError, match="at most 500 groups"):
        sj.solve(network, disease, initial=0.01, susceptibility=factors, **more)


def by_cohorts(*given, **conditions):
    """Doses that come after the epidemic change nothing, but only cohorts can give them."""
    return sj.solve(*given, vaccination=[(80, 0), (81, 0.5)], **conditions)


@pytest.mark.parametrize("latent", [None, "gamma(mean=1, sd=0.5)"])
def test_poisson_layers_need_no_cohorts(latent, monkeypatch):
    network = sj.degrees.layers(
        work=sj.degrees.poisson(mean=2),
        ages=sj.degrees.mixing(matrix=MATRIX, sizes=np.ones(COUNT)),
        shops=sj.degrees.well_mixed(),
        weights={"work": 2},
    )
    given = network, sj.Disease("weibull(shape=2, scale=4)", "gamma(mean=2, sd=1)", latent)
    conditions = {"initial": 0.01, "immune": 0.1, "times": TIMES[:21], **FACTORS}
    expected = by_cohorts(*given, **conditions)
    final_size = expected.final_size  # it is worked out when first read
    monkeypatch.delattr(Scheme, "solve")
    found = sj.solve(*given, **conditions)
    assert np.abs(found.groups.I - expected.groups.I).max() < 2e-6
    assert np.abs(found.variables["H"] - expected.variables["H"]).max() < 1e-5
    assert found.Rt == pytest.approx(expected.Rt, abs=1e-5)
    for name, layer in found.layers.items():
        assert np.abs(layer.group_cumulative - expected.layers[name].group_cumulative).max() < 1e-5
    assert found.final_size == pytest.approx(final_size, abs=1e-6)


def test_many_groups_take_many_changes_without_cohorts(monkeypatch):
    network = sj.degrees.mixing(matrix=MATRIX, sizes=np.ones(COUNT))
    given = network, sj.Disease(f"exponential(rate={RATE})", "exponential(mean=2)")
    contact = {day: 1 - day % 2 / 2 for day in range(1, 11)}
    conditions = {"initial": 0.01, "contact": contact, "times": TIMES[:13], **FACTORS}
    expected = by_cohorts(*given, **conditions)
    monkeypatch.delattr(Scheme, "solve")
    assert np.abs(sj.solve(*given, **conditions).groups.S - expected.groups.S).max() < 2e-6

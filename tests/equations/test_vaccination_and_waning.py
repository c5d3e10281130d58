"""Vaccination, waning and factors by group, against ODEs and simpler models."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sojourn as sj

DAYS = np.arange(0.0, 101, 2)
MATRIX = np.array([[9, 4, 1], [2, 6, 1], [1, 2, 2]])
AGES = f"matrix={MATRIX.tolist()}, sizes=[1, 2, 1]"
FLU = sj.Disease("weibull(shape=2, scale=9)", "lognormal(mean=5, sd=1.5)", "gamma(mean=2, sd=1)")
STAGED = sj.Disease("exponential(rate=0.08)", "gamma(shape=2, scale=2.5)")


def apart(one, other):
    return max(np.abs(getattr(one, name) - getattr(other, name)).max() for name in "SEIR")


def test_all_together_against_their_odes():
    """Those whose day has passed, and those who await it, are followed apart."""
    towards, away = np.array([0.5, 1, 1.4]), np.array([1.2, 1, 0.3])
    speed = np.array([0.0, 0.01, 0.02])

    def slopes(t, state):
        S, E, I, R, _ = state.reshape(5, 2, 3)
        force = 0.06 * (0.5 if t > 30 else 1) * towards * (MATRIX @ (away * I.sum(axis=0)))
        out = np.array([R / 20 - force * S, force * S - E / 2, E / 2 - I / 4, I / 4 - R / 20])
        dosed = (10 < t < 50) * speed / (1 - speed * np.clip(t - 10, 0, 40))
        moved = dosed * np.array([S[0], E[0], I[0], R[0]])
        out[:, 0] -= moved
        out[1:, 1] += moved[1:]
        return np.concatenate((out.ravel(), (force * S).ravel()))

    start = np.zeros((5, 2, 3))
    start[0, 0], start[1, 0] = 0.89, 0.01
    ode = solve_ivp(slopes, (0, 100), start.ravel(), t_eval=DAYS, rtol=1e-11, atol=1e-13)
    S, _, I, _, cases = ode.y.reshape(5, 2, 3, -1).sum(axis=1)
    waits = (f"exponential(rate={rate})" for rate in (0.06, 0.25, 0.5))
    found = sj.solve(
        f"well_mixed({AGES})",
        sj.Disease(*waits, waning="exponential(mean=20)"),
        initial=0.01,
        immune=0.1,
        contact=[(30, 0.5)],
        vaccination={1: [(10, 0), (50, 0.4)], 2: [(10, 0), (50, 0.8)]},
        susceptibility=towards,
        infectiousness=away,
        times=DAYS,
    )
    assert np.abs(found.groups.S - S).max() < 1e-6
    assert np.abs(found.groups.I - I).max() < 1e-6
    assert np.abs(found.incidence.cumsum() - found.groups.sizes @ cases).max() < 1e-6
    assert found.final_size is None
    assert found.infections_per_person == pytest.approx(0.01 + found.incidence.sum())


@pytest.mark.parametrize(
    ("network", "disease", "tol"),
    [
        ("negative_binomial(mean=5, dispersion=2)", FLU, 1e-6),
        ("changing(regular(k=5), duration=3)", FLU, 1e-6),
        ("layers(a=households(sizes={4: 1}), b=poisson(mean=4))", STAGED, 1e-6),
        ("layers(a=households(sizes={4: 1}), b=poisson(mean=4))", FLU, 2e-3),
    ],
)
def test_doses_at_time_0_are_immunity(network, disease, tol):
    given = {"initial": 0.01, "times": DAYS, "tol": tol}
    dosed = sj.solve(network, disease, vaccination=[(0, 0.2)], **given)
    immune = sj.solve(network, disease, immune=0.99 * 0.2, **given)
    assert apart(dosed, immune) < 2 * tol
    assert dosed.final_size == pytest.approx(immune.final_size, abs=2 * tol)


def test_a_rollout_in_cliques_of_two_is_that_on_edges():
    given = {"initial": 0.01, "times": DAYS, "vaccination": [(5, 0.1), (25, 0.7)], "tol": 1e-6}
    pairs = sj.solve("cliques(sizes={2: 1}, per_person=regular(k=6))", STAGED, **given)
    assert apart(pairs, sj.solve("regular(k=6)", STAGED, **given)) < 2e-6


def test_a_rollout_in_sampled_cliques_is_that_of_their_ode():
    """A shape that is not quite whole has to be sampled."""
    town = "layers(a=households(sizes={5: 1}), b=poisson(mean=3), weights={'a': 2})"
    given = {"initial": 0.01, "times": DAYS[:26], "vaccination": [(5, 0), (25, 0.7)]}
    nearly = sj.Disease(STAGED.transmission, "gamma(shape=2.0000001, scale=2.5)")
    sampled = sj.solve(town, nearly, **given, tol=1e-3)
    assert apart(sampled, sj.solve(town, STAGED, **given)) < sampled.error <= 1e-3


@pytest.mark.parametrize("network", [f"mixing({AGES})", f"well_mixed({AGES})"])
@pytest.mark.parametrize("contact", [None, [(20, 0.3)]])
def test_factors_that_all_share_are_a_weight(network, contact):
    given = {"initial": 0.01, "times": DAYS, "contact": contact}
    town = f"layers(a={network}, b=regular(k=2)"
    found = sj.solve(f"{town})", FLU, susceptibility=[0.8] * 3, infectiousness=[0.5] * 3, **given)
    assert apart(found, sj.solve(town + ", weights={'a': 0.4, 'b': 0.4})", FLU, **given)) < 2e-6


def test_a_group_that_cannot_be_infected_is_as_if_immune():
    given = {"times": DAYS, "initial": 1e-9}
    town = f"layers(a=mixing({AGES}), b=regular(k=2))"
    found = sj.solve(town, FLU, susceptibility={0: 0}, **given).groups
    immune = sj.solve(town, FLU, immune=[1 - 1e-9, 0, 0], **given).groups
    assert np.abs(found.I - immune.I).max() < 2e-6


def test_fixed_periods_of_sis_follow_their_delay_equation():
    """Until the first cases return, I is logistic. Then they all leave it at once."""
    disease = sj.Disease("exponential(rate=0.5)", "fixed(4)", waning="fixed(0)")
    found = sj.solve("well_mixed()", disease, initial=0.05, times=[2, 4.0000001, 400])
    logistic = 1 / (1 + 19 * np.exp(-0.5 * np.array([2, 4])))
    assert pytest.approx([*(logistic - [0, 0.05]), 0.5], abs=1e-6) == found.I
    assert pytest.approx(1, abs=1e-6) == found.S + found.I


def test_waning_needs_times_and_fleeting_contacts():
    disease = sj.Disease("exponential(rate=0.5)", "fixed(4)", waning="fixed(0)")
    with pytest.raises(sj.InputError, match="give times"):
        sj.solve("well_mixed()", disease, initial=0.05)
    with pytest.raises(sj.InputError, match="lasting partners"):
        sj.solve("poisson(mean=5)", disease, initial=0.05, times=[1])

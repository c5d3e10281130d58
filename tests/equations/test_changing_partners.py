"""Partners who change, against published values, both limits, and a second method."""

import numpy as np
import pytest
from epidemics import random_time

import sojourn as sj

FLU = sj.Disease("weibull(shape=2, scale=6)", "lognormal(mean=4, sd=1.5)", "gamma(mean=2, sd=1)")
DAYS = np.arange(0.0, 81, 2)


def apart(one, other):
    return max(np.abs(getattr(one, name) - getattr(other, name)).max() for name in "SEIR")


def test_values_from_edge_based_models_jl():
    disease = sj.Disease(f"exponential(rate={1 / 12})", "exponential(rate=0.25)")
    found = sj.solve(
        "changing(regular(k=6), duration=1)", disease, initial=0.01, times=[10, 20, 30]
    )
    assert pytest.approx([0.8677407960, 0.5505272468, 0.3388368528], abs=1e-6) == found.S
    assert pytest.approx([0.0592689763, 0.1264447087, 0.0735246236], abs=1e-6) == found.I


@pytest.mark.parametrize("contact", [None, [(20, 0.3), (41, 1)]])
def test_long_partnerships_are_a_static_network(contact):
    given = {"initial": 1e-3, "immune": {3: 0.5, 6: 0.9}, "times": DAYS, "contact": contact}
    found = sj.solve("changing(poisson(mean=5), duration=1e10)", FLU, **given)
    assert apart(found, sj.solve("poisson(mean=5)", FLU, **given)) < 2e-6


@pytest.mark.parametrize("disease", [FLU, sj.Disease("exponential(rate=0.1)", "fixed(4)")])
def test_brief_partnerships_are_fleeting_contacts(disease):
    given = {"initial": 1e-3, "immune": 0.1, "times": DAYS}
    found = sj.solve("changing(regular(k=4), duration=1e-8)", disease, **given)
    fleeting = sj.solve("layers(all=well_mixed(), weights={'all': 4})", disease, **given)
    assert apart(found, fleeting) < 2e-6
    assert found.final_size == pytest.approx(fleeting.final_size, abs=2e-6)


@pytest.mark.parametrize("seed", range(12))
def test_cohorts_and_convolutions_agree_at_any_duration(seed):
    """A change too slight to matter, and late, sends the same epidemic to the other method."""
    rng = np.random.default_rng(seed)
    network = f"changing(negative_binomial(mean=4, dispersion=3), duration={10 ** (seed / 2 - 3)})"
    disease = sj.Disease("exponential(rate=0.12)", random_time(rng, 4, atoms=True))
    plan = sj.Scenario(network, disease, initial=10 ** rng.uniform(-5, -2), times=DAYS[:21] + 0.1)
    plain, changed = sj.solve(plan), sj.solve(plan, contact=[(40, 1 + 1e-9)])
    assert apart(plain, changed) < 2e-6
    assert plain.final_size == pytest.approx(changed.final_size, abs=2e-6)


@pytest.mark.parametrize("transmission", ["fixed(1)", "uniform(low=0, high=2)"])
def test_a_hazard_that_is_not_finite_is_refused(transmission):
    with pytest.raises(sj.InputError, match=r"changing\(\)"):
        sj.solve("changing(regular(k=2), duration=1)", sj.Disease(transmission, "fixed(3)"))
